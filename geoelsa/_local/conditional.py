"""The conditional permutation test of the LISAs: keep the site, draw its neighbours anew.

All sites share the draws. A site takes the first k ranks of each, with the next one swapped in
if it is among them itself. Given the site's value, Moran, G and G* all follow the lag, and
Geary follows the contrast.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints, offsets, order_of_codes, search_sorted, slices
from .._core.kernels import can_wait, kernel
from .._core.workers import Workers
from .._inference.draws import Draws, ranks_by_step
from .._inference.hits import find_hits
from .._inference.tails import Tails, table_rows
from .._neighbors.blocks import piece_bounds
from .crowds import Crowds
from .focal import Focal, Inputs
from .forms import Comparison, Forms, Seats, score_terms
from .graded import count_graded, count_tile, tiles_of
from .lags import LisaSums
from .plain_tests import count_lisas, seconds_for
from .swaps import Drawn, Sites, swap_in_spares

_TIE = 1e-11
_STEPS_PER_PIECE, _SITES_PER_PIECE = 1 << 18, 1 << 14


class ConditionalTails(NamedTuple):
    lag: Tails
    contrast: Tails


def conditional_tails(
    focal: Focal, sums: LisaSums, pool: Inputs, with_contrast: bool, draws: Draws, workers: Workers
) -> ConditionalTails:
    """The tails of each site's lag, and with ``with_contrast`` also those of its contrast."""
    z, scores, length = focal.inputs[0].z, pool[0].z, focal.longest_draw(pool)
    limits, own_ranks = _limits(z, sums, workers), _own_ranks(scores, z, workers)
    seconds = seconds_for(draws, focal.sizes, int(focal.sizes.sum()))
    if can_wait(_add_up, count_tile, seconds=seconds):
        return _tails(count_lisas(focal, own_ranks, limits, scores, draws, workers), draws)
    is_even = sums.weight_squares * focal.sizes <= sums.weight**2 * (1 + 1e-13)
    even, graded = np.flatnonzero(is_even), np.flatnonzero(~is_even)
    even = even[order_of_codes(focal.sizes[even])]  # so that one row at a time stays in the cache
    sizes, rows = table_rows(focal.sizes * is_even)  # graded sites share a row that none reads
    crowds = Crowds(even, rows, z, limits, with_contrast, workers)
    sites = Sites(z, own_ranks, rows, limits)
    graded_runs = _runs(graded, np.minimum(focal.sizes[graded] + 8, 512))

    def count(batch: Draws, inner: Workers) -> Ints:
        ranks = ranks_by_step(batch.seeds(), len(scores), length)
        below = np.zeros((len(z), 4), np.int32)
        if len(even):
            means = _running_means(ranks, scores, sizes, inner)
            crowds.count(means, below, inner)
            swap_in_spares(even, sites, Drawn(scores, ranks, sizes, means), below, inner)
        if len(graded):
            tiles, hits = tiles_of(scores, ranks), find_hits(own_ranks, len(scores), ranks)

            def weigh(run: Ints) -> None:
                count_graded(run, *focal.sorted_weights(run), z, limits, tiles, hits, below)

            inner.run(weigh, graded_runs, "Testing")
        return below

    return _tails(draws.total(count, 4 * length, workers), draws)


def _tails(below: Ints, draws: Draws) -> ConditionalTails:
    lag_low, lag_high, low, high = below.T
    return ConditionalTails(Tails(lag_high, len(draws) - lag_low), Tails(high, len(draws) - low))


def conditional_comparison(
    focal: Focal, sums: LisaSums, pool: Inputs, are_contrasts: list[bool]
) -> Comparison:
    """The same test, as a draw's excess over the middle of the limits of a lag or a contrast."""
    z, sizes, workers = focal.inputs[0].z, focal.sizes, Workers.serial()
    factors, limits = np.zeros((2, len(z), 3)), _limits(z, sums, workers).T
    factors[0, :, 2] = factors[1, :, 1] = 1 / sizes
    factors[1, :, 0], factors[1, :, 2] = z * z / sizes, -2 * z / sizes
    kinds = np.array(are_contrasts, int)
    low, high = limits[2 * kinds], limits[2 * kinds + 1]
    forms = Forms(factors[kinds], -(low + high) / 2, (high - low) / 2)
    seats = Seats(_own_ranks(pool[0].z, z, workers), sizes, focal.weights)
    return Comparison(forms, score_terms(pool), seats)


def _runs(sites: Ints, costs: Ints) -> list[Ints]:
    """Pieces of work of about the same cost."""
    return np.split(sites, piece_bounds(offsets(costs), 1 << 15)[1:-1]) if len(sites) else []


def _limits(z: Floats, sums: LisaSums, workers: Workers) -> Floats:
    """The ends of the ranges in which a draw's lag and contrast tie with each site's own."""
    limits = np.empty((len(z), 4))

    def fill(run: slice) -> None:
        lag, contrast = sums.lag[run] / sums.weight[run], sums.contrast[run] / sums.weight[run]
        for first, own, size in (
            (0, lag, 1 + np.abs(lag)),
            (2, contrast, 1 + z[run] ** 2 + contrast),
        ):
            limits[run, first], limits[run, first + 1] = own - _TIE * size, own + _TIE * size

    workers.run(fill, slices(len(z), _SITES_PER_PIECE), "Preparing")
    return limits


def _own_ranks(scores: Floats, z: Floats, workers: Workers) -> Ints:
    """Ties stand for their first rank. A pool that is only a sample may lack a site."""
    ranks = workers.elementwise(partial(search_sorted, scores), z, dtype=np.int32)
    ranks[scores[np.minimum(ranks, len(scores) - 1)] != z] = len(scores)
    return ranks


def _running_means(ranks: Ints, scores: Floats, sizes: Ints, workers: Workers) -> Floats:
    """The mean and the mean square of each draw's first k scores, for each k in ``sizes``."""
    draws = ranks.shape[1]
    means, sums = np.empty((len(sizes), 2, draws)), np.zeros((2, draws))
    workers.run(
        lambda run: _add_up(ranks, scores, sizes, run.start, run.stop, sums, means),
        slices(draws, _STEPS_PER_PIECE // len(ranks)),
        "Testing",
    )
    return means


@kernel
def _add_up(
    ranks: Ints, scores: Floats, sizes: Ints, first: int, stop: int, sums: Floats, means: Floats
) -> None:
    done = 0
    for row in range(len(sizes)):
        k = sizes[row]
        for draw in range(np.uint64(first), np.uint64(stop)):
            total, squares = sums[0, draw], sums[1, draw]
            for step in range(np.uint64(done), np.uint64(k)):
                value = scores[ranks[step, draw]]
                total += value
                squares += value * value
            sums[0, draw], sums[1, draw] = total, squares
            means[row, 0, draw], means[row, 1, draw] = total / k, squares / k
        done = k
