"""Maps with a known spatial structure, for teaching and for power studies.

Each function takes a frame for its geometry and returns a Series on its index. Rows without a
geometry get NaN. Where there are neighbourhood options, they are those of ``compute``.
"""

from collections.abc import Hashable

import geopandas as gpd
import numpy as np
import pandas as pd

from ._core.arguments import tracks_options
from ._core.arrays import Floats, Ints, spread
from ._core.checks import is_number, number_between, one_of
from ._core.errors import GeoElsaError, require, warn
from ._frames.layer import Layer, choose_column
from ._frames.weights import neighbor_matrix
from ._global.moran_geary import row_standardized
from ._global.swapping import swap_toward
from ._inference.options import checked_seed
from ._neighbors.blocks import Matrix
from ._neighbors.graphs import Weights
from ._neighbors.options import Neighborhood
from ._neighbors.space import Distance, parse_length
from ._variables.distribution import standardize
from ._variables.options import ScaleOptions
from ._variables.variable import require_sites

__all__ = ["autoregressive", "gaussian_field", "moving_average", "swap"]

# The length scale of each GSTools model for a practical range of 1.
_MODELS = {"exponential": 1 / 3, "gaussian": 1 / np.sqrt(3), "spherical": 1.0}
_MOST_EXACT_SITES = 3000


@tracks_options
def gaussian_field(
    frame: gpd.GeoDataFrame,
    *,
    range: Distance,
    model: str = "exponential",
    sill: float = 1.0,
    nugget: float = 0.0,
    seed: int | None = 0,
) -> pd.Series:
    """Draw a Gaussian field of mean 0 with a given variogram. Needs the ``simulate`` extra.

    The models are those of GSTools. Up to 3,000 sites are drawn exactly, and more by its
    randomization method. On the globe, distance is the chord.

    Parameters
    ----------
    frame : GeoDataFrame
        Shapes count from their centroids.
    range : float or str
        Where the variogram reaches its sill; for the models that never do, 95% of the way.
    model : {"exponential", "gaussian", "spherical"}
    sill : float
        The whole variance, the nugget included.
    nugget : float
        The part of it without spatial structure.
    seed : int or None

    Returns
    -------
    Series

    Examples
    --------
    >>> soil = geoelsa.datasets.jura()
    >>> soil["field"] = geoelsa.simulate.gaussian_field(soil, range=1500, nugget=0.2)
    """
    gstools = require("gstools", "simulate")
    one_of("model", model, _MODELS)
    if not is_number(nugget) or not 0 <= nugget <= number_between("sill", sill, 0):
        raise GeoElsaError(f"nugget={nugget!r} must be from 0 to the sill, which includes it.")
    layer = Layer.read(frame)
    axes = layer.geometry(layer.located_rows).points.axes
    length = layer.space.measure(parse_length("range", range)) * _MODELS[model]
    covariance = getattr(gstools, model.capitalize())(dim=len(axes), len_scale=length, rescale=1)
    random, size = np.random.default_rng(checked_seed(seed)), len(axes[0])
    if size <= _MOST_EXACT_SITES:
        matrix = covariance.correlation(np.sqrt(sum((axis[:, None] - axis) ** 2 for axis in axes)))
        smooth = np.linalg.cholesky(matrix + 1e-9 * np.eye(size)) @ random.normal(size=size)
    else:
        smooth = gstools.SRF(covariance, seed=int(random.integers(2**31)))(axes)
    values = np.sqrt(sill - nugget) * smooth + np.sqrt(nugget) * random.normal(size=size)
    return _series(layer, values)


@tracks_options
def autoregressive(
    frame: gpd.GeoDataFrame,
    rho: float,
    *,
    distance: Distance | None = None,
    min_distance: Distance | None = None,
    k: int | None = None,
    contiguity: str | None = None,
    tolerance: Distance | None = None,
    weights: Weights | None = None,
    islands: str | None = None,
    seed: int | None = 0,
) -> pd.Series:
    """Draw x = ρ W x + e, with rows of W that sum to 1 and standard normal e.

    Parameters
    ----------
    frame : GeoDataFrame
    rho : float
        Between −1 and 1.

    Returns
    -------
    Series

    Examples
    --------
    >>> tracts = geoelsa.datasets.boston()
    >>> tracts["x"] = geoelsa.simulate.autoregressive(tracts, 0.8)
    """
    neighborhood = Neighborhood.parse(
        distance=distance,
        min_distance=min_distance,
        k=k,
        contiguity=contiguity,
        tolerance=tolerance,
        weights=weights,
        islands=islands,
    )
    layer, lagging, noise = _process(frame, neighborhood, seed)
    number_between("rho", rho, -1, 1)
    # The series e + ρWe + ρ²W²e + ... shrinks by ρ each term, and needs no factorization.
    values = term = noise
    while np.abs(term).max() > 1e-13:
        term = rho * (lagging @ term)
        values = values + term
    return _series(layer, values)


