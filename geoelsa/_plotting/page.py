"""Draw a scene as one offline HTML file: a map, a scatterplot and a histogram, all linked.

This gathers what is shown. `page.js` draws it with Bokeh, whose script goes into the file.
"""

import json
import textwrap
from collections.abc import Hashable
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator

from .._core.arguments import warn_unused
from .._core.arrays import Floats, Ints, first_rows, pair_codes
from .._core.errors import GeoElsaError, require
from .._frames.places import place_codes
from .._frames.record import Call
from .._frames.words import scatter_labels
from .framing import LINE_STYLES, OWN_AREAS
from .looks import Look
from .outlines import Outlines
from .palette import Palette
from .scene import Scene, Theme
from .tooltips import (
    heading_of,
    literal,
    place_names,
    texts_of,
    tooltip_columns,
    web_colours,
    web_key,
)

_WIDTH = 1000.0
_BARS, _TICKS = 16, 8
_NAME_WIDTH = 28  # characters in a line of a class's name


class Choice(NamedTuple):
    """A column that the reader can show, with what is charted beside it."""

    theme: Theme
    counted: Hashable  # the column of the histogram
    scatter: int  # among the page's scatterplots


def map_page(
    scene: Scene, choices: list[Choice], scatters: list[tuple[Floats, Floats, Call] | None]
) -> str:
    """The whole page. A scatter has each row's score, its neighbours' mean, and their call."""
    frame, grouping, look = scene.frame, scene.grouping, scene.look
    warn_unused("a page fits its reader's screen", "figsize", "ncols", "legend_kwds", "scalebar")
    shapes = _shared_shapes(frame, grouping.codes)
    drawn = np.flatnonzero(shapes >= 0)
    first = drawn[first_rows(shapes[drawn])] if len(drawn) else drawn
    scene.outlines = scene.in_view(Outlines.of(scene.shapes.iloc[first]))
    scene.warn_of_unused_options()
    canvas, masks = _Canvas(scene), grouping.masks()
    tips = [tooltip_columns(scene, choice.theme.origin) for choice in choices]
    columns = {name: None for names in tips for name in names} | {
        c.theme.origin.column: c.theme for c in choices
    }
    names, counted = list(columns), list(dict.fromkeys(choice.counted for choice in choices))
    is_drawn = np.isin(shapes, canvas.shapes)

    def described(choice: Choice, tip: list[Hashable]) -> dict[str, Any]:
        origin, palette = choice.theme
        heading = look.heading(origin.title, origin.caption)
        notes = (choice.theme.note(frame, shown) for shown in masks.values())
        return {
            "name": heading_of(origin),
            "title": heading.title,
            "captions": [" · ".join(filter(None, [heading.caption, note])) for note in notes],
            "key": look.legend and web_key(palette),
            "column": names.index(origin.column),
            "tip": list(map(names.index, tip)),
            "histogram": counted.index(choice.counted),
            "scatter": choice.scatter,
        }

    themes = list(map(described, choices, tips))
    groups = [
        {
            "label": title,
            "rows": np.flatnonzero(shown & is_drawn).tolist(),
            "stations": canvas.xy(scene.stations(label)).tolist(),
        }
        for title, (label, shown) in zip(grouping.titles, masks.items(), strict=True)
    ]
    data = {
        **canvas.geometry(len(first)),
        "themes": themes,
        "groups": groups,
        "shapes": shapes.tolist(),
        "names": place_names(scene).iloc[first].tolist(),
        "columns": [_column(scene, name, theme) for name, theme in columns.items()],
        "histograms": [_histogram(scene, name) for name in counted],
        "scatters": [scatter and _scatter(*scatter) for scatter in scatters],
    }
    scripts = Path(str(files(require("bokeh", "plot"))), "server", "static", "js")
    parts = {
        n: Path(__file__).with_name(f"page.{n}").read_text("utf-8") for n in ("html", "css", "js")
    }
    return Template(parts.pop("html")).substitute(
        **parts,
        bokeh="\n".join((scripts / f"bokeh{n}.min.js").read_text("utf-8") for n in ("", "-api")),
        title=literal(themes[0]["title"]),
        periods=literal(", ".join(map(str, grouping.names)) or "Layer"),
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
    )


