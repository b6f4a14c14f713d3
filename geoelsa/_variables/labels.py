"""Count and encode the labels of a column of classes."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Ints, positions_by_code
from .._core.errors import GeoElsaError
from .options import MAX_CLASSES

# How often each (class, coarsest parent, ..., finest parent) occurs.
LabelCounts = Counter[tuple[Any, ...]]


def plain(label: Any) -> Any:
    """A label as a Python value. Codes that NaN turned into floats are whole again."""
    if isinstance(label, np.number | np.bool_ | np.str_):
        label = label.item()
    return int(label) if isinstance(label, float) and label.is_integer() else label


def check_class_count(count: int, name: Hashable) -> None:
    if count > MAX_CLASSES:
        raise GeoElsaError(
            f"Column {name!r} has {count:,} classes, more than {MAX_CLASSES:,}: probably an id "
            'column. Choose another column, or pass scale="continuous" if it is a measurement.'
        )


def _factorize(column: pd.Series) -> tuple[Ints, list[Any]]:
    try:
        codes, distinct = pd.factorize(column)
    except TypeError as error:
        raise GeoElsaError(
            f"Column {column.name!r} holds lists or other values that cannot be classes. "
            "Convert it with .astype(str)."
        ) from error
    check_class_count(len(distinct), column.name)
    return codes, [plain(label) for label in distinct]


def count_labels(column: pd.Series, parents: Sequence[pd.Series] = ()) -> LabelCounts:
    codes, labels = _factorize(column)
    if not parents:
        counts = np.bincount(codes, minlength=len(labels)).tolist()
        return Counter({(label,): count for label, count in zip(labels, counts, strict=True)})
    levels = [_factorize(parent) for parent in parents]
    names = [[*distinct, None] for _, distinct in levels]  # code -1 is a missing parent
    above = np.column_stack([parent_codes for parent_codes, _ in levels])
    found: LabelCounts = Counter()
    for label, rows in zip(labels, positions_by_code(codes, len(labels)), strict=True):
        consistent = (above[rows] == above[rows[0]]).all()
        for lineage in above[rows[:1]] if consistent else np.unique(above[rows], axis=0):
            key = (label, *(level[code] for level, code in zip(names, lineage, strict=True)))
            found[key] = int((above[rows] == lineage).all(axis=1).sum())
    return found


def encode_labels(column: pd.Series, labels: Sequence[Hashable]) -> Ints:
    codes, distinct = _factorize(column)
    place = {label: position for position, label in enumerate(labels)}
    return np.array([place[label] for label in distinct], np.int32)[codes]


def sort_labels(labels: Any) -> list[Hashable]:
    try:
        return sorted(labels)
    except TypeError:  # numbers and text together
        return sorted(labels, key=repr)
