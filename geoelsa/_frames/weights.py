"""A frame's neighbours as one matrix, for ``weights`` and the simulations."""

from itertools import islice
from typing import Any

import numpy as np

from .._core.arguments import built, tracks_options
from .._core.arrays import Ints
from .._core.checks import one_of, whole_number
from .._core.errors import TooFewSites, warn
from .._neighbors.blocks import Matrix, collect
from .._neighbors.grading import Decay, graded, orders
from .._neighbors.graphs import MADE_WITH, Weights, to_graph
from .._neighbors.islands import Islands, with_islands_attached
from .._neighbors.options import Neighborhood
from .._neighbors.pysal import libpysal_matrix
from .._neighbors.search import find_neighbors
from .._neighbors.space import Distance
from .groups import Groups
from .layer import Accessor, Layer, Resolved


def matrix_among(layer: Layer, rows: Ints, neighborhood: Resolved) -> tuple[Matrix, Islands]:
    """The neighbours among some rows, and which of them have none."""
    if len(rows) < 2:
        raise TooFewSites("Neighbours need at least 2 rows with a geometry. Check the filter.")
    options, geometry = neighborhood.among(rows), layer.geometry(rows)
    matrix = collect(search := find_neighbors(geometry, options, options.stored_limit))
    return matrix, Islands.find(np.diff(matrix.indptr), geometry, options, search)


def neighbor_matrix(layer: Layer, rows: Ints, neighborhood: Resolved) -> Matrix:
    """Among some rows, with a warning if any has no neighbour."""
    matrix, islands = matrix_among(layer, rows, neighborhood)
    Islands.warn([islands], neighborhood.options, layer.space)
    return matrix


def _build_weights(
    layer: Layer, neighborhood: Neighborhood, *, order: int, decay: Decay, engine: str | None
) -> Any:
    """The libpysal graph that ``weights`` returns."""
    order, rows = whole_number("order", order, 1), layer.located_rows
    resolved = layer.resolve(neighborhood, rows, uses_islands=order > 1 or decay.name is not None)
    options, geometry = resolved.options, layer.geometry(rows)
    if options.weights is None:
        Groups(layer, None).check_repeats(rows)
    if one_of("engine", engine, ["libpysal", None]) and len(rows) > 1:
        matrix = libpysal_matrix(geometry, options)
        if options.islands:
            matrix = with_islands_attached(matrix, geometry.points)
        islands = Islands.find(np.diff(matrix.indptr), geometry, options)
    else:
        matrix, islands = matrix_among(layer, rows, resolved)
    Islands.warn([islands], options, layer.space)
    if order > 1 and matrix.nnz:
        steps = (
            islice(orders(matrix, options.stored_limit), order - 1, None)
            if order < len(rows)
            else iter(())
        )
        matrix = next(steps, matrix * 0)
        matrix.eliminate_zeros()
        if not matrix.nnz:
            warn(f"No two sites are {order:,} steps apart, so the graph is empty. Lower order.")
    matrix = graded(matrix, geometry, decay, options)
    if options.islands:  # an order or a decay can leave new ones
        matrix = with_islands_attached(matrix, geometry.points)
    graph = to_graph(matrix, rows, layer.frame.index)
    made = {"order": order if order > 1 else None, "engine": engine, **decay.as_given()}
    setattr(graph, MADE_WITH, options.as_given() | {n: v for n, v in made.items() if v is not None})
    return graph


class WeightsMethod(Accessor):
    @tracks_options
    def weights(
        self,
        *,
        order: int = 1,
        decay: str | None = None,
        power: float = 1.0,
        bandwidth: Distance | None = None,
        engine: str | None = None,
        distance: Distance | None = None,
        min_distance: Distance | None = None,
        k: int | None = None,
        contiguity: str | None = None,
        tolerance: Distance | None = None,
        weights: Weights | None = None,
        islands: str | None = None,
        n_jobs: int | None = None,
        progress: bool = True,
        max_pairs: float | None = None,
    ) -> Any:
        """Build the neighbourhood as a graph, to inspect, to reuse or to hand to PySAL.

        The options not listed here are those of `compute`.

        Parameters
        ----------
        order : int
            Neighbours exactly this many steps away, and no fewer.
        decay : {"inverse", "exponential", "gaussian", "bisquare", "triangular", "boundary"}
            Weights of 1 / d^power, of exp(−d / bandwidth), of one of libpysal's three kernels,
            or of the shared boundary's length. Lengths are in the CRS's unit, or in metres for
            longitude and latitude.
        power : float
            For the inverse decay.
        bandwidth : float or str, optional
            For the exponential decay it is by default the mean distance between neighbours. A
            kernel is 0 beyond it, and by default it is ``distance``, or else the longest link.
        engine : {"libpysal", None}
            Let libpysal build the contiguity, distance band or k nearest, for the very graph
            that PySAL gives. It needs shared vertices, and breaks ties among the nearest.

        Returns
        -------
        libpysal.graph.Graph
            On the frame's index.

        Examples
        --------
        >>> tracts = geoelsa.datasets.boston()
        >>> graph = tracts.elsa.weights(decay="inverse", power=2)
        >>> int(graph.cardinalities[0])
        8
        >>> result = tracts.elsa.lisa("home_value", weights=graph, permutations=999)
        """
        arguments = locals()
        return _build_weights(
            self._layer(),
            built(Neighborhood.parse, arguments),
            order=order,
            decay=built(Decay.parse, arguments),
            engine=engine,
        )
