"""The null models in which each area takes its value from a similar one.

Shuffling would take all values to have one distribution. But in a small area a count is mostly 0,
so its score follows the population, and neighbours of one size would seem alike. And the residual
of a common value, such as 0, follows the fitted value.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._core.arrays import Bools, Floats, Ints, canonical_order, slices
from .._core.kernels import kernel
from .._variables.variable import Variable

_FEW_EVENTS = 5  # expected, below which another area's score will not do
_LEAST_DONORS, _DONORS_SHARE = 20, 0.1
_CANDIDATES, _KEPT, _LEAST_CLOSEST = 512, 32, 4
_NONE = np.empty(0, np.int64)


class Donors:
    """For each area, the run of those in the order of a key that may stand in for it."""

    def __init__(
        self, key: Floats, is_sparse: Bools, order: Ints, share: float = _DONORS_SHARE
    ) -> None:
        """``order`` does not depend on that of the rows. A run has about this share of them."""
        self._by_key, size = order[np.argsort(key[order], kind="stable")], len(key)
        keys = key[self._by_key]
        count = min(size, max(_LEAST_DONORS, int(size * share)))
        first, stop = keys.searchsorted(key), keys.searchsorted(key, "right")
        # A count can be thinned but not made up, so a sparse area's donors are no smaller than it.
        start = np.where(is_sparse, first, np.clip((first + stop - count) // 2, 0, size - count))
        self._low = keys.searchsorted(keys[start])  # equal keys are all in or all out
        self._high = keys.searchsorted(keys[np.minimum(start + count, size) - 1], "right")

    def draw(self, areas: Ints, count: int, generator: np.random.Generator) -> Ints:
        """By draw and area."""
        size = count * len(areas)
        words = generator.bit_generator.random_raw(size // 2 + 1)  # two numbers in each
        numbers = words.view(np.uint32)[:size].reshape(count, len(areas))
        return _pick(numbers, self._low[areas], self._high[areas], self._by_key)

    def closest(self, fitted: Floats) -> Ints:
        """By area: itself, and the few of its donors whose fitted values are nearest to its own."""
        lengths, steps = self._high - self._low, np.arange(_CANDIDATES)
        near = np.clip(_CANDIDATES * _LEAST_CLOSEST // lengths, _KEPT, _CANDIDATES)
        closest = np.empty((len(fitted), _KEPT), np.int32)
        for areas in slices(len(fitted), 1 << 11):
            spaced = self._low[areas, None] + steps * lengths[areas, None] // _CANDIDATES
            candidates = self._by_key[spaced]
            gaps = np.abs(fitted[candidates] - fitted[areas, None]).sum(axis=2).round(9)
            by_gap = np.take_along_axis(candidates, gaps.argsort(), axis=1)
            kept = np.arange(_KEPT) * near[areas, None] // _KEPT  # a short run repeats its donors
            closest[areas] = np.take_along_axis(by_gap, kept, axis=1)
        closest[:, 0] = np.arange(len(fitted))  # as in a permutation, or else p runs too small
        return closest


@kernel
def _pick(numbers: Ints, low: Ints, high: Ints, by_key: Ints) -> Ints:
    donors = np.empty(numbers.shape, np.int64)
    for draw in range(len(numbers)):
        for area in range(len(low)):
            step = np.int64(numbers[draw, area]) * (high[area] - low[area]) >> 32
            donors[draw, area] = by_key[low[area] + step]
    return donors


class Redraws:
    """The columns of one map: some are rates among one population, or one has a fit to follow.

    An area takes all its columns from one donor, so that those which go together still do.
    """

    def __init__(self, variables: Sequence[Variable], x: Floats, y: Floats) -> None:
        self._variables, rates = variables, [v.rates for v in variables if v.rates]
        if rates:
            key, share = rates[0].people, _DONORS_SHARE
            self.order = canonical_order(x, y, key + 1j * rates[0].events)
            self._is_sparse = np.any([r.overall * key < _FEW_EVENTS for r in rates], axis=0)
        else:
            ((key, residuals),) = ((v.fitted, v.numbers) for v in variables if v.fitted is not None)
            self.order, share = canonical_order(x, y, key + 1j * residuals), 0.0
            self._is_sparse = np.zeros(len(key), bool)
        self.ranks = np.argsort(self.order)
        self._donors = Donors(key, self._is_sparse, self.order, share)
        fits = [r.fitted for r in rates if np.ptp(r.fitted)]
        self._closest = self._donors.closest(np.stack(fits, axis=1)) if fits else None

    def draw(
        self, areas: Ints, count: int, generator: np.random.Generator, kept: Ints = _NONE
    ) -> list[Variable]:
        """Each column's values at some areas for one draw after another, and then at ``kept``."""
        if self._closest is None:
            donors = self._donors.draw(areas, count, generator)
        else:
            picks = generator.integers(self._closest.shape[1], size=(count, len(areas)))
            donors = self._closest[areas, picks]
        rows, sparse = np.append(donors, kept), self._is_sparse[areas]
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
