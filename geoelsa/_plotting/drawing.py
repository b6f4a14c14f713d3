"""Draw coloured shapes on one set of axes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, MaxNLocator

from .._core.arrays import Bools, Floats
from .outlines import Outlines
from .palette import Palette
from .style import FAINT, INK, MUTED

_MOST_MARKERS = 50_000
_PIXELS = 700
_BLANKS = {
    "No neighbours": {"marker": "o", "hatch": "....", "dashes": "dotted", "cell": FAINT},
    "No data": {"marker": "x", "hatch": "////", "dashes": "dashed", "cell": "white"},
}


def draw(
    ax: Axes, outlines: Outlines, palette: Palette, shown: Bools, markersize: float | None
) -> None:
    """Draw the rows that are ``shown``, and frame the map."""
    if outlines.cells:
        _draw_cells(ax, *outlines.cells, palette)
    count = int(shown.sum())
    width = ax.get_position().width * ax.figure.bbox.width * 72 / ax.figure.dpi
    size = markersize or float(np.clip(0.15 * width**2 / max(count, 1), 1, 20 + width / 5))
    layers = [(palette.isolated, "No neighbours"), (palette.missing, "No data")]
    for rows, blank in [*layers, (palette.coloured, None)]:
        rows = rows & shown
        if rows.any():
            style = _BLANKS.get(blank or "")
            _draw_areas(ax, outlines, rows, palette.colours, style)
            _draw_lines(ax, outlines, rows, palette.colours, style)
            _draw_points(ax, outlines, rows, palette.colours, style, size)
    _frame_the_map(ax, outlines)


def legend_entries(outlines: Outlines, palette: Palette) -> list[tuple[Any, str]]:
    """A swatch and a label for each class, and for the rows without a colour."""

    def swatch(colour: Any, style: dict[str, str]) -> Any:
        if outlines.cells:
            return Patch(facecolor=style.get("cell", colour), edgecolor=MUTED, linewidth=0.4)
        if outlines.areas:
            return Patch(facecolor=colour, edgecolor=MUTED, hatch=style.get("hatch"), linewidth=0.4)
        if outlines.lines:
            return Line2D([], [], color=MUTED if style else colour, ls=style.get("dashes", "-"))
        marker = style.get("marker", "o")
        return Line2D([], [], ls="", marker=marker, mfc=colour, mec=MUTED, mew=0.8, ms=7)

    entries = [(swatch(colour, {}), label) for label, colour in palette.key]
    for rows, label in [(palette.isolated, "No neighbours"), (palette.missing, "No data")]:
        if rows.any():
            entries.append((swatch("white", _BLANKS[label]), label))
    return entries


def _draw_cells(ax: Axes, shape: tuple[int, int], corners: Floats, palette: Palette) -> None:
    colours = palette.colours.copy()
    colours[palette.isolated], colours[palette.missing] = to_rgba(FAINT), 0
    extent = tuple(corners.T.ravel())
    ax.imshow(colours.reshape(*shape, 4), extent=extent, origin="lower", interpolation="none")


def _draw_areas(
    ax: Axes, outlines: Outlines, rows: Bools, colours: Floats, blank: dict[str, str] | None
) -> None:
    parts = np.flatnonzero(rows[outlines.area_rows])
    if not len(parts):
        return
    paths = [_path(outlines.areas[part]) for part in parts]
    style: dict[str, Any] = {"facecolors": colours[outlines.area_rows[parts]]}
    if blank:
        style = {"facecolors": "white", "edgecolors": FAINT, "hatch": blank["hatch"]}
    else:  # many borders would hide the colours, and none would leave pale seams
        style["edgecolors"] = (0.3, 0.3, 0.3, 0.5) if rows.size < 1000 else style["facecolors"]
    collection = PathCollection(paths, linewidths=0.25, rasterized=len(parts) > 20_000, **style)
    ax.add_collection(collection, autolim=False)


def _path(rings: list[Floats]) -> Path:
    paths = [Path(ring, closed=True) for ring in rings]
    return paths[0] if len(paths) == 1 else Path.make_compound_path(*paths)


def _draw_lines(
    ax: Axes, outlines: Outlines, rows: Bools, colours: Floats, blank: dict[str, str] | None
) -> None:
    parts = np.flatnonzero(rows[outlines.line_rows])
    if len(parts):
        style: dict[str, Any] = {"colors": colours[outlines.line_rows[parts]]}
        if blank:
            style = {"colors": MUTED, "linestyles": blank["dashes"]}
        ax.add_collection(LineCollection([outlines.lines[i] for i in parts], **style), False)


def _draw_points(
    ax: Axes,
    outlines: Outlines,
    rows: Bools,
    colours: Floats,
    blank: dict[str, str] | None,
    size: float,
) -> None:
    parts = rows[outlines.point_rows]
    xy, colours = outlines.points[parts], colours[outlines.point_rows[parts]]
    if len(xy) > _MOST_MARKERS:
        _draw_pixels(ax, outlines, xy, np.full_like(colours, 0.8) if blank else colours)
    elif len(xy) and blank:
        face = "white" if blank["marker"] == "o" else MUTED
        edge = MUTED if blank["marker"] == "o" else None
        ax.scatter(*xy.T, 0.6 * size, face, marker=blank["marker"], edgecolors=edge, linewidths=0.8)
    elif len(xy):
        edge_width = 0.4 if size > 15 else 0
        ax.scatter(*xy.T, size, colours, edgecolors=INK, linewidths=edge_width, rasterized=size < 5)


def _draw_pixels(ax: Axes, outlines: Outlines, xy: Floats, colours: Floats) -> None:
    """Markers this many would only cover each other, so each pixel shows one of its points."""
    west, south, east, north = outlines.bounds
    across = min(_PIXELS, np.sqrt(len(xy) / 5)) / np.sqrt(outlines.aspect)
    shape = np.array([across, across * outlines.aspect]).astype(int) + 1
    column, row = ((xy - [west, south]) / [east - west, north - south] * shape).astype(int).T
    image = np.zeros((shape[1], shape[0], 4))
    order = np.random.default_rng(0).permutation(len(xy))  # or sorted rows would bias the picture
    image[row[order], column[order]] = colours[order]
    ax.imshow(image, extent=(west, east, south, north), origin="lower", interpolation="none")


def _frame_the_map(ax: Axes, outlines: Outlines) -> None:
    west, south, east, north = outlines.bounds
    ax.set(xlim=(west, east), ylim=(south, north), aspect=outlines.stretch)
    ax.tick_params(labelsize=8, colors=MUTED, length=2.5)
    ax.spines[:].set_color(FAINT)
    for axis, sides in ((ax.xaxis, "EW"), (ax.yaxis, "NS")):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda v, _, s=sides: _tick(v, s, outlines)))


def _tick(value: float, sides: str, outlines: Outlines) -> str:
    if outlines.space.geod:
        degrees = (value * outlines.space.degrees + 180) % 360 - 180
        side = "" if abs(degrees) in (0, 180) else sides[int(degrees < 0)]
        return f"{abs(round(degrees, 8)):.10g}°{side}"
    return f"{value / 1000:.10g} km" if outlines.space.metres == 1 else f"{value:.10g}"
