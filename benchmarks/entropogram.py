"""The entropogram's Table 1, on a 10 × 10 map"""

import geopandas as gpd
import numpy as np

from .harness import print_table

ROW, COLUMN = np.divmod(np.arange(100), 10)
LAGS = (1, 4, 8, 12)
MAPS = {
    "chessboard": (
        (ROW + COLUMN) % 2 == 0,
        ["0.073–0.075", "0.068–0.068", "0.059–0.060", "0.671–0.716"],
    ),
    "two halves": (COLUMN < 5, ["0.266–0.270", "0.007–0.007", "0.279–0.282", "0.671–0.694"]),
}


def run():
    rows = []
    for name, (black, published) in MAPS.items():
        frame = gpd.GeoDataFrame({"black": black}, geometry=gpd.points_from_xy(COLUMN, ROW))
        theirs, ours = (
            frame.elsa.entropogram(lag=1, cutoff=12, estimator=estimator).table.set_index(
                "distance"
            )
            for estimator in ("published", "symmetric")
        )
        for lag, interval in zip(LAGS, published, strict=True):
            row = theirs.loc[lag]
            limits = f"{row.ci_low:.3f}–{row.ci_high:.3f}"
            rows.append(
                [
                    name,
                    lag,
                    int(row.n),
                    interval,
                    f"{row.value:.4f}",
                    limits,
                    f"{ours.value[lag]:.4f}",
                ]
            )
    header = [
        "Map",
        "Lag",
        "Pairs",
        "Paper's interval",
        '"published"',
        "Its 95% limits",
        '"symmetric"',
    ]
    print_table(header, rows)
