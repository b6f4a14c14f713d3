"""From the cells of a station table to a GeoDataFrame."""

from collections import Counter
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .._core.arrays import Array
from .._core.checks import suggestion
from .._core.errors import GeoElsaError, counted, warn
from .._frames.results import result_columns
from .._neighbors.space import Space
from .columns import Cells, series_of
from .headers import tidy
from .options import NO_CRS, ReadOptions, parse_crs
from .rows import body_rows, filled
from .sheets import Sheet


def build_frame(sheet: Sheet, options: ReadOptions) -> gpd.GeoDataFrame:
    """From a sheet's cells to typed columns and geometry."""
    if sheet.is_exact:
        return _own_frame(sheet, options)
    columns = _columns(sheet, options)
    place = [columns.pop(position) for position in sheet.header.columns]
    crs = options.crs or _take_crs(columns)
    evident = set().union(*(column.evident_marks() for column in [*place, *columns.values()]))
    if not evident and sheet.delimiter != ";":
        evident = {"."}
    mark = options.decimal or (evident.pop() if len(evident) == 1 else None)
    table = pd.DataFrame({column.name: column.typed(mark) for column in columns.values()})

    if len(place) == 1:
        shapes, embedded = _parse_wkt(place[0])
        crs = crs or embedded
    else:
        crs = crs or (parse_crs(4326) if sheet.header.is_lonlat else None)
        is_degrees = crs is not None and crs is not NO_CRS and crs.is_geographic
        x, y = (column.coordinates(mark, is_degrees).to_numpy() for column in place)
        shapes = shapely.points(x, y)
        shapes[~np.isfinite(x + y)] = None
    _check_places(shapes, crs, place)
    return _with_shapes(table, shapes, crs)


def _with_shapes(table: pd.DataFrame, shapes: Array, crs: Any) -> gpd.GeoDataFrame:
    table = table.rename(columns={"geometry": "geometry_2"})
    return gpd.GeoDataFrame(table, geometry=shapes, crs=None if crs is NO_CRS else crs)


def _own_frame(sheet: Sheet, options: ReadOptions) -> gpd.GeoDataFrame:
    names = [str(name) for name in sheet.rows[0]]
    rows, lines = body_rows(sheet, sheet.rows, len(names))
    *values, wkt, crs = ([row[place] for row in rows] for place in range(len(names)))
    table = pd.DataFrame({n: series_of(v, n) for n, v in zip(names, values, strict=False)})
    known = options.crs or parse_crs(next(filter(None, crs), None))
    shapes = _parse_wkt(Cells("geometry", wkt, lines, options))[0]
    return _with_shapes(table, shapes, known)


def _columns(sheet: Sheet, options: ReadOptions) -> dict[int, Cells]:
    cells = [
        [c.strip(" \t\r\n\xa0\ufeff\u200b\0") if isinstance(c, str) else c for c in row]
        for row in sheet.rows
    ]
    header = [tidy(cell) for cell in cells[sheet.header.row]]
    rows, lines = body_rows(sheet, cells, len(header))
    if not rows:
        raise GeoElsaError("The table has a header but no rows. Check that it is the right file.")
    values = dict(enumerate(zip(*rows, strict=True)))
    used = [place for place, name in enumerate(header) if name or filled(values[place])]
    names = _column_names([header[place] or f"column_{place + 1}" for place in used], options)
    for wanted in options.text:
        if wanted.lower() not in map(str.lower, names):
            raise GeoElsaError(f"text={wanted!r} is not a column. {suggestion(wanted, names)}")
    return {
        place: Cells(name, list(values[place]), lines, options)
        for place, name in zip(used, names, strict=True)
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
                found = [parse_crs(str(cell)) for cell in dict.fromkeys(filled(column.cells))]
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


def _parse_wkt(column: Cells) -> tuple[Array, Any]:
    text = column.words().astype("string")
    codes = text.str.extract(r"(?i)^SRID=(\d+);", expand=False).dropna().unique()
    if len(codes) > 1:
        raise GeoElsaError(f"Column {column.name!r} has several SRIDs. Convert the rows to one.")
    plain = text.str.replace(r"(?i)^SRID=\d+;", "", regex=True).to_numpy(object, na_value=None)
    shapes = shapely.from_wkt(plain, on_invalid="ignore")
    if len(broken := np.flatnonzero(shapely.is_missing(shapes) & text.notna().to_numpy())):
        raise GeoElsaError(
            f"Line {column.lines[broken[0]]} of column {column.name!r} is not valid WKT: "
            f"{plain[broken[0]][:40]!r}. Correct it, or name the coordinates with x= and y=."
        )
    return shapes, parse_crs(int(codes[0])) if len(codes) else None


def _check_places(shapes: Array, crs: Any, place: list[Cells]) -> None:
    lines, extent = place[0].lines, np.nan_to_num(np.abs(shapely.bounds(shapes)))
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
            if len(beyond := np.flatnonzero(extent[:, axis::2].max(axis=1) > limit)):
                raise GeoElsaError(
                    f"Line {lines[beyond[0]]} has a {word} beyond {limit:g} in column "
                    f"{place[-axis].name!r}. If the columns are swapped, name them with x= and "
                    "y=; if they are projected, pass crs=."
                )
    if len(unplaced := np.flatnonzero(shapely.is_missing(shapes))):
        warn(
            f"No coordinates in {counted(len(unplaced), 'row')}, first in line "
            f"{lines[unplaced[0]]}. They are kept, without geometry."
        )
