"""Where sites come up in the draws that they all share. No site may be its own neighbour."""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Ints
from .._core.kernels import kernel

TILE = 512  # draws, of which many sites can take their turn while they stay in the cache


class Hits(NamedTuple):
    """A chain for each site, which runs from the last tile of draws to the first. -1 ends it."""

    latest: Ints  # for each site
    earlier: Ints  # and for each hit, the one before it
    steps: Ints
    draws: Ints


def find_hits(own: Ints, size: int, drawn: Ints) -> Hits:
    """For the sites that have these ``own`` ranks, where ``size`` is a rank that is never drawn.

    ``drawn`` has ranks by step and draw. The last step is only a spare.
    """
    latest, links = np.full(size + 1, -2, np.int32), np.empty((drawn[:-1].size, 3), np.int32)
    latest[own] = -1
    _chain(drawn[:-1], latest, links)
    return Hits(latest[own], *links.T)


@kernel
def _chain(ranks: Ints, latest: Ints, links: Ints) -> None:
    """``latest`` is -2 for a rank that nobody watches."""
    found = np.uint64(0)
    for first in range(0, ranks.shape[1], TILE):
        for step in range(len(ranks)):
            tile = ranks[step, first : first + TILE]
            for draw in range(len(tile)):
                if latest[tile[draw]] >= -1:
                    links[found, 0], latest[tile[draw]] = latest[tile[draw]], found
                    links[found, 1], links[found, 2] = step, first + draw
                    found += np.uint64(1)
