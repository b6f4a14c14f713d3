"""Legends and colour bars, placed where they cover no data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from .._core.errors import GeoElsaError
from .looks import Look
from .palette import Palette
from .style import (
    CRAMPED,
    Margins,
    WithKey,
    has_ticks,
    height_of,
    is_narrow,
    text_width,
    type_size,
    width_of,
    wrapped,
)

Entries = list[tuple[Any, str]]

# About the inches that each of these takes next to a map.
_TICKS, _TITLES, _BAR, _LEGEND_BESIDE, _LEGEND_BELOW = 0.5, 0.8, 0.6, 1.5, 1.2
_BAR_ROW = 0.25  # what a bar under a map takes beyond the scale bar
_MOST_IN_A_COLUMN = 25

# With any of these, Matplotlib lays the bar out, as it does for GeoPandas.
_PLACING = {"ax", "cax", "location", "orientation", "shrink", "pad", "fraction", "aspect", "anchor"}


def key_margins(palettes: list[Palette], look: Look) -> Margins:
    """The room around maps that each have their own key."""
    if not look.legend:
        return ((_TICKS, _TITLES),)
    has_bar = [palette.scale is not None for palette in palettes]
    across = _TICKS + _BAR * any(has_bar)
    if all(has_bar):
        return ((across, _TITLES),)
    return (_TICKS + _LEGEND_BESIDE, _TITLES), (across, _TITLES + _LEGEND_BELOW)


def grow_for_long_keys(figure: Figure, keys: list[list[str]], width: float | None) -> None:
    """Enlarge a figure of the usual size, which has room only for a few short labels.

    ``width`` is the inches that each key has below its maps. Without it the key goes beside one.
    """
    line, (across, down) = 9 / 72, figure.get_size_inches()
    wide = max((text_width(text, 9) + 3 * line for key in keys for text in key), default=0.0)
    count = max(map(len, keys))
    if width is None:
        columns = 1 + count // _MOST_IN_A_COLUMN
        across += max(columns * (wide + line) - _LEGEND_BESIDE - _BAR, 0)
        down = max(down, 1.5 * line * np.ceil(count / columns) + _TITLES + _TICKS)
    elif count:
        rows = np.ceil(count / max((width - _TICKS) // wide, 1))
        down += max(1.5 * line * rows - _LEGEND_BELOW, 0)
    figure.set_size_inches(across, down)


def is_better_below(ax: Axes, entries: Entries, aspect: float) -> bool:
    """Whether a legend under a map leaves that larger than one next to it would."""
    line, width = _key_size(ax) / 72, width_of(ax) - _TICKS * has_ticks(ax)
    height = height_of(ax) - _TITLES / 4  # its place already leaves out most of the titles
    across = max((text_width(label, 72 * line) for _, label in entries), default=0) + 3 * line
    down = 1.5 * line * (1 + np.ceil(len(entries) / _fitting(ax, entries)))
    return bool(min(width, (height - down) / aspect) > min(width - across, height / aspect))


def add_key(
    ax: Axes, palette: Palette, entries: Entries, look: Look, below: bool | None = None
) -> None:
    """The key of one panel. ``legend_kwds`` are for its colour bar, if it has one."""
    if not look.legend:
        return
    options, earlier = dict(look.legend_kwds or {}), ax.get_legend()
    # An earlier map on these axes may have its key in the usual place.
    taken = {earlier and earlier.get_gid(), "beside" if ax.child_axes else None}
    if palette.scale is not None:
        if _PLACING & set(options):
            _add_bar(ax.figure, palette, {"ax": ax} | options)
        elif "beside" in taken:
            _add_bar(ax.figure, palette, {"ax": ax, "location": "bottom", "shrink": 0.5} | options)
        elif _has_room_below(ax):
            _add_bar_below(ax, palette, entries, options)
            return
        else:
            slot = ax.inset_axes((1.03, 0.1, 0.035, 0.8))
            _add_bar(ax.figure, palette, {"cax": slot} | options, ax)
            _make_room(ax, slot, below=False)
        below, options = True, {}
    elif palette.label:  # of a scheme's classes
        options = _for_a_scheme(palette, options)
    if entries:
        if earlier:
            ax.add_artist(earlier).set_clip_on(False)
        below = is_narrow(ax) if below is None else below
        below = "beside" in taken or ("below" not in taken and below)
        has_bar = any(line.get_gid() == "scalebar" for line in ax.lines)
        drop = 0.26 if has_ticks(ax) else 0.2 if has_bar else 0.04
        _place_legend(ax, entries, options, below, drop)


def add_shared_key(
    figure: Figure, axes: Any, palette: Palette, entries: Entries, look: Look
) -> None:
    """One key for all the panels of a figure."""
    if not look.legend:
        return
    options = dict(look.legend_kwds or {})
    if palette.scale is not None:
        _add_bar(figure, palette, {"ax": list(axes), "shrink": 0.7, "aspect": 30} | options)
        options = {}
    elif palette.label:
        options = _for_a_scheme(palette, options)
    if entries:
        engine = figure.figure.get_layout_engine()
        is_laid_out = type(engine).__name__ == "ConstrainedLayoutEngine"
        place = "outside lower center" if is_laid_out else "lower center"
        _legend(figure, entries, {"loc": place, "ncols": _fitting(figure, entries)}, options)


def add_chart_key(ax: Axes, entries: Entries, look: Look, below: bool = True) -> None:
    """The legend of a chart, which also keeps what was on its axes before."""
    earlier = list(zip(*ax.get_legend_handles_labels(), strict=True))
    if legend := ax.get_legend():
        texts = [text.get_text().replace("\n", " ") for text in legend.get_texts()]
        earlier = list(zip(legend.legend_handles, texts, strict=True))
    if look.legend:
        options = dict(look.legend_kwds or {})
        _place_legend(ax, earlier + entries, options, below or is_narrow(ax), 0.52)


def _has_room_below(ax: Axes) -> bool:
    """Whether a bar under a narrow map without ticks leaves it larger than one beside it would."""
    if (
        has_ticks(ax)
        or not is_narrow(ax)
        or ax.get_legend()
        or ax.figure.get_layout_engine() is None
    ):
        return False
    width, height = width_of(ax), height_of(ax) - _TITLES / 4
    aspect = ax.get_data_ratio() * ax.get_aspect()
    return bool(min(width, (height - _BAR_ROW) / aspect) > min(width - _BAR, height / aspect))


def _inches_below(ax: Axes) -> Any:
    """A transform with x as a share of some axes' width, and y in inches from their lower edge."""
    inches = ax.figure.dpi_scale_trans + ScaledTranslation(0, 0, ax.transAxes)
    return blended_transform_factory(ax.transAxes, inches)


