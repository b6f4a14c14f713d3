"""Symbolic entropy (López et al. 2010): how varied the patterns around the sites are.

A site's symbol says which of its four nearest share its class. Structure makes a few symbols
common, and so lowers their entropy.
"""

from collections.abc import Callable

import numpy as np

from .._core import parallel
from .._core.arrays import Floats, Ints
from .._core.kernels import kernel
from .._neighbors.blocks import MAX_STREAMED_PAIRS, Block, check_pairs
from .._neighbors.geometry import Points
from .._neighbors.nearest import Nearest

NEAREST = 4


def symbolic_entropy(points: Points, seed: int) -> Callable[[Ints], Floats]:
    """From maps of classes on these points to the entropy of their symbols, in nats."""
    from scipy.special import entr

    search, nearest = Nearest(points, NEAREST), np.empty((len(points), NEAREST), np.uint32)
    check_pairs(search.estimate_pairs(), MAX_STREAMED_PAIRS, "one value a place")
    # Coincident sites come in the order of their values, which must not decide between them.
    lots = np.random.default_rng(seed).permutation(len(points))

    def visit(piece: int) -> None:
        for block in search.blocks(piece):
            nearest[block.sites] = _in_order(block, points, lots)

    parallel.run(visit, search.pieces, "Searching")
    return lambda maps: entr(_count_symbols(nearest, maps) / len(points)).sum(1, keepdims=True)


def _in_order(block: Block, points: Points, lots: Ints) -> Ints:
    """Each site's nearest: by distance, and then by the angle from east, anticlockwise."""
    owners, others, space = block.owners(), block.others, points.space
    slots = np.repeat(np.arange(len(block.sites)), block.sizes)
    distance = points.distances(owners, points, others)
    steps = np.array([points.x[others] - points.x[owners], points.y[others] - points.y[owners]])
    if space.geod:
        steps[0] = (steps[0] + space.turn / 2) % space.turn - space.turn / 2
    east, north = space.compass @ steps
    angle = np.round(np.arctan2(north, east) / (2 * np.pi), 7) % 1
    by_distance = np.lexsort((distance, slots))
    ordered, shells = distance[by_distance], np.zeros(len(others), np.int64)
    shells[by_distance[1:]] = np.cumsum(ordered[1:] > points.widen(ordered[:-1]))
    order = np.lexsort((lots[others], angle, shells, slots))
    return others[order][block.starts[:-1, None] + np.arange(NEAREST)]


@kernel
def _count_symbols(nearest: Ints, maps: Ints) -> Ints:
    counts = np.zeros((len(maps), 1 << NEAREST), np.int64)
    for row in range(len(maps)):
        codes = maps[row]
        for site in range(len(nearest)):
            symbol = 0
            for place in range(NEAREST):
                symbol = 2 * symbol + (codes[nearest[site, place]] == codes[site])
            counts[row, symbol] += 1
    return counts
