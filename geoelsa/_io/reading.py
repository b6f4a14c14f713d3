"""``geoelsa.read``."""

import glob
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias, cast

import geopandas as gpd
import pandas as pd

from .._core.arguments import built, tracks_options, warn_unused
from .._core.errors import Doubt, GeoElsaError, each_kind_once, held_warnings, warn, without_repeats
from .archives import ARCHIVES, unpacked_member
from .formats import FORMATS, format_to_read, readers
from .options import ReadOptions
from .places import On, join_places
from .reshaping import lengthened, widened
from .sheets import Sheet
from .stacking import blaming, stack_tables
from .stages import build_frame
from .stored import StoredTable
from .validity import warn_if_none_are_marked

File = str | os.PathLike[str]
Source: TypeAlias = list[Path] | pd.DataFrame

# These say how a file is written. `missing` and `text` are about the table's own columns.
_OPTIONS_OF_FORM = ("sheet", "encoding", "decimal", "dayfirst")


@tracks_options
def read(
    path: File | Sequence[File] | pd.DataFrame,
    *,
    places: File | pd.DataFrame | None = None,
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
    header: int | Sequence[str] | None = None,
    long: bool = False,
    wide: str | None = None,
    valid: bool = True,
    zeros: Sequence[str] | str | None = None,
) -> gpd.GeoDataFrame:
    """Open a GIS file, or a table of stations as people save it.

    Reads GeoPackage, Shapefile, GeoJSON, GeoParquet, FlatGeobuf, CSV, TSV, xlsx, xls and ods, also
    zipped. A table's encoding, delimiter, header, coordinates, decimal mark, dates and missing
    values are worked out. Where it is ambiguous, a message names the option that settles it.
    The options work in every format, and one that a format has no use for brings a warning.

    Parameters
    ----------
    path : str or path, a list of them, or a DataFrame
        A list, or a pattern such as ``"daily_*.csv"``, stacks the files. A DataFrame gets its
        geometry from its coordinates or from ``places``, and is not changed itself.
    places : str, path or frame, optional
        The stations or polygons of a table that has only their ids, in a column or as its header.
        Places without a row are kept, with missing values. ``x``, ``y``, ``wkt`` and ``crs`` are
        then about the places. So are ``sheet``, ``encoding``, ``decimal`` and ``dayfirst``, as
        well as about the table, where the places' file leaves them in doubt.
    on : str or (str, str), optional
        The column of ids, or the table's and the places'. By default it is found by its values.
        For an id in several columns, each is a list.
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
    header : int or list of str, optional
        How many rows the header has, or the names for a file that has none.
    long : bool
        Make rows of the columns that are named as years, dates or hours, with ``time`` and
        ``value``. An hour joins its row's date, as the start of its reading.
    wide : str, optional
        Make columns of this column's categories. Their codes and units go with it.
    valid : bool
        False keeps the readings that a column such as ``validity`` marks as invalid.
    zeros : list of str, optional
        Marks that stand for 0, such as ``"-"`` or ``"ND"``. ``"<"`` covers all such as ``<0.5``.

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
    arguments = locals()
    options = built(ReadOptions, arguments)
    if places is None and on is not None:
        raise GeoElsaError("on names the ids that join a table to places=. Give those too.")
    opener = _Opener()
    with without_repeats():
        if places is None:
            frame = _reshaped(opener.read(_source(path), options), options)
        else:
            frame = _read_with_places(opener, _source(path), places, on, options)
        opener.warn_of_unused_options()
    return frame


def _reshaped(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    if not options.valid:
        warn_if_none_are_marked(frame)
    frame = lengthened(frame, options) if options.long else frame
    return frame if options.wide is None else widened(frame, options)


def _source(given: File | Sequence[File] | pd.DataFrame) -> Source:
    return given if isinstance(given, pd.DataFrame) else expand(given)


def expand(given: File | Sequence[File]) -> list[Path]:
    """The files that a name, a pattern or a list stands for. A file's own name comes first."""
    files: list[Path] = []
    is_one = isinstance(given, str | os.PathLike) or not isinstance(given, Iterable)
    for name in cast(Iterable[Any], [given] if is_one else given):
        if not isinstance(name, str | os.PathLike):
            raise GeoElsaError(f"Give the path of a file, not a {type(name).__name__}.")
        file = Path(name).expanduser()
        is_pattern = not file.exists() and re.search(r"[*?]", str(file))
        # Brackets are far more often part of a name than of a pattern.
        pattern = str(file).replace("[", "[[]")
        matches = sorted(map(Path, glob.glob(pattern, recursive=True))) if is_pattern else [file]  # noqa: PTH207
        if not matches or not matches[0].exists():
            raise GeoElsaError(f"There is no file {str(file)!r}. Check the name and the folder.")
        files += matches
    if not files:
        raise GeoElsaError("The list of files is empty. Check the pattern that made it.")
    return list({file.resolve(): file for file in files}.values())


