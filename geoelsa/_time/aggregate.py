"""One value for each place, period and group, from the readings of its monitors."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import geopandas as gpd
import numpy as np
import pandas as pd

from .._core.arguments import is_given, warn_unused
from .._core.arrays import Bools, Floats, Ints, compact, first_rows, offsets, pair_codes, spread
from .._core.checks import is_number, one_of
from .._core.errors import GeoElsaError, counted, listed, warn
from .._frames.groups import group_rows, is_time_column
from .._frames.layer import (
    Names,
    attributes,
    choose_columns,
    column_names,
    is_list_of,
    require_geoframe,
)
from .._frames.places import (
    find_places,
    levels_as_columns,
    places_by_id,
    varying_columns,
)
from .._frames.record import Call, Preparation, Record, Subject, jsonable
from .._variables.labels import plain
from .._variables.scales import with_telling_dtype
from .clock import ENDS, Clock, offset_column
from .coverage import Calendar, is_covered
from .periods import Every, Periods, find_periods
from .series import (
    Series,
    averaged,
    by_day_if_mixed,
    check_repeats,
    check_units,
    copies,
    monitor_columns,
    row_codes,
)
from .summaries import How, Readings, summarize
from .windows import window_as_typed

_DAY = 86_400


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
    """Where each row belongs, or -1. A cell is one place, group and period."""

    frame: gpd.GeoDataFrame
    shapes: Ints  # for each place, the row that has its geometry
    places: Ints
    groups: Ints
    series: Ints  # a place within a group
    clock: Clock | None  # also where the call names no time, and the frame has one
    periods: Periods | None
    cells: Ints

    @classmethod
    def of(cls, frame: gpd.GeoDataFrame, names: _Names, clock: Clock | None, every: Any) -> Self:
        periods = find_periods(clock, every) if clock and names.times else None
        order = clock.ranks() if clock else np.zeros(len(frame), np.int64)
        if names.places:
            places, shapes = places_by_id(frame, names.places, order)
        else:
            places, shapes = find_places(frame, order if clock else None, names.in_use)
        series = places
        groups: Ints = np.broadcast_to(np.int64(0), len(frame))
        if names.groups:
            groups = group_rows(frame, names.groups)[0]
            series = pair_codes(series, groups)
        cells = series if periods is None else pair_codes(series, periods.codes)
        if cells.max() < 0:
            raise GeoElsaError("No row has a place, a time and a group. Check the columns.")
        return cls(
            frame,
            shapes,
            places,
            groups,
            series,
            periods.clock if periods else clock,
            periods,
            cells,
        )

    @cached_property
    def first(self) -> Ints:
        """The first row of each cell."""
        return first_rows(self.cells)

    @cached_property
    def moments(self) -> Ints:
        """Each row's position among the clock's times. Those without one share the next."""
        if self.clock is None:
            return np.zeros(len(self.frame), np.int64)
        return np.where(self.clock.codes < 0, len(self.clock.times), self.clock.codes)

    def readings(self, rows: Ints | slice, moments: Ints) -> Ints:
        """A key for each place, group and time."""
        return self.series[rows] * (len(self.clock.times) + 1 if self.clock else 1) + moments


@dataclass(frozen=True)
class _Rules:
    """How the readings of a cell become its value."""

    how: How
    every: Every | None
    rolling: Every | None
    min_coverage: float
    covers_span: bool  # of the whole table, since there are no periods

    @property
    def needs_steps(self) -> bool:
        has_lengths = self.every is not None or self.covers_span
        return self.rolling is not None or (has_lengths and self.min_coverage > 0)


def aggregate(
    frame: gpd.GeoDataFrame,
    column: Names,
    *,
    time: Names,
    every: Every | None,
    rolling: Every | None,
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
    covers_span = every is None and rolling is None and is_given("min_coverage")
    rules = _Rules(how, every, rolling, min_coverage, covers_span)
    columns = [Readings.of(frame, name, how) for name in names.values]
    times = names.times or (
        [only_time(frame)] if rules.needs_steps else _evident_times(frame, names)
    )
    table = _Table.of(frame, names, Clock.of(frame, times, closed) if times else None, every)
    in_use = [*names.in_use, *times, *map(offset_column, times)]
    told_by = monitor_columns(frame, monitor, in_use)
    is_read, monitors = _rows_to_read(table, columns, None if monitor is False else told_by, in_use)
    summaries = [_summarize(table, readings, is_read, monitors, rules) for readings in columns]

    if how.way == "change":
        summaries = [_change(table, c.name, *s) for c, s in zip(columns, summaries, strict=True)]
        result = _one_row_each(table, np.where(table.cells < 0, -1, table.series), names.values)
    else:
        result = _one_row_each(table, table.cells, names.defining).drop(columns=names.times[1:])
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
            rolling=None if rolling is None else window_as_typed(rolling),
            closed=closed,
            min_coverage=float(min_coverage) if rules.needs_steps else None,
            by=list(map(jsonable, names.groups)),
            place=list(map(jsonable, names.places)),
            monitor=list(map(jsonable, told_by if monitors is not None or monitor else [])),
        )
        for readings, (_, sizes) in zip(columns, summaries, strict=True)
    ]
    result.attrs = {key: value for key, value in frame.attrs.items() if key != ENDS or not every}
    _record(Record.on(frame), steps).put_on(result)
    return result


def _record(earlier: Record | None, steps: list[Preparation]) -> Record:
    """The record of the new rows. Of the old one, only what made their readings still holds."""
    names = [step.column for step in steps]
    before = earlier.preparation_of(names) if earlier else []
    return Record(Call((Subject(names[0]),)), preparation=(*before, *steps))


def only_time(frame: pd.DataFrame) -> Hashable:
    """The frame's one column of dates."""
    columns = (frame.iloc[:1000, place] for place in range(frame.shape[1]))
    dates = [column.name for column in columns if with_telling_dtype(column).dtype.kind == "M"]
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
    if every is None and len(names.times) < 2:
        warn_unused("without every=, each time stays as it is", "closed")


