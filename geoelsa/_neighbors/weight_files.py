"""Read GAL, GWT and KWT files, and match their ids to a frame's rows.

libpysal's readers turn ids into numbers, and drop the links of a site that has no line of its own.
"""

import re
import unicodedata
from collections.abc import Callable, Hashable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.arrays import Floats, Ints, first_rows
from .._core.decoding import decoded
from .._core.errors import GeoElsaError, listed, warn
from .._variables.labels import as_number, match_labels, plain
from .blocks import Matrix
from .graphs import checked_matrix

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_LINKS_THAT_TELL = 5000

Distances = Callable[[Ints, Ints, bool], Floats]  # between pairs of rows, and whether flat
_Line = tuple[int, list[str]]


class _Contents(NamedTuple):
    size: int  # the number of sites, as the first line has it
    header: list[str]  # the words after that, which end with the name of the id column
    ids: list[str]  # a GWT file need not list its islands
    near: Ints  # positions among the ids
    far: Ints
    weights: Floats


class _Damage(Exception):
    """What is wrong with a file, in words that follow its name."""


def read_weights(path: Any, frame: pd.DataFrame, distances: Distances) -> tuple[Matrix, Ints]:
    """The weights in a file, and each row's place among them.

    Rows are matched on the id column that the file names, or else on the index. They may repeat
    an id, as a table of several years does.
    """
    file = Path(path).expanduser()
    if (suffix := file.suffix.lower()) not in (".gal", ".gwt", ".kwt"):
        raise GeoElsaError(
            f"weights={str(file)!r} is not a GAL or GWT file, nor KWT, by its suffix."
        )
    if not file.is_file():
        raise GeoElsaError(f"There is no file {str(file)!r}. Check the name and the folder.")
    try:
        contents = _parse(
            decoded(file.read_bytes(), fix="Save the file as UTF-8."), is_gal=suffix == ".gal"
        )
    except _Damage as error:
        raise GeoElsaError(
            f"geoelsa cannot read {file.name}: {error}. Check that it is complete, or save it "
            "again from the program that made it."
        ) from error

    column = _id_column(contents.header, frame)
    places, ids = pd.factorize(
        frame.index.to_flat_index() if column is None else frame[column], use_na_sentinel=False
    )
    rows = first_rows(places)

    def lengths(sites: Ints, links: slice, is_flat: bool = False) -> Floats:
        ends = rows[sites[contents.near[links]]], rows[sites[contents.far[links]]]
        return distances(*ends, is_flat)

    sites = _sites(contents, [plain(label) for label in ids], column, file.name, lengths)
    weights = contents.weights
    measures = lengths, partial(lengths, is_flat=True)  # GeoDa also measures in degrees
    if suffix == ".gwt" and any(_are_distances(contents, sites, way) for way in measures):
        warn(
            f"The third column of {file.name} holds the pairs' distances, which as weights would "
            "make the farthest neighbour count most. Each pair is taken as plain neighbours. For "
            "weights that fade, use .elsa.weights(decay=...)."
        )
        weights = np.ones(len(weights))
    return checked_matrix(sites[contents.near], sites[contents.far], weights, len(ids)), places


def _parse(text: str, is_gal: bool) -> _Contents:
    lines = (
        (
            number,
            [quoted or bare for quoted, bare in _WORD.findall(line)]
            if '"' in line
            else line.split(),
        )
        for number, line in enumerate(re.split(r"\r\n?|\n", unicodedata.normalize("NFC", text)), 1)
        if line.strip(" \t\x1a\xa0")
    )
    number, header = next(lines, (1, []))
    count, *header = header[len(header) > 1 :] or [""]
    if not re.fullmatch(r"[0-9]{1,12}", count):
        raise _Damage(f"line {number} does not give the number of sites")
    places: dict[str, int] = {}
    links: dict[tuple[int, int], float] = {}
    for number, near, far, weight in _gal_links(lines, int(count)) if is_gal else _gwt_links(lines):
        pair = places.setdefault(near, len(places)), places.setdefault(far, len(places))
        if links.setdefault(pair, weight) != weight and near != far:
            raise _Damage(f"line {number} gives {near!r} and {far!r} a second weight")
        if len(places) > int(count):
            raise _Damage(
                f"line {number} brings more sites than the {int(count):,} of the first line"
            )
    starts, ends = np.array(list(links), np.int64).reshape(-1, 2).T
    return _Contents(int(count), header, list(places), starts, ends, np.array([*links.values()]))


