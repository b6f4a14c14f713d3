"""Colours for classes: a ramp for an order, a hue for each parent, and else colours apart."""

import colorsys
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.colors import to_rgb

from .._frames.kinds import Label
from .._frames.record import Name, Subject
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
    hues = dict(zip(families, _apart(len(families)), strict=True))
    hues |= _CORINE_HUES if subject.is_corine else {}
    return [
        (name, Label(str(name), _with_parent(subject, name, parent), shade))
        for parent, family in families.items()
        for name, shade in zip(family, _shades(hues[parent], len(family)), strict=True)
    ]


def _with_parent(subject: Subject, name: Name, parent: Name) -> str:
    """A code shows its parent by itself, and so does a class that is named as its parent."""
    shows_it = str(name).startswith(str(parent))
    return subject.name_of(name) if shows_it else f"{name} · {parent}"


def _ramp(count: int) -> list[Any]:
    return [tuple(rgba) for rgba in mpl.colormaps["viridis"](np.linspace(0, 1, count))]


def _apart(count: int) -> list[Any]:
    if count <= len(SERIES):
        return list(SERIES[:count])
    pairs, *fours = (mpl.colormaps[name](range(20)) for name in ("tab20", "tab20b", "tab20c"))
    colours = np.concatenate([pairs[::2], pairs[1::2], *fours])
    return [tuple(colours[place % len(colours)]) for place in range(count)]


def _shades(colour: Any, count: int) -> list[Any]:
    """One hue from dark to light."""
    if count == 1:
        return [colour]
    hue, _, saturation = colorsys.rgb_to_hls(*to_rgb(colour))
    reach = min(_STEP * (count - 1), _LIGHTEST - _DARKEST) / 2
    lightness = (_DARKEST + _LIGHTEST) / 2 + np.linspace(-reach, reach, count)
    return [colorsys.hls_to_rgb(hue, level, min(saturation, 0.75)) for level in lightness]
