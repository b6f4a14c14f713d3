"""``long=`` and ``wide=``: from a column for each time to rows, and from categories to columns."""

import re
from collections import defaultdict
from collections.abc import Hashable
from contextlib import suppress
from datetime import date, timedelta
from functools import reduce
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa

from .._core.arrays import Ints, first_rows, has_repeats, pair_codes
from .._core.checks import require_memory
from .._core.errors import GeoElsaError, counted, listed, warn
from .._frames.groups import is_constant, is_time_column
from .._frames.layer import attributes, get_column
from .._frames.places import place_codes
from .._time.clock import Clock
from .._variables.labels import plain
from .dates import read_dates
from .headers import is_id_name, is_value_name
from .options import ReadOptions, require_width
from .time_names import TimeName, time_names

_DATE_PARTS = {
    "year": r"year|yr|yyyy|ano|año|anio|anno|jahr|ann[ée]e|jaar",
    "month": r"month|mm|mes|mês|mese|monat|mois|maand",
    "day": r"day|dd|d[ií]a|giorno|tag|jour|dag",
}


def lengthened(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """A row for each of the columns that are named as times, with ``time`` and ``value``."""
    named = time_names(attributes(frame))
    if not named:
        raise GeoElsaError(
            "long=True needs columns that are named as years, dates or hours, such as 2020 or H01, "
            f"and there are {listed(attributes(frame), 6)}. Check header=, or leave long out."
        )
    if len(kinds := {parsed.kind: name for name, parsed in named.items()}) > 1:
        raise GeoElsaError(
            f"The columns {listed(kinds.values())} are times of different lengths, which long=True "
            "cannot put into one. Read the table without it, drop some, and pass that frame."
        )
    times = list(dict.fromkeys(parsed.time for parsed in named.values()))
    keys = frame.drop(columns=list(named))
    moments, used = _moments(keys, next(iter(named.values())), times, options)
    require_memory(16.0 * len(moments) * keys.shape[1], "The long table", "Read fewer rows.")
    columns = {"time": moments, **_values(frame, named, times)}
    keys = keys.drop(columns=used).rename(columns={name: f"{name}_2" for name in columns})
    result = keys.iloc[np.repeat(np.arange(len(frame)), len(times))].reset_index(drop=True)
    for name, values in columns.items():
        result.insert(len(attributes(result)), name, values.array)
    if moments.isna().any():  # such as the 31st of a short month
        result = result.dropna(subset=list(columns)[:2], how="all")
    return result.reset_index(drop=True)


def _values(
    frame: pd.DataFrame, named: dict[Hashable, TimeName], times: list[str]
) -> dict[str, pd.Series]:
    """A long column for each quantity. An only one is "value", and the text beside it "flag"."""
    stubs: dict[str, dict[str, pd.Series]] = defaultdict(dict)
    for name, (_, time, stub) in named.items():
        stubs[stub][time] = get_column(frame, name)
    by_row = np.arange(len(frame) * len(times)).reshape(len(times), -1).T.ravel()
    long, gap = {}, pd.Series(np.nan, frame.index)
    for stub, columns in stubs.items():
        filled = [column for column in columns.values() if column.count()]
        is_text = [not pd.api.types.is_numeric_dtype(column) for column in filled]
        if any(is_text) and not all(is_text):
            raise GeoElsaError(
                f"Column {filled[is_text.index(True)].name!r} holds text, and its like hold "
                "numbers. List its words in missing= or zeros=."
            )
        none = filled[0].iloc[:0].reindex(frame.index) if any(is_text) else gap
        parts = [c if (c := columns.get(time, none)).count() else none for time in times]
        long[stub] = pd.concat(parts, ignore_index=True).take(by_row)
    numbers = [stub for stub in long if pd.api.types.is_numeric_dtype(long[stub])] or [*long][:1]
    others = [stub for stub in long if stub not in numbers]
    names = {stub: stub or "value" for stub in long}
    if len(numbers) == 1:
        names |= {numbers[0]: "value"} | ({others[0]: "flag"} if len(others) == 1 else {})
    return {names[stub]: long[stub] for stub in [*numbers, *others]}


def _moments(
    keys: pd.DataFrame, first: TimeName, times: list[str], options: ReadOptions
) -> tuple[pd.Series, list[Hashable]]:
    """Each long row's time, and the columns that have gone into it."""
    rows, across = np.divmod(np.arange(len(keys) * len(times)), len(times))
    if first.kind == "year":
        return pd.Series(np.array(times, np.int64)[across]), []
    if first.kind not in ("hour", "day"):
        return pd.Series(_dates(first.kind, times, options)[across]), []
    dates, used = _row_dates(keys, first.kind == "hour")
    if first.kind == "day":
        starts = pd.DatetimeIndex(dates)[rows]
        days = starts + pd.to_timedelta(np.array(times, np.int64)[across] - 1, unit="D")
        return pd.Series(days.where(days.month == starts.month)), used
    table = pd.DataFrame({"date": dates.array[rows], "hour": pd.Categorical(times)[across]})
    clock = Clock.of(table, ["date", "hour"])
    return pd.Series(clock.times.take(clock.codes, fill_value=pd.NaT)), used


def _dates(kind: str, times: list[str], options: ReadOptions) -> pd.DatetimeIndex:
    if kind in ("quarter", "half", "week"):
        years = [int(re.findall(r"\d{4}", time)[0]) for time in times]
        parts = zip(years, (int(re.findall(r"[a-z](\d+)", time)[0]) for time in times), strict=True)
        if kind == "week":
            mondays = [date.fromisocalendar(y, 1, 1) + timedelta(weeks=n - 1) for y, n in parts]
            return pd.DatetimeIndex(mondays).as_unit("us")
        length = 6 if kind == "half" else 3
        times = [f"{year}-{(n - 1) * length + 1}" for year, n in parts]
        kind = "month"
    if kind == "month":
        months = [re.sub(r"(?<=\d)-?m(?=\d)", "-", re.sub(r"^(\d\d)\.", r"\1/", t)) for t in times]
        return pd.to_datetime(months, format="mixed").as_unit("us")
    cells = pa.array([time.upper() for time in times], pa.large_string())
    dates = read_dates("date", cells, options.dayfirst, lambda: None, "The name {!r}".format)
    if dates is None:
        raise GeoElsaError(f"The names {listed(times, 4)} are not all dates. Correct them.")
    return dates.local


def _row_dates(keys: pd.DataFrame, needs_day: bool) -> tuple[pd.Series, list[Hashable]]:
    """Each row's date or month, from one column or from its parts."""
    parts = {
        part: name
        for part, pattern in _DATE_PARTS.items()
        for name in keys.columns
        if re.fullmatch(pattern, str(name).lower()) and keys[name].dtype.kind != "M"
    }
    if {"year", "month", *["day"] * needs_day} <= set(parts):
        numbers = {part: pd.to_numeric(keys[name], errors="coerce") for part, name in parts.items()}
        dates = pd.to_datetime(pd.DataFrame({"day": 1} | numbers), errors="coerce")
        if lost := int(dates.isna().sum()):
            warn(
                f"{listed(parts.values())} give no date in {counted(lost, 'row')}, whose time is "
                "missing."
            )
        return dates.dt.as_unit("us"), list(parts.values())
    dated = [name for name, dtype in keys.dtypes.items() if dtype.kind == "M"]
    if len(dated) != 1:
        raise GeoElsaError(
            f"long=True joins each {'hour' if needs_day else 'day'} to its row's date, which needs "
            "one column of dates, or year, month and day apart. There are "
            f"{listed(attributes(keys))}."
        )
    return keys[dated[0]], dated


def widened(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """A column for each category of one column, and a row for each set of rows that it splits."""
    name = get_column(frame, options.wide).name
    kinds, labels = pd.factorize(frame[name])
    if (kinds < 0).any():
        warn(f"Left out {counted(int((kinds < 0).sum()), 'row')} without a {name!r}.")
        frame, kinds = frame[kinds >= 0], kinds[kinds >= 0]
    if not len(frame):
        raise GeoElsaError(f"Column {name!r} is empty. Name the column of categories with wide=.")
    others = [n for n in attributes(frame) if n != name and not _follows(frame[n], kinds)]
    rows = _sets_of_rows(frame, others, kinds, name)
    first = first_rows(rows)
    varying = [n for n in others if not is_constant(frame[n], first[rows])]
    if not (spread := varying or _readings(frame, others)[-1:]):
        raise GeoElsaError(f"No column has a value for each {name!r}. Check wide=.")
    require_width(len(labels) * len(spread))
    require_memory(16.0 * len(first) * len(labels) * len(spread), "The wide table", "Check wide=.")
    where = np.full((len(labels), len(first)), -1)
    where[kinds, rows] = np.arange(len(frame))

    numbers = _readings(frame, spread)
    named = next(filter(is_value_name, numbers), None)
    main = (numbers or spread)[0] if len(numbers) < 2 else named
    kept = frame[[n for n in frame if n in others and n not in spread]].iloc[first]
    columns: dict[Hashable, Any] = {n: kept[n].array for n in kept}
    for label, places in zip(map(str, map(plain, labels)), where, strict=True):
        label = label.strip() if options.keep_case else label.strip().lower()
        for column in spread:
            title = label if column == main else f"{label}_{column}"
            while title in columns or title == "geometry":
                title += "_2"
            columns[title] = frame[column].array.take(places, allow_fill=True)
    result = pd.DataFrame(columns)
    if isinstance(frame, gpd.GeoDataFrame):
        result = gpd.GeoDataFrame(result, geometry=frame.geometry.array[first])
    result.attrs = frame.attrs
    return result


def _follows(column: pd.Series, kinds: Ints) -> bool:
    """Whether a column only describes the categories, as their codes or their units do."""
    is_few = len(kinds) > kinds.max() + 1 and not is_value_name(column.name)
    return (
        is_few
        and is_constant(column, first_rows(kinds)[kinds])
        and not is_constant(column, 0 * kinds)
    )


def _readings(frame: pd.DataFrame, names: list[Hashable]) -> list[Hashable]:
    """Those of some columns that may hold what was measured or counted."""
    numeric = (name for name in names if frame[name].dtype.kind in "iuf")
    return [n for n in numeric if not (is_id_name(n) or is_time_column(frame[n]))]


def _sets_of_rows(frame: pd.DataFrame, names: list[Hashable], kinds: Ints, wide: Hashable) -> Ints:
    """Each row's row in the wide table.

    Places, ids and times always tell rows apart. Another column does only if it is needed for that,
    since a flag or a note may differ from one category to the next.
    """
    codes: dict[Hashable, Ints] = {}
    for name in names:
        with suppress(TypeError):  # lists and the like
            codes[name] = pd.factorize(frame[name], use_na_sentinel=False)[0]
    readings = _readings(frame, list(codes))
    keys = [name for name in codes if name not in readings]
    sure = [codes[n] for n in keys if is_id_name(n) or is_time_column(frame[n])]
    if isinstance(frame, gpd.GeoDataFrame):
        sure.append(place_codes(frame) + 1)
    else:  # the first text that varies may be the id, under any name
        sure += [codes[name] for name in keys if codes[name].any()][:1]
    rows = reduce(pair_codes, sure, 0 * kinds)
    whole = (n for n in readings[:-1] if frame[n].dtype.kind in "iu" and not is_value_name(n))
    spare = [*keys, *whole]
    while has_repeats(cells := pair_codes(rows, kinds)):
        if not spare:
            example = frame.iloc[np.argmax(np.bincount(cells)[cells])]
            raise GeoElsaError(
                f"Several rows have the same {wide!r} and nothing else to tell them apart, such as "
                f"{listed(map(plain, example[[*keys[:3], wide]]))}. Read the table without wide=, "
                "and use .elsa.aggregate(by=...)."
            )
        best = max(spare, key=lambda name: pair_codes(cells, codes[name]).max())
        spare.remove(best)
        rows = pair_codes(rows, codes[best])
    return pd.factorize(rows)[0]
