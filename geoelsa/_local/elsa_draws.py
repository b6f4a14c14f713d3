"""ELSA's test, which asks whether a site is more alike all round than chance would make it.

A draw picks a unit for the site, and then one for each neighbour. A unit is a row of the map, or a
place with its readings. The draw grows by one neighbour at a time, and is read off at every number
of neighbours that occurs. So one table of drawn values serves many sites.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol, Self

import numpy as np

from .._core import parallel
from .._core.arrays import Bools, Floats, Ints, compact, positions_by_code, slices
from .._inference.draws import Draws, distinct_ranks, random_ranks
from .._inference.tails import Tails, count_less, table_rows
from .focal import Series

_TIE = 1e-9

# From units by step and draw, the numbers of neighbours and a ceiling for each, to the drawn values
# by draw and number. It may leave out a draw, or change a value, that is not below its ceiling.
Measure = Callable[[Ints, Ints, Floats], Floats]
# From sites by stratum and draw, their neighbours by step and draw, and a ceiling by stratum and
# number of neighbours, to whether each stratum needs to measure each draw.
Screen = Callable[[Ints, Ints, Floats], Bools]


class Units(Protocol):
    """The values of the units, with a `Measure` for each of the two tests."""

    @property
    def screen(self) -> Screen | None:
        """ELSA's, if one pass can rule out draws for all the strata."""

    def elsa(self, units: Ints, sizes: Ints, ceilings: Floats) -> Floats:
        """ELSA itself."""

    def ring(self, units: Ints, sizes: Ints, ceilings: Floats) -> Floats:
        """k times the entropy of the k neighbours alone."""


class Urn(NamedTuple):
    """The units that a test draws from. The sites of one stratum share their tables."""

    size: int
    strata: Ints  # of each site
    firsts: Ints  # for each stratum, the run of units from which its site is drawn
    counts: Ints
    with_replacement: bool = False

    @classmethod
    def bootstrap(cls, size: int, sites: int) -> Self:
        """The site is drawn like its neighbours, with replacement."""
        return cls(size, np.zeros(sites, np.int8), np.array([0]), np.array([size]), True)

    @classmethod
    def of_series(cls, series: Series, sites: int) -> Self:
        """Different places, of which the first has a reading in the period itself."""
        places, with_reading = len(series.table), len(series.sizes)
        return cls(places, np.zeros(sites, np.int8), np.array([places]), np.array([with_reading]))

    @classmethod
    def by_class(cls, pool: Ints, classes: Ints) -> Self:
        """The site is drawn from its own class. The classes in the ``pool`` are in rising order.

        Where a sample lacks a class, the unit after the pool's must be a site of the first stratum,
        the next one of the second, and so on.
        """
        strata, occurring = compact(classes)
        firsts = np.searchsorted(pool, occurring.astype(pool.dtype))
        counts = np.searchsorted(pool, occurring.astype(pool.dtype), "right") - firsts
        spares = len(pool) + np.arange(len(occurring))
        return cls(len(pool), strata, np.where(counts, firsts, spares), np.maximum(counts, 1))

    def neighbors(self, draws: Draws, k: int) -> Ints:
        """Ranks by step and draw, which all the strata share."""
        if self.with_replacement:
            return random_ranks(draws, self.size, k, first_step=1)
        return distinct_ranks(draws, self.size - 1, k)

    def sites(self, draws: Draws) -> Ints:
        """Ranks by stratum and draw."""
        numbers = random_ranks(draws, 2**32 - 1, 1)
        return (self.firsts[:, None] + (numbers * self.counts[:, None] >> 32)).astype(np.uint32)

    def units(self, sites: Ints, neighbors: Ints) -> Ints:
        """By step and draw, with the site first. Where it comes up again, the last stands in.

        Units past the pool's are sites, which stand for the pool's first ones.
        """
        units = np.vstack([sites, neighbors])
        if not self.with_replacement:
            np.putmask(units[1:], neighbors == sites % self.size, self.size - 1)
        return units


class _Stratum(NamedTuple):
    sites: Ints
    limits: Floats  # below which a draw is as alike as each of them
    sizes: Ints  # the numbers of neighbours that occur
    rows: Ints  # of each site among those
    ceilings: Floats  # the highest limit in each row

    @classmethod
    def of(cls, sites: Ints, sizes: Ints, observed: Floats) -> Self:
        limits = observed[sites] * (1 + _TIE) + np.finfo(float).tiny
        occurring, rows = table_rows(sizes[sites])
        ceilings = np.zeros(len(occurring))
        np.maximum.at(ceilings, rows, limits)
        return cls(sites, limits, occurring, rows, ceilings)


def lower_tails(
    measure: Measure, urn: Urn, sizes: Ints, observed: Floats, draws: Draws,
    screen: Screen | None = None,
) -> Tails:  # fmt: skip
    """For each site, the draws of as many neighbours whose value is at most the observed one."""
    members = positions_by_code(urn.strata, len(urn.firsts))
    strata, longest = [_Stratum.of(sites, sizes, observed) for sites in members], int(sizes.max())
    all_ceilings = np.zeros((len(strata), longest + 1))
    for row, stratum in zip(all_ceilings, strata, strict=True):
        row[stratum.sizes] = stratum.ceilings

    def count(batch: Draws) -> Ints:
        firsts, neighbors = urn.sites(batch), urn.neighbors(batch, longest)
        are_kept = screen(firsts, neighbors, all_ceilings) if screen else None
        at_most = np.zeros(len(sizes), np.int32)

        def count_stratum(number: int) -> None:
            sites, limits, occurring, rows, ceilings = strata[number]
            kept = slice(None) if are_kept is None else np.flatnonzero(are_kept[number])
            units = urn.units(firsts[number, kept], neighbors[: occurring[-1], kept])
            if made := units.shape[1]:
                parts = parallel.run(
                    lambda run: measure(np.ascontiguousarray(units[:, run]), occurring, ceilings),
                    slices(made, -(-made // parallel.threads())),
                    "Testing",
                )
                by_size = np.ascontiguousarray(np.concatenate(parts).T)
                at_most[sites] = count_less(by_size, rows, limits)

        parallel.run_nested(count_stratum, range(len(strata)), "Testing")
        return at_most

    at_most = draws.total(count, longest + len(strata) + 2 * max(len(s.sizes) for s in strata))
    # A place without neighbours has only its own past to be like, which is no finding in space.
    at_most[sizes == 0] = len(draws)
    return Tails.lower(at_most, len(draws))
