"""``population=``."""

import brute
import dask_geopandas
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from esda.smoothing import Empirical_Bayes, assuncao_rate
from helpers import added, adjacency, close, quiet, reference, same, scatter, squares, warns_once

import geoelsa.distributed
import geoelsa.raster  # noqa: F401
from geoelsa import GeoElsaError, datasets

RATES = ["rate", "rate_eb", "rate_z"]
FAST = {"permutations": 199}


def census(seed=0, side=20, risk=0.01):
    """The same risk everywhere, and populations that rise 100-fold from west to east."""
    frame, rng = squares(side), np.random.default_rng(seed)
    people = np.round(300 * 100 ** (frame.bounds.minx / side) * rng.lognormal(0, 0.2, side**2))
    return frame.assign(people=people, cases=rng.poisson(people * risk))


def test_the_counties_match_r():
    result = datasets.sids().elsa.compute("deaths", population="births", lisa=True, binning="equal")
    expected = reference("sids_local")
    close(result[RATES], expected[RATES])
    close(result[["moran", "ELSA"]], expected[["rate_moran", "rate_ELSA"]])
    record = result.attrs["geoelsa"]
    assert (record["column"], record["population"]) == ("deaths", "births")


@pytest.mark.parametrize("seed", range(3))
def test_the_rates_match_esda(seed):
    frame = census(seed, 8).assign(cases=lambda f: f.cases * (1 + f.index % 3))
    result = frame.elsa.lisa("cases", population="people", permutations=0)
    events, people = frame.cases.to_numpy(float), frame.people.to_numpy()
    close(result.rate_eb, Empirical_Bayes(events, people).r.ravel())
    close(result.rate_z, assuncao_rate(events, people))


@pytest.mark.parametrize("options", [{}, {"k": 5}, {"distance": 2}, {"contiguity": "delaunay"}])
def test_every_statistic_is_that_of_the_score(options):
    frame, options = census(side=8), options | FAST
    names = ["moran", "geary", "g", "gstar", "joins"]
    result = frame.elsa.compute("cases", population="people", lisa=names, **options)
    scored = frame.assign(score=result.rate_z)
    with quiet():
        plain = added(scored.elsa.compute("score", lisa=names, **options), scored)
    values = plain.drop(columns=plain.filter(regex="_([pq]|type)$").columns)
    same(result[values.columns], values)
    assert list(added(result, frame)) == [*RATES, *plain]
    same(
        frame.elsa.autocorrelation("cases", population="people", **options),
        scored.elsa.autocorrelation("score", **options),
    )


def test_each_group_has_its_own_overall_rate():
    years = [census(1, 8), census(2, 8, risk=0.05)]
    frame = pd.concat([year.assign(year=i) for i, year in enumerate(years)]).sample(
        frac=1, random_state=0
    )
    result = frame.elsa.lisa("cases", population="people", by="year", **FAST)
    table = frame.elsa.autocorrelation("cases", population="people", by="year", **FAST)
    for i, year in enumerate(years):
        alone = year.elsa.lisa("cases", population="people", **FAST)
        same(added(result[result.year == i].sort_index(), frame), added(alone, year))
        same(table.loc[i], year.elsa.autocorrelation("cases", population="people", **FAST))


@pytest.mark.parametrize(("cases", "people"), [(0, 0), (3, np.nan), (np.nan, 50)])
def test_a_row_without_a_rate_takes_no_part(cases, people):
    frame = census(side=8).astype({"cases": float})
    frame.loc[20, ["cases", "people"]] = cases, people
    result = added(frame.elsa.compute("cases", population="people", lisa=True, **FAST), frame)
    rest = frame.drop(20).elsa.compute("cases", population="people", lisa=True, **FAST)
    assert result.loc[20].isna().all()
    same(result.drop(20), added(rest, frame))


def test_events_among_nobody_are_not_lost_silently():
    frame = census(side=8)
    frame.loc[60, "people"] = 0
    with warns_once("is 0 in 1 row"):
        assert np.isnan(frame.elsa.compute("cases", population="people", **FAST).rate[60])


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"people": -5}, {}, "'people' has 64 negative"),
        ({"cases": -1}, {}, "'cases' has 64 negative"),
        ({"people": "many"}, {}, "must hold numbers"),
        ({"people": 0, "cases": 0}, {}, "0 rows"),
        ({"rate": 1.0}, {}, "prefix="),
        ({}, {"population": "cases"}, "its own population"),
        ({}, {"population": "peple"}, "Did you mean 'people'"),
        ({}, {"population": np.ones(64)}, "name of a column"),
        ({}, {"scale": "nominal"}, "rate is continuous"),
    ],
)
def test_bad_input(change, options, message):
    with pytest.raises(GeoElsaError, match=message):
        census(side=8).assign(**change).elsa.compute("cases", **{"population": "people"} | options)


