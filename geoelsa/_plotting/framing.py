"""What surrounds the data on a map: its view, its ticks, its basemap and its scale bar."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator

from .._core.arrays import Floats
from .basemap import Basemap, scale_bar
from .drawing import area_path
from .scene import Scene
from .style import FAINT, INK, MUTED, text_width, type_size

LINE_STYLES = {"coast": ("#7d94a8", 0.6), "border": ("#a8a8a8", 0.5), "own": ("#8c8c8c", 0.6)}
OWN_AREAS = "#f3f3f3"


class Surround:
    """Frames one panel after another. On axes that hold something already, that stays."""

    def __init__(self, scene: Scene) -> None:
        self._scene, self._outlines, self._look = scene, scene.outlines, scene.look

    def prepare(self, ax: Axes, with_ticks: bool = True) -> Floats:
        """Before the data: returns the view, which `finish` takes."""
        is_used, view = ax.has_data(), self._scene.extent.copy()
        if self._look.scalebar:
            view[1] -= (view[3] - view[1]) * 0.09 / min(self._outlines.aspect, 1)
        for place, axis in enumerate((ax.get_xlim(), ax.get_ylim())):
            if not (ax.get_autoscalex_on(), ax.get_autoscaley_on())[place]:  # the user's own limits
                view[place::2] = axis
            elif is_used:
                view[place::2] = min(*axis, view[place]), max(*axis, view[place + 2])
        if not (is_used and self._look.leaves_basemap_open):
            _draw_basemap(ax, self._scene.basemap(np.sort(view.reshape(2, 2), axis=0).ravel()))
        if not is_used:
            self._set_ticks(ax, with_ticks)
        if not is_used or ax.get_aspect() == "auto":
            ax.set_aspect(self._outlines.stretch)
        return view

    def finish(self, ax: Axes, view: Floats) -> None:
        """After the data. What the user draws later may still widen the view."""
        ax.update_datalim(self._scene.extent.reshape(2, 2))
        ax.set_xlim(view[::2], auto=None)
        ax.set_ylim(view[1::2], auto=None)
        if self._look.scalebar:
            length, words = scale_bar(
                self._outlines.space, np.sort(view.reshape(2, 2), axis=0).ravel()
            )
            ends, height = view[0] + 0.04 * (view[2] - view[0]) + np.array([0, length]), 0.045
            bar = Line2D(ends, [height] * 2, color=INK, lw=2, solid_capstyle="butt", zorder=4)
            ax.add_artist(bar).set(transform=ax.get_xaxis_transform(), gid="scalebar")
            ax.annotate(
                words, (ends[1], height), (4, 0), ax.get_xaxis_transform(), "offset points",
                va="center", fontsize=type_size(ax, 8), color=INK,
            )  # fmt: skip

    def _set_ticks(self, ax: Axes, with_ticks: bool) -> None:
        size = type_size(ax, 8)
        ax.tick_params(labelsize=size, colors=MUTED, length=2.5)
        ax.spines[:].set_color(FAINT)
        if not with_ticks:
            ax.set(xticks=[], yticks=[])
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

    def __call__(self) -> Floats:
        axis = self.axis
        (low, high), is_x = sorted(axis.get_view_interval()), axis.axis_name == "x"
        inches = axis.axes.bbox.size[int(not is_x)] / axis.axes.figure.dpi
        options = [MaxNLocator(n, steps=[1, 2, 5, 10]).tick_values(low, high) for n in (5, 3, 2)]
        for ticks in options:
            texts = axis.get_major_formatter().format_ticks(ticks)
            needed = max(text_width(each, self._size) for each in texts) if is_x else 0.15
            # A label at the very edge would run into the next panel's.
            margin = is_x * (high - low) * min(0.4 * needed / inches, 0.2)
            inside = ticks[(ticks >= low + margin) & (ticks <= high - margin)]
            if len(inside) and (ticks[1] - ticks[0]) / (high - low) * inches > needed + 0.1:
                return inside
        # Never none, or the layout would leave no room for those of a slightly larger size.
        return options[0][[np.abs(options[0] - (low + high) / 2).argmin()]]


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
