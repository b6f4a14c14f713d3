"""What the command does to a frame before the analysis: keep some rows, and aggregate them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import geopandas as gpd
import pandas as pd

from .._core.checks import suggestion
from .._core.errors import GeoElsaError
from .._frames.layer import choose_column, get_column, match_name
from .._time.aggregate import only_time
from .._time.periods import offset_column
from .flags import words

PREPARING = ("where", "aggregate", "how", "every", "time", "min_coverage")


def keep_where(frame: pd.DataFrame, conditions: Iterable[str]) -> pd.DataFrame:
    """The rows that meet every NAME=VALUE. A value may list alternatives, with commas."""
    for condition in conditions:
        name, is_pair, wanted = condition.partition("=")
        if not is_pair:
            raise GeoElsaError(f"--where {condition!r} must have the form NAME=VALUE.")
        column = get_column(frame, match_name(frame, name))
        offsets = frame.get(offset_column(column.name))
        matches = _equals(column, [wanted], offsets)
        if not matches.any():
            matches = _equals(column, words(wanted), offsets)
        if not matches.any():
            found = column.dropna().astype(str).unique()
            raise GeoElsaError(
                f"No row has {wanted!r} in {column.name!r}. {suggestion(wanted, found[:5000])}"
            )
        frame = frame[matches.to_numpy(bool, na_value=False)]
    return frame


def _equals(column: pd.Series, texts: list[str], offsets: pd.Series | None) -> pd.Series:
    if column.dtype.kind == "M":  # a day or a month stands for all its times
        clock, matches = column.dt.tz_localize(None), pd.Series(False, column.index)
        if offsets is not None:
            clock += pd.to_timedelta(offsets, unit="h")
        for text in texts:
            with suppress(ValueError):
                span = pd.Period(text)
                matches |= clock.between(span.start_time, span.end_time)
        return matches
    if column.dtype.kind in "iuf":
        return column.isin(pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce").dropna())

    def folded(text: Any) -> str:
        return re.sub(r"^0+(?=\d+$)", "", str(text).strip().casefold())

    wanted = set(map(folded, texts))
    return column.isin([value for value in column.dropna().unique() if folded(value) in wanted])


def take_time(frame: pd.DataFrame, steps: dict[str, Any]) -> Any:
    """The column of times, for an analysis that takes it. Naming it then aggregates nothing."""
    time = match_name(frame, steps.pop("time")) if "time" in steps else only_time(frame)
    if set(steps) - {"where"}:
        steps["time"] = time
    return time


def aggregated(
    frame: gpd.GeoDataFrame, steps: dict[str, Any], options: dict[str, Any]
) -> gpd.GeoDataFrame:
    """One value a place, if the flags ask for it. Periods then join the groups in ``options``."""
    steps = {name: value for name, value in steps.items() if name != "where"}
    if not steps:
        return frame
    steps.pop("aggregate", None)
    if "time" in steps or "every" in steps:
        steps["time"] = match_name(frame, steps["time"]) if "time" in steps else only_time(frame)
    by = options.get("by", [])
    if isinstance(options.get("column"), list) or {"population", "against"} & set(options):
        raise GeoElsaError(
            "Readings are aggregated one column at a time, and this analysis takes several. "
            "Give it a file with one row a place."
        )
    options["column"] = choose_column(frame, options.get("column"), [*by, steps.get("time")])
    if "time" in steps and steps["time"] not in [*by, options.get("time")]:
        options["by"] = [*by, steps["time"]]
    return frame.elsa.aggregate(options["column"], by=by, **steps)
