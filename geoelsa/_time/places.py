"""The places of a long table, in which each has many rows."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .._core.arrays import Array, Ints, compact, first_rows, has_repeats
from .._core.errors import TooFewSites
from .._core.workers import Workers
from .._frames.groups import is_constant
from .._neighbors.geometry import read_geometry
from .._neighbors.space import Space


def place_codes(frame: gpd.GeoDataFrame) -> Ints:
    """In the order in which the places first come, and -1 without a geometry."""
    shapes = np.asarray(frame.geometry.array)
    codes: Ints | slice = slice(None)
    if not len(shapes):
        raise TooFewSites("The frame has no rows. Check the filter that made it.")
    # Joins and `read` give a station's rows the very same object, which then tells its place.
    if has_repeats(_identities(shapes[:: max(1, len(shapes) // 20_000)])):
        codes = same_object = pd.factorize(_identities(shapes))[0]
        shapes = shapes[first_rows(same_object)]
    geometry, located = read_geometry(shapes, Space(frame.crs), Workers(progress=False))
    if geometry.shapes is None:
        keys = geometry.points.x + 1j * geometry.points.y
    else:
        keys = shapely.to_wkb(shapely.normalize(geometry.shapes))
    return compact(np.where(located, pd.factorize(keys)[0], -1))[0][codes]


def _identities(objects: Array) -> Ints:
    """A number for each object. Its bytes in the array serve, 100 times as fast as ``id``."""
    return np.frombuffer(objects.tobytes(), np.intp)


def levels_as_columns(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """So that named levels of the index, such as a station's id, outlast the merging of rows."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(levels) if levels else frame


def varying_columns(frame: gpd.GeoDataFrame, first: Ints, in_use: list[Any]) -> list[Any]:
    """Those in which some row differs from the ``first`` row of its group."""
    others = [name for name in frame.columns if name not in (*in_use, frame.geometry.name)]
    return [name for name in others if frame[name].ndim > 1 or not is_constant(frame[name], first)]
