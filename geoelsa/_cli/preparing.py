"""What the command does to a frame before the analysis: keep some rows, and aggregate them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from .._core.checks import suggestion
from .._core.errors import GeoElsaError
from .._frames.layer import as_list, choose_column, get_column
from .._time.aggregate import only_time
from .._time.clock import Clock
from .._variables.labels import as_number
from .flags import words
from .matching import listed_columns, names_in

PREPARING = (
    "where",
    "aggregate",
    "how",
    "above",
    "monitor",
    "place",
    "every",
    "time",
    "closed",
    "min_coverage",
    "rolling",
)


def keep_where(frame: pd.DataFrame, conditions: Iterable[str]) -> pd.DataFrame:
    """The rows that meet every NAME=VALUE. A value may list alternatives, with commas."""
    is_kept = np.ones(len(frame), bool)
    for condition in conditions:
        name, is_pair, wanted = condition.partition("=")
        if not is_pair:
            raise GeoElsaError(f"--where {condition!r} must have the form NAME=VALUE.")
        column = get_column(frame, name)
        if column.dtype.kind == "M":
            clock = Clock.of(frame, [column.name]).plain()
            column = pd.Series(
                clock.wall.take(clock.codes, fill_value=pd.NaT), frame.index, name=column.name
            )
        texts = [wanted] if _equals(column, [wanted]).any() else words(wanted) or [wanted]
        for text in (text for text in texts if not _equals(column, [text]).any()):
            values = column.dropna().astype(str).unique()
            raise GeoElsaError(
                f"No row has {text!r} in {column.name!r}. {suggestion(text, values[:5000])}"
            )
        is_kept &= _equals(column, texts).to_numpy(bool, na_value=False)
        if not is_kept.any():
            raise GeoElsaError(
                f"No row has {wanted!r} in {column.name!r} and meets the --where before."
            )
    return frame if is_kept.all() else frame[is_kept]


def _equals(column: pd.Series, texts: list[str]) -> pd.Series:
    if column.dtype.kind == "M":  # a day or a month stands for all its times
        matches = pd.Series(False, column.index)
        for text in texts:
            with suppress(ValueError):
                span = pd.Period(text)
                matches |= column.between(span.start_time, span.end_time)
        return matches
    if column.dtype.kind in "iuf":
        return column.isin(pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce").dropna())

    def folded(text: Any) -> str:
        return re.sub(r"^0+(?=\d+$)", "", str(text).strip().casefold())

    wanted = set(map(folded, texts))
    return column.isin([value for value in column.dropna().unique() if folded(value) in wanted])


def take_time(frame: pd.DataFrame, steps: dict[str, Any]) -> Any:
    """The column of times, for an analysis that takes it. Naming just one aggregates nothing."""
    times = _times(frame, steps)
    if len(times) == 1 and not set(steps) - {"where", "time"}:
        steps.pop("time", None)
    else:
        steps["time"] = times
    return times[0]


def _times(frame: pd.DataFrame, steps: dict[str, Any]) -> list[Any]:
    time = steps["time"] if "time" in steps else [only_time(frame)]
    return time if isinstance(time, list) else listed_columns(frame, time)


def aggregated(
    frame: gpd.GeoDataFrame, steps: dict[str, Any], options: dict[str, Any]
) -> gpd.GeoDataFrame:
    """One value a place, if the flags ask for it. Periods then join the groups in ``options``."""
    if not set(steps) - {"where"}:
        return frame
    steps = {name: value for name, value in steps.items() if name not in ("where", "aggregate")}
    if {"population", "against"} & set(options):
        raise GeoElsaError(
            "Readings are aggregated only for --column, and this analysis takes another too. "
            "Save both with geoelsa aggregate first."
        )
    if "time" in steps or "every" in steps:
        steps["time"] = _times(frame, steps)
    for name in {"place", "monitor"} & set(steps):
        steps[name] = names_in(frame, steps[name])
    if [str(name).lower() for name in steps.get("monitor", [])] == ["none"]:
        steps["monitor"] = False
    by, times = options.get("by", []), steps.get("time", [])
    if not isinstance(options.get("column"), list):
        in_use = [*by, *times, *steps.get("place", []), *(steps.get("monitor") or [])]
        options["column"] = choose_column(frame, options.get("column"), in_use)
    if "above" in steps:
        steps["above"] = _limits(frame, as_list(options["column"]), steps["above"])
    if times and times[0] not in [*by, options.get("time")] and steps.get("how") != "change":
        options["by"] = [*by, times[0]]
    return frame.elsa.aggregate(options["column"], by=by, **steps)


def _limits(frame: pd.DataFrame, columns: list[Any], text: str) -> dict[Any, Any]:
    """The limit of each column, from one for all or one each. For classes it stays text."""
    limits = [text] * len(columns) if len(columns) == 1 or "," not in text else words(text)
    if len(limits) != len(columns):
        raise GeoElsaError(f"--above {text} must be one limit, or one for each column.")
    return {
        name: limit
        if get_column(frame, name).dtype == "category" or as_number(limit) is None
        else as_number(limit)
        for name, limit in zip(columns, limits, strict=True)
    }
