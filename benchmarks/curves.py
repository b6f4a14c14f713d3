"""Curves"""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from .harness import QUIET, compare, extra_megabytes, race, radius, report, scatter

ENTROGRAMS = (1_000_000, 30), (200_000, 300), (20_000, 5000)  # points, and neighbours
COLUMNS = {"entrogram": "v", "entropogram": "c", "variogram": "v", "correlogram": "v"}
GSTAT = """
suppressMessages(library(gstat))
given <- commandArgs(TRUE)
sites <- read.csv(given[1])
edges <- c(0, (1:15 + 0.5) * as.numeric(given[2]))
run <- function() found <<- variogram(v ~ 1, ~ x + y, sites, boundaries = edges)
times <- replicate(3, system.time(run())[3])
cat(median(times), format(found$gamma, digits = 15))
"""


def variogram():
    frame = scatter(20_000)
    scatter(3000).elsa.variogram("v")
    return lambda: frame.elsa.variogram("v", **QUIET)


def entrogram(size, neighbors):
    frame, cutoff = scatter(size), radius(neighbors)
    times = race(
        lambda: frame.elsa.entrogram("v", cutoff=cutoff, **QUIET),
        lambda: frame.elsa.compute("v", distance=cutoff, **QUIET),
    )
    compare(
        f"entrogram against compute, {size:,} points, {neighbors:,} neighbours", *times, at_most=2
    )


def against_gstat():
    if not shutil.which("Rscript"):
        print("variogram against gstat: skipped, since R is not installed (r-cran-gstat)")
        return
    frame, (ours,), table = scatter(20_000), race(variogram()), variogram()().table
    with tempfile.TemporaryDirectory() as folder:
        sites, script = Path(folder, "sites.csv"), Path(folder, "variogram.R")
        frame.get_coordinates().assign(v=frame.v).to_csv(sites)
        script.write_text(GSTAT)
        printed = subprocess.check_output(
            ["Rscript", script, sites, str(table.distance[0])], text=True
        )
    theirs, *gamma = map(float, printed.split())
    np.testing.assert_allclose(table.value, gamma, rtol=1e-9)
    compare("variogram, 20,000 points, against gstat", ours, theirs, at_least=5)


def run():
    for size, neighbors in ENTROGRAMS:
        entrogram(size, neighbors)
    against_gstat()
    report("  extra memory", extra_megabytes(variogram), "MB", at_most=200)
    frame = scatter(1_000_000)
    for name, column in COLUMNS.items():
        method = getattr(frame.elsa, name)
        (time,) = race(lambda method=method, column=column: method(column, **QUIET), rounds=1)
        report(f"{name} with its defaults, 1M points", time, "s")
