"""The stages from what a reader returns to a frame. They are the same for every format.

First the columns get their names, and those that hold the coordinates are set apart. The others
get their types and their missing values, and the rows their geometry. Last, the readings that the
file calls invalid go. `reshaping` and the join to places follow, once all files are stacked.
"""

import re
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import geopandas as gpd
import pandas as pd
import pyarrow.compute as pc

from .._core import parallel
from .._core.arguments import warn_unused
from .._core.checks import suggestion
from .._core.errors import GeoElsaError, Notice, counted, held_warnings, warn
from .._frames.layer import attributes, get_column
from .._frames.origins import result_columns
from .._frames.record import KEY
from .._time.clock import ENDS
from .columns import Cells, CellText
from .guesses import warn_of_guesses
from .headers import Header, find_header, no_header_error
from .layouts import find_layout
from .options import NO_CRS, ReadOptions, parse_crs
from .shapes import Column, needs_blocks, shapes_of_rows, with_shapes
from .sheets import Sheet, as_mask, sheet_of_rows, trimmed
from .stored import StoredColumn, StoredTable, as_text
from .time_names import time_names
from .validity import without_invalid

_ROWS_THAT_TELL = 20


@dataclass
class Table:
    """The named columns of a file in any format, on their way to a frame."""

    columns: list[Column]
    coordinates: list[Column]  # x and y, or one of shapes, or none if the geometry is elsewhere
    is_lonlat: bool = False
    usual_mark: str | None = "."  # the decimal mark if no number shows it
    stored: pd.DataFrame | None = None  # where the format has types: it keeps all that is unchanged
    attrs: dict[str, Any] = field(default_factory=dict)


def build_frame(opened: Sheet | StoredTable, options: ReadOptions) -> pd.DataFrame:
    """A GeoDataFrame, or a plain frame if the table is to get its geometry from ``places``."""
    if isinstance(opened, StoredTable) and options.header is not None:
        opened = _with_header(opened, options)
    table = _of_sheet(opened, options) if isinstance(opened, Sheet) else _of_stored(opened, options)
    every = [*table.columns, *table.coordinates]
    _check_text_option(every, options)
    mark = options.decimal or _evident_mark(every, table.usual_mark)
    crs = options.crs or (_take_crs(table) if table.coordinates else None)
    typed = _typed_columns(table, every, mark)
    frame = _assembled(table, typed, crs, mark)
    if options.valid and KEY not in frame.attrs:
        without_invalid(frame)
    warn_of_guesses({column.name: column.guesses for column in every})
    frame.attrs |= table.attrs
    if ends := [column.name for column in every if column.guesses.are_ends]:
        frame.attrs[ENDS] = ends
    return frame


def _of_sheet(sheet: Sheet, options: ReadOptions) -> Table:
    if not len(sheet):
        raise GeoElsaError("The table has a header but no rows. Check that it is the right file.")
    used = [
        place
        for place, name in enumerate(sheet.names)
        if name or as_mask(pc.not_equal(trimmed(sheet.text[place]), "")).any()
    ]
    names = _column_names([sheet.names[place] or f"column_{place + 1}" for place in used], options)
    columns: dict[int, Column] = {}
    series = time_names(names)
    for place, name in zip(used, names, strict=True):
        is_number = None if sheet.is_number is None else sheet.is_number[place]
        text = CellText(sheet.text[place], is_number, sheet.line)
        columns[place] = Cells(name, text, options, name in series)
    labels = sheet.labels and {column.name: sheet.labels[p] for p, column in columns.items()}
    coordinates = [columns.pop(place) for place in sheet.header.columns]
    return Table(
        list(columns.values()),
        coordinates,
        sheet.header.is_lonlat,
        usual_mark=None if sheet.delimiter == ";" else ".",
        attrs={"labels": labels} if labels else {},
    )


def _column_names(header: list[str], options: ReadOptions) -> list[str]:
    """The names in lower case, but for results and for those that only their case tells apart."""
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


def _with_header(stored: StoredTable, options: ReadOptions) -> Sheet | StoredTable:
    """A table with types under other names. Its rows become text if some of them are names."""
    frame, names = stored.frame, attributes(stored.frame)
    if isinstance(options.header, list):
        if len(options.header) != len(names):
            raise GeoElsaError(
                f"header lists {counted(len(options.header), 'name')}, and the table has "
                f"{counted(len(names), 'column')}. Give one name for each."
            )
        return replace(
            stored, frame=frame.rename(columns=dict(zip(names, options.header, strict=True)))
        )
    if options.header == 1 or len(names) < frame.shape[1]:
        warn_unused("the columns have their names already", "header")
        return stored
    top = [re.sub(r"^Unnamed: \d+$", "", str(name)) for name in names]
    columns = (as_text(frame.iloc[:, place]).to_pylist() for place in range(len(names)))
    rows = [top, *map(list, zip(*columns, strict=True))]
    if not (header := find_layout(rows, options)):
        raise no_header_error(rows, options)
    return sheet_of_rows(rows, range(1, len(rows) + 1), header, ",")


