"""The conditional permutation test of the LISAs: keep the site, draw its neighbours anew.

All sites share the draws. A site takes the first k ranks of each, with the next one swapped in
if it is among them itself. Given the site's value, Moran, G and G* all follow the lag, and
Geary follows the contrast.
"""

from dataclasses import dataclass

import numpy as np

from .._core.arrays import Floats, Ints, count_below, order_of_codes, slices
from .._core.errors import GeoElsaError
from .._core.kernels import formula, kernel
from .._core.workers import Workers
from .._inference.draws import batches, distinct_ranks, draw_seeds
from .._inference.options import Inference
from .._inference.tables import Table, table_rows
from .graded import graded_pieces, weighted_sums
from .sample import Sample

_TIE = 1e-11


@dataclass(frozen=True)
class _Draws:
    values: Floats  # a row a step, a column a draw
    # Where each value came up in the draws, sorted by value. Ties stand for their first rank.
    hit_values: Floats
    hit_steps: Ints
    hit_draws: Ints

    @classmethod
    def make(cls, pool: Floats, seeds: Ints, longest: int) -> "_Draws":
        ranks = distinct_ranks(seeds, len(pool), min(longest + 1, len(pool)))
        values = pool[ranks]
        steps, draws = np.nonzero((ranks == 0) | (pool[ranks - 1] != values))
        order = np.argsort(ranks[steps, draws])
        steps, draws = steps[order], draws[order]
        return cls(values, values[steps, draws], steps, draws)


def conditional_tails(
    sample: Sample, statistics: list[str], inference: Inference, workers: Workers
) -> dict[str, Ints]:
    """For each statistic, how many draws are at most, and at least, each site's value."""
    sums, z = sample.sums, sample.z
    lag, contrast = sums.lag / sums.weight, sums.contrast / sums.weight
    lag_tie, contrast_tie = _TIE * (1 + np.abs(lag)), _TIE * (1 + z * z + contrast)
    bounds = np.column_stack(
        [lag + lag_tie, lag - lag_tie, contrast + contrast_tie, contrast - contrast_tie]
    )
    is_even = sums.weight_squares * sample.sizes <= sums.weight**2 * (1 + 1e-13)
    even, graded = np.flatnonzero(is_even), np.flatnonzero(~is_even)
    longest = int(sample.sizes.max())
    if longest >= len(sample.pool):  # only where ranks stand in for a map in parts
        raise GeoElsaError(
            f"The LISA tests take fewer than {len(sample.pool):,} neighbours here. "
            "Use a smaller distance."
        )

    tails = np.zeros((len(z), 4), np.int32)
    for seeds in batches(draw_seeds(inference.seed, inference.permutations), 4 * (longest + 1)):
        draws = _Draws.make(sample.pool, seeds, longest)
        if len(even):
            _count_even(sample, even, draws, bounds, "geary" in statistics, tails, workers)
        if len(graded):
            _count_graded(sample, graded, draws, bounds, tails, workers)

    by_lag = tails[:, :2].T
    moran = np.where(z < 0, by_lag[::-1], by_lag)
    moran[:, np.abs(z) < _TIE] = inference.permutations  # at the mean every draw gives 0
    return {"moran": moran, "geary": tails[:, 2:].T, "g": by_lag, "gstar": by_lag}


