"""What agencies publish opens without help: layouts, ids, archives, and several files at once."""

import bz2
import gzip
import io
import json
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from helpers import added, close, points, quiet, same, scatter, squares, warns_once
from hypothesis import given, settings
from hypothesis import strategies as st

import geoelsa
from geoelsa import GeoElsaError
from geoelsa._cli.main import main

HERE = Path(__file__).with_name("downloads")
INCOMES = [70649, 30411, 250000, 46991, 59436, 126837, 86077, np.nan, 100369, 2500, 40065, 89526]


def test_monitors_at_one_site():
    frame = geoelsa.read(HERE / "01_monitors_per_site.csv")
    name = "daily mean pm2.5 concentration"
    for by in (None, "date"):
        with pytest.raises(geoelsa.GeoElsaError, match="aggregate"):
            frame.elsa.compute(name, k=3, by=by, permutations=0)
        sites = frame.elsa.aggregate(name, by=by)
        close(sites[name], [5.1, 17.6, 16.3, 28.0, 20.6])
        assert list(sites) == ["date", "site id", name, "readings", "site name", "geometry"]
        sites.elsa.compute(name, k=3, by=by, permutations=0)


@pytest.mark.parametrize("suffix", ["csv", "geojson"])
def test_census_codes_for_no_estimate(suffix, tmp_path):
    raw = pd.read_csv(HERE / "02_acs_jam_values.csv").B19013_001E
    text = (HERE / f"02_acs_jam_values.{suffix}").read_text()
    for digit in "235689":
        (path := tmp_path / f"a.{suffix}").write_text(text.replace("666666666", digit * 9))
        with warns_once(f"-{digit * 9}"):
            frame = geoelsa.read(path, keep_case=suffix == "csv")
        close(frame.B19013_001E, raw.where(raw > 0))
    assert raw.min() < 0


def test_a_row_a_pollutant():
    frame = geoelsa.read(HERE / "03_by_pollutant.csv")
    options = {"k": 2, "scale": "continuous"}
    result = frame.elsa.compute("pollutant_avg", by="pollutant_id", **options)
    for _, alone in frame.groupby("pollutant_id"):
        same(
            added(result.loc[alone.index], frame),
            added(alone.elsa.compute("pollutant_avg", **options), frame),
        )


def test_a_census_table_and_its_tracts():
    with warns_once("'250,000+', '2,500-'"):
        tracts = geoelsa.read(HERE / "04_acs_table.csv", places=HERE / "04_acs_tracts.geojson")
    assert tracts.geometry.equals(gpd.read_file(HERE / "04_acs_tracts.geojson").geometry)
    close(tracts.b19013_001e, INCOMES)
    assert tracts.b19013_001m.count() == 9
    assert tracts.attrs["labels"]["b19013_001e"] == "Estimate!!Median income"
    with warns_once("bounds"):
        close(geoelsa.read(HERE / "04_acs_joined.csv").b19013_001e, INCOMES)
    with pytest.raises(GeoElsaError, match="places="):
        geoelsa.read(HERE / "04_acs_table.csv")


def test_census_marks_are_missing_only_among_numbers(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        "lon,lat,v,flag,no\n1,1,N,N,N\n2,1,(X),Y,N\n3,1,4,N,N\n"
    )
    frame = geoelsa.read(path)
    close(frame.v, [np.nan, np.nan, 4])
    assert list(frame.flag) == ["N", "Y", "N"] and set(frame.no) == {"N"}


