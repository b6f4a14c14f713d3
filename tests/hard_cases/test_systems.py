"""Nothing is lost in saving, on any system, and no file can take all the memory."""

import io
import os
import sys
import tempfile
import zipfile
from decimal import Decimal
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xlwt
from helpers import close, scatter, warns_once

import geoelsa
from geoelsa import GeoElsaError
from geoelsa._io import limits

POINTS = scatter(3, crs=4326)


@pytest.mark.parametrize("suffix", ["xlsx", "csv", "gpkg", "parquet", "geojson"])
@pytest.mark.parametrize("number", [np.float64, np.float32, Decimal, Fraction])
def test_any_number_is_saved_as_a_number(number, suffix, tmp_path):
    frame = POINTS.assign(n=pd.Series([number(1.5), None, np.int64(2)], dtype=object))
    geoelsa.write(frame, path := tmp_path / f"a.{suffix}")
    back = geoelsa.read(path)["n"]
    assert back.dtype == float
    close(back, [1.5, np.nan, 2])


def test_a_workbook_that_does_not_open_never_replaces_a_good_one(tmp_path, monkeypatch):
    geoelsa.write(POINTS, path := tmp_path / "a.xlsx")
    good = path.read_bytes()
    monkeypatch.setattr("openpyxl.Workbook.save", lambda _, to: to.write_bytes(good[:900]))
    with pytest.raises(GeoElsaError):
        geoelsa.write(POINTS[:2], path)
    assert path.read_bytes() == good


def test_a_primary_key_of_the_users_is_a_column(tmp_path):
    POINTS.assign(tract=[701, 705, 902]).to_file(tmp_path / "a.gpkg", FID="tract")
    assert geoelsa.read(tmp_path / "a.gpkg")["tract"].tolist() == [701, 705, 902]
    POINTS.to_file(tmp_path / "b.gpkg")
    assert list(geoelsa.read(tmp_path / "b.gpkg")) == list(POINTS)


@pytest.mark.parametrize("encoding", ["cp1252", "cp850", "ascii"])
def test_a_summary_prints_on_any_console(encoding, monkeypatch):
    summary = scatter().elsa.compute("v", permutations=99, correction="sidak").elsa.summary()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(printed := io.BytesIO(), encoding))
    print(summary, summary.short, summary.paragraph, *summary.references, flush=True)
    assert printed.getvalue().count(rb"p \u2264 0.05") == 2
    assert "≤" in summary.short


@pytest.mark.parametrize("name", ["o'x", "a b", "a!b"])
def test_any_scratch_folder(name, tmp_path, monkeypatch):
    (tmp_path / name).mkdir()
    POINTS.to_file(tmp_path / "a.gpkg")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(tmp_path / "a.gpkg", "a.gpkg")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / name))
    close(geoelsa.read(tmp_path / "a.zip")["v"], POINTS["v"])


def test_a_draft_is_not_made_in_a_private_folder(tmp_path, monkeypatch):
    """On Windows a file keeps the permissions of the folder in which it was made."""
    modes, make = [], os.mkdir
    monkeypatch.setattr(
        os, "mkdir", lambda path, mode=0o777: (modes.append(mode), make(path, mode))
    )
    monkeypatch.setattr("geoelsa._io.replacing.os", SimpleNamespace(name="nt", fsync=os.fsync))
    geoelsa.write(POINTS, tmp_path / "a.csv")
    assert set(modes) == {0o777}


def rewritten(path, member, change):
    POINTS.assign(lon=9, lat=50).drop(columns="geometry").to_excel(str(path), index=False)
    with zipfile.ZipFile(path) as old:
        parts = {name: old.read(name) for name in old.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new:
        for name, data in parts.items():
            new.writestr(name, change(data) if member in name else data)
    return path


@pytest.mark.parametrize(("suffix", "member"), [("xlsx", "sheet1"), ("ods", "content.xml")])
def test_a_workbook_that_is_cut_inside(suffix, member, tmp_path):
    path = rewritten(tmp_path / f"cut.{suffix}", member, lambda data: data[: len(data) * 4 // 5])
    with pytest.raises(GeoElsaError, match=f"cut.{suffix}"):
        geoelsa.read(path)


@pytest.mark.parametrize(
    ("row", "count"),
    [
        (b"<row>" + b"<c></c>" * 22 + b"</row>", 10**6),
        (b"<row/>", 2 * 10**6),
        (b"<row>" + b"<c></c>" * 20_000 + b"</row>", 1),
        (b'<row r="99999999"><c><v>1</v></c></row>', 1),
        (b'<row><c r="XFD9"><v>1</v></c></row>', 2000),
    ],
    ids=["cells", "rows", "columns", "a far row", "far cells"],
)
def test_a_sheet_that_swells_is_refused(row, count, tmp_path):
    end = b"</sheetData>"
    path = rewritten(tmp_path / "a.xlsx", "sheet1", lambda xml: xml.replace(end, row * count + end))
    with pytest.raises(GeoElsaError, match="Save the table as CSV"):
        geoelsa.read(path)


def test_one_tag_that_stands_for_too_many_cells(tmp_path):
    end = b"</table:table>"
    row = (
        b'<table:table-row table:number-rows-repeated="900000"><table:table-cell office:value="1" '
        b'office:value-type="float" table:number-columns-repeated="9000"/></table:table-row>'
    )
    path = rewritten(tmp_path / "a.ods", "content.xml", lambda xml: xml.replace(end, row + end))
    with pytest.raises(GeoElsaError, match="Save the table as CSV"):
        geoelsa.read(path)


def test_the_gaps_of_an_xls_workbook_count_over_all_its_sheets(tmp_path, monkeypatch):
    book, path = xlwt.Workbook(), tmp_path / "a.xls"
    for line, row in enumerate([["lon", "lat"], [9, 50]]):
        sheet = book.add_sheet(f"far {line}")
        for place, cell in enumerate(row):
            book.get_sheet(0).write(line, place, cell)
        for far in range(2, 12):
            sheet.write(far, 199, "x")
    book.save(path)
    monkeypatch.setattr(limits, "WORKBOOK_CELLS", 4003)
    with pytest.raises(GeoElsaError, match=r"a\.xls has more than 4,003 cells.*CSV"):
        geoelsa.read(path)
    monkeypatch.setattr(limits, "WORKBOOK_CELLS", 4004)
    assert len(geoelsa.read(path)) == 1


def test_an_xls_file_that_is_too_long(tmp_path):
    with (tmp_path / "a.xls").open("wb") as file:
        file.truncate(100_000_001)
    with pytest.raises(GeoElsaError, match=r"more than 100 MB.*CSV"):
        geoelsa.read(tmp_path / "a.xls")


def test_too_many_columns(tmp_path):
    names = ",".join(map("c{}".format, range(100_000)))
    (tmp_path / "a.csv").write_text(f"lon,lat,{names}\n9,50{',1' * 100_000}\n")
    with pytest.raises(GeoElsaError, match="limit is 100,000"):
        geoelsa.read(tmp_path / "a.csv")


def test_events_are_whole_numbers():
    counties = geoelsa.datasets.sids().eval("rate = 10000 * deaths / births")
    with warns_once("taken for estimated counts"):
        counties.elsa.compute("rate", prefix="new_", population="births", permutations=0)
