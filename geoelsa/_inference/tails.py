"""Count the draws in each site's tails, and turn the counts into p-values."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array, Bools, Floats, Ints, order_of_codes, slices
from .._core.kernels import formula, kernel
from .._core.workers import Workers

BUCKETS = 4096
_FEW_SITES = 100  # in a row: comparing each with every draw is then cheaper than an index


class Tails(NamedTuple):
    """How many draws are at most, and at least, each observed value. Ties count in both."""

    at_most: Ints
    at_least: Ints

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

    def recount(self, tails: Tails, sites: Ints) -> Ints:
        """From further draws for some of the sites, the counts in the same tails."""
        return np.where(self.is_upper[sites], tails.at_least, tails.at_most)


def p_value(counts: Array, draws: int | Ints, sides: int) -> Floats:
    """The observed value counts as one more draw, so p is never 0."""
    p = (counts + 1.0) / (draws + 1)
    return p if sides == 1 else np.minimum(sides * p, 1.0)


def table_rows(sizes: Ints) -> tuple[Ints, Ints]:
    """The numbers of neighbours that occur, and each site's place among them."""
    occurs = np.bincount(sizes) > 0
    return np.flatnonzero(occurs), (np.cumsum(occurs, dtype=np.int32) - 1)[sizes]


class Table:
    """Drawn values with a row for each number of neighbours, in which sites look themselves up.

    Buckets of equal width are as quick to search as sorted rows, and far quicker to make. The
    table takes over ``draws`` and reorders its rows.
    """

    def __init__(self, draws: Floats, rows: Ints, workers: Workers) -> None:
        self._draws, self._rows, self._workers = draws, rows, workers
        self._scales = np.zeros((len(draws), 2))  # each row's least value, and buckets a unit
        self._starts = np.empty((len(draws), BUCKETS + 2), np.uint32)
        self._starts[:, :2] = 0, draws.shape[1]  # one bucket, unless the row is indexed
        busy = np.flatnonzero(np.bincount(rows) > _FEW_SITES)

        def index(some: slice) -> None:
            room = np.empty(draws.shape[1]), np.empty(draws.shape[1], np.uint32)
            _index(busy[some], draws, self._scales, self._starts, *room)

        workers.run(index, slices(len(busy), (1 << 18) // draws.shape[1]), "Testing")

    def count_less(self, limits: Floats) -> Ints:
        """For each site, how many draws in its row are below its limit."""

        def count(rows: Ints, some_limits: Floats) -> Ints:
            counts = np.empty(len(rows), np.int32)
            order = order_of_codes(rows)  # one row at a time stays in the cache
            _count_less(self._draws, self._scales, self._starts, order, rows, some_limits, counts)
            return counts

        return self._workers.elementwise(count, self._rows, limits, dtype=np.int32)

    def count_tails(self, observed: Floats, tolerance: Floats) -> Tails:
        """Values within the tolerance of each other are ties."""
        below = self.count_less(observed - tolerance)
        return Tails(self.count_less(observed + tolerance), self._draws.shape[1] - below)


@formula
def bucket_of(value: float, least: float, scale: float, last: int = BUCKETS) -> np.uint32:
    """Which of some buckets of equal width a value is in. The outer ones take all beyond."""
    position = (value - least) * scale
    return np.uint32(min(position, last) if position > 0 else 0.0)


@formula
def sort_buckets(buckets: Ints, starts: Ints) -> None:
    """Find where each bucket ``starts``, and turn each draw's bucket into its place among all."""
    for bucket in range(len(starts)):
        starts[bucket] = 0
    for draw in range(len(buckets)):
        starts[buckets[draw]] += 1
    total = 0
    for bucket in range(len(starts)):
        total += starts[bucket]
        starts[bucket] = total
    for draw in range(len(buckets)):  # filling from the back turns the ends into starts
        bucket = buckets[draw]
        buckets[draw] = starts[bucket] = np.uint32(starts[bucket] - 1)


@kernel
def _index(
    rows: Ints, draws: Floats, scales: Floats, starts: Ints, values: Floats, buckets: Ints
) -> None:
    for row in rows:
        own = draws[row]
        least = most = own[0]
        for draw in range(len(own)):
            values[draw] = own[draw]
            least, most = min(least, own[draw]), max(most, own[draw])
        scale = BUCKETS / (most - least + 1e-300)
        scales[row, 0], scales[row, 1] = least, scale
        for draw in range(len(own)):
            buckets[draw] = bucket_of(values[draw], least, scale)
        sort_buckets(buckets, starts[row])
        for draw in range(len(own)):
            own[buckets[draw]] = values[draw]


@kernel
def _count_less(
    draws: Floats, scales: Floats, starts: Ints,
    order: Ints, rows: Ints, limits: Floats, counts: Ints,
) -> None:  # fmt: skip
    for site in order:
        row, limit = np.uint32(rows[site]), limits[site]
        bucket = bucket_of(limit, scales[row, 0], scales[row, 1])
        count = np.int64(starts[row, bucket])
        for draw in range(np.uint64(count), np.uint64(starts[row, bucket + 1])):
            count += draws[row, draw] < limit
        counts[site] = count
