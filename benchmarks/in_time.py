"""Tests in time: percentages with p ≤ 0.05"""

from collections import defaultdict

import numpy as np
import pandas as pd
from scipy import stats

from .harness import network, percent, print_table

NETWORKS, STATIONS, DAYS, DRAWS = 100, 200, 30, 999


def p_values(frame, seed):
    """For each test, the p-values under their stations."""
    options = {"time": "day", "permutations": DRAWS, "seed": seed}
    result = frame.elsa.compute("v", window="1D", lisa=["moran", "geary", "joins"], **options)
    late = result[result.day > result.day.quantile(2 / 3)].set_index("station")
    for name, column in {
        "ELSA": "ELSA",
        "Moran and G*": "moran",
        "Geary": "geary",
        "joins": "joins",
    }.items():
        yield f"Window, {name}", late[f"{column}_p"]
    history = frame.elsa.history("v", **options).set_index("station")
    yield "`history`, level", history.level_p
    yield "`history`, trend", history.trend_p
    spots = frame.elsa.lisa("v", "gstar", by="day", permutations=0).groupby("station").Gstar_z
    yield (
        "For comparison: Mann and Kendall's trend of G*",
        spots.apply(lambda z: stats.kendalltau(range(len(z)), z).pvalue),
    )


def run():
    shares = defaultdict(list)
    for seed in range(NETWORKS):
        noise = network(STATIONS, DAYS, seed)
        stations = noise.drop_duplicates("station").set_index("station")
        rank = stations.distance(stations.union_all().centroid).rank()
        progress = (noise.day - noise.day.min()) / pd.Timedelta(days=DAYS - 1)
        inside = noise.station.map(rank) <= 20
        rising = noise.assign(v=noise.v + 2 * progress * inside)
        level = noise.groupby("day").v.transform("mean")
        alike = rising.assign(v=rising.v - inside * (noise.v - level) * 2 / 3)
        for (name, p), *planted in zip(
            *(p_values(each, seed) for each in (noise, rising, alike)), strict=True
        ):
            cores = [own[own.index.isin(rank.index[rank <= 7])] for _, own in planted]
            shares[name].append([(each <= 0.05).mean() for each in (p, *cores)])
    rows = [[name, *map(percent, np.transpose(own))] for name, own in shares.items()]
    print_table(["Test", "No structure", "Rising cluster", "Rising and uniform"], rows)
