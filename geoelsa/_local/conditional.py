"""The conditional permutation test of the LISAs: keep the site, draw its neighbours anew.

All sites share the draws. A site takes the first k ranks of each, with the next one swapped in
if it is among them itself. Given the site's value, Moran, G and G* all follow the lag, and
Geary follows the contrast.
"""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Bools, Floats, Ints, count_below, offsets, order_of_codes, slices
from .._core.kernels import formula, kernel
from .._core.workers import Workers
from .._inference.draws import Draws, fill_distinct, new_rank_table
from .._inference.tails import Table, Tails, table_rows
from .._neighbors.blocks import piece_bounds
from .focal import Focal, Inputs
from .lags import LisaSums, weighted_sums

_TIE = 1e-11


class ConditionalTails(NamedTuple):
    lag: Tails
    contrast: Tails


class _Observed(NamedTuple):
    """Each site's score, and the ends of the ranges in which a draw ties with it."""

    z: Floats
    lag_low: Floats
    lag_high: Floats
    contrast_low: Floats
    contrast_high: Floats


class _Drawn(NamedTuple):
    """A column a draw, and a row for each number of neighbours k in ``sizes``."""

    sizes: Ints
    means: Floats  # of the first k scores
    mean_squares: Floats
    spares: Floats  # the score after those


class _Hits(NamedTuple):
    """Where the sites themselves came up in the draws. Ties stand for their first rank."""

    z: Floats
    steps: Ints
    draws: Ints


