"""A reader can repeat an analysis from its methods paragraph."""

import dask_geopandas
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import adjacency, network, quiet, scatter, squares

import geoelsa
import geoelsa.distributed
import geoelsa.raster

FEW = {"permutations": 199, "seed": 7}
# For each key of the record, the words for its value. Without an entry, that is the value itself.
WORDS = {
    "standardize": lambda on: "row-standardized" * on,
    "share_classes": lambda shared: "shared" if shared else "alone",
    "automatic_bins": lambda on: "Spearman's ρ" * on,
    "joint": lambda on: "joint form" * on,
    "is_geodesic": lambda on: "geodesic" * on,
    "has_centroids": lambda on: "centroids" * on,
    "log": lambda on: "logarithms" if on else "the values",
    "has_gaps": lambda on: "that were present" * on,
    "stopping": {"auto": "quadrupled", "fixed": ""}.get,
    "binning": {
        "equal": "equal width",
        "quantile": "equal shares",
        "given": " at ",
        "sliding": "sliding",
        "ranks": "on ranks",
    }.get,
    "scale": lambda name: name * (name != "continuous"),
    "unlikeness": {
        "hierarchy": "hierarchy",
        "dissimilarity": "matrix",
        "rank": "",
        "equality": "",
    }.get,
    "method": lambda name: {
        "series": "whole series",
        "exact": "hypergeometric",
        "lgwi": "local linear",
        "idw": "inverse distance",
        "permutation": "permut",
    }.get(name, name),
    "alternative": {"two-sided": "two-sided", "less": "lower tail", "greater": "upper tail"}.get,
    "correction": {"fdr": "false discovery", "bonferroni": "Bonferroni", "sidak": "Šidák"}.get,
    "islands": lambda value: "joined to its nearest" if value == "nearest" else f"{value or ''}",
    "weights": lambda name: "",
    "closed": lambda side: "end of its reading",
    "how": lambda how: {"max": "maximum", "p98": "percentile 98", "count": "number"}.get(how, how),
    "min_coverage": lambda share: f"{share:.0%}",
    "null": {"stations": "stations' values", "lattice": "bootstrap of the cells"}.get,
    "edges": lambda edges: "",
    "credit": lambda text: "Scott 1985",
    "classes": lambda classes: f"{len(classes)} ",
    "hierarchy": lambda parents: sorted({str(above[0]) for above in parents.values()}),
    "left_out": lambda counts: [f"{count} {why}" for why, count in counts.items()],
    "neighbors": lambda counts: [str(counts[0]), str(counts[2])],
    "span": lambda span: span[0],
    "kernels": lambda fits: [
        f"{fit[name]:.4g}" for fit in fits.values() for name in ("sill", "nugget")
    ],
}
# What was found or follows from the rest, and not what was chosen.
NOT_OPTIONS = {
    "inner_edges",
    "group_classes",
    "dissimilarity",
    "sites",
    "maps",
    "suspects",
    "network_slopes",
    "length",
    "per",
}


def phrases(key, value):
    if key in NOT_OPTIONS or value is None:
        return []
    if key in WORDS:
        said = WORDS[key](value)
        return said if isinstance(said, list) else [said]
    if isinstance(value, dict):
        return [phrase for name, own in value.items() for phrase in phrases(name, own)]
    if isinstance(value, list):
        return [phrase for own in value for phrase in phrases(key, own)]
    return [value if isinstance(value, str) else f"{value:,g}"]


def sites():
    frame = scatter(90, crs=4326).assign(u=lambda f: f.v**2, half=lambda f: f.index % 2)
    frame = frame.assign(people=900 + frame.index, cases=(9 * frame.v).round(), kind=frame.c == "a")
    frame.loc[:6, "v"], frame.loc[7:8, "geometry"], frame.loc[9, "people"] = np.nan, None, 0
    return frame


def tiles():
    return squares(9, 3035, v=scatter(81).v)


def months():
    hours = network(25, 120).set_crs(25832).assign(sensor="a")
    hours["t"] = pd.Timestamp("2021-01-01") + pd.to_timedelta(hours.t, unit="D")
    days = hours.elsa.aggregate(
        "v", time="t", every="2D", how="max", closed="right", monitor="sensor", min_coverage=0.5
    )
    return days.elsa.aggregate(
        "v", time="t", every="1M", how="p98", place="station", min_coverage=0.6
    )


CALLS = {
    "bins": lambda: sites().elsa.compute(
        "v",
        distance="300 km",
        min_distance="20 km",
        islands="nearest",
        clip=(0.05, 0.95),
        binning="quantile",
        alpha=0.1,
        correction="sidak",
        method="permutation",
        **FEW,
    ),
    "groups": lambda: sites().elsa.compute("v", lisa=True, k=5, by="half", binning="sliding"),
    "own classes": lambda: sites().elsa.compute(
        "v", k=5, by="half", bins=4, share_classes=False, **FEW
    ),
    "rates": lambda: sites().elsa.lisa(
        "cases",
        population="people",
        covariates=["u", "c"],
        alternative="greater",
        correction="bonferroni",
        **FEW,
    ),
    "order": lambda: sites().elsa.compute(
        "c", scale="ordinal", categories=list("cab"), lisa=True, **FEW
    ),
    "hierarchy": lambda: sites().elsa.compute(
        "c", hierarchy=["kind"], lisa=True, contiguity="delaunay"
    ),
    "joint": lambda: sites().elsa.compute(["v", "u"], joint=True, **FEW),
    "graph": lambda: tiles().elsa.lisa(
        "v", weights=tiles().elsa.weights(distance=2.5, decay="bisquare", bandwidth=2.75), **FEW
    ),
    "order of a graph": lambda: tiles().elsa.compute(
        "v", weights=tiles().elsa.weights(k=4, order=2, decay="inverse", power=1.5), **FEW
    ),
    "window": lambda: months().elsa.lisa("v", time="t", window="1M", **FEW),
    "history": lambda: months().elsa.history("v", time="t", k=4, **FEW),
    "audit": lambda: network(12, 50).elsa.audit("v", time="t", k=6),
    "kriging": lambda: sites().elsa.interpolate(
        "v", method="kriging", cell="90 km", max_distance="200 km"
    ),
    "idw": lambda: sites().elsa.interpolate("v", method="idw", power=3, k=6, cell="90 km"),
}


