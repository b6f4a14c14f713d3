"""The bootstrap test of the LISAs: resample the whole map, and standardize it anew."""

import numpy as np

from .._core.arrays import Floats, Ints
from .._core.kernels import kernel
from .._core.workers import Workers
from .._inference.draws import batches, draw_seeds, pieces, random_rank
from .._inference.options import Inference
from .._inference.tables import Table, table_rows
from .graded import graded_pieces, weighted_sums
from .lisa import STATISTICS, tested_value
from .sample import Sample

_TIE = 1e-9


def bootstrap_tails(
    sample: Sample, statistics: list[str], inference: Inference, workers: Workers
) -> dict[str, Ints]:
    """For each statistic, how many draws are at most, and at least, each site's value."""
    sums, kinds = sample.sums, np.array([STATISTICS.index(name) for name in statistics])
    terms = sample.z, sums.lag, sums.contrast, sums.weight, sums.weight_squares, sample.map_size
    observed = np.array([tested_value(kind, *terms) for kind in kinds])
    ties = _TIE * (1 + np.abs(observed))
    length = int(sample.sizes.max()) + 1
    count = _count_even if sample.weights is None else _count_graded

    tails = np.zeros((len(kinds), 2, len(sample.z)), np.int32)
    for seeds in batches(draw_seeds(inference.seed, inference.permutations), 4 * length):
        count(
            sample, _resample(sample, seeds, length, workers), kinds, observed, ties, tails, workers
        )
    return dict(zip(statistics, tails, strict=True))


def _resample(sample: Sample, seeds: Ints, length: int, workers: Workers) -> Floats:
    """The scores of a site and its neighbours (rows) in each resampled map (columns)."""
    pool, scores = sample.pool, np.empty((length, len(seeds)))
    # A map that ranks stand in for is so large that resampling leaves its mean and sd in place.
    is_whole = len(pool) == sample.map_size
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


def _count_even(
    sample: Sample,
    scores: Floats,
    kinds: Ints,
    observed: Floats,
    ties: Floats,
    tails: Ints,
    workers: Workers,
) -> None:
    occurring, rows = table_rows(sample.sizes)
    own, others, k = scores[0], scores[1:], occurring[:, None].astype(float)
    lag = np.cumsum(others, axis=0)[occurring - 1]
    contrast = np.cumsum((own - others) ** 2, axis=0)[occurring - 1]
    for place, kind in enumerate(kinds):
        table = Table(tested_value(kind, own, lag, contrast, k, k, sample.map_size), rows, workers)
        tails[place] += table.count_tails(observed[place], ties[place])


def _count_graded(
    sample: Sample,
    scores: Floats,
    kinds: Ints,
    observed: Floats,
    ties: Floats,
    tails: Ints,
    workers: Workers,
) -> None:
    def count(sites: Ints) -> None:
        starts, weights = sample.sorted_weights(sites)
        _graded(sites, starts, weights, scores, sample.map_size, kinds, observed, ties, tails)

    everyone = np.arange(len(sample.z))
    workers.run(count, graded_pieces(everyone, sample.sizes, scores.shape[1]), "Testing LISA")


@kernel
def _graded(
    sites: Ints, starts: Ints, weights: Floats, scores: Floats, size: int,
    kinds: Ints, observed: Floats, ties: Floats, tails: Ints,
) -> None:  # fmt: skip
    own = scores[0]
    lag, squares = np.empty(len(own)), np.empty(len(own))
    for i in range(len(sites)):
        site, row = sites[i], weights[starts[i] : starts[i + 1]]
        weighted_sums(row, scores[1:], lag, squares)
        weight, weight_squares = row.sum(), (row * row).sum()
        for place in range(len(kinds)):
            for draw in range(len(own)):
                z = own[draw]
                contrast = squares[draw] - 2 * z * lag[draw] + weight * z * z
                value = tested_value(
                    kinds[place], z, lag[draw], contrast, weight, weight_squares, size
                )
                tails[place, 0, site] += value < observed[place, site] + ties[place, site]
                tails[place, 1, site] += value >= observed[place, site] - ties[place, site]