@tracks_options
def moving_average(
    frame: gpd.GeoDataFrame,
    rho: float,
    *,
    distance: Distance | None = None,
    min_distance: Distance | None = None,
    k: int | None = None,
    contiguity: str | None = None,
    tolerance: Distance | None = None,
    weights: Weights | None = None,
    islands: str | None = None,
    seed: int | None = 0,
) -> pd.Series:
    """Draw x = e + ρ W e, with rows of W that sum to 1 and standard normal e.

    Parameters
    ----------
    frame : GeoDataFrame
    rho : float

    Returns
    -------
    Series

    Examples
    --------
    >>> tracts = geoelsa.datasets.boston()
    >>> tracts["x"] = geoelsa.simulate.moving_average(tracts, 0.8, contiguity="rook")
    """
    neighborhood = Neighborhood.parse(
        distance=distance,
        min_distance=min_distance,
        k=k,
        contiguity=contiguity,
        tolerance=tolerance,
        weights=weights,
        islands=islands,
    )
    layer, lagging, noise = _process(frame, neighborhood, seed)
    return _series(layer, noise + number_between("rho", rho, -np.inf) * (lagging @ noise))


@tracks_options
def swap(
    frame: gpd.GeoDataFrame,
    column: Hashable | None = None,
    *,
    target: float,
    standardize: bool = True,
    distance: Distance | None = None,
    min_distance: Distance | None = None,
    k: int | None = None,
    contiguity: str | None = None,
    tolerance: Distance | None = None,
    weights: Weights | None = None,
    islands: str | None = None,
    seed: int | None = 0,
) -> pd.Series:
    """Rearrange a column's own values until Moran's I is within 0.001 of a target.

    After Goodchild (1980): shuffle, then swap random pairs whenever that brings I closer.
    If swapping stalls first, a warning gives the I that was reached.

    Parameters
    ----------
    frame : GeoDataFrame
    column : str, optional
        Numbers. Missing values stay where they are.
    target : float
    standardize : bool
        As in ``autocorrelation``.

    Returns
    -------
    Series

    Examples
    --------
    >>> tracts = geoelsa.datasets.boston()
    >>> tracts["x"] = geoelsa.simulate.swap(tracts, "home_value", target=-0.2)
    >>> round(float(tracts.elsa.autocorrelation("x").loc["moran", "value"]), 2)
    -0.2
    """
    options = Neighborhood.parse(
        distance=distance,
        min_distance=min_distance,
        k=k,
        contiguity=contiguity,
        tolerance=tolerance,
        weights=weights,
        islands=islands,
    )
    layer = Layer.read(frame)
    number_between("target", target, -np.inf)
    name = choose_column(frame, column)
    rows, values, scale = layer.values(name, ScaleOptions("continuous"))
    require_sites(scale, len(rows))
    matrix = neighbor_matrix(layer, rows, layer.resolve(options, rows))
    if matrix.nnz == 0 or values.nunique() == 1:
        raise GeoElsaError(f"Column {name!r} is constant or has no neighbours, so no Moran's I.")
    source = _swapped(values.to_numpy(), matrix, standardize, target, seed)
    return _series(layer, values.to_numpy()[source], rows).rename(name)


def _swapped(values: Floats, matrix: Matrix, by_row: bool, target: float, seed: int | None) -> Ints:
    random = np.random.default_rng(checked_seed(seed))
    weights = row_standardized(matrix) if by_row else matrix
    source, reached = swap_toward(standardize(values), weights, target, 1e-3, random)
    if abs(reached - target) > 1e-3:
        warn(f"Swapping stalled at I = {reached:.3f}, short of the target {target:g}.")
    return source


def _process(
    frame: gpd.GeoDataFrame, options: Neighborhood, seed: int | None
) -> tuple[Layer, Matrix, Floats]:
    layer = Layer.read(frame)
    rows = layer.located_rows
    matrix = neighbor_matrix(layer, rows, layer.resolve(options, rows))
    noise = np.random.default_rng(checked_seed(seed)).normal(size=len(rows))
    return layer, row_standardized(matrix), noise


def _series(layer: Layer, values: Floats, rows: Ints | None = None) -> pd.Series:
    rows = layer.located_rows if rows is None else rows
    return pd.Series(spread(values, rows, len(layer.frame)), layer.frame.index)
