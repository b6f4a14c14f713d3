"""The null model for rates: each area takes a score from one of about its own population.

Shuffling the scores would take them to have one distribution. But in a small area a count is
mostly 0, so its score follows the population, and neighbours of one size would seem alike.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._core.arrays import Bools, Floats, Ints, canonical_order
from .._core.kernels import kernel
from .._variables.variable import Variable

_FEW_EVENTS = 5  # expected, below which another area's score will not do
_LEAST_DONORS, _AREAS_PER_DONOR = 20, 10
_NONE = np.empty(0, np.int64)


class Donors:
    """For each area, the run of those in the order of population that may stand in for it."""

    def __init__(self, people: Floats, is_sparse: Bools, order: Ints) -> None:
        """``order`` is one that does not depend on that of the rows."""
        self._by_size, size = order[np.argsort(people[order], kind="stable")], len(people)
        sizes, count = (
            people[self._by_size],
            min(size, max(_LEAST_DONORS, size // _AREAS_PER_DONOR)),
        )
        first, stop = sizes.searchsorted(people), sizes.searchsorted(people, "right")
        # A count can be thinned but not made up, so a sparse area's donors are no smaller than it.
        start = np.where(is_sparse, first, np.clip((first + stop - count) // 2, 0, size - count))
        self._low = sizes.searchsorted(sizes[start])  # equal populations are all in or all out
        self._high = sizes.searchsorted(sizes[np.minimum(start + count, size) - 1], "right")

    def draw(self, areas: Ints, count: int, generator: np.random.Generator) -> Ints:
        """By draw and area."""
        numbers = generator.integers(2**32, size=(count, len(areas)), dtype=np.uint32)
        return _pick(numbers, self._low[areas], self._high[areas], self._by_size)


@kernel
def _pick(numbers: Ints, low: Ints, high: Ints, by_size: Ints) -> Ints:
    donors = np.empty(numbers.shape, np.int64)
    for draw in range(len(numbers)):
        for area in range(len(low)):
            step = np.int64(numbers[draw, area]) * (high[area] - low[area]) >> 32
            donors[draw, area] = by_size[low[area] + step]
    return donors


class Redraws:
    """The columns of one map, of which some are rates among one population.

    An area takes all its columns from one donor, so that those which go together still do.
    """

    def __init__(self, variables: Sequence[Variable], x: Floats, y: Floats) -> None:
        self._variables, rates = variables, [v.rates for v in variables if v.rates]
        people = rates[0].people
        self.order = canonical_order(x, y, people + 1j * rates[0].events)
        self.ranks = np.argsort(self.order)
        self._is_sparse = np.any([r.overall * people < _FEW_EVENTS for r in rates], axis=0)
        self._donors = Donors(people, self._is_sparse, self.order)

    def draw(
        self, areas: Ints, count: int, generator: np.random.Generator, kept: Ints = _NONE
    ) -> list[Variable]:
        """Each column's values at some areas for one draw after another, and then at ``kept``."""
        donors, sparse = self._donors.draw(areas, count, generator), self._is_sparse[areas]
        rows = np.append(donors, kept)
        drawn = [variable.at(rows) for variable in self._variables]
        for variable, column in zip(self._variables, drawn, strict=True):
            if variable.rates and sparse.any():
                thinned = _thinned(variable, areas[sparse], donors[:, sparse], generator)
                for name in ("codes", "measured", "positions"):
                    if (values := getattr(column, name)) is not None:
                        table = values[: donors.size].reshape(donors.shape)
                        table[:, sparse] = getattr(thinned, name).reshape(count, -1)
        return drawn


def _thinned(
    variable: Variable, areas: Ints, donors: Ints, generator: np.random.Generator
) -> Variable:
    """The scores of the donors' events, if their populations were those of the areas."""
    assert variable.rates is not None
    rates, events = variable.rates.take(areas), variable.rates.events[donors]
    whole = (events + generator.random(events.shape)).astype(np.int64)
    kept = generator.binomial(whole, rates.people / variable.rates.people[donors])
    scores = (rates.scores(kept) - rates.fitted) * rates.gain
    return Variable.encode(pd.Series(scores.ravel(), copy=False), variable.scale, variable.classes)
