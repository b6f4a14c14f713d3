"""``covariates=``: the statistics are those of what least squares leaves."""

import tracemalloc
from functools import partial

import dask_geopandas
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import added, adjacency, close, network, quiet, same, scatter, warns_once, words, xy_of
from scipy.stats import zscore

import geoelsa
import geoelsa.distributed
import geoelsa.raster
from geoelsa import GeoElsaError
from geoelsa._cli.main import main
from geoelsa._inference.redraws import Donors

FAST = {"permutations": 99}


def survey(size=90, seed=0):
    frame, rng = scatter(size, seed), np.random.default_rng([seed, 5])
    return frame.assign(
        a=rng.normal(1e6, 3, size),
        b=rng.random(size) / 1e4,
        d=rng.choice(list("pqrst"), size),
        flag=rng.random(size) < 0.5,
        half=frame.geometry.x > 5,
        people=rng.integers(500, 900, size),
        cases=rng.poisson(9, size),
    )


def least_squares(frame, column, names):
    design = pd.get_dummies(frame[names], dtype=float).astype(float)
    design = np.c_[np.ones(len(frame)), (design - design.mean()) / design.std().replace(0, 1)]
    return frame[column] - design @ np.linalg.lstsq(design, frame[column], rcond=1e-11)[0]


@pytest.mark.parametrize("names", [["a"], ["a", "b"], ["c"], ["d", "a", "c", "flag"]])
@pytest.mark.parametrize("seed", range(3))
def test_the_statistics_are_those_of_plain_residuals(names, seed):
    frame = survey(seed=seed)
    options = {"lisa": True, "binning": "sliding"} | FAST
    result = frame.elsa.compute("v", covariates=names, **options)
    close(result.residual, least_squares(frame, "v", names), 1e-8)
    design = np.c_[np.ones(len(frame)), pd.get_dummies(frame[names]).astype(float).apply(zscore)]
    leverage = np.diag(design @ np.linalg.pinv(design, 1e-11))
    with quiet():
        plain = frame.assign(v=result.residual / np.sqrt(1 - leverage)).elsa.compute("v", **options)
    same(added(result, frame).drop(columns="residual"), added(plain, frame))
    shuffled = frame.sample(frac=1, random_state=1).elsa.compute("v", covariates=names, **options)
    assert shuffled.residual.sort_index().equals(result.residual)


def test_each_group_and_period_has_its_own_fit():
    frame = survey()
    result = frame.elsa.lisa("v", covariates=["a", "c"], by="half", **FAST)
    for _, part in result.groupby("half"):
        close(part.residual, least_squares(part, "v", ["a", "c"]), 1e-8)
    days = network(30, 4).assign(a=lambda f: f.geometry.x)
    result = days.elsa.lisa("v", covariates="a", time="t", window=1, **FAST)
    for _, part in result.groupby("t"):
        close(part.residual, least_squares(part, "v", ["a"]))


def test_the_response_of_a_rate_is_its_score():
    result = survey().elsa.lisa(
        "cases", population="people", covariates="a", scale="continuous", **FAST
    )
    close(result.residual, least_squares(result, "rate_z", ["a"]), 1e-8)


def test_several_columns_each_get_their_residual():
    frame = survey()
    of_v, of_b = (least_squares(frame, name, ["a"]) for name in "vb")
    for options in ({}, {"joint": True}):
        result = frame.elsa.compute(["v", "b"], covariates="a", **options, **FAST)
        close(result[["v_residual", "b_residual"]], np.c_[of_v, of_b], 1e-8)
    result = frame.elsa.lisa("v", against="b", covariates="a", **FAST)
    close(result[["residual", "b_residual"]], np.c_[of_v, of_b], 1e-8)


def test_collinear_and_constant_covariates_change_nothing():
    frame = survey().assign(twice=lambda f: 2 * f.b + 1, one=1.0, kind=lambda f: f.c == "a")
    result = frame.elsa.lisa("v", covariates=["b", "twice", "one", "c", "kind"], **FAST)
    close(result.residual, least_squares(frame, "v", ["b", "c"]), 1e-8)
    with warns_once("is constant"):
        assert (frame.elsa.compute("twice", covariates="b", **FAST).residual == 0).all()


