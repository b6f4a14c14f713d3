"""Clusters, the audit and kriging"""

from functools import partial

import numpy as np

from .harness import (
    QUIET,
    compare,
    extra_megabytes,
    network,
    race,
    report,
    scatter,
    seconds,
    thiessen,
)


def labelled(size):
    return thiessen(size).set_crs(3035).elsa.lisa("v", "moran", permutations=999, correction=None)


def audit(stations=1000):
    table = network(stations, 365)
    return lambda: table.elsa.audit("v", time="day", **QUIET)


def kriging(stations):
    frame, side = scatter(stations), np.sqrt(stations)
    options = {"cell": side / round(np.sqrt(12.5 * stations)), "region": (0, 0, side, side)}
    return lambda: frame.elsa.interpolate("v", method="kriging", **options, **QUIET)


def run():
    large, small = labelled(100_000), labelled(10_000)
    ours, theirs, tenth = race(
        lambda: large.elsa.clusters(totals="v", **QUIET),
        lambda: large[large.moran_type != "ns"][["moran_type", "geometry"]].dissolve(
            "moran_type", observed=True
        ),
        lambda: small.elsa.clusters(totals="v", **QUIET),
        rounds=3,
    )
    compare("clusters of 100,000 polygons, against dissolve", ours, theirs, at_most=1.5)
    compare("  against 10,000", ours, tenth, at_most=13)
    ours, tenth = race(audit(), audit(100), rounds=3)
    history = race(partial(network(1000, 365).elsa.history, "v", time="day", **QUIET), rounds=1)[0]
    compare(
        "audit, 1,000 stations and 365 days, against history",
        ours,
        history,
        at_most=0.33,
    )
    compare("  against 100 stations", ours, tenth, at_most=13)
    kriging(100)()
    compare(
        "kriging, 20,000 stations onto 250,000 cells, against a tenth",
        seconds(kriging(20_000)),
        seconds(kriging(2000)),
        at_most=13,
    )
    report("  extra memory", extra_megabytes(kriging, 20_000), "MB", at_most=1000)
