"""Join a table of ids to the stations or the polygons that they stand for."""

import re
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .._core.arrays import Array, Ints
from .._core.errors import GeoElsaError, counted, listed, warn
from .._frames.groups import is_constant
from .._frames.layer import as_list, attributes, get_column, match_name, require_geoframe
from .._variables.labels import plain
from .numbers import gaps_would_round

_IDS_THAT_TELL = 50_000
# The parts in which the Census Bureau's API gives an id, in order, and the digits of each.
_ID_PARTS = {
    "state": 2,
    "county": 3,
    "county subdivision": 5,
    "place": 5,
    "tract": 6,
    "block group": 1,
    "block": 4,
}
_COUNTRY = re.compile(r"^[A-Za-z]{2}[/:](?=\w)")
On = Hashable | Sequence[Hashable] | None


class _Pair(NamedTuple):
    """A column of the table and one of the places, and how many ids they share."""

    ours: Hashable
    theirs: Hashable
    shared: int


def join_places(table: pd.DataFrame, places: gpd.GeoDataFrame, on: On) -> gpd.GeoDataFrame:
    """The table's rows with their places, and then the places that have no row."""
    attrs, places = table.attrs, require_geoframe(places)
    table, places = _without_index(pd.DataFrame(table[attributes(table)])), _without_index(places)
    table = _with_whole_id(table)
    as_read, table = table, _without_countries(table, places)
    ours, theirs = _named_pair(table, places, on)
    if ours is None:
        pairs = _matching_pairs(table, places, theirs)
        wide, shared = _ids_in_header(table, places, theirs)
        if shared > max((pair.shared for pair in pairs), default=0):
            ours, theirs, table = wide, wide, _melted(table, places[wide])
            as_read = table
        elif not pairs and len(places) == 1 and on is None:
            return _at_one_place(as_read, places, attrs)
        else:
            ours, theirs = _best_pair(table, places, pairs)
    places = _one_row_a_place(places, theirs, table[ours])
    rows = _rows_of(table[ours], places[theirs])
    if (rows < 0).all():
        raise GeoElsaError(
            f"No id in {ours!r}, such as {_examples(table[ours])}, is in the places' {theirs!r}, "
            f"such as {_examples(places[theirs])}. Check on=, and that the files belong together."
        )
    if (lost := rows < 0).any():
        warn(
            f"Left out {counted(int(lost.sum()), 'row')} whose {ours!r} is not in the places' "
            f"{theirs!r}, such as {_examples(table[ours][lost])}."
        )
    result = _side_by_side(as_read[~lost], places, rows[~lost], ours, theirs)
    result.attrs = dict(attrs)
    return result


def _at_one_place(table: pd.DataFrame, place: gpd.GeoDataFrame, attrs: Any) -> gpd.GeoDataFrame:
    warn(
        "No column of the table has the id of the one place that was given, so all rows are "
        "put there."
    )
    result = _side_by_side(table, place, np.zeros(len(table), np.int64), "", None)
    result.attrs = dict(attrs)
    return result


def _without_index(frame: Any) -> Any:
    """A named index may hold the ids, so it becomes a column."""
    is_named = any(name is not None and name not in frame.columns for name in frame.index.names)
    return frame.reset_index(drop=not is_named)


def _id_parts(table: pd.DataFrame) -> dict[Hashable, int]:
    """The columns that together make a Census id, with the digits of each."""
    names = {str(name).lower(): name for name in table.columns}
    parts = {names[part]: digits for part, digits in _ID_PARTS.items() if part in names}
    are_codes = all(
        pd.Series(_as_ids(table[name].unique(), is_exact=True))
        .str.fullmatch(rf"\d{{1,{digits}}}")
        .all()
        for name, digits in parts.items()
    )
    return parts if are_codes and "state" in names and len(parts) > 1 else {}


def _with_whole_id(table: pd.DataFrame) -> pd.DataFrame:
    parts = _id_parts(table)
    if not parts or {"geoid", "geo_id"} & {str(name).lower() for name in table.columns}:
        return table
    padded = [pd.Series(_keys(table[name], True)).str.zfill(n) for name, n in parts.items()]
    return table.assign(geoid=padded[0].str.cat(padded[1:]))


def _without_countries(table: pd.DataFrame, places: pd.DataFrame) -> pd.DataFrame:
    """Ids such as LU/0101A without their country, if that merges none and the places have none."""

    def with_country(frame: pd.DataFrame) -> list[Hashable]:
        texts = (n for n in attributes(frame) if frame[n].ndim == 1 and frame[n].dtype.kind in "OU")
        firsts = {name: frame[name].iloc[:100].dropna().tolist() for name in texts}
        return [n for n, ids in firsts.items() if ids and all(_COUNTRY.match(str(i)) for i in ids)]

    for name in [] if with_country(places) else with_country(table):
        codes, ids = pd.factorize(table[name])
        bare = [_COUNTRY.sub("", str(whole)) for whole in ids]
        if len(set(bare)) == len(bare):
            table = table.copy(deep=False)
            table[name] = np.array([*bare, None], object)[codes]
    return table


