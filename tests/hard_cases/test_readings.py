"""Readings as networks deliver them: repeats, gaps, moved stations and several clocks."""

import datetime as dt
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import close, points, same, scatter, squares, warns_once

import geoelsa
from geoelsa import GeoElsaError

DAY = pd.date_range("2024-03-05", periods=24, freq="h")


def series(times, places=1, **columns):
    """A row for each place and time, at stations that are some 20 km apart."""
    stations = scatter(places).geometry.scale(2e4, 2e4, origin=(0, 0)).translate(4.3e6, 3e6)
    rows, times = np.repeat(np.arange(places), len(times)), pd.Series(times)
    frame = points(stations.get_coordinates().to_numpy()[rows], 3035, site=rows)
    frame["time"] = pd.concat([times] * places, ignore_index=True)
    return frame.assign(v=np.random.default_rng(0).normal(20, 4, len(frame))).assign(**columns)


def daily(frame, time="time", **options):
    return frame.elsa.aggregate("v", time=time, every="1D", **options)


@pytest.mark.parametrize(
    ("how", "expected"),
    [
        ("min", 1),
        ("max", 24),
        ("sum", 300),
        ("count", 24),
        ("mean", 12.5),
        ("median", 12.5),
        ("p100", 24),
    ],
)
@pytest.mark.parametrize("monitor", [{}, {"poc": 1}])
def test_rows_that_repeat_a_place_and_time_need_a_word(how, expected, monitor):
    frame = series(DAY.normalize(), hour=np.arange(1, 25), v=np.arange(1.0, 25), **monitor)
    with pytest.raises(GeoElsaError, match=r"differ in 'hour'.*by=.*monitor=.*time=\[date, hour"):
        daily(frame, how=how)
    close(daily(frame, how=how, monitor=False).v, [expected])
    close(daily(frame, ["time", "hour"], how=how).v, [expected])


def test_events_at_one_address_add_up():
    frame = series(DAY[:3].normalize(), v=[1.0, 2.0, 6.0])
    close(frame.elsa.aggregate("v", how="sum").v, [9])
    with warns_once("nothing says why"):
        close(daily(frame, how="sum").v, [9])


@pytest.mark.parametrize(
    "kinds", [["NO2", "O3"], [8, 14], pd.Categorical(["a", "b"]), [True, False]]
)
@pytest.mark.parametrize("monitor", [{}, {"poc": 1}])
@pytest.mark.parametrize("time", [{}, {"time": "time"}, {"every": "1D"}])
def test_kinds_of_reading_that_would_be_blended(kinds, monitor, time):
    frame = pd.concat(
        [series(DAY, v=v, kind=kinds[i], **monitor) for i, v in enumerate([40.0, 80.0])]
    )
    with pytest.raises(GeoElsaError, match="differ in 'kind'"):
        frame.elsa.aggregate("v", **time)
    assert set(frame.elsa.aggregate("v", by="kind", **time).v) == {40, 80}
    assert set(frame.elsa.aggregate("v", monitor="kind", how="max", **time).v) == {60}
    assert set(frame.elsa.aggregate("v", monitor=False, how="max", **time).v) == {80}


def test_what_a_time_tells_apart_or_has_no_value_is_no_repeat():
    frame = series(DAY, v=1.0, weather=["rain", "sun"] * 12)
    close(frame.elsa.aggregate("v").v, [1])
    close(frame.assign(time=range(24)).rename(columns={"time": "year"}).elsa.aggregate("v").v, [1])
    close(daily(pd.concat([frame, frame.assign(v=np.nan, weather="fog")])).readings, [24])


HOURS = np.arange(1, 25)


