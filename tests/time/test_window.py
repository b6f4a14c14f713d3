"""``time=`` and ``window=``."""

import datetime
import itertools

import brute
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import TENTHS, added, close, network, quiet, same, scatter, squares, warns_once, xy_of
from scipy import sparse, stats

from geoelsa import GeoElsaError, datasets

FAST = {"permutations": 199}
ALL = ["moran", "geary", "g", "gstar", "joins"]


def place_distances(frame):
    return brute.distances(xy_of(frame.drop_duplicates("station").sort_values("station")))


def row_weights(frame, links, window):
    """Between all rows, from the weights between the stations."""
    near = np.abs(np.subtract.outer(*[frame.t.to_numpy()] * 2)) <= window
    w = links[np.ix_(frame.station, frame.station)] * near
    is_own = np.equal.outer(*[frame.station.to_numpy()] * 2) & near & ~np.eye(len(w), dtype=bool)
    return w + is_own * np.where(w.any(axis=1), w.max(axis=1), 1)[:, None]


def scores(frame):
    return frame.groupby("t").v.transform(stats.zscore).to_numpy()


@pytest.mark.parametrize("seed", range(6))
def test_a_plain_loop_gives_the_same_statistics(seed):
    frame = (
        network(14, 7, seed, missing=0.25)
        .assign(t=lambda f: f.t**1.3)
        .sample(frac=1, random_state=seed)
    )
    d, window, options = place_distances(frame), [1.5, 4][seed % 2], {"k": 3}
    links = brute.nearest(d, 3) * 1.0
    if seed % 3 == 1:
        links, options = brute.band(d, 5) * 1.0, {"distance": 5}
    elif seed % 3 == 2:
        links, first = links / (d + 1), frame.station.unique()
        options = {"weights": sparse.csr_array(links[np.ix_(first, first)])}
    with quiet():
        result = frame.elsa.compute(
            "v", time="t", window=window, lisa=ALL, bins=[19, 20, 21], **options, **FAST
        )
    w, z, x = row_weights(frame, links, window), scores(frame), frame.v.to_numpy()
    codes = np.searchsorted([19, 20, 21], x)
    close(result.neighbors, (w > 0).sum(axis=1))
    close(result[["Ea", "Ec", "ELSA"]], brute.elsa(codes, w, brute.by_rank(4)))
    for row in np.flatnonzero(w.any(axis=1)):
        near = np.abs(frame.t.to_numpy() - frame.t.iloc[row]) <= window
        own, found = near[:row].sum(), result.iloc[row]
        of_scores, of_values = (brute.lisa_at(each[near], w[row, near], own) for each in (z, x))
        close(
            found[["moran", "geary", "G_z", "Gstar_z"]],
            [of_scores[n] for n in ("moran", "geary", "G_z", "Gstar_z")],
        )
        close(
            found[["G", "Gstar", "joins"]],
            [of_values["G"], of_values["Gstar"], (codes[w[row] > 0] == codes[row]).sum()],
        )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("column", "options"),
    [
        ("v", {"lisa": ALL}),
        ("c", {"lisa": True}),
        ("c", {"lisa": True, "scale": "ordinal", "categories": list("abc")}),
        ("c", {"hierarchy": {"a": "x", "b": "x", "c": "y"}}),
    ],
)
def test_a_window_of_0_gives_the_statistics_of_by(seed, column, options):
    frame = network(36, 4, seed, missing=0)
    if seed:
        frame.geometry = squares(6).geometry[frame.station].to_numpy()
    alone = frame.elsa.compute(
        column, by="t", share_classes=column == "v" or None, **options, **FAST
    )
    alone = added(alone, frame).drop(columns="ring_q")
    result = added(frame.elsa.compute(column, time="t", window=0, **options, **FAST), frame)
    tested = "_[pq]$|_type$" if column == "c" else "(ELSA|joins)_([pq]|type)$"
    assert list(result) == list(alone)
    same(*(each.drop(columns=each.filter(regex=tested).columns) for each in (result, alone)))


