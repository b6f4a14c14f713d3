"""The groups and periods of a result, which are never drawn over each other."""

from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .._core.arrays import Bools, Ints
from .._core.errors import warn
from .._frames.groups import count_repeats, group_rows, separating_column
from .._frames.origins import Origin
from .._frames.record import Record, recorded_labels
from .._frames.words import spell_times
from .._neighbors.geometry import read_geometry
from .._neighbors.space import Space


class Grouping(NamedTuple):
    """Which rows are drawn together."""

    codes: Ints  # for each row, or -1
    labels: list[str]
    names: list[Any]  # the columns that make it
    titles: list[str]  # the labels as a reader would write them

    @classmethod
    def by(cls, frame: pd.DataFrame, names: list[Any]) -> "Grouping":
        """A group for each combination of some columns' values."""
        if not names:
            return cls(np.zeros(len(frame), np.int64), [""], [], [""])
        codes, keys, labels = group_rows(frame, names)
        words = (spell_times(pd.Index(keys.iloc[:, place])) for place in range(len(names)))
        return cls(codes, labels, names, list(map(", ".join, zip(*words, strict=True))))

    def masks(self) -> dict[str, Bools]:
        """The rows of each group."""
        return {label: self.codes == code for code, label in enumerate(self.labels)}

    def spread_evenly(self, count: int) -> "Grouping":
        """So many of the groups, from the first to the last."""
        kept = np.unique(np.linspace(0, len(self.labels) - 1, count).round().astype(int))
        codes = np.full(len(self.labels) + 1, -1)
        codes[kept] = np.arange(len(kept))
        labels, titles = ([texts[group] for group in kept] for texts in (self.labels, self.titles))
        return Grouping(codes[self.codes], labels, self.names, titles)


def recorded_names(frame: pd.DataFrame, origin: Origin) -> list[Any]:
    """The columns that ``by=`` and ``time=`` named, as far as the frame still has them."""
    record, known = Record.on(frame), recorded_labels(frame)
    if (call := origin.call or (record.latest if record else None)) is None:
        return []
    names = [*call.by, *call.times]
    return [known[name] for name in names if name in known]


def recorded_groups(frame: pd.DataFrame, origin: Origin) -> Grouping:
    """The groups and periods of the call, or else the layers that would hide each other."""
    grouping = Grouping.by(frame, recorded_names(frame, origin))
    return _apart(frame, grouping) if isinstance(frame, gpd.GeoDataFrame) else grouping


def _apart(frame: gpd.GeoDataFrame, grouping: Grouping) -> Grouping:
    """A merge, a join or a CSV file drops the record, which named the groups."""
    (codes, labels, names, _), shapes = grouping, frame.geometry.to_numpy()[:]
    rows = np.flatnonzero(~shapely.is_missing(shapes) & ~shapely.is_empty(shapes) & (codes >= 0))
    sites, places = read_geometry(shapes[rows], Space(None))[0].places()
    if 2 * count_repeats(places, codes[rows[sites]]) <= len(sites):
        return grouping
    name = separating_column(frame, rows[sites], places, codes[rows[sites]])
    if name is not None:
        warn(f"Most places have several rows, so each {name!r} is drawn apart.")
        return Grouping.by(frame, [*names, name])
    warn(
        "Most places have several rows, and no column tells them apart. They are drawn apart in "
        "the order of the rows, which may mix groups: keep the column that by= named."
    )
    places = pd.Series(shapely.to_wkb(shapes))
    depth = places.groupby([places, codes]).cumcount().fillna(0).to_numpy(np.int64)
    layers = range(depth.max() + 1)
    labels = [
        f"{label} Row {layer + 1} of each place".strip() for label in labels for layer in layers
    ]
    return Grouping(np.where(codes < 0, -1, codes * len(layers) + depth), labels, names, labels)
