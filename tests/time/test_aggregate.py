"""``aggregate`` against a plain loop, and by the local clock."""

from fractions import Fraction
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import close, points, quiet, scatter, squares, warns_once

import geoelsa
from geoelsa import GeoElsaError


def hourly(seed, monitor="poc", places=None):
    """Two gases at four places for five days, with gaps, and a second monitor at two of them."""
    rng = np.random.default_rng(seed)
    places = (scatter(4) if places is None else places)[["geometry"]].assign(site=list("abcd"))
    times = pd.DataFrame({"t": pd.date_range("2024-01-30", periods=120, freq="h")})
    frame = places.merge(times, how="cross").merge(pd.DataFrame({"gas": ["x", "y"]}), how="cross")
    second = frame[(frame.site < "c") & (frame.t.dt.hour % 3 == 0)]
    frame = pd.concat([frame.assign(m=1), second.assign(m=2)]).sample(frac=0.9, random_state=seed)
    frame["v"] = np.where(
        rng.random(len(frame)) < 0.12, np.nan, rng.gamma(3, size=len(frame)) * frame.m
    )
    return frame.rename(columns={"m": monitor})


def by_loop(frame, how, coverage):
    """The place's hourly series is the mean of its monitors, and a day has 24 hours."""
    hours = frame.groupby(["site", "gas", "t"]).v.mean().dropna().reset_index()
    days = hours.groupby(["site", "gas", hours.t.dt.normalize()]).v
    return days.agg(how).where(days.count() >= 24 * coverage), days.count()


@pytest.mark.parametrize("how", ["mean", "median", "min", "max", "sum"])
@pytest.mark.parametrize(
    ("monitor", "coverage", "places"), [("poc", 0.75, None), ("kit", 0.9, squares(2))]
)
def test_against_a_plain_loop(how, monitor, coverage, places):
    frame = hourly(len(how), monitor, places)
    named = {} if monitor == "poc" else {"monitor": monitor}
    result = frame.elsa.aggregate(
        "v", time="t", every="1D", by="gas", how=how, min_coverage=coverage, **named
    )
    expected, counts = by_loop(frame, how, coverage)
    keys = list(zip(result.site, result.gas, result.t, strict=True))
    assert len(keys) == 40 and set(result) == {"site", "gas", "t", "v", "readings", "geometry"}
    close(result.v, [expected[key] for key in keys])
    close(result.readings, counts[keys])
    assert coverage < 0.9 or result.v.isna().any()


def test_monitors_are_averaged_at_each_time():
    frame = points([[0, 0]] * 4 + [[1, 1]], v=[1, 1, 1, 5, 7.0], poc=[1, 1, 1, 2, 1])
    close(frame.elsa.aggregate("v").v, [3, 7])
    close(frame.drop(columns="poc").elsa.aggregate().v, [2, 7])
    twice = frame.assign(t=pd.to_datetime([0, 1, 2, 2, 0], unit="h"))
    close(twice.elsa.aggregate("v", time="t", every="6h", min_coverage=0).v, [5 / 3, 7])
    close(twice.elsa.aggregate("v", time="t").v, [1, 1, 3, 7])


@pytest.mark.parametrize("has_own_clock", [False, True])
@pytest.mark.parametrize("has_second_monitor", [False, True])
def test_one_repeated_time_shows_a_second_monitor(has_own_clock, has_second_monitor):
    place, hour = np.divmod(np.arange(180), 3)
    times = pd.to_datetime(60 * hour + place * has_own_clock, unit="m")
    frame = points(np.c_[place, place], t=times, v=1.0, poc=1)
    if has_second_monitor:
        frame = pd.concat([frame, frame.tail(1).assign(v=5.0, poc=2)])
    daily = frame.elsa.aggregate("v", time="t", every="6h", min_coverage=0)
    close(daily.v, [1] * 59 + [5 / 3 if has_second_monitor else 1])


