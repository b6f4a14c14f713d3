"""Draw coloured shapes on one set of axes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.patheffects import Normal, Stroke, withStroke

from .._core.arrays import Bools, Floats
from .looks import Look
from .outlines import Outlines
from .palette import NO_DATA, NO_NEIGHBORS, Palette
from .style import FAINT, INK, MUTED, height_of, type_size, width_of

_MOST_MARKERS = 50_000
_PIXELS = 700
_MANY_DOTS = 300
_MOST_BORDERED = 1000
_HAIRLINE = 0.2
_BLANKS = {
    NO_NEIGHBORS: {"marker": "o", "hatch": "....", "dashes": "dotted", "cell": FAINT},
    NO_DATA: {"marker": "x", "hatch": "////", "dashes": "dashed", "cell": "white"},
}

Blank = dict[str, Any] | None


def draw(ax: Axes, outlines: Outlines, palette: Palette, shown: Bools, look: Look) -> None:
    """Draw the rows that are ``shown``."""
    if outlines.cells:
        _draw_cells(ax, *outlines.cells, palette)
    width = 72 * min(0.72 * width_of(ax), height_of(ax) / outlines.aspect)
    hairline = _HAIRLINE * min(width / 280, 1)  # borders shrink with the map, or they would fill it
    size = float(
        np.clip(
            0.15 * width**2 / max(shown.sum() * outlines.share_in_view, 1), 1, max(width / 4, 12)
        )
    )
    layers = [(palette.isolated, NO_NEIGHBORS), (palette.missing, NO_DATA), (palette.coloured, "")]
    for rows, kind in layers:
        if (rows := rows & shown).any():
            blank = _blank(kind, palette) if kind else None
            _draw_areas(ax, outlines, rows, palette.colours, blank, hairline, look)
            _draw_lines(ax, outlines, rows, palette.colours, blank, look)
            _draw_points(ax, outlines, rows, palette, blank, size, look)
    if palette.marked is not None and (rows := palette.marked & shown).any():
        dot = np.max(_either(look.markersize, size)) if len(outlines.points) else 0
        _draw_rings(ax, outlines.anchors(rows), max(2.6 * dot, min(width / 8, 60)))


def _draw_rings(ax: Axes, xy: Floats, size: float) -> None:
    """Many rings get smaller, or they would cover the map."""
    size *= min(1, _MANY_DOTS / len(xy))
    width = min(0.9, np.sqrt(size) / 7)
    halo = [withStroke(linewidth=2 * width, foreground="white")]
    ax.scatter(
        *xy.T, size, facecolors="none", edgecolors=INK, linewidths=width, path_effects=halo,
        zorder=2.2, gid="rings",
    )  # fmt: skip


def _blank(kind: str, palette: Palette) -> dict[str, Any]:
    """The style of rows without a colour. A colour of the user's own replaces the hatching."""
    given = dict(palette.no_data) if kind == NO_DATA else {}
    if colour := given.get("color", given.get("facecolor")):
        colour = to_rgba(colour, given.get("alpha"))
        given = {
            "hatch": None,
            "marker": "o",
            "dashes": "solid",
            "cell": colour,
            "fill": colour,
        } | given
    return {"fill": "white"} | _BLANKS[kind] | given


def label_rows(ax: Axes, outlines: Outlines, count: int, texts: dict[int, str]) -> None:
    """Name some of so many rows, on the side of the map's middle and clear of the other names."""
    size = type_size(ax, 7.5)
    taken: list[Any] = []
    ax.apply_aspect()
    for row, text in texts.items():
        (xy,) = outlines.anchors(np.arange(count) == row)
        side = 1 if xy[0] < np.mean(ax.get_xlim()) else -1
        label = ax.annotate(
            text, xy, (0, 0), textcoords="offset points", fontsize=size, color=INK, va="center",
            ha="left" if side > 0 else "right", parse_math=False, zorder=5, in_layout=False,
            path_effects=[withStroke(linewidth=2, foreground="white")],
            arrowprops={"arrowstyle": "-", "lw": 0.5, "color": INK, "shrinkA": 0, "shrinkB": 2},
        )  # fmt: skip
        for lift in (1, -1, 2.5, -2.5, 4):
            label.set_position((8 * side, 1.2 * size * lift))
            box = label.get_window_extent().padded(2)
            if not box.count_overlaps(taken):
                break
        taken.append(box)


