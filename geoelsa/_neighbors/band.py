"""Neighbours by distance: a disc, a ring, or a disc cut into rings."""

import copy
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._core.arrays import Floats, Ints, search_sorted
from .._core.workers import Workers
from .blocks import PAIRS_PER_BLOCK, Block, piece_bounds
from .cells import CellIndex, Sorted
from .geometry import Points

_SAMPLED_PIECES = 64


class Band:
    """The sites within ``edges[-1]`` of each site. Ring j is (edges[j - 1], edges[j]].

    With ``hollow``, ring 0 is left out. With ``measure``, blocks carry rings and chords.
    """

    def __init__(
        self,
        points: Points,
        edges: Floats,
        workers: Workers,
        *,
        hollow: bool = False,
        measure: bool = False,
    ) -> None:
        self.points = self.origins = points
        self._edges = points.widen(edges)
        self._inside, self._outside = points.space.chord_bounds(self._edges)
        self._hollow = hollow
        self._measure = measure or hollow or points.space.geod is not None
        self._cells = CellIndex(points.axes, float(self._outside[-1]), workers)
        self._later_only = False
        self._skip: Ints | None = None
        self._start(self._cells.points)

    def _start(self, origins: Sorted) -> None:
        self._query = self._cells.query(origins)
        cost = self._query.candidates_before
        if len(self._edges) > 2:  # a curve may keep a figure for each site and ring
            cost = cost + len(self._edges) * np.arange(len(cost))
        self._bounds = piece_bounds(cost, PAIRS_PER_BLOCK)
        self.size = len(self.origins)
        self.pieces = range(len(self._bounds) - 1)

    def once(self) -> "Band":
        """The same pairs, each from one of its ends only."""
        band = copy.copy(self)
        band._later_only = True
        return band

    def around(self, origins: Points, sites: Ints | None = None) -> "Band":
        """The sites around other places. If those are sites themselves, say which."""
        band = copy.copy(self)
        band.origins = origins
        ordered = self._cells.sort(origins.axes)
        band._skip = np.full(len(origins), len(self.points))
        if sites is not None:
            band._skip = self._cells.positions[sites[ordered.order]]
        band._start(ordered)
        return band

    @property
    def most_pairs(self) -> int:
        return int(self._query.candidates_before[-1])

    def estimate_pairs(self) -> float:
        """The pairs within the outer edge, from evenly spaced pieces."""
        sample = np.unique(np.linspace(0, len(self.pieces) - 1, _SAMPLED_PIECES).astype(int))
        before = self._query.candidates_before[self._bounds]
        found = sum(len(self._search(piece, False).others) for piece in sample)
        return found * self.most_pairs / np.diff(before)[sample].sum()

    def blocks(self, piece: int) -> Iterator[Block]:
        block = self._search(piece, self._measure)
        yield self._with_rings(block) if self._measure else block

    def _search(self, piece: int, measure: bool) -> Block:
        first, last = map(int, self._bounds[piece : piece + 2])
        skip = np.arange(first, last) if self._skip is None else self._skip[first:last]
        return self._cells.search(self._query, first, last, skip, self._later_only, measure)

    def _with_rings(self, block: Block) -> Block:
        last = len(self._edges) - 1
        rings = search_sorted(self._outside[:last], block.chords)
        is_geodesic = self.points.space.geod is not None
        if is_geodesic:
            doubtful = np.flatnonzero(block.chords > self._inside[rings])
            owners = block.sites[np.searchsorted(block.starts, doubtful, side="right") - 1]
            exact = self.origins.distances(owners, self.points, block.others[doubtful])
            rings[doubtful] = np.searchsorted(self._edges, exact)
        block = replace(block, rings=rings)
        if is_geodesic or self._hollow:
            block = block.keep((rings >= self._hollow) & (rings <= last))
        return block
