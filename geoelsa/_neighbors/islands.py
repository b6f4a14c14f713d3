"""Sites without neighbours: tell the user about them, or join each to its nearest."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._core import parallel
from .._core.arrays import Ints
from .._core.errors import counted, warn
from .blocks import Block, Matrix, Neighbors, Stored, matrix_of_pairs
from .geometry import Geometry, Points
from .nearest import REMOTE, Nearest, nearest_distances
from .options import TOUCHING, Neighborhood
from .space import Space


@dataclass(frozen=True)
class Islands:
    sites: int
    count: int
    gap: float = 0.0  # the least distance that gives each a neighbour; 0 if it is not known
    sizes: Ints = field(default_factory=lambda: np.empty(0, np.int64), compare=False)  # of all
    remote: int = 0  # sites whose nearest are very far away

    @classmethod
    def find(
        cls, sizes: Ints, geometry: Geometry, options: Neighborhood, search: Neighbors | None = None
    ) -> "Islands":
        islands = np.flatnonzero(sizes == 0)
        gap = (
            nearest_distances(geometry.points, islands).max()
            if len(islands) and options.distance
            else 0.0
        )
        remote = search.count_remote() if isinstance(search, Nearest) else 0
        return cls(len(sizes), len(islands), gap, sizes, remote)

    @staticmethod
    def all_sizes(maps: Iterable["Islands"]) -> Ints:
        """The numbers of neighbours on all the maps of a call."""
        return np.concatenate([islands.sizes for islands in maps])

    @staticmethod
    def warn(
        maps: Sequence["Islands"],
        options: Neighborhood,
        space: Space,
        are_cells: bool = False,
        so: str = "no local statistics",
    ) -> None:
        """Once for all the groups of a call."""
        if count := sum(islands.count for islands in maps):
            fix = _fix(options, space, max(islands.gap for islands in maps), are_cells)
            warn(f"No neighbours for {counted(count, 'site')}, so {so} there. {fix}")
        if remote := sum(islands.remote for islands in maps):
            warn(
                f"The nearest neighbours of {counted(remote, 'site')} lie over {REMOTE} times as "
                "far as is usual on the map. If that is too far to be related, pass distance= "
                f"beside k={options.k}."
            )
        fewest = min(islands.sites for islands in maps)
        if options.k and not options.distance and fewest <= options.k:
            warn(
                f"With only {fewest} sites, the default k={options.k} makes each the neighbour "
                "of every other. Pass a smaller k, or a distance."
            )


def _fix(options: Neighborhood, space: Space, gap: float, are_cells: bool) -> str:
    if options.contiguity in TOUCHING and are_cells:
        return "A distance reaches across cells without data."
    if options.contiguity in TOUCHING:
        example = '"1 m"' if space.metres else "0.01"
        return (
            f"If shapes lie slightly apart, tolerance={example} bridges the gap; "
            'or use k=, or islands="nearest".'
        )
    if options.distance is None:
        return "Check the weights, and the rows without a value."
    if options.min_distance is not None and options.min_distance.amount:
        return "Widen the ring, or use k=."
    if not gap:
        return "Use a larger distance."
    also = "" if options.k else "; so does k="
    return f"distance={space.spell(gap)} gives every site a neighbour{also}."


def attach_islands(neighbors: Neighbors, points: Points) -> Neighbors:
    """The same neighbours, with each site that has none joined to its nearest, both ways."""
    if isinstance(neighbors, Stored):
        return Stored(with_islands_attached(neighbors.matrix, points))

    def find(piece: int) -> Ints:
        return np.concatenate([block.sites[block.sizes == 0] for block in neighbors.blocks(piece)])

    islands = np.concatenate(parallel.run(find, neighbors.pieces, "Islands"))
    return _Attached(neighbors, _links(islands, points)) if len(islands) else neighbors


def with_islands_attached(matrix: Matrix, points: Points) -> Matrix:
    """The same for a matrix. A new link gets the least weight that any other has."""
    islands = np.flatnonzero(np.diff(matrix.indptr) == 0)
    if not len(islands):
        return matrix
    links = _links(islands, points)
    new = links - links.multiply(matrix.astype(bool))
    return matrix + new * (matrix.data.min() if matrix.nnz else 1.0)


def _links(islands: Ints, points: Points) -> Matrix:
    blocks = list(Nearest(points, 1).around(islands))
    near, far = zip(*((block.owners(), block.others) for block in blocks), strict=True)
    return matrix_of_pairs(np.concatenate(near), np.concatenate(far), len(points))


class _Attached:
    """Streamed neighbours, and a few more links that none of them is."""

    def __init__(self, neighbors: Neighbors, links: Matrix) -> None:
        self._neighbors, self._links = neighbors, links
        self.size, self.pieces = neighbors.size, neighbors.pieces

    def blocks(self, piece: int) -> Iterator[Block]:
        for block in self._neighbors.blocks(piece):
            links = self._links[block.sites]
            places = np.repeat(block.starts[1:], np.diff(links.indptr))
            others = np.insert(block.others, places, links.indices)
            yield Block(block.sites, block.starts + links.indptr, others)
