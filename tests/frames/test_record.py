"""The record says what each statistic used, and an option given on purpose wins over it."""

import json
import pickle

import numpy as np
import pytest
from helpers import legend_texts, network, quiet, scatter, warns_once

import geoelsa
from geoelsa import GeoElsaError

FAST, EVERY_LISA = {"permutations": 99}, ["moran", "geary", "g", "gstar", "joins"]


def results(frame):
    return frame.attrs["geoelsa"]["results"]


def used(call):
    return call["method"], call["alternative"], call["standardize"], call["classes"] is not None


@pytest.mark.parametrize("side", ["two-sided", "greater", "less"])
@pytest.mark.parametrize("method", [None, "bootstrap", "permutation"])
def test_each_statistic_has_its_own_tail_null_model_and_options(side, method):
    result = scatter().elsa.compute("v", lisa=EVERY_LISA, alternative=side, method=method, **FAST)
    assert {base_name: used(call) for base_name, call in results(result).items()} == {
        "ELSA": (method or "permutation", "less", False, True),
        "moran": (method or "permutation", side, True, False),
        "geary": (method or "permutation", side, True, False),
        "G": (method or "permutation", side, False, False),
        "Gstar": (method or "permutation", side, False, False),
        "joins": ("exact", "less" if side == "less" else "greater", False, True),
    }
    assert (results(result)["joins"]["permutations"], results(result)["joins"]["seed"]) == (0, None)


def test_in_time_every_test_moves_series():
    result = network().elsa.compute("v", lisa=EVERY_LISA, time="t", window=1, **FAST)
    assert {(c["method"], c["permutations"]) for c in results(result).values()} == {("series", 99)}


CALLS = {
    "compute": (lambda f: f.elsa.compute("v", **FAST), "permutation", "less", "fdr"),
    "joint": (lambda f: f.elsa.compute(["v", "c"], joint=True, **FAST), "bootstrap", "less", "fdr"),
    "mixed": (lambda f: f.elsa.compute("v", lisa=True, **FAST), "permutation", "two-sided", "fdr"),
    "two nulls": (lambda f: f.elsa.compute("c", lisa=True, **FAST), None, "two-sided", "fdr"),
    "joins": (lambda f: f.elsa.lisa("c"), "exact", "greater", "fdr"),
    "sensitivity": (lambda f: f.elsa.sensitivity("v", **FAST), "permutation", "less", "fdr"),
    "hotspots": (lambda f: f.elsa.hotspots("v", **FAST), "permutation", "two-sided", "fdr"),
    "lattice": (
        lambda f: f.elsa.hotspots("v", null="lattice", **FAST),
        "bootstrap",
        "greater",
        "fdr",
    ),
    "whole": (lambda f: f.elsa.autocorrelation("v", **FAST), "permutation", "two-sided", None),
    "counts": (lambda f: f.elsa.join_counts("c", **FAST), "permutation", "two-sided", None),
    "curve": (lambda f: f.elsa.variogram("v").table, "permutation", "two-sided", None),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_call_states_the_test_that_it_made(name):
    call, *expected = CALLS[name]
    record = call(scatter()).attrs["geoelsa"]
    assert [record[key] for key in ("method", "alternative", "correction")] == expected
    assert type(record) is dict and record["schema"] == 4
    # Plain values alone, so that no file and no other process needs geoelsa to read them.
    assert record == json.loads(json.dumps(record)) and b"geoelsa._" not in pickle.dumps(record)


def test_a_call_does_not_inherit_the_keys_of_an_earlier_one():
    frame = scatter().assign(u=lambda f: f.v**2)
    joint = frame.elsa.compute(["v", "u"], joint=True, **FAST)
    record = joint.elsa.sensitivity("v", **FAST).attrs["geoelsa"]
    assert not {"joint", "others"} & set(record) and record["results"]["ELSA"]["joint"]
    history = network().elsa.history("v", time="t", **FAST)
    assert not {"span", "periods"} & set(history.elsa.compute("level", **FAST).attrs["geoelsa"])


def test_a_surface_keeps_its_own_account_under_a_later_call():
    cells = scatter().elsa.interpolate("v").elsa.compute("to_station", **FAST)
    assert cells.elsa.summary().short.startswith("v interpolated onto")
    assert {"interpolation", "stations"} <= set(cells.attrs["geoelsa"])


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ("a note", "not a record"),
        ({"results": {"ELSA": 3}}, "not a record"),
        ({"method": "magic"}, "not a record"),
        ({"schema": 5, "version": "9.0"}, "geoelsa 9.0.*Update geoelsa"),
    ],
)
def test_a_record_that_cannot_be_read(record, message):
    frame = scatter()
    frame.attrs["geoelsa"] = record
    for call in (frame.elsa.summary, lambda: frame.elsa.plot("v"), lambda: frame.elsa.compute("v")):
        with pytest.raises(GeoElsaError, match=f"{message}.*del frame.attrs"):
            call()


def drawn(ax):
    """The dots of a scatterplot, and its key with the counts of the findings."""
    return np.round(ax.collections[0].get_offsets(), 9).tolist(), legend_texts(ax), ax.get_title()


@pytest.mark.parametrize(
    ("made", "default"),
    [
        ({"alpha": 1e-9}, {"alpha": 0.05}),
        ({"correction": None}, {"correction": "fdr"}),
        ({"permutations": 19}, {"permutations": "auto"}),
        ({"seed": 5, "permutations": 99, "correction": None}, {"seed": 0}),
        ({"method": "bootstrap"}, {"method": None}),
        ({"against": "nox"}, {"against": None}),
        ({"population": "population"}, {"population": None}),
        ({"scale": "ordinal"}, {"scale": "continuous"}),
        ({"k": 4}, {"k": None}),
        ({"contiguity": "rook"}, {"contiguity": None}),
        ({"distance": "2 km", "islands": "nearest"}, {"islands": None}),
        ({"distance": "3 km", "min_distance": "1 km"}, {"min_distance": None}),
    ],
    ids=lambda options: "-".join(options),
)
def test_a_default_given_on_purpose_wins_over_the_result(made, default):
    tracts = geoelsa.datasets.boston()
    with quiet():
        result = tracts.elsa.lisa("home_value", "moran", **made)
        followed, given = drawn(result.elsa.plot_moran()), drawn(result.elsa.plot_moran(**default))
        assert followed == drawn(tracts.elsa.plot_moran("home_value", **made))
        assert given == drawn(tracts.elsa.plot_moran("home_value", **made | default))
    assert given != followed


def test_elsa_asked_for_by_name_is_not_silently_another_column(tmp_path):
    result = scatter(crs=3035).elsa.lisa("v", "moran", **FAST)
    assert result.elsa.plot().get_title() == "Moran clusters of v"
    for draw in (result.elsa.plot, result.elsa.explore):
        with pytest.raises(geoelsa.GeoElsaError, match="Name 'moran_type'"):
            draw("ELSA")
    with pytest.raises(geoelsa.GeoElsaError, match="no column 'ELSA'"):
        geoelsa.write(result, tmp_path / "map.html", column="ELSA")


@pytest.mark.parametrize(
    "call", [lambda f, **o: f.elsa.compute("v", **o), lambda f, **o: f.elsa.lisa("c", **o)]
)
def test_two_sides_asked_of_a_one_sided_test(call):
    with warns_once("alternative can have no effect"):
        call(scatter(), alternative="two-sided")
