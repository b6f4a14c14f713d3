"""Polygons that have the very same edge, as most rook neighbours do. That needs no geometry."""

import numpy as np
import shapely

from .._core.arrays import Array, Bools, Floats, Ints, offsets
from .._core.kernels import formula, kernel

_MOST_TRIED = 32  # of one shape's edges, since each costs a pass over the other's


def share_an_edge(shapes: Array, first: Ints, second: Ints) -> Bools:
    """Which pairs surely do. For the others, it may only not have been found."""
    distinct, slots = np.unique(np.r_[first, second], return_inverse=True)
    parts, part_owners = shapely.get_parts(shapes[distinct], return_index=True)
    rings, ring_owners = shapely.get_rings(parts, return_index=True)
    xy, ring_of = shapely.get_coordinates(rings, return_index=True)
    sizes = np.bincount(part_owners[ring_owners], shapely.get_num_coordinates(rings), len(distinct))
    shared = np.zeros(len(first), bool)
    bounds, starts = shapely.bounds(shapes[distinct]), offsets(sizes.astype(np.int64))
    _find(xy, ring_of, starts, bounds, slots.reshape(2, -1), shared)
    return shared


@kernel
def _find(
    xy: Floats, rings: Ints, starts: Ints, bounds: Floats, pairs: Ints, shared: Bools
) -> None:
    """Try a few of one shape's edges, evenly spread among those within the other's bounds."""
    candidates = np.empty(len(xy), np.int64)
    for pair in range(len(shared)):
        ours, theirs, count = pairs[0, pair], pairs[1, pair], 0
        for i in range(starts[ours], starts[ours + 1] - 1):
            is_edge = rings[i] == rings[i + 1] and not _same(xy, i, i + 1)
            if is_edge and _within(xy, i, bounds[theirs]) and _within(xy, i + 1, bounds[theirs]):
                candidates[count] = i
                count += 1
        step = count // _MOST_TRIED + 1
        for i in candidates[step // 2 : count : step]:
            if _has_edge(xy, rings, starts[theirs], starts[theirs + 1], i):
                shared[pair] = True
                break


@formula
def _has_edge(xy: Floats, rings: Ints, start: int, stop: int, i: int) -> bool:
    """Whether some vertices have the edge from vertex i to the next, in either direction."""
    for j in range(start, stop - 1):
        is_forward = _same(xy, i, j) and _same(xy, i + 1, j + 1)
        is_backward = _same(xy, i + 1, j) and _same(xy, i, j + 1)
        if (is_forward or is_backward) and rings[j] == rings[j + 1]:
            return True
    return False


@formula
def _same(xy: Floats, i: int, j: int) -> bool:
    return xy[i, 0] == xy[j, 0] and xy[i, 1] == xy[j, 1]


@formula
def _within(xy: Floats, i: int, bounds: Floats) -> bool:
    return bounds[0] <= xy[i, 0] <= bounds[2] and bounds[1] <= xy[i, 1] <= bounds[3]
