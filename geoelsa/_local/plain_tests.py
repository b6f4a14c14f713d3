"""The tests of ELSA and of the LISAs as they are defined, in plain NumPy.

Their kernels give the same counts many times as fast, but take seconds to compile. So a small map
takes this way first. The costs here are rough, and only decide when compiling pays.
"""

import numpy as np

from .._core.arrays import Floats, Ints
from .._core.workers import Workers
from .._inference.draws import Draws, plain_distinct_ranks, plain_ranks
from .focal import Focal

_MOST_SITES = 10_000
_DRAWS_PER_CALL = 1000  # that take as long as the calls of NumPy themselves
_SECONDS_PER_RANK, _SECONDS_PER_PAIR = 30e-9, 3e-9


def seconds_for(draws: Draws, sizes: Ints, pairs: int = 0) -> float:
    """About how long a test takes here. In each draw, so many ``pairs`` are weighed."""
    if len(sizes) > _MOST_SITES:
        return np.inf
    length = int(sizes.max()) + 1
    ranks = length * (1 + length / 30)  # each is compared with the earlier ones
    return (len(draws) + _DRAWS_PER_CALL) * (ranks * _SECONDS_PER_RANK + pairs * _SECONDS_PER_PAIR)


def count_elsa(
    starts: Ints, dissimilarity: Floats, gains: Floats, own_rank: int | None,
    sizes: Ints, limits: Floats, draws: Draws, workers: Workers,
) -> Ints:  # fmt: skip
    """For each site, the draws whose product of ELSA's two sums is below its limit.

    The ranks of each class begin at its entry in ``starts``. ``gains`` are the steps of c · ln c.
    """
    size, longest = int(starts[-1]), int(sizes.max())

    def count(batch: Draws, _: Workers) -> Ints:
        if own_rank is None:
            ranks = plain_ranks(batch.seeds(), np.arange(longest + 1)[:, None], size)
        else:
            others = plain_distinct_ranks(batch.seeds(), size - 1, longest)
            ranks = np.insert(others + (others >= own_rank), 0, own_rank, axis=0)
        codes = np.searchsorted(starts[1:], ranks, side="right")
        (unlikeness, information), below = np.zeros((2, len(batch))), np.empty(len(sizes), np.int64)
        for k in range(1, longest + 1):
            unlikeness += dissimilarity[codes[0], codes[k]]
            information += gains[k] - gains[np.count_nonzero(codes[:k] == codes[k], axis=0)]
            if len(sites := np.flatnonzero(sizes == k)):
                below[sites] = np.searchsorted(np.sort(unlikeness * information), limits[sites])
        return below

    return draws.total(count, 16 * (longest + 1), workers)


def count_lisas(
    focal: Focal, own_ranks: Ints, limits: Floats, scores: Floats, draws: Draws, workers: Workers
) -> Ints:
    """For each site, the draws below the two limits of its lag, and the two of its contrast."""
    starts, weights = focal.sorted_weights(np.arange(len(focal)))
    shares = [own / own.sum() for own in np.split(weights, starts[1:-1])]
    z, length = focal.inputs[0].z, int(focal.sizes.max()) + 1

    def count(batch: Draws, _: Workers) -> Ints:
        ranks = plain_distinct_ranks(batch.seeds(), len(scores), length)
        values, below = scores[ranks], np.empty((len(z), 4), np.int64)
        for site, k in enumerate(focal.sizes):
            drawn = np.where(ranks[:k] == own_ranks[site], values[k], values[:k])
            lag = np.einsum("s,sd", shares[site], drawn)
            contrast = np.einsum("s,sd", shares[site], (drawn - z[site]) ** 2)
            ends = zip((lag, lag, contrast, contrast), limits[site], strict=True)
            below[site] = [np.count_nonzero(means < limit) for means, limit in ends]
        return below

    return draws.total(count, 16 * length, workers)
