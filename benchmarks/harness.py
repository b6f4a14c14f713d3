"""Data, clocks and the report that the benchmarks share."""

import gc
import multiprocessing
import statistics
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import chain

import geopandas as gpd
import numpy as np
import pandas as pd
import psutil
import shapely
from scipy import stats

import geoelsa  # noqa: F401 (registers the accessor)

QUIET = {"progress": False}


def radius(neighbors):
    """For the points of `scatter`, which have a density of 1."""
    return float(np.sqrt(neighbors / np.pi))


def scatter(size, seed=0, clustered=False):
    """Random rows of a wavy field plus noise, ``v``, and its five classes, ``c``.

    Clustered, nine points in ten lie in towns of 500 that are 100 times as dense.
    """
    rng = np.random.default_rng(seed)
    xy = rng.random((size, 2)) * np.sqrt(size)
    if clustered:
        urban = np.flatnonzero(rng.random(size) < 0.9)
        xy[urban] = xy[rng.integers(size // 555, size=len(urban))] + rng.normal(
            0, 0.63, (len(urban), 2)
        )
    v = 10 + np.sin(xy[:, 0] / 9) + np.cos(xy[:, 1] / 13) + rng.normal(size=size)
    frame = gpd.GeoDataFrame({"v": v}, geometry=shapely.points(xy))
    return frame.assign(c=frame.v.rank(pct=True).mul(4.999).astype(int).astype("category"))


def smooth(frame, rng, length):
    """A field of variance 1 with a Gaussian covariance, as a sum of random waves."""
    phases = frame.get_coordinates().to_numpy() @ rng.normal(0, 1 / length, (2, 200))
    return np.cos(phases + 2 * np.pi * rng.random(200)).sum(axis=1) / 10


def network(stations, days, seed=0):
    """Daily series ``v`` with a lag-one correlation of 0.7 and a common season, a tenth missing."""
    rng = np.random.default_rng([seed, 2])
    noise = rng.normal(size=(days, stations))
    for day in range(1, days):
        noise[day] = 0.7 * noise[day - 1] + np.sqrt(0.51) * noise[day]
    values = 20 + noise + 2 * np.sin(np.arange(days) * 2 * np.pi / 365)[:, None]
    frame = scatter(stations, seed)[["geometry"]].iloc[np.tile(np.arange(stations), days)]
    dates = pd.date_range("2024-01-01", periods=days).repeat(stations)
    frame = frame.assign(day=dates, v=values.ravel()).reset_index(names="station")
    return frame[rng.random(len(frame)) > 0.1].reset_index(drop=True)


def planted(size, seed=0):
    """Noise ``v`` with a hot spot of 80 sites, and its core, whose neighbours are all in it.

    The spot is 3 standard deviations up, and varies a fifth as much as the noise.
    """
    frame, noise = scatter(size, seed), np.random.default_rng([seed, 1]).normal(size=size)
    away = frame.distance(shapely.Point([np.sqrt(size) / 2] * 2)).to_numpy()
    edge = np.partition(away, 80)[80]
    return frame.assign(v=10 + np.where(away < edge, 3 + noise / 5, noise)), away < edge - radius(
        30
    )


def thiessen(size, clustered=False):
    frame = scatter(size, clustered=clustered)
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(frame.geometry)))
    return frame.set_geometry(np.random.default_rng(0).permutation(cells))


def seconds(work):
    gc.collect()
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def race(*works, rounds=5):
    """The median time of each, taking turns, after one run that compiles."""
    for work in works:
        work()
    times = [[seconds(work) for work in works] for _ in range(rounds)]
    return [statistics.median(own) for own in zip(*times, strict=True)]


def extra_megabytes(prepare, *arguments):
    """The rise in resident memory during ``prepare(*arguments)()``, in a new process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_watch, prepare, arguments).result()


def _watch(prepare, arguments):
    warnings.simplefilter("ignore")
    work, process, done = prepare(*arguments), psutil.Process(), threading.Event()
    gc.collect()
    readings = [process.memory_info().rss]

    def sample():
        while not done.wait(0.001):
            readings.append(process.memory_info().rss)

    threading.Thread(target=sample, daemon=True).start()
    work()
    done.set()
    return (max(readings) - readings[0]) / 1e6


def report(what, value, unit, detail="", at_most=None, at_least=None):
    verdict = ""
    if at_most or at_least:
        is_met = value <= at_most if at_most else value >= at_least
        verdict = (
            f"{'met' if is_met else 'MISSED'}: {'≤' if at_most else '≥'} {at_most or at_least}"
        )
    print(
        f"{what:<58} {value:8.{2 if value < 100 else 0}f} {unit:<9} {verdict:<15} {detail}",
        flush=True,
    )


def compare(what, ours, theirs, at_most=None, at_least=None):
    """As a share of their time, or with ``at_least`` as a speed-up."""
    value, unit = (theirs / ours, "× faster") if at_least else (ours / theirs, "× time")
    report(what, value, unit, f"{ours:.3g} s against {theirs:.3g} s", at_most, at_least)


def percent(shares):
    """Their mean and its standard error."""
    return f"{100 * np.mean(shares):.1f} ± {100 * stats.sem(shares):.1f}"


def print_table(header, rows):
    for row in chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
