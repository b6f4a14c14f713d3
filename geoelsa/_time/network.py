"""A long table as a network: places that find their neighbours once, and are read in periods."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._core.arrays import Ints, canonical_order, compact, first_rows, pair_codes
from .._core.errors import GeoElsaError, TooFewSites, counted, warn
from .._frames.groups import Groups
from .._frames.layer import Layer, Resolved
from .._frames.places import place_codes, warn_of_split_places
from .._frames.weights import matrix_among
from .._neighbors.blocks import Matrix
from .._neighbors.graphs import is_path
from .._neighbors.islands import Islands
from .._neighbors.options import Neighborhood
from .clock import Clock
from .periods import find_periods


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

    def __init__(self, layer: Layer, groups: Groups, time: Hashable) -> None:
        frame, self.time = layer.frame, time
        if not pd.api.types.is_hashable(time):
            raise GeoElsaError(f"time is the name of one column, not a {type(time).__name__}.")
        if time in groups.names:
            raise GeoElsaError(f"time names {time!r}, which by= must not name too. Take it out.")
        self.periods, self.times, self.walls = read_periods(frame, time)
        self.places = place_codes(frame)
        warn_of_split_places(frame, self.places, self.periods, [time, *groups.names])
        first = layer.located_rows[first_rows(self.places[layer.located_rows])]
        self._layer = layer.part(first)
        self._frame, self._groups = frame, groups.codes
        self.maps = pair_codes(groups.codes, self.periods)  # a number for each group and period

    def check(
        self,
        name: Hashable,
        rows: Ints,
        fix: str = "Keep groups such as pollutants apart with by=.",
    ) -> None:
        """Check the rows that are sites of a column, and warn of readings without a time."""
        frame, readings = self._frame, pair_codes(self.maps[rows], self.places[rows])
        if repeats := len(rows) - readings.max() - 1:
            example = self.times[self.periods[rows[np.bincount(readings)[readings].argmax()]]]
            raise GeoElsaError(
                f"{counted(repeats, 'row')} of {name!r} repeat a place and a time, as at "
                f"{example}. {fix} To take one value a place and time, use .elsa.aggregate(...) "
                "first.",
                "aggregate",
            )
        if lost := int(frame[name][self.periods < 0].notna().sum()):
            warn(f"No {self.time!r} for {counted(lost, 'reading')}, so they take no part.")
        if np.bincount(self.maps[rows]).max() > 1:  # else no two meet at all, which is said later
            warn_of_parts_apart(self.places[rows], self.periods[rows], self._groups[rows])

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


def read_periods(frame: pd.DataFrame, time: Hashable) -> tuple[Ints, pd.Index, pd.Index]:
    """Each row's period, the periods as dates or as numbers, and those by the local clock."""
    clock = Clock.of(frame, [time]).plain()
    times = clock.times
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


def warn_of_parts_apart(places: Ints, periods: Ints, groups: Ints) -> None:
    """Warn if parts of a network are read over one stretch of time, but never at one moment."""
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
        warn(
            f"{counted(int(late['size'].sum()), 'place')} never share a moment with the rest, so "
            "each part of the network is compared only with itself. Their stamps or their time "
            "zones differ. To put them into common periods with every=, use .elsa.aggregate(...) "
            "first.",
            "aggregate",
        )
