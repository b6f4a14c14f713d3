"""Read the GIS formats, through GeoPandas."""

import json
import re
import zipfile
from pathlib import Path

import geopandas as gpd
import pandas as pd

from .._core.checks import suggestion
from .._core.errors import GeoElsaError, listed, warn
from .columns import fill_message, mask_missing
from .escaping import ISO_DATE
from .numbers import suspected_fill
from .options import NO_CRS, ReadOptions

DRIVERS = {
    ".gpkg": "GPKG",
    ".shp": "ESRI Shapefile",
    ".zip": "ESRI Shapefile",
    ".geojson": "GeoJSON",
    ".json": "GeoJSON",
    ".fgb": "FlatGeobuf",
}
PARQUET = (".parquet", ".geoparquet")
GEOJSON_WITHOUT_CRS = b'{\n"crs": null,'


def read_vector(path: Path, options: ReadOptions) -> gpd.GeoDataFrame:
    """Open a GIS file."""
    frame = load(path, options.layer, options.encoding)
    if options.crs is NO_CRS:
        frame.geometry.array.crs = None
    elif options.crs is not None:
        frame = frame.set_crs(options.crs, allow_override=True)
    for name in frame.select_dtypes("number").columns:
        if options.missing is not None:
            frame[name] = mask_missing(frame[name], options.missing)
        elif (
            fill := suspected_fill(frame[name].to_numpy(float, na_value=float("nan")))
        ) is not None:
            warn(fill_message(fill, f"column {name!r}"))
    return frame


def load(path: Path, layer: str | None, encoding: str | None = None) -> gpd.GeoDataFrame:
    suffix = path.suffix.lower()
    try:
        frame = gpd.read_parquet(path) if suffix in PARQUET else _with_gdal(path, layer, encoding)
    except GeoElsaError:
        raise
    except (RuntimeError, ValueError, OSError, zipfile.BadZipFile) as error:
        reason = str(error).splitlines()[0].split(". ")[0].rstrip(".")
        raise GeoElsaError(
            f"{path.name} cannot be read as {DRIVERS.get(suffix, 'GeoParquet')}: {reason}. "
            "Check that it is complete and has the right suffix."
        ) from error
    if not isinstance(frame, gpd.GeoDataFrame):
        raise GeoElsaError(f"{path.name} has no geometry. Choose a layer that has, with layer=.")
    return frame


def _with_gdal(path: Path, layer: str | None, encoding: str | None) -> pd.DataFrame:
    import pyogrio

    driver, source = DRIVERS[path.suffix.lower()], str(path)
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive:
            members = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
        shapefiles = {Path(name).stem: name for name in members if name.lower().endswith(".shp")}
        source = f"/vsizip/{path.resolve()}/{shapefiles[_choose(list(shapefiles), layer, path)]}"
        layer = None
    elif driver == "GPKG":
        layer = _choose([name for name, kind in pyogrio.list_layers(source) if kind], layer, path)
    frame = gpd.read_file(source, layer=layer, **({"encoding": encoding} if encoding else {}))
    if driver == "GPKG":
        metadata = pyogrio.read_info(source, layer=layer)["layer_metadata"] or {}
        frame.attrs |= {"geoelsa": json.loads(metadata["geoelsa"])} if "geoelsa" in metadata else {}
    elif driver == "GeoJSON":
        with path.open("rb") as file:  # GDAL assumes longitude and latitude even then
            if re.match(rb'\s*\{\s*"crs":\s*null', file.read(64)):
                frame.geometry.array.crs = None
    elif driver == "ESRI Shapefile":
        _restore_dates(frame)
    return frame


def _choose(names: list[str], wanted: str | None, path: Path) -> str:
    if not names:
        raise GeoElsaError(
            f"{path.name} holds no layer with geometry. Check that it is the right file."
        )
    if wanted is not None and wanted not in names:
        raise GeoElsaError(f"There is no layer {wanted!r}. {suggestion(wanted, names)}")
    if wanted is None and len(names) > 1 and path.stem not in names:
        raise GeoElsaError(f"{path.name} has the layers {listed(names)}. Choose one with layer=.")
    return wanted or (path.stem if len(names) > 1 else names[0])


def _restore_dates(frame: pd.DataFrame) -> None:
    """A Shapefile has no field for times, so they travel as text."""
    for name in frame.columns:
        values = frame[name].dropna()
        if len(values) and all(isinstance(v, str) and ISO_DATE.fullmatch(v) for v in values):
            zoned = any(len(value) > 19 and value[-6] in "+-" for value in values)
            dates = pd.to_datetime(frame[name], format="ISO8601", errors="coerce", utc=zoned)
            if dates.count() == len(values):
                frame[name] = dates
