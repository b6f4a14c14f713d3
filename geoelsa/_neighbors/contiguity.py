"""Shapes that touch: at any point (queen), or along a stretch (rook).

The tests are geometric rather than by shared vertices, so T-junctions and slivers count.
"""

import numpy as np
import shapely

from .._core import parallel
from .._core.arrays import Array, Bools, Floats, Ints, offsets, slices
from .._core.kernels import formula, kernel
from .blocks import Matrix, check_pairs, matrix_of_pairs
from .geometry import repaired
from .space import Space

_PAIRS_PER_PIECE = 2048
_GROUND_NOISE = 1e-7  # metres that rounding moves a longitude
_STRIP_DEPTH = 24  # shapes

_MOST_TRIED = 32  # of one shape's edges, since each costs a pass over the other's


def touching(shapes: Array, space: Space, rule: str, tolerance: float, limit: float) -> Matrix:
    """The queen or rook neighbours of some shapes."""
    size = len(shapes)
    shapes, owners = _with_copies_across_meridian(
        repaired(shapes) if rule == "rook" else shapes, space, tolerance
    )
    first, second = _candidates(shapes, space, tolerance, limit)
    bounds = shapely.bounds(shapes[:])
    reach = _margins(bounds, space, tolerance * (1 + 1e-9)).max(axis=1)
    if rule == "rook":  # so that the pairs of a piece are among few shapes
        order = np.argsort(_winding_ranks(bounds)[first], kind="stable")
        first, second = first[order], second[order]

    def meet(ours: Ints, theirs: Ints) -> Bools:
        a, b = shapes[ours], shapes[theirs]
        joined, is_close = _near(shapes, ours, b, reach[ours])
        if space.geod and tolerance:  # a reach in degrees is only an upper bound
            flat = _on_common_plane(a[is_close], b[is_close], space)
            is_close[is_close] = shapely.dwithin(*flat, tolerance * (1 + 1e-9) + _GROUND_NOISE)
        joined |= is_close
        if rule == "rook":
            a, b, gaps = a[joined], b[joined], reach[ours][joined]
            if space.geod and tolerance:
                (a, b), gaps = _on_common_plane(a, b, space), np.full(len(a), tolerance)
            joined[joined] = _share_stretch(a, b, gaps * (1 + 1e-6))
        return joined

    def test(pairs: slice) -> Bools:
        ours, theirs = first[pairs], second[pairs]
        if rule != "rook":
            return meet(ours, theirs)
        joined = share_an_edge(shapes, ours, theirs)
        joined[~joined] = meet(ours[~joined], theirs[~joined])
        return joined

    pieces = slices(len(first), _PAIRS_PER_PIECE)
    joined = np.concatenate([np.zeros(0, bool), *parallel.run(test, pieces, "Touching")])
    first, second = owners[first[joined]], owners[second[joined]]
    return matrix_of_pairs(first[first != second], second[first != second], size)


def shared_lengths(a: Array, b: Array, space: Space, tolerance: float) -> Floats:
    """How much boundary each pair shares; where they overlap, the mean of their two stretches."""
    a, b = _on_common_plane(a, b, space)
    noise = _GROUND_NOISE if space.geod else _rounding(shapely.bounds(a[:]))
    a, b = _snapped(a, b, tolerance * (1 + 1e-6) + noise)
    a_edge, b_edge = (
        np.where(shapely.get_type_id(s) % 3 == 0, shapely.boundary(s), s) for s in (a, b)
    )
    inside = shapely.intersection(a_edge, b), shapely.intersection(b_edge, a)
    return (shapely.length(inside[0]) + shapely.length(inside[1])) / 2


def search_boxes(shapes: Array, space: Space, tolerance: float) -> Floats:
    """Each shape's bounds, widened to meet the bounds of any shape that it may touch."""
    bounds = shapely.bounds(shapes[:])
    margin = _margins(bounds, space, tolerance)
    return bounds + np.c_[-margin, margin]


def _margins(bounds: Floats, space: Space, tolerance: float) -> Floats:
    margin = np.full((len(bounds), 2), tolerance)
    if space.geod:
        nearest_pole = np.abs(bounds[:, 1::2]).max(axis=1)
        margin = 1.01 * margin / np.maximum(_metres_per_unit(nearest_pole, space), 1e-3)
    return margin + _rounding(bounds)[:, None]


def _rounding(bounds: Floats) -> Floats:
    """How far rounding can move a vertex off the edge that it lies on."""
    return 16 * np.spacing(np.abs(bounds).max(axis=1))


