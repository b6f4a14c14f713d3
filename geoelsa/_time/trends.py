"""Each place's level and trend against the network, and their test, which moves whole series."""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints, ratio, slices, spread
from .._core.checks import require_memory
from .._core.kernels import formula, kernel
from .._core.tally import Tally
from .._core.workers import Workers
from .._inference.corrections import corrected
from .._inference.draws import Draws, distinct_ranks, pieces
from .._inference.options import Inference
from .._inference.stopping import Effort, Trial, draw_until_settled
from .._inference.tails import Extremes, Table, Tails, table_rows
from .._variables.distribution import standardize
from .network import Network

_TIE = 1e-10


class Course(NamedTuple):
    """The level or the trend of every place."""

    values: Floats
    p: Floats
    q: Floats
    signs: Ints  # 1 where it is significantly high or rising, -1 where low or falling, else 0
    effort: Effort


class _Scores(NamedTuple):
    z: Floats  # a row a place and a column a period, with 0 for a gap
    present: Floats  # 1 or 0
    times: Floats  # over a span of 1


def level_and_trend(
    network: Network, values: Floats, times: Floats, inference: Inference, workers: Workers
) -> list[Course]:
    """``values`` are in the network's order, and ``times`` are those of the timetable."""
    scores, links = _scores(network, values, times), network.links
    sizes, observed = np.diff(links.indptr), np.empty((2, links.shape[0]))
    workers.run(
        lambda run: _observe(links.indptr, links.indices, scores, observed, run.start, run.stop),
        slices(len(sizes), (1 << 24) // (len(scores.times) * (int(sizes.max()) + 1) + 1)),
        "Series",
    )
    observed[:, sizes == 0] = np.nan
    is_tested = np.isfinite(observed)
    # The two share their draws, unless some place has a level and too few periods for a trend.
    families = [[0, 1]] if np.array_equal(*is_tested) else [[0], [1]]
    return [
        course
        for kinds in families
        for course in _test(kinds, observed[kinds], sizes, scores, inference, workers)
    ]


def _scores(network: Network, values: Floats, times: Floats) -> _Scores:
    """Standard scores within each period. One without two different readings has none."""
    bounds = network.period_bounds
    shape = network.links.shape[0], len(bounds) - 1
    fix = "Take longer periods with .elsa.aggregate(...) first."
    require_memory(32.0 * shape[0] * shape[1], "A table of every place and period", fix)
    z = np.full(shape, np.nan)
    for period in range(shape[1]):
        sites = slice(bounds[period], bounds[period + 1])
        z[network.places[sites], period] = standardize(values[sites])
    moments = times[network.periods[bounds[:-1]]]
    moments = np.nan_to_num(ratio(moments - moments.mean(), np.ptp(moments)))
    return _Scores(np.nan_to_num(z), np.isfinite(z).astype(float), moments)


def _test(
    kinds: list[int],
    observed: Floats,
    sizes: Ints,
    scores: _Scores,
    inference: Inference,
    workers: Workers,
) -> list[Course]:
    """Kind 0 is the level and 1 the trend. ``observed`` has a row for each of the ``kinds``."""
    size, places = len(sizes), np.flatnonzero(np.isfinite(observed[0]))
    if not inference.permutations or not len(places):
        untested, signs = np.full(size, np.nan), np.zeros(size, int)
        return [Course(values, untested, untested, signs, Effort(0, 0)) for values in observed]

    def tails(sites: Ints, draws: Draws) -> list[Tails]:
        own = places[sites]
        return _tails(kinds, observed[:, own], sizes[own], scores, draws, workers)

    def recount(sites: Ints, draws: Draws) -> list[Ints]:
        more = tails(sites, draws)
        return [own.recount(each, sites) for own, each in zip(extremes, more, strict=True)]

    def course(values: Floats, own: Extremes, trial: Trial) -> Course:
        q = corrected(trial.p, inference.correction, Tally.of(trial.p), workers)
        is_found = (q <= inference.alpha) & (own.is_upper == (values[places] > 0))
        signs = np.zeros(size, int)
        signs[places] = np.sign(values[places]) * is_found
        p, q = spread(trial.p, places, size), spread(q, places, size)
        return Course(values, p, q, signs, Effort.of(trial))

    first = tails(np.arange(len(places)), Draws(inference.seed, 0, inference.permutations))
    extremes = [Extremes.of(each, "two-sided") for each in first]
    trials = [Trial.of(each, inference) for each in extremes]
    draw_until_settled(trials, recount, inference)
    return list(map(course, observed, extremes, trials))


def _tails(
    kinds: list[int], observed: Floats, sizes: Ints, scores: _Scores, draws: Draws, workers: Workers
) -> list[Tails]:
    occurring, rows = table_rows(sizes)
    length = int(occurring[-1]) + 1

    def count_kind(drawn: Floats, own: Floats, inner: Workers) -> Tails:
        # A draw with too few readings stands in the table as 0, and counts in both tails.
        undefined, ties = np.isnan(drawn).sum(axis=1)[rows], _TIE * (1 + np.abs(own))
        at_most, at_least = Table(np.nan_to_num(drawn), rows, inner).count_tails(own, ties)
        return Tails(
            at_most + undefined * (own + ties <= 0), at_least + undefined * (own - ties > 0)
        )

    def count(batch: Draws, inner: Workers) -> Ints:
        seeds, table = batch.seeds(), np.empty((2, len(occurring), len(batch)))

        def fill(piece: slice) -> None:
            picked = distinct_ranks(seeds[piece], len(scores.z), length)
            _draw(picked, occurring, scores, table, piece.start)

        inner.run(fill, pieces(seeds, length * len(scores.times) // 16 + 1), "Testing")
        pairs = zip(kinds, observed, strict=True)
        return np.array([count_kind(table[kind], own, inner) for kind, own in pairs])

    return [Tails(*each) for each in draws.total(count, 2 * len(occurring), workers)]


@formula
def _add_place(place: int, scores: _Scores, totals: Floats, counts: Floats) -> None:
    z, present = scores.z[place], scores.present[place]
    for period in range(len(totals)):
        totals[period] += z[period]
        counts[period] += present[period]


@formula
def _fit(totals: Floats, counts: Floats, times: Floats) -> tuple[float, float]:
    """The mean and the least-squares slope of the periods' mean scores."""
    n = sum_t = sum_tt = sum_g = sum_tg = 0.0
    for period in range(len(times)):
        weight, mean = min(counts[period], 1.0), totals[period] / max(counts[period], 1.0)
        time = weight * times[period]
        n += weight
        sum_t += time
        sum_tt += time * time
        sum_g += mean
        sum_tg += time * mean
    slope = (n * sum_tg - sum_t * sum_g) / (n * sum_tt - sum_t * sum_t) if n > 1 else np.nan
    return sum_g / n, slope


@kernel
def _observe(
    starts: Ints, others: Ints, scores: _Scores, observed: Floats, first: int, stop: int
) -> None:
    for place in range(first, stop):
        totals, counts = scores.z[place].copy(), scores.present[place].copy()
        for pair in range(starts[place], starts[place + 1]):
            _add_place(others[pair], scores, totals, counts)
        observed[0, place], observed[1, place] = _fit(totals, counts, scores.times)


@kernel
def _draw(picked: Ints, sizes: Ints, scores: _Scores, table: Floats, first_draw: int) -> None:
    totals, counts = np.empty(len(scores.times)), np.empty(len(scores.times))
    for draw in range(len(picked)):
        totals[:] = counts[:] = 0.0
        row, column = 0, first_draw + draw
        for step in range(picked.shape[1]):
            _add_place(picked[draw, step], scores, totals, counts)
            if step == sizes[row]:
                table[0, row, column], table[1, row, column] = _fit(totals, counts, scores.times)
                row = min(row + 1, len(sizes) - 1)
