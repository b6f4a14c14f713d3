"""Local Moran, Geary, G and G*, all from a few weighted sums over the neighbours."""

from typing import Any, NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints, ratio
from .._core.kernels import formula, kernel
from .._neighbors.blocks import Block
from .._variables.distribution import Moments

STATISTICS = ("moran", "geary", "g", "gstar")


class LisaSums(NamedTuple):
    weight: Floats  # Σ w
    weight_squares: Floats  # Σ w²
    lag: Floats  # Σ w z_j
    contrast: Floats  # Σ w (z_i − z_j)²
    amount: Floats  # Σ w x_j


def lisa_sums(block: Block, z: Floats, x: Floats) -> Floats:
    sums = np.empty((len(LisaSums._fields), len(block.sites)))
    _lisa_sums(z[block.sites], block.starts, block.others, block.weights, z, x, sums)
    return sums


@kernel
def _lisa_sums(
    own: Floats, starts: Ints, others: Ints, weights: Floats, z: Floats, x: Floats, sums: Floats
) -> None:
    for i in range(len(own)):
        weight = squares = lag = contrast = amount = 0.0
        for pair in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            j = others[pair]
            w = weights[pair] if len(weights) else 1.0
            weight += w
            squares += w * w
            lag += w * z[j]
            contrast += w * (own[i] - z[j]) ** 2
            amount += w * x[j]
        sums[0, i], sums[1, i], sums[2, i] = weight, squares, lag
        sums[3, i], sums[4, i] = contrast, amount


@formula
def _quotient(top: Any, variance: Any, floor: Any) -> Any:
    """top / √variance, and 0 where the variance is only rounding."""
    usable = variance > floor
    return usable * top / np.sqrt(usable * variance + (1 - usable))


@formula
def g_score(z: Any, lag: Any, weight: Any, squares: Any, size: int) -> Any:
    """Ord and Getis's z-score of G, which compares with the other sites only."""
    others = size - 1
    mean = -z / others
    variance = (size - z * z) / others - mean * mean
    spread = (others * squares - weight * weight) / max(others - 1, 1)
    return _quotient(_quotient(lag - weight * mean, variance, 1e-14), spread, 1e-12 * squares)


@formula
def gstar_score(z: Any, lag: Any, weight: Any, squares: Any, size: int) -> Any:
    spread = (size * (squares + 1) - (weight + 1) ** 2) / (size - 1)
    return _quotient(lag + z, spread, 1e-12 * squares)


@formula
def tested_value(
    statistic: int, z: Any, lag: Any, contrast: Any, weight: Any, squares: Any, size: int
) -> Any:
    """The form of a statistic, by its place in STATISTICS, that the bootstrap compares."""
    if statistic == 0:
        return z * lag / weight
    if statistic == 1:
        return contrast / weight
    if statistic == 2:
        return g_score(z, lag, weight, squares, size)
    return gstar_score(z, lag, weight, squares, size)


def lisa_columns(
    statistic: str, z: Floats, x: Floats, sums: LisaSums, moments: Moments, standardize: bool
) -> dict[str, Floats]:
    """The sites must all have neighbours."""
    divisor = sums.weight if standardize else 1.0
    if statistic == "moran":
        return {"moran": z * sums.lag / divisor}
    if statistic == "geary":
        return {"geary": sums.contrast / divisor}
    total = moments.total if moments.lowest >= 0 else np.nan
    shared = z, sums.lag, sums.weight, sums.weight_squares, moments.size
    # A score is undefined where moving the lag would not move it: no variance is left.
    moved = z, sums.lag + sums.weight, *shared[2:]
    name, score = ("G", g_score) if statistic == "g" else ("Gstar", gstar_score)
    scores = score(*shared)
    scores[scores == score(*moved)] = np.nan
    share = ratio(sums.amount, total - x) if statistic == "g" else ratio(sums.amount + x, total)
    return {name: share, f"{name}_z": scores}
