"""The ELSA of drawn neighbourhoods, where the bins slide.

The mean entropy needs a sort, and the dissimilarity does not. Neither of their sums ever falls as a
neighbourhood grows. So a cheap lower bound shows that most draws are too large, without a sort.
"""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Bools, Floats, Ints
from .._core.kernels import formula, kernel
from .sliding_entropy import COLUMNS, greatest_information, mean_information, pair_weights, sort_in

_SCREENED_STEPS, _TILE = 512, 128
_SAFE = 0.98  # of a bound, which is worked out in single precision


class SlidingUnits(NamedTuple):
    """The positions of the units that a test draws."""

    u: Floats  # by unit and reading, filled up with infinity
    bins: int

    def screen(self, sites: Ints, neighbors: Ints, ceilings: Floats) -> Bools:
        products = ceilings * self._divisors(len(neighbors) + 1)[1:]
        return self._screen(sites, neighbors, products, True)

    def elsa(self, units: Ints, sizes: Ints, ceilings: Floats) -> Floats:
        divisors = self._divisors(len(units) * self.u.shape[1])
        return _grow(units, self.u, sizes, ceilings, divisors, pair_weights(len(divisors)), True)

    def ring(self, units: Ints, sizes: Ints, ceilings: Floats) -> Floats:
        by_size = np.bincount(sizes, ceilings).astype(float)[None]
        (is_kept,) = self._screen(units[:1], units[1:], by_size, False)
        rings, ones = units[1:].compress(is_kept, axis=1), np.ones(len(units))
        return _grow(rings, self.u, sizes - 1, ceilings, ones, pair_weights(len(ones)), False)

    def _divisors(self, most: int) -> Floats:
        """From the product of ELSA's two sums to ELSA, for each number of values from 0."""
        k = np.maximum(np.arange(most + 1.0) - 1, 1)
        return k * self.bins * greatest_information(k, self.bins)

    def _screen(self, sites: Ints, neighbors: Ints, products: Floats, has_site: bool) -> Bools:
        if self.u.shape[1] > 1 or not len(neighbors):
            return np.ones(sites.shape, bool)
        by_step = products[:, 1 : 1 + _SCREENED_STEPS].copy()
        by_step[:, -1] = products[:, by_step.shape[1] :].max(axis=1)
        return _may_be_below(sites, neighbors, self.u[:, 0], by_step, has_site)


@kernel
def _grow(
    units: Ints, u: Floats, sizes: Ints, ceilings: Floats, divisors: Floats, weights: Floats,
    has_site: bool,
) -> Floats:  # fmt: skip
    """By draw and size: the information over its divisor, times the site's unlikeness.

    Where an earlier information puts a whole table above the ceiling, that one stays.
    """
    values, readings = np.empty((len(sizes), units.shape[1])), u.shape[1]
    for first in range(0, units.shape[1], COLUMNS):
        width = min(COLUMNS, units.shape[1] - first)
        table, seen = np.empty((len(units) * readings, width)), np.zeros(width)
        unlikeness, centres = np.full(width, 1.0 - has_site), u[units[0, first : first + width], 0]
        information, filled, in_order = np.zeros(width), 0, 0
        for row, size in enumerate(sizes):
            for slot in range(filled, (size + 1) * readings):
                drawn, reading, new = units[slot // readings, first:], slot % readings, table[slot]
                for draw in range(width):
                    new[draw] = u[drawn[draw], reading]
                for draw in range(width):
                    is_read = new[draw] < np.inf
                    seen[draw] += is_read
                    unlikeness[draw] += abs(new[draw] - centres[draw]) if is_read & has_site else 0
            filled, products = (size + 1) * readings, values[row, first : first + width]
            if _multiply(unlikeness, information, divisors, seen, products) < ceilings[row]:
                sort_in(table, in_order, filled)
                information, in_order = mean_information(table[:filled], seen, weights), filled
                _multiply(unlikeness, information, divisors, seen, products)
    return values.T


@formula
def _multiply(
    unlikeness: Floats, information: Floats, divisors: Floats, seen: Floats, products: Floats
) -> float:
    """Fill in the products, and give the least."""
    least = np.inf
    for draw in range(len(products)):
        products[draw] = unlikeness[draw] * information[draw] / divisors[np.uint32(seen[draw])]
        least = min(least, products[draw])
    return least


@kernel
def _may_be_below(
    sites: Ints, neighbors: Ints, u: Floats, ceilings: Floats, has_site: bool
) -> Bools:
    """By stratum and draw: whether the product of the two sums can be below a ceiling at some step.

    The neighbours alone have no more information than they have with a site, so all strata share
    that bound. If two of them are in different bins at a mean share r of the offsets, their mean
    entropy is at least −ln(1 − r), by Jensen's inequality.
    """
    is_kept, steps = np.zeros(sites.shape, np.bool_), ceilings.shape[1]
    values, centres = (
        np.empty((steps, _TILE), np.float32),
        np.empty((len(sites), _TILE), np.float32),
    )
    origins, information = np.empty(_TILE), np.empty(_TILE, np.float32)
    for first in range(0, sites.shape[1], _TILE):
        width = min(_TILE, sites.shape[1] - first)
        unlikeness = np.full(centres.shape, 1 - has_site, np.float32)
        apart = np.zeros(width, np.float32)
        for draw in range(width):  # so that single precision can tell close values apart
            origins[draw] = u[neighbors[0, first + draw]]
        for stratum in range(len(sites)):
            _look_up(u, sites[stratum, first : first + width], origins, centres[stratum])
        for step in range(steps):
            new = values[step]
            _look_up(u, neighbors[step, first : first + width], origins, new)
            for earlier in range(0, step, 2):  # a value is not apart from itself, so may be second
                one, two = values[earlier], values[earlier + 1]
                for draw in range(width):
                    apart[draw] += _apart(new[draw], one[draw]) + _apart(new[draw], two[draw])
            size, pairs = np.float32(_SAFE * (step + 1)), np.float32(2 / (step + 1) ** 2)
            for draw in range(width):
                information[draw] = size * _least_entropy(apart[draw] * pairs)
            for stratum in range(len(sites)):
                sums, kept = unlikeness[stratum], is_kept[stratum, first:]
                ceiling = np.float32(ceilings[stratum, step])
                for draw in range(width if has_site else 0):
                    sums[draw] += abs(new[draw] - centres[stratum, draw])
                for draw in range(width if ceilings[stratum, step] else 0):
                    kept[draw] |= sums[draw] * information[draw] <= ceiling
    return is_kept


@formula
def _look_up(u: Floats, units: Ints, origins: Floats, positions: Floats) -> None:
    for draw in range(len(units)):
        positions[draw] = u[units[draw]] - origins[draw]


@formula
def _apart(u: np.float32, v: np.float32) -> np.float32:
    """The share of the offsets at which two positions are in different bins."""
    gap = abs(u - v)
    return gap if gap < np.float32(1) else np.float32(1)


@formula
def _least_entropy(r: np.float32) -> np.float32:
    """Padé's approximation of −ln(1 − r), which lies below it."""
    return np.float32(3) * r * (np.float32(2) - r) / (np.float32(6) * (np.float32(1) - r) + r * r)
