"""Several columns"""

import os

import numpy as np
import pygeoda

from .harness import QUIET, compare, extra_megabytes, race, report, scatter, thiessen


def with_columns(frame, count):
    noise = np.random.default_rng(1).normal(size=(count, len(frame)))
    return frame.assign(**{f"v{i}": frame.v + each for i, each in enumerate(noise)})


def million_points():
    frame = with_columns(scatter(1_000_000), 1)
    frame[:20_000].elsa.correlation("v", "v0")
    return lambda: frame.elsa.correlation("v", "v0", **QUIET)


def run():
    frame = with_columns(thiessen(100_000)[["v", "geometry"]], 5)
    names, queen = [f"v{i}" for i in range(5)], pygeoda.queen_weights(pygeoda.open(frame))
    ours = {"weights": frame.elsa.weights(), "permutations": 999, **QUIET}
    theirs = {"permutations": 999, "permutation_method": "lookup", "cpu_threads": os.cpu_count()}
    data = [frame[name].tolist() for name in names]
    times = race(
        lambda: frame.elsa.lisa("v0", against="v1", **ours),
        lambda: pygeoda.local_bimoran(queen, *data[:2], **theirs),
        lambda: frame.elsa.lisa(names, joint=True, **ours),
        lambda: pygeoda.local_multigeary(queen, data, **theirs),
        rounds=3,
    )
    compare("bivariate Moran, 100k polygons, against pygeoda", *times[:2], at_least=5)
    compare("joint Geary of five columns, against pygeoda", *times[2:], at_least=5)
    report("correlation, 1M points", *race(million_points(), rounds=1), "s")
    report("  extra memory", extra_megabytes(million_points), "MB", at_most=1000)
