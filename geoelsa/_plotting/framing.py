"""What surrounds the data on a map: its view, its ticks, its basemap and its scale bar."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator, NullLocator
from matplotlib.transforms import ScaledTranslation

from .._core.arrays import Floats
from .basemap import Basemap, has_one_scale, joined, scale_bar
from .drawing import area_path
from .projection import Region
from .scene import Scene
from .style import FAINT, INK, MUTED, height_of, text_width, type_size, width_of

LINE_STYLES = {
    "coast": ("#7d94a8", 0.6),
    "border": ("#a8a8a8", 0.5),
    "own": ("#8c8c8c", 0.6),
    "groups": ("#222222", 0.6),
}
OWN_AREAS = "#f3f3f3"
_BAR_STRIP = 0.2  # inches
_WIDEST_GRID = 1e6  # metres, past which a projection has ticks such as -2000 km


class Surround:
    """Frames one panel after another. On axes that hold something already, that stays."""

    def __init__(self, scene: Scene) -> None:
        self._scene, self._outlines, self._look = scene, scene.outlines, scene.look
        self._is_framed = self._has_bar = self._is_bar_below = False

    def prepare(self, ax: Axes, with_ticks: bool = True) -> Floats:
        """Before the data: returns the view, which `finish` takes."""
        is_used, view = ax.has_data(), self._scene.extent.copy()
        look, space = self._look, self._outlines.space
        is_bare = not is_used and self._has_idle_coordinates()
        is_first, self._is_framed = not self._is_framed, True
        self._is_bar_below = is_bare or not (with_ticks or is_used)
        needs_bar = is_bare and with_ticks and is_first and has_one_scale(space, view)
        self._has_bar = needs_bar if look.scalebar is None else look.scalebar
        if self._has_bar and not self._is_bar_below:
            inches = min(0.8 * width_of(ax) * self._outlines.aspect, 0.8 * height_of(ax))
            view[1] -= (view[3] - view[1]) * _BAR_STRIP / max(inches - _BAR_STRIP, 0.5)
        for place, axis in enumerate((ax.get_xlim(), ax.get_ylim())):
            if look.extent is not None:
                break
            if not (ax.get_autoscalex_on(), ax.get_autoscaley_on())[place]:  # the user's own limits
                view[place::2] = axis
            elif is_used:
                view[place::2] = min(*axis, view[place]), max(*axis, view[place + 2])
        basemap = Basemap()
        if not (is_used and look.leaves_basemap_open):
            basemap = self._scene.basemap(np.sort(view.reshape(2, 2), axis=0).ravel())
        _draw_basemap(ax, basemap)
        if not is_used:
            self._set_ticks(ax, with_ticks and not is_bare)
            is_cut = basemap.lines or look.extent is not None or not self._outlines.areas
            ax.spines[:].set_visible(bool(is_cut or not is_bare))
        if not is_used or ax.get_aspect() == "auto":
            ax.set_aspect(self._outlines.stretch)
        return view

    def _has_idle_coordinates(self) -> bool:
        """Whether ticks would tell a reader nothing, so that a scale bar stands for them."""
        space, look, (west, _, east, _) = self._outlines.space, self._look, self._scene.extent
        if space.crs is None or not space.crs.is_projected:
            return False
        is_wide = (east - west) * (space.metres or 0) > _WIDEST_GRID
        return look.crs is not None or (is_wide and look.scalebar is not False)

    def finish(self, ax: Axes, view: Floats) -> None:
        """After the data. What the user draws later may still widen the view."""
        if self._scene.borders:
            colour, width = LINE_STYLES["groups"]
            width *= min(max(width_of(ax) / 7, 0.5), 1)
            xy = joined(self._scene.borders).T
            ax.add_artist(Line2D(*xy, color=colour, lw=width, zorder=1.8, gid="borders"))
        for inset in self._scene.insets:
            _draw_inset_frame(ax, inset)
        ax.update_datalim(self._scene.extent.reshape(2, 2))
        ax.set_xlim(view[::2], auto=None)
        ax.set_ylim(view[1::2], auto=None)
        if self._has_bar:
            self._draw_scale_bar(ax, view)

    def _draw_scale_bar(self, ax: Axes, view: Floats) -> None:
        """Under a map without ticks, and else in the strip that `prepare` has added to the view."""
        length, words = scale_bar(self._outlines.space, np.sort(view.reshape(2, 2), axis=0).ravel())
        ends = view[0] + 0.03 * (view[2] - view[0]) + np.array([0, length])
        lift = (-0.4 if self._is_bar_below else 0.5) * _BAR_STRIP
        level = ax.get_xaxis_transform() + ScaledTranslation(0, lift, ax.figure.dpi_scale_trans)
        bar = Line2D(ends, [0, 0], color=INK, lw=1.5, solid_capstyle="butt", zorder=4)
        ax.add_artist(bar).set(transform=level, gid="scalebar", clip_on=False)
        ax.annotate(
            words, (ends[1], 0), (4, 0), level, "offset points", va="center",
            fontsize=type_size(ax, 8), color=INK, annotation_clip=False,
        )  # fmt: skip

    def _set_ticks(self, ax: Axes, with_ticks: bool) -> None:
        size = type_size(ax, 8)
        ax.tick_params(labelsize=size, colors=MUTED, length=2.5)
        ax.spines[:].set_color(FAINT)
        if not with_ticks:
            ax.xaxis.set_major_locator(NullLocator())
            ax.yaxis.set_major_locator(NullLocator())
            return
        for axis, sides in ((ax.xaxis, "EW"), (ax.yaxis, "NS")):
            axis.set_major_formatter(FuncFormatter(lambda v, _, s=sides: self._tick(v, s)))
            axis.set_major_locator(_FittingTicks(size))

    def _tick(self, value: float, sides: str) -> str:
        space = self._outlines.space
        if space.geod:
            degrees = (value * space.degrees + 180) % 360 - 180
            side = "" if abs(degrees) in (0, 180) else sides[int(degrees < 0)]
            return f"{abs(round(degrees, 8)):.10g}°{side}"
        if space.metres != 1:
            return f"{value:.10g}"
        is_large = np.abs(self._outlines.bounds).max() >= 2000
        return f"{value / 1000:.10g} km" if is_large else f"{value:.10g} m"


class _FittingTicks(Locator):
    """Up to five round ticks, and fewer where their labels would touch."""

    def __init__(self, size: float) -> None:
        self._size = size
        self._widths: dict[str, float] = {}  # a layout asks for the same labels again and again

    def _width(self, text: str) -> float:
        if text not in self._widths:
            self._widths[text] = text_width(text, self._size)
        return self._widths[text]

    def __call__(self) -> Floats:
        axis = self.axis
        (low, high), is_x = sorted(axis.get_view_interval()), axis.axis_name == "x"
        inches = axis.axes.bbox.size[int(not is_x)] / axis.axes.figure.dpi
        options = [MaxNLocator(n, steps=[1, 2, 5, 10]).tick_values(low, high) for n in (5, 3, 2)]
        for ticks in options:
            texts = axis.get_major_formatter().format_ticks(ticks)
            needed = max(map(self._width, texts)) if is_x else 0.15
            # A label at the very edge would run into the next panel's.
            margin = is_x * (high - low) * min(0.4 * needed / inches, 0.2)
            inside = ticks[(ticks >= low + margin) & (ticks <= high - margin)]
            if len(inside) and (ticks[1] - ticks[0]) / (high - low) * inches > needed + 0.1:
                return inside
        # Never none, or the layout would leave no room for those of a slightly larger size.
        return options[0][[np.abs(options[0] - (low + high) / 2).argmin()]]


def _draw_inset_frame(ax: Axes, inset: Region) -> None:
    """An inset on another scale says so, since its areas cannot be compared with the rest."""
    assert inset.box is not None
    west, south, east, north = inset.box
    style = {"fill": False, "ec": FAINT, "lw": 0.5, "zorder": 2.5, "gid": "inset"}
    ax.add_artist(Rectangle((west, south), east - west, north - south, **style))
    if inset.scale != 1:
        ax.annotate(
            f"×{inset.scale:g}", (west, north), (1.5, -1.5), "data", "offset points", va="top",
            fontsize=type_size(ax, 7), color=MUTED, in_layout=False,
            path_effects=[withStroke(linewidth=1.5, foreground="white")],
        )  # fmt: skip


def _draw_basemap(ax: Axes, basemap: Basemap) -> None:
    """As plain artists, which leave the view alone."""
    if basemap.own and basemap.own.areas:
        paths = list(map(area_path, basemap.own.areas))
        areas = PathCollection(paths, facecolors=OWN_AREAS, linewidths=0, zorder=0.4, gid="basemap")
        ax.add_collection(areas, autolim=False)
    order = 1.5 if basemap.is_on_top else 0.5
    for kind, xy in basemap.lines.items():
        colour, width = LINE_STYLES[kind]
        colour = "#444444" if basemap.is_on_top else colour
        ax.add_artist(Line2D(*xy.T, color=colour, lw=width, zorder=order, gid=f"basemap-{kind}"))
    if basemap.own and len(basemap.own.points):
        marks = {"ls": "", "marker": "+", "color": MUTED, "ms": 4, "zorder": order}
        ax.add_artist(Line2D(*basemap.own.points.T, gid="basemap", **marks))
