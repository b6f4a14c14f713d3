"""Stream the pairs through a measure: its curve, its sampling error and its envelope."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..._core import parallel
from ..._core.arrays import Array, Floats, slices
from ..._core.errors import GeoElsaError
from ..._inference.draws import Draws, Shuffles
from ..._inference.options import Inference
from ..._neighbors.blocks import Block
from .pairs import Pairs

USUAL_SHUFFLES = 199
_MOST_SHUFFLES = 100_000
_ENVELOPE_PAIRS = 2_000_000  # up to here an envelope takes about a second, and comes unasked
_CELLS_PER_BATCH = 1 << 23


class Measure(Protocol):
    """A curve that follows from sums over pairs."""

    values: Array  # what shuffling moves between the sites
    floors: dict[str, float]  # the columns that get an envelope, and the least that each can be

    def tally(self, block: Block, values: Array) -> Floats: ...

    def columns(self, sums: Floats) -> dict[str, Floats]:
        """``value`` and ``n`` first."""
        ...


@dataclass(frozen=True)
class Estimate:
    columns: dict[str, Floats]
    sums: Floats
    shuffles: int


def estimate(measure: Measure, pairs: Pairs, inference: Inference) -> Estimate:
    """Unless a number of shuffles is given, the envelope is left out where it would be slow."""
    least = least_shuffles(inference.alpha)
    shuffles = max(USUAL_SHUFFLES, least) if inference.is_auto else inference.permutations
    if 0 < shuffles < least:
        raise GeoElsaError(
            f"An envelope at alpha={inference.alpha:g} needs permutations={least} or more."
        )
    if shuffles > _MOST_SHUFFLES:
        raise GeoElsaError(
            f"An envelope keeps every shuffled curve, and takes at most {_MOST_SHUFFLES:,}. "
            "Lower permutations, or raise alpha."
        )
    by_part, seen = _sum_parts(measure, pairs, [measure.values])
    sums = sum(by_part.values())[0] * pairs.factor  # type: ignore[index]
    columns = measure.columns(sums)
    if pairs.sampled_sites:
        columns["se"] = _standard_error(
            measure, [tallies[0] for tallies in by_part.values()], pairs
        )
    if inference.is_auto and seen + len(measure.values) * 4 + sums.size * 8 > _ENVELOPE_PAIRS:
        shuffles = 0
    if shuffles:
        null = _shuffled_curves(measure, pairs, inference.seed, shuffles, sums.size)
        for name, floor in measure.floors.items():
            low, high = envelope(columns[name], np.array([c[name] for c in null]), inference.alpha)
            base_name = "envelope" if name == "value" else name
            columns[f"{base_name}_low"], columns[f"{base_name}_high"] = np.maximum(low, floor), high
    return Estimate(columns, sums, shuffles)


def _sum_parts(measure: Measure, pairs: Pairs, maps: list[Array]) -> tuple[dict[int, Floats], int]:
    """For each subsample the sums of each map, and the number of pairs seen."""

    def visit(job: tuple[int, int]) -> tuple[Floats, int]:
        # A piece of a band or of a stored matrix is one block.
        (block,) = pairs.blocks(*job)
        return np.array([measure.tally(block, values) for values in maps]), len(block.others)

    totals: dict[int, Floats] = {}
    seen, jobs = 0, pairs.pieces
    for (part, _), (sums, count) in zip(jobs, parallel.stream(visit, jobs, "Pairs"), strict=True):
        part = part if pairs.sampled_sites and len(maps) == 1 else 0
        totals[part] = totals[part] + sums if part in totals else sums
        seen += count
    return totals, seen


def _standard_error(measure: Measure, parts: list[Floats], pairs: Pairs) -> Floats:
    """The jackknife over subsamples, which are drawn without replacement from the sites."""
    total = np.sum(parts, axis=0)
    left_out = np.array([measure.columns(total - part)["value"] for part in parts])
    unsampled = 1 - (pairs.sampled_sites or 0) / len(pairs.points)
    return np.sqrt((len(parts) - 1) * left_out.var(axis=0) * unsampled)


def _shuffled_curves(
    measure: Measure, pairs: Pairs, seed: int, count: int, cells: int
) -> list[dict[str, Floats]]:
    shuffles = Shuffles(measure.values, pairs.points.x, pairs.points.y)
    # A few maps share each search, which keeps both memory and the wait for Ctrl-C short.
    per_search = max(1, min(16, _CELLS_PER_BATCH // (len(measure.values) + cells)))

    def curves(batch: Draws) -> list[dict[str, Floats]]:
        maps, values = list(shuffles.maps(batch)), []
        for run in slices(len(maps), per_search):
            totals = np.sum(list(_sum_parts(measure, pairs, maps[run])[0].values()), axis=0)
            values += [measure.columns(sums * pairs.factor) for sums in totals]
        return values

    batches = shuffles.batches(Draws(seed, 0, count), per_search)
    return [curve for some in parallel.run_nested(curves, batches, "Envelope") for curve in some]


def least_shuffles(alpha: float) -> int:
    """The fewest shuffles that give an envelope at this level."""
    return math.ceil(1 / alpha - 1e-9) - 1


def envelope(observed: Floats, shuffled: Floats, alpha: float) -> tuple[Floats, Floats]:
    """Limits that a curve without structure leaves, at any lag, with probability alpha.

    This is the directional quantile envelope: each curve is ranked by
    its largest deviation, scaled at each lag by the distance from the median to a quantile.
    """
    low, high = np.full((2, len(observed)), np.nan)
    lags = np.isfinite(observed)
    if not lags.any():
        return low, high
    curves = np.vstack([observed, shuffled])[:, lags]
    centre = np.median(curves, axis=0)
    above = curves - centre
    rounding = 1e-9 * np.abs(curves).max(axis=0) + np.finfo(float).tiny
    down, up = _reach(-above, rounding), _reach(above, rounding)
    largest = np.sort(np.maximum(above / up, -above / down).max(axis=1))
    critical = largest[-1 - int(alpha * len(curves) + 1e-9)] * (1 + 1e-12)
    low[lags], high[lags] = centre - critical * down, centre + critical * up
    return low, high


def _reach(deviations: Floats, rounding: Floats) -> Floats:
    usual = np.quantile(deviations, 0.975, axis=0)
    # With few pairs most curves tie, and then the extreme has to set the scale.
    return np.where(usual > rounding, usual, np.maximum(deviations.max(axis=0), rounding))
