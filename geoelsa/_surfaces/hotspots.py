"""Hot and cold spots of an interpolated surface."""

from dataclasses import replace
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from .._core import parallel
from .._core.arrays import Bools, Floats, Ints, slices, spread
from .._core.checks import one_of, whole_number
from .._core.errors import warn
from .._frames.record import NeighborRule, Significance
from .._frames.summary import record_of
from .._inference.corrections import corrected
from .._inference.draws import Draws, Shuffles, distinct_ranks
from .._inference.options import Inference, NullModel
from .._inference.stopping import Effort, Trial, run_test
from .._inference.tails import Extremes, Tails
from .._local.analysis import gather
from .._local.focal import WholeMap
from .._local.getis_ord import GStar
from .._local.lisa import Lisa
from .._local.moran import Moran
from .._local.request import Request
from .._neighbors.blocks import MAX_STORED_PAIRS, Matrix, Stored, check_pairs
from .._neighbors.contiguity import touching
from .._neighbors.space import Space
from .._variables.distribution import standardize
from .._variables.options import ScaleOptions
from .._variables.scales import decide_scale
from .._variables.variable import Variable
from .results import SPOT, HotSpots, SpotTest
from .surfaces import Network, Surface

_VALUES_PER_BATCH = 1 << 21
_TIE = 1e-9


class _Tested(NamedTuple):
    cells: Ints  # those that the trial is about
    trial: Trial
    is_high: Bools


def hotspots(
    network: Network, *, null: str, inference: Inference, max_pairs: float | None
) -> gpd.GeoDataFrame:
    """The network's cells, each with its test."""
    one_of("null", null, ["stations", "lattice"])
    whole_number("permutations", inference.permutations, 1)
    targets, limit = network.targets, max_pairs or MAX_STORED_PAIRS
    assert targets.flat_cells is not None
    queen = touching(targets.flat_cells, Space(None), "queen", 0.0, limit)
    efforts = []

    def test(surface: Surface) -> None:
        reached = surface.reached
        links = queen if len(reached) == len(targets.flat) else queen[reached][:, reached]
        if null == "lattice":
            predicted = surface.columns[network.column][reached]
            cells, trial, is_high = _against_resampled_cells(predicted, links, inference)
        else:
            assert surface.smoother is not None
            check_pairs(
                len(reached) * surface.smoother.width, limit, "a larger cell or a smaller k"
            )
            z = np.nan_to_num(standardize(network.values[surface.members]))
            smoother = surface.smoother.matrix(targets.flat[reached])
            shuffles = Shuffles(z, *network.flat[surface.members].T)
            cells, trial, is_high = _against_shuffled_stations(smoother, links, shuffles, inference)
        q = corrected(trial.p, inference.correction, trial.family)
        is_found = q <= inference.alpha
        spot = SPOT.encode({"hot": is_found & is_high, "cold": is_found & ~is_high}, len(q))
        for column, values in zip(HotSpots.columns, (spot, trial.p, q), strict=True):
            surface.columns[column.name] = spread(values, reached[cells], len(targets.flat))
        efforts.append({"spot": trial.effort})

    surfaces = network.surfaces(then=test)
    if any(surface and not np.ptp(network.values[surface.members]) for surface in surfaces):
        warn(f"Column {network.column!r} is constant on a whole map, which has no hot spots.")
    Effort.warn(efforts, inference)
    result = network.assemble(surfaces)
    record, draws = record_of(result), max(effort["spot"].draws for effort in efforts)
    made = Significance.of(inference, draws, NullModel.PERMUTATION)
    if null == "lattice":
        made = replace(made, method=NullModel.BOOTSTRAP, alternative="greater")
    call = replace(record.latest, neighborhood=NeighborRule(cell=targets.cell), test=made)
    call = call.with_details(SpotTest(null))
    replace(record, latest=call, results={HotSpots.base_name: call}).put_on(result)
    return result


