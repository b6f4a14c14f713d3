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
from .._core.kernels import formula, kernel
from .._core.workers import Workers
from .._inference.draws import Draws, distinct_ranks
from .._inference.tails import Tails, table_rows
from .._neighbors.blocks import Matrix, piece_bounds
from .focal import Inputs, Series, sorted_weights

_TIE = 1e-11
_STEPS_PER_PIECE = 1 << 24


class Seats(NamedTuple):
    """Each site's own unit, and how many others it takes, at which weights."""

    own: Ints
    sizes: Ints
    weights: Matrix | None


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


def series_form_tails(
    forms: Sequence[LinearForm],
    row_terms: Floats,
    series: Series,
    places: Ints,
    draws: Draws,
    workers: Workers,
) -> list[Tails]:
    """The tails of the sites at some places, which keep their own other readings in every draw."""
    terms = np.add.reduceat(row_terms, series.starts[:-1])
    kept = terms[places] - row_terms[series.starts[places]]
    forms = [LinearForm(factors, more + (factors * kept).sum(axis=1)) for factors, more in forms]
    weights = None if series.weights is None else series.weights[places]
    return form_tails(forms, terms, Seats(places, series.sizes[places], weights), draws, workers)


class _Drawn(NamedTuple):
    sizes: Ints
    sums: Floats  # by size, term and draw
    steps: Floats  # the terms by step and draw, where some weights are graded
    ranks: Ints  # by draw and step
    last_hits: Ints  # for each watched unit, where it last came in ``ranks``, or -1
    earlier_hits: Ints  # and for each such place, where it came before


class _Sites(NamedTuple):
    own: Ints
    slots: Ints  # of their units among the watched ones
    rows: Ints  # of their sizes among those drawn
    starts: Ints  # of their weights, which are left out where they are even
    weights: Floats
    factors: Floats  # by form, site and term
    constants: Floats
    ties: Floats