def _examples(ids: pd.Series) -> str:
    return listed(map(plain, ids.drop_duplicates().iloc[:3]))


def _named_pair(table: pd.DataFrame, places: pd.DataFrame, on: On) -> tuple[Any, Any]:
    """The columns that ``on`` names. The table's is None if it has a column for each place."""
    names = as_list(on)
    if len(names) > 2:
        raise GeoElsaError("on takes one name, or two: the table's column and the places'.")
    if not names:
        return None, None
    ours, theirs = match_name(table, names[0]), match_name(places, names[-1])
    get_column(places, theirs)
    if len(names) == 1 and ours not in table.columns and _ids_in_header(table, places, theirs)[1]:
        return None, theirs
    return get_column(table, ours).name, theirs


def _as_ids(values: Any, is_exact: bool = False) -> pd.Index:
    """Distinct values as text, without what files lose or add: case, zeros in front, a prefix."""
    text = pd.Index([str(plain(value)).strip() for value in values], dtype=object)
    if is_exact or not len(text):
        return text
    return text.str.lower().str.replace(r"^(?:\d{3}\w{4}us(?=\d))?0*(?=.)", "", regex=True)


def _id_sets(
    frame: pd.DataFrame, names: Iterable[Hashable], most: int | None
) -> dict[Hashable, set[str]]:
    """The ids in each column that could hold some: text, or whole numbers."""
    matches = {}
    for name in names:
        column = frame[name]
        if (
            column.ndim > 1
            or column.dtype.kind in "bmM"
            or (column.dtype.kind == "f" and (column[:1000] % 1).any())
        ):
            continue
        with suppress(TypeError):  # lists and the like
            matches[name] = set(_as_ids(column.dropna().unique()[:most]))
    return matches


def _matching_pairs(
    table: pd.DataFrame, places: pd.DataFrame, only: Hashable | None
) -> list[_Pair]:
    """Best first."""
    known, pairs = _id_sets(places, attributes(places) if only is None else [only], None), []
    # A county's code tells a place only within one state, and a tract's within one county.
    varying = [name for name in _id_parts(table) if table[name].nunique() > 1]
    names = [name for name in table.columns if name not in varying[1:]]
    for ours, ids in _id_sets(table, names, _IDS_THAT_TELL).items():
        for theirs, others in known.items():
            shared = ids & others
            # Any counts or hours would meet a column that numbers the places, so ask for more.
            is_small = all(code.isdigit() and len(code) < 5 for code in shared)
            is_chance = (
                is_small
                and str(ours).lower() != str(theirs).lower()
                and len(shared) < 0.9 * len(ids)
            )
            is_key = len(others) >= min(2, len(places))
            if (
                shared
                and 2 * len(shared) >= min(len(ids), len(others))
                and is_key
                and not is_chance
            ):
                pairs.append(_Pair(ours, theirs, len(shared)))
    return sorted(pairs, key=lambda pair: (-pair.shared, places[pair.theirs].duplicated().sum()))


def _best_pair(table: pd.DataFrame, places: pd.DataFrame, pairs: list[_Pair]) -> tuple[Any, Any]:
    """Pairs that give the same join, such as an id with and without its prefix, are no rivals."""
    if not pairs:
        raise GeoElsaError(
            f"No column of the table ({listed(table.columns, 5)}) has the ids of the places "
            f"({listed(attributes(places), 5)}). Check that the files belong together, or name "
            'the two columns, as in on=("county_id", "GEOID").'
        )
    best, *others = pairs
    shapes = pd.factorize(shapely.to_wkb(places.geometry.to_numpy()[:]))[0]
    rows = _rows_of(table[best.ours], places[best.theirs])
    for other in others:
        if (
            other.shared < 0.8 * best.shared
            or places[other.theirs].nunique() < places[best.theirs].nunique()
        ):
            continue
        rival = _rows_of(table[other.ours], places[other.theirs])
        if ((shapes[rival] != shapes[rows]) & (rival >= 0) & (rows >= 0)).any():
            raise GeoElsaError(
                "The table meets the places in two ways that disagree. Choose "
                f"on={best[:2]!r} or on={other[:2]!r}."
            )
    return best.ours, best.theirs


def _keys(ids: pd.Series, is_exact: bool) -> Array:
    """For each row its id as text, or None."""
    codes, distinct = pd.factorize(ids)
    return np.append(_as_ids(distinct, is_exact).to_numpy(object), np.array([None]))[codes]


