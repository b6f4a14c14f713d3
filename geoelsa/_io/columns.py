"""Give each column of cells its type: numbers, dates, truth values or text."""

import datetime as dt
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._core.checks import is_number
from .._core.errors import GeoElsaError, warn
from .._variables.fills import suspected_fills
from .dates import from_day_numbers, look_like_dates, parse_dates
from .numbers import is_identifier, possible_marks, to_degrees, to_number
from .options import ReadOptions

_MISSING = {"", "n/a", "n.a.", "n.a", "<na>", "\\n", "(null)", "(blank)"}
_MISSING |= {"#n/a", "#na", "#nv", "#value!", "#div/0!", "#ref!", "#num!", "#name?", "#null!"}
# As programs spell them. Otherwise they are missing only among numbers: Nan is also a province.
_PROGRAMS_MISSING = {"nan", "NaN", "NaT", "null", "NULL"}
_MISSING_AMONG_NUMBERS = {word.lower() for word in _PROGRAMS_MISSING}
# Missing among numbers, but among words they could be a class: NA is also Namibia.
_MAYBE_MISSING = {"na", "none", "nil", "missing", "nd", "n.d.", "k.a.", "nodata", "no data"}
_MAYBE_MISSING |= {"-", "--", "---", "–", "—", ".", "..", "...", "?"}
_INFINITE = {"inf": np.inf, "+inf": np.inf, "-inf": -np.inf}
_ID_NAME = re.compile(r"(^|[\W_])(id|code|no|nr|zip|fips|geoid|station|site|name)$", re.IGNORECASE)


