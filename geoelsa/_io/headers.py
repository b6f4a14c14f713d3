"""Find the header of a table, and in it the columns that say where each row is."""

import re
import statistics
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from .._core.errors import GeoElsaError, listed
from .numbers import possible_marks
from .options import NO_CRS, ReadOptions

HEADER_WITHIN = 200  # rows

_LONGITUDE = (
    "lon lng long longitude longitud longitudine länge laenge längengrad laengengrad λ 经度 經度"
)
_LATITUDE = "lat latitude latitud latitudine breite breitengrad φ 纬度 緯度"
_EAST = "x easting east eastings rechtswert ostwert"
_NORTH = "y northing north northings hochwert nordwert"
_WKT = {"wkt", "geometry", "geom", "thegeom", "wktgeom", "geometrywkt", "geomwkt"}
# What may stand beside a coordinate's name, as in "Station latitude (deg)" or "POINT_X".
_BEFORE = "(?:station|site|point|decimal|gps|geo|geogr|geografische|geographische|utm|coord|wgs84)?"
_AFTER = "(?:coord|coords|coordinate|deg|degrees|dd|wgs84|utm|m|e|n)?"
_OF_A_GRID = re.compile(r"proj|utm|coord|koord|centr|point|station|site|gk|lambert|wgs|etrs|grid")
HEX_WKB = re.compile(r"(?:\\x)?0[01](?:[0-9a-f]{2}){20,}", re.I)
TWO_IN_A_CELL = (
    r"^[(\[]?\s*(?P<first>[-+]?\d{1,3}\.\d+)\s*[,; ]\s*(?P<second>[-+]?\d{1,3}\.\d+)\s*[)\]]?$"
)
_WKT_TEXT = re.compile(r"\s*(SRID=\d+;)?\s*(MULTI)?(POINT|POLYGON|LINESTRING)\s*[ZM]*\s*\(", re.I)

_ID = re.compile(r"(^|[\W_])(id|code|no|nr|zip|fips|geoid|station|site|name)$", re.IGNORECASE)
_VALUE = re.compile(
    r"(^|[\W_])(values?|valeur|valor|valore|wert|messwert|waarde|concentration|observation|"
    r"measurement|result)($|[\W_])",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    """Where a table's data start, what its columns are called, and which hold the coordinates."""

    row: int  # the last before the data
    columns: tuple[int, ...]  # of x and y, of both in one cell, or none for a table of ids
    is_lonlat: bool = False
    names: tuple[str, ...] = ()
    top: int | None = None  # the first of its rows, if the file has any
    above: tuple[tuple[str, str], ...] = ()  # what titles say of all rows, with x and y last
    is_guessed: bool = False  # that the file has no names


def tidy(cell: Any) -> str:
    """A cell's text, with single spaces and no invisible marks."""
    return (
        ""
        if cell is None
        else " ".join(str(cell).replace("\ufeff", "").replace("\u200b", "").split())
    )


def _key(cell: Any) -> str:
    return re.sub(r"[\W_]", "", re.sub(r"[(\[].*[)\]]|//.*", "", tidy(cell).lower()))


def _named(row: Sequence[Any], names: str) -> list[int]:
    plain = [place for place, cell in enumerate(row) if _key(cell) in names.split()]
    pattern = re.compile(f"{_BEFORE}(?:{names.replace(' ', '|')}){_AFTER}")
    return plain or [place for place, cell in enumerate(row) if pattern.fullmatch(_key(cell))]


def _words(cell: Any) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"[(\[].*[)\]]", "", tidy(cell)))
    return re.findall(r"[^\W_]+", spaced.lower())


def _by_words(row: Sequence[Any], names: str) -> dict[str, int]:
    """The columns that have one of the names as a word or an ending, by their other words."""
    positions, wanted = {}, sorted(names.split(), key=len, reverse=True)
    for place, cell in enumerate(row):
        words = [word for word in _words(cell) if word not in ("n", "e", "s", "w")]
        whole = "".join(words)
        if matches := [word for word in words if word in wanted]:
            positions["".join(word for word in words if word != matches[0])] = place
        elif end := next(
            (n for n in wanted if (len(n) > 2 or not n.isascii()) and whole.endswith(n)), None
        ):
            positions[whole.removesuffix(end)] = place
    return positions


def longitude_first(name: str) -> bool | None:
    """For a column with both coordinates: what its name says of their order."""
    east, north = (re.search(pattern, name.lower()) for pattern in ("lon|lng", "lat"))
    return east.start() < north.start() if east and north else None


def find_header(rows: Sequence[Sequence[Any]], options: ReadOptions) -> Header | None:
    """The first row that names coordinates, or with ``places`` the first that is about full."""
    rows = rows[:HEADER_WITHIN]
    filled = [place for place, row in enumerate(rows) if any(map(tidy, row))]
    if options.has_places and not (rows and list(rows[0][-2:]) == ["geometry", "crs"]):
        return None if (place := first_full_row(rows)) is None else Header(place, ())
    for number, place in enumerate(filled):
        if header := _match(
            place, rows[place], [rows[p] for p in filled[number + 1 :][:20]], options
        ):
            return header
    if options.x is None and options.wkt is None:  # shapes under any name
        for above, below in pairwise(filled):
            for column, cell in enumerate(rows[below]):
                # A whole line of two numbers is no cell, but a sign of the wrong delimiter.
                if _is_shape(cell) and (
                    len(rows[below]) > 1 or not re.match(TWO_IN_A_CELL, tidy(cell))
                ):
                    names = rows[above]
                    is_data = any(map(_is_shape, names)) or _WKT_TEXT.search(str(names))
                    return None if is_data or column >= len(names) else Header(above, (column,))
    return None


