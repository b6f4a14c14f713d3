"""The steps from neighbours to columns, the same for every statistic and every backend.

A map may come in parts. `gather` and `measure` need only one part, and `conclude` needs them all.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.arrays import Array, Floats, Ints, spread
from .._core.tally import Tally
from .._core.workers import Workers
from .._inference.corrections import corrected
from .._inference.draws import Draws
from .._inference.tails import Extremes, p_value
from .._neighbors.blocks import Neighbors, Stored
from .._neighbors.window import Window
from .._variables.distribution import call_now
from .focal import Focal, Inputs, WholeMap
from .request import NEIGHBORS, Request
from .statistic import Columns


def gather(
    jobs: Sequence[tuple[Request, Inputs]], neighbors: Neighbors, workers: Workers
) -> list[Focal]:
    """One pass over the neighbours makes the sums of every request."""
    weights = None
    if isinstance(neighbors, Stored) and not neighbors.is_binary:
        weights = neighbors.matrix
    window = neighbors if isinstance(neighbors, Window) else None
    sizes = window.sizes(workers) if window else np.empty(neighbors.size, np.int32)
    found, by_pairs = [], []
    for request, inputs in jobs:
        sums = {}
        for statistic, *_ in request.families(inputs):
            terms = statistic.slide(window, inputs, workers) if window else None
            if terms is None:
                terms = np.empty((statistic.terms, neighbors.size))
                by_pairs.append((statistic, inputs, terms))
            sums[statistic.family] = terms
        found.append(Focal(inputs, sizes, sums, weights))

    def visit(piece: int) -> None:
        for block in neighbors.blocks(piece):
            sizes[block.sites] = block.sizes
            for statistic, inputs, terms in by_pairs:
                new = np.atleast_2d(statistic.sums(block, inputs))
                for row, values in zip(terms, new, strict=True):
                    row[block.sites] = values

    if by_pairs or not window:
        workers.run(visit, neighbors.pieces, "Neighbours")
    return found


@dataclass(frozen=True)
class Part:
    """Some sites of a map, with all that can be known of them without the others."""

    columns: Columns  # all but the tested ones
    places: Ints  # of the sites that have neighbours, which the rest is about
    focal: Focal
    extremes: dict[str, Extremes]  # by stem
    exact_p: dict[str, Floats]

    @property
    def size(self) -> int:
        return len(self.columns[NEIGHBORS.name])

    @property
    def islands(self) -> int:
        return self.size - len(self.places)


def measure(request: Request, sites: Focal, whole: WholeMap, workers: Workers) -> Part:
    """The statistics of some sites, and where they stand among the draws."""
    places = np.flatnonzero(sites.sizes)
    focal, inference = sites.take(places), request.inference
    columns: Columns = {NEIGHBORS.name: sites.sizes}
    for statistic in request.statistics:
        columns |= statistic.own_values(sites.inputs)
    extremes, exact_p = {}, {}
    for family in request.families(sites.inputs) if len(focal) else []:
        drawn = []
        for statistic in family:
            for name, values in statistic.values(focal).items():
                columns[name] = _at(places, values, len(sites))
            if inference.permutations and (p := statistic.exact_p(focal)) is not None:
                exact_p[statistic.stem] = p
            elif inference.permutations:
                drawn.append(statistic)
        if drawn:
            draws = Draws(inference.seed, 0, inference.permutations)
            tails = drawn[0].tails(drawn, focal, whole.pool, draws, workers)
            for statistic, own in zip(drawn, tails, strict=True):
                extremes[statistic.stem] = Extremes.of(own, statistic.alternative)
    for column in request.columns:
        if not column.is_tested and column.name not in columns:
            columns[column.name] = np.full(len(sites), np.nan)
    return Part(columns, places, focal, extremes, exact_p)


def conclude(
    request: Request, parts: Sequence[Any], workers: Workers, call: Callable[..., Any] = call_now
) -> list[Any]:
    """Each part's finished columns, in order.

    Every step goes through ``call``, which with Dask adds a task instead of running at once.
    """
    families = call(Tally.merge_each, [call(_tally, part, request) for part in parts])
    return [call(_finish, part, request, families, workers) for part in parts]


def _tally(part: Part, request: Request) -> dict[str, Tally]:
    tallies = {stem: Tally.of(p) for stem, p in part.exact_p.items()}
    for stem, extremes in part.extremes.items():
        counts = Tally.of_counts(extremes.counts)
        p = p_value(counts.values, request.inference.permutations, extremes.sides)
        tallies[stem] = Tally(p, counts.counts)
    return tallies


def _finish(part: Part, request: Request, families: dict[str, Tally], workers: Workers) -> Columns:
    columns, inference = dict(part.columns), request.inference
    for statistic in request.statistics:
        stem = statistic.stem
        if extremes := part.extremes.get(stem):
            p = p_value(extremes.counts, inference.permutations, extremes.sides)
            is_upper = extremes.is_upper
        elif stem in part.exact_p:
            p = part.exact_p[stem]
            is_upper = np.full(len(p), statistic.alternative != "less")
        else:
            continue
        q = corrected(p, inference.correction, families[stem], workers)
        tested = {f"{stem}_p": p, f"{stem}_q": q}
        for column in statistic.columns:
            if column.labels:
                codes = column.encode(statistic.labels(part.focal, is_upper), len(p))
                tested[column.name] = np.where(q <= inference.alpha, codes, 0.0)
        columns |= {name: _at(part.places, values, part.size) for name, values in tested.items()}
    names = [column.name for column in request.columns]
    return {
        name: columns[name] if name in columns else np.full(part.size, np.nan) for name in names
    }


def _at(places: Ints, values: Array, size: int) -> Array:
    return values.astype(float, copy=False) if len(places) == size else spread(values, places, size)
