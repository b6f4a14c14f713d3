"""Find the header of a table by the names of its coordinates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from .._core.errors import GeoElsaError, listed
from .options import NO_CRS, ReadOptions

HEADER_WITHIN = 200  # rows

_LONGITUDE = "lon lng long longitude longitud longitudine länge laenge längengrad laengengrad"
_LATITUDE = "lat latitude latitud latitudine breite breitengrad"
_EAST = "x easting east eastings rechtswert ostwert"
_NORTH = "y northing north northings hochwert nordwert"
_WKT = {"wkt", "geometry", "geom", "thegeom", "wktgeom", "geometrywkt", "geomwkt"}
# What may stand beside a coordinate's name, as in "Station latitude (deg)" or "POINT_X".
_BEFORE = "(?:station|site|point|decimal|gps|geo|geogr|geografische|geographische|utm|coord|wgs84)?"
_AFTER = "(?:coord|coords|coordinate|deg|degrees|dd|wgs84|utm|m|e|n)?"
_WKT_TEXT = re.compile(r"\s*(SRID=\d+;)?\s*(MULTI)?(POINT|POLYGON|LINESTRING)\s*[ZM]*\s*\(", re.I)


@dataclass(frozen=True)
class Header:
    row: int
    columns: tuple[int, ...]  # of x and y, or of the WKT
    is_lonlat: bool = False


def tidy(cell: Any) -> str:
    return (
        ""
        if cell is None
        else " ".join(str(cell).replace("\ufeff", "").replace("\u200b", "").split())
    )


def _key(cell: Any) -> str:
    return re.sub(r"[\W_]", "", re.sub(r"[(\[].*[)\]]", "", tidy(cell).lower()))


def _named(row: Sequence[Any], names: str) -> list[int]:
    plain = [place for place, cell in enumerate(row) if _key(cell) in names.split()]
    pattern = re.compile(f"{_BEFORE}(?:{names.replace(' ', '|')}){_AFTER}")
    return plain or [place for place, cell in enumerate(row) if pattern.fullmatch(_key(cell))]


def find_header(rows: Sequence[Sequence[Any]], options: ReadOptions) -> Header | None:
    rows = rows[:HEADER_WITHIN]
    for place, row in enumerate(rows):
        if header := _match(place, row, options):
            return header
    if options.x is None and options.wkt is None:  # WKT under any name
        filled = [place for place, row in enumerate(rows) if any(map(tidy, row))]
        for above, below in pairwise(filled):
            for column, cell in enumerate(rows[below]):
                if _WKT_TEXT.match(str(cell)) and str(cell).rstrip().endswith(")"):
                    return None if _WKT_TEXT.search(str(rows[above])) else Header(above, (column,))
    return None


def _match(place: int, row: Sequence[Any], options: ReadOptions) -> Header | None:
    names = [tidy(cell).lower() for cell in row]
    if given := [tidy(name).lower() for name in (options.x, options.y, options.wkt) if name]:
        if not all(name in names for name in given):
            return None
        is_lonlat = any(_named(given, each) for each in (_LONGITUDE, _LATITUDE))
        return Header(place, tuple(map(names.index, given)), is_lonlat)
    if names[-2:] == ["geometry", "crs"]:
        return Header(place, (len(row) - 2,))
    kinds = [(_LONGITUDE, _LATITUDE), (_EAST, _NORTH)]
    if options.crs is not None and (options.crs is NO_CRS or not options.crs.is_geographic):
        kinds.reverse()
    shapes = [column for column, cell in enumerate(row) if _key(cell) in _WKT]
    if len(shapes) == 1 and sum(map(bool, names)) > 1:
        return Header(place, (shapes[0],))
    for east, north in kinds:
        xs, ys = _named(row, east), _named(row, north)
        if xs and ys and len(xs + ys) > 2:
            raise GeoElsaError(
                f"Several columns could be the coordinates: {listed(row[i] for i in xs + ys)}. "
                "Choose two with x= and y=."
            )
        if xs and ys:
            return Header(place, (xs[0], ys[0]), east is _LONGITUDE)
    return None


def no_header_error(rows: Sequence[Sequence[Any]], options: ReadOptions) -> GeoElsaError:
    widest = [
        tidy(cell) for cell in max(rows[:20], key=lambda row: sum(map(bool, row)), default=[])
    ]
    if not any(widest):
        return GeoElsaError("The table is empty. Check that it is the right file.")
    given = [name for name in (options.x, options.y, options.wkt) if name]
    lacking = f"columns {listed(given)}" if given else "coordinates such as lon and lat, or x and y"
    return GeoElsaError(
        f"No header names {lacking}; the likeliest has {listed(widest, 12)}. Name the columns "
        "with x= and y=, or with wkt=."
    )
