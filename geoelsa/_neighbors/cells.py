"""Find the points within reach of others, through cells as wide as the reach.

A KD-tree returns its pairs all at once and cannot be read from a kernel. Sorted cells give
each site a few runs of candidates, so the size of a block is known before it is searched.
Only occupied cells exist, which keeps clustered points as cheap as even ones.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core.arrays import Floats, Ints, offsets, slices
from .._core.kernels import kernel
from .._core.workers import Workers
from .blocks import Block

Axes = tuple[Floats, ...]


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
    def __init__(self, axes: Axes, reach: float, workers: Workers) -> None:
        self._reach, self._workers = reach, workers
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
        size, workers = len(axes[0]), self._workers
        keys = workers.elementwise(self._keys, *axes, dtype=np.int64)
        bits = size.bit_length()
        if int(self._shape.prod()).bit_length() + bits < 63:  # then a plain sort carries the order
            keys <<= bits
            keys |= np.arange(size)
            keys = workers.sorted(keys)
            order = keys & ((1 << bits) - 1)
            keys >>= bits
        else:
            order = np.argsort(keys)
            keys = keys[order]
        coordinates = np.empty((len(axes), size))

        def gather(rows: slice) -> None:
            for axis, target in zip(axes, coordinates, strict=True):
                target[rows] = axis[order[rows]]

        workers.run(gather, slices(size, 1 << 17), "Sorting")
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
        starts, ends = self._workers.run(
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
    found = np.uint64(0)
    for i in range(len(skip)):
        site = first + i
        cell += site >= cell_starts[cell + 1]
        x, y, z = origins[0, site], origins[1, site], origins[-1, site]
        own = np.uint64(skip[i])
        for run in range(len(run_starts)):
            start = np.uint64(run_starts[run, cell])
            if later_only:
                start = max(start, own)
            for j in range(start, np.uint64(run_ends[run, cell])):
                square = (xs[j] - x) ** 2 + (ys[j] - y) ** 2
                if is_solid:
                    square += (zs[j] - z) ** 2
                # Write first and count after: a branch here would be mispredicted half the time.
                others[found] = ids[j]
                if measure:
                    squares[found] = square
                found += np.uint64((square <= limit) & (j != own))
        starts[i + 1] = found
