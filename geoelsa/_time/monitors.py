"""The monitors of a place, and rows that nothing tells apart."""

import re
from collections.abc import Hashable
from contextlib import suppress
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Bools, Ints, first_rows, has_repeats, pair_codes
from .._core.errors import counted, listed, warn
from .._frames.groups import is_constant, is_time_column
from .._frames.layer import attributes, column_names, get_column
from .units import is_unit_name

_MONITOR_NAME = re.compile(r"^poc$|monitor|sensor|instrument|sampling.?point", re.IGNORECASE)
_MOST_CATEGORIES, _MOST_CODES = 1000, 30


def find_monitors(
    frame: pd.DataFrame,
    monitor: Any,
    series: Ints,
    moments: Ints | None,
    has_value: Bools,
    in_use: list[Any],
) -> tuple[Ints | None, list[Any]]:
    """Codes for the monitors of each place and group, or None if all are one, and their columns.

    Without ``monitor``, only a column that is named as one does, and repeats bring a warning.
    """
    if monitor is not None:
        named = [] if monitor is False else column_names(frame, monitor)
        return _codes(frame, named), named
    if moments is not None and not has_repeats(series * (moments.max() + 1) + moments):
        return None, []
    others = [name for name in attributes(frame) if name not in in_use and frame[name].ndim == 1]
    named = [name for name in others if _MONITOR_NAME.search(str(name)) and _may_be_id(frame[name])]
    monitors = _codes(frame, named)
    times = [] if moments is not None else [n for n in others if is_time_column(frame[n])]
    keys = (codes for codes in (monitors, moments, _codes(frame, times)) if codes is not None)
    readings = np.where(has_value, reduce(pair_codes, keys, series), -1)
    _warn_of_repeats(frame[others], readings, has_time=moments is not None)
    return monitors, named


def _codes(frame: pd.DataFrame, names: list[Any]) -> Ints | None:
    codes = [pd.factorize(get_column(frame, name), use_na_sentinel=False)[0] for name in names]
    return reduce(pair_codes, codes) if codes else None


def _may_be_id(column: pd.Series) -> bool:
    return column.dtype.kind != "M" and not (column.dtype.kind == "f" and (column % 1).any())


def _warn_of_repeats(others: pd.DataFrame, readings: Ints, has_time: bool) -> None:
    """Without a time a place's rows are meant to repeat it, and only a category is a doubt."""
    rows = np.flatnonzero((readings >= 0) & (np.bincount(readings + 1)[readings + 1] > 1))
    if not len(rows):
        return
    others, first = others.iloc[rows], first_rows(readings[rows])[readings[rows]]
    differing = [name for name in others if not is_constant(others[name], first)]
    # Units that differ have a warning of their own.
    categories = [n for n in differing if _is_category(others[n]) and not is_unit_name(n)]
    if not (has_time or categories):
        return
    names: list[Hashable] = [
        *categories,
        *(n for n in differing if has_time and n not in categories),
    ]
    what = "a place and a time" if has_time else "a place with no time to tell them apart"
    warn(
        f"{counted(len(rows), 'row')} repeat {what}, and "
        f"differ in {listed(names, 6) or 'no other column'}. They are summarized together. Keep "
        "kinds of reading apart with by=, name the column of monitors with monitor=, or give an "
        "hour of its own as time=[date, hour]. monitor=False confirms that they are one series."
    )


def _is_category(column: pd.Series) -> bool:
    if not _may_be_id(column):
        return False
    with suppress(TypeError):  # lists and the like
        return column.nunique() <= (_MOST_CODES if column.dtype.kind in "iuf" else _MOST_CATEGORIES)
    return False
