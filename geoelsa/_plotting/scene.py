"""What a map shows, worked out once for the three ways to draw it.

`maps` renders a scene with Matplotlib, `explore` with folium and `page` as one HTML file. An option
of all maps is a field of `Look`, and takes effect here.
"""

from collections.abc import Hashable
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .._core import parallel
from .._core.arguments import is_given, warn_unused
from .._core.arrays import Array, Bools, Floats, Ints, pair_codes, positions_by_code
from .._core.checks import is_number
from .._core.errors import GeoElsaError, counted, warn
from .._frames.groups import is_time_column
from .._frames.layer import column_names, column_or_level, get_column, in_crs, require_geoframe
from .._frames.origins import Origin, Origins
from .._frames.places import place_codes
from .._neighbors.geometry import repaired
from .._neighbors.space import Space
from .basemap import Basemap, natural_basemap
from .groups import Grouping, recorded_groups
from .looks import Look
from .outlines import Outlines
from .palette import Palette, choose_palette
from .projection import Projection, Region

_SLIVER = 5e-4  # of the map's width
_LEAST_SPAN = 0.1  # of a shared colour bar, that a group's values may fill


class Theme(NamedTuple):
    """One column of a map: which result it is, and its colours and key."""

    origin: Origin
    palette: Palette

    @classmethod
    def of(cls, frame: pd.DataFrame, origins: Origins, column: Any, look: Look) -> "Theme":
        """The theme of a column, or for the default one that of the frame's main result."""
        column = origins.main_column(column, prefers_labels=not is_given("column"))
        origin = origins.of(get_column(frame, column).name)
        return cls(origin, choose_palette(frame, origin, look))

    def note(self, frame: pd.DataFrame, shown: Bools) -> str:
        """What a reader of some rows' map should know beyond its caption."""
        return self.origin.note(frame, shown) or self.palette.note


