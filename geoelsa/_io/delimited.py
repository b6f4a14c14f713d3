"""The cells of a table in a text file: CSV, TSV, or JSON with a list for each row."""

import json
import re
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._core.arrays import Ints, offsets
from .._core.decoding import decoded
from .._core.errors import GeoElsaError
from .escaping import unescape
from .headers import HEADER_WITHIN, Header, holds_shapes, no_header_error, regular_rows
from .layouts import WrongWidth, find_layout
from .options import ReadOptions, require_width
from .own_tables import as_written, is_own, own_table
from .sheets import Sheet, data_rows, sheet_of_rows
from .stored import StoredTable

_DELIMITERS = ",;\t| "
_LINE = re.compile(rb"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_QUOTED = re.compile(rb'"([^"]*(?:""[^"]*)*)"')
_MOST_IN_A_SHAPE = 1000  # delimiters, past which a row of shapes is not worth splitting
_WAS_QUOTED = "\x1e"


def read_delimited(path: Path, options: ReadOptions) -> Sheet | StoredTable:
    """The cells of a CSV file or the like."""
    text = path.read_bytes()
    if text.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise GeoElsaError(f"{path.name} is a workbook or an archive. Give it its own suffix.")
    text = decoded(text, options.encoding).encode()
    header, delimiter = _sniff(text, options)
    width, top = len(header.names), _split_rows(_start(text), delimiter)
    if is_own(top.listed(), header):
        if as_written(options) and (table := _typed_by_quotes(text, delimiter, width)):
            return own_table(*table, path.name, options.crs)
        rows = _split_rows(text, delimiter, width)
        cells = [[unescape(cell) for cell in row] for row in rows.listed()]
        return sheet_of_rows(cells, rows.lines.tolist(), header, delimiter)

    rows, first = _split_rows(text, delimiter, width), header.row + 1
    _refuse_open_quotes(rows, delimiter)
    columns = [column[first:] for column in rows.columns]
    sheet = Sheet(list(header.names), header, columns, rows.lines[first:-1], delimiter)
    above = list(zip(top.lines.tolist(), top.listed()[: header.top or 0], strict=False))
    ragged = {int(rows.lines[row]): cells for row, cells in rows.ragged.items() if row >= first}
    return data_rows(sheet, above, ragged)


def _start(text: bytes) -> bytes:
    return b"".join(line[0] for line in islice(_LINE.finditer(text), 2 * HEADER_WITHIN))


def has_json_rows(path: Path) -> bool:
    """Whether a JSON file is a list of rows, as the Census Bureau's API gives, and not GeoJSON."""
    with path.open("rb") as file:
        return bool(re.match(rb'(?:\xef\xbb\xbf)?\s*\[\s*\[\s*"', file.read(256)))


def read_json_rows(path: Path, options: ReadOptions) -> Sheet:
    """The cells of such a file."""
    text = decoded(path.read_bytes(), options.encoding)
    try:
        listed = json.loads(text)
        rows = [["" if cell is None else str(cell) for cell in row] for row in listed]
    except (ValueError, TypeError) as error:
        raise GeoElsaError(
            f"{path.name} is not a whole list of rows in JSON. Download it again."
        ) from error
    require_width(max(map(len, rows), default=0))
    if not (header := find_layout(rows, options)):
        raise no_header_error(rows, options)
    return sheet_of_rows(rows, list(range(1, len(rows) + 1)), header, ",")


def _sniff(text: bytes, options: ReadOptions) -> tuple[Header, str]:
    """From the first rows. csv.Sniffer would be misled by title rows and decimal commas."""
    start = str(text[:5000], errors="ignore")
    hint = re.match(r'"?sep=(.)"?\s', start)  # Excel's first line
    declared = options.delimiter or (hint[1] if hint else None)
    candidates: list[tuple[tuple[bool, int], Header, str]] = []
    misfit = None
    # The right delimiter reveals the coordinates, or else makes the most rows as long as a header.
    for delimiter in declared or _DELIMITERS:
        if delimiter == " " and candidates:
            break
        head = _split_rows(_start(text), delimiter).listed()
        try:
            header = find_layout(head, options)
        except WrongWidth as error:
            misfit = misfit if misfit and delimiter == " " else error
            continue
        is_guessed_space = delimiter == " " and not declared
        if header and is_guessed_space and re.search("[,;|]\\S", " ".join(header.names)):
            continue  # a line of another delimiter, with words such as North and East in it
        if header and header.columns:
            return header, delimiter
        if header:
            # Commas may be part of a name, but a tab or a bar in every row is no accident.
            rows = [delimiter.join(row) for row in head[max(header.row, 0) :][:3] if row]
            has_rival = any(all(m in row for row in rows) for m in set("\t;|") - {delimiter})
            candidates.append(((not has_rival, regular_rows(head, header)), header, delimiter))
    if not candidates:
        likeliest = max(declared or _DELIMITERS[:-1], key=start.count)
        raise misfit or no_header_error(_split_rows(_start(text), likeliest).listed(), options)
    return max(candidates, key=lambda candidate: candidate[0])[1:]


