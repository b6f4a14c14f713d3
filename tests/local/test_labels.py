"""ELSA without options: ranks, a test that keeps the site's class, and the labels."""

import itertools

import brute
import dask_geopandas
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import (
    adjacency,
    close,
    colour_at,
    grid_xy,
    legend_texts,
    network,
    page_data,
    points,
    quiet,
    same,
    scatter,
    squares,
    warns_once,
    words,
)
from matplotlib.colors import to_hex
from released import pins
from scipy.stats import false_discovery_control

import geoelsa
import geoelsa.distributed
import geoelsa.raster
from geoelsa import GeoElsaError, datasets

RESULTS = ["Ea", "Ec", "ELSA", "ELSA_class", "ELSA_p", "ELSA_q", "ELSA_type", "ring_q"]
INSIDE, EDGE, ENCLAVE = 50, 103, 100
LOW, MIDDLE, HIGH, PEAK = 302, 315, 327, 452


def patches():
    """Nine classes in squares of 8 by 8, and an enclave in the middle of the first."""
    x, y = grid_xy(24).astype(int).T
    classes = np.array(list("abcdefghi"))[y // 8 * 3 + x // 8]
    classes[ENCLAVE] = "i"
    return squares(24, c=classes)


def slope():
    """Values that rise to the east, and one peak among the low ones."""
    values = grid_xy(30)[:, 0] + np.random.default_rng(0).normal(0, 1.3, 900)
    values[PEAK] = 40
    return squares(30, v=values)


def disc(frame, size):
    return (frame.distance(frame.union_all().centroid).rank() <= size).to_numpy()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("bins", [None, 4])
def test_ranks_follow_the_formula_with_ties(seed, bins):
    frame = scatter(60, seed)
    frame["v"] = frame["v"].round(seed)
    result, m = frame.elsa.compute("v", binning="ranks", bins=bins), bins or 10
    close(result[RESULTS[:3]], brute.sliding(frame["v"], adjacency(frame), m, brute.ranked))
    close(result["ELSA_class"], np.floor(brute.ranked(frame["v"], m)))


@pytest.mark.parametrize("change", [np.log, lambda v: v**9, lambda v: v.mask(v == v.max(), 1e9)])
def test_only_the_order_of_the_values_counts(change):
    frame = slope().assign(v=lambda f: f["v"] + 10)
    changed = frame.assign(v=change(frame["v"]))
    same(changed.elsa.compute("v")[RESULTS], frame.elsa.compute("v")[RESULTS])


def test_each_group_has_its_own_ranks_unless_they_are_shared():
    one = scatter()
    both = pd.concat([one.assign(gas="CO", v=one["v"] / 50), one.assign(gas="NO2", v=one["v"] + 9)])
    apart, alone = both.elsa.compute("v", by="gas"), one.elsa.compute("v")
    for _, group in apart.groupby("gas"):
        same(group[RESULTS], alone[RESULTS])
    shared = both.elsa.compute("v", by="gas", share_classes=True)
    close(shared["ELSA_class"], np.floor(brute.ranked(both["v"])))


@pytest.mark.parametrize("column", ["v", "c"])
def test_both_p_values_match_every_possible_draw(column):
    frame, draws = scatter(14, 3), 99_999
    is_number, w = column == "v", adjacency(frame, k=3) > 0
    u = brute.ranked(frame["v"]) if is_number else pd.factorize(frame["c"])[0]

    def measures(site, others):
        others = u[list(others)]
        if is_number:
            return brute.sliding_at(u[site], others, 10)[2], brute.mean_entropy(others)
        return brute.elsa_at(u[site], others, 1 - np.eye(3))[2], brute.mean_entropy(others)

    exact = []
    for site in range(len(u)):
        drawn = [
            measures(first, others)
            for first in np.flatnonzero(np.floor(u) == np.floor(u[site]))
            for others in itertools.combinations(np.delete(np.arange(len(u)), first), 3)
        ]
        exact.append(np.mean(drawn <= np.add(measures(site, np.flatnonzero(w[site])), 1e-9), 0))
    result = frame.elsa.compute(column, k=3, permutations=draws, correction=None)
    error = 4 * np.sqrt(np.multiply(exact, np.subtract(1, exact)) / draws) + 2 / draws
    assert (np.abs(result[["ELSA_p", "ring_q"]].to_numpy() - exact) <= error).all()


@pytest.mark.parametrize(
    ("load", "column"), [(datasets.boston, "home_value"), (datasets.jura, "rock")]
)
def test_labels_follow_their_rules(load, column):
    frame = load()
    result, w = frame.elsa.compute(column), adjacency(frame) > 0
    if column == "rock":
        codes = pd.factorize(frame[column])[0]
        d, kinds = codes[:, None] != codes, np.where(result["Ea"] <= 0.25, "patch", "edge")
    else:
        u = brute.ranked(frame[column])
        d, level = np.abs(u[:, None] - u) / 10, (u - u.min()) / np.ptp(u)
        kinds = np.select([level > 2 / 3, level < 1 / 3], ["high", "low"], "middle")
    among = [d[np.ix_(row, row)].sum() / max(1, row.sum() * (row.sum() - 1)) for row in w]
    is_far = result["Ea"] >= np.maximum(d.mean(axis=1), 2 * np.array(among)) - 1e-9
    is_found = false_discovery_control(result["ELSA_p"]) <= 0.05
    is_outlier = is_far & (is_found | (result["ring_q"] <= 0.05))
    assert list(result["ELSA_type"]) == list(
        np.select([is_outlier, is_found], ["outlier", kinds], "ns")
    )
    assert is_outlier.any()
    assert set(kinds) <= set(result["ELSA_type"])


def test_patches_edges_enclaves_and_levels():
    labels = patches().elsa.compute("c")["ELSA_type"]
    assert list(labels[[INSIDE, EDGE, ENCLAVE]]) == ["patch", "edge", "outlier"]
    graded = slope().assign(grade=lambda f: pd.qcut(f["v"], 9))
    for column in ("v", "grade"):
        labels = graded.elsa.compute(column)["ELSA_type"]
        assert list(labels[[LOW, MIDDLE, HIGH, PEAK]]) == ["low", "middle", "high", "outlier"]


def test_a_straight_boundary_is_not_high_and_high():
    halves = squares(6, c=np.where(grid_xy(6)[:, 0] < 3, "a", "b"))
    five = halves.elsa.compute("c", categories=list("abcdefghi"), permutations=0).iloc[14]
    assert (round(five["Ea"], 2), round(five["Ec"], 2)) == (0.38, 0.29)


@pytest.mark.parametrize("noise", ["normal", "lognormal", "poisson"])
def test_noise_keeps_the_level_and_seldom_gets_a_label(noise):
    frame, shares, labelled = scatter(300), [], []
    for seed in range(30):
        frame["v"] = getattr(np.random.default_rng([seed, 1]), noise)(2, size=300)
        result = frame.elsa.compute("v", scale="continuous", seed=seed)
        shares.append((result["ELSA_p"] <= 0.05).mean())
        labelled.append((result["ELSA_type"] != "ns").any())
    assert (0.02 if noise == "poisson" else 0.04) < np.mean(shares) < 0.06
    assert np.mean(labelled) <= 0.2


@pytest.mark.parametrize("kind", ["over a limit", "skewed", "among zeros"])
def test_a_high_patch_is_found(kind):
    frame, noise = scatter(400), np.random.default_rng(1).normal(size=400)
    inside = disc(frame, 40)
    frame["v"] = {
        "over a limit": pd.Categorical(inside, ordered=True),
        "skewed": np.exp(np.where(inside, 2.5 + noise / 3, noise)),
        "among zeros": np.where(inside, 5 + noise / 3, np.maximum(noise - 0.5, 0)),
    }[kind]
    assert (frame.elsa.compute("v")["ELSA_type"][disc(frame, 15)] == "high").mean() > 0.8


def test_the_summary_counts_the_labels_and_says_which_elsa_it_is():
    frame = slope()
    result = frame.elsa.compute("v")
    summary, counts = result.elsa.summary(), result["ELSA_type"].value_counts()
    for label in ("high", "middle", "low"):
        assert f"{label} patch: {counts[label]}" in summary.short
    assert "ranks" in summary.short
    assert "extension" in summary.paragraph
    published = frame.elsa.compute("v", binning="equal", method="bootstrap").elsa.summary()
    assert "published" in published.short
    assert "extension" not in published.short


def test_a_class_too_common_to_be_a_finding_is_named():
    frame = scatter(200)
    frame["c"] = np.where(disc(frame, 12), "town", "forest")
    assert "more neighbours" in frame.elsa.compute("c").elsa.summary().short.lower()


def test_rasters_and_dask_frames_give_the_labels_of_a_frame():
    frame = slope()
    expected = frame.elsa.compute("v", binning="quantile", bins=10)
    cells = xr.DataArray(frame["v"].to_numpy().reshape(30, 30), dims=("y", "x"), name="v")
    raster = cells.elsa.compute()
    meanings = np.array(raster["ELSA_type"].attrs["flag_meanings"].split())
    assert list(meanings[raster["ELSA_type"].values.ravel().astype(int)]) == list(
        expected["ELSA_type"]
    )
    close(raster["ring_q"].values.ravel(), expected["ring_q"])
    parts = dask_geopandas.from_geopandas(frame, npartitions=3).elsa.compute("v").compute()
    same(parts[RESULTS], frame.elsa.compute("v")[RESULTS])


def test_a_window_and_joint_elsa_have_labels_but_no_ring():
    readings = network(missing=0)
    readings["v"] = readings.geometry.x + readings["v"] / 10
    window = readings.elsa.compute("v", time="t", window=1)
    assert {"high", "low"} <= set(window["ELSA_type"])
    close(window["ELSA_class"], np.floor(brute.ranked(readings["v"])))
    joint = slope().assign(w=lambda f: -f["v"]).elsa.compute(["v", "w"], joint=True)
    assert set(joint["ELSA_type"]) == {"patch", "ns"}
    assert "ring_q" not in [*window, *joint]


@pytest.mark.parametrize("suffix", pins.FORMATS)
def test_labels_survive_every_format(suffix, tmp_path):
    result = datasets.boston()[["home_value", "geometry"]].elsa.compute("home_value")
    geoelsa.write(result, tmp_path / f"result.{suffix}")
    back = geoelsa.read(tmp_path / f"result.{suffix}")
    assert list(back["ELSA_type"]) == list(result["ELSA_type"])
    close(back["ring_q"], result["ring_q"])
    assert back.elsa.plot().get_title().startswith("Patches and outliers")


@pytest.mark.parametrize("release", ["v1", "v2", "v3"])
def test_a_result_without_labels_still_plots_and_summarizes(release):
    old = geoelsa.read(pins.FOLDER / release / "files" / "result.gpkg")
    assert old.elsa.plot().get_title().startswith("ELSA")
    assert "ELSA: " in old.elsa.summary().short


def test_clusters_split_by_class_and_by_label():
    table = patches().elsa.compute("c").elsa.clusters()
    assert sorted(zip(table["class"], table["sites"], strict=True)) == [
        ("a", 63),
        *((name, 64) for name in "bcdefgh"),
        ("i", 1),
        ("i", 64),
    ]
    assert "and class" in table.elsa.summary().short
    graded = slope().assign(grade=lambda f: pd.qcut(f["v"], 9, labels=False) + 1)
    result = graded.elsa.compute("grade", scale="ordinal")
    sites, table = result.elsa.clusters(per="site"), result.elsa.clusters()
    assert sites.groupby("cluster")["ELSA_type"].nunique().max() == 1
    close(table[["min", "max"]].astype(int), sites.groupby("cluster")["grade"].agg(["min", "max"]))
    assert set(table.loc[table["label"] == "outlier", "sites"]) == {1}


def test_the_default_picture_is_the_map_of_labels(tmp_path):
    result = slope().elsa.compute("v")
    ax = result.elsa.plot()
    assert [text.split(" (")[0] for text in legend_texts(ax)][:3] == [
        "High patch",
        "Middle patch",
        "Low patch",
    ]
    x, y = grid_xy(30).T + 0.5
    assert len({colour_at(ax, x[site], y[site]) for site in (LOW, MIDDLE, HIGH, PEAK)}) == 4
    assert "=" not in words(result.elsa.plot("ELSA_q"))
    geoelsa.write(result, tmp_path / "map.html")
    assert "High patch" in str(page_data(tmp_path / "map.html"))
    assert "High patch" in result.set_crs(3035).elsa.explore().get_root().render()


def test_patches_keep_the_colour_of_their_class_and_edges_are_paler():
    result, (x, y) = patches().elsa.compute("c"), grid_xy(24).T + 0.5
    classes, labels = result.elsa.plot("c"), result.elsa.plot()
    inside, edge = (colour_at(labels, x[site], y[site]) for site in (INSIDE, EDGE))
    assert inside == colour_at(classes, x[INSIDE], y[INSIDE])
    assert sum(bytes.fromhex(edge[1:])) > sum(bytes.fromhex(inside[1:]))


@pytest.mark.parametrize("parents", [2, 6, 9, 24])
def test_no_two_classes_share_a_colour(parents):
    codes = [f"{number % parents:02}{number // parents:02}" for number in range(48)]
    frame = squares(7)[:48].assign(c=codes)
    ax = frame.elsa.compute("c", hierarchy=(2, 2), permutations=0).elsa.plot("c")
    key = ax.get_legend() or ax.figure.legends[0]
    assert len({to_hex(handle.get_facecolor()) for handle in key.legend_handles}) >= 48


def test_a_layer_in_the_frames_coordinates_lands_on_the_map():
    counties = datasets.counties()
    ohio = counties[counties["state"] == "Ohio"]
    west, east = counties.elsa.plot("unemployment", extent=ohio).get_xlim()
    assert west < -83 < east


@pytest.mark.parametrize("is_positive", [True, False])
def test_an_audit_of_one_map_finds_a_lone_peak(is_positive):
    frame = scatter(300).assign(v=lambda f: f["v"] + (20 if is_positive else -3))
    frame.loc[7, "v"] = 200
    result = frame.elsa.audit("v")
    usual = np.array([np.median(frame["v"][row]) for row in adjacency(frame) > 0])
    gaps = np.log(frame["v"] / usual) if is_positive else frame["v"] - usual
    gaps -= np.median(gaps)
    close(result["expected"], usual)
    close(result["spike_z"], gaps / (1.4826 * np.median(np.abs(gaps))))
    assert result["spike_z"].abs().idxmax() == 7
    assert "200" in result.elsa.summary().short.splitlines()[2]


@pytest.mark.parametrize("crs", [None, 4326])
def test_the_nearest_within_a_distance(crs):
    xy = np.random.default_rng(0).random((90, 2)) * 10
    d, limit = brute.distances(xy, geodesic=bool(crs)), 150_000 if crs else 1.4
    frame = points(xy, crs, v=xy[:, 0])
    expected = brute.nearest(d, 5) & brute.band(d, limit)
    options = {"k": 5, "distance": "150 km" if crs else limit}
    assert ((adjacency(frame, **options) > 0) == expected).all()
    with quiet():
        close(frame.elsa.compute("v", **options)["neighbors"], expected.sum(axis=1))


def test_neighbours_across_an_ocean_bring_a_warning():
    frame = scatter(100)
    frame.loc[:2, "geometry"] = frame.geometry[:3].translate(0, 200)
    with warns_once("distance="):
        frame.elsa.lisa("v")


def test_an_order_or_a_hierarchy_that_cannot_count_is_refused():
    frame = scatter().assign(parent=lambda f: f["c"] == "a")
    with pytest.raises(GeoElsaError, match="order"):
        frame.elsa.compute("c", hierarchy=["parent"], scale="ordinal", categories=list("abc"))
    with pytest.raises(GeoElsaError, match="hierarchy"):
        frame.elsa.join_counts("c", hierarchy=["parent"])
