"""Random sequences of ranks, shared by all sites.

Each draw has its own SplitMix64 stream. Its first k ranks therefore do not depend on how long
the sequence is, nor on the thread or the machine that makes it.
"""

from functools import lru_cache

import numpy as np

from .._core.arrays import Ints, slices
from .._core.kernels import formula, kernel

_CELLS_PER_BATCH = 1 << 23
_STEPS_PER_PIECE = 1 << 19

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_MIX_1, _MIX_2 = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@lru_cache(maxsize=2)
def draw_seeds(seed: int, draws: int) -> Ints:
    return np.random.PCG64(seed).random_raw(draws)


def batches(seeds: Ints, cells_per_draw: int) -> list[Ints]:
    """As many draws at a time as memory allows. Tail counts add up over batches."""
    return [seeds[run] for run in slices(len(seeds), _CELLS_PER_BATCH // cells_per_draw)]


def pieces(seeds: Ints, steps_per_draw: int) -> list[slice]:
    return slices(len(seeds), _STEPS_PER_PIECE // steps_per_draw)


@formula
def random_rank(seed: np.uint64, step: int, size: int) -> int:
    """The step-th number of a stream, uniform on 0 ... size - 1."""
    bits = seed + np.uint64(step) * _INCREMENT
    bits = (bits ^ (bits >> np.uint64(30))) * _MIX_1
    bits = (bits ^ (bits >> np.uint64(27))) * _MIX_2
    bits ^= bits >> np.uint64(31)
    return int(np.int64(bits >> np.uint64(11)) * (size / 2.0**53))


def distinct_ranks(seeds: Ints, size: int, length: int) -> Ints:
    """A column for each seed, of ``length`` different ranks below ``size``."""
    ranks = np.empty((length, len(seeds)), np.int64)
    _distinct(seeds, size, ranks, np.empty(4 << length.bit_length(), np.int64))
    return ranks


@kernel
def _distinct(seeds: Ints, size: int, ranks: Ints, taken: Ints) -> None:
    """Skip repeats, found in a small hash table: the sites may be too many to list."""
    mask = len(taken) - 1
    for draw in range(len(seeds)):
        for slot in range(len(taken)):
            taken[slot] = -1
        step = filled = 0
        while filled < len(ranks):
            rank = random_rank(seeds[draw], step, size)
            step += 1
            slot = rank & mask
            while taken[slot] >= 0 and taken[slot] != rank:
                slot = (slot + 1) & mask
            if taken[slot] < 0:
                taken[slot] = ranks[filled, draw] = rank
                filled += 1
