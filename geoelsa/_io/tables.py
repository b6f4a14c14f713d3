"""From the cells of a table to typed columns, and from its coordinates to geometry."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Callable
from functools import cache
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from .._core.arrays import Array, Floats, Ints
from .._core.checks import suggestion
from .._core.errors import GeoElsaError, counted, listed, warn
from .._core.workers import Workers
from .._frames.results import result_columns
from .._neighbors.space import Space
from .columns import Cells, warn_of_fills
from .headers import HEX_WKB, TWO_IN_A_CELL, longitude_first
from .options import NO_CRS, ReadOptions, parse_crs
from .sheets import OwnSheet, Sheet, as_mask, trimmed


def build_frame(sheet: Sheet | OwnSheet, options: ReadOptions) -> pd.DataFrame:
    """A GeoDataFrame, or a plain one if the table is to get its geometry from ``places``."""
    if isinstance(sheet, OwnSheet):
        return _own_frame(sheet, options)
    columns = _columns(sheet, options)
    every, labels = list(columns.values()), {}
    if sheet.labels:
        labels["labels"] = {column.name: sheet.labels[place] for place, column in columns.items()}
    place = [columns.pop(position) for position in sheet.header.columns]
    crs = options.crs or (_take_crs(columns) if place else None)
    evident = set().union(*Workers(progress=False).run(Cells.evident_marks, every, "Reading"))
    if not evident and sheet.delimiter != ";":
        evident = {"."}
    mark = options.decimal or (evident.pop() if len(evident) == 1 else None)

    @cache
    def usual_order() -> bool | None:
        orders = set().union(*(column.evident_order() for column in every))
        return orders.pop() if len(orders) == 1 else None

    typed: dict[str, pd.Series] = {}
    for column in columns.values():
        typed |= column.typed(mark, usual_order)
    table = pd.DataFrame(typed, copy=False)
    if place:
        table = _with_shapes(table, *_geometry(place, crs, mark, sheet.header.is_lonlat))
    warn_of_fills({column.name: column.fills for column in every})
    if bounded := [column for column in every if column.open_ended]:
        warn(
            f"Open-ended values such as {listed(bounded[0].open_ended, 2)} in "
            f"{listed((column.name for column in bounded), 4)} are read as their bounds."
        )
    table.attrs |= labels
    return table


def _geometry(place: list[Cells], crs: Any, mark: str | None, is_lonlat: bool) -> tuple[Array, Any]:
    if len(place) == 1:
        words, codes = place[0].distinct_words()
        distinct, embedded = _parse_shapes(
            words, place[0].name, lambda cell: place[0].first_line(codes == cell)
        )
        crs = crs or embedded
    else:
        crs = crs or (parse_crs(4326) if is_lonlat else None)
        is_degrees = crs is not None and crs is not NO_CRS and crs.is_geographic
        distinct, codes = _points(*(column.coordinates(mark, is_degrees) for column in place))
    _check_places(distinct, codes, crs, place)
    return distinct[codes], crs


def _points(x: Floats, y: Floats) -> tuple[Array, Ints]:
    """The distinct points, and each row's. One point then serves all of a station's readings."""
    pairs = pa.py_buffer(np.stack([x, y], axis=1, dtype=float).ravel())
    encoded = pa.Array.from_buffers(pa.binary(16), len(x), [None, pairs]).dictionary_encode()
    xy = np.frombuffer(encoded.dictionary.buffers()[1], (float, 2), len(encoded.dictionary))
    points = shapely.points(xy)
    points[~np.isfinite(xy).all(axis=1)] = None
    return points, encoded.indices.to_numpy()


def _with_shapes(table: pd.DataFrame, shapes: Array, crs: Any) -> gpd.GeoDataFrame:
    columns = {"geometry_2" if name == "geometry" else name: table[name] for name in table}
    columns["geometry"] = gpd.array.GeometryArray(shapes, None if crs is NO_CRS else crs)
    return gpd.GeoDataFrame(columns, copy=False)


def _own_frame(sheet: OwnSheet, options: ReadOptions) -> gpd.GeoDataFrame:
    names = [str(name) for name in sheet.rows[0]]
    body = [
        (n, row)
        for n, row in zip(sheet.lines[1:], sheet.rows[1:], strict=False)
        if any(c is not None for c in row)
    ]
    for line, row in body:
        if len(row) != len(names):
            raise GeoElsaError(
                f"Line {line} has {len(row)} fields, and the header {len(names)}. Is the file "
                "whole?"
            )
    *values, wkt, crs = ([row[place] for _, row in body] for place in range(len(names)))
    table = pd.DataFrame({n: _series_of(v, n) for n, v in zip(names, values, strict=False)})
    known = options.crs or parse_crs(next(filter(None, crs), None))
    shapes = _parse_shapes(
        pd.Series(wkt, dtype="string"), "geometry", lambda row: str(body[row][0])
    )[0]
    return _with_shapes(table, shapes, known)


def _series_of(values: list[Any], name: str) -> pd.Series:
    """Cells that have their types already; None is missing."""
    present = [value for value in values if value is not None]
    if not present:
        return pd.Series(np.nan, range(len(values)), name=name)
    if all(isinstance(value, dt.date) for value in present):
        zones = {getattr(value, "tzinfo", None) for value in present} - {None}
        return pd.Series(pd.to_datetime(values, utc=len(zones) > 1).as_unit("us"), name=name)
    if len(present) < len(values) and all(isinstance(value, bool) for value in present):
        return pd.Series(values, dtype="boolean", name=name)
    if (
        len(present) < len(values)
        and all(type(v) is int for v in present)
        and max(map(abs, present)) > 2**53
    ):
        return pd.Series(values, dtype="Int64", name=name)
    return pd.Series(values, name=name)


def _columns(sheet: Sheet, options: ReadOptions) -> dict[int, Cells]:
    if not len(sheet):
        raise GeoElsaError("The table has a header but no rows. Check that it is the right file.")
    used = [
        place
        for place, name in enumerate(sheet.names)
        if name or as_mask(pc.not_equal(trimmed(sheet.text[place]), "")).any()
    ]
    names = _column_names([sheet.names[place] or f"column_{place + 1}" for place in used], options)
    for wanted in options.text:
        if wanted.lower() not in map(str.lower, names):
            raise GeoElsaError(f"text={wanted!r} is not a column. {suggestion(wanted, names)}")
    return {
        place: Cells(name, sheet, place, options) for place, name in zip(used, names, strict=True)
    }


def _column_names(header: list[str], options: ReadOptions) -> list[str]:
    """In lower case, but for results and for names that only their case tells apart."""
    spellings = Counter(name.lower() for name in set(header))
    results = result_columns(pd.DataFrame(columns=list(dict.fromkeys(header))))
    names: list[str] = []
    for name in header:
        keeps_case = options.keep_case or name in results or spellings[name.lower()] > 1
        name = unique = name if keeps_case else name.lower()
        while unique in names:
            unique += "_2"
        if unique != name:
            warn(f"Two columns are named {name!r}. The second is read as {unique!r}.")
        names.append(unique)
    return names


def _take_crs(columns: dict[int, Cells]) -> Any:
    """A column that gives the CRS of the rows leaves the table. Namesakes stay."""
    for place, column in columns.items():
        if column.name.lower() in ("crs", "epsg", "srid"):
            try:
                found = [
                    parse_crs(cell)
                    for cell in column.distinct_words(with_doubtful=True)[0].dropna()
                ]
            except GeoElsaError:
                continue
            if any(each != found[0] for each in found):
                raise GeoElsaError(
                    f"Column {column.name!r} names several CRSs. Convert the rows to one."
                )
            if found:
                del columns[place]
                return found[0]
    return None


def _parse_shapes(text: pd.Series, name: str, line: Callable[[int], str]) -> tuple[Array, Any]:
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


def _check_places(distinct: Array, codes: Ints, crs: Any, place: list[Cells]) -> None:
    extent = np.nan_to_num(np.abs(shapely.bounds(distinct)))
    if crs is None:
        hint = (
            "4326 for longitude and latitude"
            if (extent <= [180, 90, 180, 90]).all()
            else '"EPSG:..."'
        )
        warn(
            f"The coordinates have no CRS, so lengths cannot have units. Pass crs={hint}, "
            'or crs="none" for a local grid.'
        )
    elif crs is not NO_CRS and crs.is_geographic:
        unit = Space(crs).degrees
        for axis, word, limit in ((1, "latitude", 90 / unit), (0, "longitude", 360 / unit)):
            if (beyond := extent[:, axis::2].max(axis=1) > limit).any():
                raise GeoElsaError(
                    f"Line {place[0].first_line(beyond[codes])} has a {word} beyond {limit:g} in "
                    f"column {place[-axis].name!r}. If the columns are swapped, name them with x= "
                    "and y=; if they are projected, pass crs=; or take the geometry from places=."
                )
    if (unplaced := shapely.is_missing(distinct)[codes]).any():
        warn(
            f"No coordinates in {counted(int(unplaced.sum()), 'row')}, first in line "
            f"{place[0].first_line(unplaced)}. They are kept, without geometry."
        )
