"""Theil and Sen's slope of each place's own series: the median slope of its pairs of readings.

A long series has too many pairs to list, as SciPy's ``theilslopes`` does: 38 million for a year of
hours. But a pair has a slope below b just where y - b·t falls from its first reading to its second.
A merge sort counts those falls, and bisection finds the b with half of the pairs below it.
"""

import numpy as np

from .._core import parallel
from .._core.arrays import Floats, Ints, offsets, order_of_codes, positions_by_code, slices
from .._core.kernels import kernel

_HALVINGS = 56


def own_slopes(values: Floats, times: Floats, places: Ints, seasons: Ints) -> Floats:
    """The slope at each place, from pairs of readings in one season. They come in order of time."""
    series = positions_by_code(places, places.max() + 1)

    def slope(rows: Ints) -> float:
        rows = rows[order_of_codes(seasons[rows])]
        sizes, y, t = np.bincount(seasons[rows]), values[rows], times[rows]
        pairs, starts = int(sizes @ (sizes - 1)) // 2, offsets(sizes)
        middle = {(pairs - 1) // 2, pairs // 2} if pairs else ()
        return np.mean([_ranked_slope(y, t, starts, rank) for rank in middle] or np.nan).item()

    runs = slices(len(series), 32)
    return np.concatenate(parallel.run(lambda run: [*map(slope, series[run])], runs, "Slopes"))


@kernel
def _ranked_slope(y: Floats, t: Floats, starts: Ints, rank: int) -> float:
    """The slope that has so many of the pairs' slopes before it. ``starts`` bound the seasons."""
    steepest = 0.0  # no pair is steeper than the steepest step
    for i in range(1, len(y)):
        if t[i] > t[i - 1]:
            steepest = max(steepest, abs(y[i] - y[i - 1]) / (t[i] - t[i - 1]))
    low, high, keys, spare = -2 * steepest, 2 * steepest, np.empty(len(y)), np.empty(len(y))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        for i in range(len(y)):
            keys[i] = (y[i] - y[0]) - middle * (t[i] - t[0])
        falls = 0
        for season in range(len(starts) - 1):
            falls += _falls(keys[starts[season] : starts[season + 1]], spare)
        if falls <= rank:
            low = middle
        else:
            high = middle
    return 0.0 if abs(low) < 1e-14 * steepest else low


@kernel
def _falls(keys: Floats, spare: Floats) -> int:
    """How many pairs of keys are in falling order. Both arrays are overwritten."""
    size, width, falls = len(keys), 1, 0
    while width < size:
        for start in range(0, size, 2 * width):
            middle, end = min(start + width, size), min(start + 2 * width, size)
            left, right = start, middle
            for place in range(start, end):
                is_right = left == middle or (right < end and keys[right] < keys[left])
                spare[place] = keys[right if is_right else left]
                falls += (middle - left) * is_right
                left, right = left + (not is_right), right + is_right
        keys, spare, width = spare, keys, 2 * width
    return falls
