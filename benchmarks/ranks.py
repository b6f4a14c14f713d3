"""ELSA on ranks: its level, its power beside the others, and its findings over seven bin counts"""

import numpy as np
import shapely

import geoelsa

from .harness import QUIET, print_table, scatter

MAPS, SITES = 200, 1000
PUBLISHED = {"binning": "equal", "method": "bootstrap"}
NOISE = {
    "Normal": lambda rng: rng.normal(size=SITES),
    "Log-normal": lambda rng: rng.lognormal(size=SITES),
    "Poisson, with a mean of 2": lambda rng: rng.poisson(2, SITES),
}
# The patch's mean and spread among standard normal noise, and what is then made of all values.
DESIGNS = {
    "Normal values, a patch at the median": (0, 0.2, np.positive),
    "Normal values, a less even patch at the median": (0, 0.3, np.positive),
    "Normal values, a high patch": (1, 0.3, np.positive),
    "Log-normal values, a high patch": (1, 0.3, np.exp),
    "Log-normal values, a very high and uneven patch": (1.5, 0.6, np.exp),
    "70% zeros, a high patch": (1, 0.3, lambda z: np.maximum(z - 0.52, 0)),
}


def with_error(shares):
    return f"{100 * np.mean(shares):.1f} ± {100 * np.std(shares) / np.sqrt(len(shares)):.1f}"


def level():
    frame, rows = scatter(SITES), []
    for name, draw in NOISE.items():
        shares = []
        for seed in range(MAPS):
            frame["v"] = draw(np.random.default_rng([seed, 1]))
            result = frame.elsa.compute("v", seed=seed, **QUIET)
            shares.append([(result["ELSA_p"] <= 0.05).mean(), (result["ELSA_type"] != "ns").any()])
        rows.append([name, *map(with_error, np.transpose(shares))])
    print_table(["Noise", "Sites with p ≤ 0.05, %", "Maps with any label, %"], rows)


def power():
    frame, rows = scatter(SITES), []
    is_patch = (frame.distance(shapely.Point([np.sqrt(SITES) / 2] * 2)).rank() <= 60).to_numpy()
    is_core = is_patch & (frame.elsa.weights().sparse @ ~is_patch == 0)
    for name, (mean, spread, shape) in DESIGNS.items():
        found = []
        for seed in range(MAPS // 8):
            noise = np.random.default_rng([seed, 1]).normal(size=SITES)
            frame["v"] = shape(np.where(is_patch, mean + spread * noise, noise))
            usual, sliding, published = (
                frame.elsa.compute("v", seed=seed, **options, **QUIET)[is_core]
                for options in ({"lisa": ["geary", "moran"]}, {"binning": "sliding"}, PUBLISHED)
            )
            tests = [result["ELSA_q"] for result in (usual, published, sliding)]
            found.append([(q <= 0.05).mean() for q in (*tests, usual["geary_q"], usual["moran_q"])])
        rows.append([name, *(f"{100 * share:.0f}" for share in np.mean(found, axis=0))])
    print_table(["Core found, %", "Default", "Published", "Sliding bins", "Geary", "Moran"], rows)


def stability():
    rows = []
    for name, frame, column in [
        ("Boston, home value", geoelsa.datasets.boston(), "home_value"),
        ("US counties, unemployment", geoelsa.datasets.counties(), "unemployment"),
    ]:
        rows.append([name])
        for options in ({}, PUBLISHED):
            result = frame.elsa.sensitivity(column, **options, **QUIET)
            counts = [setting["significant"] for setting in result.attrs["geoelsa"]["settings"]]
            at_all = (result["ELSA_share"] == 1).sum() / (result["ELSA_share"] > 0).sum()
            rows[-1] += [f"{min(counts):,} to {max(counts):,}", f"{at_all:.0%}"]
    print_table(["Findings", "Default", "At all seven", "Published", "At all seven"], rows)


def run():
    for table in (level, power, stability):
        table()
        print()
