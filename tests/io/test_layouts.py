"""Tables whose times or categories run across the page, or whose header and marks need care."""

import csv
import io
import json
import shlex
import struct
import warnings
import zipfile
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import xlwt
from helpers import close, quiet, same, scatter, warns_once

import geoelsa
from geoelsa import GeoElsaError
from geoelsa._cli.main import main

HERE = Path(__file__).with_name("downloads")
STATIONS, AREAS = HERE / "stations.csv", HERE / "areas.geojson"
TENS = np.array([10, 20, 30, 40])
AIRNOW = ["date", "hour", "id", "name", "offset", "parameter", "unit", "value", "agency"]
TENURE = "tenure (3 categories)"
# For each table of text: its delimiter, and the options that it needs.
LAYOUTS = {
    11: (",", {"places": STATIONS}),
    12: (";", {"places": STATIONS, "long": True}),
    13: (";", {"places": STATIONS}),
    14: ("|", {"places": STATIONS, "header": AIRNOW}),
    15: ("\t", {"places": AREAS, "long": True}),
    16: (";", {"places": AREAS, "zeros": "-"}),
    17: (",", {"places": AREAS, "wide": TENURE}),
    18: ("\t", {"places": AREAS}),
    19: (",", {"places": STATIONS}),
    22: (",", {}),
}


def file(number):
    return next(HERE.glob(f"{number}_*"))


def opened(number, path=None, **options):
    if path is None and number == 16:
        options.setdefault("encoding", "cp1252")
    return geoelsa.read(path or file(number), **LAYOUTS[number][1] | options)


def rows_of(number):
    text = file(number).read_text("cp1252" if number == 16 else "utf-8-sig")
    return list(csv.reader(io.StringIO(text), delimiter=LAYOUTS[number][0]))


