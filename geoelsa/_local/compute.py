"""``compute`` and ``lisa`` on a frame in memory: on the whole, or on each of its groups."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core.arrays import Ints, spread
from .._frames.attaching import attach, stale_columns
from .._frames.derived import derived_kinds
from .._frames.groups import Groups
from .._frames.kinds import NEIGHBORS, Columns
from .._frames.layer import Layer, Resolved, column_names
from .._frames.record import Name, Record
from .._frames.sample import sample_of
from .._frames.sites import Sites
from .._inference.redraws import Redraws
from .._inference.stopping import Effort
from .._neighbors.blocks import collect
from .._neighbors.islands import Islands
from .._neighbors.options import Neighborhood
from .._neighbors.search import find_neighbors
from .._variables.variable import require_sites
from .analysis import gather
from .call import LocalCall
from .conclusion import analyse_map
from .focal import WholeMap
from .request import Request
from .results import Provenance, derived_prefixes, local_record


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
        by_group = groups.each(batch[0].sites.rows, partial(_analyse, layer, batch, neighborhood))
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


def _analyse(
    layer: Layer, batch: list[Analysis], resolved: Resolved, members: Ints
) -> GroupColumns:
    require_sites(batch[0].request.scales[0], len(members))
    rows = batch[0].sites.rows[members] if len(members) < len(layer.frame) else members
    geometry, options = layer.geometry(rows), resolved.among(rows)
    any_redraws = any(analysis.request.redraws for analysis in batch)
    search = find_neighbors(geometry, options, options.stored_limit if any_redraws else None)
    links = collect(search) if any_redraws else None
    jobs, maps = [], []
    for analysis in batch:
        request, variables = analysis.request, analysis.sites.among(members, analysis.share_classes)
        whole = WholeMap.of(variables, request.draws_rows)
        jobs.append((request, whole.inputs(variables)))
        if request.redraws:
            if request.form == "against":  # whose test draws only the second column
                variables[0] = replace(variables[0], rates=None, fitted=None)
            redraws = Redraws(variables, *geometry.bounds[:, :2].T)
            whole = replace(whole, redraws=redraws, links=links)
        maps.append(whole)
    gathered = gather(jobs, search)
    if any_redraws:
        gathered = [replace(sites, places=np.arange(len(rows))) for sites in gathered]
    islands = Islands.find(gathered[0].sizes, geometry, options, search)
    del search  # to make room for the tests
    findings = [
        analyse_map(analysis.request, sites, whole)
        for analysis, sites, whole in zip(batch, gathered, maps, strict=True)
    ]
    columns, efforts = [f.columns for f in findings], [[f.efforts] for f in findings]
    return GroupColumns(rows, columns, maps, efforts, islands)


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


def compute_on_frame(layer: Layer, call: LocalCall) -> pd.DataFrame:
    """A copy of the frame, with the results and their record."""
    groups = Groups(layer, call.by)
    job = FrameJob(layer, call, groups, groups.codes)
    neighborhood = layer.resolve(call.neighborhood, job.rows)
    groups.check_repeats(job.rows, job.in_use)
    return job.finish(run_analyses(layer, groups, job.analyses, neighborhood), neighborhood.options)


class FrameJob:
    """The analyses that a call asks of a frame, checked before any work, and then their result.

    ``maps`` says which map each row is on: its group's, or in time that of its period too.
    """

    def __init__(self, layer: Layer, call: LocalCall, groups: Groups, maps: Ints) -> None:
        self._layer, self._frame, self._call, self._by = layer, layer.frame, call, groups.names
        self._times = column_names(layer.frame, call.time)
        names, options = call.read_columns(layer.frame, [*groups.names, *self._times])
        self.analyses = []
        for prefix, inputs in call.inputs(names, options).items():
            sites = Sites.joint(layer, inputs, options, maps)
            if call.inference.permutations and call.time is None:
                sites = sites.with_fits(maps)
            scales = [variable.scale for variable in sites.variables]
            request = call.request(scales, [v.fitted is not None for v in sites.variables])
            is_shared = sites.share_classes(call.share_classes, bool(groups.names))
            self.analyses.append(Analysis(prefix, sites, request, is_shared))
        call.warn_of_unused_options([analysis.request for analysis in self.analyses])
        in_use = [*groups.names, *options, *(n for o in options.values() for n in o.other_columns)]
        self.in_use = in_use
        self._stale = [
            stale_columns(layer.frame, analysis.prefix, analysis.request.possible_columns, in_use)
            for analysis in self.analyses
        ]
        for analysis in self.analyses:
            for prefix, scale in derived_prefixes(analysis.prefix, analysis.request).items():
                for kind in derived_kinds(scale):
                    stale_columns(layer.frame, prefix, kind.columns, in_use)
        self.rows = self.analyses[0].sites.rows

    def finish(
        self, results: Mapping[str, FrameColumns], neighborhood: Neighborhood, window: Name = None
    ) -> pd.DataFrame:
        """A copy of the frame, with the ``results`` under their prefixes and with the record."""
        made = {a.prefix: self._with_sample(*results[a.prefix]) for a in self.analyses}
        Effort.warn(
            (e for provenance in made.values() for e in provenance.efforts), self._call.inference
        )
        frame = self._frame.copy()
        for analysis, stale in zip(self.analyses, self._stale, strict=True):
            for prefix, derived in analysis.derived.items():
                for name, values in derived.items():
                    frame[prefix + name] = spread(values, analysis.sites.rows, len(frame))
            columns = results[analysis.prefix].columns
            attach(frame, analysis.request.columns, columns, analysis.prefix, stale)
        earlier, time = Record.on(self._frame), self._times
        local_record(earlier, made, neighborhood, self._by, time, window, len(frame)).put_on(frame)
        return frame

    def _with_sample(self, columns: Columns, provenance: Provenance) -> Provenance:
        sizes, scales = columns[NEIGHBORS.name], provenance.request.scales
        rows = np.flatnonzero(sizes >= 0)
        sizes = sizes if sizes.dtype.kind == "i" else sizes[rows].astype(np.int64)
        sample = sample_of(self._layer, rows, scales, self._by, sizes, self._times)
        return provenance._replace(sample=sample)
