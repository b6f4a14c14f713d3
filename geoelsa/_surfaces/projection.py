"""A plane to interpolate on: the CRS itself, or a local projection of the globe."""

import numpy as np
import shapely
from pyproj import Proj

from .._core.arrays import Array, Floats
from .._core.errors import GeoElsaError, warn
from .._neighbors.geometry import Points
from .._neighbors.globe import unwrap
from .._neighbors.space import for_pyproj

_FAITHFUL_RADIUS = 3.5e6  # out to here the projection stretches distances by up to 5%
_LARGEST_RADIUS = 9e6


class LocalPlane:
    """Azimuthal equidistant around the stations, in metres, where they are geographic."""

    def __init__(self, stations: Points) -> None:
        self.space, self._projection = stations.space, None
        geod = self.space.geod
        if geod is None:
            return
        x, y, z = (axis.mean() for axis in stations.axes)
        # Rounded, so that the order of the rows cannot move the cells.
        lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).round(2)
        own = stations.x[0] * self.space.degrees  # keep the data's own range of longitudes
        self._middle = lon + 360 * np.round((own - lon) / 360) * (own > 180)
        self._projection = Proj(proj="aeqd", lon_0=lon, lat_0=lat, a=geod.a, b=geod.b)
        radius = np.hypot(*self.flatten(np.c_[stations.x, stations.y]).T).max()
        spread = f"The stations reach {radius / 1000:,.0f} km from their centre"
        if not radius <= _LARGEST_RADIUS:
            raise GeoElsaError(f"{spread}, too far for one plane. Take one continent at a time.")
        if radius > _FAITHFUL_RADIUS:
            warn(f"{spread}, so distances at the rim are stretched by more than 5%.")

    def flatten(self, xy: Floats) -> Floats:
        if self._projection is None:
            return xy
        lon, lat = map(for_pyproj, xy.T * self.space.degrees)
        return np.column_stack(self._projection(lon, lat))

    def restore(self, xy: Floats) -> Floats:
        if self._projection is None:
            return xy
        x, y = map(for_pyproj, xy.T)
        lon, lat = map(np.array, self._projection(x, y, inverse=True))
        # Longitudes run on past 180°, so that no cell is torn across the map.
        return np.c_[lon - 360 * np.round((lon - self._middle) / 360), lat] / self.space.degrees

    def flatten_shapes(self, shapes: Array) -> Array:
        if self._projection is not None:  # a long edge is straight in only one of the two
            shapes = shapely.segmentize(shapes, 0.25 / self.space.degrees)
        return shapely.transform(shapes, self.flatten)

    def restore_shapes(self, shapes: Array) -> Array:
        if self._projection is None:
            return shapes
        # Round a pole, some cells must lie across the meridian opposite the middle one.
        return unwrap(shapely.transform(shapes, self.restore), self.space)[0]
