"""What a map shows, worked out once for the three ways to draw it.

`maps` renders a scene with Matplotlib, `explore` with folium and `page` as one HTML file. An option
of all maps is a field of `Look`, and takes effect here.
"""

from collections.abc import Hashable
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .._core.arrays import Floats
from .._core.errors import GeoElsaError
from .._frames.layer import column_names, get_column
from .._results.origins import Origin, Origins
from .basemap import Basemap, choose_basemap
from .groups import recorded_groups
from .looks import Look
from .outlines import Outlines
from .palette import Palette, choose_palette


class Theme(NamedTuple):
    """One column of a map: which result it is, and its colours and key."""

    origin: Origin
    palette: Palette

    @classmethod
    def of(cls, frame: pd.DataFrame, origins: Origins, column: Any, look: Look) -> "Theme":
        """The theme of a column, or for the default one that of the frame's main result."""
        origin = origins.of(get_column(frame, origins.main_column(column)).name)
        return cls(origin, choose_palette(frame, origin, look))


class Scene:
    """The columns of a map with their colours, its groups, its shapes and what surrounds them."""

    def __init__(self, frame: pd.DataFrame, columns: list[Hashable], look: Look) -> None:
        if not columns:
            raise GeoElsaError("Name at least one column to draw.")
        self.frame, self.look, self.origins = frame, look, Origins(frame)
        self.themes = [Theme.of(frame, self.origins, column, look) for column in columns]
        self.grouping = recorded_groups(frame, self.themes[0].origin)
        self._basemaps: dict[tuple[float, ...], Basemap] = {}

    @classmethod
    def of(cls, frame: pd.DataFrame, column: Any, look: Look) -> "Scene":
        """The scene of one column, or of a list of them."""
        return cls(frame, column_names(frame, column), look)

    @property
    def theme(self) -> Theme:
        """The first of the themes, which for an interactive map is the only one."""
        return self.themes[0]

    @cached_property
    def outlines(self) -> Outlines:
        """The shapes to draw, which by default are those of the frame's rows."""
        return Outlines.of(self.frame)

    def with_outlines(self, outlines: Outlines) -> "Scene":
        """The same scene on other shapes, such as a raster's cells."""
        scene = copy(self)
        scene.outlines, scene._basemaps = outlines, {}
        return scene

    def with_look(self, look: Look) -> "Scene":
        """The same scene with other options of layout."""
        scene = copy(self)
        scene.look = look
        return scene

    @property
    def extent(self) -> Floats:
        """The west, south, east and north of what is in view at first."""
        return self.outlines.bounds

    @property
    def are_cells(self) -> bool:
        """Whether the shapes are those of a raster or a surface, which tell nothing of the land."""
        surface = self.origins.record and self.origins.record.interpolation
        return bool(self.outlines.cells or (self.outlines.areas and surface and surface.cell))

    def basemap(self, view: Floats | None = None) -> Basemap:
        """The coasts, borders and user's shapes around a view, by default the `extent`."""
        view = self.extent if view is None else view
        if tuple(view) not in self._basemaps:
            origin = self.theme.origin
            has_gaps = bool(origin.kind and origin.kind.leaves_gaps)
            chosen = choose_basemap(
                self.look.basemap, self.outlines, view, self.are_cells, has_gaps
            )
            self._basemaps[tuple(view)] = chosen
        return self._basemaps[tuple(view)]

    def stations(self, group: str) -> Floats:
        """The x and y on this map of the stations behind one group of a surface."""
        recorded = self.origins.record and self.origins.record.stations
        if not recorded or group not in recorded.places or self.outlines.cells:
            return np.empty((0, 2))
        stations = gpd.GeoSeries.from_wkt([recorded.places[group]], crs=recorded.crs)
        if stations.crs and self.outlines.space.crs:
            stations = stations.to_crs(self.outlines.space.crs)
        return shapely.get_coordinates(self.outlines.place(shapely.get_parts(stations.iloc[0])))
