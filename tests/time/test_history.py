"""``history``."""

import itertools

import brute
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import close, legend_texts, network, quiet, same, warns_once, words, xy_of
from scipy import stats

import geoelsa
from geoelsa import GeoElsaError, datasets

FAST = {"time": "t", "permutations": 199}
SHARES = ["hot_share", "cold_share", "odd_share"]


def table_of_scores(frame):
    """A row a period and a column a station, each as it would stand among all the stations."""
    u = frame.assign(z=frame.groupby("t").v.transform(stats.zscore))
    u = u.pivot(index="t", columns="station", values="z")
    z, is_present = u.to_numpy(), u.notna().to_numpy()
    for _ in range(200):
        a = np.nanmean(z, axis=0)
        noise = np.nanmean((z - a) ** 2)
        a, noise = (a - a.mean()) / np.sqrt(a.var() + noise), noise / (a.var() + noise)
        rows = zip(u.to_numpy(), is_present, strict=True)
        z = np.array([a[has].mean() + np.sqrt(a[has].var() + noise) * row for row, has in rows])
    return pd.DataFrame(z, u.index, u.columns)


def scores_of_levels(frame):
    """What the test of the level sums, with the variance between stations as in a meta-analysis."""
    u = frame.assign(z=frame.groupby("t").v.transform(stats.zscore))
    z = u = u.pivot(index="t", columns="station", values="z")
    for _ in range(60):
        means, counts = z.mean(), z.count()
        left = z - means
        rho = np.clip(np.nanmean(left * left.shift()) / np.nanmean(left**2), 0, 0.99)
        noise = np.nansum(left**2) / (counts - 1).sum()
        v = noise * np.minimum(1, (1 + rho) / (1 - rho) / counts)
        cochran = sum((means - sum(means / v) / sum(1 / v)) ** 2 / v)
        between = max(0, (cochran - len(v) + 1) / (sum(1 / v) - sum(1 / v**2) / sum(1 / v)))
        gaps = means - sum(means / (between + v)) / sum(1 / (between + v))
        a, about = gaps * between / (between + v), noise + v * between / (between + v)
        rows = [
            a[has].mean() + np.sqrt(a[has].var(ddof=0) + about[has].mean()) * u.loc[t]
            for t, has in u.notna().iterrows()
        ]
        z = pd.DataFrame(rows, u.index) / np.sqrt(a.var(ddof=0) + about.mean())
    return gaps / np.sqrt(between + v)


def level_and_trend(table, stations):
    """The level and the trend, and then what the trend's test compares."""
    series = [table[station].dropna() for station in stations]
    span = np.ptp(np.concatenate([own.index for own in series]))
    times = [(own.index - np.mean(own.index)).to_numpy() / span for own in series]
    top = sum(t @ own for t, own in zip(times, series, strict=True))
    bottom = sum(t @ t for t in times)
    return table[list(stations)].mean(axis=1).mean(), top / bottom, top / np.sqrt(bottom)


