"""The engine of the conditional permutation tests: keep a site, and draw its neighbours anew.

A draw picks units. A unit is a row of the map, or a place with its series, and has a few terms,
such as its score and the square of that. The draw gives the sums of those terms. A site weighs the
sums by a few factors, and compares the outcome with the value that its true neighbours give.

All sites share the draws, and each takes the first k units. The counts are made as if no site came
up in its own draws. Where one did, the draw's next unit then takes its place.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core import parallel
from .._core.arrays import Floats, Ints, offsets, order_of_codes, positions_by_code, slices
from .._core.kernels import fused_kernel, kernel
from .._neighbors.blocks import Matrix
from .draws import TILE, Draws, distinct_ranks
from .forms import count_below, count_forms, weigh
from .tails import Tails, table_rows

_TIE = 1e-12
_SITES_PER_PIECE, _GRADED_SITES_PER_PIECE = 1 << 15, 1 << 10
_GRADED_TILE, _SINGLE_ROUNDING = 400, 2.0**-24


class Form(NamedTuple):
    """One test of some sites: the factors times a draw's sums, against the observed value."""

    factors: Floats  # by site and term
    observed: Floats


class Comparison(NamedTuple):
    """All that it takes to tell whether a draw is above or below each of some sites."""

    forms: Sequence[Form]
    terms: Floats  # by unit and term
    own_units: Ints  # which each site may not draw; one past the last if it is none of them
    sizes: Ints  # how many units each site takes
    weights: Matrix | None  # of those, with a row a site. A site's largest counts as 1


class _Sites(NamedTuple):
    sizes: Ints
    rows: Ints  # of their sizes among those that occur
    starts: Ints  # of their weights, which only graded sites have
    weights: Floats
    factors: Floats  # by form, site and term
    limits: Floats  # by form and site: where the range of ties starts and ends


def sorted_weights(rows: Matrix) -> tuple[Ints, Floats]:
    """Row starts, and each row's weights from large to small: row order cannot matter."""
    owners = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
    falling = np.argsort(-rows.data)
    return rows.indptr.astype(np.int64), rows.data[falling[order_of_codes(owners[falling])]]


def conditional_tails(comparison: Comparison, draws: Draws) -> list[Tails]:
    """The tails of the sites under each form."""
    terms, (sizes, rows) = comparison.terms, table_rows(comparison.sizes)
    sites = _Sites(
        comparison.sizes.astype(np.int32),
        rows,
        *_graded_weights(comparison),
        np.array([form.factors for form in comparison.forms]),
        np.array([_limits(form, comparison.sizes) for form in comparison.forms]),
    )
    is_graded = np.diff(sites.starts) > 0
    graded = np.flatnonzero(is_graded)
    even = [
        members[run]
        for members in positions_by_code(np.where(is_graded, -1, rows), len(sizes))
        for run in slices(len(members), _SITES_PER_PIECE)
    ]
    chains = _chain_by_unit(comparison.own_units.astype(np.int32), len(terms))
    length = int(sizes[-1]) + 1

    def count(batch: Draws) -> Ints:
        ranks = distinct_ranks(batch, len(terms), length)
        sums, below = running_sums(ranks, terms, sizes), np.zeros(sites.limits.shape, np.int32)

        def count_even(members: Ints) -> None:
            for factors, limits, counts in zip(sites.factors, sites.limits, below, strict=True):
                forms = factors.take(members, axis=0), limits.take(members, axis=0)
                counts[members] = count_forms(*forms, sums[rows[members[0]]])

        def count_graded(run: slice) -> None:
            _count_graded(graded[run], sites, ranks, terms, below)

        parallel.run(count_even, even, "Testing")
        parallel.run(count_graded, slices(len(graded), _GRADED_SITES_PER_PIECE), "Testing")
        _replace_own_units(sites, *chains, ranks, terms, sums, below)
        return below

    below = draws.total(count, length + 2 * terms.shape[1] * len(sizes))
    return [Tails(counts[:, 1], len(draws) - counts[:, 0]) for counts in below]


def _limits(form: Form, sizes: Ints) -> Floats:
    magnitude = 1 + np.einsum("st->s", np.abs(form.factors))
    ties = _TIE * ((sizes + 1) * magnitude + np.abs(form.observed))
    return np.column_stack([form.observed - ties, form.observed + ties])


def _graded_weights(comparison: Comparison) -> tuple[Ints, Floats]:
    """Row starts and weights, with an empty row where a site's weights are all the same."""
    sizes = comparison.sizes
    if comparison.weights is None:
        return np.zeros(len(sizes) + 1, np.int64), np.empty(0)
    starts, weights = sorted_weights(comparison.weights)
    owners = np.repeat(np.arange(len(sizes)), sizes)
    weights = weights / weights[starts[owners]]
    is_graded = np.bincount(owners, weights < 1 - 1e-13, len(sizes)) > 0
    return offsets(sizes * is_graded), weights[is_graded[owners]]


