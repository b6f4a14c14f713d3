"""Look sites up in sorted tables of draws, one row for each number of neighbours."""

import numpy as np

from .._core.arrays import Floats, Ints, count_below, slices
from .._core.kernels import kernel
from .._core.workers import Workers


def table_rows(sizes: Ints) -> tuple[Ints, Ints]:
    """The numbers of neighbours that occur, and each site's place among them."""
    occurs = np.bincount(sizes) > 0
    return np.flatnonzero(occurs), (np.cumsum(occurs, dtype=np.int32) - 1)[sizes]


def sort_rows(table: Floats, workers: Workers) -> Floats:
    """Sort in place."""
    pieces = slices(len(table), (1 << 19) // table.shape[1])
    workers.run(lambda rows: table[rows].sort(axis=1), pieces, "Testing")
    return table


def count_less(table: Floats, rows: Ints, limits: Floats, workers: Workers) -> Ints:
    """For each site, how many draws in its row of the sorted table are below its limit."""

    def count(some_rows: Ints, some_limits: Floats) -> Ints:
        counts = np.empty(len(some_rows), np.int32)
        _count_less(table, some_rows, some_limits, counts)
        return counts

    return workers.elementwise(count, rows, limits, dtype=np.int32)


def count_tails(
    table: Floats, rows: Ints, observed: Floats, tolerance: Floats, workers: Workers
) -> Ints:
    """How many draws are at most, and at least, each observed value. Ties count in both."""
    at_most = count_less(table, rows, observed + tolerance, workers)
    below = count_less(table, rows, observed - tolerance, workers)
    return np.stack([at_most, table.shape[1] - below])


@kernel
def _count_less(table: Floats, rows: Ints, limits: Floats, counts: Ints) -> None:
    for site in range(len(rows)):
        counts[site] = count_below(table[rows[site]], limits[site])
