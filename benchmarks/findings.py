"""Findings: false ones on noise, planted ones, and how they move with the seed"""

import numpy as np

import geoelsa

from .harness import QUIET, planted, print_table, radius, scatter

TESTS = {"ELSA": "ELSA", "Moran and G*": "Gstar", "Geary": "geary"}
DRAWS = {"auto": "auto", "9,999": 9999}
NEIGHBORS = radius(30)


def analyse(frame, column, **options):
    return frame.elsa.compute(column, distance=NEIGHBORS, **options, **QUIET)


def on_noise():
    rows = []
    for size, maps in [(500, 500), (10_000, 100)]:
        frame, found = scatter(size), []
        for seed in range(maps):
            frame["v"] = np.random.default_rng([seed, 1]).normal(10, 1, size)
            result = frame.elsa.compute("v", lisa=["geary", "gstar"], seed=seed, **QUIET)
            found.append(
                [
                    [(result[f"{stem}_q"] <= 0.05).any(), (result[f"{stem}_p"] <= 0.05).mean()]
                    for stem in TESTS.values()
                ]
            )
        means, errors = 100 * np.mean(found, axis=0), 100 * np.std(found, axis=0) / np.sqrt(maps)
        for name, mean, error in zip(TESTS, means, errors, strict=True):
            shares = (f"{m:.1f} ± {e:.1f}" for m, e in zip(mean, error, strict=True))
            rows.append([f"{size:,}", f"{maps:,}", name, *shares])
    print_table(
        ["Sites", "Maps", "Test", "Maps with any finding, %", "Sites with p ≤ 0.05, %"], rows
    )


def power():
    rows = []
    for size, maps in [(10_000, 10), (100_000, 3)]:
        found = np.zeros((2, len(DRAWS)))
        for seed in range(maps):
            frame, core = planted(size, seed)
            for place, draws in enumerate(DRAWS.values()):
                result = analyse(frame, "v", lisa="gstar", permutations=draws, seed=seed)[core]
                found[0, place] += (result["ELSA_q"] <= 0.05).mean() / maps
                found[1, place] += (result["Gstar_type"] == "hot").mean() / maps
        rows.append([f"{size:,}", maps, *(f"{100 * share:.0f}" for share in found.ravel())])
    print_table(["Sites", "Maps", *(f"{t}, {d}" for t in ("ELSA", "G*") for d in DRAWS)], rows)


def stability():
    tracts, rows = geoelsa.datasets.boston(), []
    for name, stem, correction in [
        ("ELSA, FDR", "ELSA", "fdr"),
        ("Moran, FDR", "moran", "fdr"),
        ("Moran, Bonferroni", "moran", "bonferroni"),
    ]:
        rows.append([name])
        for draws in DRAWS.values():
            options = {"lisa": "moran", "permutations": draws, "correction": correction}
            results = (tracts.elsa.compute("home_value", seed=s, **options) for s in range(30))
            counts = [(result[f"{stem}_q"] <= 0.05).sum() for result in results]
            rows[-1].append(f"{min(counts)} to {max(counts)}")
    print_table(["Significant tracts, over 30 seeds", *DRAWS], rows)


def run():
    for table in (on_noise, power, stability):
        table()
        print()
