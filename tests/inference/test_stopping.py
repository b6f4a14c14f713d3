"""Findings hold at any size and on any seed, and are the same wherever they are computed."""

import brute
import dask_geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from helpers import (
    PUBLISHED,
    added,
    close,
    grid_xy,
    points,
    quiet,
    same,
    scatter,
    squares,
    warns_once,
    xy_of,
)
from scipy import sparse, stats

import geoelsa
import geoelsa.distributed
import geoelsa.raster
from geoelsa._inference.draws import Draws, Shuffles
from geoelsa._inference.options import Inference
from geoelsa._inference.stopping import run_test
from geoelsa._inference.tails import Tails

TRACTS = geoelsa.datasets.boston()


def draws_of(result, base_name=None):
    record = result.attrs["geoelsa"]
    return (record["results"][base_name] if base_name else record)["permutations"]


def planted(size, seed=0, sites=80):
    """Noise with a hot spot in the middle, and the sites whose 12 nearest are all in the spot."""
    frame, noise = scatter(size, seed), np.random.default_rng([seed, 1]).normal(size=size)
    rank = frame.distance(shapely.Point(5, 5)).rank()
    return frame.assign(v=10 + np.where(rank <= sites, 3 + noise / 5, noise)), rank <= sites / 5


def test_bostons_counts_hold_on_every_seed():
    graph = TRACTS.elsa.weights().sparse
    for seed in range(30):
        elsa = TRACTS.elsa.compute("home_value", weights=graph, seed=seed, **PUBLISHED)
        usual = TRACTS.elsa.compute("home_value", weights=graph, seed=seed)
        assert 248 <= (usual.ELSA_q <= 0.05).sum() <= 266  # a plain loop gives 258
        moran = TRACTS.elsa.lisa(
            "home_value", "moran", weights=graph, correction="bonferroni", seed=seed
        )
        assert 45 <= (elsa.ELSA_q <= 0.05).sum() <= 66
        assert 24 <= (moran.moran_type != "ns").sum() <= 32


@pytest.mark.parametrize("size", [10_000, 100_000])
def test_a_small_cluster_is_found_in_a_large_map(size):
    frame, core = planted(size)
    result = frame.elsa.compute("v", lisa="gstar", k=20)
    assert (result.ELSA_q[core] <= 0.05).all() and (result.Gstar_type[core] == "hot").all()
    assert (result.Gstar_type != "ns").sum() < 250
    assert type(draws_of(result)) is int and 9999 < draws_of(result) <= max(1e6, 100 * size)


def test_noise_has_a_finding_on_about_one_map_in_twenty():
    frame, found, flagged = scatter(300), [], []
    graph = frame.elsa.weights(k=12).sparse
    for seed in range(200):
        frame["v"] = np.random.default_rng([seed, 1]).normal(10, 1, 300)
        result = frame.elsa.compute("v", lisa=["moran", "geary"], weights=graph, seed=seed)
        found.append((result.filter(like="_q") <= 0.05).any())
        flagged.append((result.filter(like="_p") <= 0.05).mean())
    assert (np.sum(found, axis=0) <= stats.binom.ppf(0.999, 200, 0.05)).all()
    assert np.sum(found) > 0
    close(np.mean(flagged, axis=0), [0.05] * 3, 0.005)


@pytest.mark.parametrize("correction", ["fdr", "bonferroni", "sidak", None])
@pytest.mark.parametrize("sides", [1, 2])
def test_the_rule_finds_what_the_true_p_values_would(correction, sides):
    rng = np.random.default_rng(0)
    p = np.r_[10 ** rng.uniform(-8, -2, 60), rng.random(3000)]

    def count(sites, draws):  # one stream for all sites, as in the tests themselves
        at_most = np.searchsorted(np.sort(rng.random(len(draws))), p[sites] / sides)
        return Tails(at_most, len(draws) - at_most)

    options = {"correction": correction, "alternative": "less" if sides == 1 else "two-sided"}
    trial = run_test(count, len(p), Inference.parse(permutations="auto", seed=0, **options))
    adjust = {
        "fdr": stats.false_discovery_control,
        "bonferroni": lambda p: p * len(p),
        "sidak": lambda p: 1 - (1 - p) ** len(p),
        None: lambda p: p,
    }[correction]
    found, ideal = adjust(trial.p) <= 0.05, adjust(p)
    assert found[ideal < 0.02].all() and not found[ideal > 0.12].any()
    close(np.repeat(trial.family.values, trial.family.counts), np.sort(trial.p), 0)