def messages_of(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return call(), [str(warning.message) for warning in caught]


def test_a_date_an_hour_and_a_column_a_station():
    days = opened(11).elsa.aggregate("value", time=["fecha", "hora"], every="1D", how="max")
    assert sorted(days["value"]) == list(np.repeat(TENS + 24, 2))


def test_hours_across_the_page():
    with warns_once("8 readings"):
        hours = opened(12)
    assert len(hours) == 96
    assert hours["value"].isna().sum() == 8
    assert list(hours["time"][:24]) == list(pd.date_range("2024-03-14", periods=24, freq="h"))
    close(hours.elsa.aggregate("value", time="time", every="1D")["value"], TENS + 11.5)


def test_a_column_of_validity():
    with warns_once("valid=False"):
        hours = opened(13)
    assert hours["valeur"].isna().sum() == 4
    close(hours.groupby("code site")["valeur"].mean(), TENS)
    same(opened(13, valid=True), hours)
    assert opened(13, valid=False)["valeur"].max() == 900


def test_no_reading_is_taken_for_a_name():
    with warns_once("header="):
        guessed = opened(14, header=None)
    close(guessed["column_8"], TENS)
    close(opened(14)["value"], TENS)
    with pytest.raises(GeoElsaError, match="8 names"):
        opened(14, header=AIRNOW[:-1])


def test_years_across_the_page_with_flags():
    wide = opened(15, long=False)
    values = np.add.outer(TENS, [1.5, 2.5, 3.5])
    values[1, 0] = values[2, 1] = np.nan
    close(wide[["2020", "2021", "2022"]], values)
    assert wide["2021_flag"].fillna("").tolist() == ["p", "", "c", ""]
    long = opened(15)
    close(long["value"], values.ravel())
    assert long["time"].tolist() == [2020, 2021, 2022] * 4
    assert long["flag"].dropna().tolist() == ["p", "be", "c"]


def test_two_rows_of_names():
    names = [f"31.12.{year} {sex}" for year in (2021, 2022) for sex in ("männlich", "weiblich")]
    values = np.add.outer(TENS * 10.0, TENS)
    table, said = messages_of(lambda: opened(16, zeros=None))
    values[2, 0] = np.nan
    close(table[names], values)
    assert sum("zeros=" in message for message in said) == 1
    with quiet():
        close(opened(16)[names], np.nan_to_num(values))
        same(opened(16, header=2), opened(16))


def test_categories_become_columns():
    areas = opened(17)
    close(areas[["owned", "rented", "rent free"]], np.add.outer(TENS * 10, [0, 10, 20]))
    assert not any("tenure" in name for name in areas)


def test_words_among_numbers():
    areas, said = messages_of(lambda: opened(18))
    close(areas["crude rate"], [50, np.nan, np.nan, 40])
    close(areas["lead"], [1.5, np.nan, 0.25, 2.5])
    assert sum("suppressed" in message.lower() for message in said) == 1
    assert sum("lowest values" in message and "zeros=" in message for message in said) == 1
    with quiet():
        close(opened(18, zeros=["ND", "<"])["lead"], [1.5, 0, 0, 2.5])


def test_times_without_marks():
    with quiet():
        hours = opened(19)
    assert hours["date"][23] == pd.Timestamp("2024-03-15")
    days = hours.elsa.aggregate("pm10", time="date", every="1D", how="max", closed="right")
    close(days["pm10"], TENS + 24)


def test_a_letter_that_is_west_in_one_language_and_east_in_another(tmp_path):
    with pytest.raises(GeoElsaError, match=r"(?s)(?=.*west)(?=.*east)"):
        geoelsa.read(file(20))
    for letter, sign in (("W", -1), ("E", 1)):
        text = file(20).read_text("utf-8").replace('"O"', f'"{letter}"')
        (tmp_path / "a.csv").write_text(text, "utf-8")
        close(geoelsa.read(tmp_path / "a.csv").geometry.x, sign * (3 + np.arange(41, 45) / 60))


def test_decimals_and_validity_in_parquet():
    hours, said = messages_of(lambda: geoelsa.read(file(21), places=STATIONS))
    assert "valid=False" in said[0] and "-999" in said[1]
    assert hours["Value"].dtype == float
    close(hours.groupby(hours.geometry.to_wkt(), sort=False)["Value"].mean(), TENS)
    same(geoelsa.read(file(21), places=STATIONS, valid=False, missing=-999), hours)


def test_a_place_above_the_header(tmp_path):
    hours = opened(22)
    assert list(hours) == ["date", "time", "nitrogen dioxide", "status", "site name", "geometry"]
    assert set(zip(hours["site name"], hours.geometry.x, hours.geometry.y, strict=True)) == {
        ("North Road", -2.9, 56.5)
    }
    text, other = file(22).read_text(), tmp_path / "b.csv"
    other.write_text(text.replace("56.5", "57.5").replace("North", "South"))
    assert geoelsa.read([file(22), other]).geometry.y.tolist() == [56.5] * 24 + [57.5] * 24
    other.write_text(text.replace("56.5,,", "56.5,,57.5").replace("-2.9,,", "-2.9,,-3.1"))
    with pytest.raises(GeoElsaError, match="several stations"):
        geoelsa.read(other)


def saved(rows, path, delimiter, ending="\n", encoding="utf-8"):
    with path.open("w", encoding=encoding, newline="") as out:
        csv.writer(out, delimiter=delimiter, lineterminator=ending).writerows(rows)
    return path


def spaced(rows):
    return [line for row in rows for line in (row, [""] * len(row))]


VARIANTS = {
    **{repr(mark): (list, {"delimiter": mark}) for mark in ",;\t|"},
    "upper case": (lambda rows: [[cell.upper() for cell in row] for row in rows], {}),
    "lower case": (lambda rows: [[cell.lower() for cell in row] for row in rows], {}),
    "Windows": (list, {"ending": "\r\n", "encoding": "cp1252"}),
    "old Mac": (list, {"ending": "\r"}),
    "UTF-16": (list, {"encoding": "utf-16"}),
    "a byte-order mark": (list, {"encoding": "utf-8-sig"}),
    "empty rows": (spaced, {}),
    "a title": (lambda rows: [["Readings of the network"], [], *rows], {}),
}


def caseless(frame):
    return frame.to_wkt().map(lambda cell: cell.casefold() if isinstance(cell, str) else cell)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("number", LAYOUTS)
def test_a_layout_does_not_depend_on_how_it_was_saved(number, variant, tmp_path):
    change, form = VARIANTS[variant]
    form = {"delimiter": LAYOUTS[number][0]} | form
    path = saved(change(rows_of(number)), tmp_path / "a.csv", **form)
    with quiet():
        same(
            caseless(opened(number, path, encoding=form.get("encoding"))), caseless(opened(number))
        )


def saved_workbook(rows, path):
    def typed(cell):
        with suppress(ValueError):
            return cell if cell.startswith("0") and "." not in cell else float(cell)
        return cell or None

    rows = [list(map(typed, row)) for row in rows]
    if path.suffix != ".xls":
        table = pd.DataFrame(map(dict, map(enumerate, rows)), dtype=object)
        table.to_excel(str(path), header=False, index=False)
        return path
    sheet = (book := xlwt.Workbook()).add_sheet("data")
    for line, row in enumerate(rows):
        for place, cell in enumerate(row):
            sheet.write(line, place, cell)
    book.save(path)
    return path


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
@pytest.mark.parametrize("number", LAYOUTS)
def test_a_layout_in_a_workbook(number, suffix, tmp_path):
    path = saved_workbook(rows_of(number), tmp_path / f"a.{suffix}")
    with quiet():
        same(opened(number, path), opened(number))


@pytest.mark.parametrize("suffix", ["parquet", "gpkg", None])
@pytest.mark.parametrize("number", [12, 13, 17])
def test_the_stages_work_where_columns_have_types(number, suffix, tmp_path):
    names, *rows = rows_of(number)
    source = table = pd.DataFrame(rows, columns=[name.lower() for name in names])
    for name in (name for name in table if "code" not in name):
        with suppress(ValueError):
            table[name] = pd.to_numeric(table[name])
    if suffix == "parquet":
        table.to_parquet(source := tmp_path / "a.parquet")
    elif suffix:
        pyogrio.write_dataframe(table, source := tmp_path / "a.gpkg")
    with quiet():
        ours, of_text = (
            geoelsa.read(path, **LAYOUTS[number][1]) for path in (source, file(number))
        )
    name = {12: "value", 13: "valeur", 17: "rented"}[number]
    same(ours[[name, "geometry"]], of_text[[name, "geometry"]])


@pytest.mark.parametrize("seed", range(10))
def test_long_is_a_melt_and_wide_is_its_inverse(seed):
    rng = np.random.default_rng(seed)
    years = list(map(str, 1990 + np.sort(rng.choice(30, rng.integers(2, 6), replace=False))))
    table = pd.DataFrame(rng.normal(size=(7, len(years))), columns=years)
    table = table.mask(rng.random(table.shape) < 0.2).assign(lon=rng.random(7), lat=rng.random(7))
    long = geoelsa.read(table, long=True)
    melted = table.melt(["lon", "lat"], ignore_index=False).sort_index(kind="stable")
    close(long[["time", "value"]], melted[["variable", "value"]])
    close(long.geometry.x, melted["lon"])
    close(geoelsa.read(long, wide="time")[years], table[years])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"long": True}, "named as years"),
        ({"wide": "nothing"}, "nothing"),
        ({"header": AIRNOW[:5]}, "this one has"),
        ({"header": -1}, "header"),
        ({"zeros": "-", "missing": "-"}, "both list"),
    ],
)
def test_an_option_that_does_not_fit_is_refused(options, cause):
    with pytest.raises(GeoElsaError, match=cause):
        geoelsa.read(file(17), places=AREAS, **options)