@pytest.mark.parametrize(
    ("name", "kind", "first", "warning"),
    [
        ("05_table_in_zip.zip", "Point", None, None),
        ("05_zip_in_zip.zip", "Polygon", None, None),
        ("06_lat_lon_in_one_cell.csv", "Point", (4.4963, 48.4203), "'latitude, longitude'"),
        ("07_hex_geom_beside_lonlat.csv", "Point", (4.4963, 48.4203), None),
        ("08_gazetteer_names.txt", "Point", (-98.1247, 38.5097), None),
        ("08_uba_names.csv", "Point", (7.1512, 49.7771), None),
        ("08_gios_names.xlsx", "Point", (16.1512, 49.7771), None),
        ("09_fill_in_unused_column.csv", "Point", (4.4963, 48.4203), "-999"),
    ],
)
def test_twelve_places(name, kind, first, warning):
    with warns_once(warning) if warning else np.errstate():
        frame = geoelsa.read(HERE / name, encoding="cp1252" if "uba" in name else None)
    assert list(frame.geom_type) == [kind] * 12 and frame.crs is not None
    if first:
        assert frame.crs.to_epsg() == 4326
        close(frame.get_coordinates().iloc[0], first)


def test_a_fill_is_missing_unless_it_is_kept():
    path = HERE / "09_fill_in_unused_column.csv"
    raw = pd.read_csv(path)["Detection Limit"]
    with quiet():
        close(geoelsa.read(path)["detection limit"], raw.where(raw != -999))
    close(geoelsa.read(path, missing=[])["detection limit"], raw)


def test_other_ways_to_give_a_place(tmp_path):
    table = pd.read_csv(HERE / "07_hex_geom_beside_lonlat.csv", sep=";")
    x, y = table.Longitude, table.Latitude
    for columns in (
        {"anything": table.geom},
        {"lon lat": x.astype(str) + " " + y.astype(str)},
        {"LatLng": "(" + y.astype(str) + ", " + x.astype(str) + ")"},
        {"SamplingPointLatitude": y, "SamplingPointLongitude": x, "plat": 1},
        {"geom": "unknown", "long_dec": x, "lat_dec": y},
    ):
        pd.DataFrame({"v": table.conc_pm10, **columns}).to_csv(tmp_path / "a.csv", index=False)
        frame = geoelsa.read(tmp_path / "a.csv")
        close(frame.get_coordinates(), np.c_[x, y])
        assert frame.crs.to_epsg() == 4326
    pd.DataFrame({"value_x": x, "value_y": y}).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(GeoElsaError, match="places="):
        geoelsa.read(tmp_path / "a.csv")


def test_a_column_a_station():
    wide, stations = (
        pd.read_csv(HERE / f"10_wide_{name}.csv") for name in ("readings", "stations")
    )
    frame = geoelsa.read(HERE / "10_wide_readings.csv", places=HERE / "10_wide_stations.csv")
    assert len(frame) == 48 and {"监测点编码", "date", "hour", "type", "value"} <= set(frame)
    close(frame.value, wide.iloc[:, 3:].to_numpy().ravel())
    assert list(frame["监测点编码"]) == list(stations["监测点编码"]) * 4
    close(frame.geometry.x, np.tile(stations["经度"], 4))
    with warns_once("8 rows"):
        fewer = geoelsa.read(
            HERE / "10_wide_readings.csv", places=geoelsa.read(HERE / "10_wide_stations.csv")[1:-1]
        )
    assert len(fewer) == 40 and list(fewer) == list(frame)


@pytest.fixture
def join(tmp_path):
    def save_and_join(table, places, **options):
        pd.DataFrame(table).to_csv(tmp_path / "table.csv", index=False)
        return geoelsa.read(tmp_path / "table.csv", places=places, **options)

    return save_and_join


CODES = [f"{n:05d}" for n in range(1001, 1019, 2)]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (list(map(int, CODES)), CODES),
        (CODES, list(map(float, CODES))),
        ([f"0500000US{code}" for code in CODES], CODES),
        (CODES, [f"0500000US{code}" for code in CODES]),
        ([f"de{code} " for code in CODES], [f"DE{code}" for code in CODES]),
        (list("aAbBcCdDe"), list("aAbBcCdDe")),
    ],
)
@pytest.mark.parametrize("as_index", [False, True])
def test_ids_are_found_by_their_values(join, ours, theirs, as_index):
    places = squares(3, 4326, OBJECTID=range(1, 10), key=theirs, state="x")
    table = {"count": [3, 1, 40, 2, 50, 60, 4, 70, 5], "area": ours[::-1], "v": np.arange(9) + 0.5}
    result = join(table, places.set_index("key") if as_index else places)
    assert list(result.key) == theirs[::-1] and result.crs == places.crs
    assert list(result.geometry) == list(places.geometry[::-1])


