"""Where to interpolate: square cells clipped to a region, or the user's own geometries."""

import math
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import Proj

from .._core.arrays import Array, Floats, Ints
from .._core.checks import is_number
from .._core.errors import GeoElsaError
from .._frames.layer import Layer, in_crs, in_space
from .._neighbors.geometry import Points, repaired
from .._neighbors.globe import unwrap
from .._neighbors.space import for_pyproj, parse_length

# Out to these radii, the projection stretches distances by up to 2% and 5%.
_FAITHFUL_RADIUS, _BEARABLE_RADIUS = 2.2e6, 3.5e6
_LARGEST_RADIUS = 9e6

MOST_CELLS = 10_000_000
_USUAL_CELLS = 2000
_TILE = 64


class LocalPlane:
    """Azimuthal equidistant around the stations, in metres, where they are geographic."""

    def __init__(self, stations: Points, must_measure: bool) -> None:
        """``must_measure`` says that the method knows no distances but those on the plane."""
        self.space, self._projection, self.is_wide = stations.space, None, False
        geod = self.space.geod
        if geod is None:
            return
        x, y, z = (axis.mean() for axis in stations.axes)
        # Rounded, so that the order of the rows cannot move the cells.
        lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).round(2)
        longitude = stations.x[0] * self.space.degrees  # keep the data's own range of longitudes
        self._middle = lon + 360 * np.round((longitude - lon) / 360) * (longitude > 180)
        self._projection = Proj(proj="aeqd", lon_0=lon, lat_0=lat, a=geod.a, b=geod.b)
        radius = np.hypot(*self.flatten(np.c_[stations.x, stations.y]).T).max()
        if not radius <= (_BEARABLE_RADIUS if must_measure else _LARGEST_RADIUS):
            what = "one plane, which a regressor of your own needs" if must_measure else "one grid"
            raise GeoElsaError(
                f"The stations reach {radius / 1000:,.0f} km from their centre, too far for "
                f"{what}. Take one continent at a time."
            )
        self.is_wide = bool(radius > _FAITHFUL_RADIUS)

    def on_globe(self, xy: Floats) -> Floats:
        """Earth-centred coordinates, between which distances are not stretched."""
        return np.column_stack(self.space.embed(*self.restore(xy).T))

    def flatten(self, xy: Floats) -> Floats:
        if self._projection is None:
            return xy
        lon, lat = map(for_pyproj, xy.T * self.space.degrees)
        return np.column_stack(self._projection(lon, lat))

    def restore(self, xy: Floats) -> Floats:
        if self._projection is None:
            return xy
        x, y = map(for_pyproj, xy.T)
        lon, lat = map(np.array, self._projection(x, y, inverse=True))
        # Longitudes run on past 180°, so that no cell is torn across the map.
        return np.c_[lon - 360 * np.round((lon - self._middle) / 360), lat] / self.space.degrees

    def flatten_shapes(self, shapes: Array) -> Array:
        if self._projection is not None:  # a long edge is straight in only one of the two
            shapes = shapely.segmentize(shapes, 0.25 / self.space.degrees)
        return shapely.transform(shapes, self.flatten)

    def restore_shapes(self, shapes: Array) -> Array:
        if self._projection is None:
            return shapes
        # Round a pole, some cells must lie across the meridian opposite the middle one.
        return unwrap(shapely.transform(shapes, self.restore), self.space)[0]


@dataclass(frozen=True)
class Targets:
    frame: gpd.GeoDataFrame
    rows: Ints  # those with a geometry
    points: Points  # in the stations' CRS
    flat: Floats  # the same on the local plane
    flat_cells: Array | None = None
    cell: str | None = None


def given_targets(at: Any, plane: LocalPlane) -> Targets:
    """The user's own places."""
    places = in_crs(at, plane.space.projected or plane.space.crs, "at")
    layer = Layer.read(in_space(places, plane.space, "at"))
    points = layer.geometry(layer.located_rows).points
    if isinstance(at, gpd.GeoDataFrame | gpd.GeoSeries):  # results go back in their own CRS
        places = at if isinstance(at, gpd.GeoDataFrame) else gpd.GeoDataFrame(geometry=at)
    return Targets(places, layer.located_rows, points, plane.flatten(np.c_[points.x, points.y]))


