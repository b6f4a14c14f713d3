"""Rates: false alarms in the worst fifth by population, a planted risk, and the cost"""

import numpy as np
import pandas as pd

import geoelsa

from .harness import QUIET, compare, print_table, race, smooth

MAPS, WHOLE_MAPS, DRAWS = 6, 1000, 199
FEW = {"population": "people", "permutations": DRAWS, **QUIET}
# The events expected at the median, and how the risks vary.
NOISE = {
    "0.03 events": (0.03, lambda rng, size: 1),
    "0.3 events, risks that vary": (0.3, lambda rng, size: rng.lognormal(-0.125, 0.5, size)),
    "30 events, a few sixfold risks": (30, lambda rng, size: 0.8 + 4.2 * (rng.random(size) < 0.05)),
}


def counties():
    frame = geoelsa.datasets.counties().dropna(subset="labor_force")
    frame = frame[np.diff(frame.elsa.weights().sparse.indptr) > 0].reset_index(drop=True)
    return frame.assign(people=frame["labor_force"]), frame.elsa.weights()


def with_cases(frame, rng, median, risk):
    expected = frame["people"] / frame["people"].median() * median
    return frame.assign(cases=rng.poisson(expected * risk(rng, len(frame))))


def p_values(frame, graph, rng, noise):
    options = FEW | {"weights": graph, "seed": int(rng.integers(1 << 30))}
    frame = with_cases(frame, rng, *noise).assign(other=rng.normal(size=len(frame)))
    plain = frame.elsa.compute("cases", lisa=True, **options)
    yield from ((name, plain[f"{name}_p"]) for name in ("ELSA", "moran", "geary"))
    fitted = frame.elsa.compute("cases", lisa="geary", covariates="cover", **options)
    yield from ((f"{name} with a covariate", fitted[f"{name}_p"]) for name in ("ELSA", "geary"))
    options["population"] = {"cases": "people"}
    joint = frame.elsa.compute(["cases", "other"], joint=True, lisa=True, **options)
    yield from ((f"joint {name}", joint[f"{name}_p"]) for name in ("ELSA", "geary"))
    years = pd.concat([with_cases(frame, rng, *noise).assign(year=year) for year in range(4)])
    history = years.elsa.history("cases", time="year", **options | {"population": "people"})
    yield from ((f"history, {name}", history[f"{name}_p"]) for name in ("level", "trend"))


def level(frame, graph):
    rng, rates = np.random.default_rng(0), {}
    frame = frame.assign(cover=smooth(frame.set_geometry(frame.centroid), rng, 5))
    fifth = pd.qcut(frame["people"], 5, labels=False).to_numpy()
    for name, noise in NOISE.items():
        maps = [dict(p_values(frame, graph, rng, noise)) for _ in range(MAPS)]
        for test in maps[0]:
            found = np.mean([tests[test].to_numpy() <= 0.05 for tests in maps], axis=0)
            rates.setdefault(test, {})[name] = pd.Series(found).groupby(fifth).mean().max()
        tables = [
            with_cases(frame, rng, *noise).elsa.autocorrelation("cases", weights=graph, **FEW)
            for _ in range(WHOLE_MAPS)
        ]
        found = (pd.concat(tables).filter(like="p_") <= 0.05).groupby(level=0).mean()
        for test, rate in found.stack().items():
            rates.setdefault("global {}, {}".format(*test), {})[name] = rate
    rows = [[test, *(f"{100 * rate:.1f}" for rate in row.values())] for test, row in rates.items()]
    print_table(["With p ≤ 0.05, %", *NOISE], rows)


def power(frame, graph):
    """Ten districts of 30 counties, and in each its 10 inner ones."""
    rng, rows = np.random.default_rng(0), []
    xy = frame.to_crs(5070).centroid.get_coordinates().to_numpy()
    centres = xy[rng.choice(len(xy), 10, replace=False), None]
    rank = np.linalg.norm(xy - centres, axis=2).argsort().argsort().min(axis=0)
    varied = NOISE["0.3 events, risks that vary"][1]
    for name, median, risk in [
        ("A fourfold risk, at 0.3 events", 0.3, lambda *a: varied(*a) * (1 + 3 * (rank < 30))),
        ("An even risk, at 100 events", 100, lambda *a: np.where(rank < 30, 1, varied(*a))),
    ]:
        maps = (with_cases(frame, rng, median, risk) for _ in range(MAPS))
        results = pd.concat(m.elsa.compute("cases", lisa=True, **FEW)[rank < 10] for m in maps)
        found = (results[["ELSA_p", "moran_p", "geary_p"]] <= 0.05).mean()
        rows.append([name, *(f"{100 * share:.0f}" for share in found)])
    print_table(["Planted, with p ≤ 0.05, %", "ELSA", "Moran", "Geary"], rows)


def run():
    frame, graph = counties()
    for table in (level, power):
        table(frame, graph)
        print()
    times = race(
        lambda: frame.elsa.compute("unemployed", population="people", lisa=True, **QUIET),
        lambda: frame.elsa.compute("unemployment", lisa=True, **QUIET),
        rounds=3,
    )
    compare("the counties with population=, against without", *times, at_most=30)
