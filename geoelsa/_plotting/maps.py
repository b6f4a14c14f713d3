"""Draw a scene with Matplotlib: one map, a panel for each column, or a panel for each group."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._core.arguments import warn_unused
from .._core.arrays import Array, Bools
from .._core.errors import GeoElsaError
from .._frames.words import describe_subject
from .drawing import draw, legend_entries
from .framing import Surround
from .keys import Entries, add_key, add_shared_key, grow_for_long_keys, is_better_below, key_margins
from .palette import Palette
from .scene import Scene
from .style import (
    CRAMPED,
    INK,
    Heading,
    Margins,
    add_letters,
    has_ticks,
    panels,
    set_figure_title,
    set_titles,
    type_size,
    width_of,
    wrapped,
)

_MOST_PANELS = 64
_USUAL_PERIODS = 12


def plot_map(scene: Scene, ax: Any) -> Any:
    """Draw the maps of some columns, or of one column's groups."""
    has_groups = len(scene.grouping.labels) > 1
    if has_groups and len(scene.themes) > 1:
        raise GeoElsaError("Groups get a panel each: draw one column, or select one group.")
    scene.warn_of_unused_options()
    axes = _Maps(scene).of_groups(ax) if has_groups else _Maps(scene).of_columns(ax)
    if ax is None and scene.look.legend and (len(axes) > 1 or scene.look.figsize):
        # One round of layout can leave a key outside the figure, and saving makes only one.
        axes[0].figure.get_layout_engine().execute(axes[0].figure)
    return axes if has_groups or len(axes) > 1 else axes[0]


