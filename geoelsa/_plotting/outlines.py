"""A frame's geometry as flat coordinates, ready to draw."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import geopandas as gpd
import numpy as np
import shapely

from .._core.arrays import Array, Bools, Floats, Ints, offsets
from .._core.errors import GeoElsaError, warn
from .._frames.layer import require_geoframe
from .._neighbors.globe import crosses_180, side_by_side, unwrap, warn_of_wide_shapes
from .._neighbors.space import Space, check_coordinates


@dataclass(frozen=True)
class Outlines:
    """Each part of each shape, with the row that it belongs to."""

    space: Space
    point_rows: Ints
    points: Floats
    line_rows: Ints
    lines: list[Floats]
    area_rows: Ints
    areas: list[list[Floats]]  # rings, with holes wound against the shell
    wrapped_from: float | None  # the longitude, 0 or -360, at which a map across 180° starts
    cells: tuple[tuple[int, int], Floats] | None = None  # a raster's shape and its outer corners
    view: Floats | None = None  # the bounds to show, if not those of everything

    @classmethod
    def of_cells(cls, x: Floats, y: Floats, steps: tuple[float, float], space: Space) -> "Outlines":
        centres = np.array([[x[0], y[0]], [x[-1], y[-1]]])
        half = np.where(centres[1] < centres[0], -0.5, 0.5) * steps[::-1]
        none, cells = np.zeros(0, int), ((len(y), len(x)), centres + np.array([-half, half]))
        return cls(space, none, np.zeros((0, 2)), none, [], none, [], None, cells)

    @classmethod
    def of(
        cls, frame: gpd.GeoDataFrame, beside: "Outlines | None" = None, focus: Array | None = None
    ) -> "Outlines":
        """Across 180°, the shapes in ``focus``, or else most of them, keep their coordinates."""
        space, shapes = Space(require_geoframe(frame).crs), np.asarray(frame.geometry.array)[:]
        rows = np.flatnonzero(np.isfinite(shapely.bounds(shapes)).all(axis=1))
        if not len(rows):
            raise GeoElsaError(
                "There is no geometry to draw. Check the filter that made the frame."
            )
        check_coordinates(shapely.bounds(shapes[rows]))
        parts, doubtful = unwrap(shapes[rows], space)
        warn_of_wide_shapes(doubtful)
        if beside is None and not np.array_equal(space.compass, np.eye(2)):
            warn(
                "The axes of this CRS do not point east and north, so north is not up. "
                ".to_crs(...) turns it."
            )
        while (shapely.get_type_id(parts) > 3).any():
            parts, owner = shapely.get_parts(parts, return_index=True)
            rows = rows[owner]
        rows, parts = rows[~shapely.is_empty(parts)], parts[~shapely.is_empty(parts)]
        start = beside.wrapped_from if beside else None
        if beside is None and crosses_180(parts, space):
            west = shapely.bounds(parts if focus is None else focus)[:, 0]
            start = -space.turn if np.nanmedian(west) < 0 else 0.0
        parts = _wrapped(parts, space, start)
        kind = shapely.get_dimensions(parts)
        rings, area_of = shapely.get_rings(shapely.normalize(parts[kind == 2]), return_index=True)
        areas: list[list[Floats]] = [[] for _ in range(np.count_nonzero(kind == 2))]
        for ring, area in zip(_each(rings), area_of, strict=True):
            areas[area].append(ring)
        return cls(
            space, rows[kind == 0], shapely.get_coordinates(parts[kind == 0]),
            rows[kind == 1], _each(parts[kind == 1]), rows[kind == 2], areas, start,
        )  # fmt: skip

    def alongside(self, frame: gpd.GeoDataFrame) -> "Outlines":
        """Those of another frame in the same CRS, on the same side of 180°."""
        return Outlines.of(frame, self)

    def place(self, shapes: Array) -> Array:
        """Shapes in the same CRS, where this map has them."""
        return _wrapped(unwrap(shapes, self.space)[0], self.space, self.wrapped_from)

    def anchors(self, chosen: Bools) -> Floats:
        """The middles of some rows' shapes, in their order. Of parts, the largest counts."""
        if self.cells:
            shape, (first, last) = self.cells
            places = np.argwhere(chosen.reshape(shape))[:, ::-1] + 0.5
            return first + (last - first) * places / shape[::-1]
        rows = np.r_[self.point_rows, self.line_rows, self.area_rows]
        points = len(self.points)
        outlines = [*self.lines, *(area[0] for area in self.areas)]
        parts = {
            part: self.points[[part]] if part < points else outlines[part - points]
            for part in np.flatnonzero(chosen[rows])
        }
        largest = {rows[part]: parts[part] for part in sorted(parts, key=lambda p: len(parts[p]))}
        ends = [(largest[row].min(axis=0), largest[row].max(axis=0)) for row in sorted(largest)]
        return np.reshape(ends, (-1, 2, 2)).mean(axis=1)

    @property
    def strokes(self) -> list[Floats]:
        """The lines, and the rings of the areas."""
        return [*self.lines, *(ring for area in self.areas for ring in area)]

    @cached_property
    def tight_bounds(self) -> Floats:
        """West, south, east and north."""
        shells = (area[0] for area in self.areas)
        xy = self.cells[1] if self.cells else np.concatenate([self.points, *self.lines, *shells])
        return np.r_[xy.min(axis=0), xy.max(axis=0)]

    @cached_property
    def bounds(self) -> Floats:
        """Those of the view, which by default has everything and a margin."""
        if self.view is not None or self.cells:
            return self.tight_bounds if self.view is None else self.view
        low, high = self.tight_bounds.reshape(2, 2)
        span = np.maximum(high - low, 0.2 * (high - low).max()) if (high > low).any() else 1.0
        reach = span * (0.55 if len(self.points) else 0.52)
        return np.r_[(low + high) / 2 - reach, (low + high) / 2 + reach]

    @cached_property
    def share_in_view(self) -> float:
        """Of the parts, going by their first points."""
        if self.view is None or self.cells:
            return 1.0
        xy = np.vstack([self.points, *(line[:1] for line in self.strokes)])
        return float(((xy >= self.view[:2]) & (xy <= self.view[2:])).all(axis=1).mean())

    @property
    def stretch(self) -> float:
        """How much longer a unit of y is on the ground than a unit of x."""
        middle = np.radians(self.bounds[1::2].mean() * self.space.degrees)
        return 1 / max(float(np.cos(middle)), 0.1) if self.space.geod else 1.0

    @property
    def aspect(self) -> float:
        west, south, east, north = self.bounds
        return float((north - south) * self.stretch / (east - west))


def _each(lines: Array) -> list[Floats]:
    xy, starts = shapely.get_coordinates(lines), offsets(shapely.get_num_coordinates(lines))
    return [xy[start:stop] for start, stop in pairwise(starts.tolist())]


def _wrapped(shapes: Array, space: Space, start: float | None) -> Array:
    if start is None:
        return shapes
    return shapely.transform(side_by_side(shapes, space), lambda xy: xy + np.array([start, 0]))
