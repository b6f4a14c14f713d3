"""``correlation``."""

import brute
import numpy as np
import pandas as pd
import pytest
from helpers import adjacency, close, points, quiet, reference, same, scatter, warns_once, xy_of
from scipy import stats

from geoelsa import GeoElsaError, datasets


def dutilleul(a, b, d):
    """With the whole matrices."""
    size, classes = len(a), np.clip(np.ceil(13 * d / d.max()), 1, 13)
    np.fill_diagonal(classes, 0)
    centring, centred = np.eye(size) - 1 / size, []
    for z in (stats.zscore(a), stats.zscore(b)):
        matrix = np.empty((size, size))
        for each in np.unique(classes):
            matrix[classes == each] = np.outer(z, z)[classes == each].mean()
        centred.append(centring @ matrix @ centring)
    effective = 1 + np.trace(centred[0]) * np.trace(centred[1]) / (centred[0] * centred[1]).sum()
    r = np.corrcoef(a, b)[0, 1]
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
    table, d = frame.elsa.correlation("a", "b", weights=graph), brute.distances(xy_of(frame), crs)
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
def test_a_grid_of_cells_stands_in_for_many_sites(second, crs):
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


def test_maps_that_vary_on_a_finer_scale_than_the_classes_get_a_warning():
    frame = two_maps(3000, length=0.12).assign(b=lambda f: f.b + f.a / 2)
    with warns_once("p is too small"):
        frame.elsa.correlation("a", "b")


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
        counties.elsa.correlation("deaths", "nonwhite", population="births"),
        counties.elsa.correlation("deaths_rate_z", "nonwhite_rate_z"),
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
