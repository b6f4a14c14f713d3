"""What is written reads back whole, and a failure loses nothing."""

import csv
import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from helpers import close, quiet, same, scatter, shapes

import geoelsa
from geoelsa import GeoElsaError

FORMATS = ["gpkg", "shp", "zip", "geojson", "fgb", "parquet", "csv", "tsv", "xlsx"]
TEXTS = [
    "=1+1",
    "+49 30",
    "-x",
    "@cmd",
    "'=quoted",
    "'tis",
    "007",
    "12",
    "NA",
    "True",
    "2009-04-04",
    'a,"b"\tc',
    "森林 é",
    "<b>x</b>",
    "#N/A",
]


def stations():
    table = geoelsa.datasets.pm10()
    table = table[table.date.between("2009-04-03", "2009-04-04")].reset_index(drop=True)
    table["Label"], table["urban"] = np.resize(TEXTS, len(table)), table.pm10 > 30
    table["geoid"] = [str(25025000100 + i) for i in table.index]
    table.loc[1, "geometry"] = None
    with quiet():
        return table.elsa.compute(
            "pm10", distance="100 km", lisa=["moran", "g", "gstar"], by="date"
        )


RESULTS = {
    "stations": stations,
    "polygons": lambda: geoelsa.datasets.boston()[:60].to_crs(26986).elsa.compute("nox", k=4),
    "no crs": lambda: geoelsa.datasets.jura().elsa.compute("rock", lisa=True),
}


@pytest.mark.parametrize("name", RESULTS)
@pytest.mark.parametrize("suffix", FORMATS)
def test_results_round_trip(tmp_path, name, suffix):
    result, path = RESULTS[name](), tmp_path / f"a résult.v2.{suffix}"
    geoelsa.write(result, path)
    back = geoelsa.read(path)
    assert list(back.columns.drop("geometry")) == list(result.columns.drop("geometry"))
    assert (back.crs and back.crs.to_epsg()) == (result.crs and result.crs.to_epsg())
    for column in result.columns.drop("geometry"):
        ours, theirs = result[column], back[column]
        if ours.dtype.kind in "fib":
            close(theirs, ours, 1e-14 if suffix in ("shp", "zip", "geojson") else 0)
        else:
            assert list(theirs.dropna()) == list(ours.dropna()) and theirs.isna().equals(
                ours.isna()
            )
    assert back.geometry.isna().equals(result.geometry.isna())
    assert (
        back.normalize().geom_equals_exact(result.normalize(), 1e-12).sum()
        == result.geometry.count()
    )
    assert not list(tmp_path.glob(".geoelsa*"))


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_named_index_nullable_types_and_awkward_names_survive(tmp_path, suffix):
    frame = scatter(3, crs=4326).set_axis(pd.Index(list("xyz"), name="site"))
    frame["fid"], frame["geom"], frame["crs"] = [5, 5, 1], "g", "own"
    frame["count"] = pd.array([1, None, 3], "Int64")
    frame["when"] = pd.to_datetime(["2020-01-01 10:30", None, "2020-07-01 23:59"], utc=True)
    geoelsa.write(frame, tmp_path / f"a.{suffix}")
    back = geoelsa.read(tmp_path / f"a.{suffix}").reset_index(drop=suffix != "parquet")
    assert (
        list(back.site) == list("xyz")
        and list(back.fid) == [5, 5, 1]
        and set(back["crs"]) == {"own"}
    )
    close(back["count"].astype(float), [1, np.nan, 3])
    assert list(pd.to_datetime(back.when).dropna()) == list(frame.when.dropna())


def test_a_geopackage_keeps_the_record_and_its_other_layers(tmp_path):
    path, result = tmp_path / "project.gpkg", RESULTS["no crs"]()
    scatter(crs=32632).to_file(path, layer="roads")
    for rows in (result[:5], result):
        geoelsa.write(rows, path)
    assert geoelsa.read(path).attrs == result.attrs and len(geoelsa.read(path)) == len(result)
    same(geoelsa.read(path, layer="roads"), scatter(crs=32632))
    with closing(sqlite3.connect(path)) as elsewhere:
        elsewhere.execute("PRAGMA journal_mode = WAL")
        elsewhere.execute("CREATE TABLE notes (text)")
        with pytest.raises(GeoElsaError, match="another program"):
            geoelsa.write(result, path)


