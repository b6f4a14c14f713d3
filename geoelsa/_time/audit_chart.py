"""The picture of an audit: a map of the places, and the worst few against their peers."""

import io
from dataclasses import replace

import matplotlib.dates as dates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._core.arguments import warn_unused
from .._core.arrays import Array
from .._plotting.drawing import label_rows
from .._plotting.maps import plot_map
from .._plotting.scene import Scene
from .._plotting.style import (
    INK,
    MUTED,
    SERIES,
    add_letters,
    chart_axes,
    is_narrow,
    type_size,
    width_of,
    wrapped,
)
from .audit import Suspect

_OWN, _PEERS = SERIES[4], "#777777"


def plot_audit(scene: Scene, suspects: list[Suspect]) -> Array:
    """Returns the axes of the map, and then one for each suspect."""
    warn_unused("this picture has a layout of its own", "ncols")
    figure = plt.figure(figsize=scene.look.figsize or (10, 6), layout="constrained")
    count = len(suspects)
    if is_narrow(figure):
        grid = figure.add_gridspec(count + 1, 1, height_ratios=[count + 1, *[1] * count])
        map_axes, places = figure.add_subplot(grid[0]), list(grid)[1:]
    else:
        grid = figure.add_gridspec(count, 2)
        map_axes, places = figure.add_subplot(grid[:, 0]), [grid[row, 1] for row in range(count)]
    plot_map(scene.with_look(replace(scene.look, figsize=None, ncols=None)), map_axes)
    charts = [chart_axes(figure.add_subplot(place)) for place in places]
    for chart, suspect in zip(charts, suspects, strict=True):
        _draw_series(chart, suspect)
    if scene.look.legend:
        size = type_size(charts[-1], 9)
        figure.legend(
            charts[0].lines[1::-1], ["The place", "Its peers"], loc="outside lower right", ncols=2,
            frameon=False, fontsize=size,
        )  # fmt: skip
    agreements = scene.frame["agreement"].to_numpy(float, na_value=np.nan)
    names = {int(np.nanargmin(np.abs(agreements - s.agreement))): s.name for s in suspects}
    label_rows(map_axes, scene.outlines, len(scene.frame), names)
    add_letters(axes := np.array([map_axes, *charts], object))
    return axes


def _draw_series(ax: Axes, suspect: Suspect) -> None:
    table = pd.read_csv(io.StringIO(suspect.series), names=["time", "own", "peers"])
    is_dated = table["time"].dtype.kind not in "iuf"

    def as_times(texts: pd.Series) -> Array:
        """By the local clock, whose offset may change."""
        if not is_dated:
            return texts.to_numpy(float)
        return pd.to_datetime(texts.str[:19], format="ISO8601").to_numpy()

    times, is_sparse = as_times(table["time"]), table["own"].isna().mean() > 0.4
    for column, colour in (("peers", _PEERS), ("own", _OWN)):
        ax.plot(times, table[column], color=colour, lw=0.7, marker=".", ms=2.5 * is_sparse)
    if suspect.shift_at is not None:
        ax.axvline(as_times(pd.Series([suspect.shift_at]))[0], color=INK, lw=0.8, ls="--")
    if is_dated:
        locator = dates.AutoDateLocator(minticks=2, maxticks=max(int(1.3 * width_of(ax)), 4))
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=False))
    ax.yaxis.set_major_locator(MaxNLocator(3))
    size = type_size(ax, 9)
    ax.tick_params(labelsize=0.9 * size, colors=MUTED, length=2.5)
    title = wrapped(f"{suspect.name}: {suspect.finding}", size, width_of(ax) - 0.7)
    ax.set_title(title, loc="left", fontsize=size, color=INK, pad=3, parse_math=False)
