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

from collections.abc import Mapping
from typing import Any

from ._accessor.curves import CurveMethods
from ._accessor.local import LocalMethods, Names
from ._backends.raster import in_memory as local
from ._backends.raster.cells import Raster
from ._core.errors import require
from ._curves.job import CurveJob
from ._frames.call import LocalCall, workers_for

xr = require("xarray", "raster")

__all__: list[str] = []


@xr.register_dataarray_accessor("elsa")
class _RasterAccessor(LocalMethods[Any], CurveMethods):
    """Local and global spatial association for one layer of a raster."""

    def __init__(self, array: Any) -> None:
        self._array = array

    def _local(self, call: LocalCall) -> Any:
        grid = Raster(self._array)
        job = local.make_job(grid, call)
        if job is None:
            return local.by_points(grid, call)
        if grid.is_lazy:
            from ._backends.raster.chunked import by_chunks

            return by_chunks(grid, job, call)
        return local.by_window(grid, job, call)

    def _curve(self, arguments: Mapping[str, Any]) -> CurveJob:
        grid = Raster(self._array)
        local.check_column(grid, arguments["column"], [])
        return CurveJob(grid.as_layer(workers_for(arguments)), arguments)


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
        from ._backends.raster.pictures import plot_raster

        return plot_raster(self._dataset, column, ax, title, cmap=cmap, vmin=vmin, vmax=vmax)