def _shared_shapes(frame: gpd.GeoDataFrame, groups: Ints) -> Ints:
    """Each row's shape. A place is drawn once for all periods, unless it repeats within one."""
    places = np.where(groups < 0, -1, place_codes(frame))
    turns = pd.Series(places).groupby([places, groups]).cumcount().to_numpy()
    return pair_codes(places, turns)


class _Canvas:
    """A scene's geometry as Bokeh's glyphs take it, with the first view from 0 to `_WIDTH`."""

    def __init__(self, scene: Scene) -> None:
        self._scene, self._outlines = scene, scene.outlines
        outlines = scene.outlines
        self.shapes = np.unique(np.r_[outlines.point_rows, outlines.line_rows, outlines.area_rows])

    def xy(self, points: Floats) -> Floats:
        west, south, east, _ = self._scene.extent
        return (
            (points - [west, south]) * [1, self._outlines.stretch] * _WIDTH / (east - west)
        ).round(3)

    def _lines(self, lines: list[Floats]) -> dict[str, Any]:
        placed = [self.xy(line).T.tolist() for line in lines]
        return {"x": [x for x, _ in placed], "y": [y for _, y in placed]}

    def _areas(self, areas: list[list[Floats]]) -> dict[str, Any]:
        rings = list(map(self._lines, areas))
        return {axis: [[area[axis]] for area in rings] for axis in "xy"}

    def _points(self, points: Floats) -> dict[str, Any]:
        return dict(zip("xy", self.xy(points).T.tolist(), strict=True))

    def _strokes(self, kind: str, lines: list[Floats], colour: str = "") -> dict[str, Any]:
        style = {
            "line_color": colour or LINE_STYLES[kind][0],
            "line_width": 1.5 * LINE_STYLES[kind][1],
        }
        return {"glyph": "multi_line", **self._lines(lines), "style": style}

    def geometry(self, count: int) -> dict[str, Any]:
        """Of so many shapes, with what lies behind and above them."""
        scene, outlines, basemap = self._scene, self._outlines, self._scene.basemap()
        ground, size = [], np.array([_WIDTH, _WIDTH * outlines.aspect])
        lines = [
            self._strokes(n, basemap.stretches(n), "#444444" * basemap.is_on_top)
            for n in basemap.lines
        ]
        if own := basemap.own:
            ground = [
                {"glyph": "multi_polygons", **self._areas(own.areas), "style": {"color": OWN_AREAS}}
            ]
            dots = {"color": LINE_STYLES["own"][0]}
            lines.append({"glyph": "scatter", **self._points(own.points), "style": dots})
        boxes = np.reshape([inset.box for inset in scene.insets], (-1, 4))  # type: ignore[arg-type]
        frames = list(map(shapely.get_coordinates, shapely.box(*boxes.T)))
        above = [self._strokes("border", frames), self._strokes("groups", scene.borders)]
        anchors = np.zeros((count, 2))
        anchors[self.shapes] = self.xy(outlines.anchors(np.ones(count, bool)))
        corners = self.xy(outlines.tight_bounds.reshape(2, 2))
        return {
            "size": size.tolist(),
            "limit": max(1.0, float(np.abs(2 * corners / size - 1).max())),  # of zooming out
            "areas": {"shapes": outlines.area_rows.tolist(), **self._areas(outlines.areas)},
            "lines": {"shapes": outlines.line_rows.tolist(), **self._lines(outlines.lines)},
            "points": {"shapes": outlines.point_rows.tolist(), **self._points(outlines.points)},
            "anchors": anchors.tolist(),
            "behind": ground + lines * (not basemap.is_on_top),
            "above": lines * basemap.is_on_top + above,
            **self._style(),
        }

    def _style(self) -> dict[str, Any]:
        look, edge = self._scene.look, self._scene.look.edgecolor
        style = {"fill_alpha": look.alpha, "line_width": look.linewidth}
        if edge == "face" or (edge is None and self._scene.are_cells):
            style["line_color"] = {"field": "colour"}  # type: ignore[assignment]
        elif edge is not None:
            style["line_color"] = to_hex(edge, keep_alpha=True)
        sizes = None if look.markersize is None else np.sqrt(np.ravel(look.markersize)) * 96 / 72
        return {
            "style": {name: value for name, value in style.items() if value is not None},
            "sizes": None if sizes is None else _numbers(sizes),
        }


