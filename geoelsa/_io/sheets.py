"""The cells of a table as text, whatever file they came from, without its titles and notes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._core.arrays import Bools, Ints, offsets
from .._core.checks import is_number
from .._core.errors import GeoElsaError, counted, warn
from .headers import Header, tidy
from .layouts import warn_of_guess
from .numbers import possible_marks

_BLANKS = " \t\r\n\xa0\ufeff\u200b\0"
_TOTALS = {"total", "totals", "grand total", "sum", "summe", "gesamt", "mean", "average"}
_ROWS_THAT_TELL = 20
_MOST_FOOTNOTES = 500


@dataclass(frozen=True)
class Sheet:
    """Rows of data under a header, as a column of text for each of its cells."""

    names: list[str]
    header: Header
    text: list[pa.ChunkedArray]  # null where a cell is empty
    lines: Ints  # where each row starts in its file
    delimiter: str | None = None
    is_number: list[Bools] | None = None  # cells that a workbook holds as numbers, not as text
    labels: list[str] | None = None  # a second header row
    files: tuple[tuple[int, str], ...] = ()  # if several are stacked, the first row of each

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def odd_rows(self) -> tuple[Ints, pa.ChunkedArray]:
        """The rows that may be empty, comments or the header again, and their first cells, trimmed.

        Any other starts with a plain character, which is quicker to see than to trim every cell.
        """
        first = self.text[0]
        is_odd = pc.or_(pc.less(first, "$"), pc.greater(first, "\x7f"))
        if self.names[0]:
            is_odd = pc.or_(is_odd, pc.starts_with(first, self.names[0]))
        rows = np.flatnonzero(as_mask(is_odd, True))
        return rows, trimmed(first.take(rows) if len(rows) else first[:0])

    def line(self, row: int) -> str:
        """Where a row is, for a message."""
        names = [name for start, name in self.files if start <= row]
        return f"{self.lines[row]} of {names[-1]}" if names else str(self.lines[row])

    def row(self, place: int) -> list[str]:
        return [(column[place].as_py() or "").strip(_BLANKS) for column in self.text]

    def without(self, rows: Sequence[int] | Ints) -> "Sheet":
        if not len(rows):
            return self
        keep = np.ones(len(self), bool)
        keep[rows] = False
        return replace(
            self,
            text=[column.filter(pa.array(keep)) for column in self.text],
            lines=self.lines[keep],
            is_number=self.is_number and [mask[keep] for mask in self.is_number],
        )

    @classmethod
    def stack(cls, sheets: Mapping[str, "Sheet"]) -> "Sheet":
        """Files with one header as one sheet, so that all their rows tell each column's type."""
        first, parts = next(iter(sheets.values())), list(sheets.values())
        starts = offsets(np.array([len(part) for part in parts]))
        is_number = [part.is_number for part in parts if part.is_number]
        chunks = zip(*([column.chunks for column in part.text] for part in parts), strict=True)
        return replace(
            first,
            text=[pa.chunked_array(list(chain(*column)), pa.large_string()) for column in chunks],
            lines=np.concatenate([part.lines for part in parts]),
            is_number=[np.concatenate(masks) for masks in zip(*is_number, strict=True)] or None,
            files=tuple(zip(starts.tolist(), sheets, strict=False)),
        )


def trimmed(text: pa.Array) -> pa.Array:
    """Without the blanks around each cell."""
    return pc.utf8_trim(text, _BLANKS)


def sheet_of_rows(
    rows: list[list[Any]], lines: Sequence[int], header: Header, delimiter: str | None = None
) -> Sheet:
    """From all the rows of a file, which may be of any lengths and hold values of any type."""
    names = list(header.names)
    numbered = islice(zip(lines, rows, strict=False), header.row + 1, None)
    body = [(line, row) for line, row in numbered if row]
    columns = [[row[i] if i < len(row) else None for _, row in body] for i in range(len(names))]
    spelled = ([None if cell is None else str(cell) for cell in column] for column in columns)
    text = [pa.chunked_array([cells], pa.large_string()) for cells in spelled]
    numbers = None if delimiter else [np.array(list(map(is_number, c)), bool) for c in columns]
    sheet = Sheet(names, header, text, np.array([n for n, _ in body], int), delimiter, numbers)
    ragged = {line: row for line, row in body if len(row) != len(names)}
    return data_rows(sheet, list(zip(lines, rows[: header.top or 0], strict=False)), ragged)