def legend_entries(outlines: Outlines, palette: Palette, shown: Bools) -> list[tuple[Any, str]]:
    """A swatch and a counted label for each class, and for the rows without a colour."""

    def swatch(colour: Any, style: dict[str, Any]) -> Any:
        colour = to_rgba(colour, palette.opacity)
        if outlines.cells:
            return Patch(facecolor=style.get("cell", colour), edgecolor=MUTED, linewidth=0.4)
        if outlines.areas:
            return Patch(
                facecolor=colour,
                edgecolor=style.get("edgecolor", MUTED),
                hatch=style.get("hatch"),
                linewidth=0.4,
            )
        if outlines.lines:
            return Line2D([], [], color=MUTED if style else colour, ls=style.get("dashes", "-"))
        marker = style.get("marker", "o")
        return Line2D([], [], ls="", marker=marker, mfc=colour, mec=MUTED, mew=0.8, ms=7)

    def ringed(colour: Any) -> Any:
        effects = [Stroke(linewidth=6.5, foreground=INK), Stroke(linewidth=4.7, foreground="white")]
        return Line2D(
            [], [], ls="", marker="o", ms=3, color=colour, path_effects=[*effects, Normal()]
        )

    entries = [
        (ringed(colour) if name == palette.marked_entry else swatch(colour, {}), label)
        for (name, _), (label, colour) in zip(palette.key, palette.counted_key(shown), strict=True)
    ]
    return entries + [
        (swatch((style := _blank(kind, palette))["fill"], style), text)
        for kind, text in palette.blanks(shown)
    ]


def area_path(rings: list[Floats]) -> Path:
    """One area, with its holes."""
    paths = [Path(ring, closed=True) for ring in rings]
    return paths[0] if len(paths) == 1 else Path.make_compound_path(*paths)


def _either(given: Any, usual: Any) -> Any:
    return usual if given is None else given


def _show(ax: Axes, image: Floats, extent: Any, opacity: float | None) -> None:
    """Unlike a bare ``imshow``, this leaves the view as it is."""
    limits, image[..., 3] = ax.viewLim.frozen(), image[..., 3] * _either(opacity, 1)
    ax.imshow(
        image, extent=extent, origin="lower", interpolation="none", aspect=ax.get_aspect(), zorder=1
    )
    ax.set_xlim(limits.intervalx, auto=None)
    ax.set_ylim(limits.intervaly, auto=None)


def _draw_cells(ax: Axes, shape: tuple[int, int], corners: Floats, palette: Palette) -> None:
    colours = palette.colours.copy()
    colours[palette.isolated] = to_rgba(FAINT)
    fill = _blank(NO_DATA, palette)["fill"]
    colours[palette.missing] = 0 if fill == "white" else fill
    _show(ax, colours.reshape(*shape, 4), tuple(corners.T.ravel()), palette.opacity)


def _draw_areas(
    ax: Axes,
    outlines: Outlines,
    rows: Bools,
    colours: Floats,
    blank: Blank,
    hairline: float,
    look: Look,
) -> None:
    parts = np.flatnonzero(rows[outlines.area_rows])
    if not len(parts):
        return
    style: dict[str, Any] = {"facecolors": colours[outlines.area_rows[parts]]}
    is_seamless = isinstance(look.edgecolor, str) and look.edgecolor == "face"
    if blank:
        style = {"facecolors": blank["fill"], "hatch": blank["hatch"]}
        style["edgecolors"] = blank.get("edgecolor", FAINT)
        hairline = blank.get("linewidth", hairline * (not is_seamless))
    else:  # many borders would hide the colours, and none would leave pale seams
        are_few = rows.size * outlines.share_in_view < _MOST_BORDERED
        usual = "#777777" if are_few else "face"
        style["edgecolors"] = _either(look.edgecolor, "#777777" if look.linewidth else usual)
        hairline = hairline if are_few else _HAIRLINE
    collection = PathCollection(
        [area_path(outlines.areas[part]) for part in parts],
        linewidths=_either(
            look.linewidth, hairline if look.edgecolor is None or (blank and is_seamless) else 0.5
        ),
        alpha=look.alpha,
        rasterized=len(parts) > 20_000,
        **style,
    )
    ax.add_collection(collection, autolim=False)


