"""Which of a frame's rows took part in an analysis and why the others did not, for the record."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from .._core.arrays import Bools, Ints
from .._core.errors import GeoElsaError
from .._neighbors.geometry import Geometry, same_place
from .._neighbors.options import TOUCHING
from .._neighbors.space import Space
from .._variables.labels import is_no_class
from .._variables.scales import Scale
from .layer import Layer, column_or_level
from .record import Call, Record, Sample, recorded_labels

TOO_SMALL = "in groups that were too small"


def sample_of(
    layer: Layer,
    rows: Ints,
    scales: Sequence[Scale],
    by: Sequence[Hashable] = (),
    sizes: Ints | None = None,
    times: Sequence[Hashable] = (),
) -> Sample:
    """The sample of the rows that were analysed. ``sizes`` are their numbers of neighbours."""
    frame, record, keys = layer.frame, Record.on(layer.frame), [*by, *times]
    read = [name for scale in scales for name in (scale.column, *scale.options.other_columns)]
    geometry, maps = layer.geometry(rows), sites_by_group(frame, by, rows) if by else None
    sample = replace(
        Sample.in_space(layer.space),
        has_centroids=geometry.shapes is not None,
        sites=len(rows),
        places=_count_places(geometry) if keys else None,
        groups=len(maps) if maps else None,
        maps=maps,
        left_out=left_out(frame, layer.located, rows, scales, keys),
        preparation=record.preparation_of(read) if record else [],
    )
    return sample if sizes is None else sample.with_neighbors(np.bincount(sizes))


def sites_by_group(frame: pd.DataFrame, by: Sequence[Hashable], rows: Ints) -> dict[str, int]:
    """How many of some rows each group has, under its keys as text."""
    if not by:
        return {"": len(rows)}
    keys = pd.DataFrame({i: column_or_level(frame, name).array[rows] for i, name in enumerate(by)})
    counts = keys.value_counts(sort=False).sort_index()
    return {", ".join(map(str, key)): count for key, count in counts.items() if count}


def require_same_crs(frame: pd.DataFrame, call: Call, method: str) -> None:
    """Refuse a result that was reprojected, unless its neighbours only touch."""
    rule, made_in = call.neighborhood, call.sample and call.sample.crs
    only_touch = rule.contiguity in TOUCHING and not (rule.tolerance or rule.islands)
    if (
        made_in
        and not (only_touch or rule.cell)
        and made_in != Sample.in_space(Space(frame.crs)).crs
    ):
        raise GeoElsaError(
            f"The result found its neighbours in {made_in}, and the frame now has another CRS, in "
            f"which they would be others. Call {method} before .to_crs(...), or pass weights=."
        )


def require_whole_maps(frame: pd.DataFrame, call: Call, sites: Ints, method: str) -> None:
    """Refuse a result that has lost some of its sites, unless only whole groups are gone."""
    known, sample = recorded_labels(frame), call.sample
    if sample is None:  # of a release that recorded only the rows
        is_whole = (record := Record.on(frame)) is None or record.rows in (None, len(frame))
    elif sample.maps and len(sites) != sum(sample.maps.values()):
        counts = sites_by_group(frame, [known[name] for name in call.by if name in known], sites)
        is_whole = counts.items() <= sample.maps.items()
    else:
        is_whole = bool(sample.maps) or len(sites) in (sample.sites, sample.places)
    if not is_whole:
        raise GeoElsaError(
            f"The frame no longer has the rows that the result was made from, so {method} would "
            "find other neighbours. Call it on the whole result, and select rows afterwards."
        )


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
    if any(scale.options.covariates for scale in scales):
        yield "without a residual", np.ones(len(rows), bool)
    yield TOO_SMALL, np.ones(len(rows), bool)