@pytest.mark.parametrize(
    "hours",
    [
        HOURS,
        HOURS - 1,
        HOURS * 1.0,
        HOURS * 100,
        pd.Categorical(HOURS),
        [f"{hour:02}" for hour in HOURS],
        [f"{hour:02}00" for hour in HOURS - 1],
        [f"{hour}:00" for hour in HOURS],
        [f"{hour:02}:00:00" for hour in HOURS - 1],
        [f"{hour - 1:02}:00-{hour:02}:00" for hour in HOURS],
        [f"{hour:02}00 UTC" for hour in HOURS - 1],
        [f"{dt.time(hour):%I:%M %p}" for hour in HOURS - 1],
        [f"{hour % 12 or 12} {'ap'[hour // 12]}.m." for hour in HOURS - 1],
        [str(dt.timedelta(hours=hour)) for hour in range(1, 25)],
        [dt.time(hour) for hour in HOURS - 1],
        pd.to_timedelta(HOURS, "h"),
    ],
)
@pytest.mark.parametrize("date", [DAY[0], DAY[0].date(), DAY[0].tz_localize("Asia/Tokyo")])
def test_a_date_and_an_hour_in_two_columns(date, hours):
    frame = series([date] * 24, hour=hours, v=HOURS * 1.0)
    hourly = frame.elsa.aggregate("v", time=["time", "hour"])
    assert (hourly.time.tolist(), hourly.v.tolist()) == (DAY.tolist(), HOURS.tolist())
    assert "hour" not in hourly
    same(daily(frame, ["time", "hour"], how="max")[["time", "v"]], {"time": DAY[:1], "v": [24]})


def test_hours_that_may_be_starts_or_ends():
    def starts(hours, **options):
        frame = series([DAY[0]] * len(hours), hour=hours)
        found = frame.elsa.aggregate("v", time=["time", "hour"], **options).time
        return ((found - DAY[0]) / pd.Timedelta("1h")).tolist()

    assert starts(["00:15", "12:00", "24:00"]) == [0, 11.75, 23.75]
    with warns_once("starts at 1 but has no 24"):
        assert starts([1, 2, 3]) == [1, 2, 3]
    assert (starts([1, 2], closed="left"), starts([1, 2], closed="right")) == ([1, 2], [0, 1])
    with pytest.raises(GeoElsaError, match="both 0 and 24"):
        starts([0, 24])
    assert (starts([0, 24], closed="left"), starts([0, 24], closed="right")) == ([0, 24], [-1, 23])


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("unit", ["s", "ns"])
def test_a_time_that_ends_its_reading(zone, unit):
    starts = pd.date_range("2024-03-30", "2024-04-01 23:00", freq="h", tz=zone, unit=unit)
    frame = series(starts)
    for every in ("1h", "6h", "1D", "1M"):
        options = {"every": every, "min_coverage": 0}
        ends = frame.assign(time=starts + pd.Timedelta("1h")).elsa.aggregate(
            "v", closed="right", **options
        )
        same(
            ends.drop(columns="geometry"),
            frame.elsa.aggregate("v", **options).drop(columns="geometry"),
        )
    years = series([1991, 2000, 2001, 2010]).elsa.aggregate(
        "v", time="time", every=10, closed="right", min_coverage=0
    )
    assert (years.time.tolist(), years.readings.tolist()) == ([1990, 2000], [2, 2])


def steps(*stretches, start="2024-03-01", zone=None):
    """Times with one step after another, each for so many days."""
    times, start = [], pd.Timestamp(start, tz=zone)
    for step, days in stretches:
        end = start + pd.DateOffset(days=days)
        times, start = [*times, *pd.date_range(start, end, freq=step, inclusive="left")], end
    return pd.DatetimeIndex(times)


@pytest.mark.parametrize(
    ("times", "every"),
    [
        (steps(("h", 2), ("15min", 3)), "1D"),
        (steps(("10min", 3), ("h", 1), ("10min", 2)), "1D"),
        (steps(("h", 20), ("D", 10)), "1D"),
        (steps(("h", 9), ("3h", 2)), "1D"),
        (steps(("D", 181), start="2023-01-01"), "1M"),
        (steps(("h", 120), ("D", 61), start="2023-01-01"), "1M"),
        (steps(("h", 9), start="2024-03-27", zone="Europe/Berlin"), "1D"),
        (steps(("h", 9), start="2018-11-01", zone="America/Sao_Paulo"), "1D"),
    ],
)
def test_complete_periods_are_kept_even_at_full_coverage(times, every):
    result = (
        series(times)
        .sample(frac=1, random_state=0)
        .elsa.aggregate("v", every=every, min_coverage=1)
    )
    assert result.v.notna().all() and result.readings.sum() == len(times)