def _evident_times(frame: pd.DataFrame, names: _Names) -> list[Any]:
    """The columns that tell a place's readings apart in time, where the call names none."""
    others = (name for name in attributes(frame) if name not in names.in_use)
    times = [name for name in others if frame[name].ndim == 1 and is_time_column(frame[name])]
    distinct = {name: frame[name].head(100_000).astype(str).nunique() for name in times[:8]}
    return sorted(distinct, key=lambda name: -distinct[name])[:1]


def _rows_to_read(
    table: _Table, columns: list[Readings], told_by: list[Any] | None, in_use: list[Any]
) -> tuple[Bools, Ints | None]:
    """The rows that count, and their monitors if a place has several. None says that it has one."""
    frame, is_read = table.frame, table.cells >= 0
    has_value = np.any([~np.isnan(readings.values) for readings in columns], axis=0)
    if lost := np.count_nonzero(has_value & ~is_read):
        warn(f"Left out {counted(int(lost), 'reading')} without a place, a time or a group.")
    for name, values, *_ in columns:
        rows = np.flatnonzero(is_read & ~np.isnan(values))
        check_units(frame, name, rows, table.series, table.groups)
    if told_by is None:
        return is_read, None
    readings = np.where(is_read & has_value, table.readings(slice(None), table.moments), -1)
    if table.clock:
        readings[dropped := copies(frame, readings)] = -1
        is_read[dropped] = False
    monitors = row_codes(frame, told_by) if told_by else None
    others = [name for name in attributes(frame) if name not in (*in_use, *told_by)]
    if not table.periods:  # then any column of times may tell rows apart, such as an hour
        times = [name for name in others if frame[name].ndim == 1 and is_time_column(frame[name])]
        readings = pair_codes(compact(readings)[0], row_codes(frame, times)) if times else readings
    if monitors is not None:
        readings = np.where(readings < 0, -1, readings * (monitors.max() + 1) + monitors)
    check_repeats(frame[others], readings, has_time=table.periods is not None)
    has_several = monitors is not None and (
        pair_codes(table.series, monitors).max() > table.series.max()
    )
    return is_read, monitors if has_several else None


def _series(table: _Table, readings: Readings, is_read: Bools, monitors: Ints | None) -> Series:
    """Each place's own. Classes have no mean, so all their readings stay."""
    rows = np.flatnonzero(is_read & ~np.isnan(readings.values))
    series, clock = Series(rows, readings.values[rows], table.moments[rows]), table.clock
    if monitors is None or readings.labels is not None or not len(rows):
        return series
    has_whole_days = table.periods is None or table.periods.lengths.min() >= _DAY
    if clock and clock.has_dates and has_whole_days and series.moments.max() < len(clock.times):
        series = by_day_if_mixed(series, table.series, monitors, clock)
    return averaged(series, table.readings(series.rows, series.moments), monitors)


