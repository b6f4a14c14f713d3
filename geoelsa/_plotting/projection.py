"""``crs=``: the plane that a map is drawn on, which may have insets for far-off regions.

An inset's shapes are moved into the main map's plane, so one set of axes holds them all.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError, ProjError

from .._core.arrays import Array, Bools, Floats, Ints, first_rows
from .._core.errors import GeoElsaError
from .._neighbors.geometry import same_place
from .._neighbors.globe import crosses_180, unwrap
from .._neighbors.nearest import kd_tree
from .._neighbors.space import Space, for_pyproj
from .regions import find_regions, on_sphere

_SCALES = (20, 10, 5, 3, 2, 1, 0.75, 0.5, 0.4, 0.3, 0.25, 0.2, 0.1, 0.05, 0.02, 0.01)
# As shares of the main body: an inset's longest side if it is enlarged, either side, and its area.
_ENLARGED, _LONGEST, _LARGEST = 0.15, 0.45, 0.11
_GRID = 80
_LEAST_WIDTH, _METRES_PER_DEGREE = 300e3, 111e3  # a smaller map is never projected unasked
_MOST_TRIED = 20_000


@dataclass(frozen=True)
class Region:
    """A part of the globe, with its own projection and its place on the map."""

    step: str  # PROJ's words for its projection of longitude and latitude
    dots: Floats  # unit vectors of where it is
    scale: float = 1.0
    shift: tuple[float, float] = (0.0, 0.0)
    box: tuple[float, ...] | None = None  # around an inset

    @property
    def crs(self) -> CRS:
        return CRS(self.step)

    def project(self, lonlat: Floats) -> Floats:
        """On the map. A bare projection is far quicker to set up than a path between two CRSs."""
        return self.placed(_transformed(lonlat, Transformer.from_pipeline(self.step)))

    def placed(self, xy: Floats) -> Floats:
        """Coordinates in its own CRS, on the map."""
        return xy * self.scale + self.shift


@dataclass(frozen=True)
class Projection:
    """From a frame's CRS to a map. If it has regions, the first is the main one."""

    source: CRS
    crs: CRS
    regions: tuple[Region, ...] = ()

    @classmethod
    def choose(cls, crs: Any, source: CRS | None, shapes: Array, with_insets: bool) -> Self:
        """What ``crs=`` asks for. ``"auto"`` suits the shapes."""
        if source is None or not (source.is_geographic or source.is_projected):
            raise GeoElsaError(
                "The frame has no CRS on the Earth, so it cannot be drawn in another. Give it one "
                "with .set_crs(...), or leave crs out.",
                "crs",
            )
        if isinstance(crs, str) and crs == "auto":
            return cls._equal_area(source, shapes, with_insets)
        try:
            Transformer.from_crs(source, target := CRS.from_user_input(crs))
        except (CRSError, ProjError) as error:
            raise GeoElsaError(
                f'crs={crs!r} is not a CRS that this frame can be drawn in. Give "auto", or a code '
                "such as 5070."
            ) from error
        return cls(source, target)

    @classmethod
    def _equal_area(cls, source: CRS, shapes: Array, with_insets: bool) -> Self:
        parts, rows = _single_parts(_densified(shapes, source))
        if not len(parts):
            return cls(source, source)
        xy, owners = shapely.get_coordinates(parts, return_index=True)
        lonlat, globe = _lonlat(xy, source), Space(source.geodetic_crs)
        sizes = shapely.length(shapely.envelope(parts)) ** 2 + 1e-30
        weights = sizes / np.bincount(rows, sizes)[rows]  # so that each row has 1
        candidates = (
            find_regions(on_sphere(lonlat), owners, weights) if with_insets else [on_sphere(lonlat)]
        )
        main, *far = (Region(_equal_area_step(dots, globe), dots) for dots in candidates)
        projection = cls(source, main.crs, (main, *far))
        if not far:
            return projection
        members = projection._region_of(parts)
        layout = _Layout(replace(projection, regions=(main,)).apply(parts[members == 0]))
        for number, region in enumerate(far):
            corners = lonlat[members[owners] == number + 1]
            drawn = region.project(corners)
            bounds = np.r_[drawn.min(axis=0), drawn.max(axis=0)]
            far[number] = layout.add(region, bounds, main.project(corners[:1])[0])
        return replace(projection, regions=(main, *far))

    @property
    def insets(self) -> tuple[Region, ...]:
        return self.regions[1:]

    def apply(self, shapes: Array) -> Array:
        """Shapes in the frame's CRS, on the map. Each part goes to the region nearest to it."""
        shapes = shapely.force_2d(_densified(shapes, self.source))
        xy = shapely.get_coordinates(shapes)
        members: Ints = np.zeros(len(xy), np.int64)
        if self.insets:
            parts = _single_parts(shapes)[0]
            members = np.repeat(self._region_of(parts), shapely.get_num_coordinates(parts))
        if self.regions:
            xy = _lonlat(xy, self.source)
            for number, region in enumerate(self.regions):
                xy[members == number] = region.project(xy[members == number])
        else:
            xy = _transformed(xy, Transformer.from_crs(self.source, self.crs, always_xy=True))
        # What the projection cannot reach is left out, as a shape without coordinates is.
        is_lost = np.zeros(len(shapes), bool)
        is_lost[
            np.repeat(np.arange(len(shapes)), shapely.get_num_coordinates(shapes))[
                ~np.isfinite(xy).all(axis=1)
            ]
        ] = True
        shapes = shapely.set_coordinates(shapes, np.nan_to_num(xy, posinf=0, neginf=0))
        shapes[is_lost] = None
        return shapes

    def apply_within_frames(self, shapes: Array) -> Array:
        """The same for shapes that only surround the data, and so must not run into an inset."""
        if not self.insets:
            return self.apply(shapes)
        parts = _single_parts(shapes)[0]
        members, drawn = self._region_of(parts), shapely.make_valid(self.apply(parts))
        boxes = [shapely.box(*region.box) for region in self.insets if region.box]
        drawn[members == 0] = shapely.difference(drawn[members == 0], shapely.union_all(boxes))
        for number, box in enumerate(boxes, 1):
            drawn[members == number] = shapely.intersection(drawn[members == number], box)
        return drawn

    def _region_of(self, parts: Array) -> Ints:
        counts = shapely.get_num_coordinates(parts)
        starts = _lonlat(shapely.get_coordinates(parts)[np.cumsum(counts) - counts], self.source)
        return np.argmin(
            [kd_tree(r.dots).query(on_sphere(starts))[0] for r in self.regions], axis=0
        )


