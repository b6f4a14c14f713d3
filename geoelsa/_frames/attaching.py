"""Put the columns of a result on a frame, never over a user's own."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._core.errors import GeoElsaError, listed
from .kinds import KINDS, Column, Columns, Result
from .record import Record


def checked_prefix(prefix: object) -> str:
    """The prefix itself, if it is text."""
    if not isinstance(prefix, str):
        raise GeoElsaError(f'prefix must be text, such as "near_", not {prefix!r}.')
    return prefix


def _surely_results(frame: pd.DataFrame, prefix: str) -> set[str]:
    """The columns under a prefix that may be replaced. That takes more proof than drawing them."""
    record, replaceable = Record.on(frame), set()
    recorded = record.results if record else {}

    def has(names: Iterable[str]) -> bool:
        return all(prefix + name in frame.columns for name in names)

    kinds = [kind for kind in KINDS if kind.marker_columns and has(kind.marker_columns)]
    has_others = not recorded and any(len(kind.marker_columns) > 2 for kind in kinds)
    for kind in kinds:
        is_tested = has(c.name[:-1] + end for c in kind.columns if c.kind == "p" for end in "pq")
        is_ours = prefix + kind.base_name in recorded or is_tested or len(kind.marker_columns) > 2
        labels = [column.name for column in kind.columns if column.labels]
        numbers = [frame[prefix + name] for name in kind.marker_columns if name not in labels]
        if (is_ours or has_others) and all(map(pd.api.types.is_numeric_dtype, numbers)):
            made = (column.name for column in kind.columns if is_tested or not column.is_tested)
            replaceable |= {*kind.marker_columns, *made}
    for kind in KINDS:  # a common name is ours only if the record says so
        if not kind.marker_columns and (call := recorded.get(prefix + kind.base_name)):
            replaceable |= {column.name for column in kind.made(call)}
    return {prefix + name for name in replaceable}


def stale_columns(
    frame: pd.DataFrame,
    prefix: str | None,
    columns: Iterable[Column],
    inputs: Iterable[Hashable],
) -> list[str]:
    """The earlier results that a run replaces. Any other column in its way is an error.

    ``prefix`` is None for a method that has no such option.
    """
    names, takes_prefix = [column.name for column in columns], prefix is not None
    prefix = prefix or ""
    present = [prefix + name for name in names if prefix + name in frame.columns]
    replaceable = _surely_results(frame, prefix) - set(inputs) if present else set()
    refuse_to_overwrite([name for name in present if name not in replaceable], takes_prefix)
    return present


def refuse_to_overwrite(clashes: Sequence[str], takes_prefix: bool = True) -> None:
    """Raise an error if any of the user's columns is in the way of a result."""
    if clashes:
        fix = 'Pass a prefix such as prefix="new_", or rename' if takes_prefix else "Rename"
        raise GeoElsaError(
            f"The results would overwrite your column {listed(clashes)}. {fix} the column."
        )


def as_labels(codes: Array, labels: Iterable[str]) -> pd.Categorical:
    """A column of labels, from positions among them. NaN stands for none."""
    return pd.Categorical.from_codes(np.nan_to_num(codes, nan=-1).astype(np.int8), list(labels))


def attach(
    frame: pd.DataFrame,
    styles: Iterable[Column],
    columns: Columns,
    prefix: str,
    stale: Iterable[str] = (),
) -> pd.DataFrame:
    """Add some declared columns to ``frame`` itself, and drop the stale ones that they lack."""
    for name in stale:
        if name.removeprefix(prefix) not in columns:
            del frame[name]
    for style in (style for style in styles if style.name in columns):
        values = columns[style.name]
        if style.labels:
            values = as_labels(values, style.label_names)
        elif values.dtype.kind == "i":
            values = values.astype(np.int64)
        frame[prefix + style.name] = pd.Series(values, frame.index, copy=False)
    return frame


def with_result(
    frame: pd.DataFrame, result: Result, columns: Columns, stale: Iterable[str] = ()
) -> pd.DataFrame:
    """A copy of a frame, with the columns of one more result and its entry in the record."""
    prefix, kind, call = result
    copy = attach(frame.copy(), kind.made(call), columns, prefix, stale)
    record = Record.following(Record.on(frame), call, {prefix + kind.base_name: call})
    rows_of_others = record.rows if len(record.results) > 1 else None
    replace(record, rows=rows_of_others or len(frame)).put_on(copy)
    return copy
