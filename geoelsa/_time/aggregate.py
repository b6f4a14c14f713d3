"""One value for each place, period and group, from the readings of its monitors."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from .._core.arguments import warn_unused
from .._core.arrays import Bools, Floats, Ints, compact, first_rows, pair_codes, ratio, spread
from .._core.checks import is_number, one_of
from .._core.errors import GeoElsaError, counted, listed, warn
from .._frames.groups import group_rows, is_time_column
from .._frames.layer import Names, choose_columns, column_names, is_list_of, require_geoframe
from .._frames.places import (
    levels_as_columns,
    place_codes,
    places_by_id,
    varying_columns,
    warn_of_split_places,
)
from .._frames.record import Call, Preparation, Record, Subject, jsonable
from .._variables.labels import plain
from .clock import Clock, offset_column
from .coverage import Spells, enough_readings
from .monitors import find_monitors
from .periods import Every, Periods, find_periods
from .summaries import How, Readings, summarize
from .units import warn_of_units
from .windows import window_as_typed


class _Names(NamedTuple):
    """The columns that a call names, by their part in it."""

    values: list[Any]
    counts: dict[Any, str]  # what each one's number of readings is called
    times: list[Any]
    groups: list[Any]
    places: list[Any]
    monitors: list[Any]

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        column: Names,
        time: Names,
        by: Names,
        place: Names,
        monitor: Names,
        levels: Any,
    ) -> "_Names":
        times, places, monitors = (column_names(frame, n) for n in (time, place, monitor or None))
        groups = [name for name in column_names(frame, by) if name not in times]
        others = [*times, *groups, *places, *monitors]
        values = choose_columns(frame, column, [*others, *levels])
        is_list = is_list_of(values, column)
        counts = {name: f"{name}_readings" if is_list else "readings" for name in values}
        if clash := set(counts.values()) & {*values, *others} or set(values) & set(others):
            raise GeoElsaError(f"The result needs the name {listed(clash)}. Rename your column.")
        return cls(values, counts, times, groups, places, monitors)

    @property
    def defining(self) -> list[Any]:
        """The columns that the result has in any case."""
        return [*self.values, *self.times, *self.groups, *self.places]

    @property
    def in_use(self) -> list[Any]:
        return [*self.defining, *self.monitors]


@dataclass(frozen=True)
class _Table:
    """The rows that have a place, a group and a time. A cell is one place, group and period."""

    frame: gpd.GeoDataFrame
    groups: Ints
    series: Ints  # a place within a group
    periods: Periods | None
    period_codes: Ints | None
    cells: Ints
    shapes: Ints | None  # with place=, the row of the whole frame that has each row's geometry

    @property
    def moments(self) -> Ints | None:
        return self.periods and self.periods.clock.codes  # type: ignore[return-value]

    @cached_property
    def first(self) -> Ints:
        """The first row of each cell."""
        return first_rows(self.cells)

    def take(self, rows: Ints) -> "_Table":
        periods = self.periods
        if periods:
            periods = periods._replace(
                clock=replace(periods.clock, codes=periods.clock.codes[rows])
            )
        period_codes, shapes = (
            None if a is None else a[rows] for a in (self.period_codes, self.shapes)
        )
        series = compact(self.series[rows])[0]
        return _Table(
            self.frame.iloc[rows],
            self.groups[rows],
            series,
            periods,
            period_codes,
            self.cells[rows],
            shapes,
        )


def aggregate(
    frame: gpd.GeoDataFrame,
    column: Names,
    *,
    time: Names,
    every: Every | None,
    closed: str | None,
    by: Names,
    place: Names,
    monitor: Names,
    how: How,
    min_coverage: float,
) -> gpd.GeoDataFrame:
    """A row for each place, group and period, in that order. A change has no periods."""
    levels, frame = frame.index.names, levels_as_columns(require_geoframe(frame))
    if time is None and (every is not None or how.way == "change"):
        time = only_time(frame)
    names = _Names.of(frame, column, time, by, place, monitor, levels)
    _check(names, every, closed, monitor, how, min_coverage)

    columns = [Readings.of(frame, name, how) for name in names.values]
    periods = find_periods(Clock.of(frame, names.times, closed), every) if names.times else None
    table = _lay_out(frame, names, periods)
    if (is_left := table.cells < 0).any():
        table, columns = _without_left(table, columns, is_left)
    has_value = np.any([~np.isnan(readings.values) for readings in columns], axis=0)
    in_use = [*names.in_use, *map(offset_column, names.times)]
    monitors, told_by = find_monitors(
        table.frame, monitor, table.series, table.moments, has_value, in_use
    )

    summaries = [_summarize(table, c, monitors, how, min_coverage if every else 0) for c in columns]
    varying = varying_columns(table.frame, table.first[table.cells], names.defining)
    for (name, values, *_), (_, sizes) in zip(columns, summaries, strict=True):
        rows = table.first[sizes > 0]
        warn_of_units(table.frame, name, values, table.cells, table.groups, varying, rows)
    if how.way == "change":
        summaries = [_change(table, c.name, *s) for c, s in zip(columns, summaries, strict=True)]
        first = first_rows(table.series)
        varying = varying_columns(table.frame, first[table.series], names.values)
        result = _one_row_each(frame, table, first, varying)
    else:
        result = _one_row_each(frame, table, table.first, [*varying, *names.times[1:]])
        if table.periods and (every or len(names.times) > 1):
            _put_starts(result, table.periods, table.first)

    result = result.drop(columns=[*names.counts.values(), "readings"], errors="ignore")
    for readings, (values, sizes) in zip(columns, summaries, strict=True):
        name, is_class = readings.name, readings.labels is not None and how.gives_class
        result[name] = readings.as_classes(values) if is_class else values
        result.insert(list(result.columns).index(name) + 1, names.counts[name], sizes)
    steps = [
        Preparation(
            column=jsonable(readings.name),
            how=how.way,
            readings=int(sizes.sum()),
            above=jsonable(plain(how.limit_of(readings.name))),
            time=list(map(jsonable, names.times)),
            every=None if every is None else window_as_typed(every),
            closed=closed,
            min_coverage=None if every is None else float(min_coverage),
            by=list(map(jsonable, names.groups)),
            place=list(map(jsonable, names.places)),
            monitor=list(map(jsonable, told_by)),
        )
        for readings, (_, sizes) in zip(columns, summaries, strict=True)
    ]
    result.attrs = dict(frame.attrs)
    _record(Record.on(frame), steps).put_on(result)
    return result


def _record(earlier: Record | None, steps: list[Preparation]) -> Record:
    """The record of the new rows. Of the old one, only what made their readings still holds."""
    names = [step.column for step in steps]
    before = earlier.preparation_of(names) if earlier else []
    return Record(Call((Subject(names[0]),)), preparation=(*before, *steps))


def only_time(frame: pd.DataFrame) -> Hashable:
    """The frame's one column of dates."""
    dates = [name for name, dtype in frame.dtypes.items() if dtype.kind == "M"]
    if len(dates) != 1:
        raise GeoElsaError(
            f"This needs time=, the column of times{f': one of {listed(dates)}' if dates else ''}."
        )
    return dates[0]


