"""Random sequences of ranks, shared by all sites.

A rank picks a row of the map in a canonical order, so columns stay paired and the order of the
rows cannot matter. Each draw has its own SplitMix64 stream. Its first k ranks therefore do not
depend on how long the sequence is, nor on the thread or the machine that makes it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from .._core.arrays import Ints, slices
from .._core.kernels import formula, kernel
from .._core.workers import Workers

_CELLS_PER_BATCH = 1 << 23
_FEW_CELLS = 1 << 20  # a batch of fewer spends much of its time outside the kernels
_DRAWS_PER_BATCH = 12_000, 100_000  # in a short round, and at most
_BATCHES_PER_ROUND = 32
_STEPS_PER_PIECE = 1 << 19
_ABREAST = 512
_MOST_COMPARED = 64  # ranks of a draw, past which comparing each two costs more than hashing

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_MIX_1, _MIX_2 = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_HALF, _LOW_HALF = np.uint64(32), np.uint64(0xFFFFFFFF)
_ROUNDING = np.uint64(1 << 12)  # in 2⁻³² of a rank, for sizes below 2³¹


@dataclass(frozen=True)
class Draws:
    """The draws from ``start`` up to ``stop``, of the endless series that a seed gives."""

    seed: int
    start: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.start

    def seeds(self) -> Ints:
        """The seed of each draw's own stream."""
        return _kept_seeds(self).copy() if len(self) <= _DRAWS_PER_BATCH[0] else _seeds(self)

    def total(
        self, count: Callable[["Draws", Workers], Ints], cells_per_draw: int, workers: Workers
    ) -> Ints:
        """The sum of ``count`` over batches of these draws, each small enough for memory."""
        # Threads wait for each other between batches, so a long round takes larger ones.
        wanted = max(len(self) // _BATCHES_PER_ROUND, _FEW_CELLS // cells_per_draw)
        size = min(max(wanted, _DRAWS_PER_BATCH[0]), _DRAWS_PER_BATCH[1])
        size = max(1, min(size, _CELLS_PER_BATCH // cells_per_draw))

        def count_batch(start: int, inner: Workers) -> Ints:
            return count(Draws(self.seed, start, min(start + size, self.stop)), inner)

        counts = workers.stream_nested(count_batch, range(self.start, self.stop, size), "Testing")
        with workers.turns.lent():
            total = next(counts)
            for more in counts:
                total = np.add(total, more, dtype=np.int64)
        return total


def _seeds(draws: Draws) -> Ints:
    return np.random.PCG64(draws.seed).advance(draws.start).random_raw(len(draws))


_kept_seeds = lru_cache(maxsize=1)(_seeds)  # every test of every group starts with the same


def pieces(seeds: Ints, steps_per_draw: int) -> list[slice]:
    """Cut a batch of draws into pieces of work for the threads."""
    return slices(len(seeds), _STEPS_PER_PIECE // steps_per_draw)


@formula
def _random_bits(seed: np.uint64, step: int) -> np.uint64:
    bits = seed + np.uint64(step) * _INCREMENT
    bits = (bits ^ (bits >> np.uint64(30))) * _MIX_1
    bits = (bits ^ (bits >> np.uint64(27))) * _MIX_2
    return bits ^ (bits >> np.uint64(31))


@formula
def random_rank(seed: np.uint64, step: int, size: int) -> int:
    """The step-th rank of a stream, uniform on 0 ... size - 1."""
    return int(np.int64(_random_bits(seed, step) >> np.uint64(11)) * (size / 2.0**53))


@formula
def leading_bits(seed: np.uint64, step: int, count: int) -> np.uint64:
    """The first bits of the number behind a `random_rank`. Maps of any size share them."""
    return _random_bits(seed, step) >> np.uint64(64 - count)


@lru_cache(maxsize=2)
def ranks_at_edges(size: int, count: int) -> Ints:
    """Numbers whose `leading_bits` are c give the ranks from entry c up to and including c + 1."""
    return np.minimum(np.arange((1 << count) + 1) * size >> count, size - 1)


@formula
def fill_ranks(seeds: Ints, step: int, size: int, ranks: Ints) -> None:
    """The `random_rank` of many streams, in integers, of which a processor takes several at once.

    Floats round in their own way, which can matter only next to a whole number.
    """
    factor, unsure = np.uint64(np.uint32(size)), np.uint64(size >> 31)
    for draw in range(len(seeds)):
        bits = _random_bits(seeds[draw], step)
        position = (bits >> _HALF) * factor + ((bits & _LOW_HALF) * factor >> _HALF)
        ranks[draw] = position >> _HALF
        unsure |= ((position - _ROUNDING) ^ (position + _ROUNDING)) >> _HALF
    for draw in range(len(seeds) if unsure else 0):
        ranks[draw] = random_rank(seeds[draw], step, size)


def plain_ranks(seeds: Any, steps: Any, size: int) -> Ints:
    """The `random_rank` of arrays, without a kernel."""
    return np.asarray((_random_bits(seeds, steps) >> np.uint64(11)) * (size / 2.0**53), np.int64)


def plain_distinct_ranks(seeds: Ints, size: int, length: int) -> Ints:
    """`ranks_by_step`, likewise."""
    ranks, steps = np.empty((length, len(seeds)), np.int64), np.zeros(len(seeds), np.uint64)
    for filled in range(length):
        ranks[filled] = plain_ranks(seeds, steps, size)
        again = np.flatnonzero((ranks[:filled] == ranks[filled]).any(axis=0))
        while len(again):
            steps[again] += np.uint64(1)
            ranks[filled, again] = plain_ranks(seeds[again], steps[again], size)
            again = again[(ranks[:filled, again] == ranks[filled, again]).any(axis=0)]
        steps += np.uint64(1)
    return ranks


def rank_type(size: int) -> type[np.signedinteger[Any]]:
    """The narrowest type that is quick to fill with ranks below a size."""
    return np.int32 if size < 2**31 else np.int64


def distinct_ranks(seeds: Ints, size: int, length: int) -> Ints:
    """A row for each seed, of the first ``length`` different ranks below ``size`` in its stream."""
    ranks = np.empty((len(seeds), length), np.int64)
    _distinct(seeds, size, ranks, np.empty(4 << int(length).bit_length(), np.int64))
    return ranks


@kernel
def _distinct(seeds: Ints, size: int, ranks: Ints, taken: Ints) -> None:
    """Sites may be too many to list, so those that a draw has ``taken`` are hashed."""
    mask = np.uint64(len(taken) - 1)
    for draw in range(len(seeds)):
        for each in range(len(taken)):
            taken[each] = -1
        step = filled = 0
        while filled < ranks.shape[1]:
            rank = random_rank(seeds[draw], step, size)
            step += 1
            slot = np.uint64(rank) & mask
            while taken[slot] >= 0 and taken[slot] != rank:
                slot = (slot + np.uint64(1)) & mask
            if taken[slot] < 0:
                taken[slot] = ranks[draw, np.uint64(filled)] = rank
                filled += 1


def ranks_by_step(seeds: Ints, size: int, length: int, out: Ints | None = None) -> Ints:
    """`distinct_ranks` with a column for each seed. Short draws are far quicker that way.

    With ``out``, the ranks go into that array of signed integers.
    """
    ranks = np.empty((length, len(seeds)), rank_type(size)) if out is None else out
    again: Ints | slice = slice(None)
    if length <= _MOST_COMPARED and length * length < size:  # so that few repeat a rank
        repeats = np.zeros(len(seeds), np.int32)
        fill_abreast(seeds, size, ranks, repeats)
        again = np.flatnonzero(repeats > 0)
    ranks[:, again] = distinct_ranks(seeds[again], size, length).T
    return ranks.view(f"u{ranks.itemsize}")  # which kernels can use as positions without a check


@kernel
def fill_abreast(seeds: Ints, size: int, ranks: Ints, repeats: Ints) -> None:
    """The first ranks of many streams side by side, and which streams repeat one."""
    for first in range(0, len(seeds), _ABREAST):
        own, flags = seeds[first : first + _ABREAST], repeats[first:]
        for step in range(len(ranks)):
            new = ranks[step, first:]
            fill_ranks(own, step, size, new)
            for earlier in range(step):
                old = ranks[earlier, first:]
                for draw in range(len(own)):
                    flags[draw] |= new[draw] == old[draw]


@kernel
def random_ranks(seeds: Ints, size: int, length: int) -> Ints:
    """A row for each seed, of ``length`` ranks below ``size``, which may repeat."""
    ranks = np.empty((len(seeds), length), np.int64)
    for draw in range(len(seeds)):
        for step in range(length):
            ranks[draw, step] = random_rank(seeds[draw], step, size)
    return ranks
