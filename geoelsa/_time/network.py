"""A long table as a network: places that find their neighbours once, and are read in periods."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd

from .._core.arrays import Ints, canonical_order, compact, first_rows, pair_codes
from .._core.errors import GeoElsaError, TooFewSites, counted, warn
from .._frames.groups import Groups
from .._frames.layer import Layer, Names, Resolved, column_names
from .._frames.places import find_places, one_row_each
from .._frames.weights import matrix_among
from .._neighbors.blocks import Matrix
from .._neighbors.graphs import is_path
from .._neighbors.islands import Islands
from .._neighbors.options import Neighborhood
from .clock import Clock
from .periods import find_periods

_COMMON_PERIODS = "To put them into common periods with every=, use .elsa.aggregate(...) first."


@dataclass(frozen=True)
class Network:
    """Some sites, by period and then by place. The order of the rows cannot change either."""

    order: Ints  # their positions among the rows that were given
    places: Ints
    periods: Ints  # positions in the timetable's ``times``
    links: Matrix  # between the places
    islands: Islands

    @property
    def period_bounds(self) -> Ints:
        """Where each period that has a site starts, and where the last one ends."""
        return np.flatnonzero(np.diff(self.periods, prepend=-1, append=-1))


class Timetable:
    """Each row's place and period, or -1 where it has none."""

    def __init__(self, layer: Layer, groups: Groups, time: Names) -> None:
        frame, self.names = layer.frame, column_names(layer.frame, time)
        self.periods, self.times, self.walls = read_periods(frame, self.names)
        self.time = self.names[0]
        if self.time in groups.names:
            raise GeoElsaError(
                f"time names {self.time!r}, which by= must not name too. Take it out."
            )
        self.places, self._shapes = find_places(frame, self.periods, [*self.names, *groups.names])
        self._layer = layer.part(self._shapes)
        self._frame, self._groups = frame, groups.codes
        self.maps = pair_codes(groups.codes, self.periods)  # a number for each group and period

    def one_row_each(self, series: Ints, name: Hashable) -> gpd.GeoDataFrame:
        """For each place of each group, its geometry and the columns that are constant there."""
        rows = one_row_each(self._frame, series, [name, *self.names])
        shapes = self._frame.geometry.array[self._shapes[self.places[first_rows(series)]]]
        return rows.assign(**{rows.geometry.name: shapes})

    def require_company(self, name: Hashable, rows: Ints) -> None:
        """Refuse readings that mostly stand alone in their period, before they fill a table."""
        if 2 * np.count_nonzero(np.bincount(self.maps[rows]) == 1) > len(rows):
            raise GeoElsaError(
                f"Most readings of {name!r} have a {self.time!r} that no other place has, so "
                f"places cannot be compared. {_COMMON_PERIODS}",
                "aggregate",
            )

    def check(self, name: Hashable, rows: Ints) -> None:
        """Check the rows that are sites of a column, and warn of readings without a time."""
        frame, readings = self._frame, pair_codes(self.maps[rows], self.places[rows])
        if repeats := len(rows) - readings.max() - 1:
            example = self.times[self.periods[rows[np.bincount(readings)[readings].argmax()]]]
            raise GeoElsaError(
                f"{counted(repeats, 'row')} of {name!r} repeat a place and a time, as at "
                f"{example}. Keep groups such as pollutants apart with by=. To take one value a "
                "place and time, use .elsa.aggregate(...) first.",
                "aggregate",
            )
        if lost := int(frame[name][self.periods < 0].notna().sum()):
            warn(f"No {self.time!r} for {counted(lost, 'reading')}, so they take no part.")
        if np.bincount(self.maps[rows]).max() > 1:  # else no two meet at all, which is said later
            refuse_parts_apart(self.places[rows], self.periods[rows], self._groups[rows])

    def resolve(self, neighborhood: Neighborhood, rows: Ints) -> Resolved:
        """Fit a neighbourhood to the places of some rows. Weights have an entry for each place."""
        layer = self._layer
        try:
            return layer.resolve(neighborhood, compact(self.places[rows])[1])
        except GeoElsaError as error:
            if neighborhood.weights is None or is_path(neighborhood.weights):
                raise
            raise GeoElsaError(
                f"With time=, weights join the {len(layer.frame):,} places, each under the index "
                f"of its first row. Build them on df.drop_duplicates('geometry'). {error}"
            ) from error

    def network(self, rows: Ints, neighborhood: Resolved) -> Network:
        """Of some sites, all of one group."""
        places, distinct = compact(self.places[rows])
        if len(distinct) < 2:
            raise TooFewSites("Neighbours need readings at 2 places or more. Check the filter.")
        links, islands = matrix_among(self._layer, distinct, neighborhood)
        geometry = self._layer.geometry(distinct)
        ranked = canonical_order(geometry.points.x, geometry.points.y, geometry.bounds[:, 0])
        places, periods = np.argsort(ranked)[places], self.periods[rows]
        order = np.argsort(periods * len(distinct) + places)
        links = links[ranked][:, ranked].sorted_indices()
        return Network(order, places[order], periods[order], links, islands)


