"""One value for each place, period and group, from the readings of its monitors."""

import re
from collections.abc import Hashable
from contextlib import suppress
from functools import reduce
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from .._core.arguments import warn_unused
from .._core.arrays import Floats, Ints, compact, first_rows, has_repeats, pair_codes, ratio
from .._core.checks import is_number, one_of
from .._core.errors import GeoElsaError, counted, listed, warn
from .._frames.groups import group_rows
from .._frames.layer import (
    Names,
    attributes,
    choose_column,
    column_names,
    get_column,
    require_geoframe,
)
from .._results.classes import warn_of_averaged_codes
from .._variables.options import ScaleOptions
from .._variables.scales import clean, decide_scale, refuse_to_average_classes, with_telling_dtype
from .periods import Every, Periods, find_periods, offset_column
from .places import levels_as_columns, place_codes, varying_columns
from .units import warn_of_units

_WAYS = ["mean", "median", "min", "max", "sum"]
_MONITOR_NAME = re.compile(r"^poc$|monitor|sensor|instrument|sampling.?point", re.IGNORECASE)


def aggregate(
    frame: gpd.GeoDataFrame,
    column: Hashable | None,
    *,
    time: Hashable | None,
    every: Every | None,
    by: Names,
    how: str,
    min_coverage: float,
) -> gpd.GeoDataFrame:
    """A row for each place, group and period, in that order."""
    one_of("how", how, _WAYS)
    if not is_number(min_coverage) or not 0 <= min_coverage <= 1:
        raise GeoElsaError(f"min_coverage must be a share from 0 to 1, not {min_coverage!r}.")
    if every is None:
        warn_unused("without every=, there are no periods to cover", "min_coverage")
    levels, frame = frame.index.names, levels_as_columns(require_geoframe(frame))
    keys = column_names(frame, by)
    time = only_time(frame) if time is None and every is not None else time
    keys = [key for key in keys if key != time]
    name = choose_column(frame, column, [*keys, time, *levels])
    if "readings" in (name, *keys):
        raise GeoElsaError('The result needs the name "readings". Rename your column.')
    values = _values(frame, name)
    series = place_codes(frame)
    groups: Ints = np.zeros(len(frame), np.int64)
    if keys:
        groups = group_rows(frame, keys)[0]
        series = pair_codes(series, groups)
    periods = None if time is None else find_periods(frame, time, every)
    cells = series if periods is None else pair_codes(series, periods.codes)
    if (is_left := cells < 0).any():
        if is_left.all():
            raise GeoElsaError("No row has a place, a time and a group. Check the columns.")
        if lost := int(np.isfinite(values[is_left]).sum()):
            warn(f"Left out {counted(lost, 'reading')} without a place, a time or a group.")
        kept = np.flatnonzero(~is_left)
        frame, values = frame.iloc[kept], values[kept]
        series, cells, groups = series[kept], cells[kept], groups[kept]
        periods = periods and Periods(periods.moments[kept], periods.codes[kept], periods.starts)

    first = first_rows(cells)
    monitors = _monitors(frame, series, periods, [name, time, *keys])
    value, readings = _summarize(values, cells, series, monitors, how, min_coverage if every else 0)
    result = frame.iloc[first].reset_index(drop=True)
    varying = varying_columns(frame, first[cells], [name, time, *keys])
    warn_of_units(frame, name, values, cells, groups, varying, first[readings > 0])
    dropped = [offset_column(time), "readings"] if every else ["readings"]
    result = result.drop(columns=[*varying, *dropped], errors="ignore")
    result[name] = value
    if periods and every:
        result[time] = periods.starts[periods.codes[first]]
    result.insert(list(result.columns).index(name) + 1, "readings", readings)
    result.attrs = {key: value for key, value in frame.attrs.items() if key != "geoelsa"}
    return result


def only_time(frame: pd.DataFrame) -> Hashable:
    """The frame's one column of dates."""
    dates = [name for name, dtype in frame.dtypes.items() if dtype.kind == "M"]
    if len(dates) != 1:
        raise GeoElsaError(
            f"This needs time=, the column of times{f': one of {listed(dates)}' if dates else ''}."
        )
    return dates[0]


def _values(frame: pd.DataFrame, name: Hashable) -> Floats:
    column = with_telling_dtype(get_column(frame, name))
    refuse_to_average_classes(column, "aggregate")
    warn_of_averaged_codes(frame, name)
    scale = decide_scale(name, column.dtype, ScaleOptions("continuous"))
    column, present, oddities = clean(column, scale)
    oddities.warn(scale)
    return np.where(present, column, np.nan) if oddities.infinite else column.to_numpy()


def _monitors(
    frame: pd.DataFrame, series: Ints, periods: Periods | None, in_use: list[Any]
) -> Ints | None:
    """What tells the monitors at one place apart, or None if no place has several."""
    others = [name for name in attributes(frame) if name not in in_use and frame[name].ndim == 1]
    named = [name for name in others if _MONITOR_NAME.search(str(name)) and _may_be_id(frame[name])]
    if periods:
        readings = series * (periods.moments.max() + 1) + periods.moments
        if not has_repeats(readings):
            return None
        if not named:
            return _unnamed_monitors(frame[others], series, compact(readings)[0])
    codes = [pd.factorize(frame[name], use_na_sentinel=False)[0] for name in named]
    return reduce(pair_codes, codes) if codes else None


def _may_be_id(column: pd.Series) -> bool:
    return column.dtype.kind != "M" and not (column.dtype.kind == "f" and (column % 1).any())


def _unnamed_monitors(others: pd.DataFrame, series: Ints, readings: Ints) -> Ints:
    """A column that makes just as many series as there must be monitors, or else the row order."""
    turns = pd.Series(readings).groupby(readings).cumcount().to_numpy()
    least = pair_codes(series, turns).max()
    for name in filter(lambda each: _may_be_id(others[each]), others):
        with suppress(TypeError):  # lists and the like
            codes = pd.factorize(others[name], use_na_sentinel=False)[0]
            is_few = pair_codes(series, codes).max() <= 2 * least
            if is_few and not has_repeats(pair_codes(readings, codes)):
                return codes
    return turns


def _summarize(
    values: Floats, cells: Ints, series: Ints, monitors: Ints | None, how: str, min_coverage: float
) -> tuple[Floats, Ints]:
    """Each monitor's value in each period first, and then the mean of a place's monitors."""
    parts = cells if monitors is None else pair_codes(cells, monitors)
    is_valid, first = ~np.isnan(values), first_rows(parts)
    counts = np.bincount(parts[is_valid], minlength=len(first))
    if how in ("mean", "sum"):
        sums = np.bincount(parts, np.where(is_valid, values, 0), len(first))
        own = ratio(sums, counts if how == "mean" else np.sign(counts))
    else:
        own = pd.Series(values).groupby(parts).agg(how).to_numpy()
    owners = series[first] if monitors is None else pair_codes(series[first], monitors[first])
    usual = pd.Series(counts).where(counts > 0).groupby(owners).quantile(0.5, "higher")
    is_enough = (counts > 0) & (counts >= min_coverage * usual.loc[owners].to_numpy() - 1e-9)
    cell = cells[first]
    mean = ratio(np.bincount(cell, np.where(is_enough, own, 0)), np.bincount(cell, is_enough))
    return mean, np.bincount(cell, counts).astype(np.int64)
