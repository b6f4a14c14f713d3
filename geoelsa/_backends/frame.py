"""``compute`` and ``lisa`` on a frame in memory."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._core.arrays import Ints
from .._core.workers import Workers
from .._frames.call import LocalCall
from .._frames.groups import Groups
from .._frames.layer import Layer, Resolved, Sites, choose_columns
from .._frames.record import describe_variable, local_record
from .._frames.results import attach, stale_columns
from .._local.columns import Columns, correct, spread, uncorrected_columns
from .._local.population import Population, warn_of_values
from .._local.request import Request
from .._local.sums import Subject, gather
from .._neighbors.geometry import Geometry
from .._neighbors.islands import Islands
from .._neighbors.options import Neighborhood
from .._neighbors.search import find_neighbors
from .._variables.variable import Variable, require_sites


@dataclass(frozen=True)
class _Map:
    """The outcome for one group of sites, with an entry in each list for each column."""

    rows: Ints
    columns: list[Columns]
    populations: list[Population]
    islands: Islands


def compute(layer: Layer, call: LocalCall) -> pd.DataFrame:
    frame, groups = layer.frame, Groups(layer, call.by)
    in_use = [*groups.names, *call.scale.parent_columns]
    names = choose_columns(frame, call.column, in_use)
    sites = {name: layer.sites(name, call.scale, groups.usable) for name in names}
    requests = {name: call.request(sites[name].variable.scale) for name in names}
    stale = {
        name: stale_columns(frame, call.prefix_for(name), requests[name].statistics, names + in_use)
        for name in names
    }
    neighborhood = layer.resolve(call.neighborhood, sites[names[0]].rows)
    groups.suggest_if_places_repeat(sites[names[0]].rows)

    columns, islands = {}, []
    for batch in _sharing_sites(sites):
        asked = [(sites[name].variable, requests[name]) for name in batch]
        maps = _analyse_groups(layer, groups, sites[batch[0]].rows, asked, neighborhood)
        islands.append([each.islands for each in maps])
        for place, name in enumerate(batch):
            warn_of_values(name, [each.populations[place] for each in maps], requests[name])
            columns[name] = _combine(maps, place, len(frame))
    worst = max(islands, key=lambda maps: sum(each.count for each in maps))
    Islands.warn(worst, neighborhood.options, layer.space)

    result = frame.copy()
    described = {}
    for name in names:
        variable, prefix = sites[name].variable, call.prefix_for(name)
        attach(result, columns[name], prefix, stale[name])
        described[prefix] = describe_variable(variable.scale, variable.classes), requests[name]
    record = local_record(frame.attrs.get("geoelsa"), described, neighborhood.options, groups.names)
    result.attrs = {**frame.attrs, "geoelsa": record}
    return result


def _sharing_sites(sites: dict[str, Sites]) -> list[list[str]]:
    """Columns with values in the same rows share one neighbour search."""
    batches: list[list[str]] = []
    for name, own in sites.items():
        match = next((b for b in batches if np.array_equal(sites[b[0]].rows, own.rows)), None)
        if match is None:
            batches.append([name])
        else:
            match.append(name)
    return batches


def _analyse_groups(
    layer: Layer,
    groups: Groups,
    rows: Ints,
    asked: list[tuple[Variable, Request]],
    neighborhood: Resolved,
) -> list[_Map]:
    def analyse(members: Ints, workers: Workers) -> _Map:
        require_sites(asked[0][0].scale, len(members))
        is_all = len(members) == len(rows)
        own_rows = rows if is_all else rows[members]
        own = asked if is_all else [(variable.take(members), ask) for variable, ask in asked]
        subjects = [Subject(variable, Population.of(variable, ask), ask) for variable, ask in own]
        options = neighborhood.among(own_rows)
        return _analyse(own_rows, layer.geometry(own_rows), subjects, options, workers)

    return [each for each in groups.each(rows, analyse) if each is not None]


def _analyse(
    rows: Ints, geometry: Geometry, subjects: list[Subject], options: Neighborhood, workers: Workers
) -> _Map:
    gathered = gather(subjects, find_neighbors(geometry, options, workers), workers)
    columns = [
        correct(uncorrected_columns(subject, sums, workers), subject.request, workers)
        for subject, sums in zip(subjects, gathered, strict=True)
    ]
    islands = Islands.find(gathered[0].sizes, geometry, options)
    return _Map(rows, columns, [subject.population for subject in subjects], islands)


def _combine(maps: list[_Map], place: int, size: int) -> Columns:
    if len(maps[0].rows) == size:
        return maps[0].columns[place]
    rows = np.concatenate([each.rows for each in maps])
    combined: Columns = {}
    for name in maps[0].columns[place]:
        values = np.concatenate([each.columns[place][name] for each in maps])
        full = spread(values, rows, size)
        combined[name] = full.astype(values.dtype, copy=False) if len(rows) == size else full
    return combined
