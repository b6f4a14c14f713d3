"""Each method as a function from a frame to a table, so that a hard case can reach them all."""

import pytest
from helpers import added


def _local(name, **fixed):
    def run(frame, column, **options):
        return added(getattr(frame.elsa, name)(column, permutations=199, **fixed, **options), frame)

    return run


def _summary(name):
    return lambda frame, column, **options: getattr(frame.elsa, name)(
        column, permutations=99, **options
    )


def _curve(name):
    def run(frame, column, **options):
        return getattr(frame.elsa, name)(column, permutations=19, **options).table

    return run


def _surface(name, **fixed):
    def run(frame, column):
        return getattr(frame.elsa, name)(column, **fixed).drop(columns="geometry")

    return run


LOCAL = {"compute": _local("compute", lisa=True), "lisa": _local("lisa")}
SUMMARIES = {name: _summary(name) for name in ("autocorrelation", "join_counts")}
CURVES = {name: _curve(name) for name in ("entrogram", "entropogram", "variogram", "correlogram")}
WITH_NEIGHBORS = LOCAL | SUMMARIES
WITH_HIERARCHY = LOCAL | {name: run for name, run in CURVES.items() if name != "correlogram"}
FOR_CLASSES = WITH_HIERARCHY | SUMMARIES
ANY_SCALE = FOR_CLASSES | CURVES
FOR_NUMBERS = ANY_SCALE | {
    "interpolate": _surface("interpolate"),
    "hotspots": _surface("hotspots", permutations=19),
}


def every(methods):
    return pytest.mark.parametrize("run", methods.values(), ids=methods)
