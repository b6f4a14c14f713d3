"""Where a table's names are: in one row, in several or in none, and what stands above them."""

import re
import statistics
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any

from .._core.errors import GeoElsaError, counted, listed, warn
from .headers import HEADER_WITHIN, Header, axis_named, find_header, first_full_row, tidy
from .numbers import possible_marks, to_degrees
from .options import ReadOptions
from .time_names import time_names

Rows = Sequence[Sequence[Any]]

_ROWS_THAT_TELL = 20
_MOST_HEADER_ROWS = 5
_MOMENT = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}(?:[T ].*)?|\d\d?:\d\d(?::\d\d)?")
_LABELLED = re.compile(r"#?\s*([^:=]+?)\s*[:=]\s*(\S.*)")


def find_layout(rows: Rows, options: ReadOptions) -> Header | None:
    """The header of a table, with its names and the row after which its data start."""
    rows = [[tidy(cell) for cell in row] for row in rows[:HEADER_WITHIN]]
    if isinstance(options.header, list) or options.header == 0:
        return _without_names(rows, options)
    header = find_header(rows, options) or _below_its_place(rows, options)
    if header is None or rows[header.row][-2:] == ["geometry", "crs"]:
        return header and replace(header, names=tuple(rows[header.row]))
    if options.header is None and options.has_places and _is_data(rows, header.row):
        return Header(header.row - 1, (), names=_numbered(rows[header.row]), is_guessed=True)
    block = _header_rows(rows, header.row, options.header)
    names = _joined([rows[place] for place in block])
    return replace(header, row=block[-1], names=names, top=block[0])


def warn_of_guess(header: Header) -> None:
    """Warn if the table was taken to have no header."""
    if header.is_guessed:
        warn(
            "The first row looks like the others, so the table is read without a header, as "
            "column_1 and so on. Give the names with header=[...], or pass header=1 if that row "
            "has them.",
            settled_by="header",
        )


def _numbered(row: Sequence[str]) -> tuple[str, ...]:
    return tuple(f"column_{place + 1}" for place in range(len(row)))


def _without_names(rows: list[list[str]], options: ReadOptions) -> Header | None:
    """For a file that the user says has no header."""
    if (start := first_full_row(rows)) is None:
        return None
    names = options.header or _numbered(rows[start])
    width = max(
        place + 1 for row in _below(rows, start - 1) for place, cell in enumerate(row) if cell
    )
    if not width <= len(names) <= len(rows[start]):
        raise WrongWidth(
            f"header lists {counted(len(names), 'name')}, and the table has "
            f"{counted(width, 'column')}. Give one name for each."
        )
    if _is_names(rows, start) and options.header:
        raise GeoElsaError(
            "header= gives names to a file that has none, but this one has "
            f"{listed(rows[start], 4)}. Leave header out, and rename the columns afterwards."
        )
    named = Header(0, ()) if options.has_places else find_header([names, *rows[start:]], options)
    is_named = named is not None and named.row == 0
    return replace(named, row=start - 1, names=tuple(names)) if named and is_named else None


class WrongWidth(GeoElsaError):
    """The names that were given do not fit the rows, which another delimiter may mend."""


def _kind(cell: str) -> str:
    return "moment" if _MOMENT.fullmatch(cell) else "number" if possible_marks(cell) else "word"


def _below(rows: list[list[str]], place: int) -> list[list[str]]:
    return [row for row in rows[place + 1 :] if sum(map(bool, row)) > 1][:_ROWS_THAT_TELL]


def _columns(rows: list[list[str]], place: int) -> list[tuple[str, list[str], str]]:
    """For each cell of a row that has any below it: itself, those cells, and their usual kind."""
    below, columns = _below(rows, place), []
    for column, cell in enumerate(rows[place][:1000]):
        if cells := [row[column] for row in below if column < len(row) and row[column]]:
            columns.append((cell, cells, statistics.mode(map(_kind, cells))))
    return columns


def _is_names(rows: list[list[str]], place: int) -> bool:
    """Whether a row has words or dates over the numbers below, or else words over their times."""
    for kind in ("number", "moment"):  # a station may be down in its first days
        if cells := [cell for cell, _, below in _columns(rows, place) if below == kind and cell]:
            return all(_kind(c) != kind and re.search(r"\w\w|^[^\W\dxX]$", c) for c in cells)
    return False


def _is_data(rows: list[list[str]], place: int) -> bool:
    """Whether a row is like those below it. Years or ids over numbers alone do not show that."""
    columns = [column for column in _columns(rows, place) if column[0]]
    unlike = [
        cell
        for cell, cells, kind in columns
        if kind not in ("word", _kind(cell)) and cell not in cells
    ]
    if any(re.search(r"[^\W\d]{2}", cell) and cell.lower() not in ("na", "nan") for cell in unlike):
        return False
    numbers = [cell for cell, _, kind in columns if kind == _kind(cell) == "number"]
    over_numbers = list(dict.fromkeys(cell for cell, _, kind in columns if kind == "number"))
    has_moment = any(kind == _kind(cell) == "moment" for cell, _, kind in columns)
    are_times = time_names(over_numbers) and len(time_names(numbers)) == len(set(numbers))
    if are_times and not has_moment:
        return False
    has_values = any(kind != "word" for _, _, kind in columns)
    return has_values and any(_belongs(*column) for column in columns)


