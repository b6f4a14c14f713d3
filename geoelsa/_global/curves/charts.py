"""Draw a curve, and the maps behind an entrogram."""

from dataclasses import replace
from typing import NamedTuple

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..._core.arrays import Array
from ..._neighbors.space import Space
from ..._plotting.charts import next_colour, set_chart_titles
from ..._plotting.drawing import draw, legend_entries
from ..._plotting.framing import Surround
from ..._plotting.keys import Entries, add_chart_key, add_shared_key
from ..._plotting.looks import Look
from ..._plotting.scene import Scene
from ..._plotting.style import (
    INK,
    MUTED,
    OURS,
    SERIES,
    add_letters,
    chart_axes,
    set_figure_title,
    set_labels,
    type_size,
)

_MOST_COMPANIONS = 7
_IN_KM, _IN_METRES = "Distance (km)", "Distance (m)"


class CurveWords(NamedTuple):
    name: str
    column: str
    caption: str
    quantity: str


def plot_curve(
    table: pd.DataFrame,
    companions: pd.DataFrame | None,
    space: Space | None,
    alpha: float,
    words: CurveWords,
    ax: Axes | None,
    look: Look,
) -> Axes:
    """``space`` is None where the distances are orders of contiguity."""
    ax = chart_axes(ax, look.figsize)
    is_first, colour = not ax.has_data(), next_colour(ax, look)
    x, x_label = _distance_axis(table["distance"].to_numpy(), space, ax.get_xlabel())
    value, level = table["value"].to_numpy(), f"{100 * (1 - alpha):g}%"
    (curve,) = ax.plot(x, value, "o-", color=colour, ms=4.5, lw=1.6, zorder=3, gid=OURS)
    label = look.label or f"{words.quantity} of {words.column}"
    if "se" in table:
        ax.errorbar(x, value, 1.96 * table["se"].to_numpy(), fmt="none", color=colour, zorder=3)
    entries: Entries = [(curve, label + (" ± 1.96 se" if "se" in table else ""))]
    if "ci_low" in table:
        band = ax.fill_between(x, table["ci_low"], table["ci_high"], color=colour, alpha=0.18, lw=0)
        entries.append((band, f"{level} confidence limits"))
    if "envelope_low" in table:
        # Among several curves, each envelope takes the colour of its own.
        is_grey = is_first and not look.label and look.color is None
        style = {"color": MUTED, "alpha": 0.28} if is_grey else {"color": colour, "alpha": 0.22}
        band = ax.fill_between(x, table["envelope_low"], table["envelope_high"], lw=0, **style)
        entries.append((band, f"{level} envelope of shuffled maps"))
    if "expected" in table:
        ax.axhline(table["expected"].iloc[0], color=MUTED, linewidth=0.8, linestyle="dashed")
    if (
        companions is not None
        and companions.shape[1] <= _MOST_COMPANIONS
        and is_first
        and not look.label
    ):
        for (name, values), other in zip(companions.items(), SERIES[1:], strict=False):
            entries.append((ax.plot(x, values.to_numpy(), "--", color=other, lw=1.1)[0], str(name)))
    if space is None:
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    elif ax.get_autoscalex_on():
        ax.set_xlim(0, 1.04 * np.fmax(ax.dataLim.x1, x[-1]), auto=None)
    if "expected" not in table and ax.get_autoscaley_on() and not ax.dataLim.ymin < 0:
        ax.set_ylim(0, 1.06 * ax.dataLim.ymax if 0 < ax.dataLim.ymax < np.inf else 1, auto=None)
    set_labels(ax, x_label, words.quantity)
    add_chart_key(ax, entries, look)
    set_chart_titles(ax, look, words.name, f" of {words.column}", words.caption)
    return ax


def _distance_axis(distances: Array, space: Space | None, earlier: str) -> tuple[Array, str]:
    """In the unit of the ``earlier`` label, where the axes have one of ours."""
    if space is None:
        return distances, "Order of neighbours"
    if space.metres and earlier in (_IN_KM, _IN_METRES):
        return distances * space.metres / (1000 if earlier == _IN_KM else 1), earlier
    if space.metres == 1 and distances[-1] >= 3000:
        return distances / 1000, _IN_KM
    return distances, "Distance" if space.metres is None else f"Distance ({space.unit})"


def plot_radii(frames: dict[str, gpd.GeoDataFrame], column: str, title: str, look: Look) -> Array:
    """A map for each radius, above its histogram."""
    top = max(np.nan_to_num(frame[column].max()) for frame in frames.values()) or 1.0
    look, entries = replace(look, vmax=top), {}
    scenes = {radius: Scene(frame, [column], look) for radius, frame in frames.items()}
    first = next(iter(scenes.values()))
    outlines, surround, everything = (
        first.outlines,
        Surround(first),
        np.ones(len(first.frame), bool),
    )
    width, aspect = min(3.2, 11 / len(frames)), float(np.clip(outlines.aspect, 0.4, 1.6))
    figure, axes = plt.subplots(
        2, len(frames), figsize=look.figsize or (width * len(frames) + 1.2, width * aspect + 2.4),
        squeeze=False, height_ratios=[width * aspect, 1.3], sharey="row", layout="constrained",
    )  # fmt: skip
    for (radius, scene), above, below in zip(scenes.items(), *axes, strict=True):
        frame, palette = scene.frame, scene.theme.palette
        view = surround.prepare(above, with_ticks=False)
        draw(above, outlines, palette, everything, look)
        surround.finish(above, view)
        above.set_title(radius, fontsize=type_size(figure, 10), color=INK)
        for swatch, label in legend_entries(outlines, palette, everything):
            entries[label.partition(" (")[0]] = swatch  # the count differs from map to map
        edges = np.linspace(0, top, 16)
        bars = chart_axes(below).hist(frame[column].dropna(), edges.tolist(), edgecolor="white")[2]
        assert palette.scale is not None
        for bar, middle in zip(bars, (edges[:-1] + edges[1:]) / 2, strict=True):
            bar.set_facecolor(palette.scale.to_rgba(middle))
        below.yaxis.set_major_locator(MaxNLocator("auto", integer=True))
        set_labels(below, column, "Sites" if below is axes[1, 0] else "")
    swatches = [(swatch, label) for label, swatch in entries.items()]
    add_shared_key(figure, axes[0], replace(palette, label=column), swatches, look)
    add_letters(axes[0])
    set_figure_title(figure, look.heading(title))
    return axes
