"""Cut numbers into ordered classes, and choose how many."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.arrays import Floats, Ints
from .._core.errors import GeoElsaError
from .._core.tally import Tally
from .distribution import Distribution, MeanRanks
from .scales import Scale

_MOST_BINS = 101
_ENOUGH_RHO = 0.995
_LEAST_GAIN = 0.005


@dataclass(frozen=True)
class Binning:
    edges: Floats  # both ends included
    cuts: Floats  # a value above cuts[j] is above class j
    inner_edges: Floats  # as bins=, they give these very classes
    counts: Ints
    rho: dict[int, float]  # for each number of bins that was tried
    ranks: MeanRanks | None = None  # if the bins are on those

    def positions(self, values: Floats) -> Floats:
        """Where values lie, from 0 to the number of bins. Those beyond a clip are at its ends."""
        bins, low, high = len(self.counts), self.edges[0], self.edges[-1]
        if self.ranks is not None:
            return bins * self.ranks.of(values) / self.ranks.size
        return bins * ((np.clip(values, low, high) - low) / (high - low or 1.0))


def _bin_ranks(ranks: MeanRanks, numbers: Distribution, scale: Scale) -> Any:
    """The `Binning` in which a value's class is the whole part of its position."""
    cuts = numbers.call(_cuts_of_ranks, ranks, scale)
    return numbers.call(_of_ranks, ranks, cuts, numbers.total(Tally.at_most, cuts), scale)


def _cuts_of_ranks(ranks: MeanRanks, scale: Scale) -> Floats:
    assert isinstance(scale.bins, int)
    return ranks.cuts(np.arange(1, scale.bins) * ranks.size / scale.bins)


def _of_ranks(ranks: MeanRanks, cuts: Floats, at_most: Ints, scale: Scale) -> Binning:
    low, high = ranks.values[[0, -1]]
    edges = _checked(_as_decimals(np.r_[low, np.maximum(cuts, low), high], scale))
    return Binning(edges, cuts, edges[1:-1], np.diff(np.r_[0, at_most, ranks.size]), {}, ranks)


def bin_numbers(numbers: Distribution, ranks: Any, scale: Scale, rule: str = "plateau") -> Any:
    """The `Binning` that a scale's options ask for, from some numbers and their `MeanRanks`."""
    if scale.binning == "ranks":
        return _bin_ranks(ranks, numbers, scale)
    call, levels = numbers.call, _quantile_levels(scale)
    candidates = call(_candidate_edges, scale, ranks, numbers.quantiles(np.concatenate(levels)))
    cuts = call(_cuts, scale, candidates)
    at_most = numbers.total(Tally.at_most, call(np.concatenate, cuts))
    chosen = call(_choose, candidates, cuts, at_most, numbers.size, numbers.total(_cubes), rule)
    return call(_with_inner_edges, chosen, numbers.total(_at_most_edges, chosen, scale), scale)


def _as_decimals(values: Floats, scale: Scale) -> Floats:
    """What narrow floats print as: 0.2, and not the 0.20000000298 that they hold."""
    return (
        values
        if scale.precision.itemsize >= 8
        else values.astype(scale.precision).astype(str).astype(float)
    )


def _in_precision(cuts: Floats, scale: Scale) -> Floats:
    """Cuts that split narrow floats as they would split their decimal forms."""
    if scale.precision.itemsize >= 8:
        return cuts
    cuts = np.clip(cuts, np.finfo(scale.precision).min, np.finfo(scale.precision).max)
    nearest = cuts.astype(scale.precision)
    below = np.nextafter(nearest, scale.precision.type(-np.inf))
    return np.where(_as_decimals(cuts, scale) <= cuts, nearest, below).astype(float)


def _at_most_edges(tally: Tally, binning: Binning, scale: Scale) -> Ints:
    return tally.at_most(_in_precision(binning.edges[1:-1], scale))


def _with_inner_edges(binning: Binning, at_most: Ints, scale: Scale) -> Binning:
    """A round edge serves, unless rounding has put some value between it and its cut."""
    serves = at_most == np.cumsum(binning.counts)[:-1]
    return replace(
        binning,
        inner_edges=np.where(serves, binning.edges[1:-1], _as_decimals(binning.cuts, scale)),
    )


