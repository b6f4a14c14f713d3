"""Exact ranks, moments and standard scores of a column's numbers, wherever they are held."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints, search_sorted
from .._core.tally import Tally

_MOST_RANKS = 1 << 20


def call_now(function: Callable[..., Any], *arguments: Any) -> Any:
    """What stands in for Dask's planning when all is in memory."""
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
    def of(cls, numbers: Floats) -> "Distribution":
        return cls([Tally.of(numbers)])

    def total(self, measure: Callable[..., Any], *arguments: Any) -> Any:
        """The sum of ``measure(tally, *arguments)`` over the tallies."""
        return self.call(sum, [self.call(measure, tally, *arguments) for tally in self._tallies])

    def at_ranks(self, ranks: Any) -> Any:
        """The values at some rising ranks."""
        parts = [
            self.call(_at_own_ranks, tally, self._sizes[:place], ranks)
            for place, tally in enumerate(self._tallies)
        ]
        return self.call(np.concatenate, parts)

    def mean_ranks(self, are_exact: bool) -> Any:
        """The `MeanRanks`. Past a million sites, only a map in memory can have them exact."""
        most = np.inf if are_exact and self.call is call_now else _MOST_RANKS
        parts = [
            self.call(_some_mean_ranks, tally, self._sizes[:place], self.size, most)
            for place, tally in enumerate(self._tallies)
        ]
        return self.call(MeanRanks.join, parts, self.size)

    def quantiles(self, levels: Floats) -> Any:
        """As ``numpy.quantile``."""
        ranks = self.call(_ranks_around, levels, self.size)
        return self.call(_interpolate, levels, self.size, ranks, self.at_ranks(ranks))


class MeanRanks(NamedTuple):
    """Distinct values in rising order, each with its mean rank less a half."""

    values: Floats
    ranks: Floats
    size: int

    @classmethod
    def join(cls, parts: list[tuple[Floats, Floats]], size: int) -> "MeanRanks":
        values, ranks = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        return cls(values, ranks, size)

    @classmethod
    def of_classes(cls, counts: Ints) -> "MeanRanks":
        """With the positions of ordered classes as the values."""
        present = np.flatnonzero(counts)
        return cls(present.astype(float), (counts.cumsum() - counts / 2)[present], counts.sum())

    def of(self, values: Floats) -> Floats:
        """Those of some of the values. One that the table has left out lies between two others."""
        above = np.minimum(search_sorted(self.values, values), len(self.values) - 1)
        ranks = self.ranks[above]
        if len(between := np.flatnonzero(self.values[above] != values)):
            ranks[between] = np.interp(values[between], self.values, self.ranks)
        return ranks

    def cuts(self, ranks: Floats, side: Literal["left", "right"] = "left") -> Floats:
        """The greatest value below each of some ranks, or on the "right" side at most at it."""
        counts = np.searchsorted(self.ranks, ranks, side)
        return np.where(counts > 0, self.values[counts - 1], -np.inf)

    @property
    def thirds(self) -> Floats:
        """A value is low if it is at most the first of these, and high if above the second."""
        lower, upper = (self.ranks[0] * np.array([2, 1]) + self.ranks[-1] * np.array([1, 2])) / 3
        return np.r_[self.cuts(lower), self.cuts(upper, "right")]


def _some_mean_ranks(
    tally: Tally, sizes_before: list[int], size: int, most: float
) -> tuple[Floats, Floats]:
    """All of a tally's, or those that hold one of ``most`` evenly spaced ranks, and the ends."""
    starts = tally.first_ranks + sum(sizes_before)
    if size <= most:
        return tally.values, starts[:-1] + tally.counts / 2
    marks = np.r_[np.arange(most) * (size / most), size - 1].astype(np.int64)
    kept = np.unique(
        starts.searchsorted(marks[(marks >= starts[0]) & (marks < starts[-1])], "right")
    )
    return tally.values[kept - 1], starts[kept - 1] + tally.counts[kept - 1] / 2


def _size(tally: Tally) -> int:
    return tally.size


def _at_own_ranks(tally: Tally, sizes_before: list[int], ranks: Ints) -> Floats:
    within = ranks - sum(sizes_before)
    return tally.at_ranks(within[(within >= 0) & (within < tally.size)])


def _ranks_around(levels: Floats, size: int) -> Ints:
    places = levels * (size - 1)
    return np.array(sorted({*np.floor(places), *np.ceil(places)}), np.int64)


def _interpolate(levels: Floats, size: int, ranks: Ints, values: Floats) -> Floats:
    places = levels * (size - 1)
    low, high = (values[np.searchsorted(ranks, f(places))] for f in (np.floor, np.ceil))
    return low + (high - low) * (places % 1)


@dataclass(frozen=True)
class Moments:
    """The mean and sd (ddof=0) of (x − median) / range, with that median and range."""

    size: int
    lowest: float
    median: float
    span: float
    mean: float
    sd: float
    total: float

    def standardize(self, values: Floats) -> Floats:
        if self.span == 0:
            return values * np.nan
        return ((values - self.median) / self.span - self.mean) / self.sd


def find_moments(numbers: Distribution) -> Any:
    """The `Moments` of some numbers."""
    landmarks = numbers.quantiles(np.array([0.0, 0.5, 1.0]))
    return numbers.call(_moments, numbers.size, landmarks, numbers.total(_sums, landmarks))


def standardize(values: Floats) -> Floats:
    """Standard scores, with the sd over n."""
    return find_moments(Distribution.of(values)).standardize(values)


def _sums(tally: Tally, landmarks: Floats) -> Floats:
    low, median, high = landmarks
    scaled = (tally.values - median) / (high - low or 1.0)
    return np.array([(tally.counts * term).sum() for term in (scaled, scaled**2, tally.values)])


def _moments(size: int, landmarks: Floats, sums: Floats) -> Moments:
    low, median, high = landmarks
    mean = sums[0] / size
    return Moments(size, low, median, high - low, mean, np.sqrt(sums[1] / size - mean**2), sums[2])