@pytest.mark.parametrize("name", ["a", "c"])
def test_a_site_needs_every_covariate(name):
    frame = survey()
    frame.loc[:6, name] = None
    with warns_once("7 sites of 90 lack"):
        result = frame.elsa.lisa("v", covariates=["a", "c"], **FAST)
    assert result[["residual", "moran"]][:7].isna().all(axis=None)
    close(result.residual[7:], least_squares(frame[7:], "v", ["a", "c"]), 1e-8)


@pytest.mark.parametrize(
    ("column", "names", "cause"),
    [
        ("c", "a", "classes have no residuals"),
        ("flag", "a", "classes have no residuals"),
        ("v", "v", "own covariates"),
        ("v", "id", "too few sites"),
        ("v", "text", "numbers stored as text"),
        ("v", "nothing", "no column"),
        ("v", [[1, 2]], "names of columns"),
    ],
)
def test_what_cannot_be_fitted_is_refused(column, names, cause):
    frame = survey().assign(id=lambda f: "s" + f.index.astype(str), text=lambda f: f.a.astype(str))
    with pytest.raises(GeoElsaError, match=cause):
        frame.elsa.compute(column, covariates=names)


def test_a_group_that_is_too_small_gets_no_result():
    frame = survey().assign(part=lambda f: f.index < 4)
    with pytest.warns(geoelsa.GeoElsaWarning) as caught:
        result = frame.elsa.lisa("v", covariates=["a", "b"], by="part", **FAST)
    assert "No residuals in 1 group" in str(caught[0].message)
    assert result.moran.isna().tolist() == frame.part.tolist()


def test_only_our_own_residual_is_replaced():
    first = survey().elsa.lisa("v", covariates="a", **FAST)
    close(first.elsa.lisa("v", covariates="b", **FAST).residual, least_squares(first, "v", ["b"]))
    with pytest.raises(GeoElsaError, match="overwrite your column 'residual'"):
        survey().assign(residual=1.0).elsa.lisa("v", covariates="a")


def test_rasters_and_dask_frames_say_that_they_cannot():
    cells = xr.DataArray(np.eye(4), {"y": np.arange(4.0), "x": np.arange(4.0)}, name="v")
    for data in (cells, dask_geopandas.from_geopandas(survey(), npartitions=2)):
        with pytest.raises(GeoElsaError, match="covariates"):
            data.elsa.compute("v", covariates="a")


def test_pictures_words_and_the_command_follow_the_covariates(tmp_path):
    frame, source, out = survey().set_crs(3035), tmp_path / "a.gpkg", tmp_path / "b.gpkg"
    geoelsa.write(frame, source)
    flags = ["--column", "v", "--covariates", "a,c", "--permutations", "99", "--out", str(out)]
    assert main(["lisa", str(source), *flags]) == 0
    result = geoelsa.read(out)
    close(result.residual, least_squares(frame, "v", ["a", "c"]), 1e-8)
    assert "a straight line in a and a term for each class of c" in result.elsa.summary().paragraph
    assert "least squares on a and c" in words(result.elsa.plot("residual"))
    for ax in (result.elsa.plot_moran(), frame.elsa.plot_moran("v", covariates=["a", "c"], **FAST)):
        assert "v given a and c" in ax.get_title()
        assert f"Slope {result.moran.mean():.3f}" in words(ax)
    assert result.elsa.plot_moran(covariates=None).get_title() == "Moran scatterplot of v"