@pytest.mark.parametrize(("days", "is_kept"), [(22, True), (21, True), (20, False)])
def test_february_needs_three_quarters_of_its_own_days(days, is_kept):
    times = pd.date_range("2023-01-01", "2023-03-31")
    frame = series(times[(times.month != 2) | (times.day <= days)])
    assert frame.elsa.aggregate("v", every="1M", min_coverage=0.75).v.notna().tolist() == [
        True,
        is_kept,
        True,
    ]


@pytest.mark.parametrize("hours", [range(5), [0, 12], [8], [0, 6, 12, 18], range(17)])
def test_a_day_with_gaps_is_no_longer_step_and_is_not_left_out_silently(hours):
    times = steps(("h", 5))
    frame = series(times[(times.day != 3) | times.hour.isin(hours)])
    with warns_once("No value of 'v' for 1 period") as messages:
        assert daily(frame).v.isna().tolist() == [False, False, True, False, False]
    assert "min_coverage=0 keeps them" in messages[0]
    close(daily(frame, min_coverage=0).v, frame.groupby(frame.time.dt.day).v.mean())


def test_an_hourly_day_with_a_gap_before_a_change_of_step():
    times = steps(("h", 2), ("15min", 3))
    assert daily(series(times.delete([30, 31, 40]))).v.notna().all()


YEAR = pd.date_range("2023-01-01", "2023-12-31")


@pytest.mark.parametrize(
    ("days", "has_value"),
    [
        (YEAR[::3], True),
        (YEAR[2::6], True),
        (YEAR[:274], True),
        (YEAR[:273], False),
        (YEAR[243:], False),
        (YEAR[:180:3], False),
        (YEAR[[3, 9, 40, 44, 90, 133, 140, 200, 203, 250, 300, 310, 360]], False),
        (YEAR[[0, 182]], False),
        (YEAR[:1], False),
    ],
)
@pytest.mark.parametrize("are_gaps_listed", [False, True])
def test_coverage_goes_by_the_calendar(days, has_value, are_gaps_listed):
    frame = series(YEAR, 3)
    frame["v"] = frame.v.where((frame.site > 0) | frame.time.isin(days))
    frame = frame if are_gaps_listed else frame.dropna()
    for periods in ({"every": "1Y"}, {}):
        result = frame.elsa.aggregate("v", min_coverage=0.75, **periods)
        assert result.v.notna().tolist() == [has_value, True, True]
    assert frame.elsa.aggregate("v").v.notna().all()


def test_a_download_from_july_to_april_has_no_year_but_its_exceedances_stand():
    frame = series(pd.date_range("2023-07-01", "2024-04-30"), 2, v=20.0)
    with warns_once("4 periods"):
        assert frame.elsa.aggregate("v", every="1Y").v.isna().all()
    frame.loc[:2, "v"] = 60.0
    counts = frame.elsa.aggregate("v", every="1Y", how="count", above=50, min_coverage=0.75)
    close(counts.v, [3, np.nan, np.nan, np.nan])


@pytest.mark.parametrize(
    ("how", "expected"), [("count", 41), ("sum", 8940), ("max", 60), ("p90.4", 60)]
)
@pytest.mark.parametrize("history", ["replaced", "second sampler", "hourly beside it", "overlap"])
def test_a_site_is_one_series(history, how, expected):
    frame = series(YEAR, v=np.where(YEAR.day_of_year % 9 == 1, 60.0, 20.0), poc=1)
    hours = series(steps(("h", 200), start="2023-01-01"), poc=2)
    hours["v"] = np.repeat(frame.v[:200], 24).to_numpy() + hours.time.dt.hour - 11.5
    frame = {
        "replaced": frame.assign(poc=1 + (YEAR.month > 6)),
        "second sampler": pd.concat([frame, frame[1::3].assign(poc=2)]),
        "hourly beside it": pd.concat([frame, hours]),
        "overlap": pd.concat([frame, frame[20:31]]),
    }[history]
    with warns_once("11 rows that copy") if history == "overlap" else nullcontext():
        result = frame.elsa.aggregate(
            "v", every="1Y", how=how, above=50 if how == "count" else None
        )
    close(result[["v", "readings"]], [[expected, 365]])


