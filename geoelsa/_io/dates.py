"""Dates as people write them."""

import datetime as dt
import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .._core.arrays import Floats
from .._core.errors import Doubt, GeoElsaError, warn

_TIME = r"(?P<time>(?:[T ]|)\s*\d{1,2}:\d\d.*)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.年]\s?(\d{{1,2}})[-/.月]\s?(\d{{1,2}})日?{_TIME}")
_YEAR_LAST = re.compile(rf"(\d{{1,2}})([-/.]) ?(\d{{1,2}})\2 ?(\d{{4}}|\d\d){_TIME}")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?P<time>)")
_COMPACT_TIME = r"^((?:19|20)\d\d)([01]\d)([0-3]\d)[T ]?([0-2]\d):?([0-5]\d)?:?([0-5]\d)?$"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d{1,2}(?:st|nd|rd|th|\.)?"
_WORDS = re.compile(
    rf"(?:[a-z]{{3,9}},? )?(?:{_DAY}[-/ ]?{_MONTH},?[-/ ]?|{_MONTH}[- ]{_DAY},?[- ])"
    rf"(?:\d{{4}}|\d\d){_TIME}",
    re.IGNORECASE,
)
_NUMERIC = (
    r"^(?P<a>\d{1,4})[-/.](?P<b>\d\d?)[-/.](?P<c>\d{1,4})(?:[T ](?P<hour>\d\d?):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d))?(?P<zone>Z|[+-]\d\d(?::?\d\d)?)?)?$"
)
_NAMED_OFFSET = r"(?i) ?\(?(?:GMT|UTC) ?([-+])(\d\d?)(?::?(\d\d))?\)?$"
_TWO_TIMES = r"[T ](?P<a>\d\d?):(?P<b>\d\d)-(?P<c>\d\d?):(?P<d>\d\d)$"
_SURE_RANGE = r"(\d:\d\d(?::\d\d)?)(?:(?: - | ?– ?)\d.*|-\d\d?:\d\d:\d\d)$"
_SHORT_YEAR = re.compile(r"(?<=[-/. a-z])(\d\d)(?=$|(?:[T ]|)\s*\d{1,2}:)", re.IGNORECASE)
_MOST_YEARS_AHEAD = 10
_DATE_NAME = re.compile(r"date|datum|day|time|fecha|jour|zeit", re.IGNORECASE)


def is_date_name(name: str) -> bool:
    """Whether a column is named as dates are."""
    return bool(_DATE_NAME.search(name))


def _look_like_dates(name: str, cells: Iterable[str]) -> bool:
    """Forms that codes share with dates, such as 20090404, count only under a date's name."""
    is_named = is_date_name(name)

    def is_date(text: str) -> bool:
        if match := _YEAR_LAST.fullmatch(text):
            return is_named or match[2] == "/" or len(match[4]) == 4
        return bool(
            _YEAR_FIRST.fullmatch(text)
            or _WORDS.fullmatch(text)
            or (is_named and (_COMPACT.fullmatch(text) or re.fullmatch(_COMPACT_TIME, text)))
        )

    return all(map(is_date, cells))


class ImpossibleDate(GeoElsaError):
    """A cell has the form of a date, and no calendar has that day."""


class Dates(NamedTuple):
    local: pd.DatetimeIndex  # as the clock showed, without a zone
    offsets: Floats | None  # from UTC, in hours


def evident_order(text: pa.Array) -> set[bool]:
    """Whether the day comes first, if some date among the cells shows it."""
    day = r"(?:1[3-9]|[23]\d)"
    patterns = {True: rf"^{day}[-/.]\d\d?[-/.]\d{{4}}", False: rf"^\d\d?[-/.]{day}[-/.]\d{{4}}"}
    return {
        key
        for key, regex in patterns.items()
        if pc.any(pc.match_substring_regex(text, regex)).as_py()
    }


def marks_ends(text: pa.Array) -> bool:
    """Whether some times have a 24:00 and no 00:00, as the ends of readings do."""
    last, first = (rf"(?:[T ]|^\d{{8}}){hour}(?::?00)*(?:$|[Z+ ])" for hour in ("24", "0?0"))
    has_last, has_first = (pc.any(pc.match_substring_regex(text, p)).as_py() for p in (last, first))
    return has_last and not has_first


