"""A DataArray, checked at the door: its axes, its CRS and its cells without data."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import rioxarray  # noqa: F401 (registers .rio)
import xarray as xr
from pyproj import CRS

from ..._core.arrays import Array, Bools, Floats
from ..._core.errors import GeoElsaError, listed
from ..._core.workers import Workers
from ..._frames.layer import Layer
from ..._frames.results import as_labels
from ..._local.request import Request
from ..._local.statistic import Columns
from ..._neighbors.geometry import Geometry, Points, check_latitudes
from ..._neighbors.space import Space
from ..._variables.scales import Scale, clean

_AXES = [("y", "x"), ("lat", "lon"), ("latitude", "longitude"), ("northing", "easting")]


class Raster:
    def __init__(self, array: xr.DataArray) -> None:
        self.source, self.name = array, "value" if array.name is None else array.name
        self.dims = _spatial_dims(array)
        others = [dim for dim in array.dims if dim not in self.dims]
        if several := [dim for dim in others if array.sizes[dim] != 1]:
            raise GeoElsaError(
                f"The raster has {array.sizes[several[0]]} layers along {several[0]!r}. "
                f"Select one, as in .isel({several[0]}=0)."
            )
        self.array = array.squeeze(others).transpose(*self.dims)
        self.y, self.x = (self.array[dim].to_numpy().astype(float) for dim in self.dims)
        if self.array.size == 0:
            raise GeoElsaError("The raster has no cells. Check the selection that made it.")
        crs = array.rio.crs or (4326 if str(self.dims[1]).lower().startswith("lon") else None)
        self.space = Space(CRS.from_user_input(crs) if crs else None)
        check_latitudes(self.y, self.space)
        names = ("_FillValue", "missing_value", "nodata", "nodatavals")
        self.nodata = [
            v for name in names for v in np.ravel(array.attrs.get(name, [])) if v is not None
        ]

    @property
    def is_lazy(self) -> bool:
        return self.array.chunks is not None

    @property
    def steps(self) -> tuple[float, float] | None:
        """The height and width of a cell, if all cells are alike."""
        down, across = (_step(axis) for axis in (self.y, self.x))
        return None if np.isnan(down + across) else (down, across)

    def some_centres(self) -> Points:
        """The corners and the middle."""
        x, y = np.meshgrid(*(axis[[0, len(axis) // 2, -1]] for axis in (self.x, self.y)))
        return Points(x.ravel(), y.ravel(), self.space)

    def centres(self, is_site: Bools) -> Points:
        """Of some cells, in row order."""
        rows, columns = np.nonzero(is_site)
        return Points(self.x[columns], self.y[rows], self.space)

    def as_layer(self, workers: Workers) -> Layer:
        """The cell centres as points, in row order."""
        values = self.array.to_numpy()
        x, y = (axis.ravel() for axis in np.meshgrid(self.x, self.y))
        table = pd.DataFrame({self.name: values.ravel()})
        located = has_data(values, self.nodata).ravel()
        return Layer(table, Geometry.of_points(Points(x, y, self.space)), located, workers)

    def dataset(
        self, request: Request, columns: Columns, prefix: str, record: dict[str, Any]
    ) -> xr.Dataset:
        """The raster and its results, each laid out as the raster is."""
        if self.name in [prefix + name for name in columns]:
            raise GeoElsaError(f'The results would overwrite {self.name!r}. Pass prefix="new_".')
        result = self.source.to_dataset(name=self.name)
        others = [dim for dim in self.source.dims if dim not in self.dims]
        for column in request.columns:
            name, values, attrs = column.name, columns[column.name], {}
            if labels := column.label_names:  # numbers that GeoTIFF can hold, explained the CF way
                attrs = {"flag_values": list(range(len(labels))), "flag_meanings": " ".join(labels)}
            layer = xr.DataArray(values, dims=self.dims, attrs=attrs).expand_dims(others)
            result[prefix + name] = layer.transpose(*self.source.dims)
            if self.source.rio.crs:
                result[prefix + name].encoding["grid_mapping"] = self.source.rio.grid_mapping
        result.attrs = {"geoelsa": record}
        return result


def _spatial_dims(array: xr.DataArray) -> tuple[Hashable, Hashable]:
    dims = {str(dim).lower(): dim for dim in array.dims}
    found = [(dims[y], dims[x]) for y, x in _AXES if y in dims and x in dims]
    if not found and array.ndim == 2:
        found = [(array.dims[0], array.dims[1])]
    if not found:
        raise GeoElsaError(
            f"The array's dimensions are {listed(array.dims)}. Rename two to 'y' and 'x'."
        )
    for dim in found[0]:
        if array[dim].dtype.kind not in "iuf" or (array.rio.crs and dim not in array.coords):
            raise GeoElsaError(
                f"Dimension {dim!r} has no numeric coordinates. If the raster is rotated, "
                "straighten it with .rio.reproject(raster.rio.crs)."
            )
    return found[0]


def _step(axis: Floats) -> float:
    if len(axis) == 1:
        return 1.0
    step = (axis[-1] - axis[0]) / (len(axis) - 1)
    misplaced = np.abs(axis - axis[0] - step * np.arange(len(axis))).max()
    return abs(step) if misplaced < 1e-6 * abs(step) else np.nan


def has_data(values: Array, nodata: list[Any]) -> Bools:
    """Which cells hold none of the values that stand for no data."""
    present = np.ones(values.shape, bool)
    for fill in nodata:
        present &= values != (values.dtype.type(fill) if values.dtype.kind == "f" else fill)
    return present


def site_values(values: Array, nodata: list[Any], scale: Scale) -> tuple[Bools, pd.Series, int]:
    """Which cells of a block are sites, their values, and how many were infinite."""
    is_site = has_data(values, nodata)
    column, present, infinite = clean(
        pd.Series(values[is_site], name=scale.column, copy=False), scale
    )
    if not present.all():
        is_site[is_site], column = present, column[present]
    return is_site, column, infinite


def as_table(dataset: xr.Dataset) -> tuple[pd.DataFrame, Raster]:
    """A row a cell and a column a variable, with labels as words."""
    table = pd.DataFrame()
    for name, array in dataset.data_vars.items():
        grid = Raster(array)
        values = grid.array.to_numpy().ravel()
        if "flag_meanings" in array.attrs and str(name).endswith("_type"):
            table[name] = as_labels(values, array.attrs["flag_meanings"].split())
        else:
            table[name] = pd.Series(values).where(has_data(values, grid.nodata))
    table.attrs = dataset.attrs
    return table, grid
