"""Where to interpolate: cells over a region, or the user's own geometries."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from .._core.arrays import Array, Floats, Ints
from .._core.checks import is_number
from .._core.errors import GeoElsaError
from .._core.workers import Workers
from .._interpolation.lattice import areas_only, clipped_cells, refuse_too_many, usual_cell
from .._interpolation.projection import LocalPlane
from .._neighbors.geometry import Points, repaired
from .._neighbors.lengths import parse_length
from .layer import Layer, in_crs


@dataclass(frozen=True)
class Targets:
    frame: gpd.GeoDataFrame
    rows: Ints  # those with a geometry
    points: Points  # in the stations' CRS
    flat: Floats  # the same on the local plane
    flat_cells: Array | None = None
    cell: str | None = None


def given_targets(at: Any, plane: LocalPlane, workers: Workers) -> Targets:
    places = in_crs(at, plane.space.crs, "at")
    layer = Layer.read(places, workers)
    points = layer.geometry(layer.located_rows).points
    if isinstance(at, gpd.GeoDataFrame | gpd.GeoSeries):  # results go back in their own CRS
        places = at if isinstance(at, gpd.GeoDataFrame) else gpd.GeoDataFrame(geometry=at)
    return Targets(places, layer.located_rows, points, plane.flatten(np.c_[points.x, points.y]))


def cell_targets(
    cell: Any, region: Any, stations: Points, plane: LocalPlane, copies: int
) -> Targets:
    space, flat_stations = plane.space, plane.flatten(np.c_[stations.x, stations.y])
    outline = _hull(flat_stations) if region is None else _outline(region, plane)
    require_nearby(shapely.bounds(outline).reshape(2, 2), flat_stations, "region")
    if cell is None:
        size = usual_cell(outline)
        spelled = space.spell(size).strip('"')
    else:
        length = parse_length("cell", cell)
        size, spelled = space.measure(length), str(length.given)
        space.warn_of_distortion(length, stations.x, stations.y)
    refuse_too_many(outline, size, copies, f"A cell of {spelled}")
    cells = clipped_cells(outline, size)
    flat = shapely.get_coordinates(shapely.centroid(cells))
    x, y = plane.restore(flat).T
    frame = gpd.GeoDataFrame(geometry=plane.restore_shapes(cells), crs=space.crs)
    return Targets(frame, np.arange(len(cells)), Points(x, y, space), flat, cells, spelled)


def require_nearby(places: Floats, stations: Floats, option: str) -> None:
    """Refuse places that are farther from the stations than those are from each other."""
    low, high = stations.min(axis=0), stations.max(axis=0)
    gap = np.maximum(np.maximum(places.min(axis=0) - high, low - places.max(axis=0)), 0)
    if not np.hypot(*gap) <= np.hypot(*(high - low)):
        raise GeoElsaError(
            f"{option} lies farther from the stations than the network is wide, so any value "
            "there would be a guess. Check its CRS, and the order of x and y."
        )


def _hull(stations: Floats) -> Any:
    hull = shapely.convex_hull(shapely.multipoints(stations))
    if hull.area <= 1e-9 * hull.length**2:
        raise GeoElsaError("The stations lie on one line and enclose no area. Give region= or at=.")
    return hull


def _outline(region: Any, plane: LocalPlane) -> Any:
    if (
        isinstance(region, tuple | list | np.ndarray)
        and len(region) == 4
        and all(map(is_number, region))
    ):
        region = shapely.box(*region)
    layer = Layer.read(in_crs(region, plane.space.crs, "region"), Workers.serial())
    shapes = plane.flatten_shapes(layer.geometry(layer.located_rows).as_shapes())
    outline = areas_only(np.array([shapely.union_all(repaired(shapes))]))[0]
    if not outline.area > 0:
        raise GeoElsaError("region has no area. Give polygons or bounds, or use at= for points.")
    return outline
