"""Cliff and Ord's sums of the weights, which all the analytic moments are made of."""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, ratio
from .._neighbors.blocks import Matrix


class WeightSums(NamedTuple):
    s0: float
    s1: float
    s2: float
    degrees: Floats  # row sums plus column sums

    @classmethod
    def of(cls, weights: Matrix) -> "WeightSums":
        both = weights + weights.T
        degrees = both.sum(axis=1)
        return cls(degrees.sum() / 2, (both.data**2).sum() / 2, (degrees**2).sum(), degrees)


def row_standardized(weights: Matrix) -> Matrix:
    result = weights.copy()
    result.data *= np.repeat(ratio(1.0, weights.sum(axis=1)), np.diff(weights.indptr))
    return result
