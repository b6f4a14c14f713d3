"""Put result columns on a frame, without losing a column of the user's."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._core.errors import GeoElsaError, listed
from .._local.request import LABELS, VALUE_COLUMNS, columns_of


def check_prefix(prefix: object) -> str:
    if not isinstance(prefix, str):
        raise GeoElsaError(f'prefix must be text, such as "near_", not {prefix!r}.')
    return prefix


def result_columns(frame: pd.DataFrame) -> set[str]:
    """Earlier results, known by their names alone since files do not keep ``attrs``."""
    found = set()
    for name in frame.columns:
        if isinstance(name, str) and name.endswith("neighbors"):
            prefix = name.removesuffix("neighbors")
            for statistic, values in VALUE_COLUMNS.items():
                if all(prefix + value in frame.columns for value in values):
                    found |= {name, *(prefix + column for column in columns_of(statistic))}
    return found & set(frame.columns)


def stale_columns(
    frame: pd.DataFrame, prefix: str, statistics: Iterable[str], inputs: Iterable[Hashable]
) -> list[str]:
    """The earlier results that a run replaces. Any other column in its way is an error."""
    names = ["neighbors", *(column for each in statistics for column in columns_of(each))]
    present = [prefix + name for name in names if prefix + name in frame.columns]
    replaceable = result_columns(frame) - set(inputs)
    if clashes := [name for name in present if name not in replaceable]:
        raise GeoElsaError(
            f"The results would overwrite your column {listed(clashes)}. Pass a prefix such as "
            'prefix="new_", or rename the column.'
        )
    return present


def as_labels(codes: Array, labels: Iterable[str]) -> pd.Categorical:
    return pd.Categorical.from_codes(np.nan_to_num(codes, nan=-1).astype(np.int8), list(labels))


def attach(
    frame: pd.DataFrame, columns: Mapping[str, Array], prefix: str, stale: list[str]
) -> pd.DataFrame:
    """``frame`` is changed in place."""
    for name in stale:
        if name.removeprefix(prefix) not in columns:
            del frame[name]
    for name, values in columns.items():
        data: Any = values
        if name in LABELS:
            data = as_labels(values, LABELS[name])
        elif values.dtype.kind == "i":
            data = values.astype(np.int64)
        frame[prefix + name] = pd.Series(data, frame.index, copy=False)
    return frame
