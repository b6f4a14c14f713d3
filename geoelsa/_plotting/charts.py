"""Charts about one result: the choice of bins, and how the statistics relate."""

from typing import Any

from matplotlib.axes import Axes

from .looks import Look
from .style import OURS, SERIES, set_titles


def next_colour(ax: Axes, look: Look) -> Any:
    """The user's, or else one that no chart on these axes has taken."""
    drawn = sum(line.get_gid() == OURS for line in ax.lines)
    return SERIES[drawn % len(SERIES)] if look.color is None else look.color


def set_chart_titles(ax: Axes, look: Look, name: str, subject: str, caption: str) -> None:
    """With several charts on the axes, only their kind is true of all."""
    is_alone = sum(line.get_gid() == OURS for line in ax.lines) < 2
    is_one_kind = ax.get_title().startswith(name)
    title = f"{name}{subject}" if is_alone else name if is_one_kind else ""
    set_titles([ax], [look.heading(title, caption if is_alone else "")])
