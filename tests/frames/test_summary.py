"""``summary``."""

import re
from functools import cache
from pathlib import Path

import dask_geopandas
import numpy as np
import pytest
import xarray as xr
from helpers import network, quiet, scatter, warns_once

import geoelsa
import geoelsa.distributed
import geoelsa.raster
from geoelsa import GeoElsaError, datasets
from geoelsa._frames.sources import SOURCES

ROOT, FAST = Path(__file__).parents[2], {"permutations": 99}


def sites():
    return scatter().assign(u=lambda f: f.v**2, people=lambda f: 50.0 + f.index)


@pytest.mark.parametrize(
    "make",
    [
        lambda: scatter().elsa.clusters("c"),
        lambda: scatter().elsa.sensitivity("v", **FAST),
        lambda: network().elsa.history("v", time="t", **FAST),
        lambda: network(periods=60).elsa.audit("v", time="t"),
    ],
)
def test_a_part_of_any_result_is_called_a_selection(make):
    result = make()
    assert "selection" not in result.elsa.summary().short
    assert f"A selection of 3 of the {len(result)} rows" in result[:3].elsa.summary().short


@pytest.mark.parametrize(("method", "options"), [("audit", {}), ("sensitivity", FAST)])
def test_a_part_that_is_analysed_again_is_no_selection(method, options):
    part = getattr(scatter().elsa, method)("v", **options)[:50]
    assert "selection" not in getattr(part.elsa, method)("v", **options).elsa.summary().short


# For each kind of result: how it is made, and what its paragraph must say.
KINDS = {
    "local": (
        lambda f: f.elsa.compute("v", lisa=True, distance=3, bins=4, seed=7, **FAST),
        [
            "Naimi et al. 2019",
            "Anselin 1995",
            "Getis and Ord 1992",
            "Ord and Getis 1995",
            "Benjamini",
            "within 3",
            "4 classes of equal width",
            "99 draws (seed 7)",
            "share their p-values",
        ],
    ),
    "options": (
        lambda f: f.elsa.compute(
            "v",
            lisa="joins",
            binning="quantile",
            correction="sidak",
            alpha=0.1,
            by="c",
            contiguity="gabriel",
        ),
        [
            "Anselin and Li",
            "Šidák 1967",
            "at 0.1",
            "equal shares",
            "each c",
            "Gabriel",
            "quadrupled",
            "hypergeometric",
        ],
    ),
    "ordinal": (
        lambda f: f.elsa.compute("c", scale="ordinal", categories=list("abc"), correction=None),
        ["Hamm", "3 ordinal classes", "not corrected"],
    ),
    "rates": (
        lambda f: f.round({"u": 0}).elsa.lisa("u", population="people", standardize=False),
        ["Assunção and Reis 1999", "Marshall 1991", "not row-standardized"],
    ),
    "against": (lambda f: f.elsa.lisa("v", against="u"), ["v against u", "Anselin et al. 2002"]),
    "joint": (
        lambda f: f.elsa.compute(["v", "u"], joint=True, lisa=True, bins=[3]),
        ["joint form of ELSA", "Anselin 2019", "values of u were cut into 2 classes at 3"],
    ),
    "window": (
        lambda _: network().elsa.lisa("v", time="t", window=2, **FAST),
        ["within 2 either way", "whole series", "each period"],
    ),
    "history": (
        lambda _: network().elsa.history("v", time="t", **FAST),
        ["12 periods from 0 to 11", "whole series", "Naimi"],
    ),
    "history of classes": (
        lambda _: network().elsa.history("c", time="t", **FAST),
        ["Anselin and Li", "3 nominal classes"],
    ),
    "sensitivity": (
        lambda f: f.elsa.sensitivity("v", bins=[3, 4], k=[4, 5], **FAST),
        ["4 settings", "3 and 4", "5 nearest"],
    ),
    "autocorrelation": (
        lambda f: f.elsa.autocorrelation(
            "v", by="c", statistics=["moran", "geary", "rank", "ncp", "symbolic"], **FAST
        ),
        ["Moran 1948", "Geary 1954", "Royaltey", "Bai", "López", "99 permutations"],
    ),
    "residuals": (
        lambda f: f.elsa.autocorrelation("v", covariates="u"),
        ["a straight line in u", "Cliff and Ord"],
    ),
    "join counts": (lambda f: f.elsa.join_counts("c"), ["Goodchild", "8 nearest"]),
    "correlation": (lambda f: f.elsa.correlation("v", "u"), ["Dutilleul 1993", "Lee 2001"]),
    "entrogram": (lambda f: f.elsa.entrogram("v"), ["Naimi", "199 permutations"]),
    "entropogram": (
        lambda f: f.elsa.entropogram("c", direction=90),
        ["mutual information", "azimuth 90°"],
    ),
    "variogram": (lambda f: f.elsa.variogram("v", permutations=0), ["Matheron"]),
    "correlogram": (lambda f: f.elsa.correlogram("v", orders=2), ["2 orders of neighbours"]),
    "interpolate": (lambda f: f.elsa.interpolate("v", method="idw", cell=2), ["Shepard"]),
    "hotspots": (
        lambda f: f.elsa.hotspots("v", cell=2, k=20, **FAST),
        ["Wang et al. 2022", "20 nearest", "permuting the stations"],
    ),
    "lattice": (
        lambda f: f.elsa.hotspots("v", cell=2, null="lattice", **FAST),
        ["bootstrap of the cells"],
    ),
    "raster": (
        lambda f: xr.DataArray(f.v.to_numpy().reshape(8, 10), dims=("y", "x")).elsa.compute(),
        ["80 sites", "queen"],
    ),
}


