"""False alarms: the percentage of sites with p ≤ 0.05 on maps of pure noise"""

from collections import defaultdict

import esda
import numpy as np

from .harness import print_table, scatter

SITES, MAPS, DRAWS = 1000, 200, 999
NOISE = {
    "Normal": lambda rng: rng.normal(10, 1, SITES),
    "Skewed classes": lambda rng: rng.choice(5, SITES, p=[0.7, 0.15, 0.1, 0.04, 0.01]),
    "Rare event (2%)": lambda rng: rng.random(SITES) < 0.02,
}
LOCAL = {"ELSA": "ELSA_p", "Moran": "moran_p", "Geary": "geary_p", "G": "G_p", "G*": "Gstar_p"}


def p_values(frame, w, seed):
    options = {"permutations": DRAWS, "seed": seed}
    for method in ("bootstrap", "permutation"):
        result = frame.elsa.compute(
            "v", lisa=["moran", "geary", "g", "gstar", "joins"], method=method, **options
        )
        yield from ((f"{name}, {method}", result[column]) for name, column in LOCAL.items())
    yield "Local joins, exact", result["joins_p"]
    options |= {"n_jobs": 1, "keep_simulations": False}
    yield "esda Moran_Local", esda.Moran_Local(frame.v, w, **options).p_sim
    yield "esda Geary_Local", esda.Geary_Local(w, **options).fit(frame.v).p_sim
    yield "esda G_Local, star", esda.G_Local(frame.v, w, transform="B", star=True, **options).p_sim


def whole_map_p_values(frame, seed):
    """On 200 stations."""
    frame, options = frame[:200], {"permutations": DRAWS, "seed": seed}
    table = frame.elsa.autocorrelation("v", **options)
    for name in ("moran", "geary"):
        for null in ("normal", "random", "permutation"):
            yield f"Global {name.capitalize()}, p_{null}", table.loc[name, f"p_{null}"]
    for null in ("stations", "lattice"):
        yield (
            f"Hot spots, {null}",
            frame.elsa.hotspots("v", null=null, cell=1.5, **options)["spot_p"],
        )


def run():
    frame, rates = scatter(SITES), defaultdict(lambda: defaultdict(list))
    w = frame.elsa.weights().to_W()
    for noise, draw in NOISE.items():
        for seed in range(MAPS):
            frame["v"] = draw(np.random.default_rng([seed, 1])).astype(float)
            for test, p in [*p_values(frame, w, seed), *whole_map_p_values(frame, seed)]:
                rates[test][noise].append(100 * np.mean(p <= 0.05))
    rows = [
        [test, *(f"{np.mean(r):.1f} ± {np.std(r) / np.sqrt(MAPS):.1f}" for r in by_noise.values())]
        for test, by_noise in rates.items()
    ]
    print_table(["Test", *NOISE], rows)
