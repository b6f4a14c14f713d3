"""Each place's series against those of its neighbours, in a table of places and periods."""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints, ratio

LEAST_PERIODS = 30
SPIKE = 4  # robust standard deviations
_CLIP = 3
_MAD_TO_DEVIATION = 1.4826
_LEAST_PEERS = 2
_LEAST_STEPS = 10
_MOST_SWEEPS = 20


class Comparison(NamedTuple):
    """How one place's series differs from its peers'. Offsets are differences of the values."""

    bias: float
    agreement: float
    shift: float
    shift_at: float  # the first period after the cut
    shift_z: float
    spikes: float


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
        if np.abs(effects - earlier).max() <= 1e-6 * scale:
            break
    return effects


def expected_series(table: Floats, effects: Floats, place: int, near: Ints, k: int) -> Floats:
    """What a place would read, going by the half of its k nearest that move most as it does."""
    periods = np.flatnonzero(~np.isnan(table[place]))
    expected = np.full(table.shape[1], np.nan)
    if len(periods) < LEAST_PERIODS:
        return expected
    around = table[near][:, periods]
    is_step = np.diff(periods) <= np.median(np.diff(periods))  # a sampler may read every third day
    likeness = _correlations(np.diff(table[place, periods])[is_step], np.diff(around)[:, is_step])
    peers = np.argsort(-likeness, kind="stable")[: max(k // 2, _LEAST_PEERS)]
    deviations = (around[peers] - effects[near[peers], None]).T
    is_known = np.count_nonzero(~np.isnan(deviations), axis=1) >= _LEAST_PEERS
    expected[periods[is_known]] = effects[place] + medians(deviations[is_known])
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


def robust_scores(gaps: Floats, size: float) -> tuple[Floats, Floats]:
    """Some gaps less their median, and those in robust deviations. The values are up to a size."""
    gaps = gaps - np.median(gaps)
    gaps[np.abs(gaps) < 1e-12 * size] = 0
    # Where readings are coarse most gaps are 0, and the mean then has to stand for the median.
    deviation = _MAD_TO_DEVIATION * np.median(np.abs(gaps)) or 1.2533 * np.abs(gaps).mean() or 1.0
    return gaps, gaps / deviation


def compare(series: Floats, expected: Floats, bias: float) -> tuple[Comparison, Floats]:
    """A place's figures, and how far each of its readings is from what was expected."""
    from scipy.stats import rankdata

    periods, scores = np.flatnonzero(~np.isnan(expected)), np.full(len(series), np.nan)
    if len(periods) < LEAST_PERIODS:
        return Comparison(*[np.nan] * len(Comparison._fields)), scores
    readings = series[periods]
    gaps, scores[periods] = robust_scores(readings - expected[periods], np.abs(readings).max())
    ranks = rankdata([series[periods], expected[periods]], axis=1)
    agreement = _correlations(ranks[0], ranks[1:])[0]
    cut, shift_z = _likeliest_cut(np.clip(scores[periods], -_CLIP, _CLIP))
    return (
        Comparison(
            bias,
            agreement if agreement >= -1.5 else 0.0,  # a monitor that is stuck agrees with nothing
            float(np.median(gaps[cut:]) - np.median(gaps[:cut])),
            periods[cut],
            shift_z,
            float(np.count_nonzero(np.abs(scores[periods]) > SPIKE)),
        ),
        scores,
    )


def _likeliest_cut(gaps: Floats) -> tuple[int, float]:
    """How many gaps come before the clearest change of their mean, and how clear that is."""
    size = len(gaps)
    cuts = np.arange(-(-size // 10), size - -(-size // 10) + 1)
    sums = np.cumsum(gaps - gaps.mean())[cuts - 1]
    heights = np.abs(sums) / np.sqrt(cuts * (size - cuts) / size)
    cut, width = int(cuts[heights.argmax()]), int(np.sqrt(size))
    left = np.concatenate([side - side.mean() for side in np.split(gaps, [cut])])
    long_run = np.sqrt(np.mean(np.convolve(left, np.ones(width), "valid") ** 2) / width)
    return cut, heights.max() / max(long_run, 1e-6)