@pytest.mark.parametrize("form", ["2024-03-{} {:02}:00", "{}/03/2024 {}:00:00", "202403{}{:02}"])
def test_stamps_from_1_to_24_are_ends(form, tmp_path):
    rows = [f"{form.format(day, hour)},9,50,{day}.5" for day in (14, 15) for hour in range(1, 25)]
    (tmp_path / "a.csv").write_text("\n".join(["time,lon,lat,v", *rows]))
    frame = geoelsa.read(tmp_path / "a.csv")
    geoelsa.write(frame, tmp_path / "b.csv")
    for rows in (frame, frame[2:-1], geoelsa.read(tmp_path / "b.csv")):
        close(daily(rows).v, [14.5, 15.5])
    assert len(daily(frame, closed="left", min_coverage=0)) == 3
    close(daily(frame.elsa.aggregate("v", every="1h")).v, [14.5, 15.5])


def test_dates_as_objects_and_periods_of_a_decimal_length():
    frame = series(YEAR[:59])
    for dates in (frame.time.dt.date, frame.time.astype("date32[pyarrow]")):
        close(frame.assign(time=dates).elsa.aggregate("v", every="1M").readings, [31, 28])
    fifths = series(np.round(2020 + np.arange(20) / 10, 1)).elsa.aggregate(
        "v", time="time", every=0.2
    )
    assert fifths.time.tolist() == [round(2020 + step / 5, 1) for step in range(10)]
    assert set(fifths.readings) == {2}


@pytest.mark.parametrize(
    "method", ["compute", "autocorrelation", "variogram", "interpolate", "audit"]
)
def test_days_are_not_taken_for_one_map(method):
    frame = series(DAY[:5], 30)
    with pytest.raises(GeoElsaError, match=r"by='time'.*time=.*aggregate.*drop 'time'"):
        getattr(frame.elsa, method)("v")
    with warns_once("share their place"):
        getattr(frame.drop(columns="time").elsa, method)("v")


def test_every_method_in_time_takes_a_date_and_an_hour_and_groups():
    one = series(steps(("h", 2)), 12)
    frame = pd.concat([one.assign(gas="a"), one.assign(gas="b", v=one.v**2)], ignore_index=True)
    split = frame.assign(date=frame.time.dt.normalize(), hour=frame.time.dt.hour + 1)
    split, few = split.drop(columns="time"), {"k": 3, "permutations": 0}
    for call, column in [
        (lambda f, **time: f.elsa.history("v", **time, **few), "trend"),
        (lambda f, **time: f.elsa.compute("v", window="2h", **time, **few), "ELSA"),
        (lambda f, **time: f.elsa.audit("v", **time), "agreement"),
    ]:
        result = call(split, time=["date", "hour"], by="gas")
        close(result[column][result.gas == "b"], call(frame[frame.gas == "b"], time="time")[column])
        assert result.elsa.summary().paragraph
    window = split.elsa.lisa("v", "moran", time=["date", "hour"], window="2h", by="gas", k=3)
    assert len(window.elsa.plot_timeline()) == 2 and window.elsa.clusters() is not None
    axes = split.elsa.plot_timeline("v", time=["date", "hour"], by="gas")
    assert [ax.get_title() for ax in axes] == ["v: a", "v: b"]


def two_years(shapes):
    """The second year's file has its geometry to other decimals, or from another survey."""
    first = (
        series([2022], 30).to_crs(4326)
        if shapes == "points"
        else squares(6, 3035, time=[2022] * 36)
    )
    first = first.assign(site=[f"S{n}" for n in range(len(first))], v=np.arange(len(first)) ** 0.5)
    moved = first.set_precision(1e-4) if shapes == "points" else first.buffer(0.01)
    return pd.concat(
        [first, first.assign(time=2023, v=first.v + 2, geometry=moved)], ignore_index=True
    )


