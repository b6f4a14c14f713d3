"""The cells of a workbook: xlsx through openpyxl, xls through xlrd, and ods through calamine."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

import pandas as pd

from .._core.checks import suggestion
from .._core.errors import Doubt, GeoElsaError, listed
from .._variables.labels import plain
from .headers import no_header_error
from .layouts import find_layout
from .limits import require_cells, require_workbook_size, require_xls_size
from .options import ReadOptions
from .own_tables import as_written, is_own, own_table
from .sheets import Sheet, sheet_of_rows
from .stored import StoredTable

# The formats that mark text as a value that a sheet cannot hold, which `read` restores.
DATE_AS_TEXT, NUMBER_AS_TEXT = "yyyy-mm-dd;;;@", "0;-0;0;@"
_MOST_UNNAMED_COLUMNS = 50


def read_workbook(path: Path, options: ReadOptions) -> Sheet | StoredTable:
    """The cells of one sheet."""
    is_packed = _is_packed(path)
    is_xlsx = is_packed and path.suffix.lower() in (".xlsx", ".xlsm")
    with _refusing_damage(path):
        if is_packed:
            require_workbook_size(path)
            sheets = cells_of(path, data_only=True) if is_xlsx else _cells_by_calamine(path)
        else:
            sheets = _cells_of_xls(path)
    if options.sheet is not None:
        if options.sheet not in sheets:
            raise GeoElsaError(
                f"There is no sheet {options.sheet!r}. {suggestion(options.sheet, sheets)}"
            )
        sheets = {options.sheet: sheets[options.sheet]}
    candidates = {
        name: header for name, rows in sheets.items() if (header := find_layout(rows, options))
    }
    if not candidates:
        raise no_header_error(max(sheets.values(), key=len, default=[]), options)
    if len(candidates) > 1:
        raise Doubt(
            f"Several sheets hold a table: {listed(candidates)}. Choose one with sheet=.", "sheet"
        )
    ((name, header),) = candidates.items()
    rows = sheets[name]
    names = header.names
    if is_xlsx and any(None in row or len(row) < len(names) for row in rows[header.row + 1 :]):
        with _refusing_damage(path):
            _refuse_uncalculated(rows, cells_of(path, data_only=False)[name])
    width = max(min(max(map(len, rows)), len(names) + _MOST_UNNAMED_COLUMNS), len(names))
    header = replace(header, names=(*names, *[""] * (width - len(names))))
    rows = [row + [None] * (width - len(row)) if row else row for row in rows]
    lines = list(range(1, len(rows) + 1))
    if is_own(rows, header) and as_written(options):
        return own_table(rows, lines, path.name, options.crs)
    return sheet_of_rows(rows, lines, header)


def sheet_names(path: Path) -> list[str]:
    """Those of a workbook, or none if there is no such thing."""
    from python_calamine import CalamineError, CalamineWorkbook

    with suppress(OSError, CalamineError), path.open("rb") as file:
        return CalamineWorkbook.from_filelike(file).sheet_names if _is_packed(path) else []
    return []


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (GeoElsaError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # damage can raise anything, and Rust's panic is no Exception
        raise GeoElsaError(
            f"{path.name} is not an {path.suffix.lower()[1:]} workbook, or is damaged. Download it "
            "again, or save it from a spreadsheet as xlsx or as CSV."
        ) from error


def _is_packed(path: Path) -> bool:
    """Whether a file starts as a zip archive. An xls file may hold one further on, as its theme."""
    with path.open("rb") as file:
        return file.read(2) == b"PK"


def _cells_of_xls(path: Path) -> dict[str, list[list[Any]]]:
    # Calamine believes the sizes in a damaged xls file, and then takes all memory or aborts Python.
    import xlrd
    from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return from_excel(cell.value, MAC_EPOCH if book.datemode else WINDOWS_EPOCH)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return None if cell.value == "" else plain(cell.value)  # every number is a float there

    require_xls_size(path)
    with xlrd.open_workbook(
        file_contents=path.read_bytes(), logfile=io.StringIO(), ragged_rows=True, on_demand=True
    ) as book:
        cells = 0
        for sheet in book:  # each is loaded when its turn comes
            cells += sum(map(sheet.row_len, range(sheet.nrows)))
            require_cells(path, cells)
        return {
            sheet.name: _trimmed([_trimmed(list(map(value, row))) for row in sheet.get_rows()])
            for sheet in book
        }


def _cells_by_calamine(path: Path) -> dict[str, list[list[Any]]]:
    from python_calamine import CalamineWorkbook

    def value(cell: Any) -> Any:
        return None if cell == "" else plain(cell)  # every number is a float there

    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
        sheets = {
            n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in book.sheet_names
        }
    return {
        n: _trimmed([_trimmed(list(map(value, row))) for row in rows]) for n, rows in sheets.items()
    }


def cells_of(path: Path, data_only: bool) -> dict[str, list[list[Any]]]:
    """The rows of each sheet of an xlsx workbook, with its formulas' results or their text."""
    import openpyxl

    def value(cell: Any) -> Any:
        if isinstance(cell.value, str) and cell.number_format in (DATE_AS_TEXT, NUMBER_AS_TEXT):
            return _restored(cell.value, cell.number_format)
        if cell.value is None and cell.data_type == "str":  # a formula whose result is empty text
            return ""
        # Ids such as 0042 are often numbers that only their format pads.
        is_padded = type(cell.value) is int and re.fullmatch("00+", cell.number_format or "")
        return str(cell.value).zfill(len(cell.number_format)) if is_padded else cell.value

    with path.open("rb") as file:
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=data_only).worksheets
        for sheet in sheets:
            sheet.reset_dimensions()  # some programs declare too few rows
        return {s.title: _trimmed([_trimmed(list(map(value, r))) for r in s.rows]) for s in sheets}


def _trimmed(items: list[Any]) -> list[Any]:
    """Without the blanks at its end, which formatting alone can stretch to a sheet's edge."""
    while items and items[-1] in (None, []):
        items.pop()
    return items


def _restored(text: str, number_format: str) -> Any:
    with suppress(ValueError):
        if number_format == DATE_AS_TEXT:
            return pd.Timestamp(text)
        return int(text) if text.lstrip("-").isdigit() else float(text)
    return text


def _refuse_uncalculated(values: list[list[Any]], formulas: list[list[Any]]) -> None:
    for line, rows in enumerate(zip_longest(values, formulas, fillvalue=()), start=1):
        if any(value is None and formula for value, formula in zip_longest(*rows)):
            raise GeoElsaError(
                f"Row {line} has a formula without a stored result. Open the workbook in a "
                "spreadsheet and save it, to calculate it."
            )