@pytest.mark.parametrize("graded", [False, True])
@pytest.mark.parametrize("method", ["bootstrap", "permutation"])
def test_each_p_is_that_of_a_fixed_number_of_the_same_draws(method, graded):
    frame, _ = planted(150, sites=24)
    weights = frame.elsa.weights(k=8, decay="inverse" if graded else None)
    options = {"lisa": True, "method": method, "weights": weights, "correction": "bonferroni"}
    auto = frame.elsa.compute("v", alpha=0.09, **options)
    rounds = [n for n in (9999, 39_996, 159_984, 639_936, 10**6) if n <= draws_of(auto)]
    fixed = [frame.elsa.compute("v", permutations=n, **options) for n in rounds]
    for name in auto.filter(like="_p"):
        matches = np.array([auto[name] == each[name] for each in fixed])
        assert matches.any(axis=0).all() and not matches[0].all(), name
    assert auto.moran_p.equals(auto.Gstar_p) or method == "bootstrap"


@pytest.mark.parametrize("distance", [1.6, 2])
@pytest.mark.parametrize(
    "options",
    [
        {"column": "v", "time": "t", "window": 1},
        {"column": ["v", "u"], "joint": True, "by": "t"},
        {"column": ["v", "u"], "joint": True, "by": "t", "method": "permutation"},
    ],
)
def test_giving_up_on_hopeless_draws_of_several_classes_changes_no_p(options, distance):
    days = [planted(150, seed, 16)[0].assign(t=seed) for seed in range(2)]
    frame = pd.concat([day.set_geometry(days[0].geometry) for day in days], ignore_index=True)
    frame["u"] = frame.v + np.random.default_rng(0).normal(0, 0.5, len(frame))
    options = options | {"distance": distance, "correction": None, "alpha": 0.01, "bins": 3}
    with quiet():
        auto = frame.elsa.compute(**options)
        rounds = [n for n in (9999, 39_996, 159_984) if n <= draws_of(auto)]
        fixed = [frame.elsa.compute(permutations=n, **options) for n in rounds]
    matches = np.array([auto.ELSA_p.fillna(2) == each.ELSA_p.fillna(2) for each in fixed])
    assert matches.any(axis=0).all() and not matches[0].all()


def test_the_later_bootstrap_of_a_large_map_agrees_with_resampling_it_whole(monkeypatch):
    frame, _ = planted(1100, sites=30)
    frame["v"] = np.exp(frame.v / 2)
    options = {"method": "bootstrap", "k": 4, "alternative": "greater", "correction": "bonferroni"}
    quick = frame.elsa.lisa("v", "gstar", alpha=0.5, **options).Gstar_p
    monkeypatch.setattr("geoelsa._local.bootstrap._FRESH_ROWS", 10**9)
    whole = frame.elsa.lisa("v", "gstar", alpha=0.5, **options).Gstar_p
    differ = quick != whole
    assert differ.any()
    # Each rests on at least 39,996 draws, and the root of a count has an error of a half.
    assert (np.abs(np.sqrt(quick) - np.sqrt(whole)) * 200 < 4 * np.sqrt(0.5)).all()


def test_a_statistic_does_not_depend_on_those_asked_for_beside_it():
    together = TRACTS.elsa.compute("home_value", lisa=True)
    for name in ("moran", "geary"):
        assert TRACTS.elsa.lisa("home_value", name)[f"{name}_q"].equals(together[f"{name}_q"])


