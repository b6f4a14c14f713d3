"""Count the draws whose lag and contrast are below a site's own, for many sites at once.

A draw's contrast with a site is a line in its mean and mean square, whose slope is the site's
score. So sites with nearly the same score rank the draws nearly alike, above all within a strip of
nearly equal means. They share one index of the draws, and each compares itself only with the few
that the index leaves in doubt.
"""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints, offsets, slices
from .._core.kernels import formula, kernel
from .._core.workers import Workers
from .._inference.tails import BUCKETS, bucket_of, sort_buckets

# A draw ties with a site between two limits of its lag, and between two of its contrast.
Limits = tuple[float, float, float, float]

_FEW_SITES = 40  # which can as well look at every draw
_MOST_PER_PIECE, _ALONE_PER_PIECE = 1 << 15, 1 << 10
_STRIPS = 6
_PER_STRIP = BUCKETS // _STRIPS
_ROUNDING = 1e-9


@formula
def contrast_of(z: float, mean: float, mean_square: float) -> float:
    """The mean squared difference between a site and a draw."""
    return mean_square - (z + z) * mean + z * z


@formula
def count_below(
    z: float, limits: Limits, means: Floats, mean_squares: Floats
) -> tuple[int, int, int, int]:
    """How many draws are below each of a site's four limits, by looking at them all."""
    lag_low, lag_high, low, high = limits
    a = b = c = d = 0
    for draw in range(len(means)):
        mean = means[draw]
        contrast = contrast_of(z, mean, mean_squares[draw])
        a, b = a + (mean < lag_low), b + (mean < lag_high)
        c, d = c + (contrast < low), d + (contrast < high)
    return a, b, c, d


@formula
def limits_of(site: int | np.uint32, limits: Floats) -> Limits:
    """From a table with a row for each site."""
    return limits[site, 0], limits[site, 1], limits[site, 2], limits[site, 3]


class Crowds:
    """Sites by their number of neighbours. Where that is common, an index of its draws pays."""

    def __init__(
        self, sites: Ints, rows: Ints, z: Floats, limits: Floats, with_contrast: bool,
        workers: Workers,
    ) -> None:  # fmt: skip
        """``rows`` has each site's row of draws, and the ``sites`` are in the order of those."""
        sizes = np.bincount(rows[sites], minlength=rows.max() + 1)
        is_crowd = sizes > _FEW_SITES
        self._z, self._rows, self._limits, starts = z, rows, limits, offsets(sizes)
        self._alone = sites[np.repeat(~is_crowd, sizes)]

        def cut(row: int) -> list[tuple[int, int, Ints]]:
            crowd, per_index = sites[starts[row] : starts[row + 1]], 0
            if with_contrast:
                # More sites to an index make it cheaper for each, and leave more draws in doubt.
                crowd, per_index = crowd[np.argsort(z[crowd])], int(7 * np.sqrt(len(crowd)))
            return [(row, per_index, crowd[run]) for run in slices(len(crowd), _MOST_PER_PIECE)]

        by_row = workers.run(cut, np.flatnonzero(is_crowd).tolist(), "Sorting")
        self._pieces = [piece for pieces in by_row for piece in pieces]

    def count(self, means: Floats, below: Ints, workers: Workers) -> None:
        """Fill in how many draws of its row are ``below`` each limit of each site."""
        z, limits = self._z, self._limits

        def count_crowd(piece: tuple[int, int, Ints]) -> None:
            row, per_index, sites = piece
            starts, buckets = np.empty(BUCKETS + 2, np.uint32), np.empty(means.shape[2], np.uint32)
            index = _Index(means[row], buckets, starts, np.empty_like(means[row]))
            least, most = means[row].min(axis=1), means[row].max(axis=1)
            # Fetched at one go. Site by site, a kernel would mostly wait for memory.
            own, counts = limits.take(sites, axis=0), np.zeros((len(sites), 4), below.dtype)
            _lags(own, least[0], most[0], index, counts)
            if per_index:
                _contrasts(per_index, z[sites], own, least, most, index, counts)
            below[sites] = counts

        def count_alone(run: slice) -> None:
            _one_by_one(self._alone[run], self._rows, z, limits, means, below)

        workers.run(count_crowd, self._pieces, "Testing")
        workers.run(count_alone, slices(len(self._alone), _ALONE_PER_PIECE), "Testing")


