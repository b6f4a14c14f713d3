"""The cells of a CSV or TSV file."""

import csv
import io
import re
from itertools import islice
from pathlib import Path
from typing import Any

from .._core.errors import GeoElsaError
from .decoding import decode
from .escaping import unescape
from .headers import HEADER_WITHIN, find_header, no_header_error
from .options import ReadOptions
from .sheets import Sheet, as_written, is_own

_DELIMITERS = ",;\t| "


def read_delimited(path: Path, options: ReadOptions) -> Sheet:
    """The cells of a CSV file or the like."""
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
    if is_own(rows, header):
        if as_written(options) and (typed := _typed_by_quotes(text, delimiter, rows)):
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
