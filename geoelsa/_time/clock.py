"""When each row was read, and what the clock of its place then showed.

A column of times is in one zone, or in none. Times with several offsets are kept in UTC, with the
hours ahead of UTC in a column beside them. Reading, aggregating, windows and saving all go by this.
"""

import datetime as dt
import re
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Floats, Ints, compact
from .._core.errors import GeoElsaError, listed, warn
from .._frames.layer import column_names, column_or_level
from .._variables.labels import as_number, is_blank

_HOUR, _DAY = 3600, 86_400
_CLOCK_TIME = re.compile(
    r"\s*(\d\d?)(?:[:h.]([0-5]\d)(?::([0-5]\d))?)?\s*(?:([ap])\.?m\.?)?(?:\s*[-–].*)?\s*", re.I
)
_ZONE_NAME = re.compile(r"(?i)(?<=[\dm])\s*(?:[a-z]{1,3}t|utc|z|uhr|hrs?|h)\s*$")
ENDS = "ends"  # the key in attrs under which `read` lists the columns whose times reach 24:00


def offset_column(name: Hashable) -> str:
    """The column that holds the hours ahead of UTC, for times that came with several offsets."""
    return f"{name}_offset"


def offsets_of(frame: pd.DataFrame, name: Hashable) -> pd.Series | None:
    """The hours ahead of UTC that a frame keeps beside one of its columns, if it does."""
    hours, zone = (
        frame.get(offset_column(name)),
        getattr(column_or_level(frame, name).dtype, "tz", None),
    )
    is_utc = zone is not None and zone.utcoffset(None) == dt.timedelta(0)
    return hours if is_utc and hours is not None and hours.dtype.kind in "iuf" else None


def with_offsets(name: Hashable, moments: pd.Series, hours: Floats) -> dict[Any, pd.Series]:
    """The columns for some times in UTC and their offsets: one, if they all have the same."""
    distinct = np.unique(hours[np.isfinite(hours)])
    if len(distinct) > 1:
        return {name: moments, offset_column(name): pd.Series(hours, moments.index)}
    return {name: moments.dt.tz_convert(dt.timezone(dt.timedelta(hours=distinct.sum())))}


def of_stamps(name: Hashable, stamps: pd.Series) -> dict[Any, pd.Series]:
    """The same for datetime objects that each have a zone of their own."""
    hours = stamps.map(lambda stamp: stamp.utcoffset().total_seconds() / _HOUR, na_action="ignore")
    moments = pd.to_datetime(stamps, utc=True).dt.as_unit("us")
    return with_offsets(name, moments, hours.to_numpy(float, na_value=np.nan))


def in_utc(frame: pd.DataFrame, name: Hashable) -> pd.DataFrame:
    """A copy in which some times with a zone are in UTC, with their offsets beside them."""
    frame, times = frame.copy(), frame[name]
    if offset_column(name) not in frame:
        hours = (times.dt.tz_localize(None) - times.dt.tz_convert(None)) / pd.Timedelta(hours=1)
        frame[offset_column(name)] = hours
    frame[name] = times.dt.tz_convert("UTC")
    return frame


def as_stamps(moments: pd.Series, hours: pd.Series) -> pd.Series:
    """Times in UTC as objects that each have their own offset, which `of_stamps` undoes."""
    stamps = pd.Series(None, range(len(moments)), object)
    for offset, rows in moments.groupby(hours.fillna(0).to_numpy()).indices.items():
        zone = dt.timezone(dt.timedelta(hours=offset))
        stamps.iloc[rows] = moments.iloc[rows].dt.tz_convert(zone).astype(object).to_numpy()
    return stamps.set_axis(moments.index)


@dataclass(frozen=True)
class Clock:
    """The distinct times of a table, and which of them each row has."""

    name: Hashable
    codes: Ints  # each row's position among the times, or -1
    times: pd.Index  # dates, numbers or whatever else the column holds, in no order
    hours: Floats | None = None  # ahead of UTC, where the times are in UTC and their places not
    marks_ends: bool = False  # whether a time is the end of its reading

    @classmethod
    def of(cls, frame: pd.DataFrame, time: Any, closed: str | None = None) -> "Clock":
        """The clock of a column, or of a date and an hour in two."""
        name, *others = column_names(frame, time)
        if len(others) > 1:
            raise GeoElsaError(f"time is one column, or a date and an hour, not {listed(time)}.")
        clock = _of_column(frame, name)
        if others:
            return _at_hours(clock, column_or_level(frame, others[0]), closed)
        if closed is None and clock.has_dates:
            closed = (
                "right" if name in frame.attrs.get(ENDS, ()) or _runs_from_1_to_24(clock) else None
            )
        return replace(clock, marks_ends=closed == "right")

    @property
    def has_dates(self) -> bool:
        return isinstance(self.times, pd.DatetimeIndex)

    @cached_property
    def wall(self) -> pd.Index:
        """What the local clock showed at each time, without a zone."""
        if self.hours is not None:
            return self.times.tz_convert(None) + pd.to_timedelta(self.hours, unit="h")
        return self.times.tz_localize(None) if self.has_dates else self.times

    def ranks(self) -> Ints:
        """For each row, a number that rises with its time, or -1."""
        return np.r_[pd.factorize(self.times, sort=True)[0], -1][self.codes]

    def plain(self) -> "Clock":
        """The same clock, with categories and pandas' periods as the times that they stand for."""
        times = self.times
        if isinstance(times, pd.CategoricalIndex):
            times = times.categories[times.codes]
        if isinstance(times, pd.PeriodIndex):
            return replace(self, times=times.to_timestamp(), marks_ends=False)
        return replace(self, times=_as_dates(times))