def cell_targets(
    cell: Any, region: Any, stations: Points, plane: LocalPlane, copies: int
) -> Targets:
    """Cells over a region, or else over the stations' hull."""
    space, flat_stations = plane.space, plane.flatten(np.c_[stations.x, stations.y])
    outline = _hull(flat_stations) if region is None else _outline(region, plane)
    require_nearby(shapely.bounds(outline).reshape(2, 2), flat_stations, "region")
    if cell is None:
        size = usual_cell(outline)
        spelled = space.spell(size).strip('"')
    else:
        length = parse_length("cell", cell)
        size, spelled = space.measure(length), str(length.given)
    refuse_too_many(outline, size, copies, f"A cell of {spelled}")
    cells = clipped_cells(outline, size)
    flat = shapely.get_coordinates(shapely.centroid(cells))
    x, y = plane.restore(flat).T
    frame = gpd.GeoDataFrame(geometry=plane.restore_shapes(cells), crs=space.crs)
    frame = frame.to_crs(space.projected) if space.projected else frame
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
    layer = Layer.read(in_space(region, plane.space, "region"))
    shapes = plane.flatten_shapes(layer.geometry(layer.located_rows).as_shapes())
    outline = areas_only(np.array([shapely.union_all(repaired(shapes))]))[0]
    if not outline.area > 0:
        raise GeoElsaError("region has no area. Give polygons or bounds, or use at= for points.")
    return outline


def usual_cell(region: Any) -> float:
    """A round size that makes one to a few thousand cells."""
    size = math.sqrt(max(region.area, region.envelope.area / 20) / _USUAL_CELLS)
    decade = 10.0 ** math.floor(math.log10(size))
    return min(
        (step * decade for step in (1, 2, 2.5, 5, 10)), key=lambda s: abs(math.log(s / size))
    )


def refuse_too_many(region: Any, cell: float, copies: int, option: str) -> None:
    boxed = region.envelope.area / cell / cell
    count = copies * max(region.area / cell / cell + region.length / cell / 2, boxed / 1000)
    if count > MOST_CELLS * 1.001:
        groups = f" over {copies:,} groups" if copies > 1 else ""
        raise GeoElsaError(
            f"{option} would make about {count:.2g} cells{groups}, more than 10 million. "
            "Give a larger cell, or a smaller region."
        )


def clipped_cells(region: Any, cell: float) -> Array:
    """Row by row from the south-west corner of the region's bounds."""
    west, south, east, north = region.bounds
    columns, rows = (max(1, math.ceil(span / cell - 1e-9)) for span in (east - west, north - south))

    def boxes(column: Array, row: Array, size: int) -> Array:
        x, y = (
            start + cell * np.array([i, i + size]) for start, i in ((west, column), (south, row))
        )
        return shapely.box(x[0], y[0], x[1], y[1])

    # Tiles first, so that a detailed coast is cut in small pieces and empty space costs nothing.
    first_row, first_column = (grid.ravel() for grid in np.mgrid[0:rows:_TILE, 0:columns:_TILE])
    tiles = boxes(first_column, first_row, _TILE)
    shapely.prepare(region)
    cells, places = [], []
    for tile in np.flatnonzero(shapely.intersects(region, tiles)):
        top, right = min(first_row[tile] + _TILE, rows), min(first_column[tile] + _TILE, columns)
        row, column = (
            g.ravel() for g in np.mgrid[first_row[tile] : top, first_column[tile] : right]
        )
        shapes = boxes(column, row, 1)
        if not region.covers(tiles[tile]):
            part = areas_only(np.array([region.intersection(tiles[tile])]))[0]
            shapely.prepare(part)
            shapes[~shapely.intersects(part, shapes)] = None
            cut = ~shapely.covers(part, shapes)
            shapes[cut] = areas_only(shapely.intersection(shapes[cut], part))
        kept = shapely.area(shapes) > 1e-9 * min(cell * cell, region.area)
        cells.append(shapes[kept])
        places.append(row[kept] * columns + column[kept])
    return np.concatenate(cells)[np.argsort(np.concatenate(places))]


def areas_only(shapes: Array) -> Array:
    """Drop the stray lines and points that clipping leaves."""
    mixed = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    shapes[mixed] = shapely.buffer(shapes[mixed], 0)
    return shapes
