"""``compute`` and ``lisa`` with a window: neighbours in space and time, period by period."""

from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from .._core import parallel
from .._core.arrays import Ints
from .._core.errors import counted, warn, without_repeats
from .._frames.groups import Groups, group_rows
from .._frames.kinds import NEIGHBORS
from .._frames.layer import Layer, Resolved, column_names, column_or_level
from .._frames.places import place_codes
from .._local.analysis import gather
from .._local.call import LocalCall
from .._local.compute import FrameJob, compute_on_frame
from .._local.conclusion import MapFindings, analyse_map
from .._local.focal import Inputs, Marginal, Values, WholeMap
from .._local.maps import Analysis, FrameColumns, GroupColumns, combine, join_columns
from .._local.request import Request
from .._neighbors.blocks import MAX_STREAMED_PAIRS, check_pairs
from .._neighbors.islands import Islands
from .._variables.variable import Variable
from .clock import Clock
from .neighbors import Surroundings
from .network import Network, Timetable, warn_of_parts_apart
from .periods import Every
from .window import is_zero, periods_within, window_as_typed


def compute_with_window(layer: Layer, call: LocalCall) -> pd.DataFrame:
    """A copy of the frame with the results. A call without a window is one of space alone."""
    if call.window is None:
        result = compute_on_frame(layer, call)
        _warn_of_staggered_groups(layer, column_names(layer.frame, call.by))
        return result
    groups = Groups(layer, call.by)
    timetable = Timetable(layer, groups, call.time)
    job = FrameJob(layer, call, groups, timetable.maps)
    neighborhood = timetable.resolve(call.neighborhood, job.rows)
    with without_repeats():
        results = {
            analysis.prefix: _run(layer, groups, timetable, analysis, neighborhood, call.window)
            for analysis in job.analyses
        }
    return job.finish(results, neighborhood.options, window_as_typed(call.window))


def _warn_of_staggered_groups(layer: Layer, by: list[Any]) -> None:
    """For groups that are moments in time."""
    times = [name for name in by if column_or_level(layer.frame, name).dtype.kind == "M"]
    if len(times) == 1:
        others = [name for name in by if name not in times]
        groups = group_rows(layer.frame, others)[0] if others else np.zeros(len(layer.frame), int)
        codes = [place_codes(layer.frame), Clock.of(layer.frame, times).ranks(), groups]
        if (lacks_one := np.any([each < 0 for each in codes], axis=0)).any():
            codes = [each[~lacks_one] for each in codes]
        warn_of_parts_apart(*codes)


def _run(
    layer: Layer,
    groups: Groups,
    timetable: Timetable,
    analysis: Analysis,
    neighborhood: Resolved,
    window: Every,
) -> FrameColumns:
    sites, request = analysis.sites, analysis.request
    timetable.check(request.scales[0].column, sites.rows)
    first, stop = periods_within(timetable.times, timetable.walls, window, timetable.time)
    if not is_zero(window) and (stop - first == 1).all():
        warn(f"No two periods are within window={window!r}, so each is alone. Widen it, or pass 0.")
    marginals: list[tuple[Marginal, ...]] = []

    def analyse(members: Ints) -> GroupColumns:
        network = timetable.network(sites.rows[members], neighborhood)
        variables = sites.among(members, analysis.share_classes)
        periods = _Periods(network, variables, first, stop)
        check_pairs(
            periods.pairs, neighborhood.options.max_pairs or MAX_STREAMED_PAIRS, "a shorter window"
        )
        work = partial(periods.analyse, request)
        by_period = parallel.run_nested(work, range(len(periods.sizes)), "Periods")
        marginals.extend(periods.marginals)
        parts = [findings.columns for _, findings in by_period]
        columns = join_columns(parts, [network.order[now] for now, _ in by_period], len(members))
        whole = WholeMap(tuple(Marginal.of(v, request.draws_rows) for v in variables), ())
        efforts = [findings.efforts for _, findings in by_period]
        return GroupColumns(sites.rows[members], [columns], [whole], [efforts], network.islands)

    by_group = groups.each(sites.rows, analyse)
    done = [group for group in by_group if group]
    request.warn_of_values([group.maps[0] for group in done])
    if not any(marginal.is_constant for group in done for marginal in group.maps[0].marginals):
        request.warn_of_periods(marginals)
    result, islands = combine(analysis, 0, groups, by_group), [group.islands for group in done]
    Islands.warn(islands, neighborhood.options, layer.space, so="no findings")
    alone = (result.columns[NEIGHBORS.name] == 0).sum()
    if alone and not any(stranded.count for stranded in islands):
        warn(
            f"No neighbour has a reading within the window of {counted(alone, 'row')}, so there "
            "are no local statistics there. Widen the window, or the neighbourhood."
        )
    return result


class _Periods:
    """The periods of one network, with its values standardized within each."""

    def __init__(
        self, network: Network, variables: list[Variable], first: Ints, stop: Ints
    ) -> None:
        self._network, self._bounds = network, network.period_bounds
        own, self.sizes = network.periods[self._bounds[:-1]], np.diff(self._bounds)
        self._reach = np.searchsorted(network.periods, [first[own], stop[own]])
        parts = [
            [each.take(np.sort(network.order[start:end])) for each in variables]
            for start, end in pairwise(self._bounds)
        ]
        self.marginals = [tuple(Marginal.of(each, True) for each in part) for part in parts]
        self._columns = tuple(self._standardized(*each) for each in enumerate(variables))

    def _standardized(self, column: int, variable: Variable) -> Values:
        order, marginal = self._network.order, self.marginals[0][column]
        if marginal.moments is None:
            return Values(marginal, variable.codes[order], np.empty(0))
        x = variable.numbers[order]
        scores = (
            moments.standardize(part)
            for part, each in zip(np.split(x, self._bounds[1:-1]), self.marginals, strict=True)
            if (moments := each[column].moments)
        )
        # In a constant period, every reading is at the level of the network.
        return Values(marginal, variable.codes[order], x, np.nan_to_num(np.concatenate([*scores])))

    @property
    def pairs(self) -> float:
        """About how many pairs of a site and a neighbour there are."""
        links = self._network.links
        share_near = np.diff(self._reach, axis=0)[0] / links.shape[0]
        return float(self.sizes @ share_near) * (links.nnz / links.shape[0] + 1)

    def analyse(self, request: Request, period: int) -> tuple[Ints, MapFindings]:
        """A period's sites, as positions in the network, and their findings."""
        now, near = slice(*self._bounds[period : period + 2]), slice(*self._reach[:, period])
        values = self._columns[-1].x[now]
        key = values if len(values) else np.zeros(now.stop - now.start)
        around = Surroundings(self._network, now, near, key)
        inputs = self._inputs(period, around.rows)
        own = np.arange(around.size)
        (focal,) = gather([(request, inputs)], around)
        focal = replace(focal, inputs=tuple(each.take(own) for each in inputs), places=own)
        whole = WholeMap(tuple(each.marginal for each in inputs), (), around.series(inputs))
        return around.rows[own], analyse_map(request, focal, whole)

    def _inputs(self, period: int, rows: Ints) -> Inputs:
        """The rows within the window stand for the whole map, of which G takes a share."""
        inputs = []
        for column, marginal in zip(self._columns, self.marginals[period], strict=True):
            values, moments = column.take(rows), marginal.moments
            if moments:
                x = values.x
                moments = replace(moments, size=len(x), lowest=x.min(), total=x.sum())
            inputs.append(replace(values, marginal=replace(marginal, moments=moments)))
        return tuple(inputs)
