"""Draw a curve, and the maps behind an entrogram."""

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._core.arrays import Array
from .._neighbors.space import Space
from .captions import Origin
from .drawing import draw, legend_entries
from .outlines import Outlines
from .palette import choose_palette
from .style import (
    INK,
    MUTED,
    SERIES,
    add_legend,
    chart_axes,
    set_figure_title,
    set_labels,
    set_titles,
)

_MOST_COMPANIONS = 7


def plot_curve(
    table: pd.DataFrame,
    companions: pd.DataFrame | None,
    space: Space | None,
    alpha: float,
    words: tuple[str, str, str],
    ax: Axes | None,
) -> Axes:
    """``space`` is None where the distances are orders of contiguity."""
    ax, (title, caption, quantity) = chart_axes(ax), words
    x, x_label = _distance_axis(table["distance"].to_numpy(), space)
    colour = SERIES[len(ax.containers) % len(SERIES)]  # curves on the same axes differ
    value, level = table["value"].to_numpy(), f"{100 * (1 - alpha):g}%"
    errors = 1.96 * table["se"].to_numpy() if "se" in table else None
    curve = ax.errorbar(x, value, errors, fmt="o-", color=colour, ms=4.5, lw=1.6, zorder=3)
    entries: list = [(curve, quantity + (" ± 1.96 se" if "se" in table else ""))]
    if "ci_low" in table:
        band = ax.fill_between(x, table["ci_low"], table["ci_high"], color=colour, alpha=0.18, lw=0)
        entries.append((band, f"{level} confidence limits"))
    if "envelope_low" in table:
        low, high = table["envelope_low"], table["envelope_high"]
        band = ax.fill_between(x, low, high, color=MUTED, alpha=0.28, linewidth=0)
        entries.append((band, f"{level} envelope of shuffled maps"))
    if "expected" in table:
        ax.axhline(table["expected"].iloc[0], color=MUTED, linewidth=0.8, linestyle="dashed")
    if companions is not None and companions.shape[1] <= _MOST_COMPANIONS:
        for (name, values), other in zip(companions.items(), SERIES[1:], strict=False):
            entries.append(
                (ax.plot(x, values.to_numpy(), "--", color=other, linewidth=1.1)[0], str(name))
            )
    if space is None:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    else:
        ax.set_xlim(left=0)
    if "expected" not in table:
        ax.set_ylim(0, 1.06 * ax.dataLim.ymax if 0 < ax.dataLim.ymax < np.inf else 1)
    add_legend(
        ax, entries, loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2 + len(entries) // 5
    )
    set_labels(ax, x_label, quantity)
    set_titles(ax, title, caption)
    return ax


def _distance_axis(distances: Array, space: Space | None) -> tuple[Array, str]:
    if space is None:
        return distances, "Order of neighbours"
    if space.metres == 1 and distances[-1] >= 3000:
        return distances / 1000, "Distance (km)"
    return distances, "Distance" if space.metres is None else f"Distance ({space.unit})"


def plot_radii(frames: dict[str, gpd.GeoDataFrame], column: str, title: str) -> Array:
    """A map for each radius, above its histogram."""
    outlines = Outlines.of(next(iter(frames.values())))
    top = max(np.nan_to_num(frame[column].max()) for frame in frames.values()) or 1.0
    width, aspect = min(3.2, 11 / len(frames)), float(np.clip(outlines.aspect, 0.4, 1.6))
    figure, axes = plt.subplots(
        2, len(frames), figsize=(width * len(frames) + 1.2, width * aspect + 2.4), squeeze=False,
        height_ratios=[width * aspect, 1.3], sharey="row", layout="constrained",
    )  # fmt: skip
    entries: list = []
    for (radius, frame), above, below in zip(frames.items(), *axes, strict=True):
        palette = choose_palette(frame, Origin.of(frame, column), vmax=top)
        draw(above, outlines, palette, np.ones(len(frame), bool), None)
        above.set(xticks=[], yticks=[])
        above.set_title(radius, fontsize=10, color=INK)
        entries = legend_entries(outlines, palette) or entries
        edges = np.linspace(0, top, 16)
        bars = chart_axes(below).hist(frame[column].dropna(), edges.tolist(), edgecolor="white")[2]
        assert palette.scale is not None
        for bar, middle in zip(bars, (edges[:-1] + edges[1:]) / 2, strict=True):
            bar.set_facecolor(palette.scale.to_rgba(middle))
        below.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        below.tick_params(labelsize=8)
        set_labels(below, column, "Sites" if below is axes[1, 0] else "")
    figure.colorbar(palette.scale, ax=list(axes[0]), shrink=0.8, pad=0.02, label=column)
    if entries:
        add_legend(figure, entries, loc="outside lower center")
    set_figure_title(figure, title)
    return axes
