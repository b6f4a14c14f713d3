"""The entropy of some values, averaged exactly over every position of the bins.

A position u is counted in bins, so two values are in different bins at a share min(|u − v|, 1) of
the offsets. A bin holds a run of the sorted values, and c · ln c of a run is a sum over its pairs,
in which two values that are m places apart weigh w(m), the second difference of c · ln c. So

    size · mean entropy = Σ w(j − i) · min(u_j − u_i, 1)    over all i < j in rising order.

Each column of a table holds one neighbourhood, filled up with infinity, so that the processor
works on several at once.
"""

import numpy as np

from .._core.arrays import Floats
from .._core.kernels import formula

COLUMNS = 64  # of a table, which then stays in the cache
_WIDE = 400  # values, past which one column at a time is quicker than comparing every two
_MOST_BY_PAIRS = 100  # values, since the pairs grow with their square


def pair_weights(size: int) -> Floats:
    """w(m) from m = 0, for up to so many values."""
    m = np.arange(1.0, size + 1)
    gains = np.log1p(m) + m * np.log1p(1 / m)
    return np.diff(gains, prepend=[0, 0])


@formula
def sort_in(table: Floats, in_order: int, size: int) -> None:
    """Sort the first ``size`` values of each column, of which some are in order already."""
    if size > in_order + _WIDE:
        for column in range(table.shape[1]):
            table[:size, column].sort()
        return
    for new in range(in_order, size):
        last = table[new]
        for place in range(new):
            row = table[place]
            for column in range(len(row)):
                a, b = row[column], last[column]
                row[column], last[column] = (a if a < b else b), (b if a < b else a)


@formula
def mean_information(table: Floats, sizes: Floats, weights: Floats) -> Floats:
    """For each sorted column of so many values, that number times their mean entropy in nats."""
    if len(table) > _MOST_BY_PAIRS:
        return _swept_information(table, sizes)
    information, together = np.zeros(len(sizes)), np.zeros(len(sizes))
    is_near = True
    for lag in range(1, len(table)):
        for place in range(len(table) - lag if is_near else 0):
            low, high = table[place], table[place + lag]
            for column in range(len(sizes)):
                overlap = 1 - (high[column] - low[column])
                together[column] += overlap if overlap > 0 else 0.0
        is_near, weight = False, weights[lag]
        for column in range(len(sizes)):
            pairs = sizes[column] - lag
            information[column] += weight * (pairs - together[column] if pairs > 0 else 0.0)
            is_near |= together[column] > 0
            together[column] = 0.0
    return information


@formula
def _swept_information(table: Floats, sizes: Floats) -> Floats:
    """The same as ∫ N · ln(size / N) dt, where N of the values lie between t and t + 1."""
    information, logs = np.zeros(len(sizes)), np.zeros(len(table) + 1)
    for count in range(1, len(logs)):
        logs[count] = np.log(count)
    for column in range(len(sizes)):
        u, size = table[:, column], int(sizes[column])
        low, high, t = 0, 1, u[0] - 1
        while low < size:
            enters = u[high] - 1 if high < size else np.inf
            later, inside = min(enters, u[low]), high - low
            information[column] += (later - t) * inside * (logs[size] - logs[inside])
            low, high, t = low + (later != enters), high + (later == enters), later
    return information


def greatest_information(k: Floats, bins: int) -> Floats:
    """The most that `mean_information` can be, for a site and its k neighbours."""
    return (k + 1) * np.log(np.minimum(k, bins) + 1.0)