@cache
def summary_of(kind):
    result = KINDS[kind][0](sites())
    return getattr(result, "elsa", result).summary()


@pytest.mark.parametrize("kind", KINDS)
def test_the_paragraph_names_each_method_and_lists_each_source(kind):
    summary = summary_of(kind)
    assert [each for each in KINDS[kind][1] if each not in summary.paragraph] == []
    assert summary.paragraph.endswith(f"geoelsa {geoelsa.__version__}.")
    assert not re.search(r"None|nan\b|[{}\n]|  | [.,]|\.\.", summary.paragraph)
    cited = [str(each) for each in SOURCES.values() if each.short in summary.paragraph]
    assert cited == summary.references != []
    assert str(summary).startswith(summary.short) and "nan" not in summary.short


def test_the_manual_lists_every_source():
    manual = " ".join((ROOT / "docs" / "methods.md").read_text(encoding="utf-8").split())
    assert [key for key, each in SOURCES.items() if each.title not in manual] == []
    citation = (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    assert f"version: {geoelsa.__version__}\n" in citation and SOURCES["naimi"].title in citation


def test_the_counts_are_those_of_the_columns_in_memory_and_on_dask():
    tracts = datasets.boston()
    result = tracts.elsa.compute("home_value", lisa=True)
    short = result.elsa.summary().short
    for base_name in ("ELSA", "moran", "geary", "Gstar"):
        before, after = ((result[f"{base_name}_{end}"] <= 0.05).sum() for end in "pq")
        assert f"{before} of 506 with p ≤ 0.05, {after} after FDR" in short
    assert f"hot spot: {(result.Gstar_type == 'hot').sum()};" in short
    lazy = dask_geopandas.from_geopandas(tracts, npartitions=3).elsa.compute(
        "home_value", lisa=True
    )
    assert lazy.elsa.summary() == result.elsa.summary()


def test_each_call_has_its_own_part_and_dropped_columns_have_none():
    result = (
        sites()
        .elsa.compute("v", k=4, bins=5)
        .elsa.lisa("u", "geary", k=5, prefix="u_", permutations=0)
    )
    lines = result.elsa.summary().short.splitlines()
    assert lines[::3] == ["v: 80 sites, 4 nearest neighbours", "u: 80 sites, 5 nearest neighbours"]
    assert lines[4].endswith("not tested")
    assert "Geary" not in str(result.drop(columns="u_geary").elsa.summary())
    part = result[:40].elsa.summary()
    assert "40 of the 80 rows" in part.short and "40 of the 80 rows" in part.paragraph
    assert "of the 80 rows" not in str(result.elsa.summary())
    with warns_once("analysis was of 80 rows, and this frame has 81"):
        result.iloc[[0, *range(80)]].elsa.summary()
    with pytest.raises(GeoElsaError, match="no record"):
        sites().elsa.summary()


def test_saved_results_also_of_the_first_format(tmp_path):
    result = sites().set_crs(32632).elsa.compute("v", lisa=True)
    for name in ("a.gpkg", "a.parquet"):
        geoelsa.write(result, tmp_path / name)
        assert geoelsa.read(tmp_path / name).elsa.summary() == result.elsa.summary()
    for old in (ROOT / "tests" / "released" / "v1" / "files").iterdir():
        if old.suffix in (".gpkg", ".parquet"):
            with quiet():
                assert "499 draws" in geoelsa.read(old).elsa.summary().paragraph


def test_a_users_words_stay_text_in_a_notebook():
    name = "<img src=x> & $a$"
    page = sites().assign(**{name: np.arange(80.0)}).elsa.compute(name).elsa.summary()._repr_html_()
    assert "<img" not in page and "&lt;img src=x&gt; &amp; $a$" in page and page.count("<li>") == 5
