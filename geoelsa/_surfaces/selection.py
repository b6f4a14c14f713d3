"""Choose the bandwidth of the local planes by AICc (Wang et al. 2022, equation 9)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core import parallel
from .._core.arrays import Floats, Ints, slices
from .._core.errors import warn
from .._core.kernels import kernel
from .smoothers import ENTRIES_PER_BLOCK, Smoother, Stations, solve_scatter

_EXHAUSTIVE_STATIONS = 4000
_FIRST_LIMIT = 256
_MOST_FITS = 1.2e8


@dataclass(frozen=True)
class Selection:
    candidates: Floats
    aicc: Floats  # infinite where it is not defined
    is_cut_short: bool = False

    @property
    def best(self) -> float | None:
        return self.candidates[np.argmin(self.aicc)] if np.isfinite(self.aicc).any() else None


def warn_if_cut_short(selections: list[Selection]) -> None:
    """One warning for all groups whose search for k stopped at its limit."""
    if limits := [
        int(selection.candidates[-1]) for selection in selections if selection.is_cut_short
    ]:
        warn(
            f"AICc was still falling at k={max(limits):,}, the most that is tried for this many "
            "stations: the values show little local structure. Pass k to choose it yourself."
        )


def _aicc(squares: Any, trace: Any, size: int) -> Floats:
    """From the residual sum of squares of values that span 1."""
    # Below the floor a fit is exact, and rounding must not choose among exact fits.
    fit = np.log(np.maximum(squares / size, 1e-20))
    room = size - 2 - trace
    return np.where(room > 1e-6, fit + (size + trace) / np.maximum(room, 1e-6), np.inf)


def _unit_values(values: Floats) -> tuple[Floats, float]:
    """Values that span 1, and what that takes off AICc."""
    span = float(np.ptp(values)) or 1.0
    return (values - np.median(values)) / span, 2 * np.log(span)


def select_k(stations: Stations, values: Floats, most: int | None) -> Selection:
    """For the adaptive bisquare kernel, with every k up to a limit in one pass."""
    size = len(stations)
    if most is not None or size <= _EXHAUSTIVE_STATIONS:
        return _every_k(stations, values, min(most or size, size))
    limit, ceiling = _FIRST_LIMIT, min(size, max(_FIRST_LIMIT, int(_MOST_FITS / size)))
    while True:
        aicc = _every_k(stations, values, limit)
        best = aicc.best or limit
        if best <= limit / 2 or limit == ceiling:
            return Selection(aicc.candidates, aicc.aicc, best > 0.9 * limit and limit < size)
        limit = min(4 * limit, ceiling)


def _every_k(stations: Stations, values: Floats, limit: int) -> Selection:
    values, shift = _unit_values(values)
    order = stations.tree.indices

    def visit(piece: slice) -> Floats:
        sites, sums = order[piece], np.zeros((2, limit))
        distances, others = stations.nearest(stations.coordinates[sites], limit)
        _fit_every_k(stations.coordinates, values, sites, distances, others, sums)
        return sums

    pieces = slices(len(stations), ENTRIES_PER_BLOCK // limit)
    squares, trace = sum(parallel.stream(visit, pieces, "Choosing k"), np.zeros((2, limit)))
    first = min(stations.coordinates.shape[1] + 1, limit - 1)
    return Selection(
        np.arange(first, limit) + 1, (_aicc(squares, trace, len(values)) + shift)[first:]
    )


@kernel
def _fit_every_k(
    stations: Floats, values: Floats, sites: Ints, distances: Floats, others: Ints, sums: Floats
) -> None:
    """Add each station's squared residual and leverage at each k.

    The weight is 1 − 2d²/b² + d⁴/b⁴, so three running sums of each product serve every b.
    """
    size = stations.shape[1]
    terms, running = np.empty(size + 2), np.empty((size + 1, size + 2, 3))
    weighted = np.empty((size + 1, size + 2))
    centre, pull = np.empty(size), np.empty(size)
    scatter, turns = np.empty((size, size)), np.empty((size, size))
    for i in range(len(sites)):
        site = sites[i]
        running[:] = 0.0
        for k in range(others.shape[1]):
            # Terms: 1, the offset along each axis, and the difference in value.
            other, square = others[i, k], distances[i, k] ** 2
            terms[0], terms[size + 1] = 1.0, values[other] - values[site]
            for a in range(size):
                terms[a + 1] = stations[other, a] - stations[site, a]
            inverse = 1 / square
            for a in range(size + 1):
                for b in range(a, size + 2):
                    product = terms[a] * terms[b]
                    plain, second, fourth = running[a, b, 0], running[a, b, 1], running[a, b, 2]
                    weighted[a, b] = plain + inverse * (inverse * fourth - 2 * second)
                    running[a, b, 0] = plain + product
                    running[a, b, 1] = second + product * square
                    running[a, b, 2] = fourth + product * square * square
            if square == 0:  # no bandwidth yet, so this k is ruled out
                sums[1, k] = np.inf
                continue
            share = 1 / weighted[0, 0]
            for a in range(size):
                centre[a] = weighted[0, a + 1] * share
                for b in range(a, size):
                    scatter[a, b] = weighted[a + 1, b + 1] - centre[a] * weighted[0, b + 1]
                    scatter[b, a] = scatter[a, b]
            solve_scatter(scatter, centre, 1e-13 * k * square, turns, pull)
            residual, leverage = weighted[0, size + 1] * share, share
            for a in range(size):
                residual -= pull[a] * (
                    weighted[a + 1, size + 1] - centre[a] * weighted[0, size + 1]
                )
                leverage += pull[a] * centre[a]
            sums[0, k] += residual * residual
            sums[1, k] += leverage


def score(smoother: Smoother, values: Floats) -> float:
    """The AICc of one smoother, which as in the paper is that of planes that never level off."""
    smoother = replace(smoother, level_from=np.inf)
    values, shift = _unit_values(values)
    targets = smoother.stations.coordinates

    def visit(piece: slice) -> Floats:
        sums = np.zeros(2)
        for rows, others, weights in smoother.weights(targets, piece):
            residuals = (weights * values[others]).sum(axis=1) - values[rows]
            sums += (residuals**2).sum(), weights[others == rows[:, None]].sum()
        return sums

    pieces = smoother.pieces(len(targets))
    squares, trace = sum(parallel.stream(visit, pieces, "Scoring"), np.zeros(2))
    return float(_aicc(squares, trace, len(values)) + shift)


def select_by_trial(
    make: Callable[[float], Smoother],
    span: tuple[float, float],
    whole: bool,
    values: Floats,
) -> Selection:
    """For kernels without running sums: a geometric grid, narrowed twice around its best."""
    tried: dict[float, float] = {}
    for count in (16, 10, 10):
        grid = np.geomspace(*span, count)
        for candidate in np.unique(grid.round()) if whole else grid:
            if candidate not in tried:
                tried[candidate] = score(make(candidate), values)
        candidates = np.array(sorted(tried))
        aicc = np.array([tried[candidate] for candidate in candidates])
        best = int(np.argmin(aicc))
        span = candidates[max(best - 1, 0)], candidates[min(best + 1, len(aicc) - 1)]
    return Selection(candidates.astype(int) if whole else candidates, aicc)
