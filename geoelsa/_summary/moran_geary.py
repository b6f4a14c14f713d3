"""Moran's I and Geary's c, with their moments (Goodchild 1986; Cliff and Ord 1981)."""

import numpy as np

from .._core.arrays import Floats, ratio
from .._neighbors.blocks import Matrix
from .permutation import Statistic
from .weight_sums import WeightSums

Moments = dict[str, float]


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


def moran_moments(z: Floats, sums: WeightSums) -> Moments:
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


def geary_moments(z: Floats, sums: WeightSums) -> Moments:
    (s0, s1, s2, _), n, kurtosis = sums, float(len(z)), (z**4).mean()
    normal = ((2 * s1 + s2) * (n - 1) - 4 * s0**2) / (2 * (n + 1) * s0**2)
    random = ratio(
        (n - 1) * s1 * (n * n - 3 * n + 3 - (n - 1) * kurtosis)
        - (n - 1) * s2 * (n * n + 3 * n - 6 - (n * n - n + 2) * kurtosis) / 4
        + s0**2 * (n * n - 3 - (n - 1) ** 2 * kurtosis),
        n * (n - 2) * (n - 3) * s0**2,
    )
    return {"expected": 1.0, "var_normal": normal, "var_random": float(random)}