def test_the_level_is_kept_and_a_planted_cluster_is_found():
    raw, left, power = [], [], []
    for seed in range(20):
        frame, rng = scatter(600, seed), np.random.default_rng([seed, 9])
        x, y = xy_of(frame).T
        frame["income"] = np.sin(x + seed) + np.cos(y / 1.5)
        frame["v"] = 9 + 1.5 * frame.income + rng.normal(size=600)
        options = {"lisa": "moran", "binning": "sliding", "permutations": 999, "seed": seed}
        raw.append(frame.elsa.compute("v", **options).moran_p <= 0.05)
        left.append(frame.elsa.compute("v", covariates="income", **options)[["ELSA_p", "moran_p"]])
        away = np.hypot(x - 5, y - 5)
        frame["v"] += 2.5 * (away < 1.4)
        power += list(frame.elsa.compute("v", covariates="income", **options).moran_p[away < 0.8])
    assert np.mean(raw) > 0.3
    assert (pd.concat(left) <= 0.05).mean().between(0.04, 0.06).all()
    assert np.mean(np.array(power) <= 0.05) > 0.95


LUMPY = {
    "mostly zeros": lambda rng, c: rng.lognormal(size=len(c)) * (rng.random(len(c)) > 0.7),
    "zeros that follow it": lambda rng, c: rng.lognormal(size=len(c)) * (rng.normal(c) > 0.5),
    "small counts": lambda rng, c: rng.poisson(2, len(c)) / 10,
    "a long tail": lambda rng, c: rng.lognormal(c / 4, 2.5),
}


def lumpy(kind, seed=0, size=400):
    frame = scatter(size, seed)
    cover = np.sin(frame.geometry.x / 2 + seed) + np.cos(frame.geometry.y / 3)
    return frame.assign(cover=cover, v=LUMPY[kind](np.random.default_rng([seed, 8]), cover))


@pytest.mark.parametrize("kind", LUMPY)
def test_equal_or_extreme_values_do_not_take_on_the_pattern_of_a_covariate(kind):
    noise, patch = [], []
    for seed in range(8):
        frame = lumpy(kind, seed)
        rank = frame.distance(frame.union_all().centroid).rank()
        raised = frame.v.mask(rank <= 30, frame.v.quantile(0.95))
        for values, found, rows in [(frame.v, noise, rank > 0), (raised, patch, rank <= 8)]:
            with quiet():
                result = frame.assign(v=values).elsa.compute(
                    "v", covariates="cover", lisa=True, seed=seed, **FAST
                )
            found.append(result.loc[rows, ["ELSA_p", "moran_p", "geary_p"]] <= 0.05)
    assert pd.concat(noise).mean().between(0.015, 0.06).all()
    assert pd.concat(patch).ELSA_p.mean() > 0.9


def test_such_residuals_are_redrawn_from_the_twenty_sites_with_the_nearest_fit():
    frame = lumpy("mostly zeros", size=60)
    result = frame.elsa.lisa("v", "moran", covariates="cover", k=2, permutations=19_999)
    design = np.c_[np.ones(60), frame.cover]
    hat = design @ np.linalg.pinv(design)
    fitted = hat @ frame.v
    z = np.asarray(zscore((frame.v - fitted) / np.sqrt(1 - np.diag(hat))))
    starts = np.clip(fitted.argsort().argsort() - 10, 0, 40)
    donors = z[fitted.argsort()][starts[:, None] + np.arange(20)]
    for site, pair in enumerate(map(np.flatnonzero, adjacency(frame, k=2))):
        excess = np.add.outer(*donors[pair]) - z[pair].sum()
        tail = min((excess <= 1e-9).mean(), (excess >= -1e-9).mean())
        close(result.moran_p[site], min(1, 2 * tail), 0.025)
    assert "about the same fitted value" in result.elsa.summary().paragraph


def test_redrawn_residuals_do_not_depend_on_row_order_or_on_other_groups():
    frame = lumpy("mostly zeros", size=120).assign(half=lambda f: f.index % 2)
    options = {"covariates": ["cover", "c"], "lisa": True, **FAST}
    result = frame.elsa.compute("v", by="half", **options)
    shuffled = frame.sample(frac=1, random_state=1).elsa.compute("v", by="half", **options)
    same(added(shuffled.sort_index(), frame), added(result, frame))
    alone = frame[frame.half == 1].elsa.compute("v", **options)
    close(alone.ELSA_p, result.ELSA_p[alone.index])


