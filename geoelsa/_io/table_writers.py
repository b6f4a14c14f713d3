"""Write CSV and xlsx, in which a user's text stays text."""

import datetime as dt
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

import geopandas as gpd
import pandas as pd
import shapely

from .._core.checks import is_number
from .._core.errors import GeoElsaError, listed
from .escaping import escape
from .options import NO_CRS

_SHEET_ROWS, _CELL_CHARACTERS = 1_048_576, 32_767


def flat_table(frame: pd.DataFrame) -> pd.DataFrame:
    """With any index that means something as columns, and names as distinct text."""
    index = frame.index
    if any(index.names) or not pd.api.types.is_integer_dtype(index):
        repeated = [
            n
            for n in index.names
            if n in frame and frame[n].equals(index.get_level_values(n).to_series(index=index))
        ]
        frame = frame.drop(columns=repeated).reset_index(allow_duplicates=True)
    frame = frame.rename(columns=str)
    if len(twice := frame.columns[frame.columns.duplicated()]):
        raise GeoElsaError(f"Several columns are named {listed(twice)}. Rename all but one.")
    return frame


def _rows(frame: pd.DataFrame) -> Iterator[list[Any]]:
    """The header, then plain values; shapes end each row as WKT, with their CRS."""
    frame = flat_table(frame)
    shapes = frame.geometry if isinstance(frame, gpd.GeoDataFrame) else None
    table = frame if shapes is None else pd.DataFrame(frame.drop(columns=shapes.name))
    yield [*table.columns, *([] if shapes is None else ["geometry", "crs"])]
    crs = NO_CRS if shapes is None or shapes.crs is None else shapes.crs.to_string()
    for start in range(0, len(table), 50_000):
        part = table.iloc[start : start + 50_000]
        columns = [
            part[name].astype(object).where(part[name].notna(), None).tolist() for name in part
        ]
        if shapes is not None:
            columns.append(_wkt(shapes.iloc[start : start + 50_000]))
            # A CRS without a code is long, so it stands only once.
            columns.append(
                [crs if len(crs) < 40 or i + start == 0 else None for i in range(len(part))]
            )
        yield from map(list, zip(*columns, strict=True))


def _wkt(shapes: gpd.GeoSeries) -> list[str | None]:
    return shapely.to_wkt(shapes.to_numpy()[:], rounding_precision=-1).tolist()


def _iso(moment: dt.date) -> str:
    return moment.isoformat().removesuffix("T00:00:00")


def write_delimited(frame: pd.DataFrame, stream: TextIO, delimiter: str = ",") -> None:
    """Numbers are bare and all else is quoted, which is how `read` gets the types back."""

    def field(value: Any) -> str:
        if value is None or is_number(value):
            return "" if value is None else str(value)
        if isinstance(value, bool | dt.date):
            return f'"{_iso(value) if isinstance(value, dt.date) else value}"'
        return '"' + escape(str(value)).replace('"', '""') + '"'

    stream.writelines(delimiter.join(map(field, row)) + "\n" for row in _rows(frame))


def write_workbook(frame: pd.DataFrame, path: Path) -> None:
    """Write one sheet, in which text is never a formula."""
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if len(frame) >= _SHEET_ROWS:
        raise GeoElsaError(
            f"A sheet holds fewer than {len(frame):,} rows. Write CSV or GeoPackage."
        )
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.freeze_panes = "A2"
    for line, row in enumerate(_rows(frame), start=1):
        for place, value in enumerate(map(_sheet_value, row), start=1):
            is_text = isinstance(value, str)
            if is_text and (len(value) > _CELL_CHARACTERS or ILLEGAL_CHARACTERS_RE.search(value)):
                raise GeoElsaError(
                    f"Row {line} has text or a shape that a cell cannot hold: too long, or with "
                    "control characters. Write CSV or GeoPackage."
                )
            cell = sheet.cell(line, place, value)
            if is_text:
                cell.data_type = "s"  # or "=..." would be a formula
            elif isinstance(value, float):  # as text to openpyxl, which would round to 16 digits
                cell.value = repr(value)
                cell.data_type = "n"
    book.save(path)


def _sheet_value(value: Any) -> Any:
    """What a spreadsheet's types cannot hold whole goes as text."""
    if isinstance(value, dt.datetime) and value.tzinfo:
        return value.isoformat()
    if is_number(value):
        fits = math.isfinite(value) and (isinstance(value, float) or abs(value) < 1e15)
        return value if fits else str(value)
    return value if value is None or isinstance(value, bool | dt.date) else str(value)