@pytest.mark.parametrize("risk", [0, 0.07])
def test_one_rate_everywhere_is_constant_and_not_rounding(risk):
    frame = census(side=8).assign(people=lambda f: 100 * f.people.round())
    frame["cases"] = (frame.people * risk).round()
    with warns_once("is constant"):
        result = frame.elsa.compute("cases", population="people", lisa=True, **FAST)
    assert (result.ELSA_p == 1).all() and result.moran.isna().all() and (result.rate_z == 0).all()


def test_what_has_no_honest_test_is_refused():
    frame, rates = (
        census(side=8).assign(t=0, others=lambda f: f.people + 1),
        {"population": "people"},
    )
    with pytest.raises(GeoElsaError, match="a rate already"):
        frame.assign(cases=scatter(64).v / 100).elsa.lisa("cases", **rates)
    with pytest.raises(GeoElsaError, match="no bootstrap"):
        frame.elsa.compute("cases", method="bootstrap", **rates)
    with pytest.raises(GeoElsaError, match="permutations=0"):
        frame.elsa.compute("cases", time="t", window=0, **rates)
    with pytest.raises(GeoElsaError, match="share one"):
        two = {"cases": "people", "t": "others"}
        frame.elsa.compute(["cases", "t"], joint=True, population=two)


@pytest.mark.parametrize("risk", [0.0003, 0.05])
def test_p_is_that_of_a_plain_loop_over_redrawn_neighbours(risk):
    frame, rng, draws = census(side=6, risk=risk), np.random.default_rng(1), 3000
    result = frame.elsa.compute("cases", population="people", lisa=True, permutations=9999)
    events, people, z = (result[name].to_numpy() for name in ("cases", "people", "rate_z"))
    overall, by_size, null = events.sum() / people.sum(), np.argsort(people), np.empty((36, draws))
    deviations = (events - overall * people) / z
    for rank, area in enumerate(by_size):
        if overall * people[area] < 5:
            donors = rng.choice(by_size[rank : rank + 20], draws)
            thinned = rng.binomial(events[donors], people[area] / people[donors])
            null[area] = (thinned - overall * people[area]) / deviations[area]
        else:
            null[area] = rng.choice(z[by_size[np.clip(rank - 10, 0, 16) :][:20]], draws)
    u, ordered = brute.ranked(z), np.argsort(z)
    for site, row in list(enumerate(adjacency(frame) > 0))[::5]:
        for name, measure in {
            "moran": lambda x: x,
            "geary": lambda x, i=site: (z[i] - x) ** 2,
        }.items():
            tails = brute.tails(measure(null[row]).sum(axis=0), measure(z[row]).sum())
            close(result[f"{name}_p"][site], min(1, 2 * min(tails)), 0.05)
        drawn = np.interp(null[row].T[:1000], z[ordered], u[ordered])
        values = [brute.sliding_at(u[site], others, 10)[2] for others in drawn]
        close(result.ELSA_p[site], brute.tails(values, result.ELSA[site])[0], 0.05)


@pytest.mark.parametrize("risk", [1e-5, 1e-4, 0.01])
def test_the_level_holds_in_every_fifth_by_population(risk):
    found = []
    for seed in range(12):
        frame = census(seed, risk=risk)
        result = frame.elsa.compute("cases", population="people", lisa=True, seed=seed, **FAST)
        fifths = pd.qcut(frame.people, 5, labels=False)
        found.append((result.filter(regex="_p$") <= 0.05).groupby(fifths).mean())
    assert np.mean(found, axis=0).max() < 0.08


def test_rows_and_threads_change_no_p_and_groups_are_maps_of_their_own():
    frame, options = census(risk=0.0005), {"population": "people", "lisa": True}
    expected = frame.elsa.compute("cases", n_jobs=1, **options)
    same(
        frame.sample(frac=1, random_state=0).elsa.compute("cases", **options).sort_index(), expected
    )
    both = pd.concat([frame.assign(year=1), census(1).assign(year=2)])
    same(both.elsa.compute("cases", by="year", **options)[:400].drop(columns="year"), expected)


