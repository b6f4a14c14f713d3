"""The raw cells of a CSV file or a workbook."""

import csv
import io
import re
import zipfile
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from .._core.checks import suggestion
from .._core.errors import GeoElsaError, listed, warn
from .decoding import decode
from .escaping import unescape
from .headers import HEADER_WITHIN, Header, find_header, no_header_error
from .options import ReadOptions

_DELIMITERS = ",;\t| "


@dataclass(frozen=True)
class Sheet:
    rows: list[list[Any]]
    lines: list[int]  # where each row starts in the file
    header: Header
    delimiter: str | None = None
    is_exact: bool = False  # as `write` leaves it: every cell has its final type


def _is_own(rows: list[list[Any]], header: Header) -> bool:
    return header.row == 0 and rows[0][-2:] == ["geometry", "crs"]


def _as_written(options: ReadOptions) -> bool:
    return not (options.missing or options.text or options.x or options.wkt)


def read_delimited(path: Path, options: ReadOptions) -> Sheet:
    data = path.read_bytes()
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise GeoElsaError(f"{path.name} is a workbook or an archive. Give it its own suffix.")
    text = decode(data, options.encoding)
    csv.field_size_limit(max(csv.field_size_limit(), min(len(text), 2**31 - 1)))  # for long WKT
    hint = re.match(r'"?sep=(.)"?\s', text)  # Excel's first line
    declared = options.delimiter or (hint[1] if hint else None)
    # The right delimiter is the one that reveals the coordinates. csv.Sniffer is misled by
    # title rows and decimal commas.
    heads = {
        each: list(islice(_reader(text, each), HEADER_WITHIN)) for each in declared or _DELIMITERS
    }
    found = [
        (header, each) for each, head in heads.items() if (header := find_header(head, options))
    ]
    if not found:
        likeliest = max(declared or _DELIMITERS[:-1], key=text[:5000].count)
        raise no_header_error(heads[likeliest], options)
    header, delimiter = found[0]

    reader, rows, lines = _reader(text, delimiter), [], [1]
    for row in reader:
        rows.append(row)
        lines.append(reader.line_num + 1)
    if _is_own(rows, header):
        if _as_written(options) and (typed := _typed_by_quotes(text, delimiter, rows)):
            return Sheet(typed, lines, header, delimiter, is_exact=True)
        rows = [[unescape(cell) for cell in row] for row in rows]
    _refuse_open_quotes(rows, lines, delimiter, len(rows[header.row]))
    return Sheet(rows, lines, header, delimiter)


def _reader(text: str, delimiter: str, **dialect: Any) -> Any:
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, **dialect)


def _typed_by_quotes(text: str, delimiter: str, rows: list[list[str]]) -> list[list[Any]] | None:
    """Quoted cells are text and the rest numbers, unless another program has saved the file."""
    try:
        parsed = list(_reader(text, delimiter, quoting=csv.QUOTE_NONNUMERIC, strict=True))
    except (ValueError, csv.Error):
        return None

    def typed(raw: str, value: Any) -> Any:
        if isinstance(value, float):
            return int(raw) if raw.lstrip("-").isdigit() else value
        return unescape(raw, restore_types=True) if raw else None

    return [list(map(typed, *pair)) for pair in zip(rows, parsed, strict=True)]


def _refuse_open_quotes(
    rows: list[list[str]], lines: list[int], delimiter: str, width: int
) -> None:
    for row, line, following in zip(rows, lines, lines[1:], strict=False):
        inside = (
            [part for cell in row for part in cell.splitlines()[1:]] if following > line + 1 else []
        )
        if any(part.count(delimiter) >= max(width - 1, 1) for part in inside):
            raise GeoElsaError(
                f"A quotation mark in line {line} is not closed there, and swallows the rows "
                "after it. Close it or remove it."
            )


def read_workbook(path: Path, options: ReadOptions) -> Sheet:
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
        is_exact=_is_own(rows, header) and _as_written(options),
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