def links_of(frame, k):
    return brute.nearest(
        brute.distances(xy_of(frame.drop_duplicates("station").sort_values("station"))), k
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_plain_loop_gives_the_same_figures(seed):
    frame = network(15, 9, seed, missing=0.3).assign(t=lambda f: f.t**1.5)
    frame = frame[(frame.station > 3) | (frame.t > 6)].sample(frac=1, random_state=seed)
    result = frame.elsa.history("v", k=2, **FAST).set_index("station").sort_index()
    table, links = table_of_scores(frame), links_of(frame, 2)
    expected = [level_and_trend(table, [i, *np.flatnonzero(row)]) for i, row in enumerate(links)]
    close(result[["level", "trend"]], np.array(expected)[:, :2])
    close(
        result.own_slope,
        [stats.theilslopes(own.v, own.t)[0] for _, own in frame.groupby("station")],
    )
    close(result.periods, frame.groupby("station").size())
    close(result.level_q, stats.false_discovery_control(result.level_p))


def test_p_is_that_of_every_choice_of_places():
    frame = network(7, 8, missing=0.2)
    result = frame.elsa.history("v", time="t", k=2, permutations=39_999)
    table, scores, links = table_of_scores(frame), scores_of_levels(frame), links_of(frame, 2)
    statistics = {
        "level_p": lambda stations: scores[list(stations)].sum(),
        "trend_p": lambda stations: level_and_trend(table, stations)[2],
    }
    for name, statistic in statistics.items():
        null = np.array([statistic(each) for each in itertools.combinations(range(7), 3)])
        own = [statistic([i, *np.flatnonzero(links[i])]) for i in result.station]
        close(result[name], [min(1, 2 * min(brute.tails(null, x))) for x in own], 0.015)


@pytest.mark.parametrize("share_classes", [True, False])
def test_the_shares_sum_up_each_periods_own_result(share_classes):
    frame = network(60, 6).assign(v=lambda f: f.v + np.sin(f.geometry.x / 2) - 20)
    options = {
        "distance": 3,
        "correction": None,
        "share_classes": share_classes,
        "permutations": 199,
    }
    result = frame.elsa.history("v", time="t", **options).set_index("station").sort_index()
    with quiet():
        daily = frame.elsa.compute("v", by="t", lisa=True, **options)
    labels = np.c_[
        daily.Gstar_type == "hot", daily.Gstar_type == "cold", daily.geary_type == "unlike"
    ]
    assert labels.any(axis=0).all()
    close(result[SHARES], pd.DataFrame(labels).groupby(daily.station).mean())
    close(result.ELSA_mean, daily.groupby("station").ELSA.mean())


def test_the_incomes_give_their_known_patterns():
    patterns = datasets.income().elsa.history("income", time="year").set_index("state").pattern
    expected = dict.fromkeys(["Connecticut", "New York", "New Jersey"], "hot")
    expected |= {"Mississippi": "cold", "Tennessee": "cold", "North Carolina": "rising"}
    expected |= {"Nevada": "falling", "Idaho": "falling"}
    assert patterns[list(expected)].to_dict() == expected


@pytest.mark.parametrize(
    ("level", "trend", "pattern"),
    [
        (3, 3, "hot, rising"),
        (3, 0, "hot"),
        (3, -3, "hot, fading"),
        (0, 3, "rising"),
        (0, -3, "falling"),
        (-3, 3, "cold, fading"),
        (-3, 0, "cold"),
        (-3, -3, "cold, falling"),
    ],
)
def test_a_planted_pattern_is_found(level, trend, pattern):
    frame = pd.concat([network(200, 40, seed).assign(run=seed) for seed in range(2)])
    inside = (frame.geometry.x < 2.5) & (frame.geometry.y < 3)
    frame["v"] += inside * (level / 2 + trend * (frame.t / 39 - 0.5))
    result = frame.elsa.history("v", time="t", by="run", alpha=0.01, share_classes=False)
    core = result.pattern[(result.geometry.x < 1.5) & (result.geometry.y < 2)]
    assert len(core) >= 4 and core.mode()[0] == pattern
    assert (result.pattern[result.geometry.x > 5] == "ns").mean() > 0.95


def test_the_level_holds_where_mann_and_kendall_fail():
    found, theirs = [], []
    for seed in range(20):
        frame = network(80, 24, seed)
        result = frame.elsa.history("v", seed=seed, bins=4, **FAST)
        found.append(result[["level_p", "trend_p"]] <= 0.05)
        table = table_of_scores(frame)
        for station, row in list(enumerate(links_of(frame, 8)))[::8]:
            means = table[[station, *np.flatnonzero(row)]].mean(axis=1)
            theirs.append(stats.kendalltau(means.index, means).pvalue <= 0.05)
    shares = np.mean(found, axis=(0, 1))
    assert (shares > 0.025).all() and (shares < 0.075).all() and np.mean(theirs) > 0.25


def test_classes_get_shares_and_no_level():
    frame = network(60, 6).assign(c=lambda f: f.c.where(f.geometry.x > 3, "c"))
    ordinal = frame.elsa.history(
        "c", scale="ordinal", categories=list("abc"), correction=None, **FAST
    )
    assert list(ordinal) == ["station", "geometry", "periods", "ELSA_mean", *SHARES]
    assert ordinal.hot_share[ordinal.geometry.x < 2].mean() > 0.5
    nominal = frame.elsa.history("c", **FAST)
    assert list(nominal) == list(ordinal) and nominal.odd_share.notna().all()
    assert nominal.ELSA_mean[nominal.geometry.x < 1].mean() < 0.1 < nominal.ELSA_mean.mean()
    assert nominal.elsa.plot().get_title() == "Mean ELSA of c"


def test_the_summary_says_why_there_is_no_level():
    frame = network(12, 5)
    assert "Classes have no level" in frame.elsa.history("c", **FAST).elsa.summary().short
    for values, options in [(1.5, {}), (frame.t * 1.5, {}), (frame.v, {"distance": 1e-6})]:
        with pytest.warns(geoelsa.GeoElsaWarning):
            result = frame.assign(v=values).elsa.history("v", **options, **FAST)
        assert "No place has a level" in result.elsa.summary().short


def test_groups_row_order_and_places_without_a_reading():
    frames = [network(20, 6, seed).assign(gas=name) for seed, name in enumerate("xy")]
    frames[0].loc[frames[0].station == 4, "v"] = np.nan
    options = {"bins": [19, 21]} | FAST
    together = (
        pd.concat(frames).sample(frac=1, random_state=0).elsa.history("v", by="gas", **options)
    )
    together = together.set_index(["gas", "station"]).sort_index()
    assert (
        together.periods["x", 4] == 0 and together.loc[("x", 4), ["level", "pattern"]].isna().all()
    )
    for frame in frames:
        alone = frame.dropna().set_index(["station", "t"]).elsa.history("v", **options)
        alone = alone.set_index(["gas", "station"]).sort_index()
        same(together.loc[alone.index], alone)


def test_islands_and_bad_input():
    frame = network(12, 5)
    with warns_once("No neighbours for"):
        result = frame.elsa.history("v", distance=1.5, **FAST)
    assert 0 < result.level.isna().sum() == result.pattern.isna().sum() < 12
    for data, message in [
        (pd.concat([frame, frame]), "aggregate"),
        (frame.assign(t=frame.t + frame.station / 99), "common periods"),
        (frame[frame.t == 0], "use compute"),
        (frame.assign(level=frame.station), "prefix="),
    ]:
        with pytest.raises(GeoElsaError, match=message):
            data.elsa.history("v", **FAST)
    kept = frame.assign(level=frame.station).elsa.history("v", prefix="v_", **FAST)
    assert kept.level.equals(kept.station) and kept.elsa.plot().get_title() == "History of v"


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "parquet", "csv"])
def test_it_is_saved_whole(suffix, tmp_path):
    result = network(20, 6).set_crs(32632).elsa.history("v", **FAST)
    geoelsa.write(result, tmp_path / f"a.{suffix}")
    back = geoelsa.read(tmp_path / f"a.{suffix}")
    close(
        back[["ELSA_mean", "cold_share", "trend_q"]], result[["ELSA_mean", "cold_share", "trend_q"]]
    )
    assert list(back.pattern) == list(result.pattern)
    assert back.elsa.plot().get_legend().get_texts()[-1].get_text().startswith("Not significant")


