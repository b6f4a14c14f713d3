"""Dates as people write them."""

import datetime as dt
import re
from collections.abc import Callable
from typing import Any

import pandas as pd

from .._core.errors import GeoElsaError, warn

_TIME = r"(?P<time>(?:[T ]|, )\s*\d{1,2}:\d\d.*)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.年]\s?(\d{{1,2}})[-/.月]\s?(\d{{1,2}})日?{_TIME}")
_YEAR_LAST = re.compile(rf"(\d{{1,2}})([-/.]) ?(\d{{1,2}})\2 ?(\d{{4}}|\d\d){_TIME}")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?P<time>)")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d{1,2}(?:st|nd|rd|th|\.)?"
_WORDS = re.compile(
    rf"(?:[a-z]{{3,9}},? )?(?:{_DAY}[-/ ]?{_MONTH},?[-/ ]?|{_MONTH}[- ]{_DAY},?[- ])"
    rf"(?:\d{{4}}|\d\d){_TIME}",
    re.IGNORECASE,
)
_DATE_NAME = re.compile(r"date|datum|day|time|fecha|jour|zeit", re.IGNORECASE)


def look_like_dates(name: str, cells: list[Any]) -> bool:
    """Forms that codes share with dates, such as 20090404, count only under a date's name."""
    is_named = bool(_DATE_NAME.search(name))

    def is_date(cell: Any) -> bool:
        if isinstance(cell, dt.date):
            return True
        text = str(cell)
        if match := _YEAR_LAST.fullmatch(text):
            return is_named or match[2] == "/" or len(match[4]) == 4
        return bool(
            _YEAR_FIRST.fullmatch(text)
            or _WORDS.fullmatch(text)
            or (is_named and _COMPACT.fullmatch(text))
        )

    return all(map(is_date, cells))


def parse_dates(cells: list[Any], dayfirst: bool | None, where: Callable[[Any], str]) -> list[Any]:
    """``where`` names the column and line of a cell, for an error."""
    year_last = [match for cell in cells if (match := _YEAR_LAST.fullmatch(str(cell)))]
    if dayfirst is None and year_last:
        dayfirst = _infer_order(year_last, where)
    stamps = []
    for cell in cells:
        try:
            text = cell if isinstance(cell, dt.date) else _year_first(str(cell), bool(dayfirst))
            stamps.append(pd.Timestamp(text))
        except ValueError as error:
            raise GeoElsaError(
                f"{where(cell)} is not a valid date. Correct it, pass dayfirst=, or keep the "
                "column as it is with text=."
            ) from error
    if len({stamp.tzinfo is None for stamp in stamps}) > 1:
        odd = next(c for c, s in zip(cells, stamps, strict=True) if s.tzinfo is None)
        raise GeoElsaError(f"{where(odd)} has no time zone, unlike others. Add it, or pass text=.")
    return stamps


def from_day_numbers(numbers: pd.Series) -> pd.Series:
    """Dates that a spreadsheet has saved as its count of days. Other numbers pass through."""
    is_named = str(numbers.name).lower() in ("date", "datum", "datetime", "fecha")
    if not (is_named and numbers.count() and numbers.dropna().between(20_000, 60_000).all()):
        return numbers
    dates = pd.to_datetime(numbers, unit="D", origin="1899-12-30").dt.round("s").dt.as_unit("us")
    warn(
        f"Column {numbers.name!r} is read as a spreadsheet's day numbers, so {numbers.min():g} is "
        f"{dates.min():%Y-%m-%d}. To keep it as it is, list it in text=."
    )
    return dates


def _infer_order(matches: list[re.Match[str]], where: Callable[[Any], str]) -> bool:
    if any(int(match[1]) > 12 for match in matches):
        return True
    if any(int(match[3]) > 12 for match in matches):
        return False
    for match in matches:
        if match[2] != "." and int(match[1]) != int(match[3]):  # with dots, the day is always first
            raise GeoElsaError(
                f"{where(match[0])} may have the day or the month first, and no other row tells. "
                "Pass dayfirst=True or dayfirst=False."
            )
    return True


def _year_first(text: str, dayfirst: bool) -> str:
    if match := _YEAR_LAST.fullmatch(text):
        day, month = (match[1], match[3]) if dayfirst else (match[3], match[1])
        year = match[4] if len(match[4]) == 4 else str(dt.datetime.strptime(match[4], "%y").year)
    elif match := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        year, month, day = match.groups()[:3]
    else:
        return text
    date = dt.date(int(year), int(month), int(day))  # pandas would swap a month beyond 12
    time = (match["time"] or "").lstrip("T, ")
    if re.match(r"24:00(?::00)?(?![:\d])", time):  # how hourly readings end their day
        date, time = date + dt.timedelta(days=1), "00" + time[2:]
    return f"{date} {time}".strip()
