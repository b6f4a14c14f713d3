"""What a site's statistics need to know about the map as a whole."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.arrays import Floats, Ints
from .._core.errors import counted, warn
from .._variables.distribution import Distribution, Moments, find_moments
from .._variables.variable import Variable
from .request import Request


@dataclass(frozen=True)
class Population:
    class_counts: Ints
    is_constant: bool
    moments: Moments | None = None
    pool: Floats | None = None  # the sorted standard scores that the LISA tests draw from

    @classmethod
    def of(cls, variable: Variable, request: Request) -> "Population":
        counts = variable.class_counts()
        if request.numeric:
            return describe_numbers(Distribution.of(variable.numbers), counts)
        values = variable.codes if variable.measured is None else variable.measured
        return cls(counts, np.count_nonzero(counts) == 1 and values.min() == values.max())


def describe_numbers(numbers: Distribution, class_counts: Any, most_ranks: float = np.inf) -> Any:
    pool = numbers.at_ranks(numbers.call(_even_ranks, numbers.size, most_ranks))
    return numbers.call(_population, class_counts, find_moments(numbers), pool)


def _even_ranks(size: int, most: float) -> Ints:
    if size <= most:
        return np.arange(size)
    return ((np.arange(most) + 0.5) * (size / most)).astype(np.int64)


def _population(class_counts: Ints, moments: Moments, pool: Floats) -> Population:
    return Population(class_counts, moments.span == 0, moments, moments.standardize(pool))


def warn_of_values(column: object, maps: list[Population], request: Request) -> None:
    """One warning of each kind for a call, however many groups it has."""

    def where(count: int) -> str:
        return f" in {counted(count, 'group')}" if len(maps) > 1 else ""

    constant = sum(each.is_constant for each in maps)
    if constant:
        warn(f"Column {column!r} is constant{where(constant)}: ELSA is 0 and the LISAs are NaN.")
    one_class = sum(np.count_nonzero(each.class_counts) == 1 for each in maps) - constant
    if one_class and "elsa" in request.statistics:
        warn(
            f"All values of {column!r} fall in one class{where(one_class)}, so ELSA is 0. "
            "Other bins would tell them apart."
        )
    negative = sum(bool(m.moments and m.moments.lowest < 0 and not m.is_constant) for m in maps)
    if negative and {"g", "gstar"} & set(request.statistics):
        warn(
            f"Column {column!r} has negative values{where(negative)}, so the ratios G and Gstar "
            "are NaN. Their z-scores, p-values and labels hold."
        )
