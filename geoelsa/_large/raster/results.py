"""A raster's results: as a Dataset that can be saved, as a table, and as a map."""

import json
from collections.abc import Iterator
from typing import Any

import pandas as pd
import xarray as xr

from ..._core.errors import GeoElsaError
from ..._frames.attaching import as_labels
from ..._frames.kinds import KINDS, Columns
from ..._frames.record import KEY, Record
from ..._local.request import Request
from .cells import Raster, has_data

_MOST_PIXELS = 2000


class RecordText(str):
    """The record as JSON text, which netCDF and Zarr can store, that also reads as a mapping."""

    __slots__ = ()

    def __getitem__(self, key: Any) -> Any:
        return json.loads(self)[key] if isinstance(key, str) else super().__getitem__(key)

    def __contains__(self, key: object) -> bool:
        return key in json.loads(self)

    def __iter__(self) -> Iterator[str]:
        return iter(json.loads(self))

    def __eq__(self, other: object) -> bool:
        return json.loads(self) == other if isinstance(other, dict) else super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__

    def get(self, key: str, default: Any = None) -> Any:
        return json.loads(self).get(key, default)

    def keys(self) -> Any:
        return json.loads(self).keys()

    def values(self) -> Any:
        return json.loads(self).values()

    def items(self) -> Any:
        return json.loads(self).items()


def as_dataset(
    grid: Raster, request: Request, columns: Columns, prefix: str, record: Record
) -> xr.Dataset:
    """The raster and its results, each laid out as the raster is."""
    source = grid.source
    if grid.name in [prefix + name for name in columns]:
        raise GeoElsaError(f'The results would overwrite {grid.name!r}. Pass prefix="new_".')
    result = source.to_dataset(name=grid.name)
    others = [dim for dim in source.dims if dim not in grid.dims]
    for column in request.columns:
        name, attrs = prefix + column.name, {}
        if labels := column.label_names:  # numbers that GeoTIFF can hold, explained the CF way
            attrs = {"flag_values": list(range(len(labels))), "flag_meanings": " ".join(labels)}
        layer = xr.DataArray(columns[column.name], dims=grid.dims, attrs=attrs).expand_dims(others)
        result[name] = layer.transpose(*source.dims)
        if source.rio.crs:
            result[name].encoding["grid_mapping"] = source.rio.grid_mapping
    result.attrs = {KEY: RecordText(json.dumps(record.to_json()))}
    return result


def as_table(dataset: xr.Dataset) -> tuple[pd.DataFrame, Raster]:
    """A row a cell and a column a variable, with labels as words."""
    table = pd.DataFrame()
    declared = [c.label_names for kind in KINDS for c in kind.columns if c.labels]
    # Loaded from a file, the CRS may be a variable like the others.
    dataset = dataset.set_coords(
        [name for name, array in dataset.data_vars.items() if array.ndim < 2]
    )
    for name, array in dataset.data_vars.items():
        grid = Raster(array)
        values = grid.array.to_numpy().ravel()
        if (labels := str(array.attrs.get("flag_meanings", "")).split()) in declared:
            table[name] = as_labels(values, labels)
        else:
            table[name] = pd.Series(values).where(has_data(values, grid.nodata))
    if isinstance(record := dataset.attrs.get(KEY), str):
        table.attrs = {KEY: json.loads(record)}
    return table, grid


def plot_raster(dataset: xr.Dataset, column: Any, ax: Any, look: Any) -> Any:
    """Map a result with the frames' own colours and titles, thinned to what a picture can show."""
    from ..._plotting.maps import plot_map
    from ..._plotting.outlines import Outlines
    from ..._plotting.scene import Scene

    table, grid = as_table(dataset.thin(max(dataset.sizes.values()) // _MOST_PIXELS + 1))
    if grid.is_rotated:
        raise GeoElsaError("The cells are rotated. To draw them, use .rio.reproject(...) first.")
    if grid.steps is None:
        raise GeoElsaError("The cells are not evenly spaced. Use xarray's own .plot() for them.")
    outlines = Outlines.of_cells(grid.x, grid.y, grid.steps, grid.space)
    return plot_map(Scene.of(table, column, look).on_cells(outlines), ax)