def _densified(shapes: Array, crs: CRS) -> Array:
    """A long edge that is straight in longitude and latitude is a curve on the map."""
    space, shapes = Space(crs), shapes.copy()
    if space.geod:
        shapes = unwrap(shapes, space)[0]
        is_long = shapely.length(shapes) * space.degrees > 8
        shapes[is_long] = shapely.segmentize(shapes[is_long], 1 / space.degrees)
    return shapes


def _single_parts(shapes: Array) -> tuple[Array, Ints]:
    """In the order of their coordinates, and each with its row."""
    parts, rows = shapely.get_parts(shapes, return_index=True)
    while (shapely.get_type_id(parts) > 3).any():
        parts, owners = shapely.get_parts(parts, return_index=True)
        rows = rows[owners]
    is_filled = ~shapely.is_empty(parts)
    return parts[is_filled], rows[is_filled]


def _transformed(xy: Floats, transformer: Transformer) -> Floats:
    return np.column_stack(transformer.transform(*map(for_pyproj, xy.T))).reshape(-1, 2)


def _lonlat(xy: Floats, crs: CRS) -> Floats:
    """In degrees, on the CRS's own datum."""
    globe = Space(crs.geodetic_crs)
    if crs.is_projected:
        xy = _transformed(xy, Transformer.from_crs(crs, globe.crs, always_xy=True))
    return xy * globe.degrees


def _equal_area_step(dots: Floats, globe: Space) -> str:
    """Equal Earth for the world, Albers for a wide band of middle latitudes, and else Lambert's."""
    middle = (dots.min(axis=0) + dots.max(axis=0)) / 2
    lon = np.degrees(np.arctan2(dots[:, 1], dots[:, 0]))
    centre = np.degrees(np.arctan2(middle[1], middle[0]))
    east, lat = (lon - centre + 180) % 360 - 180, np.degrees(np.arcsin(dots[:, 2].clip(-1, 1)))
    lon_0, lat_0 = centre + (east.min() + east.max()) / 2, (lat.min() + lat.max()) / 2
    if (dots @ middle).min() <= 0.3 * np.linalg.norm(middle):  # over 70° from their middle
        options = {"proj": "eqearth", "lon_0": lon_0 * (np.ptp(east) < 270)}
    elif np.ptp(east) > 200:  # around a pole
        options = {"proj": "laea", "lon_0": 0, "lat_0": 90 * np.sign(lat_0)}
    elif 20 < abs(lat_0) < 70 and np.ptp(east) * np.cos(np.radians(lat_0)) > max(np.ptp(lat), 15):
        parallels = {"lat_1": lat_0 - np.ptp(lat) / 3, "lat_2": lat_0 + np.ptp(lat) / 3}
        options = {"proj": "aea", "lon_0": lon_0, "lat_0": lat_0, **parallels}
    else:
        options = {"proj": "laea", "lon_0": lon_0, "lat_0": lat_0}
    assert globe.geod is not None
    words = (
        f"+{n}={value if n == 'proj' else round(float(value), 2)}" for n, value in options.items()
    )
    return f"{' '.join(words)} +a={globe.geod.a} +b={globe.geod.b}"


