"""``hotspots`` on a frame of stations."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import geopandas as gpd
import numpy as np

from .._core.checks import one_of, pick_options, whole_number
from .._core.errors import warn
from .._core.workers import Workers
from .._inference.corrections import corrected, tally_p
from .._inference.options import Inference
from .._interpolation import spots
from .._neighbors.blocks import MAX_STORED_PAIRS, check_pairs
from .._neighbors.contiguity import touching
from .._neighbors.space import Space
from .layer import Layer
from .surfaces import SPOT_COLUMNS, Network, Surface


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
            p, is_high = spots.against_resampled_cells(predicted, queen, inference, workers)
        else:
            assert surface.smoother is not None
            check_pairs(
                len(targets.flat) * surface.smoother.width, limit, "a larger cell or a smaller k"
            )
            p, is_high = spots.against_shuffled_stations(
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