def test_rows_without_a_place_are_counted_and_places_without_a_row_stay(join):
    places = squares(3, code=CODES, NAME="theirs")
    with warns_once("2 rows whose 'code' is not in the places' 'code', such as '99999'"):
        result = join({"code": [*CODES[2:], "99999", "99999"], "name": "ours", "v": 1.5}, places)
    assert list(result.code) == CODES[2:] + CODES[:2] and result.geometry.notna().all()
    close(result.v, [1.5] * 7 + [np.nan] * 2)
    assert set(result.NAME_place) == {"theirs"}


@pytest.mark.parametrize("form", ["json", "csv", "frame"])
def test_a_census_id_in_parts_never_meets_another_state(tmp_path, form):
    rows = [[str(1000 * state + c), state, c] for state in (6, 36) for c in (1, 3, 5, 7)]
    table = pd.DataFrame(rows, columns=["income", "state", "county"])
    source = table.astype(int) if form == "frame" else tmp_path / f"acs.{form}"
    if form == "json":
        coded = [[income, f"{state:02}", f"{county:03}"] for income, state, county in rows]
        source.write_text(json.dumps([list(table), *coded], indent=1))
    elif form == "csv":
        table.to_csv(source, index=False)
    codes = ["007", "005", "003", "001"]
    places = squares(2).assign(COUNTYFP=codes, GEOID=["36" + code for code in codes])
    with warns_once("Left out 4 rows"):
        joined = geoelsa.read(source, places=places)
    assert dict(zip(joined.COUNTYFP, joined.income, strict=True)) == {
        code: 36000 + int(code) for code in codes
    }
    with pytest.raises(GeoElsaError, match="on="):
        geoelsa.read(source, places=places.drop(columns="GEOID"))


def test_doubtful_keys_name_on(join):
    places = squares(3, code=CODES)
    commutes = {"home": CODES, "work": CODES[::-1]}
    for table, known in [
        (commutes, places),
        ({"code": CODES, "v": 1}, pd.concat([places, squares(4, code=[CODES[0]] * 16)[-1:]])),
        ({"id": list("abcdefghi"), "hour": [0, 1, 2, 3, 4, 5, 6, 20, 21]}, squares(3, n=range(9))),
    ]:
        with pytest.raises(GeoElsaError, match="on="):
            join(table, known)
    assert list(join(commutes, places, on=("Work", "code")).code) == CODES[::-1]
    monitors = pd.concat([places.assign(gas="a"), places.assign(gas="b")])
    assert list(join({"code": CODES, "v": 1}, monitors, on="code")) == ["code", "v", "geometry"]


@pytest.mark.parametrize("form", ["xlsx", "parquet", "german", "own"])
def test_any_table_takes_places(tmp_path, form):
    table, path = pd.DataFrame({"code": CODES, "v": np.arange(9) + 0.25}), tmp_path / f"a.{form}"
    if form == "german":
        (path := tmp_path / "a.csv").write_text(
            "A title\n" + table.to_csv(sep=";", decimal=",", index=False)
        )
    elif form == "own":
        geoelsa.write(scatter(9).assign(**table), path := tmp_path / "a.csv")
    else:
        geoelsa.write(table, path)
    result = geoelsa.read(path, places=squares(3, id=CODES))
    close(result.v, table.v)
    assert set(result.geom_type) == {"Polygon"}