def _gwt_links(lines: Iterator[_Line]) -> Iterator[tuple[int, str, str, float]]:
    for number, words in lines:
        if len(words) != 3:
            fault = "is cut short" if len(words) < 3 else "has too many words"
            raise _Damage(f"line {number} {fault}, where two ids and a weight should be")
        weight = as_number(words[2].replace(",", "."))
        if weight is None or not 0 <= weight < 1e300:
            raise _Damage(f"line {number} has {words[2]!r} for a weight, which must be 0 or more")
        yield number, words[0], words[1], float(weight)


def _gal_links(lines: Iterator[_Line], count: int) -> Iterator[tuple[int, str, str, float]]:
    """A site's line has its id and its number of neighbours, and the next line lists them."""
    sites: dict[str, tuple[int, int, list[str]]] = {}
    number = 1
    for number, (*name, size) in lines:
        if not name or not re.fullmatch(r"[0-9]{1,12}", size):
            raise _Damage(f"line {number} is cut short, or is not an id and a number of neighbours")
        words: list[str] = []
        while len(words) < int(size):
            if (following := next(lines, None)) is None:
                raise _Damage(f"the neighbours that line {number} announces are cut short")
            words += following[1]
        if sites.setdefault(" ".join(name), (number, int(size), words))[0] != number:
            raise _Damage(f"line {number} lists {' '.join(name)!r} a second time")
    if len(sites) < count:
        raise _Damage(f"it ends after line {number} with {len(sites):,} of its {count:,} sites")
    longest = max((site.count(" ") + 1 for site in sites), default=1)
    for site, (number, wanted, words) in sites.items():
        others = words if len(words) == wanted else _whole_ids(words, sites, longest)
        if len(others) != wanted or not all(other in sites for other in others):
            raise _Damage(f"line {number + 1} does not list {wanted:,} of the file's own sites")
        yield number, site, site, 0.0  # so that an island is known too
        yield from ((number, site, other, 1.0) for other in others)


def _whole_ids(words: list[str], known: Any, longest: int) -> list[str]:
    """Put together again the ids with spaces, which libpysal writes without quotes."""
    ids, start = [], 0
    while start < len(words):
        runs = (" ".join(words[start : start + size]) for size in range(longest, 1, -1))
        ids.append(next((run for run in runs if run in known), words[start]))
        start += ids[-1].count(" ") + 1
    return ids


def _id_column(header: list[str], frame: pd.DataFrame) -> Hashable | None:
    """The column that the first line ends with. Its name may have spaces, and no quotes."""
    for name in (" ".join(header[start:]) for start in range(1, len(header))):
        named = [
            c for c in frame.columns if _key(c).lower() == _key(name).lower() and frame[c].ndim == 1
        ]
        if named:
            return name if name in named else named[0]
    return None


def _key(label: object) -> str:
    return "_".join(unicodedata.normalize("NFC", str(label)).split())


