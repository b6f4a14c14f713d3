"""Neighbours by distance: a disc, a ring, or a disc cut into rings, found through sorted cells.

A KD-tree returns its pairs all at once and cannot be read from a kernel. Sorted cells give
each site a few runs of candidates, so the size of a block is known before it is searched.
Only occupied cells exist, which keeps clustered points as cheap as even ones.
"""

import copy
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._core import parallel
from .._core.arrays import Floats, Ints, offsets, search_sorted, slices
from .._core.kernels import kernel
from .blocks import PAIRS_PER_BLOCK, Block, piece_bounds
from .geometry import Points

Axes = tuple[Floats, ...]
_SAMPLED_PIECES = 64


@dataclass(frozen=True)
class Sorted:
    """Points in the order of their cells."""

    order: Ints
    coordinates: Floats  # a row an axis
    cell_keys: Ints
    cell_starts: Ints


@dataclass(frozen=True)
class Query:
    """Points to search around, with the runs of candidates for each of their cells."""

    points: Sorted
    run_starts: Ints
    run_ends: Ints
    candidates_before: Ints


class CellIndex:
    def __init__(self, axes: Axes, reach: float) -> None:
        self._reach = reach
        # A sample sets the extent. Points beyond it join the outer cells, which costs only time.
        sample = np.sort([axis[:: max(1, len(axis) // 2000)] for axis in axes], axis=1)
        trim = sample.shape[1] // 500
        self._low = sample[:, trim]
        extent = sample[:, -1 - trim] - self._low
        self._width = max(reach * (1 + 1e-6), extent.max() / 2 ** (58 // len(axes) - 1))
        self._margin = (extent / self._width).astype(np.int64) // 2 + 2
        self._shape = 4 * self._margin + 2
        self._strides = np.cumprod([1, *self._shape[:0:-1]])[::-1]
        self.points = self.sort(axes)
        self._ids = self.points.order.astype(np.uint32)

    @cached_property
    def positions(self) -> Ints:
        """Where each point comes in the sorted order."""
        positions = np.empty(len(self._ids), np.int64)
        positions[self.points.order] = np.arange(len(positions))
        return positions

    def sort(self, axes: Axes) -> Sorted:
        size = len(axes[0])
        keys = parallel.elementwise(self._keys, *axes, dtype=np.int64)
        bits = size.bit_length()
        if int(self._shape.prod()).bit_length() + bits < 63:  # then a plain sort carries the order
            keys <<= bits
            keys |= np.arange(size)
            keys.sort()
            order = keys & ((1 << bits) - 1)
            keys >>= bits
        else:
            order = np.argsort(keys)
            keys = keys[order]
        coordinates = np.empty((len(axes), size))

        def gather(rows: slice) -> None:
            for axis, target in zip(axes, coordinates, strict=True):
                target[rows] = axis[order[rows]]

        parallel.run(gather, slices(size, 1 << 17), "Sorting")
        starts = np.concatenate([[0], np.flatnonzero(keys[1:] != keys[:-1]) + 1, [size]])
        return Sorted(order, coordinates, keys[starts[:-1]], starts)

    def _keys(self, *axes: Floats) -> Ints:
        keys = np.zeros(len(axes[0]), np.int64)
        for axis, low, margin, stride in zip(
            axes, self._low, self._margin, self._strides, strict=True
        ):
            cells = np.minimum(np.maximum((axis - low) / self._width + margin, 1), 4 * margin)
            keys += cells.astype(np.int64) * stride
        return keys

    def query(self, points: Sorted) -> Query:
        steps = itertools.product((-1, 0, 1), repeat=len(self._strides) - 1)
        middles = (np.array(list(steps)) @ self._strides[:-1])[:, None] + points.cell_keys
        starts, ends = parallel.run(
            lambda shift: self.points.cell_starts[
                np.searchsorted(self.points.cell_keys, middles + shift)
            ].astype(np.uint32),
            (-1, 2),
            "Sorting",
        )
        candidates = (ends - starts).sum(axis=0, dtype=np.int64)
        before = offsets(np.repeat(candidates + 1, np.diff(points.cell_starts)))
        return Query(points, starts, ends, before)

    def search(
        self, query: Query, first: int, last: int, skip: Ints, later_only: bool, measure: bool
    ) -> Block:
        """The pairs of a run of query points. ``skip`` has the sorted position of each."""
        room = int(query.candidates_before[last] - query.candidates_before[first])
        starts = np.zeros(last - first + 1, np.int64)
        others, squares = np.empty(room, np.uint32), np.empty(room if measure else 0)
        cells = query.points.cell_starts
        _search(
            self.points.coordinates, self._ids, query.points.coordinates, cells,
            query.run_starts, query.run_ends, int(np.searchsorted(cells, first, "right")) - 1,
            first, skip, later_only, self._reach * self._reach, starts, others, squares,
        )  # fmt: skip
        squares = squares[: starts[-1]]
        sites = query.points.order[first:last]
        return Block(sites, starts, others[: starts[-1]], chords=np.sqrt(squares, out=squares))


@kernel
def _search(
    points: Floats, ids: Ints, origins: Floats, cell_starts: Ints,
    run_starts: Ints, run_ends: Ints, cell: int,
    first: int, skip: Ints, later_only: bool, limit: float,
    starts: Ints, others: Ints, squares: Floats,
) -> None:  # fmt: skip
    xs, ys, zs = points[0], points[1], points[-1]
    is_solid, measure = len(points) == 3, len(squares) > 0
    kept = np.uint64(0)
    for i in range(len(skip)):
        site = first + i
        cell += site >= cell_starts[cell + 1]
        x, y, z = origins[0, site], origins[1, site], origins[-1, site]
        itself = np.uint64(skip[i])
        for run in range(len(run_starts)):
            start = np.uint64(run_starts[run, cell])
            if later_only:
                start = max(start, itself)
            for j in range(start, np.uint64(run_ends[run, cell])):
                square = (xs[j] - x) ** 2 + (ys[j] - y) ** 2
                if is_solid:
                    square += (zs[j] - z) ** 2
                # Write first and count after: a branch here would be mispredicted half the time.
                others[kept] = ids[j]
                if measure:
                    squares[kept] = square
                kept += np.uint64((square <= limit) & (j != itself))
        starts[i + 1] = kept


class Band:
    """The sites within ``edges[-1]`` of each site. Ring j is (edges[j - 1], edges[j]].

    With ``hollow``, ring 0 is left out. With ``measure``, blocks carry rings and chords.
    """

    def __init__(
        self,
        points: Points,
        edges: Floats,
        *,
        hollow: bool = False,
        measure: bool = False,
    ) -> None:
        self.points = self.origins = points
        self._edges = points.widen(edges)
        self._inside, self._outside = points.space.chord_bounds(self._edges)
        self._hollow = hollow
        self._measure = measure or hollow or points.space.geod is not None
        self._cells = CellIndex(points.axes, float(self._outside[-1]))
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
        sampled = sum(len(self._search(piece, False).others) for piece in sample)
        return sampled * self.most_pairs / np.diff(before)[sample].sum()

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
