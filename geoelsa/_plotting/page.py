"""Draw a scene as one offline HTML file: a map, a scatterplot and a histogram, all linked."""

import json
from itertools import pairwise
from pathlib import Path
from string import Template
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from .._core.arrays import Floats, Ints, first_rows, pair_codes
from .._core.errors import GeoElsaError
from .._frames.origins import Origin
from .._frames.places import place_codes
from .._frames.record import Call
from .._frames.words import scatter_labels
from .basemap import Basemap
from .framing import LINE_STYLES, OWN_AREAS
from .looks import Look
from .outlines import Outlines
from .palette import Palette, choose_palette
from .scene import Scene
from .tooltips import literal, tooltip_table, web_colours, web_key

_WIDTH = 1000.0
_BARS = 16


def map_page(scene: Scene, scatter: tuple[Floats, Floats, Call] | None, subject: Origin) -> str:
    """The whole page, whose histogram shows the ``subject``.

    ``scatter`` has each row's score, its neighbours' mean, and the call that made them.
    """
    frame, grouping, (origin, palette) = scene.frame, scene.grouping, scene.theme
    shapes, table = _shared_shapes(frame, grouping.codes), tooltip_table(scene)
    drawn = np.flatnonzero(shapes >= 0)
    places = scene.shapes.iloc[drawn[first_rows(shapes[drawn])] if len(drawn) else []]
    scene.outlines = scene.in_view(Outlines.of(places))
    is_marked = np.zeros(len(frame), bool) if palette.marked is None else palette.marked
    canvas = _Canvas(scene.outlines, scene.extent)
    groups = [drawn[grouping.codes[drawn] == code] for code in range(len(grouping.labels))]
    colours = web_colours(palette)
    data = {
        "groups": [
            {
                "label": grouping.titles[code],
                "rows": rows.tolist(),
                "stations": canvas.dots(scene.stations(label)),
                "rings": canvas.dots(
                    scene.outlines.anchors(
                        np.bincount(shapes[rows], is_marked[rows], len(places)) > 0
                    )
                ),
                "note": scene.theme.note(frame, grouping.codes == code),
            }
            for code, (label, rows) in enumerate(zip(grouping.labels, groups, strict=True))
        ],
        "shapes": shapes.tolist(),
        "colours": colours,
        "key": web_key(palette),
        "classes": _key_entries(palette).tolist(),
        "names": list(table.columns),
        "tips": table.to_numpy().tolist(),
        "histogram": _histogram(frame, subject),
        "scatter": scatter and _scatter(*scatter),
    }
    behind, above = canvas.basemap(scene.basemap())
    files = {
        name: Path(__file__).with_name(f"page.{name}").read_text("utf-8")
        for name in ("html", "css", "js")
    }
    return Template(files.pop("html")).substitute(
        **files,
        title=literal(scene.look.heading(origin.title).title),
        caption=literal(origin.caption),
        periods=literal(", ".join(map(str, grouping.names)) or "Layer"),
        box=f"0 0 {_WIDTH:g} {_WIDTH * canvas.outlines.aspect:.1f}",
        dot=f"{np.clip(300 / np.sqrt(max(map(len, groups))), 3, 14):.1f}",
        behind=behind,
        shapes=canvas.shapes({shapes[row]: colours[row] for row in groups[0]}, shapes.max() + 1),
        above=above + canvas.lines("groups", scene.borders),
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
    )


def _shared_shapes(frame: gpd.GeoDataFrame, groups: Ints) -> Ints:
    """Each row's shape. A place is drawn once for all periods, unless it repeats within one."""
    places = np.where(groups < 0, -1, place_codes(frame))
    turns = pd.Series(places).groupby([places, groups]).cumcount().to_numpy()
    return pair_codes(places, turns)


