"""Which periods are within a window of each other."""

from collections.abc import Hashable
from datetime import timedelta

import numpy as np
import pandas as pd

from .._core.arrays import Ints
from .._core.checks import is_number
from .._core.errors import GeoElsaError
from .._frames.record import Name, jsonable
from .._variables.labels import plain
from .periods import Every, length_of_time

_MONTHS = {"M": 1, "Q": 3, "Y": 12}


def is_zero(window: Every) -> bool:
    """Whether each period stands alone."""
    if isinstance(window, str):
        return window.strip().rstrip("DWMQYdhmins ") == "0"
    return (is_number(window) or isinstance(window, timedelta | np.timedelta64)) and not window


def window_as_typed(window: Every) -> Name:
    """The window as a user could type it, for the record."""
    if is_zero(window):
        return 0
    if isinstance(window, timedelta | np.timedelta64):
        return "{}{}".format(*length_of_time(window, "window"))
    return jsonable(plain(window))


def periods_within(
    times: pd.Index, walls: pd.Index, window: Every, name: Hashable
) -> tuple[Ints, Ints]:
    """For each of some rising times, the first that is within the window, and the last plus 1.

    ``walls`` are the times by the local clock.
    """
    own = np.arange(len(times))
    if is_zero(window):
        return own, own + 1
    if isinstance(times, pd.DatetimeIndex):
        clock, earlier, later = _reach_of_dates(times, walls, window, name)
    elif is_number(window) and window > 0:  # type: ignore[operator]
        clock = times.to_numpy(float)
        reach = float(window) + 4 * np.spacing(np.abs(clock).max())  # type: ignore[arg-type]
        earlier, later = clock - reach, clock + reach
    else:
        raise GeoElsaError(
            f"Column {name!r} holds numbers, so window must be one too, such as 1 for a year each "
            f"way, and not {window!r}. If they stand for dates, convert them with "
            "pandas.to_datetime."
        )
    first = np.maximum.accumulate(np.searchsorted(clock, earlier))
    stop = np.maximum.accumulate(np.searchsorted(clock, later, "right"))
    # A month back from 31 March is 28 February, but not the other way round. Either way counts.
    return (
        np.minimum(first, np.searchsorted(stop, own, "right")),
        np.maximum(stop, np.searchsorted(first, own, "right")),
    )


def _reach_of_dates(
    times: pd.DatetimeIndex, walls: pd.Index, window: Every, name: Hashable
) -> tuple[Ints, Ints, Ints]:
    if is_number(window):
        raise GeoElsaError(
            f"Column {name!r} holds dates, so window={window!r} needs a unit, as in "
            '"1D", "3h" or "1M".'
        )
    count, unit = length_of_time(window, "window")
    if unit in ("D", "W", *_MONTHS):  # by the clock, so that a day of 25 hours is still one day
        times = walls
    times = times.as_unit("us")
    try:
        step = (
            pd.DateOffset(months=count * _MONTHS[unit])
            if unit in _MONTHS
            else pd.Timedelta(pd.Timedelta(1, unit).to_pytimedelta() * count)
        )
        earlier, later = ((times - step).as_unit("us").asi8, (times + step).as_unit("us").asi8)
    except (OverflowError, ValueError) as error:
        raise GeoElsaError(f"window={window!r} is longer than dates reach. Shorten it.") from error
    return np.maximum.accumulate(times.asi8), earlier, later