def test_the_same_findings_by_group_on_rasters_and_on_dask():
    values = np.random.default_rng(0).normal(10, 1, (40, 40))
    values[18:24, 18:24] = 12 + values[18:24, 18:24] / 20
    frame, options = (
        points(grid_xy(40), v=values.ravel()),
        {"distance": 1.5, "lisa": True} | PUBLISHED,
    )
    expected = frame.elsa.compute("v", **options)
    assert min(draws_of(expected, base_name) for base_name in ("ELSA", "moran", "geary")) > 9999
    twice = pd.concat([frame.assign(day=1), frame.assign(day=2)[::-1]])
    by_day = twice.elsa.compute(
        "v", by="day", bins=len(expected.attrs["geoelsa"]["classes"]), **options
    )
    same(added(by_day[:1600], twice), added(expected, frame))
    same(added(by_day[:1599:-1], twice), added(expected, frame))
    lazy = (
        dask_geopandas.from_geopandas(frame, npartitions=5).elsa.compute("v", **options).compute()
    )
    same(added(lazy, frame), added(expected, frame))
    assert lazy.attrs == expected.attrs
    raster = xr.DataArray(values, dims=("y", "x"))
    for source in (raster, raster.chunk(11)):
        cells = source.elsa.compute(**options).compute()
        for name in expected.filter(regex="_[pq]$"):
            close(cells[name].to_numpy().ravel(), expected[name], 1e-12)


@pytest.mark.parametrize("null", ["stations", "lattice"])
def test_hot_spots_pass_a_correction_that_9999_draws_cannot(null):
    frame, _ = planted(600, sites=30)
    options = {"k": 12, "cell": 0.35, "null": null, "correction": "bonferroni"}
    with warns_once("Too few draws"):
        assert (frame.elsa.hotspots("v", permutations=9999, **options).spot == "ns").all()
    cells = frame.elsa.hotspots("v", **options)
    away = cells.distance(shapely.Point(5, 5))
    assert (cells.spot[away < 0.3] == "hot").all() and (cells.spot[away > 2.5] != "hot").all()
    assert draws_of(cells) > 9999
    same(frame[::-1].elsa.hotspots("v", **options)[["spot_p"]], cells[["spot_p"]])


def test_hot_spots_drawn_from_a_few_stations_agree_with_whole_shuffles():
    frame, _ = planted(400, sites=6)
    options = {"k": 15, "cell": 0.8}
    auto = frame.elsa.hotspots("v", **options).spot_p
    first, whole = (
        frame.elsa.hotspots("v", permutations=n, **options).spot_p for n in (9999, 200_000)
    )
    later = auto != first
    assert later.any()
    assert (np.abs(np.sqrt(auto / 2) - np.sqrt(whole / 2))[later] * 200 < 4 * 0.6).all()


def test_too_few_draws_warn_once_and_name_the_fix():
    options = {"lisa": True, "correction": "bonferroni", "permutations": 999}
    days = pd.concat([TRACTS.assign(day=day) for day in range(2)])
    raster = xr.DataArray(np.arange(900.0).reshape(30, 30), dims=("y", "x"))
    for call in (
        lambda: days.elsa.compute(["home_value", "nox"], by="day", **options),
        lambda: raster.elsa.compute(**options),
        lambda: raster.chunk(9).elsa.compute(**options).compute(),
        lambda: dask_geopandas.from_geopandas(TRACTS, npartitions=2).elsa.compute("nox", **options),
    ):
        with warns_once("Too few draws") as messages:
            call()
        assert 'permutations="auto"' in messages[0]
    with warns_once("Too few draws") as messages:
        TRACTS.elsa.lisa("nox", "moran", correction="bonferroni", alpha=1e-5)
    assert "larger number" in messages[0]


@pytest.mark.filterwarnings("error::geoelsa.GeoElsaWarning")
def test_enough_draws_do_not_warn():
    assert draws_of(TRACTS.elsa.lisa("nox", permutations=999)) == 999
    with pytest.raises(geoelsa.GeoElsaError, match='"auto" or a number'):
        TRACTS.elsa.lisa("nox", permutations="many")


