"""``audit``, against a plain loop, and on faults that are planted in a real network."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import close, network, quiet, same, scatter, warns_once, words, xy_of
from layout import text_faults
from scipy.spatial.distance import cdist

import geoelsa
from geoelsa import GeoElsaError

FIGURES = ["periods", "bias", "agreement", "shift", "shift_at", "shift_z", "spikes"]


def weather(places=14, periods=90, seed=0, missing=0.05):
    frame, rng = network(places, periods, seed, missing), np.random.default_rng(seed)
    common = rng.normal(0, 0.5, periods)[frame.t] + rng.normal(0, 0.1, places)[frame.station]
    return frame.assign(v=frame.v * np.exp(common)).drop(columns="c")


def plain_audit(frame, k):
    y = frame.pivot(index="t", columns="station", values="v")
    effects, upper = pd.Series(0.0, y.columns), y[y.median(axis=1) >= y.median(axis=1).median()]
    for _ in range(20):
        effects = upper.sub((upper - effects).median(axis=1), axis=0).median()
    xy, rows = xy_of(frame.groupby("station").first()), {}
    for place in y:
        near = np.argsort(cdist(xy, xy)[place])[1 : k + 1]
        peers = y[near].diff().corrwith(y[place].diff()).nlargest(k // 2).index
        around = y[peers] - effects[peers]
        expected = (effects[place] + around.median(axis=1)).where(around.count(axis=1) >= 2)
        gaps = (y[place] - expected).dropna()
        gaps -= gaps.median()  # so few readings make one level
        z = gaps / max(1.4826 * gaps.abs().median(), gaps.abs().quantile(0.95) / 1.96)
        n, levels = len(gaps), expected[gaps.index]
        clipped = (gaps / (1.4826 * gaps.abs().median())).clip(-3, 3)
        heights = {
            c: abs((clipped - clipped.mean()).iloc[:c].sum()) / np.sqrt(c * (n - c) / n)
            for c in range(n)
            if 0.1 * n <= c <= 0.9 * n
        }
        cut, width = max(heights, key=heights.get), int(np.sqrt(n))
        left = pd.concat(side - side.mean() for side in (clipped.iloc[:cut], clipped.iloc[cut:]))
        before, after = (
            gaps.iloc[side][levels.iloc[side] >= levels.iloc[side].median()].median()
            for side in (slice(cut), slice(cut, None))
        )
        rows[place] = [
            n,
            effects[place] - effects[near].median(),
            y[place].corr(expected, "spearman"),
            after - before,
            gaps.index[cut],
            heights[cut] / np.sqrt((left.rolling(width).sum() ** 2).mean() / width),
            (z.abs() > 4).sum(),
        ]
    return pd.DataFrame.from_dict(rows, "index", columns=FIGURES)


@pytest.mark.parametrize("seed", range(4))
def test_the_figures_are_those_of_a_plain_loop(seed):
    frame, k = weather(seed=seed), 4 + 2 * seed
    frame.loc[::97, "v"] *= 3
    found = frame.elsa.audit("v", time="t", k=k, log=False).set_index("station").sort_index()
    close(found[FIGURES], plain_audit(frame, k), 1e-3)
    factors = frame.assign(v=np.exp(frame.v / 20)).elsa.audit("v", time="t", k=k)
    factors = factors.set_index("station").sort_index()
    close(np.log(factors.bias) * 20, found.bias, 1e-6)
    shuffled = frame.sample(frac=1, random_state=0).elsa.audit("v", time="t", k=k, log=False)
    same(shuffled.set_index("station").sort_index()[FIGURES], found[FIGURES])


def test_each_reading_gets_what_was_expected():
    frame = weather().set_axis(np.arange(len(weather()))[::-1])
    frame.loc[200, "v"] *= 4
    rows = frame.elsa.audit("v", time="t", per="reading")
    assert list(rows) == [*frame, "expected", "spike_z"] and rows.index.equals(frame.index)
    assert rows.spike_z.idxmax() == 200
    assert 3.2 < rows.v[200] / rows.expected[200] < 5
    spikes = (rows.spike_z.abs() > 4).groupby(rows.station, sort=False).sum()
    close(frame.elsa.audit("v", time="t").spikes, spikes)
    same(rows.elsa.audit("v", time="t", per="reading"), rows)


def test_planted_faults_in_a_real_year_are_found():
    days = geoelsa.datasets.pm10_years().query("date.dt.year == 2006 and pm10 > 0")
    days = days[days.groupby("station").pm10.transform("size") >= 270]
    found, middle = [], pd.Timestamp("2006-07-01")
    for station in days.station.unique()[::4]:
        own = days.station == station

        def audited(**changed):
            return days.assign(**changed).elsa.audit("pm10", time="date").set_index("station")

        double = audited(pm10=days.pm10 * (1 + own))
        step = audited(pm10=days.pm10 * (1 + 0.5 * (own & (days.date >= middle))))
        late = audited(date=days.date + pd.to_timedelta(7 * own, unit="D"))
        found.append(
            [
                station in np.log(double.bias).abs().nlargest(3),
                station in step.shift_z.nlargest(3),
                abs(step.shift_at[station] - middle).days <= 14,
                late.agreement.idxmin() == station,
            ]
        )
    assert (np.mean(found, axis=0) >= [0.82, 0.62, 0.77, 1]).all()


def test_a_sampler_that_reads_every_third_day_and_a_stuck_monitor():
    frame = weather(periods=150, missing=0)
    frame = frame[(frame.station != 0) | (frame.t % 3 == 0)].copy()
    frame.loc[frame.station == 1, "v"] = 20.0
    found = frame.elsa.audit("v", time="t").set_index("station")
    assert found.periods[0] == 50 and found.agreement[0] > 0.9
    assert found.agreement.idxmin() == 1 and found.stuck[1] == 150


def ozone(seed=0, days=60):
    """A daily cycle, shared weather, and noise that is large beside the night's low readings."""
    frame, rng = network(16, 24 * days, seed, missing=0.02), np.random.default_rng(seed)
    cycle = 3 + 70 * np.clip(np.sin((frame.t % 24 - 6) / 16 * np.pi), 0, None) ** 1.5
    true = cycle * rng.lognormal(0, 0.25, days)[frame.t // 24] * rng.lognormal(0, 0.05, len(frame))
    noisy = np.maximum(0, np.round(true + rng.normal(0, 2, len(frame))))
    return frame.assign(v=noisy, station=[f"S{n:02}" for n in frame.station]).drop(columns="c")


def test_healthy_ozone_has_hardly_a_spike_and_its_zeros_are_readings():
    frame = ozone()
    found = frame.elsa.audit("v", time="t")
    assert (frame.v == 0).sum() > 500 and found.periods.sum() > len(frame) - 10
    assert found.spikes.sum() < 0.002 * len(frame) and not found.stuck.any()
    with pytest.raises(GeoElsaError, match="log=False"):
        frame.assign(v=-frame.v).elsa.audit("v", time="t")


@pytest.mark.parametrize("step", [1, 24])
def test_the_summary_names_each_kind_of_fault(step):
    frame = ozone(days=60 if step == 1 else 120)
    if step == 24:
        frame = frame.elsa.aggregate("v", time="t", every=24).assign(t=lambda f: f.t // 24)
    late = frame.t > frame.t.max() / 2

    def at(number):
        return frame.station == f"S{number:02}"

    frame.loc[at(1) & late, "v"] = 0
    frame.loc[at(2) & frame.t.between(20, 50), "v"] = 17
    frame.loc[at(3) | (at(4) & late), "v"] /= 2
    frame.loc[at(5), "t"] += 2
    frame.loc[frame.index[at(6)][:80:20], "v"] += 150
    lines = frame.elsa.audit("v", time="t").elsa.summary().short
    for number, fault in enumerate(
        ["stuck", "stuck", "bias", "shift", "2 periods late", "spikes"], 1
    ):
        assert re.search(f"S{number:02}: .*{fault}", lines)


def test_stamps_that_no_two_places_share_are_refused():
    frame = weather()
    with pytest.raises(GeoElsaError, match="every="):
        frame.assign(t=frame.t + np.random.default_rng(0).random(len(frame))).elsa.audit(
            "v", time="t"
        )


def test_few_stations_and_short_series():
    three = weather(3, missing=0)
    three.loc[three.station == 1, "v"] *= 2
    assert three.elsa.audit("v", time="t").bias.idxmax() == 1
    with pytest.raises(GeoElsaError, match="k=8 needs"):
        three.elsa.audit("v", time="t", k=8)
    with pytest.raises(GeoElsaError, match="3 places or more"):
        weather(2).elsa.audit("v", time="t")
    with warns_once("fewer than 30"):
        short = weather(periods=20).elsa.audit("v", time="t")
    assert short[FIGURES[1:]].isna().all(axis=None)
    assert "Too few periods" in short.elsa.summary().short


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda f: pd.concat([f, f]), "apart with by="),
        (lambda f: f.assign(v=pd.Categorical(f.v.round())), "needs amounts"),
        (lambda f: f.assign(bias=f.station), "Rename the column"),
        (lambda f: scatter().assign(t="a"), "no order in time"),
    ],
)
def test_what_cannot_be_audited_is_refused(change, cause):
    with pytest.raises(GeoElsaError, match=cause), quiet():
        change(weather()).elsa.audit("v", time="t")


