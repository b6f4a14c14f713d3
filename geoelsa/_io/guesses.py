"""What was guessed in giving a table's columns their types, and one warning for each kind."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._core.errors import Notice, counted, listed, warn
from .._variables.fills import spell_fills, suspected_fills
from .headers import is_id_name
from .numbers import gaps_would_round, listed_numbers

_MISSING = "Read as missing: {count} with {marks} in {names}. "
# Each kind's message, and the option that settles it.
_KINDS = {
    "fills": (
        "{marks} in {names} looks like a fill value, and is read as missing. missing=[{marks}] "
        "confirms that, and missing=[] keeps it as a value.",
        "missing",
    ),
    "halved": (
        'Values such as {marks} in {names} are read as half their limit. zeros="<" makes them 0.',
        "zeros",
    ),
    "bounds": ("Open-ended values such as {marks} in {names} are read as their bounds.", ""),
    "merged": (
        "{names} has cells such as {marks}, which are read as one number. If they are codes, pass "
        'text=[{names}]. decimal="." confirms that they are measurements.',
        "decimal",
    ),
    "words": (
        _MISSING + "missing=[{marks}] confirms that, and text= keeps a column as it is.",
        "missing",
    ),
    "lowest": (
        _MISSING + "These are the lowest values, so without them a mean is too high. "
        "zeros=[{marks}] reads them as 0, and missing=[{marks}] confirms it as it is.",
        "zeros",
    ),
    "dashes": (
        _MISSING + "In many tables a dash means 0. If it does here, pass zeros=[{marks}], and "
        "else missing=[{marks}].",
        "zeros",
    ),
}


@dataclass
class Guesses:
    """What was guessed in giving one column its type."""

    # For each kind of guess, the cells that it was made of, and how often each stood.
    cells: dict[str, Counter[Any]] = field(default_factory=lambda: defaultdict(Counter))
    are_ends: bool = False  # times that reach 24:00
    has_estimates: bool = False  # in such a table a dash is no zero


def warn_of_guesses(columns: Mapping[Hashable, Guesses]) -> None:
    """Warn once of each kind of guess, for all the columns in which it was made."""
    has_estimates = any(guesses.has_estimates for guesses in columns.values())
    for kind, (message, option) in _KINDS.items():
        made = {name: g.cells[kind] for name, g in columns.items() if g.cells[kind]}
        if made and not (kind == "dashes" and has_estimates):
            cells = sum(made.values(), Counter[Any]())
            marks = spell_fills(sorted(cells)) if kind == "fills" else listed(list(cells)[:6])
            count = counted(cells.total(), "cell")
            warn(
                Notice(
                    message.format(count=count, marks=marks, names=listed(made, 4)), option, kind
                )
            )


def without_fills(numbers: pd.Series, column: Any) -> pd.Series:
    """With gaps in place of the numbers in ``missing``, or else of those that look like fills."""
    if column.options.missing is not None:
        fills = listed_numbers(column.options.missing)
        is_single = numbers.dtype.kind == "f" and numbers.dtype.itemsize == 4
        fills = np.array(fills, np.float32).tolist() if is_single else fills
    else:
        fills = (
            []
            if is_id_name(column.name)
            else suspected_fills(numbers.to_numpy(float, na_value=np.nan))
        )
        column.guesses.cells["fills"].update(fills)
    if not fills or not (is_fill := numbers.isin(fills)).any():
        return numbers
    return (numbers.convert_dtypes() if gaps_would_round(numbers) else numbers).mask(is_fill)
