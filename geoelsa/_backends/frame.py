"""``compute`` and ``lisa`` on a frame in memory."""

import pandas as pd

from .._core.arrays import spread
from .._core.errors import without_repeats
from .._frames.groups import Groups
from .._frames.layer import Layer
from .._frames.record import local_record
from .._frames.results import RATE_COLUMNS, attach, stale_columns
from .._frames.sites import Sites
from .._inference.stopping import Effort
from .._time.network import Timetable
from .._time.window import describe_time
from .call import LocalCall
from .maps import Analysis, run_analyses
from .windows import run_in_time


def compute_on_frame(layer: Layer, call: LocalCall) -> pd.DataFrame:
    """A copy of the frame, with the results and their record."""
    frame, groups = layer.frame, Groups(layer, call.by)
    timetable = None if call.time is None else Timetable(layer, groups, call.time)
    names, options = call.read_columns(frame, [*groups.names, call.time])
    analyses = []
    for prefix, inputs in call.inputs(names).items():
        sites = Sites.joint(layer, inputs, options, timetable.maps if timetable else groups.codes)
        request = call.request([variable.scale for variable in sites.variables])
        analyses.append(Analysis(prefix, sites, request, call.share_classes or not groups.names))
    in_use = [*groups.names, *options, *(n for own in options.values() for n in own.other_columns)]
    stale = [
        stale_columns(frame, each.prefix, each.request.possible_columns, in_use)
        for each in analyses
    ]
    for prefix in (prefix for each in analyses for prefix in each.rates):
        stale_columns(frame, prefix, RATE_COLUMNS, in_use)
    rows = analyses[0].sites.rows
    if timetable and call.window is not None:
        neighborhood = timetable.resolve(call.neighborhood, rows)
        with without_repeats():
            found = {
                each.prefix: run_in_time(layer, groups, timetable, each, neighborhood, call.window)
                for each in analyses
            }
    else:
        neighborhood = layer.resolve(call.neighborhood, rows)
        groups.warn_if_places_repeat(rows)
        found = run_analyses(layer, groups, analyses, neighborhood)
    Effort.warn((each for _, own in found.values() for each in own.efforts), call.inference)

    result = frame.copy()
    for each, old in zip(analyses, stale, strict=True):
        for prefix, rates in each.rates.items():
            for name, values in rates._asdict().items():
                result[prefix + name] = spread(values, each.sites.rows, len(frame))
        attach(result, each.request, found[each.prefix][0], each.prefix, old)
    described = {each.prefix: found[each.prefix][1] for each in analyses}
    earlier, in_time = frame.attrs.get("geoelsa"), describe_time(call.time, call.window)
    record = local_record(earlier, described, neighborhood.options, groups.names, in_time)
    result.attrs = {**frame.attrs, "geoelsa": record | {"rows": len(frame)}}
    return result
