"""Neighbours as the statistics see them: a stream of blocks of bounded size."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from .._core import parallel
from .._core.arrays import Array, Bools, Floats, Ints, has_repeats, offsets
from .._core.errors import GeoElsaError
from .._core.kernels import kernel

PAIRS_PER_BLOCK = 1 << 20
MAX_STREAMED_PAIRS = 1e10
MAX_STORED_PAIRS = 2e8

Matrix = Any  # a scipy.sparse.csr_array, which is imported only where one is built
_Compressed = tuple[Array, Array, Array]  # its data, indices and indptr


@dataclass(frozen=True)
class Block:
    """Site ``sites[i]`` has the neighbours ``others[starts[i]:starts[i + 1]]``.

    The other arrays have an entry a pair, or are empty: weights are then 1 and rings 0.
    """

    sites: Ints
    starts: Ints
    others: Ints  # uint32, which spares the kernels a check for negative indices
    weights: Floats = field(default_factory=lambda: np.empty(0))
    chords: Floats = field(default_factory=lambda: np.empty(0))
    rings: Ints = field(default_factory=lambda: np.empty(0, np.int32))

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    def owners(self) -> Ints:
        """The site at the near end of each pair."""
        return np.repeat(self.sites, self.sizes)

    def add_up(self, terms: Array) -> Floats:
        """Each site's sum of some terms, of which there is one a pair."""
        owners = np.repeat(np.arange(len(self.sites)), self.sizes)
        return np.bincount(owners, terms, len(self.sites)).astype(float, copy=False)

    def keep(self, pairs: Bools) -> "Block":
        kept = np.flatnonzero(pairs)
        if len(kept) == len(pairs):
            return self

        def some(values: Array) -> Array:
            return values[kept] if len(values) else values

        return replace(
            self,
            starts=np.searchsorted(kept, self.starts),
            others=self.others[kept],
            weights=some(self.weights),
            chords=some(self.chords),
            rings=some(self.rings),
        )


class Neighbors(Protocol):
    """Pieces of work that together cover each site once."""

    @property
    def size(self) -> int: ...

    @property
    def pieces(self) -> range: ...

    def blocks(self, piece: int) -> Iterator[Block]: ...


class Stored:
    """Neighbours held whole, in a sparse matrix without loops or zeros."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix
        self.size = matrix.shape[0]
        self.is_binary = bool((matrix.data == 1).all())
        self._bounds = piece_bounds(matrix.indptr + np.arange(self.size + 1), PAIRS_PER_BLOCK // 4)
        self.pieces = range(len(self._bounds) - 1)

    def blocks(self, piece: int) -> Iterator[Block]:
        first, last = self._bounds[piece : piece + 2]
        starts = self.matrix.indptr[first : last + 1].astype(np.int64)
        pairs = slice(starts[0], starts[-1])
        weights = np.empty(0) if self.is_binary else self.matrix.data[pairs]
        others = self.matrix.indices[pairs].astype(np.uint32)
        yield Block(np.arange(first, last), starts - starts[0], others, weights)


def piece_bounds(cost_before: Ints, cost: int) -> Ints:
    """Cut sites into runs of about the given cost, from the running total of their costs."""
    sites = len(cost_before) - 1
    if cost_before[-1] <= cost:
        return np.array([0, sites])
    if cost_before[-1] // cost >= sites:
        return np.arange(sites + 1)
    marks = np.searchsorted(cost_before, np.arange(cost, cost_before[-1], cost))
    marks = np.append(marks, sites)
    return np.append(0, marks[np.diff(marks, prepend=0) > 0])


def check_pairs(pairs: float, limit: float, fix: str = "a smaller distance or k") -> None:
    """Refuse more pairs than the limit, and name the fix."""
    if pairs > limit:
        raise GeoElsaError(
            f"This would take about {pairs:.2g} pairs, more than max_pairs={limit:.2g}. "
            f"Choose {fix}, use by= if places repeat, or raise max_pairs."
        )


def matrix_of_pairs(first: Ints, second: Ints, size: int) -> Matrix:
    """Ones that join each pair in both directions."""
    from scipy import sparse

    rows, columns = np.r_[first, second], np.r_[second, first]
    matrix = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
    matrix.data[:] = 1  # repeated pairs were summed
    return matrix


def submatrix(matrix: Matrix, sites: Ints) -> Matrix:
    """The rows and columns of some sites. On a small map, SciPy's way is mostly checks."""
    from scipy import sparse

    if has_repeats(sites):
        return matrix[sites][:, sites]
    numbers = np.full(matrix.shape[0], -1, matrix.indices.dtype)
    numbers[sites] = np.arange(len(sites))
    most = int((matrix.indptr[sites + 1] - matrix.indptr[sites]).sum())
    part = np.empty(most), np.empty(most, numbers.dtype), np.zeros(len(sites) + 1, numbers.dtype)
    _restrict((matrix.data, matrix.indices, matrix.indptr), sites, numbers, part)
    return sparse.csr_array(part, (len(sites), len(sites)))


@kernel
def _restrict(whole: _Compressed, sites: Ints, numbers: Ints, part: _Compressed) -> None:
    """``numbers`` has each site's place in the part, and -1 for the rest."""
    (weights, others, starts), (new_weights, new_others, new_starts), kept = whole, part, 0
    for row, site in enumerate(sites):
        for pair in range(starts[site], starts[site + 1]):
            new_weights[kept], new_others[kept] = weights[pair], numbers[others[pair]]
            kept += new_others[kept] >= 0
        new_starts[row + 1] = kept


def collect(neighbors: Neighbors) -> Matrix:
    """A stream of neighbours as one matrix."""
    from scipy import sparse

    if isinstance(neighbors, Stored):
        return neighbors.matrix

    def compact(piece: int) -> list[tuple[Ints, Ints, Ints]]:
        return [(b.sites, b.sizes, b.others.astype(np.int32)) for b in neighbors.blocks(piece)]

    parts = [
        row for rows in parallel.stream(compact, neighbors.pieces, "Searching") for row in rows
    ]
    sites, sizes, others = (np.concatenate(part) for part in zip(*parts, strict=True))
    shape = (neighbors.size, neighbors.size)
    starts = offsets(sizes).astype(np.int32 if len(others) < 2**31 else np.int64)
    matrix = sparse.csr_array((np.ones(len(others)), others, starts), shape=shape)
    place = np.empty_like(sites)
    place[sites] = np.arange(len(sites))
    matrix = matrix[place]
    matrix.sort_indices()
    return matrix
