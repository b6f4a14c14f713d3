"""Join a table of ids to the stations or the polygons that they stand for."""

import re
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .._core.arrays import Array, Ints, compact, first_rows
from .._core.checks import in_any_case
from .._core.errors import GeoElsaError, counted, listed, warn
from .._frames.groups import is_constant, is_time_column
from .._frames.layer import as_list, attributes, get_column, match_name, require_geoframe
from .._variables.labels import plain
from .headers import is_id_name
from .numbers import gaps_would_round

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
_REGION = re.compile(
    r"(^|[\W_])(state|statefp|county|countyfp|regi[oó]n|prov\w*|ent|entidad|uf|dep|dept|d[ée]partement"
    r"|bundesland|canton|country)(a|_?(code|id|fips|name))?$",
    re.IGNORECASE,
)
_LEVEL = re.compile(r"(geo\w*?|area|sum\w*?)?[ _]?lev(el)?|n[ií]vel|niveau|ebene", re.IGNORECASE)
_GUARD = r"""^'|^="|"$"""  # which keeps an id text in a spreadsheet
_PREFIX = (
    r"^(?:\d{3}\w{4}us(?=\d)|[a-z]{2}[/:](?=\w))?0*(?=.)"  # of the Census, a country, or zeros
)
Key = list[Hashable]  # the columns that together identify a place
On = Hashable | Sequence[Hashable] | None


class _Pair(NamedTuple):
    """A column of the table and one of the places, and how many ids they share."""

    ours: Hashable
    theirs: Hashable
    shared: int


def join_places(table: pd.DataFrame, places: gpd.GeoDataFrame, on: On) -> gpd.GeoDataFrame:
    """The table's rows with their places, and then the places that have no row."""
    attrs, places = dict(table.attrs), _without_index(require_geoframe(places))
    table = _with_whole_id(_without_index(pd.DataFrame(table[attributes(table)])))
    ours, theirs = _named_columns(table, places, on)
    if not ours:
        candidates = theirs or attributes(places)
        pairs = _matching_pairs(table, places, candidates)
        wide, shared = _ids_in_header(table, places, candidates)
        if shared > max((pair.shared for pair in pairs), default=0):
            ours, theirs, table = [wide], [wide], _melted(table, places[wide])
        elif pairs or len(places) > 1 or on is not None:
            ours, theirs = ([name] for name in _best_pair(table, places, pairs))
    if ours:
        ours, theirs = _with_regions(table, places, ours, theirs, on is None)
        ids, known = _joint_ids(table[ours], places[theirs])
        places, known = _one_row_a_place(places, known, ids)
        rows = _rows_of(ids, known)
        _report_lost(ids[rows < 0], known, len(ids))
        _warn_of_totals(table[rows >= 0].drop(columns=ours), rows[rows >= 0], known)
    else:
        warn("No column of the table has the id of the one place, so all rows are put there.")
        rows = np.zeros(len(table), np.int64)
    result = _side_by_side(
        table[rows >= 0], places, rows[rows >= 0], zip(ours, theirs, strict=True)
    )
    result.attrs = attrs
    return result


def _report_lost(lost: pd.Series, known: pd.Series, size: int) -> None:
    absent = f"{lost.name} is not in the places' {known.name}, such as {_examples(lost)}"
    if len(lost) == size:
        raise GeoElsaError(
            f"No id matches: {absent}, where they have {_examples(known)}. Check on=, and that "
            "the files belong together."
        )
    if len(lost):
        warn(f"Left out {counted(len(lost), 'row')} whose {absent}.")


def _with_regions(
    table: pd.DataFrame, places: pd.DataFrame, ours: Key, theirs: Key, is_found: bool
) -> tuple[Key, Key]:
    """The columns of an id, and those of the region within which alone it tells a place."""
    for name in [n for n in table.columns if n not in ours and not is_time_column(table[n])]:
        others = [n for n in attributes(places) if n not in theirs]
        is_region, namesake = _REGION.search(str(name)), in_any_case(name, others)
        twins = [n for n in others if n == namesake or (is_region and _REGION.search(str(n)))]
        if not (is_region or (twins and is_found)):
            continue
        if not (regions := _id_sets(table, [name]).get(name)):
            continue
        # Where the places repeat an id too, a column such as "pollutant" lists their monitors.
        spans = _spans(table, ours, name) and (is_region or not places.duplicated(theirs).any())
        known = _id_sets(places, twins)
        twins = [n for n, ids in known.items() if _mostly_meet(ids, regions)]
        if twins:
            twins = twins[:1] if spans or (is_region and _spans(places, theirs, twins[0])) else []
        elif is_region and namesake in known and "".join(known[namesake] | regions).isdigit():
            twins = [namesake]  # which has other codes, so this is another region's table
        elif is_region and spans and is_found:
            raise GeoElsaError(
                f"{listed(ours)} has the same ids in several {name!r}, and the places have no such "
                f"column. Add one, or select one {name!r} first, or confirm the ids with on=."
            )
        ours, theirs = ours + [name] * len(twins), theirs + twins
    return ours, theirs


