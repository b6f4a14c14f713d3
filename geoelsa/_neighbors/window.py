"""A neighbourhood on a regular grid, as a window that slides over the cells."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from .._core import parallel
from .._core.arrays import Array, Bools, Floats, Ints, offsets, slices
from .._core.errors import GeoElsaError
from .._core.kernels import formula, kernel
from .blocks import PAIRS_PER_BLOCK, Block

_CELLS_PER_PIECE = 1 << 23
_MOST_CELLS_IN_A_WINDOW = 2e7


@dataclass(frozen=True)
class Stencil:
    window: Bools  # around a cell, itself included

    @classmethod
    def of_rule(cls, rule: str) -> "Stencil":
        rows, columns = np.abs(np.mgrid[-1:2, -1:2])
        return cls(rows + columns <= (2 if rule == "queen" else 1))

    @classmethod
    def of_band(
        cls, edges: Floats, steps: tuple[float, float], shape: tuple[int, int]
    ) -> "Stencil":
        """``edges`` has the outer distance, after the inner one if there is a ring."""
        reach = [
            int(min(edges[-1] / step, size - 1)) for step, size in zip(steps, shape, strict=True)
        ]
        if (cells := (2 * reach[0] + 1) * (2 * reach[1] + 1)) > _MOST_CELLS_IN_A_WINDOW:
            raise GeoElsaError(
                f"This distance makes a window of {cells:,} cells around each cell. Choose a "
                "smaller one, or coarsen the raster."
            )
        down, across = (np.arange(-r, r + 1) * step for r, step in zip(reach, steps, strict=True))
        distance = np.hypot(down[:, None], across)
        is_inner = (distance <= edges[0]) & (distance > 0) & (len(edges) == 2)
        return cls((distance <= edges[-1]) & ~is_inner)

    @property
    def margins(self) -> tuple[int, int]:
        return self.window.shape[0] // 2, self.window.shape[1] // 2


class Runs(NamedTuple):
    """A window on a flat, padded block, as kernels read it. Offsets count from its corner."""

    starts: Ints  # of each stretch of cells in the window
    ends: Ints
    centre: int
    width: int  # of the block
    columns: int  # inside the margins
    sites_before: Ints  # each cell, which numbers the sites


class Window:
    """The neighbours of the sites inside the margins of a padded block.

    Sites are numbered in row order over the whole block. Statistics slide their own kernels over
    it, or else take its blocks of pairs as from any other neighbourhood.
    """

    def __init__(self, stencil: Stencil, is_site: Bools) -> None:
        (down, across), (height, width) = stencil.margins, is_site.shape
        changes = np.diff(np.pad(stencil.window, ((0, 0), (1, 1))).astype(np.int8), axis=1)
        starts, ends = (np.argwhere(changes == sign) @ [width, 1] for sign in (1, -1))
        self._stencil, self._is_site, self._rows = stencil, is_site.ravel(), height - 2 * down
        self.runs = Runs(
            starts=starts.astype(np.uint64),
            ends=ends.astype(np.uint64),
            centre=down * width + across,
            width=width,
            columns=width - 2 * across,
            sites_before=offsets(self._is_site),
        )
        self.size, self.area = int(self.runs.sites_before[-1]), int(stencil.window.sum())
        inside = np.zeros_like(is_site)
        inside[down : height - down, across : width - across] = True
        self.inner_sites = np.flatnonzero(inside[is_site])
        self._slices = slices(len(self.inner_sites), PAIRS_PER_BLOCK // self.area)
        self.pieces = range(len(self._slices))

    def lay_out(self, values: Array, blank: float, dtype: type) -> Array:
        """The sites' values on the flat block."""
        cells: Array = np.full(self._is_site.size, blank, dtype)
        cells[self._is_site] = values
        return cells

    def slide(self, visit: Callable[[int, int], None], cost: int) -> None:
        """Call ``visit(first, stop)`` on runs of rows, where a cell takes ``cost`` steps."""
        rows = slices(self._rows, _CELLS_PER_PIECE // (self.runs.width * cost))
        parallel.run(lambda some: visit(some.start, some.stop), rows, "Cells")

    def sizes(self) -> Ints:
        """Each site's number of neighbours."""
        sizes = np.zeros(self.size, np.int32)
        self.slide(partial(_count, self.runs, sizes), len(self.runs.starts))
        return sizes

    @cached_property
    def _cells(self) -> Ints:
        return np.flatnonzero(self._is_site)

    def blocks(self, piece: int) -> Iterator[Block]:
        sites = self.inner_sites[self._slices[piece]]
        steps = np.argwhere(self._stencil.window) @ [self.runs.width, 1] - self.runs.centre
        around = self._cells[sites, None] + steps[steps != 0]
        is_neighbor = self._is_site[around]
        others = self.runs.sites_before[around[is_neighbor]].astype(np.uint32)
        yield Block(sites, offsets(is_neighbor.sum(axis=1)), others)


@kernel
def _count(runs: Runs, sizes: Ints, first_row: int, stop_row: int) -> None:
    before, count = runs.sites_before, np.empty(runs.columns, np.int64)
    for row in range(first_row, stop_row):
        corner = row * runs.width
        count[:] = -1
        for run in range(len(runs.starts)):
            left = before[corner + np.int64(runs.starts[run]) :]
            right = before[corner + np.int64(runs.ends[run]) :]
            for i in range(len(count)):
                count[i] += right[i] - left[i]
        for i in range(len(count)):
            cell = corner + runs.centre + i
            if before[cell + 1] > before[cell]:
                sizes[before[cell]] = count[i]


@formula
def slide_histogram(
    starts: Ints, ends: Ints, codes: Ints, corner: np.uint64, is_first: bool, counts: Ints
) -> None:
    """Bring the window's class counts to a corner. A step right changes only each run's ends."""
    if is_first:
        counts[:] = 0
        for run in range(len(starts)):
            for cell in range(corner + starts[run], corner + ends[run]):
                counts[codes[cell]] += 1
    else:
        last = corner - np.uint64(1)
        for run in range(len(starts)):
            counts[codes[last + starts[run]]] -= 1
            counts[codes[last + ends[run]]] += 1
