"""Small maps go without kernels at first. That changes no number, and lasts only a while."""

import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import added, network, quiet, scatter
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from released import pins

from geoelsa._core import kernels
from geoelsa._inference.draws import Draws, distinct_ranks, plain_distinct_ranks
from geoelsa._local import elsa, elsa_draws

VALUES = {
    "smooth": lambda f: f.v + f.geometry.x,
    "tied": lambda f: (f.v + f.geometry.x).round(),
    "skewed": lambda f: np.exp(3 * f.v),
    "huge": lambda f: f.v * 1e150,
}


def start_cold(monkeypatch, seconds):
    """As in a new process with nothing compiled, which does without for so long."""
    monkeypatch.setattr(kernels, "_is_ready", lambda _: False)
    monkeypatch.setattr(kernels, "_MOST_SECONDS_UNCOMPILED", seconds)
    monkeypatch.setattr(kernels, "_seconds_uncompiled", 0.0)


def both_ways(call, monkeypatch):
    with quiet():
        compiled = call()
        start_cold(monkeypatch, np.inf)
        return call(), compiled


@pytest.mark.parametrize(("size", "length"), [(1, 1), (9, 9), (82, 9), (5000, 65), (2**33, 4)])
def test_the_ranks_are_those_of_the_kernel(size, length):
    seeds = Draws(3, 100, 700).seeds()
    expected = distinct_ranks(seeds, size, length)
    assert_array_equal(plain_distinct_ranks(seeds, size, length).T, expected)


@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"distance": 1, "alternative": "less", "method": "permutation"},
        {"k": 59, "permutations": 99, "method": "permutation"},
        {"by": "c", "k": 3},
        {"weights": "bisquare"},
    ],
)
def test_every_column_is_the_same_to_the_last_bit(values, options, monkeypatch):
    frame = scatter(60, len(values)).assign(v=VALUES[values])
    if "weights" in options:
        options = {"weights": frame.elsa.weights(k=6, decay="bisquare")}
    lisas = ["moran", "geary", "g", "gstar"]
    plain, compiled = both_ways(lambda: frame.elsa.compute("v", lisa=lisas, **options), monkeypatch)
    assert_frame_equal(added(plain, frame), added(compiled, frame), check_exact=True)
    assert plain.attrs == compiled.attrs and 0 < kernels._seconds_uncompiled < np.inf


@pytest.mark.parametrize("name", pins.CALLS)
def test_so_is_every_released_call(name, monkeypatch):
    plain, compiled = map(pins.as_table, both_ways(pins.CALLS[name], monkeypatch))
    assert_frame_equal(plain, compiled, check_exact=True)


def test_compiling_may_begin_amid_a_call(monkeypatch):
    frame = network(150, 8)
    with quiet():
        expected = frame.elsa.compute("v", by="t", lisa=True)
        start_cold(monkeypatch, 0.15)
        assert frame.elsa.compute("v", by="t", lisa=True).equals(expected)
    assert kernels._seconds_uncompiled >= 0.15


def kernels_used(script, cache):
    """In a new process, those that were compiled or loaded."""
    script = f"""
import gc, numba, geoelsa
boston = geoelsa.datasets.boston()
{script}
made = [k for k in gc.get_objects() if type(k) is numba.core.registry.CPUDispatcher]
print(*[k.__name__ for k in made if k.signatures and k.__module__.startswith("geoelsa")])
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    return subprocess.check_output([sys.executable, "-c", script], env=environment).decode().split()


def test_the_first_call_on_boston_compiles_nothing(tmp_path):
    assert kernels_used("boston.elsa.compute('home_value', lisa=True)", tmp_path) == []


def test_a_large_map_loses_no_time_without_kernels(monkeypatch):
    scatter().elsa.compute("v")  # so that the kernels no longer need their own Python
    start_cold(monkeypatch, 1000.0)
    monkeypatch.setattr(elsa._elsa_sums, "py_func", None)
    monkeypatch.setattr(elsa_draws, "count_elsa", None)
    assert scatter(20_000).elsa.compute("v", permutations=99).ELSA_p.notna().all()


def test_a_kernel_is_compiled_once_it_pays_and_is_then_always_used(tmp_path):
    once = "boston.elsa.compute('home_value', k=60, permutations=0)"
    assert kernels_used(once, tmp_path) == []
    assert "_elsa_sums" in kernels_used(f"for _ in range(40): {once}", tmp_path)
    assert sorted(kernels_used(once, tmp_path)) == ["_elsa_sums", "_halve"]
    for file in tmp_path.rglob("*.nbi"):
        file.write_bytes(b"damaged")
    assert kernels_used(once, tmp_path) == []
