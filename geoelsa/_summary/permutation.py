"""The permutation test of any statistic of a whole map."""

from collections.abc import Callable

import numpy as np

from .._core.arrays import Array, Floats
from .._core.workers import Workers
from .._inference.options import Inference
from .._inference.shuffles import Shuffles
from .._neighbors.geometry import Points

# From maps (rows) to their statistics (a row a map, a column a statistic).
Statistic = Callable[[Array], Floats]


def observe_and_test(
    statistic: Statistic, values: Array, points: Points, inference: Inference, workers: Workers
) -> tuple[Floats, Floats]:
    """The observed statistics and their p-values, which are NaN without permutations."""
    observed = statistic(values[None])[0]
    if not inference.permutations:
        return observed, np.full(len(observed), np.nan)
    shuffles = Shuffles(values, points.x, points.y, inference.seed, inference.permutations)
    tie = 1e-11 * (1 + np.abs(observed))

    def count(piece: slice) -> Array:
        null = statistic(shuffles.maps(piece))
        return np.array([(null <= observed + tie).sum(0), (null >= observed - tie).sum(0)])

    tails = sum(workers.stream(count, shuffles.pieces, "Shuffling"), np.zeros((2, 1), int))
    return observed, np.where(np.isnan(observed), np.nan, inference.p_values(*tails))
