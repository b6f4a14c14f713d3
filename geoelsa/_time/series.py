"""One series for each place: copies count once, monitors are averaged, and kinds never blend."""

import re
from collections.abc import Hashable
from contextlib import suppress
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.arrays import Bools, Floats, Ints, compact, first_rows, has_repeats, pair_codes
from .._core.errors import GeoElsaError, counted, listed, warn
from .._frames.groups import is_constant
from .._frames.layer import attributes, column_names, get_column
from .clock import Clock

_MONITOR_NAME = re.compile(r"^poc$|monitor|sensor|instrument|sampling.?point", re.IGNORECASE)
_UNIT_NAME = re.compile(r"(?:^|[\W_])(?:units?|uom|einheit|unité|unidad)(?:$|[\W_])|unitof", re.I)
# What tells ppb and µg/m³ from administrative units, which do differ between places.
_MEASURE = re.compile(r"[/%°]|\bpp[mbt]|\bper\b|m-?[3³]|^deg", re.IGNORECASE)
_MOST_KINDS, _MOST_CODES = 1000, 30


class Series(NamedTuple):
    """Readings, each with a row of the table that has its place, group and period."""

    rows: Ints
    values: Floats
    moments: Ints  # positions among the clock's times

    def take(self, kept: Bools | Ints) -> "Series":
        return Series(self.rows[kept], self.values[kept], self.moments[kept])


def monitor_columns(frame: pd.DataFrame, monitor: Any, in_use: list[Any]) -> list[Any]:
    """Those that are named, or else those that have such a name."""
    if monitor is not None:
        return [] if monitor is False else column_names(frame, monitor)
    others = (name for name in attributes(frame) if name not in in_use and frame[name].ndim == 1)
    return [name for name in others if _MONITOR_NAME.search(str(name)) and _may_be_id(frame[name])]


def row_codes(frame: pd.DataFrame, names: list[Any]) -> Ints:
    """A code for each combination of some columns' values."""
    codes = (pd.factorize(_hashable(get_column(frame, n)), use_na_sentinel=False)[0] for n in names)
    return reduce(pair_codes, codes, np.zeros(len(frame), np.int64))


def _hashable(column: pd.Series) -> pd.Series:
    return column.astype(str) if column.dtype == object else column


def _may_be_id(column: pd.Series) -> bool:
    return column.dtype.kind != "M" and not (column.dtype.kind == "f" and (column % 1).any())


def _repeating(keys: Ints) -> Ints:
    """The rows whose key another has too."""
    if not has_repeats(keys[keys >= 0]):
        return np.empty(0, np.int64)
    codes = compact(keys)[0]
    return np.flatnonzero((codes >= 0) & (np.bincount(codes + 1)[codes + 1] > 1))


def copies(frame: pd.DataFrame, readings: Ints) -> Ints:
    """The rows that equal an earlier one. ``readings`` has a key for each place, group and time."""
    rows = _repeating(readings)
    names = [name for name in attributes(frame) if frame[name].ndim == 1]
    codes = pair_codes(compact(readings[rows])[0], row_codes(frame.iloc[rows], names))
    rows = np.delete(rows, first_rows(codes))
    if len(rows):
        warn(
            f"Left out {counted(len(rows), 'row')} that copy another, as in downloads that "
            "overlap. If they are events of their own, pass monitor=False."
        )
    return rows


def check_repeats(others: pd.DataFrame, readings: Ints, has_time: bool) -> None:
    """Of the rows that share a place, a group, a monitor and a time, if there is one."""
    if not len(rows := _repeating(readings)):
        return
    others, codes = others.iloc[rows], compact(readings[rows])[0]
    differing = [n for n in others if not is_constant(others[n], first_rows(codes)[codes])]
    repeats = f"{counted(len(rows), 'row')} repeat a place{' and a time' * has_time}"
    if kinds := [name for name in differing if _is_kind(others[name])]:
        raise GeoElsaError(
            f"{repeats}, and differ in {listed(kinds, 6)}. Select one kind of reading, or keep "
            f"them apart with by={kinds[0]!r}. Name a column of monitors with monitor=, and an "
            "hour of its own as time=[date, hour]. monitor=False confirms one series.",
            "by",
        )
    if has_time:
        warn(
            f"{repeats}, and nothing says why, so each counts as a reading. monitor=False confirms "
            "that, and monitor= names the column that tells monitors apart."
        )


def _is_kind(column: pd.Series) -> bool:
    most = _MOST_CODES if column.dtype.kind in "iuf" else _MOST_KINDS
    return _may_be_id(column) and _hashable(column).nunique() <= most


def check_units(
    frame: pd.DataFrame, name: Hashable, rows: Ints, series: Ints, groups: Ints
) -> None:
    """Refuse readings in several units, within a place or between the places of a group."""
    numeric = [column for column, dtype in frame.dtypes.items() if dtype.kind in "iuf"]
    for unit in (n for n in attributes(frame) if _UNIT_NAME.search(str(n)) and n not in numeric):
        if (owner := _UNIT_NAME.sub("", str(unit))) != name and owner in numeric:
            continue  # such as "altitude unit", which is about another column
        with suppress(TypeError):  # lists and the like are no units
            codes, units = pd.factorize(frame[unit].array[rows])
            is_measure = 2 * sum(bool(_MEASURE.search(str(text))) for text in units) >= len(units)
            sets = np.where(codes < 0, -1, (groups if is_measure else series)[rows])
            if len(units) > 1 and pair_codes(sets, codes).max() > compact(sets)[0].max():
                raise GeoElsaError(
                    f"{name!r} is in {listed(units, 4)}, which can be neither averaged nor "
                    f"compared. Convert the readings to one unit, or keep them apart with "
                    f"by={unit!r}. No monitor= can join them.",
                    "by",
                )


def averaged(series: Series, sets: Ints, monitors: Ints) -> Series:
    """One reading for each set that several monitors share, in which they count equally."""
    sets = compact(sets)[0]
    parts = pair_codes(sets, monitors[series.rows])
    owners = sets[first_rows(parts)]
    counts = np.bincount(owners)
    means = np.bincount(owners, np.bincount(parts, series.values) / np.bincount(parts)) / counts
    is_shared = counts[sets] > 1
    is_kept = ~is_shared
    is_kept[first_rows(sets)] = True
    return series._replace(values=np.where(is_shared, means[sets], series.values)).take(is_kept)


def by_day_if_mixed(series: Series, places: Ints, monitors: Ints, clock: Clock) -> Series:
    """Daily means at each place where one monitor reads daily or less, and another more often.

    Else a day's sample would be set against one hour of the other monitor.
    """
    days_of_times = pd.factorize(clock.wall.normalize())[0]
    owners = pair_codes(places[series.rows], monitors[series.rows])
    days = pair_codes(owners, days_of_times[series.moments])
    first, sizes = first_rows(days), np.bincount(days)
    is_daily = np.bincount(owners[first], sizes == 1) > np.bincount(owners[first]) / 2
    share = pd.Series(is_daily).groupby(places[series.rows[first_rows(owners)]]).transform("mean")
    is_mixed = share.between(0, 1, "neither").to_numpy()[owners]
    is_kept = ~is_mixed
    is_kept[first] = True
    values = np.where(is_mixed, (np.bincount(days, series.values) / sizes)[days], series.values)
    # One time of each day stands for that day, at every monitor.
    moments = np.where(
        is_mixed, first_rows(days_of_times)[days_of_times][series.moments], series.moments
    )
    return Series(series.rows, values, moments).take(is_kept)
