"""Goodchild's swapping of values toward a target Moran's I."""

import numpy as np

from .._core.arrays import Floats, Ints
from .._core.kernels import kernel
from .._neighbors.blocks import Matrix

_TRIES = 1 << 17


def swap_toward(
    z: Floats, weights: Matrix, target: float, tolerance: float, random: np.random.Generator
) -> tuple[Ints, float]:
    """Which value each site gets, and the I that this gives."""
    source = random.permutation(len(z))
    z, both = z[source], (weights + weights.T).tocsr() / weights.sum()
    miss = float(z @ (both @ z)) / 2 - target
    while abs(miss) > tolerance:
        before = miss
        for _ in range(1 + 4 * len(z) // _TRIES):
            pairs = random.integers(len(z), size=(_TRIES, 2))
            miss = _swap(pairs, both.indptr, both.indices, both.data, z, source, miss, tolerance)
        if abs(before - miss) < tolerance / 100:
            break
    return source, target + miss


@kernel
def _swap(
    pairs: Ints, starts: Ints, others: Ints, weights: Floats,
    z: Floats, source: Ints, miss: float, tolerance: float,
) -> float:  # fmt: skip
    for attempt in range(len(pairs)):
        if abs(miss) <= tolerance:
            break
        a, b = pairs[attempt, 0], pairs[attempt, 1]
        pull = 0.0  # their own pair, if they are one, keeps its product
        for pair in range(starts[a], starts[a + 1]):
            pull += (others[pair] != b) * weights[pair] * z[others[pair]]
        for pair in range(starts[b], starts[b + 1]):
            pull -= (others[pair] != a) * weights[pair] * z[others[pair]]
        change = (z[b] - z[a]) * pull
        if abs(miss + change) < abs(miss):
            miss += change
            z[a], z[b] = z[b], z[a]
            source[a], source[b] = source[b], source[a]
    return miss
