"""Threads take turns without a hang, and leave the package's warnings switched on."""

import threading
import time
import warnings

import dask_geopandas
import numpy as np
import pandas as pd
import pytest
from helpers import network, quiet, squares

import geoelsa
import geoelsa.distributed
from geoelsa._core.workers import Workers

TRACTS = geoelsa.datasets.boston()
DAYS = pd.concat([TRACTS.assign(day=day) for day in range(4)])
GRID = squares(50, v=np.random.default_rng(0).normal(size=2500))
FAST = {"permutations": 19, "n_jobs": 2}
CALLS = {
    "rook": lambda: GRID.elsa.compute("v", contiguity="rook", **FAST),
    "tolerance": lambda: GRID.elsa.compute("v", contiguity="rook", tolerance=0.01, **FAST),
    "groups": lambda: DAYS.elsa.compute("nox", lisa=True, by="day", k=5, **FAST),
    "whole maps": lambda: DAYS.elsa.autocorrelation("nox", by="day", **FAST),
    "dask": lambda: (
        dask_geopandas.from_geopandas(TRACTS, npartitions=2)
        .elsa.compute("nox", permutations=19)
        .compute()
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_no_thread_ignores_them_even_for_a_moment(monkeypatch, name):
    """Threads share the filters, so two that each restore them can leave one on for good."""
    ignored, set_filter = [], warnings.simplefilter

    def watched(action, category=Warning, *rest, **named):
        if action == "ignore" and threading.current_thread() is not threading.main_thread():
            ignored.append(category)
        set_filter(action, category, *rest, **named)

    monkeypatch.setattr(warnings, "simplefilter", watched)
    with quiet():
        CALLS[name]()
    assert not [category for category in ignored if issubclass(geoelsa.GeoElsaWarning, category)]


def test_one_thread_has_the_turn_unless_it_lends_it():
    inside, met, lending = [], [], threading.Barrier(3, timeout=20)

    def visit():
        inside.append(True)
        time.sleep(0.002)
        met.append(len(inside))
        inside.pop()

    def work(_, workers):
        with workers.turns.taken():
            visit()
            with workers.turns.lent(), workers.turns.lent():
                lending.wait()
            visit()

    Workers(3).run_nested(work, range(6), "")
    assert met == [1] * 12


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
@pytest.mark.parametrize("is_lent", [True, False])
def test_a_failure_leaves_the_turn_free(error, is_lent):
    turns = Workers(2).turns
    with pytest.raises(error), turns.taken():
        if is_lent:
            with turns.lent():
                raise error
        raise error
    assert not turns._lock.locked()


def test_a_history_is_the_same_on_any_number_of_threads():
    frame = network(100, 20)
    with quiet():
        one, many = (frame.elsa.history("v", time="t", n_jobs=n) for n in (1, 5))
    assert one.equals(many)
