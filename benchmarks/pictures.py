"""A national map"""

import io

import matplotlib.pyplot as plt

import geoelsa

from .harness import QUIET, compare, race


def saved(ax):
    ax.figure.savefig(io.BytesIO())
    plt.close("all")


def run():
    plt.switch_backend("Agg")
    counties = geoelsa.datasets.counties()
    result = counties.elsa.compute("unemployment", permutations=0, **QUIET)
    times = race(
        lambda: saved(result.elsa.plot(crs="auto", borders="state", figsize=(7, 4.5))),
        lambda: saved(result.plot("ELSA", legend=True, figsize=(7, 4.5))),
        rounds=9,
    )
    compare("US counties with insets and borders, against GeoPandas' plot", *times, at_most=2)
