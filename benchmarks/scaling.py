"""Ten times the sites: the ratios of time and of memory, each against a target of 13"""

import tracemalloc
from functools import partial

import numpy as np

from .harness import QUIET, print_table, race, radius, scatter, thiessen

NEAR, DRAWS = {"distance": radius(8)}, {"permutations": 99}
FIXED = {
    "permutations": 9999
}  # how many "auto" makes depends on the map, and not on its size alone
CURVE = {"cutoff": radius(30), "permutations": 0, "max_pairs": 1e10}


def cells(frame):
    return {"k": 30, "cell": 1.0, "region": (0, 0, *[np.sqrt(len(frame))] * 2)}


# The sites grow at one density, so that each keeps as many neighbours.
CASES = {
    "compute, distance": (scatter, 50_000, "compute", "v", NEAR | FIXED),
    "compute, k nearest": (scatter, 50_000, "compute", "v", FIXED),
    "compute, Delaunay": (scatter, 10_000, "compute", "v", {"contiguity": "delaunay"} | FIXED),
    "compute, queen": (thiessen, 10_000, "compute", "v", FIXED),
    "lisa": (scatter, 50_000, "lisa", "v", NEAR | {"permutations": 999}),
    "lisa, bootstrap": (
        scatter,
        50_000,
        "lisa",
        "v",
        NEAR | {"permutations": 999, "method": "bootstrap"},
    ),
    "weights": (scatter, 50_000, "weights", None, {}),
    "autocorrelation": (scatter, 20_000, "autocorrelation", "v", DRAWS),
    "join_counts": (scatter, 20_000, "join_counts", "c", DRAWS),
    "entrogram": (scatter, 50_000, "entrogram", "v", CURVE),
    "entropogram": (scatter, 50_000, "entropogram", "c", CURVE),
    "variogram": (scatter, 50_000, "variogram", "v", CURVE),
    "correlogram": (scatter, 50_000, "correlogram", "v", CURVE),
    "interpolate, k=30": (scatter, 10_000, "interpolate", "v", cells),
    "hotspots, k=30": (scatter, 5_000, "hotspots", "v", lambda frame: cells(frame) | DRAWS),
}


def peak(work):
    """Of NumPy's and Python's allocations, which unlike resident memory is exact for small runs."""
    tracemalloc.start()
    work()
    size = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return size


def prepare(make, size, method, column, options, clustered):
    frame = make(size, clustered=clustered)
    settings = options(frame) if callable(options) else options
    return partial(getattr(frame.elsa, method), *filter(None, [column]), **settings, **QUIET)


def ratios(make, size, *call):
    works = [prepare(make, sites, *call) for sites in (size, 10 * size)]
    small, large = race(*works, rounds=3)
    return [
        f"{r:.1f}{' MISSED' * (r > 13)}" for r in (large / small, peak(works[1]) / peak(works[0]))
    ]


def run():
    header = ["Method", "Sites", "Time", "Memory", "Time, clustered", "Memory, clustered"]
    rows = (
        [name, f"{case[1]:,}", *ratios(*case, False), *ratios(*case, True)]
        for name, case in CASES.items()
    )
    print_table(header, rows)
