"""The ELSA of drawn neighbourhoods, where the bins slide.

The mean entropy needs a sort, and the dissimilarity does not. Neither of their sums ever falls as a
neighbourhood grows. So a cheap lower bound shows that most draws are too large, without a sort.
"""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Bools, Floats, Ints
from .._core.kernels import formula, kernel
from .sliding_entropy import (
    Scratch,
    greatest_information,
    insert_key,
    key_of,
    mean_information,
    sort_keys,
)

_SCREENED_STEPS = 6, 12, 128  # the screen compares every two values, so it looks at a few first
_TILE = 256
_SAFE = 0.98  # of a bound, which is worked out in single precision


class SlidingUnits(NamedTuple):
    """The positions of the units that a test draws."""

    u: Floats  # by unit and reading, filled up with NaN
    bins: int

    def elsa(self, units: Ints, sizes: Ints, ceilings: Floats) -> Floats:
        k = np.maximum(np.arange(len(units) * self.u.shape[1] + 1.0) - 1, 1)
        divisors = k * self.bins * greatest_information(k, self.bins)
        return self._measure(units, sizes, ceilings, divisors, has_site=True)

    def ring(self, units: Ints, sizes: Ints, ceilings: Floats) -> Floats:
        return self._measure(units[1:], sizes - 1, ceilings, np.ones(len(units)), has_site=False)

    def _measure(
        self, units: Ints, sizes: Ints, ceilings: Floats, divisors: Floats, has_site: bool
    ) -> Floats:
        """The information over a divisor for each number of values, times the site's unlikeness."""
        if self.u.shape[1] == 1:
            products = np.zeros(len(units))
            products[sizes] = ceilings * divisors[sizes + 1]
            units = _screened(units, self.u[:, 0], products, has_site)
        scratch = Scratch.of(self.bins, len(divisors))
        return _grow(units, self.u, sizes, divisors, ceilings, has_site, scratch)


@kernel
def _grow(
    units: Ints, u: Floats, sizes: Ints, divisors: Floats, ceilings: Floats, has_site: bool,
    scratch: Scratch,
) -> Floats:  # fmt: skip
    """Where an earlier entropy already puts a draw above a ceiling, the table holds infinity."""
    keys, ranks, ordered, counts, logs = scratch
    table = np.full((units.shape[1], len(sizes)), np.inf)
    for draw in range(units.shape[1]):
        centre = u[units[0, draw], 0]
        unlikeness, information, seen, in_order, row = 1.0 - has_site, 0.0, 0, 0, 0
        for step in range(len(units)):
            for reading in range(u.shape[1]):
                value = u[units[step, draw], reading]
                if np.isnan(value):
                    break
                unlikeness += has_site * abs(value - centre)
                keys[seen] = key_of(value)
                seen += 1
            if step < sizes[row]:
                continue
            if unlikeness * information < ceilings[row] * divisors[seen]:
                if seen > in_order + 8:
                    sort_keys(keys, ranks, ordered, seen)
                else:
                    for place in range(in_order, seen):
                        insert_key(ordered, place, keys[place])
                information, in_order = mean_information(ordered, seen, counts, logs), seen
                table[draw, row] = unlikeness * information / divisors[seen]
            row += 1
    return table


def _screened(units: Ints, u: Floats, ceilings: Floats, has_site: bool) -> Ints:
    """The draws whose product of ELSA's two sums may be below the ceiling at some step."""
    for steps in _SCREENED_STEPS:
        within = ceilings[:steps].copy()
        within[-1] = ceilings[len(within) - 1 :].max()
        units = units.take(np.flatnonzero(_may_be_below(units, u, within, has_site)), axis=1)
        if steps >= len(units):
            break
    return units


@kernel
def _may_be_below(units: Ints, u: Floats, ceilings: Floats, has_site: bool) -> Bools:
    """Two values are in different bins at a share min(|u − v|, 1) of the offsets.

    If r is the mean of that over all pairs, the mean entropy is at least −ln(1 − r), by Jensen's
    inequality.
    """
    is_kept, values = (
        np.zeros(units.shape[1], np.bool_),
        np.empty((len(ceilings), _TILE), np.float32),
    )
    for first in range(0, units.shape[1], _TILE):
        kept = is_kept[first : first + _TILE]
        unlikeness = np.full(len(kept), 1 - has_site, np.float32)
        apart = np.zeros(len(kept), np.float32)
        for step in range(len(ceilings)):
            drawn, new = units[step, first:], values[step]
            for draw in range(len(kept)):
                new[draw] = u[drawn[draw]]
            for earlier in range(0, step, 2):  # a value is not apart from itself, so may be second
                for draw in range(len(kept)):
                    one, two = values[earlier, draw], values[earlier + 1, draw]
                    apart[draw] += _apart(new[draw], one) + _apart(new[draw], two)
            size, pairs = np.float32(_SAFE * (step + 1)), np.float32(2 / (step + 1) ** 2)
            for draw in range(len(kept) if has_site else 0):
                unlikeness[draw] += abs(new[draw] - values[0, draw])
            for draw in range(len(kept) if ceilings[step] else 0):
                bound = unlikeness[draw] * size * _least_entropy(apart[draw] * pairs)
                kept[draw] |= bound < ceilings[step]
    return is_kept


@formula
def _apart(u: np.float32, v: np.float32) -> np.float32:
    """The share of the offsets at which two positions are in different bins."""
    gap = abs(u - v)
    return gap if gap < np.float32(1) else np.float32(1)


@formula
def _least_entropy(r: np.float32) -> np.float32:
    """Padé's approximation of −ln(1 − r), which lies below it."""
    return np.float32(3) * r * (np.float32(2) - r) / (np.float32(6) * (np.float32(1) - r) + r * r)