@dataclass
class Cells:
    name: str
    cells: list[Any]  # text is stripped, and an empty cell is None or ""
    lines: list[int]
    options: ReadOptions

    def where(self, cell: Any) -> str:
        place = next(i for i, each in enumerate(self.cells) if each == cell or str(each) == cell)
        return f"{cell!r} in column {self.name!r}, line {self.lines[place]},"

    @cached_property
    def _distinct(self) -> list[Any]:
        """Those that are not plainly missing."""
        blanks = _MISSING | set(self.options.missing or [])
        distinct = (
            c for c in dict.fromkeys(self.cells) if c is not None and c not in _PROGRAMS_MISSING
        )
        return [cell for cell in distinct if str(cell).lower() not in blanks]

    @cached_property
    def _filled(self) -> list[Any]:
        return [
            cell
            for cell in self._distinct
            if str(cell).lower() not in _MAYBE_MISSING | _MISSING_AMONG_NUMBERS
        ]

    @cached_property
    def _marks(self) -> dict[str, str]:
        texts = (cell for cell in self._filled if isinstance(cell, str))
        return {cell: possible_marks(cell) for cell in texts if cell.lower() not in _INFINITE}

    @cached_property
    def _is_numeric(self) -> bool:
        typed = all(isinstance(cell, str) or is_number(cell) for cell in self._filled)
        return typed and all(self._marks.values())

    def evident_marks(self) -> set[str]:
        """The decimal marks that some number of the column can only be read with."""
        return (
            {marks for marks in self._marks.values() if len(marks) == 1}
            if self._is_numeric
            else set()
        )

    def typed(self, usual_mark: str | None) -> pd.Series:
        filled = self._filled
        if self.name.lower() in map(str.lower, self.options.text):
            return self._build({cell: str(cell) for cell in self.cells if cell not in (None, "")})
        if filled and all(str(cell).lower() in ("true", "false") for cell in filled):
            return self._build({cell: str(cell).lower() == "true" for cell in filled})
        if filled and look_like_dates(self.name, filled):
            dates = parse_dates(filled, self.options.dayfirst, self.where)
            return self._build(dict(zip(filled, dates, strict=True)))
        is_words = not filled and _MISSING_AMONG_NUMBERS & {str(c).lower() for c in self._distinct}
        if self._is_numeric and not is_words and not is_identifier(map(str, filled)):
            numbers = self._without_fills(self._build(self._numbers(usual_mark)))
            return from_day_numbers(numbers)
        return self._text()

    def coordinates(self, usual_mark: str | None, is_degrees: bool) -> pd.Series:
        degrees = {cell: to_degrees(cell) for cell, marks in self._marks.items() if not marks}
        odd = [
            cell
            for cell in self._filled
            if degrees.get(cell, 0) is None or isinstance(cell, dt.date | dt.time)
        ]
        if odd:
            raise GeoElsaError(
                f"{self.where(odd[0])} is not a coordinate. Correct it, or list it in missing=."
            )
        numbers = self._numbers(usual_mark, may_be_grouped=not is_degrees)
        return self._without_fills(self._build(numbers | degrees).astype(float))

    def words(self) -> pd.Series:
        return self._build({cell: str(cell) for cell in self._filled})

    def _build(self, values: dict[Any, Any]) -> pd.Series:
        return series_of(list(map(values.get, self.cells)), self.name)

    def _numbers(self, usual_mark: str | None, may_be_grouped: bool = True) -> dict[Any, Any]:
        marks = {cell: allowed for cell, allowed in self._marks.items() if allowed}
        mark = self._decimal_mark(marks, usual_mark, may_be_grouped)
        numbers = {cell: _INFINITE.get(str(cell).lower(), cell) for cell in self._filled}
        return numbers | {cell: to_number(cell, mark) for cell in marks}

    def _decimal_mark(self, marks: dict[str, str], usual: str | None, may_be_grouped: bool) -> str:
        example = {allowed: cell for cell, allowed in marks.items() if len(allowed) == 1}
        mark = self.options.decimal or next(iter(example), None)
        if mark:
            if other := example.get("," if mark == "." else "."):
                raise GeoElsaError(
                    f"{self.where(other)} does not have the decimal mark {mark!r} of the rest. "
                    "Use one mark in the column, and pass it as decimal=."
                )
            return mark
        doubtful = next((cell for cell in marks if "." in cell or "," in cell), None)
        if doubtful is None:
            return "."
        own = "." if "." in doubtful else ","
        if usual == own or not may_be_grouped:
            return own
        either = f"{self.where(doubtful)} may have a decimal mark or a thousands separator"
        if usual is None:
            raise GeoElsaError(f'{either}. Pass decimal="." or decimal=",".')
        warn(
            f'{either}; going by the other columns, it is thousands. decimal="{usual}" confirms it.'
        )
        return usual

    def _without_fills(self, numbers: pd.Series) -> pd.Series:
        if self.options.missing is not None:
            return mask_missing(numbers, self.options.missing)
        fills = (
            []
            if _ID_NAME.search(self.name)
            else suspected_fills(numbers.to_numpy(float, na_value=np.nan))
        )
        if fills:
            line = self.lines[int(np.argmax(numbers == fills[0]))]
            raise GeoElsaError(fill_message(fills[0], f"column {self.name!r}, line {line},"))
        return numbers

    def _text(self) -> pd.Series:
        words = [cell for cell, marks in self._marks.items() if not marks]
        if words and 2 * len(words) < len(self._filled) and not _ID_NAME.search(self.name):
            warn(
                f"{self.where(words[0])} is not a number like the rest, so the column stays text. "
                "Correct it, or list it in missing= or the column in text=."
            )
        kept = self._distinct
        if self.options.missing is None:
            kept = [cell for cell in kept if str(cell).lower() not in _MAYBE_MISSING]
        if len(kept) < len(self._distinct):
            doubtful = next(cell for cell in self._distinct if str(cell).lower() in _MAYBE_MISSING)
            warn(f"{self.where(doubtful)} is read as missing. If it is a class, pass missing=[].")
        return self._build({cell: str(cell) for cell in kept})


def series_of(values: list[Any], name: str) -> pd.Series:
    """Cells that have their types already; None is missing."""
    present = [value for value in values if value is not None]
    if not present:
        return pd.Series(np.nan, range(len(values)), name=name)
    if all(isinstance(value, dt.date) for value in present):
        zones = {getattr(value, "tzinfo", None) for value in present} - {None}
        return pd.Series(pd.to_datetime(values, utc=len(zones) > 1).as_unit("us"), name=name)
    if len(present) < len(values) and all(isinstance(value, bool) for value in present):
        return pd.Series(values, dtype="boolean", name=name)
    if (
        len(present) < len(values)
        and all(type(v) is int for v in present)
        and max(map(abs, present)) > 2**53
    ):
        return pd.Series(values, dtype="Int64", name=name)
    return pd.Series(values, name=name)


def mask_missing(numbers: pd.Series, missing: list[str]) -> pd.Series:
    """Set to missing the values that the options list."""
    fills = [to_number(each, marks[0]) for each in missing if (marks := possible_marks(each))]
    return numbers.mask(numbers.isin(fills))


def fill_message(fill: float, place: str) -> str:
    shown = repr(fill).removesuffix(".0")
    return (
        f"{shown} in {place} looks like a fill value for no data. "
        f"Pass missing=[{shown}] if it is, or missing=[] if it is a real value."
    )
