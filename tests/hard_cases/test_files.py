"""Only the file that was named is touched, and what a format cannot hold is said."""

import os
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import close, refused, scatter
from hypothesis import example, given, settings
from hypothesis import strategies as st

import geoelsa
from geoelsa import GeoElsaError
from geoelsa._cli.main import main

FORMATS = ["gpkg", "shp", "zip", "geojson", "fgb", "parquet", "csv", "xlsx"]
quick = settings(max_examples=10, deadline=None, derandomize=True)
posix = pytest.mark.skipif(os.name == "nt", reason="needs POSIX names and limits")
names = st.text("ab!#?[]{}%&;:'\" é森.=+@$*-", min_size=1, max_size=6).filter(
    lambda s: s.strip(".")
)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@posix
@pytest.mark.parametrize("suffix", FORMATS)
@quick
@example(folder="a", name="v2!final", upper=False)
@example(folder="x.zip!", name="zip:final", upper=True)
@given(folder=names, name=names, upper=st.booleans())
def test_that_very_file_is_written_and_read(suffix, folder, name, upper):
    with tempfile.TemporaryDirectory() as root:
        (place := Path(root, folder)).mkdir()
        geoelsa.write(scatter(2, crs=4326), place / f"final.{suffix}")
        others, path = contents(root), place / f"{name}.{suffix.upper() if upper else suffix}"
        for size in (5, 3):
            geoelsa.write(scatter(size, crs=3035), path)
            back = geoelsa.read(path)
            close(back.v, scatter(size).v)
            assert back.crs.to_epsg() == 3035 and path.is_file()
        now = contents(root)
        assert others.items() <= now.items()
        assert {file.stem for file in now.keys() - others.keys()} == {path.stem}


@posix
def test_shapefiles_whose_suffixes_differ_only_in_case(tmp_path):
    upper, lower = tmp_path / "a.SHP", tmp_path / "a.shp"
    geoelsa.write(scatter(20, crs=3035), upper)
    before = contents(tmp_path)
    if lower.exists():
        pytest.skip("this file system ignores case")
    assert main(["compute", str(upper), "--column", "v", "--out", str(lower)]) == 0
    assert before.items() <= contents(tmp_path).items()
    assert "ELSA" in geoelsa.read(lower) and "ELSA" not in geoelsa.read(upper)
    geoelsa.write(scatter(4), lower)
    assert geoelsa.read(lower).crs is None and geoelsa.read(upper).crs is not None
    lower.unlink()
    with pytest.raises(GeoElsaError, match=r"belongs to a\.SHP"):
        geoelsa.write(scatter(4), lower)


@pytest.mark.parametrize("journal", ["DELETE", "TRUNCATE", "WAL"])
@pytest.mark.parametrize("state", ["idle", "reading", "writing", "exclusive"])
@pytest.mark.parametrize("is_listed", [True, False])
def test_a_geopackage_in_use(tmp_path, monkeypatch, journal, state, is_listed):
    if state == "idle" and journal != "WAL" and not (is_listed and sys.platform == "linux"):
        pytest.skip("an idle connection holds no lock")
    if not is_listed:
        monkeypatch.setattr("geoelsa._io.geopackage._is_open_anywhere", lambda path: False)
        monkeypatch.setattr("geoelsa._io.geopackage._PATIENCE", 0.01)
    geoelsa.write(scatter(crs=4326), path := tmp_path / "a.gpkg")
    with closing(sqlite3.connect(path, isolation_level=None)) as other:
        other.executescript(f"PRAGMA journal_mode = {journal}; CREATE TABLE notes (text);")
        begin = {
            "idle": "",
            "reading": "BEGIN; SELECT * FROM notes",
            "writing": "BEGIN IMMEDIATE",
            "exclusive": "BEGIN EXCLUSIVE",
        }
        other.executescript(begin[state])
        with pytest.raises(GeoElsaError, match="another program"):
            geoelsa.write(scatter(crs=4326), path, layer="b")
        other.execute("INSERT INTO notes VALUES ('field visit')")
        other.commit()
    geoelsa.write(scatter(crs=4326), path, layer="b")
    with closing(sqlite3.connect(path)) as after:
        assert after.execute("SELECT * FROM notes").fetchall() == [("field visit",)]
    assert not list(tmp_path.glob("*-wal"))


@pytest.mark.parametrize("text", ["a\ufffeb", "a\x01", "_x000D_", "\ud800"])
def test_text_that_a_sheet_cannot_hold(tmp_path, text):
    geoelsa.write(scatter(3), tmp_path / "a.xlsx")
    before = contents(tmp_path)
    with pytest.raises(GeoElsaError, match="cannot hold"):
        geoelsa.write(scatter(1).assign(c=pd.Series([text], dtype=object)), tmp_path / "a.xlsx")
    assert contents(tmp_path) == before


def test_a_sheets_size_and_early_dates(tmp_path):
    with pytest.raises(GeoElsaError, match="columns"):
        geoelsa.write(pd.DataFrame(np.zeros((1, 16_385))), tmp_path / "a.xlsx")
    frame = scatter(3).assign(day=pd.to_datetime(["1899-12-31", "1900-02-28", "1950-01-01"]))
    geoelsa.write(frame, tmp_path / "a.xlsx")
    assert list(geoelsa.read(tmp_path / "a.xlsx").day) == list(frame.day)


def test_a_datum_shift_that_a_shapefile_drops(tmp_path):
    crs = "+proj=tmerc +lat_0=49 +lon_0=-2 +ellps=airy +towgs84=446.448,-125.157,542.06"
    with refused("datum shift"):
        geoelsa.write(scatter(3, crs=crs), tmp_path / "a.shp")
    geoelsa.write(scatter(3, crs=crs), tmp_path / "a.gpkg")


