"""A station table gives the same frame however it was saved, or a message that says why not."""

import codecs
import datetime as dt
import re
import zipfile

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal
from helpers import assert_editable, close, quiet, refused, scatter, warns_once

import geoelsa
from geoelsa import GeoElsaError

CLEAN = """id,name,lon,lat,date,pm10,people
007,Müritz,12.75,53.5,2009-04-04,24.763,900
012,São José,-9.125,38.75,2009-04-14,,12500
130,Öhringen,9.5,49.25,2009-03-01,5.5,1000000
"""
EXPECTED = gpd.GeoDataFrame(
    {
        "id": ["007", "012", "130"],
        "name": ["Müritz", "São José", "Öhringen"],
        "date": pd.to_datetime(["2009-04-04", "2009-04-14", "2009-03-01"]).as_unit("us"),
        "pm10": [24.763, np.nan, 5.5],
        "people": [900, 12500, 1000000],
    },
    geometry=gpd.points_from_xy([12.75, -9.125, 9.5], [53.5, 38.75, 49.25], crs=4326),
)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
HEADER, BODY = CLEAN.split("\n", 1)


def dated(form):
    return re.sub(r"2009-\d\d-\d\d", lambda m: dt.date.fromisoformat(m[0]).strftime(form), CLEAN)


def with_wkt(name, prefix="SRID=4326;"):
    return re.sub(r",(-?[\d.]+),([\d.]+),2", rf",{prefix}POINT (\1 \2),2", CLEAN).replace(
        "lon,lat", name
    )


@pytest.fixture
def read(tmp_path):
    def save_and_read(content, name="stations.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return geoelsa.read(path, **options)

    return save_and_read


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16")},
    "big-endian mark": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "two marks": "\ufeff\ufeff" + CLEAN,
    "end-of-file mark": CLEAN + "\x1a",
    "padded with zeros": "\ufeff" + CLEAN + "\0" * 9,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "grouped by points": GERMAN.replace("12500", "12.500").replace("1000000", "1.000.000"),
    "grouped by spaces": GERMAN.replace("12500", "12\u00a0500").replace("1000000", "1 000 000"),
    "grouped by commas": CLEAN.replace("12500", '"12,500"').replace("1000000", '"1,000,000"'),
    "sep line": "sep=;\n" + GERMAN,
    "title rows": "Stations; lat, lon and PM10\nExported,2009\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,,,,\n  \n"),
    "stray spaces": CLEAN.replace(",", " ,  "),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "all quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "upper case": f"{HEADER.upper()}\n{BODY}",
    "long names": CLEAN.replace("lon,lat", "Longitude (°E),Station_Latitude"),
    "german names": CLEAN.replace("lon,lat", "Länge,Breite"),
    "degrees and minutes": CLEAN.replace("-9.125,38.75", "9° 7′ 30″ W,38.75°N"),
    "minus sign": CLEAN.replace("-9", "−9"),
    "wkt": with_wkt("WKT"),
    "wkt under any name": with_wkt("place"),
    "crs column": CLEAN.replace("lon,lat", "x,y")
    .replace("\n", ",4326\n")
    .replace("4326", "EPSG", 1),
    **{
        form: dated(form)
        for form in (
            "%d.%m.%Y",
            "%d/%m/%Y",
            "%m/%d/%y",
            "%Y/%m/%d",
            "%Y%m%d",
            "%d-%b-%Y",
            '"%B %d, %Y"',
            "%Y-%m-%dT00:00:00",
            "%d.%m.%y 0:00",
        )
    },
    **{
        f"missing {word}": CLEAN.replace(",,", f",{word},")
        for word in ("NA", "n/a", "NaN", "null", "#N/A", "k.A.", "None", "?")
    },
}


