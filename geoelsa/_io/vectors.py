"""Read the GIS formats, through GeoPandas."""

import json
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from .._core.checks import suggestion
from .._core.errors import Doubt, GeoElsaError, listed
from .._core.plain_paths import companions, readable
from .._frames.record import KEY
from .._time.clock import offset_column, with_offsets
from .categoricals import NOTES, restore
from .escaping import ISO_DATE
from .geopackage import usual_layer
from .numbers import EXACT_IN_A_FLOAT
from .options import ReadOptions
from .parquet import restore_long_ids
from .stored import StoredTable, refusing_damage

GEOJSON_WITHOUT_CRS = b'{\n"crs": null,'


def read_vector(path: Path, options: ReadOptions, driver: str) -> StoredTable:
    """The table of a GIS file."""
    return StoredTable(load(path, driver, options.layer, options.encoding), path.name)


def load(path: Path, driver: str, layer: str | None, encoding: str | None = None) -> pd.DataFrame:
    """One layer of a GIS file, as it is stored."""
    with refusing_damage(path, driver):
        return _with_gdal(path, driver, layer, encoding)


@contextmanager
def _source(path: Path, layer: str | None) -> Iterator[tuple[Path, str | None]]:
    """A plain path for GDAL, and the layer to ask it for."""
    import pyogrio

    with readable(path) as source:
        if path.suffix.lower() == ".gpkg":
            kinds = dict(pyogrio.list_layers(source).tolist())
            # A table without geometry counts if it is asked for, or if there is nothing else.
            names = [name for name, kind in kinds.items() if kind or name == layer]
            yield source, _choose(names or list(kinds), layer, path)
        else:  # the one layer of such a file may be named after it
            yield source, None if layer == path.stem else layer


def _with_gdal(path: Path, driver: str, wanted: str | None, encoding: str | None) -> pd.DataFrame:
    import pyogrio

    with _source(path, wanted) as (source, layer), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Non-conformant content.*successfully parsed")
        if driver == "ESRI Shapefile" and not (encoding or _declares_encoding(path)):
            encoding = "UTF-8"
        options = {"layer": layer, "fid_as_index": True} | (
            {"encoding": encoding} if encoding else {}
        )
        frame = gpd.read_file(source, **options)
        keys, frame = frame.index.to_numpy(), frame.reset_index(drop=True)
        if driver == "GeoJSON" and "id" not in frame and (keys != frame.index).any():
            frame.insert(0, "id", keys)  # GDAL keeps only the ids that are text
        if in_utc := [
            n for n, dtype in frame.dtypes.items() if str(getattr(dtype, "tz", "")) == "UTC"
        ]:
            # Times with several offsets come in UTC, and only their text still has the offsets.
            text = pyogrio.raw.read(
                source, layer, columns=in_utc, read_geometry=False, datetime_as_string=True
            )
            for name, cells in zip(text[0]["fields"], text[3], strict=True):
                _restore_offsets(frame, name, pd.Series(cells))
        may_be_rounded = (frame.select_dtypes("float").abs() >= EXACT_IN_A_FLOAT).any(axis=None)
        if driver == "GPKG" or may_be_rounded:
            info = pyogrio.read_info(source, layer=layer)
            whole = [
                n for n, kind in zip(info["fields"], info["dtypes"], strict=True) if kind == "int64"
            ]
            read = partial(pyogrio.read_arrow, source, layer=layer, read_geometry=False)
            restore_long_ids(frame, whole, lambda names: read(columns=names)[1])
            if driver == "GPKG" and _is_users_own(info.get("fid_column") or "fid"):
                frame.insert(0, info["fid_column"], keys)
            metadata = info["layer_metadata"] or {}
            restore(frame, json.loads(metadata.get(NOTES, "{}")))
            if record := metadata.get(KEY):
                frame.attrs[KEY] = json.loads(record)
    if driver == "GeoJSON":
        with path.open("rb") as file:  # GDAL assumes longitude and latitude even then
            if re.match(rb'\s*\{\s*"crs":\s*null', file.read(64)):
                frame.geometry.array.crs = None
    elif driver == "ESRI Shapefile":
        _restore_dates(frame)
    return frame


def _declares_encoding(path: Path) -> bool:
    """Whether a Shapefile names a code page, in a file of its own or in its table's header."""
    parts = {end.lower(): file for file, end in companions(path).items()}
    with parts.get(".dbf", path).open("rb") as table:
        return ".cpg" in parts or any(table.read(30)[29:])


def _is_users_own(key: str) -> bool:
    """Whether a layer's primary key has another name than those that programs give it unasked."""
    return key.lower().rstrip("_") not in ("fid", "ogc_fid", "objectid")


def _choose(names: list[str], wanted: str | None, path: Path) -> str:
    if not names:
        raise GeoElsaError(f"{path.name} holds no layer. Check that it is the right file.")
    if wanted is not None and wanted not in names:
        raise GeoElsaError(f"There is no layer {wanted!r}. {suggestion(wanted, names)}")
    if wanted is None and len(names) > 1 and usual_layer(path) not in names:
        raise Doubt(f"{path.name} has the layers {listed(names)}. Choose one with layer=.", "layer")
    return wanted or (usual_layer(path) if len(names) > 1 else names[0])


def _restore_dates(frame: pd.DataFrame) -> None:
    """A Shapefile has no field for times, so they travel as text."""
    for name in frame.columns:
        values = frame[name].dropna()
        if len(values) and all(isinstance(v, str) and ISO_DATE.fullmatch(v) for v in values):
            zoned = any(len(value) > 19 and value[-6] in "+-" for value in values)
            dates = pd.to_datetime(frame[name], format="ISO8601", errors="coerce", utc=zoned)
            if dates.count() == len(values):
                text, frame[name] = frame[name], dates
                if zoned:
                    _restore_offsets(frame, name, text)


def _restore_offsets(frame: pd.DataFrame, name: str, text: pd.Series) -> None:
    """Give a column of times in UTC the offsets that its text ends with, in place."""
    codes, distinct = pd.factorize(text)
    parts = pd.Series(distinct, dtype=object).str.extract(r":.*([-+])(\d\d):?(\d\d)?$")
    hours = parts[1].astype(float).fillna(0) + parts[2].astype(float).fillna(0) / 60
    hours = np.r_[hours.where(parts[0] != "-", -hours), np.nan][codes]
    if np.nan_to_num(hours).any() and offset_column(name) not in frame:
        columns = with_offsets(name, frame[name], hours)
        frame[name] = columns.pop(name)
        for beside, offsets in columns.items():
            frame.insert(frame.columns.get_loc(name) + 1, beside, offsets)
