"""The global statistics against R, Goodchild's examples and full enumeration."""

import itertools

import brute
import numpy as np
import pandas as pd
import pytest
from helpers import close, grid_xy, points, reference, same, scatter, squares, warns_once, xy_of
from scipy import sparse, stats

import geoelsa
from geoelsa import GeoElsaError

COLUMN, ROW = grid_xy(10).T


def test_moran_and_geary_match_spdep():
    expected = reference("boston_global").set_index("statistic")
    table = geoelsa.datasets.boston().elsa.autocorrelation("home_value", standardize=False)
    close(table[expected.columns], expected)
    z = (expected.value - expected.expected) / np.sqrt(expected.var_random)
    close(table.z_random, z)
    close(np.log(table.p_random), np.log(2 * stats.norm.sf(abs(z))), 1e-8)
    assert list(table.p_permutation) == [2e-4, 2e-4]


def test_standardized_weights_match_esda():
    import esda

    frame = scatter()
    w = frame.elsa.weights(k=4).to_W()
    moran, geary = esda.Moran(frame.v, w, permutations=0), esda.Geary(frame.v, w, permutations=0)
    table = frame.elsa.autocorrelation("v", k=4, permutations=0)
    expected = [[moran.I, moran.VI_norm, moran.VI_rand], [geary.C, geary.VC_norm, geary.VC_rand]]
    close(table[["value", "var_normal", "var_random"]], expected)
    assert "p_permutation" not in table


@pytest.mark.parametrize("covariates", [["nox", "population"], ["nox", "population", "twice"]])
def test_residual_moran_matches_spdep(covariates):
    expected = reference("boston_residual_moran")
    tracts = geoelsa.datasets.boston().assign(twice=lambda f: 2 * f.nox + 1e4)
    table = tracts.elsa.autocorrelation("home_value", standardize=False, covariates=covariates)
    close(table[expected.columns], expected)


def test_class_covariates_gaps_and_a_perfect_fit():
    frame = scatter().assign(kind=lambda f: f.c.astype("category").where(f.index > 3))
    kept = frame[4:].assign(left=lambda f: f.v - f.groupby("c").v.transform("mean"))
    close(
        frame.elsa.autocorrelation("v", covariates="kind").value,
        kept.elsa.autocorrelation("left").value["moran"],
    )
    with warns_once("constant given its covariates"):
        assert (
            frame.assign(u=frame.v * 3).elsa.autocorrelation("v", covariates="u").value.isna().all()
        )
    close(*(kept.elsa.autocorrelation("v", covariates=name).value for name in ("c", "kind")))
    with pytest.raises(GeoElsaError, match="numbers stored as text"):
        frame.assign(u=frame.v.astype(str)).elsa.autocorrelation("v", covariates="u")


def test_goodchilds_four_values():
    w = 1 - np.eye(4)
    w[1, 2] = w[2, 1] = 0
    frame = points(grid_xy(2), v=[3.0, 2, 2, 1])
    table = frame.elsa.autocorrelation(weights=sparse.csr_array(w), standardize=False)
    expected = [[-0.4, 0.024889, 0.022222], [1.2, 0.032, 0.035]]
    close(table[["value", "var_normal", "var_random"]].round(6), expected)


def test_goodchilds_grid():
    frame = squares(3, c=np.where(np.isin(range(9), [0, 1, 4, 7]), "B", "W"))
    table = frame.elsa.join_counts(contiguity="rook").loc[["B:B", "W:W", "W:B"]]
    close(table.joins, [3, 3, 6])
    close(table.expected.round(4), [2, 3.3333, 6.6667])
    close(table.var_random.round(5), [0.79365, 0.95238, 2.38095])


def test_join_counts_match_spdep():
    expected = reference("jura_join_counts").set_index("pair")
    table = geoelsa.datasets.jura().elsa.join_counts("rock", distance=400.5, permutations=0)
    assert list(table.index) == list(expected.index)
    close(table[expected.columns], expected)


def seven_sites():
    frame = scatter(7).assign(c=[0, 0, 0, 1, 1, 2, 2])
    return frame, brute.nearest(brute.distances(xy_of(frame)), 2) * 1.0


