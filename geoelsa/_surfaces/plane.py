"""Weighted least-squares planes that stay sound where the stations do not span one."""

import numpy as np

from .._core.arrays import Floats, Ints
from .._core.kernels import formula, kernel

_THINNEST = 1e-10  # a direction with less of the variance than this gets no slope


@formula
def solve_scatter(
    scatter: Floats, target: Floats, floor: float, turns: Floats, out: Floats
) -> None:
    """out = pseudo-inverse(scatter) · target. ``scatter`` and ``turns`` are used as scratch.

    Jacobi's rotations need one step for two coordinates, far less than a call of LAPACK.
    """
    size = len(target)
    for a in range(size):
        for b in range(size):
            turns[a, b] = a == b
    for _ in range(1 if size <= 2 else 12):
        for p in range(size - 1):
            for q in range(p + 1, size):
                off, half = scatter[p, q], (scatter[q, q] - scatter[p, p]) / 2
                if abs(off) <= 1e-18 * (abs(scatter[p, p]) + abs(scatter[q, q])) + 1e-150:
                    continue
                tangent = off / (half + np.copysign(np.sqrt(half * half + off * off), half))
                cosine = 1 / np.sqrt(1 + tangent * tangent)
                sine = tangent * cosine
                scatter[p, p] -= tangent * off
                scatter[q, q] += tangent * off
                scatter[p, q] = scatter[q, p] = 0.0
                for r in range(size):
                    if r != p and r != q:
                        u, v = scatter[r, p], scatter[r, q]
                        scatter[r, p] = scatter[p, r] = cosine * u - sine * v
                        scatter[r, q] = scatter[q, r] = sine * u + cosine * v
                    u, v = turns[r, p], turns[r, q]
                    turns[r, p], turns[r, q] = cosine * u - sine * v, sine * u + cosine * v
    for a in range(size):
        floor, out[a] = max(floor, _THINNEST * scatter[a, a]), 0.0
    for a in range(size):
        if scatter[a, a] > floor:
            along = 0.0
            for b in range(size):
                along += turns[b, a] * target[b]
            along /= scatter[a, a]
            for b in range(size):
                out[b] += along * turns[b, a]


@kernel
def weigh_for_plane(stations: Floats, targets: Floats, others: Ints, weights: Floats) -> None:
    """Turn each target's kernel weights into those that give its plane's height there."""
    size = stations.shape[1]
    centre, pull = np.empty(size), np.empty(size)
    scatter, turns = np.empty((size, size)), np.empty((size, size))
    offsets = np.empty((size, others.shape[1]))
    for i in range(len(targets)):
        row, total, reach = weights[i], 0.0, 0.0
        for j in range(len(row)):
            total += row[j]
        for a in range(size):
            mean = 0.0
            for j in range(len(row)):
                offsets[a, j] = stations[others[i, j], a] - targets[i, a]
                mean += row[j] * offsets[a, j]
            centre[a] = mean / total
            reach += total * centre[a] ** 2
            for j in range(len(row)):
                offsets[a, j] -= centre[a]
            for b in range(a + 1):
                product = 0.0
                for j in range(len(row)):
                    product += row[j] * offsets[a, j] * offsets[b, j]
                scatter[a, b] = scatter[b, a] = product
        solve_scatter(scatter, centre, 1e-13 * reach, turns, pull)
        for j in range(len(row)):
            share = 1 / total
            for a in range(size):
                share -= pull[a] * offsets[a, j]
            row[j] *= share
