"""Which pairs a curve rests on: its lags, its direction, and all sites or a sample of them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._core.arrays import Bools, Floats, Ints, canonical_order
from ..._core.checks import is_number
from ..._core.errors import GeoElsaError
from ..._core.kernels import kernel
from ..._neighbors.band import Band
from ..._neighbors.blocks import Block, Matrix, Neighbors, Stored
from ..._neighbors.geometry import Points
from ..._neighbors.space import Distance, optional_length

_USUAL_ROWS = 15
MOST_ROWS = 1000
PAIR_BUDGET = 5e8
_SUBSAMPLES = 20


@dataclass(frozen=True)
class Lags:
    lag: float
    rows: int

    @classmethod
    def choose(cls, points: Points, step_given: Distance | None, end: Distance | None) -> "Lags":
        """From the ``lag`` and the ``cutoff``, either of which may be left out."""
        space = points.space
        lag, cutoff = optional_length("lag", step_given), optional_length("cutoff", end)
        reach = space.measure(cutoff) if cutoff else _diagonal(points) / 3
        if reach == 0:
            raise GeoElsaError("All sites are at one place, so there are no distances to compare.")
        step = space.measure(lag) if lag else reach / _USUAL_ROWS
        rows = int(reach / step + 1e-9)
        limit = str(cutoff) if cutoff else f"the default cutoff of {space.spell(reach)}"
        if rows < 1:
            raise GeoElsaError(f"{lag} is beyond {limit}. Give a smaller lag or a larger cutoff.")
        if rows > MOST_ROWS:
            raise GeoElsaError(
                f"{lag} makes {rows:,} rows up to {limit}, more than {MOST_ROWS:,}. "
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
        turn = space.turn
        width = min(
            width, float(np.ptp(x % turn)), turn / 2
        )  # the box may cross the 180th meridian
    corners = np.array([[0.0], [y.min()], [width], [y.max()]])
    return float(space.between(*corners)[0])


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

    def select(self, block: Block, points: Points) -> Block:
        """Those pairs of a block that lie in the direction."""
        if self.direction is None:
            return block
        azimuth, keep = np.radians(self.direction), np.empty(len(block.others), bool)
        along, axes = (
            np.array([np.sin(azimuth), np.cos(azimuth)]) @ points.space.compass,
            points.axes,
        )
        widest = np.sin(np.radians(self.angular_tolerance)) + 1e-9
        _aligned(
            block.sites, block.starts, block.others, axes[0], axes[1], axes[-1], len(axes) == 3,
            along[0], along[1], widest, keep,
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


@dataclass(frozen=True)
class PairSource:
    neighbors: Neighbors
    sites: Ints | None = None  # the sampled sites that the blocks' numbers stand for
    ring: int | None = None  # for blocks that carry no rings


@dataclass(frozen=True)
class Pairs:
    """Sums over all blocks, times ``factor``, count each site, or each unordered pair, once."""

    points: Points
    parts: list[PairSource]
    factor: float
    direction: Direction

    @property
    def sampled_sites(self) -> int | None:
        return sum(len(part.sites) for part in self.parts if part.sites is not None) or None

    @property
    def pieces(self) -> list[tuple[int, int]]:
        return [(i, piece) for i, part in enumerate(self.parts) for piece in part.neighbors.pieces]

    def blocks(self, place: int, piece: int) -> Iterator[Block]:
        part = self.parts[place]
        for block in part.neighbors.blocks(piece):
            if part.sites is not None:
                block = replace(block, sites=part.sites[block.sites])
            if part.ring is not None:
                block = replace(block, rings=np.full(len(block.others), part.ring, np.int32))
            yield self.direction.select(block, self.points)


def pairs_by_distance(
    points: Points,
    edges: Floats,
    values: Floats | Ints,
    *,
    unordered: bool,
    direction: Direction,
    budget: float,
    seed: int,
) -> Pairs:
    """Past the budget, random subsamples of focal sites, each with all of its partners."""
    band, size = Band(points, edges, measure=True), len(points)
    wanted = size
    if band.most_pairs > budget:
        order = canonical_order(points.x, points.y, values)
        random = np.random.default_rng(seed)
        pilot = order[random.choice(size, min(size, 64), replace=False)]
        per_site = band.around(points.take(pilot), pilot).estimate_pairs() / len(pilot)
        wanted = max(int(min(budget / max(per_site, 1), size)), 2 * _SUBSAMPLES)
    if wanted >= size:
        return Pairs(points, [PairSource(band.once() if unordered else band)], 1.0, direction)
    sample = order[random.choice(size, wanted - wanted % _SUBSAMPLES, replace=False)]
    parts = [
        PairSource(band.around(points.take(sites), sites), sites)
        for sites in sample.reshape(_SUBSAMPLES, -1)
    ]
    return Pairs(points, parts, size / len(sample) / (2 if unordered else 1), direction)


def pairs_by_order(points: Points, matrices: list[Matrix]) -> Pairs:
    """The pairs of each order of contiguity, as one ring each."""
    parts = [PairSource(Stored(matrix), ring=ring) for ring, matrix in enumerate(matrices)]
    return Pairs(points, parts, 0.5, Direction())
