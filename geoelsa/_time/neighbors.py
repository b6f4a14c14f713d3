"""Neighbours in space and time: the rows around each site of one period."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._core.arrays import Array, offsets, order_of_codes
from .._local.focal import Inputs, Series
from .._neighbors.blocks import PAIRS_PER_BLOCK, Block, piece_bounds
from .network import Network


class Surroundings:
    """The rows within a window, as the `Neighbors` of the sites of the period in its middle.

    A site's neighbours are the rows at its neighbouring places, and its own place's other rows.
    A row of its own place weighs as much as its heaviest neighbouring place does.
    """

    def __init__(self, network: Network, now: slice, near: slice, key: Array) -> None:
        """``now`` and ``near`` are runs of the network's sites, and ``key`` ranks those of now."""
        own = now.start + np.argsort(key, kind="stable")
        self.rows = np.r_[own, near.start : now.start, now.stop : near.stop]
        self.size, places = len(own), network.places[self.rows]
        rank = np.full(network.links.shape[0], -1, np.int32)
        rank[places[: self.size]] = np.arange(self.size)
        absent = np.unique(places[rank[places] < 0])
        rank[absent] = self.size + np.arange(len(absent))
        self._by_place = order_of_codes(rank[places])
        self._starts = offsets(np.bincount(rank[places]))

        links = network.links[places[: self.size]]
        weights = np.empty(0) if (links.data == 1).all() else links.data
        others = rank[links.indices]
        self._links = Block(np.arange(self.size), links.indptr, others, weights).keep(others >= 0)
        depths = offsets(np.diff(self._starts)[self._links.others])[self._links.starts]
        self._bounds = piece_bounds(depths + self._starts[: self.size + 1], PAIRS_PER_BLOCK)
        self.pieces = range(len(self._bounds) - 1)

    def blocks(self, piece: int) -> Iterator[Block]:
        links, (first, stop) = self._links, self._bounds[piece : piece + 2]
        sites, pairs = np.arange(first, stop), slice(links.starts[first], links.starts[stop])
        starts = links.starts[first : stop + 1] - pairs.start
        places = np.insert(links.others[pairs], starts[:-1], sites)
        depths, weights = np.diff(self._starts)[places], links.weights[pairs]
        ends = offsets(depths)
        rows = np.arange(ends[-1]) + np.repeat(self._starts[places] - ends[:-1], depths)
        if len(links.weights):
            heaviest = np.zeros(len(sites))
            np.maximum.at(heaviest, np.repeat(sites - first, np.diff(starts)), weights)
            weights = np.insert(weights, starts[:-1], np.where(heaviest > 0, heaviest, 1.0))
            weights = np.repeat(weights, depths)
        others = self._by_place[rows].astype(np.uint32)
        block = Block(sites, ends[starts + np.arange(len(starts))], others, weights)
        yield block.keep(others != block.owners())

    def series(self, inputs: Inputs) -> Series:
        """What the tests draw, from the values at the ``rows``."""
        from scipy import sparse

        links, rows = self._links, tuple(column.take(self._by_place) for column in inputs)
        series = Series(rows, self._starts, links.sizes, None)
        if not len(links.weights):
            return series
        shape = self.size, len(self._starts) - 1
        matrix = sparse.csr_array((links.weights, links.others, links.starts), shape)
        return replace(series, weights=matrix)
