"""``geoelsa.write``."""

import os
from typing import Any

import geopandas as gpd
import pandas as pd

from .._core.arguments import tracks_options, warn_unused
from .._core.errors import GeoElsaError
from .._frames.layer import require_geoframe
from .formats import writers
from .replacing import check_target


@tracks_options
def write(
    frame: pd.DataFrame,
    path: str | os.PathLike[str],
    *,
    layer: str | None = None,
    column: Any = "ELSA",
    basemap: Any = "auto",
    borders: Any = None,
    extent: Any = None,
    title: str | None = None,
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
    basemap, borders, extent, title : optional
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
    target = check_target(path, list(writers()))
    form = writers()[target.suffix.lower()]
    if form.needs_geometry or isinstance(frame, gpd.GeoDataFrame):
        require_geoframe(frame)
    options = {"layer": layer, "column": column, "basemap": basemap}
    options |= {"borders": borders, "extent": extent, "title": title}
    for name in (name for name in options if name not in form.write_options):
        suffix = next(suffix for suffix, other in writers().items() if name in other.write_options)
        warn_unused(f"it is for {suffix} files", name)
    assert form.write is not None
    form.write(frame, target, **{name: options[name] for name in form.write_options})
