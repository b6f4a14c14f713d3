"""The conditional permutation test of the LISAs: keep the site, draw its neighbours anew.

All sites share the draws. A site takes the first k ranks of each, with the next one swapped in
if it is among them itself. Given the site's value, Moran, G and G* all follow the lag, and
Geary follows the contrast.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._core.arrays import Bools, Floats, Ints, offsets, order_of_codes, search_sorted, slices
from .._core.kernels import kernel
from .._core.workers import Workers
from .._inference.draws import Draws, ranks_by_step
from .._inference.hits import Hits, Watch
from .._inference.tails import Tails, table_rows
from .._neighbors.blocks import piece_bounds
from .crowds import Crowds, contrast_of, count_below, limits_of
from .focal import Focal, Inputs
from .graded import count_graded
from .lags import LisaSums

_TIE = 1e-11
_STEPS_PER_PIECE = 1 << 18


class ConditionalTails(NamedTuple):
    lag: Tails
    contrast: Tails


def conditional_tails(
    focal: Focal, sums: LisaSums, pool: Inputs, with_contrast: bool, draws: Draws, workers: Workers
) -> ConditionalTails:
    """The tails of each site's lag, and with ``with_contrast`` also those of its contrast."""
    z, scores, length = focal.inputs[0].z, pool[0].z, focal.longest_draw(pool)
    limits, watch = _limits(z, sums), Watch(_own_ranks(scores, z, workers), len(scores))
    is_even = sums.weight_squares * focal.sizes <= sums.weight**2 * (1 + 1e-13)
    even, graded = np.flatnonzero(is_even), np.flatnonzero(~is_even)
    even = even[order_of_codes(focal.sizes[even])]  # so that one row at a time stays in the cache
    sizes, rows = table_rows(focal.sizes * is_even)  # graded sites share a row that none reads
    crowds = Crowds(even, rows, z, with_contrast, workers)
    is_alone = ~crowds.has_row
    even_runs = _runs(even, np.where(is_alone, 32, 1)[rows[even]])
    graded_runs = _runs(graded, np.minimum(focal.sizes[graded] + 8, 512))

    def count(batch: Draws, inner: Workers) -> Ints:
        ranks = ranks_by_step(batch.seeds(), len(scores), length)
        hits, below = watch.hits(ranks), np.zeros((len(z), 4), np.int32)
        means, totals = np.empty((len(sizes), 2, len(batch))), np.zeros((2, len(batch)))
        inner.run(
            lambda run: _running_means(ranks, scores, sizes, run.start, run.stop, totals, means),
            slices(len(batch), _STEPS_PER_PIECE // length),
            "Testing",
        )
        crowds.count(limits, means, below, inner)
        values = scores[ranks] if graded_runs else np.empty(0)

        def finish_even(sites: Ints) -> None:
            _finish_even(sites, rows, is_alone, z, limits, ranks, scores, sizes, means, hits, below)

        def weigh(sites: Ints) -> None:
            count_graded(sites, *focal.sorted_weights(sites), z, limits, values, hits, below)

        inner.run(finish_even, even_runs, "Testing")
        inner.run(weigh, graded_runs, "Testing")
        return below

    lag_low, lag_high, low, high = draws.total(count, 4 * length, workers).T
    return ConditionalTails(Tails(lag_high, len(draws) - lag_low), Tails(high, len(draws) - low))


def _runs(sites: Ints, costs: Ints) -> list[Ints]:
    """Pieces of work of about the same cost."""
    return np.split(sites, piece_bounds(offsets(costs), 1 << 15)[1:-1]) if len(sites) else []


def _limits(z: Floats, sums: LisaSums) -> Floats:
    """The ends of the ranges in which a draw's lag and contrast tie with each site's own."""
    lag, contrast = sums.lag / sums.weight, sums.contrast / sums.weight
    limits = np.empty((len(z), 4))
    for first, own, size in (0, lag, 1 + np.abs(lag)), (2, contrast, 1 + z * z + contrast):
        size *= _TIE
        np.subtract(own, size, out=limits[:, first])
        np.add(own, size, out=limits[:, first + 1])
    return limits


def _own_ranks(scores: Floats, z: Floats, workers: Workers) -> Ints:
    """Ties stand for their first rank. A pool that is only a sample may lack a site."""
    ranks = workers.elementwise(partial(search_sorted, scores), z, dtype=np.int32)
    ranks[scores[np.minimum(ranks, len(scores) - 1)] != z] = len(scores)
    return ranks


@kernel
def _running_means(
    ranks: Ints, scores: Floats, sizes: Ints, first: int, stop: int, sums: Floats, means: Floats
) -> None:
    """The mean and the mean square of each draw's first k scores, for each k in ``sizes``."""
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


@kernel
def _finish_even(
    sites: Ints, rows: Ints, is_alone: Bools, own_scores: Floats, limits: Floats,
    ranks: Ints, scores: Floats, sizes: Ints, means: Floats, hits: Hits, below: Ints,
) -> None:  # fmt: skip
    """Count for the sites outside crowds, then redo the draws that hold the site itself."""
    for site in sites:
        z, row, own, hit = own_scores[site], rows[site], limits_of(site, limits), hits.latest[site]
        k, lags, mean_squares = sizes[row], means[row, 0], means[row, 1]
        a, b, c, d = below[site, 0], below[site, 1], below[site, 2], below[site, 3]
        if is_alone[row]:
            a, b, c, d = count_below(z, own, lags, mean_squares)
        while hit >= 0:
            if hits.steps[hit] < k:
                draw = np.uint64(hits.draws[hit])
                mean, mean_square, spare = lags[draw], mean_squares[draw], scores[ranks[k, draw]]
                for change in (-1, 1):  # take the draw out, and put it back with the spare
                    contrast = contrast_of(z, mean, mean_square)
                    a, b = a + change * (mean < own[0]), b + change * (mean < own[1])
                    c, d = c + change * (contrast < own[2]), d + change * (contrast < own[3])
                    mean += (spare - z) / k
                    mean_square += (spare * spare - z * z) / k
            hit = hits.earlier[hit]
        below[site, 0], below[site, 1], below[site, 2], below[site, 3] = a, b, c, d
