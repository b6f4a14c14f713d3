"""Test the cells of an interpolated surface. Each test returns p, and whether a cell is high."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._core.arrays import Bools, Floats, slices
from .._core.workers import Workers
from .._inference.options import Inference
from .._inference.shuffles import Shuffles
from .._local.bootstrap import bootstrap_tails
from .._local.columns import spread
from .._local.lisa import LisaSums
from .._local.sample import Sample
from .._neighbors.blocks import Matrix
from .._variables.moments import standardize

_SHUFFLED_VALUES = 1 << 23
_CELLS_PER_PIECE = 128


def against_shuffled_stations(
    smoother: Matrix,
    queen: Matrix,
    stations: Floats,
    values: Floats,
    inference: Inference,
    workers: Workers,
) -> tuple[Floats, Bools]:
    """Compare the surface's sum over each cell and its neighbours with that of shuffled values."""
    z = np.nan_to_num(standardize(values))
    shuffles = Shuffles(z, stations[:, 0], stations[:, 1], inference.seed, inference.permutations)
    tails = np.zeros((2, queen.shape[0]), np.int64)

    def count(cells: slice, maps: Floats) -> None:
        sums = queen[cells] @ smoother + smoother[cells]
        used = np.unique(sums.indices)  # nearby cells draw on few stations, so go dense on those
        dense = sums[:, used].toarray()
        excess = dense @ maps[used] - (dense @ z[used])[:, None]
        tails[0, cells] += np.count_nonzero(excess <= 1e-9, axis=1)
        tails[1, cells] += np.count_nonzero(excess >= -1e-9, axis=1)

    per_batch = _SHUFFLED_VALUES // (len(z) * shuffles.pieces[0].stop)
    pieces = slices(queen.shape[0], _CELLS_PER_PIECE)
    for run in slices(len(shuffles.pieces), per_batch):
        maps = np.vstack([shuffles.maps(piece) for piece in shuffles.pieces[run]])
        workers.run(partial(count, maps=np.ascontiguousarray(maps.T)), pieces, "Testing cells")
    return inference.p_values(*tails), tails[1] < tails[0]


def against_resampled_cells(
    surface: Floats, queen: Matrix, inference: Inference, workers: Workers
) -> tuple[Floats, Bools]:
    """Wang et al.'s test: a hot spot needs both Moran and G*, and a cold spot Moran alone."""
    z, sizes = standardize(surface), np.diff(queen.indptr)
    cells = np.flatnonzero(sizes)
    if np.isnan(z).any() or not len(cells):
        return spread(np.ones(len(cells)), cells, len(z)), z > 0
    k, unused = sizes[cells].astype(float), np.zeros(len(cells))
    sums = LisaSums(k, k, (queen @ z)[cells], unused, unused)
    sample = Sample(z[cells], sizes[cells], sums, None, np.sort(z), len(z))
    tails = bootstrap_tails(sample, ["moran", "gstar"], inference, workers)
    moran, gstar = (replace(inference, alternative="greater").p_values(*t) for t in tails.values())
    return spread(np.where(z[cells] > 0, np.maximum(moran, gstar), moran), cells, len(z)), z > 0
