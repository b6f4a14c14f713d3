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
_MOST_SITES_RESAMPLED_WHOLE = 1000
_RESTS = 2048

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
    """The tails of each site under each of some scores.

    Whole rows are resampled. Of several columns, a site's own score is that of the first, its lag
    that of the last, and its contrast the mean of all.
    """
    size, length = focal.inputs[0].moments.size, int(focal.sizes.max()) + 1
    observed = np.array([score(focal.inputs[0].z, sums, size) for score in scores])
    ties = _TIE * (1 + np.abs(observed))

    # Later rounds may run to a hundred draws a site, so their cost must not grow with the map.
    is_large = len(pool[0].z) == size > max(_MOST_SITES_RESAMPLED_WHOLE, 2 * length)
    columns = np.array([column.z for column in pool])
    rests = _rests(columns, length, draws, workers) if draws.start and is_large else None

    def count_even(maps: Floats, inner: Workers) -> Ints:
        occurring, rows = table_rows(focal.sizes)
        own, others, k = maps[0, 0], maps[:, 1:], occurring[:, None].astype(float)
        lag = np.cumsum(others[-1], axis=0)[occurring - 1]
        contrast = np.cumsum(np.mean((maps[:, :1] - others) ** 2, axis=0), axis=0)[occurring - 1]
        drawn = LisaSums(k, k, lag, contrast, amount=np.empty(0), largest=np.ones(1))
        tables = (Table(score(own, drawn, size), rows, inner) for score in scores)
        return np.array(list(map(Table.count_tails, tables, observed, ties)))

    def count_graded(maps: Floats, piece: slice) -> Ints:
        own, sites = maps[0, 0], np.arange(piece.start, piece.stop)
        starts, weights = focal.sorted_weights(sites)
        lag, squares, contrast = np.zeros((3, len(sites), len(own)))
        drawn = LisaSums(*(term[piece, None] for term in sums))
        for z in maps:
            for i, (first, stop) in enumerate(pairwise(starts)):
                weighted_sums(weights[first:stop], z[1:], lag[i], squares[i])
            contrast += squares - 2 * z[0] * lag + drawn.weight * z[0] * z[0]
        drawn = drawn._replace(lag=lag, contrast=contrast / len(maps))
        values = np.array([score(own, drawn, size) for score in scores])
        below = np.count_nonzero(values < (observed - ties)[:, piece, None], axis=2)
        at_most = np.count_nonzero(values < (observed + ties)[:, piece, None], axis=2)
        return np.stack([at_most, len(own) - below], axis=1)

    def count(batch: Draws, inner: Workers) -> Ints:
        if rests is None:
            maps = _resample(columns, size, batch.seeds(), length, inner)
        else:
            maps = np.empty((len(pool), length, len(batch)))
            _resample_neighbors(columns, rests, batch.seeds(), maps)
        if focal.weights is None:
            return count_even(maps, inner)
        runs = slices(len(focal), max(8, _CELLS_PER_PIECE // len(batch)))
        return np.concatenate(inner.run(partial(count_graded, maps), runs, "Testing"), axis=2)

    return [Tails(*each) for each in draws.total(count, 4 * length * len(pool), workers)]


def _resample(pool: Floats, size: int, seeds: Ints, length: int, workers: Workers) -> Floats:
    """The scores in resampled maps: by column, then the site and its neighbours, then the map."""
    scores = np.empty((len(pool), length, len(seeds)))
    # A map that ranks stand in for is so large that resampling leaves its mean and sd in place.
    is_whole = pool.shape[1] == size
    workers.run(
        lambda draws: _resample_maps(pool, is_whole, seeds[draws], scores, draws.start),
        pieces(seeds, pool.size // 8 + 1 if is_whole else length),
        "Resampling",
    )
    return scores


@kernel
def _resample_maps(
    pool: Floats, is_whole: bool, seeds: Ints, scores: Floats, first_draw: int
) -> None:
    size = pool.shape[1]
    for draw in range(len(seeds)):
        seed, start, column = seeds[draw], 0, 0
        while column < len(pool):
            z, origin, mean, variance = pool[column], 0.0, 0.0, 1.0
            if is_whole:
                origin = z[random_rank(seed, start, size)]
                total = squares = 0.0
                for step in range(start, start + size):
                    value = z[np.uint64(random_rank(seed, step, size))] - origin
                    total += value
                    squares += value * value
                mean = total / size
                variance = squares / size - mean * mean
            if not variance > 0:  # a constant map has no scores, so another takes its place
                start, column = start + size, 0
                continue
            for step in range(scores.shape[1]):
                value = z[random_rank(seed, start + step, size)] - origin
                scores[column, step, first_draw + draw] = (value - mean) / np.sqrt(variance)
            column += 1


def _rests(pool: Floats, length: int, draws: Draws, workers: Workers) -> Floats:
    """Each column's Σz and Σz², in many resamples of all the map but one neighbourhood."""

    def resample(number: int) -> list[tuple[float, float]]:
        random, size = np.random.default_rng([draws.seed, draws.start, number]), pool.shape[1]
        rows = random.integers(size, size=size - length)
        return [(z.sum(), np.square(z).sum()) for z in pool.take(rows, axis=1)]

    return np.array(workers.run(resample, range(_RESTS), "Resampling"))


@kernel
def _resample_neighbors(pool: Floats, rests: Floats, seeds: Ints, scores: Floats) -> None:
    """A fresh neighbourhood, with any one of the rests, is a resample of the whole map."""
    size, length = pool.shape[1], scores.shape[1]
    for draw in range(len(seeds)):
        start = column = 0
        while column < len(pool):
            rest, z = random_rank(seeds[draw], start + length, len(rests)), scores[column]
            total, squares = rests[rest, column, 0], rests[rest, column, 1]
            for step in range(length):
                value = z[step, draw] = pool[column, random_rank(seeds[draw], start + step, size)]
                total += value
                squares += value * value
            mean = total / size
            variance = squares / size - mean * mean
            if variance < 1e-12:  # a constant map has no scores, so another takes its place
                start, column = start + length + 1, 0
                continue
            for step in range(length):
                z[step, draw] = (z[step, draw] - mean) / np.sqrt(variance)
            column += 1