def _check(
    names: _Names, every: Any, closed: Any, monitor: Any, how: How, min_coverage: Any
) -> None:
    if isinstance(how.above, Mapping) and (unknown := set(how.above) - set(names.values)):
        raise GeoElsaError(f"above names {listed(unknown)}, which is not aggregated here.")
    one_of("closed", closed, ["left", "right", None])
    if not is_number(min_coverage) or not 0 <= min_coverage <= 1:
        raise GeoElsaError(f"min_coverage must be a share from 0 to 1, not {min_coverage!r}.")
    if monitor is True:
        raise GeoElsaError("monitor is the name of a column, a list of names, or False.")
    if every is None:
        warn_unused("without every=, there are no periods to cover", "min_coverage")
    if every is None and len(names.times) < 2:
        warn_unused("without every=, each time stays as it is", "closed")


def _lay_out(frame: gpd.GeoDataFrame, names: _Names, periods: Periods | None) -> _Table:
    period_codes, shapes = None if periods is None else periods.codes, None
    if names.places:
        series, latest = places_by_id(frame, names.places, _order_in_time(frame, periods))
        shapes = np.r_[latest, -1][series]
    else:
        series, moments = place_codes(frame), None if periods is None else periods.clock.codes
        warn_of_split_places(frame, series, moments, names.in_use, "Pass place={} to join them.")
    groups: Ints = np.broadcast_to(np.int64(0), len(frame))
    if names.groups:
        groups = group_rows(frame, names.groups)[0]
        series = pair_codes(series, groups)
    cells = series if period_codes is None else pair_codes(series, period_codes)
    return _Table(frame, groups, series, periods, period_codes, cells, shapes)


