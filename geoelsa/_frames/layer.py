"""A frame, checked at the door: its geometry, its columns and its sites."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .._core.arguments import warn_unused
from .._core.arrays import Bools, Floats, Ints, spread
from .._core.checks import in_any_case, suggestion
from .._core.errors import GeoElsaError, TooFewSites, listed
from .._neighbors.blocks import Matrix, submatrix
from .._neighbors.geometry import Geometry, read_geometry, warn_of_strays
from .._neighbors.globe import warn_of_wide_shapes
from .._neighbors.graphs import aligned_matrix, is_path
from .._neighbors.options import Neighborhood
from .._neighbors.space import Length, Space
from .._neighbors.weight_files import read_weights
from .._variables.options import ScaleOptions
from .._variables.scales import Scale, clean, decide_scale, with_telling_dtype
from .classes import options_for
from .origins import result_columns

Names = Hashable | Sequence[Hashable] | None


def require_geoframe(frame: pd.DataFrame) -> gpd.GeoDataFrame:
    """The frame itself, if it has an active geometry."""
    if not isinstance(frame, gpd.GeoDataFrame):
        raise GeoElsaError(
            "This is a plain DataFrame, without geometry. Make a GeoDataFrame first: geopandas."
            "GeoDataFrame(df, geometry=geopandas.points_from_xy(df.lon, df.lat), crs=4326)"
        )
    if frame.active_geometry_name not in frame.columns:
        raise GeoElsaError("The frame has no active geometry. Choose one with .set_geometry(...).")
    return frame


def in_crs(places: Any, crs: Any, option: str) -> gpd.GeoDataFrame:
    """Other geometry in the sites' CRS. Bare shapes are taken to be in it already."""
    if isinstance(places, gpd.GeoSeries):
        places = gpd.GeoDataFrame(geometry=places)
    if not isinstance(places, gpd.GeoDataFrame):
        shapes = np.atleast_1d(np.array(places, object))
        if shapes.ndim > 1 or not shapely.is_geometry(shapes).all():
            raise GeoElsaError(
                f"{option} must be a GeoDataFrame, a GeoSeries or shapely geometry. "
                "geopandas.points_from_xy makes points from coordinates."
            )
        return gpd.GeoDataFrame(geometry=shapes, crs=crs)
    if (require_geoframe(places).crs is None) != (crs is None):
        lacking = option if places.crs is None else "The frame"
        raise GeoElsaError(
            f"{lacking} has no CRS, so {option} and the sites cannot be put on one map. "
            "Give it one with .set_crs(...).",
            "crs",
        )
    return places if places.crs == crs else places.to_crs(crs)


def in_space(places: Any, space: Space, option: str) -> gpd.GeoDataFrame:
    """Other geometry where the sites' distances are measured."""
    return in_crs(in_crs(places, space.projected or space.crs, option), space.crs, option)


def get_column(frame: pd.DataFrame, name: Any) -> pd.Series:
    """The one column of that name, or an error with the nearest match."""
    if not pd.api.types.is_hashable(name):
        raise GeoElsaError(f"Give the name of one column, not a {type(name).__name__}.")
    if (name := match_name(frame, name)) not in frame.columns:
        raise GeoElsaError(f"There is no column {name!r}. {suggestion(name, attributes(frame))}")
    column = frame[name]
    if column.ndim > 1:
        raise GeoElsaError(f"Several columns are named {name!r}. Rename all but one.")
    return column


def column_or_level(frame: pd.DataFrame, name: Any) -> pd.Series:
    """A column, or else the level of the index that has this name."""
    name = match_name(frame, name)
    is_name = name is not None and pd.api.types.is_hashable(name)
    if is_name and name in frame.index.names and name not in frame.columns:
        return frame.index.get_level_values(name).to_series()
    return get_column(frame, name)


def match_name(frame: pd.DataFrame, name: Any) -> Any:
    """The column that has this name in any case, since headers are read in lower case."""
    return in_any_case(name, [*frame.columns, *filter(None, frame.index.names)])


def attributes(frame: pd.DataFrame) -> list[Hashable]:
    """The names of the columns that are not geometry."""
    return [name for name, dtype in frame.dtypes.items() if dtype.name != "geometry"]


def as_list(names: Any) -> list[Any]:
    """One name, several or none, as a list."""
    if names is None:
        return []
    return list(names) if isinstance(names, list | tuple | pd.Index | np.ndarray) else [names]


def column_names(frame: pd.DataFrame, given: Names) -> list[Any]:
    """As `as_list`, but a tuple that names one of the frame's columns is that column."""
    is_name = isinstance(given, tuple) and pd.api.types.is_hashable(given)
    names = [given] if is_name and given in list(frame.columns) else as_list(given)
    return [match_name(frame, name) for name in names]


def is_list_of(names: list[Any], given: Names) -> bool:
    """Whether some chosen columns were given as a list, even of one, and not as one name."""
    is_name = isinstance(given, str) or (isinstance(given, tuple) and [given] == names)
    return hasattr(given, "__len__") and not is_name


