"""How many independent sites two maps are worth for a correlation, after Dutilleul (1993).

The pairs fall into classes of distance, and each map's mean product in a class stands for its
covariance there. That is done twice: by plain distance, and by distance over the local spacing.

The sites are the leaves of a binary tree along a Hilbert curve. On a large map, two nodes that lie
far apart for their size count as if the sites of each were at its centre. Close pairs stay exact.
"""

from typing import NamedTuple

import geopandas as gpd
import numpy as np

from .._core.arrays import Floats, ratio
from .._core.kernels import kernel
from .._neighbors.geometry import Points
from .._neighbors.nearest import kd_tree

PAIR_BUDGET = 2e7
_CLASSES, _PER_HALVING, _SPACING_BY = 80, 4, 8
_APART = 3.0  # times the sum of their radii, from where two nodes are not opened
_FEWEST_NODES = 1024


class _Tree(NamedTuple):
    """Node i has the children 2i and 2i + 1, so the second half are the sites and empty leaves."""

    centres: Floats
    radii: Floats  # root mean square
    spacings: Floats  # the inverse root of the geometric mean
    totals: Floats  # the number of sites, and their sum on each map


def effective_sizes(points: Points, first: Floats, second: Floats, budget: float) -> Floats:
    """``first`` and ``second`` have standard scores, a row for each of some pairs of maps."""
    size, z = len(points), np.vstack([np.ones(len(points)), first, second])
    tree, apart = _tree(points, z), np.inf if size**2 <= budget else _APART
    covariances = np.zeros((2, _CLASSES, len(z)))
    widest = _visit_pairs(tree, apart, np.ones(2), covariances)[0]
    products = _visit_pairs(tree, apart, widest, covariances)[1]
    for sums, means in zip(products, covariances, strict=True):
        # The closest n / 2 pairs share a class, since a few pairs would say too little.
        last = np.count_nonzero(sums[::-1, 0].cumsum() >= size) - 1
        sums[last], sums[last + 1 :] = sums[last:].sum(axis=0), 0
        means[:] = np.nan_to_num(ratio(sums, sums[:, :1]))[np.minimum(range(_CLASSES), last)]
    rows = _visit_pairs(tree, apart, widest, covariances)[2]
    for level in range(len(rows).bit_length() - 2):  # each node hands its sums down
        rows[2 << level : 4 << level] += rows[1 << level : 2 << level].repeat(2, axis=0)
    row_a, row_b = np.split(1 + rows[len(rows) // 2 :][:size, :, 1:], 2, axis=2)
    a, b = np.split(covariances[..., 1:], 2, axis=2)
    # Each matrix adds up to (Σz)² = 0, so centring takes off just this last term.
    overlap = (
        size + (products[..., :1] * a * b).sum(axis=1) - 2 / size * (row_a * row_b).sum(axis=0)
    )
    overlap = overlap.max(axis=0)
    # Where one map alternates and the other is smooth this may fail, and the usual test is safe.
    overlap = np.where(overlap > 1e-9 * size, overlap, size)
    r = (first * second).mean(axis=1)
    together = np.maximum(1, ((first * second) ** 2).mean(axis=1) / (1 + 2 * r * r))
    return 1 + size**2 / (together * overlap)


def _tree(points: Points, z: Floats) -> _Tree:
    xyz = np.column_stack(points.axes)
    xyz = (xyz - xyz.min(axis=0)) / (np.ptp(xyz, axis=0).max() or 1.0)
    low, side = np.array([points.x.min(), points.y.min()]), max(np.ptp(points.x), np.ptp(points.y))
    curve = gpd.GeoSeries.from_xy(points.x, points.y).hilbert_distance([*low, *(low + side + 1e-9)])
    order, leaves = np.lexsort((*z, *xyz.T, curve)), 1 << (len(xyz) - 1).bit_length()
    sums = np.zeros((2 * leaves, xyz.shape[1] + 2 + len(z)))
    sums[leaves:][: len(xyz)] = np.c_[xyz, (xyz**2).sum(axis=1), np.log(_spacings(xyz)), z.T][order]
    for level in reversed(range(leaves.bit_length() - 1)):
        children = sums[2 << level : 4 << level]
        sums[1 << level : 2 << level] = children[::2] + children[1::2]
    totals = sums[:, -len(z) :].copy()
    means = sums[:, : -len(z)] / np.maximum(totals[:, :1], 1)
    centres = means[:, :-2].copy()
    radii = np.sqrt(np.maximum(means[:, -2] - (centres**2).sum(axis=1), 0))
    return _Tree(centres, radii, np.exp(means[:, -1] / -2), totals)


def _spacings(xyz: Floats) -> Floats:
    """The distance from each site to the eighth nearest of those that lie elsewhere."""
    places, place_of, sites = np.unique(xyz, axis=0, return_inverse=True, return_counts=True)
    if len(places) == 1:
        return np.ones(len(xyz))
    distances, nearest = kd_tree(places).query(
        places, range(2, min(_SPACING_BY + 1, len(places)) + 1)
    )
    too_few = (sites[nearest].cumsum(axis=1)[:, :-1] < _SPACING_BY).sum(axis=1)
    return distances[np.arange(len(places)), too_few][place_of.ravel()]


@kernel
def _visit_pairs(
    tree: _Tree, apart: float, widest: Floats, covariances: Floats
) -> tuple[Floats, Floats, Floats]:
    """For both kinds of distance: the greatest, each class's sums over its ordered pairs, and each
    node's sum of ``covariances`` with the partners that it meets."""
    centres, radii, spacings, totals = tree
    greatest, products = np.full(2, 1e-300), np.zeros(covariances.shape)
    rows, leaves = np.zeros((len(totals), 2, totals.shape[1])), len(totals) // 2
    waiting, depth = np.ones((256, 2), np.int64), 1
    while depth:
        depth -= 1
        i, j = waiting[depth, 0], waiting[depth, 1]
        if not (totals[i, 0] and totals[j, 0]):
            continue
        distance = 0.0
        for axis in range(centres.shape[1]):
            distance += (centres[i, axis] - centres[j, axis]) ** 2
        distance = np.sqrt(distance)
        if i < leaves and (i == j or i < _FEWEST_NODES or apart * (radii[i] + radii[j]) > distance):
            for child in range(4):
                first, second = 2 * i + child // 2, 2 * j + child % 2
                if first <= second:
                    waiting[depth, 0], waiting[depth, 1], depth = first, second, depth + 1
            continue
        for kind in range(2 if i != j else 0):
            length = distance * spacings[i] * spacings[j] if kind else distance
            greatest[kind] = max(greatest[kind], length)
            steps = _PER_HALVING * np.log2(widest[kind] / max(length, 1e-300))
            number = int(min(max(steps, 0), _CLASSES - 1))
            for column in range(totals.shape[1]):
                products[kind, number, column] += 2 * totals[i, column] * totals[j, column]
                rows[i, kind, column] += totals[j, 0] * covariances[kind, number, column]
                rows[j, kind, column] += totals[i, 0] * covariances[kind, number, column]
    return greatest, products, rows