class _Rows(NamedTuple):
    """The rows of some text."""

    columns: list[pa.ChunkedArray]  # null where a cell is empty, or a row too short
    ragged: dict[int, list[str]]  # the rows of another width, by their places
    lines: Ints  # at which each row starts, and then the next line

    def listed(self) -> list[list[str]]:
        """The cells of each row."""
        return [self.ragged.get(place, row) for place, row in enumerate(_listed(self.columns))]


def _listed(columns: list[pa.ChunkedArray]) -> list[list[str]]:
    rows = zip(*(column.to_pylist() for column in columns), strict=True)
    return [[cell or "" for cell in row] for row in rows]


def _split_rows(text: bytes, delimiter: str, width: int = 1) -> _Rows:
    """Arrow parses the rows of one width at a time, so those of any other follow."""
    if delimiter == " " or b' "' in text:  # Arrow takes the spaces before a cell literally
        spaces = rb"(?:^|(?<=[\r\n])|(?<=%b)) +" % re.escape(delimiter.encode())
        text = re.sub(rb"(%b)|%b" % (_QUOTED.pattern, spaces), rb"\1", text)
    if not delimiter.isascii():
        text, delimiter = text.replace(delimiter.encode(), b"\x1f"), "\x1f"
    by_width: dict[int, dict[int, str]] = {}

    def set_aside(row: Any) -> str:
        by_width.setdefault(row.actual_columns, {})[row.number - 1] = row.text
        return "skip"

    try:
        table = _parse(text, delimiter, width)
    except pa.ArrowInvalid:  # on threads, it cannot say where a ragged row is
        table = _parse(text, delimiter, width, set_aside)
    ragged: dict[int, list[str]] = {}
    for count, rows in by_width.items():
        first = next(iter(rows.values()))
        if count > _MOST_IN_A_SHAPE and (delimiter == " " or holds_shapes([first])):
            ragged |= {place: [row] for place, row in rows.items()}
            continue
        require_width(count)
        cells = _listed(
            _parse("\n".join(rows.values()).encode(), delimiter, count, set_aside).columns
        )
        ragged |= zip(rows, cells, strict=True)
    if ragged:
        fitted = [dict(zip(table.column_names, row, strict=False)) for row in ragged.values()]
        places = np.r_[np.delete(np.arange(len(table) + len(ragged)), list(ragged)), list(ragged)]
        table = pa.concat_tables([table, pa.Table.from_pylist(fitted, table.schema)])
        table = table.take(np.argsort(places))
    return _Rows(table.columns, ragged, 1 + offsets(_heights(text, table)))


def _parse(text: bytes, delimiter: str, width: int, on_ragged: Any = None) -> pa.Table:
    from pyarrow import csv

    names = list(map(str, range(width)))
    return csv.read_csv(
        pa.py_buffer(text if text.endswith((b"\n", b"\r")) else text + b"\n"),
        csv.ReadOptions(
            use_threads=on_ragged is None,
            block_size=1 << 22 if on_ragged is None else min(len(text) + 2, 1 << 28),
            column_names=names,
        ),
        csv.ParseOptions(
            delimiter=delimiter,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=on_ragged,
        ),
        csv.ConvertOptions(
            check_utf8=False,
            column_types=dict.fromkeys(names, pa.large_string()),
            null_values=[""],
            strings_can_be_null=True,
        ),
    )


def _heights(text: bytes, table: pa.Table) -> Ints:
    """How many lines each row takes."""
    heights = np.ones(len(table), np.int64)
    if b'"' in text and text.count(b"\n") + (text[-1:] != b"\n") != len(table):
        for column in table.columns:
            heights += pc.count_substring_regex(column, "\r\n?|\n").fill_null(0).to_numpy()
    return heights


def _typed_by_quotes(
    text: bytes, delimiter: str, width: int
) -> tuple[list[list[Any]], list[int]] | None:
    """Quoted cells are text and the rest numbers, unless another program has saved the file."""

    def typed(cell: str) -> Any:
        if cell.startswith(_WAS_QUOTED):
            return unescape(cell[1:], restore_types=True) if cell[1:] else None
        if not cell:
            return None
        return int(cell) if cell.lstrip("-").isdigit() else float(cell)

    rows = _split_rows(_QUOTED.sub(rb'"%b\1"' % _WAS_QUOTED.encode(), text), delimiter, width)
    try:
        return [list(map(typed, row)) for row in rows.listed()], rows.lines.tolist()
    except ValueError:
        return None


def _refuse_open_quotes(rows: _Rows, delimiter: str) -> None:
    for place in np.flatnonzero(np.diff(rows.lines) > 1).tolist():
        cells = (column[place].as_py() or "" for column in rows.columns)
        inside = (line for cell in cells for line in cell.splitlines()[1:])
        if any(line.count(delimiter) >= max(len(rows.columns) - 1, 1) for line in inside):
            raise GeoElsaError(
                f"A quotation mark in line {rows.lines[place]} is not closed there, and swallows "
                "the rows after it. Close it or remove it."
            )
