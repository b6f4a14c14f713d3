"""The options of ``read``."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
from pyproj import CRS
from pyproj.exceptions import CRSError

from .._core.checks import flag, one_of, settle, whole_number
from .._core.errors import GeoElsaError, listed
from .._frames.layer import as_list

NO_CRS = "none"
MOST_COLUMNS = 100_000


@dataclass(frozen=True)
class ReadOptions:
    """The checked options of ``read``, for one table."""

    layer: str | None = None
    sheet: str | None = None
    x: str | None = None
    y: str | None = None
    wkt: str | None = None
    crs: Any = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    missing: Any = None
    text: Any = None
    keep_case: bool = False
    header: Any = None
    long: bool = False
    wide: Any = None
    valid: bool = False
    zeros: Any = None
    has_places: bool = False  # so the table needs no coordinates

    def __post_init__(self) -> None:
        one_of("decimal", self.decimal, [".", ",", None])
        if self.dayfirst is not None:
            flag("dayfirst", self.dayfirst)
        if (self.x is None) != (self.y is None) or (self.x and self.wkt):
            raise GeoElsaError("Name the coordinates with both x= and y=, or with wkt= alone.")
        if self.x is not None and str(self.x).lower() == str(self.y).lower():
            raise GeoElsaError(f"x= and y= both name {self.x!r}. For two in one cell, use wkt=.")
        if self.delimiter is not None and len(self.delimiter) != 1:
            raise GeoElsaError(f"delimiter={self.delimiter!r} must be one character.")
        flag("long", self.long)
        flag("valid", self.valid)
        if not pd.api.types.is_hashable(self.wide):
            raise GeoElsaError(f"wide is the name of one column, not {self.wide!r}.")
        if isinstance(self.header, list | tuple | pd.Index) and len(self.header):
            settle(self, header=[str(name) for name in self.header])
        elif self.header is not None:
            settle(
                self, header=whole_number("header, unless it is a list of names,", self.header, 0)
            )
        settle(self, zeros=[str(mark).strip().lower() for mark in as_list(self.zeros)])
        if both := set(self.zeros) & {str(mark).strip().lower() for mark in as_list(self.missing)}:
            raise GeoElsaError(f"zeros and missing both list {listed(both)}. Take it out of one.")
        if self.missing is not None:
            settle(self, missing=[str(value).strip().lower() for value in as_list(self.missing)])
        settle(self, crs=parse_crs(self.crs), text=[str(name) for name in as_list(self.text)])


def require_width(columns: int) -> None:
    """Refuse a table with more columns than can be read in reasonable time."""
    if columns > MOST_COLUMNS:
        raise GeoElsaError(
            f"The table has {columns:,} columns, and the limit is {MOST_COLUMNS:,}. Check that its "
            "lines end where they should, or save it with a row for each reading."
        )


def parse_crs(given: Any) -> Any:
    """A CRS; NO_CRS for a local grid; None if nothing was said."""
    if given is None or (isinstance(given, str) and given.strip().lower() == NO_CRS):
        return given and NO_CRS
    try:
        return CRS.from_user_input(given)
    except CRSError as error:
        raise GeoElsaError(
            f'crs={given!r} is not a known CRS. Give a code such as "EPSG:25832", or "none" for '
            "a local grid."
        ) from error
