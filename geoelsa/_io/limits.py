"""Refuse a file that would swell beyond reason, before any library unpacks it."""

import math
import re
import zipfile
from pathlib import Path
from typing import IO
from xml.parsers import expat

from .._core.errors import GeoElsaError

SHEET_ROWS, SHEET_COLUMNS = 1_048_576, 16_384
WORKBOOK_CELLS = 20_000_000
_XLS_BYTES = 1e8  # a cell takes 6 bytes or more, so a smaller file holds too many only as gaps
_MOST_BYTES, _ALWAYS_ALLOWED, _MOST_RATIO = 5e9, 1e8, 250
_ROW_NUMBER = re.compile(rb'<(?:\w+:)?row\s[^>]*?\br="(\d{7,})"')
_FAR_CELL = re.compile(rb'\sr="([A-Z]{3,})\d+"')


def room_for(path: Path) -> float:
    """The bytes that a file may unpack to."""
    return min(_MOST_BYTES, max(_ALWAYS_ALLOWED, _MOST_RATIO * path.stat().st_size))


def too_large_error(path: Path) -> GeoElsaError:
    """The error for a file that needs more room than that."""
    return GeoElsaError(
        f"{path.name} unpacks to more than {_MOST_BYTES / 1e9:g} GB, or to more than "
        f"{_MOST_RATIO} times its size. If you trust it, unpack it yourself, or save it as CSV."
    )


def require_workbook_size(path: Path) -> None:
    """Refuse a packed workbook that unpacks to too much, or has more cells than can be read."""
    with zipfile.ZipFile(path) as book:
        if sum(member.file_size for member in book.infolist()) > room_for(path):
            raise too_large_error(path)
        cells = 0.0
        for name in book.namelist():
            with book.open(name) as part:
                cells += _OpenSheets(part).cells if name == "content.xml" else _cells_in(part)
            require_cells(path, cells)


def require_xls_size(path: Path) -> None:
    """Refuse an xls workbook whose cells would take too long to count."""
    if path.stat().st_size > _XLS_BYTES:
        raise GeoElsaError(
            f"{path.name} is an xls workbook of more than {_XLS_BYTES / 1e6:g} MB. Save the table "
            "as CSV."
        )


def require_cells(path: Path, cells: float) -> None:
    """Refuse a workbook if the cells that were counted so far are too many."""
    if cells > WORKBOOK_CELLS:
        raise GeoElsaError(
            f"{path.name} has more than {WORKBOOK_CELLS:,} cells, or a sheet of more than "
            f"{SHEET_ROWS:,} rows or {SHEET_COLUMNS:,} columns. Save the table as CSV."
        )


def _cells_in(part: IO[bytes]) -> float:
    """The cells of a part of an xlsx workbook, going by its bytes. No sheet can hold infinity.

    Readers also hold the empty cells before a row's last, so those count.
    """
    rows = cells = spanned = texts = 0
    while chunk := part.read(1 << 22) + part.readline(1 << 10):
        rows += chunk.count(b"<row") + chunk.count(b":row ")
        texts += chunk.count(b"<si>") + chunk.count(b":si>") // 2
        lines = chunk.split(b"row>")
        widths = [line.count(b"<c ") + line.count(b"<c>") + line.count(b":c ") for line in lines]
        cells += sum(widths)
        if _FAR_CELL.search(chunk):
            lasts = [_column_number(far[-1]) for line in lines if (far := _FAR_CELL.findall(line))]
            spanned, widths = spanned + sum(lasts), widths + lasts
        last_row = max([rows - 10, *map(int, _ROW_NUMBER.findall(chunk))])  # other tags start so
        if last_row > SHEET_ROWS or max(widths) > SHEET_COLUMNS:
            return math.inf
        if max(cells, spanned, texts) > WORKBOOK_CELLS:
            break
    return math.inf if texts > WORKBOOK_CELLS else max(cells, spanned)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1][:8]))


class _OpenSheets:
    """The extent of the values in an ods workbook, in which one tag may stand for many cells."""

    def __init__(self, content: IO[bytes]) -> None:
        self._earlier = self._row = self._column = self._height = self._width = 0
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        while self.cells <= WORKBOOK_CELLS and (chunk := content.read(1 << 16)):
            parser.Parse(chunk)
        if self.cells <= WORKBOOK_CELLS:
            parser.Parse(b"", True)  # calamine may take a part that is cut short for a whole one

    @property
    def cells(self) -> float:
        fits = self._height <= SHEET_ROWS and self._width <= SHEET_COLUMNS
        return self._earlier + self._height * self._width if fits else math.inf

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table" and self.cells <= WORKBOOK_CELLS:
            self._earlier = int(self.cells)
            self._row = self._column = self._height = self._width = 0
        elif tag == "table:table-row":
            self._row += int(attributes.get("table:number-rows-repeated", 1))
            self._column = 0
        elif tag.endswith("table-cell"):
            self._column += int(attributes.get("table:number-columns-repeated", 1))
            if any(name.startswith("office:") or name == "table:formula" for name in attributes):
                self._height, self._width = self._row, max(self._width, self._column)
