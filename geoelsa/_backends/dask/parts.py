"""The little of each row that the analysis needs, in a form that is cheap to send."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely

from ..._core.arrays import Array, Ints
from ..._core.workers import Workers
from ..._neighbors.geometry import Geometry, Points, read_geometry
from ..._neighbors.space import Space
from ..._variables.scales import Scale, clean
from ..reductions import Values


@dataclass(frozen=True)
class Sites:
    """``addresses`` hold each site's partition, and its place among the sites there."""

    points: Points
    shapes: Array | None
    column: pd.Series
    addresses: Ints

    def __len__(self) -> int:
        return len(self.points)

    @property
    def geometry(self) -> Geometry:
        return Geometry(self.points.space, self.shapes, self.points)

    def take(self, sites: Array) -> "Sites":
        shapes = None if self.shapes is None else self.shapes[sites]
        column = self.column.iloc[sites].reset_index(drop=True)
        return Sites(self.points.take(sites), shapes, column, self.addresses[sites])

    @staticmethod
    def join(parts: Sequence["Sites"]) -> "Sites":
        parts = [part for part in parts if len(part)] or parts[:1]
        x, y = (np.concatenate([getattr(p.points, axis) for p in parts]) for axis in "xy")
        has_shapes = any(part.shapes is not None for part in parts)
        return Sites(
            replace(parts[0].points, x=x, y=y),
            np.concatenate([part.geometry.as_shapes() for part in parts]) if has_shapes else None,
            pd.concat([part.column for part in parts], ignore_index=True),
            np.concatenate([part.addresses for part in parts]),
        )


@dataclass(frozen=True)
class Partition:
    sites: Sites
    values: Values
    kinds: frozenset[str]
    rows: int
    checksum: int


@dataclass(frozen=True)
class Reader:
    scale: Scale
    space: Space
    keep_shapes: bool

    def site_rows(self, frame: pd.DataFrame) -> tuple[Ints, int]:
        """The rows that are sites, and a checksum of them."""
        return self._read(frame)[:2]

    def partition(self, frame: pd.DataFrame, number: int) -> Partition:
        rows, checksum, geometry, column, infinite = self._read(frame)
        geometry, column = geometry.take(rows), column.iloc[rows].reset_index(drop=True)
        parents = [
            frame[name].iloc[rows].reset_index(drop=True)
            for name in self.scale.options.parent_columns
        ]
        addresses = (number << 32) + np.arange(len(rows))
        sites = Sites(
            geometry.points, geometry.shapes if self.keep_shapes else None, column, addresses
        )
        kinds = geometry.kinds if len(rows) else frozenset()
        return Partition(sites, Values(column, parents, infinite), kinds, len(frame), checksum)

    def _read(self, frame: pd.DataFrame) -> tuple[Ints, int, Geometry, pd.Series, int]:
        # A partition that is made again, after a shuffle or the loss of a worker, may have its
        # rows in another order. So sites are ordered by their content, never by their position.
        shapes = np.asarray(frame.geometry.array)
        geometry, located = read_geometry(shapes, self.space, Workers.serial())
        column, present, infinite = clean(frame[self.scale.column], self.scale)
        rows = np.flatnonzero(present & located)
        if geometry.shapes is None:
            place = {"x": geometry.points.x[rows], "y": geometry.points.y[rows]}
        else:
            place = {"shape": shapely.to_wkb(shapes[rows])}
        content = pd.DataFrame({**place, "value": column.array[rows]})
        hashes = pd.util.hash_pandas_object(content, index=False).to_numpy()
        return rows[np.argsort(hashes)], int(hashes.sum()), geometry, column, infinite
