"""``geoelsa.read``."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd

from .._core.errors import GeoElsaError
from .delimited import read_delimited
from .options import ReadOptions
from .tables import build_frame
from .vectors import DRIVERS, PARQUET, read_vector
from .workbooks import read_workbook

_TABLES = dict.fromkeys([".csv", ".tsv", ".txt", ".tab", ".dat"], read_delimited)
_TABLES |= dict.fromkeys([".xlsx", ".xlsm"], read_workbook)


def read(
    path: str | os.PathLike[str],
    *,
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

    Reads GeoPackage, Shapefile (also zipped), GeoJSON, GeoParquet, FlatGeobuf, CSV, TSV and xlsx.
    A table's encoding, delimiter, header row, coordinates, decimal mark, dates and missing
    values are worked out. Where it is ambiguous, a message names the option that settles it.

    Parameters
    ----------
    path : str or path
    layer, sheet : str, optional
        Where the file has several.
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
    file = Path(path).expanduser()
    suffix = file.suffix.lower()
    if not file.exists():
        raise GeoElsaError(f"There is no file {str(file)!r}. Check the name and the folder.")
    if suffix in DRIVERS or suffix in PARQUET:
        return read_vector(file, options)
    if suffix not in _TABLES:
        raise GeoElsaError(
            f"{file.name} is not of a format that can be read. Save it as one of "
            f"{', '.join([*DRIVERS, *PARQUET, *_TABLES])}."
        )
    return build_frame(_TABLES[suffix](file, options), options)
