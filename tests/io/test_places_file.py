"""What is said of a file of places says so, and its advice can be followed."""

import pandas as pd
import pytest
from helpers import warns_once

import geoelsa
from geoelsa import GeoElsaError


@pytest.fixture
def join(tmp_path):
    def save_and_join(cells, saved_as="utf-8", lat="50", **options):
        table, places = tmp_path / "table.csv", tmp_path / "places.csv"
        table.write_text("id;v\na;1\nb;2\n")
        text = f"id;lon;lat;note\na;0;50;{cells[0]}\nb;8;{lat};{cells[1]}\n"
        places.write_bytes(text.encode(saved_as))
        return geoelsa.read(table, places=places, **options)

    return save_and_join


@pytest.mark.parametrize(
    ("cells", "options", "meant"),
    [
        (["01/02/2003", "02/03/2004"], {"dayfirst": True}, pd.Timestamp("2003-02-01")),
        (["01/02/2003", "02/03/2004"], {"dayfirst": False}, pd.Timestamp("2003-01-02")),
        (["1,200", "1,300"], {"decimal": ","}, 1.2),
        (["1,200", "1,300"], {"decimal": "."}, 1200),
    ],
)
def test_an_option_settles_a_doubt_about_the_places(join, cells, options, meant):
    with pytest.raises(GeoElsaError, match=f"^In the places: .*{next(iter(options))}="):
        join(cells)
    assert join(cells, **options).note[0] == meant


def test_two_doubts_in_turn(tmp_path):
    places = tmp_path / "places.xlsx"
    with pd.ExcelWriter(places) as book:
        for sheet, lon in (("old", 1), ("new", 2)):
            stations = {"id": ["a", "b"], "lon": lon, "lat": [3, 4], "opened": "01/02/2003"}
            pd.DataFrame(stations).to_excel(book, sheet_name=sheet, index=False)
    table = pd.DataFrame({"id": ["a", "b"], "v": 1})
    joined = geoelsa.read(table, places=places, sheet="new", dayfirst=True)
    assert list(joined.geometry.x) == [2, 2] and list(joined.opened.dt.month) == [2, 2]


def test_a_code_page_reaches_the_places(join):
    with pytest.raises(geoelsa.GeoElsaError, match=r"In the places: .*not valid UTF-8"):
        join(["Zürich", "Süd"], "cp1252")
    assert join(["Łódź", "Płock"], "cp1250", encoding="cp1250").note[0] == "Łódź"


@pytest.mark.parametrize(
    ("cells", "options", "meant"),
    [
        (["Zürich", "Süd"], {"encoding": "cp1252"}, "Zürich"),
        (["01/02/2003", "12/31/2004"], {"dayfirst": True}, pd.Timestamp("2003-01-02")),
        (["1.200", "1.5"], {"decimal": ","}, 1.2),
        (["0", "5"], {"missing": [0], "text": "v"}, 0),
    ],
)
def test_the_tables_options_leave_clear_places_alone(join, cells, options, meant):
    with warns_once("In the places: No coordinates in 1 row"):
        joined = join(cells, lat="", **options)
    assert joined.note[0] == meant and joined.geometry[0].x == 0


def test_the_tables_missing_values_do_not_vouch_for_a_fill_of_the_places(join):
    with warns_once("In the places: -999") as messages:
        assert join(["-999", "20"], missing=[]).note.isna()[0]
    assert "read them first" in messages[0]


def test_files_the_wrong_way_round(join, tmp_path):
    join(["x", "y"])
    with pytest.raises(
        GeoElsaError, match=r"^In the places: In table.csv: No header names coordinates"
    ):
        geoelsa.read(tmp_path / "places.csv", places=tmp_path / "table.csv")
