"""Each place's level and trend against the network, and their test, which moves whole series."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints, ratio, spread
from .._core.checks import require_memory
from .._core.tally import Tally
from .._inference.conditional import running_sums
from .._inference.corrections import corrected
from .._inference.draws import Draws, distinct_ranks
from .._inference.options import Inference, NullModel
from .._inference.redraws import Donors
from .._inference.stopping import Effort, run_test
from .._inference.tails import Tails, count_tails, table_rows
from .._neighbors.blocks import Matrix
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


def level_and_trend(
    network: Network, values: Floats, people: Floats | None, times: Floats, inference: Inference
) -> list[Course]:
    """``values`` and ``people`` are in the network's order, and ``times`` are the timetable's."""
    from scipy import sparse

    z, size = _scores(network, values), network.links.shape[0]
    sizes, is_read = np.diff(network.links.indptr), ~np.isnan(z)
    has_level, scores = is_read.any(axis=1), np.zeros(size)
    if has_level.any():
        scores[has_level] = _level_scores(z[has_level])
        z[has_level] = _against_all_places(z[has_level], _own_levels)
    around = sparse.csr_array(network.links.astype(bool) + sparse.identity(size))
    t = np.where(is_read, times[network.periods[network.period_bounds[:-1]]], np.nan)
    # Each place's times are centred on its own periods, so it is only compared with itself.
    centred = t - _row_means(t)[:, None]
    moments = np.column_stack([np.nansum(centred * z, axis=1), np.nansum(centred**2, axis=1)])
    levels = np.column_stack([scores, has_level * 1.0])
    donors = None
    if people is not None:
        donors = Donors(_means(people, network.places), np.zeros(size, bool), np.arange(size))
    level, trend = (_test(terms, around, donors, inference) for terms in (levels, moments))
    means = ratio(around @ np.nan_to_num(z), around @ is_read.astype(float))
    ends = [np.fmax.reduce(sign * t, axis=1)[around.indices] for sign in (1, -1)]
    span = sum(np.fmax.reduceat(end, around.indptr[:-1]) for end in ends)
    return [
        level._replace(values=np.where(sizes, _row_means(means), np.nan)),
        trend._replace(values=np.where(sizes, ratio(*(around @ moments).T) * span, np.nan)),
    ]


def _scores(network: Network, values: Floats) -> Floats:
    """Standard scores by place and period. A period without two different readings has none."""
    bounds = network.period_bounds
    shape = network.links.shape[0], len(bounds) - 1
    fix = "Take longer periods with .elsa.aggregate(...) first."
    require_memory(64.0 * shape[0] * shape[1], "A table of every place and period", fix)
    u = np.concatenate([standardize(values[start:end]) for start, end in pairwise(bounds)])
    z = np.full(shape, np.nan)
    z[network.places, np.repeat(np.arange(shape[1]), np.diff(bounds))] = u
    return z


def _row_means(table: Floats) -> Floats:
    return ratio(np.nansum(table, axis=1), np.count_nonzero(~np.isnan(table), axis=1))


def _against_all_places(u: Floats, levels_of: Callable[[Floats], tuple[Floats, Floats]]) -> Floats:
    """Scores among the places of each period, as they would be among all the network's places.

    When clean stations open the mean drops, and without this every old station would seem to rise.
    ``levels_of`` gives each place's level, and the variance of its scores about that.
    """
    is_read, z = ~np.isnan(u), u
    if (is_read == is_read[0]).all():
        return u
    shares = is_read / np.maximum(is_read.sum(axis=0), 1)
    for _ in range(_MOST_ROUNDS):
        levels, variances = levels_of(z)
        levels = levels - levels.mean()
        centres = levels @ shares
        widths = np.sqrt(np.maximum(0, (levels**2 + variances) @ shares - centres**2))
        z, earlier = (centres + widths * u) / np.sqrt(np.mean(levels**2 + variances)), z
        if np.nanmax(np.abs(z - earlier)) < _SETTLED:
            break
    return z


def _own_levels(z: Floats) -> tuple[Floats, Floats]:
    means = _row_means(z)
    return means, np.full(len(z), np.nanmean((z - means[:, None]) ** 2))


def _shrunk_levels(z: Floats) -> tuple[Floats, Floats]:
    """Taken whole, the noise in the means of a few readings would shift every other place."""
    gaps, of_mean, between, noise = _variance_parts(z)
    reliability = between / (between + of_mean)
    return reliability * gaps, reliability * of_mean + noise


def _level_scores(u: Floats) -> Floats:
    """Each place's mean over its standard deviation, which is larger if it seldom reports."""
    gaps, of_mean, between, _ = _variance_parts(_against_all_places(u, _shrunk_levels))
    return gaps / np.sqrt(between + of_mean)


