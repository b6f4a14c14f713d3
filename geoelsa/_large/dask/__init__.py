"""Frames in partitions: each tile of the map borrows only a halo from those near it."""

from ..._core.errors import require

require("dask_geopandas", "dask")
