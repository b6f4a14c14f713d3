"""Classes within classes. Parent columns, codes, paths and chains all become the same lineages."""

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.checks import is_number
from .._core.errors import GeoElsaError, listed
from .labels import (
    Labels,
    class_label,
    folded,
    is_no_class,
    match_labels,
    refuse_twins,
)

Lineage = tuple[Any, ...]  # a class's parents, from the coarsest to the finest

_ENOUGH_TO_TELL = 4  # classes, each with a parent of its own, before that looks like a slip


class Tree(NamedTuple):
    """The parents of each class, as many for all, and the warnings that they deserve."""

    lineages: dict[Hashable, Lineage]
    doubts: list[str]


def _filled_out(lineages: Mapping[Hashable, Lineage]) -> dict[Hashable, Lineage]:
    """A class that branches off early stands for itself at the levels that it lacks."""
    depth = max(map(len, lineages.values()), default=0)
    return {label: (*above, *[label] * (depth - len(above))) for label, above in lineages.items()}


def tree_of_columns(rows: Collection[tuple[Any, ...]], names: Sequence[str]) -> Tree:
    """The tree in the distinct rows of a column of classes and its parent columns."""
    lineages: dict[Hashable, Lineage] = {}
    for label, *above in rows:
        if any(map(is_no_class, above)):
            raise GeoElsaError(
                f"Class {label!r} has a row without a parent. Fill in the hierarchy columns. "
                "Where a class has no parent at some level, repeat the class there."
            )
        if lineages.setdefault(label, tuple(above)) != tuple(above):
            raise two_parents_error(label, lineages[label], above)
    return _tree_of_levels(lineages, names)


def two_parents_error(label: Hashable, some: Any, others: Any) -> GeoElsaError:
    """The error for a class that is in two places of a hierarchy."""
    some, others = _as_path(some), _as_path(others)
    fix = "Give each class one parent, or rename one of the two."
    if list(map(folded, some)) == list(map(folded, others)):
        fix = "They differ only in case or spaces: spell them alike."
    return GeoElsaError(
        f"Class {label!r} has two parents: {listed(some)} and {listed(others)}. {fix}"
    )


def _tree_of_levels(lineages: dict[Hashable, Lineage], names: Sequence[str] | None) -> Tree:
    """Check levels that the user has put in order. ``names`` are those of their columns."""
    labels, levels = list(lineages), list(zip(*lineages.values(), strict=True))
    places = list(range(len(levels)))
    while places and _is_the_class(levels[places[-1]], labels):
        places.pop()
    doubts = []
    if any(_is_finer(levels[a], levels[b]) for a, b in combinations(places, 2)):
        others = (place for place in places if not _is_the_class(levels[place], labels))
        right = sorted(others, key=lambda place: len(set(levels[place])))
        example = tuple(levels[place][0] for place in right)
        fix = f"hierarchy={[names[p] for p in right]}" if names else f"{labels[0]!r}: {example}"
        raise GeoElsaError(
            "The levels of the hierarchy are taken from coarse to fine, but a finer one comes "
            f"before a coarser one. The right order is probably {fix}."
        )
    if places and len(set(levels[places[-1]])) == len(labels) >= _ENOUGH_TO_TELL:
        doubts.append(
            f"The last level of the hierarchy{f', {names[places[-1]]!r},' if names else ''} gives "
            "each class a parent of its own, and so adds 1 to every distance. If it is only "
            "another name for the class, leave it out."
        )
    for place in places:
        source = f"Column {names[place]!r}" if names else f"Level {place + 1} of the hierarchy"
        refuse_twins(levels[place], source)
    return Tree({label: above[: len(places)] for label, above in lineages.items()}, doubts)


def _is_the_class(level: Labels, labels: Labels) -> bool:
    return all(
        folded(parent) == folded(label) or match_labels([parent], [label])
        for parent, label in zip(level, labels, strict=True)
    )


def _is_finer(level: Labels, other: Labels) -> bool:
    """Whether each group of a level lies within one of the other's, which has fewer."""
    return len(set(zip(level, other, strict=True))) == len(set(level)) > len(set(other))


def tree_of_mapping(given: Mapping[Hashable, Any], present: Labels) -> Tree:
    """The tree of a mapping from class to parents, for a map with some classes ``present``."""
    _refuse_reversed(given, present)
    paths = {label: _as_path(parents) for label, parents in given.items()}
    doubts = []
    if all(pd.api.types.is_scalar(parent) for parent in given.values()):
        chain = _Chain({label: parent for label, (parent,) in paths.items()}, present)
        doubts = list(chain.doubts())
        if chain.is_followed:
            refuse_twins((parent for (parent,) in paths.values()), "The hierarchy")
            return Tree(chain.lineages(), doubts)
    first = next(iter(paths))
    for label, path in paths.items():
        if any(map(is_no_class, path)):
            raise _no_parent_error(label)
        if len(path) != len(paths[first]):
            raise GeoElsaError(
                f"In the hierarchy, {label!r} and {first!r} have different numbers of parents. "
                "Give every class one parent at each level, or the class itself where it has none."
            )
    tree = _tree_of_levels(paths, None)
    return Tree(tree.lineages, doubts + tree.doubts)


def _as_path(parents: Any) -> Lineage:
    is_path = isinstance(parents, list | tuple | np.ndarray | pd.Series)
    return tuple(map(class_label, parents if is_path else [parents]))


