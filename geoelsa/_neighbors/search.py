"""From a neighbourhood's options to its neighbours."""

import numpy as np

from .band import Band
from .blocks import MAX_STREAMED_PAIRS, Neighbors, Stored, check_pairs
from .contiguity import touching
from .geometry import Geometry
from .islands import attach_islands
from .nearest import Nearest
from .options import TOUCHING, Neighborhood
from .triangulation import triangulated


def find_neighbors(
    geometry: Geometry, options: Neighborhood, limit: float | None = None
) -> Neighbors:
    """The neighbours of every site. A user's weights must be aligned to the sites already."""
    neighbors = _search(geometry, options, limit or options.max_pairs or MAX_STREAMED_PAIRS)
    return attach_islands(neighbors, geometry.points) if options.islands else neighbors


def _search(geometry: Geometry, options: Neighborhood, limit: float) -> Neighbors:
    if options.weights is not None:
        return Stored(options.weights)
    if options.k is not None:
        return _nearest(geometry, options, limit)
    if options.distance is not None:
        edges = options.band_edges(geometry.space)
        band = Band(geometry.points, np.array(edges), hollow=len(edges) == 2)
        if band.most_pairs > limit:
            check_pairs(band.estimate_pairs(), limit)
        return band
    assert options.contiguity is not None
    rule, space, limit = options.contiguity, geometry.space, options.stored_limit
    if rule in TOUCHING:
        tolerance = options.gap(space)
        return Stored(touching(geometry.as_shapes(), space, rule, tolerance, limit))
    return Stored(triangulated(geometry.points, rule, limit))


def _nearest(geometry: Geometry, options: Neighborhood, limit: float) -> Nearest:
    assert options.k is not None
    size = len(geometry)
    options.require_sites(size)
    check_pairs(size * min(options.k, size - 1), limit)
    within = options.band_edges(geometry.space)[-1] if options.distance else None
    nearest = Nearest(geometry.points, min(options.k, size - 1), within)
    if size * size > limit:
        check_pairs(nearest.estimate_pairs(), limit)
    return nearest
