"""Where a curve's pairs come from: all sites, a sample of them, or orders of contiguity."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._core.arrays import Floats, Ints, canonical_order
from .._core.workers import Workers
from .._neighbors.band import Band
from .._neighbors.blocks import Block, Matrix, Neighbors, Stored
from .._neighbors.geometry import Points
from .direction import Direction

PAIR_BUDGET = 5e8
_SUBSAMPLES = 20


@dataclass(frozen=True)
class Part:
    neighbors: Neighbors
    sites: Ints | None = None  # the sampled sites that the blocks' numbers stand for
    ring: int | None = None  # for blocks that carry no rings


@dataclass(frozen=True)
class Pairs:
    """Sums over all blocks, times ``factor``, count each site, or each unordered pair, once."""

    points: Points
    parts: list[Part]
    factor: float
    direction: Direction

    @property
    def sampled_sites(self) -> int | None:
        return sum(len(part.sites) for part in self.parts if part.sites is not None) or None

    @property
    def pieces(self) -> list[tuple[int, int]]:
        return [(i, piece) for i, part in enumerate(self.parts) for piece in part.neighbors.pieces]

    def blocks(self, place: int, piece: int) -> Iterator[Block]:
        part = self.parts[place]
        for block in part.neighbors.blocks(piece):
            if part.sites is not None:
                block = replace(block, sites=part.sites[block.sites])
            if part.ring is not None:
                block = replace(block, rings=np.full(len(block.others), part.ring, np.int32))
            yield self.direction.select(block, self.points.axes)


def pairs_by_distance(
    points: Points,
    edges: Floats,
    values: Floats | Ints,
    *,
    unordered: bool,
    direction: Direction,
    budget: float,
    seed: int,
    workers: Workers,
) -> Pairs:
    """Past the budget, random subsamples of focal sites, each with all of its partners."""
    band, size = Band(points, edges, workers, measure=True), len(points)
    wanted = size
    if band.most_pairs > budget:
        order = canonical_order(points.x, points.y, values)
        random = np.random.default_rng(seed)
        pilot = order[random.choice(size, min(size, 64), replace=False)]
        each = band.around(points.take(pilot), pilot).estimate_pairs() / len(pilot)
        wanted = max(int(min(budget / max(each, 1), size)), 2 * _SUBSAMPLES)
    if wanted >= size:
        return Pairs(points, [Part(band.once() if unordered else band)], 1.0, direction)
    sample = order[random.choice(size, wanted - wanted % _SUBSAMPLES, replace=False)]
    parts = [
        Part(band.around(points.take(sites), sites), sites)
        for sites in sample.reshape(_SUBSAMPLES, -1)
    ]
    return Pairs(points, parts, size / len(sample) / (2 if unordered else 1), direction)


def pairs_by_order(points: Points, matrices: list[Matrix]) -> Pairs:
    parts = [Part(Stored(matrix), ring=ring) for ring, matrix in enumerate(matrices)]
    return Pairs(points, parts, 0.5, Direction())