def test_a_whole_map_draws_on_only_while_its_p_is_near_alpha():
    assert draws_of(scatter().elsa.autocorrelation("v")) == 9999
    frame = scatter(10_500)
    frame["smooth"] = frame.v + frame.geometry.x
    assert draws_of(frame.elsa.autocorrelation("smooth")) == 999
    p = frame.elsa.autocorrelation("v", alternative="greater").p_random["moran"]
    near = frame.elsa.autocorrelation("v", alternative="greater", alpha=p)
    assert draws_of(near) > 999 or p > 0.35
    counts = frame.elsa.join_counts("c")
    assert draws_of(frame.elsa.join_counts("c", alpha=counts.p.min())) > 999
    assert (
        scatter()
        .elsa.variogram("v", permutations="auto")
        .table.equals(scatter().elsa.variogram("v").table)
    )


@pytest.mark.parametrize("size", [3, 1025, 70_000])
def test_shuffles_differ_and_do_not_depend_on_their_batches(size):
    values = np.arange(size)
    shuffles = Shuffles(values, values * 1.0, values * 0.0)
    few, many = (
        np.vstack([shuffles.maps(batch) for batch in shuffles.batches(Draws(5, 0, 30), least)])
        for least in (1, 1000)
    )
    np.testing.assert_array_equal(few, many)
    assert (np.sort(few) == values).all() and len(np.unique(few, axis=0)) == (
        6 if size == 3 else 30
    )


@pytest.mark.parametrize("method", ["bootstrap", "permutation"])
@pytest.mark.parametrize("seed", range(3))
def test_no_label_contradicts_the_significant_tail(method, seed):
    frame, rng = squares(12), np.random.default_rng(seed)
    x, y = grid_xy(12).T
    frame["v"] = rng.normal(100, 1, 144) - 6 * ((np.abs(x - 4) <= 2) & (np.abs(y - 4) <= 2))
    frame.loc[[52, 130][: seed % 2 + 1], "v"] = [170, 900, 30][seed]  # moves the mean, too
    names, options = ["moran", "geary", "g", "gstar"], {"method": method, "correction": None}
    less, greater, both = (
        frame.elsa.lisa("v", names, alternative=side, permutations=999, **options)
        for side in ("less", "greater", "two-sided")
    )
    high, lag = frame.v > frame.v.mean(), both.moran / (frame.v - frame.v.mean())
    for result, is_upper in [(less, False), (greater, True), (both, None)]:

        def tail(base_name, result=result, is_upper=is_upper):
            upper = (
                greater[f"{base_name}_p"] < less[f"{base_name}_p"] if is_upper is None else is_upper
            )
            found = result[f"{base_name}_q"] <= 0.05
            return found & upper, found & np.logical_not(upper)

        up, down = tail("Gstar")
        spots = [up & (both.Gstar_z > 0), down & (both.Gstar_z < 0)]
        assert list(result.Gstar_type) == list(np.select(spots, ["hot", "cold"], "ns"))
        assert list(result.geary_type) == list(np.select(tail("geary"), ["unlike", "alike"], "ns"))
        up, down = tail("moran")
        kinds = [
            up & high & (lag > 0),
            up & ~high & (lag < 0),
            down & high & (lag < 0),
            down & ~high & (lag > 0),
        ]
        assert list(result.moran_type) == list(np.select(kinds, ["HH", "LL", "HL", "LH"], "ns"))
    assert (
        seed or method == "bootstrap" or (both.Gstar_q[52] <= 0.05 and both.Gstar_type[52] == "ns")
    )


@pytest.mark.parametrize("method", ["bootstrap", "permutation"])
def test_gstar_is_the_same_in_any_unit_of_the_weights(method):
    frame = scatter(60)
    d = brute.distances(xy_of(frame))
    w, options = brute.nearest(d, 5) / (d + np.eye(60)), {"method": method, "permutations": 499}
    metres, kilometres, by_row = (
        added(frame.elsa.lisa("v", "gstar", weights=sparse.csr_array(each), **options), frame)
        for each in (w / 1000, w, w / w.sum(axis=1, keepdims=True))
    )
    for other in (kilometres, by_row):
        same(other.drop(columns="Gstar"), metres.drop(columns="Gstar"))
    with quiet():
        binary = frame.elsa.lisa("v", "gstar", weights=sparse.csr_array((w > 0) / 5), **options)
    close(binary.Gstar_z, frame.elsa.lisa("v", "gstar", k=5, **options).Gstar_z)