def first_full_row(rows: Sequence[Sequence[Any]]) -> int | None:
    """The first row that has about as many cells as most, which titles have not."""
    counts = [sum(map(bool, map(tidy, row))) for row in rows]
    least = max(2, 0.6 * statistics.median_high([count for count in counts if count] or [0]))
    return next((place for place, count in enumerate(counts) if count >= least), None)


def axis_named(cell: str) -> int | None:
    """0 if a cell names the longitude, 1 if the latitude, and else None."""
    return next(
        (axis for axis, names in enumerate((_LONGITUDE, _LATITUDE)) if _named([cell], names)), None
    )


def regular_rows(rows: Sequence[Sequence[Any]], header: Header) -> int:
    """How many rows, from the header on, are as long as it is."""
    return sum(len(row) == len(header.names) for row in rows[max(header.row, 0) :])


def holds_shapes(row: Sequence[Any]) -> bool:
    """Whether some of a row's first cells open a shape, whose commas then split it further."""
    return bool(_WKT_TEXT.search(" ".join(map(str, row[:1000])).replace(";", " ")))


def _is_shape(cell: Any) -> bool:
    text = tidy(cell)
    is_wkt = _WKT_TEXT.match(text) and text.endswith(")")
    return bool(is_wkt or HEX_WKB.fullmatch(text) or re.match(TWO_IN_A_CELL, text))


def _match(
    place: int, row: Sequence[Any], below: Sequence[Sequence[Any]], options: ReadOptions
) -> Header | None:
    names = [tidy(cell).lower() for cell in row]
    if given := [tidy(name).lower() for name in (options.x, options.y, options.wkt) if name]:
        if not all(name in names for name in given):
            return None
        is_lonlat = any(
            _named(given, names) or _by_words(given, names) for names in (_LONGITUDE, _LATITUDE)
        )
        return Header(place, tuple(map(names.index, given)), is_lonlat)
    if names[-2:] == ["geometry", "crs"]:
        return Header(place, (len(row) - 2,))

    def holds(column: int, test: Callable[[str], Any]) -> bool:
        return any(test(tidy(row[column])) for row in below if column < len(row))

    shapes = [column for column, cell in enumerate(row) if _key(cell) in _WKT]
    has_shapes = len(shapes) == 1 and sum(map(bool, names)) > 1
    if has_shapes and holds(
        shapes[0], lambda text: _is_shape(text) or text.upper().endswith((")", "EMPTY"))
    ):
        return Header(place, (shapes[0],))
    kinds = [(_LONGITUDE, _LATITUDE), (_EAST, _NORTH)]
    if options.crs is not None and (options.crs is NO_CRS or not options.crs.is_geographic):
        kinds.reverse()
    candidates = [(east, _named(row, east), _named(row, north)) for east, north in kinds]
    for east, north in kinds:  # any other name counts where its partner has the same other words
        xs, ys = _by_words(row, east), _by_words(row, north)
        rests = [r for r in xs if r in ys and (east is _LONGITUDE or _OF_A_GRID.search(r))]
        rests = [r for r in rests if holds(xs[r], possible_marks)] or rests
        candidates.append((east, [xs[rest] for rest in rests], [ys[rest] for rest in rests]))
    for east, across, up in candidates:
        if across and up and len(across + up) > 2:
            raise GeoElsaError(
                f"Several columns could be the coordinates: {listed(row[i] for i in across + up)}. "
                "Choose two with x= and y=."
            )
        if across and up:
            return Header(place, (across[0], up[0]), east is _LONGITUDE)
    return Header(place, (shapes[0],)) if has_shapes else None


def no_header_error(rows: Sequence[Sequence[Any]], options: ReadOptions) -> GeoElsaError:
    """Say what was looked for, and what was found."""
    widest = [
        tidy(cell) for cell in max(rows[:20], key=lambda row: sum(map(bool, row)), default=[])
    ]
    if not any(widest):
        return GeoElsaError("The table is empty. Check that it is the right file.")
    if options.has_places:
        return GeoElsaError("The table has no header of two or more names. Check delimiter=.")
    given = [name for name in (options.x, options.y, options.wkt) if name]
    lacking = f"columns {listed(given)}" if given else "coordinates such as lon and lat, or x and y"
    return GeoElsaError(
        f"No header names {lacking}; the likeliest has {listed(widest, 12)}. Name the columns "
        "with x= and y=, or with wkt=. If the table has ids instead, give its stations or "
        "boundaries as places=. If it has no names, list them as header=. For columns "
        "of fixed width, pass the frame that pandas.read_fwf makes."
    )


def is_id_name(name: Hashable) -> bool:
    """Whether a column is named as ids and codes are."""
    return bool(_ID.search(str(name)))


def is_value_name(name: Hashable) -> bool:
    """Whether a column is named as the one reading of a long table is."""
    return bool(_VALUE.search(str(name)))