def data_rows(
    sheet: Sheet, above: Sequence[tuple[int, list[Any]]], ragged: Mapping[int, list[Any]]
) -> Sheet:
    """Leave out empty rows, notes, units and totals, and keep a second header row as labels.

    ``above`` has the rows before the header, and ``ragged`` those of another length, by line.
    """
    warn_of_guess(sheet.header)
    width = len(sheet.names)
    overlong = [line for line, row in ragged.items() if any(map(tidy, row[width:]))]
    blank = _blank_rows(sheet)
    sheet = sheet.without(blank[~np.isin(sheet.lines[blank], overlong)])
    if len(sheet) > 1 and sheet.header.top == sheet.header.row and _is_second_header(sheet):
        sheet = replace(sheet.without([0]), labels=sheet.row(0))
    notes = sorted(_notes(sheet, ragged))
    full = [(line, row) for line, row in above if sum(map(bool, map(tidy, row))) >= width]
    rows = [*full, *((sheet.lines[row], sheet.row(row)) for row in notes)]
    if skipped := [(line, row) for line, row in rows if _has_number(row)]:  # notes go silently
        line, text = skipped[0][0], tidy(" ".join(map(tidy, skipped[0][1])))[:60]
        count = counted(len(skipped), "row")
        warn(f"Skipped {count} of totals or notes with numbers, first in line {line}: {text!r}.")
    sheet = sheet.without(notes)
    uneven = sheet.lines[np.isin(sheet.lines, list(ragged))].tolist() if ragged else []
    named = max((place for place, name in enumerate(sheet.names) if name), default=0)
    short = [line for line in uneven if len(ragged[line]) <= named]
    if sheet.delimiter == " ":  # where an empty cell would move all that follow it
        fix = "For columns of fixed width, pass the frame that pandas.read_fwf makes."
        overlong += short
    else:
        fix = f"Put quotation marks around values with {sheet.delimiter!r}, or name every column."
    for line in sorted({*uneven} & {*overlong}):
        raise GeoElsaError(
            f"Line {line} has {len(ragged[line])} fields, and the header {width}. {fix}"
        )
    if short:
        warn(
            f"Fewer fields than the header in {counted(len(short), 'row')}, first in line "
            f"{short[0]}: the last are read as missing."
        )
    return _with_what_stands_above(_with_keys_apart(sheet))


def _with_what_stands_above(sheet: Sheet) -> Sheet:
    """A column for each thing that the titles say of all rows. The last two are the coordinates."""
    if not (above := sheet.header.above):
        return sheet
    count = len(sheet.names) + len(above)
    cells = (pa.repeat(pa.scalar(value, pa.large_string()), len(sheet)) for _, value in above)
    return replace(
        sheet,
        names=[*sheet.names, *(name for name, _ in above)],
        header=replace(sheet.header, columns=(count - 2, count - 1)),
        text=[*sheet.text, *(pa.chunked_array([column]) for column in cells)],
        is_number=sheet.is_number and sheet.is_number + [np.zeros(len(sheet), bool)] * len(above),
        labels=None,
    )


def _with_keys_apart(sheet: Sheet) -> Sheet:
    r"""A first column such as unit,geo\time as one for each of its parts."""
    parts = key_names(sheet.names[0])
    if len(parts) == 1 or sheet.header.columns or not len(sheet):
        return sheet
    cells = pc.split_pattern(trimmed(sheet.text[0]), ",")
    if not as_mask(pc.equal(pc.list_value_length(cells), len(parts))).all():
        return sheet
    return replace(
        sheet,
        names=[*parts, *sheet.names[1:]],
        text=[*(pc.list_element(cells, place) for place in range(len(parts))), *sheet.text[1:]],
        is_number=sheet.is_number and sheet.is_number[:1] * len(parts) + sheet.is_number[1:],
        labels=None,
    )


