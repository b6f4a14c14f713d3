"""How a shape in longitude and latitude lies across the 180th meridian, or round a pole.

Reprojection and H3 leave shapes uncut, so that an edge jumps from 179° to −179°. `unwrap` decides
what such a jump means, for contiguity, centroids, regions and pictures alike.
"""

from typing import Any

import numpy as np
import shapely
from pyproj import Proj, Transformer

from .._core.arrays import Array, Floats
from .._core.errors import counted, warn
from .space import Space

# In degrees of arc. An edge that is longer even the short way round may be meant as it is drawn.
_SURELY_SHORT, _SURELY_LONG = 20, 90


def unwrap(shapes: Array, space: Space) -> tuple[Array, int]:
    """Shapes whose edges go the short way round, with longitudes running on past 180°.

    Also returns how many of them might be meant the other way.
    """
    if not space.geod:
        return shapes, 0
    west, _, east, _ = shapely.bounds(shapes[:]).T
    wide = np.flatnonzero(east - west > space.turn / 2)
    shapes, doubtful = shapes.copy() if len(wide) else shapes, 0
    for row in wide:
        doubts: list[bool] = []
        shapes[row] = _unwrap(shapes[row], space, doubts)
        doubtful += any(doubts)
    return shapes, doubtful


def warn_of_wide_shapes(count: int) -> None:
    """One warning for all that `unwrap` doubted."""
    if count:
        warn(
            f"A long edge of {counted(count, 'shape')} could go either way round the globe. It is "
            f"taken across 180° if the shape then measures under {_SURELY_LONG}°, and else as it "
            "is drawn. More vertices, or a cut at 180°, remove the doubt."
        )


def _unwrap(shape: Any, space: Space, doubts: list[bool]) -> Any:
    if hasattr(shape, "geoms"):
        return type(shape)(
            [_unwrap(part, space, doubts) for part in shape.geoms if not part.is_empty]
        )
    if shape.geom_type == "Point":
        return shape
    if shape.geom_type != "Polygon":
        return shapely.linestrings(_short_way(shapely.get_coordinates(shape), space, doubts))
    shell, *holes = (
        _closed(_short_way(shapely.get_coordinates(ring), space, doubts), space)
        for ring in shapely.get_rings(shape)
    )
    for hole in holes:
        hole[:, 0] += space.turn * np.ceil((shell[:, 0].min() - hole[:, 0].min()) / space.turn)
    return shapely.Polygon(shell, holes)


def _short_way(xy: Floats, space: Space, doubts: list[bool]) -> Floats:
    steps = np.diff(xy[:, 0]) * space.degrees
    latitudes = xy[:, 1] * space.degrees
    jumps = np.abs(steps) > 180
    # An edge from −180° to 180°, or along a pole, is how a cut shape runs round the whole globe.
    is_seam = (np.abs(steps) > 360 - 1e-6) | (np.abs(latitudes[1:] + latitudes[:-1]) > 180 - 1e-6)
    if not (jumps & ~is_seam).any():
        return xy
    arcs = (360 - np.abs(steps)) * np.cos(np.radians(latitudes[1:] + latitudes[:-1]) / 2)
    size = max(arcs[jumps].max(), np.abs(np.diff(latitudes)).max())
    doubts.append(size > _SURELY_SHORT)
    if size >= _SURELY_LONG:
        return xy
    turns = np.r_[0, np.cumsum(-np.sign(steps) * jumps)]
    return np.c_[xy[:, 0] + space.turn * (turns - turns.min()), xy[:, 1]]


def _closed(ring: Floats, space: Space) -> Floats:
    """A ring that ends a turn away from its start goes round a pole, and is closed through it."""
    if abs(ring[-1, 0] - ring[0, 0]) < space.turn / 2:
        return ring
    pole = np.copysign(space.turn / 4, ring[:, 1].mean())
    return np.r_[ring, [[ring[-1, 0], pole], [ring[0, 0], pole]], ring[:1]]


