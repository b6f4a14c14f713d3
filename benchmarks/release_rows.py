"""The other work on the page of speed that the last release can do too, for `release`."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import geoelsa

from . import cluster, columns, curves, rasters, reading, scaling, startup, stations
from .harness import QUIET, network, radius, scatter, thiessen

MILLION, NEAR = 10**6, {"distance": radius(30)}


def call(make, size, method, *columns, **options):
    def prepare():
        return partial(getattr(make(size).elsa, method), *columns, **options, **QUIET)

    return prepare


def noise(size):
    return scatter(size).assign(v=np.random.default_rng(1).normal(size=size))


def read(make, *arguments):
    make(*arguments).to_csv("rows.csv", index=False)
    return lambda: geoelsa.read("rows.csv")


def hourly():
    frame = reading.located(reading.readings(10 * MILLION))[["start", "pm10", "geometry"]]
    return lambda: frame.elsa.aggregate("pm10", time="start", every="1D")


def choosing_k():
    frame = scatter(2000)
    return partial(geoelsa.LGWIRegressor().fit, frame.get_coordinates().to_numpy(), frame.v)


def raster(distance):
    return partial(rasters.land_cover().elsa.compute, distance=distance, scale="nominal", **QUIET)


def with_dask():
    cluster.write_points(source := Path(tempfile.mkdtemp(dir="."), "points"), 2 * MILLION)
    return partial(cluster.analyse, source, source.with_name("results"))


def new_process():
    startup.keep_bytecode()
    return partial(startup.python, startup.SCRIPT, tempfile.mkdtemp(dir="."))


year = partial(network, days=365)
ROWS = {
    "compute, a million points on one thread": call(
        scatter, MILLION, "compute", "v", n_jobs=1, **NEAR
    ),
    "compute, a million points of noise": call(noise, MILLION, "compute", "v", **NEAR),
    "lisa, finding queen neighbours too": call(thiessen, 100_000, "lisa", "v", permutations=999),
    "correlation": columns.million_points,
    "autocorrelation": call(scatter, 100_000, "autocorrelation", "v"),
    "join_counts": call(scatter, 100_000, "join_counts", "c"),
    "read, hourly readings": partial(read, reading.readings, 560_000),
    "read, 300 columns": partial(read, reading.counts, 20_000, 300),
    "read, a place a row": partial(read, reading.readings, 560_000, 560_000),
    "aggregate, ten million rows": hourly,
    "a new process, with its kernels on disk": new_process,
    **{
        f"entrogram, {k:,} neighbours": call(scatter, size, "entrogram", "v", cutoff=radius(k))
        for size, k in curves.ENTROGRAMS
    },
    "variogram, 20,000 points": curves.variogram,
    **{
        f"{name} with its defaults": call(scatter, MILLION, name, column)
        for name, column in curves.COLUMNS.items()
    },
    "choosing k": choosing_k,
    "interpolate, 50,000 stations": stations.large_network,
    "by day over a year": call(year, 1000, "compute", "v", by="day"),
    "by day over a year, 9,999 draws": call(
        year, 1000, "compute", "v", by="day", permutations=9999, **NEAR
    ),
    **{f"a raster, radius {each}": partial(raster, each) for each in (20, 40)},
    "Dask, two million points": with_dask,
    "weights, a distance band": call(scatter, 100_000, "weights", **NEAR),
    "weights, the 8 nearest": call(scatter, 100_000, "weights", k=8),
    "weights, Delaunay": call(scatter, 100_000, "weights", contiguity="delaunay"),
    "weights, queen": call(thiessen, 100_000, "weights"),
    **{
        f"clustered: {name}": partial(scaling.prepare, *case, True)
        for name, case in scaling.CASES.items()
    },
}
