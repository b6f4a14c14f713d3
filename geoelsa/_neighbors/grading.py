"""Derive other neighbours from first ones: higher orders, and weights that fade."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._core.arrays import Floats
from .._core.checks import number_between, one_of
from .._core.errors import GeoElsaError, counted
from .blocks import Matrix, check_pairs
from .contiguity import shared_lengths
from .geometry import Geometry, repaired
from .options import Neighborhood
from .pysal import KERNELS, kernel_weights
from .space import Distance, Length, Space, optional_length


@dataclass(frozen=True)
class Decay:
    name: str | None
    power: float
    bandwidth: Length | None

    @classmethod
    def parse(cls, *, decay: str | None, power: float, bandwidth: Distance | None) -> "Decay":
        """Check the options as a user gave them."""
        one_of("decay", decay, ["inverse", "exponential", *KERNELS, "boundary", None])
        if number_between("power", power, 0) != 1 and decay != "inverse":
            raise GeoElsaError('power belongs to decay="inverse". Pass that too, or leave it out.')
        if bandwidth is not None and decay not in ("exponential", *KERNELS):
            raise GeoElsaError(
                'bandwidth belongs to decay="exponential", "gaussian", "bisquare" or '
                '"triangular". Pass one of them too.'
            )
        return cls(decay, power, optional_length("bandwidth", bandwidth))

    def as_given(self) -> dict[str, str | float | None]:
        """The options as JSON values."""
        return {
            "decay": self.name,
            "power": float(self.power) if self.name == "inverse" else None,
            "bandwidth": self.bandwidth.given if self.bandwidth else None,
        }


def orders(matrix: Matrix, limit: float) -> Iterator[Matrix]:
    """The sites that are exactly one, two, three ... steps away, until none are left."""
    from scipy import sparse

    step = matrix.astype(bool)
    reached, frontier = sparse.csr_array(sparse.identity(step.shape[0], dtype=bool)), step
    while True:
        yield frontier.astype(float)
        if not frontier.nnz:
            return
        reached = reached + frontier
        sample = frontier[np.arange(0, step.shape[0], max(1, step.shape[0] // 256))]
        check_pairs(reached.nnz + (sample @ step).nnz * step.shape[0] / sample.shape[0], limit)
        frontier = (frontier @ step) > reached


def graded(matrix: Matrix, geometry: Geometry, decay: Decay, options: Neighborhood) -> Matrix:
    """The same links, weighted by distance or by shared boundary. A weight of 0 drops its link."""
    if decay.name is None:
        return matrix
    matrix = matrix.copy()
    rows, columns = np.repeat(np.arange(len(geometry)), np.diff(matrix.indptr)), matrix.indices
    if decay.name == "boundary":
        if "polygons" not in geometry.kinds:
            raise GeoElsaError('decay="boundary" needs polygons. Use "inverse" or "exponential".')
        shapes = repaired(geometry.as_shapes())
        low, high = np.minimum(rows, columns), np.maximum(rows, columns)
        matrix.data = shared_lengths(
            shapes[low], shapes[high], geometry.space, options.gap(geometry.space)
        )
    else:
        distances = geometry.points.distances(rows, geometry.points, columns)
        matrix.data = _fade(distances, geometry.space, decay, options.distance)
    matrix.eliminate_zeros()
    return matrix


def _fade(distances: Floats, space: Space, decay: Decay, band: Length | None) -> Floats:
    bandwidth = space.measure(decay.bandwidth) if decay.bandwidth else None
    if decay.name == "exponential":
        return np.exp(-distances / (bandwidth or (distances.mean() if distances.any() else 1.0)))
    if decay.name in KERNELS:
        # A hair beyond the longest link, which would otherwise get no weight.
        longest = distances.max(initial=0.0) * (1 + 1e-7) or 1.0
        usual = space.measure(band) if band and longest <= space.measure(band) else longest
        return kernel_weights(distances, bandwidth or usual, decay.name)
    if coincident := int((distances == 0).sum()):
        raise GeoElsaError(
            f'decay="inverse" is infinite for {counted(coincident, "neighbour")} at distance 0. '
            'Use decay="exponential", or merge the coincident sites.'
        )
    return distances**-decay.power