@pytest.mark.parametrize("suffix", ["gpkg", "parquet"])
@pytest.mark.parametrize("figsize", [None, (7, 5), (3.5, 8)])
def test_an_audit_is_saved_drawn_and_summarized(suffix, figsize, tmp_path):
    days = geoelsa.datasets.pm10()
    days.loc[days.station == "DEHE043", "pm10"] *= 2
    days["date"] = days.date.dt.tz_localize("Europe/Berlin")
    found = days.elsa.audit("pm10", time="date")
    geoelsa.write(found, tmp_path / "a.html")
    geoelsa.write(found.sort_values("bias"), tmp_path / f"a.{suffix}")
    back = geoelsa.read(tmp_path / f"a.{suffix}")
    summary = back.elsa.summary()
    assert summary == found.elsa.summary()
    assert "DEHE043: the largest bias" in summary.short and "is no test" in summary.short
    place, worst, *_ = back.elsa.plot(figsize=figsize)
    assert text_faults(place.figure) == []
    peers, own = (line.get_ydata() for line in worst.lines)
    close(own[~np.isnan(own)], days.pm10[days.station == "DEHE043"].dropna(), 1e-4)
    assert 2 < np.nanmedian(own / peers) < 4
    assert "DEHE043" not in words(back[back.station != "DEHE043"].elsa.plot()[0])
