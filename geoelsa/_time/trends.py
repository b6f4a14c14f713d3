"""Each place's level and trend against the network, and their test, which moves whole series."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints, compact, ratio, slices, spread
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
_SETTLED, _MOST_ROUNDS = 1e-10, 1000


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
    # For each place, with its times centred on its own periods: the sums of t·z and of t².
    moments: Floats


def level_and_trend(
    network: Network, values: Floats, times: Floats, inference: Inference, workers: Workers
) -> list[Course]:
    """``values`` are in the network's order, and ``times`` are those of the timetable."""
    scores, links = _scores(network, values, times), network.links
    sizes, observed = np.diff(links.indptr), np.empty((2, links.shape[0]))
    workers.run(
        lambda run: _observe(links.indptr, links.indices, scores, observed, run.start, run.stop),
        slices(len(sizes), (1 << 24) // (scores.z.shape[1] * (int(sizes.max()) + 1) + 1)),
        "Series",
    )
    observed[:, sizes == 0] = np.nan
    is_tested = np.isfinite(observed)
    # The two share their draws, unless some place has a level and too few periods for a trend.
    families = [[0, 1]] if np.array_equal(*is_tested) else [[0], [1]]
    level, trend = (
        course
        for kinds in families
        for course in _test(kinds, observed[kinds], sizes, scores, inference, workers)
    )
    # What is tested is the slope over its noise, so that short series do not stand out.
    spreads = scores.moments[:, 1] + links.astype(bool).astype(float) @ scores.moments[:, 1]
    return [level, trend._replace(values=ratio(trend.values, np.sqrt(spreads)))]


def _scores(network: Network, values: Floats, times: Floats) -> _Scores:
    """Standard scores within each period. One without two different readings has none."""
    bounds, size = network.period_bounds, network.links.shape[0]
    shape = size, len(bounds) - 1
    fix = "Take longer periods with .elsa.aggregate(...) first."
    require_memory(32.0 * shape[0] * shape[1], "A table of every place and period", fix)
    u = np.concatenate([standardize(values[start:end]) for start, end in pairwise(bounds)])
    has_score = np.isfinite(u)
    places, u = network.places[has_score], u[has_score]
    periods = np.repeat(np.arange(shape[1]), np.diff(bounds))[has_score]
    z, present = np.zeros((2, *shape))
    z[places, periods], present[places, periods] = _against_all_places(u, places, periods), 1.0

    t = times[network.periods[bounds[:-1]]]
    t = np.nan_to_num(ratio(t - t[0], np.ptp(t)))[periods]
    t -= _means(t, places)[places]
    sums = [np.bincount(places, terms, size) for terms in (t * z[places, periods], t * t)]
    return _Scores(z, present, np.column_stack(sums))


def _against_all_places(u: Floats, places: Ints, periods: Ints) -> Floats:
    """Scores among the places of each period, as they would be among all the network's places.

    When clean stations open the mean drops, and without this every old station would seem to rise.
    """
    places, periods, z = compact(places)[0], compact(periods)[0], u
    if len(u) == (places.max(initial=-1) + 1) * (periods.max(initial=-1) + 1):
        return u
    for _ in range(_MOST_ROUNDS):
        levels = _means(z, places)
        noise = np.mean((z - levels[places]) ** 2)
        scale = np.sqrt(levels.var() + noise)
        own = ((levels - levels.mean()) / scale)[places]
        centres = _means(own, periods)[periods]
        widths = np.sqrt(_means((own - centres) ** 2, periods) + noise / scale**2)[periods]
        z, earlier = centres + widths * u, z
        if np.abs(z - earlier).max() < _SETTLED:
            break
    return z


def _means(values: Floats, codes: Ints) -> Floats:
    return np.bincount(codes, values) / np.maximum(np.bincount(codes), 1)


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

        inner.run(fill, pieces(seeds, length * scores.z.shape[1] // 16 + 1), "Testing")
        pairs = zip(kinds, observed, strict=True)
        return np.array([count_kind(table[kind], own, inner) for kind, own in pairs])

    return [Tails(*each) for each in draws.total(count, 2 * len(occurring), workers)]


@formula
def _add_place(place: int, scores: _Scores, totals: Floats, counts: Floats, sums: Floats) -> None:
    z, present = scores.z[place], scores.present[place]
    for period in range(len(totals)):
        totals[period] += z[period]
        counts[period] += present[period]
    sums[0] += scores.moments[place, 0]
    sums[1] += scores.moments[place, 1]


@formula
def _fit(totals: Floats, counts: Floats, sums: Floats) -> tuple[float, float]:
    """The mean of the periods' mean scores, and the pooled slope over its noise."""
    periods = level = 0.0
    for period in range(len(totals)):
        periods += min(counts[period], 1.0)
        level += totals[period] / max(counts[period], 1.0)
    return level / periods, sums[0] / np.sqrt(sums[1]) if sums[1] > 0 else np.nan


@kernel
def _observe(
    starts: Ints, others: Ints, scores: _Scores, observed: Floats, first: int, stop: int
) -> None:
    for place in range(first, stop):
        totals, counts = scores.z[place].copy(), scores.present[place].copy()
        sums = scores.moments[place].copy()
        for pair in range(starts[place], starts[place + 1]):
            _add_place(others[pair], scores, totals, counts, sums)
        observed[0, place], observed[1, place] = _fit(totals, counts, sums)


@kernel
def _draw(picked: Ints, sizes: Ints, scores: _Scores, table: Floats, first_draw: int) -> None:
    totals, counts, sums = np.empty(scores.z.shape[1]), np.empty(scores.z.shape[1]), np.empty(2)
    for draw in range(len(picked)):
        totals[:] = counts[:] = sums[:] = 0.0
        row, column = 0, first_draw + draw
        for step in range(picked.shape[1]):
            _add_place(picked[draw, step], scores, totals, counts, sums)
            if step == sizes[row]:
                table[0, row, column], table[1, row, column] = _fit(totals, counts, sums)
                row = min(row + 1, len(sizes) - 1)
