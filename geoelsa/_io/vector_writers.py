"""Write the GIS formats, and read each back before it replaces anything."""

import json
import warnings
import zipfile
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .._core.errors import GeoElsaError, listed
from .._core.plain_paths import scratch_folder
from .._frames.origins import result_columns
from .._frames.record import KEY
from .._neighbors.space import Space
from .._time.clock import as_stamps, offset_column, offsets_of
from .categoricals import NOTES, notes_for_plain_columns
from .geopackage import locked_copy, one_saver, tables_in, usual_layer
from .replacing import naming_failures, replacing
from .table_writers import flat_table
from .vectors import GEOJSON_WITHOUT_CRS, load

_OTHER_FORMAT = "Write GeoParquet instead, which holds everything."


def write_vector(
    frame: gpd.GeoDataFrame, target: Path, driver: str, layer: str | None = None
) -> None:
    """Replace a GIS file, or one layer of a GeoPackage."""
    flat = flat_table(frame)
    table = _storable(flat, driver)
    if driver == "GPKG":
        notes = notes_for_plain_columns(flat, result_columns(frame))
        metadata = {KEY: frame.attrs.get(KEY), NOTES: notes}
        with (
            naming_failures(target),
            one_saver(target),
            locked_copy(target) as copy_to,
            replacing(target) as draft,
        ):
            copy_to(draft)
            _write_layer(table, draft, layer or usual_layer(target), metadata)
            _verify(table, draft, layer or usual_layer(target), driver)
        return
    with replacing(target) as draft:
        if draft.suffix == ".zip":
            with (
                scratch_folder() as folder,
                zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive,
            ):
                _write(table, folder / "part.shp", driver)
                _verify(table, folder / "part.shp", None, driver)
                for part in sorted(folder.iterdir()):
                    archive.write(part, target.stem.removesuffix(".shp") + part.suffix)
            return
        if driver == "GeoJSON":
            _write(table, draft, driver, layer=target.stem, SIGNIFICANT_FIGURES=17)
            if table.crs is None:
                draft.write_bytes(GEOJSON_WITHOUT_CRS + draft.read_bytes().removeprefix(b"{"))
        elif driver == "FlatGeobuf":  # its index would reorder the rows
            _write(table, draft, driver, layer=target.stem, SPATIAL_INDEX="NO")
        else:
            _write(table, draft, driver)
        _verify(table, draft, None, driver)


def _write(table: gpd.GeoDataFrame, path: Path, driver: str, **options: Any) -> None:
    with warnings.catch_warnings():  # GDAL only warns of what it loses; _verify refuses it
        warnings.simplefilter("ignore")
        table.to_file(
            path, driver=driver, index=False, promote_to_multi=False, engine="pyogrio", **options
        )


def _storable(table: gpd.GeoDataFrame, driver: str) -> gpd.GeoDataFrame:
    table = _with_offsets_in_text(table) if driver == "ESRI Shapefile" else table
    names = [name for name in table.columns if name != table.geometry.name]
    folded = pd.Index(names).str.lower()
    if driver in ("GPKG", "ESRI Shapefile") and folded.has_duplicates:
        twins = np.array(names)[folded.duplicated(keep=False)].tolist()
        raise GeoElsaError(f"{driver} cannot tell the columns {listed(twins)} apart. Rename one.")
    if driver == "ESRI Shapefile" and (long := [name for name in names if len(name.encode()) > 10]):
        raise GeoElsaError(
            f"A Shapefile would cut the names {listed(long)} to 10 characters. Rename them, or "
            "write a GeoPackage."
        )
    table = table.copy()
    for name in names:
        column = table[name]
        if isinstance(column.dtype, pd.CategoricalDtype):
            table[name] = column = column.astype(object).infer_objects()
        if column.dtype.kind == "u" and (column >= 2**63).any():
            raise GeoElsaError(f"{name!r} is too large for {driver}. Use .astype(str), or Parquet.")
        if column.dtype.name == "geometry":
            table[name] = column.to_wkt(rounding_precision=-1)
        elif column.dtype.kind == "M" and driver == "ESRI Shapefile":
            table[name] = column.astype(str).where(column.notna())
        elif (
            isinstance(column.dtype, pd.ArrowDtype) or pd.api.types.infer_dtype(column) == "boolean"
        ):
            table[name] = pd.Series(column.tolist(), column.index).convert_dtypes()
    return table