def _count_even(
    sample: Sample,
    sites: Ints,
    draws: _Draws,
    bounds: Floats,
    with_geary: bool,
    tails: Ints,
    workers: Workers,
) -> None:
    # By size, so that one row of the tables at a time stays in the cache.
    sites = sites[order_of_codes(sample.sizes[sites])]
    occurring, rows = table_rows(sample.sizes[sites])
    means, mean_squares = (
        np.cumsum(power, axis=0)[occurring - 1] / occurring[:, None]
        for power in (draws.values, draws.values**2)
    )
    lag, tie = bounds[sites, :2].mean(axis=1), (bounds[sites, 0] - bounds[sites, 1]) / 2
    tails[sites, :2] += Table(means.copy(), rows, workers).count_tails(lag, tie).T

    def count(run: slice) -> None:
        _finish_even(
            sites[run], rows[run], occurring, sample.z, bounds, means, mean_squares, with_geary,
            draws.values, draws.hit_values, draws.hit_steps, draws.hit_draws, tails,
        )  # fmt: skip

    per_site = means.shape[1] if with_geary else 256
    workers.run(count, slices(len(sites), (1 << 24) // per_site), "Testing LISA")


def _count_graded(
    sample: Sample, sites: Ints, draws: _Draws, bounds: Floats, tails: Ints, workers: Workers
) -> None:
    def count(some: Ints) -> None:
        _graded(
            some, *sample.sorted_weights(some), sample.z, bounds, draws.values,
            draws.hit_values, draws.hit_steps, draws.hit_draws, tails,
        )  # fmt: skip

    workers.run(count, graded_pieces(sites, sample.sizes, draws.values.shape[1]), "Testing LISA")


@formula
def _tally(
    z: float, mean: float, mean_square: float, bounds: Floats, change: int, tails: Ints
) -> None:
    contrast = mean_square - 2 * z * mean + z * z
    tails[0] += change * (mean < bounds[0])
    tails[1] += change * (mean >= bounds[1])
    tails[2] += change * (contrast < bounds[2])
    tails[3] += change * (contrast >= bounds[3])


@kernel
def _finish_even(
    sites: Ints, rows: Ints, sizes: Ints, zs: Floats, bounds: Floats,
    means: Floats, mean_squares: Floats, with_geary: bool,
    values: Floats, hit_values: Floats, hit_steps: Ints, hit_draws: Ints, tails: Ints,
) -> None:  # fmt: skip
    """Count Geary's tails, then redo the few draws that hold the site itself."""
    for i in range(len(sites)):
        site, k = sites[i], sizes[rows[i]]
        z, mean, mean_square = zs[site], means[rows[i]], mean_squares[rows[i]]
        if with_geary:
            at_most = at_least = 0
            upper, lower = bounds[site, 2], bounds[site, 3]
            for draw in range(len(mean)):
                contrast = mean_square[draw] - 2 * z * mean[draw] + z * z
                at_most += contrast < upper
                at_least += contrast >= lower
            tails[site, 2] += at_most
            tails[site, 3] += at_least
        hit = count_below(hit_values, z)
        while hit < len(hit_values) and hit_values[hit] == z:
            if hit_steps[hit] < k:
                draw = hit_draws[hit]
                spare = values[k, draw]
                swapped = mean[draw] + (spare - z) / k
                swapped_square = mean_square[draw] + (spare * spare - z * z) / k
                _tally(z, mean[draw], mean_square[draw], bounds[site], -1, tails[site])
                _tally(z, swapped, swapped_square, bounds[site], 1, tails[site])
            hit += 1


@kernel
def _graded(
    sites: Ints, starts: Ints, weights: Floats, zs: Floats, bounds: Floats,
    values: Floats, hit_values: Floats, hit_steps: Ints, hit_draws: Ints, tails: Ints,
) -> None:  # fmt: skip
    mean, mean_square = np.empty(values.shape[1]), np.empty(values.shape[1])
    for i in range(len(sites)):
        site, z = sites[i], zs[sites[i]]
        shares = weights[starts[i] : starts[i + 1]]
        shares /= shares.sum()
        weighted_sums(shares, values, mean, mean_square)
        hit = count_below(hit_values, z)
        while hit < len(hit_values) and hit_values[hit] == z:
            if hit_steps[hit] < len(shares):
                draw, share = hit_draws[hit], shares[hit_steps[hit]]
                spare = values[len(shares), draw]
                mean[draw] += share * (spare - z)
                mean_square[draw] += share * (spare * spare - z * z)
            hit += 1
        own_bounds, own_tails = bounds[site], tails[site]
        for draw in range(len(mean)):
            _tally(z, mean[draw], mean_square[draw], own_bounds, 1, own_tails)