def _column(scene: Scene, name: Hashable, theme: Theme | None) -> dict[str, Any]:
    """A column's distinct cells, and each row's place among them. A drawn one has colours too."""
    cells = pd.DataFrame({"text": texts_of(scene, name)})
    if theme:
        palette = theme.palette
        cells = cells.assign(colour=web_colours(palette), entry=_key_entries(palette))
        cells["ring"] = 0 if palette.marked is None else palette.marked.astype(int)
    codes = cells.groupby(list(cells), sort=False).ngroup().to_numpy()
    distinct = cells.iloc[first_rows(codes)].to_numpy().tolist()
    return {"name": heading_of(scene.origins.of(name)), "cells": distinct, "codes": codes.tolist()}


def _key_entries(palette: Palette) -> Ints:
    """Each row's place among the swatches of the key, or -1."""
    entries = np.full(len(palette.missing), -1) if palette.codes is None else palette.codes.copy()
    entries[palette.isolated] = len(palette.key)
    entries[palette.missing] = len(palette.key) + palette.isolated.any()
    return entries


def _numbers(values: Floats) -> list[float | None]:
    return np.where(np.isfinite(values), values.round(4), np.array(None)).tolist()


def _scatter(z: Floats, lag: Floats, call: Call) -> dict[str, Any]:
    ends = np.array([[np.nanmin(values), np.nanmax(values)] for values in (z, lag)])
    ranges = ends + np.maximum(0.04 * np.ptp(ends, axis=1, keepdims=True), 0.01) * [-1, 1]
    labels = [textwrap.fill(label, 40) for label in scatter_labels(call)]
    return {"z": _numbers(z), "lag": _numbers(lag), "labels": labels, "ranges": ranges.tolist()}


def _histogram(scene: Scene, name: Hashable) -> dict[str, Any] | None:
    """Each row's bar, and the ticks of the axis on which bar i runs from i to i + 1."""
    try:
        origin, palette = Theme.of(scene.frame, scene.origins, name, Look())
    except GeoElsaError:  # too many classes
        return None
    if not palette.coloured.any():
        return None
    if palette.codes is not None:
        texts = [textwrap.fill(text, _NAME_WIDTH) for text, _ in palette.key]
        bars, count, ticks = palette.codes, len(texts), [[i + 0.5, t] for i, t in enumerate(texts)]
    else:
        values = scene.frame[name].to_numpy(float, na_value=np.nan) * palette.per
        edges = _edges(values[palette.coloured])
        bars, count = np.searchsorted(edges[1:-1], values), len(edges) - 1
        texts = [f"{edge + 0:,.7g}" for edge in edges]
        ticks = [[i, text] for i, text in enumerate(texts) if np.isfinite(edges[i])]
        ticks = ticks[:: -(-len(ticks) // _TICKS)]
    unit = palette.label if origin.style.kind == "rate" else ""
    return {
        "label": ", ".join(filter(None, [heading_of(origin), unit])),
        "bars": np.where(palette.coloured, bars, -1).tolist(),
        "count": count,
        "ticks": ticks,
        "are_classes": palette.codes is not None,
        "lines": 1 + max(text.count("\n") for text in texts),
    }


def _edges(values: Floats) -> Floats:
    """Round ones. Far-out values share an open bar, and a long tail gets steps of 1, 2 and 5."""
    low, high = np.quantile(values, [0.02, 0.98])
    near = values[np.abs(values - (low + high) / 2) <= high - low] if high > low else values
    edges = MaxNLocator(_BARS, steps=[1, 2, 5, 10]).tick_values(near.min(), near.max())
    sizes = np.abs(values[values != 0])
    if 2 * np.histogram(values, edges)[0].max() > len(values) and len(np.unique(sizes)) > _BARS:
        first, last = np.log10([np.quantile(sizes, 0.02), np.quantile(sizes, 0.995)])
        steps = np.outer(10.0 ** np.arange(np.floor(first), last + 1), [1, 2, 5]).ravel()
        steps = steps[:: 1 if last - first < 7 else 3]
        low, high = np.quantile(values, [0.005, 0.995])
        steps = np.r_[-steps[::-1], 0, steps]
        edges = steps[max(steps.searchsorted(low, "right") - 1, 0) : steps.searchsorted(high) + 1]
    return np.r_[
        [-np.inf] * int(values.min() < edges[0]), edges, [np.inf] * int(values.max() > edges[-1])
    ]
