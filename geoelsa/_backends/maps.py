"""Run local statistics on each map of a frame: the whole, or its groups."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._core.arrays import Ints, spread
from .._core.workers import Workers
from .._frames.groups import Groups
from .._frames.layer import Layer, Resolved
from .._frames.record import Analysed
from .._frames.results import rate_prefixes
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
class Outcome:
    """The outcome for one group of sites, with an entry in each list for each analysis."""

    rows: Ints
    columns: list[Columns]
    maps: list[WholeMap]
    efforts: list[list[dict[str, Effort]]]  # for each period
    islands: Islands


def run_analyses(
    layer: Layer,
    groups: Groups,
    analyses: list[Analysis],
    neighborhood: Resolved,
    warn_of_islands: bool = True,
) -> dict[str, tuple[Columns, Analysed]]:
    """Under each prefix, columns with an entry for every row of the frame, and what made them."""
    results, islands = {}, []
    for batch in _sharing_sites(analyses):
        work = partial(_analyse, layer, batch, neighborhood)
        outcomes = groups.each(batch[0].sites.rows, work)
        found = [each for each in outcomes if each is not None]
        islands.append([each.islands for each in found])
        for place, analysis in enumerate(batch):
            is_shared = bool(groups.names) and analysis.share_classes
            analysis.request.warn_of_values([each.maps[place] for each in found], is_shared)
            results[analysis.prefix] = combine(analysis, place, groups, outcomes)
    if warn_of_islands:
        worst = max(islands, key=lambda maps: sum(each.count for each in maps))
        Islands.warn(worst, neighborhood.options, layer.space)
    return results


def combine(
    analysis: Analysis, place: int, groups: Groups, outcomes: Sequence[Outcome | None]
) -> tuple[Columns, Analysed]:
    """The columns of one of the analyses, over all groups, and what made them."""
    found = {key: each for key, each in zip(groups.labels, outcomes, strict=True) if each}
    done = [each for each in outcomes if each]
    request, efforts = analysis.request, [e for each in done for e in each.efforts[place]]
    analysed = Analysed(request, [each.classes for each in done[0].maps[place].marginals], efforts)
    if not analysis.share_classes:
        own = {label: each.maps[place].marginals[0].classes for label, each in found.items()}
        analysed = Analysed(request, [None] * len(request.scales), efforts, own)
    columns = [each.columns[place] for each in done]
    return join_columns(columns, [each.rows for each in done], len(groups.codes)), analysed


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
) -> Outcome:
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
        efforts.append([conclusion.efforts])
    return Outcome(rows, columns, maps, efforts, Islands.find(gathered[0].sizes, geometry, options))


def join_columns(parts: Sequence[Columns], places: Sequence[Ints], size: int) -> Columns:
    """Whole columns, from parts that each hold some of their places. The others get NaN."""
    if len(places[0]) == size and (np.diff(places[0]) > 0).all():
        return parts[0]
    rows = np.concatenate(places)
    joined: Columns = {}
    for name in parts[0]:
        values = np.concatenate([each[name] for each in parts])
        full = spread(values, rows, size)
        joined[name] = full.astype(values.dtype, copy=False) if len(rows) == size else full
    return joined
