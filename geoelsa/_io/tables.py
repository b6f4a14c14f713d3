"""From the cells of a table to a frame of named and typed columns."""

import datetime as dt
from collections import Counter
from functools import cache
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .._core.arrays import Array
from .._core.checks import suggestion
from .._core.errors import GeoElsaError, held_warnings, listed, warn
from .._core.workers import Workers
from .._frames.results import result_columns
from .columns import Cells, warn_of_fills
from .numbers import EXACT_IN_A_FLOAT, unrounded
from .options import NO_CRS, ReadOptions, parse_crs
from .shapes import parse_shapes, shapes_of_rows
from .sheets import OwnSheet, Sheet, as_mask, trimmed


def build_frame(sheet: Sheet | OwnSheet, options: ReadOptions) -> pd.DataFrame:
    """A GeoDataFrame, or a plain one if the table is to get its geometry from ``places``."""
    if isinstance(sheet, OwnSheet):
        return _own_frame(sheet, options)
    columns = _columns(sheet, options)
    every, labels = list(columns.values()), {}
    if sheet.labels:
        labels["labels"] = {column.name: sheet.labels[place] for place, column in columns.items()}
    place = [columns.pop(position) for position in sheet.header.columns]
    crs = options.crs or (_take_crs(columns) if place else None)
    workers = Workers(progress=False)
    evident = set().union(*workers.run(Cells.evident_marks, every, "Reading"))
    if not evident and sheet.delimiter != ";":
        evident = {"."}
    mark = options.decimal or (evident.pop() if len(evident) == 1 else None)

    @cache
    def usual_order() -> bool | None:
        orders = set().union(*(column.evident_order() for column in every))
        return orders.pop() if len(orders) == 1 else None

    def give_type(column: Cells) -> tuple[dict[str, pd.Series], list[str]]:
        with held_warnings() as messages:
            return column.typed(mark, usual_order), messages

    typed: dict[str, pd.Series] = {}
    for found, messages in workers.stream(give_type, list(columns.values()), "Reading"):
        typed |= found
        for message in messages:
            warn(message)
    if place:
        table = _with_shapes(typed, *shapes_of_rows(place, crs, mark, sheet.header.is_lonlat))
    else:
        table = pd.DataFrame(typed, copy=_needs_blocks(typed))
    warn_of_fills({column.name: column.fills for column in every})
    if bounded := [column for column in every if column.open_ended]:
        warn(
            f"Open-ended values such as {listed(bounded[0].open_ended, 2)} in "
            f"{listed((column.name for column in bounded), 4)} are read as their bounds."
        )
    table.attrs |= labels
    return table


def _needs_blocks(typed: dict[str, pd.Series]) -> bool:
    """Whether to pay for a copy, since pandas warns of adding to 100 loose NumPy columns."""
    return sum(isinstance(each.dtype, np.dtype) for each in typed.values()) > 50


def _with_shapes(typed: dict[str, pd.Series], shapes: Array, crs: Any) -> gpd.GeoDataFrame:
    columns = {"geometry_2" if name == "geometry" else name: each for name, each in typed.items()}
    columns["geometry"] = gpd.array.GeometryArray(shapes, None if crs is NO_CRS else crs)
    return gpd.GeoDataFrame(columns, copy=_needs_blocks(typed))


def _own_frame(sheet: OwnSheet, options: ReadOptions) -> gpd.GeoDataFrame:
    names = [str(name) for name in sheet.rows[0]]
    body = [
        (n, row)
        for n, row in zip(sheet.lines[1:], sheet.rows[1:], strict=False)
        if any(c is not None for c in row)
    ]
    for line, row in body:
        if len(row) != len(names):
            raise GeoElsaError(
                f"Line {line} has {len(row)} fields, and the header {len(names)}. Is the file "
                "whole?"
            )
    *values, wkt, crs = ([row[place] for _, row in body] for place in range(len(names)))
    typed = {n: _series_of(v, n) for n, v in zip(names, values, strict=False)}
    known = options.crs or parse_crs(next(filter(None, crs), None))
    shapes = parse_shapes(
        pd.Series(wkt, dtype="string"), "geometry", lambda row: str(body[row][0])
    )[0]
    return _with_shapes(typed, shapes, known)


def _series_of(values: list[Any], name: str) -> pd.Series:
    """Cells that have their types already; None is missing."""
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


def _columns(sheet: Sheet, options: ReadOptions) -> dict[int, Cells]:
    if not len(sheet):
        raise GeoElsaError("The table has a header but no rows. Check that it is the right file.")
    used = [
        place
        for place, name in enumerate(sheet.names)
        if name or as_mask(pc.not_equal(trimmed(sheet.text[place]), "")).any()
    ]
    names = _column_names([sheet.names[place] or f"column_{place + 1}" for place in used], options)
    for wanted in options.text:
        if wanted.lower() not in map(str.lower, names):
            raise GeoElsaError(f"text={wanted!r} is not a column. {suggestion(wanted, names)}")
    return {
        place: Cells(name, sheet, place, options) for place, name in zip(used, names, strict=True)
    }


def _column_names(header: list[str], options: ReadOptions) -> list[str]:
    """In lower case, but for results and for names that only their case tells apart."""
    spellings = Counter(name.lower() for name in set(header))
    results = result_columns(pd.DataFrame(columns=list(dict.fromkeys(header))))
    names: list[str] = []
    for name in header:
        keeps_case = options.keep_case or name in results or spellings[name.lower()] > 1
        name = unique = name if keeps_case else name.lower()
        while unique in names:
            unique += "_2"
        if unique != name:
            warn(f"Two columns are named {name!r}. The second is read as {unique!r}.")
        names.append(unique)
    return names


def _take_crs(columns: dict[int, Cells]) -> Any:
    """A column that gives the CRS of the rows leaves the table. Namesakes stay."""
    for place, column in columns.items():
        if column.name.lower() in ("crs", "epsg", "srid"):
            try:
                found = [
                    parse_crs(cell)
                    for cell in column.distinct_words(with_doubtful=True)[0].dropna()
                ]
            except GeoElsaError:
                continue
            if any(each != found[0] for each in found):
                raise GeoElsaError(
                    f"Column {column.name!r} names several CRSs. Convert the rows to one."
                )
            if found:
                del columns[place]
                return found[0]
    return None