def test_without_gaps_the_trend_is_the_slope_of_the_neighbourhoods_mean():
    frame = network(15, 9, missing=0)
    z = frame.assign(z=frame.groupby("t").v.transform(stats.zscore)).pivot(
        index="t", columns="station", values="z"
    )
    means = [z[[i, *np.flatnonzero(row)]].mean(axis=1) for i, row in enumerate(links_of(frame, 2))]
    result = frame.elsa.history("v", k=2, **FAST)
    close(result[["level", "trend"]], [(g.mean(), 8 * np.polyfit(g.index, g, 1)[0]) for g in means])


def changing(seed, is_present, west=0.0, rise=0.0):
    """80 stations with levels of their own, of which the western lie lower, or rise."""
    rng, frame = np.random.default_rng([seed, 7]), network(80, 24, seed, missing=0)
    is_west, station, t = frame.geometry.x < 4, frame.station, frame.t
    noise = 5 * rng.normal(size=80)[station] + 2 * rng.normal(size=len(frame))
    frame["v"] = noise + is_west * (frame.geometry.y < 5) * rise * t / 23 - 5 * west * is_west
    frame = frame[is_present(is_west, station, t, rng)]
    return frame.elsa.history("v", time="t", permutations=199, seed=seed, bins=3)


@pytest.mark.parametrize(
    ("is_present", "west"),
    [
        (lambda is_west, station, t, rng: ~is_west | (station % 4 == 0) | (t >= 12), 2),
        (lambda is_west, station, t, rng: ~is_west | (station % 4 == 0) | (t < 12), -2),
        (lambda is_west, station, t, rng: ~is_west | (t >= 20), 0),
    ],
    ids=["clean stations open late", "the worst stations close", "a region reports briefly"],
)
def test_a_network_that_changes_has_no_false_trends(is_present, west):
    found = [(changing(seed, is_present, west).trend_p <= 0.05).mean() for seed in range(90)]
    assert 0.01 < np.mean(found) <= 0.06