def choose_columns(frame: pd.DataFrame, given: Any, in_use: Sequence[Hashable] = ()) -> list[Any]:
    """The columns named, or else the only one that there is."""
    if names := column_names(frame, given):
        return list({get_column(frame, name).name: None for name in names})
    taken = {*in_use, *result_columns(frame)}
    choices = [name for name in attributes(frame) if name not in taken]
    if len(choices) != 1:
        choice = f"one of {listed(choices, 12)}" if choices else "the frame has only geometry"
        raise GeoElsaError(f"Name the column to analyse: {choice}.", "column")
    return choices


def choose_column(frame: pd.DataFrame, given: Any, in_use: Sequence[Hashable] = ()) -> Any:
    """As `choose_columns`, for a method that takes only one."""
    names = choose_columns(frame, given, in_use)
    if len(names) > 1:
        raise GeoElsaError(f"This takes one column at a time, not {listed(names)}.")
    return names[0]


class Layer:
    """A table and the geometry of its rows, of which those ``located`` are usable."""

    def __init__(self, frame: pd.DataFrame, geometry: Geometry, located: Bools) -> None:
        self.frame, self.located = frame, located
        self.space, self._geometry = geometry.space, geometry

    @classmethod
    def read(cls, frame: pd.DataFrame) -> "Layer":
        require_geoframe(frame)
        if len(frame) == 0:
            raise TooFewSites("The frame has no rows. Check the filter that made it.")
        shapes = np.asarray(frame.geometry.array)
        geometry, located = read_geometry(shapes, Space(frame.crs))
        warn_of_wide_shapes(geometry.doubtful)
        warn_of_strays(geometry.strays)
        return cls(frame, geometry, located)

    def measure_on_ground(self, *lengths: Length | None) -> None:
        """Go over to longitude and latitude, if the CRS would distort one of these lengths."""
        length = next((length for length in lengths if length and length.has_unit), None)
        if length and not self.space.geod:
            points = self.geometry(self.located_rows).points
            if self.space.distorts(length, points.x, points.y):
                self._geometry = self._geometry.on_ground()
                self.space = self._geometry.space

    def geometry(self, rows: Ints) -> Geometry:
        """Of some rows, in rising order."""
        return self._geometry if len(rows) == len(self.frame) else self._geometry.take(rows)

    def part(self, rows: Ints) -> "Layer":
        """Some located rows as a layer of their own, which finds no centroids of the others."""
        geometry = self._geometry.take(rows)
        if geometry.shapes is not None:
            geometry = Geometry(self.space, geometry.shapes)
        return Layer(self.frame.iloc[rows], geometry, np.ones(len(rows), bool))

    @cached_property
    def located_rows(self) -> Ints:
        if not self.located.any():
            raise TooFewSites("No row has a geometry. Check how the frame was made.")
        return np.flatnonzero(self.located)

    def values(
        self, name: Hashable, options: ScaleOptions, usable: Bools | None = None
    ) -> tuple[Ints, pd.Series, Scale]:
        """A column's sites, its values there, and its scale."""
        column = with_telling_dtype(get_column(self.frame, name))
        scale = decide_scale(name, column.dtype, options_for(self.frame, name, options))
        column, present, faults = clean(column, scale)
        faults.warn(scale)
        rows = np.flatnonzero(present & self.located & (True if usable is None else usable))
        return rows, column if len(rows) == len(column) else column.iloc[rows], scale

    def _distances(self, rows: Ints, others: Ints, is_flat: bool) -> Floats:
        """Between some pairs of rows, or NaN. Flat ones take longitude and latitude as x and y."""
        is_known, sites = self.located[rows] & self.located[others], np.cumsum(self.located) - 1
        points = self.geometry(self.located_rows).points
        points = replace(points, space=Space(None)) if is_flat else points
        distances = points.distances(sites[rows[is_known]], points, sites[others[is_known]])
        return spread(distances, is_known, len(rows))

    def resolve(self, options: Neighborhood, rows: Ints, uses_islands: bool = False) -> "Resolved":
        """Fit a neighbourhood's options to the geometry of some rows.

        The k nearest leave no islands, so that option brings a warning unless the caller has
        another use for it.
        """
        if is_path(options.weights):
            return Resolved(options, *read_weights(options.weights, self.frame, self._distances))
        if options.weights is not None:
            return Resolved(options, aligned_matrix(options.weights, self.frame.index))
        self.measure_on_ground(options.distance)
        options = options.for_geometry(self.geometry(rows).kinds)
        if options.k and options.islands and not (uses_islands or options.distance):
            warn_unused("every site has its k nearest as neighbours", "islands")
        return Resolved(options)


@dataclass(frozen=True)
class Resolved:
    """A neighbourhood with its default filled in, and a user's weights aligned to the rows."""

    options: Neighborhood
    _matrix: Matrix | None = None
    _places: Ints | None = None  # of the rows in the matrix, unless it follows them

    def among(self, rows: Ints) -> Neighborhood:
        """The options for some of the rows."""
        matrix = self._matrix
        if matrix is None:
            return self.options
        if self._places is not None:
            matrix = submatrix(matrix, self._places[rows])
        elif len(rows) < matrix.shape[0]:
            matrix = submatrix(matrix, rows)
        return replace(self.options, weights=matrix)


class Accessor:
    """What each subject's methods of ``.elsa`` build on."""

    def __init__(self, data: Any) -> None:
        self._data = data

    def _layer(self) -> Layer:
        return Layer.read(self._data)
