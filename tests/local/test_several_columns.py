"""``against=`` and ``joint=True``."""

import itertools

import brute
import dask_geopandas
import numpy as np
import pandas as pd
import pytest
from helpers import (
    TENTHS,
    added,
    adjacency,
    close,
    quiet,
    reference,
    same,
    scatter,
    warns_once,
    xy_of,
)
from scipy import sparse, stats

import geoelsa.distributed  # noqa: F401
from geoelsa import GeoElsaError, datasets

FAST = {"permutations": 499}
GRADES = ["poor", "fair", "good"]
USES = {"a": "built", "b": "built", "c": "open"}
MIXED = {"scale": {"grade": "ordinal"}, "categories": {"grade": GRADES}, "hierarchy": {"c": USES}}
CALLS = {
    "against": lambda f, **o: f.elsa.lisa("v", against="u", **FAST | o),
    "joint": lambda f, **o: f.elsa.compute(["v", "u"], joint=True, lisa=True, **FAST | o),
    "mixed": lambda f, **o: f.elsa.compute(["v", "grade", "c"], joint=True, **MIXED | FAST | o),
}
every_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


def related(size=80, seed=0):
    """Columns that go together closely, and have no spatial structure."""
    frame, rng = scatter(size, seed), np.random.default_rng([seed, 1])
    grade = pd.qcut(frame.v + rng.normal(0, 0.3, size), 3, labels=GRADES).astype(str)
    return frame.assign(u=frame.v + rng.normal(0, 0.3, size) + 5, grade=grade)


def graded(frame):
    d = brute.distances(xy_of(frame))
    return sparse.csr_array((brute.band(d, 2) | brute.nearest(d, 2)) / (d + 1))


def test_the_counties_match_r():
    counties = datasets.sids().assign(
        a=lambda f: f.deaths / f.births, b=lambda f: f.nonwhite / f.births
    )
    expected, result = reference("sids_local"), counties.elsa.lisa("a", against="b")
    assert list(added(result, counties)) == [
        "neighbors",
        "bimoran",
        "bimoran_p",
        "bimoran_q",
        "bimoran_ty",
    ]
    close(result.bimoran, expected.bimoran)
    joint = counties.elsa.compute(["a", "b"], joint=True, lisa=True, binning="equal")
    for name in ("geary", "Ea", "Ec", "ELSA"):
        close(joint[name], expected[f"joint_{name}"])
    assert "ELSA_class" not in joint and "moran" not in joint


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("standardize", [True, False])
def test_values_match_plain_loops(seed, standardize):
    frame = related(40, seed)
    w = graded(frame)
    options, rows = {"weights": w, "standardize": standardize}, w.toarray()
    rows /= rows.sum(axis=1, keepdims=True) if standardize else 1
    a, b = stats.zscore(frame[["v", "u"]].to_numpy()).T
    close(CALLS["against"](frame, **options).bimoran, a * (rows @ b))
    gaps = (np.subtract.outer(a, a) ** 2 + np.subtract.outer(b, b) ** 2) / 2
    close(CALLS["joint"](frame, **options).geary, (rows * gaps).sum(axis=1))
    parts = [brute.elsa(codes, rows, d)[:, :2] for codes, d in mixed_classes(frame)]
    ea, ec = np.mean(parts, axis=0).T
    close(
        CALLS["mixed"](frame, bins=[2, 4], weights=w)[["Ea", "Ec", "ELSA"]], np.c_[ea, ec, ea * ec]
    )


def mixed_classes(frame):
    return [
        (np.searchsorted([2, 4], frame.v), brute.by_rank(3)),
        (frame.grade.map(GRADES.index).to_numpy(), brute.by_rank(3)),
        (frame.c.map("abc".index).to_numpy(), np.array([[0, 1, 2], [1, 0, 2], [2, 2, 0]])),
    ]


