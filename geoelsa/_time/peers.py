"""Each place's series against those of its neighbours, in a table of places and periods."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core.arrays import Bools, Floats, Ints, ratio

LEAST_PERIODS = 30
SPIKE, SEVERE = 4, 10  # robust standard deviations
_CLIP = 3
_MAD_TO_DEVIATION = 1.4826
_LEAST_PEERS = 2
_LEAST_STEPS = 10
_MOST_SWEEPS = 20
_LEAST_RUN = 6  # equal readings in a row, from which a monitor may be stuck
_PER_LEVEL, _MOST_LEVELS = 80, 20  # readings that show what gap is usual at a level
_MOST_LAG = 12


class Comparison(NamedTuple):
    """How one place's series differs from its peers'. Offsets are differences of the values."""

    bias: float
    agreement: float
    shift: float
    shift_at: float  # the first period after the cut
    shift_z: float
    spikes: float
    severe: float  # spikes, which no real air gives
    lag: float  # by how many periods it is clearly late, or 0


def medians(table: Floats) -> Floats:
    """Of each row without its NaNs: as ``nanmedian``, but quick on short rows, and silent."""
    counts = np.count_nonzero(~np.isnan(table), axis=1)
    middle = np.maximum(np.c_[counts - 1, counts], 0) // 2
    return np.take_along_axis(np.sort(table, axis=1), middle, axis=1).mean(axis=1)


def place_effects(table: Floats) -> Floats:
    """Each row's effect in Tukey's median polish."""
    effects: Floats = np.zeros(len(table))
    scale = np.nanmax(table) - np.nanmin(table)
    for _ in range(_MOST_SWEEPS):
        periods = medians(table.T - effects)
        earlier, effects = effects, medians(table - periods)
        if np.nanmax(np.abs(effects - earlier)) <= 1e-6 * scale:
            break
    return effects


def stuck_readings(table: Floats) -> Bools:
    """Those in a run of equal ones, during which the network moved as much as it usually does.

    A night of low ozone or a dry week is a run too, but then the others stand still as well.
    """
    network = medians(table.T)
    places, periods = np.nonzero(~np.isnan(table))
    values, around = table[places, periods], network[periods]
    starts = np.flatnonzero(np.r_[True, (np.diff(values) != 0) | (np.diff(places) != 0)])
    lengths = np.diff(starts, append=len(values))
    moved = np.maximum.reduceat(around, starts) - np.minimum.reduceat(around, starts)
    usual = np.ptp(np.nanquantile(network, [0.25, 0.75])) or np.inf
    is_stuck = np.zeros(table.shape, bool)
    is_stuck[places, periods] = np.repeat((lengths >= _LEAST_RUN) & (moved > usual), lengths)
    return is_stuck


def expected_series(table: Floats, effects: Floats, place: int, near: Ints, k: int) -> Floats:
    """What a place would read, going by the half of its k nearest that move most as it does."""
    periods = np.flatnonzero(~np.isnan(table[place]))
    expected = np.full(table.shape[1], np.nan)
    if len(periods) < LEAST_PERIODS:
        return expected
    around = table[near][:, periods]
    is_step = np.diff(periods) <= np.median(np.diff(periods))  # a sampler may read every third day
    likeness = _correlations(np.diff(table[place, periods])[is_step], np.diff(around)[:, is_step])
    peers = near[np.argsort(-likeness, kind="stable")[: max(k // 2, _LEAST_PEERS)]]
    deviations = (table[peers] - effects[peers, None]).T
    is_known = np.count_nonzero(~np.isnan(deviations), axis=1) >= _LEAST_PEERS
    expected[is_known] = effects[place] + medians(deviations[is_known])
    return expected


def _correlations(series: Floats, others: Floats) -> Floats:
    """Pearson's r with each row of the others where both have values, or -2 if too few do."""
    is_known = ~np.isnan(others)
    counts = is_known.sum(axis=1, keepdims=True)
    x, y = (np.where(is_known, values, 0.0) for values in (series, others))
    x, y = (
        is_known * (values - ratio(values.sum(axis=1, keepdims=True), counts)) for values in (x, y)
    )
    r = ratio((x * y).sum(axis=1), np.sqrt((x * x).sum(axis=1) * (y * y).sum(axis=1)))
    return np.where(np.isfinite(r) & (counts[:, 0] >= _LEAST_STEPS), r, -2.0)


