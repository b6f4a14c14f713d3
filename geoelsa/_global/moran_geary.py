"""Moran's I and Geary's c, also of residuals (Goodchild 1986; Cliff and Ord 1981)."""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, ratio
from .._neighbors.blocks import Matrix
from .permutation import Statistic

NullMoments = dict[str, float]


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
    """A copy in which each site's weights sum to 1."""
    result = weights.copy()
    result.data *= np.repeat(ratio(1.0, weights.sum(axis=1)), np.diff(weights.indptr))
    return result


def from_pair_means(product: Floats, squared_difference: Floats, size: int) -> Floats:
    """I and c, from the weighted means of z_i z_j and (z_i − z_j)² over the pairs."""
    return np.stack([product, squared_difference * (size - 1) / (2 * size)], axis=-1)


def moran_and_geary(weights: Matrix, sums: WeightSums) -> Statistic:
    """Of standard scores."""

    def statistic(maps: Floats) -> Floats:
        z = np.ascontiguousarray(maps.T)
        product = np.einsum("ij,ij->j", z, weights @ z) / sums.s0
        squares = np.einsum("i,ij,ij->j", sums.degrees, z, z) / sums.s0
        return from_pair_means(product, squares - 2 * product, len(z))

    return statistic


def moran_moments(z: Floats, sums: WeightSums) -> NullMoments:
    """The mean of I, and its variances under normality and under randomization."""
    (s0, s1, s2, _), n, kurtosis = sums, float(len(z)), (z**4).mean()
    expected = -1 / (n - 1)
    normal = (n * n * s1 - n * s2 + 3 * s0**2) / ((n * n - 1) * s0**2)
    random = ratio(
        n * ((n * n - 3 * n + 3) * s1 - n * s2 + 3 * s0**2)
        - kurtosis * ((n * n - n) * s1 - 2 * n * s2 + 6 * s0**2),
        (n - 1) * (n - 2) * (n - 3) * s0**2,
    )
    return {
        "expected": expected,
        "var_normal": normal - expected**2,
        "var_random": float(random) - expected**2,
    }


def geary_moments(z: Floats, sums: WeightSums) -> NullMoments:
    """The mean of c, and its variances under normality and under randomization."""
    (s0, s1, s2, _), n, kurtosis = sums, float(len(z)), (z**4).mean()
    normal = ((2 * s1 + s2) * (n - 1) - 4 * s0**2) / (2 * (n + 1) * s0**2)
    random = ratio(
        (n - 1) * s1 * (n * n - 3 * n + 3 - (n - 1) * kurtosis)
        - (n - 1) * s2 * (n * n + 3 * n - 6 - (n * n - n + 2) * kurtosis) / 4
        + s0**2 * (n * n - 3 - (n - 1) ** 2 * kurtosis),
        n * (n - 2) * (n - 3) * s0**2,
    )
    return {"expected": 1.0, "var_normal": normal, "var_random": float(random)}


def design_basis(covariates: Floats) -> Floats:
    """Orthonormal columns that span the intercept and the covariates; repeats drop out."""
    centred = covariates - covariates[0]
    design = np.c_[np.ones(len(centred)), np.nan_to_num(ratio(centred, np.ptp(centred, axis=0)))]
    basis, strengths, _ = np.linalg.svd(design, full_matrices=False)
    return basis[:, strengths > 1e-10 * strengths[0]]


def residuals(maps: Floats, basis: Floats) -> Floats:
    """What a regression on the basis leaves of each map."""
    return maps - (maps @ basis) @ basis.T


def residual_moran(weights: Matrix, sums: WeightSums, basis: Floats) -> Statistic:
    """Shuffled residuals are regressed again, as Freedman and Lane do."""

    def statistic(maps: Floats) -> Floats:
        e = np.ascontiguousarray(residuals(maps, basis).T)
        product = np.einsum("ij,ij->j", e, weights @ e) / sums.s0
        return ratio(product, (e * e).mean(axis=0))[:, None]

    return statistic


def residual_moments(weights: Matrix, sums: WeightSums, basis: Floats) -> NullMoments:
    # With U the symmetric part of the weights and M = I − QQ', traces need only UQ.
    """The mean and the variance of the residuals' I, under normality."""
    size, rank = basis.shape
    lagged = (weights @ basis + weights.T @ basis) / 2
    inner = basis.T @ lagged
    trace = -np.trace(inner)
    trace_of_square = sums.s1 / 2 - 2 * (lagged**2).sum() + (inner**2).sum()
    factor, freedom = size / sums.s0, size - rank
    expected = factor * trace / freedom
    second = factor**2 * (2 * trace_of_square + trace**2) / (freedom * (freedom + 2))
    return {"expected": expected, "var_normal": second - expected**2}
