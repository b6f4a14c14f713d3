"""The distances at which a curve is read."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.arrays import Floats
from .._core.errors import GeoElsaError
from .._neighbors.geometry import Points
from .._neighbors.lengths import parse_length

_USUAL_ROWS = 15
_MOST_ROWS = 1000


@dataclass(frozen=True)
class Lags:
    lag: float
    rows: int

    @classmethod
    def choose(cls, points: Points, lag: Any, cutoff: Any) -> "Lags":
        space = points.space
        lag, cutoff = (
            None if value is None else parse_length(name, value)
            for name, value in (("lag", lag), ("cutoff", cutoff))
        )
        reach = space.measure(cutoff) if cutoff else _diagonal(points) / 3
        if reach == 0:
            raise GeoElsaError("All sites are at one place, so there are no distances to compare.")
        step = space.measure(lag) if lag else reach / _USUAL_ROWS
        space.warn_of_distortion(lag if lag and lag.has_unit else cutoff, points.x, points.y)
        rows = int(reach / step + 1e-9)
        limit = str(cutoff) if cutoff else f"the default cutoff of {space.spell(reach)}"
        if rows < 1:
            raise GeoElsaError(f"{lag} is beyond {limit}. Give a smaller lag or a larger cutoff.")
        if rows > _MOST_ROWS:
            raise GeoElsaError(
                f"{lag} makes {rows:,} rows up to {limit}, more than {_MOST_ROWS:,}. "
                "Give a larger lag or a smaller cutoff."
            )
        return cls(step, rows)

    @property
    def distances(self) -> Floats:
        return self.lag * np.arange(1, self.rows + 1)

    @property
    def pair_edges(self) -> Floats:
        """The far edge of each row's pairs. The first row reaches down to 0."""
        return self.lag * (np.arange(1, self.rows + 1) + 0.5)


def _diagonal(points: Points) -> float:
    x, y, space = points.x, points.y, points.space
    width = float(np.ptp(x))
    if space.geod:
        turn = 360 / space.degrees
        width = min(
            width, float(np.ptp(x % turn)), turn / 2
        )  # the box may cross the 180th meridian
    corners = np.array([[0.0], [y.min()], [width], [y.max()]])
    return float(space.between(*corners)[0])