def read_dates(
    name: str,
    text: pa.Array,
    dayfirst: bool | None,
    usual: Callable[[], bool | None],
    where: Callable[[Any], str],
) -> Dates | None:
    """Some distinct cells as dates, if all are. ``usual`` gives the order in the other columns."""
    if not len(text) or not _look_like_dates(name, text[:50].to_pylist()):
        return None
    typed, text = text, _with_plain_zones(_without_ends(_spelled_out(text)))
    if dayfirst is None and _YEAR_LAST.fullmatch(text[0].as_py()):
        evident = evident_order(text)
        dayfirst = max(evident) if evident else None if "." in text[0].as_py()[:3] else usual()
    if (dates := _read_numeric(text, dayfirst)) is not None:
        return dates
    if not _look_like_dates(name, cells := text.to_pylist()):
        return None
    cells = _with_centuries(name, cells)
    as_typed = dict(zip(cells, typed.to_pylist(), strict=True))
    stamps = _read_each(cells, dayfirst, lambda cell: where(as_typed[cell]))
    local = pd.DatetimeIndex([stamp.tz_localize(None) for stamp in stamps]).as_unit("us")
    if stamps[0].tzinfo is None:
        return Dates(local, None)
    return Dates(local, np.array([stamp.utcoffset().total_seconds() / 3600 for stamp in stamps]))


def _spelled_out(text: pa.Array) -> pa.Array:
    """Times such as 2024031424 with their dashes and colons."""
    if not re.fullmatch(_COMPACT_TIME, text[0].as_py()):
        return text
    text = pc.replace_substring_regex(text, _COMPACT_TIME, r"\1-\2-\3 \4:\5:\6")
    return pc.replace_substring_regex(pc.replace_substring(text, "::", ":00:"), ":$", "")


def _without_ends(text: pa.Array) -> pa.Array:
    """Times such as 08:00-09:00 as their starts, unless what follows the dash is an offset."""
    if not pc.any(pc.match_substring_regex(text[:50], r":\d\d ?[-–] ?\d")).as_py():
        return text
    text = pc.replace_substring_regex(text, _SURE_RANGE, r"\1")
    if not len(parts := pc.extract_regex(text, _TWO_TIMES).drop_null()):
        return text
    a, b, c, d = (parts.field(place).cast(pa.int64()).to_numpy() for place in range(4))
    ends, minutes = c * 60 + d, (c * 60 + d - a * 60 - b) % 1440
    # An offset stays as the time goes on, and none is more than 12 hours behind.
    moves_along = np.ptp(minutes) == 0 and np.ptp(ends) > 0
    if moves_along or ends.max() > 720 or (minutes.min() > 0 and minutes.max() <= 60):
        return pc.replace_substring_regex(text, r"(\d:\d\d)-\d\d?:\d\d$", r"\1")
    return text


def _with_plain_zones(text: pa.Array) -> pa.Array:
    """GMT+1 as +01:00. pandas would take its sign the other way round, as POSIX does."""
    if not pc.any(pc.match_substring_regex(text, _NAMED_OFFSET)).as_py():
        return text

    def plain(match: re.Match[str]) -> str:
        return f"{match[1]}{int(match[2]):02}:{match[3] or '00'}"

    return pa.array([re.sub(_NAMED_OFFSET, plain, cell) for cell in text.to_pylist()], text.type)


def _with_centuries(name: str, cells: list[str]) -> list[str]:
    """Years of two digits in full. Those that would lie far ahead are of the last century."""
    latest, earlier = dt.date.today().year + _MOST_YEARS_AHEAD, set()

    def in_full(match: re.Match[str]) -> str:
        year = latest - (latest - int(match[1])) % 100
        earlier.update([year] * (year < 2000))
        return str(year)

    cells = [
        cell if re.search(r"\d{4}", cell.partition(":")[0]) else _SHORT_YEAR.sub(in_full, cell, 1)
        for cell in cells
    ]
    if earlier:
        warn(
            f"Column {name!r} has years in two digits, and {min(earlier) % 100:02} is read as "
            f"{min(earlier)}, since the other century would be far ahead. To read it yourself, "
            "list it in text=.",
            settled_by="text",
        )
    return cells