def test_tests_that_cannot_redraw_such_residuals_are_refused():
    frame = lumpy("mostly zeros").assign(u=lumpy("small counts").v, plain=scatter(400).v)
    days = pd.concat([frame.assign(t=0), frame.assign(t=1)], ignore_index=True)
    for call, fix in [
        (partial(frame.elsa.compute, "v", method="bootstrap"), "Leave method out"),
        (partial(frame.elsa.compute, ["v", "u"], joint=True), "each alone"),
        (partial(days.elsa.compute, "v", time="t", window=1), "by="),
    ]:
        with quiet(), pytest.raises(GeoElsaError, match=f"equal or extreme values.*{fix}"):
            call(covariates="cover", **FAST)
        with quiet():
            assert call(covariates="cover", permutations=0).ELSA.notna().all()
    for options, is_redrawn in [({"against": "v"}, True), ({}, False)]:
        result = frame.elsa.lisa("plain", covariates="cover", **options, **FAST)
        assert ("fitted value" in result.elsa.summary().paragraph) == is_redrawn
    result = frame.elsa.compute(["plain", "v"], joint=True, covariates="cover", **FAST)
    assert (result.ELSA_p <= 0.05).mean() < 0.1


def dry_spell(kind, seed=0):
    """Twelve periods of noise ``u``. In ``v`` the fifth to seventh are lumpy."""
    frame = network(200, 12, seed).assign(u=lambda f: f.v)
    frame["cover"] = np.sin(frame.geometry.x / 2 + seed) + np.cos(frame.geometry.y / 3)
    lumps = LUMPY[kind](np.random.default_rng([seed, 7]), frame.cover)
    return frame.assign(v=frame.v.mask(frame.t.between(4, 6), lumps))


IN_A_WINDOW = {"covariates": "cover", "time": "t", "window": 1} | FAST


@pytest.mark.parametrize("kind", ["mostly zeros", "a long tail"])
def test_a_window_leaves_a_few_such_periods_untested_and_keeps_its_level_in_the_others(kind):
    found = []
    for seed in range(15):
        with warns_once("periods of 12. With so many equal or extreme values"):
            result = dry_spell(kind, seed).elsa.compute("v", lisa=True, seed=seed, **IN_A_WINDOW)
        tests = result.filter(regex="_(p|q|type)$")
        assert tests[result.t.between(4, 6)].isna().all(axis=None)
        assert tests[~result.t.between(3, 7)].notna().all(axis=None)
        assert result[["ELSA", "moran"]].notna().all(axis=None)
        assert (
            f"no test of {result.ELSA_p.isna().sum()} readings" in result.elsa.summary().paragraph
        )
        found.append(result[["ELSA_p", "moran_p", "geary_p"]].dropna() <= 0.05)
    assert pd.concat(found).mean().between(0.03, 0.065).all()


def test_only_the_column_that_a_window_draws_can_leave_it_untested():
    frame = dry_spell("mostly zeros")
    result = frame.elsa.lisa("v", against="u", **IN_A_WINDOW)
    assert result.bimoran_p.notna().all() and "no test" not in result.elsa.summary().paragraph
    with warns_once("No p-values in"):
        result = frame.elsa.lisa("u", against="v", **IN_A_WINDOW)
    assert result.bimoran_p[frame.t == 5].isna().all()


@pytest.mark.parametrize("statistic", ["moran", "geary", "g", "gstar", "joins"])
def test_the_paragraph_counts_only_the_readings_that_were_left_untested(statistic):
    with quiet():
        plain, result = (
            dry_spell("mostly zeros").elsa.lisa(name, statistic, **IN_A_WINDOW) for name in "uv"
        )
    assert "no test of" not in plain.elsa.summary().paragraph
    assert f"no test of {result.t.between(3, 7).sum()} readings" in result.elsa.summary().paragraph


