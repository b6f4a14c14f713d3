"""Row order, foreign weights, size and the machine."""

import os
import signal
import subprocess
import sys
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from helpers import added, adjacency, grid_xy, points, quiet, same, scatter
from libpysal.weights import W
from methods import BY_ROW, FOR_NUMBERS, WITH_NEIGHBORS, every
from scipy import sparse

from geoelsa import GeoElsaError

ORDER = np.random.default_rng(0).permutation(81)
INDEXES = {
    "text": [f"s{i}" for i in range(81)],
    "duplicated": np.arange(81) // 3,
    "multi-level": pd.MultiIndex.from_product([range(9), list("abcdefghi")]),
}


def tied_grid():
    return points(grid_xy(9, 0.1), v=scatter(81).v.round(1))


@every(FOR_NUMBERS)
@pytest.mark.parametrize("index", INDEXES)
def test_shuffled_rows_and_odd_indexes(run, index):
    frame = tied_grid()
    expected, actual = run(frame, "v"), run(frame.iloc[ORDER].set_axis(INDEXES[index]), "v")
    same(actual, expected.iloc[ORDER] if run in BY_ROW.values() else expected)


@pytest.mark.parametrize("method", ["bootstrap", "permutation"])
def test_shuffled_rows_with_graded_weights(method):
    frame = tied_grid()
    options = {"weights": frame.elsa.weights(k=6, decay="inverse"), "method": method, "lisa": True}
    same(
        frame.iloc[ORDER].elsa.compute("v", **options),
        frame.elsa.compute("v", **options).iloc[ORDER],
    )


@every(WITH_NEIGHBORS)
@pytest.mark.parametrize("index", ["text", "multi-level"])
def test_graphs_are_aligned_by_id(run, index):
    frame = scatter(81).set_axis(INDEXES[index])
    graph, expected = frame.iloc[ORDER].elsa.weights(k=4), run(frame, "v", k=4)
    ids = list(frame.index[ORDER])
    w = W(
        {i: list(others) for i, others in graph.neighbors.items()},
        id_order=ids,
        silence_warnings=True,
    )
    for weights in (graph, w):
        same(run(frame, "v", weights=weights), expected)
        with pytest.raises(GeoElsaError, match="ids of weights differ"):
            run(frame[1:], "v", weights=weights)
    with pytest.raises(GeoElsaError, match="reset_index"):
        run(frame.set_axis(INDEXES["duplicated"]), "v", weights=graph)


@every(WITH_NEIGHBORS)
def test_loops_and_zeros_are_dropped_and_direction_is_kept(run):
    frame = scatter()
    w = adjacency(frame, k=3)
    assert (w != w.T).any()
    messy = sparse.csr_array(w + np.eye(80) + (w == 0) * np.eye(80)[::-1] * 7)
    messy.data[messy.data == 7] = 0
    before = messy.copy()
    same(run(frame, "v", weights=messy), run(frame, "v", k=3))
    assert np.array_equal(messy.data, before.data) and np.array_equal(messy.indices, before.indices)
    with pytest.raises(GeoElsaError, match="negative"):
        run(frame, "v", weights=-messy)


def test_weights_lose_the_rows_without_a_value():
    frame = scatter().assign(v=lambda f: f.v.where(f.index % 5 > 0))
    by_graph = frame.elsa.compute("v", weights=frame.elsa.weights(distance=3), lisa=True)
    same(by_graph, frame.elsa.compute("v", distance=3, lisa=True))


def peak_memory(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "call",
    [
        lambda frame: frame.elsa.compute("v", distance=50),
        lambda frame: frame.elsa.compute("v", k=100_000),
        lambda frame: frame.elsa.weights(distance=1),
        lambda frame: frame.elsa.compute("v", distance=0.1, max_pairs=1e6),
        lambda frame: frame.set_geometry([frame.geometry[0]] * len(frame)).elsa.weights(k=3),
    ],
)
def test_too_many_pairs_are_refused_before_memory_grows(call):
    frame = scatter(150_000)

    def refused():
        with quiet(), pytest.raises(GeoElsaError, match="max_pairs"):
            call(frame)

    assert peak_memory(refused) < 100e6


def test_memory_does_not_grow_with_the_pairs():
    frame = scatter(20_000)  # 4e8 pairs, which would take 1.6 GB to hold
    assert (
        peak_memory(lambda: frame.elsa.compute("v", distance=50, permutations=0, n_jobs=2)) < 100e6
    )


def test_calls_from_several_threads():
    frame = scatter(5000)

    def run(seed):
        return added(
            frame.elsa.compute("v", distance=1, lisa=True, seed=seed, permutations=99), frame
        )

    with ThreadPoolExecutor(4) as pool:
        for seed, result in enumerate(list(pool.map(run, range(8)))):
            same(result, run(seed))


def test_a_read_only_install():
    # File modes do not stop root, so make every cache folder fail Numba's check instead.
    script = """
from numba.core import caching
def refuse(self): raise PermissionError
getattr(caching, "_CacheLocator").ensure_cache_path = refuse
import geoelsa
print(geoelsa.datasets.jura().elsa.compute("rock", permutations=0).neighbors.min())
from geoelsa._local.elsa import _elsa_sums
print(type(_elsa_sums._cache).__name__)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == ["8", "NullCache"], done.stderr


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_ctrl_c_stops_a_run_that_would_take_minutes():
    script = """
import signal, numpy as np, geopandas as gpd, geoelsa
signal.signal(signal.SIGINT, signal.default_int_handler)
x, y, v = np.random.default_rng(0).random((3, 400_000))
frame = gpd.GeoDataFrame({"v": v}, geometry=gpd.points_from_xy(x, y))
frame[:50_000].elsa.compute(distance=0.02)
print("ready", flush=True)
frame.elsa.compute(distance=2, max_pairs=1e12)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as child:
        try:
            assert child.stdout.readline() == "ready\n"
            time.sleep(1)
            child.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in child.communicate(timeout=15)[1]
        finally:
            child.kill()


def test_memory_does_not_grow_with_sites_times_lags():
    frame = scatter(50_000)  # a figure for each site and lag would take 400 MB
    assert (
        peak_memory(
            lambda: frame.elsa.entrogram("v", lag=2e-5, cutoff=0.02, permutations=0, n_jobs=1)
        )
        < 150e6
    )
