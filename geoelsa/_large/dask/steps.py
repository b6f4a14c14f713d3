"""The tasks that run on the workers."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._core.arrays import Array, Ints, positions_by_code, spread
from ..._core.errors import GeoElsaError
from ..._frames.attaching import attach
from ..._frames.groups import count_repeats
from ..._frames.kinds import NEIGHBORS, Columns, Counts
from ..._frames.record import Record
from ..._frames.summary import count_results, record_of
from ..._local.analysis import Part, gather, measure
from ..._local.request import Request
from ..._neighbors.geometry import landmarks
from ..._neighbors.nearest import Nearest
from ..._neighbors.options import Neighborhood
from ..._neighbors.search import find_neighbors
from ..._variables.scales import with_telling_dtype
from ..reductions import Reduced
from .parts import Batch, Partition, Reader
from .tiles import Cut, coordinates, members

_PLACE = "place"  # of a site among those of its partition


def dtype_of(column: pd.Series) -> Any:
    """A partition's own dtype, unless it is empty."""
    return with_telling_dtype(column).dtype if column.notna().any() else None


def overview(part: Partition) -> tuple[int, int, int, frozenset[str], int]:
    """A partition's numbers of sites and rows, its checksum, and its kinds and doubts of shape."""
    return len(part.sites), part.rows, part.checksum, part.kinds, part.doubtful


def losses(part: Partition) -> tuple[Counter[str], bool]:
    """A partition's rows that are no sites, by their reason, and whether it has centroids."""
    return Counter(part.left_out), part.has_centroids


def origins(part: Partition) -> int:
    """How many of a partition's sites are points at 0, 0."""
    points = part.sites.points
    return 0 if part.has_centroids else int(((points.x == 0) & (points.y == 0)).sum())


def landmarks_of(part: Partition) -> tuple[Array, int]:
    return landmarks(part.sites.points.x, part.sites.points.y)


def sample(part: Partition, step: int) -> Batch:
    """Every step-th site."""
    return part.sites.take(np.arange(0, len(part.sites), step))  # their order is random already


def deal(part: Partition, tree: Cut | int, options: Neighborhood) -> dict[int, Batch]:
    """A partition's sites, by their tiles."""
    by_tile = members(tree, coordinates(part.sites, options), np.arange(len(part.sites)))
    return {tile: part.sites.take(rows) for tile, rows in by_tile.items()}


def repeats(tile: Batch) -> Ints:
    """Of some sites of a tile, how many share their place, and how many there are."""
    places = tile.geometry.places()[1]
    return np.array([count_repeats(places), len(places)])


def analyse(
    tile: Batch, halos: list[Batch], reduced: Reduced, request: Request, options: Neighborhood
) -> tuple[Part, int]:
    """A tile's part of the map, and how many of its sites have remote neighbours."""
    sites = Batch.join([tile, *halos])
    neighbors = find_neighbors(sites.geometry, options)
    (focal,) = gather([(request, reduced.inputs(request, sites.columns))], neighbors)
    remote = neighbors.count_remote(slice(len(tile))) if isinstance(neighbors, Nearest) else 0
    return measure(request, focal.take(np.arange(len(tile))), reduced.whole), remote


def send_back(columns: Columns, addresses: Ints) -> dict[int, Columns]:
    """A tile's columns, by the partition that each site came from."""
    columns = {**columns, _PLACE: (addresses & 0xFFFFFFFF).astype(np.uint32)}
    origins = addresses >> 32
    return {
        number: {name: values[rows] for name, values in columns.items()}
        for number, rows in enumerate(positions_by_code(origins, int(origins.max()) + 1))
        if len(rows)
    }


def findings(columns: Columns) -> Ints:
    """How many sites have no neighbours, one, two and so on."""
    return np.bincount(columns.get(NEIGHBORS.name, np.empty(0)).astype(np.int64), minlength=1)


def summary_counts(frame: pd.DataFrame) -> tuple[Record, Counts]:
    """The record on a partition of a result, and what a summary counts in it."""
    return record_of(frame), count_results(frame)


def reunite(pieces: list[Columns]) -> Columns:
    """A partition's columns, in the order of its sites."""
    if not pieces:
        return {}
    places: Ints = np.concatenate([piece[_PLACE] for piece in pieces])
    columns = {}
    for name in pieces[0].keys() - {_PLACE}:
        values = np.concatenate([piece[name] for piece in pieces])
        # These wait on the workers until they are written. Counts and classes need half the room.
        with np.errstate(over="ignore"):
            fits = np.array_equal(values, values.astype(np.float32), equal_nan=True)
        columns[name] = np.empty(len(values), np.float32 if fits else values.dtype)
        columns[name][places] = values
    return columns


@dataclass(frozen=True)
class Finish:
    """Put the results on a partition."""

    reader: Reader
    request: Request
    prefix: str
    stale: list[str]
    is_complete: bool  # every row is a site, so counts can stay whole numbers
    record: Record

    def apply(self, frame: pd.DataFrame, columns: Columns, checksum: int) -> pd.DataFrame:
        rows, actual = self.reader.site_rows(frame)
        if actual != checksum:
            raise GeoElsaError(
                "A partition no longer has the rows that were analysed. Its source has changed, "
                "or is random: save the frame to Parquet first, and read that."
            )
        return self.with_columns(frame, columns, rows)

    def with_columns(self, frame: pd.DataFrame, columns: Columns, rows: Ints) -> pd.DataFrame:
        full: Columns = {}
        for column in self.request.columns:
            values = spread(columns.get(column.name, np.zeros(0)), rows, len(frame))
            is_whole = self.is_complete and (column == NEIGHBORS or column.kind == "class")
            full[column.name] = values.astype(np.int64) if is_whole else values
        result = attach(frame.copy(), self.request.columns, full, self.prefix, self.stale)
        self.record.put_on(result)
        return result