def _refuse_reversed(given: Mapping[Hashable, Any], present: Labels) -> None:
    is_nested = any(isinstance(parents, Mapping | set | frozenset) for parents in given.values())
    below = () if is_nested else {label for path in given.values() for label in _as_path(path)}
    if is_nested or (not match_labels(present, given) and match_labels(present, below)):
        raise GeoElsaError(
            "hierarchy maps each class to its parents, and this seems to map parents to their "
            "classes. Turn it round, as in {'oak': 'leafy', 'leafy': 'wood'}."
        )


def _no_parent_error(label: Hashable) -> GeoElsaError:
    return GeoElsaError(
        f"In the hierarchy, class {label!r} has a missing parent. Give it one, or the class itself "
        "if it stands alone."
    )


class _Chain:
    """A mapping with one parent a key, in which some parents may be keys too.

    Those are the inner nodes of a tree, unless they only share their labels with classes, as the
    groups 1 and 2 of the classes 1 to 4 do. The classes on the map tell which.
    """

    def __init__(self, parents: dict[Hashable, Any], present: Labels) -> None:
        keys = match_labels({p for p in parents.values() if not is_no_class(p)}, parents)
        self._parents = {
            label: None if is_no_class(parent) else keys.get(parent, parent)
            for label, parent in parents.items()
        }
        self._inner = {p for label, p in self._parents.items() if p in parents and p != label}
        self._mapped = [n for n in match_labels(present, parents).values() if n in self._inner]
        self._has_namesakes = any(self._is_in_a_loop(node) for node in self._mapped)

    def _way_up(self, label: Hashable) -> list[Hashable]:
        """The label and its parents, from fine to coarse, until they end or come round again."""
        way = {label: None}
        while (label := self._parents.get(label)) is not None and label not in way:
            way[label] = None
        return list(way)

    def _is_in_a_loop(self, node: Hashable) -> bool:
        return bool(self._parents.get(self._way_up(node)[-1]) == node)

    @property
    def is_followed(self) -> bool:
        """Whether the parents that are keys count as inner nodes."""
        most_are_mapped = 2 * len(self._mapped) >= len(self._inner)
        are_numbered_alike = most_are_mapped and all(map(is_number, self._inner))
        return bool(self._inner) and not (self._has_namesakes or are_numbered_alike)

    def doubts(self) -> Iterator[str]:
        """A warning if the mapping can be read both ways."""
        if self._mapped and not self._has_namesakes:
            reading = (
                "Each is taken as a class of its own, beside those under it"
                if self.is_followed
                else "They are taken as groups that share their labels with classes"
            )
            yield (
                f"The map has the class {listed(sorted(self._mapped, key=repr))}, which the "
                f"hierarchy also has as a parent. {reading}. To be sure, give each class all its "
                "parents as a tuple, from coarse to fine."
            )

    def lineages(self) -> dict[Hashable, Lineage]:
        """The lineages of the leaves, and of the inner nodes that are on the map."""
        lineages = {}
        for label, parent in self._parents.items():
            way = self._way_up(label)
            if self._parents.get(way[-1]) not in (None, way[-1]):
                raise GeoElsaError(
                    f"In the hierarchy, the parents of {label!r} go round in a circle: "
                    f"{listed(way)}. Let them end at a parent that has none."
                )
            if parent is None and label not in self._inner:
                raise _no_parent_error(label)
            if label not in self._inner or label in self._mapped:
                lineages[label] = tuple(way[:0:-1])
        return _filled_out(lineages)


def tree_of_codes(labels: Labels, widths: Sequence[int]) -> Tree:
    """The tree of codes whose leading digits are their parents. `code_fits` must hold for all."""
    ends, lineages = np.cumsum(widths).tolist(), {}
    codes = {label: _whole_code(label, widths) for label in labels}
    for label, code in codes.items():
        lineages[label] = tuple(code[:end] for end in ends[:-1])
    padded = [label for label in labels if codes[label] != str(label)]
    short = [label for label in labels if len(codes[label]) < ends[-1]]
    doubts = []
    if padded:
        doubts.append(
            f"The code {listed(padded, 4)} has fewer than {ends[-1]} digits, so a zero was put in "
            f"front, as in {codes[padded[0]]!r}. Text says which is meant: .astype('string') makes "
            f"it a coarser class, and then .str.zfill({ends[-1]}) confirms the zero."
        )
    if short and (len(short) == len(labels) or any(map(is_number, short))):
        doubts.append(
            f"The code {listed(short, 4)} has fewer than the {ends[-1]} digits of "
            f"hierarchy={tuple(widths)}, and is taken as a class of its own under the levels that "
            "it has. Check the widths. If it has lost zeros in front, give the codes as text."
        )
    return Tree(lineages, doubts)


def code_fits(label: Hashable, widths: Sequence[int]) -> bool:
    """Whether a code ends where a level does. A bare 0 or a negative number is no such code."""
    code, ends = _whole_code(label, widths), np.cumsum(widths).tolist()
    is_fill = (is_number(label) and label < 0) or not code.strip("0")  # type: ignore[operator]
    return len(code) == ends[-1] or (len(code) in ends and not is_fill)


def _whole_code(label: Hashable, widths: Sequence[int]) -> str:
    """The code's text. A number that lacks only part of its first level has lost zeros."""
    code, length = str(label), sum(widths)
    return code.zfill(length) if isinstance(label, int) and len(code) > length - widths[0] else code
