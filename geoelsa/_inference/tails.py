"""Count the draws in each site's tails, and turn the counts into p-values."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from .._core import parallel
from .._core.arrays import Array, Bools, Floats, Ints
from .._core.kernels import kernel

_FEW_SITES = 50  # in a row of a table: comparing each with every draw is then cheaper than a sort
_SHORT_RUN = np.uint64(4)


class Tails(NamedTuple):
    """How many draws are at most, and at least, each observed value. Ties count in both."""

    at_most: Ints
    at_least: Ints

    @classmethod
    def lower(cls, at_most: Ints, draws: int) -> "Tails":
        """Of a test that looks only at the lower tail."""
        return cls(at_most, np.broadcast_to(draws, at_most.shape))

    def times(self, signs: Ints, draws: int) -> "Tails":
        """Those of a multiple: below 0 swaps a site's tails, and 0 makes all the draws ties."""
        if signs.min() > 0:
            return self
        at_most, at_least = np.where(signs < 0, self[::-1], self)
        at_most[signs == 0] = at_least[signs == 0] = draws
        return Tails(at_most, at_least)


@dataclass(frozen=True)
class Extremes:
    """How many draws are as extreme as each site, in the tail that its test looks at."""

    counts: Ints
    is_upper: Bools
    sides: int

    @classmethod
    def of(cls, tails: Tails, alternative: str) -> "Extremes":
        """A two-sided test takes each site's smaller tail."""
        if alternative == "two-sided":
            return cls(np.minimum(*tails), tails.at_least < tails.at_most, 2)
        is_upper = alternative == "greater"
        counts = tails.at_least if is_upper else tails.at_most
        return cls(counts, np.full(counts.shape, is_upper), 1)

    @classmethod
    def join(cls, parts: Sequence["Extremes"]) -> "Extremes":
        counts = np.concatenate([part.counts for part in parts])
        return cls(counts, np.concatenate([part.is_upper for part in parts]), parts[0].sides)

    def take(self, sites: Ints) -> "Extremes":
        return Extremes(self.counts[sites], self.is_upper[sites], self.sides)


def p_value(counts: Array, draws: int | Ints, sides: int) -> Floats:
    """The observed value counts as one more draw, so p is never 0."""
    p = (counts + 1.0) / (draws + 1)
    return p if sides == 1 else np.minimum(sides * p, 1.0)


def table_rows(sizes: Ints) -> tuple[Ints, Ints]:
    """The numbers of neighbours that occur, and each site's place among them."""
    occurs = np.bincount(sizes) > 0
    return np.flatnonzero(occurs), (np.cumsum(occurs, dtype=np.int32) - 1)[sizes]


def count_less(table: Floats, rows: Ints, limits: Floats) -> Ints:
    """For each site, how many drawn values in its row of the table are below its limit.

    The rows that many sites look up are sorted in place.
    """
    is_sorted = np.bincount(rows) > _FEW_SITES
    parallel.run(lambda row: table[row].sort(), np.flatnonzero(is_sorted).tolist(), "Testing")
    count = partial(_count_less, table, is_sorted)
    return parallel.elementwise(count, rows, limits, dtype=np.int32)


def count_tails(table: Floats, rows: Ints, observed: Floats, ties: Floats) -> Tails:
    """Both tails, where a value within ``ties`` of the observed one equals it."""
    below = count_less(table, rows, observed - ties)
    return Tails(count_less(table, rows, observed + ties), table.shape[1] - below)


@kernel
def _count_less(table: Floats, is_sorted: Bools, rows: Ints, limits: Floats) -> Ints:
    counts = np.empty(len(rows), np.int32)
    for site in range(len(rows)):
        row, limit = np.uint32(rows[site]), limits[site]
        start, span = np.uint64(0), np.uint64(table.shape[1])
        while is_sorted[row] and span > _SHORT_RUN:  # a binary search without a branch
            half = span >> np.uint64(1)
            start += half * np.uint64(table[row, start + half] < limit)
            span -= half
        count = np.int64(start)
        for draw in range(start, start + span):
            count += table[row, draw] < limit
        counts[site] = count
    return counts
