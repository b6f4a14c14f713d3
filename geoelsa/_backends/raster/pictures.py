"""Map a raster's results with the frames' own colours, keys and titles."""

from typing import Any

import xarray as xr

from ..._core.errors import GeoElsaError
from ..._plotting.maps import plot_map
from ..._plotting.outlines import Outlines
from .cells import as_table

_MOST_PIXELS = 2000


def plot_raster(
    dataset: xr.Dataset, column: Any, ax: Any, title: str | None, **colouring: Any
) -> Any:
    """Map a result, thinned to what a picture can show."""
    every = max(dataset.sizes.values()) // _MOST_PIXELS + 1
    table, grid = as_table(dataset.thin(every))
    if grid.steps is None:
        raise GeoElsaError("The cells are not evenly spaced. Use xarray's own .plot() for them.")
    outlines = Outlines.of_cells(grid.x, grid.y, grid.steps, grid.space)
    return plot_map(table, outlines, column, ax, title, **colouring)
