"""The geometry of a table's rows, from its columns of coordinates, WKT or WKB."""

import re
from collections.abc import Callable, Hashable
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .._core.arrays import Array, Floats, Ints
from .._core.errors import GeoElsaError, counted, warn
from .._neighbors.geometry import stray_origins
from .._neighbors.space import Space
from .columns import Cells
from .headers import HEX_WKB, TWO_IN_A_CELL, longitude_first
from .options import NO_CRS, parse_crs
from .stored import StoredColumn

Column = Cells | StoredColumn


def with_shapes(typed: dict[Hashable, pd.Series], shapes: Array, crs: Any) -> gpd.GeoDataFrame:
    """A frame of some columns, and then of the shapes under the name "geometry"."""
    columns = {
        "geometry_2" if name == "geometry" else name: column for name, column in typed.items()
    }
    columns["geometry"] = gpd.array.GeometryArray(shapes, None if crs is NO_CRS else crs)
    return gpd.GeoDataFrame(columns, copy=needs_blocks(typed))


def needs_blocks(typed: dict[Hashable, pd.Series]) -> bool:
    """Whether to pay for a copy, since pandas warns of adding to 100 loose NumPy columns."""
    return sum(isinstance(column.dtype, np.dtype) for column in typed.values()) > 50


def shapes_of_rows(
    place: list[Column], crs: Any, mark: str | None, is_lonlat: bool
) -> tuple[Array, Any]:
    """The shapes from one column of them or from two of coordinates, and their CRS."""
    if len(place) == 1:
        words, codes = place[0].distinct_words()
        shapes, embedded = parse_shapes(
            words, str(place[0].name), lambda cell: place[0].first_line(codes == cell)
        )
        crs, bounds = crs or embedded, np.abs(shapely.bounds(shapes))
        reach = np.maximum(bounds[:, :2], bounds[:, 2:])
    else:
        crs = crs or (parse_crs(4326) if is_lonlat else None)
        is_degrees = crs is not None and crs is not NO_CRS and crs.is_geographic
        x, y = (column.coordinates(mark, is_degrees) for column in place)
        # One point serves all the readings of a station.
        codes, places = pd.factorize(
            np.column_stack([x, y]).view(complex).ravel(), use_na_sentinel=False
        )
        xy = np.column_stack([places.real, places.imag])
        shapes, reach = shapely.points(xy), np.abs(xy)
        space = Space(None if crs is NO_CRS else crs)
        unplaced = ~np.isfinite(xy).all(axis=1) | stray_origins(xy[:, 0], xy[:, 1], space)
        shapes[unplaced], reach[unplaced] = None, np.nan
    _check_reach(reach, codes, crs, place)
    if (unplaced := shapely.is_missing(shapes)[codes]).any():
        warn(
            f"No coordinates in {counted(int(unplaced.sum()), 'row')}, first in line "
            f"{place[0].first_line(unplaced)}. A far-off 0, 0 is none. The rows are kept."
        )
    return shapes[codes], crs


def parse_shapes(text: pd.Series, name: str, line: Callable[[int], str]) -> tuple[Array, Any]:
    """From WKT, hexadecimal WKB, or two coordinates in a cell; with the CRS that they imply."""
    example, codes = next(iter(text.dropna()), ""), np.empty(0, int)
    if re.match(TWO_IN_A_CELL, example):
        shapes, codes = _points_of_pairs(text, name), np.array([4326])
    elif HEX_WKB.fullmatch(example):
        digits = text.str.removeprefix("\\x").to_numpy(object, na_value=None)
        shapes = shapely.from_wkb(digits, on_invalid="ignore")
        codes = np.setdiff1d(shapely.get_srid(shapes), [-1, 0])
    else:
        codes = text.str.extract(r"(?i)^SRID=(\d+);", expand=False).dropna().unique()
        plain = text.str.replace(r"(?i)^SRID=\d+;", "", regex=True).to_numpy(object, na_value=None)
        shapes = shapely.from_wkt(plain, on_invalid="ignore")
    if len(codes) > 1:
        raise GeoElsaError(f"Column {name!r} has several SRIDs. Convert the rows to one.")
    if len(broken := np.flatnonzero(shapely.is_missing(shapes) & text.notna().to_numpy())):
        raise GeoElsaError(
            f"Line {line(broken[0])} of column {name!r} is not valid WKT, WKB or a pair of "
            f"coordinates: {text[broken[0]][:40]!r}. Correct it, or name the coordinates with x= "
            "and y=."
        )
    return shapes, parse_crs(int(codes[0])) if len(codes) else None


def _points_of_pairs(text: pd.Series, name: str) -> Array:
    number = r"([-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)"
    pairs = text.str.extract(rf"^[(\[]?\s*{number}\s*[,; ]\s*{number}\s*[)\]]?$")
    first, second = pairs.astype(float).to_numpy().T
    is_x_first = longitude_first(name)
    if is_x_first is None:
        is_x_first = bool(np.nanmax(np.abs(first)) > 90)
        order = "longitude, latitude" if is_x_first else "latitude, longitude"
        warn(
            f"Column {name!r} is read as {order!r}, as in {text.dropna().iloc[0]!r}. If it is the "
            'other way round, name it so in the file, such as "lon lat".'
        )
    shapes = shapely.points(*((first, second) if is_x_first else (second, first)))
    shapes[np.isnan(first)] = None
    return shapes


def _check_reach(reach: Floats, codes: Ints, crs: Any, place: list[Column]) -> None:
    """``reach`` has each shape's largest absolute x and y, and NaN where it has none."""
    if crs is None:
        hint = '"EPSG:..."' if (reach > [180, 90]).any() else "4326 for longitude and latitude"
        warn(
            f"The coordinates have no CRS, so lengths cannot have units. Pass crs={hint}, "
            'or crs="none" for a local grid.'
        )
    elif crs is not NO_CRS and crs.is_geographic:
        unit = Space(crs).degrees
        for axis, word, limit in ((1, "latitude", 90 / unit), (0, "longitude", 360 / unit)):
            if (beyond := reach[:, axis] > limit).any():
                raise GeoElsaError(
                    f"Line {place[0].first_line(beyond[codes])} has a {word} beyond {limit:g} in "
                    f"column {place[-axis].name!r}. If the columns are swapped, name them with x= "
                    "and y=; if they are projected, pass crs=; or take the geometry from places=."
                )