@pytest.mark.parametrize("is_graded", [False, True])
def test_p_is_that_of_every_way_to_move_whole_series(is_graded):
    frame = network(7, 3, seed=1, missing=0).drop([0, 8, 9, 16]).reset_index(drop=True)
    d = place_distances(frame)
    links, first = brute.nearest(d, 2) / (d + 1) ** is_graded, frame.station.unique()
    result = frame.elsa.compute(
        "v", time="t", window=1, lisa=["moran", "geary", "joins"], bins=[20, 21],
        alternative="less", weights=sparse.csr_array(links[np.ix_(first, first)]),
        permutations=39_999,
    )  # fmt: skip
    z, codes, station = scores(frame), result.ELSA_class.to_numpy(), frame.station.to_numpy()

    def statistics(row, others, weights):
        moved = np.zeros((7, 7))
        moved[station[row], list(others)] = weights
        w = row_weights(frame, moved, 1)[row]
        elsa = brute.elsa_at(codes[row], codes[w > 0], brute.by_rank(3))[2]
        like = np.mean(codes[w > 0] == codes[row])
        return elsa, z[row] * (w @ z) / w.sum(), w @ (z - z[row]) ** 2 / w.sum(), like

    def moves(row, weights):
        others = itertools.permutations(np.delete(range(7), station[row]), 2)
        return np.array([statistics(row, each, weights) for each in others])

    rows = np.flatnonzero(frame.t == 1)
    anywhere = np.concatenate([moves(row, [1, 1])[:, 0] for row in rows])
    for row in rows:
        null, found = moves(row, links[station[row]][links[station[row]] > 0]), result.iloc[row]
        observed = found.moran, found.geary, found.joins / found.neighbors
        close(found.ELSA_p, brute.tails(anywhere, found.ELSA)[0], 0.01)
        expected = [
            brute.tails(own, value)[0] for own, value in zip(null.T[1:], observed, strict=True)
        ]
        close(found[["moran_p", "geary_p", "joins_p"]], expected, 0.01)


def test_several_columns_and_rates_in_time():
    frame = network(20, 4).assign(
        u=lambda f: f.v[::-1].to_numpy(), people=lambda f: 100.0 + 9 * f.station
    )
    options = {"time": "t", "window": 1, "k": 4} | FAST
    apart = frame.elsa.compute(["v", "u"], lisa=True, **options, **TENTHS)
    joint = frame.elsa.compute(["v", "u"], joint=True, lisa=True, **options)
    close(
        joint[["Ea", "geary"]],
        (apart[["v_Ea", "v_geary"]].to_numpy() + apart[["u_Ea", "u_geary"]].to_numpy()) / 2,
    )
    against = frame.elsa.lisa("v", against="u", **options)
    close(against.bimoran_p, apart.u_moran_p)
    close(against.bimoran, apart.u_moran / scores(frame.assign(v=frame.u)) * scores(frame))
    copies = frame.assign(u=frame.v).elsa.compute(["v", "u"], joint=True, lisa=True, **options)
    close(copies[["ELSA_p", "geary_p"]], apart[["v_ELSA_p", "v_geary_p"]])
    frame = frame.round({"v": 0})
    rates = frame.elsa.lisa("v", population="people", **options | {"permutations": 0})
    close(rates.rate_z, frame.elsa.lisa("v", population="people", by="t", **FAST).rate_z)


def test_row_order_groups_missing_values_and_the_index_change_nothing():
    frames = [network(20, 5, seed).assign(gas=seed) for seed in range(2)]
    options = {"time": "t", "window": 1, "lisa": True, "bins": [19, 21]} | FAST
    both = pd.concat([*frames, frames[0][:3].assign(v=np.nan)], ignore_index=True)
    together = added(
        both.sample(frac=1, random_state=0).elsa.compute("v", by="gas", **options), both
    ).sort_index()
    assert together[-3:].isna().all(axis=None)
    alone = [
        added(each.set_index(["station", "t"]).elsa.compute("v", **options).reset_index(), each)
        for each in frames
    ]
    same(together[:-3], pd.concat(alone))
    same(together, added(both.elsa.compute("v", by="gas", n_jobs=1, **options), both))


