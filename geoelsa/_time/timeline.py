"""A long table as one picture: places down, and periods across."""

from collections.abc import Hashable
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import geopandas as gpd
import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from .._core.arguments import warn_unused
from .._core.arrays import Floats, Ints, compact, first_rows, has_repeats, ratio
from .._core.errors import GeoElsaError, held_warnings, listed
from .._frames.groups import is_constant
from .._frames.layer import Layer, Names, attributes, column_names, column_or_level, get_column
from .._frames.origins import Origin, Origins, result_columns
from .._frames.places import find_places
from .._neighbors.geometry import Points
from .._plotting.groups import Grouping, recorded_names
from .._plotting.keys import add_key
from .._plotting.looks import Look
from .._plotting.palette import Palette, choose_palette
from .._plotting.style import MUTED, chart_axes, is_narrow, panels, set_titles
from .network import read_periods

# No more cells than a figure has pixels for, so that none is dropped in drawing.
_MOST_ROWS, _MOST_COLUMNS = 350, 550
_MOST_CLUSTERED, _MOST_PANELS = 400, 12
_POINTS_PER_NAME = 7.0


def plot_timeline(
    frame: gpd.GeoDataFrame, column: Any, time: Names, by: Names, ax: Any, look: Look
) -> Any:
    """Draw one column of a frame that has at most one row for each place, group and time."""
    origins = Origins(frame)
    origin = origins.of(get_column(frame, origins.main_column(column)).name)
    times = column_names(frame, time) or _recorded_time(frame, origin)
    recorded = [name for name in recorded_names(frame, origin) if name not in times]
    grouping = Grouping.by(frame, recorded if by is None else column_names(frame, by))
    if len(grouping.labels) == 1:
        return _draw(frame, origin, times, ax, look)
    count = len(grouping.labels)
    if count > _MOST_PANELS:
        raise GeoElsaError(f"A timeline has room for {_MOST_PANELS} groups. Select some first.")
    figsize = look.figsize or (None if ax is not None else (8.5, 4 * count))
    axes = panels(count, ax, figsize=figsize, ncols=1 if ax is None else None)[1]
    for code, (panel, title) in enumerate(zip(axes, grouping.titles, strict=True)):
        titled = replace(look, figsize=None, title=f"{look.title or origin.title}: {title}")
        _draw(frame[grouping.codes == code], origin, times, panel, titled)
    return axes


