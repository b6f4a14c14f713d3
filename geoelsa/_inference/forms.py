"""For many sites at once, count the draws whose sums, times a site's factors, are below its limits.

Sites with nearly the same factors rank the draws nearly alike. So they share an index, in which the
draws are ordered by the middle of those factors. A site then looks only at the few draws that the
index leaves in doubt.
"""

import numpy as np

from .._core.arrays import Floats, Ints, slices
from .._core.kernels import formula, fused_kernel
from .draws import TILE

_FEW_SITES = 60  # which can as well look at every draw
_BUCKETS = 2048
_ROUNDING = 1e-12


def count_forms(factors: Floats, limits: Floats, sums: Floats) -> Ints:
    """For each site, the draws below each of its two limits. ``sums`` are by term and draw."""
    below = np.empty(limits.shape, np.int32)
    if len(factors) <= _FEW_SITES:
        _count_directly(factors, limits, sums, below)
        return below
    least, most = sums.min(axis=1), sums.max(axis=1)
    spreads = np.array([np.ptp(column) for column in factors.T]) * (most - least)
    if not spreads.any():
        _count_by_index(factors, limits, sums, least, most, below)
        return below
    order = np.argsort(factors[:, spreads.argmax()])
    factors, limits = factors.take(order, axis=0), limits.take(order, axis=0)
    # More sites to an index make it cheaper for each, and leave more draws in doubt.
    for run in slices(len(order), int(3 * np.sqrt(len(order)))):
        _count_by_index(factors[run], limits[run], sums, least, most, below[run])
    below[order] = below.copy()
    return below


@formula
def weigh(factors: Floats, rows: Floats, start: int, size: int, total: Floats) -> None:
    """Add up a stretch of some rows, times their factors. Four rows share one pass."""
    for draw in range(size):
        total[draw] = 0.0
    whole, first = len(factors) - len(factors) % 4, np.uint64(start)
    for row in range(0, whole, 4):
        a, b, c, d = factors[row], factors[row + 1], factors[row + 2], factors[row + 3]
        for draw in range(np.uint64(size)):
            at = first + draw
            pair = a * rows[row, at] + b * rows[row + 1, at] + total[draw]
            total[draw] = pair + c * rows[row + 2, at] + d * rows[row + 3, at]
    for row in range(whole, len(factors)):
        factor = factors[row]
        for draw in range(np.uint64(size)):
            total[draw] += factor * rows[row, first + draw]


@formula
def count_below(
    factors: Floats, limits: Floats, sums: Floats, start: int, stop: int, room: Floats
) -> tuple[int, int]:
    """For one site, look at each of a stretch of the draws."""
    low, high, below_low, below_high = limits[0], limits[1], 0, 0
    for first in range(start, stop, len(room)):
        size = min(len(room), stop - first)
        weigh(factors, sums, first, size, room)
        for draw in range(size):
            below_low += room[draw] < low
            below_high += room[draw] < high
    return below_low, below_high


@fused_kernel
def _count_directly(factors: Floats, limits: Floats, sums: Floats, below: Ints) -> None:
    room = np.empty(TILE)
    for site in range(len(factors)):
        counts = count_below(factors[site], limits[site], sums, 0, sums.shape[1], room)
        below[site, 0], below[site, 1] = counts


@fused_kernel
def _count_by_index(
    factors: Floats, limits: Floats, sums: Floats, least: Floats, most: Floats, below: Ints
) -> None:
    """``least`` and ``most`` bound the sums of each term."""
    middle, keys, room = factors[len(factors) // 2], np.empty(sums.shape[1]), np.empty(TILE)
    weigh(middle, sums, 0, len(keys), keys)
    lowest = highest = 0.0
    for term in range(len(middle)):
        ends = middle[term] * least[term], middle[term] * most[term]
        lowest, highest = lowest + min(ends), highest + max(ends)
    scale = _BUCKETS / (highest - lowest + 1e-300)
    starts, ordered = _order_by_bucket(keys, lowest, scale, sums)
    for site in range(len(factors)):
        # The range of keys in which a draw could be between the site's limits.
        rounding = _ROUNDING * (abs(lowest) + abs(highest))
        low, high = limits[site, 0] - rounding, limits[site, 1] + rounding
        for term in range(len(middle)):
            gap = middle[term] - factors[site, term]
            ends = gap * least[term], gap * most[term]
            low, high = low + min(ends), high + max(ends)
        start, stop = starts[_bucket(low, lowest, scale)], starts[_bucket(high, lowest, scale) + 1]
        counts = count_below(factors[site], limits[site], ordered, start, stop, room)
        below[site, 0], below[site, 1] = start + counts[0], start + counts[1]


@formula
def _bucket(key: float, lowest: float, scale: float) -> np.uint32:
    """Which of the buckets of equal width a key is in. The outer ones take all beyond."""
    position = (key - lowest) * scale
    return np.uint32(min(position, _BUCKETS) if position > 0 else 0.0)


@formula
def _order_by_bucket(
    keys: Floats, lowest: float, scale: float, sums: Floats
) -> tuple[Ints, Floats]:
    """Where each bucket starts, and the sums in the order of their buckets."""
    starts, places = np.zeros(_BUCKETS + 2, np.int32), np.empty(len(keys), np.uint32)
    for draw in range(len(keys)):
        places[draw] = _bucket(keys[draw], lowest, scale)
    for place in places:
        starts[place] += 1
    for bucket in range(1, len(starts)):
        starts[bucket] += starts[bucket - 1]
    for draw in range(len(keys)):  # filling from the back turns the ends into starts
        starts[places[draw]] -= 1
        places[draw] = starts[places[draw]]
    ordered = np.empty(sums.shape)
    for term in range(len(sums)):
        for draw in range(len(keys)):
            ordered[term, places[draw]] = sums[term, draw]
    return starts, ordered