def centres_on_globe(shapes: Array, space: Space) -> Floats:
    """The centroids of valid, unwrapped shapes, also of those cut at 180° or round a pole."""
    centres = shapely.centroid(shapes)
    xy = np.c_[shapely.get_x(centres), shapely.get_y(centres)]
    west, south, east, north = (shapely.bounds(shapes) * space.degrees).T
    for row in np.flatnonzero(east - west > 180):
        pole = 1 if north[row] > 90 - 1e-9 else -1 if south[row] < 1e-9 - 90 else 0
        if pole and east[row] - west[row] > 360 - 1e-6 and north[row] - south[row] < 90:
            xy[row] = _polar_centre(shapes[row], pole, space)
            continue
        parts = _east_of_zero(shapely.get_parts(shapes[row]), space)
        if np.ptp(shapely.get_coordinates(parts)[:, 0]) < space.turn / 2:
            xy[row] = shapely.get_coordinates(shapely.centroid(shapely.geometrycollections(parts)))
    return xy


def _polar_centre(shape: Any, pole: int, space: Space) -> Floats:
    """The centroid on a map that has the pole in its middle."""

    def around_pole(xy: Floats) -> Floats:
        angle = np.radians(xy[:, 0] * space.degrees)
        return (space.turn / 4 - pole * xy[:, [1]]) * np.c_[np.cos(angle), np.sin(angle)]

    centre = shapely.centroid(shapely.transform(shape, around_pole))
    longitude = np.degrees(np.arctan2(centre.y, centre.x)) / space.degrees
    return np.array([longitude, pole * (space.turn / 4 - np.hypot(centre.x, centre.y))])


def _east_of_zero(parts: Array, space: Space) -> Array:
    """Move each part by whole turns, so that its middle has a longitude from 0 to 360°."""
    west, _, east, _ = shapely.bounds(parts).T
    xy, owner = shapely.get_coordinates(parts, return_index=True)
    xy[:, 0] -= space.turn * np.floor((west + east) / 2 / space.turn)[owner]
    return shapely.set_coordinates(shapely.force_2d(parts), xy)


def crosses_180(parts: Array, space: Space) -> bool:
    """Whether some unwrapped single parts make a narrower map with 180° in its middle."""
    if not space.geod or not len(parts):
        return False
    west, _, east, _ = shapely.bounds(parts).T
    shift = space.turn * np.floor((west + east) / 2 / space.turn)
    drawn, moved = east.max() - west.min(), (east - shift).max() - (west - shift).min()
    return bool(drawn > space.turn / 2 and moved < 0.75 * drawn)


def side_by_side(shapes: Array, space: Space) -> Array:
    """Unwrapped shapes as they are drawn on a map that `crosses_180`."""
    is_single = shapely.get_type_id(shapes) <= shapely.GeometryType.POLYGON
    moved = shapes.copy()
    moved[is_single] = _east_of_zero(shapes[is_single], space)
    for row in np.flatnonzero(~is_single):
        moved[row] = type(shapes[row])(list(side_by_side(shapely.get_parts(shapes[row]), space)))
    return moved


def square_metres(shapes: Array, space: Space) -> Floats:
    """The area of each shape on the ground. A projection's own is taken if it is nearly that."""
    assert space.crs is not None and space.metres is not None
    planar = shapely.area(shapes[:]) * space.metres**2
    if not len(shapes) or not (space.geod or space.crs.is_projected):
        return planar
    globe = Space(space.crs.geodetic_crs)
    assert globe.geod is not None
    if not space.geod:
        unproject = Transformer.from_crs(space.crs, globe.crs, always_xy=True).transform
        shapes = shapely.transform(shapes[:], lambda xy: np.column_stack(unproject(*xy.T)))
        shapes = unwrap(shapes, globe)[0]
    # Longitudes are not wrapped, so that a shape across 180° stays whole.
    cylinder = Proj(proj="cea", a=globe.geod.a, b=globe.geod.b, over=True)
    flat = shapely.transform(shapes[:], lambda xy: np.column_stack(cylinder(*xy.T * globe.degrees)))
    ground = shapely.area(flat)
    return ground if space.geod or not np.allclose(planar, ground, 0.02) else planar