def _of_stored(stored: StoredTable, options: ReadOptions) -> Table:
    """A format with types keeps its names as they are, and its geometry if it has any."""
    frame = stored.frame
    is_placed = isinstance(frame, gpd.GeoDataFrame) and frame.active_geometry_name in frame
    names = [name for name, dtype in frame.dtypes.items() if dtype.name != "geometry"]
    if options.missing is None and not options.text:  # else a name that repeats is an error
        names = [name for name in names if frame[name].ndim == 1]
    values = [get_column(frame, name) for name in names]
    series = time_names(names)
    may_have_fills = stored.may_have_fills and KEY not in frame.attrs  # a result comes back whole
    columns: list[Column] = [
        StoredColumn(name, column, options, may_have_fills, name in series)
        for name, column in zip(names, values, strict=True)
    ]
    header = Header(0, ())
    if options.x or options.wkt or not (is_placed or options.has_places):
        header = _stored_header(names, values, options, stored.source)
    coordinates = [columns[place] for place in header.columns]
    others = [column for column in columns if column not in coordinates]
    return Table(others, coordinates, header.is_lonlat, stored=frame)


def _stored_header(
    names: list[Hashable], columns: list[pd.Series], options: ReadOptions, source: str
) -> Header:
    samples = [as_text(column.dropna().head(_ROWS_THAT_TELL)).to_pylist() for column in columns]
    below = [
        [cells[row] if row < len(cells) else None for cells in samples]
        for row in range(max(map(len, samples), default=0))
    ]
    rows: list[list[Any]] = [list(map(str, names)), *below]
    header = find_header(rows, options)
    if header is None or header.row:
        raise GeoElsaError(f"{source} has no geometry. {no_header_error(rows[:1], options)}")
    return header


def _check_text_option(columns: list[Column], options: ReadOptions) -> None:
    names = [str(column.name) for column in columns]
    for wanted in options.text:
        if wanted.lower() not in map(str.lower, names):
            raise GeoElsaError(f"text={wanted!r} is not a column. {suggestion(wanted, names)}")


def _evident_mark(columns: list[Column], usual: str | None) -> str | None:
    """The one decimal mark that the table's numbers show, if they agree."""
    marks = set().union(*parallel.run(lambda column: column.evident_marks(), columns, "Reading"))
    return usual if not marks else marks.pop() if len(marks) == 1 else None


def _take_crs(table: Table) -> Any:
    """The CRS that a column gives to the rows. That column leaves the table, and namesakes stay."""
    for column in table.columns:
        if str(column.name).lower() in ("crs", "epsg", "srid"):
            try:
                cells = column.distinct_words(with_doubtful=True)[0].dropna()
                stated = [parse_crs(cell) for cell in cells]
            except GeoElsaError:
                continue
            if any(crs != stated[0] for crs in stated):
                raise GeoElsaError(
                    f"Column {column.name!r} names several CRSs. Convert the rows to one."
                )
            if stated:
                table.columns.remove(column)
                if table.stored is not None:
                    table.stored = table.stored.drop(columns=[column.name])
                return stated[0]
    return None


def _typed_columns(
    table: Table, every: list[Column], mark: str | None
) -> dict[Hashable, pd.Series]:
    """The columns with their types and gaps. Stored ones that do not change are left out."""

    @cache
    def usual_order() -> bool | None:
        orders = set().union(*(column.evident_order() for column in every))
        return orders.pop() if len(orders) == 1 else None

    def give_type(column: Column) -> tuple[dict[Any, pd.Series], list[Notice]]:
        with held_warnings() as notices:
            return column.typed(mark, usual_order), notices

    typed: dict[Hashable, pd.Series] = {}
    results = parallel.stream(give_type, table.columns, "Reading")
    for (series, notices), column in zip(results, table.columns, strict=True):
        typed |= series
        for notice in notices:
            warn(notice._replace(about=column.name))
    return typed


def _assembled(
    table: Table, typed: dict[Hashable, pd.Series], crs: Any, mark: str | None
) -> pd.DataFrame:
    """The frame of the typed columns, with the geometry of the coordinates if there are any."""
    frame, shapes = table.stored, None
    if table.coordinates:
        if crs is None and not table.is_lonlat and isinstance(frame, gpd.GeoDataFrame):
            crs = frame.crs if frame.active_geometry_name in frame else None
        shapes, crs = shapes_of_rows(table.coordinates, crs, mark, table.is_lonlat)
    if frame is None:
        if shapes is None:
            return pd.DataFrame(typed, copy=needs_blocks(typed))
        return with_shapes(typed, shapes, crs)
    frame = frame.copy(deep=False)  # a user's own frame must stay as it is
    for name, column in typed.items():
        frame[name] = column.array
    if shapes is not None:
        return _with_new_geometry(frame, [column.name for column in table.coordinates], shapes, crs)
    if crs is not None and isinstance(frame, gpd.GeoDataFrame):
        shapes = frame.geometry.to_numpy()[:]
        frame[frame.geometry.name] = gpd.array.GeometryArray(shapes, None if crs is NO_CRS else crs)
    return frame


def _with_new_geometry(
    frame: pd.DataFrame, coordinates: list[Hashable], shapes: Any, crs: Any
) -> gpd.GeoDataFrame:
    """The shapes take the place of the columns that they came from, and of any old geometry."""
    old = getattr(frame, "active_geometry_name", None)
    plain = pd.DataFrame(frame).drop(columns=[*coordinates, old], errors="ignore")
    plain = plain.rename(columns={"geometry": "geometry_2"})
    geometry = gpd.array.GeometryArray(shapes, None if crs is NO_CRS else crs)
    result = gpd.GeoDataFrame(plain, geometry=geometry)
    result.attrs = dict(frame.attrs)
    return result
