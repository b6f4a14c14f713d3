"""Random draws of sites, and shuffles of whole maps.

A draw is a sequence of ranks, and a rank picks a row of the map in a canonical order. So columns
stay paired, and the order of the rows cannot matter. Each step of each draw has its own place in
the streams of NumPy's generator. A draw's first k ranks therefore do not depend on how long it is,
nor on the batch, the thread or the machine that makes it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._core import parallel
from .._core.arrays import Array, Floats, Ints, canonical_order, slices
from .._core.errors import GeoElsaError
from .._core.kernels import formula, kernel

TILE = 512  # draws, which stay in the cache while a kernel goes through their steps

_BLOCK, _PAGE = 1000, 64  # draws that share a shift, and steps whose shifts share a stream
_WORDS_PER_STREAM = 0x9E37_79B9_7F4A_7C15  # odd, since states a power of 2 apart are related
_LEAST_DRAWS, _CACHED_CELLS, _MOST_CELLS = 10_000, 1_500_000, 8_000_000  # of a batch
_MOST_TRACED = 128  # steps of a draw, past which a hash table is quicker
_CELLS_PER_SHUFFLE, _MOST_SHUFFLED_VALUES = 1 << 18, 2e11


@dataclass(frozen=True)
class Draws:
    """The draws from ``start`` up to ``stop``, of the endless series that a seed gives."""

    seed: int
    start: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.start

    def batches(self, size: int) -> list["Draws"]:
        """The same draws in runs of a size."""
        runs = slices(len(self), size)
        return [Draws(self.seed, self.start + run.start, self.start + run.stop) for run in runs]

    def total(self, count: Callable[["Draws"], Ints], cells_per_draw: int) -> Ints:
        """The sum of ``count`` over batches of these draws, each small enough for memory."""
        cells = min(max(_CACHED_CELLS, _LEAST_DRAWS * cells_per_draw), _MOST_CELLS)
        batches = self.batches(cells // cells_per_draw)
        counts = parallel.stream_nested(count, batches, "Testing")
        return sum(counts, next(counts))

    def ranks(self, sizes: Ints, first_step: int) -> Ints:
        """By step and draw, each below the size of its step.

        Fresh numbers would cost more than the rest of a test. So each block of draws takes the
        same ones, plus a random shift of its own for each step. Any two draws are then still
        independent, which is all that the mean and the variance of a count depend on.
        """
        blocks, steps = range(self.start // _BLOCK, -(-self.stop // _BLOCK)), len(sizes)
        generator = np.random.PCG64DXSM(self.seed)
        origin = generator.state

        def take(stream: int, first_row: int, rows: int, width: int) -> Ints:
            generator.state = origin
            generator.advance(stream * _WORDS_PER_STREAM + first_row * width // 2)
            return generator.random_raw((rows, width // 2)).view(np.uint32)  # two in a word

        numbers = take(0, first_step, steps, _BLOCK)
        pages = range(first_step // _PAGE, (first_step + steps) // _PAGE + 1)
        shifts = np.hstack([take(1 + page, blocks.start, len(blocks), _PAGE) for page in pages])
        shifts = shifts[:, first_step % _PAGE :].copy()
        ranks = np.empty((steps, len(self)), np.uint32)
        _fill(numbers, shifts, self.start % _BLOCK, sizes.astype(np.uint32), ranks)
        return ranks


@kernel
def _fill(numbers: Ints, shifts: Ints, skipped: int, sizes: Ints, ranks: Ints) -> None:
    for step in range(len(ranks)):
        for block in range(len(shifts)):
            start, shift, size = block * _BLOCK - skipped, shifts[block, step], sizes[step]
            common, row = (
                numbers[step, max(-start, 0) :],
                ranks[step, max(start, 0) : start + _BLOCK],
            )
            for draw in range(len(row)):
                row[draw] = _rank(np.uint32(common[draw] + shift), size)


@formula
def _rank(number: np.uint32, size: int) -> np.uint32:
    return np.uint32(np.uint64(number) * np.uint64(np.uint32(size)) >> np.uint64(32))


def random_ranks(draws: Draws, size: int, length: int, first_step: int = 0) -> Ints:
    """Ranks below ``size`` by step and draw, with replacement."""
    return draws.ranks(np.full(length, size), first_step)


def distinct_ranks(draws: Draws, size: int, length: int) -> Ints:
    """The same without replacement: the first steps of Fisher and Yates's shuffle.

    It leaves the generator's step 0 free, for a test that draws the site too.
    """
    steps = np.arange(length, dtype=np.uint32)
    ranks = draws.ranks(size - steps.astype(np.int64), first_step=1)
    ranks += steps[:, None]
    if length <= _MOST_TRACED:
        _trace_swaps(ranks)
    else:
        _look_up_swaps(ranks, size, np.empty((4 << int(length).bit_length(), 2), np.uint32))
    return ranks


@kernel
def _trace_swaps(places: Ints) -> None:
    """Turn each picked place into the rank that was there, by undoing the earlier steps' swaps."""
    for first in range(0, places.shape[1], TILE):
        for step in range(len(places) - 2, -1, -1):
            picked = places[step, first : first + TILE]
            for later in range(step + 1, len(places)):
                ranks = places[later, first : first + TILE]
                for draw in range(len(picked)):
                    swapped = np.uint32(picked[draw] - np.uint32(step))
                    ranks[draw] -= np.uint32(ranks[draw] == picked[draw]) * swapped


