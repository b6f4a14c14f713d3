"""The geometry of some sites: their shapes, and the points that stand for them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely

from .._core import parallel
from .._core.arrays import Array, Bools, Floats, Ints, slices
from .._core.errors import GeoElsaError, counted, warn
from .globe import centres_on_globe, unwrap
from .space import Space, check_coordinates

_KINDS = ("points", "lines", "polygons")


@dataclass(frozen=True)
class Points:
    x: Floats
    y: Floats
    space: Space

    def __len__(self) -> int:
        return len(self.x)

    @cached_property
    def axes(self) -> tuple[Floats, ...]:
        return self.space.embed(self.x, self.y)

    @cached_property
    def _rounding(self) -> float:
        size = self.space.geod.a if self.space.geod else max(_largest(self.x), _largest(self.y))
        return 8 * float(np.spacing(size))

    def take(self, sites: Array) -> "Points":
        return Points(self.x[sites], self.y[sites], self.space)

    def widen(self, distance: Floats) -> Floats:
        """A distance plus what rounding can add to it, so that a pair exactly at it counts."""
        return distance * (1 + 1e-12) + np.minimum(self._rounding, 1e-4 * distance)

    def distances(self, sites: Ints, other: "Points", theirs: Ints) -> Floats:
        return self.space.between(self.x[sites], self.y[sites], other.x[theirs], other.y[theirs])


def _largest(values: Floats) -> float:
    return max(values.max(initial=0.0), -values.min(initial=0.0))


def same_place(x: Floats, y: Floats) -> Ints:
    """A code for each point, which equal points share, in the order in which they first come."""
    return pd.factorize(x + 1j * y)[0]


class Geometry:
    """Shapes, or only their coordinates where all are single points."""

    def __init__(self, space: Space, shapes: Array | None, points: Points | None = None) -> None:
        self.space, self.shapes, self._points = space, shapes, points
        self.doubtful = 0  # shapes that might go either way round the globe
        self.strays = 0  # see stray_origins
        self._source: tuple[Geometry, Ints] | None = None  # so that centroids are found only once

    @classmethod
    def of_points(cls, points: Points) -> "Geometry":
        return cls(points.space, None, points)

    def __len__(self) -> int:
        return len(self.points if self.shapes is None else self.shapes)

    @property
    def points(self) -> Points:
        if self._points is None and self._source:
            whole, sites = self._source
            self._points = whole.points.take(sites)
        if self._points is None:
            assert self.shapes is not None
            self._points = _centroids(self.shapes, self.space)
        return self._points

    @cached_property
    def kinds(self) -> frozenset[str]:
        if self.shapes is None:
            return frozenset(["points"])
        return frozenset(_KINDS[d] for d in np.unique(shapely.get_dimensions(self.shapes[:])))

    @cached_property
    def bounds(self) -> Floats:
        """West, south, east and north of each shape."""
        if self._source:
            return self._source[0].bounds[self._source[1]]
        return shapely.bounds(self.as_shapes()[:])

    def places(self) -> tuple[Ints, Array]:
        """Some of the sites, and a number for each that is the same where their place is.

        On a large map they are a thin strip, which is enough to tell whether places repeat.
        """
        if self.shapes is None:
            x, y = self.points.x, self.points.y
        else:  # shapes can be the same only where their bounds are
            west, south, east, north = self.bounds.T
            x, y = west + np.pi * east, south + np.pi * north
        if len(x) > 20_000:
            sample = np.sort(x[:: len(x) // 1000])
            low, high = sample[len(sample) // 2 :][[0, 9]]
            sites = np.flatnonzero((x >= low) & (x <= high))
        else:
            sites = np.arange(len(x))
        places = same_place(x[sites], y[sites])
        if self.shapes is not None and places.max(initial=-1) + 1 < len(places):
            places = pd.factorize(shapely.to_wkb(shapely.normalize(self.shapes[sites])))[0]
        return sites, places

    def as_shapes(self) -> Array:
        return shapely.points(self.points.x, self.points.y) if self.shapes is None else self.shapes

    def on_ground(self) -> "Geometry":
        """The same in longitude and latitude."""
        space, unproject = self.space.ground()
        if self.shapes is None:
            return Geometry.of_points(Points(*unproject(self.points.x, self.points.y), space))
        edges = shapely.segmentize(self.shapes, 2e4 / (self.space.metres or 1))  # which will bend
        shapes = shapely.transform(edges, lambda xy: np.column_stack(unproject(*xy.T)))
        return Geometry(space, unwrap(shapes, space)[0])

    def take(self, sites: Ints) -> "Geometry":
        if self.shapes is None:
            return Geometry.of_points(self.points.take(sites))
        part = Geometry(self.space, self.shapes[sites])
        part._source = self, sites
        return part


def read_geometry(
    shapes: Array, space: Space, origin_is_stray: bool | None = None
) -> tuple[Geometry, Bools]:
    """The geometry of every row, and which rows have a usable one.

    A part of a map must be told what 0, 0 means on the whole.
    """
    # Shapely locks the array that it is given, so it gets views and never the caller's own.
    if _are_points(shapes[:16]):
        if (is_empty := parallel.elementwise(shapely.is_empty, shapes, dtype=bool)).any():
            shapes = np.where(is_empty, np.array(None), shapes)  # GEOS has no x for those
        x = parallel.elementwise(shapely.get_x, shapes, dtype=float)
        located = np.isfinite(x)
        if _are_points(shapes[~located]):
            y = parallel.elementwise(shapely.get_y, shapes, dtype=float)
            geometry = Geometry.of_points(Points(x, y, space))
            if origin_is_stray is None:
                is_stray = stray_origins(x, y, space)
            else:
                is_stray = (x == 0) & (y == 0) & origin_is_stray
            present, geometry.strays = located & np.isfinite(y) & ~is_stray, int(is_stray.sum())
            check_extent(*((x, y) if present.all() else (x[present], y[present])), space)
            return geometry, present
    runs = slices(len(shapes), 1 << 14)
    bounds = np.vstack(parallel.run(lambda run: shapely.bounds(shapes[run]), runs, "Preparing"))
    present = np.isfinite(bounds).all(axis=1)
    check_extent(bounds[present, ::2], bounds[present, 1::2], space)
    shapes, doubtful = unwrap(np.where(present, shapes, np.array(None)), space)
    geometry = Geometry(space, shapes)
    geometry.doubtful, geometry.bounds = doubtful, bounds
    return geometry, present


def stray_origins(x: Floats, y: Floats, space: Space) -> Bools:
    """The points at exactly 0, 0, where that lies far from all others and so means "not known"."""
    is_origin = (x == 0) & (y == 0)
    return is_origin & (is_origin.any() and is_origin_remote(*landmarks(x, y), space))


def landmarks(x: Floats, y: Floats) -> tuple[Array, int]:
    """Of the places beside 0, 0: the nearest and the outermost as x + iy, and the number of all."""
    others = pd.unique((x + 1j * y)[((x != 0) | (y != 0)) & np.isfinite(x + y)])
    keys = np.abs(others), others.real, -others.real, others.imag, -others.imag
    return others[[key.argmin() for key in keys if len(key)]], len(others)


def is_origin_remote(marks: Array, places: int, space: Space) -> bool:
    """From the `landmarks` of a map, or those of its parts together."""
    if places < 5:
        return False
    width = np.hypot(np.ptp(marks.real), np.ptp(marks.imag))
    # A local grid may well start there, so without a CRS it must lie far outside the map.
    least = 1 / space.degrees if space.geod else 1e5 / space.metres if space.metres else 10 * width
    return bool(np.abs(marks).min() > max(least, width / np.sqrt(places)))


def warn_of_strays(rows: int) -> None:
    if rows:
        warn(
            f"The coordinates are 0, 0 in {counted(rows, 'row')}, far from all the others. That "
            "is taken to mean that the place is not known."
        )


def _are_points(shapes: Array) -> bool:
    return bool((shapely.is_empty(shapes) | (shapely.get_type_id(shapes) <= 0)).all())


def check_extent(x: Floats, y: Floats, space: Space) -> None:
    """Refuse coordinates that are absurd, or that their CRS cannot have."""
    for axis in (x, y):
        check_coordinates(axis, 1e12 / space.metres if space.metres else 1e30)
    for name, axis, limit in (("latitude", y, 90), ("longitude", x, 720)) if space.geod else ():
        if (farthest := _largest(axis) * space.degrees) > limit + 1e-9:
            raise GeoElsaError(
                f"The CRS is longitude and latitude, but a {name} reaches {farthest:g}. Either x "
                "and y are swapped, or the CRS is wrong: .set_crs(..., allow_override=True) "
                "corrects it."
            )


def repaired(shapes: Array) -> Array:
    """A copy in which every shape is valid."""
    shapes = shapes.copy()
    # Not is_valid: it switches all warnings off meanwhile, and on threads they stay off.
    invalid = shapely.is_valid_reason(shapes) != "Valid Geometry"
    shapes[invalid] = shapely.make_valid(shapes[invalid])
    return shapes


def _centroids(shapes: Array, space: Space) -> Points:
    shapes = repaired(shapes)
    if space.geod:
        x, y = centres_on_globe(shapes, space).T
        return Points(x.copy(), y.copy(), space)
    centres = shapely.centroid(shapes)
    return Points(shapely.get_x(centres), shapely.get_y(centres), space)
