"""``compute`` and ``lisa`` with a window: neighbours in space and time, period by period."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from datetime import timedelta
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from .._core import parallel
from .._core.arrays import Array, Floats, Ints, offsets, order_of_codes
from .._core.checks import is_number
from .._core.errors import GeoElsaError, counted, warn, without_repeats
from .._frames.covariates import MOST_IMPRINT
from .._frames.groups import Groups, group_rows
from .._frames.kinds import NEIGHBORS
from .._frames.layer import Layer, Resolved, column_names, column_or_level
from .._frames.places import place_codes
from .._frames.record import Name, jsonable
from .._inference.options import REDRAWN, NullModel
from .._local.analysis import gather
from .._local.call import LocalCall
from .._local.compute import (
    Analysis,
    FrameColumns,
    FrameJob,
    GroupColumns,
    combine,
    compute_on_frame,
    join_columns,
)
from .._local.conclusion import MapFindings, analyse_map
from .._local.focal import Inputs, Marginal, Series, Values, WholeMap
from .._local.gaps import NO_ROW
from .._local.request import Request, drawn_inputs
from .._neighbors.blocks import (
    MAX_STREAMED_PAIRS,
    PAIRS_PER_BLOCK,
    Block,
    check_pairs,
    piece_bounds,
)
from .._neighbors.islands import Islands
from .._variables.labels import plain
from .._variables.variable import Variable
from .clock import Clock
from .network import Network, Timetable, refuse_parts_apart
from .periods import Every, length_of_time

_MONTHS = {"M": 1, "Q": 3, "Y": 12}


def compute_with_window(layer: Layer, call: LocalCall) -> pd.DataFrame:
    """A copy of the frame with the results. A call without a window is one of space alone."""
    if call.window is None:
        _refuse_staggered_groups(layer, column_names(layer.frame, call.by))
        return compute_on_frame(layer, call)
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


def _refuse_staggered_groups(layer: Layer, by: list[Any]) -> None:
    """For groups that are moments in time."""
    times = [name for name in by if column_or_level(layer.frame, name).dtype.kind == "M"]
    if len(times) == 1:
        others = [name for name in by if name not in times]
        groups = group_rows(layer.frame, others)[0] if others else np.zeros(len(layer.frame), int)
        codes = [place_codes(layer.frame), Clock.of(layer.frame, times).ranks(), groups]
        if (lacks_one := np.any([code < 0 for code in codes], axis=0)).any():
            codes = [code[~lacks_one] for code in codes]
        refuse_parts_apart(*codes)


def _run(
    layer: Layer,
    groups: Groups,
    timetable: Timetable,
    analysis: Analysis,
    neighborhood: Resolved,
    window: Every,
) -> FrameColumns:
    sites, request = analysis.sites, analysis.request
    if request.redraws:
        raise GeoElsaError(_why_untested(NullModel.POPULATION))
    timetable.check(request.scales[0].column, sites.rows)
    first, stop = periods_within(timetable.times, timetable.walls, window, timetable.time)
    if not is_zero(window) and (stop - first == 1).all():
        warn(f"No two periods are within window={window!r}, so each is alone. Widen it, or pass 0.")
    marginals: list[tuple[Marginal, ...]] = []
    strengths, are_tested = _imprint_strengths(analysis, timetable.maps), list[bool]()

    def analyse(members: Ints) -> GroupColumns:
        network = timetable.network(sites.rows[members], neighborhood)
        variables = sites.among(members, analysis.share_classes)
        periods = _Periods(network, variables, strengths[members], first, stop)
        check_pairs(
            periods.pairs, neighborhood.options.max_pairs or MAX_STREAMED_PAIRS, "a shorter window"
        )
        work = partial(periods.analyse, request)
        by_period = parallel.run_nested(work, range(len(periods.sizes)), "Periods")
        marginals.extend(periods.marginals)
        are_tested.extend(periods.are_tested)
        parts = [findings.columns for _, findings in by_period]
        columns = join_columns(parts, [network.order[now] for now, _ in by_period], len(members))
        whole = WholeMap(tuple(Marginal.of(v, request.draws_rows) for v in variables), ())
        efforts = [findings.efforts for _, findings in by_period]
        return GroupColumns(sites.rows[members], [columns], [whole], [efforts], network.islands)

    by_group = groups.each(sites.rows, analyse)
    if not any(are_tested):
        raise GeoElsaError(_why_untested(NullModel.FITTED))
    if untested := len(are_tested) - sum(are_tested):
        warn(
            f"No p-values in {counted(untested, 'period')} of {len(are_tested):,}. "
            + _why_untested(NullModel.FITTED)
        )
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


def _why_untested(null_model: NullModel) -> str:
    reason = REDRAWN[null_model].format(test="test of a window")
    return f"{reason} Test each period with by=, or pass permutations=0."


def _imprint_strengths(analysis: Analysis, maps: Ints) -> Floats:
    """For each site, the strongest in its period among the columns that the tests draw."""
    sites, request = analysis.sites, analysis.request
    imprints = sites.imprints(maps) if request.inference.permutations else []
    strengths = [imprint.strength for imprint in imprints[drawn_inputs(request.form)] if imprint]
    return np.max(strengths, axis=0) if strengths else np.ones(len(sites.rows))


class _Periods:
    """The periods of one network, with its values standardized within each."""

    def __init__(
        self,
        network: Network,
        variables: list[Variable],
        strengths: Floats,
        first: Ints,
        stop: Ints,
    ) -> None:
        self._network, self._bounds = network, network.period_bounds
        read, self.sizes = network.periods[self._bounds[:-1]], np.diff(self._bounds)
        self._reach = np.searchsorted(network.periods, [first[read], stop[read]])
        # A drawn series cannot follow a fit that changes with the period, as redrawn residuals do.
        excess = np.r_[0, np.cumsum(strengths[network.order] - MOST_IMPRINT)]
        self.are_tested = excess[self._reach[1]] <= excess[self._reach[0]]
        parts = [
            [variable.take(np.sort(network.order[start:end])) for variable in variables]
            for start, end in pairwise(self._bounds)
        ]
        self.marginals = [tuple(Marginal.of(variable, True) for variable in part) for part in parts]
        self._columns = tuple(self._standardized(*numbered) for numbered in enumerate(variables))

    def _standardized(self, column: int, variable: Variable) -> Values:
        values = Values.of(variable, self.marginals[0][column]).take(self._network.order)
        if values.marginal.moments is None:
            return values
        x = values.x
        scores = (
            moments.standardize(part)
            for part, of_period in zip(np.split(x, self._bounds[1:-1]), self.marginals, strict=True)
            if (moments := of_period[column].moments)
        )
        # In a constant period, every reading is at the level of the network.
        return replace(values, scores=np.nan_to_num(np.concatenate([*scores])))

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
        sites = np.arange(around.size)
        (focal,) = gather([(request, inputs)], around)
        focal = replace(focal, inputs=tuple(column.take(sites) for column in inputs), places=sites)
        marginals = tuple(column.marginal for column in inputs)
        whole = WholeMap(marginals, (), around.series(inputs), is_tested=self.are_tested[period])
        return around.rows[sites], analyse_map(request, focal, whole)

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


class Surroundings:
    """The rows within a window, as the `Neighbors` of the sites of the period in its middle.

    A site's neighbours are the rows at its neighbouring places, and its own place's other rows.
    A row of its own place weighs as much as its heaviest neighbouring place does.
    """

    def __init__(self, network: Network, now: slice, near: slice, key: Array) -> None:
        """``now`` and ``near`` are runs of the network's sites, and ``key`` ranks those of now."""
        sites = now.start + np.argsort(key, kind="stable")
        self.rows = np.r_[sites, near.start : now.start, now.stop : near.stop]
        self.size, places = len(sites), network.places[self.rows]
        rank = np.full(network.links.shape[0], -1, np.int32)
        rank[places[: self.size]] = np.arange(self.size)
        absent = np.unique(places[rank[places] < 0])
        rank[absent] = self.size + np.arange(len(absent))
        self._places, self._periods = rank[places], pd.factorize(network.periods[self.rows])[0]
        self._by_place = order_of_codes(self._places)
        self._starts = offsets(np.bincount(self._places))

        links = network.links[places[: self.size]]
        weights = np.empty(0) if (links.data == 1).all() else links.data
        others = rank[links.indices]
        self._links = Block(np.arange(self.size), links.indptr, others, weights).keep(others >= 0)
        depths = offsets(np.diff(self._starts)[self._links.others])[self._links.starts]
        self._bounds = piece_bounds(depths + self._starts[: self.size + 1], PAIRS_PER_BLOCK)
        self.pieces = range(len(self._bounds) - 1)

    def blocks(self, piece: int) -> Iterator[Block]:
        links, (first, stop) = self._links, self._bounds[piece : piece + 2]
        sites, pairs = np.arange(first, stop), slice(links.starts[first], links.starts[stop])
        starts = links.starts[first : stop + 1] - pairs.start
        places = np.insert(links.others[pairs], starts[:-1], sites)
        depths, weights = np.diff(self._starts)[places], links.weights[pairs]
        ends = offsets(depths)
        rows = np.arange(ends[-1]) + np.repeat(self._starts[places] - ends[:-1], depths)
        if len(links.weights):
            heaviest = np.zeros(len(sites))
            np.maximum.at(heaviest, np.repeat(sites - first, np.diff(starts)), weights)
            weights = np.insert(weights, starts[:-1], np.where(heaviest > 0, heaviest, 1.0))
            weights = np.repeat(weights, depths)
        others = self._by_place[rows].astype(np.uint32)
        block = Block(sites, ends[starts + np.arange(len(starts))], others, weights)
        yield block.keep(others != block.owners())

    def series(self, inputs: Inputs) -> Series:
        """What the tests draw, from the values at the ``rows``."""
        from scipy import sparse

        links, places = self._links, len(self._starts) - 1
        table = np.full((places, self._periods.max() + 1), NO_ROW)
        table[self._places, self._periods] = np.arange(len(self.rows))
        weights = links.weights if len(links.weights) else np.ones(len(links.others))
        matrix = sparse.csr_array((weights, links.others, links.starts), (self.size, places))
        return Series(inputs, table, matrix, is_graded=len(links.weights) > 0)


