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
_LONGEST_LISTED = 500  # readings


def own_slopes(values: Floats, times: Floats, places: Ints) -> Floats:
    """The slope at each place, from readings that are in the order of their times."""
    order, lengths = order_of_codes(places), np.bincount(places)
    starts, slopes = offsets(lengths), np.full(len(lengths), np.nan)

    def fill(equally_long: Ints) -> None:
        length = lengths[equally_long[0]]
        rows = order[starts[equally_long, None] + np.arange(length)]
        find = _by_listing if length <= _LONGEST_LISTED else _by_bisection
        slopes[equally_long] = find(values[rows], times[rows])

    pieces = [
        some[run]
        for length, some in enumerate(positions_by_code(lengths, int(lengths.max()) + 1))
        if length > 1
        for run in slices(len(some), (1 << 18) // length**2)
    ]
    parallel.run(fill, pieces, "Slopes")
    return slopes


def _by_listing(y: Floats, t: Floats) -> Floats:
    half, is_odd = divmod(y.shape[1] * (y.shape[1] - 1) // 2, 2)
    slopes = np.empty((len(y), 2 * half + is_odd))
    _list_slopes(y, t, slopes)
    slopes.partition(half, axis=1)  # NumPy's median selects up to three ranks, which is far slower
    return slopes[:, half] if is_odd else (slopes[:, :half].max(1) + slopes[:, half]) / 2


@kernel
def _list_slopes(y: Floats, t: Floats, slopes: Floats) -> None:
    for place in range(len(y)):
        room = slopes[place]
        for first in range(y.shape[1] - 1):
            values, times = y[place, first:], t[place, first:]
            for later in range(1, len(values)):
                room[later - 1] = (values[later] - values[0]) / (times[later] - times[0])
            room = room[len(values) - 1 :]


def _by_bisection(y: Floats, t: Floats) -> Floats:
    pairs = y.shape[1] * (y.shape[1] - 1) // 2
    middle = {(pairs - 1) // 2, pairs // 2}
    return np.mean([[_ranked_slope(*own, r) for r in middle] for own in zip(y, t, strict=True)], 1)


@kernel
def _ranked_slope(y: Floats, t: Floats, rank: int) -> float:
    """The slope that has so many of the pairs' slopes before it."""
    steepest = 0.0  # no pair is steeper than the steepest step
    for i in range(1, len(y)):
        steepest = max(steepest, abs(y[i] - y[i - 1]) / (t[i] - t[i - 1]))
    low, high, keys, spare = -2 * steepest, 2 * steepest, np.empty(len(y)), np.empty(len(y))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        for i in range(len(y)):
            keys[i] = (y[i] - y[0]) - middle * (t[i] - t[0])
        if _falls(keys, spare) <= rank:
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