@pytest.mark.parametrize("method", ["bootstrap", "permutation"])
def test_joint_elsas_p_is_that_of_every_choice_of_rows(method):
    frame = related(8)
    result = CALLS["mixed"](frame, bins=[2, 4], k=2, method=method, permutations=39_999)
    columns = mixed_classes(frame)

    def elsa(site, *others):
        parts = [brute.elsa_at(codes[site], codes[list(others)], d)[:2] for codes, d in columns]
        return np.prod(np.mean(parts, axis=0))

    anywhere = [elsa(*rows) for rows in itertools.product(range(8), repeat=3)]
    for site in range(8):
        around = [elsa(site, *r) for r in itertools.combinations(np.delete(range(8), site), 2)]
        null = anywhere if method == "bootstrap" else around
        close(result.ELSA_p[site], brute.tails(null, result.ELSA[site])[0], 0.01)


@pytest.mark.parametrize("is_graded", [False, True])
def test_the_lisas_p_is_that_of_every_choice_of_rows(is_graded):
    frame = scatter(8).assign(v=[0, 1, 1, 1, 5, 3, 0, 8], u=[1, 0, 4, 4, 6, 2, 1, 7])
    d = brute.distances(xy_of(frame))
    w = brute.nearest(d, 3) / (d + 1) ** is_graded
    options = {"weights": sparse.csr_array(w), "alternative": "less", "permutations": 39_999}
    joint, against = (CALLS[name](frame, **options) for name in ("joint", "against"))
    z = stats.zscore(frame[["v", "u"]].to_numpy(float))
    for site in range(8):
        shares = w[site][w[site] > 0] / w[site].sum()
        others = z[np.array(list(itertools.permutations(np.delete(range(8), site), 3)))]
        geary, moran = (
            ((others - z[site]) ** 2).mean(2) @ shares,
            z[site, 0] * others[..., 1] @ shares,
        )
        close(joint.geary_p[site], brute.tails(geary, joint.geary[site])[0], 0.01)
        close(against.bimoran_p[site], brute.tails(moran, against.bimoran[site])[0], 0.01)


@pytest.mark.parametrize("is_graded", [False, True])
def test_the_bootstrap_resamples_whole_rows(is_graded):
    frame = related(12)
    d = brute.distances(xy_of(frame))
    w = brute.nearest(d, 3) / (d + 1) ** is_graded
    options = {"weights": sparse.csr_array(w), "alternative": "less", "method": "bootstrap"}
    joint, against = (CALLS[n](frame, permutations=39_999, **options) for n in ("joint", "against"))
    rows = np.random.default_rng(0).integers(12, size=(40_000, 12))
    z = stats.zscore(frame[["v", "u"]].to_numpy()[rows], axis=1)
    for site, shares in enumerate(w / w.sum(axis=1, keepdims=True)):
        geary, moran = (
            ((z - z[:, [site]]) ** 2).mean(2) @ shares,
            z[:, site, 0] * (z[..., 1] @ shares),
        )
        close(joint.geary_p[site], brute.tails(geary, joint.geary[site])[0], 0.015)
        close(against.bimoran_p[site], brute.tails(moran, against.bimoran[site])[0], 0.015)


@pytest.mark.parametrize("method", ["bootstrap", "permutation"])
@pytest.mark.parametrize("is_graded", [False, True])
def test_copies_of_a_column_give_its_plain_results(method, is_graded):
    frame = related().assign(v=lambda f: f.v.round(1), u=lambda f: f.v)
    options = {"method": method, "weights": graded(frame) if is_graded else None} | FAST
    plain = frame.elsa.compute("v", lisa=["moran", "geary"], **options, **TENTHS)
    for columns in ("v", ["v"], ["v", "v"], ["v", "u"]):
        joint = added(frame.elsa.compute(columns, joint=True, lisa=True, **options), frame)
        same(joint.drop(columns="ELSA_type"), plain[joint.columns.drop("ELSA_type")])
    itself = frame.elsa.lisa("v", against="v", **options)
    same(
        itself.filter(like="moran").set_axis(range(4), axis=1),
        plain.filter(like="moran").set_axis(range(4), axis=1),
    )


