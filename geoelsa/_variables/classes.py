"""The classes of a variable: counted, ordered and encoded, with their dissimilarities."""

from collections import Counter
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core import parallel
from .._core.arrays import Floats, Ints, first_rows, pair_codes, search_sorted
from .._core.errors import GeoElsaError, listed, warn
from . import corine
from . import dissimilarity as d
from .binning import Binning
from .distribution import MeanRanks
from .hierarchy import Lineage, code_fits, tree_of_codes, tree_of_columns, tree_of_mapping
from .labels import (
    Labels,
    codes_for_no_class,
    folded,
    match_labels,
    plain,
    refuse_alphabetical,
    refuse_twins,
    sort_labels,
)
from .options import MAX_CLASSES
from .scales import LabelCounts, Scale, refuse_numbers_as_text, warn_of_codes, with_tidy_labels


def check_class_count(count: int, name: Hashable) -> None:
    if count > MAX_CLASSES:
        raise GeoElsaError(
            f"Column {name!r} has {count:,} classes, more than {MAX_CLASSES:,}: probably an id "
            'column. Choose another column, or pass scale="continuous" if it is a measurement.'
        )


class Factors(NamedTuple):
    """A column of labels: the distinct ones, and each row's position among them."""

    codes: Ints
    labels: list[Any]


def factorize(column: pd.Series) -> Factors:
    """A missing label gets the code -1."""
    try:
        codes, distinct = pd.factorize(column)
    except TypeError as error:
        raise GeoElsaError(
            f"Column {column.name!r} holds lists or other values that cannot be classes. "
            "Convert it with .astype(str)."
        ) from error
    check_class_count(len(distinct), column.name)
    return Factors(codes, [plain(label) for label in distinct])


def count_labels(column: Factors, parents: Sequence[pd.Series] = ()) -> LabelCounts:
    """How often each class occurs, under each lineage that the parent columns give it."""
    levels, lineages = (
        [column, *(factorize(with_tidy_labels(parent)[0]) for parent in parents)],
        column.codes,
    )
    for parent in levels[1:]:
        lineages = pair_codes(lineages, parent.codes + 1)  # so that a missing parent counts too
    rows = first_rows(lineages)
    names = [[None if c < 0 else labels[c] for c in codes[rows]] for codes, labels in levels]
    return Counter(dict(zip(zip(*names, strict=True), np.bincount(lineages).tolist(), strict=True)))


@dataclass(frozen=True)
class Classes:
    """The classes that a column's values fall in, and how unlike each two are."""

    labels: Sequence[Hashable]
    dissimilarity: Floats
    counts: Ints  # over all the sites of the call
    binning: Binning | None = None
    code_like: Floats | None = None  # see count_code_like
    extent: Floats | None = None  # the least and the greatest value
    thirds: Floats | None = None  # of the values; see MeanRanks
    lineages: Sequence[Lineage] | None = None  # in a hierarchy, each class's parents
    doubts: Sequence[str] = ()  # kept, so that they are said once and not for each group or part

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def greatest(self) -> float:
        return float(self.dissimilarity.max())

    def warn_of_doubts(self, scale: Scale) -> None:
        """Warn of classes and bins that are probably not what was meant."""
        for doubt in self.doubts:
            warn(doubt)
        if self.code_like is not None:
            warn_of_codes(scale, self.code_like, int(self.counts.sum()))
        given, extent = scale.options.bins, self.extent
        if not isinstance(given, tuple) or len(given) < 3 or extent is None:
            return
        if np.allclose([given[0], given[-1]], extent, rtol=0, atol=1e-4 * np.ptp(extent)):
            raise GeoElsaError(
                f"bins starts and ends at the least and greatest {scale.column!r}, but it lists "
                "inner edges, so there would be two classes too many. Leave its ends out: the "
                "record and choose_bins have such a list as inner_edges."
            )

    def recode(self, column: Factors) -> Ints:
        """Each label's position among the classes."""
        place = {label: position for position, label in enumerate(self.labels)}
        matches = match_labels(column.labels, self.labels)
        return np.array([place[matches[label]] for label in column.labels], np.int32)[column.codes]

    def encode(self, column: pd.Series) -> Ints:
        """Each value's position among the classes. No value may be missing."""
        if self.binning is None:
            return self.recode(factorize(column))
        find = partial(search_sorted, self.binning.cuts)
        return parallel.elementwise(find, column.to_numpy(), dtype=np.int32)


def classes_of_bins(binning: Binning, code_like: Floats, ranks: MeanRanks) -> Classes:
    """Name the bins by their edges."""
    edges = binning.edges
    digits = next(
        n for n in range(4, 18) if len({f"{edge:.{n}g}" for edge in edges}) == len(set(edges))
    )
    labels = [f"({low:.{digits}g}, {high:.{digits}g}]" for low, high in pairwise(edges)]
    labels[0], labels[-1] = f"≤ {edges[1]:.{digits}g}", f"> {edges[-2]:.{digits}g}"
    if binning.ranks is not None:  # tied values leave bins empty, whose edges coincide
        first, *_ = filled = np.flatnonzero(binning.counts).tolist()
        labels[first] = f"≤ {edges[first + 1]:.{digits}g}"
        labels = [name if n in filled else f"bin {n + 1}, empty" for n, name in enumerate(labels)]
    unlikeness, extent = d.by_rank(len(labels)), ranks.values[[0, -1]]
    return Classes(labels, unlikeness, binning.counts, binning, code_like, extent, ranks.thirds)


