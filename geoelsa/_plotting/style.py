"""What all figures share."""

import math
from string import ascii_lowercase
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.gridspec import GridSpecFromSubplotSpec
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation
from matplotlib.textpath import text_to_path
from matplotlib.ticker import NullLocator
from matplotlib.transforms import ScaledTranslation

from .._core.arrays import Array
from .._core.errors import GeoElsaError, warn

INK, MUTED, FAINT = "#222222", "#666666", "#bbbbbb"
# Okabe and Ito's colours, which stay apart in every common kind of colour blindness.
SERIES = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#f0e442", "#000000")
OURS = "geoelsa"  # marks a title that a later picture on the same axes may replace
_NARROW = 4.6  # inches, below which type is smaller and keys go under the picture
CRAMPED = 2.2  # and below which a panel keeps only what it cannot do without

# The inches across and down that a panel's text and key take, in each way to arrange them.
Margins = tuple[tuple[float, float], ...]


class Heading(NamedTuple):
    title: str
    caption: str = ""
    is_usual: bool = True  # then a title that the axes have already stays


class WithKey(GridSpecFromSubplotSpec):
    """The place of some axes, of which a share on the right or below is left to their key."""

    def __init__(self, whole: Any, share: float, below: bool) -> None:
        ratios = {"height_ratios" if below else "width_ratios": [1 - share, share]}
        super().__init__(1 + below, 2 - below, whole, wspace=0, hspace=0, **ratios)
        self.whole = whole


def chart_axes(
    ax: Axes | None, figsize: Any = None, usual: tuple[float, float] = (6.4, 4.2)
) -> Axes:
    """The axes given or new ones, in the style of a chart."""
    if ax is None:
        ax = plt.subplots(figsize=usual if figsize is None else figsize, layout="constrained")[1]
    elif figsize is not None:
        _warn_of_given_axes("figsize")
    if not ax.has_data():
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=type_size(ax, 9))
    return ax


def panels(
    count: int,
    given: Any = None,
    aspect: float = 1.0,
    figsize: Any = None,
    ncols: int | None = None,
    margins: Margins = ((0.0, 0.0),),
) -> tuple[Figure, Array]:
    """A flat array of axes, each about ``aspect`` times as tall as wide."""
    if given is not None:
        axes = np.ravel(np.array(given, object))
        if len(axes) != count:
            raise GeoElsaError(
                f"This figure has {count} panels, but ax has {len(axes)}. Leave ax out, give one "
                "for each panel, or select the rows of one group first."
            )
        if figsize is not None or ncols is not None:
            _warn_of_given_axes("ncols" if figsize is None else "figsize")
        return axes[0].get_figure(), axes
    aspect = min(max(aspect, 0.3), 1.6)
    columns = min(int(ncols or _columns(count, aspect, figsize, margins)), count)
    rows = math.ceil(count / columns)
    if figsize is None:
        figsize = _figure_size(rows, columns, aspect, is_few=1 < count <= 3)
    figure, grid = plt.subplots(rows, columns, figsize=figsize, layout="compressed", squeeze=False)
    pad = 0.04 if is_narrow(figure) else 0.08
    figure.get_layout_engine().set(w_pad=pad, h_pad=pad)
    for spare in range(count, rows * columns):
        grid.flat[spare].remove()
    return figure, grid.ravel()[:count]


def _columns(count: int, aspect: float, figsize: Any, margins: Margins) -> int:
    def panel_width(columns: int) -> float:
        width, height = figsize[0] / columns, figsize[1] / math.ceil(count / columns)
        return max(min(width - across, (height - down) / aspect) for across, down in margins)

    if figsize is not None:
        return max(range(1, count + 1), key=panel_width)
    if count <= 3:
        return count if aspect > 0.5 else 1
    return math.ceil(count / math.ceil(count / math.ceil(math.sqrt(count * aspect * 1.3))))


def _figure_size(rows: int, columns: int, aspect: float, is_few: bool) -> tuple[float, float]:
    width = (5.4 if columns == 1 else min(3.6, 11 / columns)) / max(aspect, 1) ** 0.6
    between = 0.25 if not is_few else 1.3 if columns > 1 else 0.6
    return columns * width + 1.9, rows * (width * aspect + between) + (0.5 if is_few else 1.0)


def _warn_of_given_axes(option: str) -> None:
    warn(f"{option} can have no effect here: ax is in a figure already. Set it on that figure.")


def width_of(owner: Any) -> float:
    """The inches across a figure, or across the part of it that some axes may use."""
    figure = owner.figure
    whole = figure.bbox.width / figure.dpi
    if not isinstance(owner, Axes):
        return whole
    spec = owner.get_subplotspec()
    if spec is None:
        return whole * owner.get_position(original=True).width
    while isinstance(spec.get_gridspec(), WithKey):
        spec = spec.get_gridspec().whole
    top = spec.get_topmost_subplotspec()
    share = len(top.colspan) / top.get_gridspec().ncols
    return whole * share * (1 if spec is top else len(spec.colspan) / spec.get_gridspec().ncols)


def height_of(ax: Axes) -> float:
    """The inches from the bottom to the top of the place that some axes have."""
    return ax.get_position(original=True).height * ax.figure.bbox.height / ax.figure.dpi


def has_ticks(ax: Axes) -> bool:
    """Whether labels take room beside some axes."""
    return not isinstance(ax.yaxis.get_major_locator(), NullLocator)


def is_narrow(owner: Any) -> bool:
    """Whether a figure or a panel is about as narrow as a journal's column."""
    return width_of(owner) < _NARROW


