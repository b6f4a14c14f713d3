"""A frame's neighbours as one matrix, for ``weights`` and the simulations."""

from itertools import islice
from typing import Any

import numpy as np

from .._core.arrays import Ints
from .._core.checks import whole_number
from .._core.errors import TooFewSites
from .._core.workers import Workers
from .._neighbors.blocks import Matrix
from .._neighbors.grading import Decay, graded, orders
from .._neighbors.graphs import to_graph
from .._neighbors.islands import Islands
from .._neighbors.options import Neighborhood
from .._neighbors.search import find_matrix, gap_tolerance, stored_limit
from .layer import Layer, Resolved


def matrix_among(
    layer: Layer, rows: Ints, neighborhood: Resolved, workers: Workers
) -> tuple[Matrix, Islands]:
    if len(rows) < 2:
        raise TooFewSites("Neighbours need at least 2 rows with a geometry. Check the filter.")
    options, geometry = neighborhood.among(rows), layer.geometry(rows)
    matrix = find_matrix(geometry, options, workers)
    return matrix, Islands.find(np.diff(matrix.indptr), geometry, options)


def neighbor_matrix(layer: Layer, rows: Ints, neighborhood: Resolved) -> Matrix:
    """Among some rows, with a warning if any has no neighbour."""
    matrix, islands = matrix_among(layer, rows, neighborhood, layer.workers)
    Islands.warn([islands], neighborhood.options, layer.space)
    return matrix


def build_weights(layer: Layer, options: Neighborhood, order: int, decay: Decay) -> Any:
    order = whole_number("order", order, 1)
    frame, rows = layer.frame, layer.located_rows
    matrix = neighbor_matrix(layer, rows, layer.resolve(options, rows))
    if order > 1:
        matrix = next(islice(orders(matrix, stored_limit(options)), order - 1, None))
    matrix = graded(matrix, layer.geometry(rows), decay, gap_tolerance(options, layer.space))
    return to_graph(matrix, rows, frame.index)