def test_several_files_are_typed_together(tmp_path):
    (tmp_path / "day 1.csv").write_text("id,lon,lat,date,v\n12,1,2,01/02/2024,1\n")
    (tmp_path / "day 2.csv.gz").write_bytes(
        gzip.compress(b"id,lon,lat,date,v\n007,1,2,13/02/2024,2.5\n")
    )
    for given_as in (tmp_path / "day *", sorted(tmp_path.iterdir())):
        frame = geoelsa.read(given_as)
        assert list(frame["id"]) == ["12", "007"] and list(frame.date.dt.day) == [1, 13]
    (tmp_path / "day 3.csv").write_text("id,lon,lat,date,v\n1,x,2,14/02/2024,1\n")
    with pytest.raises(GeoElsaError, match=r"line 2 of day 3\.csv"):
        geoelsa.read(tmp_path / "day *")
    for nothing in ([], tmp_path / "night *"):
        with pytest.raises(GeoElsaError, match=r"no file|empty"):
            geoelsa.read(nothing)


def test_files_that_differ(tmp_path):
    first = points([[10, 50]], 4326, v=[1.0], t=pd.to_datetime(["2024-01-01T00:30+01:00"]))
    second = points([[11, 51]], 4326, v=[2.0], u=[3], t=pd.to_datetime(["2024-07-01T00:30+02:00"]))
    geoelsa.write(first, tmp_path / "a.csv")
    geoelsa.write(second.to_crs(3035), tmp_path / "b.parquet")
    with warns_once("lack 'u'"):
        frame = geoelsa.read(tmp_path / "*")
    close(frame.get_coordinates(), [[10, 50], [11, 51]], 1e-7)
    assert list(frame.t) == [first.t[0], second.t[0]] and list(frame.t_offset) == [1, 2]
    geoelsa.write(first.assign(v="high"), tmp_path / "c.csv")
    with pytest.raises(GeoElsaError, match=r"text in c\.csv"):
        geoelsa.read(tmp_path / "*")


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


TABLE = b"lon,lat,v\n1,2,3\n"


def test_archives(tmp_path):
    (tmp_path / "in").mkdir()
    for name, content in {
        "a.csv.bz2": bz2.compress(TABLE),
        "b.zip": zipped({"notes.txt": "lon,lat", "data/t.csv.gz": gzip.compress(TABLE)}),
        "c.zip": zipped({"../../t.csv": TABLE}),
        "d.zip": zipped({f"{tmp_path}/t.csv": TABLE}),
    }.items():
        (tmp_path / "in" / name).write_bytes(content)
        assert list(geoelsa.read(tmp_path / "in" / name).v) == [3]
    assert not list(tmp_path.rglob("t.csv"))
    (path := tmp_path / "two.zip").write_bytes(
        zipped({"two.csv": TABLE, "b.csv": TABLE + b"1,2,4"})
    )
    with pytest.raises(GeoElsaError, match=r"'two\.csv', 'b\.csv'.*layer="):
        geoelsa.read(path)
    assert len(geoelsa.read(path, layer="b")) == 2


def test_an_archive_that_is_too_large_too_deep_or_cut_short(tmp_path):
    deep, zeros = TABLE, bytes(110_000_000)
    for name in ("t.csv", "3.zip", "2.zip", "1.zip"):
        deep = zipped({name: deep})
    for name, content, message in [
        ("a.zip", deep, "3 deep"),
        ("b.zip", zipped({"t.csv": zeros}), "times its size"),
        ("c.csv.gz", gzip.compress(zeros[: 10**6]) * 200, "times its size"),
        ("d.csv.gz", gzip.compress(TABLE)[:-9], "cannot be unpacked"),
        ("e.zip", zipped({"a.pdf": ""}), "no table"),
    ]:
        (tmp_path / name).write_bytes(content)
        with pytest.raises(GeoElsaError, match=message):
            geoelsa.read(tmp_path / name)