def type_size(owner: Any, usual: float) -> float:
    """A size of type in points, for a figure or a panel."""
    return usual * (0.84 if is_narrow(owner) else 1)


def text_width(text: str, size: float) -> float:
    """In inches."""
    font = FontProperties(size=size)
    widths = (text_to_path.get_text_width_height_descent(s, font, False) for s in text.split("\n"))
    return 1.04 * max(width[0] for width in widths) / 72


def wrapped(text: str, size: float, room: float) -> str:
    """Broken into lines of at most so many inches, at a middle dot where that is enough."""

    def fill(line: str, marks: list[str]) -> list[str]:
        if not marks or text_width(line, size) <= room:
            return [line]
        lines: list[str] = []
        for part in line.split(marks[0]):
            if lines and text_width(lines[-1] + marks[0] + part, size) <= room:
                lines[-1] += marks[0] + part
            else:
                lines += fill(part, marks[1:])
        return lines

    return "\n".join(piece for line in text.split("\n") for piece in fill(line, [" · ", " "]))


class _Caption(Annotation):
    """Holds the title above itself, also one that the user sets afterwards."""

    lift = 0.0  # in points

    def _lift_title(self) -> None:
        up = ScaledTranslation(0, self.lift / 72, self.figure.dpi_scale_trans)
        self.axes.title.set_transform(self.axes.transAxes + up)

    def get_tightbbox(self, renderer: Any = None) -> Any:
        self._lift_title()
        return super().get_tightbbox(renderer)

    def draw(self, renderer: Any) -> None:
        self._lift_title()
        super().draw(renderer)


def set_titles(axes: list[Axes], headings: list[Heading]) -> None:
    """For each panel a title, and under it a smaller caption. The titles line up."""
    sizes = [type_size(ax, 8.5) for ax in axes]
    rooms = [width_of(ax) - max(_overhang(ax), 0.5 * has_ticks(ax)) - 0.15 for ax in axes]
    captions = list(map(wrapped, (heading.caption for heading in headings), sizes, rooms))
    tops = [ax.get_position(original=True).y1 for ax in axes]
    for ax, heading, caption, size, room in zip(
        axes, headings, captions, sizes, rooms, strict=True
    ):
        for old in [text for text in ax.texts if isinstance(text, _Caption)]:
            old.remove()
        top = ax.get_position(original=True).y1
        lines = max(
            len(c.splitlines()) for c, y in zip(captions, tops, strict=True) if abs(y - top) < 0.1
        )
        lift = 6 + lines * 1.25 * size + 2 * bool(lines)
        if not (
            heading.is_usual and ax.get_title() and ax.title.get_gid() != OURS + ax.get_title()
        ):
            large = type_size(ax, 12 if width_of(ax) > CRAMPED else 10)
            title = wrapped(heading.title, large, room)
            gid = OURS + title if heading.is_usual else None
            ax.set_title(title, color=INK, pad=lift, fontsize=large, parse_math=False, gid=gid)
        if caption:
            text = _Caption(
                caption, (0.5, 1), (0, 4), "axes fraction", "offset points", ha="center",
                va="bottom", fontsize=size, color=MUTED, parse_math=False, clip_on=False,
                zorder=2.9,
            )  # fmt: skip
            text.lift = lift
            ax.add_artist(text)


def _overhang(ax: Axes) -> float:
    """The inches that a key takes to the right of some axes."""
    ax.apply_aspect()
    boxes = [artist.get_tightbbox() for artist in (ax.get_legend(), *ax.child_axes) if artist]
    beside = [box.x1 - ax.bbox.x1 for box in boxes if box and box.x0 >= ax.bbox.x1 - 1]
    return max(beside, default=0.0) / ax.figure.dpi


def set_figure_title(figure: Figure, heading: Heading) -> None:
    """The same for a figure of several panels."""
    large, small, room = type_size(figure, 12), type_size(figure, 8.5), width_of(figure) - 0.2
    title, caption = wrapped(heading.title, large, room), wrapped(heading.caption, small, room)
    if not title and not caption:
        return
    # The layout makes room for the title alone, so that gets blank lines for the caption to stand
    # in.
    blank = "\n" * (math.ceil(len(caption.splitlines()) * small / large) - (not title))
    above = figure.suptitle(
        title + blank + " " * bool(caption), color=INK, fontsize=large, parse_math=False
    )
    if caption:
        text = Annotation(
            caption, (0.5, 0), xycoords=above, ha="center", va="bottom", fontsize=small,
            color=MUTED, parse_math=False, in_layout=False,
        )  # fmt: skip
        figure.add_artist(text)


def add_letters(axes: Any) -> None:
    """A letter in the corner of each of several panels, by which a text can refer to it."""
    for ax, letter in zip(np.ravel(axes), ascii_lowercase, strict=False):
        if 1 < np.size(axes) <= len(ascii_lowercase):
            ax.annotate(
                letter, (0, 1), (3, -3), "axes fraction", "offset points", va="top", color=INK,
                fontsize=type_size(ax, 10), weight="bold", zorder=6, in_layout=False, gid="letter",
                path_effects=[withStroke(linewidth=2, foreground="white")],
            )  # fmt: skip


def set_labels(ax: Axes, x: str, y: str) -> None:
    """Label the two axes, as typed, unless they have labels."""
    size = type_size(ax, 10)
    if not ax.get_xlabel():
        ax.set_xlabel(wrapped(x, size, 0.8 * width_of(ax)), parse_math=False, fontsize=size)
    if not ax.get_ylabel():
        ax.set_ylabel(wrapped(y, size, 0.85 * height_of(ax)), parse_math=False, fontsize=size)