@pytest.mark.parametrize("form", ["file", "zone", "objects"])
def test_a_day_is_the_local_day_across_a_change_of_the_clocks(form, tmp_path):
    times = pd.date_range("2024-10-26", "2024-10-28 23:00", freq="h", tz="Europe/Berlin")
    frame = points([[10, 50]] * 73, 4326, t=times, v=times.day * 1.0)
    if form == "file":
        pd.DataFrame({"lon": 10, "lat": 50, "t": times, "v": frame.v}).to_csv(
            tmp_path / "a.csv", index=False
        )
        frame = geoelsa.read(tmp_path / "a.csv")
    elif form == "objects":
        frame["t"] = pd.Series([pd.Timestamp(each.isoformat()) for each in times], dtype=object)
    daily = frame.elsa.aggregate("v", time="t", every="1D")
    assert list(daily.v) == list(daily.t.dt.day) == [26, 27, 28] and list(daily.readings) == [
        24,
        25,
        24,
    ]
    assert list(frame.elsa.aggregate("v", time="t", every="1h").t) == list(times)


@pytest.mark.parametrize(
    ("every", "starts"),
    [
        ("1W", ["2023-12-25", "2024-01-01", "2024-05-13"]),
        ("MS", ["2023-12-01", "2024-01-01", "2024-05-01"]),
        ("3 months", ["2023-10-01", "2024-01-01", "2024-04-01"]),
        ("1Y", ["2023-01-01", "2024-01-01"]),
        (pd.Timedelta(hours=24), ["2023-12-31", "2024-01-01", "2024-05-15"]),
        (np.timedelta64(90, "m"), ["2023-12-31", "2024-01-01", "2024-05-15"]),
    ],
)
def test_calendar_periods(every, starts):
    frame = points(
        [[0, 0]] * 3, v=[1, 2, 4.0], t=pd.to_datetime(["2023-12-31", "2024-01-01", "2024-05-15"])
    )
    assert list(frame.elsa.aggregate("v", every=every, min_coverage=0).t) == list(
        pd.to_datetime(starts)
    )


def test_years_in_numbers():
    frame = points([[0, 0]] * 4, v=[1, 2, 4, 8.0], year=[1990, 1999, 2000, 2005])
    decades = frame.elsa.aggregate("v", time="year", every=10, min_coverage=0)
    assert list(decades.year) == [1990, 2000] and list(decades.v) == [1.5, 6]


@pytest.mark.parametrize(
    "units", [["ppm", "µg/m³"], ["Parts per million", "Parts per billion"], ["°C", "K"]]
)
def test_units_that_differ_between_places(units):
    frame = points([[0, 0], [0, 0], [1, 1]], v=[1.5, 2, 3], unit=[units[0], *units])
    with pytest.raises(GeoElsaError, match=f"'v' is in {units[0]!r}, {units[1]!r}"):
        frame.elsa.aggregate("v")
    assert len(frame.elsa.aggregate("v", by="unit")) == 2
    assert len(frame.assign(gas=list("aab")).elsa.aggregate("v", by="gas")) == 2
    for values in ([1.5, 2, np.nan], [np.nan, np.nan, 3]):
        assert frame.assign(v=values).elsa.aggregate("v").v.count() == 1
    with pytest.raises(GeoElsaError, match="by='v_unit'"):
        frame.rename(columns={"unit": "v_unit"}).elsa.aggregate("v")
    with pytest.raises(GeoElsaError, match="one unit"):
        frame.assign(v=[np.nan, 2, 3], unit=[None, *units]).elsa.aggregate("v")


@pytest.mark.parametrize(
    "column",
    [
        {"housing units": [10, 20, 30]},
        {"admin_unit": ["Perth", "Fife", "Bolzano/Bozen"]},
        {"units": [["a/b"], ["c/d"], []]},
        {"limit": 1.5, "limit unit": ["ppm", "ppb", "ppb"]},
    ],
)
def test_other_kinds_of_unit_may_differ_between_places(column):
    frame = points([[0, 0], [1, 0], [1, 1]], v=[1.5, 2, 3], **column)
    close(frame.elsa.aggregate("v").v, [1.5, 2, 3])