def _add_bar_below(ax: Axes, palette: Palette, entries: Entries, options: dict[str, Any]) -> None:
    """On the right, which leaves the left to the scale bar and to the rows without a colour."""
    slot = ax.inset_axes((0.5, -0.12, 0.46, 0.07), transform=_inches_below(ax))
    _add_bar(ax.figure, palette, {"cax": slot, "orientation": "horizontal"} | options, ax)
    if entries:
        place = {"loc": "upper left", "bbox_to_anchor": (0, -0.2), "borderaxespad": 0}
        _legend(ax, entries, place | {"bbox_transform": _inches_below(ax)}, {})


def _for_a_scheme(palette: Palette, options: dict[str, Any]) -> dict[str, Any]:
    """The options of a legend, less those with which GeoPandas words the classes."""
    kept = {name: value for name, value in options.items() if name not in ("fmt", "interval")}
    return {"title": palette.label} | kept


def _add_bar(figure: Figure, palette: Palette, options: dict[str, Any], beside: Any = None) -> None:
    assert palette.scale is not None
    size = _key_size(beside or figure)
    usual: dict[str, Any] = {"extend": palette.extend, "alpha": palette.opacity}
    if palette.per > 1:
        usual["format"] = FuncFormatter(lambda value, _: f"{value * palette.per:.6g}")
    label = options.pop("label", palette.label)
    if (
        palette.per > 1
        and "format" not in options
        and f"per {palette.per}" not in label.replace(",", "")
    ):
        label = f"{label}\n(per {palette.per:,})".strip()
    try:
        bar = figure.colorbar(palette.scale, **usual | options)
    except TypeError as error:
        raise GeoElsaError(
            f"This map has a colour bar, so legend_kwds go to Matplotlib's colorbar: {error}."
        ) from error
    if beside:
        beside.apply_aspect()
        length = min(
            beside.bbox.height, 0.7 * beside.get_position(True).height * figure.bbox.height
        )
        if options.get("orientation") == "horizontal":
            length = 0.6 * width_of(beside) * figure.dpi
        label = wrapped(label, size, max(length / figure.dpi, 0.9))
        if "ticks" not in options:
            bar.locator = MaxNLocator(5 if length / figure.dpi > 1.2 else 3, steps=[1, 2, 5, 10])
    if isinstance(norm := palette.scale.norm, LogNorm) and "ticks" not in options:
        factors = [
            factor for factor in (1.05, 1.1, 1.25, 1.5, 2, 3, 5, 10, 100) if factor <= norm.vmax
        ]
        shown = np.array(factors[::-1][: 3 : 2 if len(factors) > 2 else 1])
        bar.set_ticks(
            ticks := sorted([1, *shown, *1 / shown]),
            labels=[f"{t:.3g}" if t > 1 else f"{t:.2g}" for t in ticks],
        )
        bar.minorticks_off()
    bar.outline.set_visible(False)
    bar.ax.tick_params(labelsize=max(size * 0.9, 7), length=2.5, pad=2)
    bar.set_label(label, fontsize=size, parse_math=False, labelpad=0.4 * size)


