"""Several columns and correlations: percentages with p ≤ 0.05"""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.ndimage import gaussian_filter

from .harness import print_table, scatter

MAPS, DRAWS = 100, 999


def percent(shares):
    return [f"{100 * each:.1f}" for each in np.ravel(shares)]


def middle(frame, sites=40):
    """Some sites around the centre, and the core of those."""
    rank = frame.distance(frame.union_all().centroid).rank().to_numpy()
    return rank <= sites, rank <= sites / 3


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
    for label, size, length, maps in [
        ("White noise", 400, None, 600),
        ("Smooth", 400, 3, 600),
        ("Noise that is greatest at the same sites", 400, "uneven", 600),
        ("2,500 points, fine grain", 2500, 1, 150),
        ("30,000 points, fine grain", 30_000, 1, 100),
    ]:
        frame, found = scatter(size), []
        for seed in range(maps):
            rng = np.random.default_rng(seed)
            a, b = rng.normal(size=(2, size)) * (rng.lognormal(0, 0.6, size) if length else 1)
            if isinstance(length, int):
                a, b = (fine_grain(frame, rng, length) for _ in "ab")
            unrelated = frame.assign(a=a, b=b).elsa.correlation("a", "b")
            link = 3 / np.sqrt(unrelated["n_effective"].iloc[0])
            related = frame.assign(a=a, b=b + link * a).elsa.correlation("a", "b")
            found.append([*unrelated["p"][:2], unrelated["p_naive"].iloc[0], related["p"].iloc[0]])
        yield [label, *percent(np.mean(np.array(found) <= 0.05, axis=0))]


def fine_grain(frame, rng, length):
    """Filtered noise. A sum of a few waves would stay alike across the whole of a large map."""
    cells = (4 * frame.get_coordinates().to_numpy()).astype(int)
    field = gaussian_filter(rng.normal(size=cells.max(axis=0) + 1), 4 * length / 2**0.5)
    return stats.zscore(field[*cells.T])


def run():
    print_table(["Test", "No structure", "Planted district"], several_columns())
    print()
    print_table(["Two maps", "Pearson", "Spearman", "`p_naive`", "A relation"], correlations())
