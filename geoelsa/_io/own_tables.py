"""Read a CSV file or a sheet as `write` left it, in which every cell has its final type."""

import datetime as dt
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from .._core.errors import GeoElsaError
from .._time.clock import of_stamps, offset_column
from .headers import Header
from .numbers import EXACT_IN_A_FLOAT, unrounded
from .options import ReadOptions, parse_crs
from .shapes import parse_shapes, with_shapes
from .stored import StoredTable


def is_own(rows: list[list[Any]], header: Header) -> bool:
    """Whether the header is the kind that `write` makes."""
    return header.row == 0 and header.top is None and rows[0][-2:] == ["geometry", "crs"]


def as_written(options: ReadOptions) -> bool:
    """Whether no option asks for the cells to be read as those of any other table."""
    return not (options.missing or options.zeros or options.text or options.x or options.wkt)


def own_table(rows: list[list[Any]], lines: list[int], source: str, crs: Any) -> StoredTable:
    """The table of some typed rows, of which the first is the header. A ``crs`` replaces theirs."""
    names = [str(name) for name in rows[0]]
    numbered = zip(lines[1:], rows[1:], strict=False)
    body = [(line, row) for line, row in numbered if any(cell is not None for cell in row)]
    for line, row in body:
        if len(row) != len(names):
            raise GeoElsaError(
                f"Line {line} has {len(row)} fields, and the header {len(names)}. Is the file "
                "whole?"
            )
    *values, wkt, stated = ([row[place] for _, row in body] for place in range(len(names)))
    typed: dict[Hashable, pd.Series] = {}
    for name, cells in zip(names, values, strict=False):
        zones = {getattr(cell, "tzinfo", None) for cell in cells if cell is not None}
        if len(zones) > 1 and None not in zones and offset_column(name) not in names:
            typed |= of_stamps(name, pd.Series(cells, dtype=object))
        else:
            typed[name] = _series_of(cells, name)
    shapes, _ = parse_shapes(pd.Series(wkt, dtype="string"), "geometry", lambda r: str(body[r][0]))
    frame = with_shapes(typed, shapes, crs or parse_crs(next(filter(None, stated), None)))
    return StoredTable(frame, source, may_have_fills=False)


def _series_of(values: list[Any], name: str) -> pd.Series:
    """A column of cells that have their types already. None is missing."""
    present = [value for value in values if value is not None]
    if not present:
        return pd.Series(np.nan, range(len(values)), name=name)
    if all(isinstance(value, dt.date) for value in present):
        zones = {getattr(value, "tzinfo", None) for value in present} - {None}
        return pd.Series(pd.to_datetime(values, utc=len(zones) > 1).as_unit("us"), name=name)
    if len(present) < len(values) and all(isinstance(value, bool) for value in present):
        return pd.Series(values, dtype="boolean", name=name)
    if all(type(v) is int for v in present) and max(map(abs, present)) > EXACT_IN_A_FLOAT:
        return unrounded(pa.array([None if v is None else str(v) for v in values])).rename(name)
    return pd.Series(values, name=name)
