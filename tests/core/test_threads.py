"""Threads stop when they are told, and leave the package's warnings switched on."""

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
from geoelsa._core import parallel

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


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_a_failure_stops_the_other_pieces(error):
    started, stopped = threading.Event(), threading.Event()

    def work(piece):
        if piece == 0:
            started.wait(20)
            raise error
        started.set()
        try:
            for _ in range(2000):
                time.sleep(0.01)
                parallel.stop_if_asked()
        finally:
            stopped.set()

    with pytest.raises(error), parallel.configured(2):
        parallel.run(work, range(100), "")
    assert stopped.wait(5) and parallel.threads() == 1


def test_a_history_is_the_same_on_any_number_of_threads():
    frame = network(100, 20)
    with quiet():
        one, many = (frame.elsa.history("v", time="t", n_jobs=n) for n in (1, 5))
    assert one.equals(many)
