"""Correct p-values for the number of sites that were tested."""

import numpy as np

from .._core import parallel
from .._core.arrays import Floats, Ints, search_sorted
from .._core.tally import Tally


def corrected(p: Floats, correction: str | None, family: Tally) -> Floats:
    """``family`` tallies all the p-values, of which ``p`` may be only a part."""
    if correction is None or family.size == 0:
        return p.copy()
    if correction == "bonferroni":
        return np.minimum(p * family.size, 1.0)
    if correction == "sidak":
        with np.errstate(divide="ignore"):
            return -np.expm1(family.size * np.log1p(-p))
    # Benjamini and Hochberg on the distinct values: there are few, and partitions can share them.
    bounds = family.values * family.size / family.first_ranks[1:]
    q = np.append(np.minimum(np.minimum.accumulate(bounds[::-1])[::-1], 1.0), np.nan)

    def look_up(some: Floats) -> Floats:
        return q[search_sorted(family.values, some)]

    return parallel.elementwise(look_up, p.ravel(), dtype=float).reshape(p.shape)


def cutoff(p: Floats, counts: Ints, correction: str | None, alpha: float) -> float:
    """The p at or below which a site is significant, where each ``p`` stands for some sites."""
    if correction is None:
        return alpha
    size = int(counts.sum())
    if correction == "bonferroni":
        return alpha / size
    if correction == "sidak":
        return float(-np.expm1(np.log1p(-alpha) / size))
    small = (p <= 2 * alpha).nonzero()[0]  # no step is above alpha, but by rounding
    small = small[p[small].argsort()]
    steps = alpha * counts[small].cumsum() / size
    return float(steps[p[small] <= steps].max(initial=0.0))