class _Opener:
    """Reads the sources of one call, and remembers which options their formats have taken."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def read(self, source: Source, options: ReadOptions) -> pd.DataFrame:
        """One frame of all the files."""
        with each_kind_once():
            return self._read(source, options)

    def _read(self, source: Source, options: ReadOptions) -> pd.DataFrame:
        if isinstance(source, pd.DataFrame):
            return build_frame(StoredTable(source, "The frame", may_have_fills=False), options)
        if len(source) == 1:
            with blaming(source[0].name):
                return build_frame(self._open(source[0], options), options)
        names, tables = [file.name for file in source], {}
        labels = names if len(set(names)) == len(names) else list(map(str, source))
        for label, file in zip(labels, source, strict=True):
            with blaming(label):
                tables[label] = self._open(file, options)
        return stack_tables(tables, options)

    def _open(self, file: Path, options: ReadOptions) -> Sheet | StoredTable:
        if file.suffix.lower() in ARCHIVES:
            self._taken.add("layer")
            with unpacked_member(file, options.layer) as (member, is_named):
                return self._open(member, replace(options, layer=None) if is_named else options)
        form = format_to_read(file)
        self._taken.update(name for name in form.read_options if getattr(options, name))
        assert form.read is not None
        return form.read(file, options)

    def warn_of_unused_options(self) -> None:
        """Warn of the options that belong to other formats than those that were read."""
        for name in dict.fromkeys(name for form in FORMATS for name in form.read_options):
            if name not in self._taken:
                suffixes = [f.suffixes[0] for f in FORMATS if name in f.read_options]
                warn_unused(f"it is for {', '.join(sorted(suffixes))} files", name)


def _read_with_places(
    opener: _Opener, table: Source, places: File | pd.DataFrame, on: On, options: ReadOptions
) -> gpd.GeoDataFrame:
    suffixes = [] if isinstance(table, pd.DataFrame) else [file.suffix.lower() for file in table]
    has_layers = any(
        suffix in ARCHIVES or any("layer" in form.write_options for form in readers(suffix))
        for suffix in suffixes
    )
    layer, of_table = options.layer, replace(options, x=None, y=None, wkt=None, has_places=True)
    rows = opener.read(table, replace(of_table, layer=layer if has_layers else None))
    rows = _reshaped(rows, options)
    of_places = ReadOptions(
        layer=None if has_layers else layer,
        x=options.x,
        y=options.y,
        wkt=options.wkt,
        crs=options.crs,
        keep_case=options.keep_case,
    )
    return join_places(rows, _read_places(opener, _source(places), of_places, options), on)


def _read_places(
    opener: _Opener, source: Source, options: ReadOptions, given: ReadOptions
) -> pd.DataFrame:
    """The places take a given option only if they are in doubt, since it may not suit them."""
    failure = None
    with held_warnings() as notices:
        try:
            places = opener.read(source, options)
        except GeoElsaError as error:
            failure = error
    doubts = {notice.option for notice in notices} | {getattr(failure, "option", "")}
    settled = {
        name: getattr(given, name)
        for name in _OPTIONS_OF_FORM
        if name in doubts and getattr(given, name) != getattr(options, name)
    }
    if settled:
        return _read_places(opener, source, replace(options, **settled), given)
    for notice in notices:
        warn(_about_places(notice.text, bool(notice.option)))
    if failure:
        raise GeoElsaError(_about_places(str(failure), isinstance(failure, Doubt))) from failure
    return places


def _about_places(message: str, is_doubt: bool) -> str:
    hint = " To give an option to the places alone, read them first, and pass that frame."
    return f"In the places: {message}{hint * is_doubt}"