class Scene:
    """The columns of a map with their colours, its groups, its shapes and what surrounds them."""

    def __init__(self, frame: pd.DataFrame, columns: list[Hashable], look: Look) -> None:
        if not columns:
            raise GeoElsaError("Name at least one column to draw.")
        self.frame, self.look, self.origins = frame, look, Origins(frame)
        self.themes = [Theme.of(frame, self.origins, column, look) for column in columns]
        self.grouping = recorded_groups(frame, self.themes[0].origin)
        self._basemaps: dict[tuple[float, ...], Basemap] = {}
        self._cells: Outlines | None = None

    @classmethod
    def of(cls, frame: pd.DataFrame, column: Any, look: Look) -> "Scene":
        """The scene of one column, or of a list of them."""
        return cls(frame, column_names(frame, column), look)

    def on_cells(self, cells: Outlines) -> "Scene":
        """The same scene, with a raster's cells as the shapes of its rows."""
        if self.look.crs is not None:
            raise GeoElsaError(
                "A raster is drawn in its own CRS. Use .rio.reproject(...) first, and leave crs "
                "out."
            )
        scene = copy(self)
        scene._cells = cells
        return scene

    def with_look(self, look: Look) -> "Scene":
        """The same scene with other options of layout."""
        scene = copy(self)
        scene.look = look
        return scene

    @property
    def theme(self) -> Theme:
        """The first of the themes, which for an interactive map is the only one."""
        return self.themes[0]

    def warn_of_unused_options(self) -> None:
        """Of those that this map's shapes or columns have no use for."""
        outlines = self.outlines
        if not len(outlines.points):
            warn_unused("the map has no points", "markersize")
        if outlines.cells:
            warn_unused("a raster has no outlines", "edgecolor", "linewidth")
        elif not outlines.areas and not len(outlines.points):
            warn_unused("lines take the colours of their values", "edgecolor")
        if np.ndim(sizes := self.look.markersize) and np.size(sizes) != len(self.frame):  # type: ignore[arg-type]
            raise GeoElsaError("markersize must be one number, or one for each row.")
        if all(theme.palette.scale is None for theme in self.themes):
            warn_unused("the map shows classes", "vmin", "vmax")
        self.warn_if_no_scheme_applies()

    def warn_if_no_scheme_applies(self) -> None:
        """A scheme is for numbers, whose palette has a label."""
        if self.look.scheme is None:
            warn_unused("without scheme=, numbers get a colour bar", "k", "classification_kwds")
        elif not any(theme.palette.label for theme in self.themes):
            warn_unused("the map shows classes already", "scheme", "k", "classification_kwds")

    @property
    def _own_crs(self) -> Any:
        return self._cells.space.crs if self._cells else require_geoframe(self.frame).crs

    @cached_property
    def projection(self) -> Projection | None:
        """None if the map has the frame's own coordinates."""
        if self.look.crs is None:
            return None
        shapes = np.asarray(self.frame.geometry.array) if self._wanted is None else self._wanted
        return Projection.choose(self.look.crs, self._own_crs, shapes, self._wanted is None)

    @property
    def insets(self) -> tuple[Region, ...]:
        return self.projection.insets if self.projection else ()

    def on_map(self, shapes: Any, option: str) -> gpd.GeoDataFrame:
        """Any shapes that go with the data, in the map's coordinates."""
        frame = in_crs(shapes, self._own_crs, option)
        if self.projection is None:
            return frame
        placed = self.projection.apply_within_frames(np.asarray(frame.geometry.array))
        return gpd.GeoDataFrame(geometry=placed, crs=self.projection.crs)

    @cached_property
    def shapes(self) -> gpd.GeoDataFrame:
        """The shapes of the frame's rows, in the map's coordinates."""
        if self.projection is None:
            return require_geoframe(self.frame)
        shapes = np.asarray(self.frame.geometry.array)
        drawn = self.projection.apply(shapes)
        if lost := int(shapely.is_missing(drawn).sum() - shapely.is_missing(shapes).sum()):
            warn(
                f"The CRS of this map does not reach {counted(lost, 'shape')}, so they are "
                "not drawn."
            )
        return gpd.GeoDataFrame(geometry=drawn, crs=self.projection.crs)

    @cached_property
    def outlines(self) -> Outlines:
        """The shapes to draw, with what is in view at first."""
        return self.in_view(self._cells or Outlines.of(self.shapes, focus=self._wanted))

    def in_view(self, outlines: Outlines) -> Outlines:
        """Some outlines of the data, seen as ``extent=`` or the insets ask."""
        if self._wanted is not None:
            wanted = gpd.GeoDataFrame(geometry=self._wanted, crs=self._own_crs)
            zoom = outlines.alongside(self.on_map(wanted, "extent"))
            is_frame = isinstance(self.look.extent, gpd.GeoDataFrame | gpd.GeoSeries)
            view = zoom.bounds if is_frame or not zoom.areas else zoom.tight_bounds
            if not shapely.box(*view).intersects(shapely.box(*outlines.bounds)):
                raise GeoElsaError(
                    "extent lies outside the map. Give west, south, east and north in the frame's "
                    "own CRS, or a frame."
                )
            return replace(outlines, view=view)
        if boxes := [inset.box for inset in self.insets]:
            corners = np.reshape([outlines.tight_bounds, *boxes], (-1, 2))  # type: ignore[arg-type]
            margin = (0.04 if len(outlines.points) else 0.015) * np.ptp(corners, axis=0).max()
            return replace(outlines, view=np.r_[corners.min(0) - margin, corners.max(0) + margin])
        return outlines

    @cached_property
    def _wanted(self) -> Array | None:
        """The shapes of ``extent=``, in the frame's CRS."""
        extent, crs = self.look.extent, self._own_crs
        if extent is None:
            return None
        if not isinstance(extent, gpd.GeoDataFrame | gpd.GeoSeries | shapely.Geometry):
            extent = _box(extent, Space(crs))
        return np.asarray(in_crs(extent, crs, "extent").geometry.array)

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
        view, choice, origin = (
            self.extent if view is None else view,
            self.look.basemap,
            self.theme.origin,
        )
        if tuple(view) not in self._basemaps:
            if isinstance(choice, gpd.GeoDataFrame | gpd.GeoSeries | shapely.Geometry):
                chosen = Basemap.of(self.outlines.alongside(self.on_map(choice, "basemap")))
            else:
                has_gaps = self.are_cells or bool(origin.kind and origin.kind.leaves_gaps)
                shows_land = bool(self.outlines.areas) and not has_gaps
                chosen = natural_basemap(choice, self.outlines.space, view, shows_land, self.insets)
            self._basemaps[tuple(view)] = replace(chosen, is_on_top=self.are_cells)
        return self._basemaps[tuple(view)]

    @cached_property
    def borders(self) -> list[Floats]:
        """The lines of ``borders=``: a frame's outlines, or those of the groups in a column."""
        given = self.look.borders
        if given is None:
            return []
        if isinstance(given, gpd.GeoDataFrame | gpd.GeoSeries | shapely.Geometry):
            outlines = self.outlines.alongside(self.on_map(given, "borders"))
        elif self.outlines.areas:
            outlines = self.outlines.alongside(self._merged(column_or_level(self.frame, given)))
        else:
            raise GeoElsaError(
                "A column as borders needs polygons to merge. Pass a frame of the areas instead."
            )
        if not (lines := outlines.strokes):
            raise GeoElsaError("borders has no lines or polygons. To add points, use basemap=.")
        return lines

    def _merged(self, groups: pd.Series) -> gpd.GeoDataFrame:
        codes, names = pd.factorize(groups)
        if len(self.grouping.labels) > 1:  # each place is there once for each panel
            codes[pd.Index(pair_codes(codes, place_codes(self.frame))).duplicated()] = -1
        shapes = self.outlines.place(np.asarray(self.shapes.geometry.array)[:])
        gap = _SLIVER * np.ptp(self.extent.reshape(2, 2), axis=0).max()

        def merge(rows: Ints) -> Any:
            """Swelling and shrinking closes the slivers between shapes that do not quite meet."""
            union = shapely.union_all(repaired(shapes[rows]))
            return union.buffer(gap, join_style="mitre").buffer(-gap, join_style="mitre")

        merged = parallel.run(merge, positions_by_code(codes, len(names)), "Borders")
        return gpd.GeoDataFrame(geometry=merged, crs=self.outlines.space.crs)

    def rings(self, shown: Bools) -> Floats:
        """The x and y on this map of the rows that get a ring, among some."""
        marked = self.theme.palette.marked
        return np.empty((0, 2)) if marked is None else self.outlines.anchors(marked & shown)

    def palettes_apart(self, grouping: Grouping) -> list[Palette] | None:
        """One for each group, if they are on different scales, as pollutants are."""
        (origin, palette), look = self.theme, self.look
        has_periods = any(is_time_column(column_or_level(self.frame, n)) for n in grouping.names)
        is_fixed = look.vmin is not None or look.vmax is not None
        if origin.kind or palette.scale is None or has_periods or is_fixed:
            return None
        values = self.frame[origin.column].astype(float)
        ends = values.groupby(grouping.codes).agg(["min", "max"]).drop(-1, errors="ignore")
        if not (ends["max"] - ends["min"]).min() < _LEAST_SPAN * (values.max() - values.min()):
            return None
        alone = (values.where(shown).to_frame() for shown in grouping.masks().values())
        return [choose_palette(table, origin, look) for table in alone]

    def stations(self, group: str) -> Floats:
        """The x and y on this map of the stations behind one group of a surface."""
        recorded = self.origins.record and self.origins.record.stations
        if not recorded or group not in recorded.places or self.outlines.cells:
            return np.empty((0, 2))
        crs = recorded.crs if recorded.crs and self._own_crs else self._own_crs
        stations = self.on_map(
            gpd.GeoSeries.from_wkt([recorded.places[group]], crs=crs), "stations"
        )
        parts = shapely.get_parts(np.asarray(stations.geometry.array)[:])
        return shapely.get_coordinates(self.outlines.place(parts))


def _box(bounds: Any, space: Space) -> Any:
    """Bounds as a shape whose edges can bend. In degrees, they may run east across 180°."""
    if np.shape(bounds) != (4,) or not all(is_number(x) and np.isfinite(x) for x in bounds):
        raise GeoElsaError("extent must be west, south, east and north, or a frame to zoom to.")
    west, south, east, north = bounds
    east += space.turn if space.geod and east < west else 0
    if east <= west or north <= south:
        raise GeoElsaError("extent has no area. Its order is west, south, east and north.")
    return shapely.segmentize(
        shapely.box(west, south, east, north), (east - west + north - south) / 40
    )