def _place_legend(
    ax: Axes, entries: Entries, options: Mapping[str, Any], below: bool, drop: float
) -> None:
    """Below, it hangs ``drop`` inches under the axes, which leaves room for their labels."""
    if {"loc", "bbox_to_anchor"} & set(options):
        _legend(ax, entries, {}, options)
        return
    place: dict[str, Any]
    if below:
        down = ScaledTranslation(0, -drop * type_size(ax, 1), ax.figure.dpi_scale_trans)
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": _fitting(ax, entries)}
        place |= {"bbox_transform": ax.transAxes + down, "borderaxespad": 0}
    else:
        place = {
            "loc": "center left",
            "bbox_to_anchor": (1, 0.5),
            "ncols": 1 + len(entries) // _MOST_IN_A_COLUMN,
        }
        tall = 1.5 * type_size(ax, 9) / 72 * len(entries) / place["ncols"]
        if tall > height_of(ax) - _TITLES:  # then it must not rise into the caption
            place |= {"loc": "upper left", "bbox_to_anchor": (1, 1), "borderpad": 0}
    legend = _legend(ax, entries, place, options)
    legend.set_gid("below" if below else "beside")
    _make_room(ax, legend, below)


def _key_size(owner: Any) -> float:
    """In points. Journals take type down to 7."""
    return 7.0 if is_narrow(owner) else 9.0


def _fitting(owner: Any, entries: Entries) -> int:
    """How many columns of a legend fit side by side."""
    size = _key_size(owner)
    room = width_of(owner) - (0.55 if isinstance(owner, Axes) and has_ticks(owner) else 0.1)
    widths = [text_width(label, size) + 3 * size / 72 for _, label in entries]
    for rows in range(1, len(widths)):
        columns = -(-len(widths) // rows)
        if sum(max(column) for column in np.array_split(widths, columns)) <= room:
            return columns
    return 1


def _legend(owner: Any, entries: Entries, place: dict[str, Any], given: Mapping[str, Any]) -> Any:
    """Labels show as typed: neither ``$`` nor a leading ``_`` means anything."""
    size, options = _key_size(owner), dict(given)
    room = max(width_of(owner) - (1.1 if width_of(owner) > CRAMPED else 0.3), 1)
    labels = options.pop("labels", None) or [wrapped(text, size, room) for _, text in entries]
    if len(labels) != len(entries):
        raise GeoElsaError(
            f"legend_kwds has {len(labels)} labels: give {len(entries)}, one for each entry."
        )
    if "ncol" in options:
        options["ncols"] = options.pop("ncol")
    usual = {"frameon": False, "fontsize": size, "handlelength": 1.3, "handletextpad": 0.5}
    if is_narrow(owner):
        usual |= {"labelspacing": 0.25, "borderpad": 0.2}
    try:
        legend = owner.legend(
            [handle for handle, _ in entries],
            ["-"] * len(entries),
            **usual | {"columnspacing": 1.2} | place | options,
        )
    except TypeError as error:
        raise GeoElsaError(
            f"This picture has a legend, so legend_kwds go to Matplotlib's legend: {error}."
        ) from error
    legend.get_title().set(
        parse_math=False, **{} if "title_fontsize" in options else {"size": size}
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)
    return legend


def _make_room(ax: Axes, key: Any, below: bool) -> None:
    """In a figure that does not lay itself out, the key takes its room from its own axes."""
    if ax.figure.figure.get_layout_engine() is not None:
        return
    ax.apply_aspect()
    box, slot = key.get_tightbbox(), ax.get_position(original=True)
    size = slot.size * ax.figure.bbox.size
    share = min((ax.bbox.y0 - box.y0) / size[1] if below else (box.x1 - ax.bbox.x1) / size[0], 0.5)
    if spec := ax.get_subplotspec():  # which, unlike a position, outlasts tight_layout
        ax.set_subplotspec(WithKey(spec, share, below)[0])
    elif below:
        ax.set_position(slot.shrunk(1, 1 - share).translated(0, share * slot.height))
    else:
        ax.set_position(slot.shrunk(1 - share, 1))
