"""Charts about one result: the choice of bins, and how the statistics relate."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from .._core.arguments import warn_unused
from .._core.arrays import Array, Floats
from .._core.errors import GeoElsaError
from .._frames.layer import get_column
from .._frames.origins import Origins
from .._frames.words import describe_column, describe_subject, scatter_labels
from .._plotting.charts import next_colour, set_chart_titles
from .._plotting.keys import add_chart_key
from .._plotting.looks import Look
from .._plotting.palette import choose_palette
from .._plotting.style import (
    FAINT,
    INK,
    MUTED,
    OURS,
    SERIES,
    Heading,
    add_letters,
    chart_axes,
    panels,
    set_figure_title,
    set_labels,
    set_titles,
    width_of,
)
from . import STATISTICS
from .elsa import Elsa
from .moran import BiMoran, Moran

_MOST_DOTS = 50_000


def plot_rho(rho: pd.Series, chosen: int, ax: Axes | None, look: Look) -> Axes:
    """Draw how much order each number of bins keeps."""
    ax = chart_axes(ax, look.figsize)
    colour = next_colour(ax, look)
    ax.plot(rho.index, rho.to_numpy(), "o-", color=colour, markersize=3.5, linewidth=1.2, gid=OURS)
    (ring,) = ax.plot(chosen, rho[chosen], "o", mfc="none", mec=colour, ms=11, mew=1.8)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    set_labels(ax, "Number of bins", "Spearman's ρ between values and bins")
    add_chart_key(
        ax, [(ring, f"{look.label or 'Chosen'}: {chosen} bins, ρ = {rho[chosen]:.3f}")], look
    )
    set_chart_titles(ax, look, "How much order the bins keep", "", "")
    return ax


def _scatter(
    ax: Axes, x: Floats, y: Floats, colours: Any, each_own: bool = False
) -> tuple[Any, str]:
    """Returns the dots, and a note for the caption if only a sample is drawn."""
    shown = np.random.default_rng(0).permutation(len(x))[:_MOST_DOTS]
    size = float(np.clip(6000 / max(len(shown), 1), 1, 30)) * min(width_of(ax) / 5, 1)
    dots = ax.scatter(
        x[shown], y[shown], size, facecolors=colours[shown] if each_own else [colours],
        edgecolors=MUTED, linewidths=0.25 * (size > 5), rasterized=size < 2,
    )  # fmt: skip
    return dots, f" · {len(shown):,} random sites drawn" if len(shown) < len(x) else ""


def plot_moran_scatter(result: pd.DataFrame, prefix: str, ax: Axes | None, look: Look) -> Axes:
    """Draw the scatterplot from the columns that `MoranScatter` put under a prefix."""
    kind = BiMoran if f"{prefix}{BiMoran.base_name}" in result.columns else Moran
    value, label = prefix + kind.base_name, f"{prefix}{kind.shown_label}"
    result = result[result[value].notna()]
    has_labels = label in result.columns and look.color is None
    origin = Origins(result).of(label if has_labels else value)
    assert origin.call is not None
    if result.empty:
        column = describe_column(origin.call.subject)
        raise GeoElsaError(f"Column {column!r} is constant or has no neighbours: nothing to draw.")
    z, lag, everything = (
        result[f"{prefix}z"].to_numpy(),
        result[f"{prefix}lag"].to_numpy(),
        np.ones(len(result), bool),
    )
    ax = chart_axes(ax, look.figsize)
    palette, colour = choose_palette(result, origin, Look()), next_colour(ax, look)
    ax.axhline(0, color=FAINT, linewidth=0.8, zorder=0)
    ax.axvline(0, color=FAINT, linewidth=0.8, zorder=0)
    _, note = _scatter(ax, z, lag, palette.colours if has_labels else colour, has_labels)
    slope, intercept = np.polyfit(z, lag, 1)
    line = ax.axline(
        (0, intercept), slope=slope, color=INK if has_labels else colour, lw=1.2, gid=OURS
    )
    dots = [
        (Line2D([], [], ls="", marker="o", color=c), text)
        for text, c in palette.counted_key(everything)
    ]
    set_labels(ax, *scatter_labels(origin.call))
    words = f"{look.label}: slope" if look.label else "Slope"
    add_chart_key(ax, [*dots, (line, f"{words} {slope:.3f}")], look, below=False)
    caption = "\n".join(filter(None, [origin.caption + note, origin.note(result, everything)]))
    set_chart_titles(ax, look, "Moran scatterplot", f" of {describe_subject(origin.call)}", caption)
    return ax


def plot_comparison(frame: pd.DataFrame, column: Any, ax: Any, look: Look) -> Array:
    """Draw ELSA against each LISA of a result."""
    origins = Origins(frame)
    elsa = origins.of(get_column(frame, origins.main_column(column)).name)
    fields = dict.fromkeys(
        kind.shown_value() for kind in STATISTICS if kind.base_name != Elsa.base_name
    )
    others = [
        origins.results[elsa.prefix + f] for f in fields if elsa.prefix + f in origins.results
    ]
    if elsa.field != "ELSA" or not others:
        raise GeoElsaError("This compares ELSA with the LISAs: run compute(..., lisa=True) first.")
    if not look.label:
        warn_unused("without label=, there is no key", "legend")
    figure, axes = panels(len(others), ax, 0.7, look.figsize)
    note, headings = "", []
    for panel, other in zip(axes, others, strict=True):
        pairs = frame[[other.column, elsa.column]].dropna()
        x, y = pairs.to_numpy(float).T
        colour = SERIES[len(panel.collections) % len(SERIES)] if look.color is None else look.color
        dots, note = _scatter(chart_axes(panel), x, y, colour)
        is_same = not (elsa.call and other.call) or elsa.call.is_about_the_same(other.call)
        set_labels(panel, other.name if is_same else f"{other.title}\n{other.caption}", "ELSA")
        rho = f"Spearman's ρ = {pairs.corr('spearman').iloc[0, 1]:.2f}"
        if look.label:
            add_chart_key(panel, [(dots, f"{look.label}: {rho}")], look)
        headings.append(Heading("" if look.label else rho))
    set_titles(list(axes), headings)
    if ax is None:
        add_letters(axes)
    if ax is None or look.title or look.subtitle:
        set_figure_title(
            figure, look.heading(f"{elsa.title} against the LISAs", elsa.caption + note)
        )
    return axes
