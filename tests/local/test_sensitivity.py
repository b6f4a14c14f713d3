"""``sensitivity`` gives what a loop over ``compute`` gives."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from helpers import close, quiet, scatter, warns_once

import geoelsa
from geoelsa import GeoElsaError
from geoelsa._cli.main import main

TRACTS = geoelsa.datasets.boston()


def agrees(frame, column, result, settings, **shared):
    with quiet():
        runs = [frame.elsa.compute(column, **each, **shared) for each in settings]
    elsa, found = (
        pd.DataFrame([r.ELSA for r in runs]),
        pd.DataFrame([r.ELSA_q <= 0.05 for r in runs]),
    )
    close(result.ELSA_low, elsa.min())
    close(result.ELSA_high, elsa.max())
    close(result.ELSA_share, found.mean().where(elsa.notna().any()))
    record = result.attrs["geoelsa"]
    assert [each["significant"] for each in record["settings"]] == list(found.sum(axis=1))
    assert json.loads(json.dumps(record, allow_nan=False)) == record


def test_by_default_the_bins_vary_by_three_each_way():
    result = TRACTS.elsa.sensitivity("home_value")
    agrees(TRACTS, "home_value", result, [{"bins": n} for n in range(7, 14)], binning="ranks")
    assert list(result) == [*TRACTS, "ELSA_low", "ELSA_high", "ELSA_share"]
    ax = result.elsa.plot()
    assert "7 choices of bins" in ax.texts[0].get_text()
    few = scatter().elsa.sensitivity("v", bins=3, k=5).attrs["geoelsa"]["settings"]
    assert [(each["bins"], each["neighborhood"]) for each in few] == [
        (n, {"k": 5}) for n in range(2, 7)
    ]


def test_every_choice_of_classes_meets_every_neighbourhood_by_group():
    frame = scatter(300).assign(v=lambda f: (f.v / 3 + f.geometry.x).where(f.index > 2))
    shared = {"by": "c", "permutations": 999}
    with warns_once("No neighbours"):
        result = frame.elsa.sensitivity("v", bins=[3, [4, 8]], k=[4, 9], distance=[0.7], **shared)
    classes = [{"bins": 3, "binning": "ranks"}, {"bins": [4, 8]}]
    neighbourhoods = [{"k": 4}, {"k": 9}, {"distance": 0.7}]
    settings = [n | b for n, b in itertools.product(neighbourhoods, classes)]
    agrees(frame, "v", result, settings, **shared)
    assert result.ELSA_share.nunique() > 3


def test_classes_vary_their_neighbours_only():
    soil = geoelsa.datasets.jura()
    result = soil.elsa.sensitivity("rock", k=np.array([4, 12]), hierarchy=["period"])
    agrees(soil, "rock", result, [{"k": 4}, {"k": 12}], hierarchy=["period"])
    with pytest.raises(GeoElsaError, match=r"k=\[4, 8, 12\]"):
        soil.elsa.sensitivity("rock")


def test_warnings_come_once_and_own_columns_stay():
    frame = scatter().assign(v=lambda f: f.v.where(f.index > 0, np.inf))
    with warns_once("infinite"):
        result = frame.elsa.sensitivity("v", permutations=99)
    with quiet():
        assert list(result.elsa.sensitivity("v", k=[3, 4], permutations=99)) == list(result)
    for options, message in [
        ({}, "prefix"),
        ({"k": []}, "empty"),
        ({"permutations": 0}, "at least 1"),
    ]:
        with pytest.raises(GeoElsaError, match=message):
            scatter().assign(ELSA_low=1).elsa.sensitivity("v", **options)


def test_the_command(tmp_path):
    source, target = str(tmp_path / "a.gpkg"), str(tmp_path / "b.csv")
    geoelsa.write(TRACTS[:150], source)
    flags = f"--column nox --bins 4,6 --contiguity queen,rook --permutations auto --out {target}"
    assert main(["sensitivity", source, *flags.split(), "--plot", str(tmp_path / "m.png")]) == 0
    with quiet():
        expected = TRACTS[:150].elsa.sensitivity("nox", bins=[4, 6], contiguity=["queen", "rook"])
    close(geoelsa.read(target).ELSA_share, expected.ELSA_share)