DAYS = pd.date_range("2024-10-25", periods=6)
CLOCKS = {
    "dates": (DAYS, "1D"),
    "date objects": (DAYS.date, datetime.timedelta(days=1)),
    "a day of 25 hours": (DAYS.tz_localize("Europe/Berlin"), "1 day"),
    "an hour that comes twice": (
        pd.date_range("2024-10-27", periods=6, freq="h", tz="Europe/Berlin"),
        "1h",
    ),
    "minutes": (pd.date_range("2024-01-01", periods=6, freq="10min"), np.timedelta64(10, "m")),
    "ends of months": (pd.date_range("2024-01-31", periods=6, freq="ME"), "1M"),
    "periods": (pd.period_range("2024-01", periods=6, freq="M"), "1M"),
    "a leap year": (pd.date_range("2022", periods=6, freq="YS"), "1Y"),
    "Arrow": (pd.array(DAYS.date, "date32[pyarrow]"), "1D"),
    "categories": (pd.Categorical(DAYS, DAYS[::-1]), "1D"),
    "durations": (DAYS - DAYS[0], "24h"),
    "years": (pd.array(range(1990, 2020, 5), "Int64"), 5),
    "tenths": (np.arange(6) * 0.1, 0.1),
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_every_kind_of_time(clock):
    (times, window), frame = CLOCKS[clock], network(12, 6)
    dated = frame.assign(t=pd.Series(times).array.take(frame.t.to_numpy()))
    for own, plain in [(window, 1), (0, 0)]:
        result = dated.elsa.compute("v", time="t", window=own, k=4, **FAST)
        same(
            added(result, frame),
            added(frame.elsa.compute("v", time="t", window=plain, k=4, **FAST), frame),
        )
    assert (
        dated.elsa.compute("v", time="t", window=window, permutations=0)
        .elsa.plot_moran(permutations=0)
        .has_data()
    )
    history = dated.elsa.history("v", time="t", permutations=0)
    close(history.trend, frame.elsa.history("v", time="t", permutations=0).trend, 0.02)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (
            lambda f: pd.concat([f, f[:2]]),
            {},
            r"2 rows of 'v' repeat a place and a time.*aggregate",
        ),
        (lambda f: f.assign(t=DAYS[f.t]), {}, "holds dates, so window=1 needs a unit"),
        (lambda f: f.assign(t=DAYS[f.t]), {"window": "soon"}, "window='soon' is not a length"),
        (lambda f: f.assign(t=DAYS[f.t]), {"window": "999999999Y"}, "longer than dates reach"),
        (lambda f: f, {"window": "1D"}, "holds numbers, so window must be one"),
        (lambda f: f, {"window": -1}, "window must be one"),
        (lambda f: f.assign(t=f.t.astype(str)), {}, "to_datetime"),
        (lambda f: f, {"window": None}, "go together"),
        (lambda f: f, {"time": None}, "go together"),
        (lambda f: f, {"time": "tt"}, "Did you mean 't'"),
        (lambda f: f, {"by": "t"}, "must not name too"),
        (lambda f: f, {"method": "bootstrap"}, "no bootstrap"),
        (lambda f: f, {"share_classes": False}, "must share their classes"),
        (lambda f: f, {"max_pairs": 500}, "a shorter window"),
        (lambda f: f, {"weights": sparse.eye(5)}, "join the 12 places"),
        (lambda f: f[f.station == 0], {}, "2 places or more"),
    ],
)
def test_bad_input(change, options, message):
    with pytest.raises(GeoElsaError, match=message):
        change(network(12, 6)).elsa.compute("v", **{"time": "t", "window": 1} | options)


