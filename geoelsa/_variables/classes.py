"""The classes of a variable: counted, ordered and encoded, with their dissimilarities."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.arrays import Floats, Ints, positions_by_code, search_sorted
from .._core.errors import GeoElsaError, warn
from .._core.workers import Workers
from . import dissimilarity as d
from .binning import Binning
from .options import MAX_CLASSES
from .scales import LabelCounts, Scale, plain, refuse_numbers_as_text, warn_of_codes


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
    codes, labels = column
    if not parents:
        counts = np.bincount(codes, minlength=len(labels)).tolist()
        return Counter({(label,): count for label, count in zip(labels, counts, strict=True)})
    levels = [factorize(parent) for parent in parents]
    names = [[*distinct, None] for _, distinct in levels]  # code -1 is a missing parent
    above = np.column_stack([parent_codes for parent_codes, _ in levels])
    found: LabelCounts = Counter()
    for label, rows in zip(labels, positions_by_code(codes, len(labels)), strict=True):
        consistent = (above[rows] == above[rows[0]]).all()
        for lineage in above[rows[:1]] if consistent else np.unique(above[rows], axis=0):
            key = (label, *(level[code] for level, code in zip(names, lineage, strict=True)))
            found[key] = int((above[rows] == lineage).all(axis=1).sum())
    return found


def sort_labels(labels: Any) -> list[Hashable]:
    """In their natural order, or by their text where they have none."""
    try:
        return sorted(labels)
    except TypeError:  # numbers and text together
        return sorted(labels, key=repr)


@dataclass(frozen=True)
class Classes:
    labels: Sequence[Hashable]
    dissimilarity: Floats
    counts: Ints  # over all the sites of the call
    binning: Binning | None = None
    code_like: Floats | None = None  # see count_code_like
    extent: Floats | None = None  # the least and the greatest value

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def greatest(self) -> float:
        return float(self.dissimilarity.max())

    def warn_of_doubts(self, scale: Scale) -> None:
        """Warn of bins that are probably not what was meant."""
        if self.code_like is not None:
            warn_of_codes(scale, self.code_like, int(self.counts.sum()))
        given, extent = scale.options.bins, self.extent
        if not isinstance(given, tuple) or len(given) < 3 or extent is None:
            return
        if np.allclose([given[0], given[-1]], extent, rtol=0, atol=1e-4 * np.ptp(extent)):
            warn(
                f"bins starts and ends at the least and greatest {scale.column!r}, but it lists "
                "inner edges, so there are two classes too many. Leave its ends out: the record "
                "and choose_bins have such a list as inner_edges."
            )

    def recode(self, column: Factors) -> Ints:
        """Each label's position among the classes."""
        place = {label: position for position, label in enumerate(self.labels)}
        return np.array([place[label] for label in column.labels], np.int32)[column.codes]

    def encode(self, column: pd.Series, workers: Workers) -> Ints:
        """Each value's position among the classes. No value may be missing."""
        if self.binning is None:
            return self.recode(factorize(column))
        find = partial(search_sorted, self.binning.cuts)
        return workers.elementwise(find, column.to_numpy(), dtype=np.int32)


def classes_of_bins(binning: Binning, code_like: Floats, extent: Floats) -> Classes:
    """Name the bins by their edges."""
    edges = binning.edges
    digits = next(
        n for n in range(4, 18) if len({f"{edge:.{n}g}" for edge in edges}) == len(set(edges))
    )
    labels = [f"({low:.{digits}g}, {high:.{digits}g}]" for low, high in pairwise(edges)]
    labels[0], labels[-1] = f"≤ {edges[1]:.{digits}g}", f"> {edges[-2]:.{digits}g}"
    return Classes(labels, d.by_rank(len(labels)), binning.counts, binning, code_like, extent)


def classes_of_labels(scale: Scale, found: LabelCounts) -> Classes:
    """The classes that the options declare, or else those that were found."""
    refuse_numbers_as_text(scale, found)
    options = scale.options
    counts: Counter[Hashable] = Counter()
    for key, count in found.items():
        counts[key[0]] += count
    matrix = None if options.dissimilarity is None else d.labelled_matrix(options.dissimilarity)

    labels: list[Hashable]
    if options.categories is not None:
        labels = [plain(label) for label in options.categories]
        d.require_classes(list(counts), labels, "categories", "List every class of the column.")
    elif matrix is not None or isinstance(options.hierarchy, dict):
        declared = [
            plain(label) for label in (options.hierarchy or () if matrix is None else matrix)
        ]
        labels = _in_own_order(scale, [*declared, *counts])
    else:
        labels = scale.dtype_categories or sort_labels(counts)
    check_class_count(len(labels), scale.column)
    sizes = np.array([counts[label] for label in labels], np.int64)
    return Classes(labels, _dissimilarity(scale, labels, found, matrix), sizes)


def _in_own_order(scale: Scale, labels: list[Hashable]) -> list[Hashable]:
    """The dtype's order where it has one, since ranks depend on it."""
    distinct = set(labels)
    leading = [label for label in scale.dtype_categories or [] if label in distinct]
    return leading + sort_labels(distinct - set(leading))


def _dissimilarity(
    scale: Scale, labels: list[Hashable], found: LabelCounts, matrix: pd.DataFrame | None
) -> Floats:
    hierarchy = scale.options.hierarchy
    if matrix is not None:
        d.require_classes(labels, matrix.index, "dissimilarity", "Add a row and a column for it.")
        place = {label: position for position, label in enumerate(matrix.index)}
        order = [place[label] for label in labels]
        return matrix.to_numpy()[np.ix_(order, order)]
    if scale.options.parent_columns:
        parents = d.parents_from_rows(list(found))
        fix = "No row gives its parents: drop unused categories, or give hierarchy as a mapping."
        d.require_classes(labels, parents, "the hierarchy", fix)
        return d.by_lineage(labels, parents)
    if isinstance(hierarchy, tuple):
        return d.by_lineage(labels, d.parents_from_digits(labels, hierarchy))
    if hierarchy is not None:
        return d.by_lineage(labels, hierarchy)
    return d.by_rank(len(labels)) if scale.name == "ordinal" else d.by_equality(len(labels))
