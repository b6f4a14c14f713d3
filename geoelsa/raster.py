"""Importing this module gives xarray's ``DataArray`` the accessor ``.elsa``.

``compute``, ``lisa``, ``entrogram``, ``entropogram``, ``variogram`` and ``correlogram`` take the
options that they take on a frame. The first two return a Dataset, with ``.elsa.plot`` and
``.elsa.summary``.

Examples
--------
>>> import numpy as np, xarray as xr
>>> import geoelsa.raster
>>> cover = xr.DataArray(np.repeat([[211, 211, 311, 312]], 4, axis=0), dims=("y", "x"))
>>> cover.elsa.compute(hierarchy=(1, 1, 1))["Ea"].values[1].round(2)
array([0.  , 0.38, 0.5 , 0.2 ])
"""

from dataclasses import replace
from typing import Any

from ._core.errors import require
from ._frames.layer import Names
from ._frames.summary import Summary, SummaryMethod, summarize
from ._global.curves.job import CurveCall, CurveJob
from ._global.curves.methods import CurveMethods
from ._large.raster.cells import Raster
from ._large.raster.in_memory import by_points, by_window, check_column, make_job
from ._large.raster.results import as_table, plot_raster
from ._local.call import LocalCall
from ._local.methods import LocalMethods
from ._plotting.methods import MapMethods

xr = require("xarray", "raster")

__all__: list[str] = []


@xr.register_dataarray_accessor("elsa")
class _RasterAccessor(LocalMethods[Any], CurveMethods):
    """Local and global spatial association for one layer of a raster."""

    def _local(self, call: LocalCall) -> Any:
        grid, call = Raster(self._data), replace(call, is_on_cells=True)
        job = make_job(grid, call)
        if job is None:
            return by_points(grid, call)
        if grid.is_lazy:
            from ._large.raster.chunked import by_chunks

            return by_chunks(grid, job, call)
        return by_window(grid, job, call)

    def _curve(self, call: CurveCall) -> CurveJob:
        grid = Raster(self._data)
        check_column(grid, call.column, [])
        return CurveJob(grid.as_layer(), call)


@xr.register_dataset_accessor("elsa")
class _ResultAccessor(MapMethods, SummaryMethod):
    """The maps and the summary of a raster's results."""

    def _map(self, column: Names, ax: Any, look: Any) -> Any:
        return plot_raster(self._data, column, ax, look)

    def _summarize(self) -> Summary:
        return summarize(as_table(self._data)[0])