def _summarize(
    table: _Table, readings: Readings, is_read: Bools, monitors: Ints | None, rules: _Rules
) -> tuple[Floats, Ints]:
    """Each cell's value and its number of readings."""
    series, is_short = _series(table, readings, is_read, monitors), np.zeros(len(table.first), bool)
    if rules.needs_steps and len(series.rows):
        if rules.rolling is not None and readings.labels is not None and rules.how.way != "count":
            raise GeoElsaError(
                f"Column {readings.name!r} holds classes, which have no rolling mean."
            )
        series, is_short = _covered(table, series, rules)
    cells = table.cells[series.rows]
    counts = np.bincount(cells, minlength=len(table.first))
    values = summarize(readings, series.values, cells, counts, rules.how)
    if rules.how.way == "count":  # what was counted has happened, whatever else is missing
        is_short &= values == 0
    if (
        short := int(np.count_nonzero(is_short & ~np.isnan(values) & (counts > 0)))
    ) and not is_given("min_coverage"):
        warn(
            f"No value of {readings.name!r} for {counted(short, 'period')} of a place with under "
            f"{rules.min_coverage:.0%} of the readings that are due. min_coverage="
            f"{rules.min_coverage:g} confirms that, and min_coverage=0 keeps them."
        )
    return np.where(is_short, np.nan, values), counts


def _covered(table: _Table, series: Series, rules: _Rules) -> tuple[Series, Bools]:
    """The series or its running means, and the cells that have some but too few of those."""
    clock = table.clock.plain() if table.clock else None
    if clock is None or clock.times.dtype.kind not in "Miuf":
        raise GeoElsaError("Coverage and rolling= need dates or numbers. Convert the times first.")
    calendar, size = Calendar(clock), len(table.first)
    if series.moments.max() == len(clock.times):
        series = series.take(series.moments < len(clock.times))
    keys = calendar.keys(table.series[series.rows], series.moments)
    in_order = np.sort(keys)
    steps = calendar.steps(in_order, table.groups[first_rows(table.series)])
    if rules.rolling is not None:
        series, window = series.take(np.argsort(keys)), (rules.rolling, rules.min_coverage)
        means, is_kept = calendar.running_means(in_order, series.values, steps, *window)
        series, steps = series._replace(values=means).take(is_kept), steps[is_kept]
    owners: Ints
    lengths: Floats | float
    if table.periods and rules.every is not None:
        owners, lengths = np.arange(size), table.periods.lengths[table.periods.codes[table.first]]
    elif rules.covers_span:
        owners, lengths = table.series[table.first], calendar.span(steps)
    else:
        return series, np.zeros(size, bool)
    counts = np.bincount(owners, np.bincount(table.cells[series.rows], minlength=size)).astype(int)
    stood = np.add.reduceat(np.append(steps, 0), offsets(counts)[:-1])  # cells rise as keys do
    return series, ((counts > 0) & ~is_covered(counts, stood, lengths, rules.min_coverage))[owners]


def _change(table: _Table, name: Hashable, values: Floats, sizes: Ints) -> tuple[Floats, Ints]:
    """For each series, the table's last period less its first, and the readings in those two."""
    assert table.periods
    periods, series = table.periods.codes[table.first], compact(table.series[table.first])[0]
    if periods.min() == periods.max():
        raise GeoElsaError('how="change" needs two periods, and there is one. Shorten every=.')
    size, ends = series.max() + 1, [periods == periods.min(), periods == periods.max()]
    before, after = (spread(values[end], series[end], size) for end in ends)
    if np.isnan(after - before).all():
        first, last = table.periods.starts[[periods.min(), periods.max()]].astype(str)
        warn(f"No place has {name!r} in both {first} and {last}. Select the periods to compare.")
    return after - before, np.bincount(series, sizes * (ends[0] | ends[1])).astype(np.int64)


def _one_row_each(table: _Table, sets: Ints, kept: list[Any]) -> gpd.GeoDataFrame:
    """A row for each set, with its place's geometry and the columns that are constant in it."""
    frame, places = table.frame, table.places
    if sets.min() < 0:
        frame, places, sets = frame[sets >= 0], places[sets >= 0], compact(sets[sets >= 0])[0]
    first = first_rows(sets)
    varying = varying_columns(frame, first[sets], kept)
    result = frame.iloc[first].reset_index(drop=True).drop(columns=varying)
    result[frame.geometry.name] = table.frame.geometry.array[table.shapes[places[first]]]
    return result


def _put_starts(result: gpd.GeoDataFrame, periods: Periods, first: Ints) -> None:
    """Give each row the start of its period. Starts that stay in UTC keep their offsets."""
    clock, moments = periods.clock, periods.clock.codes[first]
    result[clock.name] = periods.starts[periods.of_times[moments]]
    if clock.hours is not None and periods.starts.tz is not None:
        result[offset_column(clock.name)] = clock.hours[moments]
    elif offset_column(clock.name) in result:
        del result[offset_column(clock.name)]