@pytest.mark.parametrize("shapes", ["points", "polygons"])
@pytest.mark.parametrize(
    "call",
    [
        lambda f: f.elsa.aggregate("v"),
        lambda f: f.elsa.aggregate("v", time="time"),
        lambda f: f.elsa.history("v", time="time", k=3, permutations=0),
        lambda f: f.elsa.compute("v", time="time", window=1, k=3, permutations=0),
        lambda f: f.elsa.plot_timeline("v", time="time"),
    ],
)
def test_one_id_at_geometries_that_differ_slightly(shapes, call):
    frame = two_years(shapes)
    with warns_once(f"Column 'site' has {len(frame) // 2} ids, such as 'S0'") as messages:
        result = call(frame)
    assert "place='site'" in messages[0]
    expected = call(frame.elsa.aggregate("v", time="time", place="site"))
    for name in {"v", "ELSA_mean", "ELSA"} & set(getattr(result, "columns", ())):
        close(np.sort(result[name]), np.sort(expected[name]))


@pytest.mark.parametrize("shapes", ["points", "polygons"])
def test_a_place_gets_its_latest_geometry(shapes):
    frame = two_years(shapes)
    late = frame[frame.time == 2023].set_index("site")
    shuffled = frame.sample(frac=1, random_state=0)
    shuffled.loc[0, "geometry"] = None
    result = shuffled.elsa.aggregate("v", time="time", how="change", place="site").set_index("site")
    close(result.v, [2] * len(late))
    assert result.geometry[late.index].tolist() == late.geometry.tolist()
    means = shuffled.elsa.aggregate("v", place="site").set_index("site").loc[late.index]
    close(means.v, late.v - 1)
    assert means.geometry.tolist() == late.geometry.tolist()


def test_a_place_that_moved_far():
    frame = two_years("points")
    frame.loc[3, "geometry"] = shapely.Point(2, 40)
    with warns_once("1 place moved far, such as 'S3'"):
        assert len(frame.elsa.aggregate("v", place="site")) == 30


def test_neighbours_that_share_a_town_are_not_one_place():
    frame = series(DAY, 20).assign(town=lambda f: f.site)
    beside = frame.assign(site=frame.site + 20, geometry=frame.translate(50, 0))
    assert len(daily(pd.concat([frame, beside]))) == 40


@pytest.mark.parametrize("shift", ["stamps", "zones"])
@pytest.mark.parametrize(
    "call",
    [
        lambda f: f.elsa.compute("v", time="time", window="1D", permutations=0),
        lambda f: f.elsa.history("v", time="time", permutations=0),
        lambda f: f.elsa.lisa("v", by="time", permutations=0),
    ],
)
def test_parts_of_a_network_that_never_share_a_moment(shift, call):
    frame = series(pd.date_range("2024-03-05", periods=4, tz="UTC"), 30)
    frame["time"] -= pd.to_timedelta(frame.site % 2 * (60 if shift == "zones" else -30), "min")
    if shift == "zones":
        frame["time_offset"] = frame.site % 2
    with pytest.raises(GeoElsaError, match=r"15 places never share a moment.*every="):
        call(frame)
    call(daily(frame))


def test_stations_that_replace_others_are_no_separate_part():
    frame = series(DAY, 30).query("(site < 15) == (time.dt.hour < 12)")
    assert len(frame.elsa.history("v", time="time", permutations=0)) == 30


