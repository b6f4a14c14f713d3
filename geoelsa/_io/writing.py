"""``geoelsa.write``."""

import os
from typing import Any

import geopandas as gpd
import pandas as pd

from .._core.errors import GeoElsaError, warn
from .._frames.layer import require_geoframe
from .parquet import write_parquet
from .replacing import check_target, replacing
from .table_writers import write_delimited, write_workbook
from .vector_writers import write_vector
from .vectors import DRIVERS, PARQUET

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", *PARQUET)
SUFFIXES = (*DRIVERS, *TABLE_SUFFIXES, ".html")


def write(
    frame: pd.DataFrame,
    path: str | os.PathLike[str],
    *,
    layer: str | None = None,
    column: Any = "ELSA",
    basemap: Any = "auto",
) -> None:
    """Save a frame in the format that the suffix names, or as a stand-alone HTML map.

    The file is written beside its target and then renamed, so a failure leaves any earlier file
    whole. What a format would cut or change is refused. Text never becomes a formula or markup.

    Parameters
    ----------
    frame : GeoDataFrame
        Or a plain table, such as a curve's, for CSV, TSV, xlsx and Parquet.
    path : str or path
        Ending in .gpkg, .shp, .zip, .geojson, .fgb, .parquet, .csv, .tsv, .xlsx or .html.
    layer : str, optional
        In a GeoPackage; by default the file's name. Other layers stay.
    column : str
        What an HTML map shows. Beside it are the Moran scatterplot and a histogram of the
        analysed values, and a selection in one of the three shows in the others.
    basemap : "auto", "coast", bool or GeoDataFrame
        For an HTML map, as in ``df.elsa.plot``.

    Examples
    --------
    >>> import tempfile
    >>> result = geoelsa.datasets.boston().elsa.compute("home_value")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     geoelsa.write(result, f"{folder}/result.gpkg")
    ...     geoelsa.read(f"{folder}/result.gpkg")["ELSA"].equals(result["ELSA"])
    True
    """
    if not isinstance(frame, pd.DataFrame):
        raise GeoElsaError(
            f"write takes a frame, not a {type(frame).__name__}. For a curve, pass its .table."
        )
    target = check_target(path, SUFFIXES)
    suffix = target.suffix.lower()
    if suffix not in TABLE_SUFFIXES or isinstance(frame, gpd.GeoDataFrame):
        require_geoframe(frame)
    if suffix != ".html" and not (isinstance(basemap, str) and basemap == "auto"):
        warn("basemap can have no effect here: it is for an HTML map. Leave it out.")
    if suffix in DRIVERS:
        write_vector(frame, target, layer)
        return
    with replacing(target) as draft:
        if suffix in PARQUET:
            write_parquet(frame, draft)
        elif suffix == ".xlsx":
            write_workbook(frame, draft)
        elif suffix == ".html":
            from .html import html_page

            draft.write_text(html_page(frame, column, basemap), encoding="utf-8")
        else:
            with draft.open("w", encoding="utf-8", newline="") as stream:
                write_delimited(frame, stream, "," if suffix == ".csv" else "\t")
