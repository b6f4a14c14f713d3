"""GeoTIFF in and out."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geoelsa import raster  # noqa: F401 (registers the accessor)

from .._backends.raster.cells import Raster, as_table
from .._core.errors import GeoElsaError, require
from .._io.options import NO_CRS, parse_crs
from .._io.replacing import replacing

_COMMANDS = ("compute", "lisa", "entrogram", "entropogram", "variogram", "correlogram")


def read(path: str, command: str, band: int | None, reading: dict[str, Any]) -> Any:
    """One band of a GeoTIFF."""
    if command not in _COMMANDS:
        raise GeoElsaError(
            f"{command} is for points and shapes. A GeoTIFF takes {', '.join(_COMMANDS)}."
        )
    with require("rioxarray", "raster").open_rasterio(path) as bands:
        count = bands.sizes["band"]
        if not 1 <= (band or int(count == 1)) <= count:
            raise GeoElsaError(f"{Path(path).name} has bands 1 to {count}. Choose one with band=.")
        layer = bands.isel(band=(band or 1) - 1, drop=True).load().rename(Path(path).stem)
    if layer.dtype.kind in "iuf":  # bins are in the data's own units, not those it is packed in
        scale, offset = (layer.attrs.get(n, d) for n, d in (("scale_factor", 1), ("add_offset", 0)))
        missing = [float(value) for value in reading.get("missing", [])]
        if missing or (scale, offset) != (1, 0):
            layer = layer.where(~layer.isin([*missing, *Raster(layer).nodata])) * scale + offset
            layer.attrs = {}
    crs = parse_crs(reading.get("crs"))
    if crs is NO_CRS:
        return layer.drop_vars("spatial_ref")
    return layer.rio.write_crs(crs) if crs else layer


def cell_table(result: Any) -> pd.DataFrame:
    """A row a cell, with its coordinates."""
    table, grid = as_table(result)
    x, y = (axis.ravel() for axis in np.meshgrid(grid.x, grid.y))
    return pd.concat([pd.DataFrame({"x": x, "y": y}), table], axis=1)


def write(result: Any, target: Path) -> None:
    """A band for each result, under its name."""
    names = list(result.data_vars)[1:]  # the first is the input
    bands = result[names].to_dataarray("band")
    bands.attrs = {"long_name": tuple(names), "geoelsa": json.dumps(result.attrs["geoelsa"])}
    bands.attrs |= {
        name: result[name].attrs["flag_meanings"] for name in names if result[name].attrs
    }
    with replacing(target) as draft:
        bands.rio.write_nodata(np.nan).rio.to_raster(
            draft, driver="GTiff", compress="deflate", bigtiff="if_safer"
        )
        with require("rasterio", "raster").open(draft) as written:  # GDAL can miss a full disk
            if not np.array_equal(written.read(), bands.to_numpy(), equal_nan=True):
                raise OSError("the new file does not read back")