def test_what_deserves_a_warning():
    frame, options = network(12, 6, missing=0), {"time": "t", "window": 1, "lisa": True} | FAST
    with warns_once("is constant, in 1 period of 6"):
        flat = frame.assign(v=frame.v.where(frame.t != 2, 20.5)).elsa.compute("v", **options)
    assert list(flat.moran.isna()) == list(frame.t == 2) and flat.ELSA.notna().all()
    with warns_once("No 't' for 1 reading"):
        assert np.isnan(
            frame.assign(t=frame.t.where(frame.index > 0)).elsa.compute("v", **options).ELSA[0]
        )
    with warns_once("each is alone"):
        frame.assign(t=frame.t * 10).elsa.compute("v", **options)
    with warns_once("No neighbours for"):
        result = frame.elsa.compute("v", distance=1.5, **options)
    islands = ~brute.band(place_distances(frame), 1.5).any(axis=1)[frame.station]
    assert (result.loc[islands, ["ELSA_p", "moran_p", "geary_p"]] == 1).all(axis=None)


def test_a_graph_of_the_places():
    frame, options = network(12, 4), {"time": "t", "window": 1} | FAST
    expected = frame.elsa.lisa("v", k=3, **options)
    same(
        frame.elsa.lisa(
            "v", weights=frame.drop_duplicates("geometry").elsa.weights(k=3), **options
        ),
        expected,
    )
    by_id = frame.set_index("station").elsa.lisa(
        "v", weights=scatter(12).elsa.weights(k=3), **options
    )
    close(by_id.moran, expected.moran)


@pytest.mark.parametrize("opens_late", [False, True])
def test_the_level_holds_on_series_that_resemble_their_own_past(opens_late):
    found = []
    for seed in range(36):
        frame, options = network(80, 8, seed), {"time": "t", "window": 1, "seed": seed} | FAST
        if opens_late:  # most of the west, which leaves few neighbours there
            frame = frame[(frame.geometry.x > 5) | (frame.t > 4) | (frame.station % 3 == 0)]
        with quiet():
            numbers, classes = (frame.elsa.compute(name, lisa=True, **options) for name in "vc")
        p = np.c_[numbers[["ELSA_p", "moran_p", "geary_p"]], classes[["ELSA_p", "joins_p"]]]
        found.append(p[frame.geometry.x < 5] <= 0.05)
    shares = np.concatenate(found).mean(axis=0)
    assert (shares > 0.02).all() and (shares < 0.075).all()


@pytest.mark.parametrize("options", [{}, {"bins": 10}], ids=str)
def test_a_region_that_reads_every_third_day_keeps_the_level_and_shows_a_patch(options):
    noise, patch = [], []
    for seed in range(30):
        frame = network(80, 7, seed)
        frame = frame[(frame.geometry.x > 5) | (frame.t % 3 == 0)]
        is_west, from_core = frame.geometry.x < 4, frame.distance(shapely.Point(2, 4))
        raised = frame.v.mask(from_core < 2.5, 25 + frame.v / 99)
        for values, found, rows in [(frame.v, noise, is_west), (raised, patch, from_core < 1)]:
            with quiet():
                result = frame.assign(v=values).elsa.compute(
                    "v", time="t", window=1, lisa=True, seed=seed, **options, **FAST
                )
            found.append(result.loc[rows, ["ELSA_p", "moran_p", "geary_p"]] <= 0.05)
    assert pd.concat(noise).mean().between(0.02, 0.075).all()
    assert (pd.concat(patch).mean() > 0.8).all()


GAPS = {
    "the swing": lambda f: f.t == 0,
    "the swing, at two places in three": lambda f: (f.t == 0) & (f.station % 3 > 0),
    "all but the period itself": lambda f: f.t != 1,
    "half at random": lambda f: np.random.default_rng(1).random(len(f)) < 0.5,
}


