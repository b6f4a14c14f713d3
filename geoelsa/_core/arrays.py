"""Array types, and the few array routines that several layers share."""

from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .kernels import kernel

Array = NDArray[Any]
Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

_TILE = 512


def slices(total: int, size: int) -> list[slice]:
    """Cut a range into runs of a size."""
    size = max(1, size)
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]


def offsets(sizes: Array) -> Ints:
    """Where each of some consecutive runs starts, and where the last one ends."""
    starts = np.zeros(len(sizes) + 1, np.int64)
    np.add.accumulate(sizes, out=starts[1:], dtype=np.int64)
    return starts


def order_of_codes(codes: Ints) -> Ints:
    """A stable argsort of small whole numbers, which NumPy does by radix if they are narrow."""
    return np.argsort(codes.astype(np.min_scalar_type(codes.max(initial=0))), kind="stable")


def canonical_order(x: Floats, y: Floats, values: Array) -> Ints:
    """An order of the sites that does not depend on the order of the rows."""
    order = np.argsort(x)
    return order if np.diff(x[order]).all() else np.lexsort((values, y, x))


def positions_by_code(codes: Ints, count: int) -> list[Ints]:
    """For each code from 0 to count - 1, the positions that hold it. Code -1 is left out."""
    order, ends = order_of_codes(codes + 1), np.cumsum(np.bincount(codes + 1, minlength=count + 1))
    return [order[start:end] for start, end in pairwise(ends.tolist())]


def spread(values: Array, places: Array, size: int) -> Floats:
    """The values at their places, and NaN elsewhere."""
    result = np.full(size, np.nan)
    result[places] = values
    return result


def ratio(top: Any, bottom: Any) -> Floats:
    """Divide, with NaN where the divisor is 0."""
    return np.asarray(top / np.where(bottom == 0, np.nan, bottom))


def c_log_c(largest: int) -> Floats:
    """c · ln c for each count from 0 to at least ``largest``."""
    return _c_log_c(1 << int(largest).bit_length())


@lru_cache(maxsize=8)
def _c_log_c(size: int) -> Floats:
    counts = np.arange(float(size))
    return counts * np.log(np.maximum(counts, 1.0))


def search_sorted(edges: Floats, values: Floats) -> Ints:
    """``numpy.searchsorted``, several times faster."""
    positions = np.zeros(len(values), np.uint32)
    _halve(edges, values, positions)
    return positions.view(np.int32)


@kernel
def _halve(edges: Floats, values: Floats, positions: Ints) -> None:
    """Binary searches side by side and without a branch, so that none waits for another."""
    for first in range(0, len(values), _TILE):
        tile, places, span = values[first : first + _TILE], positions[first:], len(edges) + 1
        while span > 1:
            half = span // 2
            middles, span = edges[half - 1 :], span - half
            for i in range(len(tile)):
                places[i] += half * (not middles[places[i]] >= tile[i])  # NaN goes last


def _occurrence(keys: Ints) -> Bools | None:
    """Whether each key from 0 up occurs, or None if they lie too far apart for such a table."""
    if (top := int(keys.max(initial=0))) > 4 * len(keys) + 1000:
        return None
    occurs = np.zeros(top + 2, bool)
    occurs[keys], occurs[-1] = True, False  # the spare entry takes -1
    return occurs


def has_repeats(keys: Ints) -> bool:
    """Whether some key occurs twice. None may be -1."""
    if (occurs := _occurrence(keys)) is None:
        return not np.diff(np.sort(keys)).all()
    return bool(np.count_nonzero(occurs) < len(keys))


def compact(keys: Ints) -> tuple[Ints, Ints]:
    """Each key's position among the distinct ones, and those in rising order. -1 stays -1."""
    if (occurs := _occurrence(keys)) is None:
        distinct, codes = np.unique(np.append(keys, -1), return_inverse=True)
        return codes[:-1] - 1, distinct[1:]
    positions = np.cumsum(occurs, dtype=np.int64) - 1
    positions[-1] = -1
    return positions[keys], np.flatnonzero(occurs)


def pair_codes(major: Ints, minor: Ints) -> Ints:
    """Codes of the pairs that occur, in order, and -1 where either has none."""
    keys = major.astype(np.int64, copy=False) * (int(minor.max(initial=0)) + 1) + minor
    if min(major.min(initial=0), minor.min(initial=0)) < 0:
        keys[(major < 0) | (minor < 0)] = -1
    return compact(keys)[0]


def distinct_points(xy: Floats) -> Floats:
    """``numpy.unique`` of rows of two, which is several times as fast on complex numbers."""
    return np.unique(np.ascontiguousarray(xy).view(complex)).view(float).reshape(-1, 2)


def first_rows(codes: Ints) -> Ints:
    """The first row with each code from 0 up."""
    first = np.full(codes.max(initial=-1) + 2, -1, np.int64)  # the spare entry takes -1
    for head in (codes[: 1 << 16], codes):  # in a long table, a few codes all come early
        first[head[::-1]] = np.arange(len(head) - 1, -1, -1)
        if first[:-1].min(initial=0) >= 0:
            break
    return np.maximum(first[:-1], 0)