@pytest.mark.parametrize("form", SAME)
def test_saved_forms_give_the_clean_frame(read, form):
    frame = read(SAME[form])
    assert_geodataframe_equal(frame, EXPECTED)
    assert_editable(frame)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "Total,,13,141,,30.3,1013400\n", "line 5"),
        (
            CLEAN.replace("2009-04-04", "39907")
            .replace("2009-04-14", "39917")
            .replace("2009-03-01", "39873"),
            "day numbers",
        ),
        (CLEAN.replace("12500", '"12,500"'), "thousands"),
        (CLEAN.replace(",,", ",-9999,"), "missing=[-9999] confirms"),
        (CLEAN.replace(",,", ",-999.0,"), "missing=[-999] confirms"),
    ],
)
def test_guesses_and_skipped_rows_are_announced(read, content, message):
    with warns_once(message):
        assert_geodataframe_equal(read(content), EXPECTED)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", ["Москва центральная", "Новосибирск", "Екатеринбург"]),
        ("cp932", ["東京タワー", "大阪のまち", "さっぽろ観測所"]),
        ("cp1254", ["Eskişehir", "Ağrı", "Iğdır"]),
        ("cp1250", ["Łódź", "Świętokrzyski", "Białystok"]),
    ],
)
def test_other_code_pages(read, encoding, names):
    content = "name,lon,lat\n" + "".join(f"{name},1,2\n" for name in names)
    assert list(read(content.encode(encoding), encoding=encoding).name) == names
    with pytest.raises(GeoElsaError, match=r'Line 2 is not valid UTF-8.*encoding="cp1252"'):
        read(content.encode(encoding))


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32"])
def test_wide_text_is_never_taken_for_utf8(read, encoding):
    with pytest.raises(GeoElsaError, match="Line 1 has zero bytes"):
        read("lon,lat\n1,2\n".encode(encoding))


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (dated("%d/%m/%Y").replace("14/04", "12/04"), "dayfirst=", {"dayfirst": True}),
        (CLEAN.replace("53.5", "153.5"), "Line 2.*latitude beyond 90.*crs=", {"crs": 25832}),
        (CLEAN.replace("lon,lat", "a,b"), "'a', 'b'.*x= and y=", {"x": "A", "y": "b", "crs": 4326}),
        (CLEAN.replace("people", "longitude"), "Several columns", {"x": "lon", "y": "lat"}),
        ("lon;lat;v\n1;2;1,234\n", "decimal=", {"decimal": ","}),
        (CLEAN.replace("12.75", "moved"), "line 2.*not a coordinate", {"missing": ["moved"]}),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(read, content, message, options):
    with pytest.raises(GeoElsaError, match=message):
        read(content)
    with quiet():
        assert len(read(content, **options)) == content.count("\n") - 1


def test_the_options_settle_it_the_right_way(read):
    content = "lon;lat;date;v\n1;2;01/02/2024;1,234\n1;2;01/02/2024;-9999\n"
    one = read(content, dayfirst=True, decimal=",", missing=[-9999])
    other = read(content, dayfirst=False, decimal=".", missing=[])
    assert (one.date[0].month, other.date[0].month) == (2, 1)
    close([*one.v, *other.v], [1.234, np.nan, 1234, -9999])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("São José", "São José, centre"), "Line 3 has 8 fields"),
        (CLEAN.replace("Müritz", '"Müritz'), "line 2 is not closed"),
        (CLEAN.replace("5.5", '"5,5"').replace("24.763", "24.7"), "decimal mark"),
        (CLEAN.encode().replace(b"012", b"01\xff"), "Line 3 is not valid UTF-8"),
        (CLEAN.encode("utf-8-sig").replace(b"012", b"01\xff"), "Line 3 is not valid UTF-8"),
        (with_wkt("wkt").replace("(9.5", "(("), "Line 4.*WKT"),
        (HEADER, "no rows"),
        ("", "empty"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_a_damaged_table(read, content, message):
    with pytest.raises(GeoElsaError, match=message):
        read(content)


def test_x_and_y_without_a_crs(read):
    content = CLEAN.replace("lon,lat", "X,Y")
    with warns_once("crs=4326"):
        assert read(content).crs is None
    assert read(content, crs="none").crs is None
    assert_geodataframe_equal(read(content, crs="EPSG:4326"), EXPECTED)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN + "Source: the agency\n",
        CLEAN.replace("\n012", "\n# moved in March\n012"),
        CLEAN.replace("\n012", f"\n{HEADER}\n012"),
        f"{HEADER}\n,,deg,deg,,µg/m3,\n{BODY}",
    ],
)
def test_notes_are_passed_over_in_silence(read, content):
    assert_geodataframe_equal(read(content), EXPECTED)


def test_no_row_or_value_is_lost(read):
    with warns_once("No coordinates in 1 row, first in line 4"):
        assert list(read(CLEAN.replace("9.5,49.25", ",")).geometry.isna()) == [False, False, True]
    with warns_once("Fewer fields"):
        assert len(read(CLEAN.replace(",900", ""))) == 3
    with warns_once("'2 or 3' in column 'pm10', line 3"):
        assert list(read(CLEAN.replace(",,", ",2 or 3,")).pm10) == ["24.763", "2 or 3", "5.5"]
    for mark in ("ND", "-"):
        with warns_once(f"zeros=['{mark}']"):
            assert_geodataframe_equal(read(CLEAN.replace(",,", f",{mark},")), EXPECTED)
    with warns_once("line 4, is not a valid date"):
        assert read(CLEAN.replace("2009-03-01", "2009-02-30")).date[2] == "2009-02-30"
    with warns_once("missing=[]"):
        assert read(CLEAN.replace("Müritz", "none")).name.isna()[0]
    assert read(CLEAN.replace("Müritz", "NA"), missing=[]).name[0] == "NA"
    assert read("lon,lat,n\n1,2,12345678901234567890\n").n[0] == "12345678901234567890"
    assert "PM10" in read(CLEAN.replace("pm10", "PM10"), keep_case=True)
    with warns_once("Two columns"):
        assert "pm10_2" in read(CLEAN.replace("people", "pm10"))


