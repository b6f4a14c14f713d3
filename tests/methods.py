"""Each method as a function from a frame to a table, so that a hard case can reach them all."""

import warnings

import numpy as np
import pytest
import shapely
from helpers import added


def _local(name, **fixed):
    def run(frame, column, **options):
        with warnings.catch_warnings():  # few draws suit any column, but an exact test needs none
            warnings.filterwarnings("ignore", "permutations can have no effect")
            result = getattr(frame.elsa, name)(column, permutations=199, **fixed, **options)
        return added(result, frame)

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


def _with_more(run):
    """With a second column that follows from each site's place, and with a time."""

    def run_with_them(frame, column):
        shapes = np.array(getattr(frame, "geometry", [None] * len(frame)), object)
        more = frame.assign(second=np.sin(shapely.bounds(shapes)[:, 1]), t=0)
        return run(more, column)

    return run_with_them


LOCAL = {"compute": _local("compute", lisa=True), "lisa": _local("lisa")}
SUMMARIES = {name: _summary(name) for name in ("autocorrelation", "join_counts")}
CURVES = {name: _curve(name) for name in ("entrogram", "entropogram", "variogram", "correlogram")}
WITH_NEIGHBORS = LOCAL | SUMMARIES
WITH_HIERARCHY = LOCAL | {name: run for name, run in CURVES.items() if name != "correlogram"}
FOR_CLASSES = WITH_HIERARCHY | SUMMARIES
ANY_SCALE = FOR_CLASSES | CURVES
_joint = _local("compute", joint=True, lisa=True)
BY_ROW = LOCAL | {
    "sliding": _local("compute", binning="sliding"),
    "joint": _with_more(lambda frame, column: _joint(frame, [column, "second"])),
    "against": _with_more(_local("lisa", against="second")),
    "window": _with_more(_local("compute", time="t", window=0, lisa=True)),
}
FOR_NUMBERS = (
    ANY_SCALE
    | BY_ROW
    | {
        "correlation": _with_more(lambda frame, column: frame.elsa.correlation(column, "second")),
        "interpolate": _surface("interpolate"),
        "hotspots": _surface("hotspots", permutations=19),
    }
)

# In time, a place that repeats is an error, which has a test of its own.
WITH_REPEATS = {name: run for name, run in FOR_NUMBERS.items() if name != "window"}


def every(methods):
    return pytest.mark.parametrize("run", methods.values(), ids=methods)