@pytest.mark.parametrize(
    ("number", "flags", "column", "expected"),
    [
        (12, "--long --time time --every 1D", "value", TENS + 11.5),
        (13, "--no-valid --how max", "valeur", [900] * 4),
        (14, f"--header {','.join(AIRNOW)}", "value", TENS),
        (17, f"--wide '{TENURE}'", "owned", TENS * 10),
        (18, "--zeros ND,<", "lead", [1.5, 0, 0, 2.5]),
    ],
)
def test_the_command_has_the_options(number, flags, column, expected, tmp_path):
    places, out = LAYOUTS[number][1]["places"], tmp_path / "out.parquet"
    common = [file(number), "--places", places, "--column", column, "--out", out]
    assert main(["aggregate", *map(str, common), *shlex.split(flags)]) == 0
    close(geoelsa.read(out)[column], expected)


def test_warnings_of_one_kind_come_once(tmp_path):
    table = pd.DataFrame({f"n{i}": ["1", "-", "3", "4"] for i in range(70)}).assign(lon=9, lat=TENS)
    table.to_csv(tmp_path / "a.csv", index=False)
    with warns_once("70 cells"):
        geoelsa.read(tmp_path / "a.csv")


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.integers(1, 6)):
        start = rng.integers(len(data) + 1)
        piece = [b"", rng.bytes(2), data[: rng.integers(40)], b'"', b"\n", b";", b"\0", b"9" * 30]
        data[start : start + rng.choice([0, 1, 9, 10**6], p=[0.4, 0.4, 0.15, 0.05])] = piece[
            rng.integers(len(piece))
        ]
    return bytes(data)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "xls", "ods"])