def test_the_bivariate_p_is_that_of_the_second_column_alone_and_labels_follow_both():
    frame = related(200).assign(u=lambda f: f.u + 6 * np.sign(f.geometry.x - 5))
    result = CALLS["against"](frame)
    close(result.bimoran_p, frame.elsa.lisa("u", "moran", **FAST).moran_p)
    found = result[result.bimoran_q <= 0.05]
    own, around = (
        np.where(found.v > frame.v.mean(), "H", "L"),
        np.where(found.geometry.x > 5, "H", "L"),
    )
    assert len(found) > 120 and list(found.bimoran_ty) == [
        a + b for a, b in zip(own, around, strict=True)
    ]


@every_call
@pytest.mark.parametrize("options", [{}, {"distance": 3}, {"contiguity": "delaunay"}])
def test_missing_values_groups_and_row_order(call, options):
    frame = related(120).assign(half=[0, 1] * 60)
    frame.loc[3, ["u", "c"]] = frame.loc[6, "v"] = np.nan
    is_binned = call is not CALLS["against"]
    options = options | ({"bins": {"v": [2, 4]}} if is_binned else {})
    together = added(
        call(frame, by="half", share_classes=False if is_binned else None, **options), frame
    )
    assert together.loc[[3, 6]].isna().all(axis=None)
    for _, half in frame.dropna().groupby("half"):
        same(together.loc[half.index], added(call(half[::-1], **options)[::-1], frame))


@every_call
def test_dask(call):
    frame = related()
    frame.loc[3, "u"] = frame.loc[5, "v"] = np.nan
    lazy = call(dask_geopandas.from_geopandas(frame, npartitions=3))
    same(added(lazy.compute(), frame), added(call(frame), frame))


def test_plain_options_go_to_the_columns_that_they_suit():
    frame = datasets.jura()
    options = {"joint": True, "distance": 400.5} | FAST
    with quiet():
        plain = frame.elsa.compute(["cadmium", "rock"], bins=4, hierarchy=["period"], **options)
        mapped = frame.elsa.compute(
            ["cadmium", "rock"], bins={"cadmium": 4}, hierarchy={"rock": ["period"]}, **options
        )
        lazy = dask_geopandas.from_geopandas(frame, npartitions=2).elsa.compute(
            ["cadmium", "rock"], bins=4, hierarchy=["period"], **options
        )
        cadmium = frame.elsa.compute("cadmium", bins=4, distance=400.5, **FAST)
    same(plain, mapped)
    same(added(lazy.compute(), frame), added(plain, frame))
    close(plain.Ea, (cadmium.Ea + reference("jura_rock_hierarchy").Ea) / 2)


def test_rates_of_several_columns():
    counties = datasets.sids()
    apart = counties.elsa.compute(["deaths", "nonwhite"], population="births", lisa=True, **FAST)
    joint = counties.elsa.lisa(["deaths", "nonwhite"], population="births", joint=True, **FAST)
    close(joint.geary, (apart.deaths_geary + apart.nonwhite_geary) / 2)
    close(joint.nonwhite_rate, counties.nonwhite / counties.births)
    w = adjacency(counties)
    for population, second in [
        ("births", counties.nonwhite),
        ({"deaths": "births", "nonwhite": "births"}, apart.nonwhite_rate_z),
    ]:
        result = counties.elsa.lisa("deaths", against="nonwhite", population=population, **FAST)
        close(result.bimoran, stats.zscore(result.rate_z) * (w @ stats.zscore(second)) / w.sum(1))


