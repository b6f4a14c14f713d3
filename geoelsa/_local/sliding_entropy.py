"""The entropy of some values, averaged exactly over every position of the bins.

A value's position u is counted in bins. At an offset s in [0, 1) its class is floor(u − s), so the
classes change only where s passes a fractional part, and then that one value moves down a class.
The kernels sort the fractional parts, and weigh the entropy of each stretch by its length.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints, c_log_c
from .._core.kernels import formula

# A key is a fractional part followed by a class, so that one sort orders both.
_FRACTION_BITS, _CLASS_BITS = 50, 13
_STEPS, _CLASS_MASK = float(1 << _FRACTION_BITS), (1 << _CLASS_BITS) - 1
_MOST_RANKED = 256  # up to here, comparing every two keys is quicker than a sort with branches


class Scratch(NamedTuple):
    """What one thread needs for neighbourhoods of up to some size."""

    keys: Ints
    ranks: Ints
    ordered: Ints
    counts: Ints  # of each class, and 0 between uses
    logs: Floats  # c · ln c

    @classmethod
    def of(cls, bins: int, size: int) -> "Scratch":
        keys, ranks, ordered = np.zeros((3, size + 16), np.int64)
        logs = _summable_logs(max(size + 1, 1000).bit_length())
        return cls(keys, ranks, ordered, np.zeros(bins + 2, np.uint32), logs)


@lru_cache(maxsize=8)
def _summable_logs(bits: int) -> Floats:
    """c · ln c, rounded so that its sums are exact, and one class has an entropy of just 0."""
    logs = c_log_c((1 << bits) - 1)
    large = 2.0 ** np.ceil(np.log2(logs[-1]))
    return (logs + large) - large


@formula
def steps_of(u: float) -> np.int64:
    """A position as a whole number, of the least steps that a key tells apart."""
    return np.int64(u * _STEPS)


@formula
def key_of(u: float) -> np.int64:
    """The key of a position."""
    steps = steps_of(u)
    return (steps & ((1 << _FRACTION_BITS) - 1)) << _CLASS_BITS | (steps >> _FRACTION_BITS) + 1


@formula
def sort_keys(keys: Ints, ranks: Ints, ordered: Ints, size: int) -> None:
    """Put the first ``size`` keys in order."""
    if size > _MOST_RANKED:
        for i in range(size):  # assigning to a slice would take seconds more to compile
            ordered[i] = keys[i]
        ordered[:size].sort()
        return
    padded = np.uint64((size + 15) & ~15)  # whole vectors, so that no loop has a slow remainder
    for i in range(padded):
        ranks[i] = ordered[i] = 0
    for j in range(np.uint64(size)):
        key = keys[j]
        for i in range(padded):
            ranks[i] += key < keys[i]
    for i in range(np.uint64(size)):
        ordered[np.uint64(ranks[i])] = keys[i]
    key = 0
    for i in range(np.uint64(size)):  # equal keys have shared one place, and left gaps after it
        key = ordered[i] = max(key, ordered[i])


@formula
def insert_key(ordered: Ints, size: int, key: np.int64) -> None:
    """Add a key to ``size`` that are in order."""
    above = key
    for i in range(np.uint64(size)):
        ordered[i], above = min(ordered[i], above), max(ordered[i], above)
    ordered[np.uint64(size)] = above


@formula
def mean_information(ordered: Ints, size: int, counts: Ints, logs: Floats) -> float:
    """``size`` times the mean entropy in nats, of so many keys that are in order."""
    information = logs[np.uint64(size)]
    for i in range(np.uint64(size)):
        code = np.uint64(ordered[i] & _CLASS_MASK)
        count = counts[code]
        information -= logs[count + np.uint32(1)] - logs[count]
        counts[code] = count + np.uint32(1)
    total, passed = 0.0, 0
    for i in range(np.uint64(size)):
        code, fraction = np.uint64(ordered[i] & _CLASS_MASK), ordered[i] >> _CLASS_BITS
        total += information * (fraction - passed)
        left, joined = np.uint32(counts[code] - np.uint32(1)), counts[code - np.uint64(1)]
        information += (logs[left + np.uint32(1)] - logs[left]) - (
            logs[joined + np.uint32(1)] - logs[joined]
        )
        counts[code], counts[code - np.uint64(1)], passed = left, joined + np.uint32(1), fraction
    for i in range(np.uint64(size)):
        counts[np.uint64(ordered[i] & _CLASS_MASK) - np.uint64(1)] = 0
    return (total + information * (_STEPS - passed)) / _STEPS


@formula
def greatest_information(k: Floats, bins: int) -> Floats:
    """The most that `mean_information` can be, for a site and its k neighbours."""
    return (k + 1) * np.log(np.minimum(k, bins) + 1.0)
