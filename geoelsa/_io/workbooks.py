"""The cells of an xlsx workbook."""

import re
import zipfile
from pathlib import Path
from typing import Any

from .._core.checks import suggestion
from .._core.errors import GeoElsaError, listed, warn
from .headers import find_header, no_header_error
from .options import ReadOptions
from .sheets import Sheet, as_written, is_own


def read_workbook(path: Path, options: ReadOptions) -> Sheet:
    """The cells of one sheet."""
    try:
        sheets = _cells(path, data_only=True)
    except (zipfile.BadZipFile, KeyError) as error:
        raise GeoElsaError(
            f"{path.name} is not an xlsx workbook. Save it as one, or as CSV."
        ) from error
    if options.sheet is not None:
        if options.sheet not in sheets:
            raise GeoElsaError(
                f"There is no sheet {options.sheet!r}. {suggestion(options.sheet, sheets)}"
            )
        sheets = {options.sheet: sheets[options.sheet]}
    found = {
        name: header for name, rows in sheets.items() if (header := find_header(rows, options))
    }
    if not found:
        raise no_header_error(max(sheets.values(), key=len), options)
    if len(found) > 1:
        raise GeoElsaError(f"Several sheets hold places: {listed(found)}. Choose one with sheet=.")
    ((name, header),) = found.items()
    rows = sheets[name]
    if any(cell is None for row in rows[header.row :] for cell in row):
        _warn_of_uncalculated(rows, _cells(path, data_only=False)[name])
    width = len(rows[header.row])
    rows = [row + [None] * (width - len(row)) for row in rows]
    return Sheet(
        rows,
        list(range(1, len(rows) + 1)),
        header,
        is_exact=is_own(rows, header) and as_written(options),
    )


def _cells(path: Path, data_only: bool) -> dict[str, list[list[Any]]]:
    import openpyxl

    def value(cell: Any) -> Any:
        # Ids such as 0042 are often numbers that only their format pads.
        is_padded = type(cell.value) is int and re.fullmatch("00+", cell.number_format or "")
        return str(cell.value).zfill(len(cell.number_format)) if is_padded else cell.value

    with path.open("rb") as file:
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=data_only).worksheets
        for sheet in sheets:
            sheet.reset_dimensions()  # some programs declare too few rows
        return {sheet.title: [list(map(value, row)) for row in sheet.rows] for sheet in sheets}


def _warn_of_uncalculated(values: list[list[Any]], formulas: list[list[Any]]) -> None:
    for line, pair in enumerate(zip(values, formulas, strict=True), start=1):
        if any(value is None and formula for value, formula in zip(*pair, strict=True)):
            warn(
                f"Formulas without a stored result, first in row {line}, are read as missing. "
                "Open the workbook in a spreadsheet and save it, to calculate them."
            )
            return