CELLS = [
    ["1", "25", "-3", "0", ""],
    ["1.5", "2", "1e3", "-.5", "0.125", "", "NA", " 7 "],
    ["007", "12", ""],
    ["0x1F", "+4", "-07", "-0", "5", "-666666666", "9007199254740993", "-9007199254740993", ""],
    ["1.234", "12.500", "3"],
    ["2020-01-31", "2020-02-29 24:00", "2021-3-4T05:06:07", ""],
    ["13/01/2020", "1/2/2020 3:04", "29.02.2020"],
    ["2020-03-29T01:00+01:00", "2020-03-29T03:00:00+0200", "2020-03-29 05:00Z"],
    ["a", '"b,c"', '"d""e"', "True", "nan", "5"],
]


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.tuples(*(st.lists(st.sampled_from(kind), min_size=4, max_size=4) for kind in CELLS)))
def test_the_fast_paths_read_what_the_slow_ones_do(tmp_path_factory, columns):
    path = tmp_path_factory.getbasetemp() / "paths.csv"
    rows = [
        "lon,lat," + ",".join("abcdefghi"),
        *("1.5,2," + ",".join(row) for row in zip(*columns, strict=True)),
    ]
    path.write_text("\n".join(rows))
    with quiet(), pytest.MonkeyPatch.context() as patch:
        fast = geoelsa.read(path, dayfirst=True)
        patch.setattr("geoelsa._io.columns.Cells._plain", None)
        patch.setattr("geoelsa._io.dates._read_numeric", lambda *_: None)
        pd.testing.assert_frame_equal(fast, geoelsa.read(path, dayfirst=True))


def test_one_command_from_a_download_to_a_map(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    table, places = str(HERE / "04_acs_table.csv"), str(HERE / "04_acs_tracts.geojson")
    assert (
        main(
            [
                "lisa",
                table,
                "--places",
                places,
                "--column",
                "B19013_001E",
                "--plot",
                "a.png",
                "--out",
                "a.gpkg",
            ]
        )
        == 0
    )
    with quiet():
        expected = geoelsa.read("a.gpkg")[["b19013_001e", "geometry"]].assign(b19013_001e=INCOMES)
        close(geoelsa.read("a.gpkg").moran, expected.elsa.lisa().moran)
    wide, stations = str(HERE / "10_wide_readings.csv"), str(HERE / "10_wide_stations.csv")
    shared = [wide, "--places", stations, "--column", "value", "--where", "type=pm2.5"]
    raw = pd.read_csv(wide).query("type == 'PM2.5'").iloc[:, 3:]
    assert main(["compute", *shared, "--every", "1D"]) == 1
    assert "--time date,hour" in capsys.readouterr().err
    daily = ["compute", "--every", "1D", "--time", "date,hour", "--min-coverage", "0"]
    for command in (["compute", "--aggregate"], daily, ["aggregate"]):
        assert main([command[0], *shared, *command[1:], "--out", "b.csv"]) == 0
        close(geoelsa.read("b.csv").value, raw.mean())
    assert (
        main(
            [
                "aggregate",
                *shared,
                "--where",
                "hour=1,01",
                "--where",
                "date=2024-03",
                "--how",
                "max",
                "--out",
                "b.csv",
            ]
        )
        == 0
    )
    close(geoelsa.read("b.csv").value, raw.iloc[1])
    capsys.readouterr()
    assert main(["compute", *shared, "--where", "type=PM2.5,PM25"]) == 1
    assert "Did you mean 'PM2.5'" in capsys.readouterr().err
    assert main(["compute", *shared, "--out", stations]) == 1
    assert "never overwritten" in capsys.readouterr().err


def test_aggregating_alone_maps_its_column(tmp_path):
    source, column = HERE / "01_monitors_per_site.csv", "Daily Mean PM2.5 Concentration"
    assert (
        main(["aggregate", str(source), "--column", column, "--out", str(tmp_path / "a.html")]) == 0
    )
    assert column.lower() in (tmp_path / "a.html").read_text(encoding="utf-8")
