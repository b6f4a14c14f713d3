"""Shuffle values over the sites, in a way that the order of the rows cannot change."""

import numpy as np

from .._core.arrays import Array, Floats, Ints, canonical_order, slices
from .._core.errors import GeoElsaError
from .._core.kernels import kernel
from .draws import Draws

_CELLS_PER_PIECE = 1 << 18
_MOST_SHUFFLED_VALUES = 2e11


class Shuffles:
    """The shuffles are those of NumPy's ``Generator.permuted``, made several times as fast."""

    def __init__(self, values: Array, x: Floats, y: Floats) -> None:
        self.order = canonical_order(x, y, values)
        self.values = values[self.order]
        self._per_piece = max(1, min(256, _CELLS_PER_PIECE // len(values)))

    def batches(self, draws: Draws, least: int = 1) -> list[Draws]:
        """Cut the draws into batches of about ``least`` or more, which change no shuffle."""
        if not draws.start and len(draws) * len(self.values) > _MOST_SHUFFLED_VALUES:
            raise GeoElsaError(
                f"{len(draws):,} shuffles of {len(self.values):,} sites are too many. Lower "
                "permutations."
            )
        size = self._per_piece * max(1, least // self._per_piece)
        starts = range(draws.start, draws.stop, size)
        return [Draws(draws.seed, start, min(start + size, draws.stop)) for start in starts]

    def in_order(self, batch: Draws) -> Array:
        """A row for each shuffle of one of the batches, with the sites as ``order`` has them."""
        maps = np.empty((len(batch), len(self.values)), self.values.dtype)
        for piece in slices(len(maps), self._per_piece):
            source = np.random.PCG64([batch.seed, batch.start + piece.start])
            words = source.random_raw(maps[piece].size * 3 // 4 + 64)
            while not _shuffle(self.values, words.view(np.uint32), maps[piece]):
                words = np.r_[words, source.random_raw(len(words))]
        return maps

    def maps(self, batch: Draws) -> Array:
        """The same, with the sites in their own order."""
        shuffled = self.in_order(batch)
        maps = np.empty_like(shuffled)
        maps[:, self.order] = shuffled
        return maps


@kernel
def _shuffle(values: Array, words: Ints, maps: Array) -> bool:
    """Fisher and Yates's shuffle into each row. False if the random words ran out."""
    partners, used, one = np.empty(len(values), np.uint32), np.uint64(0), np.uint64(1)
    for row in range(len(maps)):
        own, last, mask = maps[row], np.uint64(len(values) - 1), np.uint64(0xFFFFFFFF)
        # All the partners first: a word that is too large is then passed over without a branch.
        while last > 0:
            while last > mask >> one:
                if used == len(words):
                    return False
                partners[last] = partner = words[used] & mask
                last -= np.uint64(partner <= last)
                used += one
            mask >>= one
        for site in range(len(values)):
            own[site] = values[site]
        for step in range(1, len(values)):
            place = np.uint64(len(values) - step)
            other = partners[place]
            own[place], own[other] = own[other], own[place]
    return True
