"""A frame's neighbours as one matrix, for ``weights`` and the simulations."""

from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Ints
from .._core.checks import whole_number
from .._core.errors import TooFewSites
from .._core.workers import Workers
from .._neighbors.blocks import Matrix
from .._neighbors.grading import Decay, graded, orders
from .._neighbors.graphs import to_graph
from .._neighbors.nearest import farthest_gap
from .._neighbors.options import Neighborhood
from .._neighbors.search import find_matrix, gap_tolerance, stored_limit, warn_of_islands
from .layer import Layer


def neighbor_matrix(layer: Layer, rows: Ints, options: Neighborhood) -> Matrix:
    """Among some rows, with a warning if any has no neighbour."""
    if len(rows) < 2:
        raise TooFewSites("Neighbours need at least 2 rows with a geometry. Check the filter.")
    options, geometry = layer.resolve(options, rows).among(rows), layer.geometry(rows)
    matrix = find_matrix(geometry, options, layer.workers)
    islands = np.flatnonzero(np.diff(matrix.indptr) == 0)
    gap = farthest_gap(geometry.points, islands) if len(islands) and options.distance else 0.0
    warn_of_islands(len(islands), options, layer.space, gap)
    return matrix


def build_weights(
    frame: pd.DataFrame, options: Neighborhood, order: int, decay: Decay, workers: Workers
) -> Any:
    from scipy import sparse

    order = whole_number("order", order, 1)
    layer = Layer.read(frame, workers)
    rows = layer.located_rows
    matrix = neighbor_matrix(layer, rows, options)
    if order > 1:
        matrix = next(islice(orders(matrix, stored_limit(options)), order - 1, None))
    entries = graded(
        matrix, layer.geometry(rows), decay, gap_tolerance(options, layer.space)
    ).tocoo()
    places = rows[entries.row], rows[entries.col]
    return to_graph(sparse.csr_array((entries.data, places), (len(frame),) * 2), frame.index)