def test_a_joint_run_leaves_no_classes_of_an_earlier_one():
    result = CALLS["joint"](related().elsa.compute("v", **FAST))
    assert "ELSA_class" not in result and result.attrs["geoelsa"]["joint"]
    again = result.elsa.compute("v", **FAST)
    assert "ELSA_class" in again and "joint" not in again.attrs["geoelsa"]


def test_the_column_that_leaves_no_rows_is_named():
    with pytest.raises(GeoElsaError, match="'v' in 80, 'u' in 0"):
        CALLS["joint"](related().assign(u=np.nan))


def test_a_constant_column():
    for name, column in [("against", "bimoran"), ("joint", "geary")]:
        with warns_once("'u' is constant"):
            assert CALLS[name](related().assign(u=2.5))[column].isna().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"column": "v", "against": "uu"}, "Did you mean 'u'"),
        ({"column": "v", "against": "c"}, "'c' is nominal"),
        ({"column": "v", "against": ["u", "v"]}, "one column"),
        ({"column": "v", "against": "u", "statistics": "gstar"}, "only 'moran'"),
        ({"column": "v", "statistics": "bimoran"}, "against="),
        ({"column": ["v", "u"], "against": "u", "joint": True}, "not both"),
        ({"column": ["v", "c"], "joint": True}, "Take ELSA alone"),
        ({"column": ["v", "u"], "joint": True, "statistics": "moran"}, "only 'geary'"),
        ({"column": ["v", "u"], "joint": True, "bins": {"w": 3}}, "bins names 'w'"),
        ({"column": ["v", "u"], "joint": "yes"}, "True or False"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(GeoElsaError, match=message):
        related().elsa.lisa(**options)


def test_columns_that_merely_correlate_raise_no_alarm_where_separate_draws_do():
    found, naive = [], []
    for seed in range(15):
        frame, rng = related(300, seed), np.random.default_rng(seed)
        joint, mixed, against = (CALLS[n](frame, seed=seed) for n in ("joint", "mixed", "against"))
        found.append(np.c_[joint.ELSA_p, joint.geary_p, mixed.ELSA_p, against.bimoran_p] <= 0.05)
        z = stats.zscore(frame[["v", "u"]].to_numpy())
        apart = np.stack([rng.choice(column, (499, 8)) for column in z.T], axis=-1)
        null = ((z[:, None, None] - apart) ** 2).mean(axis=(2, 3))
        below = (1 + (null <= joint.geary.to_numpy()[:, None]).sum(axis=1)) / 500
        naive.append(2 * np.minimum(below, 1 - below) <= 0.05)
    shares = np.mean(found, axis=(0, 1))
    assert ((shares > 0.03) & (shares < 0.065)).all() and np.mean(naive) > 0.1


def test_a_planted_district_is_found():
    frame = related(400)
    inside = (frame.geometry.x < 3) & (frame.geometry.y < 3)
    frame.loc[inside, ["v", "u"]] = [8, 13] + frame.loc[inside, ["v", "u"]] / 50
    frame.loc[inside, ["grade", "c"]] = "good", "a"
    core = inside & (adjacency(frame) @ ~inside == 0)
    joint, mixed, against = (
        CALLS[n](frame, permutations="auto") for n in ("joint", "mixed", "against")
    )
    assert core.sum() > 10 and (joint.geary_type[core] == "alike").all()
    assert (mixed.ELSA_q[core] <= 0.05).all() and (against.bimoran_ty[core] == "HH").all()


def test_pictures():
    frame = related()
    result = CALLS["against"](frame)
    assert result.elsa.plot().get_title() == "Bivariate clusters of v against u"
    assert CALLS["mixed"](frame).elsa.plot().get_title() == "Patches and outliers of v, grade and c"
    for ax in (result.elsa.plot_moran(), frame.elsa.plot_moran("v", against="u")):
        z, lag = np.asarray(ax.collections[0].get_offsets()).T
        close(np.sort(z * lag), np.sort(result.bimoran))
        assert ax.get_ylabel() == "Mean u of the neighbours"
