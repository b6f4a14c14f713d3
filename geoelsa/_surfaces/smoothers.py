"""Interpolators that are linear: each target is a weighted sum of the stations' values."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._core import parallel
from .._core.arrays import Floats, Ints, distinct_points, slices
from .._core.kernels import formula, kernel
from .._neighbors.nearest import kd_tree, nearest_others
from .._neighbors.space import check_coordinates

ENTRIES_PER_BLOCK = 1 << 18
_TIE = 1 + 1e-9
_MANY = 2000  # points, for which threads pay in a search of the nearest station

_THINNEST = 1e-10  # a direction with less of the variance than this gets no slope


def _threads(points: int) -> int:
    return parallel.threads() if points > _MANY else 1


class Stations:
    """Coordinates, centred and scaled so that powers of distance stay near 1.

    Planes are fitted to the ``coordinates``, and distances are those between the ``positions``. The
    two differ only where ``on_globe`` undoes a projection that stretches.
    """

    def __init__(
        self, coordinates: Floats, on_globe: Callable[[Floats], Floats] | None = None
    ) -> None:
        check_coordinates(coordinates)
        self._on_globe = on_globe
        self._centre = (coordinates.min(axis=0) + coordinates.max(axis=0)) / 2
        self.unit = float(np.ptp(coordinates, axis=0).max()) or 1.0
        self.coordinates = self.scaled(coordinates)
        self.positions = self.positions_of(self.coordinates)
        self.tree = kd_tree(self.positions)

    def __len__(self) -> int:
        return len(self.coordinates)

    def closest(self, targets: Floats) -> Ints:
        """The station that is nearest to each target."""
        positions = self.positions_of(self.scaled(targets))
        return self.tree.query(positions, workers=_threads(len(targets)))[1]

    def wide_spacing(self) -> float:
        """The distance to the next place that only a tenth of the stations' places exceed."""
        threads = _threads(len(self))
        gaps, _ = nearest_others(self.tree, self.tree.indices, threads)  # in the tree's own order
        if not gaps.all():  # some stations share a place
            places = kd_tree(self.positions_of(distinct_points(self.coordinates)))
            gaps, _ = nearest_others(places, places.indices, threads)
        return float(np.quantile(gaps, 0.9)) * self.unit

    def scaled(self, coordinates: Floats) -> Floats:
        """Any coordinates, on the same footing as the stations'."""
        check_coordinates(coordinates)
        scaled = np.ascontiguousarray((coordinates - self._centre) / self.unit)
        check_coordinates(scaled)
        return scaled

    def positions_of(self, scaled: Floats) -> Floats:
        if self._on_globe is None:
            return scaled
        return self._on_globe(scaled * self.unit + self._centre) / self.unit

    def every(self, targets: Floats) -> tuple[Floats, Ints]:
        from scipy.spatial.distance import cdist

        distances = cdist(self.positions_of(targets), self.positions)
        return distances, np.tile(np.arange(len(self)), (len(targets), 1))

    def nearest(self, targets: Floats, count: int) -> tuple[Floats, Ints]:
        """Distances and stations, from near to far."""
        if 8 * count < len(self):
            return self.tree.query(self.positions_of(targets), range(1, count + 1))
        distances = self.every(targets)[0]
        others = np.ascontiguousarray(np.argsort(distances, axis=1)[:, :count])
        return np.take_along_axis(distances, others, axis=1), others


class StationWeights(NamedTuple):
    targets: Ints
    stations: Ints  # a row a target
    values: Floats


