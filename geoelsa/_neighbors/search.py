"""From a neighbourhood's options to its neighbours."""

import numpy as np

from .._core.errors import GeoElsaError, TooFewSites
from .._core.workers import Workers
from .band import Band
from .blocks import (
    MAX_STORED_PAIRS,
    MAX_STREAMED_PAIRS,
    Matrix,
    Neighbors,
    Stored,
    check_pairs,
    collect,
)
from .contiguity import touching
from .geometry import Geometry
from .nearest import Nearest
from .options import TOUCHING, Neighborhood
from .space import Space
from .triangulation import triangulated


def stored_limit(options: Neighborhood) -> float:
    return options.max_pairs or MAX_STORED_PAIRS


def gap_tolerance(options: Neighborhood, space: Space) -> float:
    return 0.0 if options.tolerance is None else space.measure(options.tolerance)


def band_edges(options: Neighborhood, space: Space) -> list[float]:
    """The outer distance, after the inner one if there is a ring."""
    outer = space.measure(options.distance)
    inner = 0.0 if options.min_distance is None else space.measure(options.min_distance)
    if inner >= outer:
        raise GeoElsaError(f"{options.min_distance} must be less than {options.distance}.")
    return [inner, outer] if inner else [outer]


def find_neighbors(
    geometry: Geometry, options: Neighborhood, workers: Workers, limit: float | None = None
) -> Neighbors:
    """The neighbours of every site. A user's weights must be aligned to the sites already."""
    limit = limit or options.max_pairs or MAX_STREAMED_PAIRS
    if options.weights is not None:
        return Stored(options.weights)
    if options.distance is not None:
        edges = band_edges(options, geometry.space)
        band = Band(geometry.points, np.array(edges), workers, hollow=len(edges) == 2)
        if band.most_pairs > limit:
            check_pairs(band.estimate_pairs(), limit)
        return band
    if options.k is not None:
        return _nearest(geometry, options, limit)
    assert options.contiguity is not None
    rule, space, limit = options.contiguity, geometry.space, stored_limit(options)
    if rule in TOUCHING:
        tolerance = gap_tolerance(options, space)
        return Stored(touching(geometry.as_shapes(), space, rule, tolerance, limit, workers))
    return Stored(triangulated(geometry.points, rule, limit))


def find_matrix(geometry: Geometry, options: Neighborhood, workers: Workers) -> Matrix:
    return collect(find_neighbors(geometry, options, workers, stored_limit(options)), workers)


def require_enough_sites(size: int, options: Neighborhood) -> None:
    if options.k is not None and size <= options.k and not options.is_default:
        raise TooFewSites(
            f"k={options.k} needs at least {options.k + 1} sites, and there are {size}. "
            "Choose a smaller k."
        )


def _nearest(geometry: Geometry, options: Neighborhood, limit: float) -> Nearest:
    assert options.k is not None
    size = len(geometry)
    require_enough_sites(size, options)
    check_pairs(size * min(options.k, size - 1), limit)
    nearest = Nearest(geometry.points, min(options.k, size - 1))
    if size * size > limit:
        check_pairs(nearest.estimate_pairs(), limit)
    return nearest