def _read_numeric(text: pa.Array, dayfirst: bool | None) -> Dates | None:
    """All at once, if they are valid and of the commonest forms. Else None."""
    parts = pc.extract_regex(text, _NUMERIC)
    if parts.null_count:
        return None
    a, b, c, hour, minute, second = (
        pc.utf8_lpad(parts.field(place), 1, "0").cast(pa.int64()).to_numpy() for place in range(6)
    )
    if a.min() > 1000:
        year, month, day = a, b, c
    elif c.min() > 1000 and dayfirst is not None:
        year, month, day = (c, b, a) if dayfirst else (c, a, b)
    else:
        return None
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1)
    seconds = (hour * 60 + minute) * 60 + second
    zones, names = pd.factorize(parts.field("zone").to_numpy(zero_copy_only=False))
    is_valid = (days.astype("M8[M]") == months) & (month >= 1) & (month <= 12) & (seconds <= 86_400)
    if not is_valid.all() or ("" in names and len(names) > 1):
        return None
    local = pd.DatetimeIndex(days.astype("M8[us]") + seconds.astype("m8[s]"))
    if "" in names:
        return Dates(local, None)
    hours = [
        pd.Timestamp(f"2000-01-01T00:00{zone}").utcoffset().total_seconds() / 3600 for zone in names
    ]
    return Dates(local, np.array(hours)[zones])


def _read_each(cells: list[str], dayfirst: bool | None, where: Callable[[Any], str]) -> list[Any]:
    """``where`` names the column and line of a cell, for an error."""
    year_last = [match for cell in cells if (match := _YEAR_LAST.fullmatch(cell))]
    if dayfirst is None and year_last:
        dayfirst = _infer_order(year_last, where)
    stamps = []
    for cell in cells:
        try:
            stamps.append(pd.Timestamp(_year_first(cell, bool(dayfirst))))
        except ValueError as error:
            hint = " Check dayfirst=." * bool(year_last)
            raise ImpossibleDate(f"{where(cell)} is not a valid date.{hint}") from error
    if len({stamp.tzinfo is None for stamp in stamps}) > 1:
        odd = next(c for c, s in zip(cells, stamps, strict=True) if s.tzinfo is None)
        raise Doubt(f"{where(odd)} has no time zone, unlike others. Add it, or pass text=.", "text")
    return stamps


def from_day_numbers(numbers: pd.Series) -> pd.Series:
    """Dates that a spreadsheet has saved as its count of days. Other numbers pass through."""
    is_named = str(numbers.name).lower() in ("date", "datum", "datetime", "fecha")
    if not (is_named and numbers.count() and numbers.dropna().between(20_000, 60_000).all()):
        return numbers
    dates = pd.to_datetime(numbers, unit="D", origin="1899-12-30").dt.round("s").dt.as_unit("us")
    warn(
        f"Column {numbers.name!r} is read as a spreadsheet's day numbers, so {numbers.min():g} is "
        f"{dates.min():%Y-%m-%d}. To keep it as it is, list it in text=.",
        settled_by="text",
    )
    return dates


def _infer_order(matches: list[re.Match[str]], where: Callable[[Any], str]) -> bool:
    if any(int(match[1]) > 12 for match in matches):
        return True
    if any(int(match[3]) > 12 for match in matches):
        return False
    for match in matches:
        if match[2] != "." and int(match[1]) != int(match[3]):  # with dots, the day is always first
            raise Doubt(
                f"{where(match[0])} may have the day or the month first, and no other row tells. "
                "Pass dayfirst=True or dayfirst=False.",
                "dayfirst",
            )
    return True


def _year_first(text: str, dayfirst: bool) -> str:
    if match := _YEAR_LAST.fullmatch(text):
        day, month = (match[1], match[3]) if dayfirst else (match[3], match[1])
        year = match[4]
    elif match := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        year, month, day = match.groups()[:3]
    else:
        return text
    date = dt.date(int(year), int(month), int(day))  # pandas would swap a month beyond 12
    time = (match["time"] or "").lstrip("T, ")
    if re.match(r"24:00(?::00)?(?![:\d])", time):  # how hourly readings end their day
        date, time = date + dt.timedelta(days=1), "00" + time[2:]
    return f"{date} {time}".strip()