def _belongs(cell: str, cells: list[str], kind: str) -> bool:
    """Whether a cell is surely one of those below it, and not their name."""
    has_their_form = _form(cell) in map(_form, cells)
    if kind == "word":
        return cell in cells or (has_their_form and "9" in _form(cell))
    if kind != _kind(cell):
        return False
    is_no_year = bool(re.search(r"[.,]\d|^0\d|^\d{5}", cell))
    return kind == "moment" or (has_their_form and is_no_year)


def _form(cell: str) -> str:
    return re.sub(r"\d", "9", re.sub(r"[^\W\d]", "a", cell))


def _header_rows(rows: list[list[str]], start: int, count: int | None) -> list[int]:
    """The rows of a header: so many, or else those that make its names distinct."""
    filled = [place for place, row in enumerate(rows) if any(row)]
    first = last = filled.index(start)

    def repeats(top: int, bottom: int) -> int:
        names = [name for name in _joined([rows[p] for p in filled[top : bottom + 1]]) if name]
        return len(names) - len(set(names))

    def goes_on() -> bool:
        if last + 2 >= len(filled):
            return False
        below = _columns(rows, filled[last + 1])
        count = len(_below(rows, filled[last + 1]))
        lacks_ids = any(not cell and len(cells) == count for cell, cells, _ in below[:1])
        return (lacks_ids and not rows[start][0]) or _is_names(rows, filled[last + 1])

    most = _MOST_HEADER_ROWS if count is None else count
    while last - first + 1 < most and goes_on():
        if not count and rows[start][0] and not repeats(first, last):
            break
        last += 1
    while last - first + 1 < most and first:
        if not count and repeats(first - 1, last) >= repeats(first, last):
            break
        first -= 1
    return filled[first : max(last + 1, first + (count or 0))]


def _joined(block: list[list[str]]) -> tuple[str, ...]:
    """The names of a header's rows as one. An upper cell reaches over the blanks to its right."""
    if len(block) == 1:
        return tuple(block[0])
    width = max(map(len, block))
    *upper, lowest = ([*row, *[""] * (width - len(row))] for row in block)
    for row in upper:
        for place in range(1, width):
            row[place] = row[place] or (
                row[place - 1] if lowest[place] and lowest[place - 1] else ""
            )
    # A row that says the same of every column of values tells none apart.
    telling = [
        row
        for row in upper
        if len({c for c, low in zip(row, lowest, strict=True) if low and c not in ("", low)}) != 1
    ]
    return tuple(
        " ".join(dict.fromkeys(filter(None, [row[place] for row in [*telling, lowest]])))
        or next((row[place] for row in upper if row[place]), "")
        for place in range(width)
    )


def _below_its_place(rows: list[list[str]], options: ReadOptions) -> Header | None:
    """The header of one station's table, whose coordinates and name stand in rows above it."""
    if options.has_places or options.x or options.wkt:
        return None
    labelled = {
        place: cells for place, row in enumerate(rows) if len(cells := _label_and_values(row)) > 1
    }
    axes = {
        axis: place
        for place, (label, value, *_) in reversed(labelled.items())
        if (axis := axis_named(label)) is not None and (possible_marks(value) or to_degrees(value))
    }
    if len(axes) < 2:
        return None
    if max(len(labelled[place]) for place in axes.values()) > 2:
        raise GeoElsaError(
            "The rows above the header have the coordinates of several stations, which stand side "
            "by side. Save a file for each station, and read them as a list."
        )
    after = range(max(axes.values()) + 1, len(rows))
    start = next((p for p in after if _is_names(rows, p) and len(labelled.get(p, "")) > 2), None)
    last = [p for p in after if _is_names(rows, p) and len(labelled.get(p, "")) == 2]
    if (start := max(last, default=None) if start is None else start) is None:
        return None
    # A fact about the station is laid out as its coordinates are, and a title is not.
    pattern = [bool(cell) for cell in rows[axes[0]]]
    facts = [
        (cells[0], cells[1])
        for place, cells in labelled.items()
        if place < start and place not in axes.values() and _has_pattern(rows[place], pattern)
    ]
    place = tuple((labelled[axes[axis]][0], labelled[axes[axis]][1]) for axis in (0, 1))
    return Header(start, (), True, above=(*facts, *place))


def _has_pattern(row: list[str], pattern: list[bool]) -> bool:
    return all(bool(cell) == bool(is_filled) for cell, is_filled in zip_longest(row, pattern))


def _label_and_values(row: list[str]) -> list[str]:
    cells = list(filter(None, row))
    if len(cells) == 1 and (match := _LABELLED.fullmatch(cells[0])):
        return list(match.groups())
    return [cells[0].strip("#: "), *cells[1:]] if cells else []
