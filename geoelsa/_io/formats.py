"""The file formats, each with its suffixes, its reader, its writer and its own options."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from .._core.errors import GeoElsaError, require
from .delimited import has_json_rows, read_delimited, read_json_rows
from .options import ReadOptions
from .parquet import read_parquet, write_parquet
from .replacing import replacing
from .sheets import Sheet
from .stored import StoredTable
from .table_writers import write_text_table, write_workbook
from .vector_writers import write_vector
from .vectors import read_vector
from .workbooks import read_workbook

# A reader gives cells of text, or columns with their types where the format stores those.
Reader = Callable[[Path, ReadOptions], Sheet | StoredTable]


@dataclass(frozen=True)
class Format:
    """One format. The options that all formats take are not listed: `stages` applies those."""

    suffixes: tuple[str, ...]
    holds: Literal["shapes", "table", "text"]  # the order of preference within an archive
    read: Reader | None = None
    read_options: tuple[str, ...] = ()
    write: Callable[..., None] | None = None  # from the frame, the target and its own options
    write_options: tuple[str, ...] = ()
    needs_geometry: bool = False  # to be written
    is_its_own: Callable[[Path], bool] = lambda path: True  # where formats share a suffix


def _through_a_draft(write: Callable[..., None], **fixed: Any) -> Callable[..., None]:
    def write_safely(frame: pd.DataFrame, target: Path, **options: Any) -> None:
        with replacing(target) as draft:
            write(frame, draft, **fixed, **options)

    return write_safely


def _write_page(frame: pd.DataFrame, draft: Path, **options: Any) -> None:
    require("matplotlib", "plot")
    from .html import write_page

    write_page(frame, draft, **options)


def _gis(driver: str, *suffixes: str, writes: tuple[str, ...] = ()) -> Format:
    read, write = partial(read_vector, driver=driver), partial(write_vector, driver=driver)
    return Format(suffixes, "shapes", read, ("layer", "encoding"), write, writes, True)


def _delimited(suffix: str, delimiter: str) -> Format:
    write = _through_a_draft(write_text_table, delimiter=delimiter)
    return Format((suffix,), "table", read_delimited, _OF_TEXT, write)


_OF_TEXT, _OF_SHEETS = ("encoding", "delimiter", "keep_case"), ("sheet", "keep_case")
_OF_A_MAP = """column title subtitle figsize legend legend_kwds cmap vmin vmax edgecolor linewidth
alpha markersize ncols basemap scalebar crs borders extent scheme k classification_kwds missing_kwds
"""
FORMATS = [
    Format((".json",), "text", read_json_rows, ("encoding", "keep_case"), is_its_own=has_json_rows),
    _gis("GPKG", ".gpkg", writes=("layer",)),
    _gis("ESRI Shapefile", ".shp", ".zip"),
    _gis("GeoJSON", ".geojson", ".json"),
    _gis("FlatGeobuf", ".fgb"),
    Format(
        (".parquet", ".geoparquet"), "shapes", read_parquet, (), _through_a_draft(write_parquet)
    ),
    _delimited(".csv", ","),
    _delimited(".tsv", "\t"),
    Format((".txt", ".tab", ".dat"), "text", read_delimited, _OF_TEXT),
    Format((".xlsx",), "table", read_workbook, _OF_SHEETS, write_workbook),
    Format((".xlsm", ".xls", ".ods"), "table", read_workbook, _OF_SHEETS),
    Format(
        (".html",),
        "text",
        write=_through_a_draft(_write_page),
        write_options=tuple(_OF_A_MAP.split()),
        needs_geometry=True,
    ),
]


def readers(suffix: str) -> list[Format]:
    """The formats that files with a suffix can be read as."""
    return [form for form in FORMATS if form.read and suffix.lower() in form.suffixes]


def format_to_read(file: Path) -> Format:
    """The format of a file that is no archive."""
    if form := next((form for form in readers(file.suffix) if form.is_its_own(file)), None):
        return form
    known = dict.fromkeys(suffix for form in FORMATS if form.read for suffix in form.suffixes)
    raise GeoElsaError(
        f"{file.name} is not of a format that can be read. Save it as one of "
        f"{', '.join(sorted(known))}."
    )


def writers(with_geometry: bool = True) -> dict[str, Format]:
    """The formats that can be written, by suffix: all of them, or those that take a plain table."""
    usable = (form for form in FORMATS if form.write and (with_geometry or not form.needs_geometry))
    return {suffix: form for form in usable for suffix in form.suffixes}