def key_names(name: str) -> list[str]:
    """The parts of a name that lists several keys, without the one that runs across the page."""
    keys, is_crossed, _ = name.partition("\\")
    is_list = " " not in name and name.count(",") > (not is_crossed) and all(keys.split(","))
    return keys.split(",") if is_list else [name]


def _blank_rows(sheet: Sheet) -> Ints:
    rows, first = sheet.odd_rows
    rows = rows[as_mask(pc.equal(first, ""), True)]
    for column in sheet.text[1:]:
        if not len(rows):
            break
        rows = rows[as_mask(pc.equal(trimmed(column.take(rows)), ""), True)]
    return rows


def as_mask(truths: pa.Array, if_null: bool = False) -> Bools:
    """Arrow's truth values as NumPy's."""
    return np.array(truths.fill_null(if_null), bool)


def _has_number(row: list[Any]) -> bool:
    return any(is_number(cell) or possible_marks(tidy(cell)) for cell in row)


def _is_second_header(sheet: Sheet) -> bool:
    """A phrase under every name, also where the rows below have numbers."""
    first = sheet.row(0)
    if _has_number(first) or any(
        name and not cell for name, cell in zip(sheet.names, first, strict=True)
    ):
        return False
    below = zip(*map(sheet.row, range(1, min(len(sheet), _ROWS_THAT_TELL))), strict=True)
    over_numbers = [
        cell for cell, cells in zip(first, below, strict=True) if _has_number(list(cells))
    ]
    is_unplaced = not any(re.search(r"\d", first[place]) for place in sheet.header.columns)
    return (
        is_unplaced
        and bool(over_numbers)
        and all(re.search(r"[^\W\d]{2}", c) for c in over_numbers)
        and any(re.search(r"\w[ !]+\w", c) and c.lower() != "no data" for c in over_numbers)
    )


def _start_of_footnotes(sheet: Sheet) -> int:
    """Where the notes under a table start: at a lone phrase or rule, with no full row below."""
    counts = [sum(map(bool, sheet.row(row))) for row in range(min(len(sheet), 5))]
    start, full = len(sheet), 0.5 * max(counts, default=0)
    for number in reversed(range(max(len(sheet) - _MOST_FOOTNOTES, 1), len(sheet))):
        row = sheet.row(number)
        cells = list(filter(None, row))
        if len(cells) > max(min(full, 2), 1) or any(row[i] for i in sheet.header.columns if i):
            break
        is_rule = len(cells) == 1 and len(cells[0]) > 2 and not re.search(r"[^\W_]", cells[0])
        if is_rule or (len(cells) == 1 and re.search(r"\w: |\w:$", cells[0])):
            start = number
    return start


def _notes(sheet: Sheet, ragged: Mapping[int, list[Any]]) -> set[int]:
    """The rows that are comments, footnotes, units or the header again."""
    place, (odd, first) = sheet.header.columns, sheet.odd_rows

    def is_located(row: list[str]) -> bool:
        if not place:  # without coordinates, any second cell shows that a row is data
            return sum(map(bool, row)) > 1
        return any(character.isdigit() for i in place for character in row[i])

    suspects = pc.starts_with(first, "#")
    if sheet.names[0]:
        suspects = pc.or_(suspects, pc.equal(first, sheet.names[0]))
    rows = {number: sheet.row(number) for number in odd[as_mask(suspects)].tolist()}
    notes = {
        number
        for number, row in rows.items()
        if list(map(tidy, row)) == sheet.names or (row[0].startswith("#") and not is_located(row))
    }
    end = _start_of_footnotes(sheet)
    notes.update(range(end, len(sheet)))
    for number in reversed(range(end)):
        row = sheet.row(number)
        opening = next(filter(None, row), "")
        is_bare_id = sheet.lines[number] not in ragged and " " not in opening
        if opening.lower().rstrip(":") not in _TOTALS and (
            is_located(row) or _has_number(row) or is_bare_id
        ):
            break
        notes.add(number)
    if len(sheet) and len(place) == 2:
        row = sheet.row(0)
        if all(row[i] for i in place) and not is_located(row) and not _has_number(row):
            notes.add(0)
    return notes
