"""``audit``, against a plain loop, and on faults that are planted in a real network."""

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
    effects = pd.Series(0.0, y.columns)
    for _ in range(20):
        effects = y.sub((y - effects).median(axis=1), axis=0).median()
    xy, rows = xy_of(frame.groupby("station").first()), {}
    for place in y:
        near = np.argsort(cdist(xy, xy)[place])[1 : k + 1]
        peers = y[near].diff().corrwith(y[place].diff()).nlargest(k // 2).index
        around = y[peers] - effects[peers]
        expected = (effects[place] + around.median(axis=1)).where(around.count(axis=1) >= 2)
        gaps = (y[place] - expected).dropna()
        gaps -= gaps.median()
        z, n = gaps / (1.4826 * gaps.abs().median()), len(gaps)
        clipped = z.clip(-3, 3)
        heights = {
            c: abs((clipped - clipped.mean()).iloc[:c].sum()) / np.sqrt(c * (n - c) / n)
            for c in range(n)
            if 0.1 * n <= c <= 0.9 * n
        }
        cut, width = max(heights, key=heights.get), int(np.sqrt(n))
        left = pd.concat(side - side.mean() for side in (clipped.iloc[:cut], clipped.iloc[cut:]))
        rows[place] = [
            n,
            effects[place] - effects[near].median(),
            y[place].corr(expected, "spearman"),
            gaps.iloc[cut:].median() - gaps.iloc[:cut].median(),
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
    close(np.log(factors[["bias", "shift"]]) * 20, found[["bias", "shift"]], 1e-6)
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
    assert found.agreement.idxmin() == 1


def test_readings_of_zero():
    frame = weather()
    frame.loc[[3, 40], "v"] = [0, -1]
    with warns_once("2 readings of 0 or less"):
        found = frame.elsa.audit("v", time="t")
    same(
        found.set_index("station").sort_index(),
        frame.drop([3, 40]).elsa.audit("v", time="t").set_index("station").sort_index(),
    )
    with pytest.raises(GeoElsaError, match="log=False"):
        frame.assign(v=-frame.v).elsa.audit("v", time="t")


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
        (lambda f: pd.concat([f, f]), "Select one pollutant"),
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