@kernel
def _one_by_one(
    sites: Ints, rows: Ints, z: Floats, limits: Floats, means: Floats, below: Ints
) -> None:
    for site in sites:
        below[site, 0], below[site, 1], below[site, 2], below[site, 3] = count_below(
            z[site], limits_of(site, limits), means[rows[site], 0], means[rows[site], 1]
        )


class _Index(NamedTuple):
    means: Floats  # of each draw, and in a second row its mean square
    buckets: Ints  # of each draw
    starts: Ints  # of each bucket
    ordered: Floats  # the means, by bucket


@kernel
def _lags(limits: Floats, least: float, most: float, index: _Index, below: Ints) -> None:
    (means, buckets, starts, ordered), scale = index, BUCKETS / (most - least + 1e-300)
    for draw in range(len(buckets)):
        buckets[draw] = bucket_of(means[0, draw], least, scale)
    _order_by_bucket(index)
    for site in range(len(limits)):
        for end in range(2):
            bucket = bucket_of(limits[site, end], least, scale)
            count = np.int64(starts[bucket])
            for draw in range(np.uint64(count), np.uint64(starts[bucket + 1])):
                count += ordered[0, draw] < limits[site, end]
            below[site, end] = count


@kernel
def _contrasts(
    per_index: int, scores: Floats, limits: Floats,
    least: Floats, most: Floats, index: _Index, below: Ints,
) -> None:  # fmt: skip
    """The sites are in the order of their scores. ``least`` and ``most`` are of both means."""
    means, buckets, starts, ordered = index
    widest, width = max(-least[0], most[0]), (most[0] - least[0]) / _STRIPS + 1e-300
    for first in range(0, len(scores), per_index):
        last = min(first + per_index, len(scores)) - 1
        middle = (scores[first] + scores[last]) / 2
        lowest = least[1] - 2 * abs(middle) * widest
        scale = _PER_STRIP / (most[1] + 2 * abs(middle) * widest - lowest + 1e-300)
        for draw in range(len(buckets)):
            own_strip = bucket_of(means[0, draw], least[0], 1 / width, _STRIPS - 1)
            key = means[1, draw] - 2 * middle * means[0, draw]
            buckets[draw] = own_strip * _PER_STRIP + bucket_of(key, lowest, scale, _PER_STRIP - 1)
        _order_by_bucket(index)
        for site in range(first, last + 1):
            z, own = scores[site], limits_of(site, limits)
            doubt = abs(z - middle) * width + _ROUNDING * (1 + z * z + middle**2 + most[1])
            for strip in range(_STRIPS):
                ends = starts[strip * _PER_STRIP :]
                shift = 2 * (z - middle) * (least[0] + (strip + 0.5) * width) - z * z
                start = ends[bucket_of(own[2] + shift - doubt, lowest, scale, _PER_STRIP - 1)]
                stop = ends[bucket_of(own[3] + shift + doubt, lowest, scale, _PER_STRIP - 1) + 1]
                in_doubt = ordered[0, start:stop], ordered[1, start:stop]
                _, _, low, high = count_below(z, own, in_doubt[0], in_doubt[1])
                below[site, 2] += start - ends[0] + low
                below[site, 3] += start - ends[0] + high


@formula
def _order_by_bucket(index: _Index) -> None:
    means, buckets, starts, ordered = index
    sort_buckets(buckets, starts)
    for draw in range(len(buckets)):
        ordered[0, buckets[draw]], ordered[1, buckets[draw]] = means[0, draw], means[1, draw]