def _mostly_meet(ids: set[str], others: set[str]) -> bool:
    return 2 * len(ids & others) >= min(len(ids), len(others)) > 0


def _spans(frame: pd.DataFrame, ids: Key, name: Hashable) -> bool:
    """Whether more than a few ids come with several values of a column."""
    return bool((frame.groupby(ids, observed=True)[name].nunique() > 1).mean() > 0.1)


def _joint_ids(ours: pd.DataFrame, theirs: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """One id for each row of the table and of the places, from one column or from several."""

    def joined(frame: pd.DataFrame) -> pd.Series:
        if frame.shape[1] == 1:
            return frame.iloc[:, 0]
        exact = (_must_be_exact(theirs[name]) for name in theirs)
        first, *rest = (
            pd.Series(_keys(frame[n], is_exact)) for n, is_exact in zip(frame, exact, strict=True)
        )
        return first.str.cat(rest, " ")

    return joined(ours).rename(listed(ours)), joined(theirs).rename(listed(theirs))


def _warn_of_totals(table: pd.DataFrame, rows: Ints, known: pd.Series) -> None:
    """If a place has rows of a kind that others lack, where it has extra rows or the id 0."""
    counts = np.bincount(rows, minlength=len(known))
    is_odd = ((counts > 1) | (_keys(known, False) == "0"))[rows]
    places, is_rare = compact(rows)[0], is_odd.mean() < 0.5
    for name in _id_sets(table, [n for n in table if is_rare or _LEVEL.fullmatch(str(n))]):
        kinds, usual = table[name], table[name][~is_odd].unique()
        odd = kinds[is_odd & ~kinds.isin(usual)].dropna()
        varies = len(usual) or not is_constant(kinds, first_rows(places)[places])
        tells = len(usual) == 1 < (~is_odd).sum() or (_LEVEL.fullmatch(str(name)) and varies)
        if len(odd) and tells and not is_time_column(kinds):
            warn(
                f"Totals or other levels seem to fall on the ids {_examples(known[rows[is_odd]])}: "
                f"{name!r} is {_examples(odd)} there. Select the rows of one {name!r} first."
            )
            return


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


def _examples(ids: pd.Series) -> str:
    return listed(map(plain, ids.drop_duplicates().iloc[:3]))


def _named_columns(table: pd.DataFrame, places: pd.DataFrame, on: On) -> tuple[Key, Key]:
    """The columns that ``on`` names. The table has none if it has a column for each place."""
    if not (sides := as_list(on)):
        return [], []
    ours, theirs = as_list(sides[0]), [get_column(places, n).name for n in as_list(sides[-1])]
    if len(sides) > 2 or len(ours) != len(theirs):
        raise GeoElsaError(
            "on takes one name, or two: the table's column and the places'. For an id in several "
            'columns, each is a list, as in on=(["town", "state"], ["NAME", "STATE"]).'
        )
    is_lacking = len(sides) == 1 and match_name(table, ours[0]) not in table
    if is_lacking and _ids_in_header(table, places, theirs)[1]:
        return [], theirs
    both = [[match_name(frame, name) for name in sides] for frame in (table, places)]
    if (
        isinstance(on, list)
        and all(map(pd.api.types.is_hashable, sides))
        and both[0][0] != both[0][-1]
    ):
        is_shared = set(both[0]) <= set(table) and set(both[1]) <= set(places)
        if is_shared:  # so it is one id in two columns, as pandas takes a list
            return both[0], both[1]
    return [get_column(table, name).name for name in ours], theirs


def _as_ids(values: Any, is_exact: bool = False) -> pd.Index:
    """Distinct values as text, without what files lose or add: case, zeros in front, a prefix."""
    text = pd.Index([str(plain(value)).strip() for value in values], dtype=object)
    text = text.str.replace(_GUARD, "", regex=True)
    return text if is_exact else text.str.lower().str.replace(_PREFIX, "", regex=True)


def _id_sets(frame: pd.DataFrame, names: Iterable[Hashable]) -> dict[Hashable, set[str]]:
    """The ids in each column that could hold some: text, or whole numbers."""
    ids = {}
    for name, column in ((name, frame[name]) for name in names if frame[name].ndim == 1):
        kind = column.dtype.kind
        if kind not in "bmM" and not (kind == "f" and (column.iloc[:1000] % 1).any()):
            with suppress(TypeError):  # lists and the like
                ids[name] = set(_as_ids(column.dropna().unique()))
    return ids


def _matching_pairs(
    table: pd.DataFrame, places: pd.DataFrame, candidates: list[Hashable]
) -> list[_Pair]:
    """Best first."""
    known, id_sets, pairs = _id_sets(places, candidates), _id_sets(table, table.columns), []
    for (ours, ids), (theirs, others) in product(id_sets.items(), known.items()):
        shared = ids & others
        # Any counts or hours would meet a column that numbers the places, so ask for more.
        is_small = all(code.isdigit() and len(code) < 5 for code in shared)
        has_all = shared == others and (
            is_id_name(ours) or _REGION.search(str(ours)) or len(ids) == len(table)
        )
        is_named = str(ours).lower() == str(theirs).lower()
        is_chance = is_small and not (is_named or has_all) and len(shared) < 0.9 * len(ids)
        is_key = len(others) >= min(2, len(places))
        if _mostly_meet(ids, others) and is_key and not is_chance:
            pairs.append(_Pair(ours, theirs, len(shared)))
    return sorted(
        pairs, key=lambda p: (-p.shared, places[p.theirs].duplicated().sum(), -len(id_sets[p.ours]))
    )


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
        is_coarser = places[other.theirs].nunique() < places[best.theirs].nunique()
        if is_coarser or other.shared < 0.8 * best.shared:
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
    codes, distinct = pd.factorize(ids)
    abroad = pd.Series(
        [label for label in distinct if re.match(r"[A-Za-z]{2}[/:]", str(label))], dtype=object
    )
    is_exact = _must_be_exact(known) or _must_be_exact(abroad)
    first = pd.Series(_keys(known, is_exact)).dropna().drop_duplicates()
    positions = pd.Index(first, dtype=object).get_indexer(_as_ids(distinct, is_exact))
    return np.r_[np.r_[first.index, -1][positions], -1].astype(np.int64)[codes]


def _one_row_a_place(
    places: gpd.GeoDataFrame, known: pd.Series, ids: pd.Series
) -> tuple[gpd.GeoDataFrame, pd.Series]:
    """A list of stations may repeat each one, for its monitors. Its geometry must then agree."""
    if known.dropna().is_unique:
        return places, known
    rows, shapes = np.arange(len(places)), shapely.to_wkb(places.geometry.to_numpy()[:])
    first = np.where(known.isna(), rows, _rows_of(known, known))
    is_other = shapes != shapes[first]
    if (is_torn := is_other & np.isin(first, _rows_of(ids, known))).any():
        raise GeoElsaError(
            f"In the places, {known.name} has {_examples(known[is_torn])} for two places. Choose "
            "ids that are unique with on=, or merge the parts of a place with .dissolve(...)."
        )
    first = np.where(is_other, rows, first)
    varying = [name for name in attributes(places) if not is_constant(places[name], first)]
    places, known = places.drop(columns=varying)[first == rows], known[first == rows]
    return places.reset_index(drop=True), known.reset_index(drop=True)


def _ids_in_header(
    table: pd.DataFrame, places: pd.DataFrame, candidates: list[Hashable]
) -> tuple[Any, int]:
    """The places' column whose ids most of the table's columns are named after, and how many."""
    header, known = set(_as_ids(table.columns)), _id_sets(places, candidates)
    shared = {name: len(ids & header) for name, ids in known.items()}
    enough = (n for n in known if 2 * shared[n] >= max(3, min(len(header), len(known[n]))))
    return max(((name, shared[name]) for name in enough), key=lambda n: n[1], default=(None, 0))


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
    table: pd.DataFrame, places: gpd.GeoDataFrame, rows: Ints, ids: Iterable[tuple[Any, Any]]
) -> gpd.GeoDataFrame:
    rows = np.r_[rows, np.flatnonzero(np.bincount(rows, minlength=len(places)) == 0)]
    if long := {n: c.convert_dtypes().dtype for n, c in table.items() if gaps_would_round(c)}:
        table = table.astype(long)
    table = table.reset_index(drop=True).reindex(range(len(rows)))
    places = places.iloc[rows].reset_index(drop=True)
    for ours, theirs in ids:
        if str(ours).lower() == str(theirs).lower() and theirs in places:  # in its proper form
            table[ours] = places.pop(theirs)
    geometry = places.geometry.name
    table = table.rename(columns={geometry: f"{geometry}_2"})
    taken = {str(name).lower() for name in table.columns}
    places = places.rename(
        columns={n: f"{n}_place" for n in attributes(places) if str(n).lower() in taken}
    )
    return gpd.GeoDataFrame(pd.concat([table, places], axis=1), geometry=geometry)
