"""Rates, several columns and correlations: percentages with p ≤ 0.05"""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

from .harness import print_table, scatter, smooth

MAPS, DRAWS = 100, 999


def percent(shares):
    return [f"{100 * each:.1f}" for each in np.ravel(shares)]


def middle(frame, sites=40):
    """Some sites around the centre, and the core of those."""
    rank = frame.distance(frame.union_all().centroid).rank().to_numpy()
    return rank <= sites, rank <= sites / 3


def rates():
    frame, tests = scatter(1000), ["ELSA_p", "moran_p", "geary_p"]
    inside, core = middle(frame)
    for label, risk, options in [
        ("Raw rates", 0.01, {"column": "raw"}),
        ("`population=`", 0.01, {"column": "cases", "population": "people"}),
        (
            "The same, of an event 10 times as rare",
            1e-3,
            {"column": "cases", "population": "people"},
        ),
        ("The same, 100 times as rare", 1e-4, {"column": "cases", "population": "people"}),
    ]:
        found, options = [], options | {"lisa": True, "permutations": DRAWS}
        for seed in range(MAPS):
            rng = np.random.default_rng(seed)
            people = np.round(3000 * np.exp(1.2 * smooth(frame, rng, 4)))
            fifth, row = pd.qcut(people, 5, labels=False), []
            varied = np.where(inside, 2, rng.lognormal(0, 0.5, len(frame)))
            for relative, parts in [(1, [fifth == 4, fifth == 0]), (varied, [core])]:
                cases = rng.poisson(people * risk * relative)
                data = frame.assign(people=people, cases=cases, raw=cases / people)
                p = data.elsa.compute(**options, seed=seed)[tests]
                row += [(p[part] <= 0.05).mean() for part in parts]
            found.append(row)
        yield [label, *(" / ".join(percent(each)) for each in np.mean(found, axis=0))]


def several_columns():
    frame, found = scatter(1000), []
    inside, core = middle(frame)
    for seed in range(MAPS):
        rng, row = np.random.default_rng(seed), []
        noise = rng.normal(size=(len(frame), 1)) + rng.normal(0, 0.33, (len(frame), 3))
        for values, part in [
            (noise, slice(None)),
            (np.where(inside[:, None], 1.5 + noise / 3, noise), core),
        ]:
            data = frame.assign(
                a=values[:, 0], b=values[:, 1], c=pd.qcut(values[:, 2], 4, list("wxyz")).astype(str)
            )
            options = {"permutations": DRAWS, "seed": seed}
            joint = data.elsa.lisa(["a", "b"], joint=True, **options)
            z = stats.zscore(values[:, :2])
            apart = np.stack([rng.choice(column, (DRAWS, 8)) for column in z.T], axis=-1)
            null = (apart**2).mean((1, 2)) - z @ apart.mean(1).T + (z**2).mean(1, keepdims=True)
            below = (1 + (null <= joint[["geary"]].to_numpy()).sum(axis=1)) / (DRAWS + 1)
            p = [
                data.elsa.compute(["a", "b", "c"], joint=True, **options).ELSA_p,
                joint.geary_p,
                data.elsa.lisa("a", against="b", **options).bimoran_p,
                2 * np.minimum(below, 1 - below),
            ]
            row.append((np.transpose(p)[part] <= 0.05).mean(axis=0))
        found.append(row)
    names = [
        "Joint ELSA, mixed scales",
        "Joint Geary",
        "Bivariate Moran",
        "Geary, drawing each column apart",
    ]
    return [
        [name, *percent(own)] for name, own in zip(names, np.mean(found, axis=0).T, strict=True)
    ]


def correlations():
    for label, size, length, link, maps in [
        ("White noise", 400, None, 0, 1000),
        ("Smooth and unrelated", 400, 3, 0, 1000),
        ("Smooth and related (r about 0.7)", 400, 3, 1, 200),
        ("Unrelated, 2,500 points, alike over a fiftieth of the map", 2500, 1, 0, 200),
    ]:
        frame, found = scatter(size), []
        for seed in range(maps):
            rng = np.random.default_rng(seed)
            a, b = (smooth(frame, rng, length) if length else rng.normal(size=size) for _ in "ab")
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                table = frame.assign(a=a, b=b + link * a).elsa.correlation("a", "b")
            found.append([*(table.iloc[:2, 2:] <= 0.05).to_numpy().ravel(), bool(caught)])
        yield [label, *percent(np.mean(found, axis=0))]


def run():
    print_table(
        ["ELSA / Moran / Geary", "Largest fifth", "Smallest fifth", "Planted district"], rates()
    )
    print_table(["Test", "No structure", "Planted district"], several_columns())
    print_table(
        ["Two maps", "Pearson, `p`", "`p_naive`", "Spearman, `p`", "`p_naive`", "Warned"],
        correlations(),
    )
