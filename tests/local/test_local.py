"""ELSA and the LISAs against plain loops and other libraries."""

import json
import warnings

import brute
import numpy as np
import pandas as pd
import pytest
from helpers import added, close, points, quiet, same, scatter, warns_once, xy_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, stats

import geoelsa
from geoelsa._core.arrays import search_sorted
from geoelsa._inference import draws

quick = settings(max_examples=20, deadline=None, derandomize=True)
seeds = st.integers(0, 10**6)
EVERY_LISA = ["moran", "geary", "g", "gstar"]

CODES = [111, 112, 121, 211, 212]
TREE = np.array(
    [[0, 1, 2, 3, 3], [1, 0, 2, 3, 3], [2, 2, 0, 3, 3], [3, 3, 3, 0, 1], [3, 3, 3, 1, 0]]
)
MATRIX = np.sqrt(brute.by_rank(5)) * 1.7
SCALES = {
    "nominal": ({"scale": "nominal"}, 1 - np.eye(5)),
    "declared": ({"categories": [*CODES, 8, 9]}, 1 - np.eye(7)),
    "ordinal": ({"scale": "ordinal"}, brute.by_rank(5)),
    "edges": ({"bins": [111, 115, 200, 211, 500]}, brute.by_rank(6)),
    "digits": ({"hierarchy": (1, 1, 1)}, TREE),
    "columns": ({"hierarchy": ["top", "middle"]}, TREE),
    "mapping": ({"hierarchy": {c: (c // 100, c // 10 % 10) for c in CODES}}, TREE),
    "matrix": ({"dissimilarity": pd.DataFrame(MATRIX, CODES, CODES).iloc[::-1]}, MATRIX),
    "triangle": (
        {
            "dissimilarity": {
                a: dict(zip(CODES[:i], MATRIX[i], strict=False)) for i, a in enumerate(CODES)
            }
        },
        MATRIX,
    ),
}


@pytest.mark.parametrize("scale", SCALES)
@quick
@given(seed=seeds, distance=st.floats(0.5, 15))
def test_elsa_on_every_scale(scale, seed, distance):
    options, d = SCALES[scale]
    frame = scatter(40, seed)
    codes = np.random.default_rng(seed).permutation(np.arange(40) % 5)
    code = np.array(CODES)[codes]
    frame = frame.assign(code=code, top=code // 100, middle=code // 10)
    with quiet():
        result = frame.elsa.compute("code", distance=distance, permutations=0, **options)
    w = brute.band(brute.distances(xy_of(frame)), distance)
    close(result[["Ea", "Ec", "ELSA"]], brute.elsa(codes, w, d))
    close(result["neighbors"], w.sum(axis=1))
    close(result["ELSA_class"], codes)


@quick
@given(seeds, st.booleans(), st.booleans())
def test_lisa_with_any_weights(seed, graded, standardize):
    frame, rng = scatter(25, seed), np.random.default_rng(seed)
    w = brute.nearest(brute.distances(xy_of(frame)), 4) * (rng.random((25, 25)) if graded else 1.0)
    options = {"weights": sparse.csr_array(w), "standardize": standardize, "permutations": 0}
    result = frame.elsa.lisa("v", EVERY_LISA, **options)
    expected = pd.DataFrame(
        brute.lisa_at(frame.v.to_numpy(), w[i], i, standardize) for i in range(25)
    )
    close(result[expected.columns], expected)


def test_local_moran_and_its_quadrants_agree_with_esda():
    import esda

    tracts = geoelsa.datasets.boston()
    ours = tracts.elsa.lisa("home_value", "moran", correction=None)
    theirs = esda.Moran_Local(tracts.home_value, tracts.elsa.weights(), permutations=0)
    close(ours.moran * 505 / 506, theirs.Is)
    flagged = (ours.moran_p <= 0.05).to_numpy()
    quadrants = np.array(["", "HH", "LH", "LL", "HL"])[theirs.q]
    assert list(ours.moran_type) == list(np.where(flagged, quadrants, "ns"))


def test_hot_and_cold_follow_the_sign_of_z():
    result = geoelsa.datasets.boston().elsa.lisa("home_value", "gstar", alpha=0.01)
    sign = np.where(result.Gstar_z > 0, "hot", "cold")
    assert list(result.Gstar_type) == list(np.where(result.Gstar_q <= 0.01, sign, "ns"))
    assert set(result.Gstar_type) == {"hot", "cold", "ns"}


def test_ordinal_lisa_uses_ranks():
    frame = scatter()
    frame["level"] = pd.Categorical(frame.c, list("cab"), ordered=True)
    frame["rank"] = frame.c.map({"c": 1.0, "a": 2.0, "b": 3.0})
    same(
        added(frame.elsa.lisa("level"), frame),
        added(frame.elsa.lisa("rank", scale="continuous"), frame),
    )


def test_joins_are_hypergeometric():
    frame = scatter(30)
    result = frame.elsa.lisa("c", k=5)
    alike = frame.c.to_numpy(str)[:, None] == frame.c.to_numpy(str)
    joins = (alike & brute.nearest(brute.distances(xy_of(frame)), 5)).sum(axis=1)
    close(result.joins, joins)
    for p, like, others in zip(result.joins_p, joins, alike.sum(axis=1) - 1, strict=True):
        table = [[like, 5 - like], [others - like, 24 - others + like]]
        close(p, stats.fisher_exact(table, alternative="greater").pvalue)


@pytest.mark.parametrize("size", [200, 40_000])
def test_corrections(size):
    frame = scatter(size)
    frame["v"] += frame.geometry.x
    frame.loc[:4, "v"] = np.nan
    results = {
        c: frame.elsa.compute("v", correction=c, permutations=999).dropna()
        for c in ("fdr", "bonferroni", "sidak", None)
    }
    p = results[None].ELSA_q
    close(p, results[None].ELSA_p)
    close(results["fdr"].ELSA_q, stats.false_discovery_control(p))
    close(results["bonferroni"].ELSA_q, np.minimum(p * (size - 5), 1))
    close(results["sidak"].ELSA_q, 1 - (1 - p) ** (size - 5))


@quick
@given(seeds, st.sampled_from(["equal", "quantile"]), st.sampled_from([None, (0.1, 0.9)]))
def test_the_rho_curve_is_spearmans(seed, binning, clip):
    values = np.random.default_rng(seed).gamma(2, size=200).round(6)
    values[:30] = values[0]
    choice = geoelsa.choose_bins(values, binning=binning, clip=clip)
    for count, rho in choice.rho.iloc[:6].items():
        levels = np.linspace(*(clip or (0, 1)), count + 1)
        ends = np.quantile(values, levels)
        edges = ends if binning == "quantile" else np.linspace(ends[0], ends[-1], count + 1)
        close(rho, stats.spearmanr(values, np.digitize(values, edges[1:-1], right=True)).statistic)


def test_the_papers_rule_stops_when_rho_gains_little():
    choice = geoelsa.choose_bins(geoelsa.datasets.boston().home_value, rule="gain")
    gains = choice.rho.diff().dropna()
    assert (gains.iloc[:-1] >= 0.005).all() and gains.iloc[-1] < 0.005
    assert choice.bins == gains.index[-1] - 1


def test_quantile_and_clipped_bins():
    frame = scatter(100)
    close(
        frame.elsa.compute("v", bins=4, binning="quantile").ELSA_class, pd.qcut(frame.v, 4, False)
    )
    clipped = frame.v.clip(*frame.v.quantile([0.1, 0.9]))
    close(
        frame.elsa.compute("v", bins=4, clip=(0.1, 0.9)).ELSA_class,
        pd.cut(clipped, 4, labels=False),
    )


@quick
@given(seeds)
def test_the_search_without_branches_is_searchsorted(seed):
    rng = np.random.default_rng(seed)
    edges = np.sort(rng.normal(size=rng.choice([0, 1, 2, 3, 8, rng.integers(300)])).round(2) ** 5)
    values = np.r_[rng.normal(size=rng.choice([0, 600, 40_000])) ** 5, edges]
    values = np.r_[values, np.nextafter(edges, np.inf), 1e300, -np.inf, np.inf, np.nan]
    np.testing.assert_array_equal(search_sorted(edges, values), np.searchsorted(edges, values))


@pytest.mark.parametrize("method", ["bootstrap", "permutation"])
def test_threads_and_batches_change_nothing(method, monkeypatch):
    frame = scatter(3000)
    options = {"distance": 1.2, "lisa": True, "permutations": 199, "method": method}
    expected = frame.elsa.compute("v", n_jobs=1, **options)
    monkeypatch.setattr(draws, "_MOST_CELLS", 9000)
    pd.testing.assert_frame_equal(
        frame.elsa.compute("v", n_jobs=3, **options), expected, check_exact=True
    )


def test_the_seed_matters_and_a_fresh_one_is_recorded():
    frame = scatter()
    fresh = frame.elsa.compute("v", seed=None)
    same(fresh, frame.elsa.compute("v", seed=fresh.attrs["geoelsa"]["seed"]))
    assert not frame.elsa.compute("v").ELSA_p.equals(frame.elsa.compute("v", seed=1).ELSA_p)


def test_several_columns_equal_one_at_a_time():
    frame = scatter().assign(u=lambda f: f.v.where(f.index % 7 > 0) ** 2)
    together = frame.elsa.compute(["v", "u", "c"], lisa=True, prefix="n_")
    for name in "vuc":
        alone = added(frame.elsa.compute(name, lisa=True), frame).add_prefix(f"n_{name}_")
        same(together[alone.columns], alone)


def test_the_callers_frame_is_kept_and_untouched():
    frame = scatter(crs=32632).set_axis(np.arange(80)[::-1] // 2)
    frame.attrs["source"] = "survey"
    before = frame.copy()
    result = frame.elsa.compute("v", lisa=True)
    pd.testing.assert_frame_equal(result[frame.columns], before)
    result.iloc[0, 0] = -1.0
    pd.testing.assert_frame_equal(frame, before)
    assert frame.attrs == {"source": "survey"} and result.attrs["source"] == "survey"
    assert result.crs == frame.crs and np.asarray(frame.geometry.array).flags.writeable
    record = result.attrs["geoelsa"]
    assert json.loads(json.dumps(record, allow_nan=False)) == record
    assert (record["scale"], record["neighborhood"], record["seed"]) == ("continuous", {"k": 8}, 0)


@pytest.mark.parametrize("keep_attrs", [True, False])
def test_running_again_leaves_nothing_stale(keep_attrs):
    frame = scatter().drop(columns="c")
    first = frame.elsa.compute(lisa=["moran"])
    first.attrs = first.attrs if keep_attrs else {}
    again = first.elsa.compute(k=4, permutations=0)
    assert not {"ELSA_p", "ELSA_q"} & set(again) and again.moran_p.equals(first.moran_p)
    close(again.ELSA, frame.elsa.compute(k=4).ELSA)


@pytest.mark.parametrize("name", ["neighbors", "ELSA", "G", "moran_p"])
def test_a_users_own_column_is_never_overwritten(name):
    frame = scatter().assign(**{name: 1.5})
    with pytest.raises(geoelsa.GeoElsaError, match=f"'{name}'.*prefix"):
        frame.elsa.compute("v", lisa=EVERY_LISA)
    assert (frame.elsa.compute("v", lisa=EVERY_LISA, prefix="x")[name] == 1.5).all()


def test_values_in_one_class_and_too_few_sites_for_the_default_warn():
    with warns_once("one class"):
        scatter().elsa.compute("v", bins=[1000])
    with warns_once("default k=8"):
        result = points([[0, 0], [1, 0], [5, 5]], v=[0.1, 0.5, 2]).elsa.compute()
    assert list(result.neighbors) == [2, 2, 2]


def test_a_bar_appears_only_on_long_runs(monkeypatch, capsys):
    frame = scatter(40_000)
    warnings.filterwarnings("ignore", "Too few draws")
    frame.elsa.compute("v", distance=0.3, permutations=99)
    monkeypatch.setattr("geoelsa._core.parallel._BAR_DELAY", 0)
    frame.elsa.compute("v", distance=0.3, permutations=99, progress=False)
    assert capsys.readouterr().err == ""
    frame.elsa.compute("v", distance=0.3, permutations=99)
    assert capsys.readouterr().err == ""  # as in a log
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    frame.elsa.compute("v", distance=0.3, permutations=99, progress=False)
    assert capsys.readouterr().err == ""
    frame.elsa.compute("v", distance=0.3, permutations=99)
    assert "Neighbours" in capsys.readouterr().err


@pytest.mark.parametrize("alternative", [None, "greater", "less"])
def test_both_tails_of_joins_and_their_correction(alternative):
    frame = scatter(60).assign(c=lambda f: np.where(f.geometry.x < 5, "west", f.c))
    result = frame.elsa.lisa("c", k=6, **{"alternative": alternative} if alternative else {})
    own_class = frame.c.map(frame.c.value_counts()) - 1
    side = "less" if alternative == "less" else "greater"
    p = [
        stats.fisher_exact([[like, 6 - like], [rest - like, 53 - rest + like]], side).pvalue
        for like, rest in zip(result.joins.astype(int), own_class, strict=True)
    ]
    close(result.joins_p, p)
    close(result.joins_q, stats.false_discovery_control(np.minimum(p, 1)))
    assert (result.joins_q > result.joins_p).any()


def test_g_is_defined_on_data_that_hold_a_zero():
    frame = scatter(25).assign(v=lambda f: f.v - f.v.min())
    w = brute.nearest(brute.distances(xy_of(frame)), 4) * 1.0
    expected = pd.DataFrame(brute.lisa_at(frame.v.to_numpy(), w[i], i) for i in range(25))
    result = frame.elsa.lisa("v", ["g", "gstar"], k=4, permutations=0)
    assert expected[["G", "Gstar"]].notna().all().all()
    close(result[["G", "Gstar"]], expected[["G", "Gstar"]])


@pytest.mark.parametrize(("sign", "label"), [(1, "hot"), (-1, "cold")])
def test_the_site_itself_counts_in_the_sign_of_gstar(sign, label):
    # The site is so extreme that it decides the sign, against neighbours a little the other way.
    frame = points(np.c_[np.arange(300), np.zeros(300)], v=np.resize([-1.0, 1.0], 300))
    frame.loc[149:151, "v"] = [-0.1, 12, -0.1]
    frame["v"] = 20 + sign * frame.v
    result = frame.elsa.lisa("v", ["g", "gstar"], k=2, method="bootstrap", correction=None)
    assert sign * result.G_z[150] < 0 < sign * result.Gstar_z[150]
    assert result.Gstar_type[150] == label
