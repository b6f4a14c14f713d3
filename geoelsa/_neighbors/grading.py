"""Derive other neighbours from first ones: higher orders, and weights that fade."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.checks import number_between, one_of, settle
from .._core.errors import GeoElsaError, counted
from .blocks import Matrix, check_pairs
from .contiguity import shared_lengths
from .geometry import Geometry, repaired
from .space import parse_length


@dataclass(frozen=True)
class Decay:
    decay: str | None = None
    power: float = 1.0
    bandwidth: Any = None

    def __post_init__(self) -> None:
        one_of("decay", self.decay, ["inverse", "exponential", "boundary", None])
        if number_between("power", self.power, 0) != 1 and self.decay != "inverse":
            raise GeoElsaError('power belongs to decay="inverse". Pass that too, or leave it out.')
        if self.bandwidth is not None:
            if self.decay != "exponential":
                raise GeoElsaError('bandwidth belongs to decay="exponential". Pass that too.')
            settle(self, bandwidth=parse_length("bandwidth", self.bandwidth))


def orders(matrix: Matrix, limit: float) -> Iterator[Matrix]:
    """The sites that are exactly one, two, three ... steps away."""
    from scipy import sparse

    step = matrix.astype(bool)
    reached, frontier = sparse.csr_array(sparse.identity(step.shape[0], dtype=bool)), step
    while True:
        yield frontier.astype(float)
        reached = reached + frontier
        sample = frontier[np.arange(0, step.shape[0], max(1, step.shape[0] // 256))]
        check_pairs(reached.nnz + (sample @ step).nnz * step.shape[0] / sample.shape[0], limit)
        frontier = (frontier @ step) > reached


def graded(matrix: Matrix, geometry: Geometry, options: Decay, tolerance: float) -> Matrix:
    if options.decay is None:
        return matrix
    matrix = matrix.copy()
    rows, columns = np.repeat(np.arange(len(geometry)), np.diff(matrix.indptr)), matrix.indices
    if options.decay == "boundary":
        if "polygons" not in geometry.kinds:
            raise GeoElsaError('decay="boundary" needs polygons. Use "inverse" or "exponential".')
        shapes = repaired(geometry.as_shapes())
        low, high = np.minimum(rows, columns), np.maximum(rows, columns)
        matrix.data = shared_lengths(shapes[low], shapes[high], geometry.space, tolerance)
    else:
        distances = geometry.points.distances(rows, geometry.points, columns)
        matrix.data = _fade(distances, geometry, options)
    matrix.eliminate_zeros()
    return matrix


def _fade(distances: Any, geometry: Geometry, options: Decay) -> Any:
    if options.decay == "exponential":
        if options.bandwidth is not None:
            return np.exp(-distances / geometry.space.measure(options.bandwidth))
        return np.exp(-distances / (distances.mean() if distances.any() else 1.0))
    if coincident := int((distances == 0).sum()):
        raise GeoElsaError(
            f'decay="inverse" is infinite for {counted(coincident, "neighbour")} at distance 0. '
            'Use decay="exponential", or merge the coincident sites.'
        )
    return distances**-options.power
