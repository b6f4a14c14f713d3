"""Released calls give the released numbers, and released files open whole."""

import json

import pandas as pd
import pytest
import shapely
from helpers import close, quiet
from released import pins

import geoelsa

V1 = pins.FOLDER / "v1"
RECORDS = json.loads((V1 / "records.json").read_text())


def stored(name):
    return pd.read_csv(V1 / "numbers" / f"{name}.csv", dtype={"note": str})


def holds(column, expected, tolerance):
    if expected.dtype.kind in "fi":
        close(column, expected, tolerance)
    else:
        assert list(column.isna()) == list(expected.isna())
        assert list(column.dropna().astype(str)) == list(expected.dropna())


def keeps(record, released):
    """A record may gain keys, but each released key keeps its value."""
    if isinstance(released, dict):
        for key in released.keys() - {"version"}:
            keeps(record[key], released[key])
    elif str(released).startswith("MULTIPOINT"):  # GEOS changed how it spells these
        assert shapely.from_wkt(record) == shapely.from_wkt(released)
    else:
        assert record == released


@pytest.mark.parametrize("name", pins.CALLS)
def test_a_call_gives_the_released_numbers(name):
    with quiet():
        result = pins.CALLS[name]()
    table, expected = pins.as_table(result), stored(name)
    assert [column for column in table if column in expected] == list(expected)
    for column in expected:
        holds(table[column], expected[column], 1e-11)
    keeps(result.attrs["geoelsa"], RECORDS[name])


@pytest.mark.parametrize("suffix", pins.FORMATS)
def test_a_released_file_opens_whole(suffix):
    frame, expected = geoelsa.read(V1 / "files" / f"result.{suffix}"), stored("saved")
    assert list(frame.columns.drop("geometry")) == list(expected)
    assert list(frame["note"]) == pins.NOTES
    for column in expected:
        holds(frame[column], expected[column], 1e-14)
    assert frame.crs.to_epsg() == 4326
    close(frame.get_coordinates(), pins.stations()[: len(frame)].get_coordinates(), 1e-12)
    if suffix == "gpkg":
        assert frame.attrs["geoelsa"] == RECORDS["saved"]


@pytest.mark.parametrize("suffix", pins.FORMATS)
def test_a_released_file_is_still_known_as_a_result(suffix):
    frame = geoelsa.read(V1 / "files" / f"result.{suffix}")
    assert frame.elsa.plot("moran_type").get_title().startswith("Moran clusters")
    again = frame.elsa.compute("pm10", k=3, lisa=["moran", "gstar"], correction=None, **pins.DRAWS)
    close(again["moran_p"], stored("saved")["moran_p"])


@pytest.mark.parametrize("suffix", ["csv", "tsv"])
def test_text_is_escaped_as_it_was_released(suffix, tmp_path):
    released = V1 / "files" / f"result.{suffix}"
    geoelsa.write(geoelsa.read(released)[["note", "geometry"]], tmp_path / released.name)
    ours, theirs = (
        pd.read_csv(path, sep="," if suffix == "csv" else "\t", dtype=str)["note"]
        for path in (tmp_path / released.name, released)
    )
    assert list(ours) == list(theirs)