def _draw_lines(
    ax: Axes, outlines: Outlines, rows: Bools, colours: Floats, blank: Blank, look: Look
) -> None:
    parts = np.flatnonzero(rows[outlines.line_rows])
    if len(parts):
        style: dict[str, Any] = {"colors": colours[outlines.line_rows[parts]]}
        if blank:
            style = {"colors": blank.get("color", MUTED), "linestyles": blank["dashes"]}
        lines = [outlines.lines[part] for part in parts]
        collection = LineCollection(lines, linewidths=look.linewidth, alpha=look.alpha, **style)
        ax.add_collection(collection, autolim=False)


def _draw_points(
    ax: Axes,
    outlines: Outlines,
    rows: Bools,
    palette: Palette,
    blank: Blank,
    size: Any,
    look: Look,
) -> None:
    parts = np.flatnonzero(rows[outlines.point_rows])
    if palette.findings is not None and len(parts) > _MANY_DOTS:  # grey dots must not cover them
        parts = parts[np.argsort(palette.findings[outlines.point_rows[parts]], kind="stable")]
    xy, colours = outlines.points[parts], palette.colours[outlines.point_rows[parts]]
    size = _either(look.markersize, size)
    if np.ndim(size):  # one for each row, as GeoPandas takes it
        size = np.asarray(size, float)[outlines.point_rows[parts]]
    is_styled = any(x is not None for x in (look.markersize, look.edgecolor, look.linewidth))
    if len(xy) > _MOST_MARKERS and not is_styled:
        _draw_pixels(ax, outlines, xy, np.full_like(colours, 0.8) if blank else colours, look)
    elif len(xy) and blank:
        marker, rim = blank["marker"], blank.get("edgecolor", MUTED)
        face, edge = (
            ([blank["fill"]], rim) if marker not in "x+" else (blank.get("color", rim), None)
        )
        ax.scatter(
            *xy.T, 0.6 * size, face, marker=marker, edgecolors=edge, linewidths=0.8, zorder=2
        )
    elif len(xy):
        has_rim = np.max(size) > 15 or look.edgecolor is not None
        ax.scatter(
            *xy.T, size, colours, edgecolors=_either(look.edgecolor, INK), alpha=look.alpha,
            linewidths=_either(look.linewidth, 0.4 * has_rim), rasterized=bool(np.max(size) < 5),
            zorder=2,
        )  # fmt: skip


def _draw_pixels(ax: Axes, outlines: Outlines, xy: Floats, colours: Floats, look: Look) -> None:
    """Markers this many would only cover each other, so each pixel shows one of its points."""
    west, south, east, north = outlines.bounds
    across = min(_PIXELS, np.sqrt(len(xy) / 5)) / np.sqrt(outlines.aspect)
    shape = np.array([across, across * outlines.aspect]).astype(int) + 1
    is_seen = ((xy >= [west, south]) & (xy < [east, north])).all(axis=1)
    xy, colours = xy[is_seen], colours[is_seen]
    column, row = ((xy - [west, south]) / [east - west, north - south] * shape).astype(int).T
    image = np.zeros((shape[1], shape[0], 4))
    order = np.random.default_rng(0).permutation(len(xy))  # or sorted rows would bias the picture
    image[row[order], column[order]] = colours[order]
    _show(ax, image, (west, east, south, north), look.alpha)
