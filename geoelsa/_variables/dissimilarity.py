"""How unlike each two classes are: by rank, by hierarchy or by a user's matrix."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Floats
from .._core.errors import GeoElsaError
from .hierarchy import Lineage
from .labels import is_no_class, match_labels, plain


def by_rank(count: int) -> Floats:
    """The differences of the ranks."""
    ranks = np.arange(count, dtype=float)
    return np.abs(ranks[:, None] - ranks)


def by_equality(count: int) -> Floats:
    """0 for the same class, and else 1."""
    return 1.0 - np.eye(count)


def by_lineage(lineages: Sequence[Lineage]) -> Floats:
    """The number of levels, less the leading levels that two classes share."""
    result = by_equality(len(lineages))
    for depth in range(1, len(lineages[0]) + 1):
        branches: dict[tuple[Hashable, ...], int] = {}
        branch = np.array([branches.setdefault(path[:depth], len(branches)) for path in lineages])
        result += branch[:, None] != branch
    return result


def labelled_matrix(given: Any) -> pd.DataFrame:
    """A user's dissimilarities, checked. One triangle is enough."""
    if not isinstance(given, pd.DataFrame | Mapping):
        raise GeoElsaError(
            "dissimilarity needs the classes' names: give a square DataFrame with the classes "
            "as index and columns, or a mapping of mappings."
        )
    try:
        table = _with_one_set_of_labels(pd.DataFrame(given).astype(float))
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


def _with_one_set_of_labels(table: pd.DataFrame) -> pd.DataFrame:
    """A table from a CSV file has numbers down its side, and the same as text across its top."""
    down, across = ([plain(label) for label in axis] for axis in table.axes)
    twins = match_labels(across, down)
    numbers = {a if isinstance(b, str) else b: (a, b) for a, b in twins.items()}
    names = {label: number for number, pair in numbers.items() for label in pair}
    table.index, table.columns = (
        pd.Index([names.get(label, label) for label in axis], object, tupleize_cols=False)
        for axis in (down, across)
    )
    return table.loc[tuple([not is_no_class(label) for label in axis] for axis in table.axes)]