@pytest.mark.parametrize("why", ["lumpy", "constant"])
def test_periods_without_a_result_leave_the_clusters_of_the_others(why):
    frame = dry_spell("mostly zeros")
    is_raised = (frame.distance(frame.union_all().centroid) < 2) & (frame.t > 8)
    frame["v"] = frame.v.mask(frame.t == 5, 1.0) if why == "constant" else frame.v
    options = IN_A_WINDOW | {"permutations": 999, "covariates": "cover" if why == "lumpy" else None}
    with quiet():
        result = frame.assign(v=frame.v + 2.5 * is_raised).elsa.lisa("v", "moran", **options)
    assert result.moran_type[frame.t == 5].isna().all()
    is_found = result.moran_q <= 0.05
    assert is_found[is_raised].any()
    assert result.elsa.clusters(per="site").cluster.notna().tolist() == is_found.tolist()
    with quiet():
        assert result.elsa.plot_moran().has_data()
    with pytest.raises(GeoElsaError, match="no longer has the rows"):
        result[1:].elsa.clusters()


@pytest.mark.parametrize("risk", [1e-5, 1e-4, 0.004])
def test_a_covariate_leaves_the_level_of_rates_in_large_and_in_small_areas(risk):
    found = []
    for seed in range(30):
        frame, rng = lumpy("small counts", seed, 300), np.random.default_rng([seed, 6])
        people = np.where(frame.geometry.x < 5, 1e7, rng.lognormal(8, 0.5, 300)).round()
        cases = rng.poisson(people * risk * np.where(rng.random(300) < 0.05, 5, 1))
        result = frame.assign(people=people, cases=cases).elsa.compute(
            "cases", population="people", covariates="cover", lisa="geary", seed=seed, **FAST
        )
        found.append((result[["ELSA_p", "geary_p"]] <= 0.05).groupby(people == 1e7).mean())
    levels = np.mean(found, axis=0)
    assert 0.015 < levels.max() < 0.075, levels


@pytest.mark.parametrize("equal", [0, 100, 400])
def test_an_area_has_four_donors_however_many_others_are_of_one_size(equal):
    rng = np.random.default_rng(equal)
    people, fitted = np.r_[rng.uniform(1, 2, 100), np.full(equal, 9.0)], rng.random(100 + equal)
    closest = Donors(people, people < 0, np.arange(len(people))).closest(fitted[:, None])
    run = max(20, len(people) // 10)
    for rank, area in list(enumerate(np.argsort(people)))[run // 2 : 100 - run // 2]:
        alike = np.argsort(people)[rank - run // 2 :][:run]
        nearest = alike[np.argsort(np.abs(fitted[alike] - fitted[area]))]
        assert set(nearest[:4]) <= set(closest[area]) <= set(nearest[:5])


def test_codes_as_text_are_classes_and_as_numbers_a_doubt():
    frame = survey().assign(
        state=lambda f: f.d.map(dict(zip("pqrst", [1, 4, 5, 9, 12], strict=True)))
    )
    expected = frame.elsa.lisa("v", covariates="d", **FAST).residual
    as_text = frame.assign(state=frame.state.map("{:02}".format))
    close(as_text.elsa.lisa("v", covariates="state", **FAST).residual, expected)
    with warns_once('astype("category")'):
        line = frame.elsa.lisa("v", covariates="state", **FAST)
    assert "each class" not in line.elsa.summary().paragraph


def test_small_classes_keep_the_level_and_a_class_of_one_has_no_residual():
    tracts, rng = geoelsa.datasets.boston(), np.random.default_rng(0)
    sizes, found = tracts.groupby("town").town.transform("size"), []
    for _ in range(15):
        with quiet():
            noise = tracts.assign(v=rng.normal(size=506))
            result = noise.elsa.compute("v", covariates="town", lisa="geary", **FAST)
        found.append(result.loc[sizes == 2, ["ELSA_p", "geary_p"]].dropna() <= 0.05)
    assert result.residual.isna().equals(sizes == 1)
    assert (pd.concat(found).mean() < 0.08).all()


def test_many_classes_take_little_memory_in_autocorrelation():
    frame = scatter(9000).assign(county=lambda f: (f.index % 1500).astype("category"))
    frame[:2000].elsa.autocorrelation("v", covariates="c", permutations=0)
    tracemalloc.start()
    frame.elsa.autocorrelation("v", covariates="county", permutations=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6