COLUMNS = {
    "long ids": st.lists(st.none() | st.integers(2**53, 2**59), min_size=2, max_size=2).map(
        lambda ids: pd.array([2**59 + 1, *ids], "Int64")
    ),
    "floats": st.lists(st.none() | st.integers(-999, 999), min_size=2, max_size=2).map(
        lambda v: pd.Series([1, *v], dtype=float) / 8
    ),
    "truths": st.lists(st.none() | st.booleans(), min_size=2, max_size=2).map(
        lambda v: pd.array([True, *v], "boolean")
    ),
    "words": st.lists(
        st.sampled_from(["Nan", "NAT", "null", "NA", "=1", "007", "é 森", "a\nb"]),
        min_size=3,
        max_size=3,
    ),
    "dates": st.lists(st.integers(0, 10**9), min_size=3, max_size=3).map(
        lambda v: pd.to_datetime(v, unit="s")
    ),
}


@pytest.mark.parametrize("suffix", FORMATS)
@quick
@given(st.fixed_dictionaries(COLUMNS))
def test_values_come_back_as_they_were(suffix, columns):
    frame = scatter(3, crs=4326).assign(**columns)
    with tempfile.TemporaryDirectory() as folder:
        geoelsa.write(frame, Path(folder, f"a.{suffix}"))
        back = geoelsa.read(Path(folder, f"a.{suffix}"))
    for name in columns:
        assert list(back[name].isna()) == list(frame[name].isna())
        assert back[name].dropna().tolist() == frame[name].dropna().tolist()


@pytest.mark.parametrize(
    "classes",
    [
        pd.Categorical([1, None, 3], [5, 4, 3, 2, 1], ordered=True),
        pd.Categorical([0.5, 0.5, 2.0]),
        pd.Categorical([True, False, None]),
        pd.cut([0.1, np.nan, 7], 4),
        pd.cut([1, 5, 9], [0, 2, 6, 20], right=False),
        pd.Categorical(pd.to_datetime(["2020-01-01", "2021-01-01", None])),
        pd.Categorical(list("aba"), list("bca"), ordered=True),
    ],
)
def test_parquet_keeps_any_categories(tmp_path, classes):
    geoelsa.write(frame := scatter(3).assign(c=classes), tmp_path / "a.parquet")
    pd.testing.assert_series_equal(geoelsa.read(tmp_path / "a.parquet").c, frame.c)


def test_words_that_spell_missing_in_another_case(tmp_path):
    (tmp_path / "a.csv").write_text(
        "lon,lat,province,party,all,v\n1,1,Nan,NAT,Nan,NAN\n2,1,Tak,LAB,Nan,2\n3,1,NaN,NULL,Nan,Null\n"
    )
    frame = geoelsa.read(tmp_path / "a.csv").drop(columns="geometry").astype(object).fillna("-")
    assert frame.to_numpy().tolist() == [
        ["Nan", "NAT", "Nan", "-"],
        ["Tak", "LAB", "Nan", 2],
        ["-", "-", "Nan", "-"],
    ]


def child(script, *arguments, **environment):
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True, timeout=120,
        env=os.environ | environment,
    )  # fmt: skip
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


@posix
def test_kernels_work_where_no_cache_can_be_written():
    script = """
import tempfile, numpy as np
def refuse(*_, **__): raise PermissionError
tempfile.TemporaryFile = refuse  # with which Numba tries each folder
from geoelsa._core import arrays
print(arrays.search_sorted(np.arange(9.0), np.full(4, 4.5))[0], arrays._halve.stats.cache_path)
"""
    assert child(script) == ["5 None"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on memory")
def test_huge_requests_are_done_or_refused_in_4_gb(tmp_path):
    book = openpyxl.Workbook()
    for row in (["lon", "lat", "v"], [1, 2, 3], [2, 3, 4]):
        book.active.append(row)
    book.active["XFD1"].number_format = book.active["A1048576"].number_format = "0.0"
    book.save(tmp_path / "a.xlsx")
    script = """
import resource, sys, warnings
resource.setrlimit(resource.RLIMIT_AS, (4 << 30,) * 2)
import dask.array as da, numpy as np, xarray as xr, geoelsa, geoelsa.raster
warnings.simplefilter("error", geoelsa.GeoElsaWarning)
soil, axis = geoelsa.datasets.jura().elsa, np.arange(60_000) * 30.0
huge = xr.DataArray(da.zeros((60_000, 60_000), chunks=2000, dtype="u1"), {"y": axis, "x": axis})
for call in (
    lambda: soil.compute("cadmium", permutations=10**9),
    lambda: soil.variogram("cadmium", permutations=10**7),
    lambda: soil.weights(order=200),
    lambda: soil.weights(order=10**9),
    lambda: soil.correlogram("cadmium", orders=10**9),
    lambda: huge.elsa.compute(distance=1e6),
    lambda: huge.elsa.variogram(),
    lambda: geoelsa.read(sys.argv[1]).shape,
):
    try:
        print(call())
    except (geoelsa.GeoElsaError, geoelsa.GeoElsaWarning) as error:
        print(error)
"""
    lines = child(script, str(tmp_path / "a.xlsx"), OPENBLAS_NUM_THREADS="1")
    expected = ['"auto"', "at most", "empty", "empty", "fewer", "window", "GB", "(2, 2)"]
    assert [word in line for word, line in zip(expected, lines, strict=True)] == [True] * 8