def _sites(
    contents: _Contents,
    ids: list[Any],
    column: Hashable | None,
    file: str,
    lengths: Callable[[Ints, slice], Floats],
) -> Ints:
    """The position among the frame's ids of each of the file's."""
    sites, name = (
        _positions(contents.ids, ids),
        contents.header[-1] if len(contents.header) > 1 else "",
    )
    name = "" if name.lower() == "unknown" else name
    lacking = f"The frame has no column {name!r}. " if name and column is None else ""
    if column is None and len(ids) == contents.size and set(ids) == set(range(len(ids))):
        shifted = _positions(contents.ids, [label + 1 for label in ids])
        if (
            len(shifted)
            and shifted.min() >= 0
            and _counts_from_one(contents, sites, shifted, lengths)
        ):
            warn(
                f"{lacking}The ids of {file} are taken as row numbers from 1, so that 1 is the row "
                "with the index 0. If they are not, put the file's ids in the index."
            )
            return shifted
    if len(ids) != contents.size or (sites < 0).any():
        source = "the index" if column is None else f"column {column!r}"
        sides = {
            "the file": [
                label for label, site in zip(contents.ids, sites, strict=True) if site < 0
            ],
            source: [str(ids[site]) for site in np.setdiff1d(np.arange(len(ids)), sites)],
        }
        odd = "".join(f"; only in {side}: {listed(x, 3)}" for side, x in sides.items() if x)
        raise GeoElsaError(
            f"The ids of {file} differ from {source} ({contents.size:,} against "
            f"{len(ids):,}{odd}). {lacking}Use the frame that the file was made for, with its ids "
            "as the index."
        )
    return sites


def _positions(texts: list[str], ids: list[Any]) -> Ints:
    """Where each text is among some ids: as it is, or else without what programs add or lose."""

    def unpadded(label: object) -> str:
        return re.sub(r"^0*(\d+?)(?:\.0)?$", r"\1", _key(label))

    place = {label: position for position, label in enumerate(ids)}
    matches = match_labels(texts, ids)
    sites = np.array([place[matches[text]] if text in matches else -1 for text in texts], np.int64)
    for spelled in (_key, unpadded):
        place = {spelled(label): position for position, label in enumerate(ids)}
        if (
            (sites < 0).any()
            and len(place) == len(ids)
            and len(set(map(spelled, texts))) == len(texts)
        ):
            sites = np.array([place.get(spelled(text), -1) for text in texts], np.int64)
    return sites


def _counts_from_one(
    contents: _Contents, sites: Ints, shifted: Ints, lengths: Callable[[Ints, slice], Floats]
) -> bool:
    """Where islands hide the first and the last number, the shorter links tell, or the writer."""
    if sites.min() < 0:
        return True
    links = slice(_LINKS_THAT_TELL)
    as_given, from_one = (np.nansum(lengths(numbering, links)) for numbering in (sites, shifted))
    if len(contents.near) >= 20 and not as_given / 1.5 < from_one < as_given * 1.5:
        return bool(from_one < as_given)
    return not _is_libpysals(contents)


def _is_libpysals(contents: _Contents) -> bool:
    return contents.header[-1:] == ["Unknown"]  # spdep writes it in lower case


def _are_distances(
    contents: _Contents, sites: Ints, lengths: Callable[[Ints, slice], Floats]
) -> bool:
    """Whether the third column is the pairs' distance in some unit, as GeoDa writes it."""
    is_link = contents.near != contents.far
    if (contents.weights[is_link] == 1).all():
        return False
    links = slice(None, None, len(is_link) // _LINKS_THAT_TELL + 1)
    apart, given = lengths(sites, links), contents.weights[links]
    is_known = is_link[links] & np.isfinite(apart)
    apart, given = apart[is_known], given[is_known]
    if len(apart) and np.allclose(given, apart, rtol=0.01):
        return True
    distinct = len(np.unique(apart.round(9)))
    likeness = np.corrcoef(apart, given)[0, 1] if distinct > 2 and np.ptp(given) > 1e-12 else 0.0
    if distinct > 2 and (likeness > 0.9999 or (distinct > 7 and likeness > 0.9)):
        return True
    # Nobody lists a link to give it no weight, but two stations at one spot are 0 apart.
    weights = contents.weights[is_link]
    fades = distinct > 7 and likeness < 0
    return bool(weights.min() == 0 and weights.max() > 1 and not (fades or _is_libpysals(contents)))
