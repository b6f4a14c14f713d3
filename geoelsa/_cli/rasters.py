"""GeoTIFF in and out."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import raster  # noqa: F401 (registers the accessor)
from .._core.checks import require_memory
from .._core.errors import GeoElsaError, require, warn
from .._core.plain_paths import readable
from .._io.options import NO_CRS, parse_crs
from .._io.replacing import replacing
from .._large.raster.cells import unpacked
from .._large.raster.results import as_table

_BYTES_PER_CELL = 100
_COMMANDS = ("compute", "lisa", "entrogram", "entropogram", "variogram", "correlogram")


def read(path: Path, command: str, band: int | None, reading: dict[str, Any]) -> Any:
    """One band of a GeoTIFF."""
    if command not in _COMMANDS:
        raise GeoElsaError(
            f"{command} is for points and shapes. A GeoTIFF takes {', '.join(_COMMANDS)}."
        )
    for name in sorted(reading.keys() - {"missing", "crs"}):
        warn(f"{name}= can have no effect here: a GeoTIFF is no table. Leave it out.")
    opener = require("rioxarray", "raster").open_rasterio
    with readable(path) as source, opener(source) as bands:
        count = bands.sizes["band"]
        if not 1 <= (band or int(count == 1)) <= count:
            raise GeoElsaError(f"{path.name} has bands 1 to {count}. Choose one with band=.")
        require_memory(
            _BYTES_PER_CELL * bands.size / count, "This raster", "Use chunks, in Python."
        )
        layer = bands.isel(band=(band or 1) - 1).load().rename(path.stem)
        if missing := [float(value) for value in reading.get("missing", [])]:
            layer.attrs["missing_value"] = missing
        layer = unpacked(layer).drop_vars("band")
    crs = parse_crs(reading.get("crs"))
    if crs is NO_CRS:
        return layer.drop_vars("spatial_ref")
    return layer.rio.write_crs(crs) if crs else layer


def cell_table(result: Any) -> pd.DataFrame:
    """A row a cell, with its coordinates."""
    table, grid = as_table(result)
    centres = grid.centres()
    return pd.concat([pd.DataFrame({"x": centres.x, "y": centres.y}), table], axis=1)


def write(result: Any, target: Path) -> None:
    """A band for each result, under its name."""
    names = list(result.data_vars)[1:]  # the first is the input
    bands = result[names].to_dataarray("band")
    bands.attrs = {"long_name": tuple(names), "geoelsa": str(result.attrs["geoelsa"])}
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
