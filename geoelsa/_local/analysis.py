"""From neighbours to sums, values and first draws, the same for every statistic and backend.

A map may come in parts, and these steps need only one of them.
"""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._core import parallel
from .._core.arrays import Array, Floats, Ints, spread
from .._frames.kinds import NEIGHBORS, Columns
from .._inference.draws import Draws
from .._inference.tails import Extremes, Tails
from .._neighbors.blocks import Neighbors, Stored
from .._neighbors.window import Window
from .focal import Focal, Inputs, WholeMap
from .redrawn import redrawn_tails
from .request import Request
from .statistic import LocalStatistic


def gather(jobs: Sequence[tuple[Request, Inputs]], neighbors: Neighbors) -> list[Focal]:
    """One pass over the neighbours makes the sums of every request."""
    weights = None
    if isinstance(neighbors, Stored) and not neighbors.is_binary:
        weights = neighbors.matrix
    window = neighbors if isinstance(neighbors, Window) else None
    gathered, by_pairs = [], []
    for request, inputs in jobs:
        sums = {}
        for statistic, *_ in request.families(inputs):
            terms = statistic.slide(window, inputs) if window else None
            if terms is None:
                terms = np.empty((statistic.terms, neighbors.size))
                by_pairs.append((statistic, inputs, terms))
            sums[statistic.family] = terms
        gathered.append((inputs, sums))
    sizes = window.sizes() if window and not by_pairs else _sum_pairs(by_pairs, neighbors)
    return [Focal(inputs, sizes, sums, weights) for inputs, sums in gathered]


def _sum_pairs(jobs: Sequence[tuple[LocalStatistic, Inputs, Floats]], neighbors: Neighbors) -> Ints:
    """Fill in the terms of each statistic, and give each site's number of neighbours.

    The sites of a block lie all over the table. So their sums are written side by side at first,
    and then put in order one row at a time, which stays in the cache.
    """
    sizes, written, lock = np.zeros(neighbors.size, np.int32), 0, threading.Lock()
    written_at = np.full(neighbors.size, -1)  # a window leaves out its margins, so the end stays 0

    def visit(piece: int) -> None:
        nonlocal written
        for block in neighbors.blocks(piece):
            with lock:
                run = slice(written, written := written + len(block.sites))
            written_at[block.sites], sizes[run] = np.arange(run.start, run.stop), block.sizes
            for statistic, inputs, terms in jobs:
                terms[:, run] = statistic.sums(block, inputs)

    def put_in_order(row: Array) -> None:
        row[:] = row.take(written_at)

    parallel.run(visit, neighbors.pieces, "Neighbours")
    rows = [sizes, *(row for *_, terms in jobs for row in terms)]
    parallel.run(put_in_order, rows, "Neighbours")
    return sizes


@dataclass(frozen=True)
class Part:
    """Some sites of a map, with all that can be known of them without the others."""

    columns: Columns  # all but the tested ones
    places: Ints  # of the sites that have neighbours, which the rest is about
    focal: Focal
    extremes: dict[str, Extremes]  # by base name
    exact_p: dict[str, Floats]

    @property
    def size(self) -> int:
        return len(self.columns[NEIGHBORS.name])

    @property
    def islands(self) -> int:
        return self.size - len(self.places)


def measure(request: Request, sites: Focal, whole: WholeMap) -> Part:
    """The statistics of some sites, and where they stand among the draws."""
    places = np.flatnonzero(sites.sizes)
    focal, inference = sites.take(places), request.inference
    columns: Columns = {NEIGHBORS.name: sites.sizes}
    for statistic in request.statistics:
        columns |= statistic.own_values(sites.inputs)
    extremes, exact_p = {}, {}
    for family in request.families(sites.inputs) if len(focal) else []:
        drawn = []
        by_statistic = parallel.run(lambda s: s.values(focal), family, "Statistics")
        for statistic, own_columns in zip(family, by_statistic, strict=True):
            for name, values in own_columns.items():
                columns[name] = at_places(places, values, len(sites))
            if not (statistic.inference.permutations and whole.is_tested):
                continue
            if not (whole.series or whole.redraws) and (p := statistic.exact_p(focal)) is not None:
                exact_p[statistic.base_name] = p
            else:
                drawn.append(statistic)
        if drawn:
            draws = Draws(inference.seed, 0, inference.permutations)
            tails = tails_of(drawn, focal, whole, draws)
            for statistic, counts in zip(drawn, tails, strict=True):
                extremes[statistic.base_name] = Extremes.of(counts, statistic.alternative)
    for column in request.columns:
        if not column.is_tested and column.name not in columns:
            columns[column.name] = np.full(len(sites), np.nan)
    return Part(columns, places, focal, extremes, exact_p)


def tails_of(
    family: Sequence[LocalStatistic], focal: Focal, whole: WholeMap, draws: Draws
) -> list[Tails]:
    """A family's tails, under the null model that the map calls for."""
    if whole.redraws is not None:
        return redrawn_tails(family, focal, whole, draws)
    if whole.series is None:
        return family[0].tails(family, focal, whole, draws)
    assert focal.places is not None
    counts = np.empty((len(family), 2, len(focal)), np.int64)
    for region, series in whole.series.by_region:
        if len(sites := np.flatnonzero(np.isin(focal.places, region))):
            among = replace(whole, series=series)
            counts[..., sites] = family[0].tails(family, focal.take(sites), among, draws)
    return [Tails(*tails) for tails in counts]


def at_places(places: Ints, values: Array, size: int) -> Array:
    """As `spread`, without a copy where every place has a value."""
    return values.astype(float, copy=False) if len(places) == size else spread(values, places, size)
