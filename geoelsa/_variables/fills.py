"""Numbers that agencies write for "no data"."""

from collections.abc import Sequence

import numpy as np

from .._core.arrays import Bools, Floats

# The US Census Bureau's codes for an estimate or a margin that it cannot give.
_CENSUS_FILLS = [-111_111_111 * digit for digit in (2, 3, 5, 6, 8, 9)]
_FILLS = np.array([
    -99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999,
    -32768, -32767, -2147483648, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 32767,
    65535, 99999, 99999.9, 999999, 2147483647, 4294967295, *_CENSUS_FILLS,
])  # fmt: skip
_FILLS = np.r_[_FILLS, _FILLS.astype(np.float32)]


def _is_fill(values: Floats) -> Bools:
    return np.isin(values, _FILLS) | (np.abs(values) > 9e36)


def telling_values(values: Floats) -> Floats:
    """The few of some finite values that `suspected_fills` needs. Those of parts can be joined."""
    if not len(values):
        return np.empty(0)
    ends = np.array([values.min(), values.max()], float)
    if not _is_fill(ends).any():
        return ends
    is_fill = _is_fill(values)
    return np.r_[np.unique(values[is_fill])[:50], telling_values(values[~is_fill])]


def suspected_fills(values: Floats) -> list[float]:
    """The usual stand-ins for "no data" among some values, where the others are nowhere near."""
    is_finite = np.isfinite(values)
    values = telling_values(values if is_finite.all() else values[is_finite])
    is_fill = _is_fill(values)
    others = values[~is_fill]
    return [
        float(fill)
        for fill in np.unique(values[is_fill])
        if not len(others) or (others / fill).max() < (0.25 if fill < 0 else 0.1)
    ]


def sure_fills(values: Floats) -> list[float]:
    """Those of the `suspected_fills` that no measurement could be.

    A positive one may be a real peak, and a negative one a real loss among other losses.
    """
    values = telling_values(values)
    others = values[~_is_fill(values)]
    reach = 3 * np.abs(others).max() if (others < 0).any() else 0
    return [fill for fill in suspected_fills(values) if fill < -reach or fill > 9e36]


def spell_fills(fills: Sequence[float]) -> str:
    """As they would be typed in a list."""
    return ", ".join(f"{fill:.0f}" if 1e6 < abs(fill) < 1e15 else f"{fill:g}" for fill in fills[:6])
