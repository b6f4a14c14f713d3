"""The ELSA of drawn neighbourhoods, where the classes are fixed."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from .._core.arrays import Floats, Ints, c_log_c, offsets
from .._core.kernels import formula, kernel
from .._variables.classes import Classes
from .focal import Marginal

NO_READING = 0xFFFF
_MOST_UNITS, _TILE = 1 << 20, 128


def class_ranks(marginal: Marginal) -> Ints:
    """Each class's place in an order that its label cannot change."""
    counts = marginal.counts
    return np.argsort(np.lexsort((marginal.classes.dissimilarity @ counts, counts)))


def ranked_pool(marginal: Marginal, least: int) -> Ints:
    """The `class_ranks` of all sites in order. On a huge map, of fewer in the same shares."""
    counts = marginal.counts[np.argsort(class_ranks(marginal))]
    share = min(1.0, max(_MOST_UNITS, least) / counts.sum())
    return np.repeat(np.arange(len(counts), dtype=np.uint16), np.ceil(share * counts).astype(int))


class ClassUnits(NamedTuple):
    """The classes of the units that a test draws. A unit's first reading can stand for a site."""

    codes: Ints  # by column, unit and reading
    class_counts: Ints  # of each column
    matrix_starts: Ints
    dissimilarity: Floats  # the columns' matrices, flat, each over its greatest entry

    @classmethod
    def of(cls, codes: Sequence[Ints], columns: Sequence[Classes]) -> Self:
        """``codes`` has for each column a row for each unit."""
        counts = np.array([len(classes) for classes in columns])
        matrices = [c.dissimilarity.ravel() / (c.greatest or 1.0) for c in columns]
        table = np.array(codes, np.uint16).reshape(len(codes), len(codes[0]), -1)
        return cls(table, counts, offsets(counts**2), np.concatenate(matrices))

    @property
    def screen(self) -> None:
        """A hopeless draw drops out as it grows."""

    def elsa(self, units: Ints, sizes: Ints, ceilings: Floats) -> Floats:
        columns, _, readings = self.codes.shape
        most = (sizes + 1) * readings
        values = np.maximum(np.arange(most[-1] + 1.0), 2)
        entropies = np.log(np.minimum(values, np.maximum(self.class_counts[:, None], 2)))
        scales = np.broadcast_to(1 / (values - 1), entropies.shape), 1 / (values * entropies)
        # Neither sum of a column ever falls. So past this product, a draw is above every ceiling.
        hopeless = (ceilings * (columns * most) ** 2.0 * entropies.max(axis=0)[most]).max()
        gains = np.diff(c_log_c(most[-1] + 1))
        return _grow(units, self, sizes, ceilings, hopeless, gains, np.array(scales) / columns)

    def ring(self, units: Ints, sizes: Ints, ceilings: Floats) -> Floats:
        # Where every pair is 1 apart, the unlikeness only counts the values, and cancels.
        ones = self._replace(dissimilarity=np.ones_like(self.dissimilarity))
        values = np.maximum(np.arange(sizes[-1] + 1.0), 1)
        scales, gains = np.array([[1 / values], [values**0]]), np.diff(c_log_c(sizes[-1] + 1))
        hopeless = (ceilings * sizes).max()
        return _grow(units[1:], ones, sizes - 1, ceilings, hopeless, gains, scales)


@kernel
def _grow(
    units: Ints, classes: ClassUnits, sizes: Ints, ceilings: Floats, hopeless: float,
    gains: Floats, scales: Floats,
) -> Floats:  # fmt: skip
    """``scales`` turn the two sums into Ea and Ec, by column and number of values.

    The draws of a tile grow side by side, so that the processor can overlap their steps.
    """
    codes, class_counts, matrix_starts, dissimilarity = classes
    counts, seen = np.empty((_TILE, class_counts.max()), np.uint32), np.empty(_TILE, np.uint32)
    unlikeness, information = np.empty(_TILE), np.empty(_TILE)
    ea, ec = np.empty((_TILE, len(sizes))), np.empty((_TILE, len(sizes)))
    living, met, from_site = np.empty((3, _TILE), np.uint32)
    table, kept = np.empty((units.shape[1], len(sizes))), 0
    for first in range(0, units.shape[1], _TILE):
        start, tile = np.uint64(first), min(_TILE, units.shape[1] - first)
        reached = np.zeros((len(codes), tile), np.uint32)  # how many of the sizes
        for column in range(len(codes)):
            counts.reshape(-1)[:] = 0
            for draw in range(tile):
                site = codes[column, units[0, first + draw], 0]
                from_site[draw] = matrix_starts[column] + class_counts[column] * site
                living[draw], seen[draw], unlikeness[draw], information[draw] = draw, 0, 0.0, 0.0
            alive, row = tile, 0
            for step in range(len(units)):
                for reading in range(codes.shape[2]):
                    for place in range(alive):
                        met[place] = codes[column, units[step, start + living[place]], reading]
                    for place in range(alive):
                        draw, code = living[place], met[place]
                        if code != NO_READING:
                            count, total = counts[draw, code], seen[draw]
                            counts[draw, code], seen[draw] = count + 1, total + 1
                            unlikeness[draw] += dissimilarity[from_site[draw] + code]
                            information[draw] += gains[total] - gains[count]
                if step == sizes[row]:
                    for place in range(alive):
                        draw = living[place]
                        a, c = (ea[draw, row], ec[draw, row]) if column else (0.0, 0.0)
                        ea[draw, row] = a + unlikeness[draw] * scales[0, column, seen[draw]]
                        ec[draw, row] = c + information[draw] * scales[1, column, seen[draw]]
                        reached[column, draw] += 1
                    row += 1
                if step % 2:
                    alive = _survivors(living, alive, unlikeness, information, hopeless)
                if not alive:
                    break
        for draw in range(tile):
            rows, is_low = len(sizes), False
            for column in range(len(codes)):
                rows = min(rows, reached[column, draw])
            for row in range(rows):
                table[kept, row] = ea[draw, row] * ec[draw, row]
                is_low |= table[kept, row] < ceilings[row]
            if is_low:
                table[kept, rows:] = np.inf
                kept += 1
    return table[:kept]


@formula
def _survivors(
    living: Ints, alive: int, unlikeness: Floats, information: Floats, hopeless: float
) -> int:
    """Move the draws that still have a chance to the front, and count them."""
    count = 0
    for place in range(alive):
        draw = living[np.uint64(count)] = living[place]
        count += unlikeness[draw] * information[draw] <= hopeless
    return count
