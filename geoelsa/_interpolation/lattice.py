"""Square cells clipped to a region."""

import math
from typing import Any

import numpy as np
import shapely

from .._core.arrays import Array
from .._core.errors import GeoElsaError

MOST_CELLS = 10_000_000
_USUAL_CELLS = 2000
_TILE = 64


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
