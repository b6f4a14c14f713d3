"""A column's values at the sites, in the forms that the statistics read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._core import parallel
from .._core.arrays import Array, Floats, Ints
from .._core.errors import TooFewSites, counted
from .binning import bin_numbers
from .classes import Classes, classes_of_bins, classes_of_labels, count_labels, factorize
from .distribution import Distribution, MeanRanks
from .rates import Rates
from .scales import Scale, count_code_like


@dataclass(frozen=True)
class Variable:
    scale: Scale
    classes: Classes
    codes: Ints
    measured: Floats | None  # the values themselves, where they are continuous
    positions: Floats | None = None  # among sliding bins
    rates: Rates | None = None  # where the values are the scores of those
    fitted: Floats | None = None  # where they are residuals that keep a pattern of the fit

    @classmethod
    def classify(cls, column: pd.Series, scale: Scale, parents: Sequence[pd.Series]) -> "Variable":
        """Find the classes of a cleaned column that has a value in every row, and encode it."""
        require_sites(scale, len(column))
        if not scale.is_binned:
            factors = factorize(column)
            classes = classes_of_labels(scale, count_labels(factors, parents))
            return cls(scale, classes, classes.recode(factors), None)
        classes = classify_numbers(Distribution.of(column.to_numpy()), scale)
        return cls.encode(column, scale, classes)

    @classmethod
    def encode(cls, column: pd.Series, scale: Scale, classes: Classes) -> "Variable":
        """With classes that are known already."""
        measured = column.to_numpy() if scale.name == "continuous" else None
        if not scale.slides:
            return cls(scale, classes, classes.encode(column), measured)
        assert classes.binning is not None and measured is not None
        positions = parallel.elementwise(classes.binning.positions, measured, dtype=float)
        return cls(scale, classes, classes.encode(column), measured, positions)

    @property
    def levels(self) -> Ints:
        """-1, 0 or 1 for the lowest, middle or highest third of the ranks. Empty if nominal."""
        if self.scale.name == "nominal":
            return np.empty(0, np.int8)
        if self.measured is None or self.classes.thirds is None:
            return _levels(self.codes, MeanRanks.of_classes(self.classes.counts).thirds)
        return _levels(self.measured, self.classes.thirds)

    @property
    def numbers(self) -> Floats:
        """A fresh array of the values, or of the numbers that stand for their classes."""
        if self.measured is not None:
            return np.array(self.measured)
        return class_numbers(self.scale, self.classes)[self.codes]

    def class_counts(self) -> Ints:
        return np.bincount(self.codes, minlength=len(self.classes))

    def take(self, sites: Ints) -> "Variable":
        """At some of the sites, given in rising order."""
        if len(sites) == len(self.codes):
            return self
        return self.at(sites).derived_as(self, sites)

    def derived_as(self, whole: "Variable", sites: Ints) -> "Variable":
        """With the rates and the fit that a whole column has at these sites."""
        fitted = None if whole.fitted is None else whole.fitted[sites]
        return replace(self, rates=whole.rates and whole.rates.take(sites), fitted=fitted)

    def at(self, sites: Ints) -> "Variable":
        """A copy of the values alone, at any sites."""
        measured = None if self.measured is None else self.measured.take(sites)
        positions = None if self.positions is None else self.positions.take(sites)
        return Variable(self.scale, self.classes, self.codes.take(sites), measured, positions)


def _levels(values: Array, thirds: Floats) -> Ints:
    return np.subtract(values > thirds[1], values <= thirds[0], dtype=np.int8)


def class_numbers(scale: Scale, classes: Classes) -> Floats:
    """Ranks from 1 for ordinal classes; 0 and 1 for False and True."""
    if scale.name == "nominal":
        return np.array(classes.labels, float)
    return np.arange(1.0, len(classes) + 1)


def require_sites(scale: Scale, count: int, least: int = 2) -> None:
    """Refuse too few sites."""
    if count < least:
        raise TooFewSites(
            f"Column {scale.column!r} has {counted(count, 'row')} with both a value and a "
            f"geometry, and this needs at least {least}. Check the filter, or the column."
        )


def classify_numbers(numbers: Distribution, scale: Scale) -> Any:
    """The `Classes` that binning gives."""
    ranks = numbers.mean_ranks(are_exact=scale.binning == "ranks")
    binning = bin_numbers(numbers, ranks, scale)
    return numbers.call(classes_of_bins, binning, numbers.total(count_code_like), ranks)