def robust_deviation(gaps: Floats) -> float:
    """Of gaps around 0. If readings are coarse most are 0, and the mean stands for the median."""
    return float(_MAD_TO_DEVIATION * np.median(np.abs(gaps)) or 1.2533 * np.abs(gaps).mean() or 1.0)


def scores_by_level(readings: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """What is usually read where so much is expected, and each gap from that in deviations.

    The deviation too is the one at that level. It is set by the wider gaps, which are far commoner
    in real air than under a normal law.
    """
    order = np.argsort(expected, kind="stable")
    parts = np.array_split(order, np.clip(len(order) // _PER_LEVEL, 1, _MOST_LEVELS))
    levels, gaps = [np.median(expected[part]) for part in parts], readings - expected
    gaps -= np.interp(expected, levels, [np.median(gaps[part]) for part in parts])
    gaps[np.abs(gaps) < 1e-12 * np.abs(readings).max()] = 0
    wide = [np.quantile(np.abs(gaps[part]), 0.95) / 1.96 for part in parts]
    deviations = np.maximum(wide, [robust_deviation(gaps[part]) for part in parts])
    return readings - gaps, gaps / np.interp(expected, levels, deviations)


def compare(
    series: Floats, expected: Floats, is_stuck: Bools, bias: float, restore: Callable[..., Floats]
) -> tuple[Comparison, Floats, Floats]:
    """A place's figures, its expected readings, and how far each is from that.

    ``restore`` takes values back to the column's own unit.
    """
    from scipy.stats import rankdata

    usual, scores = np.full((2, len(series)), np.nan)
    read = np.flatnonzero(~np.isnan(series + expected))
    periods = read[~is_stuck[read]]
    if len(periods) < LEAST_PERIODS:
        agreement = 0.0 if is_stuck.sum() >= LEAST_PERIODS else np.nan  # it agrees with nothing
        return Comparison(np.nan, agreement, *[np.nan] * 6), usual, scores
    usual[periods], scores[periods] = scores_by_level(
        *restore([series[periods], expected[periods]])
    )
    ranks = rankdata([series[read], expected[read]], axis=1)
    agreement = _correlations(ranks[0], ranks[1:])[0]
    gaps, levels = (series - expected)[periods], expected[periods]
    cut, shift_z = _likeliest_cut(gaps)
    # The ratios of low readings say little, so a shift is measured on the upper half.
    before, after = (
        np.median(gaps[side][levels[side] >= np.median(levels[side])])
        for side in (slice(cut), slice(cut, None))
    )
    figures = Comparison(
        bias,
        agreement if agreement >= -1 else 0.0,
        after - before,
        periods[cut],
        shift_z,
        int(np.count_nonzero(np.abs(scores[periods]) > SPIKE)),
        int(np.count_nonzero(np.abs(scores[periods]) > SEVERE)),
        _lag(*restore([np.where(is_stuck, np.nan, series), expected])),
    )
    return figures, usual, scores


def _lag(series: Floats, expected: Floats) -> int:
    """The shift in time under which a series fits its peers far better than as it is."""
    lags = np.arange(-_MOST_LAG, _MOST_LAG + 1)
    moved = sliding_window_view(np.pad(expected, _MOST_LAG, constant_values=np.nan), len(expected))
    periods = np.flatnonzero(~np.isnan(series))[:5000]
    misfits = 1 - _correlations(series[periods], moved[::-1, periods])
    return int(lags[misfits.argmin()]) if misfits.min() < 0.5 * misfits[_MOST_LAG] else 0


def _likeliest_cut(gaps: Floats) -> tuple[int, float]:
    """How many gaps come before the clearest change of their mean, and how clear that is."""
    size, gaps = len(gaps), gaps - np.median(gaps)
    gaps = np.clip(gaps.round(9) / robust_deviation(gaps.round(9)), -_CLIP, _CLIP)
    cuts = np.arange(-(-size // 10), size - -(-size // 10) + 1)
    sums = np.cumsum(gaps - gaps.mean())[cuts - 1]
    heights = np.abs(sums) / np.sqrt(cuts * (size - cuts) / size)
    cut, width = int(cuts[heights.argmax()]), int(np.sqrt(size))
    left = np.concatenate([side - side.mean() for side in np.split(gaps, [cut])])
    long_run = np.sqrt(np.mean(np.convolve(left, np.ones(width), "valid") ** 2) / width)
    return cut, heights.max() / max(long_run, 1e-6)
