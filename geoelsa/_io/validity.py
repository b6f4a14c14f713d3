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
    r"(?P<of>.*?)[\W_]*(?:is[\W_]?)?(?:valid(?:ity|it[éeàa]|ez|e|o|[ao]d[ao]|ation)?|g(?:ü|ue)ltig(?:keit)?)"
    r"(?:[\W_](?:flag|code))?"
)
_VALID = {"v", "t", "y", "yes", "true", "valid", "valide", "ok", "oui", "ja", "si", "sí"}
_INVALID = {"n", "i", "f", "no", "false", "invalid", "invalide", "not valid", "non", "nein"}
_MOST_CODES = 12
_NOT_A_READING = re.compile(r"alt|elev|height|verif|capture|pollutant|parameter|^(lat|lon|[xyz]$)")


def without_invalid(frame: pd.DataFrame) -> list[Hashable]:
    """Make those readings missing, in place, and return the columns that had any."""
    counts: dict[Hashable, int] = {}
    marks: dict[Hashable, None] = {}
    for mark, is_invalid, readings in _marks(frame):
        if not readings and is_invalid.any():
            warn(
                f"Column {mark!r} marks {counted(int(is_invalid.sum()), 'row')} as invalid, but "
                "not which column that is about, so all are kept. Select the valid rows yourself. "
                "valid=False ends this warning.",
                settled_by="valid",
            )
        for name in readings:
            if count := int(frame[name][is_invalid].count()):
                frame[name], counts[name], marks[mark] = frame[name].mask(is_invalid), count, None
    if counts and not is_given("valid"):
        warn(
            f"The file marks {counted(sum(counts.values()), 'reading')} of {listed(counts, 3)} as "
            f"invalid, in {listed(marks, 3)}, and they are read as missing. valid=False keeps "
            "them, and valid=True confirms it.",
            settled_by="valid",
        )
    return list(counts)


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
        is_twin = (number := re.fullmatch(r"v(?:alid\w*?)?_?(\d+)", text)) and before.endswith(
            number[1]
        )
        if (
            not (match or is_twin)
            or (is_invalid := _invalid(frame[names[place]], bool(match))) is None
        ):
            continue
        readings: list[Hashable] | None
        if is_twin or (match and match["of"] in texts):
            readings = [names[place - 1] if is_twin else names[texts.index(match["of"])]]  # type: ignore[index]
        else:
            readings = _readings(frame, [name for name in names if name != names[place]])
        if readings is not None:
            marked.append((names[place], is_invalid, readings))
    return marked


def _invalid(column: pd.Series, may_be_numbers: bool) -> Bools | None:
    """Which rows a column calls invalid, or None if it does not read as validity."""
    try:
        # Of a Series, pandas makes room for every row to differ, which takes 30 bytes a row.
        codes, distinct = pd.factorize(column.values, size_hint=_MOST_CODES)
    except TypeError:  # lists and the like
        return None
    if not 0 < len(distinct) <= _MOST_CODES:
        return None
    numbers = [as_number(plain(code)) for code in pd.Series(distinct)]
    words = [str(code).strip().lower() for code in distinct]
    if may_be_numbers and all(isinstance(number, int) and number < 10 for number in numbers):
        verdicts = [number <= 0 for number in numbers]
    elif set(words) <= _VALID | _INVALID and (may_be_numbers or set(words) <= {"v", "n", "t", "i"}):
        verdicts = [word in _INVALID for word in words]
    else:
        return None
    return np.array([*verdicts, False])[codes]


def _readings(frame: pd.DataFrame, names: list[Hashable]) -> list[Hashable] | None:
    """The columns that a row's validity is about: [] if unclear, and None if there are none."""
    numeric = [name for name in names if frame[name].dtype.kind in "iuf"]
    if named := list(filter(is_value_name, numeric)):
        return named
    if not any(is_time_column(frame[name]) for name in names):
        return None
    others = [
        name
        for name in numeric
        if not (
            is_id_name(name)
            or is_time_column(frame[name])
            or _NOT_A_READING.search(str(name).lower())
        )
    ]
    return others if len(others) == 1 else []