@kernel
def running_sums(ranks: Ints, terms: Floats, sizes: Ints) -> Floats:
    """By size, term and draw: the sums of each draw's first k units, for each k in ``sizes``."""
    sums = np.zeros((len(sizes), terms.shape[1], ranks.shape[1]))
    for first in range(0, ranks.shape[1], TILE):
        draws = range(np.uint64(first), np.uint64(min(first + TILE, ranks.shape[1])))
        for row in range(len(sizes)):
            for step in range(sizes[row - 1] if row else 0, sizes[row]):
                for term in range(terms.shape[1]):
                    for draw in draws:
                        sums[row, term, draw] += terms[ranks[step, draw], term]
            for term in range(terms.shape[1] if row else 0):
                for draw in draws:
                    sums[row, term, draw] += sums[row - 1, term, draw]
    return sums


@fused_kernel
def _count_graded(members: Ints, sites: _Sites, ranks: Ints, terms: Floats, below: Ints) -> None:
    """A site whose weights differ must make the sums of every draw for itself.

    Single precision is twice as quick. A tile in which rounding could change a count is made again.
    """
    width, tile = terms.shape[1], _GRADED_TILE
    drawn, sums, room = np.zeros((width, len(ranks), tile)), np.zeros((width, tile)), np.zeros(tile)
    rough_sums, rough_room = sums.astype(np.float32), room.astype(np.float32)
    rough_factors, wider = np.empty(width, np.float32), np.empty(2, np.float32)
    rough_weights = np.empty(len(ranks), np.float32)
    for first in range(0, ranks.shape[1], tile):
        size, widest = min(tile, ranks.shape[1] - first), np.zeros(width)
        for term in range(width):
            for step in range(len(ranks)):
                for draw in range(size):
                    value = drawn[term, step, draw] = terms[ranks[step, first + draw], term]
                    widest[term] = max(widest[term], abs(value))
        rough = drawn.astype(np.float32)
        for site in members:
            weights, total = sites.weights[sites.starts[site] : sites.starts[site + 1]], 0.0
            for step, weight in enumerate(weights):
                rough_weights[step] = weight if weight > 1e-20 else 0.0  # denormals are slow
                total += weight
            for term in range(width):
                weigh(rough_weights[: len(weights)], rough[term], 0, size, rough_sums[term])
            for form in range(len(below)):
                factors, limits, doubt = sites.factors[form, site], sites.limits[form, site], 0.0
                for term in range(width):
                    rough_factors[term] = factors[term]
                    doubt += abs(factors[term]) * widest[term] * total
                doubt *= _SINGLE_ROUNDING * (len(weights) + width + 8)
                wider[0], wider[1] = limits[0] - doubt, limits[1] + doubt
                low, high = count_below(rough_factors, wider, rough_sums, 0, size, rough_room)
                if low != high:
                    for term in range(width):
                        weigh(weights, drawn[term], 0, size, sums[term])
                    low, high = count_below(factors, limits, sums, 0, size, room)
                below[form, site, 0] += low
                below[form, site, 1] += high


@kernel
def _chain_by_unit(own_units: Ints, units: int) -> tuple[Ints, Ints]:
    """A site of each unit, and for each site another of the same. Tied sites share a unit."""
    heads, links = np.empty(units + 1, np.int32), np.empty(len(own_units), np.int32)
    heads[:] = -1
    for site in range(len(own_units)):
        links[site], heads[own_units[site]] = heads[own_units[site]], site
    return heads, links


@kernel
def _replace_own_units(
    sites: _Sites, heads: Ints, links: Ints, ranks: Ints, terms: Floats, sums: Floats, below: Ints
) -> None:
    """Count anew each draw in which a site has come up, with the draw's next unit in its place."""
    sizes, rows, starts, weights, factors, limits = sites
    before = np.empty(terms.shape[1])
    hits = np.empty(ranks.shape[1] + 1, np.uint32)
    for step in range(len(ranks) - 1):
        count = np.uint64(0)
        for draw in range(ranks.shape[1]):
            hits[count] = draw
            count += np.uint64(heads[ranks[step, draw]] >= 0)
        for draw in hits[:count]:
            unit = ranks[step, draw]
            link = heads[unit]
            while link >= 0:
                site = np.uint32(link)
                k, link = np.uint32(sizes[site]), links[site]
                if step >= k:
                    continue
                weight = 1.0
                for term in range(len(before)):
                    before[term] = sums[np.uint32(rows[site]), term, draw]
                if len(weights) and starts[site] < starts[site + 1]:
                    weight, before[:] = weights[starts[site] + step], 0.0
                    for other in range(k):
                        share = weights[starts[site] + other]
                        for term in range(len(before)):
                            before[term] += share * terms[ranks[other, draw], term]
                for form in range(len(below)):
                    value = change = 0.0
                    for term in range(len(before)):
                        factor = factors[form, site, term]
                        value += factor * before[term]
                        change += factor * (terms[ranks[k, draw], term] - terms[unit, term])
                    for end in range(2):
                        limit = limits[form, site, end]
                        is_below = value + weight * change < limit
                        below[form, site, end] += int(is_below) - int(value < limit)
