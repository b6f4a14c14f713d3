"""Lengths as users type them, and how a CRS measures them: on the plane, or along geodesics."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pyproj import CRS, Geod, Transformer

from .._core.arrays import Floats
from .._core.checks import is_number, suggestion
from .._core.errors import GeoElsaError

Distance = float | str

_SPELLINGS = {
    0.001: "mm",
    0.01: "cm",
    1.0: "m metre metres meter meters",
    1000.0: "km kilometre kilometres kilometer kilometers",
    0.3048: "ft foot feet",
    0.9144: "yd yard yards",
    1609.344: "mi mile miles",
    1852.0: "nmi",
}
_METRES = {name: metres for metres, names in _SPELLINGS.items() for name in names.split()}
_LENGTH = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([a-z]*)\s*")
_TOLERATED_DISTORTION = 0.02


@dataclass(frozen=True)
class Length:
    option: str
    given: float | str
    amount: float  # in metres if there is a unit
    has_unit: bool

    def __str__(self) -> str:
        return f"{self.option}={self.given!r}"


def parse_length(option: str, value: Any, zero_ok: bool = False) -> Length:
    """Check a length as a user gave it."""
    if is_number(value):
        amount, unit = float(value), ""
        value = int(amount) if amount.is_integer() else amount
    elif isinstance(value, str) and (match := _LENGTH.fullmatch(value.lower())):
        amount, unit = float(match[1]), match[2]
    else:
        raise GeoElsaError(
            f'{option}={value!r} is not a length. Give a number, or text such as "1.5 km".'
        )
    if unit and unit not in _METRES:
        raise GeoElsaError(f"{option}={value!r} has an unknown unit. {suggestion(unit, _METRES)}")
    if not math.isfinite(amount) or amount < 0 or (amount == 0 and not zero_ok):
        raise GeoElsaError(f"{option}={value!r} must be a finite length above 0.")
    return Length(option, value, amount * _METRES.get(unit, 1.0), bool(unit))


def optional_length(option: str, value: Distance | None, zero_ok: bool = False) -> Length | None:
    """As `parse_length`, for an option that may be left out."""
    return None if value is None else parse_length(option, value, zero_ok)


def round_up(amount: float, digits: int = 3) -> float:
    """To some significant digits."""
    if amount <= 0:
        return 0.0
    step = 10.0 ** (math.floor(math.log10(amount)) - digits + 1)
    return math.ceil(amount / step - 1e-9) * step


def check_coordinates(values: Floats, most: float = 1e30) -> None:
    """Refuse what no map has. Squares that overflow would leave a search without an answer."""
    if (largest := max(values.max(initial=0.0), -values.min(initial=0.0))) > most:
        raise GeoElsaError(
            f"A coordinate of {largest:.3g} is on no map. If it stands for an unknown place, set "
            "that geometry to None; otherwise check the CRS."
        )


def for_pyproj(values: Floats) -> Any:
    """pyproj reads an array of one element as a scalar, but not a list."""
    return values.tolist() if len(values) == 1 else values


@dataclass(frozen=True)
class Space:
    """Distances are in the CRS's unit, or in metres where it is geographic."""

    crs: CRS | None
    projected: CRS | None = None  # the frame's own, where that distorts lengths too much

    def __post_init__(self) -> None:
        if self.crs is not None and self.crs.is_geocentric:
            raise GeoElsaError("An Earth-centred CRS has no map of x and y. Use .to_crs(4326).")

    @cached_property
    def geod(self) -> Geod | None:
        return self.crs.get_geod() if self.crs is not None and self.crs.is_geographic else None

    @cached_property
    def _axis_unit(self) -> float | None:
        """Metres, or radians, in one unit of the coordinates."""
        if self.crs is None or not self.crs.axis_info:
            return None
        axis = self.crs.axis_info[0]
        is_unusable = axis.unit_name == "unknown" or self._has_spherical_angles
        return None if is_unusable else axis.unit_conversion_factor

    @property
    def _has_spherical_angles(self) -> bool:
        """Planetocentric latitudes, say: angles, but not those of an ellipsoid's geodesics."""
        if self.crs is None or self.crs.is_geographic or not self.crs.axis_info:
            return False
        return self.crs.axis_info[0].unit_name in ("degree", "grad", "radian")

    @cached_property
    def compass(self) -> Floats:
        """The unit steps east (first row) and north, in x and y. Some axes point south or west."""
        steps = {"east": (1, 0), "west": (-1, 0), "north": (0, 1), "south": (0, -1)}
        axes = [axis.direction.lower() for axis in self.crs.axis_info[:2]] if self.crs else []
        if axes == ["north", "east"] or (self.geod and axes[0] in ("north", "south")):
            axes.reverse()  # as GeoPandas orders them
        compass = np.array([steps.get(axis, (0, 0)) for axis in axes or steps][:2], float).T
        # Both axes of a polar map point the same way, and then the top of the map stands for north.
        return compass if axes and np.linalg.det(compass) else np.eye(2)

    @property
    def turn(self) -> float:
        """Once round the globe, in the unit of geographic coordinates."""
        return 360 / self.degrees

    @property
    def metres(self) -> float | None:
        """Metres in one unit of distance, if that is known."""
        return 1.0 if self.geod else self._axis_unit

    @property
    def unit(self) -> str:
        if self.crs is None or self.metres is None:
            return "unknown"
        return "m" if self.metres == 1 else self.crs.axis_info[0].unit_name

    @property
    def degrees(self) -> float:
        """Degrees in one unit of geographic coordinates: a few CRSs use grads."""
        return round(math.degrees(self._axis_unit or math.radians(1)), 12)

    def measure(self, length: Length) -> float:
        """A length in the unit of distance."""
        if length.has_unit and self._has_spherical_angles:
            raise GeoElsaError(
                f"{length} has a unit, but the coordinates are angles from the body's centre. "
                "Convert them to a geographic or a projected CRS with .to_crs(...)."
            )
        if length.has_unit and self.metres is None:
            raise GeoElsaError(
                f"{length} has a unit, but the data have no CRS to convert it to. Set one with "
                ".set_crs(...), or give a bare number in the coordinates' own unit.",
                "crs",
            )
        if self.projected and not length.has_unit:  # beside another length that has one
            return length.amount * (Space(self.projected).metres or 1.0)
        if self.geod and not length.has_unit and length.amount:
            raise GeoElsaError(
                f"{length} has no unit, and the coordinates are longitude and latitude. "
                f'Add one, as in {length.option}="5 km".'
            )
        return length.amount / self.metres if length.has_unit and self.metres else length.amount

    def spell(self, distance: float) -> str:
        """A distance rounded up, as it would be typed in an option."""
        if self.metres is None:
            return f"{round_up(distance):.12g}"
        metres = round_up(distance * self.metres)
        return f'"{metres / 1000:.12g} km"' if metres >= 1000 else f'"{metres:.12g} m"'

    def embed(self, x: Floats, y: Floats) -> tuple[Floats, ...]:
        """Axes on which straight lines can be searched: Earth-centred if geographic."""
        if self.geod is None:
            return x, y
        lon, lat = np.radians(x * self.degrees), np.radians(y * self.degrees)
        sin_lat = np.sin(lat)
        normal = self.geod.a / np.sqrt(1 - self.geod.es * sin_lat**2)
        from_axis = normal * np.cos(lat)
        height = normal * (1 - self.geod.es) * sin_lat
        return from_axis * np.cos(lon), from_axis * np.sin(lon), height

    def between(self, x1: Floats, y1: Floats, x2: Floats, y2: Floats) -> Floats:
        if self.geod is None:
            return np.hypot(x2 - x1, y2 - y1)
        ends = (for_pyproj(axis * self.degrees) for axis in (x1, y1, x2, y2))
        lon1, lat1, lon2, lat2 = ends
        return np.array(self.geod.inv(lon1, lat1, lon2, lat2)[2])

    def chord_bounds(self, distance: Any) -> tuple[Any, Any]:
        """Chords up to the first are surely within the distance; past the second, surely not."""
        if self.geod is None:
            return distance, distance
        tightest, flattest = self._curvature_radii
        shortest = 2 * tightest * np.sin(np.minimum(distance / (2 * tightest), np.pi / 2))
        longest = 2 * flattest * np.sin(np.minimum(distance / (2 * flattest), np.pi / 2))
        return shortest * (1 - 1e-13), longest * (1 + 1e-13)

    def longest_arc(self, chord: Floats) -> Floats:
        """The most that the distance can be between the ends of a chord."""
        if self.geod is None:
            return chord
        tightest, flattest = self._curvature_radii
        arc = 2 * tightest * np.arcsin(np.minimum(chord / (2 * tightest), 1))
        return np.where(chord < 2 * tightest, arc, np.pi * flattest)

    def typical_arc(self, chord: Floats) -> Floats:
        """The distance for a chord on the mean sphere: within 0.02% up to 3,000 km."""
        if self.geod is None:
            return chord
        diameter = sum(self._curvature_radii)
        return diameter * np.arcsin(np.minimum(chord / diameter, 1))

    @property
    def _curvature_radii(self) -> tuple[float, float]:
        assert self.geod is not None
        return 0.999 * self.geod.b**2 / self.geod.a, 1.001 * self.geod.a**2 / self.geod.b

    def ground(self) -> tuple["Space", Callable[[Floats, Floats], tuple[Floats, Floats]]]:
        """The longitude and latitude under a projection, and what turns x and y into those."""
        assert self.crs is not None
        transformer = Transformer.from_crs(self.crs, self.crs.geodetic_crs, always_xy=True)

        def unproject(x: Floats, y: Floats) -> tuple[Floats, Floats]:
            lon, lat = transformer.transform(for_pyproj(x), for_pyproj(y))
            return np.array(lon), np.array(lat)

        return Space(self.crs.geodetic_crs, self.crs), unproject

    def distorts(self, length: Length | None, x: Floats, y: Floats) -> bool:
        """Whether a length with a unit means something else on this map than on the ground."""
        if length is None or not length.has_unit or not (self.crs and self.crs.is_projected):
            return False
        some = np.r_[x.argmin(), x.argmax(), y.argmin(), y.argmax()]  # where a map is worst
        x, y, step, (lonlat, unproject) = x[some], y[some], 10.0, self.ground()
        start = unproject(np.tile(x, 3), np.tile(y, 3))
        across = step / np.sqrt(2)
        end = unproject(np.r_[x + step, x, x + across], np.r_[y, y + step, y + across])
        ground = lonlat.between(*start, *end) / (step * (self.metres or 1.0))
        return bool(np.isfinite(ground).all() and np.abs(ground - 1).max() > _TOLERATED_DISTORTION)
