"""The classes, shares and moments of a whole map, from reductions over its parts."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from operator import getitem

import numpy as np
import pandas as pd

from .._core.arrays import Floats, Ints
from .._core.tally import Tally
from .._local.focal import Inputs, Marginal, WholeMap
from .._local.request import Request
from .._variables.classes import Classes, classes_of_labels, count_labels, factorize
from .._variables.distribution import Distribution, Moments, find_moments
from .._variables.scales import DataFaults, LabelCounts, Scale
from .._variables.variable import Variable, class_numbers, classify_numbers, require_sites
from .plan import Pending, Plan

_VALUES_PER_RANGE = 2_000_000
_MOST_RANGES = 64
_SAMPLE = 256
# The tests of a larger map draw from about this many of its rows.
_POOL = 1 << 20


@dataclass(frozen=True)
class Readings:
    """One part's sites: their values in each column, and their parents in a hierarchy."""

    columns: tuple[pd.Series, ...]
    parents: list[list[pd.Series]]
    faults: tuple[DataFaults, ...]


@dataclass(frozen=True)
class Reduced:
    whole: WholeMap
    faults: list[DataFaults]

    @property
    def classes(self) -> list[Classes]:
        return [marginal.classes for marginal in self.whole.marginals]

    def inputs(self, request: Request, columns: Sequence[pd.Series]) -> Inputs:
        """The values of some sites, as the statistics read them."""
        return self.whole.inputs(_encode(columns, request.scales, self.whole.marginals))

    def warn(self, request: Request) -> None:
        for scale, classes, odd in zip(request.scales, self.classes, self.faults, strict=True):
            odd.warn(scale)
            classes.warn_of_doubts(scale)
        request.warn_of_values([self.whole])


def reduce_parts(plan: Plan, parts: list[Pending], request: Request, most: int) -> Pending:
    """Plan the `Reduced` of some `Readings`. ``most`` bounds the number of sites."""
    call, marginals = plan.call, []
    size = call(_checked_size, [call(_size, part) for part in parts], request.scales[0])
    for place, scale in enumerate(request.scales):
        numbers = None
        if scale.is_binned:
            numbers = _distribution(plan, [call(_column, p, place) for p in parts], size, most)
            classes = classify_numbers(numbers, scale)
        else:
            classes = call(_classes, [call(_label_counts, p, place) for p in parts], scale, size)
        if numbers is None or scale.name != "continuous":
            numbers = Distribution([call(_class_tally, classes, scale)], call)
        moments = find_moments(numbers) if request.draws_rows and scale.has_numbers else None
        marginals.append(call(_marginal, classes, numbers.total(_distinct), moments))
    rows: Pending | list[Variable] = []
    if request.draws_rows and len(marginals) == 1:
        assert numbers is not None
        rows = call(
            _at_numbers, numbers.at_ranks(call(_even_ranks, numbers.size, _POOL)), scale, classes
        )
    elif request.draws_rows:
        rows = call(_joined, [call(_some_rows, part, size) for part in parts], request, marginals)
    return call(
        Reduced,
        call(WholeMap.with_pool, marginals, rows),
        call(_all_faults, [call(getattr, part, "faults") for part in parts]),
    )


def _column(part: Readings, place: int) -> Floats:
    return part.columns[place].to_numpy()


def _size(part: Readings) -> int:
    return len(part.columns[0])


def _all_faults(parts: list[tuple[DataFaults, ...]]) -> list[DataFaults]:
    return [sum(column, DataFaults()) for column in zip(*parts, strict=True)]


def _checked_size(sizes: list[int], scale: Scale) -> int:
    require_sites(scale, sum(sizes))
    return sum(sizes)


def _label_counts(part: Readings, place: int) -> LabelCounts:
    return count_labels(factorize(part.columns[place]), part.parents[place])


def _classes(counts: list[LabelCounts], scale: Scale, _checked: object) -> Classes:
    return classes_of_labels(scale, sum(counts, Counter()))


def _stand_ins(classes: Classes, scale: Scale) -> Floats:
    """A number for each class, by which they can be ranked."""
    return class_numbers(scale, classes) if scale.has_numbers else np.arange(float(len(classes)))


def _class_tally(classes: Classes, scale: Scale) -> Tally:
    present = classes.counts > 0
    return Tally.merge([Tally(_stand_ins(classes, scale)[present], classes.counts[present])])


def _distinct(tally: Tally) -> int:
    return len(tally.values)


def _marginal(classes: Classes, distinct: int, moments: Moments | None) -> Marginal:
    return Marginal(classes, classes.counts, distinct == 1, moments)


def _even_ranks(size: int, most: int) -> Ints:
    if size <= most:
        return np.arange(size)
    return ((np.arange(most) + 0.5) * (size / most)).astype(np.int64)


def _at_numbers(numbers: Floats, scale: Scale, classes: Classes) -> list[Variable]:
    if scale.name == "continuous":
        return [Variable.encode(pd.Series(numbers), scale, classes)]
    codes = pd.Index(_stand_ins(classes, scale)).get_indexer(numbers)
    return [Variable(scale, classes, codes.astype(np.int32), None)]


def _some_rows(part: Readings, size: int) -> list[pd.Series]:
    """Several columns have no ranks to space evenly, but a part's sites come in a random order."""
    return [column.iloc[:: math.ceil(size / _POOL)] for column in part.columns]


def _joined(
    parts: list[list[pd.Series]], request: Request, marginals: list[Marginal]
) -> list[Variable]:
    filled = [part for part in parts if len(part[0])]
    columns = [pd.concat(pieces) for pieces in zip(*filled, strict=True)]
    return _encode(columns, request.scales, marginals)


def _encode(
    columns: Sequence[pd.Series], scales: Sequence[Scale], marginals: Sequence[Marginal]
) -> list[Variable]:
    return [
        Variable.encode(column, scale, marginal.classes)
        for column, scale, marginal in zip(columns, scales, marginals, strict=True)
    ]


def _distribution(plan: Plan, parts: list[Pending], checked: Pending, most: int) -> Distribution:
    """Deal the values into ranges, so that ties and ranks are exact and no task holds them all."""
    call, count = plan.call, min(math.ceil(most / _VALUES_PER_RANGE), _MOST_RANGES) or 1
    cuts = call(_cuts, [call(_sample, part) for part in parts], count, checked)
    dealt = [call(_deal, part, cuts) for part in parts]
    ranges = [
        call(Tally.merge, [call(getitem, tallies, i) for tallies in dealt]) for i in range(count)
    ]
    return Distribution(ranges, call)


def _sample(part: Floats) -> Tally:
    step = max(1, len(part) // _SAMPLE)
    sample = Tally.of(part[::step])
    return Tally(sample.values, sample.counts * step)


def _cuts(samples: list[Tally], count: int, _checked: object) -> Floats:
    sample = Tally.merge(samples)
    return sample.at_ranks(np.arange(1, count, dtype=np.int64) * sample.size // count)


def _deal(part: Floats, cuts: Floats) -> list[Tally]:
    tally = Tally.of(part)
    places = np.searchsorted(tally.values, cuts)
    return [
        Tally(v.copy(), c.copy())
        for v, c in zip(np.split(tally.values, places), np.split(tally.counts, places), strict=True)
    ]
