"""The classes, shares and moments of a whole map, from reductions over its parts."""

import math
from collections import Counter
from dataclasses import dataclass
from operator import getitem

import numpy as np
import pandas as pd

from .._core.arrays import Floats
from .._core.tally import Tally
from .._local.population import Population, describe_numbers, warn_of_values
from .._local.request import Request
from .._variables.classes import Classes, classes_of_labels, count_labels
from .._variables.distribution import Distribution
from .._variables.scales import LabelCounts, Scale, warn_of_infinities
from .._variables.variable import class_numbers, classify_numbers, require_sites
from .plan import Pending, Plan

_VALUES_PER_RANGE = 2_000_000
_MOST_RANGES = 64
_SAMPLE = 256
# The LISA tests of a larger map draw from this many evenly spaced ranks.
_POOL = 1 << 20


@dataclass(frozen=True)
class Values:
    """One part's values at its sites, their parents, and how many were infinite."""

    column: pd.Series
    parents: list[pd.Series]
    infinite: int


@dataclass(frozen=True)
class Census:
    classes: Classes
    population: Population
    infinite: int

    def warn(self, scale: Scale, request: Request) -> None:
        warn_of_infinities(scale.column, self.infinite)
        self.classes.warn_of_codes(scale)
        warn_of_values(scale.column, [self.population], request)


def take_census(
    plan: Plan, parts: list[Pending], scale: Scale, request: Request, most: int
) -> Pending:
    """``most`` bounds the number of sites."""
    call = plan.call
    totals = call(_checked_totals, [call(_totals, part) for part in parts], scale)
    numbers = None
    if scale.is_binned:
        numbers = _distribution(plan, parts, totals, most)
        classes = classify_numbers(numbers, scale)
    else:
        classes = call(_classes, [call(_label_counts, part) for part in parts], scale, totals)
    if not request.numeric:
        distinct = numbers.total(_distinct) if numbers and scale.name == "continuous" else None
        return call(_census, classes, call(_population, classes, distinct), totals)
    if numbers is None or scale.name != "continuous":
        numbers = Distribution([call(_class_tally, classes, scale)], call)
    population = describe_numbers(numbers, call(getattr, classes, "counts"), _POOL)
    return call(_census, classes, population, totals)


def _totals(part: Values) -> Floats:
    return np.array([len(part.column), part.infinite])


def _checked_totals(parts: list[Floats], scale: Scale) -> Floats:
    totals = np.sum(parts, axis=0)
    require_sites(scale, int(totals[0]))
    return totals


def _label_counts(part: Values) -> LabelCounts:
    return count_labels(part.column, part.parents)


def _classes(counts: list[LabelCounts], scale: Scale, _checked: object) -> Classes:
    return classes_of_labels(scale, sum(counts, Counter()))


def _class_tally(classes: Classes, scale: Scale) -> Tally:
    present = classes.counts > 0
    return Tally.merge([Tally(class_numbers(scale, classes)[present], classes.counts[present])])


def _distinct(tally: Tally) -> int:
    return len(tally.values)


def _population(classes: Classes, distinct: int | None) -> Population:
    return Population(classes.counts, (distinct or np.count_nonzero(classes.counts)) == 1)


def _census(classes: Classes, population: Population, totals: Floats) -> Census:
    return Census(classes, population, int(totals[1]))


def _distribution(plan: Plan, parts: list[Pending], checked: Pending, most: int) -> Distribution:
    """Deal the values into ranges, so that ties and ranks are exact and no task holds them all."""
    call, count = plan.call, min(math.ceil(most / _VALUES_PER_RANGE), _MOST_RANGES) or 1
    cuts = call(_cuts, [call(_sample, part) for part in parts], count, checked)
    dealt = [call(_deal, part, cuts) for part in parts]
    ranges = [call(Tally.merge, [call(getitem, each, i) for each in dealt]) for i in range(count)]
    return Distribution(ranges, call)


def _sample(part: Values) -> Tally:
    step = max(1, len(part.column) // _SAMPLE)
    sample = Tally.of(part.column.to_numpy()[::step])
    return Tally(sample.values, sample.counts * step)


def _cuts(samples: list[Tally], count: int, _checked: object) -> Floats:
    sample = Tally.merge(samples)
    return sample.at_ranks(np.arange(1, count) * sample.size // count)


def _deal(part: Values, cuts: Floats) -> list[Tally]:
    tally = Tally.of(part.column.to_numpy())
    places = np.searchsorted(tally.values, cuts)
    return [
        Tally(v.copy(), c.copy())
        for v, c in zip(np.split(tally.values, places), np.split(tally.counts, places), strict=True)
    ]
