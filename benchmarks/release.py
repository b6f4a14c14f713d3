"""The working tree against the last release, taking turns in two processes.

With the variable CASE, only the rows whose name matches that pattern. ROUNDS sets their turns.
"""

import io
import os
import re
import statistics
import subprocess
import sys
import tarfile
import tempfile
import tracemalloc
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

import geoelsa

from .harness import QUIET, compare, network, planted, radius, report, scatter, seconds, thiessen
from .release_rows import ROWS, new_process
from .startup import keep_bytecode, python

FEW = {"permutations": 999, **QUIET}  # so that the draws do not hide the rest
RELEASE, ROOT = "3f4745c", Path(__file__).parents[1]


def compute(size, column="v", **options):
    frame = scatter(size)
    return lambda: frame.elsa.compute(column, **options, **QUIET)


def classes(dtype, **options):
    frame = scatter(10**6)
    names = np.array([f"class {number}" for number in range(12)])
    codes = (frame.v.rank(pct=True).to_numpy() * 11.999).astype(int)
    frame["c"], frame["group"] = (pd.Series(names[c], dtype=dtype) for c in (codes, codes // 4))
    return lambda: frame.elsa.compute("c", distance=radius(30), **options, **FEW)


def read(suffix):
    path, table = Path(f"table.{suffix}"), network(1000, 300).set_crs(3035)
    if suffix == "csv":
        table.join(table.get_coordinates()).drop(columns="geometry").to_csv(path, index=False)
    else:
        table.to_parquet(path)
    return lambda: geoelsa.read(path, crs=3035)


def plot(size):
    import matplotlib.pyplot as plt

    plt.switch_backend("Agg")
    result = thiessen(size).elsa.compute("v", lisa=True, permutations=99, **QUIET)

    def draw():
        result.elsa.plot("moran_type").figure.canvas.draw()
        plt.close("all")

    return draw


def aggregate():
    table = network(1000, 3000)
    return lambda: table.elsa.aggregate("v", time="day", every="1M")


def in_time(days, method, **options):
    table = network(1000, days)
    return lambda: getattr(table.elsa, method)("v", **options, **QUIET)


def graded():
    frame = scatter(30_000)
    graph = frame.elsa.weights(distance=radius(30), decay="bisquare", **QUIET)
    return lambda: frame.elsa.compute("v", weights=graph, lisa=True, **QUIET)


def rook():
    frame = thiessen(30_000).clip((0, 0, 173, 173))
    # On a grid, so that the two sides of an edge get the very same vertices.
    frame["geometry"] = frame.segmentize(0.031).set_precision(1e-6, mode="pointwise")
    return lambda: frame.elsa.compute("v", contiguity="rook", **FEW)


def weights_given(*columns, **options):
    frame = thiessen(100_000).assign(u=lambda f: f.v**2, w=lambda f: f.v % 1)
    graph = frame.elsa.weights(**QUIET)
    return lambda: frame.elsa.lisa(*columns, weights=graph, **options, **FEW)


def small_cluster(size, **options):
    frame = planted(size)[0]
    return lambda: frame.elsa.compute("v", distance=radius(30), **options, **QUIET)


def first_call():
    """A new process with an empty cache, timed as a whole."""
    script = "import geoelsa; geoelsa.datasets.boston().elsa.compute('home_value', lisa=True)"
    keep_bytecode()

    def run_it():
        with tempfile.TemporaryDirectory() as cache:
            python(script, cache)

    return run_it


# For each row: what prepares its call, how often it is timed, and its target.
CASES = {
    "compute, 500 points": (lambda: compute(500, permutations=999), 41, {}),
    "compute, a million points": (lambda: compute(10**6, distance=radius(30)), 21, {}),
    "compute, a million text classes": (lambda: classes(str), 9, {"at_most": 1.1}),
    "compute, a million text classes as objects": (lambda: classes(object), 9, {"at_most": 1.1}),
    "compute, a million in a hierarchy": (
        lambda: classes(str, hierarchy=["group"]),
        9,
        {"at_most": 1.1},
    ),
    "compute, a million with one small cluster": (lambda: small_cluster(10**6), 3, {}),
    "lisa too, 50,000 with one small cluster": (lambda: small_cluster(50_000, lisa=True), 5, {}),
    "lisa, 100,000 polygons": (lambda: weights_given("v"), 15, {}),
    "bivariate Moran, 100,000 polygons": (lambda: weights_given("v", against="u"), 15, {}),
    "joint Geary, 100,000 polygons": (lambda: weights_given(list("vuw"), joint=True), 15, {}),
    "by day, 30 days with 30 neighbours": (
        lambda: in_time(30, "compute", by="day", distance=radius(30)),
        5,
        {},
    ),
    "read, CSV of 270,000 rows": (lambda: read("csv"), 21, {}),
    "read, GeoParquet of 270,000 rows": (lambda: read("parquet"), 9, {}),
    "plot, 3,000 polygons": (lambda: plot(3000), 15, {}),
    "aggregate, 2.7 million rows": (aggregate, 9, {}),
    "the default k, 500,000 points": (lambda: compute(500_000), 15, {"at_least": 1.5}),
    "lisa=True, 500,000 points with 30 neighbours": (
        lambda: compute(500_000, distance=radius(30), lisa=True),
        15,
        {"at_least": 2.5},
    ),
    "by day with lisa=True, 1,000 stations and 90 days": (
        lambda: in_time(90, "compute", by="day", lisa=True),
        15,
        {"at_least": 3},
    ),
    "the same with a window": (
        lambda: in_time(90, "compute", time="day", window="1D", lisa=True),
        15,
        {"at_least": 3},
    ),
    "the same through history": (lambda: in_time(90, "history", time="day"), 15, {"at_least": 3}),
    "bisquare weights with lisa=True, 30,000 points": (graded, 7, {"at_least": 3}),
    "rook, 30,000 polygons of 130 vertices": (rook, 3, {"at_least": 3}),
    "the first call on Boston, with nothing compiled": (first_call, 5, {"at_least": 2}),
    "history of a year": (lambda: in_time(365, "history", time="day"), 0, {}),
    **{name: (prepare, 3, {}) for name, prepare in ROWS.items()},
}


def _megabytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def serve():
    """In a child: for each name that comes in, send the seconds of one call, or its megabytes."""
    warnings.simplefilter("ignore")
    name, work = None, None
    for line in sys.stdin:
        measure, asked = line.strip().split(" ", 1)
        if asked != name:
            name = asked
            work = CASES[name][0]()
            work()
        print({"seconds": seconds, "megabytes": _megabytes}[measure](work), flush=True)


def _child(package, folder):
    paths = [str(package), str(ROOT)]
    code = f"import sys; sys.path[:0] = {paths}; from benchmarks.release import serve; serve()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", code], cwd=folder, **pipes)


def _ask(child, name, measure="seconds"):
    print(measure, name, file=child.stdin, flush=True)
    return float(child.stdout.readline())


@contextmanager
def _released_child():
    packed = subprocess.check_output(["git", "archive", RELEASE, "geoelsa"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as old:
        with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
            archive.extractall(old, filter="data")
        with _child(old, old) as child:
            yield child


def released_seconds(name):
    with _released_child() as child:
        return _ask(child, name)


def run():
    with (
        tempfile.TemporaryDirectory() as scratch,
        _child(ROOT, scratch) as ours,
        _released_child() as theirs,
    ):
        for name, (prepare, rounds, goal) in CASES.items():
            if rounds and re.search(os.environ.get("CASE", ""), name):
                turns = range(int(os.environ.get("ROUNDS", rounds)))
                times = [(_ask(ours, name), _ask(theirs, name)) for _ in turns]
                compare(name, *map(statistics.median, zip(*times, strict=True)), **goal)
                if prepare not in (first_call, new_process):
                    new, old = (_ask(child, name, "megabytes") for child in (ours, theirs))
                    detail = f"{new:.0f} MB against {old:.0f} MB"
                    report("    its peak memory", new / old, "× memory", detail, at_most=1.25)
