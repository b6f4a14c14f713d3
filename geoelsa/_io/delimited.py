"""The cells of a table in a text file: CSV, TSV, or JSON with a list for each row."""

import csv
import json
import re
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from .._core import parallel
from .._core.arrays import slices
from .._core.errors import GeoElsaError
from .decoding import as_utf8, read_bytes
from .escaping import unescape
from .headers import HEADER_WITHIN, Header, holds_shapes, no_header_error, regular_rows
from .layouts import WrongWidth, find_layout
from .options import MOST_COLUMNS, ReadOptions, require_width
from .own_tables import as_written, is_own, own_table
from .sheets import Sheet, data_rows, sheet_of_rows
from .stored import StoredTable

_DELIMITERS = ",;\t| "
_BYTES_IN_CACHE = 1 << 20
_LINE = re.compile(rb"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")


def read_delimited(path: Path, options: ReadOptions) -> Sheet | StoredTable:
    """The cells of a CSV file or the like."""
    data = read_bytes(path)
    if data[:4] in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        raise GeoElsaError(f"{path.name} is a workbook or an archive. Give it its own suffix.")
    text = as_utf8(data, options.encoding)
    del data
    csv.field_size_limit(max(csv.field_size_limit(), min(len(text), 2**31 - 1)))  # for long WKT
    header, delimiter = _sniff(text, options)
    top, lines = _rows(text, delimiter, header.row + 1)
    if not is_own(top, header) and (sheet := _by_arrow(text, delimiter, lines, header)):
        return data_rows(sheet, list(zip(lines, top[: header.top or 0], strict=False)), {})
    rows, lines = _rows(text, delimiter)
    if is_own(rows, header):
        if as_written(options) and (typed := _typed_by_quotes(text, delimiter, rows)):
            return own_table(typed, lines, path.name, options.crs)
        rows = [[unescape(cell) for cell in row] for row in rows]
    _refuse_open_quotes(rows, lines, delimiter, len(header.names))
    return sheet_of_rows(rows, lines, header, delimiter)


def has_json_rows(path: Path) -> bool:
    """Whether a JSON file is a list of rows, as the Census Bureau's API gives, and not GeoJSON."""
    with path.open("rb") as file:
        return bool(re.match(rb'(?:\xef\xbb\xbf)?\s*\[\s*\[\s*"', file.read(256)))


def read_json_rows(path: Path, options: ReadOptions) -> Sheet:
    """The cells of such a file."""
    try:
        listed = json.loads(bytes(as_utf8(read_bytes(path), options.encoding)))
        rows = [["" if cell is None else str(cell) for cell in row] for row in listed]
    except (ValueError, TypeError) as error:
        raise GeoElsaError(
            f"{path.name} is not a whole list of rows in JSON. Download it again."
        ) from error
    require_width(max(map(len, rows), default=0))
    if not (header := find_layout(rows, options)):
        raise no_header_error(rows, options)
    return sheet_of_rows(rows, list(range(1, len(rows) + 1)), header, ",")


def _sniff(text: memoryview, options: ReadOptions) -> tuple[Header, str]:
    """From the first rows. csv.Sniffer would be misled by title rows and decimal commas."""
    start = str(text[:5000], errors="ignore")
    hint = re.match(r'"?sep=(.)"?\s', start)  # Excel's first line
    declared = options.delimiter or (hint[1] if hint else None)
    found: list[tuple[tuple[bool, int], Header, str]] = []
    misfit = None
    # The right delimiter reveals the coordinates, or else makes the most rows as long as a header.
    for delimiter in declared or _DELIMITERS:
        if delimiter == " " and found:
            break
        head = _rows(text, delimiter, HEADER_WITHIN)[0]
        try:
            header = find_layout(head, options)
        except WrongWidth as error:
            misfit = misfit if misfit and delimiter == " " else error
            continue
        if (
            header
            and delimiter == " "
            and not declared
            and re.search("[,;|]\\S", " ".join(header.names))
        ):
            continue  # a line of another delimiter, with words such as North and East in it
        if header and header.columns:
            return header, delimiter
        if header:
            # Commas may be part of a name, but a tab or a bar in every row is no accident.
            rows = [delimiter.join(row) for row in head[max(header.row, 0) :][:3] if row]
            has_rival = any(all(m in row for row in rows) for m in set("\t;|") - {delimiter})
            found.append(((not has_rival, regular_rows(head, header)), header, delimiter))
    if not found:
        likeliest = max(declared or _DELIMITERS[:-1], key=start.count)
        raise misfit or no_header_error(_rows(text, likeliest, HEADER_WITHIN)[0], options)
    return max(found, key=lambda candidate: candidate[0])[1:]


def _reader(text: memoryview, delimiter: str, **dialect: Any) -> Any:
    lines = (match[0].decode() for match in _LINE.finditer(text))
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, **dialect)


def _rows(
    text: memoryview, delimiter: str, most: int | None = None
) -> tuple[list[list[str]], list[int]]:
    """The rows, and the line at which each starts, and then the next line."""
    reader, rows, lines = _reader(text, delimiter), [], [1]
    for row in islice(reader, most):
        if len(row) > MOST_COLUMNS and delimiter != " " and not holds_shapes(row):
            require_width(len(row))
        rows.append(row)
        lines.append(reader.line_num + 1)
    return rows, lines


def _by_arrow(text: memoryview, delimiter: str, lines: list[int], header: Header) -> Sheet | None:
    """The rows under the header, if each is one line with as many fields. Else None."""
    from pyarrow import csv as arrow_csv

    start = sum(len(match[0]) for match in islice(_LINE.finditer(text), lines[-1] - 1))
    if delimiter == " " or not delimiter.isascii() or start == len(text):
        return None
    names, body = [str(place) for place in range(len(header.names))], text[start:]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(body)),
            arrow_csv.ReadOptions(column_names=names),
            arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(names, pa.large_string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid:
        return None
    if _quotes_need_care(body, delimiter, len(table)):
        return None
    numbers = np.arange(lines[-1], lines[-1] + len(table))
    return Sheet(list(header.names), header, table.columns, numbers, delimiter)


def _quotes_need_care(body: memoryview, delimiter: str, rows: int) -> bool:
    """Whether a quoted cell spans lines, or opens after a space, which Arrow takes literally."""
    data, runs = np.frombuffer(body, np.uint8), slices(len(body), _BYTES_IN_CACHE)
    if not any(b'"' in bytes(body[run]) for run in runs):
        return False

    def scan(run: slice) -> tuple[int, bool]:
        piece = data[run.start : run.stop + 1]
        spaces = run.start + np.flatnonzero((piece[:-1] == ord(" ")) & (piece[1:] == ord('"')))
        opens = 0 in spaces or not set(data[spaces - 1]).isdisjoint(f"{delimiter} \n".encode())
        return int(np.count_nonzero(data[run] == ord("\n"))), opens

    breaks, opens = zip(*parallel.run(scan, runs, "Reading"), strict=True)
    return any(opens) or sum(breaks) + int(data[-1] != ord("\n")) != rows


def _typed_by_quotes(
    text: memoryview, delimiter: str, rows: list[list[str]]
) -> list[list[Any]] | None:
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
