"""The places of a long table, in which each has many rows."""

import re
from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .._core import parallel
from .._core.arrays import Array, Floats, Ints, compact, first_rows, has_repeats, pair_codes
from .._core.errors import TooFewSites, counted, listed, warn
from .._neighbors.geometry import Geometry, read_geometry, same_place
from .._neighbors.space import Space
from .._variables.labels import plain
from .groups import group_rows, is_constant
from .layer import attributes
from .origins import result_columns
from .record import KEY

# Two geometries are one place if they are within so many metres, and this share of the spacing.
_SLIGHT, _SLIGHT_SHARE = 500.0, 0.2
_PLACES_THAT_TELL = 2000
_ID_NAME = re.compile(r"(^|[\W_])(id|code|fips|geoid|station|site|name)($|[\W_])", re.IGNORECASE)


def place_codes(frame: gpd.GeoDataFrame) -> Ints:
    """In the order in which the places first come, and -1 without a geometry."""
    shapes = np.asarray(frame.geometry.array)
    codes: Ints | slice = slice(None)
    if not len(shapes):
        raise TooFewSites("The frame has no rows. Check the filter that made it.")
    # Joins and `read` give a station's rows the very same object, which then tells its place.
    if has_repeats(_identities(shapes[:: max(1, len(shapes) // 20_000)])):
        codes = same_object = pd.factorize(_identities(shapes))[0]
        shapes = shapes[first_rows(same_object)]
    geometry, located = read_geometry(shapes, Space(frame.crs))
    if geometry.shapes is None:
        places = same_place(geometry.points.x, geometry.points.y)
    else:
        places = pd.factorize(shapely.to_wkb(shapely.normalize(geometry.shapes)))[0]
    return compact(np.where(located, places, -1))[0][codes]


def _identities(objects: Array) -> Ints:
    """A number for each object. Its bytes in the array serve, 100 times as fast as ``id``."""
    return np.frombuffer(objects.tobytes(), np.intp)


def places_by_id(frame: gpd.GeoDataFrame, ids: list[Any], order: Ints) -> tuple[Ints, Ints]:
    """Each row's place as some columns name it, and for each place the row of its latest geometry.

    ``order`` ranks the rows in time. A place that has no geometry at all is -1.
    """
    shapes, places = place_codes(frame), group_rows(frame, ids)[0]
    visits = pair_codes(places, shapes)
    last = _latest_rows(visits, order)  # a row for each place and geometry
    latest = np.full(places.max() + 2, -1)
    latest[places[last]] = last
    _warn_of_moves(frame, ids, last, latest[places[last]])
    return compact(latest[places])


def _latest_rows(sets: Ints, order: Ints) -> Ints:
    """The latest row of each set, from early to late."""
    rows, last = np.flatnonzero(sets >= 0), np.full(sets.max() + 1, -1)
    np.maximum.at(last, sets[rows], (order[rows] + 1) * len(sets) + rows)
    return np.sort(last) % len(sets)


def _warn_of_moves(frame: gpd.GeoDataFrame, ids: list[Any], rows: Ints, latest: Ints) -> None:
    if (rows == latest).all():
        return
    both, distinct = compact(np.r_[rows, latest])
    geometry, (earlier, later) = _geometry(frame, distinct), np.split(both, 2)
    moves, reach = _moves(geometry, earlier, later, np.unique(later))
    if len(far := np.unique(latest[moves > reach])):
        names = frame[ids[0]].iloc[far].map(plain)
        warn(
            f"{counted(len(far), 'place')} moved far, such as {listed(names, 3)}. Each has all its "
            f"readings at its latest geometry. Check that {listed(ids)} stands for one place."
        )


def find_places(
    frame: gpd.GeoDataFrame, moments: Ints | None, in_use: list[Any]
) -> tuple[Ints, Ints]:
    """Each row's place, and for each place the row that has its geometry.

    One id at geometries that differ slightly is one place, at its latest. ``moments`` rank the rows
    in time.
    """
    places = place_codes(frame)
    first = first_rows(places)
    for name in (name for name in attributes(frame) if name not in in_use):
        if frame[name].ndim > 1 or frame[name].dtype.kind in "bmM":
            continue
        with suppress(TypeError):  # lists and the like
            ids = pd.factorize(frame[name].iloc[first])[0]
            if _look_like_one(frame, first, ids, name) and not _meet(places, ids, moments):
                return _joined(frame, places, ids, 0 * places if moments is None else moments, name)
    return places, first


def _joined(
    frame: gpd.GeoDataFrame, places: Ints, ids: Ints, order: Ints, name: Hashable
) -> tuple[Ints, Ints]:
    """Each place goes to the latest of those with its id, unless that is far off."""
    first, by_time = first_rows(places), places[_latest_rows(places, order)]
    latest, own = np.zeros(ids.max() + 2, np.int64), np.arange(len(ids))
    latest[ids[by_time]] = by_time
    heads = np.where(ids < 0, own, latest[ids])
    moves, reach = _moves(_geometry(frame, first), own, heads, np.unique(heads))
    heads = np.where(moves <= reach, heads, own)
    if len(split := np.unique(heads[heads != own])):
        warn(
            f"Column {name!r} has {counted(len(split), 'id')}, such as "
            f"{plain(frame[name].iloc[first[split[0]]])!r}, at geometries that differ slightly. "
            "Each "
            f"is taken as one place, at its latest. In aggregate, place={name!r} confirms that."
        )
    codes, kept = pd.factorize(heads)
    return np.append(codes, -1)[places], first[kept]


def _look_like_one(frame: gpd.GeoDataFrame, rows: Ints, ids: Ints, name: Hashable) -> bool:
    """Whether the places that share an id are mostly much nearer than those that do not."""
    heads = first_rows(ids)
    others = np.flatnonzero((ids >= 0) & (np.r_[heads, 0][ids] != np.arange(len(ids))))
    if not len(others) or (len(heads) < 3 and not _ID_NAME.search(str(name))):
        return False
    others = others[:: len(others) // _PLACES_THAT_TELL + 1]
    some = heads[:: len(heads) // _PLACES_THAT_TELL + 1]
    codes, distinct = compact(np.r_[others, heads[ids[others]], some])
    earlier, later, spaced = np.split(codes, [len(others), 2 * len(others)])
    moves, reach = _moves(_geometry(frame, rows[distinct]), earlier, later, spaced, len(heads))
    return bool(np.mean(moves <= reach) >= 0.5)


def _meet(places: Ints, ids: Ints, moments: Ints | None) -> bool:
    """Whether the places that share an id are mostly read at the same times, as neighbours are."""
    if moments is None:
        return False
    shared = np.r_[ids, -1][places]
    rows = np.flatnonzero((shared >= 0) & (np.bincount(ids + 1)[shared + 1] > 1))
    apart, together = (
        pair_codes(codes[rows], moments[rows]).max() + 1 for codes in (places, shared)
    )
    return bool(together < 0.8 * apart)


def _geometry(frame: gpd.GeoDataFrame, rows: Ints) -> Geometry:
    shapes = np.asarray(frame.geometry.array)[rows]
    return read_geometry(shapes, Space(frame.crs))[0]


def _moves(
    geometry: Geometry, earlier: Ints, later: Ints, spaced: Ints, count: int = 0
) -> tuple[Floats, Any]:
    """How far some geometries are from their later ones, and how far would still be slight.

    ``spaced`` are different places, or a sample of ``count`` such.
    """
    from scipy.spatial import KDTree

    points = geometry.points
    moves, metres = points.distances(earlier, points, later), geometry.space.metres
    if "polygons" in geometry.kinds:  # a new vintage shifts the centre by a share of the width
        west, south, east, north = geometry.bounds[later].T
        return moves, 0.5 * _SLIGHT_SHARE * geometry.space.between(west, south, east, north)
    reach = [] if metres is None else [_SLIGHT / metres]
    if len(spaced) > 1:
        axes = np.column_stack(points.take(spaced).axes)
        spacing = np.median(KDTree(axes).query(axes, [2])[0])
        reach.append(_SLIGHT_SHARE * spacing * min(len(spaced) / max(count, 1), 1) ** 0.5)
    return moves, min(reach, default=0.0)


def levels_as_columns(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """So that named levels of the index, such as a station's id, outlast the merging of rows."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(levels) if levels else frame


def varying_columns(frame: gpd.GeoDataFrame, first: Ints, in_use: list[Any]) -> list[Any]:
    """Those in which some row differs from the ``first`` row of its group."""
    others = [name for name in frame.columns if name not in (*in_use, frame.geometry.name)]
    columns = [frame[name] for name in others]
    stays = parallel.run(
        lambda column: column.ndim == 1 and is_constant(column, first), columns, "Columns"
    )
    return [name for name, is_same in zip(others, stays, strict=True) if not is_same]


def one_row_each(frame: gpd.GeoDataFrame, places: Ints, dropped: list[Any]) -> gpd.GeoDataFrame:
    """The columns, and the named levels of the index, that are constant at each place."""
    frame = levels_as_columns(frame)
    frame = frame.drop(columns=[*dropped, *result_columns(frame)])
    if places.min() < 0:
        frame, places = frame[places >= 0], places[places >= 0]
    first = first_rows(places)
    result = frame.iloc[first].drop(columns=varying_columns(frame, first[places], []))
    result.attrs = {key: value for key, value in result.attrs.items() if key != KEY}
    return result.reset_index(drop=True)
