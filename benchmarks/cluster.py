"""GeoParquet to GeoParquet, on two workers of 2 GB"""

import logging
import tempfile
from pathlib import Path

import dask_geopandas
import geopandas as gpd
import numpy as np
import shapely
from distributed import Client, LocalCluster

import geoelsa.distributed  # noqa: F401 (registers the accessor)

from .harness import radius, report, seconds

ROWS_PER_FILE = 500_000


def write_points(folder, size):
    """Every file is spread over the whole map, which is the worst case for the tiles."""
    folder.mkdir()
    for part in range(max(1, size // ROWS_PER_FILE)):
        rng = np.random.default_rng(part)
        xy = rng.random((min(size, ROWS_PER_FILE), 2)) * np.sqrt(size)
        values = np.sin(xy[:, 0] / 9) + rng.normal(size=len(xy))
        gpd.GeoDataFrame({"v": values}, geometry=shapely.points(xy), crs=32632).to_parquet(
            folder / f"{part}.parquet"
        )


def analyse(source, target):
    dask_geopandas.read_parquet(source).elsa.compute("v", distance=radius(30)).to_parquet(target)


def time_per_point(folder, size):
    source, target = Path(folder, f"in-{size}"), Path(folder, f"out-{size}")
    write_points(source, size)
    time = seconds(lambda: analyse(source, target))
    written = dask_geopandas.read_parquet(target, columns=["neighbors", "geometry"])["neighbors"]
    assert len(written) == size and abs(written.mean().compute() - 30) < 1
    return time / size


def run():
    settings = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "2GB", "host": "127.0.0.1"}
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(**settings, dashboard_address=None, silence_logs=logging.ERROR) as cluster,
        Client(cluster) as client,
    ):
        workers = set(client.nthreads())
        _, small, large = (
            time_per_point(folder, size) for size in (1_000_000, 2_000_000, 20_000_000)
        )
        lost = len(workers - set(client.nthreads()))
    detail = f"{large * 1e6:.2f} µs against {small * 1e6:.2f} µs a point; {lost} workers lost"
    report("cost a point, 20M against 2M", large / small, "× time", detail, at_most=1.5)