def _must_be_exact(ids: pd.Series) -> bool:
    """Whether only their case or their zeros tell some ids apart."""
    return not _as_ids(ids.dropna().unique()).is_unique


def _rows_of(ids: pd.Series, known: pd.Series) -> Ints:
    """The first place that has each id, or -1."""
    is_exact = _must_be_exact(known)
    first = pd.Series(_keys(known, is_exact)).dropna().drop_duplicates()
    codes, distinct = pd.factorize(ids)
    positions = pd.Index(first, dtype=object).get_indexer(_as_ids(distinct, is_exact))
    return np.r_[np.r_[first.index, -1][positions], -1].astype(np.int64)[codes]


def _one_row_a_place(places: gpd.GeoDataFrame, key: Hashable, ids: pd.Series) -> gpd.GeoDataFrame:
    """A list of stations may repeat each one, for its monitors. Its geometry must then agree."""
    is_repeat = places[key].duplicated() & places[key].notna()
    if not is_repeat.any():
        return places
    first = _rows_of(places[key], places[key])
    first = np.where(first < 0, np.arange(len(places)), first)
    shapes = shapely.to_wkb(places.geometry.to_numpy()[:])
    is_other = shapes != shapes[first]
    if (is_torn := is_other & np.isin(first, _rows_of(ids, places[key]))).any():
        raise GeoElsaError(
            f"In the places, {key!r} has {_examples(places[key][is_torn])} for two places. Choose "
            "ids that are unique with on=, or merge the parts of a place with .dissolve(...)."
        )
    first_alike = np.where(is_other, np.arange(len(places)), first)
    constant = [
        n
        for n in places
        if places[n].dtype.name == "geometry" or is_constant(places[n], first_alike)
    ]
    return places[constant][first_alike == np.arange(len(places))].reset_index(drop=True)


def _ids_in_header(
    table: pd.DataFrame, places: pd.DataFrame, only: Hashable | None
) -> tuple[Any, int]:
    """The places' column whose ids most of the table's columns are named after, and how many."""
    header = set(_as_ids(table.columns))
    known = _id_sets(places, attributes(places) if only is None else [only], None)
    shared = {
        name: len(ids & header)
        for name, ids in known.items()
        if 2 * len(ids & header) >= max(3, min(len(header), len(ids)))
    }
    return max(shared.items(), key=lambda entry: entry[1], default=(None, 0))


def _melted(table: pd.DataFrame, ids: pd.Series) -> pd.DataFrame:
    """From a column a station to a row a reading."""
    is_known = _rows_of(table.columns.to_series(), ids) >= 0
    forms = [re.sub(r"[^\W\d]", "a", re.sub(r"\d", "9", str(name))) for name in table.columns]
    with_digits = {
        form for form, known in zip(forms, is_known, strict=True) if known and "9" in form
    }
    # A station that the places lack looks like the others, or else stands among them.
    is_among = np.maximum.accumulate(is_known) & np.maximum.accumulate(is_known[::-1])[::-1]
    is_station = is_among | np.isin(forms, list(with_digits))
    keys, stations = table.loc[:, ~is_station], table.loc[:, is_station]
    long = keys.rename(columns={"value": "value_2", ids.name: f"{ids.name}_2"})
    long = long.iloc[np.repeat(np.arange(len(table)), stations.shape[1])].reset_index(drop=True)
    long.insert(0, ids.name, np.tile(stations.columns.to_numpy(object), len(table)))
    return long.assign(value=stations.to_numpy().ravel())


def _side_by_side(
    table: pd.DataFrame, places: gpd.GeoDataFrame, rows: Ints, ours: Hashable, theirs: Hashable
) -> gpd.GeoDataFrame:
    rows = np.r_[rows, np.flatnonzero(np.bincount(rows, minlength=len(places)) == 0)]
    if long := {n: c.convert_dtypes().dtype for n, c in table.items() if gaps_would_round(c)}:
        table = table.astype(long)
    table = table.reset_index(drop=True).reindex(range(len(rows)))
    places = places.iloc[rows].reset_index(drop=True)
    if str(ours).lower() == str(theirs).lower():  # the places have the id in its proper form
        table[ours], places = places[theirs], places.drop(columns=theirs)
    geometry = places.geometry.name
    table = table.rename(columns={geometry: f"{geometry}_2"})
    taken = {str(name).lower() for name in table.columns}
    places = places.rename(
        columns={n: f"{n}_place" for n in attributes(places) if str(n).lower() in taken}
    )
    return gpd.GeoDataFrame(pd.concat([table, places], axis=1), geometry=geometry)
