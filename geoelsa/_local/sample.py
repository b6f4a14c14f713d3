"""The sites that a LISA test is run for, and the values that it draws from."""

from dataclasses import dataclass

import numpy as np

from .._core.arrays import Floats, Ints
from .._neighbors.blocks import Matrix
from .lisa import LisaSums


@dataclass(frozen=True)
class Sample:
    z: Floats
    sizes: Ints
    sums: LisaSums
    weights: Matrix | None  # a row a site; None where every weight is 1
    pool: Floats  # the map's sorted scores, or evenly spaced ranks of them if it is huge
    map_size: int

    def sorted_weights(self, sites: Ints) -> tuple[Ints, Floats]:
        """Row starts, and each row's weights from large to small: row order cannot matter."""
        assert self.weights is not None
        rows = self.weights[sites]
        owner = np.repeat(np.arange(len(sites)), np.diff(rows.indptr))
        return rows.indptr.astype(np.int64), rows.data[np.lexsort((-rows.data, owner))]
