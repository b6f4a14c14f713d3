"""Readings in different units of measure, which can be neither averaged nor compared."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Floats, Ints
from .._core.errors import counted, listed, warn
from .._frames.layer import attributes

_UNIT_NAME = re.compile(
    r"(?:^|[\W_])(?:units?|uom|einheit|unité|unidad)(?:$|[\W_])|unitof", re.IGNORECASE
)
# What tells ppb and µg/m³ from administrative units, which do differ between places.
_MEASURE = re.compile(r"[/%°]|\bpp[mbt]|\bper\b|m-?[3³]|^deg", re.IGNORECASE)


def is_unit_name(name: Hashable) -> bool:
    """Whether a column is named as one of units is."""
    return bool(_UNIT_NAME.search(str(name)))


def warn_of_units(
    frame: pd.DataFrame,
    name: Hashable,
    values: Floats,
    cells: Ints,
    groups: Ints,
    varying: list[Any],
    a_row_each: Ints,
) -> None:
    """The readings of a cell are averaged, and the cells of a group are compared.

    Unless a column is ``varying`` within some cell, ``a_row_each`` of the cells that have readings
    tells its units.
    """
    numeric = [column for column, dtype in frame.dtypes.items() if dtype.kind in "iuf"]
    for unit in attributes(frame):
        if unit == name or not is_unit_name(unit) or frame[unit].ndim > 1:
            continue
        rows = np.flatnonzero(~np.isnan(values)) if unit in varying else a_row_each
        units = frame[unit].iloc[rows]
        fix = f"Convert the readings to one, select some, or keep them apart with by={unit!r}."
        count, mixed = _mixes(units, cells[rows]) if unit in varying else (0, [])
        if count:
            warn(f"{counted(count, 'value')} of {name!r} mix the units {listed(mixed, 4)}. {fix}")
            return
        owner = _UNIT_NAME.sub("", str(unit))
        if owner != name and owner in numeric:
            continue  # such as "altitude unit", which is about another column
        count, mixed = _mixes(units, groups[rows])
        if count and 2 * sum(bool(_MEASURE.search(str(text))) for text in mixed) >= len(mixed):
            warn(
                f"{name!r} is in {listed(mixed, 4)} at different places or times, so its values "
                f"cannot be compared. {fix}"
            )
            return


def _mixes(units: pd.Series, sets: Ints) -> tuple[int, list[Any]]:
    """How many of the sets have several units, and which those are."""
    try:
        kinds = units.groupby(sets).nunique()
    except TypeError:  # lists and the like are no units
        return 0, []
    mixed = kinds.index[kinds > 1]
    return len(mixed), list(units[np.isin(sets, mixed)].dropna().unique())
