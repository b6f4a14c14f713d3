"""Tell a table's rows of data from its titles, notes and units."""

from typing import Any

from .._core.checks import is_number
from .._core.errors import GeoElsaError, counted, warn
from .numbers import possible_marks
from .sheets import Sheet

_TOTALS = {"total", "totals", "grand total", "sum", "summe", "gesamt", "mean", "average"}


def filled(cells: Any) -> list[Any]:
    return [cell for cell in cells if cell is not None and cell != ""]


def _has_number(row: list[Any]) -> bool:
    return any(is_number(cell) or possible_marks(str(cell)) for cell in row)


def body_rows(
    sheet: Sheet, cells: list[list[Any]], width: int
) -> tuple[list[list[Any]], list[int]]:
    """The rows of data, each as wide as the header, and their lines."""
    start = sheet.header.row
    numbered = [(n, row) for n, row in zip(sheet.lines, cells, strict=False) if filled(row)]
    above = [(n, row) for n, row in numbered if n < sheet.lines[start]]
    body = numbered[len(above) + 1 :]
    skipped = [(n, row) for n, row in above if len(filled(row)) >= width and _has_number(row)]
    if not sheet.is_exact:
        notes = _notes(body, cells[start], sheet.header.columns)
        skipped += [(n, row) for n, row in body if n in notes]
        body = [(n, row) for n, row in body if n not in notes]
    if skipped:
        line, row = skipped[0]
        warn(
            f"Skipped {counted(len(skipped), 'row')} of notes, units or totals, first in line "
            f"{line}: {' '.join(map(str, filled(row)))[:60]!r}."
        )
    for line, row in body:
        if len(row) > width and filled(row[width:]):
            raise GeoElsaError(
                f"Line {line} has {len(row)} fields, and the header {width}. Put quotation marks "
                f"around values that hold {sheet.delimiter!r}, or name every column."
            )
    named = max(place for place, name in enumerate(cells[start]) if name is not None and name != "")
    if short := [line for line, row in body if len(row) <= named]:
        warn(
            f"Fewer fields than the header in {counted(len(short), 'row')}, first in line "
            f"{short[0]}: the last are read as missing."
        )
    rows = [row if len(row) == width else (row + [None] * width)[:width] for _, row in body]
    return rows, [line for line, _ in body]


def _notes(
    body: list[tuple[int, list[Any]]], header: list[Any], place: tuple[int, ...]
) -> set[int]:
    """The lines that are comments, footnotes, units or the header again."""

    def is_located(row: list[Any]) -> bool:
        return any(character.isdigit() for i in place for character in str(row[i : i + 1]))

    notes = {
        n
        for n, row in body
        if row == header or (str(row[0]).startswith("#") and not is_located(row))
    }
    for line, row in reversed(body):
        is_total = str(filled(row)[0]).lower().rstrip(":") in _TOTALS
        is_bare_id = len(row) == len(header) and " " not in str(filled(row)[0])
        if not is_total and (is_located(row) or _has_number(row) or is_bare_id):
            break
        notes.add(line)
    for line, row in body[:1]:
        has_units = len(place) == 2 and all(filled(row[i : i + 1]) for i in place)
        if has_units and not is_located(row) and not _has_number(row):
            notes.add(line)
    return notes
