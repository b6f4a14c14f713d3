"""Write CSV and xlsx, in which a user's text stays text."""

import datetime as dt
import math
import re
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from itertools import zip_longest
from pathlib import Path
from typing import Any, TextIO

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .._core.checks import is_number
from .._core.errors import GeoElsaError, listed
from .._variables.scales import with_telling_dtype
from .escaping import escape
from .limits import SHEET_COLUMNS, SHEET_ROWS, WORKBOOK_CELLS
from .options import NO_CRS
from .replacing import replacing
from .workbooks import DATE_AS_TEXT, NUMBER_AS_TEXT, cells_of, sheet_names

_CELL_CHARACTERS = 32_767
# What XML forbids or changes, and what a spreadsheet would read as a character's code.
_NOT_IN_A_CELL = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]|_x[0-9A-Fa-f]{4}_"
)
_OTHER_NUMBERS = (np.integer, np.floating, np.bool_, Decimal, Fraction)
_FIRST_DAY = (1900, 3, 1)  # before it, spreadsheets count days wrongly or not at all


def flat_table(frame: pd.DataFrame) -> pd.DataFrame:
    """With any index that means something as columns, and names as distinct text."""
    index = frame.index
    if any(index.names) or not pd.api.types.is_integer_dtype(index):
        levels = {n: index.get_level_values(n).to_series(index) for n in index.names if n in frame}
        repeated = [name for name, level in levels.items() if frame[name].equals(level)]
        frame = frame.drop(columns=repeated).reset_index(allow_duplicates=True)
    frame = frame.rename(columns=str)
    if len(twice := frame.columns[frame.columns.duplicated()]):
        raise GeoElsaError(f"Several columns are named {listed(twice)}. Rename all but one.")
    return with_plain_numbers(frame)


def with_plain_numbers(frame: pd.DataFrame) -> pd.DataFrame:
    """NumPy's numbers, decimals and fractions in columns of objects as Python's own numbers."""
    frame = frame.copy(deep=False)
    for place, dtype in enumerate(frame.dtypes):
        is_decimal = isinstance(dtype, pd.ArrowDtype) and "decimal" in str(dtype)
        if isinstance(dtype, pd.ArrowDtype):  # whose dictionaries pandas cannot read back
            frame.isetitem(place, with_telling_dtype(frame.iloc[:, place]))
        if not pd.api.types.is_object_dtype(dtype) and not is_decimal:
            continue
        cells = frame.iloc[:, place].to_numpy(object)
        if any(issubclass(kind, _OTHER_NUMBERS) for kind in set(map(type, cells))):
            numbers = pd.Series([_plain_number(cell) for cell in cells], frame.index, object)
            is_numeric = pd.api.types.infer_dtype(numbers) in ("floating", "mixed-integer-float")
            frame.isetitem(place, numbers.astype(float) if is_numeric else numbers.infer_objects())
    return frame


def _plain_number(value: Any) -> Any:
    if value is pd.NA or not isinstance(value, _OTHER_NUMBERS):
        return None if value is pd.NA else value
    if isinstance(value, np.floating):
        return float(str(value))  # as it prints, and not the long number that a float32 holds
    if isinstance(value, np.generic):
        return value.item()
    return int(value) if math.isfinite(value) and value == int(value) else float(value)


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


def write_text_table(frame: pd.DataFrame, path: Path, delimiter: str) -> None:
    """Write a CSV or TSV file, in UTF-8."""
    with path.open("w", encoding="utf-8", newline="") as stream:
        write_delimited(frame, stream, delimiter)


def write_workbook(frame: pd.DataFrame, target: Path) -> None:
    """Write one sheet, in which text is never a formula."""
    import openpyxl

    if len(sheets := sheet_names(target)) > 1:
        raise GeoElsaError(f"{target.name} would lose its sheets {listed(sheets)}. Use a new name.")
    rows, columns = len(frame) + 1, frame.shape[1] + 2
    if rows > SHEET_ROWS or columns > SHEET_COLUMNS or rows * columns > WORKBOOK_CELLS:
        raise GeoElsaError(
            f"A sheet holds {SHEET_ROWS:,} rows and {SHEET_COLUMNS:,} columns, and a workbook of "
            f"more than {WORKBOOK_CELLS:,} cells could not be read again. Write CSV or GeoPackage."
        )
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.freeze_panes = "A2"
    for line, row in enumerate(_rows(frame), start=1):
        for place, value in enumerate(row, start=1):
            _fill(sheet.cell(line, place), value)
    with replacing(target) as draft:
        book.save(draft)
        _verify(sheet, draft)


def _verify(sheet: Any, path: Path) -> None:
    """Read a workbook back, so that a broken one never replaces a good one."""
    try:
        (rows,) = cells_of(path, data_only=False).values()
    except Exception as error:  # what a broken workbook raises is up to the library
        raise OSError("the new workbook does not read back") from error
    for line, (ours, theirs) in enumerate(zip_longest(sheet.values, rows, fillvalue=()), start=1):
        if sum(cell not in (None, "") for cell in ours) != sum(
            cell not in (None, "") for cell in theirs
        ):
            raise OSError(f"row {line} of the new workbook does not read back whole")


def _fill(cell: Any, value: Any) -> None:
    """What a spreadsheet's types cannot hold whole goes as text, with a format that says so."""
    is_date = isinstance(value, dt.date)
    if is_date and (value.timetuple()[:3] < _FIRST_DAY or getattr(value, "tzinfo", None)):
        value, cell.number_format = value.isoformat(), DATE_AS_TEXT
    elif is_number(value) and not (
        math.isfinite(value) and (isinstance(value, float) or abs(value) < 1e15)
    ):
        value, cell.number_format = str(value), NUMBER_AS_TEXT
    elif not (value is None or is_date or is_number(value) or isinstance(value, bool)):
        value = str(value)
    if isinstance(value, str) and (len(value) > _CELL_CHARACTERS or _NOT_IN_A_CELL.search(value)):
        raise GeoElsaError(
            f"Row {cell.row} has text or a shape that a cell cannot hold: too long, or with "
            "control characters or their codes. Write CSV or GeoPackage."
        )
    if isinstance(value, float):  # as text to openpyxl, which would round to 16 digits
        cell.value, cell.data_type = repr(value), "n"
    else:
        cell.value = value
    if isinstance(value, str):
        cell.data_type = "s"  # or "=..." would be a formula
