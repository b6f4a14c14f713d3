"""Keep the pairs that lie in one direction."""

from dataclasses import dataclass

import numpy as np

from .._core.arrays import Bools, Floats, Ints
from .._core.checks import is_number
from .._core.errors import GeoElsaError
from .._core.kernels import kernel
from .._neighbors.blocks import Block


@dataclass(frozen=True)
class Direction:
    direction: float | None = None  # degrees clockwise from north
    angular_tolerance: float = 22.5

    def __post_init__(self) -> None:
        given = self.direction
        if given is not None and not (is_number(given) and np.isfinite(given)):
            raise GeoElsaError(
                f"direction={given!r} must be degrees clockwise from north: 90 is east-west."
            )
        if not is_number(self.angular_tolerance) or not 0 <= self.angular_tolerance <= 90:
            raise GeoElsaError(
                f"angular_tolerance={self.angular_tolerance!r} must be from 0 to 90 degrees."
            )

    def select(self, block: Block, axes: tuple[Floats, ...]) -> Block:
        if self.direction is None:
            return block
        azimuth, keep = np.radians(self.direction), np.empty(len(block.others), bool)
        widest = np.sin(np.radians(self.angular_tolerance)) + 1e-9
        _aligned(
            block.sites, block.starts, block.others, axes[0], axes[1], axes[-1], len(axes) == 3,
            np.sin(azimuth), np.cos(azimuth), widest, keep,
        )  # fmt: skip
        return block.keep(keep)


@kernel
def _aligned(
    sites: Ints, starts: Ints, others: Ints, x: Floats, y: Floats, z: Floats, on_globe: bool,
    sine: float, cosine: float, widest: float, keep: Bools,
) -> None:  # fmt: skip
    for row in range(len(sites)):
        i = sites[row]
        for pair in range(starts[row], starts[row + 1]):
            j = others[pair]
            east, north = x[j] - x[i], y[j] - y[i]
            if on_globe:  # north as it is halfway, so that both ends agree
                mx, my, mz = x[i] + x[j], y[i] + y[j], z[i] + z[j]
                level = mx * mx + my * my
                east, north = (
                    (mx * north - my * east) * np.sqrt(level + mz * mz),
                    level * (z[j] - z[i]) - mz * (mx * east + my * north),
                )
            across = east * cosine - north * sine
            keep[pair] = across * across <= widest * widest * (east * east + north * north)
