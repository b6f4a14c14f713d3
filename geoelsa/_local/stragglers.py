"""The conditional permutation test for the last few sites of a map, which take the most draws.

Hardly any draw is as extreme as they are, so a cheap bound turns most draws away, and only the
rest are made in full. The bound needs just the leading bits of the random numbers, which are the
same for every map, and one addition serves eight tests.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array, Bools, Floats, Ints, offsets, slices
from .._core.kernels import can_wait, formula, kernel
from .._core.workers import Workers
from .._inference.draws import Draws, leading_bits, random_rank, ranks_at_edges
from .forms import Comparison

_MOST_SITES, _MOST_EXTREME = 32, 0.02  # past either, a table of the draws is quicker
_MOST_BITS, _MOST_CELLS, _MOST_STEPS = 16, 1 << 19, 64
_TILE, _STEPS_PER_PIECE = 1024, 1 << 22
_SECONDS_SAVED = 5e-8  # by the bound, for each draw

# A word has a byte for each of eight tests. From 1, `_ENOUGH` points set its top bit. No step has
# more, so that bit shows before the byte can overflow, and a carry only gives the next more points.
_LANES, _ENOUGH = 8, 127
_START, _TOP_BITS = np.uint64(0x0101_0101_0101_0101), np.uint64(0x8080_8080_8080_8080)


def are_few(sizes: Ints, extreme_share: float, units: int) -> bool:
    """Whether some open sites, with these numbers of neighbours, are stragglers.

    A share of the draws is as extreme as one of them. Draws that often repeat a unit would slip
    past the bound.
    """
    is_small = units <= 1 << _MOST_BITS and len(sizes) * units <= _MOST_CELLS
    if not is_small or len(sizes) > _MOST_SITES or extreme_share > _MOST_EXTREME:
        return False
    longest = int(sizes.max())
    return bool(sizes.all()) and longest <= _MOST_STEPS and longest * longest < units


def stays_uncompiled(draws: Draws) -> bool:
    """Whether a round still takes a table, so that the kernel here need not be compiled yet."""
    return can_wait(_count, seconds=len(draws) * _SECONDS_SAVED)


@dataclass(frozen=True, eq=False)
class Straggler:
    """One test of one site. A draw is as extreme if its k units add up to ``least`` or more."""

    added: Floats  # by each unit
    least: float
    tie: float  # how far below that still counts
    own: int  # the unit that it may not draw
    k: int

    @property
    def bits(self) -> int:
        """How many leading bits of a random number make a cell, which is mostly of one unit."""
        return min(len(self.added).bit_length() + 2, _MOST_BITS)

    @cached_property
    def points(self) -> Ints:
        """For each cell. Any units that include an extreme draw have `_ENOUGH` between them.

        Whatever the floor, k units add at most k floors, and what they have above it. The bound
        is tightest with a floor near the lowest unit of a typical extreme draw.
        """
        added, mean = self.added, (self.least - 2 * self.tie) / self.k
        above = added[added > mean] - mean
        depth = 2.6 * above.mean() if len(above) else 1.0
        points = np.ceil((added - mean + depth) * (_ENOUGH / self.k / depth)).clip(0, _ENOUGH)
        at_edges = points.astype(np.uint8).take(ranks_at_edges(len(added), self.bits))
        return np.maximum(at_edges[:-1], at_edges[1:])


def find_stragglers(comparison: Comparison, is_open: Bools, is_upper: Bools) -> Array | None:
    """The open tests by form and site, unless some draws are weighted."""
    forms, terms, seats = comparison.times(np.where(is_upper, 1, -1))
    if len(seats.graded_weights()[1]):
        return None
    tests, distinct = np.empty(is_open.shape, object), dict[tuple[float, ...], Straggler]()
    for form, site in np.argwhere(is_open):
        factors, constant, tie = (each[form, site] for each in forms)
        key = site, constant, *factors  # Moran and G* mostly ask the same of a draw
        if key not in distinct:
            own, k = int(seats.own[site]), int(seats.sizes[site])
            distinct[key] = Straggler(np.einsum("ut,t", terms, factors), -constant, tie, own, k)
        tests[form, site] = distinct[key]
    return tests


def count_extremes(
    tests: Sequence[Straggler], draws: Draws, workers: Workers
) -> dict[Straggler, int]:
    """How many of some draws are as extreme as each test, of whichever map."""
    by_bits, counts = defaultdict(list), dict[Straggler, int]()
    for test in dict.fromkeys(tests):
        by_bits[test.bits].append(test)
    for alike in by_bits.values():
        counts |= zip(alike, _count_alike(alike, draws, workers).tolist(), strict=True)
    return counts


class _Tests(NamedTuple):
    added: Floats  # of all, end to end
    starts: Ints
    least: Floats
    own: Ints


class _Words(NamedTuple):
    """Tests with the same k, eight at a time."""

    tests: Ints  # by word and lane, with -1 where a lane is empty
    sizes: Ints
    spares: Ints  # how many numbers past the k-th it takes, for those that a draw skips
    points: Ints  # by word and cell

    @classmethod
    def of(cls, tests: list[Straggler], chance_of_close: float) -> "_Words":
        by_size = defaultdict(list)
        for place, test in enumerate(tests):
            by_size[test.k].append(place)
        words = [same[run] for same in by_size.values() for run in slices(len(same), _LANES)]
        lanes = np.full((len(words), _LANES), -1)
        points = np.zeros((len(words), 1 << tests[0].bits, _LANES), np.uint8)
        for word, places in enumerate(words):
            for lane, place in enumerate(places):
                lanes[word, lane], points[word, :, lane] = place, tests[place].points
        sizes = np.array([tests[places[0]].k for places in words])
        close = chance_of_close * (sizes + 2) * (sizes + 1) / 2
        spares = 2 + (close + 2 * np.sqrt(close)).astype(np.int64)
        return cls(lanes, sizes, spares, points.view("<u8")[..., 0].astype(np.uint64, copy=False))


def _count_alike(tests: list[Straggler], draws: Draws, workers: Workers) -> Ints:
    """For tests whose cells have the same number of bits."""
    units, bits = np.array([len(test.added) for test in tests]), tests[0].bits
    reach = (1 << bits) // int(units.min()) + 1  # cells farther apart cannot be of one unit
    words = _Words.of(tests, (2 * reach + 1) / (1 << bits))
    whole = _Tests(
        np.concatenate([test.added for test in tests]),
        offsets(units),
        np.array([test.least - test.tie for test in tests]),
        np.array([test.own for test in tests]),
    )
    length = int((words.sizes + words.spares).max())

    def count_some(seeds: Ints) -> Ints:
        counts, (cells, close) = np.zeros(len(tests), np.int64), np.empty((2, length, _TILE), "u2")
        _count(seeds, bits, reach, words, whole, cells, close, np.empty(length, np.int64), counts)
        return counts

    def count(batch: Draws, inner: Workers) -> Ints:
        seeds = batch.seeds()
        runs = slices(len(seeds), _STEPS_PER_PIECE // (length * len(words.sizes)))
        return np.sum(inner.run(count_some, [seeds[run] for run in runs], "Testing"), axis=0)

    return draws.total(count, length, workers)


@kernel
def _count(
    seeds: Ints, bits: int, reach: int, words: _Words, tests: _Tests,
    cells: Ints, close: Ints, taken: Ints, counts: Ints,
) -> None:  # fmt: skip
    """A draw skips its own unit and any repeat, which only two close cells can be.

    With fewer close pairs than spares, its units are thus among those that were given points.
    """
    for first in range(0, len(seeds), _TILE):
        streams = seeds[first : first + _TILE]
        _fill_cells(streams, bits, reach, cells, close)
        for word in range(len(words.sizes)):
            k, spares, points = words.sizes[word], words.spares[word], words.points[word]
            steps, pairs = cells[: k + spares], close[k + spares - 1]
            for draw in range(len(streams)):
                total = passed = _START if pairs[draw] < spares else _TOP_BITS
                for step in range(len(steps)):
                    total += points[steps[step, draw]]
                    passed |= total
                for lane in range(_LANES if passed & _TOP_BITS else 0):
                    test, top = words.tests[word, lane], np.uint64(8 * lane + 7)
                    if test >= 0 and passed >> top & np.uint64(1):
                        counts[test] += _is_extreme(streams[draw], tests, test, k, taken)


@formula
def _fill_cells(streams: Ints, bits: int, reach: int, cells: Ints, close: Ints) -> None:
    """Each step's cell, and how many pairs of the cells so far are within ``reach``."""
    width = np.uint16(2 * reach)
    for step in range(len(cells)):
        new, pairs = cells[step], close[step]
        for draw in range(len(streams)):
            new[draw] = leading_bits(streams[draw], step, bits)
        for draw in range(len(streams)):
            pairs[draw] = close[step - 1, draw] if step else 0
        for earlier in range(step):
            for draw in range(len(streams)):
                pairs[draw] += np.uint16(new[draw] - cells[earlier, draw] + reach) <= width


@formula
def _is_extreme(seed: np.uint64, tests: _Tests, test: int, k: int, taken: Ints) -> bool:
    """Make one draw in full: the first k different units of a stream, other than the site's own."""
    first, units = tests.starts[test], tests.starts[test + 1] - tests.starts[test]
    taken[0], filled, step, total = tests.own[test], np.uint64(1), 0, 0.0
    while filled <= np.uint64(k):
        rank, place = random_rank(seed, step, units), np.uint64(0)
        taken[filled], step = rank, step + 1
        while taken[place] != rank:
            place += np.uint64(1)
        if place == filled:
            total, filled = total + tests.added[first + rank], filled + np.uint64(1)
    return bool(total >= tests.least[test])
