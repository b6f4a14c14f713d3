"""Delaunay (Thiessen), Gabriel and relative neighbours of points.

Where four points lie on one circle, as on a grid, a triangulation picks a diagonal at random.
Their Thiessen cells meet at a point only, so neither diagonal counts here.
"""

import numpy as np

from .._core.arrays import Floats, Ints
from .._core.errors import GeoElsaError
from .blocks import Matrix, check_pairs, matrix_of_pairs
from .geometry import Points
from .nearest import kd_tree
from .pysal import relative_neighbors

_FLAT = 1e-7  # a cotangent that rounding can explain


def triangulated(points: Points, rule: str, limit: float) -> Matrix:
    """The neighbours of some points under one of the three rules."""
    from scipy import sparse

    coordinates = np.column_stack(points.axes)
    if points.space.geod:  # onto the unit sphere, where Thiessen cells are those of a hull
        coordinates[:, 2] /= 1 - points.space.geod.es
        coordinates /= np.linalg.norm(coordinates, axis=1, keepdims=True)
        coordinates = coordinates.round(14)  # 180° east and west are one place
    places, slots = np.unique(coordinates + 0.0, axis=0, return_inverse=True)
    first, second, stand_in = _edges(places, rule, limit)
    # Coincident sites neighbour each other and share the neighbours of their place.
    joined = matrix_of_pairs(first, second, len(places)) + sparse.identity(len(places))
    size, place_of = len(points), stand_in[slots.ravel()]
    sites_at = np.bincount(place_of, minlength=len(places)).astype(float)
    check_pairs(sites_at @ (joined @ sites_at) - size, limit)
    member = sparse.csr_array((np.ones(size), (np.arange(size), place_of)), (size, len(places)))
    matrix = sparse.csr_array(member @ joined @ member.T - sparse.identity(size))
    matrix.eliminate_zeros()
    return matrix


def _edges(places: Floats, rule: str, limit: float) -> tuple[Ints, Ints, Ints]:
    """The joined places, and for each place the one that stands for it."""
    from scipy.spatial import ConvexHull, Delaunay

    stand_in = np.arange(len(places))
    if len(places) < 3:
        return stand_in[:-1], stand_in[1:], stand_in
    flat = places if places.shape[1] == 2 else _stereographic(places)
    if flat is None and rule == "relative":
        raise GeoElsaError(
            'contiguity="relative" needs sites within one half of the globe. Use "gabriel".'
        )
    if flat is None:
        return *_kept_edges(places, ConvexHull(places).simplices, rule), stand_in
    flat = flat - flat.mean(axis=0)
    _, spread, directions = np.linalg.svd(flat, full_matrices=False)
    if spread[1] <= 1e-9 * spread[0]:  # on one line
        _require_negligible(flat @ directions[1], flat)
        chain = np.argsort(flat @ directions[0])
        return chain[:-1], chain[1:], stand_in
    if rule == "relative":  # uncentred where possible, so that ties fall as they do in libpysal
        return *relative_neighbors(places if places.shape[1] == 2 else flat, limit), stand_in
    mesh = Delaunay(flat / np.abs(flat).max())
    stand_in[mesh.coplanar[:, 0]] = mesh.coplanar[:, 2]  # too close to another to tell apart
    if len(mesh.coplanar):
        _require_negligible(flat - flat[stand_in], flat)
    return *_kept_edges(places, mesh.simplices, rule), stand_in


def _require_negligible(shifts: Floats, places: Floats) -> None:
    """What counts as rounding for the whole map must also be small beside most sites' gaps."""
    gaps = kd_tree(places).query(places, [2])[0]
    if np.abs(shifts).max() > 1e-3 * np.quantile(gaps, 0.75):
        raise GeoElsaError(
            "Some sites lie so far from the rest that a triangulation cannot tell those apart. "
            "Check for stray coordinates, or use k=."
        )


def _stereographic(places: Floats) -> Floats | None:
    """A map that keeps circles, and so triangulations; None if the places wrap the globe."""
    centre = places.mean(axis=0)
    _, spread, directions = np.linalg.svd(places - centre, full_matrices=False)
    on_one_circle = spread[2] <= 1e-9 * spread[0]
    if not on_one_circle and (places @ centre).min() <= 0:
        return None
    length = np.linalg.norm(centre)
    pole = centre / length if length > 0.5 or not on_one_circle else directions[2]
    tangents = np.linalg.svd(pole[None])[2][1:]
    return places @ tangents.T / (1 + places @ pole)[:, None]


def _kept_edges(places: Floats, triangles: Ints, rule: str) -> tuple[Ints, Ints]:
    """Judge each edge by the angles that face it."""
    apex, a, b = (np.roll(triangles, -turn, axis=1).ravel().astype(np.int64) for turn in range(3))
    u, v = places[a] - places[apex], places[b] - places[apex]
    if places.shape[1] == 2:
        area = np.abs(u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0])
    else:
        area = np.linalg.norm(np.cross(u, v), axis=1)
    dot = (u * v).sum(axis=1)
    cotangent = dot / np.maximum(area, 1e-15 * np.abs(dot))
    keys, edge = np.unique(np.minimum(a, b) * len(places) + np.maximum(a, b), return_inverse=True)
    if rule == "gabriel":
        keep = np.bincount(edge, cotangent <= _FLAT) == 0
    else:
        on_circle = (np.abs(np.bincount(edge, cotangent)) <= _FLAT) & (np.bincount(edge) == 2)
        through_a_point = np.bincount(edge, cotangent < -1 / _FLAT) > 0
        keep = ~on_circle & ~through_a_point
    return np.divmod(keys[keep], len(places))
