"""Standard scores that stay exact for huge, tiny and nearly equal values."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.arrays import Floats
from .._core.tally import Tally
from .distribution import Distribution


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
    landmarks = numbers.quantiles(np.array([0.0, 0.5, 1.0]))
    return numbers.call(_moments, numbers.size, landmarks, numbers.total(_sums, landmarks))


def standardize(values: Floats) -> Floats:
    return find_moments(Distribution.of(values)).standardize(values)


def _sums(tally: Tally, landmarks: Floats) -> Floats:
    low, median, high = landmarks
    scaled = (tally.values - median) / (high - low or 1.0)
    return np.array([(tally.counts * term).sum() for term in (scaled, scaled**2, tally.values)])


def _moments(size: int, landmarks: Floats, sums: Floats) -> Moments:
    low, median, high = landmarks
    mean = sums[0] / size
    return Moments(size, low, median, high - low, mean, np.sqrt(sums[1] / size - mean**2), sums[2])
