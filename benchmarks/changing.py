"""Findings with p ≤ 0.05 in a network whose stations open and close, in percent"""

from itertools import product

import numpy as np

from .harness import percent, print_table, scatter

NETWORKS, STATIONS, PERIODS, DRAWS = 200, 80, 24, 999

# For each case: when a station is read, how much lower the west lies, and how much its core rises.
CASES = {
    "None is real; clean stations open late": (lambda f: ~f.west | f.old | (f.t >= 12), 2, 0),
    "None is real; the worst stations close": (lambda f: ~f.west | f.old | (f.t < 12), -2, 0),
    "None is real; a region reports for the last 4 periods": (
        lambda f: ~f.west | (f.t >= 20),
        0,
        0,
    ),
    "None is real; a region reports for 2 periods": (lambda f: ~f.west | f.t.isin([9, 10]), 0, 0),
    "None is real; stations open at random": (lambda f: f.t >= f.opens, 0, 0),
    "A planted rise; stations open at random": (lambda f: f.t >= f.opens, 0, 1),
}


# Which readings a west lacks, around a period 1 that follows a swing of the whole network.
GAPS = {
    "The swing": lambda f: f.t == 0,
    "The swing, at two stations in three": lambda f: (f.t == 0) & (f.station % 3 > 0),
    "All but the period itself": lambda f: f.t != 1,
    "Half of them, at random": lambda f: f.luck < 0.5,
}


def readings(stations, periods):
    """A row for each station and period."""
    frame = stations.iloc[np.tile(stations.index, periods)].reset_index(names="station")
    return frame.assign(t=frame.index // len(stations))


def share_found(seed, is_read, lower, rise):
    rng, stations = np.random.default_rng([seed, 3]), scatter(STATIONS, seed)[["geometry"]]
    rank = stations.distance(stations.union_all().centroid).rank()
    stations = stations.assign(
        west=stations.geometry.x < 0.4 * np.sqrt(STATIONS),
        old=stations.index % 4 == 0,
        opens=rng.integers(-6, 18, STATIONS),
        own=rng.normal(size=STATIONS),
        rank=rank,
    )
    frame = readings(stations, PERIODS)
    frame["v"] = frame.own - lower * frame.west + 0.4 * rng.normal(size=len(frame))
    frame["v"] += rise * (frame["rank"] <= 16) * frame.t / (PERIODS - 1)
    result = frame[is_read(frame)].elsa.history("v", time="t", permutations=DRAWS, seed=seed)
    counted = result[result["rank"] <= 6] if rise else result
    return [(counted[p].dropna() <= 0.05).mean() for p in ("trend_p", "level_p")]


def false_levels(seed, reported, spread):
    """In a west that reports only in the last periods. Stations differ at random by ``spread``."""
    rng, stations = np.random.default_rng([seed, 4]), scatter(STATIONS, seed)[["geometry"]]
    stations["west"] = stations.geometry.x < 0.3 * np.sqrt(STATIONS)
    frame = readings(stations, PERIODS)
    frame["v"] = np.tile(spread * rng.normal(size=STATIONS), PERIODS) + rng.normal(size=len(frame))
    frame = frame[~frame.west | (frame.t >= PERIODS - reported)]
    result = frame.elsa.history("v", time="t", permutations=DRAWS, seed=seed)
    return (result.level_p[result.west] <= 0.05).mean()


def false_in_a_window(seed, is_missed):
    """ELSA, Moran and Geary in that west, and then in the east."""
    rng, stations = np.random.default_rng([seed, 5]), scatter(STATIONS, seed)[["geometry"]]
    stations["west"] = stations.geometry.x < 0.5 * np.sqrt(STATIONS)
    frame = readings(stations.assign(own=rng.normal(size=STATIONS)), 3)
    frame["v"] = frame.own + rng.normal(size=len(frame)) + 4 * (frame.t == 0)
    frame = frame[~frame.west | ~is_missed(frame.assign(luck=rng.random(len(frame))))]
    result = frame.elsa.compute("v", time="t", window=1, lisa=True, permutations=DRAWS, seed=seed)
    is_found = result.loc[result.t == 1, ["ELSA_p", "moran_p", "geary_p"]] <= 0.05
    return is_found.groupby(~result.west).mean().to_numpy().ravel()


def run():
    rows = []
    for name, case in CASES.items():
        trends, levels = np.transpose([share_found(seed, *case) for seed in range(NETWORKS)])
        rows.append([name, percent(trends), "real" if any(case[1:]) else percent(levels)])
    print_table(["Network", "Trends found", "Levels found"], rows)
    rows = []
    for reported, spread in product([1, 3], [0, 0.5]):
        shares = [false_levels(seed, reported, spread) for seed in range(NETWORKS)]
        rows.append([reported, spread, percent(shares)])
    print_table(["Periods of the west", "Spread of stations", "False levels there"], rows)
    rows = []
    for name, is_missed in GAPS.items():
        shares = np.transpose([false_in_a_window(seed, is_missed) for seed in range(NETWORKS)])
        rows.append([name, *map(percent, shares)])
    tests = [f"{test}, {side}" for side in ("west", "east") for test in ("ELSA", "Moran", "Geary")]
    print_table(["A window's west misses", *tests], rows)
