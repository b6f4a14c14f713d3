"""Reading and aggregating"""

import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

import geoelsa

from .harness import compare, race


def readings(rows, stations=1000):
    """A row an hour and station."""
    rng, (hour, station) = np.random.default_rng(0), np.divmod(np.arange(rows), stations)
    lon, lat = (rng.random((2, stations)) * 20 + 30).round(6)
    return pd.DataFrame(
        {
            "station": np.array([f"DE{n:05d}" for n in range(stations)])[station],
            "lon": lon[station],
            "lat": lat[station],
            "start": pd.Timestamp("2020-01-01") + pd.to_timedelta(hour, unit="h"),
            "pm10": rng.gamma(3, 7, rows).round(2),
            "valid": rng.integers(1, 4, rows),
            "unit": "ug/m3",
        }
    )


def counts(rows, columns):
    """As in a census table, but with the places of `readings`."""
    table = pd.DataFrame(np.random.default_rng(0).integers(0, 90_000, (rows, columns)))
    return readings(rows)[["lon", "lat"]].join(table.add_prefix("count_"))


def against_pandas(path, kind="", at_most=None):
    times = race(lambda: geoelsa.read(path), lambda: pd.read_csv(path))
    what = f"read, {path.stat().st_size / 1e6:.0f} MB{kind}, against pandas.read_csv"
    compare(what, *times, at_most=at_most)


def run():
    with tempfile.TemporaryDirectory() as folder:
        path, text = Path(folder, "a.csv"), readings(560_000).to_csv(index=False)
        for copies in (1, 10):
            path.write_text(text + text.partition("\n")[2] * (copies - 1))
            against_pandas(path, at_most=3)
        counts(20_000, 300).to_csv(path, index=False)
        against_pandas(path, " in 300 columns")
        readings(560_000, stations=560_000).to_csv(path, index=False)
        against_pandas(path, ", a place a row")
        times = race(
            lambda: geoelsa.read(path),
            lambda: gpd.points_from_xy(*pd.read_csv(path)[["lon", "lat"]].to_numpy().T, crs=4326),
        )
        compare("the same, against that and points_from_xy", *times)
        reshaping(path)
    aggregating()


def reshaping(path):
    def hours_across(rows):
        table = counts(rows, 24).rename(columns={f"count_{h}": f"H{h + 1:02}" for h in range(24)})
        days = pd.Timestamp("2020-01-01") + pd.to_timedelta(table.index // 1000, unit="D")
        table.assign(date=days).to_csv(own := path.with_stem(str(rows)), index=False)
        return lambda: geoelsa.read(own, long=True)

    times = race(hours_across(200_000), hours_across(20_000))
    compare("long=True, 4.8M cells against 480,000", *times, at_most=13)


def located(table):
    """The `readings` of 1,000 stations, whose rows share a point."""
    places = gpd.points_from_xy(table.lon[:1000], table.lat[:1000], crs=4326)
    return gpd.GeoDataFrame(
        table.drop(columns=["lon", "lat"]), geometry=places.take(table.index % 1000)
    )


def aggregating():
    table = readings(10_000_000)
    frame = located(table)
    times = race(
        lambda: frame.elsa.aggregate("pm10", time="start", every="1D"),
        lambda: table.groupby(["station", table.start.dt.floor("D")]).pm10.mean(),
        rounds=3,
    )
    compare("aggregate, 10M rows, against a plain groupby", *times, at_most=2)
    for every, period in (("1D", "D"), ("1Y", "Y")):
        times = race(
            lambda every=every: frame.elsa.aggregate("pm10", time="start", every=every, how="p98"),
            lambda period=period: table.groupby(
                ["station", table.start.dt.to_period(period)]
            ).pm10.quantile(0.98),
            rounds=3,
        )
        compare(f"  a percentile for every={every!r}", *times, at_most=1)
    frame["pm10"] = table["pm10"] = table.pm10.mask(
        np.random.default_rng(0).random(len(table)) < 0.1
    )
    times = race(
        lambda: frame.elsa.aggregate("pm10", time="start", every="1D"),
        lambda: table.groupby(["station", table.start.dt.floor("D")]).pm10.mean(),
        rounds=3,
    )
    compare("  a mean, with a tenth missing", *times, at_most=2)
