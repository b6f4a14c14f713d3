"""Local statistics against R's elsa and spdep."""

import pytest
from helpers import close, meuse, quiet, reference

import geoelsa
from geoelsa import datasets


def pm10():
    return datasets.pm10("2009-04-04")


CASES = {
    "pm10_continuous": (pm10, "pm10", {"distance": "150 km", "binning": "equal"}),
    "pm10_limits": (pm10, "pm10", {"distance": "150 km", "bins": [20, 50]}),
    "meuse_zinc": (meuse, "zinc", {"distance": 300, "binning": "equal"}),
    "meuse_zinc_5_bins": (meuse, "zinc", {"distance": 300, "bins": 5}),
    "meuse_ffreq_ordinal": (meuse, "ffreq", {"distance": 300, "scale": "ordinal"}),
    "meuse_soil_nominal": (meuse, "soil", {"distance": 300, "scale": "nominal"}),
    "jura_rock_hierarchy": (datasets.jura, "rock", {"distance": 400.5, "hierarchy": ["period"]}),
    "boston_sliding": (datasets.boston, "home_value", {"binning": "sliding"}),
    "boston_ranks": (datasets.boston, "home_value", {}),
    "boston_home_value": (
        datasets.boston,
        "home_value",
        {"lisa": ["moran", "geary", "g", "gstar"], "binning": "equal"},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_compute_matches_r(name):
    load, column, options = CASES[name]
    with quiet():
        result = load().elsa.compute(column, **options)
    for field, expected in (
        reference(name).drop(columns=["station", "tract"], errors="ignore").items()
    ):
        close(result[field], expected)


@pytest.mark.parametrize(("column", "classes"), reference("automatic_bins").to_numpy().tolist())
def test_automatic_bins_match_r(column, classes):
    frame = {"pm10": pm10, "home_value": datasets.boston}.get(column, meuse)()
    assert geoelsa.choose_bins(frame[column]).bins == classes
    assert len(frame.elsa.compute(column, binning="equal").attrs["geoelsa"]["classes"]) == classes