class _Maps:
    def __init__(self, scene: Scene) -> None:
        self._scene, self._surround, look = scene, Surround(scene), scene.look
        if scene.are_cells and look.edgecolor is None and look.linewidth is None:
            look = replace(look, edgecolor="face")  # a grid would hide the coasts and the stations
        self._frame, self._outlines, self._look = scene.frame, scene.outlines, look

    def of_columns(self, ax: Any) -> Array:
        """A panel for each column, each with its own key."""
        frame, look, ((group, shown),) = (
            self._frame,
            self._look,
            self._scene.grouping.masks().items(),
        )
        origins = [theme.origin for theme in self._scene.themes]
        palettes = [theme.palette for theme in self._scene.themes]
        if len(origins) == 1 and look.ncols != 1:
            warn_unused("there is one panel", "ncols")
        figure, axes = self._panels(len(origins), ax, key_margins(palettes, look))
        self._make_room(figure, ax, shown, None if len(axes) == 1 else width_of(axes[0]))
        for panel, palette in zip(axes, palettes, strict=True):
            stations = self._draw(panel, palette, shown, group, with_ticks=True)
            entries = legend_entries(self._outlines, palette, shown) + stations
            if width_of(panel) < CRAMPED and "labels" not in (look.legend_kwds or {}):
                entries = [entry for entry in entries if not entry[1].endswith(" (0)")]
            below = None
            if (len(axes) > 1 and width_of(panel) < 6) or (look.figsize and not has_ticks(panel)):
                below = is_better_below(panel, entries, self._outlines.aspect)
            add_key(panel, palette, entries, look, below)
        captions = [origin.caption.split(" · ") for origin in origins if origin.caption]
        shared = (
            [part for part in captions[0] if all(part in c for c in captions)] if captions else []
        )
        caption = " · ".join(filter(None, [*self._scene.grouping.titles, *shared]))
        notes = [theme.note(frame, shown) for theme in self._scene.themes]
        if len(origins) == 1:
            set_titles([axes[0]], [look.heading(origins[0].title, caption, notes[0])])
            return axes
        subjects = {describe_subject(origin.call) for origin in origins if origin.call}
        has_heading = ax is None or bool(look.title or look.subtitle)
        headings, is_cramped = [], has_heading and width_of(axes[0]) < CRAMPED
        for origin, note in zip(origins, notes, strict=True):
            parts = [p for p in origin.caption.split(" · ") if p not in shared or not has_heading]
            subtitle = "\n".join(filter(None, [" · ".join(parts), note]))
            title = origin.name if len(subjects) == 1 and has_heading else origin.title
            if is_cramped and subtitle:  # the figure's own caption has the whole width
                caption, subtitle = (
                    f"{caption} · {title}: {subtitle}".strip(" ·").replace("\n", " · "),
                    "",
                )
            headings.append(Heading(title, subtitle if look.subtitle is None else ""))
        set_titles(list(axes), headings)
        if ax is None:
            add_letters(axes)
        if has_heading:
            unnamed = subjects - {str(origin.column) for origin in origins}
            subject = unnamed.pop() if len(subjects) == len(unnamed) == 1 else ""
            set_figure_title(figure, look.heading(subject, caption))
        return axes

    def of_groups(self, ax: Any) -> Array:
        """A panel for each group, on one extent and one colour scale."""
        (origin, palette), grouping = self._scene.theme, self._scene.grouping
        look, total, notes = self._look, len(grouping.labels), []
        most = _USUAL_PERIODS if origin.call and origin.call.window is not None else _MOST_PANELS
        count = np.size(ax) if np.size(ax) > 1 else _USUAL_PERIODS if total > most else total
        if count < total:
            grouping = grouping.spread_evenly(count)
            notes.append(f"Showing {count} of {total:,} periods or groups, evenly spread")
        apart = self._scene.palettes_apart(grouping)
        margins = key_margins(apart, look) if apart else ((0, 0),)
        figure, axes = self._panels(len(grouping.labels), ax, margins)
        self._make_room(figure, ax, grouping.codes >= 0, width_of(figure))
        stations: Entries = []
        for place, (group, shown) in enumerate(grouping.masks().items()):
            panel, title, colours = (
                axes[place],
                grouping.titles[place],
                apart[place] if apart else palette,
            )
            stations = self._draw(panel, colours, shown, group, with_ticks=False) or stations
            if apart:
                add_key(panel, colours, [], look)
            size = type_size(figure, 9) * (1 if width_of(panel) > 1.2 else 0.85)
            title = wrapped(title, size, 0.9 * width_of(panel))
            panel.set_title(title, fontsize=size, color=INK, pad=3, parse_math=False)
        if ax is None:
            add_letters(axes)
        shown = grouping.codes >= 0
        entries = legend_entries(self._outlines, palette, shown) + stations
        shared = replace(palette, scale=None, label="") if apart else palette
        add_shared_key(
            figure, axes, shared, entries, replace(look, legend_kwds=None) if apart else look
        )
        note = "\n".join(filter(None, [*notes, self._scene.theme.note(self._frame, shown)]))
        if ax is None or look.title or look.subtitle:
            set_figure_title(figure, look.heading(origin.title, origin.caption, note))
        elif notes and look.subtitle is None:
            set_figure_title(figure, Heading("", notes[0]))
        return axes

    def _panels(self, count: int, ax: Any, margins: Margins = ((0, 0),)) -> tuple[Any, Array]:
        look = self._look
        figure, axes = panels(count, ax, self._outlines.aspect, look.figsize, look.ncols, margins)
        for panel in axes[1:] if ax is None else ():  # so that zooming one zooms all
            panel.sharex(axes[0])
            panel.sharey(axes[0])
        return figure, axes

    def _make_room(self, figure: Any, ax: Any, shown: Bools, width: float | None) -> None:
        if ax is None and self._look.figsize is None and self._look.legend:
            keys = (theme.palette.counted_key(shown) for theme in self._scene.themes)
            grow_for_long_keys(figure, [[text for text, _ in key] for key in keys], width)

    def _draw(
        self, ax: Axes, palette: Palette, shown: Bools, group: str, with_ticks: bool
    ) -> Entries:
        """Draw one panel, and return a key's entry for the stations, if there are any."""
        view = self._surround.prepare(ax, with_ticks)
        draw(ax, self._outlines, palette, shown, self._look)
        entries: Entries = []
        if len(xy := self._scene.stations(group)):
            size = float(np.clip(2000 / len(xy), 0.3, 3 * min(width_of(ax), 4)))
            dots = ax.scatter(*xy.T, size, INK, edgecolors="white", linewidths=size / 30, zorder=3)
            entries.append((dots, "Station"))
        self._surround.finish(ax, view)
        return entries