def read_periods(frame: pd.DataFrame, names: list[Hashable]) -> tuple[Ints, pd.Index, pd.Index]:
    """Each row's period, the periods as dates or as numbers, and those by the local clock."""
    clock = Clock.of(frame, names, closed=None if len(names) > 1 else "left").plain()
    time, times = clock.name, clock.times
    if pd.api.types.infer_dtype(times) in ("string", "mixed", "mixed-integer"):
        raise GeoElsaError(
            f"Column {time!r} holds text, which has no order in time. Convert it with "
            "pandas.to_datetime, or with pandas.to_numeric for years."
        )
    if times.dtype.kind == "m":  # durations count from any one moment
        clock = replace(clock, times=pd.DatetimeIndex(times + pd.Timestamp(0)))
    elif len(times) and not clock.has_dates:
        if pd.api.types.infer_dtype(times) not in ("integer", "floating", "mixed-integer-float"):
            raise GeoElsaError(
                f"Column {time!r} must hold dates, periods or numbers such as years."
            )
        times = pd.Index(times.tolist())
        clock = replace(clock, times=times.where(np.isfinite(times)))
    periods = find_periods(clock, None)
    if not len(periods.starts):
        raise GeoElsaError(f"Column {time!r} is empty. Name the column of times.")
    # Where one moment has several offsets, the most western clock stands for all.
    is_known = periods.of_times >= 0
    walls = clock.wall[is_known].to_series().groupby(periods.of_times[is_known]).min()
    return periods.codes, periods.starts, pd.Index(walls.array)


def refuse_parts_apart(places: Ints, periods: Ints, groups: Ints) -> None:
    """Refuse parts of a network that are read over one stretch of time, but never at one moment."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    series, maps = pair_codes(groups, places), pair_codes(groups, periods)
    count = series.max() + 1
    if len(series) < 2 * count or np.bincount(maps).max() == count:
        return
    shape = [count + maps.max() + 1] * 2
    links = sparse.coo_array((np.ones(len(series), bool), (series, count + maps)), shape)
    part_count, parts = connected_components(links, directed=False)
    if part_count == np.count_nonzero(np.bincount(groups)):  # one for each group
        return
    rows = pd.DataFrame({"group": groups, "period": periods, "series": series})
    spans = rows.groupby(parts[series]).agg(
        group=("group", "first"),
        first=("period", "min"),
        last=("period", "max"),
        size=("series", "nunique"),
    )
    spans = spans[spans["first"] < spans["last"]].sort_values(["group", "first"])
    reach = spans.groupby("group")["last"].cummax().groupby(spans["group"]).shift()
    if len(late := spans[spans["first"] < reach]):
        raise GeoElsaError(
            f"{counted(int(late['size'].sum()), 'place')} never share a moment with the rest, so "
            f"they cannot be compared. Their stamps or their time zones differ. {_COMMON_PERIODS}",
            "aggregate",
        )
