"""Moran's I and Geary's c, also of residuals (Goodchild 1986; Cliff and Ord 1981)."""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints, ratio
from .._core.kernels import kernel
from .._frames.covariates import left_by
from .._neighbors.blocks import Matrix
from .permutation import MAPS_PER_PASS, JoinList, Statistic, four_from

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


def moran_and_geary(sums: WeightSums, order: Ints) -> Statistic:
    """Of standard scores, with the sites in some order."""
    degrees = sums.degrees[order]

    def statistic(joins: JoinList, maps: Floats) -> Floats:
        product = _products(joins, maps) / sums.s0
        squares = _squares(degrees, maps) / sums.s0
        return from_pair_means(product, squares - 2 * product, maps.shape[1])

    return statistic


@kernel
def _products(joins: JoinList, maps: Floats) -> Floats:
    """Σ w z_i z_j of each map."""
    near, far, weights = joins
    sums = np.empty(len(maps))
    for first in range(0, len(maps), MAPS_PER_PASS):
        a, b, c, d = four_from(first, len(maps))
        map_a, map_b, map_c, map_d = maps[a], maps[b], maps[c], maps[d]
        sum_a = sum_b = sum_c = sum_d = 0.0
        for join in range(len(near)):
            i, j, weight = near[join], far[join], weights[join]
            sum_a += weight * map_a[i] * map_a[j]
            sum_b += weight * map_b[i] * map_b[j]
            sum_c += weight * map_c[i] * map_c[j]
            sum_d += weight * map_d[i] * map_d[j]
        sums[a], sums[b], sums[c], sums[d] = sum_a, sum_b, sum_c, sum_d
    return sums


@kernel
def _squares(weights: Floats, maps: Floats) -> Floats:
    """Σ w z_i² of each map."""
    sums = np.empty(len(maps))
    for first in range(0, len(maps), MAPS_PER_PASS):
        a, b, c, d = four_from(first, len(maps))
        map_a, map_b, map_c, map_d = maps[a], maps[b], maps[c], maps[d]
        sum_a = sum_b = sum_c = sum_d = 0.0
        for site in range(len(weights)):
            sum_a += weights[site] * map_a[site] * map_a[site]
            sum_b += weights[site] * map_b[site] * map_b[site]
            sum_c += weights[site] * map_c[site] * map_c[site]
            sum_d += weights[site] * map_d[site] * map_d[site]
        sums[a], sums[b], sums[c], sums[d] = sum_a, sum_b, sum_c, sum_d
    return sums


def moran_moments(z: Floats, sums: WeightSums) -> NullMoments:
    """The mean of I, and its variances under normality and under randomization."""
    (s0, s1, s2, _), n, kurtosis = sums, float(len(z)), np.square(z * z).mean()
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
    (s0, s1, s2, _), n, kurtosis = sums, float(len(z)), np.square(z * z).mean()
    normal = ((2 * s1 + s2) * (n - 1) - 4 * s0**2) / (2 * (n + 1) * s0**2)
    random = ratio(
        (n - 1) * s1 * (n * n - 3 * n + 3 - (n - 1) * kurtosis)
        - (n - 1) * s2 * (n * n + 3 * n - 6 - (n * n - n + 2) * kurtosis) / 4
        + s0**2 * (n * n - 3 - (n - 1) ** 2 * kurtosis),
        n * (n - 2) * (n - 3) * s0**2,
    )
    return {"expected": 1.0, "var_normal": normal, "var_random": float(random)}


def residual_moran(sums: WeightSums, basis: Matrix) -> Statistic:
    """Shuffled residuals are regressed again, as Freedman and Lane do."""

    def statistic(joins: JoinList, maps: Floats) -> Floats:
        left = np.ascontiguousarray(left_by(basis, maps))
        return ratio(_products(joins, left) / sums.s0, (left * left).mean(axis=1))[:, None]

    return statistic


def residual_moments(weights: Matrix, sums: WeightSums, basis: Matrix) -> NullMoments:
    """The mean and the variance of the residuals' I, under normality."""
    # With U the symmetric part of the weights and M = I − QQ', traces need only UQ.
    size, rank = basis.shape
    lagged = (weights @ basis + weights.T @ basis) / 2
    inner = basis.T @ lagged
    trace = -inner.trace()
    trace_of_square = sums.s1 / 2 - 2 * (lagged.data**2).sum() + (inner.data**2).sum()
    factor, freedom = size / sums.s0, size - rank
    expected = factor * trace / freedom
    second = factor**2 * (2 * trace_of_square + trace**2) / (freedom * (freedom + 2))
    return {"expected": expected, "var_normal": second - expected**2}
