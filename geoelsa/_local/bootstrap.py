"""The bootstrap test of the LISAs: resample the whole map, and standardize it anew."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from .._core.arrays import Floats, Ints, slices
from .._core.kernels import kernel
from .._core.workers import Workers
from .._inference.draws import Draws, pieces, random_rank
from .._inference.tails import Table, Tails, table_rows
from .focal import Focal, Inputs
from .lags import LisaSums, weighted_sums

_TIE = 1e-9
_CELLS_PER_PIECE = 1 << 15

# From sites' scores, their sums and the size of the map, to the value that the test compares.
Score = Callable[[Floats, LisaSums, int], Floats]


def bootstrap_tails(
    scores: Sequence[Score],
    focal: Focal,
    sums: LisaSums,
    pool: Inputs,
    draws: Draws,
    workers: Workers,
) -> list[Tails]:
    """The tails of each site under each of some scores."""
    size, length = focal.inputs[0].moments.size, int(focal.sizes.max()) + 1
    observed = np.array([score(focal.inputs[0].z, sums, size) for score in scores])
    ties = _TIE * (1 + np.abs(observed))

    def count_even(maps: Floats, inner: Workers) -> Ints:
        occurring, rows = table_rows(focal.sizes)
        own, others, k = maps[0], maps[1:], occurring[:, None].astype(float)
        lag = np.cumsum(others, axis=0)[occurring - 1]
        contrast = np.cumsum((own - others) ** 2, axis=0)[occurring - 1]
        drawn = LisaSums(k, k, lag, contrast, amount=np.empty(0))
        tables = (Table(score(own, drawn, size), rows, inner) for score in scores)
        return np.array(list(map(Table.count_tails, tables, observed, ties)))

    def count_graded(maps: Floats, piece: slice) -> Ints:
        own, sites = maps[0], np.arange(piece.start, piece.stop)
        starts, weights = focal.sorted_weights(sites)
        lag, squares = np.empty((2, len(sites), len(own)))
        for i, (first, stop) in enumerate(pairwise(starts)):
            weighted_sums(weights[first:stop], maps[1:], lag[i], squares[i])
        drawn = LisaSums(*(term[piece, None] for term in sums))
        contrast = squares - 2 * own * lag + drawn.weight * own * own
        drawn = drawn._replace(lag=lag, contrast=contrast)
        values = np.array([score(own, drawn, size) for score in scores])
        below = np.count_nonzero(values < (observed - ties)[:, piece, None], axis=2)
        at_most = np.count_nonzero(values < (observed + ties)[:, piece, None], axis=2)
        return np.stack([at_most, len(own) - below], axis=1)

    def count(batch: Draws, inner: Workers) -> Ints:
        maps = _resample(pool[0].z, size, batch.seeds(), length, inner)
        if focal.weights is None:
            return count_even(maps, inner)
        runs = slices(len(focal), max(8, _CELLS_PER_PIECE // len(batch)))
        return np.concatenate(inner.run(partial(count_graded, maps), runs, "Testing"), axis=2)

    return [Tails(*each) for each in draws.total(count, 4 * length, workers)]


def _resample(pool: Floats, size: int, seeds: Ints, length: int, workers: Workers) -> Floats:
    """The scores of a site and its neighbours (rows) in each resampled map (columns)."""
    scores = np.empty((length, len(seeds)))
    # A map that ranks stand in for is so large that resampling leaves its mean and sd in place.
    is_whole = len(pool) == size
    workers.run(
        lambda draws: _resample_maps(pool, is_whole, seeds[draws], scores, draws.start),
        pieces(seeds, len(pool) // 8 + 1 if is_whole else length),
        "Resampling",
    )
    return scores


@kernel
def _resample_maps(
    pool: Floats, is_whole: bool, seeds: Ints, scores: Floats, first_draw: int
) -> None:
    size = len(pool)
    for draw in range(len(seeds)):
        seed, start, origin, mean, variance = seeds[draw], 0, 0.0, 0.0, 1.0
        while is_whole:
            origin = pool[random_rank(seed, start, size)]
            total = squares = 0.0
            for step in range(start, start + size):
                value = pool[np.uint64(random_rank(seed, step, size))] - origin
                total += value
                squares += value * value
            mean = total / size
            variance = squares / size - mean * mean
            if variance > 0:
                break
            start += size  # a constant map has no scores, so it is drawn again
        for step in range(len(scores)):
            value = pool[random_rank(seed, start + step, size)] - origin
            scores[step, first_draw + draw] = (value - mean) / np.sqrt(variance)
