"""Global statistics"""

import esda

from .harness import QUIET, compare, race, scatter


def run():
    frame = scatter(100_000)
    w = frame.elsa.weights().to_W()
    ours, theirs, joins = race(
        lambda: frame.elsa.autocorrelation("v", **QUIET),
        lambda: esda.Moran(frame.v, w),
        lambda: frame.elsa.join_counts("c", **QUIET),
    )
    compare("autocorrelation, 100k points, against esda given weights", ours, theirs, at_least=5)
    compare("join_counts of five classes, against autocorrelation", joins, ours, at_most=2)
