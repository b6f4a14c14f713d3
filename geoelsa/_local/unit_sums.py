"""Count the draws in the tails of a `Comparison`, whose units have several terms each.

All sites with k neighbours of even weight share the sums of those terms. A site that is among a
draw's first k units gets the next one in its place.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints, offsets, order_of_codes
from .._core.kernels import formula, fused_kernel, kernel
from .._core.workers import Workers
from .._inference.draws import Draws, ranks_by_step
from .._inference.hits import TILE, Hits, find_hits, take_hits
from .._inference.tails import Tails, table_rows
from .._neighbors.blocks import piece_bounds
from .forms import Comparison, Forms

_ROUNDING = 2.0**-21  # of a form in single precision, as a share of its terms
_STEPS_PER_PIECE = 1 << 26
_TILE = 2 * TILE


class _Sites(NamedTuple):
    own: Ints
    sizes: Ints
    forms: Forms


class _Drawn(NamedTuple):
    terms: Floats  # by unit and term
    ranks: Ints  # by step and draw
    hits: Hits


class _Sums(NamedTuple):
    """Of each draw's first k units, for the sites whose weights are even."""

    rows: Ints  # of each site's k among those that occur
    exact: Floats  # by row, term and draw
    singles: Floats  # the same in single precision, or empty if the terms are more than three
    widest: Floats  # for each term, what no sum is beyond


class _Weights(NamedTuple):
    """Of the sites whose weights are graded, with the terms that they weigh."""

    starts: Ints
    weights: Floats
    steps: Floats  # by term, step and draw