class _Layout:
    """Finds each inset a place at the edge of the map, where it adds least to the map's area."""

    def __init__(self, main: Array) -> None:
        bounds = shapely.total_bounds(main)
        self._size = np.maximum(
            bounds[2:] - bounds[:2], max(0.3 * np.ptp(bounds.reshape(2, 2), axis=0).max(), 1)
        )
        self._step = self._size.max() / _GRID
        self._origin = (bounds[:2] + bounds[2:]) / 2 - 1.5 * self._size.max()
        self._frame = (bounds.reshape(2, 2) - self._origin) / self._step
        self._is_taken = self._covered(main)
        self._margin = 1 if shapely.area(main).any() else 2  # cells, since a dot has a size

    def _covered(self, main: Array) -> Bools:
        """The cells of a grid, by x and y, that the main body touches. Points take their hull."""
        if not shapely.area(main).any():
            main = np.array([shapely.multipoints(shapely.get_coordinates(main)).convex_hull])
        cells = np.mgrid[_GRID - 1 : 2 * _GRID + 1, _GRID - 1 : 2 * _GRID + 1].reshape(2, -1).T
        low = self._origin + cells * self._step
        boxes = shapely.box(*low.T, *(low + self._step).T)
        is_taken = np.zeros((3 * _GRID, 3 * _GRID), bool)
        # The boxes around many small shapes are as good as the shapes, and far quicker.
        touched = shapely.STRtree(main).query(boxes, "intersects" if len(main) < 1000 else None)[0]
        is_taken[*cells[touched].T] = True
        return is_taken

    def add(self, region: Region, bounds: Floats, toward: Floats) -> Region:
        """The region with its scale and its place. ``toward`` is where it truly lies."""
        size = bounds[2:] - bounds[:2]
        scale = next((scale for scale in _SCALES if self._fits(size, scale)), _SCALES[-1])
        cells = np.maximum(np.ceil(size * scale / self._step).astype(int) + 2 * self._margin, 6)
        headroom = 2 * (scale > 1 or (scale < 1 and cells[1] < 15))  # for the note of its scale
        cells[1] += headroom
        corner = self._best_corner(
            cells, (np.nan_to_num(toward, posinf=0) - self._origin) / self._step
        )
        (left, bottom), (right, top) = corner - 1, corner + cells + 1
        self._is_taken[max(left, 0) : right, max(bottom, 0) : top] = True
        self._frame = np.array(
            [np.minimum(self._frame[0], corner), np.maximum(self._frame[1], corner + cells)]
        )
        box = self._origin + np.array([corner, corner + cells]) * self._step
        shift = (
            box.mean(axis=0) - (scale * (bounds[:2] + bounds[2:]) + [0, headroom * self._step]) / 2
        )
        return replace(region, scale=scale, shift=tuple(shift), box=tuple(box.ravel()))

    def _fits(self, size: Floats, scale: float) -> bool:
        shares = size * scale / self._size
        if scale > 1:
            return bool(0 < size.max() * scale <= _ENLARGED * self._size.max())
        return bool(shares.max() <= _LONGEST and shares.prod() <= _LARGEST)

    def _best_corner(self, cells: Ints, toward: Floats) -> Ints:
        across, up = cells
        sums = np.pad(self._is_taken, (1, 0)).cumsum(axis=0).cumsum(axis=1)
        taken = (
            sums[across:, up:] - sums[:-across, up:] - sums[across:, :-up] + sums[:-across, :-up]
        )
        corners = np.argwhere(taken == 0)
        low, high = np.minimum(self._frame[0], corners), np.maximum(self._frame[1], corners + cells)
        area = np.ptp(self._frame, axis=0).clip(1).prod()
        inward = np.minimum(corners - low, high - corners - cells).min(axis=1)
        middle = self._frame.mean(axis=0)
        bearings = np.angle(
            (corners + cells / 2 - middle) @ [1, 1j] * np.conj((toward - middle) @ [1, 1j])
        )
        costs = (high - low).prod(axis=1) / area + inward / _GRID + 0.05 * np.abs(bearings)
        return corners[costs.argmin()]


def static_crs(frame: gpd.GeoDataFrame, crs: Any, is_free: bool) -> Any:
    """What ``crs=`` comes to in a figure. If the axes are ours, a far-flung map gets "auto"."""
    if crs is not None:
        return None if frame.crs is not None and crs != "auto" and frame.crs == crs else crs
    space, shapes = Space(frame.crs), np.asarray(frame.geometry.array)[:]
    bounds = shapely.bounds(shapes)
    rows = np.flatnonzero(np.isfinite(bounds).all(axis=1))
    if not (is_free and len(rows) and space.crs and (space.geod or space.crs.is_projected)):
        return None
    corners = bounds[rows, :2]
    width = np.ptp(bounds[rows].reshape(-1, 2), axis=0).max()
    metres = _METRES_PER_DEGREE * space.degrees if space.geod else space.metres
    if width * metres < _LEAST_WIDTH:
        return None
    if len(rows) > _MOST_TRIED:  # one for each cell of a grid
        rows = rows[first_rows(same_place(*(corners * (200 / width)).round().T))]
    crosses = crosses_180(_single_parts(unwrap(shapes[rows], space)[0])[0], space)
    return (
        "auto"
        if crosses or Projection.choose("auto", frame.crs, shapes[rows], True).insets
        else None
    )
