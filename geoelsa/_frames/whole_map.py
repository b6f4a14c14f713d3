"""What the statistics of a whole map share."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.arrays import Array, Floats, ratio
from .._core.errors import TooFewSites
from .._core.workers import Workers
from .._inference.options import Inference
from .._neighbors.blocks import Matrix
from .._neighbors.geometry import Points
from .._summary.permutation import Statistic, observe_and_test
from .._variables.variable import Variable


@dataclass(frozen=True)
class WholeMap:
    variable: Variable
    weights: Matrix
    points: Points
    inference: Inference
    workers: Workers

    def test(self, statistic: Statistic, values: Array) -> tuple[Floats, Floats]:
        return observe_and_test(statistic, values, self.points, self.inference, self.workers)


def require_joins(weights: Matrix) -> None:
    if weights.nnz == 0:
        raise TooFewSites("No site has a neighbour. Use a larger distance, tolerance= or k=.")


def z_and_p(value: Any, expected: Any, variance: Any, inference: Inference) -> tuple[Any, Any]:
    z = ratio(value - expected, np.sqrt(np.where(variance > 1e-14, variance, 0)))
    return z, inference.normal_p(z)
