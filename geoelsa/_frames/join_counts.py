"""``join_counts`` on a frame."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._core.checks import pick_options
from .._core.errors import GeoElsaError, listed, warn
from .._inference.options import Inference
from .._neighbors.options import Neighborhood
from .._summary import joins
from .._summary.weight_sums import WeightSums
from .._variables.options import ScaleOptions
from .groups import Groups
from .layer import Layer, choose_column
from .record import call_record, describe_variable
from .weights import neighbor_matrix
from .whole_map import WholeMap, require_joins, z_and_p

_MOST_JOIN_CLASSES = 300


def join_counts(layer: Layer, arguments: Mapping[str, Any]) -> pd.DataFrame:
    options, inference = pick_options(ScaleOptions, arguments), pick_options(Inference, arguments)
    sites = layer.sites(choose_column(layer.frame, arguments["column"]), options)
    variable, labels = sites.variable, sites.variable.classes.labels
    if len(labels) > _MOST_JOIN_CLASSES:
        raise GeoElsaError(
            f"Column {variable.scale.column!r} has {len(labels):,} classes ({listed(labels, 3)}), "
            f"and a row for each pair of them is useful up to {_MOST_JOIN_CLASSES}. Merge classes, "
            "or use autocorrelation for one number."
        )
    neighborhood = layer.resolve(pick_options(Neighborhood, arguments), sites.rows)
    Groups(layer, None).suggest_if_places_repeat(sites.rows)
    weights = neighbor_matrix(layer, sites.rows, neighborhood).astype(bool).astype(float)
    require_joins(weights)
    if np.count_nonzero(variable.classes.counts) == 1:
        warn(f"Column {variable.scale.column!r} is constant, so its join counts cannot vary.")
    one = WholeMap(variable, weights, layer.geometry(sites.rows).points, inference, layer.workers)
    counts, p = one.test(joins.join_counts(weights, len(labels)), variable.codes)

    pairs = [
        f"{labels[a]}:{labels[b]}" for a, b in zip(*joins.class_pairs(len(labels)), strict=True)
    ]
    table = pd.DataFrame({"joins": counts}, pd.Index([*pairs, "Jtot"], name="pair"))
    sums = WeightSums.of(weights)
    for resampled, end, variance in (
        (False, "", "var_random"),
        (True, "_resample", "var_resample"),
    ):
        moments = joins.join_moments(variable.classes.counts, sums, resampled)
        table[f"expected{end}"], table[variance] = moments
        table[f"z{end}"], table[f"p{end}"] = z_and_p(counts, *moments, inference)
    if inference.permutations:
        table["p_permutation"] = p
    described = describe_variable(variable.scale, variable.classes)
    table.attrs["geoelsa"] = call_record(described, neighborhood.options, inference)
    return table
