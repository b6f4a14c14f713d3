"""Long and wide tables read as what was saved, into frames that behave like any other."""

import os
import threading
import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal
from helpers import assert_editable, warns_once

import geoelsa
from geoelsa import GeoElsaError

ROWS = 40_000  # several of the parser's blocks


def readings(stations, order="by hour"):
    rng, row = np.random.default_rng(stations), np.arange(ROWS)
    station = row % stations if order == "by hour" else row * stations // ROWS
    # Many places share one coordinate, or have the same two the other way round.
    lon, lat = np.divmod(rng.permutation(200 * 200)[:stations], 200)
    return pd.DataFrame(
        {
            "station": [f"Zürich {n}" for n in station],
            "lon": (lon[station] - 100) / 4,
            "lat": (lat[station] - 100) / 4,
            "start": (pd.Timestamp("2020-03-28") + pd.to_timedelta(row // 400, "h")).as_unit("us"),
            "pm10": rng.gamma(3, 7, ROWS).round(2),
            "valid": rng.integers(1, 4, ROWS),
        }
    )


def as_points(table):
    points = gpd.points_from_xy(table.lon, table.lat, crs=4326)
    points[table[["lon", "lat"]].isna().any(axis=1).to_numpy()] = None
    return gpd.GeoDataFrame(table.drop(columns=["lon", "lat"]), geometry=points)


@pytest.fixture
def read(tmp_path):
    def save_and_read(table, **saving):
        table.to_csv(tmp_path / "a.csv", index=False, **saving)
        return geoelsa.read(tmp_path / "a.csv")

    return save_and_read


@pytest.mark.parametrize("order", ["by hour", "by station"])
@pytest.mark.parametrize("stations", [1, 300, ROWS // 2, ROWS])
def test_every_row_has_its_place_and_a_stations_rows_share_one_point(read, stations, order):
    table = readings(stations, order)
    frame = read(table)
    assert_geodataframe_equal(frame, as_points(table))
    assert len(set(map(id, frame.geometry))) == stations


@pytest.mark.parametrize("blank", ["", " ", "\t", "\xa0", "\u200b", "\ufeff "])
def test_blanks_hide_no_comment_header_or_empty_row(read, blank):
    table = readings(300)
    gaps = [""] * (table.shape[1] - 1)
    odd = [[blank + "# remark", *gaps], [blank + "station", *table.columns[1:]], [blank, *gaps]]
    rows = [table[:30_000], pd.DataFrame(odd, columns=table.columns), table[30_000:]]
    frame = read(pd.concat([each.astype(object) for each in rows]))
    assert_geodataframe_equal(frame, as_points(table))


@pytest.mark.parametrize("stations", [300, ROWS])
def test_messages_about_places_name_the_right_line(read, stations):
    table = readings(stations)
    table.loc[30_000, "lon"] = table.loc[30_500, "lat"] = np.nan
    table.loc[30_000, "lat"] = 95.5  # half a place is none, and so not out of range
    with warns_once("No coordinates in 2 rows, first in line 30002"):
        assert_geodataframe_equal(read(table), as_points(table))
    table.loc[[35_000, 36_000], "lat"] = -90.5
    with pytest.raises(GeoElsaError, match="Line 35002 has a latitude beyond 90"):
        read(table)


@pytest.mark.parametrize("box", [(0, -91, 1, 0), (0, 0, 1, 91), (-361, 0, 1, 1), (0, 0, 361, 1)])
def test_any_side_of_a_shape_may_be_out_of_range(read, box):
    cells = [f"SRID=4326;{shapely.box(*each)}" for each in [(0, 0, 1, 1), (0, 0, 1, 1), box]]
    with pytest.raises(GeoElsaError, match=r"Line 4 has a l\w+ beyond"):
        read(pd.DataFrame({"wkt": cells, "v": 1}))


@pytest.mark.parametrize(
    ("saved", "meant"), [(" Bern\u00a0", "Bern"), ("n/a", None), ("", None), ('a,"b"', 'a,"b"')]
)
def test_one_odd_cell_in_the_last_row(read, saved, meant):
    table = readings(300)
    frame = read(table.assign(station=[*table.station[:-1], saved]))
    assert list(frame.station[:-1]) == list(table.station[:-1])
    assert list(frame.station[-1:].dropna()) == ([meant] if meant else [])


def around_the_first_mebibyte(path, row, before):
    """Saves a row with so many of its bytes in the parser's first block, and gives its place."""
    filler = "a" * 1015 + ",1.5,2,b\n"
    first = "a" * (1015 - before) + ",1.5,2,b\n"
    path.write_bytes(("one,lon,lat,two\n" + first + filler * 1023 + row + filler * 1030).encode())
    return 1024


@pytest.mark.parametrize("before", range(4))
def test_a_quote_after_a_space_anywhere(tmp_path, before):
    path = tmp_path / "a.csv"
    row = around_the_first_mebibyte(path, ' "Bern",1.5,2,b\n', before)
    assert geoelsa.read(path).one[row] == "Bern"
    path.write_text('one,lon,lat\n "Bern",1.5,2')
    assert geoelsa.read(path).one[0] == "Bern"


@pytest.mark.parametrize("before", range(9, 24, 2))
def test_a_line_break_in_quotes_at_the_end_of_a_block(tmp_path, before):
    path = tmp_path / "a.csv"
    row = around_the_first_mebibyte(path, 'a,1.5,2,"up\nand down"\n', before)
    frame = geoelsa.read(path)
    assert list(frame.two) == list(pd.read_csv(path).two) and frame.two[row] == "up\nand down"
    around_the_first_mebibyte(path, 'a,1.5,2,"up\nand,1.5,2,down"\n', before)
    with pytest.raises(GeoElsaError, match="line 1026 is not closed"):
        geoelsa.read(path)


def test_times_with_gaps_across_a_change_of_the_clocks(read):
    table = readings(300)
    moments = table.start.dt.tz_localize("UTC").mask(table.valid == 1)
    frame = read(table.assign(start=moments.dt.tz_convert("Europe/Zurich")))
    pd.testing.assert_series_equal(frame.start, moments)
    summer = (moments >= pd.Timestamp("2020-03-29 01:00Z")).where(moments.notna())
    np.testing.assert_array_equal(frame.start_offset, 1 + summer.astype(float))


@pytest.mark.parametrize("saving", [{}, {"sep": ";", "decimal": ","}])
@pytest.mark.parametrize("rows", [5, ROWS])
def test_every_column_can_be_edited(read, rows, saving):
    table = readings(300)[:rows].assign(signed=lambda t: -t.valid, flag=lambda t: t.valid > 1)
    assert_editable(read(table, **saving))


@pytest.mark.parametrize("width", [15, 95, 300])
@pytest.mark.parametrize("form", ["coordinates", "places", "own"])
def test_a_wide_table_takes_new_columns_without_a_warning(tmp_path, form, width):
    table = pd.DataFrame(np.random.default_rng(0).random((30, width))).add_prefix("v")
    stations, path = readings(300)[["station", "lon", "lat"]][:30], tmp_path / "a.csv"
    if form == "own":
        geoelsa.write(as_points(stations.join(table)), path)
    else:
        (stations[["station"]] if form == "places" else stations).join(table).to_csv(
            path, index=False
        )
    frame = geoelsa.read(path, places=as_points(stations) if form == "places" else None)
    with warnings.catch_warnings(action="error"):
        for number in range(50):
            frame[f"new{number}"] = 1.0
    np.testing.assert_array_equal(frame[table.columns], table)


def test_warnings_come_in_the_columns_order_and_from_the_callers_line(read):
    # The first columns have the most distinct cells, and so take longest.
    columns = {f"v{n}": ["<2", *np.arange(ROWS - 1) % (ROWS >> n)] for n in range(12)}
    with pytest.warns(geoelsa.GeoElsaWarning) as caught:
        read(readings(300).assign(**columns))
    (warning,) = caught
    assert "'<2' in 'v0', 'v1', 'v2', 'v3'" in str(warning.message)
    assert {each.filename for each in caught} == {__file__}


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_read_to_its_end(tmp_path):
    table, pipe = readings(300), tmp_path / "a.csv"
    os.mkfifo(pipe)
    text = table.to_csv(index=False).encode()
    threading.Thread(target=pipe.write_bytes, args=[text], daemon=True).start()
    assert_geodataframe_equal(geoelsa.read(pipe), as_points(table))
