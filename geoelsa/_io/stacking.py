"""Put the tables of several files under each other."""

from collections.abc import Iterator
from contextlib import contextmanager

import geopandas as gpd
import pandas as pd

from .._core.errors import Doubt, GeoElsaError, listed, warn
from .._frames.layer import in_crs
from .._frames.record import KEY
from .._time.clock import in_utc
from .categoricals import with_common_classes
from .numbers import gaps_would_round, type_for_all
from .options import ReadOptions
from .sheets import Sheet
from .stages import build_frame
from .stored import StoredTable


def stack_tables(tables: dict[str, Sheet | StoredTable], options: ReadOptions) -> pd.DataFrame:
    """One frame of some tables, which are under the names of their files."""
    sheets = {label: table for label, table in tables.items() if isinstance(table, Sheet)}
    if len(sheets) == len(tables) and len({(*s.names, s.delimiter) for s in sheets.values()}) == 1:
        return build_frame(Sheet.stack(sheets), options)
    frames = {}
    for label, table in tables.items():
        with blaming(label):
            frames[label] = build_frame(table, options)
    return _stack(frames)


@contextmanager
def blaming(label: str) -> Iterator[None]:
    """Begin any error with the name of the file that it is about, unless it has that already."""
    try:
        yield
    except GeoElsaError as error:
        error.args = (str(error) if label in str(error) else f"In {label}: {error}",)
        raise
    except OSError as error:
        raise GeoElsaError(
            f"{label} cannot be opened: {error.strerror}. Check the path."
        ) from error


def _stack(named: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Stack files that differ in their columns, their formats, their CRSs or their time zones."""
    frames, labels = list(named.values()), list(named)
    if all(isinstance(frame, gpd.GeoDataFrame) for frame in frames):
        frames = [in_crs(frame, frames[0].crs, label) for label, frame in named.items()]
    every = list(dict.fromkeys(name for frame in frames for name in frame.columns))
    partial = [name for name in every if not all(name in frame for frame in frames)]
    for name in every:
        frames = with_common_classes(frames, name)
        filled = [
            (label, f[name])
            for label, f in zip(labels, frames, strict=True)
            if name in f and f[name].count()
        ]
        kinds = {_kind(column): label for label, column in filled}
        if len(kinds) > 1:
            conflict = ", but ".join(f"{kind} in {label}" for kind, label in kinds.items())
            raise Doubt(
                f"Column {name!r} holds {conflict}. If it holds ids, list it in text=.", "text"
            )
        if "times with a zone" in kinds and len({column.dt.tz for _, column in filled}) > 1:
            frames = [
                in_utc(frame, name) if name in frame and frame[name].count() else frame
                for frame in frames
            ]
        if any(gaps_would_round(column) for _, column in filled):
            common = type_for_all([column for _, column in filled])
            frames = [
                f.astype({name: common}) if name in f and _kind(f[name]) == "numbers" else f
                for f in frames
            ]
    if partial:
        warn(f"Some of the files lack {listed(partial)}, so their rows are missing there.")
    stacked = pd.concat(frames, ignore_index=True)
    stacked.attrs = {key: value for key, value in frames[0].attrs.items() if key != KEY}
    return stacked


def _kind(column: pd.Series) -> str:
    if column.dtype.kind == "M":
        return "times with a zone" if column.dt.tz else "times"
    return "numbers" if pd.api.types.is_numeric_dtype(column) else "text"
