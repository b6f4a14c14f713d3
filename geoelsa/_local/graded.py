"""The conditional test of sites whose neighbours have unequal weights.

Each such site must weigh every draw for itself. It does so in single precision, which is twice as
quick, and again in double for the rare tile in which rounding could have changed a count.
"""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints
from .._core.kernels import formula, kernel
from .._inference.hits import TILE, Hits, take_hits
from .crowds import Limits, contrast_of, count_below, limits_of
from .lags import weighted_sums

_ROUNDING = 2.0**-24  # of one operation in single precision
_MOST_ROUGH = 128  # neighbours, past which most tiles would be left in doubt


class Tile(NamedTuple):
    """The scores of some draws, by step and draw."""

    first: int
    exact: Floats
    rough: Floats
    widest: float


def tiles_of(scores: Floats, ranks: Ints) -> list[Tile]:
    """Cut the draws into tiles."""
    tiles = []
    for first in range(0, ranks.shape[1], TILE):
        exact = scores.take(ranks[:, first : first + TILE].astype(np.intp))
        rough = _aligned_singles(*exact.shape)
        rough[:] = exact
        tiles.append(Tile(first, exact, rough, max(exact.max(), -exact.min())))
    return tiles


def count_graded(
    sites: Ints, starts: Ints, weights: Floats, z: Floats, limits: Floats,
    tiles: list[Tile], hits: Hits, below: Ints,
) -> None:  # fmt: skip
    """Add up the draws ``below`` the sites' limits."""
    shares = weights / np.repeat(np.add.reduceat(weights, starts[:-1]), np.diff(starts))
    rough_shares = np.where(shares > 1e-20, shares, 0).astype(np.float32)  # denormals are slow
    hits = hits._replace(starts=hits.starts[sites], stops=hits.stops[sites])
    widths = {tile.exact.shape[1] for tile in tiles}
    rooms = {width: (_aligned_singles(2, width), np.empty((2, width))) for width in widths}
    for tile in tiles:
        singles, doubles = rooms[tile.exact.shape[1]]
        rough, exact = (rough_shares, tile.rough, singles), (shares, tile.exact, doubles)
        count_tile(sites, starts, z, limits, rough, exact, tile.widest, tile.first, hits, below)


def _aligned_singles(rows: int, columns: int) -> Floats:
    """Room that starts on a line of the cache, where the processor reads it a fifth quicker."""
    room = np.empty(rows * columns + 16, np.float32)
    return room[-room.ctypes.data % 64 // 4 :][: rows * columns].reshape(rows, columns)


Precision = tuple[Floats, Floats, Floats]  # the shares, the tile, and room for its two means


@kernel
def count_tile(
    sites: Ints, starts: Ints, scores: Floats, limits: Floats, rough: Precision, exact: Precision,
    widest: float, first: int, hits: Hits, below: Ints,
) -> None:  # fmt: skip
    for i in range(len(sites)):
        site, start, stop = sites[i], starts[i], starts[i + 1]
        own_hits = take_hits(hits, i, first + TILE)
        z, own, is_sure = scores[site], limits_of(site, limits), False
        if stop - start <= _MOST_ROUGH:
            _weigh(z, start, stop, rough, first, hits, own_hits)
            counts = _count_roughly(z, own, rough[2], widest, (stop - start + 16) * _ROUNDING)
            is_sure = counts[0] == counts[1] and counts[2] == counts[3]
        if not is_sure:
            _weigh(z, start, stop, exact, first, hits, own_hits)
            counts = count_below(z, own, exact[2][0], exact[2][1])
        for end in range(4):
            below[site, end] += counts[end]


@formula
def _weigh(
    z: float, start: int, stop: int, precision: Precision, first: int, hits: Hits, own: range
) -> None:
    """A site's mean and mean square of each draw."""
    shares, tile = precision[0][start:stop], precision[1]
    means, mean_squares = precision[2][0], precision[2][1]
    weighted_sums(shares, tile, means, mean_squares)
    for hit in own:
        step, draw = hits.steps[hit], hits.draws[hit] - first
        if step < len(shares):
            spare = tile[len(shares), draw]
            means[draw] += shares[step] * (spare - z)
            mean_squares[draw] += shares[step] * (spare * spare - z * z)


@formula
def _count_roughly(
    z: float, limits: Limits, means: Floats, widest: float, error: float
) -> tuple[int, int, int, int]:
    """As `count_below`, with each range widened by all that rounding can do to a draw near it.

    A sum is off by at most the share ``error`` of its terms. No score is beyond ``widest``, and a
    draw whose contrast is c has a root mean square of at most |z| + √c.
    """
    lag_doubt, doubt = error * (widest + abs(z)), error * (2 * abs(z) + np.sqrt(limits[3])) ** 2
    lag_low, lag_high = np.float32(limits[0] - lag_doubt), np.float32(limits[1] + lag_doubt)
    low, high, score = np.float32(limits[2] - doubt), np.float32(limits[3] + doubt), np.float32(z)
    a = b = c = d = np.int32(0)  # as narrow as the means, so that as many go in one instruction
    for draw in range(means.shape[1]):
        mean = means[0, draw]
        contrast = contrast_of(score, mean, means[1, draw])  # type: ignore[arg-type]
        a, b = np.int32(a + (mean < lag_low)), np.int32(b + (mean < lag_high))
        c, d = np.int32(c + (contrast < low)), np.int32(d + (contrast < high))
    return int(a), int(b), int(c), int(d)
