"""One search for the k nearest that serves all the maps of a network, such as its days.

Each place lists its nearest places once. On one map, its neighbours are the first k that are there.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._core.arrays import Ints, first_rows, has_repeats
from .._core.kernels import kernel, run_soonest
from .blocks import Block, Neighbors
from .geometry import Geometry, same_place
from .nearest import Nearest

_LEAST_USES = 8  # of a list, on average, for it to pay
_MOST_PLACES, _MOST_K = 4000, 30  # so that the lists stay small


class Shortlists(NamedTuple):
    places: Ints  # of the sites of all the maps
    ranked: Ints  # a row for each place
    k: int

    @classmethod
    def of(cls, geometry: Geometry, k: int, maps: int) -> "Shortlists | None":
        """For the sites of all the maps, if those share a small network."""
        if k > _MOST_K or maps < _LEAST_USES or len(geometry) > maps * _MOST_PLACES:
            return None
        points = geometry.points
        places = same_place(points.x, points.y)
        if not 0 <= places.max(initial=-1) < min(_MOST_PLACES, len(places) // _LEAST_USES):
            return None
        length = 2 * k + 4  # nearly always enough where a fifth of the readings are missing
        return cls(places, Nearest(points.take(first_rows(places)), length).ranked(), k)

    def ahead_of(self, search: Neighbors, sites: Ints) -> Neighbors:
        """The same neighbours as the ``search`` of one map gives, and in the same order."""
        places = self.places[sites]
        if not isinstance(search, Nearest) or has_repeats(places):
            return search
        site_at = np.full(len(self.ranked), -1, np.int32)
        site_at[places] = np.arange(len(places))
        others, found = np.empty((len(places), self.k), np.uint32), np.zeros(len(places), np.int32)
        run_soonest(_pick, others.size, self.ranked, places, site_at, others, found)
        served, rest = np.flatnonzero(found == self.k), np.flatnonzero(found < self.k)
        block = Block(served, self.k * np.arange(len(served) + 1), others[served].ravel())
        return _Listed(block, search, rest)


@kernel
def _pick(ranked: Ints, places: Ints, site_at: Ints, others: Ints, found: Ints) -> None:
    for site, place in enumerate(places):
        for other in ranked[place]:
            if other < 0 or found[site] == others.shape[1]:
                break
            if site_at[other] >= 0:
                others[site, found[site]] = site_at[other]
                found[site] += 1


class _Listed:
    """The sites that their lists serve, and then the rest, which are searched after all."""

    def __init__(self, served: Block, search: Nearest, rest: Ints) -> None:
        self._served, self._search, self._rest = served, search, rest
        self.size, self.pieces = search.size, range(1)

    def blocks(self, piece: int) -> Iterator[Block]:
        yield self._served
        yield from self._search.around(self._rest)
