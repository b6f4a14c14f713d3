"""Parquet, with the types that it would otherwise change: categories, and long ids with gaps."""

import io
import json
from collections.abc import Callable, Iterable
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyarrow as pa

from .._core.errors import GeoElsaError
from .categoricals import NOTES, decode, encode
from .numbers import EXACT_IN_A_FLOAT
from .options import ReadOptions, require_width
from .stored import StoredTable, refusing_damage
from .table_writers import with_plain_numbers

_CATEGORIES = NOTES.encode()
_ATTRS = b"PANDAS_ATTRS"  # which GeoPandas itself writes and reads from version 1.1


def write_parquet(frame: pd.DataFrame, draft: Path) -> None:
    """Write a file, and read it back before it replaces anything."""
    _write(frame, draft)
    try:
        _load(draft)
    except (ValueError, TypeError, NotImplementedError) as error:
        raise GeoElsaError(
            f"As Parquet, the frame would not read back ({error}). Give that column a NumPy dtype."
        ) from error


def _write(frame: pd.DataFrame, draft: Path) -> None:
    """Parquet keeps only categories that are text, so the others are listed in its metadata."""
    import pyarrow.parquet as pq

    frame = with_plain_numbers(frame)
    listed_apart = {
        name: dtype
        for name, dtype in frame.dtypes.items()
        if isinstance(dtype, pd.CategoricalDtype) and dtype.categories.inferred_type != "string"
    }
    drops_record = "geoelsa" in frame.attrs and gpd.__version__.startswith("1.0.")
    try:
        if not listed_apart and not drops_record:
            frame.to_parquet(draft)
            return
        plain, buffer = frame.copy(), io.BytesIO()
        for name, dtype in listed_apart.items():
            plain[name] = frame[name].cat.rename_categories(_as_stored(dtype.categories))
        plain.to_parquet(buffer, compression=None)
        table = pq.read_table(buffer)
        notes = json.dumps({str(name): encode(dtype) for name, dtype in listed_apart.items()})
        metadata = {**table.schema.metadata, _CATEGORIES: notes}
        if drops_record:
            metadata[_ATTRS] = json.dumps({"geoelsa": frame.attrs["geoelsa"]})
        pq.write_table(table.replace_schema_metadata(metadata), draft)
    except UnicodeError:
        raise
    except (ValueError, TypeError, NotImplementedError) as error:
        raise GeoElsaError(
            f"Parquet needs distinct column names and one type a column ({error.args[-1]}). "
            "Rename, or convert with .astype(str)."
        ) from error


def read_parquet(path: Path, options: ReadOptions) -> StoredTable:
    """The table of a Parquet file, with its geometry if it has any, or of a folder of them."""
    with refusing_damage(path, "GeoParquet"):
        return StoredTable(_load(path), path.name)


def _load(path: Path) -> pd.DataFrame:
    import pyarrow.parquet as pq

    path = path.absolute()  # or a colon in its name could pass for a protocol
    schema = pq.ParquetDataset(path).schema
    require_width(len(schema))
    frame = (gpd if b"geo" in (schema.metadata or {}) else pd).read_parquet(path)
    frame.attrs = frame.attrs or json.loads((schema.metadata or {}).get(_ATTRS, "{}"))
    whole = [field.name for field in schema if pa.types.is_integer(field.type)]
    restore_long_ids(frame, whole, lambda names: pq.read_table(path, columns=names))
    for name, note in json.loads((schema.metadata or {}).get(_CATEGORIES, "{}")).items():
        if name in frame.columns:
            dtype = decode(note)
            codes = _as_stored(dtype.categories).get_indexer(frame[name].astype(object))
            frame[name] = pd.Categorical.from_codes(codes, dtype=dtype)
    return frame


def restore_long_ids(
    frame: pd.DataFrame, whole: Iterable[str], read: Callable[[list[str]], pa.Table]
) -> None:
    """Gaps turn whole numbers into floats. Where that rounds them, read those columns again."""
    floats = [name for name in whole if name in frame.columns and frame[name].dtype.kind == "f"]
    if rounded := [name for name in floats if frame[name].abs().max() >= EXACT_IN_A_FLOAT]:
        table = read(rounded)
        for name in rounded:
            frame[name] = pd.array(table[name].to_pylist())


def _as_stored(categories: pd.Index) -> pd.Index:
    is_own_type = isinstance(categories, pd.IntervalIndex | pd.PeriodIndex)
    return categories.astype(str) if is_own_type else categories
