"""Where sites come up in the draws that they all share. No site may be its own neighbour."""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Ints
from .._core.kernels import formula, kernel

TILE = 512  # draws, of which many sites can take their turn while they stay in the cache


class Hits(NamedTuple):
    """A site's hits run from its start up to its stop, tile by tile."""

    starts: Ints
    stops: Ints
    steps: Ints
    draws: Ints


def find_hits(own: Ints, size: int, drawn: Ints) -> Hits:
    """For the sites that have these ``own`` ranks, where ``size`` is a rank that is never drawn.

    ``drawn`` has ranks by step and draw. The last step is only a spare.
    """
    slots = np.zeros(size + 1, np.uint32)  # 0 for a rank that nobody watches
    slots[own] = np.arange(1, len(own) + 1)
    ends, room = np.zeros(len(own) + 2, np.uint32), np.empty((drawn[:-1].size, 2), np.uint32)
    _sort_hits(drawn[:-1], slots, ends, room)
    return Hits(ends[slots[own] - 1], ends[slots[own]], *room.T)


@formula
def take_hits(hits: Hits, site: int, stop_draw: int) -> range:
    """A site's hits before the end of a tile, which then no longer count among its hits."""
    start = stop = np.uint64(hits.starts[site])
    while stop < hits.stops[site] and hits.draws[stop] < stop_draw:
        stop += np.uint64(1)
    hits.starts[site] = stop
    return range(start, stop)


@kernel
def _sort_hits(ranks: Ints, slots: Ints, ends: Ints, hits: Ints) -> None:
    """Count the hits of each slot, and then list them, which turns starts into ``ends``."""
    for step in range(len(ranks)):
        for rank in ranks[step]:
            if slots[rank]:
                ends[slots[rank] + np.uint64(1)] += 1
    for slot in range(1, len(ends)):
        ends[slot] += ends[slot - 1]
    for first in range(0, ranks.shape[1], TILE):
        for step in range(len(ranks)):
            for draw in range(np.uint64(first), np.uint64(min(first + TILE, ranks.shape[1]))):
                slot = slots[ranks[step, draw]]
                if slot:
                    hit = ends[slot]
                    hits[hit, 0], hits[hit, 1], ends[slot] = step, draw, hit + 1