def is_zero(window: Every) -> bool:
    """Whether each period stands alone."""
    if isinstance(window, str):
        return window.strip().rstrip("DWMQYdhmins ") == "0"
    return (is_number(window) or isinstance(window, timedelta | np.timedelta64)) and not window


def window_as_typed(window: Every) -> Name:
    """The window as a user could type it, for the record."""
    if is_zero(window):
        return 0
    if isinstance(window, timedelta | np.timedelta64):
        return "{}{}".format(*length_of_time(window, "window"))
    return jsonable(plain(window))


def periods_within(
    times: pd.Index, walls: pd.Index, window: Every, name: Hashable
) -> tuple[Ints, Ints]:
    """For each of some rising times, the first that is within the window, and the last plus 1.

    ``walls`` are the times by the local clock.
    """
    periods = np.arange(len(times))
    if is_zero(window):
        return periods, periods + 1
    if isinstance(times, pd.DatetimeIndex):
        clock, earlier, later = _reach_of_dates(times, walls, window, name)
    elif is_number(window) and window > 0:  # type: ignore[operator]
        clock = times.to_numpy(float)
        reach = float(window) + 4 * np.spacing(np.abs(clock).max())  # type: ignore[arg-type]
        earlier, later = clock - reach, clock + reach
    else:
        raise GeoElsaError(
            f"Column {name!r} holds numbers, so window must be one too, such as 1 for a year each "
            f"way, and not {window!r}. If they stand for dates, convert them with "
            "pandas.to_datetime."
        )
    first = np.maximum.accumulate(np.searchsorted(clock, earlier))
    stop = np.maximum.accumulate(np.searchsorted(clock, later, "right"))
    # A month back from 31 March is 28 February, but not the other way round. Either way counts.
    return (
        np.minimum(first, np.searchsorted(stop, periods, "right")),
        np.maximum(stop, np.searchsorted(first, periods, "right")),
    )


def _reach_of_dates(
    times: pd.DatetimeIndex, walls: pd.Index, window: Every, name: Hashable
) -> tuple[Ints, Ints, Ints]:
    if is_number(window):
        raise GeoElsaError(
            f"Column {name!r} holds dates, so window={window!r} needs a unit, as in "
            '"1D", "3h" or "1M".'
        )
    count, unit = length_of_time(window, "window")
    if unit in ("D", "W", *_MONTHS):  # by the clock, so that a day of 25 hours is still one day
        times = walls
    times = times.as_unit("us")
    try:
        step = (
            pd.DateOffset(months=count * _MONTHS[unit])
            if unit in _MONTHS
            else pd.Timedelta(pd.Timedelta(1, unit).to_pytimedelta() * count)
        )
        earlier, later = ((times - step).as_unit("us").asi8, (times + step).as_unit("us").asi8)
    except (OverflowError, ValueError) as error:
        raise GeoElsaError(f"window={window!r} is longer than dates reach. Shorten it.") from error
    return np.maximum.accumulate(times.asi8), earlier, later
