"""A DataArray, checked at the door: its axes, its CRS, and what its cells really hold."""

import re
import warnings
from collections.abc import Hashable
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rioxarray
import xarray as xr
from pyproj import CRS

from ..._core.arrays import Array, Bools, Floats, Ints
from ..._core.checks import require_memory
from ..._core.errors import GeoElsaError, listed
from ..._core.plain_paths import readable
from ..._frames.layer import Layer
from ..._neighbors.geometry import Geometry, Points, check_extent
from ..._neighbors.space import Space
from ..._variables.scales import DataFaults, Scale, clean

_NAMES = {"x": "x lon long longitude easting", "y": "y lat latitude northing"}
_STANDARD_NAMES = {
    "x": ("longitude", "projection_x_coordinate", "grid_longitude"),
    "y": ("latitude", "projection_y_coordinate", "grid_latitude"),
}
_NO_DATA = ("_FillValue", "missing_value", "nodata", "nodatavals")
_BYTES_PER_POINT = 150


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
        if array.size == 0:
            raise GeoElsaError("The raster has no cells. Check the selection that made it.")
        self.array = unpacked(array).squeeze(others).transpose(*self.dims)
        across = array[self.dims[1]]
        is_degrees = str(across.name).lower().startswith("lon") or _has_degrees(across, "east")
        crs = array.rio.crs or (4326 if is_degrees else None)
        self.space, self.nodata = (
            Space(CRS.from_user_input(crs) if crs else None),
            _nodata(self.array),
        )
        self.y, self.x = (_axis(self.array[dim].to_numpy()) for dim in self.dims)
        self._rotation = _rotation(array, self.dims)
        corners = self.some_centres()
        check_extent(corners.x, corners.y, self.space)

    @property
    def is_lazy(self) -> bool:
        return self.array.chunks is not None

    @property
    def is_rotated(self) -> bool:
        return self._rotation is not None

    @property
    def steps(self) -> tuple[float, float] | None:
        """The height and width of a cell, if all cells are the same rectangle."""
        down, across = (_step(axis) for axis in (self.y, self.x))
        if self._rotation is not None:
            right, below = self._rotation[:, :2].T
            down, across = down * np.hypot(*below), across * np.hypot(*right)
            if abs(right @ below) > 1e-9 * down * across:
                return None
        return None if np.isnan(down + across) else (down, across)

    def _points(self, rows: Ints, columns: Ints) -> Points:
        x, y = self.x[columns], self.y[rows]
        if self._rotation is not None:
            x, y = self._rotation @ np.array([x, y, np.ones(len(x))])
        return Points(x, y, self.space)

    def some_centres(self) -> Points:
        """The corners and the middle."""
        rows, columns = np.meshgrid(*([0, size // 2, size - 1] for size in self.array.shape))
        return self._points(rows.ravel(), columns.ravel())

    def centres(self, is_site: Bools | None = None) -> Points:
        """Of some cells or of all, in row order."""
        return self._points(
            *np.nonzero(np.ones(self.array.shape, bool) if is_site is None else is_site)
        )

    def as_layer(self) -> Layer:
        """The cell centres as points, in row order."""
        fix = "Take a part of it, or every n-th cell with .thin(n)."
        require_memory(_BYTES_PER_POINT * self.array.size, "Taking this raster as points", fix)
        values = self.array.to_numpy()
        table = pd.DataFrame({self.name: values.ravel()})
        located = has_data(values, self.nodata).ravel()
        return Layer(table, Geometry.of_points(self.centres()), located)


def unpacked(array: xr.DataArray) -> xr.DataArray:
    """With its file's mask band, its ``scale_factor`` and its ``add_offset`` applied."""
    result, is_data = array, _mask_band(array)
    # By their decimal forms, so that 200 tenths are 20 and stay on the right side of an edge.
    scale, offset = (
        Decimal(str(np.ravel(array.attrs.get(name, usual))[0]))
        for name, usual in (("scale_factor", 1), ("add_offset", 0))
    )
    is_packed = (scale, offset) != (1, 0)
    if is_data is None and not is_packed:
        return array
    for fill in _nodata(array):
        result = result.where(array != fill)
    if is_data is not None:
        result = result.where(is_data)
    if is_packed:
        result = result.astype(float) * float(scale) + float(offset)
        digits = -min(int(number.normalize().as_tuple().exponent) for number in (scale, offset))
        result = result.round(digits) if array.dtype.kind in "iu" and 0 < digits < 10 else result
    result = result.rename(array.name)
    result.attrs = {
        k: v for k, v in array.attrs.items() if k not in (*_NO_DATA, "scale_factor", "add_offset")
    }
    result.encoding = {k: v for k, v in array.encoding.items() if k == "grid_mapping"}
    return result


def _mask_band(array: xr.DataArray) -> xr.DataArray | None:
    """rioxarray leaves a mask band unread unless it is asked, but it remembers the file."""
    import rasterio
    from rasterio.enums import MaskFlags

    source = Path(array.encoding.get("source", ""))
    if source.suffix.lower() not in (".tif", ".tiff", ".vrt") or not source.is_file():
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with readable(source) as plain, rasterio.open(plain) as file:
            if MaskFlags.per_dataset not in file.mask_flag_enums[0]:
                return None
            chunks = array.chunks and {
                dim: max(array.chunksizes[dim]) for dim in ("y", "x") if dim in array.dims
            }
            bands: Any = rioxarray.open_rasterio(plain, masked=True, chunks=chunks)
            mask = bands.isel(band=0, drop=True).reset_coords(drop=True)
            try:
                mask = mask.sel({dim: array[dim].values for dim in mask.dims if dim in mask.coords})
                xr.align(
                    mask,
                    array[{d: 0 for d in array.dims if d not in mask.dims}],
                    join="exact",
                    copy=False,
                )
            except (KeyError, ValueError):
                raise GeoElsaError(
                    f"The mask of {source.name} no longer fits these cells. Open it with "
                    "masked=True."
                ) from None
            return mask.notnull() if chunks else mask.notnull().load()


def _nodata(array: xr.DataArray) -> list[Any]:
    return [v for name in _NO_DATA for v in np.ravel(array.attrs.get(name, [])) if v is not None]


def _has_degrees(axis: xr.DataArray, side: str) -> bool:
    return bool(re.fullmatch(f"degrees?_?({side}|{side[0]})", str(axis.attrs.get("units")).lower()))


def _spatial_dims(array: xr.DataArray) -> tuple[Hashable, Hashable]:
    """As they are declared, or else as they are named, or else the rows and the columns."""

    def find(axis: str, side: str) -> Hashable | None:
        declared = [
            dim
            for dim in array.dims
            if str(array[dim].attrs.get("axis")).lower() == axis
            or array[dim].attrs.get("standard_name") in _STANDARD_NAMES[axis]
            or _has_degrees(array[dim], side)
        ]
        with suppress(rioxarray.exceptions.RioXarrayError):
            declared.insert(0, getattr(array.rio, f"{axis}_dim"))
        named = [dim for dim in array.dims if str(dim).lower() in _NAMES[axis].split()]
        return next(iter([*declared, *named]), None)

    y, x = find("y", "north"), find("x", "east")
    if array.ndim == 2 and (x is None or y is None):
        first, second = array.dims
        y, x = (second, first) if x == first or y == second else (first, second)
    if y is None or x is None:
        raise GeoElsaError(
            f"The array's dimensions are {listed(array.dims)}. Rename two to 'y' and 'x'."
        )
    for dim in (y, x):
        is_lost = array.rio.crs and dim not in array.coords and _rotation(array, (y, x)) is None
        if array[dim].dtype.kind not in "iuf" or is_lost:
            raise GeoElsaError(f"Dimension {dim!r} has no numeric coordinates. Assign it some.")
    return y, x


def _rotation(array: xr.DataArray, dims: tuple[Hashable, Hashable]) -> Floats | None:
    """For a grid that is not square to its map: from a column, a row and 1, to x and y."""
    if any(dim in array.coords for dim in dims):
        return None
    if {"xc", "yc"} <= set(array.coords) and min(array["xc"].shape, default=0) > 1:
        x, y = (array[name].transpose(*dims)[:2, :2].to_numpy() for name in ("xc", "yc"))
        return np.array([[v[0, 1] - v[0, 0], v[1, 0] - v[0, 0], v[0, 0]] for v in (x, y)])
    mapping = array.coords.get(array.rio.grid_mapping)
    stored = [] if mapping is None else mapping.attrs.get("GeoTransform", "").split()
    if not stored or not (float(stored[2]) or float(stored[4])):
        return None
    corner_x, a, b, corner_y, d, e = map(float, stored)
    return np.array([[a, b, corner_x + (a + b) / 2], [d, e, corner_y + (d + e) / 2]])


def _axis(values: Array) -> Floats:
    """Narrow floats that are even but for their rounding are made even."""
    axis = values.astype(float)
    if values.dtype.kind != "f" or values.dtype.itemsize >= 8:
        return axis
    even = np.linspace(float(str(values[0])), float(str(values[-1])), len(values))
    return even if np.abs(axis - even).max() <= 2 * np.spacing(np.abs(values).max()) else axis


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


def site_values(
    values: Array, nodata: list[Any], scale: Scale
) -> tuple[Bools, pd.Series, DataFaults]:
    """Which cells of a block are sites, their values, and what is odd about them."""
    is_site = has_data(values, nodata)
    column, present, faults = clean(
        pd.Series(values[is_site], name=scale.column, copy=False), scale
    )
    if not present.all():
        is_site[is_site], column = present, column[present]
    return is_site, column, faults