def conditional_tails(
    focal: Focal, sums: LisaSums, pool: Inputs, with_contrast: bool, draws: Draws, workers: Workers
) -> ConditionalTails:
    """The tails of each site's lag, and with ``with_contrast`` also those of its contrast."""
    z, scores, length = focal.inputs[0].z, pool[0].z, focal.longest_draw(pool)
    lag, contrast = sums.lag / sums.weight, sums.contrast / sums.weight
    lag_tie, tie = _TIE * (1 + np.abs(lag)), _TIE * (1 + z * z + contrast)
    observed = _Observed(z, lag - lag_tie, lag + lag_tie, contrast - tie, contrast + tie)
    is_even = sums.weight_squares * focal.sizes <= sums.weight**2 * (1 + 1e-13)
    even, graded = np.flatnonzero(is_even), np.flatnonzero(~is_even)
    even = even[order_of_codes(focal.sizes[even])]  # so that one row at a time stays in the cache
    sizes, rows = (np.arange(length), focal.sizes) if len(graded) else table_rows(focal.sizes)
    is_watched = _watched_ranks(scores, z)
    runs = piece_bounds(offsets(focal.sizes[graded] + 8), 1 << 12)

    def count(batch: Draws, inner: Workers) -> Ints:
        drawn, hits = _draw(batch.seeds(), scores, is_watched, sizes)
        counts = np.zeros((4, len(z)), np.int32)
        tails = ConditionalTails(Tails(*counts[:2]), Tails(*counts[2:]))
        table = Table(drawn.means.copy(), rows[even], inner)
        counts[:2, even] = table.count_tails(lag[even], lag_tie[even])

        def finish_even(run: slice) -> None:
            _finish_even(even[run], rows, observed, drawn, hits, with_contrast, tails)

        def count_graded(run: int) -> None:
            sites = graded[runs[run] : runs[run + 1]]
            _graded(sites, *focal.sorted_weights(sites), observed, drawn.spares, hits, tails)

        per_site = len(batch) if with_contrast else 256
        inner.run(finish_even, slices(len(even), (1 << 24) // per_site), "Testing")
        inner.run(count_graded, range(len(runs) - 1 if len(graded) else 0), "Testing")
        return counts

    counts = draws.total(count, 4 * length, workers)
    return ConditionalTails(Tails(*counts[:2]), Tails(*counts[2:]))


def _watched_ranks(scores: Floats, z: Floats) -> Bools:
    """Marks the rank that stands for each of the sites, and perhaps others."""
    if 16 * len(z) > len(scores):
        return np.r_[True, scores[1:] != scores[:-1]]
    is_watched = np.zeros(len(scores) + 1, bool)
    is_watched[np.searchsorted(scores, z)] = True
    return is_watched


def _draw(seeds: Ints, scores: Floats, is_watched: Bools, sizes: Ints) -> tuple[_Drawn, _Hits]:
    drawn, room = _Drawn(sizes, *np.empty((3, len(sizes), len(seeds)))), len(seeds) * sizes[-1]
    hits = _Hits(np.empty(room), np.empty(room, np.int32), np.empty(room, np.int32))
    order = np.argsort(hits.z[: _fill(seeds, scores, is_watched, drawn, hits)])
    return drawn, _Hits(hits.z[order], hits.steps[order], hits.draws[order])


@kernel
def _fill(seeds: Ints, scores: Floats, is_watched: Bools, drawn: _Drawn, hits: _Hits) -> int:
    """Returns the number of hits."""
    sizes, means, mean_squares, spares = drawn
    length, found = sizes[-1] + 1, 0
    ranks, taken, values = np.empty(length, np.int64), new_rank_table(length), np.empty(length)
    for draw in range(len(seeds)):
        fill_distinct(seeds[draw], len(scores), ranks, taken)
        for step in range(length):
            values[step] = scores[np.uint64(ranks[step])]
        for step in range(length - 1):
            if is_watched[np.uint64(ranks[step])]:
                hits.z[found], hits.steps[found], hits.draws[found] = values[step], step, draw
                found += 1
        total, squares, done = 0.0, 0.0, np.uint64(0)
        for row in range(len(sizes)):
            k = np.uint64(sizes[row])
            for each in range(done, k):
                total += values[each]
                squares += values[each] * values[each]
            means[row, draw], mean_squares[row, draw] = total / k, squares / k
            spares[row, draw], done = values[k], k
    return found


@formula
def _contrast(z: float, mean: float, mean_square: float) -> float:
    return mean_square - 2 * z * mean + z * z


@formula
def _add_contrasts(
    site: int, observed: _Observed, means: Floats, mean_squares: Floats, tails: Tails
) -> None:
    z, low, high = observed.z[site], observed.contrast_low[site], observed.contrast_high[site]
    at_most = at_least = 0
    for draw in range(len(means)):
        contrast = _contrast(z, means[draw], mean_squares[draw])
        at_most += contrast < high
        at_least += contrast >= low
    tails.at_most[site] += at_most
    tails.at_least[site] += at_least


@kernel
def _finish_even(
    sites: Ints, rows: Ints, observed: _Observed, drawn: _Drawn, hits: _Hits,
    with_contrast: bool, tails: ConditionalTails,
) -> None:  # fmt: skip
    """Count the contrast's tails, then redo the few draws that hold the site itself."""
    lags, contrasts = tails
    for site in sites:
        z, row = observed.z[site], rows[site]
        k, means, mean_squares = drawn.sizes[row], drawn.means[row], drawn.mean_squares[row]
        if with_contrast:
            _add_contrasts(site, observed, means, mean_squares, contrasts)
        hit = count_below(hits.z, z)
        while hit < len(hits.z) and hits.z[hit] == z:
            if hits.steps[hit] < k:
                draw = hits.draws[hit]
                mean, mean_square, spare = means[draw], mean_squares[draw], drawn.spares[row, draw]
                for change in (-1, 1):  # take the draw out, and put it back with the spare
                    contrast = _contrast(z, mean, mean_square)
                    lags.at_most[site] += change * (mean < observed.lag_high[site])
                    lags.at_least[site] += change * (mean >= observed.lag_low[site])
                    contrasts.at_most[site] += change * (contrast < observed.contrast_high[site])
                    contrasts.at_least[site] += change * (contrast >= observed.contrast_low[site])
                    mean += (spare - z) / k
                    mean_square += (spare * spare - z * z) / k
            hit += 1


@kernel
def _graded(
    sites: Ints, starts: Ints, weights: Floats, observed: _Observed, values: Floats, hits: _Hits,
    tails: ConditionalTails,
) -> None:  # fmt: skip
    """``values`` has a row for each step of the draws."""
    means, mean_squares = np.empty(values.shape[1]), np.empty(values.shape[1])
    for i in range(len(sites)):
        site, z = sites[i], observed.z[sites[i]]
        shares = weights[starts[i] : starts[i + 1]]
        shares /= shares.sum()
        weighted_sums(shares, values, means, mean_squares)
        hit = count_below(hits.z, z)
        while hit < len(hits.z) and hits.z[hit] == z:
            if hits.steps[hit] < len(shares):
                draw, share = hits.draws[hit], shares[hits.steps[hit]]
                spare = values[len(shares), draw]
                means[draw] += share * (spare - z)
                mean_squares[draw] += share * (spare * spare - z * z)
            hit += 1
        low, high, at_most, at_least = observed.lag_low[site], observed.lag_high[site], 0, 0
        for draw in range(len(means)):
            at_most += means[draw] < high
            at_least += means[draw] >= low
        tails.lag.at_most[site], tails.lag.at_least[site] = at_most, at_least
        _add_contrasts(site, observed, means, mean_squares, tails.contrast)
