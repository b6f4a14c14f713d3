"""What both LISA tests need where a site's weights differ from one another."""

from itertools import pairwise

from .._core.arrays import Floats, Ints, offsets
from .._core.kernels import kernel
from .._neighbors.blocks import piece_bounds


def graded_pieces(sites: Ints, sizes: Ints, draws: int) -> list[Ints]:
    bounds = piece_bounds(offsets(sizes[sites] + 8), max(1, (1 << 25) // draws))
    return [sites[first:last] for first, last in pairwise(bounds)]


@kernel
def weighted_sums(weights: Floats, values: Floats, sums: Floats, squares: Floats) -> None:
    """Σ w z and Σ w z² of every draw, with the draws innermost so that the loop is vectorised."""
    for draw in range(len(sums)):
        sums[draw] = squares[draw] = 0.0
    for step in range(len(weights)):
        weight, row = weights[step], values[step]
        for draw in range(len(sums)):
            term = weight * row[draw]
            sums[draw] += term
            squares[draw] += term * row[draw]
