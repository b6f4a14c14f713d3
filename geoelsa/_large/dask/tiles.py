"""Cut the map into compact tiles, and find the halo that each needs from the others."""

from dataclasses import dataclass

import numpy as np
import shapely

from ..._core.arrays import Bools, Floats, Ints
from ..._neighbors.contiguity import search_boxes
from ..._neighbors.nearest import Nearest
from ..._neighbors.options import Neighborhood
from .parts import Batch


def coordinates(sites: Batch, options: Neighborhood) -> Floats:
    """Earth-centred on the globe, where the 180th meridian is no edge; but shapes stay flat."""
    points = sites.points
    return np.column_stack((points.x, points.y) if options.contiguity else points.axes)


@dataclass(frozen=True)
class Cut:
    """A k-d tree whose leaves are the numbers of the tiles."""

    axis: int
    at: float
    below: "Cut | int"
    above: "Cut | int"


def cut_tiles(sample: Floats, tiles: int, least: int, first: int = 0) -> "Cut | int":
    """Every tile gets at least ``least`` of the sample, so some numbers may go unused."""
    if tiles > 1:
        for axis in np.argsort(-np.subtract(*np.quantile(sample, [0.9, 0.1], axis=0))):
            at = np.quantile(sample[:, axis], tiles // 2 / tiles)
            is_below = sample[:, axis] < at
            if least <= is_below.sum() <= len(sample) - least:
                below = cut_tiles(sample[is_below], tiles // 2, least, first)
                above = cut_tiles(sample[~is_below], tiles - tiles // 2, least, first + tiles // 2)
                return Cut(int(axis), float(at), below, above)
    return first


def members(tree: "Cut | int", places: Floats, rows: Ints) -> dict[int, Ints]:
    """The rows that fall in each tile."""
    if not len(rows):
        return {}
    if not isinstance(tree, Cut):
        return {tree: rows}
    is_below = places[rows, tree.axis] < tree.at
    return members(tree.below, places, rows[is_below]) | members(
        tree.above, places, rows[~is_below]
    )


def _boxes(sites: Batch, options: Neighborhood) -> tuple[Floats, Floats]:
    """The low and high corners of each site."""
    if options.contiguity:
        bounds = shapely.bounds(sites.geometry.as_shapes()[:])
        return bounds[:, :2], bounds[:, 2:]
    places = coordinates(sites, options)
    return places, places


@dataclass(frozen=True)
class Reach:
    """What a tile covers, and where its sites' neighbours can be: in a box, or in a few balls."""

    extent: tuple[Floats, Floats]
    box: tuple[Floats, Floats]
    centres: Floats
    radii: Floats
    turn: float  # after which x repeats, or 0

    @classmethod
    def of(cls, sites: Batch, options: Neighborhood) -> "Reach":
        (low, high), space = _boxes(sites, options), sites.points.space
        extent, none = (low.min(axis=0), high.max(axis=0)), np.zeros(0)
        if options.contiguity:
            boxes = search_boxes(sites.geometry.as_shapes(), space, options.gap(space))
            box = boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)
            return cls(extent, box, low[:0], none, space.turn if space.geod else 0)
        if options.k is None:
            radii = space.chord_bounds(
                sites.points.widen(np.array(options.band_edges(space)[-1:]))
            )[1]
        else:  # the k nearest within the tile bound the k nearest of all
            radii = Nearest(sites.points, min(options.k, len(sites) - 1)).reach()
        radii = radii * (1 + 1e-6)
        usual = np.quantile(radii, 0.999)
        box = extent[0] - usual, extent[1] + usual
        # An outlier reaches far, and as a box would borrow much of the map.
        beyond = ((low - radii[:, None] < box[0]) | (high + radii[:, None] > box[1])).any(axis=1)
        return cls(extent, box, low[beyond], np.broadcast_to(radii, len(low))[beyond], 0)

    def meets(self, low: Floats, high: Floats) -> Bools:
        """Which of some boxes may hold a neighbour."""
        is_near = np.zeros(len(low), bool)
        for shift in {0, self.turn, -self.turn}:
            moved = shift * np.eye(low.shape[1])[0]
            is_near |= ((low <= self.box[1] + moved) & (high >= self.box[0] + moved)).all(axis=1)
        near = _gap(self.centres, low.min(axis=0), high.max(axis=0)) <= self.radii
        for centre, radius in zip(self.centres[near], self.radii[near], strict=True):
            is_near |= _gap(centre, low, high) <= radius
        return is_near


def _gap(point: Floats, low: Floats, high: Floats) -> Floats:
    return np.linalg.norm(point - np.clip(point, low, high), axis=1)


def lenders(reaches: list[Reach]) -> list[list[int]]:
    """For each tile, the others that it borrows from."""
    low, high = (np.array([reach.extent[side] for reach in reaches]) for side in (0, 1))
    return [
        [int(j) for j in np.flatnonzero(reach.meets(low, high)) if j != i]
        for i, reach in enumerate(reaches)
    ]


def halo(lender: Batch, reach: Reach, options: Neighborhood) -> Batch:
    """The sites of one tile that another may need as neighbours."""
    return lender.take(np.flatnonzero(reach.meets(*_boxes(lender, options))))