def form_tails(comparison: Comparison, draws: Draws, workers: Workers) -> list[Tails]:
    """The tails under each form."""
    forms, terms, seats = comparison
    (starts, weights), (sizes, rows) = seats.graded_weights(), table_rows(seats.sizes)
    order, length, width = order_of_codes(rows), int(sizes[-1]) + 1, terms.shape[1]
    costs = (np.diff(starts) + len(forms.ties)) * width
    is_graded = np.diff(starts)[order] > 0
    even, graded = order[~is_graded], order[is_graded]
    sites = _Sites(seats.own, seats.sizes.astype(np.int64), forms)  # one type, to compile once
    widest = np.array([np.abs(term).max() * sizes[-1] for term in terms.T])

    def count(batch: Draws, inner: Workers) -> Ints:
        ranks = ranks_by_step(batch.seeds(), len(terms), length)
        drawn = _Drawn(terms, ranks, find_hits(seats.own, len(terms), ranks))
        counts = np.zeros((len(forms.ties), 2, len(order)), np.int64)  # as wide as sums: quicker

        def share_out(count_run: Callable[..., None], some: Ints, source: tuple[Any, ...]) -> None:
            bounds = piece_bounds(offsets(costs[some]), _STEPS_PER_PIECE // len(batch))
            runs = np.split(some, bounds[1:-1])
            inner.run(lambda run: count_run(run, sites, drawn, source, counts), runs, "Testing")

        if len(even):
            exact = np.empty((len(sizes), width, len(batch)))
            _running_sums(ranks, terms, sizes, exact)
            singles = (exact if width == 3 else exact[:0]).astype(np.float32)
            share_out(_count_even, even, _Sums(rows, exact, singles, widest))
        if len(graded):
            steps = np.moveaxis(terms[ranks], 2, 0).copy()
            share_out(_count_graded, graded, _Weights(starts, weights, steps))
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


@fused_kernel
def _count_even(run: Ints, sites: _Sites, drawn: _Drawn, sums: _Sums, counts: Ints) -> None:
    """Count as if no site came up in its own draws, and then mend that."""
    forms, draws, room = sites.forms, drawn.ranks.shape[1], np.empty(_TILE)
    for first in range(0, draws, _TILE):
        size = min(_TILE, draws - first)
        for site in run:
            for form in range(len(counts)):
                at_most = at_least = 0
                if len(sums.singles):
                    at_most, at_least = _rough_tails(forms, form, site, sums, first, size)
                if at_most + at_least != size:  # not counted yet, or some draw is near a tie
                    exact = sums.exact[sums.rows[site]]
                    at_most, at_least = _tails(forms, form, site, exact, first, size, room)
                counts[form, 0, site] += at_most
                counts[form, 1, site] += at_least
    _swap_in_spares(run, sites, drawn, sums, counts, room)


@formula
def _swap_in_spares(
    run: Ints, sites: _Sites, drawn: _Drawn, sums: _Sums, counts: Ints, room: Floats
) -> None:
    """Count a site's hits anew, with their sums from ``before`` and ``after`` it is swapped out."""
    terms, ranks, hits = drawn
    before, after = np.empty((terms.shape[1], _TILE)), np.empty((terms.shape[1], _TILE))
    for site in run:
        k, own = np.uint64(sites.sizes[site]), terms[sites.own[site]]
        exact = sums.exact[sums.rows[site]]
        for first in range(hits.starts[site], hits.stops[site], _TILE):
            size = 0
            for hit in range(np.uint64(first), np.uint64(min(first + _TILE, hits.stops[site]))):
                draw, place = hits.draws[hit], np.uint64(size)
                for term in range(len(own)):
                    total, change = exact[term, draw], terms[ranks[k, draw], term] - own[term]
                    before[term, place], after[term, place] = total, total + change
                size += hits.steps[hit] < k
            for form in range(len(counts)):
                was = _tails(sites.forms, form, site, before, 0, size, room)
                now = _tails(sites.forms, form, site, after, 0, size, room)
                counts[form, 0, site] += now[0] - was[0]
                counts[form, 1, site] += now[1] - was[1]


@fused_kernel
def _count_graded(run: Ints, sites: _Sites, drawn: _Drawn, graded: _Weights, counts: Ints) -> None:
    """Each site weighs every draw for itself."""
    (terms, ranks, hits), room = drawn, np.empty(_TILE)
    sums = np.empty((terms.shape[1], _TILE))
    for first in range(0, ranks.shape[1], _TILE):
        size = min(_TILE, ranks.shape[1] - first)
        for site in run:
            weights = graded.weights[graded.starts[site] : graded.starts[site + 1]]
            for term in range(len(sums)):
                _combine(weights, graded.steps[term], first, size, sums[term])
            for hit in take_hits(hits, site, first + size):
                step, draw = hits.steps[hit], hits.draws[hit]
                if step < len(weights):
                    spare, own = ranks[len(weights), draw], sites.own[site]
                    for term in range(len(sums)):
                        change = terms[spare, term] - terms[own, term]
                        sums[term, draw - first] += weights[step] * change
            for form in range(len(counts)):
                at_most, at_least = _tails(sites.forms, form, site, sums, 0, size, room)
                counts[form, 0, site] += at_most
                counts[form, 1, site] += at_least


@formula
def _tails(
    forms: Forms, form: int, site: int, sums: Floats, first: int, size: int, room: Floats
) -> tuple[int, int]:
    """Of some draws, whose ``sums`` are by term and draw."""
    factors, constant = forms.factors[form, site], forms.constants[form, site]
    tie, a, b, c = forms.ties[form, site], factors[0], factors[1], factors[2]
    of_a, of_b, of_c = sums[0, first:], sums[1, first:], sums[2, first:]
    if len(factors) > 3:  # any further terms join the third
        _combine(factors[2:], sums[2:], first, size, room)
        c, of_c = 1.0, room
    at_most = at_least = 0
    for draw in range(size):
        excess = constant + a * of_a[draw] + b * of_b[draw] + c * of_c[draw]
        at_most, at_least = at_most + (excess < tie), at_least + (excess >= -tie)
    return at_most, at_least


@formula
def _combine(factors: Floats, rows: Floats, first: int, size: int, total: Floats) -> None:
    """Add up two rows or more, times their factors.

    None of the rows may be ``total`` itself, which on some processors is eight times as slow.
    """
    a, b, of_a, of_b = factors[0], factors[1], rows[0, first:], rows[1, first:]
    for draw in range(size):
        total[draw] = a * of_a[draw] + b * of_b[draw]
    for row in range(2, len(factors)):
        factor, more = factors[row], rows[row, first:]
        for draw in range(size):
            total[draw] += factor * more[draw]


@formula
def _rough_tails(
    forms: Forms, form: int, site: int, sums: _Sums, first: int, size: int
) -> tuple[int, int]:
    """The same in single precision. A draw that rounding leaves in doubt counts in both tails."""
    (rows, _, singles, widest), (factors, constants, ties) = sums, forms
    row, constant = rows[site], constants[form, site]
    a, b = np.float32(factors[form, site, 0]), np.float32(factors[form, site, 1])
    c = np.float32(factors[form, site, 2])
    most = abs(constant) + abs(a) * widest[0] + abs(b) * widest[1] + abs(c) * widest[2]
    doubt = ties[form, site] + _ROUNDING * most
    high, low = np.float32(doubt - constant), np.float32(-doubt - constant)
    at_most = at_least = np.int32(0)  # as narrow as the sums, so that as many go in one instruction
    for draw in range(np.uint64(first), np.uint64(first + size)):
        excess = a * singles[row, 0, draw] + b * singles[row, 1, draw] + c * singles[row, 2, draw]
        at_most = np.int32(at_most + (excess < high))
        at_least = np.int32(at_least + (excess >= low))
    return int(at_most), int(at_least)
