"""The conditional permutation test for the last few sites of a map, which take the most draws.

So few sites cannot share the cost of a table of draws. Instead, each short run of draws is summed
and counted while it is in the cache, and many maps share its random bits. The rare draw that
repeats a unit, or holds the site itself, is made again on its own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core.arrays import Bools, Floats, Ints, offsets
from .._core.kernels import formula, kernel
from .._core.workers import Workers
from .._inference.draws import Draws, are_short, leading_bits, random_rank, ranks_from_bits
from .._inference.hits import TILE
from .._inference.tails import Tails
from .unit_sums import Comparison

_MOST_SITES = 8
_MOST_UNITS = 1 << 16  # so that a rank takes two bytes, and a number for each stays in the cache


class Stragglers(NamedTuple):
    """Some sites of one map, each of which takes its number of other units at even weights."""

    comparison: Comparison
    followed: list[int]  # for each statistic, the form that it follows
    signs: Ints  # by statistic and site, as `Tails.times` takes them

    @classmethod
    def of(cls, comparison: Comparison, followed: list[int], signs: Ints) -> "Stragglers | None":
        """For a few sites, unless their draws are empty, long or weighted."""
        seats, units = comparison.seats, len(comparison.terms)
        if not seats.sizes.min() or not are_short(int(seats.sizes.max()), units):
            return None
        return None if len(seats.graded_weights()[1]) else cls(comparison, followed, signs)

    def wanted(self, is_open: Bools) -> Bools:
        """From the open sites of each statistic, those of each form."""
        is_wanted = np.zeros(self.comparison.forms.ties.shape, bool)
        np.logical_or.at(is_wanted, self.followed, is_open)
        return is_wanted

    def tails(self, is_wanted: Bools, counts: Ints, draws: Draws) -> list[Tails]:
        """Each statistic's, from the two counts of the wanted forms."""
        by_form = np.zeros((*is_wanted.shape, 2), np.int64)
        by_form[is_wanted] = counts
        pairs = zip(self.followed, self.signs, strict=True)
        return [Tails(*by_form[form].T).times(signs, len(draws)) for form, signs in pairs]


def are_few(sites: int, units: int) -> bool:
    """Whether it pays to ask `Stragglers.of` about so many sites, which draw from so many units."""
    return sites <= _MOST_SITES and units <= _MOST_UNITS


def straggler_tails(
    maps: Sequence[tuple[Stragglers, Bools]], draws: Draws, workers: Workers
) -> list[list[Tails]]:
    """For each map and statistic, the tails of the sites that are marked as open."""
    wanted = [sites.wanted(is_open) for sites, is_open in maps]
    jobs = [_Excesses.of(few.comparison, own) for (few, _), own in zip(maps, wanted, strict=True)]
    length = max(job.sizes.max() for job in jobs)
    starts = offsets(np.array([len(job.sizes) for job in jobs]))

    def count(batch: Draws, inner: Workers) -> Ints:
        seeds, counts = batch.seeds(), np.zeros((starts[-1], 2), np.int64)
        bits = leading_bits(seeds, length)

        def count_map(place: int) -> None:
            rows = jobs[place].sizes.max() + 1
            room = np.empty((rows, TILE), np.uint16), np.empty(rows, np.int64)
            _count(seeds, bits, jobs[place], *room, counts[starts[place] :])

        inner.run(count_map, range(len(jobs)), "Testing")
        return counts

    by_map = np.split(draws.total(count, 4 * length, workers), starts[1:-1])
    found = zip(maps, wanted, by_map, strict=True)
    return [sites.tails(own, counts, draws) for (sites, _), own, counts in found]


class _Excesses(NamedTuple):
    """Some forms of some sites, each written out as what every unit adds to it."""

    by_unit: Floats  # a row for each, with NaN at the site's own unit
    constants: Floats
    ties: Floats
    own: Ints
    sizes: Ints

    @classmethod
    def of(cls, comparison: Comparison, is_wanted: Bools) -> "_Excesses":
        (forms, terms, seats), (_, sites) = comparison, is_wanted.nonzero()
        factors, constants, ties = (each[is_wanted] for each in forms)
        own, sizes = (each[sites].astype(np.int64) for each in (seats.own, seats.sizes))
        by_unit = np.einsum("ft,ut->fu", factors, terms, order="C")
        by_unit[own[:, None] == np.arange(len(terms))] = np.nan  # a sample may lack the site
        return cls(by_unit, constants, ties, own, sizes)


@kernel
def _count(
    seeds: Ints, bits: Ints, excesses: _Excesses, room: Ints, taken: Ints, counts: Ints
) -> None:
    """Add up, for each form, the draws in which it is at most 0, and at least 0."""
    (by_unit, constants, ties, own, sizes), redo, ranks = excesses, room[0], room[1:]
    units = by_unit.shape[1]
    for first in range(0, len(seeds), TILE):
        streams = seeds[first : first + TILE]
        ranks_from_bits(bits, first, units, ranks, redo[: len(streams)])
        for draw in range(len(streams)):
            if redo[draw]:
                _draw_again(streams[draw], units, -1, len(ranks), taken)
                for step in range(len(ranks)):
                    ranks[step, draw] = taken[step + 1]
        for form in range(len(sizes)):
            added, k, tie, at_most, at_least = by_unit[form], sizes[form], ties[form], 0, 0
            for draw in range(len(streams)):
                excess = constants[form]
                for step in range(k):
                    excess += added[ranks[step, draw]]
                if np.isnan(excess):  # the draw holds the site itself
                    _draw_again(streams[draw], units, own[form], k, taken)
                    excess = constants[form]
                    for step in range(k):
                        excess += added[taken[step + 1]]
                at_most, at_least = at_most + (excess < tie), at_least + (excess >= -tie)
            counts[form, 0] += at_most
            counts[form, 1] += at_least


@formula
def _draw_again(seed: np.uint64, units: int, own: int, k: int, taken: Ints) -> None:
    """After a site's ``own`` unit, take the first k different other ones of a stream."""
    taken[0], filled, step = own, np.uint64(1), 0
    while filled <= np.uint64(k):
        rank, place = random_rank(seed, step, units), np.uint64(0)
        taken[filled], step = rank, step + 1
        while taken[place] != rank:
            place += np.uint64(1)
        filled += np.uint64(place == filled)