def test_no_text_becomes_a_formula(tmp_path):
    frame = scatter(len(TEXTS)).assign(**{"=name": TEXTS, "v": -1.5})
    geoelsa.write(frame, tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(encoding="utf-8") as file:
        cells = {cell for row in csv.reader(file) for cell in row}
    assert {cell for cell in cells if cell[0] in "=+-@"} == {"-1.5"}
    geoelsa.write(frame, tmp_path / "a.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx").active
    assert {cell.data_type for row in sheet for cell in row} == {"s", "n"}
    assert list(geoelsa.read(tmp_path / "a.csv")["=name"]) == TEXTS


def test_a_result_that_a_spreadsheet_saved_again_keeps_its_names(tmp_path):
    geoelsa.write(RESULTS["no crs"](), tmp_path / "a.csv")
    pd.read_csv(tmp_path / "a.csv").to_csv(tmp_path / "b.csv", sep=";", decimal=",", index=False)
    same(geoelsa.read(tmp_path / "b.csv"), geoelsa.read(tmp_path / "a.csv"))


@pytest.mark.parametrize(
    ("suffix", "change", "message"),
    [
        ("shp", {"a_very_long_name": 1}, "10 characters"),
        ("shp", {"c": "x" * 300}, "'c' would not read back"),
        ("shp", {"v": 1.234e-20}, "'v' would not read back"),
        (
            "shp",
            {"geometry": [shapely.Point(0, 0), shapely.box(0, 0, 1, 1)]},
            "another format|geometry",
        ),
        ("gpkg", {"V": 1}, "'v', 'V'"),
        ("xlsx", {"c": "x" * 40_000}, "too long"),
        ("parquet", {"c": [1, "a"]}, "one type"),
        ("docx", {}, "suffix"),
    ],
)
def test_what_a_format_would_lose_is_refused(tmp_path, suffix, change, message):
    with pytest.raises(GeoElsaError, match=message):
        geoelsa.write(scatter(2, crs=4326).assign(**change), tmp_path / f"a.{suffix}")
    assert not list(tmp_path.iterdir())


def test_a_crs_without_a_code(tmp_path):
    frame = shapes(
        [shapely.Point(1, 2)] * 2, "+proj=aeqd +lat_0=50 +lon_0=9 +datum=WGS84", v=[1, 2]
    )
    for suffix in ("csv", "gpkg", "shp", "fgb"):
        geoelsa.write(frame, tmp_path / f"a.{suffix}")
        close(
            geoelsa.read(tmp_path / f"a.{suffix}").to_crs(4326).total_bounds,
            frame.to_crs(4326).total_bounds,
        )
    with pytest.raises(GeoElsaError, match="the CRS"):
        geoelsa.write(frame, tmp_path / "a.geojson")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_missing_folder(tmp_path):
    with pytest.raises(GeoElsaError, match="no folder"):
        geoelsa.write(scatter(), tmp_path / "absent" / "a.gpkg")


@pytest.mark.parametrize("suffix", [*FORMATS, "html"])
def test_an_interrupt_at_any_rename_loses_nothing(tmp_path, monkeypatch, suffix):
    path, replace = tmp_path / f"a.{suffix}", Path.replace
    shown = {"column": "v"} if suffix == "html" else {}
    geoelsa.write(scatter(5, crs=4326), path, **shown)
    before = contents(tmp_path)
    for fatal in range(9 if suffix == "shp" else 1):
        calls = iter(range(99))

        def interrupted(source, target, calls=calls, fatal=fatal):
            if next(calls) == fatal:
                raise KeyboardInterrupt
            return replace(source, target)

        monkeypatch.setattr(Path, "replace", interrupted)
        with pytest.raises(KeyboardInterrupt):
            geoelsa.write(scatter(9), path, **shown)
        assert contents(tmp_path) == before


@pytest.mark.skipif(os.name == "nt", reason="needs a limit on file size")
def test_a_full_disk_loses_nothing(tmp_path):
    for suffix in [*FORMATS, "html"]:
        shown = {"column": "v"} if suffix == "html" else {}
        geoelsa.write(scatter(5, crs=4326), tmp_path / f"a.{suffix}", **shown)
    before = contents(tmp_path)
    script = f"""
import resource, sys, geoelsa, geoelsa._plotting.page
frame = geoelsa.datasets.boston().iloc[list(range(506)) * 3].rename(columns={{"nox": "v"}})
frame = frame.set_geometry(frame.translate(1e-3)[:506].tolist() + frame.geometry[506:].tolist())
resource.setrlimit(resource.RLIMIT_FSIZE, (110_000, 110_000))
for suffix in {[*FORMATS, "html"]}:
    try:
        geoelsa.write(frame, f"{{sys.argv[1]}}/a.{{suffix}}", column="v")
    except geoelsa.GeoElsaError as error:
        print(error)
"""
    done = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True)
    assert done.stdout.count("earlier file is unchanged") == len(FORMATS) + 1, (
        done.stdout + done.stderr
    )
    assert contents(tmp_path) == before


def test_an_old_shapefiles_projection_does_not_linger(tmp_path):
    geoelsa.write(scatter(crs=4326), tmp_path / "a.shp")
    geoelsa.write(scatter(), tmp_path / "a.shp")
    assert geoelsa.read(tmp_path / "a.shp").crs is None


@pytest.mark.skipif(os.name == "nt", reason="needs links and file modes")
def test_a_link_and_a_files_mode_are_kept(tmp_path):
    real, link = tmp_path / "real.csv", tmp_path / "link.csv"
    real.touch(mode=0o600)
    link.symlink_to(real)
    geoelsa.write(scatter(), link)
    assert (
        link.is_symlink() and real.stat().st_mode & 0o777 == 0o600 and len(geoelsa.read(real)) == 80
    )


def test_a_plain_column_named_geometry_is_not_lost(tmp_path):
    geoelsa.write(scatter(2).rename_geometry("place").assign(geometry=3), tmp_path / "a.csv")
    assert list(geoelsa.read(tmp_path / "a.csv").geometry_2) == [3, 3]