def test_mixed_units_and_rows_that_cannot_be_placed():
    frame = points(
        [[0, 0]] * 2 + [[1, 1]], v=[1.5, 2, 3], **{"Units of Measure": ["ppm", "ppb", "ppm"]}
    )
    with pytest.raises(GeoElsaError, match="'ppm', 'ppb'"):
        frame.elsa.aggregate("v")
    assert len(frame.elsa.aggregate("v", by="Units of Measure")) == 3
    frame["Units of Measure"] = "ppm"
    frame.loc[0, "geometry"] = None
    with warns_once("1 reading without a place"):
        close(frame.elsa.aggregate("v").v, [2, 3])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"every": "fortnight"}, "length of time"),
        ({"every": 3}, "length of time"),
        ({"every": pd.Timedelta(days=-1)}, "length of time"),
        ({"time": "poc", "every": "1D"}, "holds numbers"),
        ({"time": "site", "every": "1D"}, "to_datetime"),
        ({"how": "average"}, "Choose from"),
        ({"how": "p101"}, "A percentile is"),
        ({"how": "share"}, "needs a limit"),
        ({"above": 50}, 'is for how="count"'),
        ({"how": "count", "above": "high"}, "must be a number"),
        ({"how": "count", "above": {"u": 1}}, "not aggregated here"),
        ({"how": "change", "every": "1Y", "min_coverage": 0}, "needs two periods"),
        ({"closed": "both"}, "Choose from"),
        ({"monitor": True}, "name of a column"),
        ({"monitor": "pocs"}, "Did you mean 'poc'"),
        ({"time": ["t", "poc", "gas"]}, "a date and an hour"),
        ({"time": ["poc", "t"]}, "holds no dates"),
        ({"time": ["t", "site"]}, "no hour from 0 to 24"),
        ({"min_coverage": 75}, "from 0 to 1"),
        ({"column": "site"}, "must hold numbers"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(GeoElsaError, match=message):
        hourly(0).elsa.aggregate(**{"column": "v", "by": "gas", **options})


@pytest.mark.parametrize("levels", [["t"], ["gas"], ["site", "poc"], ["site", "gas", "poc", "t"]])
def test_named_levels_of_the_index_count_as_columns(levels):
    frame, options = hourly(0), {"time": "t", "every": "1D", "by": "gas", "min_coverage": 0.75}
    expected = frame.elsa.aggregate("v", **options)
    for each in (frame, frame.astype({"t": "category"})):
        found = each.set_index(levels).elsa.aggregate("v", **options)
        pd.testing.assert_frame_equal(found, expected, check_like=True)


def messy(seed):
    """Skewed whole and broken numbers at uneven times, with gaps, repeats and ordered classes."""
    rng, size = np.random.default_rng(seed), 600
    frame = (
        scatter(7, seed)[["geometry"]].iloc[rng.integers(7, size=size)].reset_index(names="site")
    )
    frame["t"] = pd.Timestamp("2023-11-20") + pd.to_timedelta(rng.integers(120, size=size), "D")
    frame["v"] = pd.Series(rng.gamma(2, 20, size).round(seed % 2)).mask(rng.random(size) < 0.2)
    frame["band"] = pd.cut(frame.v, [-1, 20, 40, 50, 999], labels=["low", "mid", "high", "bad"])
    return frame


def percentile(p, values):
    ordered = sorted(values.dropna()) or [np.nan]
    return ordered[min(int(Fraction(str(p)) * len(ordered) / 100), len(ordered) - 1)]


OF_NUMBERS = {
    **{name: lambda v, name=name: v.agg(name) for name in ("mean", "median", "min", "max")},
    **{f"p{p:g}": partial(percentile, p) for p in (0, 5, 50, 90.4, 98, 100)},
    "sum": lambda v: v.sum(min_count=1),
    "count": lambda v: v.count(),
    "count above": lambda v: (v.dropna() > 40).sum() if v.count() else np.nan,
    "share above": lambda v: (v.dropna() > 40).mean(),
    "mode": lambda v: v.mode().max(),
}
OF_CLASSES = {
    "min": lambda c: c.min(),
    "max": lambda c: c.max(),
    "mode": lambda c: c.mode().max(),
    "median": lambda c: c.dropna().sort_values().iloc[c.count() // 2] if c.count() else np.nan,
    "count above": lambda c: (c.dropna() > "mid").sum() if c.count() else np.nan,
    "share above": lambda c: (c.dropna() > "mid").mean(),
}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("column", "ways", "limit"), [("v", OF_NUMBERS, 40), ("band", OF_CLASSES, "mid")]
)
def test_every_how_equals_a_plain_groupby(seed, column, ways, limit):
    frame, every = messy(seed), ["1W", "1M"][seed // 2]
    groups = frame.groupby(["site", frame.t.dt.to_period(every[1]).dt.start_time])[column]
    for name, plain in ways.items():
        options = {"how": name.split()[0], "above": limit if "above" in name else None}
        result = frame.elsa.aggregate(column, every=every, monitor=False, min_coverage=0, **options)
        result, expected = (
            result.set_index(["site", "t"]).sort_index(),
            [plain(v) for _, v in groups],
        )
        if result[column].dtype == frame.band.dtype:
            assert result[column].equals(pd.Series(expected, result.index, frame.band.dtype))
        else:
            close(result[column], expected)
        close(result.readings, groups.count())


@pytest.mark.parametrize("seed", range(4))
def test_a_change_is_the_last_period_less_the_first(seed):
    frame = messy(seed).query("site != 2 or t > '2023-12-01'")
    means = frame.groupby(["site", frame.t.dt.to_period("M")]).v.mean().unstack()
    result = frame.elsa.aggregate("v", every="1M", how="change", monitor=False, min_coverage=0)
    result = result.set_index("site").sort_index()
    close(result.v, means.iloc[:, -1] - means.iloc[:, 0])
    close(result.readings, frame[frame.t.dt.month.isin([11, 3])].groupby("site").v.count())
    assert list(result) == ["geometry", "v", "readings"] and np.isnan(result.v[2])


def test_a_change_that_no_place_has():
    frame = points([[0, 0], [1, 1]], year=[2020, 2021], v=[1.5, 2.5])
    with warns_once("No place has 'v' in both 2020 and 2021"):
        assert frame.elsa.aggregate("v", time="year", how="change").v.isna().all()


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_the_mode_of_any_classes_keeps_their_dtype(dtype):
    cover = pd.Series(["wood", "farm", "farm", "wood", "farm", None], dtype=dtype)
    result = points([[0, 0]] * 3 + [[1, 1]] * 2 + [[2, 2]], c=cover).elsa.aggregate("c", how="mode")
    assert result.c.dtype == cover.dtype
    assert (result.c[:2].tolist(), result.c.isna()[2]) == (["farm", "wood"], True)
    with pytest.raises(GeoElsaError, match="categorical"):
        points([[0, 0]] * 6, c=cover).elsa.aggregate("c", how="max")


def test_a_limit_is_strict_in_the_columns_own_precision():
    frame = points([[0, 0]] * 3, v=np.array([0.1, 0.1, 0.2], np.float32))
    close(frame.elsa.aggregate("v", how="count", above=0.1).v, [1])


def test_each_column_of_a_list_goes_by_its_own_coverage():
    frame = hourly(0).assign(u=lambda f: (2 * f.v).mask((f.t.dt.day == 1) & (f.t.dt.hour > 5)))
    options = {"every": "1D", "by": "gas", "min_coverage": 0.75, "how": "count"}
    both = frame.elsa.aggregate(["v", "u"], above={"v": 3, "u": 5}, **options)
    assert list(both)[-4:] == ["v", "v_readings", "u", "u_readings"]
    for name, limit in (("v", 3), ("u", 5)):
        alone = frame.elsa.aggregate(name, above=limit, **options)
        close(both[[name, f"{name}_readings"]], alone[[name, "readings"]])
    with quiet():
        assert "v_readings" in frame.elsa.aggregate(["v"], by="gas")
    means = frame.elsa.aggregate(["v", "u"], **options | {"how": "mean", "min_coverage": 0.5})
    assert means.u[means.t.dt.day == 1].isna().all() and means.v.notna().all()


@pytest.mark.parametrize("seed", range(3))
def test_running_means_are_those_of_pandas(seed):
    frame = hourly(seed).query("gas == 'x'")
    result = frame.elsa.aggregate("v", every="1D", how="max", rolling="8h", min_coverage=0.6)
    for site, rows in frame.groupby("site"):
        means = rows.groupby("t").v.mean().dropna().rolling("8h", min_periods=5).mean().dropna()
        days = means.resample("D")
        close(result.v[result.site == site], days.max().where(days.count() >= 0.6 * 24))
    assert "running means over 8h" in result.elsa.summary().paragraph
    with pytest.raises(GeoElsaError, match="fixed length"):
        frame.elsa.aggregate("v", every="1Y", rolling="1M")
