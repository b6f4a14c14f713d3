"""Columns that are named as years, dates or hours, such as 2020, pop_2020, 31.12.2021 or H01."""

import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Literal, NamedTuple

Kind = Literal["date", "month", "quarter", "half", "week", "year", "hour", "day"]

_YEAR = r"(?:1[89]|2[01])\d\d"
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_TIMES: dict[Kind, str] = {
    "date": (
        rf"(?:{_YEAR}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:{_YEAR}|\d\d)|{_YEAR}[01]\d[0-3]\d)"
        r"(?:[t ]\d\d?:\d\d(?::\d\d)?)?"
    ),
    "quarter": rf"{_YEAR}[- ]?q[1-4]|q[1-4][- ]{_YEAR}",
    "half": rf"{_YEAR}[- ]?[sh][12]|[sh][12][- ]{_YEAR}",
    "week": rf"{_YEAR}[- ]?w[0-5]\d",
    "month": (
        rf"{_YEAR}(?:[-/]|-?m)(?:0[1-9]|1[0-2])|(?:0[1-9]|1[0-2])[/.]{_YEAR}"
        rf"|(?:{_MONTHS.replace(' ', '|')})[a-z]*[- ]{_YEAR}"
    ),
    "year": _YEAR,
}
_PATTERNS = {kind: re.compile(rf"(?<!\d)(?:{time})(?!\d)") for kind, time in _TIMES.items()}
_NUMBERED = re.compile(r"(?P<before>\D*?)(?P<time>\d\d?(?::\d\d){0,2})(?P<after>\D*)")
_HOUR_WORD = re.compile(r"h|hr|hour|hora|heure|stunde|uur|ora|ore|uhr|時|时")
_DAY_WORD = re.compile(r"d|day|dia|día|tag|jour")
_MARKS = " _-.,:[]()"


class TimeName(NamedTuple):
    """What a column's name says: a time, and what is measured then."""

    kind: Kind
    time: str
    stub: str  # the rest of the name


def time_names(names: Sequence[Hashable]) -> dict[Hashable, TimeName]:
    """The columns that are one quantity at several times. A lone "census 2010 code" is none."""
    parsed_names = {name: parsed for name in names if (parsed := _dated(str(name)))}
    series = defaultdict(set)
    for kind, time, stub in parsed_names.values():
        series[kind, stub].add(time)
    times = set().union(*(run for (_, stub), run in series.items() if len(run) > 1 or not stub))
    dated = {
        name: parsed
        for name, parsed in parsed_names.items()
        if len(series[parsed.kind, parsed.stub]) > 1
        or (parsed.time in times and parsed.stub in ("", "flag"))
    }
    return dated or _numbered(names)


def _plain(name: str) -> str:
    """Without what only repeats it, as a code or in a second language."""
    return re.sub(r"\[yr\d{4}\]|//[^_]*", "", name.lower()).strip()


def _dated(name: str) -> TimeName | None:
    name = _plain(name)
    for kind, pattern in _PATTERNS.items():
        if match := pattern.search(name):
            before, after = (
                part.strip(_MARKS) for part in pattern.split(name, 1)[:: pattern.groups + 1]
            )
            return TimeName(kind, match[0], " ".join(filter(None, [before, after])))
    return None


def _numbered(names: Sequence[Hashable]) -> dict[Hashable, TimeName]:
    """Hours or days of a month. Their names must say so, since pm10 and pm25 are numbered too."""
    stubs: dict[str, dict[Hashable, str]] = defaultdict(dict)
    for name in names:
        if match := _NUMBERED.fullmatch(_plain(str(name))):
            parts = (match[part].strip(_MARKS) for part in ("before", "after"))
            stubs[" ".join(filter(None, parts))][name] = match["time"]
    for stub, times in stubs.items():
        numbers = {int(time.partition(":")[0]) for time in times.values()}
        is_whole_day = not stub and numbers in (set(range(24)), set(range(1, 25)))
        has_clock = all(":" in time for time in times.values())
        if len(times) > 1 and (is_whole_day or has_clock or _HOUR_WORD.fullmatch(stub)):
            kind: Kind = "hour"
        elif len(times) > 1 and _DAY_WORD.fullmatch(stub):
            kind = "day"
        else:
            continue
        # Each may have companions with the same number, such as a flag.
        distinct = set(times.values())
        return {
            name: TimeName(kind, time, other)
            for other, members in stubs.items()
            if set(members.values()) == distinct
            or (other.endswith("flag") and distinct >= set(members.values()))
            for name, time in members.items()
        }
    return {}