def _with_offsets_in_text(table: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """A Shapefile has its times as text, which can hold the offsets that a long name cannot."""
    for name in table.columns:
        is_cut = name in table and len(offset_column(name)) > 10
        if is_cut and (hours := offsets_of(table, name)) is not None:
            text = as_stamps(table[name], hours).map(str, na_action="ignore")
            table = table.drop(columns=hours.name).assign(**{name: text.where(table[name].notna())})
    return table


def _write_layer(table: gpd.GeoDataFrame, draft: Path, layer: str, notes: dict[str, Any]) -> None:
    before = tables_in(draft)
    taken = {name.lower() for name in table.columns}
    key, shape = (
        next(n for i in range(99) if (n := stem + "_" * i) not in taken) for stem in ("fid", "geom")
    )
    metadata = {name: json.dumps(note) for name, note in notes.items() if note} or None
    _write(table, draft, "GPKG", layer=layer, layer_metadata=metadata, FID=key, GEOMETRY_NAME=shape)
    if lost := before - tables_in(draft):
        raise GeoElsaError(f"Writing would lose {listed(lost)} from the file. Use a new file.")


def _verify(table: gpd.GeoDataFrame, draft: Path, layer: str | None, driver: str) -> None:
    """GDAL does not report every full disk, nor every value that a format cuts short."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            back = load(draft, driver, layer)
    except GeoElsaError as error:
        raise OSError("the new file does not read back") from error
    if len(back) != len(table):
        raise OSError(f"only {len(back):,} of {len(table):,} rows read back")
    if len(table) == 0:
        return
    names = table.columns.drop(table.geometry.name)
    changed = [n for n in names if not (n in back and _same_values(table[n], back[n]))]
    ours, theirs = (shapely.bounds(frame.geometry.to_numpy()[:]) for frame in (table, back))
    if not np.allclose(ours, theirs, rtol=1e-12, atol=1e-12, equal_nan=True):
        changed.append("the geometry")
    if table.crs is not None and not _same_crs(table.crs, back.crs):
        changed.append("the CRS")
    if changed:
        raise GeoElsaError(
            f"As {driver}, {listed(changed)} would not read back whole. {_OTHER_FORMAT}"
        )
    if table.crs is not None and table.crs.is_bound and (shift := _datum_shift(table, back)) > 0.01:
        raise GeoElsaError(
            f"{driver} cannot hold the datum shift of this CRS, so the shapes would read back "
            f"{shift:,.1f} m off. Convert them with .to_crs(4326), or write a GeoPackage."
        )


def _datum_shift(ours: gpd.GeoDataFrame, theirs: gpd.GeoDataFrame) -> float:
    """In metres, between where the two CRSs put the same point."""
    point = gpd.GeoSeries(shapely.points(ours.get_coordinates().to_numpy()[:1]))
    a, b = (point.set_crs(frame.crs).to_crs(4326) for frame in (ours, theirs))
    return float(
        Space(a.crs).between(a.x.values, a.y.values, b.x.values, b.y.values).max(initial=0)
    )


def _same_crs(ours: Any, theirs: Any) -> bool:
    if theirs is None:
        return False
    same_code = ours.to_authority() is not None and ours.to_authority() == theirs.to_authority()
    return (
        same_code
        or ours.equals(theirs, ignore_axis_order=True)
        or ours.to_wkt("WKT1_ESRI") == theirs.to_wkt("WKT1_ESRI")
    )


def _same_values(ours: pd.Series, theirs: pd.Series) -> bool:
    if "M" in (ours.dtype.kind, theirs.dtype.kind):
        a, b = (pd.to_datetime(c.array, "coerce", utc=True, format="mixed") for c in (ours, theirs))
        return bool(((abs(a - b) < pd.Timedelta("1ms")) | (a.isna() & b.isna())).all())
    if not pd.api.types.is_numeric_dtype(ours):
        a, b = (c.astype(object).where(c.notna(), "").map(str).str.strip() for c in (ours, theirs))
        return a.tolist() == b.tolist()
    numbers = (pd.to_numeric(column.astype(object), errors="coerce") for column in (ours, theirs))
    a, b = (column.to_numpy(float, na_value=np.nan) for column in numbers)
    if not pd.api.types.is_float_dtype(ours):
        is_whole = ours.dropna().tolist() == theirs.dropna().tolist()
        return is_whole and np.array_equal(a, b, equal_nan=True)
    # Text formats round, which matters only if it shows at the column's own scale.
    scale = np.abs(a[np.isfinite(a)]).max(initial=0)
    share = 1e-9 if ours.dtype.itemsize == 8 else 1e-6
    return np.allclose(a, b, rtol=0, atol=scale * share, equal_nan=True)
