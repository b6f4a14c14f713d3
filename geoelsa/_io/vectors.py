"""Read the GIS formats, through GeoPandas."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import geopandas as gpd
import pandas as pd

from .._core.checks import suggestion
from .._core.errors import GeoElsaError, listed, warn
from .._core.plain_paths import readable
from .._variables.fills import CENSUS_FILLS, spell_fills, suspected_fills
from .columns import warn_of_fills
from .escaping import ISO_DATE
from .geopackage import usual_layer
from .numbers import EXACT_IN_A_FLOAT, listed_numbers, masked
from .options import NO_CRS, ReadOptions
from .parquet import read_parquet, restore_long_ids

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


def read_vector(path: Path, options: ReadOptions) -> pd.DataFrame:
    """Open a GIS file."""
    frame = load(path, options.layer, options.encoding)
    if not isinstance(frame, gpd.GeoDataFrame):
        if not options.has_places:
            raise GeoElsaError(
                f"{path.name} has no geometry. Choose a layer that has, with layer=, or give the "
                "stations or boundaries of its ids as places=."
            )
    elif options.crs is NO_CRS:
        frame.geometry.array.crs = None
    elif options.crs is not None:
        frame = frame.set_crs(options.crs, allow_override=True)
    census, others = {}, {}
    for name in frame.select_dtypes("number").columns:
        if options.missing is not None:
            frame[name] = masked(frame[name], listed_numbers(options.missing))
        elif fills := suspected_fills(frame[name].to_numpy(float, na_value=float("nan"))):
            # A typed file can say "missing" itself, so only the unmistakable codes count as that.
            if set(fills) <= set(CENSUS_FILLS):
                frame[name], census[name] = masked(frame[name], fills), fills
            else:
                others[name] = fills
    warn_of_fills(census)
    if others:
        shown = spell_fills(sorted({fill for fills in others.values() for fill in fills}))
        warn(
            f"{shown} in {listed(others, 4)} looks like a fill value for no data. Pass "
            f"missing=[{shown}] if it is, or missing=[] if it is a real value."
        )
    return frame


def load(path: Path, layer: str | None, encoding: str | None = None) -> pd.DataFrame:
    """One layer of a GIS file, as it is stored."""
    suffix = path.suffix.lower()
    try:
        frame = read_parquet(path) if suffix in PARQUET else _with_gdal(path, layer, encoding)
    except GeoElsaError:
        raise
    except (RuntimeError, ValueError, OSError) as error:
        reason = str(error).splitlines()[0].split(". ")[0].rstrip(".")
        raise GeoElsaError(
            f"{path.name} cannot be read as {DRIVERS.get(suffix, 'GeoParquet')}: {reason}. "
            "Check that it is complete and has the right suffix."
        ) from error
    return frame


@contextmanager
def _source(path: Path, layer: str | None) -> Iterator[tuple[Path, str | None]]:
    """A plain path for GDAL, and the layer to ask it for."""
    import pyogrio

    with readable(path) as source:
        if path.suffix.lower() == ".gpkg":
            yield (
                source,
                _choose([n for n, kind in pyogrio.list_layers(source) if kind], layer, path),
            )
        else:  # the one layer of such a file may be named after it
            yield source, None if layer == path.stem else layer


def _with_gdal(path: Path, wanted: str | None, encoding: str | None) -> pd.DataFrame:
    import pyogrio

    driver = DRIVERS[path.suffix.lower()]
    with _source(path, wanted) as (source, layer):
        frame = gpd.read_file(source, layer=layer, **({"encoding": encoding} if encoding else {}))
        may_be_rounded = (frame.select_dtypes("float").abs() >= EXACT_IN_A_FLOAT).any(axis=None)
        if driver == "GPKG" or may_be_rounded:
            info = pyogrio.read_info(source, layer=layer)
            whole = [
                n for n, kind in zip(info["fields"], info["dtypes"], strict=True) if kind == "int64"
            ]
            read = partial(pyogrio.read_arrow, source, layer=layer, read_geometry=False)
            restore_long_ids(frame, whole, lambda names: read(columns=names)[1])
            if record := (info["layer_metadata"] or {}).get("geoelsa"):
                frame.attrs["geoelsa"] = json.loads(record)
    if driver == "GeoJSON":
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
    if wanted is None and len(names) > 1 and usual_layer(path) not in names:
        raise GeoElsaError(f"{path.name} has the layers {listed(names)}. Choose one with layer=.")
    return wanted or (usual_layer(path) if len(names) > 1 else names[0])


def _restore_dates(frame: pd.DataFrame) -> None:
    """A Shapefile has no field for times, so they travel as text."""
    for name in frame.columns:
        values = frame[name].dropna()
        if len(values) and all(isinstance(v, str) and ISO_DATE.fullmatch(v) for v in values):
            zoned = any(len(value) > 19 and value[-6] in "+-" for value in values)
            dates = pd.to_datetime(frame[name], format="ISO8601", errors="coerce", utc=zoned)
            if dates.count() == len(values):
                frame[name] = dates
