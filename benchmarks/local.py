"""Local statistics"""

import os
from concurrent.futures import ThreadPoolExecutor

import esda
import numba
import numpy as np
import pygeoda
from libpysal.graph import Graph
from scipy.spatial import cKDTree

import geoelsa

from .harness import (
    QUIET,
    compare,
    extra_megabytes,
    planted,
    race,
    radius,
    report,
    scatter,
    seconds,
    thiessen,
)

CORES = os.cpu_count()


def million_points():
    frame = scatter(1_000_000)
    scatter(50_000).elsa.compute("v", distance=radius(30))
    return lambda: frame.elsa.compute("v", distance=radius(30), **QUIET)


@numba.njit(nogil=True)
def spin(steps):
    total = 0.0
    for step in range(steps):
        total = 0.999 * total + step
    return total


def two_thread_ceiling(duration):
    """A virtual machine may not give a short job two whole cores."""
    spin(1)
    half = int(duration / seconds(lambda: spin(10**7)) * 10**7 / 2)

    def on(threads):
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(spin, [half, half]))

    one, two = race(lambda: on(1), lambda: on(2), rounds=7)
    return one / two


def points():
    frame, h = scatter(1_000_000), radius(30)
    xy = frame.get_coordinates().to_numpy()
    ours, published, pairs, one, two = race(
        lambda: frame.elsa.compute("v", distance=h, **QUIET),
        lambda: frame.elsa.compute("v", distance=h, binning="equal", method="bootstrap", **QUIET),
        lambda: cKDTree(xy).query_pairs(h, output_type="ndarray"),
        lambda: frame.elsa.compute("v", distance=h, n_jobs=1, **QUIET),
        lambda: frame.elsa.compute("v", distance=h, n_jobs=2, **QUIET),
        rounds=3,
    )
    compare("compute, 1M points, against cKDTree.query_pairs", ours, pairs, at_most=2)
    compare("  the published ELSA", published, pairs)
    compare("  on one thread, as the tree is", one, pairs)
    compare("  two threads against one", two, one, at_least=1.5)
    report("  a bare loop of the same length, for comparison", two_thread_ceiling(one), "× faster")
    report("  extra memory", extra_megabytes(million_points), "MB", at_most=1000)


def stopping():
    smooth = scatter(1_000_000)
    noise = smooth.assign(v=np.random.default_rng(1).normal(size=len(smooth)))
    for label, frame, most in [
        ("a smooth map", smooth, 1.3),
        ("noise", noise, 5),
        ("100k of noise, one small cluster", planted(100_000)[0], 12),
    ]:
        times = race(
            lambda f=frame: f.elsa.compute("v", **QUIET),
            lambda f=frame: f.elsa.compute("v", permutations=9999, **QUIET),
            rounds=1,
        )
        compare(f"no options against 9,999 draws, {label}", *times, at_most=most)


def counties():
    frame = geoelsa.datasets.counties()
    times = race(
        lambda: frame.elsa.compute("unemployment", **QUIET),
        lambda: Graph.build_contiguity(frame, rook=False),
    )
    compare("the counties, against libpysal's neighbours alone", *times)


def polygons():
    frame = thiessen(100_000)[["v", "geometry"]]
    graph, values = frame.elsa.weights(), frame.v.tolist()
    queen = pygeoda.queen_weights(pygeoda.open(frame))

    def geoda(weights):
        for statistic in (pygeoda.local_moran, pygeoda.local_geary, pygeoda.local_gstar):
            statistic(
                weights, values, permutations=999, permutation_method="lookup", cpu_threads=CORES
            )

    def pysal(frame, w):
        options = {"permutations": 999, "n_jobs": CORES, "keep_simulations": False, "seed": 0}
        esda.Moran_Local(frame.v, w, **options)
        esda.Geary_Local(w, **options).fit(frame.v)
        esda.G_Local(frame.v, w, transform="B", star=True, **options)

    given, their_given, whole, their_whole = race(
        lambda: frame.elsa.lisa("v", weights=graph, permutations=999, **QUIET),
        lambda: geoda(queen),
        lambda: frame.elsa.lisa("v", permutations=999, **QUIET),
        lambda: geoda(pygeoda.queen_weights(pygeoda.open(frame))),
        rounds=3,
    )
    compare(
        "three LISAs, 100k polygons, weights given, against pygeoda",
        given,
        their_given,
        at_least=25,
    )
    small, w = thiessen(2000), graph.to_W()
    pysal(small, small.elsa.weights().to_W())
    compare("  against esda", given, seconds(lambda: pysal(frame, w)), at_least=50)
    compare("  from the frame, with contiguity, against pygeoda", whole, their_whole, at_least=3)


def run():
    counties()
    points()
    stopping()
    polygons()