def test_a_rise_is_found_although_stations_open_at_random():
    def is_open(is_west, station, t, rng):
        return t >= rng.integers(-6, 18, 80)[station]

    results = pd.concat([changing(seed, is_open, rise=5) for seed in range(10)])
    core = results[(results.geometry.x < 3) & (results.geometry.y < 4)]
    assert ((core.trend_p <= 0.05) & (core.trend > 0)).mean() >= 0.7


@pytest.mark.parametrize("periods", [1, 2, 3, 40, 41])
def test_a_places_own_slope_is_per_year_within_months_and_exact_with_ties(periods):
    frame = network(6, 41, missing=0).query("station > 0 or t < @periods")
    days = frame.t**2 + frame.t
    frame = frame.assign(
        t=pd.Timestamp("2001-01-01") + pd.to_timedelta(days, "D"), years=days / 365.25
    )
    frame["v"] = 1e6 + (frame.v + (frame.station - 2) * frame.years).round()
    with quiet():
        result = frame.elsa.history("v", time="t", k=2, permutations=0)
    expected = []
    for _, own in frame.groupby("station"):
        pairs = own.merge(own, on=own.t.dt.month).query("years_x < years_y")
        expected.append(((pairs.v_y - pairs.v_x) / (pairs.years_y - pairs.years_x)).median())
    close(result.own_slope, expected)
    assert ((result.own_slope == 0) == (np.array(expected) == 0)).all()


def test_the_own_slope_of_a_rate_is_that_of_the_rate():
    frame = network(8, 6, missing=0).assign(people=1000, cases=lambda f: 20 + f.station * (1 + f.t))
    result = frame.elsa.history("cases", population="people", time="t", k=2, permutations=0)
    close(result.own_slope, np.arange(8) / 1000)


def test_every_word_on_a_trend_says_that_it_is_against_the_network():
    result = datasets.income().elsa.history("income", time="year", share_classes=False)
    moving = [text for text in legend_texts(result.elsa.plot()) if "ing" in text]
    assert len(moving) >= 2 and all(
        "against the network" in text.replace("\n", " ") for text in moving
    )
    assert "against the network" in words(result.elsa.plot("trend"))
    assert "per year" in words(result.elsa.plot("own_slope")) and (result.own_slope > 0).all()
    lines = [
        line
        for line in result.elsa.summary().short.lower().splitlines()
        if "trend" in line or "rising" in line
    ]
    assert len(lines) == 2 and all("against the network" in line for line in lines)


def levels_in_the_west(seed, periods, reported, spread, rise=0):
    """``level_p`` in a region that reports only in the last periods, and whose core may be high."""
    frame, rng = network(150, periods, seed, missing=0), np.random.default_rng(seed)
    from_core = frame.distance(shapely.Point(1, 6))
    frame["v"] = rng.normal(size=len(frame)) + spread * rng.normal(size=150)[frame.station]
    frame["v"] += rise * (from_core < 2)
    frame = frame[(frame.geometry.x > 3) | (frame.t >= periods - reported)]
    result = frame.elsa.history("v", seed=seed, **FAST)
    is_counted = result.distance(shapely.Point(1, 6)) < 1.2 if rise else result.geometry.x < 2.5
    return result.level_p[is_counted]


@pytest.mark.parametrize(("periods", "reported", "spread"), [(24, 3, 0), (12, 1, 0), (12, 1, 0.25)])
def test_a_region_that_seldom_reports_keeps_the_level(periods, reported, spread):
    p = pd.concat(levels_in_the_west(seed, periods, reported, spread) for seed in range(30))
    assert 0.02 < (p <= 0.05).mean() < 0.08


def test_a_high_patch_is_found_in_a_region_that_seldom_reports():
    p = pd.concat(levels_in_the_west(seed, 12, 3, 0.25, rise=1) for seed in range(8))
    assert (p <= 0.05).mean() > 0.7


def test_rates_keep_their_level_and_show_a_lasting_risk():
    frame, found = network(200, 4, missing=0), []
    frame["people"] = np.round(10 ** (2 + frame.geometry.x / 3))
    is_hot = frame.geometry.distance(shapely.Point(8, 5)) < 1.5
    for seed in range(10):
        rng = np.random.default_rng(seed)
        for risk in (1, 1 + 2 * is_hot):
            frame["cases"] = rng.poisson(frame.people * 1e-4 * risk)
            result = frame.elsa.history("cases", population="people", seed=seed, **FAST)
            found.append(result.level_p <= 0.05)
    assert np.mean(found[::2]) < 0.07
    assert np.mean(found[1::2], axis=0)[result.distance(shapely.Point(8, 5)) < 0.8].mean() > 0.7
