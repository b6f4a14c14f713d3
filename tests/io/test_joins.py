"""A table's rows land on their own places, and on no others."""

import numpy as np
import pandas as pd
import pytest
from helpers import quiet, squares, warns_once

import geoelsa
from geoelsa import GeoElsaError

LOCAL = [f"{number:03}" for number in range(1, 10)]


def national(region="CVE_ENT", code="CVE_MUN"):
    columns = {region: np.repeat(["01", "02", "03"], 9), code: LOCAL * 3}
    return pd.DataFrame(columns).assign(people=500 + 111 * np.arange(27))


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (("CVE_ENT", "CVE_MUN"),) * 2,
        (("state", "county"), ("STATEFP", "COUNTYFP")),
        (("woj", "powiat"),) * 2,
    ],
)
def test_a_local_code_is_joined_within_its_region(ours, theirs):
    table, places = (
        national(*ours),
        squares(3, **dict(zip(theirs, (["02"] * 9, LOCAL), strict=True))),
    )
    with warns_once("Left out 18 rows"):
        assert (
            geoelsa.read(table, places=places)["people"].tolist() == table["people"][9:18].tolist()
        )


def test_a_local_code_without_its_region_is_refused():
    with pytest.raises(GeoElsaError, match="same ids in several 'CVE_ENT'"):
        geoelsa.read(national(), places=squares(3, CVE_MUN=LOCAL))


def test_another_regions_table_is_refused():
    with pytest.raises(GeoElsaError, match="No id matches"):
        geoelsa.read(national()[:9], places=squares(3, CVE_ENT=["02"] * 9, CVE_MUN=LOCAL))


@pytest.mark.parametrize(
    "on", [None, (["town", "province"], ["TOWN", "province"]), ["town", "province"]]
)
def test_an_id_in_two_columns(on):
    places = squares(3, town=list("ABCADEBFG"), province=list("XXXYYYZZZ"))
    table = pd.DataFrame(places.drop(columns="geometry")).assign(people=np.arange(9) * 111.5)[::-1]
    joined = geoelsa.read(table, places=places, on=on)
    assert joined.geometry.tolist() == places.geometry[::-1].tolist()


def test_a_national_table_and_a_map_of_a_few_areas():
    table = pd.DataFrame({"area": np.arange(1, 400), "v": np.arange(1, 400) / 8})
    with warns_once("Left out 395 rows"):
        joined = geoelsa.read(table, places=squares(2, code=[17, 18, 44, 301]))
    assert (joined["v"] * 8).tolist() == joined["code"].tolist() == [17, 18, 44, 301]


@pytest.mark.parametrize("totals", [["NATION"], ["NATION", "STATE", "STATE"]])
def test_totals_on_a_places_id_are_named(totals):
    codes = ["000"] * len(totals) + LOCAL[:8]
    table = pd.DataFrame({"district": codes, "kind": totals + ["DISTRICT"] * 8, "v": 0.5})
    with warns_once("'kind' is 'NATION'"):
        geoelsa.read(table, places=squares(3, code=range(9)))


@pytest.mark.parametrize("form", ["'{}", '="{}"', "0500000US{}"])
def test_ids_that_are_guarded_for_a_spreadsheet(tmp_path, form):
    codes = [f"{1010 + 10 * n:05}" for n in range(9)]
    (path := tmp_path / "a.csv").write_text(
        "area,v\n" + "".join(f"{form.format(c)},{c}.5\n" for c in codes)
    )
    joined = geoelsa.read(path, places=squares(3, code=codes))
    assert (joined["v"] - 0.5).tolist() == joined["code"].astype(int).tolist()


@pytest.mark.parametrize("codes", [["CE", "NA", "AV", "ND"], ["AJM", "NA", "MER", "X1"]])
def test_na_is_an_id_among_ids(tmp_path, codes):
    rows = "".join(f"{code},{n}.5\n" for n, code in enumerate(codes * 2))
    (path := tmp_path / "a.csv").write_text(f"station,v\n{rows}")
    with quiet():
        assert geoelsa.read(path, places=squares(2, station=codes))["station"].tolist() == codes * 2
