"""Naimi et al. (2019), Table 2: the size and power of ELSA's test, as ours (published)"""

import geopandas as gpd
import numpy as np
import xarray as xr
from scipy.stats import norm

import geoelsa.raster

from .harness import print_table

REPLICATES, SIDE, RANGE = 999, 50, 50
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
    """At the centre, for each radius. Classes take equal shares of the field's distribution."""
    options = {}
    if classes:
        field = np.searchsorted(norm.ppf(np.arange(1, classes) / classes), field)
        options = {"scale": "nominal"}
    raster = xr.DataArray(field, dims=("y", "x"))
    results = (
        raster.elsa.compute(distance=r, permutations=999, seed=seed, n_jobs=1, **options)
        for r in RADII
    )
    return [result["ELSA_p"].values[SIDE // 2, SIDE // 2] <= 0.05 for result in results]


def run():
    y, x = np.divmod(np.arange(SIDE * SIDE), SIDE)
    cells = gpd.GeoDataFrame(geometry=gpd.points_from_xy(x, y))
    rates = {classes: np.zeros((len(RADII), len(SHARES))) for classes in PUBLISHED}
    for seed in range(REPLICATES):
        smooth = geoelsa.simulate.gaussian_field(cells, range=RANGE, seed=seed).to_numpy()
        noise = np.random.default_rng([seed, 1]).normal(size=len(cells))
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