def _order_in_time(frame: pd.DataFrame, periods: Periods | None) -> Ints:
    """A rank for each row: by its time, by the first column that looks like one, or all alike."""
    if periods:
        return periods.clock.ranks()
    times = [name for name, dtype in frame.dtypes.items() if dtype.kind in "Miuf"]
    times = [name for name in times if frame[name].ndim == 1 and is_time_column(frame[name])]
    return Clock.of(frame, times[:1]).ranks() if times else np.zeros(len(frame), np.int64)


def _without_left(
    table: _Table, columns: list[Readings], is_left: Bools
) -> tuple[_Table, list[Readings]]:
    if is_left.all():
        raise GeoElsaError("No row has a place, a time and a group. Check the columns.")
    if lost := sum(int(np.isfinite(readings.values[is_left]).sum()) for readings in columns):
        warn(f"Left out {counted(lost, 'reading')} without a place, a time or a group.")
    kept = np.flatnonzero(~is_left)
    return table.take(kept), [
        readings._replace(values=readings.values[kept]) for readings in columns
    ]


def _summarize(
    table: _Table, readings: Readings, monitors: Ints | None, how: How, min_coverage: float
) -> tuple[Floats, Ints]:
    """Each cell's value and its number of readings. Its monitors are summarized first."""
    owners, spells, first = table.series, table.cells, table.first
    if monitors is not None:
        owners = pair_codes(table.series, monitors)
        spells = owners if table.period_codes is None else pair_codes(owners, table.period_codes)
        first = first_rows(spells)
    is_valid = ~np.isnan(readings.values)
    rows = slice(None) if is_valid.all() else is_valid
    values, spells, cells = readings.values[rows], spells[rows], table.cells[first]
    counts = np.bincount(spells, minlength=len(first))
    sizes, is_enough = np.bincount(cells, counts).astype(np.int64), counts > 0
    if table.periods and table.period_codes is not None:
        known = Spells(
            rows, spells, counts, owners[first], table.period_codes[first], table.groups[first]
        )
        is_enough = enough_readings(known, table.periods, min_coverage, readings.name)
    if readings.labels is not None and how.gives_class:  # classes have no mean over monitors
        values, sets = values[is_enough[spells]], cells[spells[is_enough[spells]]]
        return summarize(
            readings, values, sets, np.bincount(sets, minlength=len(sizes)), how
        ), sizes
    summaries = np.where(is_enough, summarize(readings, values, spells, counts, how), 0)
    means = ratio(np.bincount(cells, summaries), np.bincount(cells, is_enough))
    return np.where(
        sizes == 0, 0.0, means
    ) if how.way == "count" and how.above is None else means, sizes


def _change(table: _Table, name: Hashable, values: Floats, sizes: Ints) -> tuple[Floats, Ints]:
    """For each series, the table's last period less its first, and the readings in those two."""
    assert table.periods and table.period_codes is not None
    periods, series = table.period_codes[table.first], table.series[table.first]
    if periods.min() == periods.max():
        raise GeoElsaError('how="change" needs two periods, and there is one. Shorten every=.')
    size, ends = series.max() + 1, [periods == periods.min(), periods == periods.max()]
    before, after = (spread(values[end], series[end], size) for end in ends)
    if np.isnan(after - before).all():
        first, last = table.periods.starts[[periods.min(), periods.max()]].astype(str)
        warn(f"No place has {name!r} in both {first} and {last}. Select the periods to compare.")
    return after - before, np.bincount(series, sizes * (ends[0] | ends[1])).astype(np.int64)


def _one_row_each(
    frame: gpd.GeoDataFrame, table: _Table, first: Ints, dropped: list[Any]
) -> gpd.GeoDataFrame:
    """Some rows of the table, with the geometry of their places in the whole frame."""
    result = table.frame.iloc[first].reset_index(drop=True).drop(columns=dropped)
    if table.shapes is not None:
        result[frame.geometry.name] = frame.geometry.array[table.shapes[first]]
    return result


def _put_starts(result: gpd.GeoDataFrame, periods: Periods, first: Ints) -> None:
    """Give each row the start of its period. Starts that stay in UTC keep their offsets."""
    clock, moments = periods.clock, periods.clock.codes[first]
    result[clock.name] = periods.starts[periods.of_times[moments]]
    if clock.hours is not None and periods.starts.tz is not None:
        result[offset_column(clock.name)] = clock.hours[moments]
    elif offset_column(clock.name) in result:
        del result[offset_column(clock.name)]
