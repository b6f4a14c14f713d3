"""Hot and cold spots of an interpolated surface."""

from dataclasses import asdict, replace

import geopandas as gpd
import numpy as np
import pandas as pd

from .._core.arrays import Bools, Floats, Ints, slices, spread
from .._core.checks import one_of, whole_number
from .._core.errors import warn
from .._core.tally import Tally
from .._core.workers import Workers
from .._inference.corrections import corrected
from .._inference.options import Inference
from .._inference.shuffles import Shuffles
from .._inference.tails import Extremes, Tails, p_value
from .._local.analysis import gather, measure
from .._local.focal import WholeMap
from .._local.request import Request
from .._neighbors.blocks import MAX_STORED_PAIRS, Matrix, Stored, check_pairs
from .._neighbors.contiguity import touching
from .._neighbors.space import Space
from .._variables.distribution import standardize
from .._variables.options import ScaleOptions
from .._variables.scales import decide_scale
from .._variables.variable import Variable
from .surfaces import SPOT_COLUMNS, Network, Surface

_VALUES_PER_BATCH = 1 << 21


def hotspots(
    network: Network, *, null: str, inference: Inference, max_pairs: float | None
) -> gpd.GeoDataFrame:
    """The network's cells, each with its test."""
    one_of("null", null, ["stations", "lattice"])
    whole_number("permutations", inference.permutations, 1)
    layer, targets, limit = network.layer, network.targets, max_pairs or MAX_STORED_PAIRS
    assert targets.flat_cells is not None
    queen = touching(targets.flat_cells, Space(None), "queen", 0.0, limit, layer.workers)

    def test(surface: Surface, workers: Workers) -> None:
        if null == "lattice":
            predicted = surface.columns[network.column]
            p, is_high = _against_resampled_cells(predicted, queen, inference, workers)
        else:
            assert surface.smoother is not None
            check_pairs(
                len(targets.flat) * surface.smoother.width, limit, "a larger cell or a smaller k"
            )
            p, is_high = _against_shuffled_stations(
                surface.smoother.matrix(targets.flat, workers), queen,
                network.flat[surface.members], network.values[surface.members], inference, workers,
            )  # fmt: skip
        q = corrected(p, inference.correction, Tally.of(p), workers)
        spot, is_found = SPOT_COLUMNS[0], q <= inference.alpha
        labels = spot.encode({"hot": is_found & is_high, "cold": is_found & ~is_high}, len(q))
        surface.columns |= {"spot": np.where(np.isnan(q), q, labels), "spot_p": p, "spot_q": q}

    surfaces = network.surfaces(then=test)
    if any(each and not np.ptp(network.values[each.members]) for each in surfaces):
        warn(f"Column {network.column!r} is constant on a whole map, which has no hot spots.")
    result = network.assemble(surfaces)
    record = result.attrs["geoelsa"]
    record |= {**asdict(inference), "null": null, "neighborhood": {"cell": targets.cell}}
    record["results"] = {"spot": {key: record[key] for key in record if key != "stations"}}
    return result


def _against_shuffled_stations(
    smoother: Matrix,
    queen: Matrix,
    stations: Floats,
    values: Floats,
    inference: Inference,
    workers: Workers,
) -> tuple[Floats, Bools]:
    """Compare the surface's sum over each cell and its neighbours with that of shuffled values."""
    z, cells = np.nan_to_num(standardize(values)), queen.shape[0]
    shuffles = Shuffles(z, stations[:, 0], stations[:, 1], inference.seed, inference.permutations)
    observed = smoother @ z
    observed = (observed + queen @ observed)[:, None]
    per_batch = max(1, _VALUES_PER_BATCH // max(cells, len(z)))

    def count(piece: slice) -> Ints:
        maps, tails = shuffles.maps(piece), np.zeros((2, cells), np.int32)
        for batch in slices(len(maps), per_batch):
            workers.stop_if_asked()
            surfaces = interpolator @ np.ascontiguousarray(maps[batch].T)
            excess = surfaces + queen @ surfaces - observed
            tails[0] += np.count_nonzero(excess <= 1e-9, axis=1)
            tails[1] += np.count_nonzero(excess >= -1e-9, axis=1)
        return tails

    # Where most stations weigh on a cell, a dense product is many times faster.
    interpolator = smoother.toarray() if 8 * smoother.nnz > cells * len(z) else smoother
    pieces = workers.stream(count, shuffles.pieces, "Shuffling stations")
    tails = sum(pieces, np.zeros((2, cells), np.int64))
    extremes = Extremes.of(Tails(*tails), inference.alternative)
    return p_value(extremes.counts, inference.permutations, extremes.sides), extremes.is_upper


def _against_resampled_cells(
    surface: Floats, queen: Matrix, inference: Inference, workers: Workers
) -> tuple[Floats, Bools]:
    """Wang et al.'s test: a hot spot needs both Moran and G*, and a cold spot Moran alone."""
    cells = np.flatnonzero(np.diff(queen.indptr))
    if not np.ptp(surface) or not len(cells):
        return spread(np.ones(len(cells)), cells, len(surface)), np.zeros(len(surface), bool)
    scale = decide_scale("surface", surface.dtype, ScaleOptions("continuous", bins=2))
    variables = [Variable.classify(pd.Series(surface), scale, [], workers)]
    whole, upper = WholeMap.of(variables, True), replace(inference, alternative="greater")
    request = Request.parse(
        [scale],
        with_elsa=False,
        lisa=["moran", "gstar"],
        inference=replace(upper, method="bootstrap"),
        standardize=True,
    )
    (sites,) = gather([(request, whole.inputs(variables))], Stored(queen), workers)
    part, is_high = measure(request, sites, whole, workers), sites.inputs[0].z > 0
    moran, gstar = part.extremes["moran"].counts, part.extremes["Gstar"].counts
    counts = np.where(is_high[cells], np.maximum(moran, gstar), moran)
    return spread(p_value(counts, inference.permutations, 1), cells, len(surface)), is_high