def _variance_parts(z: Floats) -> tuple[Floats, Floats, float, float]:
    """The places' centred means, and the variance of each, between places and within them."""
    counts, means = np.count_nonzero(~np.isnan(z), axis=1), _row_means(z)
    left = z - means[:, None]
    squares, pairs = np.nansum(left**2), (left[:, 1:] * left[:, :-1]).reshape(1, -1)
    noise = squares / max(1, (counts - 1).sum())
    persistence = np.clip(np.nan_to_num(ratio(_row_means(pairs) * counts.sum(), squares)), 0, 0.99)
    worth = np.maximum(1, counts * (1 - persistence) / (1 + persistence))  # in independent readings
    # DerSimonian and Laird's (1986) estimate, in which places that seldom report count little.
    excess = worth @ (means - np.average(means, weights=worth)) ** 2 - (len(z) - 1) * noise
    between, of_mean = max(0, excess / (worth.sum() - worth @ worth / worth.sum())), noise / worth
    return means - np.average(means, weights=1 / (between + of_mean)), of_mean, between, noise


def _means(values: Floats, codes: Ints) -> Floats:
    return np.bincount(codes, values) / np.maximum(np.bincount(codes), 1)


def _test(terms: Floats, around: Matrix, donors: Donors | None, inference: Inference) -> Course:
    """Of Σa / √Σb over a place and its neighbours, where ``terms`` has each place's a and b."""
    sums, sizes = around @ terms, np.diff(around.indptr) - 1
    observed = np.where(sizes, ratio(sums[:, 0], np.sqrt(sums[:, 1])), np.nan)
    size, places = len(sizes), np.flatnonzero(np.isfinite(observed))
    signs, values = np.zeros(size, int), observed[places]
    if not inference.permutations or not len(places):
        untested = np.full(size, np.nan)
        return Course(observed, untested, untested, signs, Effort(0, 0))

    def tails(sites: Ints, draws: Draws) -> Tails:
        if donors:
            return _redrawn_tails(terms, values[sites], around[places[sites]], donors, draws)
        return _tails(terms, values[sites], sizes[places[sites]] + 1, draws)

    if donors:
        inference = inference.redrawing(NullModel.POPULATION)
    trial = run_test(tails, len(places), replace(inference, alternative="two-sided"))
    q = corrected(trial.p, inference.correction, Tally.of(trial.p))
    signs[places] = np.sign(values) * ((q <= inference.alpha) & (trial.is_upper == (values > 0)))
    p, q = spread(trial.p, places, size), spread(q, places, size)
    return Course(observed, p, q, signs, trial.effort)


def _tails(terms: Floats, observed: Floats, sizes: Ints, draws: Draws) -> Tails:
    """Each draw takes as many places as a neighbourhood has, with their whole series."""
    (occurring, rows), ties = table_rows(sizes), _TIE * (1 + np.abs(observed))

    def count(batch: Draws) -> Ints:
        sums = running_sums(distinct_ranks(batch, len(terms), int(occurring[-1])), terms, occurring)
        drawn = ratio(sums[:, 0], np.sqrt(sums[:, 1]))
        # A draw with too few readings stands in the table as 0, and counts in both tails.
        undefined = np.isnan(drawn).sum(axis=1)[rows]
        tails = count_tails(np.nan_to_num(drawn), rows, observed, ties)
        return np.array(tails) + undefined * np.array([observed + ties <= 0, observed - ties > 0])

    return Tails(*draws.total(count, int(occurring[-1]) + 4 * len(occurring)))


def _redrawn_tails(
    terms: Floats, observed: Floats, around: Matrix, donors: Donors, draws: Draws
) -> Tails:
    """For rates, each place takes the whole series of one with about its population."""
    places, ties = np.unique(around.indices), _TIE * (1 + np.abs(observed))
    around = around[:, places]

    def count(batch: Draws) -> Ints:
        picked = donors.draw(places, len(batch), np.random.default_rng([batch.seed, batch.start]))
        a, b = (term[picked] @ around.T for term in terms.T)
        excess = ratio(a, np.sqrt(b)) - observed
        return np.array([(~(excess > ties)).sum(axis=0), (~(excess < -ties)).sum(axis=0)])

    return Tails(*draws.total(count, 16 * len(places)))