def _bin_counts(scale: Scale) -> range:
    if isinstance(scale.bins, int):
        return range(scale.bins, scale.bins + 1)
    return range(2, _MOST_BINS + 1)


def _quantile_levels(scale: Scale) -> list[Floats]:
    low, high = scale.options.clip or (0.0, 1.0)
    if scale.binning == "quantile":
        return [np.linspace(low, high, count + 1) for count in _bin_counts(scale)]
    return [np.array([low, high])]


def _checked(edges: Floats) -> Floats:
    if not np.abs(edges).max() < 1e300:
        raise GeoElsaError(
            "The values reach beyond 1e300, where sums overflow. If that stands for no data, "
            "set it to NaN."
        )
    return edges


def _candidate_edges(scale: Scale, ranks: MeanRanks, quantiles: Floats) -> list[Floats]:
    low, high = _checked(_as_decimals(quantiles[[0, -1]], scale))
    if isinstance(inner := scale.bins, tuple):
        return [np.array([min(low, inner[0]), *inner, max(high, inner[-1])])]
    if scale.binning != "quantile":
        return [np.linspace(low, high, count + 1) for count in _bin_counts(scale)]
    if scale.options.binning is None:  # a greatest value that many sites share keeps its own class
        quantiles = np.r_[np.minimum(quantiles[:-1], ranks.values[-2:][0]), quantiles[-1]]
    is_a_value = quantiles == quantiles.astype(scale.precision)
    quantiles = np.where(is_a_value, _as_decimals(quantiles, scale), quantiles)
    ends = np.cumsum([count + 1 for count in _bin_counts(scale)])
    # Tied quantiles would make empty classes that stretch the rank differences.
    return [
        np.r_[edges[0], np.unique(edges[1:-1]), edges[-1]]
        for edges in np.split(quantiles, ends[:-1])
    ]


def _cuts(scale: Scale, candidates: list[Floats]) -> list[Floats]:
    # A value on a computed edge stays in the lower class, however the edge was rounded.
    if isinstance(scale.bins, tuple):
        return [_in_precision(candidates[0][1:-1], scale)]
    if scale.binning == "quantile":
        return [_in_precision(edges[1:-1], scale) for edges in candidates]
    low, high = candidates[0][[0, -1]]
    slack = min(4 * np.spacing(max(abs(low), abs(high))), 1e-6 * (high - low))
    return [_in_precision(edges[1:-1] + slack, scale) for edges in candidates]


def _cubes(tally: Tally) -> float:
    tied = tally.counts[tally.counts > 1].astype(float)
    return float((tied**3).sum()) + len(tally.counts) - len(tied)


def _choose(
    candidates: list[Floats],
    cuts: list[Floats],
    at_most: Ints,
    size: int,
    tie_cubes: float,
    rule: str,
) -> Binning:
    # The variance of mid-ranks is (n³ − Σt³) / 12n, for the bins and for the values alike.
    rank_spread = float(size) ** 3 - tie_cubes
    counts, rho, start = [], [], 0
    for inner in cuts:
        counts.append(np.diff(np.concatenate([[0], at_most[start : start + len(inner)], [size]])))
        start += len(inner)
        bin_spread = max(float(size) ** 3 - (counts[-1].astype(float) ** 3).sum(), 0.0)
        rho.append(float(np.sqrt(bin_spread / rank_spread)) if rank_spread > 0 else 1.0)
        if _has_settled(rho, rule):
            break
    best = _best(np.array(rho), rule)
    return Binning(
        candidates[best], cuts[best], cuts[best], counts[best], dict(enumerate(rho, start=2))
    )


def _has_settled(rho: list[float], rule: str) -> bool:
    if rule == "gain":
        return len(rho) > 1 and rho[-1] - rho[-2] < _LEAST_GAIN
    return rho[-1] >= _ENOUGH_RHO


def _best(rho: Floats, rule: str) -> int:
    if len(rho) == 1:
        return 0
    if rule == "gain":
        return len(rho) - 1 - _has_settled(list(rho), rule)
    standard_error = rho.std(ddof=1) / np.sqrt(len(rho) + 1)
    return int(np.argmax(rho > rho.max() - standard_error))
