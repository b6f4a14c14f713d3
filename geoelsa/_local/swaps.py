"""Mend the counts of the sites that come up in their own draws, where the weights are even.

A site may not be its own neighbour, so the draw's next rank, its spare, takes that place.
"""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints, slices
from .._core.kernels import formula, kernel
from .._core.workers import Workers
from .._inference.hits import TILE, Hits, find_hits
from .crowds import Limits, contrast_of, limits_of

_MANY_HITS = 24  # of a site, from which it pays to list them
_SITES_PER_RUN, _MOST_RUNS = 1 << 14, 4  # each reads all the draws, and has chains for the map


class Sites(NamedTuple):
    z: Floats
    own_ranks: Ints
    rows: Ints  # of their sizes among those drawn
    limits: Floats


class Drawn(NamedTuple):
    scores: Floats  # by rank
    ranks: Ints  # by step and draw
    sizes: Ints  # the numbers of neighbours that occur
    means: Floats  # for each of those, the mean and the mean square of each draw


def swap_in_spares(even: Ints, sites: Sites, drawn: Drawn, below: Ints, workers: Workers) -> None:
    """Correct how many draws are ``below`` the limits of the ``even`` sites."""
    size = len(drawn.scores)
    if drawn.ranks.size >= _MANY_HITS * size and 2 * len(even) >= size:
        hits = find_hits(sites.own_ranks, size, drawn.ranks)
        return _by_site(even, sites, drawn, hits, np.empty((3, drawn.ranks.shape[1])), below)

    def swap(run: slice) -> None:
        chains = np.full(size + 1, -1, np.int32), np.empty(len(below), np.int32)
        _by_draw(even[run], sites, drawn, *chains, below)

    runs = slices(len(even), max(_SITES_PER_RUN, -(-len(even) // _MOST_RUNS)))
    workers.run(swap, runs, "Testing")


@formula
def _changes(
    z: float, limits: Limits, share: float, mean: float, mean_square: float, spare: float
) -> tuple[int, int, int, int]:
    """What one swap adds to the count below each limit. Each neighbour weighs that ``share``."""
    (lag_low, lag_high, low, high), gap = limits, spare - z
    was, change = contrast_of(z, mean, mean_square), gap * share
    lag, contrast = mean + change, was + gap * change
    return (
        int(lag < lag_low) - int(mean < lag_low),
        int(lag < lag_high) - int(mean < lag_high),
        int(contrast < low) - int(was < low),
        int(contrast < high) - int(was < high),
    )


@formula
def _add(below: Ints, site: int | np.uint32, changes: tuple[int, int, int, int]) -> None:
    below[site, 0] += changes[0]
    below[site, 1] += changes[1]
    below[site, 2] += changes[2]
    below[site, 3] += changes[3]


@kernel
def _by_site(even: Ints, sites: Sites, drawn: Drawn, hits: Hits, room: Floats, below: Ints) -> None:
    """On a small map a site has many hits. Laid side by side, several go in one instruction."""
    scores, ranks, sizes, means = drawn
    for site in even:
        row, found = np.uint32(sites.rows[site]), np.uint64(0)
        k, z, limits = np.uint32(sizes[row]), sites.z[site], limits_of(site, sites.limits)
        for hit in range(np.uint64(hits.starts[site]), np.uint64(hits.stops[site])):
            draw = hits.draws[hit]
            room[0, found], room[1, found] = means[row, 0, draw], means[row, 1, draw]
            room[2, found] = scores[ranks[k, draw]]
            found += np.uint64(hits.steps[hit] < k)
        a = b = c = d = 0
        for hit in range(found):
            more = _changes(z, limits, 1 / k, room[0, hit], room[1, hit], room[2, hit])
            a, b, c, d = a + more[0], b + more[1], c + more[2], d + more[3]
        _add(below, site, (a, b, c, d))


@kernel
def _by_draw(
    even: Ints, sites: Sites, drawn: Drawn, latest: Ints, earlier: Ints, below: Ints
) -> None:
    """On a large map a site has few, and listing them would cost more than all the rest."""
    (own_scores, own_ranks, rows, limits), (scores, ranks, sizes, means) = sites, drawn
    for site in even:  # a chain of the sites at each rank, since ties share one
        earlier[site], latest[own_ranks[site]] = latest[own_ranks[site]], site
    for first in range(0, ranks.shape[1], TILE):
        for step in range(len(ranks) - 1):
            for draw in range(np.uint64(first), np.uint64(min(first + TILE, ranks.shape[1]))):
                link = latest[ranks[step, draw]]
                while link >= 0:
                    site = np.uint32(link)
                    row, link = np.uint32(rows[site]), earlier[site]
                    z, k = own_scores[site], sizes[row]
                    if step < k:
                        mean, square = means[row, 0, draw], means[row, 1, draw]
                        own, spare = limits_of(site, limits), scores[ranks[np.uint64(k), draw]]
                        _add(below, site, _changes(z, own, 1 / k, mean, square, spare))