def test_join_moments_and_p_by_enumeration():
    frame, w = seven_sites()
    table = frame.elsa.join_counts("c", k=2, scale="nominal", alternative="greater")

    def joins(maps):
        def count(a, b):
            return np.einsum("mi,ij,mj->m", maps == a, w + w.T, maps == b) / (4 if a == b else 2)

        counts = [count(*map(int, pair.split(":"))) for pair in table.index[:-1]]
        return np.array([*counts, sum(counts[3:])]).T

    shuffled = joins(np.array(list(itertools.permutations(frame.c))))
    close(
        table[["joins", "expected", "var_random"]].T,
        [shuffled[0], shuffled.mean(0), shuffled.var(0)],
    )
    close(table.p_permutation, (shuffled >= shuffled[0]).mean(axis=0), 0.02)
    maps = np.array(list(itertools.product(range(3), repeat=7)))
    chance, drawn = (np.array([3, 2, 2]) / 7)[maps].prod(axis=1), joins(maps)
    close(table.expected_resample, chance @ drawn)
    close(table.var_resample, chance @ drawn**2 - (chance @ drawn) ** 2)


def test_ordinal_statistics_by_enumeration():
    frame, w = seven_sites()
    options = {"k": 2, "scale": "ordinal", "standardize": False, "alternative": "less"}
    table = frame.elsa.autocorrelation("c", **options)
    z = stats.zscore(maps := np.array(list(itertools.permutations(frame.c))), axis=1)
    null = pd.DataFrame(
        {
            "moran": np.einsum("mi,ij,mj->m", z, w, z) / w.sum(),
            "geary": ((z[:, :, None] - z[:, None]) ** 2 * w).sum((1, 2)) * 6 / (14 * w.sum()),
            "rank": (np.abs(maps[:, :, None] - maps[:, None]) * w).sum((1, 2)) / w.sum(),
        }
    )
    close(table.value, null.iloc[0])
    close(table.expected, null.mean())
    close(table.var_random[:2], null.var(ddof=0)[:2])
    close(table.p_permutation, (null <= null.iloc[0] + 1e-9).mean(), 0.02)


@pytest.mark.parametrize(("pattern", "ncp"), [((COLUMN + ROW) % 2, -1), (COLUMN < 5, 0.889)])
def test_ncp(pattern, ncp):
    table = squares(10, c=pattern * 1).elsa.autocorrelation(contiguity="rook", scale="nominal")
    assert list(table.index) == ["ncp"] and table.p_permutation["ncp"] == 2e-4
    close(table.value.round(3), ncp)


def test_the_residual_test_is_honest_where_the_covariate_is_smooth():
    frame, p = scatter(60), []
    frame["east"], graph = frame.geometry.x, frame.elsa.weights(k=5).sparse
    for seed in range(200):
        frame["y"] = frame.east + np.random.default_rng(seed).normal(size=60)
        table = frame.elsa.autocorrelation(
            "y", covariates="east", weights=graph, permutations=99, seed=seed
        )
        p.append(table.p_permutation["moran"])
    assert abs(np.mean(np.array(p) <= 0.2) - 0.2) < 0.085  # three standard errors


def test_degenerate_maps():
    with warns_once("constant"):
        table = scatter().assign(v=1.5).elsa.autocorrelation("v")
    assert table.filter(regex="value|^p_|^z_").isna().all().all()
    with warns_once("constant"):
        assert scatter().assign(c="a").elsa.join_counts("c").z.isna().all()
    with pytest.raises(GeoElsaError, match="No site has a neighbour"):
        scatter().elsa.autocorrelation("v", distance=1e-6)
    close(scatter().elsa.autocorrelation("v", distance=99).p_permutation, 1)


def test_shift_scale_and_threads():
    frame = scatter(3000).assign(v=lambda f: (f.v * 100).round())
    expected = frame.elsa.autocorrelation("v", permutations=499, n_jobs=1)
    for v in (frame.v + 1e9, frame.v * 1e-200):
        same(frame.assign(v=v).elsa.autocorrelation("v", permutations=499, n_jobs=3), expected)


def test_gearys_normal_p_is_missing_for_a_rare_event():
    frame = scatter(300).assign(rare=lambda f: f.index < 4)
    assert frame.elsa.autocorrelation("rare").p_normal[:2].isna().tolist() == [False, True]
    assert frame.assign(v=frame.v.rank()).elsa.autocorrelation("v").p_normal.notna().all()
