"""The k nearest sites, with every tie at the k-th distance."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._core.arrays import Bools, Floats, Ints, offsets, slices
from .blocks import PAIRS_PER_BLOCK, Block
from .geometry import Points
from .space import check_coordinates

_ENTRIES = PAIRS_PER_BLOCK // 8
_MANY = 4096
REMOTE = 10  # times the usual distance


def kd_tree(coordinates: Floats) -> Any:
    """SciPy's tree, built the quick way."""
    from scipy.spatial import cKDTree

    check_coordinates(coordinates)
    return cKDTree(coordinates, balanced_tree=False)


def nearest_others(tree: Any, sites: Ints, threads: int = 1) -> tuple[Floats, Ints]:
    """For some of a tree's points, the chord to the nearest other one, and which that is."""
    chords, others = tree.query(tree.data[sites], [2], workers=threads)
    return chords[:, 0], others[:, 0]


def nearest_distances(points: Points, sites: Ints) -> Floats:
    """How far some sites are from the nearest other one."""
    tree = kd_tree(np.column_stack(points.axes))
    return points.distances(sites, points, nearest_others(tree, sites)[1])


class Nearest:
    def __init__(self, points: Points, k: int, within: float | None = None) -> None:
        self.size, self._kth_chords = len(points), np.zeros(len(points))
        self._points, self._k, self._within = points, k, within
        self._tree = kd_tree(np.column_stack(points.axes))
        self._runs = slices(self.size, _ENTRIES // (k + 2))
        self.pieces = range(len(self._runs))

    def reach(self, sites: Ints | slice = slice(None)) -> Floats:
        """A chord for each site that holds all of its neighbours."""
        return self._reach(self._tree.query(self._tree.data[sites], [self._k + 1])[0][:, 0])

    def _reach(self, kth_chord: Floats) -> Floats:
        space = self._points.space
        return space.chord_bounds(self._points.widen(space.longest_arc(kth_chord)))[1]

    def estimate_pairs(self) -> float:
        """Ties can make this far more than n · k, where places repeat."""
        sample = self._tree.indices[:: max(1, self.size // 256)]
        counts = self._tree.query_ball_point(
            self._tree.data[sample], self.reach(sample), return_length=True
        )
        return float(counts.mean() - 1) * self.size

    def blocks(self, piece: int) -> Iterator[Block]:
        # The tree's own order keeps successive queries in the cache.
        for block in self.around(self._tree.indices[self._runs[piece]]):
            if self._within is not None:
                lengths = self._points.distances(block.owners(), self._points, block.others)
                block = block.keep(lengths <= self._points.widen(np.array(self._within)))
            yield block

    def count_remote(self, sites: slice = slice(None)) -> int:
        """Once all blocks were made: how many sites had to look far beyond the usual distance."""
        chords = self._kth_chords[sites]
        usual = np.median(chords)
        is_asked = self._within is not None  # the user has said how far is too far
        return 0 if is_asked or not usual else int((chords > REMOTE * usual).sum())

    def around(self, pending: Ints) -> Iterator[Block]:
        """The neighbours of some of the sites."""
        width = self._k + 2
        bound = self._likely_bound(pending, width)
        while len(pending):
            width = min(width, self.size)
            unfinished = []
            for run in slices(len(pending), _ENTRIES // width):
                sites = pending[run]
                origins = self._tree.data.take(sites, axis=0)
                chords, others = self._tree.query(origins, width, distance_upper_bound=bound)
                reach = self._reach(chords[:, self._k])
                done = (np.minimum(chords[:, -1], bound) > reach) | (width == self.size)
                self._kth_chords[sites] = chords[:, self._k]
                unfinished.append(sites[~done])
                keep = self._are_neighbors(sites, chords, others, np.where(done, reach, -1.0))
                sizes = np.einsum("ij->i", keep, dtype=np.int64)  # `sum` is slow on short rows
                yield Block(sites[done], offsets(sizes[done]), others[keep].astype(np.uint32))
            pending, width, bound = np.concatenate(unfinished), 3 * width, np.inf

    def _likely_bound(self, sites: Ints, width: int) -> float:
        """How far nearly all of many sites must look. The tree is quicker if it is told so."""
        if len(sites) < _MANY or width >= self.size:
            return np.inf
        return float(np.quantile(self._tree.query(self._tree.data[sites[::64]], [width])[0], 0.98))

    def _are_neighbors(self, sites: Ints, chords: Floats, others: Ints, reach: Floats) -> Bools:
        keep = (chords <= reach[:, None]) & (others != sites[:, None])
        if self._points.space.geod:  # chords and geodesics can rank near-ties differently
            rows = np.flatnonzero(keep.sum(axis=1) > self._k)
            row, column = np.nonzero(keep[rows])
            exact = np.full((len(rows), keep.shape[1]), np.inf)
            exact[row, column] = self._points.distances(
                sites[rows[row]], self._points, others[rows[row], column]
            )
            kth = np.partition(exact, self._k - 1, axis=1)[:, [self._k - 1]]
            keep[rows] = exact <= self._points.widen(kth)
        return keep
