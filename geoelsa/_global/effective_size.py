"""How many independent sites two maps are worth for a correlation (Dutilleul 1993).

The pairs fall into classes of distance, and each map's mean product in a class stands for its
covariance there. That needs only each site's sums over its partners in each class.
"""

from typing import NamedTuple

import numpy as np

from .._core import parallel
from .._core.arrays import Array, Floats, Ints, compact, ratio, slices
from .._core.kernels import kernel
from .._neighbors.band import Band
from .._neighbors.geometry import Points

PAIR_BUDGET = 1e8
_CLASSES = 13
_HALVINGS = 5  # of the first class, to see whether the maps vary on a finer scale than it shows
_FEWEST_CELLS = 1000


class EffectiveSizes(NamedTuple):
    """An entry for each pair of maps."""

    usual: Floats
    finer: Floats  # with the first class of distance cut into several


def effective_sizes(points: Points, first: Floats, second: Floats, budget: float) -> EffectiveSizes:
    """``first`` and ``second`` have standard scores, a row for each of some pairs of maps.

    Past the budget of pairs, the sites in each cell of a fine grid count as being at one place.
    A sample of sites would not do: its error can be many times the sum that is wanted.
    """
    z = np.vstack([np.ones(len(points)), first, second])
    cells, places = _gather(points, max(int(np.sqrt(min(budget, 1e18))), _FEWEST_CELLS))
    totals: Array = np.column_stack([np.bincount(cells, row, len(places)) for row in z])
    around = _sums_by_ring(places, totals)
    around[:, 0] += totals
    coarse = np.add.reduceat(around, np.r_[0, _HALVINGS + 1 : around.shape[1]], axis=1)
    return EffectiveSizes(_dutilleul(totals, coarse), _dutilleul(totals, around))


def _dutilleul(totals: Floats, around: Floats) -> Floats:
    """``around`` has each place's sums over the sites in each class, its own sites included."""
    size = totals[:, 0].sum()
    products = np.einsum("pm,pcm->cm", totals, around)
    products[0] -= size  # each site with itself: both the counts and the squares add up to that
    pairs, means = products[:, :1], np.nan_to_num(ratio(products[:, 1:], products[:, :1]))
    a, b = np.hsplit(means, 2)
    row_a, row_b = (1 - covariances[0] + around[:, :, 0] @ covariances for covariances in (a, b))
    # Each matrix adds up to (Σz)² = 0, so centring leaves its trace at the number of sites.
    overlap = size + (pairs * a * b).sum(axis=0) - 2 / size * (totals[:, 0] @ (row_a * row_b))
    # Where one map alternates and the other is smooth this may fail, and the usual test is safe.
    return np.where(overlap > 1e-9 * size, 1 + ratio(size * size, overlap), size)


def _gather(points: Points, most: int) -> tuple[Ints, Points]:
    """Each site's cell, and the centres of at most so many."""
    if len(points) <= most:
        return np.arange(len(points)), points
    side = max(np.ptp(axis) for axis in points.axes) / (2 * np.sqrt(most)) or 1.0
    while True:
        steps = [((axis - axis.min()) / side).astype(np.int64) for axis in points.axes]
        cells, keys = compact(np.ravel_multi_index(steps, [step.max() + 1 for step in steps]))
        if len(keys) <= most:
            break
        side *= 1.02 * np.sqrt(len(keys) / most)
    centres = [np.bincount(cells, axis) / np.bincount(cells) for axis in points.axes]
    return cells, Points(*points.space.from_axes(centres), points.space)


def _sums_by_ring(places: Points, totals: Floats) -> Floats:
    shares = np.r_[0.5 ** np.arange(_HALVINGS, 0, -1), 1:_CLASSES, _CLASSES + 1] / _CLASSES
    around = np.zeros((len(places), len(shares), totals.shape[1]))
    band = Band(places, shares * (_widest(places) or 1.0), measure=True)

    def visit(piece: int) -> None:
        for block in band.blocks(piece):
            _add_partners(block.sites, block.starts, block.others, block.rings, totals, around)

    parallel.run(visit, band.pieces, "Pairs")
    return around


@kernel
def _add_partners(
    sites: Ints, starts: Ints, others: Ints, rings: Ints, totals: Floats, around: Floats
) -> None:
    for i in range(len(sites)):
        by_class = around[sites[i]]
        for pair in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            ring, other = np.uint32(rings[pair]), others[pair]
            for column in range(totals.shape[1]):
                by_class[ring, column] += totals[other, column]


def _widest(points: Points) -> float:
    """The greatest distance between two of the points."""
    from scipy.spatial.distance import cdist

    xyz = np.column_stack(points.axes)
    runs = slices(len(xyz), (1 << 20) // len(xyz))
    farthest = parallel.run(
        lambda run: cdist(xyz[run], xyz, "sqeuclidean").argmax(1), runs, "Pairs"
    )
    return float(points.distances(np.arange(len(xyz)), points, np.concatenate(farthest)).max())
