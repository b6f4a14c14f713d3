"""The tests that all statistics of a whole map share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.arrays import Array, Floats, ratio
from .._core.errors import TooFewSites
from .._core.workers import Workers
from .._inference.options import Inference
from .._inference.shuffles import Shuffles
from .._inference.tails import Extremes, Tails, p_value
from .._neighbors.blocks import Matrix
from .._neighbors.geometry import Points
from .._variables.variable import Variable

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
    extremes = Extremes.of(Tails(*tails), inference.alternative)
    p = p_value(extremes.counts, inference.permutations, extremes.sides)
    return observed, np.where(np.isnan(observed), np.nan, p)


@dataclass(frozen=True)
class JoinedSites:
    """One map's values and weights, ready to be tested."""

    variable: Variable
    weights: Matrix
    points: Points
    inference: Inference
    workers: Workers

    def test(self, statistic: Statistic, values: Array) -> tuple[Floats, Floats]:
        return observe_and_test(statistic, values, self.points, self.inference, self.workers)


def require_joins(weights: Matrix) -> None:
    """A map without a single join has no statistic."""
    if weights.nnz == 0:
        raise TooFewSites("No site has a neighbour. Use a larger distance, tolerance= or k=.")


def z_and_p(value: Any, expected: Any, variance: Any, inference: Inference) -> tuple[Any, Any]:
    """The normal approximation, which is NaN where there is no variance."""
    z = ratio(value - expected, np.sqrt(np.where(variance > 1e-14, variance, 0)))
    return z, inference.normal_p(z)