@pytest.mark.parametrize("column", ["v", "c"])
@pytest.mark.parametrize("gap", GAPS)
def test_a_region_that_misses_a_swing_of_the_network_keeps_the_level(gap, column):
    noise, patch = [], []
    for seed in range(25):
        frame = network(200, 3, seed)
        frame = frame.assign(v=frame.v + 4 * (frame.t == 0), c=frame.c.mask(frame.t == 0, "d"))
        frame = frame[(frame.geometry.x > 5) | ~GAPS[gap](frame)]
        is_now, from_core = frame.t == 1, frame.distance(shapely.Point(2.5, 5))
        even = frame[column].mask((from_core < 2.2) & (frame.t > 0), frame[column].min())
        for values, found, rows in [(frame[column], noise, is_now), (even, patch, from_core < 0.8)]:
            with quiet():
                result = frame.assign(v=values).elsa.compute(
                    "v", time="t", window=1, seed=seed, **FAST
                )
            found.append(result[rows & is_now])
    noise = pd.concat(noise)
    assert (noise.ELSA_p <= 0.05).groupby(noise.geometry.x > 5).mean().between(0.01, 0.075).all()
    assert (pd.concat(patch).ELSA_p <= 0.05).mean() > 0.7


def test_a_half_read_region_of_a_small_network_keeps_the_level():
    found = []
    for seed in range(250):
        frame = network(40, 3, seed, missing=0).assign(v=lambda f: f.v + 4 * (f.t == 0))
        frame = frame[(frame.geometry.x > 5) | (np.random.default_rng(seed).random(120) < 0.5)]
        with quiet():
            result = frame.elsa.compute("v", time="t", window=1, lisa=True, seed=seed, **FAST)
        is_counted = (frame.geometry.x < 5) & (frame.t == 1)
        found.append(result.loc[is_counted, ["ELSA_p", "moran_p", "geary_p"]] <= 0.05)
    assert pd.concat(found).mean().between(0.02, 0.065).all()


def test_p_in_a_region_is_that_of_every_way_to_draw_series_with_its_gaps():
    frame = network(24, 3, missing=0)
    is_west = frame.station < 12
    frame.geometry = frame.geometry.mask(is_west, frame.translate(-99))
    frame = frame[~is_west | (frame.t > 0)].reset_index(drop=True)
    result = frame.elsa.lisa("v", "moran", time="t", window=1, k=3, permutations=39_999)
    z = frame.assign(z=scores(frame)).query("t > 0").groupby("station").z.sum().to_numpy()
    links = brute.nearest(place_distances(frame), 3)
    for site, p in result.query("t == 1 and station < 12").set_index("station").moran_p.items():
        sums = np.sum(list(itertools.combinations(np.delete(z, site), 3)), axis=1)
        close(p, min(1, 2 * min(brute.tails(sums, z[links[site]].sum()))), 0.015)


def test_regions_with_gaps_of_their_own_do_not_depend_on_row_order():
    frame = network(150, 4)
    frame = frame[(frame.geometry.x > 5) | (frame.t % 2 == 0) | (frame.station % 4 == 0)]
    for column in "vc":
        one, other = (
            rows.elsa.compute(column, time="t", window=2, lisa=True, seed=1, **FAST).sort_index()
            for rows in (frame, frame.sample(frac=1, random_state=0))
        )
        same(added(one, frame), added(other, frame))
    assert "were given such gaps" in one.elsa.summary().paragraph


def test_a_planted_episode_is_found_where_and_when_it_is():
    frame = network(300, 9)
    inside, during = (frame.geometry.x < 4) & (frame.geometry.y < 4), frame.t.between(3, 5)
    frame.loc[inside & during, "v"] = 24 + frame.v / 100
    result = frame.elsa.compute("v", time="t", window=1, lisa=True)
    core = result[(frame.geometry.x < 2.5) & (frame.geometry.y < 2.5) & (frame.t == 4)]
    assert len(core) > 5 and (core.Gstar_type == "hot").all() and (core.ELSA_q <= 0.05).all()
    assert (result.Gstar_type[~frame.t.between(2, 6)] == "hot").mean() < 0.01


def test_the_spike_of_22_march():
    result = datasets.pm10().elsa.compute("pm10", time="date", window="1D", lisa=True)
    worst = result.loc[result.geary.idxmax()]
    assert (worst.station, str(worst.date.date()), worst.geary_type) == (
        "DEMV017",
        "2009-03-22",
        "unlike",
    )
