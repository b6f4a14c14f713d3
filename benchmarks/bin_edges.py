"""Sliding bins: findings over seven bin counts, false alarms, and power"""

import numpy as np
import shapely

import geoelsa

from .harness import QUIET, print_table, scatter

MAPS, SITES, DRAWS = 200, 1000, 999
NOISE = {
    "Normal": lambda rng: rng.normal(size=SITES),
    "Skewed (lognormal)": lambda rng: rng.lognormal(size=SITES),
    "Tied (Poisson, mean 2)": lambda rng: rng.poisson(2, SITES),
}


def share_at_all(result):
    return (result["ELSA_share"] == 1).sum() / (result["ELSA_share"] > 0).sum()


def stability():
    rows = []
    for name, frame, column in [
        ("Boston, home value", geoelsa.datasets.boston(), "home_value"),
        ("US counties, unemployment", geoelsa.datasets.counties(), "unemployment"),
    ]:
        rows.append([name])
        for way in ("equal", "sliding"):
            result = frame.elsa.sensitivity(column, binning=way, **QUIET)
            counts = [setting["significant"] for setting in result.attrs["geoelsa"]["settings"]]
            rows[-1] += [f"{min(counts):,} to {max(counts):,}", f"{share_at_all(result):.0%}"]
    print_table(["Findings", "Fixed bins", "At all seven", "Sliding bins", "At all seven"], rows)
    tracts = geoelsa.datasets.boston()
    results = (tracts.elsa.sensitivity("home_value", binning="sliding", seed=s) for s in range(20))
    shares = list(map(share_at_all, results))
    print(f"\nBoston, sliding, over 20 seeds: {min(shares):.0%} to {max(shares):.0%}")


def with_error(shares):
    return f"{100 * np.mean(shares):.1f} ± {100 * np.std(shares) / np.sqrt(len(shares)):.1f}"


def false_alarms():
    frame, rows = scatter(SITES), []
    for name, draw in NOISE.items():
        rows.append([name])
        for method in ("bootstrap", "permutation"):
            shares = []
            for seed in range(MAPS):
                frame["v"] = draw(np.random.default_rng([seed, 1]))
                options = {"method": method, "permutations": DRAWS, "seed": seed, **QUIET}
                result = frame.elsa.compute("v", binning="sliding", **options)
                shares.append((result["ELSA_p"] <= 0.05).mean())
            rows[-1].append(with_error(shares))
    print_table(["Sites with p ≤ 0.05, %", "Bootstrap", "Permutation"], rows)


def power():
    """A patch of 60 sites at the map's own level, which vary less than the rest."""
    frame, rows = scatter(SITES), []
    away = frame.distance(shapely.Point([np.sqrt(SITES) / 2] * 2))
    is_patch = (away.rank() <= 60).to_numpy()
    is_core = is_patch & (frame.elsa.weights().sparse @ ~is_patch == 0)
    for spread in (0.2, 0.3, 0.5):
        found = []
        for seed in range(MAPS // 4):
            noise = np.random.default_rng([seed, 1]).normal(size=SITES)
            frame["v"] = np.where(is_patch, spread * noise, noise)
            fixed = frame.elsa.compute("v", lisa="geary", seed=seed, **QUIET)[is_core]
            sliding = frame.elsa.compute("v", binning="sliding", seed=seed, **QUIET)[is_core]
            tests = fixed["ELSA_q"], sliding["ELSA_q"], fixed["geary_q"]
            found.append([(q <= 0.05).mean() for q in tests])
        rows.append([spread, *map(with_error, np.transpose(found))])
    print_table(["Spread in the patch", "Fixed bins", "Sliding bins", "Local Geary"], rows)


def run():
    for table in (stability, false_alarms, power):
        table()
        print()
