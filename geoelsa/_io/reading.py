"""``geoelsa.read``."""

import glob
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import geopandas as gpd
import pandas as pd

from .._core.errors import GeoElsaError, held_warnings, listed, warn, without_repeats
from .._frames.layer import in_crs
from .._time.periods import in_utc
from .archives import ARCHIVES, unpacked_member
from .delimited import has_json_rows, read_delimited, read_json_rows
from .numbers import gaps_would_round, type_for_all
from .options import ReadOptions
from .places import On, join_places
from .sheets import OwnSheet, Sheet
from .tables import build_frame
from .vectors import DRIVERS, PARQUET, read_vector
from .workbooks import read_workbook

File = str | os.PathLike[str]

_TABLES = dict.fromkeys([".csv", ".tsv", ".txt", ".tab", ".dat"], read_delimited)
_TABLES |= dict.fromkeys([".xlsx", ".xlsm"], read_workbook)
# These say how a file is written. `missing` and `text` are about the table's own columns.
_OPTIONS_OF_FORM = ("sheet", "encoding", "decimal", "dayfirst")


def read(
    path: File | Sequence[File] | pd.DataFrame,
    *,
    places: File | gpd.GeoDataFrame | None = None,
    on: On = None,
    layer: str | None = None,
    sheet: str | None = None,
    x: str | None = None,
    y: str | None = None,
    wkt: str | None = None,
    crs: Any = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    missing: Sequence[str | float] | str | float | None = None,
    text: Sequence[str] | str | None = None,
    keep_case: bool = False,
) -> gpd.GeoDataFrame:
    """Open a GIS file, or a table of stations as people save it.

    Reads GeoPackage, Shapefile, GeoJSON, GeoParquet, FlatGeobuf, CSV, TSV and xlsx, also zipped.
    A table's encoding, delimiter, header row, coordinates, decimal mark, dates and missing
    values are worked out. Where it is ambiguous, a message names the option that settles it.

    Parameters
    ----------
    path : str or path, or a list of them
        A list, or a pattern such as ``"daily_*.csv"``, stacks the files. With ``places``, a
        DataFrame will do too.
    places : str, path or GeoDataFrame, optional
        The stations or polygons of a table that has only their ids, in a column or as its header.
        Places without a row are kept, with missing values. ``x``, ``y``, ``wkt`` and ``crs`` are
        then about the places. So are ``sheet``, ``encoding``, ``decimal`` and ``dayfirst``, as
        well as about the table, where the places' file leaves them in doubt.
    on : str or (str, str), optional
        The column of ids, or the table's and the places'. By default it is found by its values.
    layer, sheet : str, optional
        Where the file has several, or an archive holds several files.
    x, y, wkt : str, optional
        The columns with the geometry, if they do not have the usual names.
    crs : optional
        Anything that pyproj takes, or ``"none"`` for a local grid. It replaces the file's own.
    encoding, delimiter, decimal : str, optional
    dayfirst : bool, optional
        Whether 01/02/2024 is in February.
    missing : list, optional
        Further values that mean "no data", such as -9999. Any list, even an empty one, also
        says that other fill-like numbers are real, and that "NA" among words is a class.
    text : list of str, optional
        Columns to keep as they are typed. Ids with leading zeros are kept so anyway.
    keep_case : bool
        A table's headers are otherwise put in lower case.

    Returns
    -------
    GeoDataFrame

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "stations.csv")
    ...     _ = path.write_text("Rural network\\nID; Lat; Lon; PM10\\n007; 52,4; 13,6; 30,5\\n")
    ...     geoelsa.read(path)
        id  pm10           geometry
    0  007  30.5  POINT (13.6 52.4)
    """
    options = ReadOptions(
        layer=layer,
        sheet=sheet,
        x=x,
        y=y,
        wkt=wkt,
        crs=crs,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        dayfirst=dayfirst,
        missing=missing,
        text=text,
        keep_case=keep_case,
    )
    with without_repeats():
        if places is None:
            if on is not None:
                raise GeoElsaError("on names the ids that join a table to places=. Give those too.")
            return _read_all(expand(path), options)
        files = [] if isinstance(path, pd.DataFrame) else expand(path)
        has_layers = any(file.suffix.lower() in (".gpkg", *ARCHIVES) for file in files)
        of_places = ReadOptions(
            layer=None if has_layers else layer, x=x, y=y, wkt=wkt, crs=crs, keep_case=keep_case
        )
        of_table = replace(
            options, layer=layer if has_layers else None, x=None, y=None, wkt=None, has_places=True
        )
        table = path if isinstance(path, pd.DataFrame) else _read_all(files, of_table)
        if not isinstance(places, pd.DataFrame):
            places = _read_places(expand(places), of_places, options)
        return join_places(table, places, on)


