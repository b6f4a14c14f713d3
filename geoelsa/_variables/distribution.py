"""Exact questions about a column's numbers, wherever the numbers are held."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._core.arrays import Floats, Ints
from .._core.tally import Tally
from .._core.workers import Workers


def call_now(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments)


class Distribution:
    """Tallies of consecutive ranges of values.

    Every step goes through ``call``. In memory that calls at once, on one tally. With Dask it
    adds a task instead, so the same code yields the same classes and moments there.
    """

    def __init__(self, tallies: Sequence[Any], call: Callable[..., Any] = call_now) -> None:
        self._tallies = tallies
        self.call = call
        self._sizes = [call(_size, tally) for tally in tallies]
        self.size = call(sum, self._sizes)

    @classmethod
    def of(cls, numbers: Floats, workers: Workers | None = None) -> "Distribution":
        return cls([Tally.of(numbers, workers)])

    def total(self, measure: Callable[..., Any], *arguments: Any) -> Any:
        """The sum of ``measure(tally, *arguments)`` over the tallies."""
        return self.call(sum, [self.call(measure, tally, *arguments) for tally in self._tallies])

    def at_ranks(self, ranks: Any) -> Any:
        """The values at some rising ranks."""
        found = [
            self.call(_at_own_ranks, tally, self._sizes[:place], ranks)
            for place, tally in enumerate(self._tallies)
        ]
        return self.call(np.concatenate, found)

    def quantiles(self, levels: Floats) -> Any:
        """As ``numpy.quantile``."""
        ranks = self.call(_ranks_around, levels, self.size)
        return self.call(_interpolate, levels, self.size, ranks, self.at_ranks(ranks))


def _size(tally: Tally) -> int:
    return tally.size


def _at_own_ranks(tally: Tally, sizes_before: list[int], ranks: Ints) -> Floats:
    own = ranks - sum(sizes_before)
    return tally.at_ranks(own[(own >= 0) & (own < tally.size)])


def _ranks_around(levels: Floats, size: int) -> Ints:
    places = levels * (size - 1)
    return np.union1d(np.floor(places), np.ceil(places)).astype(np.int64)


def _interpolate(levels: Floats, size: int, ranks: Ints, values: Floats) -> Floats:
    places = levels * (size - 1)
    low, high = (values[np.searchsorted(ranks, f(places))] for f in (np.floor, np.ceil))
    return low + (high - low) * (places % 1)
