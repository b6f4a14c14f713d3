"""Naimi et al. (2019), Table 2: the size and power of ELSA's test, as ours (published)"""

import numpy as np
import xarray as xr
from scipy.spatial.distance import cdist

import geoelsa.raster  # noqa: F401 (registers the accessor)

from .harness import print_table

REPLICATES, SIDE, RANGE = 999, 50, 50
CELLS = np.argwhere(np.ones((SIDE, SIDE)))
RADII, SHARES = (1.5, 3, 5, 10, 15), (0, 0.25, 0.5, 0.75, 1)
# A row a radius and a column a share of structured variance, in thousandths.
PUBLISHED = {
    None: "45 487 882 894 990, 48 408 807 916 983, 39 398 792 891 977,"
    " 31 294 734 825 897, 12 207 572 650 789",
    2: "28 406 787 801 941, 17 423 697 787 866, 12 412 701 756 840,"
    " 10 391 639 707 718, 2 322 596 650 659",
    3: "46 565 705 846 944, 5 511 717 827 903, 3 495 713 812 892,"
    " 2 425 601 729 856, 0 330 593 698 765",
    4: "13 515 741 885 927, 11 498 705 822 955, 9 413 702 804 926,"
    " 0 354 619 781 876, 0 283 532 773 792",
}


def rejections(field, classes, seed):
    """At the centre, for each radius. Classes take equal shares of the field's own cells."""
    options = {"binning": "equal"}
    if classes:
        field = np.searchsorted(np.quantile(field, np.arange(1, classes) / classes), field)
        options = {"scale": "nominal"}
    raster = xr.DataArray(field, dims=("y", "x"))
    results = (
        raster.elsa.compute(distance=r, method="bootstrap", permutations=999, seed=seed, **options)
        for r in RADII
    )
    return [result["ELSA_p"].values[SIDE // 2, SIDE // 2] <= 0.05 for result in results]


def smooth_fields(cells, count):
    """A row a field, with an exponential variogram whose effective range is RANGE."""
    root = np.linalg.cholesky(np.exp(-3 * cdist(cells, cells) / RANGE))
    return np.random.default_rng(0).normal(size=(count, len(cells))) @ root.T


def best_power(share, count=4_000_000):
    """Neyman and Pearson's bound for any 5% test of a 3 × 3 pattern of two equally likely classes.

    Without structure all 512 patterns are as likely, so the best test rejects the 5% of them that
    are the most likely with structure.
    """
    smooth = smooth_fields(np.argwhere(np.ones((3, 3))), count)
    noise = np.random.default_rng(1).normal(size=smooth.shape)
    patterns = (np.sqrt(share) * smooth + np.sqrt(1 - share) * noise > 0) @ (1 << np.arange(9))
    chances = np.sort(np.bincount(patterns, minlength=512))[::-1] / count
    return np.interp(0.05 * 512, np.arange(1, 513), np.cumsum(chances))


def run():
    published = [int(p) / 1000 for p in PUBLISHED[2].split(",")[0].split()[1:]]
    print_table(
        ["Two classes, radius 1.5", *(f"γ = {share}" for share in SHARES[1:])],
        [
            ["The most that any test can reach", *(f"{best_power(s):.2f}" for s in SHARES[1:])],
            ["Published", *(f"{power:.2f}" for power in published)],
        ],
    )
    print()
    rates = {classes: np.zeros((len(RADII), len(SHARES))) for classes in PUBLISHED}
    for seed, smooth in enumerate(smooth_fields(CELLS, REPLICATES)):
        noise = np.random.default_rng([seed, 1]).normal(size=len(CELLS))
        for column, share in enumerate(SHARES):
            field = (np.sqrt(share) * smooth + np.sqrt(1 - share) * noise).reshape(SIDE, SIDE)
            for classes, table in rates.items():
                table[:, column] += rejections(field, classes, seed)
    rows = [
        [f"{classes} classes" if classes else "continuous", radius]
        + [
            f"{n / REPLICATES:.2f} ({int(p) / 1000:.2f})"
            for n, p in zip(counts, published.split(), strict=True)
        ]
        for classes, table in rates.items()
        for radius, counts, published in zip(
            RADII, table, PUBLISHED[classes].split(","), strict=True
        )
    ]
    print_table(["Data", "Radius", *(f"γ = {share}" for share in SHARES)], rows)
