"""Moran's I of least-squares residuals, with Cliff and Ord's regression moments."""

import numpy as np

from .._core.arrays import Floats, ratio
from .._neighbors.blocks import Matrix
from .moran_geary import Moments
from .permutation import Statistic
from .weight_sums import WeightSums


def design_basis(covariates: Floats) -> Floats:
    """Orthonormal columns that span the intercept and the covariates; repeats drop out."""
    centred = covariates - covariates[0]
    design = np.c_[np.ones(len(centred)), np.nan_to_num(ratio(centred, np.ptp(centred, axis=0)))]
    basis, strengths, _ = np.linalg.svd(design, full_matrices=False)
    return basis[:, strengths > 1e-10 * strengths[0]]


def residuals(maps: Floats, basis: Floats) -> Floats:
    return maps - (maps @ basis) @ basis.T


def residual_moran(weights: Matrix, sums: WeightSums, basis: Floats) -> Statistic:
    """Shuffled residuals are regressed again, as Freedman and Lane do."""

    def statistic(maps: Floats) -> Floats:
        e = np.ascontiguousarray(residuals(maps, basis).T)
        product = np.einsum("ij,ij->j", e, weights @ e) / sums.s0
        return ratio(product, (e * e).mean(axis=0))[:, None]

    return statistic


def residual_moments(weights: Matrix, sums: WeightSums, basis: Floats) -> Moments:
    # With U the symmetric part of the weights and M = I − QQ', traces need only UQ.
    size, rank = basis.shape
    lagged = (weights @ basis + weights.T @ basis) / 2
    inner = basis.T @ lagged
    trace = -np.trace(inner)
    trace_of_square = sums.s1 / 2 - 2 * (lagged**2).sum() + (inner**2).sum()
    factor, freedom = size / sums.s0, size - rank
    expected = factor * trace / freedom
    second = factor**2 * (2 * trace_of_square + trace**2) / (freedom * (freedom + 2))
    return {"expected": expected, "var_normal": second - expected**2}
