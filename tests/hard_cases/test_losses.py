"""Saving never loses what was there, and never leaves a file that does not open."""

import stat
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyogrio
import pytest
from helpers import scatter

import geoelsa
from geoelsa import GeoElsaError


@pytest.mark.parametrize("old", [[], ["old"]])
def test_savers_of_one_geopackage_keep_each_others_layers(tmp_path, old):
    frame, path = scatter(2000, crs=3035), tmp_path / "a.gpkg"
    for layer in old:
        geoelsa.write(frame, path, layer=layer)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda layer: geoelsa.write(frame, path, layer=layer), "abcd"))
    assert sorted(pyogrio.list_layers(path)[:, 0]) == [*"abcd", *old]
    assert [file.name for file in tmp_path.iterdir()] == ["a.gpkg"]


def test_a_workbook_keeps_its_other_sheets(tmp_path):
    geoelsa.write(scatter(5), path := tmp_path / "a.xlsx")
    geoelsa.write(scatter(6), path)
    book = openpyxl.load_workbook(path)
    book.create_sheet("notes").sheet_state = "hidden"
    book.save(path)
    before = path.read_bytes()
    with pytest.raises(GeoElsaError, match=r"would lose its sheets .*'notes'"):
        geoelsa.write(scatter(7), path)
    assert path.read_bytes() == before


@pytest.mark.parametrize("name", ["a.gpkg", "a.csv", "a.xlsx", "a.parquet", "a.shp", "a.dbf"])
def test_a_read_only_file_is_refused(tmp_path, name):
    path = tmp_path / name.replace("dbf", "shp")
    geoelsa.write(scatter(5, crs=3035), path)
    (tmp_path / name).chmod(stat.S_IREAD)
    with pytest.raises(GeoElsaError, match=f"{name} is read-only"):
        geoelsa.write(scatter(9, crs=3035), path)
    assert len(geoelsa.read(path)) == 5


ODD = {
    "dictionary": pd.array(list("abab"), pd.ArrowDtype(pa.dictionary(pa.int8(), pa.string()))),
    "lists": pd.array([[1], [2], [], [3]], pd.ArrowDtype(pa.list_(pa.int8()))),
    "hashes": np.array([2**63 + 5, 1, 2, 3], "uint64"),
    "hashes with a gap": pd.array([2**64 - 1, None, 2, 3], "UInt64"),
}


@pytest.mark.parametrize("suffix", ["gpkg", "parquet", "geojson", "fgb", "shp", "csv", "xlsx"])
@pytest.mark.parametrize("kind", ODD)
def test_a_frame_reads_back_or_is_refused_with_the_old_file_whole(tmp_path, suffix, kind):
    frame, path = scatter(4, crs=3035).assign(odd=ODD[kind]), tmp_path / f"a.{suffix}"
    geoelsa.write(scatter(9, crs=3035), path)
    try:
        geoelsa.write(frame, path)
    except GeoElsaError:
        assert kind != "dictionary" and len(geoelsa.read(path)) == 9
    else:
        ours, theirs = (table["odd"].dropna().tolist() for table in (frame, geoelsa.read(path)))
        assert [str(np.asarray(cell).tolist()) for cell in theirs] == list(map(str, ours))