@pytest.mark.parametrize("number", LAYOUTS)
def test_a_damaged_file_gives_a_result_or_our_own_error(number, suffix, tmp_path):
    path, rng = tmp_path / f"a.{suffix}", np.random.default_rng(number)
    whole = (
        file(number) if suffix == "csv" else saved_workbook(rows_of(number), path)
    ).read_bytes()
    with quiet():
        places = {k: geoelsa.read(v) for k, v in LAYOUTS[number][1].items() if k == "places"}
        for _ in range(40 if suffix == "csv" else 8):
            path.write_bytes(damaged(whole, rng))
            with suppress(GeoElsaError):
                assert isinstance(opened(number, path, **places), gpd.GeoDataFrame)


@pytest.mark.parametrize(("row", "column"), [(65_535, 65_535), (1, 65_535), (65_535, 256)])
@pytest.mark.parametrize("suffix", ["xls", "ods", "xlsx"])
def test_a_cell_beyond_the_edge_of_an_xls_sheet_is_damage(row, column, suffix, tmp_path):
    rows = [["lon", "lat", "v"], ["9", "50", "1.2345678"]]
    data = saved_workbook(rows, tmp_path / "a.xls").read_bytes()
    cell = data.index(struct.pack("<d", 1.2345678)) - 6  # its row, column and style come first
    path = tmp_path / f"b.{suffix}"
    path.write_bytes(data[:cell] + struct.pack("<HH", row, column) + data[cell + 4 :])
    with pytest.raises(GeoElsaError, match=rf"b\.{suffix}.*damaged"):
        geoelsa.read(path)


@pytest.mark.parametrize("from_1904", [False, True])
def test_the_types_of_an_xls_sheet_are_those_of_xlsx(from_1904, tmp_path):
    times = [datetime(2024, 2, 29), datetime(1999, 12, 31, 23, 30)]
    table = pd.DataFrame({"lon": 9.5, "lat": [50, 51], "time": times, "ok": [True, False]})
    table.to_excel(tmp_path / "a.xlsx", index=False)
    sheet = (book := xlwt.Workbook()).add_sheet("data")
    book.dates_1904 = from_1904
    for place, name in enumerate(table):
        style = xlwt.easyxf(num_format_str="d/m/yyyy h:mm" if name == "time" else "General")
        for line, cell in enumerate([name, *table[name]]):
            sheet.write(line, place, cell, style)
    book.save(tmp_path / "a.xls")
    with quiet():
        ours = geoelsa.read(tmp_path / "a.xls")
        same(ours, geoelsa.read(tmp_path / "a.xlsx"))
    assert list(ours["time"]) == times and list(ours["ok"]) == [True, False]


def test_a_workbook_is_known_by_its_start(tmp_path):
    with zipfile.ZipFile(saved_workbook(rows_of(11), tmp_path / "themed.xls"), "a") as theme:
        theme.writestr("content.xml", "no sheet")
    saved_workbook(rows_of(11), tmp_path / "new.xlsx").rename(tmp_path / "new.xls")
    saved_workbook(rows_of(11), tmp_path / "old.xls").rename(tmp_path / "old.xlsx")
    with quiet():
        for name in ("themed.xls", "new.xls", "old.xlsx"):
            same(opened(11, tmp_path / name), opened(11))


def text_file(folder, *lines, name="a.csv"):
    (folder / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return folder / name


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        *(
            (name, 0, 1)
            for name in ("invalid", "is_invalid", "invalid_flag", "ungültig", "not valid")
        ),
        ("invalid", "FALSE", "TRUE"),
        ("is_valid", "TRUE", "FALSE"),
        ("validity_indicator", "Y", "N"),
        ("rain_valid", 1, 0),
    ],
)
def test_a_column_of_validity_is_read_in_its_own_sense(tmp_path, name, good, bad):
    rows = [f"2024-01-0{d},9.1,50.1,{d}.5,{mark}" for d, mark in enumerate([good, bad, good], 1)]
    with warns_once("marks 1 reading"):
        frame = geoelsa.read(text_file(tmp_path, f"date,lon,lat,rain,{name}", *rows))
    assert frame["rain"].dropna().tolist() == [1.5, 3.5]


