"""Station networks"""

import os

import numpy as np
import pandas as pd
from mgwr.sel_bw import Sel_BW

from geoelsa import LGWIRegressor

from .harness import QUIET, compare, extra_megabytes, race, radius, report, scatter


def large_network():
    frame, side = scatter(50_000), np.sqrt(50_000)
    scatter(500).elsa.interpolate("v")
    return lambda: frame.elsa.interpolate("v", region=(0, 0, side, side), cell=side / 500, **QUIET)


def choosing_k():
    frame = scatter(2000)
    xy, y = frame.get_coordinates().to_numpy(), frame.v.to_numpy()
    times = race(
        lambda: LGWIRegressor().fit(xy, y),
        lambda: Sel_BW(xy, y[:, None], xy, n_jobs=os.cpu_count()).search(),
        rounds=3,
    )
    compare("choosing k, 2,000 stations, against mgwr's Sel_BW", *times, at_least=10)


def days(label, **options):
    network, whole = scatter(1000), scatter(365_000)
    noise = np.random.default_rng(1).normal(size=365_000)
    year = pd.concat([network.assign(day=day) for day in range(365)], ignore_index=True)
    year["v"] += noise
    times = race(
        lambda: year.elsa.compute("v", by="day", **options, **QUIET),
        lambda: whole.elsa.compute("v", **options, **QUIET),
    )
    compare(f"by= over 365 days against one map, {label}", *times, at_most=3)


def run():
    choosing_k()
    report(
        "50,000 stations onto 250,000 cells, extra memory",
        extra_megabytes(large_network),
        "MB",
        at_most=2000,
    )
    days("the default k=8")
    days("30 neighbours by distance", distance=radius(30))
    days("the same with 9,999 draws", distance=radius(30), permutations=9999)
