"""What was guessed in giving a table's columns their types, and one warning for each kind."""

from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

from .._core.errors import counted, listed, warn
from .._variables.fills import spell_fills


@dataclass
class Guesses:
    """What was guessed in giving one column its type."""

    fills: list[float] = field(default_factory=list)  # read as missing
    kept_fills: list[float] = field(default_factory=list)  # like fill values, and left
    open_ended: list[str] = field(default_factory=list)  # read as their bounds
    merged: tuple[str, str] | None = None  # two cells that became one number
    # Read as missing, and how often each stood.
    words: dict[str, int] = field(default_factory=dict)
    lowest: dict[str, int] = field(default_factory=dict)
    dashes: dict[str, int] = field(default_factory=dict)
    are_ends: bool = False  # times that reach 24:00
    has_estimates: bool = False  # in such a table a dash is no zero


def warn_of_guesses(columns: Mapping[Hashable, Guesses]) -> None:
    """Warn once of each kind of guess, for all the columns in which it was made."""
    if filled := {name: guesses.fills for name, guesses in columns.items() if guesses.fills}:
        shown = spell_fills(sorted(set().union(*filled.values())))
        warn(
            f"{shown} in {listed(filled, 4)} looks like a fill value, and is read as missing. "
            f"missing=[{shown}] confirms that, and missing=[] keeps it as a value.",
            settled_by="missing",
        )
    if kept := {name: g.kept_fills for name, g in columns.items() if g.kept_fills}:
        shown = spell_fills(sorted(set().union(*kept.values())))
        warn(
            f"{shown} in {listed(kept, 4)} looks like a fill value for no data. Pass "
            f"missing=[{shown}] if it is, or missing=[] if it is a real value.",
            settled_by="missing",
        )
    if bounded := {name: g.open_ended for name, g in columns.items() if g.open_ended}:
        warn(
            f"Open-ended values such as {listed(next(iter(bounded.values())), 2)} in "
            f"{listed(bounded, 4)} are read as their bounds."
        )
    if merged := {name: guesses.merged for name, guesses in columns.items() if guesses.merged}:
        warn(
            f"{listed(merged, 4)} has cells such as {' and '.join(next(iter(merged.values())))}, "
            f"which are read as one number. If they are codes, pass text=[{listed(merged, 4)}]. "
            'decimal="." confirms that they are measurements.',
            settled_by="decimal",
        )
    _warn_of_marks(columns)


def _warn_of_marks(columns: Mapping[Hashable, Guesses]) -> None:
    if tally := _tally({name: guesses.words for name, guesses in columns.items()}):
        said, marks = tally
        warn(
            f"{said} missing=[{marks}] confirms that, and text= keeps a column as it is.", "missing"
        )
    if tally := _tally({name: guesses.lowest for name, guesses in columns.items()}):
        said, marks = tally
        warn(
            f"{said} These are the lowest values, so without them a mean is too high. "
            f"zeros=[{marks}] reads them as 0, and missing=[{marks}] confirms it as it is.",
            "zeros",
        )
    has_estimates = any(guesses.has_estimates for guesses in columns.values())
    if not has_estimates and (tally := _tally({name: g.dashes for name, g in columns.items()})):
        said, marks = tally
        warn(
            f"{said} In many tables a dash means 0. If it does here, pass zeros=[{marks}], and "
            f"else missing=[{marks}].",
            "zeros",
        )


def _tally(columns: Mapping[Hashable, Mapping[str, int]]) -> tuple[str, str] | None:
    """A sentence on some marks that were read as missing, and those marks as a list."""
    total = sum(map(Counter, columns.values()), Counter[str]())
    if not total:
        return None
    marks, names = listed(list(total)[:6]), listed((name for name in columns if columns[name]), 4)
    return f"Read as missing: {counted(total.total(), 'cell')} with {marks} in {names}.", marks