def test_a_flat_smoothed_rate_is_said_and_fits_its_bar():
    frame = squares(8, people=1000, cases=10 + np.arange(64) % 3 - 1)
    result = frame.elsa.lisa("cases", population="people", permutations=0)
    assert "no more than by chance" in result.elsa.summary().short
    assert result.elsa.plot("rate_eb").child_axes[0].get_ylim()[1] < 0.03


def test_lists_prefixes_and_a_second_run():
    frame = census(side=8).assign(more=lambda f: f.cases[::-1].to_numpy())
    both = frame.elsa.compute(["cases", "more"], population="people", **FAST)
    close(both.more_rate, frame.more / frame.people)
    first = frame.drop(columns="more").elsa.compute(population="people", **FAST)
    same(first.elsa.compute(population="people", **FAST), first)
    close(first.ELSA, both.cases_ELSA)
    assert "population" not in first.elsa.compute("people", **FAST).attrs["geoelsa"]


def test_the_level_holds_in_large_and_small_areas_where_raw_rates_fail():
    flagged = {"raw": [], "scored": []}
    for seed in range(25):
        frame = census(seed).assign(raw=lambda f: f.cases / f.people)
        fifth, options = pd.qcut(frame.people, 5, labels=False), {"lisa": True, "seed": seed} | FAST
        for name, result in {
            "raw": frame.elsa.compute("raw", **options),
            "scored": frame.elsa.compute("cases", population="people", **options),
        }.items():
            found = result[["ELSA_p", "moran_p", "geary_p"]] <= 0.05
            flagged[name].append(found.groupby(fifth).mean().loc[[0, 4]].to_numpy())
    raw, scored = (np.mean(each, axis=0) for each in flagged.values())
    assert raw[1, 0] > 0.25 and raw[0, 1] > 0.12
    assert (scored < 0.075).all() and (scored > 0.02).all()


def test_a_planted_excess_is_found():
    frame = census()
    away = np.maximum(abs(frame.bounds.minx - 10), abs(frame.bounds.miny - 10))
    frame["cases"] = np.random.default_rng(1).poisson(
        frame.people * np.where(away <= 2, 0.02, 0.01)
    )
    result = frame.elsa.lisa("cases", population="people")
    assert (result.Gstar_type[away <= 1] == "hot").all()
    assert (result.Gstar_type[away > 3] == "hot").sum() <= 1


def test_elsa_finds_a_district_of_one_risk_among_varied_ones():
    frame, rng = census(), np.random.default_rng(1)
    away = np.maximum(abs(frame.bounds.minx - 15), abs(frame.bounds.miny - 10))
    risks = 0.1 * np.where(away <= 3, 2, rng.lognormal(0, 0.5, len(frame)))
    result = frame.assign(cases=rng.poisson(frame.people * risks)).elsa.compute(
        "cases", population="people"
    )
    assert (result.ELSA_q[away <= 2] <= 0.05).mean() > 0.8
    assert (result.ELSA_q[away > 4] <= 0.05).mean() < 0.02


def test_pictures_show_the_rate_in_a_readable_unit():
    result = datasets.sids().elsa.compute("deaths", population="births", lisa=True, **FAST)
    ax = result.elsa.plot("rate")
    ax.figure.canvas.draw()
    (bar,) = ax.child_axes
    assert bar.get_ylabel() == "deaths per 1,000 births"
    assert [label.get_text() for label in bar.get_yticklabels()][:3] == ["0", "2", "4"]
    assert result.elsa.plot().get_title() == "Patches and outliers of deaths / births"
    slope = datasets.sids().elsa.autocorrelation("deaths", population="births").value["moran"]
    for ax in (
        result.elsa.plot_moran(),
        result.elsa.plot_moran("deaths", contiguity="queen"),
        datasets.sids().elsa.plot_moran("deaths", population="births"),
    ):
        close(np.polyfit(*np.asarray(ax.collections[0].get_offsets()).T, 1)[0], slope)


def test_a_users_own_rate_is_drawn_as_it_is():
    ax = scatter().assign(tax_rate=0.001, rate_z=0.5).elsa.plot("tax_rate")
    assert ax.child_axes[0].get_ylabel() == "tax_rate"


def test_rasters_and_dask_frames_say_what_they_do_not_take():
    raster = xr.DataArray(np.eye(4), dims=("y", "x"))
    for options in ({"population": "n"}, {"against": "n"}, {"joint": True}):
        with pytest.raises(GeoElsaError, match="one variable"):
            raster.elsa.lisa(**options)
    with pytest.raises(GeoElsaError, match="does not take population"):
        dask_geopandas.from_geopandas(census(), npartitions=2).elsa.lisa(
            "cases", population="people"
        )
