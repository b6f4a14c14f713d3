"""The numbers behind a Moran scatterplot."""

from dataclasses import replace

import pandas as pd

from .._backends.frame import compute
from .._core.arrays import Floats
from .._core.errors import GeoElsaError
from .._global.moran_geary import row_standardized
from .._variables.distribution import standardize
from .call import LocalCall
from .layer import Layer, choose_column
from .weights import matrix_among


def moran_scatter(layer: Layer, call: LocalCall) -> tuple[pd.DataFrame, Floats, Floats]:
    """Local Moran at the sites that have neighbours, with their scores and their mean lags."""
    name = choose_column(layer.frame, call.column)
    sites = layer.sites(name, call.scale)
    neighborhood = layer.resolve(call.neighborhood, sites.rows)
    weights, _ = matrix_among(layer, sites.rows, neighborhood, layer.workers)
    result = compute(layer, replace(call, column=name, prefix="scatter_")).iloc[sites.rows]
    drawn = result["scatter_moran"].notna().to_numpy()
    if not drawn.any():
        raise GeoElsaError(f"Column {name!r} is constant or has no neighbours: nothing to draw.")
    z = standardize(sites.variable.numbers)
    return result[drawn], z[drawn], (row_standardized(weights) @ z)[drawn]