def _winding_ranks(bounds: Floats) -> Ints:
    """Places in an order that keeps near shapes near: strip by strip, and along each."""
    west, south = bounds[:, :2].T
    strips = np.argsort(np.argsort(south)) // int(_STRIP_DEPTH * np.sqrt(len(bounds)) + 1)
    return np.argsort(np.lexsort((west, strips)))


def _with_copies_across_meridian(
    shapes: Array, space: Space, tolerance: float
) -> tuple[Array, Ints]:
    owners = np.arange(len(shapes))
    if not space.geod:
        return shapes, owners
    turn = space.turn
    boxes = search_boxes(shapes, space, tolerance)
    wrapping = np.flatnonzero(boxes[:, 2] - turn >= boxes[:, 0].min())
    copies = shapely.transform(shapes[wrapping], lambda xy: xy - [turn, 0])
    return np.concatenate([shapes, copies]), np.r_[owners, wrapping]


def _candidates(shapes: Array, space: Space, tolerance: float, limit: float) -> Ints:
    tree = shapely.STRtree(shapes[:])
    boxes = search_boxes(shapes, space, tolerance)
    sample = boxes[:: max(1, len(boxes) // 64)]
    check_pairs((tree.query(shapely.box(*sample.T)).shape[1] / len(sample) - 1) * len(boxes), limit)

    def find(rows: slice) -> Ints:
        first, second = tree.query(shapely.box(*boxes[rows].T))
        first += rows.start
        return np.stack([first, second])[:, first < second]

    return np.concatenate(parallel.run(find, slices(len(shapes), 8192), "Searching"), axis=1)


def _near(shapes: Array, first: Ints, b: Array, distance: Floats) -> tuple[Bools, Bools]:
    """Which pairs meet, and which others lie within a distance."""
    # Preparing changes a shape and is not safe across threads, so each piece prepares copies.
    distinct, slots = np.unique(first, return_inverse=True)
    copies = shapely.force_2d(shapes[distinct])
    shapely.prepare(copies)
    is_close = ~(meet := shapely.intersects(copies[slots], b))
    is_close[~meet] = shapely.dwithin(copies[slots[~meet]], b[~meet], distance[~meet])
    return meet, is_close


def _share_stretch(a: Array, b: Array, snap_distance: Floats) -> Bools:
    # Exact first: snapping is slow on detailed shapes, and needed only where this says no.
    shared = _meeting_dimensions(a, b)[:, 3] == "1"
    rest = ~shared
    dimensions = _meeting_dimensions(*_snapped(a[rest], b[rest], snap_distance[rest]))
    shared[rest] = np.isin(dimensions, ["1", "2"]).any(axis=1)
    return shared


def _meeting_dimensions(a: Array, b: Array) -> Array:
    """The DE-9IM entries for interiors and boundaries; the last is boundary with boundary."""
    return shapely.relate(a, b).astype("U9").view("U1").reshape(-1, 9)[:, [0, 1, 3, 4]]


def _snapped(a: Array, b: Array, distance: Floats | float) -> tuple[Array, Array]:
    a = shapely.snap(a, b, distance)
    return repaired(a), repaired(shapely.snap(b, a, distance))


def _on_common_plane(a: Array, b: Array, space: Space) -> tuple[Array, Array]:
    """Each pair in the unit of distance: geographic pairs get metres where they meet."""
    if not space.geod:
        return a, b
    a_box, b_box = shapely.bounds(a), shapely.bounds(b)
    turn = space.turn
    middle = (np.maximum(a_box, b_box)[:, 1] + np.minimum(a_box, b_box)[:, 3]) / 2
    scale = _metres_per_unit(middle, space)
    apart = (b_box[:, 0] + b_box[:, 2] - a_box[:, 0] - a_box[:, 2]) / 2

    def flatten(shapes: Array, shift: Floats) -> Array:
        xy, owner = shapely.get_coordinates(shapes, return_index=True)
        xy[:, 0] -= shift[owner]
        return shapely.set_coordinates(shapely.force_2d(shapes), xy * scale[owner])

    return flatten(a, np.zeros(len(a))), flatten(b, turn * np.round(apart / turn))


def _metres_per_unit(latitude: Floats, space: Space) -> Floats:
    """Eastward and northward."""
    assert space.geod is not None
    angle = np.radians(latitude * space.degrees)
    squeeze = 1 - space.geod.es * np.sin(angle) ** 2
    normal = space.geod.a / np.sqrt(squeeze) * np.radians(space.degrees)
    return np.c_[normal * np.cos(angle), normal * (1 - space.geod.es) / squeeze]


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
