"""Hot and cold spots of an interpolated surface."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import geopandas as gpd
import numpy as np

from .._core.arrays import Bools, Floats, Ints, slices
from .._core.checks import one_of, pick_options, whole_number
from .._core.errors import warn
from .._core.workers import Workers
from .._frames.layer import Layer
from .._inference.corrections import corrected, tally_p
from .._inference.options import Inference
from .._inference.shuffles import Shuffles
from .._local.bootstrap import bootstrap_tails
from .._local.columns import spread
from .._local.lisa import LisaSums
from .._local.sample import Sample
from .._neighbors.blocks import MAX_STORED_PAIRS, Matrix, check_pairs
from .._neighbors.contiguity import touching
from .._neighbors.space import Space
from .._variables.distribution import standardize
from .surfaces import SPOT_COLUMNS, Network, Surface

_VALUES_PER_BATCH = 1 << 21


def hotspots(layer: Layer, arguments: Mapping[str, Any]) -> gpd.GeoDataFrame:
    null = one_of("null", arguments["null"], ["stations", "lattice"])
    whole_number("permutations", arguments["permutations"], 1)
    inference, network = pick_options(Inference, arguments), Network(layer, arguments)
    targets, limit = network.targets, arguments["max_pairs"] or MAX_STORED_PAIRS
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
        q = corrected(p, inference.correction, tally_p(p, inference.permutations), workers)
        label = np.where(np.isnan(q), np.nan, (2 - is_high) * (q <= inference.alpha))
        surface.columns |= dict(zip(SPOT_COLUMNS, (label, p, q), strict=True))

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
    return inference.p_values(*tails), tails[1] < tails[0]


def _against_resampled_cells(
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
