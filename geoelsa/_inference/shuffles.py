"""Shuffle values over the sites, in a way that the order of the rows cannot change."""

from typing import Any

import numpy as np
from numba import uint64
from numba.extending import intrinsic

from .._core.arrays import Array, Floats, Ints, canonical_order, slices
from .._core.errors import GeoElsaError
from .._core.kernels import kernel
from .draws import Draws

_CELLS_PER_PIECE = 1 << 18
_MOST_SHUFFLED_VALUES = 2e11
# PCG64's multiplier (O'Neill 2014), as NumPy has it.
_TIMES_HIGH, _TIMES_LOW = np.uint64(0x2360ED051FC65DA4), np.uint64(0x4385DF649FCCF645)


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
            start = np.random.PCG64([batch.seed, batch.start + piece.start]).state["state"]
            halves = [*divmod(start["state"], 1 << 64), *divmod(start["inc"], 1 << 64)]
            _shuffle(self.values, np.array(halves, np.uint64), maps[piece])
        return maps

    def maps(self, batch: Draws) -> Array:
        """The same, with the sites in their own order."""
        shuffled = self.in_order(batch)
        maps = np.empty_like(shuffled)
        maps[:, self.order] = shuffled
        return maps


@intrinsic
def _high_product(context: Any, a: Any, b: Any) -> Any:
    """The upper 64 bits of the product of two unsigned numbers."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        narrow = arguments[0].type
        wide = type(narrow)(128)
        product = builder.mul(*(builder.zext(each, wide) for each in arguments))
        return builder.trunc(builder.lshr(product, wide(64)), narrow)

    return uint64(uint64, uint64), build


@kernel
def _shuffle(values: Array, stream: Ints, maps: Array) -> None:
    """Fisher and Yates's shuffle into each row.

    ``stream`` has the halves of a PCG64 state and of its increment. Stepping it here overlaps with
    the other work, whereas asking NumPy for the same words takes as long as all the rest.
    """
    high, low, add_high, add_low = stream[0], stream[1], stream[2], stream[3]
    partners, one = np.empty(len(values), np.uint32), np.uint64(1)
    bits, is_half_left = np.uint64(0), False
    for row in range(len(maps)):
        own, last, mask = maps[row], np.uint64(len(values) - 1), np.uint64(0xFFFFFFFF)
        # All the partners first: a word that is too large is then passed over without a branch.
        while last > 0:
            while last > mask >> one:
                if is_half_left:
                    bits >>= np.uint64(32)
                else:
                    high = high * _TIMES_LOW + low * _TIMES_HIGH + _high_product(low, _TIMES_LOW)
                    low = low * _TIMES_LOW + add_low
                    high += add_high + np.uint64(low < add_low)
                    bits, turn = high ^ low, high >> np.uint64(58)
                    bits = (bits >> turn) | (bits << (-turn & np.uint64(63)))
                is_half_left = not is_half_left
                partners[last] = partner = bits & mask
                last -= np.uint64(partner <= last)
            mask >>= one
        for site in range(len(values)):
            own[site] = values[site]
        for step in range(1, len(values)):
            place = np.uint64(len(values) - step)
            other = partners[place]
            own[place], own[other] = own[other], own[place]