@kernel
def _look_up_swaps(places: Ints, size: int, moved: Ints) -> None:
    """The same ranks, from a hash table of the places that were swapped and the rank now there."""
    for draw in range(places.shape[1]):
        for row in range(len(moved)):
            moved[row, 0] = size
        for step in range(len(places)):
            displaced = moved[_slot(moved, np.uint32(step), size), 1]
            slot = _slot(moved, places[step, draw], size)
            places[step, draw], moved[slot, 1] = moved[slot, 1], displaced


@formula
def _slot(moved: Ints, place: np.uint32, empty: int) -> np.uint32:
    """Where the table has a place, which starts out with its own rank."""
    slot = _rank(np.uint32(place * np.uint32(0x9E37_79B9)), len(moved))
    while moved[slot, 0] != place:
        if moved[slot, 0] == empty:
            moved[slot, 0] = moved[slot, 1] = place
            break
        slot = np.uint32((slot + 1) & (len(moved) - 1))
    return slot


class Shuffles:
    """Shuffle a map's values over its sites, which it holds in their canonical ``order``."""

    def __init__(self, values: Array, x: Floats, y: Floats) -> None:
        self.order = canonical_order(x, y, values)
        self.values = values[self.order]
        self._per_piece = max(1, min(256, _CELLS_PER_SHUFFLE // len(values)))

    def batches(self, draws: Draws, least: int = 1) -> list[Draws]:
        """Cut the draws into batches of about ``least`` or more, which change no shuffle."""
        if not draws.start and len(draws) * len(self.values) > _MOST_SHUFFLED_VALUES:
            raise GeoElsaError(
                f"{len(draws):,} shuffles of {len(self.values):,} sites are too many. Lower "
                "permutations."
            )
        return draws.batches(self._per_piece * max(1, least // self._per_piece))

    def in_order(self, batch: Draws) -> Array:
        """A row for each shuffle of one of the batches, with the sites as ``order`` has them."""
        maps = np.tile(self.values, (len(batch), 1))
        for piece in slices(len(maps), self._per_piece):
            generator = np.random.default_rng([batch.seed, batch.start + piece.start])
            _shuffle(
                maps[piece], generator.integers(2**32, size=maps[piece].shape, dtype=np.uint32)
            )
        return maps

    def maps(self, batch: Draws) -> Array:
        """The same, with the sites in their own order."""
        shuffled = self.in_order(batch)
        maps = np.empty_like(shuffled)
        maps[:, self.order] = shuffled
        return maps


@kernel
def _shuffle(maps: Array, numbers: Ints) -> None:
    """Fisher and Yates's, on NumPy's numbers. Its own shuffle takes over twice as long."""
    for row in range(len(maps)):
        for place in range(1, maps.shape[1]):
            other = _rank(numbers[row, place], place + 1)
            maps[row, place], maps[row, other] = maps[row, other], maps[row, place]
