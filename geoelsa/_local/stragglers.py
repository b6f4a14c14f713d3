"""The conditional permutation test for the last few sites, which take by far the most draws.

So few sites cannot share the cost of a table of draws. Instead, each short run of draws is made,
summed and counted while it is in the cache. The rare draw that repeats a unit, or holds the site
itself, is made again on its own.
"""

from typing import Any, NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints
from .._core.kernels import formula, fused_kernel
from .._core.workers import Workers
from .._inference.draws import Draws, are_short, fill_abreast, random_rank, rank_type
from .._inference.hits import TILE
from .._inference.tails import Tails

_MOST_SITES = 8
_MOST_REDONE = 0.4  # of the draws, over all the sites


class Stragglers(NamedTuple):
    """Sites with even weights, and linear forms in the sums of a draw's three terms."""

    own: Ints  # each site's unit
    sizes: Ints
    factors: Floats  # by form, site and term
    constants: Floats  # by form and site
    ties: Floats  # likewise, how near 0 a form is at a tie


def are_stragglers(sizes: Ints, units: int) -> bool:
    """Whether some sites, with their numbers of neighbours, are tested quickest that way."""
    if len(sizes) > _MOST_SITES or not are_short(int(sizes.max()), units):
        return False
    return bool(sizes.min() and (sizes * (sizes + 1) / 2).sum() <= _MOST_REDONE * units)


def straggler_tails(
    sites: Stragglers, terms: Floats, draws: Draws, workers: Workers
) -> list[Tails]:
    """The tails under each form. ``terms`` has three for each unit, or only the score z.

    A score stands for the terms 1, z² and z.
    """
    sites = sites._replace(own=sites.own.astype(np.int64), sizes=sites.sizes.astype(np.int64))
    order, length = np.argsort(sites.sizes), int(sites.sizes.max())

    def count(batch: Draws, _: Workers) -> Ints:
        counts = np.zeros((len(sites.ties), 2, len(order)), np.int64)
        _count(batch.seeds(), order, sites, terms, _Room.of(length, len(terms)), counts)
        return counts

    return [Tails(*each) for each in draws.total(count, 1, workers)]


class _Room(NamedTuple):
    ranks: Ints  # by step and draw
    repeats: Ints  # whether a draw repeats a rank
    redo: Ints  # or holds the site
    shared: Floats  # the sums, by term and draw
    sums: Floats  # and those of one site
    taken: Ints  # the units of one draw

    @classmethod
    def of(cls, length: int, units: int) -> "_Room":
        ranks = np.empty((length, TILE), rank_type(units))
        repeats, redo = np.empty((2, TILE), np.int32)
        shared, sums = np.empty((2, 3, TILE))
        return cls(ranks, repeats, redo, shared, sums, np.empty(length + 1, np.int64))


@fused_kernel
def _count(
    seeds: Ints, order: Ints, sites: Stragglers, terms: Floats, room: _Room, counts: Ints
) -> None:
    """The sites take their turns in the ``order`` of their sizes, so that the sums only grow."""
    ranks, repeats, redo, shared, sums, taken = room
    for first in range(0, len(seeds), TILE):
        streams, done = seeds[first : first + TILE], 0
        draws = len(streams)
        for draw in range(draws):
            repeats[draw] = shared[0, draw] = shared[1, draw] = shared[2, draw] = 0
        fill_abreast(streams, len(terms), ranks, repeats)
        for site in order:
            k, own = sites.sizes[site], ranks.dtype.type(sites.own[site])
            for draw in range(draws if k > done else 0):
                a, b, c = shared[0, draw], shared[1, draw], shared[2, draw]
                for step in range(np.uint64(done), np.uint64(k)):
                    a, b, c = _added(a, b, c, terms, ranks[step, draw])
                shared[0, draw], shared[1, draw], shared[2, draw] = a, b, c
            done = k
            for term in range(3):
                for draw in range(draws):
                    sums[term, draw] = shared[term, draw]
            for draw in range(draws):
                redo[draw] = repeats[draw]
            for step in range(k):
                for draw in range(draws):
                    redo[draw] |= ranks[step, draw] == own
            for draw in range(draws):
                if redo[draw]:
                    sums[0, draw], sums[1, draw], sums[2, draw] = _sums_without(
                        own, k, streams[draw], terms, taken
                    )
            for form in range(len(counts)):
                constant, tie = sites.constants[form, site], sites.ties[form, site]
                a, b, c = sites.factors[form, site]
                at_most = at_least = 0
                for draw in range(draws):
                    excess = constant + a * sums[0, draw] + b * sums[1, draw] + c * sums[2, draw]
                    at_most, at_least = at_most + (excess < tie), at_least + (excess >= -tie)
                counts[form, 0, site] += at_most
                counts[form, 1, site] += at_least


@formula
def _added(a: float, b: float, c: float, terms: Floats, rank: int) -> tuple[float, float, float]:
    unit = np.uint64(rank)
    if terms.shape[1] == 1:
        return a + 1, b + terms[unit, 0] ** 2, c + terms[unit, 0]
    return a + terms[unit, 0], b + terms[unit, 1], c + terms[unit, 2]


@formula
def _sums_without(
    own: np.integer[Any], k: int, seed: np.uint64, terms: Floats, taken: Ints
) -> tuple[float, float, float]:
    """Of the first k different units in a stream that are not a site's ``own``."""
    a = b = c = 0.0
    taken[0], filled, step = own, 1, 0
    while filled <= k:
        rank, place = random_rank(seed, step, len(terms)), np.uint64(0)
        taken[filled], step = rank, step + 1
        while taken[place] != rank:
            place += np.uint64(1)
        if place == filled:
            (a, b, c), filled = _added(a, b, c, terms, rank), filled + 1
    return a, b, c
