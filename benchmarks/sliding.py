"""Sliding bins against fixed ones"""

import numpy as np

from .harness import QUIET, compare, extra_megabytes, planted, race, radius, report, scatter


def analyse(frame, binning, **options):
    return lambda: frame.elsa.compute("v", distance=radius(30), binning=binning, **options, **QUIET)


def million_points(binning):
    analyse(scatter(50_000), binning)()
    return analyse(scatter(1_000_000), binning)


def run():
    smooth = scatter(1_000_000)
    noise = smooth.assign(v=np.random.default_rng(1).normal(size=len(smooth)))
    for label, frame, rounds in [
        ("1M points with 30 neighbours, on a smooth map", smooth, 5),
        ("  on noise", noise, 9),
        ("  on noise with one small cluster", planted(1_000_000)[0], 1),
    ]:
        times = race(analyse(frame, "sliding"), analyse(frame, "equal"), rounds=rounds)
        compare(label, *times, at_most=3)
    ours, fixed = (extra_megabytes(million_points, way) for way in ("sliding", "equal"))
    report("  extra memory", ours / fixed, "× memory", f"{ours:.0f} MB against {fixed:.0f}", 1.5)
    times = race(analyse(smooth, "sliding"), analyse(scatter(100_000), "sliding"))
    compare("1M points against 100,000", *times, at_most=13)
    few, options = scatter(5_000), {"method": "permutation", "permutations": 9999}
    times = race(analyse(few, "sliding", **options), analyse(few, "equal", **options), rounds=1)
    compare("conditional permutation, 5,000 points", *times)
