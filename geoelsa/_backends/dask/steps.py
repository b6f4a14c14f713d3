"""The tasks that run on the workers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._core.arrays import Floats, Ints, positions_by_code
from ..._core.errors import GeoElsaError
from ..._core.tally import Tally
from ..._core.workers import Workers
from ..._frames.results import attach
from ..._local.columns import Columns, correct, spread, tally_p_values, uncorrected_columns
from ..._local.request import Request
from ..._local.sums import Subject, gather
from ..._neighbors.options import Neighborhood
from ..._neighbors.search import find_neighbors
from ..._variables.scales import Scale
from ..._variables.variable import Variable
from ..reductions import Census
from .parts import Partition, Reader, Sites
from .tiles import Cut, coordinates, members

_PLACE = "place"  # of a site among those of its partition


def dtype_of(column: pd.Series) -> Any:
    return column.dtype if len(column) else None


def overview(part: Partition) -> tuple[int, int, int, frozenset[str]]:
    return len(part.sites), part.rows, part.checksum, part.kinds


def sample(part: Partition, step: int) -> Sites:
    return part.sites.take(np.arange(0, len(part.sites), step))  # their order is random already


def deal(part: Partition, tree: Cut | int, options: Neighborhood) -> dict[int, Sites]:
    found = members(tree, coordinates(part.sites, options), np.arange(len(part.sites)))
    return {tile: part.sites.take(rows) for tile, rows in found.items()}


def tiles_met(part: Partition, tree: Cut | int, options: Neighborhood) -> list[int]:
    return list(members(tree, coordinates(part.sites, options), np.arange(len(part.sites))))


def analyse(
    own: Sites,
    halos: list[Sites],
    census: Census,
    scale: Scale,
    request: Request,
    options: Neighborhood,
) -> dict[int, Columns]:
    """A tile's uncorrected columns, by the partition that each site came from."""
    sites, workers = Sites.join([own, *halos]), Workers.serial()
    variable = Variable.encode(sites.column, scale, census.classes, workers)
    subject = Subject(variable, census.population, request)
    (sums,) = gather([subject], find_neighbors(sites.geometry, options, workers), workers)
    columns = uncorrected_columns(subject, sums.take(np.arange(len(own))), workers)
    columns[_PLACE] = (own.addresses & 0xFFFFFFFF).astype(np.uint32)
    origins = own.addresses >> 32
    return {
        number: {name: values[rows] for name, values in columns.items()}
        for number, rows in enumerate(positions_by_code(origins, int(origins.max()) + 1))
        if len(rows)
    }


def reunite(pieces: list[Columns]) -> Columns:
    """A partition's columns, in the order of its sites."""
    if not pieces:
        return {}
    places: Ints = np.concatenate([piece[_PLACE] for piece in pieces])
    columns = {}
    for name in pieces[0].keys() - {_PLACE}:
        values = np.concatenate([piece[name] for piece in pieces])
        columns[name] = np.empty_like(values)
        columns[name][places] = values
    return columns


def findings(columns: Columns, request: Request) -> tuple[dict[str, Tally], int]:
    """The tallies of the p-values, and the number of sites without neighbours."""
    if not columns:
        return {}, 0
    return tally_p_values(columns, request), int((columns["neighbors"] == 0).sum())


@dataclass(frozen=True)
class Finish:
    """Put the results on a partition."""

    reader: Reader
    request: Request
    families: dict[str, Tally]
    prefix: str
    stale: list[str]
    is_complete: bool  # every row is a site, so counts can stay whole numbers
    record: dict[str, Any]

    def apply(self, frame: pd.DataFrame, columns: Columns, checksum: int) -> pd.DataFrame:
        rows, found = self.reader.site_rows(frame)
        if found != checksum:
            raise GeoElsaError(
                "A partition no longer has the rows that were analysed. Its source has changed, "
                "or is random: save the frame to Parquet first, and read that."
            )
        return self.with_columns(
            frame,
            correct(columns, self.request, Workers.serial(), self.families) if columns else {},
            rows,
        )

    def with_columns(self, frame: pd.DataFrame, columns: Columns, rows: Ints) -> pd.DataFrame:
        full: dict[str, Floats] = {}
        for name in self.request.columns:
            values = spread(columns.get(name, np.zeros(0)), rows, len(frame))
            is_count = self.is_complete and name in ("neighbors", "ELSA_class")
            full[name] = values.astype(np.int64) if is_count else values
        result = attach(frame.copy(), full, self.prefix, self.stale)
        result.attrs = {**frame.attrs, "geoelsa": self.record}
        return result
