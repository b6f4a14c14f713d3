"""``geoelsa.write``."""

import os
from collections.abc import Mapping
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
    title: str | bool | None = None,
    subtitle: str | bool | None = None,
    figsize: tuple[float, float] | None = None,
    legend: bool = True,
    legend_kwds: Mapping[str, Any] | None = None,
    cmap: Any = None,
    vmin: float | None = None,
    vmax: float | None = None,
    edgecolor: Any = None,
    linewidth: float | None = None,
    alpha: float | None = None,
    markersize: float | None = None,
    ncols: int | None = None,
    basemap: Any = "auto",
    scalebar: bool = False,
    crs: Any = None,
    borders: Any = None,
    extent: Any = None,
    scheme: str | None = None,
    k: int = 5,
    classification_kwds: Mapping[str, Any] | None = None,
    missing_kwds: Mapping[str, Any] | None = None,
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
    column : str or list of str
        What an HTML map shows, beside the Moran scatterplot and a histogram of the analysed values.
        The reader can choose among a list, or else among the analysed column and its results.
    title, crs, cmap, scheme, borders, extent, basemap : optional
        These and the other options are for an HTML map, as in ``df.elsa.plot``.

    Examples
    --------
    >>> import tempfile
    >>> result = geoelsa.datasets.boston().elsa.compute("home_value")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     geoelsa.write(result, f"{folder}/result.gpkg")
    ...     geoelsa.read(f"{folder}/result.gpkg")["ELSA"].equals(result["ELSA"])
    True
    """
    options = {name: value for name, value in locals().items() if name not in ("frame", "path")}
    if not isinstance(frame, pd.DataFrame):
        raise GeoElsaError(
            f"write takes a frame, not a {type(frame).__name__}. For a curve, pass its .table."
        )
    target = check_target(path, list(writers()))
    form = writers()[target.suffix.lower()]
    if form.needs_geometry or isinstance(frame, gpd.GeoDataFrame):
        require_geoframe(frame)
    for name in (name for name in options if name not in form.write_options):
        suffix = next(suffix for suffix, other in writers().items() if name in other.write_options)
        warn_unused(f"it is for {suffix} files", name)
    assert form.write is not None
    form.write(frame, target, **{name: options[name] for name in form.write_options})
