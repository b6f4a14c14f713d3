"""An option of ``read`` does in every format, and on a frame, what it does in a CSV file."""

from decimal import Decimal

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
from helpers import close, points, warns_once

import geoelsa
from geoelsa import GeoElsaError

LON, LAT = [9.1, 9.2, 9.3], [50.1, 50.2, 50.3]
PLAIN = ["csv", "xlsx", "parquet", "attributes", "frame"]
PLACED = ["gpkg", "shp", "geojson", "fgb", "geoparquet", "geoframe"]
anywhere = pytest.mark.parametrize("form", PLAIN + PLACED)


@pytest.fixture
def source(tmp_path):
    """A table with coordinates, or with geometry where the format has that."""

    def save(form, coordinates=None, **columns):
        table, path = pd.DataFrame(columns), tmp_path / f"table.{form}"
        if form in PLACED:
            table = gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(LON, LAT), crs=4326)
        else:
            table = table.assign(**{"lon": LON, "lat": LAT} if coordinates is None else coordinates)
        if form in ("frame", "geoframe"):
            return table
        if form == "attributes":
            pyogrio.write_dataframe(table, path := path.with_suffix(".gpkg"))
        elif form in PLACED:
            geoelsa.write(table, path)
        else:
            getattr(table, f"to_{form.replace('xlsx', 'excel')}")(path, index=False)
        return path

    return save


def values(column):
    return column.astype(object).where(column.notna(), None).tolist()


@anywhere
def test_text(source, form):
    frame = geoelsa.read(source(form, code=[1, 2, 30], w=[1.5, 2, 3]), text=["CODE"])
    assert values(frame["code"]) == ["1", "2", "30"] and frame["w"].dtype == float
    with pytest.raises(GeoElsaError, match=r"text='cod' is not a column\. Did you mean 'code'"):
        geoelsa.read(source(form, code=[1, 2, 30]), text="cod")


@anywhere
def test_missing_numbers_and_words(source, form):
    table = source(form, w=[1, -5, 3], soil=["clay", "Unknown", "sand"], n=["4", "unknown", "6"])
    frame = geoelsa.read(table, missing=[-5, "unknown"])
    assert values(frame["w"]) == [1, None, 3] and values(frame["soil"]) == ["clay", None, "sand"]
    assert values(frame["n"]) == [4, None, 6]


@pytest.mark.parametrize("form", ["csv", "parquet", "frame"])
@pytest.mark.parametrize("kind", [Decimal, str])
def test_a_missing_number_that_is_spelled_otherwise(source, form, kind):
    table = source(form, w=[kind("1.50"), kind("-5.00"), kind("3.00")])
    assert values(geoelsa.read(table, missing=-5)["w"]) == [1.5, None, 3]


@anywhere
def test_a_decimal_mark_and_the_order_of_a_date(source, form):
    days = ["01/02/2024", "02/02/2024", "03/02/2024"]
    where = {"lon": [9, 10, 11], "lat": [50, 51, 52]}
    table = source(form, where, w=["1,5", "2,25", "3"], day=days, name=["a", "b", "c"])
    frame = geoelsa.read(table, decimal=",", dayfirst=True)
    assert values(frame["w"]) == [1.5, 2.25, 3] and values(frame["name"]) == ["a", "b", "c"]
    assert list(frame["day"]) == list(pd.date_range("2024-02-01", periods=3))


@pytest.mark.parametrize("form", PLAIN)
@pytest.mark.parametrize(
    "where",
    [
        {"Longitude": LON, "Latitude": LAT},
        {"lon": list(map(str, LON)), "lat": [f"{y}°N" for y in LAT]},
        {"shape": [f"SRID=4326;POINT ({x} {y})" for x, y in zip(LON, LAT, strict=True)]},
        {"x": LON, "y": LAT, "epsg": 4326},
    ],
    ids=["names", "text", "wkt", "crs"],
)
def test_coordinates_are_found(source, form, where):
    frame = geoelsa.read(source(form, where, w=[1, 2, 3]))
    assert list(frame) == ["w", "geometry"] and frame.crs.to_epsg() == 4326
    close(frame.get_coordinates(), np.c_[LON, LAT])


@anywhere
def test_named_coordinates_win_over_any_others(source, form):
    frame = geoelsa.read(source(form, a=[1.0, 2, 3], b=[4.0, 5, 6]), x="a", y="b", crs=3035)
    assert frame.get_coordinates().to_numpy().tolist() == [[1, 4], [2, 5], [3, 6]]
    assert frame.crs.to_epsg() == 3035 and "a" not in frame
    with pytest.raises(GeoElsaError, match="both name 'a'"):
        geoelsa.read(source(form, a=[1.0, 2, 3]), x="a", y="A")
    lines = [f"LINESTRING (0 0, {n} 1)" for n in (1, 2, 3)]
    assert (
        list(geoelsa.read(source(form, road=lines), wkt="road", crs="none").to_wkt().geometry)
        == lines
    )


@pytest.mark.parametrize("form", PLAIN)
def test_a_table_without_coordinates_and_one_beyond_the_poles(source, form):
    with pytest.raises(GeoElsaError, match=r"x= and y=.*places="):
        geoelsa.read(source(form, {}, a=[1, 2, 3], b=[4, 5, 6]))
    with pytest.raises(GeoElsaError, match="latitude beyond 90"):
        geoelsa.read(source(form, {"lon": LON, "lat": [50, 95, 51]}, w=[1, 2, 3]))


@anywhere
def test_the_table_beside_places(source, form):
    table = source(form, {}, id=[7, 8, 9], w=[1, -5, 3], code=[1, 2, 3])
    places = points(np.eye(3)[:, :2], 3035, id=[7, 8, 9])
    frame = geoelsa.read(table, places=places, on="id", missing=[-5], text="code")
    assert values(frame["w"]) == [1, None, 3] and values(frame["code"]) == ["1", "2", "3"]


@anywhere
def test_the_places_themselves(source, form):
    places = source(form, id=[7, 8, 9], a=[1.0, 2, 3], b=[4.0, 5, 6])
    table = pd.DataFrame({"id": [9, 7, 8], "w": [1, 2, 3]})
    frame = geoelsa.read(table, places=places, on="id", x="a", y="b", crs=3035)
    assert list(frame.geometry.x) == [3, 1, 2] and frame.crs.to_epsg() == 3035


@pytest.mark.parametrize("form", ["frame", "geoframe"])
def test_a_frame_keeps_its_index_and_types_and_is_not_changed(source, form):
    soil = pd.Categorical(["clay", "n/k", "sand"], ["sand", "n/k", "clay"], ordered=True)
    table = source(form, W=np.float32([1, -999.9, 3]), soil=soil).set_axis(list("cab"))
    table.attrs["note"], before = "kept", table.copy()
    frame = geoelsa.read(table, missing=[-999.9, "n/k"], crs=4258)
    pd.testing.assert_frame_equal(table, before)
    assert getattr(table, "crs", None) == getattr(before, "crs", None)
    assert list(frame.index) == list("cab") and frame.attrs == {"note": "kept"}
    assert values(frame["W"]) == [1, None, 3] and frame.crs.to_epsg() == 4258
    assert frame["soil"].dtype == pd.CategoricalDtype(["sand", "clay"], ordered=True)


def test_an_option_that_only_some_of_the_files_take(source):
    files = [source(form, w=[1, 2, 3]) for form in ("xlsx", "geoparquet")]
    assert len(geoelsa.read(files, sheet="Sheet1")) == 6
    with warns_once("delimiter can have no effect here: it is for .csv"):
        geoelsa.read(files, delimiter=";")
