"""Shuffle values over the sites, in a way that the order of the rows cannot change."""

import numpy as np

from .._core.arrays import Array, Floats, canonical_order, slices

_CELLS_PER_PIECE = 1 << 18


class Shuffles:
    def __init__(self, values: Array, x: Floats, y: Floats, seed: int, count: int) -> None:
        self._order = canonical_order(x, y, values)
        self._values, self._seed = values[self._order], seed
        self.pieces = slices(count, min(256, _CELLS_PER_PIECE // len(values)))

    def maps(self, piece: slice) -> Array:
        """A row for each shuffle of the piece."""
        random = np.random.default_rng([self._seed, piece.start])
        shuffled = np.tile(self._values, (piece.stop - piece.start, 1))
        maps = np.empty_like(shuffled)
        maps[:, self._order] = random.permuted(shuffled, axis=1, out=shuffled)
        return maps