def _draw(
    frame: gpd.GeoDataFrame, origin: Origin, names: list[Any], ax: Axes | None, look: Look
) -> Axes:
    periods, _, times = read_periods(frame, names)
    with nullcontext() if origin.call is None else held_warnings():  # the analysis has given them
        places = find_places(frame, periods, [*names, origin.column])[0]
    if not (is_drawn := (periods >= 0) & (places >= 0)).all():
        frame, periods, places = frame[is_drawn], periods[is_drawn], compact(places[is_drawn])[0]
    if not len(frame) or has_repeats(places * len(times) + periods):
        raise GeoElsaError(
            f"A timeline needs one row for each place and {names[0]!r}. Keep groups apart with "
            "by=, or use .elsa.aggregate(...) first.",
            "aggregate",
        )
    first = first_rows(places)
    order = _neighbors_together(Layer.read(frame.iloc[first]))
    palette = choose_palette(frame, origin, look)
    depth = -(-len(order) // _MOST_ROWS)
    slots, edges, width = _time_slots(times)
    cells = np.argsort(order)[places] // depth, slots[periods]
    image = _image(cells, (-(-len(order) // depth), len(edges) - 1), frame[origin.column], palette)

    height = float(np.clip(1.6 + len(order) * _POINTS_PER_NAME * 1.15 / 72, 3, 7.2))
    ax = chart_axes(ax, look.figsize, (8.5, height))
    bounds = np.minimum(np.arange(len(image) + 1) * depth, len(order)) - 0.5
    ax.pcolormesh(edges, bounds, image, rasterized=True)
    ax.set(xlim=edges[[0, -1]], ylim=bounds[[-1, 0]])
    _label_times(ax, times)
    notes = [f"{n} {noun}" for n, noun in ((depth, "places"), (width, "periods")) if n > 1]
    ends = times[[0, -1]].astype(str) if isinstance(times, pd.DatetimeIndex) else []
    caption = " · ".join(filter(None, [origin.caption, " to ".join(ends)]))
    note = f"Each cell averages about {' and '.join(notes)}" if notes else ""
    everything = np.ones(len(frame), bool)
    key = palette.counted_key(everything)
    entries = [(Patch(fc=colour, ec=MUTED, lw=0.4), label) for label, colour in key]
    if not image[..., 3].all():
        entries.append(
            (Patch(fc="white", ec=MUTED, lw=0.4), "No result" if origin.field else "No data")
        )
    if palette.scale is None:
        warn_unused("the picture shows classes", "vmin", "vmax")
    add_key(ax, palette, entries, look)
    note = "\n".join(filter(None, [note, origin.note(frame, everything)]))
    set_titles([ax], [look.heading(origin.title, caption, note)])
    _label_places(ax, _names(frame, places, first, origin)[order])
    return ax


def _recorded_time(frame: pd.DataFrame, origin: Origin) -> list[Any]:
    def is_time(name: Hashable, kinds: str) -> bool:
        dtype = column_or_level(frame, name).dtype
        return dtype.kind in kinds or isinstance(dtype, pd.PeriodDtype)

    names = recorded_names(frame, origin)
    if origin.call and origin.call.times and len(names) >= len(origin.call.times):
        return names[-len(origin.call.times) :]
    if len(names) == 1:
        return names
    years = [name for name in attributes(frame) if str(name).lower() == "year"]
    dated = [name for name in names or attributes(frame) if is_time(name, "M")]
    dated = dated or [name for name in names or years if is_time(name, "iuf")]
    if len(dated) != 1:
        choices = f": one of {listed(dated)}" if dated else ""
        raise GeoElsaError(f"Name the column of times with time={choices}.")
    return dated


def _neighbors_together(layer: Layer) -> Ints:
    """An order of the places: the leaves of a tree of clusters, or for many a Hilbert curve."""
    from scipy.cluster import hierarchy

    points: Points = layer.geometry(layer.located_rows).points
    order = np.lexsort((points.x, -points.y))
    axes = np.column_stack(points.axes)[order]
    if len(order) > _MOST_CLUSTERED:
        centred = axes - axes.mean(axis=0)
        flat = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -2:]
        square = np.repeat([flat.min(), flat.max() + 1e-9], 2)
        steps = gpd.GeoSeries.from_xy(*flat.T).hilbert_distance(square).to_numpy()
        order = order[np.argsort(steps, kind="stable")]
    elif len(order) > 2:
        order = order[hierarchy.leaves_list(hierarchy.linkage(axes, "ward", optimal_ordering=True))]
    return order if points.y[order[0]] >= points.y[order[-1]] else order[::-1]


def _time_slots(times: pd.Index) -> tuple[Ints, Floats, int]:
    """Each period's column, the columns' edges, and how many periods a column holds.

    A period is drawn as wide as the usual step, so that gaps stay empty.
    """
    is_dates = isinstance(times, pd.DatetimeIndex)
    moments = mdates.date2num(times.tz_localize(None)) if is_dates else times.to_numpy(float)
    step = np.median(np.diff(moments)) if len(times) > 1 else 1.0
    if (width := int(np.ceil((np.ptp(moments) / step + 1) / _MOST_COLUMNS))) > 1:
        slots = ((moments - moments.min() + step / 2) // (width * step)).astype(int)
        edges = moments.min() - step / 2 + width * step * np.arange(slots.max() + 2)
        return slots, edges, round(len(times) / len(np.unique(slots)))
    moments = np.maximum.accumulate(moments)  # a clock that is put back
    gaps = np.diff(moments, prepend=-np.inf, append=np.inf)
    reach = np.where(gaps > 1.5 * step, step, gaps) / 2
    edges = np.column_stack([moments - reach[:-1], moments + reach[1:]]).ravel()
    return 2 * np.arange(len(times)), np.maximum.accumulate(edges), 1


def _image(
    cells: tuple[Ints, Ints], shape: tuple[int, int], values: pd.Series, palette: Palette
) -> Floats:
    """The colour of each cell's mean, or for classes its mean colour."""
    shown = palette.coloured
    flat = np.ravel_multi_index((cells[0][shown], cells[1][shown]), shape)
    counts = np.bincount(flat, minlength=shape[0] * shape[1])

    def mean(terms: Floats) -> Floats:
        return ratio(np.bincount(flat, terms[shown], len(counts)), counts)

    if palette.scale is None:
        colours = np.column_stack([mean(channel) for channel in palette.colours.T])
    else:
        colours = palette.scale.to_rgba(mean(values.to_numpy(float, na_value=np.nan)))
    colours[counts == 0] = 0
    return colours.clip(0, 1).reshape(*shape, 4)


def _label_times(ax: Axes, times: pd.Index) -> None:
    if isinstance(times, pd.DatetimeIndex):
        locator = mdates.AutoDateLocator(
            minticks=3, maxticks=max(5, int(ax.bbox.width / ax.figure.dpi * 1.5))
        )
        # The usual note of the year under the axis would run into the key.
        starts = ["", "%Y", "%b %Y", "%d %b", "%H:%M", "%H:%M"]
        formatter = mdates.ConciseDateFormatter(locator, zero_formats=starts, show_offset=False)
        ax.xaxis.set(major_locator=locator, major_formatter=formatter)
    else:
        ax.xaxis.set_major_locator(
            MaxNLocator("auto", integer=times.dtype.kind in "iu", steps=[1, 2, 5, 10])
        )
        ax.ticklabel_format(axis="x", useOffset=False, style="plain")


def _names(frame: pd.DataFrame, places: Ints, first: Ints, origin: Origin) -> Any:
    """From the first column that tells the places apart, text before numbers."""
    taken = {*result_columns(frame), origin.column}
    names_left = [name for name in attributes(frame) if name not in taken]
    columns = [
        column_or_level(frame, name) for name in [*filter(None, frame.index.names), *names_left]
    ]
    for column in sorted(columns, key=lambda series: series.dtype.kind in "iu"):
        if column.dtype.kind in "OiuU":
            names = column.iloc[first].astype(str)
            if names.is_unique and is_constant(column, first[places]):
                return np.array([n if len(n) <= 20 else f"{n[:19]}…" for n in map(str, names)])
    return np.array([f"Row {row}" for row in first])


def _label_places(ax: Axes, names: Any) -> None:
    room = (
        72
        * min(ax.bbox.height, ax.figure.bbox.height - ax.figure.dpi * (1 + is_narrow(ax)))
        / ax.figure.dpi
    )
    step = 1 if len(names) * _POINTS_PER_NAME <= room * 1.04 else int(len(names) * 12 // room) + 1
    ax.set_yticks(range(0, len(names), step))
    ax.set_yticklabels(names[::step], fontsize=6.5, parse_math=False)
    ax.tick_params(axis="y", length=0 if step == 1 else 2)
