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


def run():
    with tempfile.TemporaryDirectory() as folder:
        path, text = Path(folder, "a.csv"), readings(560_000).to_csv(index=False)
        for copies in (1, 10):
            path.write_text(text + text.partition("\n")[2] * (copies - 1))
            times = race(lambda: geoelsa.read(path), lambda: pd.read_csv(path), rounds=3)
            compare(
                f"read, {path.stat().st_size / 1e6:.0f} MB, against pandas.read_csv",
                *times,
                at_most=3,
            )
        readings(560_000, stations=560_000).to_csv(path, index=False)
        ours, plain, with_points = race(
            lambda: geoelsa.read(path),
            lambda: pd.read_csv(path),
            lambda: gpd.points_from_xy(*pd.read_csv(path)[["lon", "lat"]].to_numpy().T, crs=4326),
        )
        compare(
            f"read, {path.stat().st_size / 1e6:.0f} MB, with a new place in every row", ours, plain
        )
        compare("the same, against read_csv and points_from_xy", ours, with_points)
    table = readings(10_000_000)
    places = gpd.points_from_xy(table.lon[:1000], table.lat[:1000], crs=4326)
    frame = gpd.GeoDataFrame(
        table.drop(columns=["lon", "lat"]), geometry=places.take(table.index % 1000)
    )
    times = race(
        lambda: frame.elsa.aggregate("pm10", time="start", every="1D"),
        lambda: table.groupby(["station", table.start.dt.floor("D")]).pm10.mean(),
        rounds=3,
    )
    compare("aggregate, 10M rows, against a plain groupby", *times, at_most=3)