class _Canvas:
    """Geometry as SVG."""

    def __init__(self, outlines: Outlines, extent: Floats) -> None:
        self.outlines, self._extent = outlines, extent

    def _trace(self, xy: Floats) -> str:
        west, _, east, north = self._extent
        drawn = (xy - [west, north]) * [1, -self.outlines.stretch] * (_WIDTH / (east - west))
        return "M" + " ".join(map(str, drawn.round(3).ravel().tolist()))

    def _area(self, rings: list[Floats]) -> str:
        return "".join(self._trace(ring) + "Z" for ring in rings)

    def dots(self, points: Floats) -> str:
        """A round cap on a line of no length keeps its size under zoom."""
        return "".join(self._trace(xy) + "h0" for xy in points)

    def shapes(self, colours: dict[int, str], count: int) -> str:
        """A group of paths for each, in the colours of the first period."""
        outlines, paths = self.outlines, [[] for _ in range(count)]  # type: ignore[var-annotated]
        for shape, rings in zip(outlines.area_rows, outlines.areas, strict=True):
            paths[shape].append(f'<path class="area" d="{self._area(rings)}"/>')
        for shape, line in zip(outlines.line_rows, outlines.lines, strict=True):
            paths[shape].append(f'<path class="line" d="{self._trace(line)}"/>')
        for shape, point in zip(outlines.point_rows, outlines.points, strict=True):
            paths[shape] += [
                f'<path class="{k}" d="{self._trace(point)}h0"/>' for k in ("rim", "dot")
            ]
        return "\n".join(
            f'<g color="{colours.get(shape, "transparent")}">{"".join(elements)}</g>'
            for shape, elements in enumerate(paths)
        )

    def lines(self, kind: str, lines: list[Floats], colour: str = "") -> str:
        """One path for some lines of a kind."""
        colour, trace = colour or LINE_STYLES[kind][0], "".join(map(self._trace, lines))
        return f'<path class="{kind}" fill="none" stroke="{colour}" d="{trace}"/>' * bool(lines)

    def basemap(self, basemap: Basemap) -> tuple[str, str]:
        """What goes behind the shapes, and what above them."""
        areas = "".join(map(self._area, basemap.own.areas)) if basemap.own else ""
        ground, lines = f'<path fill="{OWN_AREAS}" d="{areas}"/>' * bool(areas), ""
        for kind in basemap.lines:
            lines += self.lines(kind, basemap.stretches(kind), "#444444" * basemap.is_on_top)
        if basemap.own and len(basemap.own.points):
            dots = self.dots(basemap.own.points)
            lines += f'<path stroke="{LINE_STYLES["own"][0]}" stroke-width="4" d="{dots}"/>'
        return (ground, lines) if basemap.is_on_top else (ground + lines, "")


def _key_entries(palette: Palette) -> Ints:
    """Each row's place among the swatches of the key, or -1."""
    entries = np.full(len(palette.missing), -1) if palette.codes is None else palette.codes.copy()
    entries[palette.isolated] = len(palette.key)
    entries[palette.missing] = len(palette.key) + palette.isolated.any()
    return entries


def _axis(values: Floats, label: str, count: int = 5) -> dict[str, Any]:
    low, high = np.nanmin(values), np.nanmax(values)
    margin = 0.04 * (high - low) or 1.0
    ticks = MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(low - margin, high + margin)
    ticks = ticks[(ticks >= low - margin) & (ticks <= high + margin)]
    texts = [[float(tick), f"{tick + 0:.7g}"] for tick in ticks]
    return {"label": label, "low": low - margin, "high": high + margin, "ticks": texts}


def _numbers(values: Floats) -> list[float | None]:
    return [value if np.isfinite(value) else None for value in values.round(4).tolist()]


def _scatter(z: Floats, lag: Floats, call: Call) -> dict[str, Any]:
    across, up = scatter_labels(call)
    return {"z": _numbers(z), "lag": _numbers(lag), "x": _axis(z, across), "y": _axis(lag, up)}


def _histogram(frame: pd.DataFrame, subject: Origin) -> dict[str, Any] | None:
    """Each row's bar, and the axis under the bars, on which bar i runs from i to i + 1."""
    if frame[subject.column].isna().all():
        return None
    try:
        palette = choose_palette(frame, subject, Look())
    except GeoElsaError:  # too many classes
        return None
    if palette.codes is not None:
        bars, texts = (
            np.where(palette.coloured, palette.codes, -1),
            [text for text, _ in palette.key],
        )
        ticks, label = [[bar + 0.5, text] for bar, text in enumerate(texts)], str(subject.column)
    else:
        values = frame[subject.column].to_numpy(float, na_value=np.nan) * palette.per
        known = values[palette.coloured]
        edges = MaxNLocator(_BARS, steps=[1, 2, 5, 10]).tick_values(known.min(), known.max())
        bars = np.where(palette.coloured, np.searchsorted(edges[1:-1], values), -1)
        texts = [f"{low + 0:.7g} to {high + 0:.7g}" for low, high in pairwise(edges)]
        ticks, label = [[bar, f"{edge + 0:.7g}"] for bar, edge in enumerate(edges)], palette.label
    axis = {"label": label, "low": 0, "high": len(texts), "ticks": ticks}
    return {"bars": bars.tolist(), "texts": texts, "x": axis}
