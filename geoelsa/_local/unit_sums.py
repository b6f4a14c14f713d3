"""The conditional permutation test where a draw picks units of several numbers each.

A unit is a row of several columns, or a place with its series. It comes with a few terms, such as
its count of readings, their scores and their squares. Whether a draw is above or below a site
is then the sign of a linear form in the sums of those terms, which all sites with k neighbours
share. A site that is among a draw's first k units gets the next one in its place.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints, offsets, order_of_codes
from .._core.kernels import formula, fused_kernel, kernel
from .._core.workers import Workers
from .._inference.draws import Draws, ranks_by_step
from .._inference.hits import TILE, Hits, find_hits, take_hits
from .._inference.tails import Tails, table_rows
from .._neighbors.blocks import Matrix, piece_bounds
from .focal import Inputs, Series, sorted_weights

_TIE = 1e-11
_ROUNDING = 2.0**-21  # of a form in single precision, as a share of its terms
_STEPS_PER_PIECE = 1 << 26
_TILE = 2 * TILE


class Seats(NamedTuple):
    """Each site's own unit, and how many others it takes, at which weights."""

    own: Ints
    sizes: Ints
    weights: Matrix | None

    def graded_weights(self) -> tuple[Ints, Floats]:
        """Row starts and weights, with empty rows where a site's weights are all the same.

        A site's weights are scaled so that its largest is 1.
        """
        if self.weights is None:
            return np.zeros(len(self.sizes) + 1, np.int64), np.empty(0)
        starts, weights = sorted_weights(self.weights)
        owners = np.repeat(np.arange(len(self.sizes)), self.sizes)
        weights = weights / weights[starts[owners]]
        is_graded = np.bincount(owners, weights < 1 - 1e-13, len(self.sizes)) > 0
        return offsets(self.sizes * is_graded), weights[is_graded[owners]]


class LinearForm(NamedTuple):
    """For each site, a draw's excess over it: the factors times the sums, plus the constant."""

    factors: Floats  # a row a site, and a column a term
    constants: Floats


def score_terms(inputs: Inputs) -> Floats:
    """For each row: 1, the mean square of its scores, and each of them."""
    z = np.column_stack([column.z for column in inputs])
    return np.column_stack([np.ones(len(z)), np.mean(z * z, axis=1), z])


def contrast_form(own: Floats, observed: Floats) -> LinearForm:
    """For the mean squared difference from a site, whose `score_terms` are ``own``."""
    scores = own[:, 2:]
    factors = np.column_stack([own[:, 1] - observed, own[:, 0], -2 * scores / scores.shape[1]])
    return LinearForm(factors, np.zeros(len(own)))


def mean_form(observed: Floats, terms: int) -> LinearForm:
    """For the sum of the last term over that of the first, such as a mean score."""
    factors = np.zeros((len(observed), terms))
    factors[:, 0], factors[:, -1] = -observed, 1
    return LinearForm(factors, np.zeros(len(observed)))


class Forms(NamedTuple):
    """Several `LinearForm` objects, stacked."""

    factors: Floats  # by form, site and term
    constants: Floats  # by form and site
    ties: Floats  # likewise, how near 0 a form is at a tie


class Comparison(NamedTuple):
    """All that it takes to tell whether a draw is above or below each of some sites."""

    forms: Forms
    terms: Floats  # a row for each unit, and at least three columns
    seats: Seats

    @classmethod
    def of(cls, forms: Sequence[LinearForm], terms: Floats, seats: Seats) -> "Comparison":
        factors, constants = (np.array(each) for each in zip(*forms, strict=True))
        ties = _TIE * (seats.sizes + 1) * (1 + np.abs(factors).sum(axis=2)) * terms[:, 0].max()
        return cls(Forms(factors, constants, ties), terms, seats)

    @classmethod
    def in_time(
        cls, forms: Sequence[LinearForm], row_terms: Floats, series: Series, places: Ints
    ) -> "Comparison":
        """The sites at some places, which keep their own other readings in every draw."""
        terms = np.add.reduceat(row_terms, series.starts[:-1])
        kept = terms[places] - row_terms[series.starts[places]]
        forms = [LinearForm(own, more + (own * kept).sum(axis=1)) for own, more in forms]
        weights = None if series.weights is None else series.weights[places]
        return cls.of(forms, terms, Seats(places, series.sizes[places], weights))

    def times(self, signs: Ints) -> "Comparison":
        """With each form of each site multiplied by 1, -1 or 0, as in `Tails.times`."""
        factors, constants, ties = self.forms
        return self._replace(forms=Forms(factors * signs[..., None], constants * signs, ties))