def _against_shuffled_stations(
    smoother: Matrix, queen: Matrix, shuffles: Shuffles, inference: Inference
) -> _Tested:
    """Compare the surface's sum over each cell and its neighbours with that of shuffled values."""
    from scipy import sparse

    z, smoother = shuffles.values, smoother[:, shuffles.order]
    around = sparse.csr_array(queen + sparse.identity(queen.shape[0]))
    ends = z.min(), z.max()  # to which the surface is clipped
    observed = around @ np.clip(smoother @ z, *ends)

    def tails(cells: Ints, draws: Draws) -> Tails:
        near = np.unique(around[cells].indices)
        summing, weights = around[cells][:, near], smoother[near]
        # A few open cells rest on a few stations, and then only those need to be drawn.
        stations = np.flatnonzero(np.bincount(weights.indices))
        is_few = draws.start > 0 and 2 * len(stations) < len(z)
        weights = weights[:, stations] if is_few else weights
        if 8 * weights.nnz > np.prod(weights.shape):  # a dense product is then many times faster
            weights = weights.toarray()

        def count(batch: Draws) -> Ints:
            if is_few:
                maps = z[distinct_ranks(batch, len(z), len(stations)).T]
            else:
                maps = shuffles.in_order(batch)
            counts = np.zeros((2, len(cells)), np.int32)
            for rows in slices(len(maps), _VALUES_PER_BATCH // max(weights.shape)):
                parallel.stop_if_asked()
                sums = summing @ np.clip(weights @ np.ascontiguousarray(maps[rows].T), *ends)
                excess = sums - observed[cells, None]
                counts[0] += np.count_nonzero(excess <= _TIE, axis=1)
                counts[1] += np.count_nonzero(excess >= -_TIE, axis=1)
            return counts

        batches = shuffles.batches(draws, _VALUES_PER_BATCH // 8 // max(weights.shape))
        return Tails(*sum(parallel.stream(count, batches, "Shuffling"), np.zeros((2, 1), np.int64)))

    trial = run_test(tails, len(observed), inference)
    return _Tested(np.arange(len(observed)), trial, trial.is_upper)


def _against_resampled_cells(surface: Floats, queen: Matrix, inference: Inference) -> _Tested:
    """Wang et al.'s test: a hot spot needs both Moran and G*, and a cold spot Moran alone."""
    cells = np.flatnonzero(np.diff(queen.indptr))
    if not np.ptp(surface) or not len(cells):
        ties = Extremes(np.full(len(cells), inference.permutations), cells < 0, 1)
        return _Tested(cells, Trial.of(ties, replace(inference, is_auto=False)), ties.is_upper)
    scale = decide_scale("surface", surface.dtype, ScaleOptions("continuous", bins=2))
    variables = [Variable.classify(pd.Series(surface), scale, [])]
    bootstrap = replace(inference, null_model=NullModel.BOOTSTRAP)
    family = Moran(bootstrap, standardize=True), GStar(bootstrap, standardize=True)
    whole, request = WholeMap.of(variables, True), Request((scale,), family, bootstrap, True)
    focal = gather([(request, whole.inputs(variables))], Stored(queen))[0].take(cells)
    is_high, (moran, gstar) = focal.inputs[0].z > 0, np.zeros((2, len(cells)), np.int64)

    def worse(sites: Ints) -> Ints:
        return np.where(is_high[sites], np.maximum(moran[sites], gstar[sites]), moran[sites])

    def tails(sites: Ints, draws: Draws) -> Tails:
        before, counts = worse(sites), Lisa.tails(family, focal.take(sites), whole, draws)
        moran[sites] += counts[0].at_least
        gstar[sites] += counts[1].at_least
        return Tails.lower(worse(sites) - before, len(draws))

    trial = run_test(tails, len(cells), replace(inference, alternative="less"))
    return _Tested(cells, trial, is_high)
