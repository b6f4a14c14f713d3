"""A map in one HTML file that needs no network: SVG, with a little script to pan and point."""

import json
from pathlib import Path
from string import Template
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from .._core.arrays import Floats
from .captions import Origin, main_column
from .maps import recorded_groups, recorded_stations
from .markup import key_panel, literal
from .outlines import Outlines
from .palette import choose_palette
from .tooltips import require_interactive_size, tooltip_table, web_colours

_WIDTH = 1000.0


def map_page(frame: gpd.GeoDataFrame, column: Any) -> str:
    """The whole page for one column."""
    require_interactive_size(frame)
    origin, outlines = Origin.of(frame, main_column(frame, column)), Outlines.of(frame)
    palette, groups = choose_palette(frame, origin), recorded_groups(frame, origin, np.inf)
    colours, table = web_colours(palette), tooltip_table(frame, origin)

    def trace(xy: Floats) -> str:
        west, _, east, north = outlines.bounds
        drawn = (xy - [west, north]) * [1, -outlines.stretch] * (_WIDTH / (east - west))
        return "M" + " ".join(map(str, drawn.round(3).ravel().tolist()))

    paths: list[list[str]] = [[] for _ in range(len(frame))]
    for row, rings in zip(outlines.area_rows, outlines.areas, strict=True):
        outline = "".join(trace(ring) + "Z" for ring in rings)
        paths[row].append(f'<path class="area" fill="{colours[row]}" d="{outline}"/>')
    for row, line in zip(outlines.line_rows, outlines.lines, strict=True):
        paths[row].append(f'<path class="line" stroke="{colours[row]}" d="{trace(line)}"/>')
    for row, point in zip(outlines.point_rows, outlines.points, strict=True):
        dot = f'd="{trace(point)}h0"'  # a round cap on no length keeps its size under zoom
        paths[row].append(
            f'<path class="rim" {dot}/><path class="dot" stroke="{colours[row]}" {dot}/>'
        )

    layers = []
    for group, shown in groups.items():
        rows = "".join(f'<g data-row="{r}">{"".join(paths[r])}</g>' for r in np.flatnonzero(shown))
        stations = shapely.get_coordinates(outlines.place(recorded_stations(frame, group)))
        dots = "".join(trace(xy) + "h0" for xy in stations)
        layers.append(f'<g class="layer">{rows}<path class="stations" d="{dots}"/></g>')
    options = "".join(f"<option>{literal(group)}</option>" for group in groups)
    tips = json.dumps({"names": list(table.columns), "rows": table.to_numpy().tolist()})
    return Template(Path(__file__).with_name("page.html").read_text(encoding="utf-8")).substitute(
        title=literal(origin.title),
        box=f"0 0 {_WIDTH:g} {_WIDTH * outlines.aspect:.1f}",
        dot=f"{np.clip(300 / np.sqrt(len(frame) / len(groups)), 3, 14):.1f}",
        layers="\n".join(layers),
        key=key_panel(
            origin, palette, f'<select id="group" aria-label="Group" hidden>{options}</select>'
        ),
        tips=tips.replace("<", "\\u003c"),
    )