@pytest.mark.parametrize("suffix", ["gpkg", "geojson", "fgb", "shp", "csv", "xlsx", "parquet"])
@pytest.mark.parametrize(
    ("start", "zone"),
    [
        ("2024-03-29", "Europe/Berlin"),
        ("2024-11-01", "America/St_Johns"),
        ("2024-03-01", "Asia/Kolkata"),
    ],
)
def test_the_clock_outlasts_any_format_and_any_number_of_steps(suffix, start, zone, tmp_path):
    def saved(frame):
        geoelsa.write(frame, tmp_path / f"a.{suffix}")
        return geoelsa.read(tmp_path / f"a.{suffix}")

    def neighbors(frame):
        return frame.elsa.compute(
            "v", time="time", window="1D", k=2, bins=2, permutations=0
        ).neighbors

    frame = series(steps(("h", 5), start=start, zone=zone), 4)
    expected = frame.groupby(["site", frame.time.dt.date]).v.agg(["mean", "count"])
    hourly = saved(saved(frame)).elsa.aggregate("v", time="time", every="1h")
    for again in (saved(frame), hourly, saved(hourly)):
        assert again.time.tolist() == frame.time.tolist()
        days = daily(again, min_coverage=1)
        close(days[["v", "readings"]], expected)
        assert days.time.dt.date.tolist() == expected.index.get_level_values(1).tolist()
        close(neighbors(again), neighbors(frame))
    close(neighbors(saved(daily(frame))), np.tile([5, 8, 8, 8, 5], 4))


def times_in(tmp_path, *cells, name="time"):
    rows = "".join(f"9,{50 + place},{cell},1\n" for place, cell in enumerate(cells))
    (tmp_path / "a.csv").write_text(f"lon,lat,{name},v\n{rows}", "utf-8")
    return geoelsa.read(tmp_path / "a.csv")[name].tolist()


@pytest.mark.parametrize("date", ["2024-03-25", "25/03/2024", "25 Mar 2024"])
@pytest.mark.parametrize(
    ("zone", "hours"),
    [
        (" GMT+1", 1),
        (" UTC+01:00", 1),
        ("UTC+0100", 1),
        (" gmt -3", -3),
        (" (UTC+5:30)", 5.5),
        (" UTC", 0),
    ],
)
def test_a_named_offset_is_ahead_of_utc(date, zone, hours, tmp_path):
    (moment,) = times_in(tmp_path, f"{date} 10:00{zone}")
    assert (moment.hour, moment.utcoffset()) == (10, dt.timedelta(hours=hours))


@pytest.mark.parametrize(
    "ranges",
    [
        ["08:00-09:00"],
        ["08:00-09:00", "09:00-10:00", "23:00-24:00"],
        ["23:00-00:00", "00:00-01:00"],
        ["00:00-03:00", "03:00-06:00"],
        ["06:00-18:00", "06:00-18:00"],
        ["08:00-08:59", "8:00-8:59"],
        ["08:00 - 09:00", "09:00–10:00"],
        ["08:00:00-09:00:00"],
        ["08:00 - 25.03.2024 09:00"],
    ],
)
@pytest.mark.parametrize("date", ["2024-03-25", "25.03.2024"])
def test_a_range_of_hours_is_its_start(date, ranges, tmp_path):
    expected = [pd.Timestamp(2024, 3, 25, int(text.split(":")[0])) for text in ranges]
    assert times_in(tmp_path, *(f"{date} {text}" for text in ranges)) == expected


@pytest.mark.parametrize(
    "times", [["08:00-09:00", "09:00-09:00"], ["00:00-05:00", "00:00-04:00"], ["08:00:00-09:00"]]
)
def test_an_offset_behind_utc_is_no_range(times, tmp_path):
    cells = [f"2024-03-25T{text}" for text in times]
    assert times_in(tmp_path, *cells) == list(map(pd.Timestamp, cells))


@pytest.mark.parametrize(
    "form", ["25/03/{}", "25.03.{} 10:00", "25-Mar-{}", "Mar 25 {}", "25MAR{} 10:00"]
)
def test_years_in_two_digits(form, tmp_path):
    def years(*years):
        cells = (form.format(f"{year % 100:02}") for year in years)
        return [moment.year for moment in times_in(tmp_path, *cells, name="date")]

    latest = dt.date.today().year + 10
    assert years(2000, 2024, latest) == [2000, 2024, latest]
    with warns_once(f"is read as {latest - 99}"):
        assert years(latest - 99, 1975, 2001) == [latest - 99, 1975, 2001]
