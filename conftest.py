"""Shared by the tests and by the examples in docstrings."""

import os
import sys

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(autouse=True)
def _examples_and_figures(doctest_namespace):
    import geoelsa

    doctest_namespace["geoelsa"] = geoelsa
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
