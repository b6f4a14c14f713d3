"""The bootstrap test of the LISAs: resample the whole map, and standardize it anew."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import repeat

import numpy as np

from .._core import parallel
from .._core.arrays import Floats, Ints, slices
from .._core.kernels import fused_kernel
from .._inference.conditional import running_sums
from .._inference.draws import Draws, random_ranks
from .._inference.forms import weigh
from .._inference.tails import Tails, count_tails, table_rows
from .focal import Focal, Inputs
from .lags import LisaSums

_TIE = 1e-9
_CELLS_PER_PIECE = 1 << 15
_FRESH_ROWS = 1000
_RESTS, _FIRST_STEP_OF_RESTS = 2000, 1 << 40

# From sites' scores, their sums and the size of the map, to the value that the test compares.
Score = Callable[[Floats, LisaSums, int], Floats]


def bootstrap_tails(
    scores: Sequence[Score],
    focal: Focal,
    sums: LisaSums,
    pool: Inputs,
    draws: Draws,
) -> list[Tails]:
    """The tails of each site under each of some scores.

    Whole rows are resampled. Of several columns, a site's own score is that of the first, its lag
    that of the last, and its contrast the mean of all.
    """
    size, length = focal.inputs[0].moments.size, int(focal.sizes.max()) + 1
    observed = np.array([score(focal.inputs[0].z, sums, size) for score in scores])
    ties = _TIE * (1 + np.abs(observed))

    resamples = _Resamples(pool, size, length, draws)

    def count_even(maps: Floats) -> Ints:
        occurring, rows = table_rows(focal.sizes)
        site_z, others, k = maps[0, 0], maps[:, 1:], occurring[:, None].astype(float)
        lag = np.cumsum(others[-1], axis=0)[occurring - 1]
        contrast = np.cumsum(np.mean((maps[:, :1] - others) ** 2, axis=0), axis=0)[occurring - 1]
        drawn = LisaSums(k, k, lag, contrast, amount=np.empty(0), largest=np.ones(1))
        tables = (score(site_z, drawn, size) for score in scores)
        return np.array(list(map(count_tails, tables, repeat(rows), observed, ties)))

    def count_graded(maps: Floats, piece: slice) -> Ints:
        site_z, sites = maps[0, 0], np.arange(piece.start, piece.stop)
        starts, weights = focal.sorted_weights(sites)
        lag, squares, contrast = np.zeros((3, len(sites), len(site_z)))
        drawn = LisaSums(*(term[piece, None] for term in sums))
        for z in maps:
            _weigh_neighbors(starts, weights, z[1:], lag)
            _weigh_neighbors(starts, weights, z[1:] ** 2, squares)
            contrast += squares - 2 * z[0] * lag + drawn.weight * z[0] * z[0]
        drawn = drawn._replace(lag=lag, contrast=contrast / len(maps))
        values = np.array([score(site_z, drawn, size) for score in scores])
        below = np.count_nonzero(values < (observed - ties)[:, piece, None], axis=2)
        at_most = np.count_nonzero(values < (observed + ties)[:, piece, None], axis=2)
        return np.stack([at_most, len(site_z) - below], axis=1)

    def count(batch: Draws) -> Ints:
        maps = resamples.scores(batch)
        if focal.weights is None:
            return count_even(maps)
        runs = slices(len(focal), max(8, _CELLS_PER_PIECE // len(batch)))
        return np.concatenate(parallel.run(partial(count_graded, maps), runs, "Testing"), axis=2)

    return [
        Tails(*counts) for counts in draws.total(count, resamples.fresh + 4 * length * len(pool))
    ]


@fused_kernel
def _weigh_neighbors(starts: Ints, weights: Floats, values: Floats, sums: Floats) -> None:
    for site in range(len(sums)):
        weigh(weights[starts[site] : starts[site + 1]], values, 0, sums.shape[1], sums[site])


class _Resamples:
    """Resampled maps, of which only one site and its neighbours are needed row by row.

    The rest only gives the mean and the spread. So a draw on a large map takes some fresh rows and
    one of many stored rests, and its cost does not grow with the map.
    """

    def __init__(self, pool: Inputs, size: int, length: int, draws: Draws) -> None:
        self._z, self._length = np.array([column.z for column in pool]), length
        # A map that a sample stands in for is so large that resampling leaves its scores in place.
        self._is_whole = self._z.shape[1] == size
        if not self._is_whole or (draws.start and size > _FRESH_ROWS):
            self.fresh = length
        else:  # the same for all the parts of a map, whatever their neighbours
            self.fresh = max(length, min(size, _FRESH_ROWS))
        if self._is_whole:
            self._z -= np.median(self._z, axis=1, keepdims=True)  # or rounding could hide a spread
            self._terms = np.column_stack([*self._z, *self._z**2])
            self._rests = self._sums_of_rests(draws)

    def _sums_of_rests(self, draws: Draws) -> Floats:
        size = len(self._terms)

        rests = Draws(draws.seed, draws.start, draws.start + min(_RESTS, len(draws)))

        def add_up(run: slice) -> Floats:
            rows = run.stop - run.start
            ranks = random_ranks(rests, size, rows, _FIRST_STEP_OF_RESTS + run.start)
            return running_sums(ranks, self._terms, np.array([rows]))[0]

        sums = parallel.stream(add_up, slices(size - self.fresh, 128), "Testing")
        return sum(sums, np.zeros((self._terms.shape[1], len(rests)))).T

    def scores(self, batch: Draws) -> Floats:
        """By column, then the site and its neighbours, then the draw."""
        scores, first_step = self._attempt(batch, 0), 0
        # A constant map has no scores, so another takes its place.
        while (is_constant := np.isnan(scores[:, 0]).any(axis=0)).any():
            first_step += self.fresh + 1
            scores[..., is_constant] = self._attempt(batch, first_step)[..., is_constant]
        return scores

    def _attempt(self, batch: Draws, first_step: int) -> Floats:
        size = self._z.shape[1]
        ranks = random_ranks(batch, size, self.fresh, first_step + 1)
        z = self._z.take(ranks[: self._length], axis=1)
        if not self._is_whole:
            return z
        rests = self._rests[random_ranks(batch, len(self._rests), 1, first_step)[0]]
        sums = running_sums(ranks, self._terms, np.array([self.fresh]))[0] + rests.T
        means, squares = np.split(sums[:, None] / size, 2)
        variances = squares - means**2
        return (z - means) / np.sqrt(np.where(variances > 1e-12 * squares, variances, np.nan))
