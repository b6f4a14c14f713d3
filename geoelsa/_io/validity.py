"""Leave out the readings that a file itself marks as invalid."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from .._core.arguments import is_given, warn_unused
from .._core.arrays import Bools
from .._core.errors import counted, listed, warn
from .._frames.groups import is_time_column
from .._variables.labels import as_number, plain
from .headers import is_id_name, is_value_name

_VALIDITY = re.compile(
    r"(?P<of>.*?)[\W_]*(?:(?<![a-z])(?:is[\W_]?)?(?P<negated>[iu]n|no[nt][\W_]?)|is[\W_]?)?"
    r"(?:valid(?:ity|it[éeàa]|ez|e|o|[ao]d[ao]|at(?:ion|ed))?|g(?:ü|ue)ltig(?:keit)?)"
    r"(?:[\W_]?(?:flag|code|indicator|ind|status))?"
)
_YES, _NO = (
    {"t", "y", "yes", "true", "oui", "ja", "si", "sí"},
    {"n", "f", "no", "false", "non", "nein"},
)
_VALID, _INVALID = {"v", "valid", "valide", "ok"}, {"i", "invalid", "invalide", "not valid"}
_MOST_CODES = 12
_NOT_A_READING = re.compile(r"alt|elev|height|verif|capture|pollutant|parameter|^(lat|lon|[xyz]$)")


def without_invalid(frame: pd.DataFrame) -> None:
    """Make those readings missing, in place."""
    counts: dict[Hashable, int] = {}
    marks: dict[Hashable, None] = {}
    for mark, is_invalid, readings in _marks(frame):
        for name in readings:
            if count := int(is_invalid.sum()):
                frame[name], counts[name], marks[mark] = frame[name].mask(is_invalid), count, None
    if counts and not is_given("valid"):
        warn(
            f"The file marks {counted(sum(counts.values()), 'reading')} of {listed(counts, 3)} as "
            f"invalid, in {listed(marks, 3)}, and they are read as missing. valid=False keeps "
            "them, and valid=True confirms it.",
            settled_by="valid",
        )


def warn_if_none_are_marked(frame: pd.DataFrame) -> None:
    """For ``valid=False``."""
    if not _marks(frame):
        warn_unused("no column says which readings are valid", "valid")


def _marks(frame: pd.DataFrame) -> list[tuple[Hashable, Bools, list[Hashable]]]:
    """Each column of validity, the rows that it calls invalid, and the columns that it is about."""
    names = list(frame.columns[~frame.columns.duplicated(keep=False)])
    texts, marked = [str(name).lower() for name in names], []
    for place, text in enumerate(texts):
        match, before = _VALIDITY.fullmatch(text), texts[place - 1] if place else ""
        # V01 after H01 is about that hour.
        number = re.fullmatch(r"v(?:alid\w*?)?_?(\d+)", text)
        is_twin = number and before.endswith(number[1])
        if not (match or is_twin) or (is_invalid := _invalid(frame[names[place]], match)) is None:
            continue
        if match and match["of"] in texts:
            readings = [names[texts.index(match["of"])]]
        else:
            others = [name for name in names if name != names[place]]
            readings = [names[place - 1]] if is_twin else _readings(frame, others)
        marked += [(names[place], is_invalid, readings)] * bool(readings)
    return marked


def _invalid(column: pd.Series, name: re.Match[str] | None) -> Bools | None:
    """Which rows a column calls invalid, in the sense of its name, or None if it says neither."""
    try:
        # Of a Series, pandas makes room for every row to differ, which takes 30 bytes a row.
        codes, distinct = pd.factorize(column.values, size_hint=_MOST_CODES)
    except TypeError:  # lists and the like
        return None
    if not 0 < len(distinct) <= _MOST_CODES:
        return None
    numbers = [as_number(plain(code)) for code in pd.Series(distinct)]
    words = [str(code).strip().lower() for code in distinct]
    is_negated = bool(name and name["negated"])
    if name and all(isinstance(number, int) and number < 10 for number in numbers):
        verdicts = [(number > 0) == is_negated for number in numbers]
    elif set(words) <= (_YES | _NO | _VALID | _INVALID if name else {"v", "n", "t", "i"}):
        verdicts = [word in _INVALID | (_YES if is_negated else _NO) for word in words]
    else:
        return None
    return np.array([*verdicts, False])[codes]


def _readings(frame: pd.DataFrame, names: list[Hashable]) -> list[Hashable]:
    """The columns that a row's validity is about: its value, or else all that it measures."""
    times = [name for name in names if is_time_column(frame[name])]
    numeric = [name for name in names if frame[name].dtype.kind in "iuf"]
    measured = (n for n in numeric if not (is_id_name(n) or _NOT_A_READING.search(str(n).lower())))
    return list(filter(is_value_name, numeric)) or [n for n in measured if times and n not in times]
