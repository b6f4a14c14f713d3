"""Cut time into periods, by the clock of the place where it was read."""

import re
from collections.abc import Hashable
from datetime import timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core.arrays import Ints, compact
from .._core.checks import is_number, number_between
from .._core.errors import GeoElsaError
from .._frames.layer import get_column

Every = str | float | timedelta

_CALENDAR = {"W": "W", "M": "M", "Q": "Q", "Y": "Y", "A": "Y"}
_CLOCK = ["D", "h", "min", "s"]
_NAMES = {
    "minute": "min",
    "hour": "h",
    "day": "D",
    "week": "W",
    "month": "M",
    "quarter": "Q",
    "year": "Y",
    "H": "h",
    "d": "D",
    "w": "W",
    "y": "Y",
}


def offset_column(name: Hashable) -> str:
    """The column that holds the hours ahead of UTC, for times that came with several offsets."""
    return f"{name}_offset"


def in_utc(frame: pd.DataFrame, name: Hashable) -> pd.DataFrame:
    """A copy in which some times with a zone are in UTC, with their offsets beside them."""
    frame, times = frame.copy(), frame[name]
    if offset_column(name) not in frame:
        hours = (times.dt.tz_localize(None) - times.dt.tz_convert(None)) / pd.Timedelta(hours=1)
        frame[offset_column(name)] = hours
    frame[name] = times.dt.tz_convert("UTC")
    return frame


class Periods(NamedTuple):
    moments: Ints  # each row's position among the distinct times, or -1
    codes: Ints  # and among the periods
    starts: pd.Index


def find_periods(frame: pd.DataFrame, time: Hashable, every: Every | None) -> Periods:
    """Without ``every``, each distinct time is a period."""
    moments, times = pd.factorize(get_column(frame, time))
    hours = None
    if every is not None and isinstance(times, pd.CategoricalIndex):
        times = times.categories[times.codes]
    if times.dtype == object and pd.api.types.infer_dtype(times) in ("date", "datetime"):
        shifts = [getattr(each, "utcoffset", lambda: None)() for each in times]
        if all(shift is not None for shift in shifts):  # each moment has a zone of its own
            return find_periods(_with_offsets(frame[time]), time, every)
        times = pd.DatetimeIndex(times)
    elif offset_column(time) in frame and getattr(times, "tz", None):
        kinds, distinct = pd.factorize(frame[offset_column(time)].fillna(0))
        moments, pairs = compact(np.where(moments < 0, -1, moments * len(distinct) + kinds))
        times, hours = times[pairs // len(distinct)], distinct[pairs % len(distinct)]
    places, starts = pd.factorize(
        times if every is None else _starts(times, hours, every, time), sort=True
    )
    return Periods(moments, np.r_[places, -1][moments], starts)


def _with_offsets(times: pd.Series) -> pd.DataFrame:
    hours = times.map(lambda each: each.utcoffset().total_seconds() / 3600, na_action="ignore")
    return pd.DataFrame(
        {
            times.name: pd.to_datetime(times, utc=True),
            offset_column(times.name): hours.astype(float),
        }
    )


def length_of_time(every: Every, option: str = "every") -> tuple[int, str]:
    """So many of one of pandas' units."""
    count, unit = 0, ""
    if isinstance(every, timedelta | np.timedelta64) and not pd.isna(every):
        for unit in _CLOCK:
            count, rest = divmod(pd.Timedelta(every), pd.Timedelta(f"1{unit}"))
            if not rest:
                break
        else:
            count = 0
    elif isinstance(every, str) and (match := re.fullmatch(r"\s*(\d*)\s*([A-Za-z]+)\s*", every)):
        count, unit = int(match[1] or 1), match[2]
        unit = _NAMES.get(unit.lower().removesuffix("s") if len(unit) > 2 else unit, unit)
        unit = unit[0] if unit in ("MS", "ME", "QS", "QE", "YS", "YE") else unit
    if count <= 0 or unit not in (*_CALENDAR, *_CLOCK):
        raise GeoElsaError(
            f'{option}={every!r} is not a length of time. Give one such as "1h", "1D" or "1M".'
        )
    return count, unit


def _starts(times: pd.Index, hours: pd.Index | None, every: Every, name: Hashable) -> pd.Index:
    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    elif times.dtype.kind == "M":
        times = pd.DatetimeIndex(times)
    if not isinstance(times, pd.DatetimeIndex):
        if not pd.api.types.is_numeric_dtype(times):
            raise GeoElsaError(
                f"Column {name!r} holds no dates. Convert it with pandas.to_datetime."
            )
        if not is_number(every):
            raise GeoElsaError(
                f"Column {name!r} holds numbers, so every must be one too, such as 10 for decades."
            )
        return times // number_between("every", every, 0) * every
    count, unit = length_of_time(every)
    shift = None if hours is None else pd.to_timedelta(hours, unit="h")
    clock = times.tz_localize(None) if shift is None else times.tz_convert(None) + shift
    if unit in _CALENDAR:
        periods = clock.to_period(_CALENDAR[unit])
        starts = (periods - periods.asi8 % count).to_timestamp().as_unit(clock.unit)
    else:
        starts = clock.floor(f"{count}{unit}")
    if unit in ("h", "min", "s") and pd.Timedelta(count, unit) <= pd.Timedelta(hours=1):
        return times - (clock - starts)  # the hour that a clock shows twice stays two periods
    if shift is not None or times.tz is None:
        return starts
    return starts.tz_localize(
        times.tz, ambiguous=np.ones(len(starts), bool), nonexistent="shift_forward"
    )
