"""Charts about one result: the choice of bins, and how the statistics relate."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from .._core.arrays import Array, Floats
from .._core.errors import GeoElsaError
from .._local import STATISTICS
from .._local.bimoran import BiMoran
from .._local.elsa import Elsa
from .._local.moran import Moran
from .captions import Origin, describe_column, describe_subject, main_column
from .palette import choose_palette
from .style import (
    FAINT,
    INK,
    MUTED,
    SERIES,
    add_legend,
    chart_axes,
    panels,
    set_figure_title,
    set_labels,
    set_titles,
)

_MOST_DOTS = 50_000


def plot_rho(rho: pd.Series, chosen: int, ax: Axes | None) -> Axes:
    """Draw how much order each number of bins keeps."""
    ax = chart_axes(ax)
    ax.plot(rho.index, rho.to_numpy(), "o-", color=SERIES[0], markersize=3.5, linewidth=1.2)
    (ring,) = ax.plot(chosen, rho[chosen], "o", mfc="none", mec=SERIES[5], ms=11, mew=1.8)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    add_legend(ax, [(ring, f"Chosen: {chosen} bins, ρ = {rho[chosen]:.3f}")], loc="lower right")
    set_labels(ax, "Number of bins", "Spearman's ρ between values and bins")
    set_titles(ax, "How much order the bins keep")
    return ax


def _scatter(ax: Axes, x: Floats, y: Floats, colours: Any) -> str:
    """Returns a note for the caption if only a sample is drawn."""
    shown = np.random.default_rng(0).permutation(len(x))[:_MOST_DOTS]
    size = float(np.clip(6000 / max(len(shown), 1), 1, 30))
    ax.scatter(
        x[shown], y[shown], size, colours if isinstance(colours, str) else colours[shown],
        edgecolors=MUTED, linewidths=0.25 * (size > 5), rasterized=size < 2,
    )  # fmt: skip
    return f" · {len(shown):,} random sites drawn" if len(shown) < len(x) else ""


def plot_moran_scatter(result: pd.DataFrame, prefix: str, ax: Axes | None) -> Axes:
    """From the columns that `MoranScatter` put under a prefix."""
    kind = BiMoran if f"{prefix}{BiMoran.stem}" in result.columns else Moran
    value, label = prefix + kind.stem, f"{prefix}{kind.shown_label}"
    result = result[result[value].notna()]
    origin = Origin.of(result, label if label in result.columns else value)
    column, *others = map(describe_column, [origin.record, *origin.record.get("others", [])])
    if result.empty:
        raise GeoElsaError(f"Column {column!r} is constant or has no neighbours: nothing to draw.")
    ax, z, lag = chart_axes(ax), result[f"{prefix}z"].to_numpy(), result[f"{prefix}lag"].to_numpy()
    palette = choose_palette(result, origin)
    ax.axhline(0, color=FAINT, linewidth=0.8, zorder=0)
    ax.axvline(0, color=FAINT, linewidth=0.8, zorder=0)
    note = _scatter(ax, z, lag, palette.colours if palette.key else SERIES[0])
    slope, intercept = np.polyfit(z, lag, 1)
    line = ax.axline((0, intercept), slope=slope, color=INK, linewidth=1.2)
    dots = [(Line2D([], [], ls="", marker="o", color=c), label) for label, c in palette.key]
    entries = [*dots, (line, f"Slope {slope:.3f}")]
    add_legend(ax, entries, loc="center left", bbox_to_anchor=(1, 0.5))
    set_labels(
        ax,
        f"{column}, standardized",
        f"Mean {others[0]} of the neighbours" if others else "Mean of the neighbours",
    )
    set_titles(ax, f"Moran scatterplot of {describe_subject(origin.record)}", origin.caption + note)
    return ax


def plot_comparison(frame: pd.DataFrame, column: Any, ax: Any) -> Array:
    """Draw ELSA against each LISA of a result."""
    elsa = Origin.of(frame, main_column(frame, column))
    fields = dict.fromkeys(kind.shown_value() for kind in STATISTICS if kind.stem != Elsa.stem)
    others = [Origin.of(frame, elsa.prefix + f) for f in fields if elsa.prefix + f in frame.columns]
    if elsa.field != "ELSA" or not others:
        raise GeoElsaError("This compares ELSA with the LISAs: run compute(..., lisa=True) first.")
    figure, axes = panels(len(others), ax, 0.9)
    note = ""
    for panel, other in zip(axes, others, strict=True):
        pairs = frame[[other.column, elsa.column]].dropna()
        x, y = pairs.to_numpy(float).T
        note = _scatter(chart_axes(panel), x, y, SERIES[0])
        is_same = elsa.shares_call(other.record)
        label = other.name if is_same else f"{other.title}\n{other.caption}"
        set_labels(panel, label, "ELSA" if panel is axes[0] else "")
        panel.set_title(f"Spearman's ρ = {pairs.corr('spearman').iloc[0, 1]:.2f}", fontsize=10)
    if ax is None:
        set_figure_title(figure, f"{elsa.title} against the LISAs", elsa.caption + note)
    return axes
