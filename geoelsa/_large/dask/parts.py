"""The little of each row that the analysis needs, in a form that is cheap to send."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from ..._core.arrays import Array, Bools, Ints
from ..._frames.sample import left_out
from ..._neighbors.geometry import Geometry, Points, read_geometry
from ..._neighbors.space import Space
from ..._variables.scales import DataFaults, Scale, clean
from ..reductions import Readings


@dataclass(frozen=True)
class Batch:
    """``addresses`` hold each site's partition, and its place among the sites there."""

    points: Points
    shapes: Array | None
    columns: tuple[pd.Series, ...]
    addresses: Ints

    def __len__(self) -> int:
        return len(self.points)

    @property
    def geometry(self) -> Geometry:
        return Geometry(self.points.space, self.shapes, self.points)

    def take(self, sites: Array) -> "Batch":
        shapes = None if self.shapes is None else self.shapes[sites]
        columns = tuple(column.iloc[sites].reset_index(drop=True) for column in self.columns)
        return Batch(self.points.take(sites), shapes, columns, self.addresses[sites])

    @staticmethod
    def join(parts: Sequence["Batch"]) -> "Batch":
        parts = [part for part in parts if len(part)] or parts[:1]
        x, y = (np.concatenate([getattr(p.points, axis) for p in parts]) for axis in "xy")
        columns = zip(*(part.columns for part in parts), strict=True)
        has_shapes = any(part.shapes is not None for part in parts)
        return Batch(
            replace(parts[0].points, x=x, y=y),
            np.concatenate([part.geometry.as_shapes() for part in parts]) if has_shapes else None,
            tuple(pd.concat(column, ignore_index=True) for column in columns),
            np.concatenate([part.addresses for part in parts]),
        )


@dataclass(frozen=True)
class Partition:
    sites: Batch
    readings: Readings
    kinds: frozenset[str]
    rows: int
    checksum: int
    doubtful: int  # see unwrap
    left_out: dict[str, int]
    has_centroids: bool


class _Content(NamedTuple):
    rows: Ints  # those that are sites
    located: Bools
    checksum: int
    geometry: Geometry
    columns: tuple[pd.Series, ...]
    faults: tuple[DataFaults, ...]


@dataclass(frozen=True)
class Reader:
    scales: tuple[Scale, ...]
    space: Space
    keep_shapes: bool
    origin_is_stray: bool = False

    def site_rows(self, frame: pd.DataFrame) -> tuple[Ints, int]:
        """The rows that are sites, and a checksum of them."""
        content = self._read(frame)
        return content.rows, content.checksum

    def partition(self, frame: pd.DataFrame, number: int) -> Partition:
        """All that the analysis needs of one partition."""
        rows, located, checksum, geometry, columns, faults = self._read(frame)
        geometry, doubtful = geometry.take(rows), geometry.doubtful
        columns = tuple(column.iloc[rows].reset_index(drop=True) for column in columns)
        parents = [
            [frame[name].iloc[rows].reset_index(drop=True) for name in scale.options.parent_columns]
            for scale in self.scales
        ]
        addresses = (number << 32) + np.arange(len(rows))
        sites = Batch(
            geometry.points, geometry.shapes if self.keep_shapes else None, columns, addresses
        )
        kinds = geometry.kinds if len(rows) else frozenset()
        return Partition(
            sites,
            Readings(columns, parents, faults),
            kinds,
            len(frame),
            checksum,
            doubtful,
            left_out(frame, located, rows, self.scales),
            bool(len(rows)) and geometry.shapes is not None,
        )

    def _read(self, frame: pd.DataFrame) -> _Content:
        # A partition that is made again, after a shuffle or the loss of a worker, may have its
        # rows in another order. So sites are ordered by their content, never by their position.
        shapes = np.asarray(frame.geometry.array)
        geometry, located = read_geometry(shapes, self.space, self.origin_is_stray)
        cleaned = (clean(frame[scale.column], scale) for scale in self.scales)
        columns, present, faults = zip(*cleaned, strict=True)
        rows = np.flatnonzero(np.all([located, *present], axis=0))
        if geometry.shapes is None:
            place = [geometry.points.x[rows], geometry.points.y[rows]]
        else:
            place = [shapely.to_wkb(shapes[rows])]
        content = pd.DataFrame(
            dict(enumerate([*place, *(column.array[rows] for column in columns)]))
        )
        hashes = pd.util.hash_pandas_object(content, index=False).to_numpy()
        return _Content(
            rows[np.argsort(hashes)], located, int(hashes.sum()), geometry, columns, faults
        )
