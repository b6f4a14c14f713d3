"""The raw cells of a table, whatever file they came from."""

from dataclasses import dataclass
from typing import Any

from .headers import Header
from .options import ReadOptions


@dataclass(frozen=True)
class Sheet:
    rows: list[list[Any]]
    lines: list[int]  # where each row starts in the file
    header: Header
    delimiter: str | None = None
    is_exact: bool = False  # as `write` leaves it: every cell has its final type


def is_own(rows: list[list[Any]], header: Header) -> bool:
    """Whether the header is the kind that `write` makes."""
    return header.row == 0 and rows[0][-2:] == ["geometry", "crs"]


def as_written(options: ReadOptions) -> bool:
    """Whether no option asks for cells to be read in another way."""
    return not (options.missing or options.text or options.x or options.wkt)
