"""The tests that all statistics of a whole map share."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._core import parallel
from .._core.arguments import warn_unused
from .._core.arrays import Array, Floats, Ints, ratio
from .._core.errors import TooFewSites
from .._core.kernels import formula
from .._frames.record import Significance
from .._inference.draws import Draws, Shuffles
from .._inference.options import FIRST_DRAWS, Inference, NullModel
from .._inference.stopping import run_test
from .._inference.tails import Tails
from .._neighbors.blocks import Matrix
from .._neighbors.geometry import Points

# A larger map starts with fewer shuffles: each costs more, and its one p is seldom near alpha.
_MOST_SITES_FOR_ALL_DRAWS = 10_000
_FEW_DRAWS = 999
MAPS_PER_PASS = (
    4  # maps that go through the joins together, so that the processor overlaps their sums
)


class JoinList(NamedTuple):
    """Each joined pair once, with the weights of its two directions added."""

    near: Ints
    far: Ints
    weights: Floats


# From the joins and maps (rows) to their statistics: a row a map, and a column a statistic.
Statistic = Callable[[JoinList, Array], Floats]


class Tested(NamedTuple):
    values: Floats
    p: Floats  # NaN without permutations
    draws: int


def as_recorded(inference: Inference, draws: int) -> Significance:
    """The test of a whole map: it shuffles the values, and there is nothing to correct for."""
    return replace(Significance.of(inference, draws, NullModel.PERMUTATION), correction=None)


def warn_of_unused_draws(inference: Inference) -> None:
    """Warn of a seed where there are no shuffles."""
    if not inference.permutations:
        warn_unused("permutations=0 makes no shuffles", "seed")


def may_stop_early(inference: Inference, sites: int) -> bool:
    """Whether a test starts with few shuffles, and goes on only while p is near ``alpha``."""
    return inference.is_auto and sites > _MOST_SITES_FOR_ALL_DRAWS


class PermutationTest:
    """Shuffle one map's values over its sites, which it holds in their canonical `order`."""

    def __init__(self, values: Array, points: Points, inference: Inference) -> None:
        if may_stop_early(inference, len(values)):
            inference = replace(inference, permutations=_FEW_DRAWS)
        self._inference = replace(inference, correction=None)
        self._shuffles = Shuffles(values, points.x, points.y)
        self.order = self._shuffles.order

    def run(self, statistic: Statistic, weights: Matrix) -> Tested:
        """The observed statistics of the joins, and their p-values."""
        return self.run_on_maps(partial(statistic, self._joins(weights)))

    def run_on_maps(self, statistic: Callable[[Array], Floats]) -> Tested:
        """The same for statistics that need only the maps."""
        inference, observed = self._inference, statistic(self._shuffles.values[None])[0]
        if not inference.permutations:
            return Tested(observed, np.full(len(observed), np.nan), 0)
        tie = 1e-11 * (1 + np.abs(observed))

        def count(batch: Draws) -> Ints:
            null = statistic(self._shuffles.in_order(batch))
            # Negated, so that an undefined statistic is in both tails and needs no more draws.
            return np.array([(~(null > observed + tie)).sum(0), (~(null < observed - tie)).sum(0)])

        def tails(statistics: Ints, draws: Draws) -> Tails:
            counts = parallel.run(count, self._shuffles.batches(draws, MAPS_PER_PASS), "Shuffling")
            return Tails(*np.sum(counts, axis=0)[:, statistics])

        trial = run_test(tails, len(observed), inference, limit=FIRST_DRAWS)
        return Tested(observed, np.where(np.isnan(observed), np.nan, trial.p), trial.made)

    def _joins(self, weights: Matrix) -> JoinList:
        """In the canonical order, which runs from west to east: neighbours share the cache."""
        from scipy import sparse

        place = np.empty(len(self.order), np.int32)
        place[self.order] = np.arange(len(place))
        ends = np.repeat(place, np.diff(weights.indptr)), place[weights.indices]
        once = sparse.csr_array(
            (weights.data, (np.minimum(*ends), np.maximum(*ends))), weights.shape
        )
        near = np.repeat(np.arange(len(place), dtype=np.uint32), np.diff(once.indptr))
        return JoinList(near, once.indices.astype(np.uint32), once.data)


@formula
def four_from(first: int, count: int) -> tuple[int, int, int, int]:
    """`MAPS_PER_PASS` rows in a row, with the last one repeated where they run out."""
    last = count - 1
    return first, min(first + 1, last), min(first + 2, last), min(first + 3, last)


def require_joins(weights: Matrix) -> None:
    """A map without a single join has no statistic."""
    if weights.nnz == 0:
        raise TooFewSites("No site has a neighbour. Use a larger distance, tolerance= or k=.")


def z_and_p(value: Any, expected: Any, variance: Any, inference: Inference) -> tuple[Any, Any]:
    """The normal approximation, which is NaN where there is no variance."""
    z = ratio(value - expected, np.sqrt(np.where(variance > 1e-14, variance, 0)))
    return z, inference.normal_p(z)