def expand(given: File | Sequence[File] | pd.DataFrame) -> list[Path]:
    """The files that a name, a pattern or a list stands for. A file's own name comes first."""
    files: list[Path] = []
    is_one = isinstance(given, str | os.PathLike | pd.DataFrame) or not isinstance(given, Iterable)
    for each in cast(Iterable[Any], [given] if is_one else given):
        if not isinstance(each, str | os.PathLike):
            raise GeoElsaError(f"Give the path of a file, not a {type(each).__name__}.")
        file = Path(each).expanduser()
        is_pattern = not file.exists() and re.search(r"[*?]", str(file))
        # Brackets are far more often part of a name than of a pattern.
        pattern = str(file).replace("[", "[[]")
        found = sorted(map(Path, glob.glob(pattern, recursive=True))) if is_pattern else [file]  # noqa: PTH207
        if not found or not found[0].exists():
            raise GeoElsaError(f"There is no file {str(file)!r}. Check the name and the folder.")
        files += found
    if not files:
        raise GeoElsaError("The list of files is empty. Check the pattern that made it.")
    return list({file.resolve(): file for file in files}.values())


def _open(file: Path, options: ReadOptions) -> pd.DataFrame | Sheet | OwnSheet:
    suffix = file.suffix.lower()
    if suffix in ARCHIVES:
        with unpacked_member(file, options.layer) as (member, is_named):
            return _open(member, replace(options, layer=None) if is_named else options)
    if suffix == ".json" and has_json_rows(file):
        return read_json_rows(file, options)
    if suffix in DRIVERS or suffix in PARQUET:
        return read_vector(file, options)
    if suffix not in _TABLES:
        raise GeoElsaError(
            f"{file.name} is not of a format that can be read. Save it as one of "
            f"{', '.join([*DRIVERS, *PARQUET, *_TABLES])}."
        )
    return _TABLES[suffix](file, options)


def _read_all(files: list[Path], options: ReadOptions) -> pd.DataFrame:
    def as_frame(opened: pd.DataFrame | Sheet | OwnSheet) -> pd.DataFrame:
        return opened if isinstance(opened, pd.DataFrame) else build_frame(opened, options)

    if len(files) == 1:
        return as_frame(_open(files[0], options))
    names = [file.name for file in files]
    labels = names if len(set(names)) == len(names) else list(map(str, files))
    opened = {}
    for label, file in zip(labels, files, strict=True):
        with _blaming(label):
            opened[label] = _open(file, options)
    sheets = {label: each for label, each in opened.items() if isinstance(each, Sheet)}
    if len(sheets) == len(opened) and len({(*s.names, s.delimiter) for s in sheets.values()}) == 1:
        return build_frame(Sheet.stack(sheets), options)
    frames = {}
    for label, each in opened.items():
        with _blaming(label):
            frames[label] = as_frame(each)
    return _stack(frames)


def _read_places(files: list[Path], options: ReadOptions, given: ReadOptions) -> pd.DataFrame:
    """The places take a given option only if they ask for it, since it may not suit them."""
    failure = None
    with held_warnings() as messages:
        try:
            places = _read_all(files, options)
        except GeoElsaError as error:
            failure = error
    said = " ".join([*messages, str(failure or "")])
    for name in _OPTIONS_OF_FORM:
        if f"{name}=" in said and (value := getattr(given, name)) != getattr(options, name):
            return _read_places(files, replace(options, **{name: value}), given)
    for message in messages:
        warn(_about_places(message))
    if failure:
        raise GeoElsaError(_about_places(str(failure))) from failure
    return places


def _about_places(message: str) -> str:
    if any(f"{name}=" in message for name in (*_OPTIONS_OF_FORM, "missing", "text", "layer")):
        message += " To give an option to the places alone, read them first, and pass that frame."
    return f"In the places: {message}"


@contextmanager
def _blaming(label: str) -> Iterator[None]:
    try:
        yield
    except GeoElsaError as error:
        raise GeoElsaError(f"In {label}: {error}") from error


def _stack(named: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Files that differ in their columns, their formats, their CRSs or their time zones."""
    frames, labels = list(named.values()), list(named)
    if all(isinstance(frame, gpd.GeoDataFrame) for frame in frames):
        frames = [in_crs(each, frames[0].crs, label) for label, each in named.items()]
    every = list(dict.fromkeys(name for frame in frames for name in frame.columns))
    for name in every:
        filled = [
            (label, f[name])
            for label, f in zip(labels, frames, strict=True)
            if name in f and f[name].count()
        ]
        kinds = {_kind(column): label for label, column in filled}
        if len(kinds) > 1:
            found = ", but ".join(f"{kind} in {label}" for kind, label in kinds.items())
            raise GeoElsaError(f"Column {name!r} holds {found}. If it holds ids, list it in text=.")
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
    if partial := [name for name in every if not all(name in frame for frame in frames)]:
        warn(f"Some of the files lack {listed(partial)}, so their rows are missing there.")
    stacked = pd.concat(frames, ignore_index=True)
    stacked.attrs = {key: value for key, value in frames[0].attrs.items() if key != "geoelsa"}
    return stacked


def _kind(column: pd.Series) -> str:
    if column.dtype.kind == "M":
        return "times with a zone" if column.dt.tz else "times"
    return "numbers" if pd.api.types.is_numeric_dtype(column) else "text"