@pytest.mark.parametrize(
    ("cells", "numbers", "said"),
    [
        (["1.5", "<0.5", "< 3"], [1.5, 0.25, 1.5], "half their limit"),
        (["1,5", "<0,5", "≤1"], [1.5, 0.25, 0.5], "half their limit"),
        (["20.5", "50.0+", "10.0-", ">60"], [20.5, 50, 10, 60], "their bounds"),
        (["0.12", "99.99", "0.3"], [0.12, np.nan, 0.3], "fill value"),
    ],
)
def test_limits_bounds_and_fills_among_numbers(tmp_path, cells, numbers, said):
    rows = (f"9;5{n};{cell}" for n, cell in enumerate(cells))
    with warns_once(said):
        close(geoelsa.read(text_file(tmp_path, "lon;lat;v", *rows))["v"], numbers)


@pytest.mark.parametrize(
    ("names", "times"),
    [
        (["2020-S1", "2020-S2"], ["2020-01-01", "2020-07-01"]),
        (["2020-W01", "2020-W53"], ["2019-12-30", "2020-12-28"]),
        (["Q1 2020", "Q4 2020"], ["2020-01-01", "2020-10-01"]),
        (["H00//H00", "H01//H01"], ["2024-03-01 00:00", "2024-03-01 01:00"]),
    ],
)
def test_times_across_the_page(tmp_path, names, times):
    path = text_file(
        tmp_path, f"lon,lat,date,{','.join(names)}", "9.5,50.5,2024-03-01,1.5 bdep,2.5"
    )
    with quiet():
        frame = geoelsa.read(path, long=True)
    assert frame["time"].tolist() == pd.to_datetime(times).tolist()
    assert frame["value"].tolist() == [1.5, 2.5]


def test_a_station_that_is_down_in_its_first_days(tmp_path):
    days = pd.date_range("2024-01-01", periods=400)
    rows = [f"{day:%Y/%m/%d};00:00;{'1,5;2,5' if n > 300 else ';'}" for n, day in enumerate(days)]
    above = ["STATION:;North", "LATITUDE:;-15,5", "LONGITUDE:;-48,25", "date;hour;rain;wind"]
    frame = geoelsa.read(text_file(tmp_path, *above, *rows))
    assert (len(frame), frame["rain"].count(), frame.geometry.y[0]) == (400, 99, -15.5)


@pytest.mark.parametrize("odd", ["Ost           13.49  52.47", "Bad Ems   4.0  7.71  50.33"])
def test_columns_of_fixed_width_are_refused(tmp_path, odd):
    path = text_file(
        tmp_path, "name        v   lon    lat", "Nord     31.5  9.69  53.52", odd, name="a.txt"
    )
    with pytest.raises(GeoElsaError, match=r"pandas\.read_fwf"):
        geoelsa.read(path)


def test_a_far_off_origin_is_no_place(tmp_path):
    rows = [f"-8{n}.5,3{n}.5,1.5" for n in range(8)]
    with warns_once("No coordinates in 1 row, first in line 2. A far-off 0, 0"):
        frame = geoelsa.read(text_file(tmp_path, "lon,lat,v", "0,0,2.5", *rows))
    assert frame.geometry.isna().tolist() == [True] + [False] * 8


@pytest.mark.parametrize("encoding", ["utf-8", "gbk"])
def test_a_shapefile_that_declares_no_encoding(tmp_path, encoding):
    names, path = ["北京市", "天津市"], tmp_path / "a.shp"
    scatter(2, crs=3035).assign(name=names).to_file(path, encoding=encoding)
    path.with_suffix(".cpg").unlink()
    if encoding != "utf-8":
        with pytest.raises(GeoElsaError, match="encoding="):
            geoelsa.read(path)
    options = {} if encoding == "utf-8" else {"encoding": encoding}
    assert geoelsa.read(path, **options)["name"].tolist() == names


def test_numbers_as_the_ids_of_geojson_features(tmp_path):
    features = scatter(3, crs=4326).to_geo_dict()
    for number, feature in zip([1003, 7, 1001], features["features"], strict=True):
        feature["id"] = number
    path = text_file(tmp_path, json.dumps(features), name="a.geojson")
    assert geoelsa.read(path).set_index("id")["v"][7] == scatter(3)["v"][1]
