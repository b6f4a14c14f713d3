"""``correlation``."""

import numpy as np
import pandas as pd
import pytest
from helpers import adjacency, close, points, quiet, reference, same, scatter, warns_once, xy_of
from pyproj import Transformer
from scipy import stats
from scipy.spatial.distance import cdist

from geoelsa import GeoElsaError, datasets


def dutilleul(a, b, d):
    """With the whole matrices."""
    size, a, b, overlaps = len(a), stats.zscore(a), stats.zscore(b), []
    eighth = np.sort(np.where(d > 0, d, np.inf), axis=1)[:, 7]
    centring, r = np.eye(size) - 1 / size, np.mean(a * b)
    for lengths in (d, d / np.sqrt(np.outer(eighth, eighth))):
        closest = np.sort(lengths[np.triu_indices(size, 1)])[(size + 1) // 2 - 1]
        classes = np.floor(4 * np.log2(lengths.max() / np.maximum(lengths, closest)))
        np.fill_diagonal(classes, -1)
        centred = []
        for z in (a, b):
            matrix = np.empty((size, size))
            for number in np.unique(classes):
                matrix[classes == number] = np.outer(z, z)[classes == number].mean()
            centred.append(centring @ matrix @ centring)
        overlaps.append((centred[0] * centred[1]).sum())
    together = max(1, np.mean(a * a * b * b) / (1 + 2 * r * r))
    effective = 1 + size**2 / (together * max(overlaps))
    return effective, stats.f.sf((effective - 2) * r * r / (1 - r * r), 1, effective - 2)


def smooth(xy, rng, length=1.5):
    """A Gaussian field, as a sum of random waves."""
    return np.cos(xy @ rng.normal(0, 1 / length, (2, 100)) + rng.random(100) * 2 * np.pi).sum(1) / 7


def two_maps(size=120, seed=0, length=1.5, crs=None):
    rng = np.random.default_rng(seed)
    xy = rng.random((size, 2)) * 10
    return points(xy, crs, a=smooth(xy, rng, length), b=smooth(xy, rng, length))


def test_the_counties_match_r():
    counties = datasets.sids().assign(
        a=lambda f: f.deaths / f.births, b=lambda f: f.nonwhite / f.births
    )
    table, expected = counties.elsa.correlation("a", "b"), reference("sids_correlation")
    close(table.value[expected.statistic], expected.value)
    assert list(table) == ["value", "n_effective", "p", "p_naive"]
    assert table.iloc[2:, 1:].isna().all(axis=None)


@pytest.mark.parametrize("crs", [None, 4326])
@pytest.mark.parametrize("seed", range(3))
def test_every_figure_matches_a_plain_formula(seed, crs):
    frame = two_maps(seed=seed, crs=crs).assign(b=lambda f: (f.b + f.a / 2).round(1))
    frame.geometry = frame.translate(175, 60) if crs else frame.geometry
    graph = frame.elsa.weights(k=5, decay="inverse")
    xyz = xy_of(frame)
    if crs:  # its distances are chords
        xyz = np.transpose(Transformer.from_crs(crs, 4978).transform(*xyz.T[::-1], 0 * xyz[:, 0]))
    table, d = frame.elsa.correlation("a", "b", weights=graph), cdist(xyz, xyz)
    a, b, w = frame.a.to_numpy(), frame.b.to_numpy(), adjacency(frame, k=5, decay="inverse")
    for name, test, form in [
        ("pearson", stats.pearsonr, np.array),
        ("spearman", stats.spearmanr, stats.rankdata),
    ]:
        value, p = test(a, b)
        close(table.loc[name], [value, *dutilleul(form(a), form(b), d), p])
    a, b, w = stats.zscore(a), stats.zscore(b), w / w.sum(axis=1, keepdims=True)
    close(table.value[2:], [np.mean(a * (w @ b)), np.mean((w @ a) * (w @ b))])


@pytest.mark.parametrize("crs", [None, 4326])
@pytest.mark.parametrize("second", ["smooth", "noise"])
def test_far_groups_stand_in_for_their_sites(second, crs):
    frame = two_maps(4000, crs=crs)
    frame.geometry = frame.translate(175, 60) if crs else frame.geometry
    if second == "noise":
        frame["b"] = np.random.default_rng(1).normal(size=len(frame))
    with quiet():
        exact, gridded = (frame.elsa.correlation("a", "b", max_pairs=most) for most in (None, 2e6))
    assert not exact.equals(gridded)
    close(gridded.value, exact.value)
    # Beside noise the true size is 4,000, and the formula on exact distances is itself far off.
    own_error = abs(exact.n_effective["pearson"] / len(frame) - 1) if second == "noise" else 0
    np.testing.assert_allclose(gridded.n_effective, exact.n_effective, rtol=0.03 + own_error / 2)


def test_it_keeps_its_level_where_the_usual_test_fails_and_finds_a_relation():
    def share_found(maps):
        with quiet():
            tables = [each.elsa.correlation("a", "b").iloc[:2, 2:] for each in maps]
        return np.mean(np.array(tables) <= 0.05, axis=0)

    unrelated = share_found(two_maps(150, seed) for seed in range(200))
    assert (unrelated[:, 0] > 0.015).all() and (unrelated[:, 0] < 0.09).all()
    assert (unrelated[:, 1] > 0.4).all()
    related = share_found(two_maps(150, s).assign(b=lambda f: f.b + 1.5 * f.a) for s in range(20))
    assert (related[:, 0] >= 0.9).all()


@pytest.mark.parametrize("kind", ["fine grain", "fine grain, by groups", "uneven noise"])
def test_it_keeps_its_level_on_fine_patterns_and_uneven_noise(kind):
    found, spread = [], np.random.default_rng(0).lognormal(0, 0.6, (2, 1100))[0]
    for seed in range(100):
        frame = two_maps(1100, seed, length=0.2 if "fine" in kind else 0.001)
        if kind == "uneven noise":
            frame = frame.assign(a=frame.a * spread, b=frame.b * spread)
        table = frame.elsa.correlation("a", "b", max_pairs=1e6 if "groups" in kind else None)
        found.append(table.loc["pearson", ["p", "p_naive"]] <= 0.05)
    ours, naive = np.mean(found, axis=0)
    assert ours <= 0.1 and naive > 0.15


def test_spearman_keeps_its_level_on_rare_events():
    frame, rng, found = scatter(400), np.random.default_rng(0), []
    frame["people"] = np.round(rng.lognormal(8, 1, 400))
    for _ in range(60):
        a, b = rng.poisson(frame.people / 1e4, (2, 400))
        table = frame.assign(a=a, b=b).elsa.correlation("a", "b", population="people")
        found.append(table.loc["spearman", "p"] <= 0.05)
    assert np.mean(found) <= 0.12


def test_groups_missing_values_and_row_order():
    frame = two_maps(200).assign(half=[0, 1] * 100)
    frame.loc[3, "a"] = frame.loc[8, "b"] = np.nan
    table = frame.elsa.correlation("a", "b", by="half")
    for half, rows in frame.dropna().groupby("half"):
        same(table.loc[half], rows[::-1].elsa.correlation("a", "b"))


def test_ranks_rates_and_a_column_with_itself():
    frame = two_maps()
    frame["grade"] = pd.qcut(frame.b, 4, labels=list("dcba"))
    ranks = frame.assign(b=frame.grade.cat.codes / 2)
    same(frame.elsa.correlation("a", "grade"), ranks.elsa.correlation("a", "b"))
    close(frame.elsa.correlation("a", "a").iloc[:2][["value", "p"]], [[1, 0], [1, 0]])
    counties = datasets.sids().elsa.lisa(
        ["deaths", "nonwhite"], population="births", permutations=0
    )
    same(
        counties.elsa.correlation("deaths", "nonwhite", population="births").drop("spearman"),
        counties.elsa.correlation("deaths_rate_z", "nonwhite_rate_z").drop("spearman"),
    )


def test_hard_cases():
    frame = two_maps()
    with warns_once("is constant"):
        assert frame.assign(b=0.5).elsa.correlation("a", "b").isna().all(axis=None)
    with warns_once("No neighbours"):
        apart = frame.elsa.correlation("a", "b", distance=1e-6)
    same(apart[:2], frame.elsa.correlation("a", "b")[:2])
    assert apart.value[2:].isna().all()
    same(
        frame.assign(a=1e9 + frame.a.round(), b=frame.b * 1e-200).elsa.correlation(
            "a", "b", scale="continuous"
        ),
        frame.assign(a=frame.a.round()).elsa.correlation("a", "b", scale="continuous"),
    )
    for data, names, message in [
        (scatter(), "vc", "'c' is nominal"),
        (frame[:3], "ab", "at least 4"),
        (frame, "ax", "no column 'x'"),
    ]:
        with pytest.raises(GeoElsaError, match=message):
            data.elsa.correlation(*names)
