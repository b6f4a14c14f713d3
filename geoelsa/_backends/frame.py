"""``compute`` and ``lisa`` on a frame in memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from .._core.arrays import Ints, spread
from .._core.workers import Workers
from .._frames.groups import Groups
from .._frames.layer import Layer, Resolved
from .._frames.results import (
    RATE_COLUMNS,
    Analysed,
    attach,
    local_record,
    rate_prefixes,
    stale_columns,
)
from .._frames.sites import Sites
from .._inference.stopping import Effort
from .._local.analysis import gather, measure
from .._local.conclusion import conclude
from .._local.focal import WholeMap
from .._local.request import Request
from .._local.statistic import Columns
from .._neighbors.islands import Islands
from .._neighbors.search import find_neighbors
from .._variables.rates import Rates
from .._variables.variable import require_sites
from .call import LocalCall


@dataclass(frozen=True)
class Analysis:
    """One column of the call, or several that a statistic takes together."""

    prefix: str
    sites: Sites
    request: Request
    share_classes: bool

    @property
    def rates(self) -> dict[str, Rates]:
        """Under the prefixes of their columns."""
        found = rate_prefixes(self.prefix, self.request)
        return {prefix: self.sites.rates[scale.column] for prefix, scale in found.items()}


@dataclass(frozen=True)
class _Group:
    """The outcome for one group of sites, with an entry in each list for each analysis."""

    rows: Ints
    columns: list[Columns]
    maps: list[WholeMap]
    efforts: list[dict[str, Effort]]
    islands: Islands


def compute_on_frame(layer: Layer, call: LocalCall) -> pd.DataFrame:
    """A copy of the frame, with the results and their record."""
    frame, groups = layer.frame, Groups(layer, call.by)
    names, options = call.read_columns(frame, groups.names)
    analyses = []
    for prefix, inputs in call.inputs(names).items():
        sites = Sites.joint(layer, inputs, options, groups.codes)
        request = call.request([variable.scale for variable in sites.variables])
        analyses.append(Analysis(prefix, sites, request, call.share_classes or not groups.names))
    in_use = [*groups.names, *options, *(n for own in options.values() for n in own.other_columns)]
    stale = [
        stale_columns(frame, each.prefix, each.request.possible_columns, in_use)
        for each in analyses
    ]
    for prefix in (prefix for each in analyses for prefix in each.rates):
        stale_columns(frame, prefix, RATE_COLUMNS, in_use)
    neighborhood = layer.resolve(call.neighborhood, analyses[0].sites.rows)
    groups.warn_if_places_repeat(analyses[0].sites.rows)

    found = run_analyses(layer, groups, analyses, neighborhood)
    Effort.warn((each for _, own in found.values() for each in own.efforts), call.inference)

    result = frame.copy()
    for each, old in zip(analyses, stale, strict=True):
        for prefix, rates in each.rates.items():
            for name, values in rates._asdict().items():
                result[prefix + name] = spread(values, each.sites.rows, len(frame))
        attach(result, each.request, found[each.prefix][0], each.prefix, old)
    described = {each.prefix: found[each.prefix][1] for each in analyses}
    record = local_record(frame.attrs.get("geoelsa"), described, neighborhood.options, groups.names)
    result.attrs = {**frame.attrs, "geoelsa": record}
    return result


def run_analyses(
    layer: Layer, groups: Groups, analyses: list[Analysis], neighborhood: Resolved
) -> dict[str, tuple[Columns, Analysed]]:
    """Under each prefix, columns with an entry for every row of the frame, and what made them."""
    results, islands = {}, []
    for batch in _sharing_sites(analyses):
        work = partial(_analyse, layer, batch, neighborhood)
        outcomes = zip(groups.labels, groups.each(batch[0].sites.rows, work), strict=True)
        labels, found = zip(*(each for each in outcomes if each[1] is not None), strict=True)
        islands.append([each.islands for each in found])
        for place, analysis in enumerate(batch):
            request, maps = analysis.request, [each.maps[place] for each in found]
            request.warn_of_values(maps, is_shared=bool(groups.names) and analysis.share_classes)
            efforts = [each.efforts[place] for each in found]
            analysed = Analysed(request, [each.classes for each in maps[0].marginals], efforts)
            if not analysis.share_classes:
                own = {
                    label: each.marginals[0].classes
                    for label, each in zip(labels, maps, strict=True)
                }
                analysed = Analysed(request, [None] * len(request.scales), efforts, own)
            results[analysis.prefix] = _combine(found, place, len(layer.frame)), analysed
    worst = max(islands, key=lambda maps: sum(each.count for each in maps))
    Islands.warn(worst, neighborhood.options, layer.space)
    return results


def _sharing_sites(analyses: list[Analysis]) -> list[list[Analysis]]:
    """Columns with values in the same rows share one neighbour search."""
    batches: list[list[Analysis]] = []
    for each in analyses:
        match = next((b for b in batches if np.array_equal(b[0].sites.rows, each.sites.rows)), None)
        if match is None:
            batches.append([each])
        else:
            match.append(each)
    return batches


def _analyse(
    layer: Layer, batch: list[Analysis], resolved: Resolved, members: Ints, workers: Workers
) -> _Group:
    require_sites(batch[0].request.scales[0], len(members))
    rows = batch[0].sites.rows[members] if len(members) < len(layer.frame) else members
    geometry, options = layer.geometry(rows), resolved.among(rows)
    jobs, maps = [], []
    for each in batch:
        variables = each.sites.among(members, each.share_classes, workers)
        maps.append(WholeMap.of(variables, each.request.draws_rows))
        jobs.append((each.request, maps[-1].inputs(variables)))
    gathered = gather(jobs, find_neighbors(geometry, options, workers), workers)
    columns, efforts = [], []
    for each, sites, whole in zip(batch, gathered, maps, strict=True):
        part = measure(each.request, sites, whole, workers)
        conclusion = conclude(each.request, whole, [part], workers)
        columns += conclusion.columns
        efforts.append(conclusion.efforts)
    return _Group(rows, columns, maps, efforts, Islands.find(gathered[0].sizes, geometry, options))


def _combine(groups: Sequence[_Group], place: int, size: int) -> Columns:
    if len(groups[0].rows) == size:
        return groups[0].columns[place]
    rows = np.concatenate([each.rows for each in groups])
    combined: Columns = {}
    for name in groups[0].columns[place]:
        values = np.concatenate([each.columns[place][name] for each in groups])
        full = spread(values, rows, size)
        combined[name] = full.astype(values.dtype, copy=False) if len(rows) == size else full
    return combined
