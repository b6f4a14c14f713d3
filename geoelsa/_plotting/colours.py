"""The colours of classes, and the ranges and schemes of numbers."""

import colorsys
from collections import defaultdict
from collections.abc import Sequence
from inspect import signature
from itertools import pairwise
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.colors import CenteredNorm, LogNorm, Normalize, to_rgb

from .._core.arguments import warn_unused
from .._core.arrays import Floats, Ints
from .._core.checks import suggestion
from .._core.errors import GeoElsaError, require
from .._frames.kinds import Column, Label
from .._frames.record import Name, Subject
from .looks import Look
from .style import SERIES

# The hues that readers of land cover maps expect: towns, fields, woods, wetlands and water.
_CORINE_HUES: dict[Name, str] = {
    1: "#d7301f",
    2: "#e6b400",
    3: "#2e8b3d",
    4: "#8c6bb1",
    5: "#2b8cbe",
}
_DARKEST, _LIGHTEST = 0.24, 0.86
_STEP = 0.22  # of lightness, which the shades of a small family need not go beyond

_FAR_OUT = 3  # Tukey's fence, in interquartile ranges
_MOST_BEYOND = 0.05
_WORTH_AN_ARROW = 0.2  # the share of the colours that the far-out values would take


def plain_labels(names: Sequence[Any], is_ordered: bool) -> list[Label]:
    """The labels of some classes that have at most an order."""
    colours = _ramp(len(names)) if is_ordered else _apart(len(names))
    return [Label(str(name), str(name), c) for name, c in zip(names, colours, strict=True)]


def family_labels(subject: Subject, names: Sequence[Name]) -> list[tuple[Name, Label]]:
    """Some classes of a hierarchy with their labels, those of one top parent together."""
    parents, families = subject.top_parents(), defaultdict(list)
    lineages = subject.hierarchy or {}
    for name in sorted(names, key=lambda name: list(map(str, lineages.get(str(name), [])))):
        families[parents.get(name, name)].append(name)
    hues = dict(zip(families, _hues(len(families)), strict=True))
    hues |= _CORINE_HUES if subject.is_corine else {}
    return [
        (name, Label(str(name), _with_parent(subject, name, parent), shade))
        for parent, family in families.items()
        for name, shade in zip(family, _shades(hues[parent], len(family)), strict=True)
    ]


def _with_parent(subject: Subject, name: Name, parent: Name) -> str:
    """A code shows its parent by itself, and so does a class that is named as its parent."""
    shows_it = subject.is_corine or str(name).startswith(str(parent))
    return subject.name_of(name) if shows_it else f"{name} · {parent}"


def _ramp(count: int) -> list[Any]:
    return [tuple(rgba) for rgba in mpl.colormaps["viridis"](np.linspace(0, 1, count))]


def _apart(count: int) -> list[Any]:
    if count <= len(SERIES):
        return list(SERIES[:count])
    pairs, *fours = (mpl.colormaps[name](range(20)) for name in ("tab20", "tab20b", "tab20c"))
    colours = np.concatenate([pairs[::2], pairs[1::2], *fours])
    return [tuple(colours[place % len(colours)]) for place in range(count)]


def _hues(count: int) -> list[Any]:
    """Shades differ in lightness, so their families must differ in hue."""
    if count <= 4:
        return _apart(count)
    return [colorsys.hls_to_rgb((0.56 + place / count) % 1, 0.5, 0.65) for place in range(count)]


def _shades(colour: Any, count: int) -> list[Any]:
    """One hue from dark to light."""
    if count == 1:
        return [colour]
    hue, _, saturation = colorsys.rgb_to_hls(*to_rgb(colour))
    reach = min(_STEP * (count - 1), _LIGHTEST - _DARKEST) / 2
    lightness = (_DARKEST + _LIGHTEST) / 2 + np.linspace(-reach, reach, count)
    return [colorsys.hls_to_rgb(hue, level, min(saturation, 0.75)) for level in lightness]


def colour_range(
    values: Floats, style: Column, vmin: float | None, vmax: float | None
) -> Normalize:
    """Where the colours start and end. Values far beyond the rest lie outside."""
    values = values if len(values) else np.ones(1)
    if style.origin == "centre" and vmin is None and vmax is None:
        return CenteredNorm(0, _top(np.abs(values), 0.0) or 1.0)
    if style.origin == "one" and vmin is None and vmax is None:
        factor = max(float(np.exp(_top(np.abs(np.log(values)), 0.0))), 1.01)
        return LogNorm(1 / factor, factor)
    if vmin is None:
        starts_at_zero = style.origin == "zero" or style.kind == "share"
        vmin = 0.0 if starts_at_zero else -_top(-values, -_top(values, values.min()))
    if vmax is None:
        vmax = 1.0 if style.kind == "share" else _top(values, vmin)
    if vmax <= vmin:  # one value alone, which goes in the middle of a bar that fits its size
        return Normalize(0 if vmin >= 0 else 2 * vmin, max(2 * vmin, 0) if vmin else 1)
    return Normalize(vmin, vmax)


def _top(values: Floats, bottom: float) -> float:
    """The greatest value, unless a few far-out ones would leave the rest little colour."""
    lower, upper, most = np.quantile(values, [0.25, 0.75, 1 - _MOST_BEYOND], method="lower")
    usual = max(values[values <= upper + _FAR_OUT * (upper - lower)].max(), most)
    is_worth = bottom < usual < values.max() - _WORTH_AN_ARROW * (values.max() - bottom)
    return float(usual if is_worth else values.max())


def cut_by_scheme(values: Floats, per: int, look: Look) -> tuple[Ints, list[str]]:
    """Each value's class under one of mapclassify's schemes, and the classes' ranges in words."""
    mapclassify, is_known = require("mapclassify", "plot"), ~np.isnan(values)
    names = {name.lower(): name for name in mapclassify.CLASSIFIERS}
    if (name := names.get(str(look.scheme).lower().replace("_", ""))) is None:
        raise GeoElsaError(
            f"scheme={look.scheme!r} is not known. {suggestion(look.scheme, names.values())}"
        )
    options, takes = (
        dict(look.classification_kwds or {}),
        signature(getattr(mapclassify, name)).parameters,
    )
    if "k" in takes:
        options.setdefault("k", look.k)
    else:
        warn_unused(f"{name} has its own number of classes", "k")
    try:
        classified = getattr(mapclassify, name)(values[is_known], **options)
    except (TypeError, ValueError, IndexError) as error:
        raise GeoElsaError(
            f"mapclassify cannot make {name} of this column: {error}. Check k and "
            "classification_kwds."
        ) from error
    lowest = min(options.get("lowest") or np.inf, np.nanmin(values), classified.bins[0])
    edges = per * np.r_[lowest, classified.bins]
    codes = np.zeros(len(values), np.int64)
    codes[is_known] = classified.yb
    spell = (look.legend_kwds or {}).get("fmt", _format_for(edges)).format
    return codes, [f"{spell(low)} to {spell(high)}" for low, high in pairwise(edges)]


def _format_for(edges: Floats) -> str:
    """With as many decimals as give the narrowest class two figures."""
    steps = np.diff(edges)
    if not (edges % 1).any() or not (steps > 0).any():
        return "{:,.10g}"
    return f"{{:,.{max(0, 1 - int(np.floor(np.log10(steps[steps > 0].min()))))}f}}"
