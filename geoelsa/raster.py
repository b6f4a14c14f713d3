"""Importing this module gives xarray's ``DataArray`` the accessor ``.elsa``.

``compute``, ``lisa``, ``entrogram``, ``entropogram``, ``variogram`` and ``correlogram`` take the
options that they take on a frame. The first two return a Dataset, whose ``.elsa.plot()`` maps it.

Examples
--------
>>> import numpy as np, xarray as xr
>>> import geoelsa.raster
>>> cover = xr.DataArray(np.repeat([[211, 211, 311, 312]], 4, axis=0), dims=("y", "x"))
>>> cover.elsa.compute(hierarchy=(1, 1, 1))["Ea"].values[1].round(2)
array([0.  , 0.38, 0.5 , 0.2 ])
"""

from typing import Any

from ._accessor.curves import CurveMethods
from ._accessor.local import LocalMethods
from ._backends.call import LocalCall
from ._backends.raster.cells import Raster
from ._backends.raster.in_memory import by_points, by_window, check_column, make_job
from ._backends.raster.results import plot_raster
from ._core.errors import require
from ._curves.job import CurveCall, CurveJob
from ._frames.layer import Names

xr = require("xarray", "raster")

__all__: list[str] = []


@xr.register_dataarray_accessor("elsa")
class _RasterAccessor(LocalMethods[Any], CurveMethods):
    """Local and global spatial association for one layer of a raster."""

    def _local(self, call: LocalCall) -> Any:
        grid = Raster(self._data)
        job = make_job(grid, call)
        if job is None:
            return by_points(grid, call)
        if grid.is_lazy:
            from ._backends.raster.chunked import by_chunks

            return by_chunks(grid, job, call)
        return by_window(grid, job, call)

    def _curve(self, call: CurveCall) -> CurveJob:
        grid = Raster(self._data)
        check_column(grid, call.column, [])
        return CurveJob(grid.as_layer(call.workers), call)


@xr.register_dataset_accessor("elsa")
class _ResultAccessor:
    """Maps of a raster's results."""

    def __init__(self, dataset: Any) -> None:
        self._dataset = dataset

    def plot(
        self,
        column: Names = "ELSA",
        ax: Any = None,
        *,
        title: str | None = None,
        cmap: Any = None,
        vmin: float | None = None,
        vmax: float | None = None,
    ) -> Any:
        """Map a result, as ``df.elsa.plot`` does.

        Examples
        --------
        >>> import numpy as np, xarray as xr
        >>> height = xr.DataArray(np.arange(64.0).reshape(8, 8), dims=("y", "x"), name="height")
        >>> height.elsa.compute().elsa.plot().get_title()
        'ELSA of height'
        """
        return plot_raster(self._dataset, column, ax, title, cmap=cmap, vmin=vmin, vmax=vmax)
