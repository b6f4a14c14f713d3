"""A band that holds a whole curve of shuffled values, not only each of its points."""

import math

import numpy as np

from ..._core.arrays import Floats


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
