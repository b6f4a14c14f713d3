"""Shared by the tests and by the examples in docstrings."""

import os
import sys

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(autouse=True)
def _setting(doctest_namespace, monkeypatch):
    import geoelsa

    doctest_namespace["geoelsa"] = geoelsa
    # Or what a test prints would depend on how long compiling takes.
    monkeypatch.setattr("geoelsa._core.parallel._BAR_DELAY", float("inf"))
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