def classes_of_labels(scale: Scale, label_counts: LabelCounts) -> Classes:
    """The classes that the options declare, or else those that occur.

    Every method gets its classes here, so this is where a rule about labels belongs.
    """
    refuse_numbers_as_text(scale, label_counts)
    options, hierarchy = scale.options, scale.options.hierarchy
    counts: Counter[Hashable] = Counter()
    for key, count in label_counts.items():
        counts[key[0]] += count
    present = sort_labels(counts)

    if hierarchy == corine.PARENTS and corine.are_raster_codes(present):
        hierarchy = corine.RASTER_PARENTS
    matrix = None if options.dissimilarity is None else d.labelled_matrix(options.dissimilarity)
    tree = tree_of_mapping(hierarchy, present) if isinstance(hierarchy, dict) else None
    declared = list(tree.lineages if tree else () if matrix is None else matrix.index)
    labels = _in_order(scale, present, declared)
    check_class_count(len(labels), scale.column)
    sizes = Counter(
        {label: counts[value] for value, label in match_labels(present, labels).items()}
    )
    find = partial(_find_all, scale, labels, sizes)

    if options.parent_columns:
        tree = tree_of_columns(label_counts, options.parent_columns)
    elif isinstance(hierarchy, tuple):
        _require_codes(scale, labels, sizes, hierarchy)
        tree = tree_of_codes(labels, hierarchy)
    lineages = None
    if tree:
        fix = "Give it parents, in a mapping if no row has them."
        lineages = [tree.lineages[label] for label in find(tree.lineages, "the hierarchy", fix)]
        unlikeness = d.by_lineage(lineages)
    elif matrix is not None:
        place = {label: position for position, label in enumerate(declared)}
        fix = "Add a row and a column for it."
        rows = [place[label] for label in find(declared, "dissimilarity", fix)]
        unlikeness = matrix.to_numpy()[np.ix_(rows, rows)]
    else:
        unlikeness = (d.by_rank if scale.name == "ordinal" else d.by_equality)(len(labels))
    _refuse_slips(scale, labels, present, declared)
    totals = np.array([sizes[label] for label in labels], np.int64)
    return Classes(
        labels, unlikeness, totals, lineages=lineages, doubts=tree.doubts if tree else ()
    )


def declared_classes(scale: Scale) -> Classes | None:
    """The classes that the options alone settle, for a map whose values are not known yet."""
    options = scale.options
    has_labels = options.categories or not isinstance(options.hierarchy, tuple)
    return classes_of_labels(scale, Counter()) if options.describes_classes and has_labels else None


def _in_order(scale: Scale, present: Labels, declared: Labels) -> list[Hashable]:
    """All the classes: in the order of ``categories``, of the dtype, or of their labels."""
    if (categories := scale.options.categories) is not None:
        _find_all(scale, present, present, categories, "categories", "List every class there.")
        return list(categories)
    if not declared:
        return scale.dtype_categories or list(present)
    known = match_labels(present, declared)
    labels = [*declared, *(label for label in present if label not in known)]
    leading = match_labels(scale.dtype_categories or [], labels)
    first = [leading[label] for label in scale.dtype_categories or [] if label in leading]
    return first + sort_labels(set(labels) - set(first))


def _find_all(
    scale: Scale,
    labels: Labels,
    present: Collection[Hashable],
    known: Collection[Hashable],
    source: str,
    fix: str,
) -> list[Hashable]:
    """What some ``source`` of classes calls each label. It must know them all."""
    matches = match_labels(labels, known)
    if missing := [label for label in labels if label not in matches]:
        spellings = {folded(label): label for label in known}
        if (twin := spellings.get(folded(missing[0]))) is not None:
            fix = f"It has {twin!r}, which differs in case, spaces or type: spell them alike."
        elif shared := [label for label in missing if match_labels([label], known)]:
            fix = f"Several labels stand for one number, such as {shared[0]!r}: give all as text."
        raise GeoElsaError(
            f"Missing from {source}: class {listed(missing)}. "
            + _way_out(scale, missing, present, fix)
        )
    return [matches[label] for label in labels]


def _require_codes(
    scale: Scale, labels: Labels, present: Collection[Hashable], widths: Sequence[int]
) -> None:
    if unfit := [label for label in labels if not code_fits(label, widths)]:
        raise GeoElsaError(
            f"Class {listed(unfit)} does not have the {sum(widths)} digits that "
            f"hierarchy={widths} describes, nor those of its first levels. "
            + _way_out(scale, unfit, present, "Change the widths, or give a mapping.")
        )


def _way_out(scale: Scale, unfit: Labels, present: Collection[Hashable], fix: str) -> str:
    """What to do about some classes that an option does not cover."""
    column = f"df[{scale.column!r}]"
    if on_map := [label for label in unfit if label in present]:
        return (
            f"{fix} If it means no data, set it to missing: "
            f"{column} = {column}.mask({column}.isin([{listed(on_map, 20)}]))."
        )
    if scale.options.categories is not None:
        return f"No site has it, but categories lists it. Take it out there, or else: {fix}"
    return (
        "No site has it: it is an unused category of the column's dtype. Drop it with "
        f"{column} = {column}.cat.remove_unused_categories()."
    )


def _refuse_slips(scale: Scale, labels: Labels, present: Labels, declared: Labels) -> None:
    """Refuse classes that are probably not meant, unless an option lists them."""
    if scale.options.categories is not None or declared:
        return
    refuse_twins(present, f"Column {scale.column!r}", " If they differ, list all in categories=.")
    if scale.name == "ordinal" and not scale.options.gives_dissimilarity:
        refuse_alphabetical(labels, scale.column)
    if codes := codes_for_no_class(present):
        raise GeoElsaError(
            f"Column {scale.column!r} has the code {listed(codes)}, far from all the others. If "
            'it means "not coded", set it to NaN first. If it is a class, list all in categories=.'
        )
