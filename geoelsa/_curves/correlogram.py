"""The correlogram: Moran's I and Geary's c on each lag's pairs, with binary weights."""

import numpy as np

from .._core.arrays import Floats, ratio
from .._neighbors.blocks import Block
from .._summary.moran_geary import from_pair_means
from .._variables.moments import standardize
from .._variables.variable import Variable
from .tallies import number_sums


class Correlation:
    def __init__(self, variable: Variable, rows: int) -> None:
        self.values, self._rows = standardize(variable.numbers), rows
        self.floors = {"value": -np.inf, "geary": 0.0}

    def tally(self, block: Block, values: Floats) -> Floats:
        return number_sums(block, values, self._rows, np.empty(0))

    def columns(self, sums: Floats) -> dict[str, Floats]:
        pairs, _, products, squares = sums.T
        size = len(self.values)
        moran, geary = from_pair_means(ratio(products, pairs), ratio(squares, pairs), size).T
        expected = np.full(self._rows, -1 / (size - 1))
        return {"value": moran, "n": pairs, "expected": expected, "geary": geary}