@dataclass(frozen=True)
class Smoother:
    """``bisquare`` and ``gaussian`` fit local planes; ``idw`` averages by inverse distance."""

    stations: Stations
    kernel: str
    k: int | None = None
    bandwidth: float | None = None
    power: float = 2.0
    level_from: float = 2.0  # standard deviations from its stations' centre, where a plane levels

    @property
    def width(self) -> int:
        """About how many stations weigh on a target."""
        is_local = self.k is not None and self.kernel != "gaussian"
        return min(self.k + 1, len(self.stations)) if is_local and self.k else len(self.stations)

    def pieces(self, targets: int) -> list[slice]:
        return slices(targets, ENTRIES_PER_BLOCK // self.width)

    def predict(self, targets: Floats, values: Floats) -> Floats:
        """Within the range of the stations' values."""
        result, level = np.empty(len(targets)), np.median(values)
        targets, deviations = self.stations.scaled(targets), values - level

        def fill(piece: slice) -> None:
            for rows, stations, weights in self.weights(targets, piece):
                result[rows] = level + (weights * deviations[stations]).sum(axis=1)

        parallel.run(fill, self.pieces(len(targets)), "Interpolating")
        return np.clip(result, values.min(), values.max())

    def matrix(self, targets: Floats) -> Any:
        """A row a target, a column a station."""
        from scipy import sparse

        targets = self.stations.scaled(targets)

        def build(piece: slice) -> Any:
            entries = []
            for rows, stations, weights in self.weights(targets, piece):
                row, column = np.nonzero(weights)
                entries.append(
                    (weights[row, column], rows[row] - piece.start, stations[row, column])
                )
            values, *places = map(np.concatenate, zip(*entries, strict=True))
            shape = piece.stop - piece.start, len(self.stations)
            return sparse.csr_array((values, tuple(p.astype(np.int32) for p in places)), shape)

        blocks = parallel.run(build, self.pieces(len(targets)), "Interpolating")
        return sparse.csr_array(sparse.vstack(blocks, format="csr"))

    def weights(self, targets: Floats, piece: slice) -> Iterator[StationWeights]:
        """For a run of the scaled targets."""
        rows = np.arange(piece.start, piece.stop)
        if 8 * self.width < len(self.stations):
            distances, others = self.stations.nearest(targets[rows], self.width)
            # A tie with the first station left out matters unless the kernel is 0 there.
            tied = distances[:, -1] <= distances[:, -2 if self.kernel == "idw" else 0] * _TIE
            yield self._weigh(targets, rows[~tied], distances[~tied], others[~tied])
            rows = rows[tied]
        for run in slices(len(rows), ENTRIES_PER_BLOCK // len(self.stations)):
            yield self._weigh(targets, rows[run], *self.stations.every(targets[rows[run]]))

    def _weigh(
        self, targets: Floats, rows: Ints, distances: Floats, others: Ints
    ) -> StationWeights:
        reach: Any = (self.bandwidth or np.inf) / self.stations.unit
        if self.k is not None:
            reach = np.partition(distances, self.k - 1, axis=1)[:, [self.k - 1]]
        nearest = distances.min(axis=1, keepdims=True)
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.kernel == "idw":
                weights = np.where(distances == 0, 1.0, (nearest / distances) ** self.power)
                weights *= distances <= reach * _TIE
                return StationWeights(rows, others, weights / weights.sum(axis=1, keepdims=True))
            if self.kernel == "gaussian":  # relative to the nearest, so that none underflows
                weights = np.exp((nearest**2 - distances**2) / (2 * reach**2))
            else:
                weights = np.maximum(1 - (distances / reach) ** 2, 0) ** 2
        if self.k is not None:  # where the k nearest are equally far, they weigh the same
            level = np.flatnonzero(reach <= nearest * _TIE)
            weights[level] = distances[level] <= reach[level] * _TIE
        weigh_for_plane(self.stations.coordinates, targets[rows], others, weights, self.level_from)
        return StationWeights(rows, others, weights)


@formula
def solve_scatter(
    scatter: Floats, target: Floats, floor: float, turns: Floats, out: Floats
) -> None:
    """out = pseudo-inverse(scatter) · target. ``scatter`` and ``turns`` are used as scratch.

    Jacobi's rotations need one step for two coordinates, far less than a call of LAPACK.
    """
    size = len(target)
    for a in range(size):
        for b in range(size):
            turns[a, b] = a == b
    for _ in range(1 if size <= 2 else 12):
        for p in range(size - 1):
            for q in range(p + 1, size):
                off, half = scatter[p, q], (scatter[q, q] - scatter[p, p]) / 2
                if abs(off) <= 1e-18 * (abs(scatter[p, p]) + abs(scatter[q, q])) + 1e-150:
                    continue
                tangent = off / (half + np.copysign(np.sqrt(half * half + off * off), half))
                cosine = 1 / np.sqrt(1 + tangent * tangent)
                sine = tangent * cosine
                scatter[p, p] -= tangent * off
                scatter[q, q] += tangent * off
                scatter[p, q] = scatter[q, p] = 0.0
                for r in range(size):
                    if r != p and r != q:
                        u, v = scatter[r, p], scatter[r, q]
                        scatter[r, p] = scatter[p, r] = cosine * u - sine * v
                        scatter[r, q] = scatter[q, r] = sine * u + cosine * v
                    u, v = turns[r, p], turns[r, q]
                    turns[r, p], turns[r, q] = cosine * u - sine * v, sine * u + cosine * v
    for a in range(size):
        floor, out[a] = max(floor, _THINNEST * scatter[a, a]), 0.0
    for a in range(size):
        if scatter[a, a] > floor:
            along = 0.0
            for b in range(size):
                along += turns[b, a] * target[b]
            along /= scatter[a, a]
            for b in range(size):
                out[b] += along * turns[b, a]


@kernel
def weigh_for_plane(
    stations: Floats, targets: Floats, others: Ints, weights: Floats, level_from: float
) -> None:
    """Turn each target's kernel weights into those that give its plane's height there."""
    size = stations.shape[1]
    centre, pull = np.empty(size), np.empty(size)
    scatter, turns = np.empty((size, size)), np.empty((size, size))
    offsets = np.empty((size, others.shape[1]))
    for i in range(len(targets)):
        row, total, reach = weights[i], 0.0, 0.0
        for j in range(len(row)):
            total += row[j]
        for a in range(size):
            mean = 0.0
            for j in range(len(row)):
                offsets[a, j] = stations[others[i, j], a] - targets[i, a]
                mean += row[j] * offsets[a, j]
            centre[a] = mean / total
            reach += total * centre[a] ** 2
            for j in range(len(row)):
                offsets[a, j] -= centre[a]
            for b in range(a + 1):
                product = 0.0
                for j in range(len(row)):
                    product += row[j] * offsets[a, j] * offsets[b, j]
                scatter[a, b] = scatter[b, a] = product
        solve_scatter(scatter, centre, 1e-13 * reach, turns, pull)
        mahalanobis = np.sqrt(total * max((pull * centre).sum(), 0.0))
        if mahalanobis > level_from:
            pull *= level_from / mahalanobis
        for j in range(len(row)):
            share = 1 / total
            for a in range(size):
                share -= pull[a] * offsets[a, j]
            row[j] *= share
