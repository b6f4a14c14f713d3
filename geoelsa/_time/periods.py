"""Cut time into periods, by the clock of the place where it was read."""

import re
from dataclasses import replace
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.arrays import Floats, Ints, first_rows
from .._core.checks import is_number, number_between
from .._core.errors import GeoElsaError
from .clock import Clock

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


class Periods(NamedTuple):
    """The periods that a clock's times fall in."""

    clock: Clock
    of_times: Ints  # each time's position among the periods
    starts: pd.Index  # in rising order
    lengths: Floats  # by the clock, in seconds or in the numbers' unit. Moments have none

    @property
    def codes(self) -> Ints:
        """Each row's period, or -1."""
        return np.r_[self.of_times, -1][self.clock.codes]


def find_periods(clock: Clock, every: Every | None) -> Periods:
    """The periods of a length. Without ``every``, each distinct time is a period."""
    if every is None:
        of_times, starts = pd.factorize(clock.times, sort=True)
        return Periods(clock, of_times, starts, np.zeros(len(starts)))
    clock = clock.plain()
    starts, lengths = _of_dates(clock, every) if clock.has_dates else _of_numbers(clock, every)
    of_times, starts = pd.factorize(starts, sort=True)
    return Periods(
        clock, of_times, starts, np.broadcast_to(lengths, len(of_times))[first_rows(of_times)]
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


def _of_numbers(clock: Clock, every: Every) -> tuple[pd.Index, Any]:
    """The start of each time's period, and the periods' length."""
    if not pd.api.types.is_numeric_dtype(clock.times):
        raise GeoElsaError(
            f"Column {clock.name!r} holds no dates. Convert it with pandas.to_datetime."
        )
    if not is_number(every):
        raise GeoElsaError(
            f"Column {clock.name!r} holds numbers, so every must be one too, such as 10 for "
            "decades."
        )
    length = number_between("every", every, 0)
    steps = np.round(clock.times / length, 9)  # 2020.0 / 0.2 falls just short of a whole number
    starts = np.round((np.ceil(steps) - 1 if clock.marks_ends else np.floor(steps)) * length, 9)
    is_whole = clock.times.dtype.kind in "iu" and isinstance(every, int)
    return starts.astype(np.int64) if is_whole else starts, length


def _of_dates(clock: Clock, every: Every) -> tuple[pd.Index, Any]:
    """The same by the local clock. Days and longer periods have no zone if the offsets vary."""
    count, unit = length_of_time(every)
    if clock.marks_ends:
        clock = replace(
            clock, times=clock.times - pd.Timedelta(1, clock.times.unit).as_unit(clock.times.unit)
        )
    times, wall = clock.times, clock.wall
    if unit in _CALENDAR:
        periods = wall.to_period(_CALENDAR[unit])
        periods -= periods.asi8 % count
        starts = periods.to_timestamp().as_unit(wall.unit)
        seconds = ((periods + count).to_timestamp() - starts).total_seconds().to_numpy()
    else:
        starts, seconds = wall.floor(f"{count}{unit}"), pd.Timedelta(count, unit).total_seconds()
        if seconds <= 3600:
            return times - (wall - starts), seconds  # the hour that a clock shows twice stays two
    if clock.hours is None and times.tz is not None:
        is_summer = np.ones(len(starts), bool)
        starts = starts.tz_localize(times.tz, ambiguous=is_summer, nonexistent="shift_forward")
    return starts, seconds
