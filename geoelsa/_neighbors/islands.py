"""Tell the user about sites with no neighbours, or with all others as neighbours."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._core.arrays import Ints
from .._core.errors import counted, warn
from .geometry import Geometry, Points
from .nearest import kd_tree
from .options import TOUCHING, Neighborhood
from .space import Space


@dataclass(frozen=True)
class Islands:
    sites: int
    count: int
    gap: float = 0.0  # the least distance that gives each a neighbour; 0 if it is not known

    @classmethod
    def find(cls, sizes: Ints, geometry: Geometry, options: Neighborhood) -> "Islands":
        islands = np.flatnonzero(sizes == 0)
        gap = _farthest_gap(geometry.points, islands) if len(islands) and options.distance else 0.0
        return cls(len(sizes), len(islands), gap)

    @staticmethod
    def warn(
        maps: Sequence["Islands"], options: Neighborhood, space: Space, are_cells: bool = False
    ) -> None:
        """Once for all the groups of a call."""
        if count := sum(each.count for each in maps):
            fix = _fix(options, space, max(each.gap for each in maps), are_cells)
            warn(f"No neighbours for {counted(count, 'site')}, so no local statistics there. {fix}")
        fewest = min(each.sites for each in maps)
        if options.k is not None and fewest <= options.k:
            warn(
                f"With only {fewest} sites, the default k={options.k} makes each the neighbour "
                "of every other. Pass a smaller k, or a distance."
            )


def _farthest_gap(points: Points, sites: Ints) -> float:
    tree = kd_tree(np.column_stack(points.axes))
    nearest = tree.query(tree.data[sites], [2])[1][:, 0]
    return float(points.distances(sites, points, nearest).max())


def _fix(options: Neighborhood, space: Space, gap: float, are_cells: bool) -> str:
    if options.contiguity in TOUCHING and are_cells:
        return "A distance reaches across cells without data."
    if options.contiguity in TOUCHING:
        example = '"1 m"' if space.metres else "0.01"
        return f"If shapes are a hair apart, tolerance={example} bridges the gap; or use k=."
    if options.distance is None:
        return "Check the weights, and the rows without a value."
    if options.min_distance is not None and options.min_distance.amount:
        return "Widen the ring, or use k=."
    if not gap:
        return "Use a larger distance."
    return f"distance={space.spell(gap)} gives every site a neighbour; so does k=."
