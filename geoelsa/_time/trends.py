"""Each place's level and trend against the network, and their test, which moves whole series."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._core import parallel
from .._core.arrays import Floats, Ints, compact, ratio, slices, spread
from .._core.checks import require_memory
from .._core.kernels import formula, kernel
from .._core.tally import Tally
from .._inference.corrections import corrected
from .._inference.draws import Draws, distinct_ranks
from .._inference.options import Inference
from .._inference.stopping import Effort, run_test
from .._inference.tails import Tails, count_tails, table_rows
from .._variables.distribution import standardize
from .network import Network

_TIE = 1e-10
_SETTLED, _MOST_ROUNDS = 1e-10, 1000

# From places by step and draw, it fills in a table with a row for each number of neighbours.
_Draw = Callable[[Ints, Ints, "_Scores", Floats, int, int], None]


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
    network: Network, values: Floats, times: Floats, inference: Inference
) -> list[Course]:
    """``values`` are in the network's order, and ``times`` are those of the timetable."""
    scores, links = _scores(network, values, times), network.links
    sizes, observed = np.diff(links.indptr), np.empty((2, links.shape[0]))
    parallel.run(
        lambda run: _observe(links.indptr, links.indices, scores, observed, run.start, run.stop),
        slices(len(sizes), (1 << 24) // (scores.z.shape[1] * (int(sizes.max()) + 1) + 1)),
        "Series",
    )
    level, trend = (
        _test(draw, scores, np.where(sizes, values, np.nan), sizes, inference)
        for draw, values in zip((_levels, _trends), observed, strict=True)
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
        place_levels = ((levels - levels.mean()) / scale)[places]
        centres = _means(place_levels, periods)[periods]
        widths = np.sqrt(_means((place_levels - centres) ** 2, periods) + noise / scale**2)[periods]
        z, earlier = centres + widths * u, z
        if np.abs(z - earlier).max() < _SETTLED:
            break
    return z


def _means(values: Floats, codes: Ints) -> Floats:
    return np.bincount(codes, values) / np.maximum(np.bincount(codes), 1)


def _test(
    draw: _Draw, scores: _Scores, observed: Floats, sizes: Ints, inference: Inference,
    ) -> Course:  # fmt: skip
    size, places = len(sizes), np.flatnonzero(np.isfinite(observed))
    signs, values = np.zeros(size, int), observed[places]
    if not inference.permutations or not len(places):
        untested = np.full(size, np.nan)
        return Course(observed, untested, untested, signs, Effort(0, 0))

    def tails(sites: Ints, draws: Draws) -> Tails:
        return _tails(draw, scores, values[sites], sizes[places[sites]], draws)

    trial = run_test(tails, len(places), replace(inference, alternative="two-sided"))
    q = corrected(trial.p, inference.correction, Tally.of(trial.p))
    signs[places] = np.sign(values) * ((q <= inference.alpha) & (trial.is_upper == (values > 0)))
    p, q = spread(trial.p, places, size), spread(q, places, size)
    return Course(observed, p, q, signs, trial.effort)


def _tails(draw: _Draw, scores: _Scores, observed: Floats, sizes: Ints, draws: Draws) -> Tails:
    occurring, rows = table_rows(sizes)
    length, ties = int(occurring[-1]) + 1, _TIE * (1 + np.abs(observed))
    places, per_piece = len(scores.z), (1 << 23) // (length * scores.z.shape[1])

    def count(batch: Draws) -> Ints:
        picked = distinct_ranks(batch, places, length)
        drawn, runs = np.empty((len(occurring), len(batch))), slices(len(batch), per_piece)
        parallel.run(
            lambda r: draw(picked, occurring, scores, drawn, r.start, r.stop), runs, "Testing"
        )
        # A draw with too few readings stands in the table as 0, and counts in both tails.
        undefined = np.isnan(drawn).sum(axis=1)[rows]
        tails = count_tails(np.nan_to_num(drawn), rows, observed, ties)
        return np.array(tails) + undefined * np.array([observed + ties <= 0, observed - ties > 0])

    return Tails(*draws.total(count, 4 * length))


@formula
def _trend(products: float, squares: float) -> float:
    """The pooled slope over its noise, from the sums of some places' moments."""
    return products / np.sqrt(squares) if squares else np.nan


@formula
def _add_place(place: int, scores: _Scores, totals: Floats, counts: Floats) -> None:
    for period in range(len(totals)):
        totals[period] += scores.z[place, period]
        counts[period] += scores.present[place, period]


@formula
def _level(totals: Floats, counts: Floats) -> float:
    """The mean of the periods' mean scores."""
    periods = level = 0.0
    for period in range(len(totals)):
        periods += min(counts[period], 1.0)
        level += totals[period] / max(counts[period], 1.0)
    return level / periods


@kernel
def _observe(
    starts: Ints, others: Ints, scores: _Scores, observed: Floats, first: int, stop: int
) -> None:
    """Each place's level and trend, together with its neighbours."""
    for place in range(first, stop):
        totals, counts = scores.z[place].copy(), scores.present[place].copy()
        products, squares = scores.moments[place]
        for other in others[starts[place] : starts[place + 1]]:
            _add_place(other, scores, totals, counts)
            products += scores.moments[other, 0]
            squares += scores.moments[other, 1]
        observed[0, place], observed[1, place] = _level(totals, counts), _trend(products, squares)


@kernel
def _levels(
    picked: Ints, sizes: Ints, scores: _Scores, table: Floats, first: int, stop: int
) -> None:
    totals, counts = np.empty(scores.z.shape[1]), np.empty(scores.z.shape[1])
    for draw in range(first, stop):
        for period in range(len(totals)):
            totals[period] = counts[period] = 0.0
        row = 0
        for step in range(len(picked)):
            _add_place(picked[step, draw], scores, totals, counts)
            if step == sizes[row]:
                table[row, draw], row = _level(totals, counts), min(row + 1, len(sizes) - 1)


@kernel
def _trends(
    picked: Ints, sizes: Ints, scores: _Scores, table: Floats, first: int, stop: int
) -> None:
    for draw in range(first, stop):
        products, squares, row = 0.0, 0.0, 0
        for step in range(len(picked)):
            products += scores.moments[picked[step, draw], 0]
            squares += scores.moments[picked[step, draw], 1]
            if step == sizes[row]:
                table[row, draw], row = _trend(products, squares), min(row + 1, len(sizes) - 1)
