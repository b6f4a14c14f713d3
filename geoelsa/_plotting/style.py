"""What all figures share."""

import math
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._core.arrays import Array
from .._core.errors import GeoElsaError

INK, MUTED, FAINT = "#222222", "#666666", "#bbbbbb"
# Okabe and Ito's colours, which stay apart in every common kind of colour blindness.
SERIES = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#000000")


def chart_axes(ax: Axes | None) -> Axes:
    """The axes given or new ones, in the style of a chart."""
    ax = ax or plt.subplots(figsize=(6.4, 4.2), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def panels(
    count: int, given: Any = None, aspect: float = 1.0, share: bool = False
) -> tuple[Figure, Array]:
    """A flat array of axes, each about ``aspect`` times as tall as wide."""
    if given is not None:
        axes = np.ravel(np.array(given, object))
        if len(axes) != count:
            raise GeoElsaError(
                f"This figure has {count} panels, but ax has {len(axes)}. Leave ax out, give one "
                "for each panel, or select the rows of one group first."
            )
        return axes[0].get_figure(), axes
    columns = count if count <= 3 else math.ceil(math.sqrt(count * max(aspect, 1)))
    rows = math.ceil(count / columns)
    columns = math.ceil(count / rows)
    aspect = min(max(aspect, 0.4), 1.6)
    width = (5.4 if count == 1 else min(3.6, 12 / columns)) / max(aspect, 1) ** 0.6
    size = columns * width + 1.7, rows * (width * aspect + 0.25) + (1.3 if 1 < count <= 3 else 0.9)
    figure, grid = plt.subplots(
        rows, columns, figsize=size, layout="compressed", squeeze=False, sharex=share, sharey=share
    )
    figure.get_layout_engine().set(w_pad=0.08, h_pad=0.08)
    for spare in range(count, rows * columns):
        grid.flat[spare].remove()
        grid.flat[spare - columns].tick_params(labelbottom=True)
    return figure, grid.ravel()[:count]


def set_titles(ax: Axes, title: str, caption: str = "", leave_room: bool = False) -> None:
    """A title, and under it a smaller caption, or the room that its neighbours' captions take."""
    ax.set_title(
        title, color=INK, pad=19 if caption or leave_room else 6, fontsize=12, parse_math=False
    )
    if caption:
        ax.annotate(
            caption, (0.5, 1), (0, 5), "axes fraction", "offset points",
            ha="center", fontsize=8.5, color=MUTED, parse_math=False,
        )  # fmt: skip


def set_figure_title(figure: Figure, title: str, caption: str = "") -> None:
    """The same for a figure of several panels."""
    figure.suptitle(f"{title}\n{caption}".strip(), color=INK, fontsize=11, parse_math=False)


def set_labels(ax: Axes, x: str, y: str) -> None:
    """Label the two axes, as typed."""
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)


def add_legend(owner: Any, entries: list[tuple[Any, str]], **placement: Any) -> None:
    """Labels show as typed: neither ``$`` nor a leading ``_`` means anything."""
    handles = [handle for handle, _ in entries]
    legend = owner.legend(handles, ["-"] * len(handles), frameon=False, fontsize=9, **placement)
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, parse_math=False)