@pytest.mark.parametrize("name", CALLS)
def test_each_recorded_option_is_in_the_paragraph(name):
    with quiet():
        result = CALLS[name]()
    paragraph, calls = result.elsa.summary().paragraph, result.attrs["geoelsa"]["results"].values()
    wanted = {phrase for call in calls for phrase in phrases("", call)}
    assert len(wanted) > 6
    assert [phrase for phrase in wanted if phrase.lower() not in paragraph.lower()] == []


def test_what_was_left_out_is_counted_with_its_reason():
    frame = sites().assign(cases=lambda f: f.cases.mask(f.index == 9, 0).mask(f.index < 3))
    frame.loc[10:13, "half"], frame.loc[14, "half"] = np.nan, 5
    with quiet():
        result = frame.elsa.lisa("cases", population="people", by="half", distance="150 km", **FEW)
    paragraph, sizes = result.elsa.summary().paragraph, result.neighbors[result.neighbors > 0]
    assert (
        "Of 90 rows, the analysis left out 2 without a geometry, 4 without a value of half, 3 "
        "without a value of cases, 1 where people is 0 and 1 in groups that were too small."
    ) in paragraph
    assert f"leaves out {(result.neighbors == 0).sum()} sites without any" in paragraph
    assert f"from 1 to {sizes.max():.0f}, and {sizes.mean():.1f} on average" in paragraph
    assert "which made 2 groups" in paragraph


@pytest.mark.parametrize("method", ["compute", "sensitivity", "autocorrelation", "interpolate"])
def test_rows_of_several_periods_are_not_called_sites(method):
    days = network(37, 3, missing=0)
    with quiet():
        paragraph = getattr(days.elsa, method)("v", by="t").elsa.summary().paragraph
    assert "37 places (111 values in all)" in paragraph and "111 sites" not in paragraph


def test_rasters_and_dask_frames_count_as_a_frame_does():
    frame = tiles().assign(v=lambda f: f.v.mask(f.index < 5))
    cells = xr.DataArray(
        frame.v.to_numpy().reshape(9, 9), {"y": np.arange(9.0), "x": np.arange(9.0)}, name="v"
    )
    sizes = adjacency(frame.dropna()).sum(axis=1)
    for data in (frame, cells, dask_geopandas.from_geopandas(frame, npartitions=3)):
        paragraph = data.elsa.compute("v", lisa=True, **FEW).elsa.summary().paragraph
        assert "Of 81 rows, the analysis left out 5 without a value" in paragraph
        assert f"from {sizes.min():.0f} to 8, and {sizes.mean():.1f} on average" in paragraph


def test_nothing_is_said_that_is_false_of_this_call():
    def paragraph(statistics, **options):
        return tiles().elsa.lisa("v", statistics, **options).elsa.summary().paragraph

    assert "Weights were not row-standardized" in paragraph(["g", "gstar"], **FEW)
    assert "for local Moran's I, and not for Getis-Ord G*" in paragraph(["moran", "gstar"], **FEW)
    assert not any(
        word in paragraph("moran", **FEW) for word in ("quadrupled", "Distances", "left out")
    )
    changed = tiles().elsa.weights(distance=2.5).transform("r")
    assert "2.5" not in paragraph("moran", weights=changed, **FEW)


@pytest.mark.parametrize("suffix", ["gpkg", "parquet"])
def test_how_the_values_were_made_outlasts_a_file(suffix, tmp_path):
    with quiet():
        geoelsa.write(months().assign(other=lambda f: f.v * 2), path := tmp_path / f"a.{suffix}")
    back = geoelsa.read(path)
    for name, is_said in (("v", True), ("other", False)):
        summary = back[back.t == back.t.max()].elsa.autocorrelation(name, **FEW).elsa.summary()
        assert ("percentile 98" in summary.paragraph) == is_said


@pytest.mark.parametrize(
    ("step", "end"),
    [
        ("YS", "2026-12-31"),
        ("MS", "2021-06-30"),
        ("7D", "2021-02-11"),
        ("D", "2021-01-06"),
        ("h", "2021-01-01 06:00:00"),
    ],
)
def test_a_history_ends_with_its_last_period_and_tells_the_networks_change(step, end):
    frame, times = network(30, 6), pd.date_range("2021-01-01", periods=6, freq=step)
    frame["t"] = times[frame.t]
    result = frame.elsa.history("v", time="t", **FEW)
    summary = result.elsa.summary()
    assert f" to {end}." in summary.paragraph
    assert f"{(frame.groupby('station').size() == 6).sum()} had every period" in summary.paragraph
    said = summary.short.partition("changed by ")[2].partition(" from")[0]
    change = result.own_slope.median() * (times[-1] - times[0]) / pd.Timedelta(days=365.25)
    assert float(said.replace(",", "")) == pytest.approx(change, rel=0.01)
    assert ("per year" in summary.short) == (step == "YS")
