"""How much of the calendar a series covers, at the step at which it is read, and running means."""

from datetime import timedelta

import numpy as np
import pandas as pd

from .._core.arrays import Bools, Floats, Ints, ratio
from .._core.errors import GeoElsaError
from .._core.kernels import kernel
from .clock import Clock
from .periods import Every, length_of_time

_GAPS_IN_A_STEP = 8  # so many long gaps in a row are a longer step, and not missing readings
_MOST_GAPS = 200_000  # that tell the usual steps
_TIME_BITS = 32
_NEARLY_WHOLE = 0.05  # so that a year has 12 months, whatever their lengths


class Calendar:
    """The times of a clock as numbers in rising order: seconds, or the times' own unit."""

    def __init__(self, clock: Clock) -> None:
        instants, walls = (_as_numbers(times) for times in (clock.times, clock.wall))
        order = np.argsort(instants, kind="stable")
        self._ranks, self._instants = np.argsort(order), instants[order]
        self._ahead, self._has_dates = (walls - instants)[order], clock.has_dates

    def keys(self, places: Ints, moments: Ints) -> Ints:
        """Numbers that order some readings by place and then by time."""
        return places << _TIME_BITS | self._ranks[moments]

    def steps(self, keys: Ints, groups: Ints) -> Floats:
        """How long each reading stands for, or NaN. ``keys`` rise, and each place has a group."""
        places, ranks = keys >> _TIME_BITS, keys & ~(-1 << _TIME_BITS)
        gaps = np.diff(self._instants[ranks], append=np.nan)
        gaps[:-1][places[1:] != places[:-1]] = np.nan
        some = slice(None, None, len(gaps) // _MOST_GAPS | 1)
        usual = pd.Series(gaps[some]).where(gaps[some] > 0).groupby(places[some]).median()
        usual = usual.reindex(range(len(groups)))
        # A few scattered days are no step of their own, so the network's is the longest to assume.
        of_network = usual.groupby(groups).transform("median")
        return _steps(gaps, np.fmin(usual, of_network).to_numpy()[places], self._ahead[ranks])

    def span(self, steps: Floats) -> float:
        """From the first of the clock's times to the end of the last."""
        return float(np.ptp(self._instants + self._ahead) + np.median(steps))

    def running_means(
        self, keys: Ints, values: Floats, steps: Floats, window: Every, share: float
    ) -> tuple[Floats, Bools]:
        """The mean of the window that ends at each reading, and whether that is covered."""
        length = self._length(window)
        ranks = keys & ~(-1 << _TIME_BITS)
        earliest = self._instants.searchsorted(self._instants - length * (1 - 1e-9), "right")
        starts = keys.searchsorted(keys - ranks + earliest[ranks])
        bounds = np.column_stack([starts, np.arange(len(starts)) + 1]).ravel()
        sums, stood = (np.add.reduceat(np.append(x, 0), bounds)[::2] for x in (values, steps))
        counts = bounds[1::2] - starts
        return sums / counts, is_covered(counts, stood, length, share)

    def _length(self, window: Every) -> float:
        if not self._has_dates and not isinstance(window, str | timedelta) and window > 0:
            return float(window)
        count, unit = length_of_time(window, "rolling")
        if not self._has_dates or unit in "MQYA":
            raise GeoElsaError(
                f'rolling={window!r} must be a fixed length such as "8h" or "30D", or a number if '
                "the times are numbers."
            )
        return float(pd.Timedelta(count, unit).total_seconds())


def is_covered(counts: Ints, stood: Floats, lengths: Floats | float, share: float) -> Bools:
    """Whether so many readings, whose steps add up to ``stood``, are a share of those due."""
    due = np.floor(ratio(lengths * counts, stood) + _NEARLY_WHOLE)  # NaN as a clock is put back
    return (counts > 0) & ~(counts < share * due - 1e-9)


@kernel
def _steps(gaps: Floats, usual: Floats, ahead: Floats) -> Floats:
    """Each gap, cut down to the usual step or to a longer one that lasts around it."""
    steps = usual.copy()
    for i in range(len(gaps)):
        follows = i > 0 and not np.isnan(gaps[i - 1])
        if np.isnan(gaps[i]):  # a place's last reading
            steps[i] = steps[i - 1] if follows and gaps[i - 1] else usual[i]
        elif gaps[i] <= usual[i]:
            steps[i] = gaps[i]
        elif (follows and gaps[i - 1] > usual[i]) or gaps[i + 1] > usual[i]:
            for first in range(max(i + 1 - _GAPS_IN_A_STEP, 0), i + 1):
                lasting = gaps[first : first + _GAPS_IN_A_STEP].min()  # NaN at a place's end
                steps[i] = lasting if lasting > steps[i] else steps[i]
    for i in range(len(gaps) - 1, 0, -1):  # a day on which the clock is put forward is shorter
        if gaps[i - 1] <= 1.05 * steps[i - 1]:
            steps[i] += ahead[i] - ahead[i - 1]
    return steps


def _as_numbers(times: pd.Index) -> Floats:
    if isinstance(times, pd.DatetimeIndex):
        return times.asi8 / (np.timedelta64(1, "s") / np.timedelta64(1, times.unit))
    return times.to_numpy(float)
