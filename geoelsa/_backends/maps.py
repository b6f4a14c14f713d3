"""Run local statistics on each map of a frame: the whole, or its groups."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from .._core.arrays import Ints, spread
from .._core.workers import Workers
from .._frames.groups import Groups
from .._frames.layer import Layer, Resolved
from .._frames.sites import Sites
from .._inference.stopping import Effort
from .._local.analysis import gather, measure
from .._local.conclusion import OpenMap, batches_of_maps, conclude_together
from .._local.focal import WholeMap
from .._local.request import Request
from .._local.statistic import Columns
from .._neighbors.islands import Islands
from .._neighbors.search import find_neighbors
from .._neighbors.shortlists import Shortlists
from .._results.derived import derived_prefixes
from .._results.local import Provenance
from .._variables.variable import require_sites

_FEW_PAIRS = 20_000


@dataclass(frozen=True)
class Analysis:
    """One column of the call, or several that a statistic takes together."""

    prefix: str
    sites: Sites
    request: Request
    share_classes: bool

    @property
    def derived(self) -> dict[str, Columns]:
        """The rates and the residuals of its columns, under the prefixes that they get."""
        scales = derived_prefixes(self.prefix, self.request)
        return {prefix: self.sites.derived[scale.column] for prefix, scale in scales.items()}


@dataclass(frozen=True)
class GroupColumns:
    """What one group's sites give, with an entry in each list for each analysis."""

    rows: Ints
    columns: list[Columns]
    maps: list[WholeMap]
    efforts: list[list[dict[str, Effort]]]  # for each period
    islands: Islands


class FrameColumns(NamedTuple):
    """The columns of one analysis, with an entry for every row of the frame, and what made them."""

    columns: Columns
    provenance: Provenance


def run_analyses(
    layer: Layer,
    groups: Groups,
    analyses: list[Analysis],
    neighborhood: Resolved,
    warn_of_islands: bool = True,
) -> dict[str, FrameColumns]:
    """The columns of each analysis, under its prefix."""
    results, islands = {}, []
    for batch in _sharing_sites(analyses):
        rows, k, shortlists = batch[0].sites.rows, neighborhood.options.k, None
        if k and groups.names:
            shortlists = Shortlists.of(layer.geometry(rows), k, len(groups.labels))
        begin = partial(_begin, layer, batch, neighborhood, shortlists)
        by_group = groups.in_batches(rows, begin, _conclude, batches_of_maps)
        done = [group for group in by_group if group is not None]
        islands.append([group.islands for group in done])
        for place, analysis in enumerate(batch):
            is_shared = bool(groups.names) and analysis.share_classes
            analysis.request.warn_of_values([group.maps[place] for group in done], is_shared)
            results[analysis.prefix] = combine(analysis, place, groups, by_group)
    if warn_of_islands:
        worst = max(islands, key=lambda maps: sum(stranded.count for stranded in maps))
        Islands.warn(worst, neighborhood.options, layer.space)
    return results


def combine(
    analysis: Analysis, place: int, groups: Groups, by_group: Sequence[GroupColumns | None]
) -> FrameColumns:
    """Join the groups' columns for one analysis, which has this ``place`` in their lists."""
    labelled = [(label, g) for label, g in zip(groups.labels, by_group, strict=True) if g]
    done, request = [group for _, group in labelled], analysis.request
    efforts = [period for group in done for period in group.efforts[place]]
    if analysis.share_classes:
        classes = [marginal.classes for marginal in done[0].maps[place].marginals]
        provenance = Provenance(request, classes, efforts)
    else:
        group_classes = {label: g.maps[place].marginals[0].classes for label, g in labelled}
        classes = [variable.classes for variable in analysis.sites.variables]
        provenance = Provenance(request, classes, efforts, group_classes)
    parts, rows = [group.columns[place] for group in done], [group.rows for group in done]
    return FrameColumns(join_columns(parts, rows, len(groups.codes)), provenance)


def _sharing_sites(analyses: list[Analysis]) -> list[list[Analysis]]:
    """Columns with values in the same rows share one neighbour search."""
    batches: list[list[Analysis]] = []
    for analysis in analyses:
        rows = analysis.sites.rows
        match = next((b for b in batches if np.array_equal(b[0].sites.rows, rows)), None)
        if match is None:
            batches.append([analysis])
        else:
            match.append(analysis)
    return batches


class _OpenGroup(NamedTuple):
    rows: Ints
    open_maps: list[OpenMap]
    maps: list[WholeMap]
    islands: Islands


def _begin(
    layer: Layer, batch: list[Analysis], resolved: Resolved, shortlists: Shortlists | None,
    members: Ints, workers: Workers,
) -> _OpenGroup:  # fmt: skip
    require_sites(batch[0].request.scales[0], len(members))
    rows = batch[0].sites.rows[members] if len(members) < len(layer.frame) else members
    geometry, options = layer.geometry(rows), resolved.among(rows)
    # A search, or a pass over many pairs, would keep the other threads waiting.
    known_pairs = np.inf if options.weights is None else options.weights.nnz
    if shortlists:
        known_pairs = shortlists.k * len(members)
    with workers.turns.taken() if known_pairs <= _FEW_PAIRS else nullcontext():
        jobs, maps = [], []
        for analysis in batch:
            variables = analysis.sites.among(members, analysis.share_classes, workers)
            maps.append(WholeMap.of(variables, analysis.request.draws_rows))
            jobs.append((analysis.request, maps[-1].inputs(variables)))
        search = find_neighbors(geometry, options, workers)
        search = shortlists.ahead_of(search, members) if shortlists else search
        gathered = gather(jobs, search, workers)
        del search  # to make room for the tests
        open_maps = [
            OpenMap.of(request, whole, measure(request, sites, whole, workers), workers)
            for (request, _), sites, whole in zip(jobs, gathered, maps, strict=True)
        ]
    return _OpenGroup(rows, open_maps, maps, Islands.find(gathered[0].sizes, geometry, options))


def _conclude(groups: list[_OpenGroup], workers: Workers) -> list[GroupColumns]:
    findings = iter(conclude_together([each for g in groups for each in g.open_maps], workers))
    done = []
    for rows, open_maps, maps, islands in groups:
        own = [next(findings) for _ in open_maps]
        columns, efforts = [each.columns[0] for each in own], [[each.efforts] for each in own]
        done.append(GroupColumns(rows, columns, maps, efforts, islands))
    return done


def join_columns(parts: Sequence[Columns], places: Sequence[Ints], size: int) -> Columns:
    """Whole columns, from parts that each hold some of their places. The others get NaN."""
    if len(places[0]) == size and (np.diff(places[0]) > 0).all():
        return parts[0]
    rows = np.concatenate(places)
    joined: Columns = {}
    for name in parts[0]:
        values = np.concatenate([part[name] for part in parts])
        full = spread(values, rows, size)
        joined[name] = full.astype(values.dtype, copy=False) if len(rows) == size else full
    return joined
