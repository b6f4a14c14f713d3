"""Small public data sets that ship with the package."""

import datetime as _datetime
from pathlib import Path as _Path

import geopandas as gpd
import pandas as pd

from .._core.errors import GeoElsaError
from .._variables import corine as _corine

__all__ = ["boston", "corine", "counties", "income", "jura", "pm10", "pm10_years", "sids"]

_DATA = _Path(__file__).parent / "data"


def pm10(date: str | _datetime.date | None = None) -> gpd.GeoDataFrame:
    """Daily PM10 in µg/m³ at 39 German rural stations, March and April 2009.

    From the European Environment Agency's AirBase, compiled by Benedict Graeler for the R
    package spacetime. 4 April saw a pollution event.

    Parameters
    ----------
    date : str or date, optional
        One day, with the stations that have a reading. By default the whole long table.

    Returns
    -------
    GeoDataFrame
        ``station``, ``date`` and ``pm10``, at points in longitude and latitude.

    Examples
    --------
    >>> geoelsa.datasets.pm10("2009-04-04").columns.tolist()
    ['station', 'date', 'pm10', 'geometry']
    """
    table = pd.read_csv(_DATA / "pm10.csv", parse_dates=["date"])
    if date is not None:
        day = pd.to_datetime(date, errors="coerce", format="ISO8601")
        table = table[table["date"] == day].dropna(subset="pm10").reset_index(drop=True)
        if table.empty:
            raise GeoElsaError(
                f"There are no readings for {date!r}. Give a day from 2009-03-01 to 2009-04-30."
            )
    return _with_points(table, "lon", "lat", "EPSG:4326")


def pm10_years() -> gpd.GeoDataFrame:
    """Daily PM10 in µg/m³ at 65 German rural stations, from 2003 to 2008.

    From the European Environment Agency's AirBase, compiled by Benedict Graeler for the R
    package spacetime. Stations open and close, and a day without a reading has no row.

    Returns
    -------
    GeoDataFrame
        ``station``, ``date`` and ``pm10``, at points in longitude and latitude.

    Examples
    --------
    >>> len(geoelsa.datasets.pm10_years())
    95607
    """
    return _with_points(pd.read_parquet(_DATA / "pm10_years.parquet"), "lon", "lat", "EPSG:4326")


def boston() -> gpd.GeoDataFrame:
    """The 506 census tracts of Boston in 1970.

    From Harrison and Rubinfeld (1978), corrected by Gilley and Pace (1996), with US Census
    boundaries, through the R package spData (CC0).

    Returns
    -------
    GeoDataFrame
        ``tract``, ``town``, ``home_value`` (thousand USD), ``nox``, ``population`` and
        ``units``, on polygons in longitude and latitude.

    Examples
    --------
    >>> len(geoelsa.datasets.boston())
    506
    """
    return gpd.read_file(_DATA / "boston.geojson")


def sids() -> gpd.GeoDataFrame:
    """Births and sudden infant deaths in the 100 counties of North Carolina.

    From Cressie (1993), Statistics for Spatial Data, through the R package sf.

    Returns
    -------
    GeoDataFrame
        ``county`` and ``fips``; ``births``, ``deaths`` and ``nonwhite`` births in 1974 to 1978;
        and ``births79`` and ``deaths79`` in 1979 to 1984, on polygons in longitude and latitude.

    Examples
    --------
    >>> int(geoelsa.datasets.sids()["deaths"].sum())
    667
    """
    return gpd.read_file(_DATA / "sids.geojson")


def counties() -> gpd.GeoDataFrame:
    """Unemployment in the 3,219 US counties in 2009, with Alaska, Hawaii and Puerto Rico.

    From the US Bureau of Labor Statistics, through the package bokeh-sampledata, on the US Census
    Bureau's boundaries of 2017, through the package us-atlas. Both are in the public domain.

    Returns
    -------
    GeoDataFrame
        ``fips``, ``county`` and ``state``; the ``labor_force``, the ``unemployed`` and their
        percentage ``unemployment``, on polygons in longitude and latitude. Eight have no values.

    Examples
    --------
    >>> int(geoelsa.datasets.counties()["unemployment"].count())
    3211
    """
    return gpd.read_parquet(_DATA / "counties.parquet")


def income() -> gpd.GeoDataFrame:
    """Income per head in 48 US states, for each year from 1929 to 2009.

    From the US Bureau of Economic Analysis, through PySAL's example us_income.

    Returns
    -------
    GeoDataFrame
        A row for each state and year: ``state``, ``fips``, ``year`` and ``income`` (current
        USD), on polygons in longitude and latitude.

    Examples
    --------
    >>> geoelsa.datasets.income().groupby("year").size().unique().tolist()
    [48]
    """
    table = pd.read_csv(_DATA / "income.csv", dtype={"fips": str})
    states = gpd.read_file(_DATA / "states.geojson").merge(table, on="fips")
    return states[["state", "fips", "year", "income", "geometry"]]


def jura() -> gpd.GeoDataFrame:
    """259 soil samples from the Swiss Jura.

    From Atteia, Dubois and Webster (1994) and Goovaerts (1997), through the R package gstat.

    Returns
    -------
    GeoDataFrame
        ``rock``, its geological ``period``, ``landuse`` and ``cadmium``, at points on a local
        grid in metres, without a CRS.

    Examples
    --------
    >>> sorted(set(geoelsa.datasets.jura()["period"]))
    ['Jurassic', 'Quaternary']
    """
    return _with_points(pd.read_csv(_DATA / "jura.csv"), "x", "y", None)


def corine() -> dict[int, tuple[int, int]]:
    """The 44 classes of the CORINE Land Cover nomenclature, which ``hierarchy="corine"`` takes.

    The codes are the European Environment Agency's. This declares all 44, so that maps of
    different regions are comparable; ``hierarchy=(1, 1, 1)`` takes only those on the map.

    Returns
    -------
    dict
        From each three-digit code to its codes at levels 1 and 2.

    Examples
    --------
    >>> geoelsa.datasets.corine()[312]
    (3, 31)
    """
    return dict(_corine.PARENTS)


def _with_points(table: pd.DataFrame, x: str, y: str, crs: str | None) -> gpd.GeoDataFrame:
    points = gpd.points_from_xy(table[x], table[y], crs=crs)
    return gpd.GeoDataFrame(table.drop(columns=[x, y]), geometry=points)
