"""Rasters"""

import geopandas as gpd
import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter

import geoelsa.raster  # noqa: F401 (registers the accessor)

from .harness import QUIET, compare, race


def land_cover(side=626, classes=33):
    """Patches of a few dozen cells."""
    fields = gaussian_filter(np.random.default_rng(0).normal(size=(classes, side, side)), (0, 3, 3))
    axis = np.arange(float(side))
    return xr.DataArray(fields.argmax(axis=0), {"y": axis, "x": axis}, name="cover")


def run():
    raster, options = land_cover(), {"scale": "nominal", **QUIET}
    table = raster.to_dataframe().reset_index()
    points = gpd.GeoDataFrame(table[["cover"]], geometry=gpd.points_from_xy(table.x, table.y))
    near, far, as_points = race(
        lambda: raster.elsa.compute(distance=20, **options),
        lambda: raster.elsa.compute(distance=40, **options),
        lambda: points.elsa.compute(distance=20, **options),
        rounds=7,
    )
    compare("626 × 626 cells, 33 classes, radius 20, against points", near, as_points, at_least=10)
    compare("  twice the radius", far, near, at_most=2.5)
