"""Which of a frame's rows took part in an analysis and why the others did not, for the record."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from .._core.arrays import Bools, Ints
from .._neighbors.geometry import Geometry, same_place
from .._variables.labels import is_no_class
from .._variables.scales import Scale
from .layer import Layer, column_or_level
from .record import Record, Sample

TOO_SMALL = "in groups that were too small"


def sample_of(
    layer: Layer,
    rows: Ints,
    scales: Sequence[Scale],
    by: Sequence[Hashable] = (),
    sizes: Ints | None = None,
    time: Hashable | None = None,
) -> Sample:
    """The sample of the rows that were analysed. ``sizes`` are their numbers of neighbours."""
    frame, record, keys = layer.frame, Record.on(layer.frame), [*by, *[time] * (time is not None)]
    read = [name for scale in scales for name in (scale.column, *scale.options.other_columns)]
    geometry = layer.geometry(rows)
    sample = replace(
        Sample.in_space(layer.space),
        has_centroids=geometry.shapes is not None,
        sites=len(rows),
        places=_count_places(geometry) if keys else None,
        groups=len(_keys(frame, by).iloc[rows].drop_duplicates()) if by else None,
        left_out=left_out(frame, layer.located, rows, scales, keys),
        preparation=record.preparation_of(read) if record else [],
    )
    return sample if sizes is None else sample.with_neighbors(np.bincount(sizes))


def _keys(frame: pd.DataFrame, names: Sequence[Hashable]) -> pd.DataFrame:
    return pd.DataFrame({i: column_or_level(frame, name).array for i, name in enumerate(names)})


def _count_places(geometry: Geometry) -> int:
    if geometry.shapes is None:
        return int(same_place(geometry.points.x, geometry.points.y).max(initial=-1)) + 1
    return len(pd.DataFrame(geometry.bounds).drop_duplicates())


def left_out(
    frame: pd.DataFrame,
    located: Bools,
    rows: Ints,
    scales: Sequence[Scale],
    keys: Sequence[Hashable] = (),
) -> dict[str, int]:
    """How many other rows there are than some. Each counts under the first reason that it has."""
    if len(rows) == len(frame):
        return {}
    others, counts = np.delete(np.arange(len(frame)), rows), {}
    is_open = np.ones(len(others), bool)
    for reason, applies in _reasons(frame, located, others, scales, keys):
        if count := int(np.count_nonzero(applies & is_open)):
            counts[reason] = count
        is_open &= ~applies
    return counts


def _reasons(
    frame: pd.DataFrame,
    located: Bools,
    rows: Ints,
    scales: Sequence[Scale],
    keys: Sequence[Hashable],
) -> Iterator[tuple[str, Bools]]:
    def values(name: Hashable) -> pd.Series:
        return column_or_level(frame, name).iloc[rows]

    def lacking(name: Hashable) -> tuple[str, Bools]:
        column = values(name)
        if column.dtype.kind in "iuf":
            return f"without a value of {name}", ~np.isfinite(
                column.to_numpy(float, na_value=np.nan)
            )
        codes, labels = pd.factorize(column)
        return f"without a value of {name}", np.array([*map(is_no_class, labels), True])[codes]

    yield "without a geometry", ~located[rows]
    yield from map(lacking, keys)
    for scale in scales:
        yield from map(lacking, [scale.column, *scale.options.other_columns])
        if (people := scale.options.population) is not None:
            yield f"where {people} is 0", (values(people) == 0).to_numpy(bool, na_value=False)
    yield TOO_SMALL, np.ones(len(rows), bool)