class _Drawn(NamedTuple):
    sizes: Ints
    sums: Floats  # by size, term and draw
    singles: Floats  # the same in single precision, if they are three and all weights are even
    widest: Floats  # for each term, what no sum is beyond
    steps: Floats  # by term, step and draw, where some weights are graded
    ranks: Ints  # by step and draw
    hits: Hits


class _Sites(NamedTuple):
    own: Ints
    rows: Ints  # of their sizes among those drawn
    starts: Ints  # of their weights, which are left out where they are even
    weights: Floats
    forms: Forms


def form_tails(comparison: Comparison, draws: Draws, workers: Workers) -> list[Tails]:
    """The tails under each form."""
    forms, terms, seats = comparison
    (starts, weights), (sizes, rows) = seats.graded_weights(), table_rows(seats.sizes)
    sites = _Sites(seats.own, rows, starts, weights, forms)
    order, length, width = order_of_codes(rows), int(sizes[-1]) + 1, terms.shape[1]
    cost_before = offsets((np.diff(starts)[order] + len(forms.ties)) * width)
    widest = np.array([np.abs(term).max() * sizes[-1] for term in terms.T])

    def count(batch: Draws, inner: Workers) -> Ints:
        ranks = ranks_by_step(batch.seeds(), len(terms), length)
        steps = np.moveaxis(terms[ranks[: length if len(weights) else 0]], 2, 0).copy()
        sums = np.empty((len(sizes), width, len(batch)))
        _running_sums(ranks, terms, sizes, sums)
        singles = (sums[:0] if width > 3 or len(weights) else sums).astype(np.float32)
        hits = find_hits(seats.own, len(terms), ranks)
        drawn = _Drawn(sizes, sums, singles, widest, steps, ranks, hits)
        counts = np.zeros((len(forms.ties), 2, len(order)), np.int64)  # as wide as sums: quicker
        runs = np.split(order, piece_bounds(cost_before, _STEPS_PER_PIECE // len(batch))[1:-1])
        inner.run(lambda run: _count(run, sites, terms, drawn, counts), runs, "Testing")
        return counts

    cells = 2 * length + width * (len(sizes) + (2 * length if len(weights) else 0))
    return [Tails(*each) for each in draws.total(count, cells, workers)]


@kernel
def _running_sums(ranks: Ints, terms: Floats, sizes: Ints, sums: Floats) -> None:
    """Of each draw's first k units, for each k in ``sizes``. Three terms go at a time."""
    for start in range(0, terms.shape[1], 3):
        first = min(start, terms.shape[1] - 3)
        three, own = terms[:, first : first + 3], sums[:, first : first + 3]
        for row in range(len(sizes)):
            steps = range(np.uint64(sizes[row - 1] if row else 0), np.uint64(sizes[row]))
            for draw in range(ranks.shape[1]):
                a = b = c = 0.0
                if row:
                    a, b, c = own[row - 1, 0, draw], own[row - 1, 1, draw], own[row - 1, 2, draw]
                for step in steps:
                    unit = ranks[step, draw]
                    a, b, c = a + three[unit, 0], b + three[unit, 1], c + three[unit, 2]
                own[row, 0, draw], own[row, 1, draw], own[row, 2, draw] = a, b, c


@formula
def _weigh(weights: Floats, steps: Floats, first: int, draws: int, sums: Floats) -> None:
    for term in range(len(sums)):
        total = sums[term]
        for draw in range(draws):
            total[draw] = 0.0
        for step in range(len(weights)):
            weight, more = weights[step], steps[term, step, first:]
            for draw in range(draws):
                total[draw] += weight * more[draw]


@fused_kernel
def _count(run: Ints, sites: _Sites, terms: Floats, drawn: _Drawn, counts: Ints) -> None:
    draws, width, hits, forms = drawn.ranks.shape[1], terms.shape[1], drawn.hits, sites.forms
    room, weighted = np.empty(_TILE), np.empty((width, _TILE))
    for first in range(0, draws, _TILE):
        size = min(_TILE, draws - first)
        tile = range(np.uint64(first), np.uint64(first + size))
        for site in run:
            row, own = sites.rows[site], sites.own[site]
            k, own_hits = drawn.sizes[row], take_hits(hits, site, first + size)
            weights = sites.weights[sites.starts[site] : sites.starts[site + 1]]
            sums, start = drawn.sums[row], first
            if len(weights):
                _weigh(weights, drawn.steps, first, size, weighted)
                sums, start = weighted, 0
            of_a, of_b = sums[0, start:], sums[1, start:]
            for form in range(len(counts)):
                factors, tie = forms.factors[form, site], forms.ties[form, site]
                constant, a, b = forms.constants[form, site], factors[0], factors[1]
                c, of_c = _rest(factors, sums, start, room[:size])
                at_most = at_least = 0
                if len(drawn.singles):
                    at_most, at_least = _count_roughly(constant, factors, tie, drawn, row, tile)
                if at_most + at_least != size:  # not counted yet, or some draw is near a tie
                    at_most = at_least = 0
                    for draw in range(size):
                        excess = constant + a * of_a[draw] + b * of_b[draw] + c * of_c[draw]
                        at_most, at_least = at_most + (excess < tie), at_least + (excess >= -tie)
                for hit in own_hits:
                    step, draw = hits.steps[hit], hits.draws[hit] - first
                    if step < k:
                        spare, change = drawn.ranks[k, first + draw], 0.0
                        for term in range(width):
                            change += factors[term] * (terms[spare, term] - terms[own, term])
                        was = constant + a * of_a[draw] + b * of_b[draw] + c * of_c[draw]
                        excess = was + change * (weights[step] if len(weights) else 1.0)
                        at_most += int(excess < tie) - int(was < tie)
                        at_least += int(excess >= -tie) - int(was >= -tie)
                counts[form, 0, site] += at_most
                counts[form, 1, site] += at_least


@formula
def _count_roughly(
    constant: float, factors: Floats, tie: float, drawn: _Drawn, row: int, tile: range
) -> tuple[int, int]:
    """The two tails in single precision. A draw that rounding leaves in doubt counts in both."""
    singles, widest = drawn.singles, drawn.widest
    a, b, c = np.float32(factors[0]), np.float32(factors[1]), np.float32(factors[2])
    most = abs(constant) + abs(a) * widest[0] + abs(b) * widest[1] + abs(c) * widest[2]
    doubt = tie + _ROUNDING * most
    high, low = np.float32(doubt - constant), np.float32(-doubt - constant)
    at_most = at_least = np.int32(0)  # as narrow as the sums, so that as many go in one instruction
    for draw in tile:
        excess = a * singles[row, 0, draw] + b * singles[row, 1, draw] + c * singles[row, 2, draw]
        at_most = np.int32(at_most + (excess < high))
        at_least = np.int32(at_least + (excess >= low))
    return int(at_most), int(at_least)


@formula
def _rest(factors: Floats, sums: Floats, first: int, room: Floats) -> tuple[float, Floats]:
    """The terms from the third on, as one factor and one row."""
    factor, row = factors[2], sums[2, first:]
    for term in range(3, len(factors)):
        more = sums[term, first:]
        for draw in range(len(room)):
            room[draw] = factor * row[draw] + factors[term] * more[draw]
        factor, row = 1.0, room
    return factor, row