def form_tails(
    forms: Sequence[LinearForm], terms: Floats, seats: Seats, draws: Draws, workers: Workers
) -> list[Tails]:
    """The tails under each form. ``terms`` has a row for each unit, and at least three columns.

    A site's weights are scaled so that its largest is 1.
    """
    sizes, rows = table_rows(seats.sizes)
    watched, slots = np.unique(seats.own, return_inverse=True)
    slot_of_unit = np.full(len(terms), -1, np.int32)
    slot_of_unit[watched] = np.arange(len(watched))
    factors, constants = (np.array(each) for each in zip(*forms, strict=True))
    ties = _TIE * (seats.sizes + 1) * (1 + np.abs(factors).sum(axis=2)) * terms[:, 0].max()
    starts, weights = _graded_weights(seats)
    sites = _Sites(seats.own, slots, rows, starts, weights, factors, constants, ties)
    order, length, width = order_of_codes(rows), int(sizes[-1]) + 1, terms.shape[1]
    by_term = np.ascontiguousarray(terms.T)
    cost_before = offsets((np.diff(starts)[order] + len(forms)) * width)

    def count(batch: Draws, inner: Workers) -> Ints:
        drawn = _Drawn(
            sizes=sizes,
            sums=np.empty((len(sizes), width, len(batch))),
            steps=np.empty((length if len(weights) else 0, width, len(batch))),
            ranks=distinct_ranks(batch.seeds(), len(terms), length),
            last_hits=np.full(len(watched), -1),
            earlier_hits=np.empty(len(batch) * length, np.int64),
        )
        _fill(by_term, slot_of_unit, drawn)
        counts = np.empty((len(forms), 2, len(order)), np.int32)
        runs = np.split(order, piece_bounds(cost_before, _STEPS_PER_PIECE // len(batch))[1:-1])
        inner.run(lambda run: _count(run, sites, terms, drawn, counts), runs, "Testing")
        return counts

    return [Tails(*each) for each in draws.total(count, 2 * length * (width + 1), workers)]


def _graded_weights(seats: Seats) -> tuple[Ints, Floats]:
    """Row starts and weights, with empty rows where a site's weights are all the same."""
    if seats.weights is None:
        return np.zeros(len(seats.sizes) + 1, np.int64), np.empty(0)
    starts, weights = sorted_weights(seats.weights)
    owners = np.repeat(np.arange(len(seats.sizes)), seats.sizes)
    weights = weights / weights[starts[owners]]
    is_graded = np.bincount(owners, weights < 1 - 1e-13, len(seats.sizes)) > 0
    return offsets(seats.sizes * is_graded), weights[is_graded[owners]]


@kernel
def _fill(terms: Floats, slot_of_unit: Ints, drawn: _Drawn) -> None:
    """``terms`` has a row a term. The draws are innermost, so that their steps overlap."""
    sizes, sums, steps, ranks, last_hits, earlier_hits = drawn
    draws, length = ranks.shape
    totals, units, row = np.zeros((len(terms), draws)), np.empty(draws, np.uint32), 0
    for step in range(length):
        if step == sizes[row]:
            for term in range(len(terms)):
                kept, total = sums[row, term], totals[term]
                for draw in range(draws):
                    kept[draw] = total[draw]
            row += 1
        if step == length - 1:  # the spare, which only a site's own hits need
            break
        for draw in range(draws):
            units[draw] = ranks[draw, step]
            slot = slot_of_unit[units[draw]]
            if slot >= 0:
                earlier_hits[draw * length + step] = last_hits[slot]
                last_hits[slot] = draw * length + step
        for term in range(len(terms)):
            of_unit, total = terms[term], totals[term]
            for draw in range(draws):
                total[draw] += of_unit[units[draw]]
            for draw in range(draws if len(steps) else 0):
                steps[step, term, draw] = of_unit[units[draw]]


@formula
def _apply(factors: Floats, constant: float, sums: Floats, excess: Floats) -> None:
    a, b, c, of_a, of_b, of_c = factors[0], factors[1], factors[2], sums[0], sums[1], sums[2]
    for draw in range(len(excess)):
        excess[draw] = constant + a * of_a[draw] + b * of_b[draw] + c * of_c[draw]
    for term in range(3, len(factors)):
        factor, of_term = factors[term], sums[term]
        for draw in range(len(excess)):
            excess[draw] += factor * of_term[draw]


@kernel
def _count(run: Ints, sites: _Sites, terms: Floats, drawn: _Drawn, counts: Ints) -> None:
    (draws, length), width = drawn.ranks.shape, terms.shape[1]
    excess, weighted = np.empty(draws), np.empty((width, draws))
    for site in run:
        k, sums = drawn.sizes[sites.rows[site]], drawn.sums[sites.rows[site]]
        weights, own = sites.weights[sites.starts[site] : sites.starts[site + 1]], sites.own[site]
        if len(weights):
            sums = weighted
            sums[:] = 0.0
            for step in range(k):
                for term in range(width):
                    weight, total, more = weights[step], sums[term], drawn.steps[step, term]
                    for draw in range(draws):
                        total[draw] += weight * more[draw]
        for form in range(len(counts)):
            factors, tie = sites.factors[form, site], sites.ties[form, site]
            _apply(factors, sites.constants[form, site], sums, excess)
            hit = drawn.last_hits[sites.slots[site]]
            while hit >= 0:
                draw, step = hit // length, hit % length
                if step < k:
                    spare, change = drawn.ranks[draw, k], 0.0
                    for term in range(width):
                        change += factors[term] * (terms[spare, term] - terms[own, term])
                    excess[draw] += change * (weights[step] if len(weights) else 1.0)
                hit = drawn.earlier_hits[hit]
            at_most = at_least = 0
            for each in range(draws):
                at_most += excess[each] < tie
                at_least += excess[each] >= -tie
            counts[form, 0, site], counts[form, 1, site] = at_most, at_least
