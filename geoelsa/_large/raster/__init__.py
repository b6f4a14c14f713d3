"""Rasters: the same statistics, from a window that slides over the cells."""

from ..._core.errors import require

require("rioxarray", "raster")