def _runs_from_1_to_24(clock: Clock) -> bool:
    """Whether times start one step after a midnight, and end at one."""
    if len(clock.times) < 24:
        return False
    wall = clock.wall.unique().sort_values()
    step = (wall[1:] - wall[:-1]).min()
    is_whole = wall[0] - step == wall[0].normalize() and wall[-1] == wall[-1].normalize()
    return bool(is_whole and step <= pd.Timedelta(hours=1))


def _as_dates(times: pd.Index) -> pd.Index:
    are_objects = times.dtype == object and pd.api.types.infer_dtype(times) in ("date", "datetime")
    return pd.DatetimeIndex(times) if are_objects or times.dtype.kind == "M" else times


def _of_column(frame: pd.DataFrame, name: Hashable) -> Clock:
    column, hours = column_or_level(frame, name), offsets_of(frame, name)
    codes, times = pd.factorize(column)
    if times.dtype == object and len(times) and all(getattr(t, "tzinfo", None) for t in times):
        return _of_column(pd.DataFrame(of_stamps(name, column.reset_index(drop=True))), name)
    if hours is None:
        return Clock(name, codes, _as_dates(times) if times.dtype == object else times)
    kinds, distinct = pd.factorize(hours.fillna(0).to_numpy(float))
    codes, pairs = compact(np.where(codes < 0, -1, codes * len(distinct) + kinds))
    return Clock(name, codes, times[pairs // len(distinct)], distinct[pairs % len(distinct)])


def _at_hours(days: Clock, hours: pd.Series, closed: str | None) -> Clock:
    """The clock of some days and each row's hour, whose times are the starts of the readings."""
    days, (kinds, distinct) = days.plain(), pd.factorize(hours)
    if not days.has_dates:
        raise GeoElsaError(
            f"time takes a date and then an hour, but column {days.name!r} holds no dates. Convert "
            "it with pandas.to_datetime."
        )
    distinct = [_ZONE_NAME.sub("", cell) if isinstance(cell, str) else cell for cell in distinct]
    is_military = 2 * sum((as_number(cell) or 0) >= 100 for cell in distinct) >= len(distinct)
    seconds = np.array([*(_seconds(cell, hours.name, is_military) for cell in distinct), np.nan])
    known = seconds[np.isfinite(seconds)]
    if _are_ends(known, hours.name, closed):
        seconds -= max(np.gcd.reduce(known.astype(np.int64), initial=_HOUR), 1)
    is_known = (days.codes >= 0) & np.isfinite(seconds)[kinds]
    codes, pairs = compact(np.where(is_known, days.codes * len(seconds) + kinds, -1))
    times = days.wall.normalize()[pairs // len(seconds)]
    times += pd.to_timedelta(seconds[pairs % len(seconds)], unit="s")
    same, times = pd.factorize(times.as_unit("us"))
    return Clock(days.name, np.r_[same, -1][codes], times)


def _seconds(cell: Any, name: Hashable, is_military: bool) -> float:
    """The seconds since midnight of an hour, a clock time such as 08:30 or 830, or a duration."""
    seconds, number = None, as_number(cell)
    if is_blank(cell):
        return np.nan
    if isinstance(cell, dt.timedelta):
        seconds = cell.total_seconds()
    elif isinstance(cell, dt.time | dt.datetime):
        seconds = cell.hour * _HOUR + cell.minute * 60 + cell.second
    elif number is not None and is_military and number % 100 < 60:
        seconds = number // 100 * _HOUR + number % 100 * 60
    elif number is not None and not is_military:
        seconds = round(number * _HOUR, 0)
    elif isinstance(cell, str) and re.fullmatch(r"1 days?,? 0?0:00:00", cell):  # a workbook's 24:00
        seconds = _DAY
    elif isinstance(cell, str) and (match := _CLOCK_TIME.fullmatch(cell)):
        hour = int(match[1]) % 12 + 12 * (match[4] in "pP") if match[4] else int(match[1])
        seconds = hour * _HOUR + int(match[2] or 0) * 60 + int(match[3] or 0)
    if seconds is None or not 0 <= seconds <= _DAY:
        raise GeoElsaError(
            f"Column {name!r} has {cell!r}, which is no hour from 0 to 24, nor a time such as "
            "08:30. Correct it, or put date and time into one column."
        )
    return float(seconds)


def _are_ends(seconds: Floats, name: Hashable, closed: str | None) -> bool:
    """Whether some times of day are the ends of their readings, as hours from 1 to 24 are."""
    if closed or not len(seconds):
        return closed == "right"
    if seconds.min() == 0 and seconds.max() == _DAY:
        raise GeoElsaError(
            f'Column {name!r} has both 0 and 24. Pass closed="right" if its hours are the ends of '
            'the readings, or closed="left" if they are the starts.'
        )
    if seconds.min() == _HOUR and seconds.max() < _DAY:
        warn(
            f"Column {name!r} starts at 1 but has no 24, and its hours are taken as the starts of "
            'the readings. closed="left" confirms that, and closed="right" makes them the ends.'
        )
    return bool(seconds.max() == _DAY)
