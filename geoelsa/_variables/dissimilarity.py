"""How unlike each two classes are: by rank, by hierarchy or by a user's matrix."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Floats
from .._core.errors import GeoElsaError, listed

Labels = Sequence[Hashable]


def by_rank(count: int) -> Floats:
    """The differences of the ranks."""
    ranks = np.arange(count, dtype=float)
    return np.abs(ranks[:, None] - ranks)


def by_equality(count: int) -> Floats:
    """0 for the same class, and else 1."""
    return 1.0 - np.eye(count)


def by_lineage(labels: Labels, parents: Mapping[Hashable, Any]) -> Floats:
    """The number of levels, less the leading levels that two classes share."""
    require_classes(labels, parents, "the hierarchy", "Give every class its parents.")
    lineages = [(*_as_tuple(parents[label]), label) for label in labels]
    for lineage in lineages:
        if len(lineage) != len(lineages[0]):
            raise GeoElsaError(
                f"In the hierarchy, {lineage[-1]!r} and {lineages[0][-1]!r} have different "
                "numbers of parents. Give every class one parent at each level."
            )
    result = np.zeros((len(labels), len(labels)))
    for depth in range(1, len(lineages[0]) + 1):
        branches: dict[tuple[Hashable, ...], int] = {}
        branch = np.array([branches.setdefault(each[:depth], len(branches)) for each in lineages])
        result += branch[:, None] != branch
    return result


def _as_tuple(parents: Any) -> tuple[Hashable, ...]:
    return tuple(parents) if isinstance(parents, list | tuple | np.ndarray) else (parents,)


def parents_from_digits(labels: Labels, widths: Sequence[int]) -> dict[Hashable, tuple[str, ...]]:
    """Each code's parents are its leading digits."""
    ends = np.cumsum(widths)
    parents = {}
    for label in labels:
        code = str(label)
        if isinstance(label, int) and len(code) > ends[-1] - widths[0]:
            code = code.zfill(ends[-1])  # a number has lost its leading zeros
        if len(code) != ends[-1]:
            raise GeoElsaError(
                f"Class {label!r} does not have the {ends[-1]} digits that hierarchy={widths} "
                "describes. Change the widths, or set that class to missing."
            )
        parents[label] = tuple(code[:end] for end in ends[:-1])
    return parents


def parents_from_rows(rows: Sequence[tuple[Any, ...]]) -> dict[Hashable, tuple[Any, ...]]:
    """Parents from the distinct rows of (class, coarsest parent, ..., finest parent)."""
    parents: dict[Hashable, tuple[Any, ...]] = {}
    for label, *above in rows:
        if any(parent is None for parent in above):
            raise GeoElsaError(
                f"Class {label!r} has a row without a parent. Fill in the hierarchy columns."
            )
        if parents.setdefault(label, tuple(above)) != tuple(above):
            raise GeoElsaError(
                f"Class {label!r} has two parents: {listed(parents[label])} and {listed(above)}. "
                "Give each class one parent, or rename one of the two."
            )
    return parents


def labelled_matrix(given: Any) -> pd.DataFrame:
    """A user's dissimilarities, checked. One triangle is enough."""
    if not isinstance(given, pd.DataFrame | Mapping):
        raise GeoElsaError(
            "dissimilarity needs the classes' names: give a square DataFrame with the classes "
            "as index and columns, or a mapping of mappings."
        )
    try:
        table = pd.DataFrame(given).astype(float)
        labels = list(dict.fromkeys([*table.columns, *table.index]))
        values = table.reindex(index=labels, columns=labels).to_numpy(copy=True)
    except (TypeError, ValueError) as error:
        raise GeoElsaError(
            "dissimilarity must hold numbers, with each class named once a side."
        ) from error
    values = np.where(np.isnan(values), values.T, values)
    np.fill_diagonal(values, np.nan_to_num(values.diagonal()))
    faults = {
        "is missing or infinite": ~np.isfinite(values),
        "is negative": values < 0,
        "is not 0, as the diagonal must be": np.diag(values.diagonal() != 0),
        "is not symmetric": ~np.isclose(values, values.T, rtol=1e-9, atol=0),
    }
    for fault, cells in faults.items():
        if cells.any():
            a, b = np.argwhere(cells)[0]
            raise GeoElsaError(
                f"The dissimilarity of {labels[a]!r} and {labels[b]!r} {fault}. Correct that entry."
            )
    return pd.DataFrame(values, index=labels, columns=labels)


def require_classes(labels: Labels, known: Any, source: str, fix: str) -> None:
    """Refuse classes that some source of them does not know."""
    known = set(known)
    if missing := [label for label in labels if label not in known]:
        raise GeoElsaError(f"Missing from {source}: class {listed(missing)}. {fix}")
