"""Whether a monitor has enough readings in a period for a value.

It has if it reaches a share of its usual number of readings, or if its readings cover that share
of the period at the step that it then had.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core.arguments import is_given
from .._core.arrays import Array, Bools, Floats, Ints, offsets, order_of_codes
from .._core.errors import counted, warn
from .periods import Periods

_GAPS_IN_A_STEP = 8  # so many long gaps in a row are a longer step, and fewer are missing readings
_SELDOM = 0.25


class Spells(NamedTuple):
    """The spells of a table, each one monitor's period, by monitor and then by period."""

    rows: Bools | slice  # those of the table that have a reading
    of_rows: Ints  # each reading's spell
    counts: Ints  # the readings of each spell
    monitors: Ints
    periods: Ints
    groups: Ints


def enough_readings(spells: Spells, periods: Periods, share: float, name: object) -> Bools:
    """Which spells count."""
    counts = spells.counts
    if not share:
        return counts > 0
    usual = _upper_medians(counts, spells.monitors)
    is_short = (counts > 0) & (counts < share * usual[spells.monitors] - 1e-9)
    if is_short.any():
        is_short &= _covered(spells, periods, is_short) < share - 1e-9
    if is_short.any() and not is_given("min_coverage"):
        warn(
            f"Left out {counted(int(counts[is_short].sum()), 'reading')} of {name!r}, since in "
            f"{counted(int(is_short.sum()), 'period')} a monitor has less than {share:.0%} of its "
            f"usual number. min_coverage={share:g} confirms that, and min_coverage=0 keeps them."
        )
    groups = np.zeros(len(usual), np.int64)
    groups[spells.monitors] = spells.groups
    is_seldom = (usual > 0) & (usual < _SELDOM * _upper_medians(usual, groups)[groups])
    if seldom := int(is_seldom.sum()):
        warn(
            f"{counted(seldom, 'monitor')} of {name!r} read under a quarter as often as most, and "
            "still get values, since min_coverage goes by a monitor's own habit. If they are not "
            "samplers with a longer step, select by the number of readings in the result."
        )
    return (counts > 0) & ~is_short


def _upper_medians(counts: Array, owners: Ints) -> Floats:
    """For each owner, the median of those of its counts that are not 0."""
    medians = pd.Series(counts).where(counts > 0).groupby(owners).quantile(0.5, "higher")
    return medians.reindex(range(owners.max() + 1)).fillna(0).to_numpy()


def _covered(spells: Spells, periods: Periods, wanted: Bools) -> Floats:
    """For some spells, the share of the period that their readings cover, each for one step."""
    instants, walls = (_as_numbers(times) for times in (periods.clock.times, periods.clock.wall))
    owners, moments = _readings_around(spells, wanted, periods.clock.codes[spells.rows], instants)
    is_last = np.diff(spells.monitors[owners], append=-1) != 0
    gaps = np.where(is_last, 0.0, np.diff(instants[moments], append=0.0))
    steps = _lasting(gaps)
    steps[is_last] = np.roll(steps, 1)[is_last]
    # A period in which the clock is put forward is that much shorter.
    jumps = np.diff((walls - instants)[moments], prepend=0.0)
    jumps[np.roll(is_last, 1) | (np.roll(gaps, 1) > periods.lengths[spells.periods[owners]])] = 0
    lengths = periods.lengths[spells.periods] - np.bincount(owners, jumps, len(wanted)).clip(0)
    return np.bincount(owners, steps, len(wanted)) / np.maximum(lengths, 1e-300)


def _readings_around(
    spells: Spells, wanted: Bools, moments: Ints, instants: Floats
) -> tuple[Ints, Ints]:
    """The spells and the moments of the readings that bear on some spells' steps, in order."""
    ends = offsets(spells.counts)
    first, stop = ends[:-1][wanted] - _GAPS_IN_A_STEP, ends[1:][wanted] + _GAPS_IN_A_STEP
    is_near = _within(np.searchsorted(ends[1:], first), np.searchsorted(ends, stop), len(wanted))
    counts, rows = spells.counts * is_near, is_near[spells.of_rows]
    owners = np.repeat(np.arange(len(counts)), counts)
    moments = moments[rows][order_of_codes(spells.of_rows[rows])]
    if ((np.diff(instants[moments]) < 0) & (np.diff(owners) == 0)).any():
        moments = moments[np.lexsort((instants[moments], owners))]
    ends = offsets(counts)
    kept = _within(
        ends[:-1][wanted] - _GAPS_IN_A_STEP, ends[1:][wanted] + _GAPS_IN_A_STEP, len(owners)
    )
    return owners[kept], moments[kept]


def _within(starts: Ints, stops: Ints, size: int) -> Bools:
    """Which positions lie in some runs, whose starts and stops both rise."""
    starts, stops = starts.clip(0, size), stops.clip(0, size)
    bounds = np.column_stack([np.maximum(starts, np.r_[0, stops[:-1]]), stops]).ravel()
    return np.repeat(np.arange(len(bounds) + 1) % 2 == 1, np.diff(bounds, prepend=0, append=size))


def _lasting(gaps: Floats) -> Floats:
    """Each gap, cut down to the longest that lasts for a whole run of gaps around it."""
    from scipy.ndimage import grey_opening

    return grey_opening(gaps, size=_GAPS_IN_A_STEP, mode="constant")


def _as_numbers(times: pd.Index) -> Floats:
    if isinstance(times, pd.DatetimeIndex):
        return times.asi8 / (np.timedelta64(1, "s") / np.timedelta64(1, times.unit))
    return times.to_numpy(float)