def test_a_workbook(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "stations.xlsx"
    book.active.append(["Notes"])
    sheet = book.create_sheet("April")
    for row in (
        ["Rural stations"],
        [],
        [None, " ID", "Name", "LON", "Lat", "Date", "PM10", "People"],
        [None, 7, "Müritz ", 12.75, 53.5, dt.date(2009, 4, 4), 24.763, 900],
        [],
        [None, "012", "São José", "-9,125", 38.75, "14.04.2009", "#N/A", 12500],
        [None, 130, "Öhringen", 9.5, 49.25, dt.datetime(2009, 3, 1), "5.5", 1e6],
    ):
        sheet.append(row)
    sheet["B4"].number_format = "000"
    book.save(path)
    assert_geodataframe_equal(geoelsa.read(path), EXPECTED)
    assert_editable(geoelsa.read(path))
    book.copy_worksheet(sheet)["G4"] = "=1+1"
    book.save(path)
    with pytest.raises(GeoElsaError, match="sheet="):
        geoelsa.read(path)
    with refused("Row 4 has a formula"):
        geoelsa.read(path, sheet="April Copy")


def test_a_formula_that_gave_empty_text_is_a_missing_value(tmp_path):
    book = openpyxl.Workbook()
    for row in (["lon", "lat", "v"], [9.5, 49.25, '=""'], [12.75, 53.5, 2.5]):
        book.active.append(row)
    book.save(tmp_path / "new.xlsx")
    # A spreadsheet marks the cell as text once it has calculated it.
    with (
        zipfile.ZipFile(tmp_path / "new.xlsx") as new,
        zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as saved,
    ):
        for name in new.namelist():
            saved.writestr(name, new.read(name).replace(b'<c r="C2">', b'<c r="C2" t="str">'))
    with refused("Row 2 has a formula"):
        geoelsa.read(tmp_path / "new.xlsx")
    close(geoelsa.read(tmp_path / "saved.xlsx").v, [np.nan, 2.5])


def test_gis_files_of_other_programs(tmp_path):
    frame = scatter(5, crs=32632)
    frame.to_file(tmp_path / "sites.shp")
    with zipfile.ZipFile(tmp_path / "in a folder.zip", "w") as archive:
        for part in tmp_path.glob("sites.*"):
            archive.write(part, f"export/{part.name}")
        archive.writestr("__MACOSX/export/._sites.shp", "")
    assert_geodataframe_equal(geoelsa.read(tmp_path / "in a folder.zip"), frame)
    frame.to_file(tmp_path / "two.gpkg", layer="a")
    frame.assign(v=[1, 2, 3, 4, -9999.0]).to_file(tmp_path / "two.gpkg", layer="b")
    with pytest.raises(GeoElsaError, match=r"'a', 'b'.*layer="):
        geoelsa.read(tmp_path / "two.gpkg")
    with warns_once("fill value"):
        geoelsa.read(tmp_path / "two.gpkg", layer="b")
    assert geoelsa.read(tmp_path / "two.gpkg", layer="b", missing=-9999).v.count() == 4
    assert shapely.equals(
        geoelsa.read(tmp_path / "two.gpkg", layer="a").geometry, frame.geometry
    ).all()


@pytest.mark.parametrize(
    "suffix", ["gpkg", "shp", "zip", "geojson", "parquet", "fgb", "xlsx", "xls"]
)
def test_a_file_that_is_not_what_it_says(read, tmp_path, suffix):
    with pytest.raises(GeoElsaError, match=f"broken.{suffix}"):
        read("nonsense", f"broken.{suffix}")
    with pytest.raises(GeoElsaError, match="no file"):
        geoelsa.read(tmp_path / f"absent.{suffix}")


def test_the_24th_hour_and_a_last_station_without_anything(read):
    with warns_once("No coordinates"):
        frame = read("id,lon,lat,date\nA,1,2,31/12/2020 24:00\nB,,,\n")
    assert list(frame["id"]) == ["A", "B"] and frame.date[0] == pd.Timestamp("2021-01-01")
