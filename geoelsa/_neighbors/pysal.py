"""The neighbours and weights that libpysal builds for us. It is slow to import, so only here."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from .._core.arrays import Floats, Ints
from .._core.errors import GeoElsaError
from .blocks import Matrix, check_pairs
from .geometry import Geometry
from .graphs import aligned_matrix
from .nearest import kd_tree
from .options import TOUCHING, Neighborhood

KERNELS = ("gaussian", "bisquare", "triangular")


def libpysal_matrix(geometry: Geometry, options: Neighborhood) -> Matrix:
    """The very graph that PySAL gives for a contiguity, a distance band or the k nearest."""
    from libpysal.graph import Graph

    if options.weights is not None or options.min_distance or options.tolerance:
        raise GeoElsaError(
            'engine="libpysal" has no weights, min_distance or tolerance. Leave engine out.'
        )
    if options.k and options.distance:
        raise GeoElsaError('engine="libpysal" takes k or distance, not both. Leave engine out.')
    if options.contiguity in TOUCHING:
        if geometry.kinds == {"lines", "polygons"} or "points" in geometry.kinds:
            raise GeoElsaError("libpysal joins shapes of one kind only. Leave engine out.")
        shapes = gpd.GeoSeries(geometry.as_shapes())
        return _matrix(Graph.build_contiguity(shapes, rook=options.contiguity == "rook"))
    space, xy = geometry.space, np.c_[geometry.points.x, geometry.points.y]
    if space.geod and options.k is None:
        raise GeoElsaError(
            "libpysal would measure longitude and latitude as if they were a plane. Project the "
            "frame with .to_crs(frame.estimate_utm_crs()), or leave engine out."
        )
    if options.distance is not None:
        reach, tree = space.measure(options.distance), kd_tree(xy)
        sample = xy[:: max(1, len(xy) // 256)]
        per_site = tree.query_ball_point(sample, reach, return_length=True).mean() - 1
        check_pairs(per_site * len(xy), options.stored_limit)
        return _matrix(Graph.build_distance_band(xy, reach))
    if options.k is not None:
        options.require_sites(len(xy))
        k = min(options.k, len(xy) - 1)
        check_pairs(k * len(xy), options.stored_limit)
        with _explained():
            if not space.geod:
                return _matrix(Graph.build_knn(xy, k))
            lon, lat = xy.T * space.degrees
            return _matrix(Graph.build_knn(np.c_[(lon + 180) % 360 - 180, lat], k, "haversine"))
    assert options.contiguity is not None
    return _triangulated(xy, options.contiguity, options.stored_limit)


def relative_neighbors(places: Floats, limit: float) -> tuple[Ints, Ints]:
    """The pairs of distinct places to both of which no third is as near as they are apart."""
    return _triangulated(places, "relative", limit).nonzero()


def kernel_weights(distances: Floats, bandwidth: float, name: str) -> Floats:
    """libpysal's kernel, which is 0 beyond the bandwidth."""
    from libpysal.kernels import kernel

    return kernel(distances, bandwidth, name)


def _triangulated(xy: Floats, rule: str, limit: float) -> Matrix:
    from libpysal.graph import Graph

    if rule == "relative":  # libpysal tries every site against every edge, of which a site has six
        check_pairs(6 * len(xy) ** 2, limit, 'contiguity="gabriel"')
    method = "relative_neighborhood" if rule == "relative" else rule
    with _explained():
        return _matrix(Graph.build_triangulation(xy, method))


@contextmanager
def _explained() -> Iterator[None]:
    from scipy.spatial import QhullError

    try:
        yield
    except GeoElsaError:
        raise
    except (ValueError, QhullError) as error:
        raise GeoElsaError(
            f"libpysal cannot join these sites ({str(error).partition('. ')[0].splitlines()[0]}). "
            "It needs them apart, and not on one line. Leave engine out, or use k=."
        ) from error


def _matrix(graph: Any) -> Matrix:
    return aligned_matrix(graph, pd.RangeIndex(graph.n))
