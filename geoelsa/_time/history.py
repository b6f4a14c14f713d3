"""``history``: a row for each place, with what its readings have been like over time."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from .._core.arguments import warn_unused
from .._core.arrays import (
    Array,
    Floats,
    Ints,
    compact,
    first_rows,
    order_of_codes,
    pair_codes,
    ratio,
    spread,
)
from .._core.errors import GeoElsaError, counted
from .._frames.attaching import refuse_to_overwrite, with_result
from .._frames.classes import how_taken
from .._frames.groups import Groups
from .._frames.kinds import (
    NOT_SIGNIFICANT,
    Column,
    Columns,
    Counts,
    Label,
    Result,
    ResultKind,
    Section,
    finding,
    label_counts,
    registered,
    significance_columns,
)
from .._frames.layer import Layer, Names, Resolved, choose_column
from .._frames.record import (
    Call,
    Entry,
    Name,
    NeighborRule,
    Significance,
    Subject,
    jsonable,
    recorded_time,
)
from .._frames.sample import sample_of, sites_by_group
from .._frames.sentences import (
    NULL_MODELS,
    draws,
    on_classes,
    on_correction,
    on_neighbors,
    on_rates,
    on_sample,
    on_sliding,
    on_stopping,
    which_elsa,
)
from .._frames.sites import Sites
from .._frames.sources import Citations
from .._frames.words import SLIDING, capitalized, describe_subject, time_span
from .._inference.options import Inference, NullModel
from .._inference.stopping import Effort
from .._local.compute import Analysis, run_analyses
from .._local.focal import Focal, Marginal
from .._local.geary import Geary
from .._local.getis_ord import GStar
from .._local.joins import Joins
from .._local.lisa import BLUE, RED
from .._local.request import Request
from .._neighbors.islands import Islands
from .._neighbors.options import Neighborhood
from .._variables.options import ScaleOptions
from .network import Network, Timetable
from .slopes import own_slopes
from .trends import Course, level_and_trend

PATTERNS = (
    NOT_SIGNIFICANT,
    Label("hot, rising", "High, rising against the network", "#800026"),
    Label("hot", "High", RED),
    Label("hot, fading", "High, fading against the network", "#fc9272"),
    Label("rising", "Rising against the network", "#fec44f"),
    Label("falling", "Falling against the network", "#66c2a4"),
    Label("cold, fading", "Low, fading against the network", "#abd9e9"),
    Label("cold", "Low", BLUE),
    Label("cold, falling", "Low, falling against the network", "#253494"),
)
_OF_PERIODS, _IN_SD = "Share of periods", "Standard deviations from the network"
_CHANGE = "Change against the network, in standard deviations"
_OF_ANY_SCALE = (
    Column("periods", "Periods with a reading"),
    Column("ELSA_mean", "Mean ELSA", origin="zero", key="Mean ELSA (low: alike, high: unlike)"),
    Column("hot_share", "Time as a hot spot", cmap="Reds", origin="zero", key=_OF_PERIODS),
    Column("cold_share", "Time as a cold spot", cmap="Blues", origin="zero", key=_OF_PERIODS),
    Column("odd_share", "Time at odds", cmap="Oranges", origin="zero", key=_OF_PERIODS),
)
_OF_JOINS = "the exact test for too few joins"
_OF_NUMBERS = "two-sided conditional permutation, of G* for hot and cold, and of Geary's c for odd"
_MOST_GROUPS = 6
_FIRST_OF_A_PERIOD = 999  # draws
_WITHOUT_GAPS = (
    "Values were standardized within each period, and averaged over each place and its neighbours. "
    "The level is the mean of that series, and the trend its least-squares slope times the whole "
    "span, so both are relative to the network."
)
_WITH_GAPS = (
    "Values were standardized within each period, allowing for the usual levels of the places that "
    "were present. The level is their mean over each place and its neighbours, and the trend the "
    "pooled least-squares slope within those places times the span of their readings, so both are "
    "relative to the network. In the level's test, each place's mean is over its standard error."
)

# By the sign of the level, and then of the trend: none, up, down.
_PATTERNS = [
    ["ns", "rising", "falling"],
    ["hot", "hot, rising", "hot, fading"],
    ["cold", "cold, fading", "cold, falling"],
]


@dataclass(frozen=True)
class Span(Entry):
    """The periods that a history covers."""

    periods: int
    span: list[str]  # the first and the last
    has_gaps: bool = False  # so that the scores allow for the places that a period lacks
    slope_per: str = "year"  # or the name of a numeric time
    end: str | None = None  # of the last period
    complete: int | None = None  # the places that have every period
    network_slopes: dict[str, float] = field(default_factory=dict)  # for each group
    length: float = 0.0  # from the first period to the last, in the unit of the slopes
    is_seasonal: bool = False  # so that the slopes pair only readings of one calendar month

    @property
    def in_words(self) -> str:
        return f"{self.span[0]} to {self.end or self.span[1]}"


@registered
class History(ResultKind):
    """What each place's readings have been like. Only measurements have a level and a trend."""

    base_name = "ELSA_mean"
    columns = (
        *_OF_ANY_SCALE,
        Column("level", "Level", cmap="RdBu_r", origin="centre", key=_IN_SD),
        *significance_columns("level", "the level"),
        Column("trend", "Relative trend", cmap="RdBu_r", origin="centre", key=_CHANGE),
        *significance_columns("trend", "the relative trend"),
        Column("own_slope", "Own trend", cmap="RdBu_r", origin="centre", key="Slope of the values"),
        Column("pattern", "History", "label", PATTERNS),
    )
    shown = ("pattern", "ELSA_mean")

    @property
    def marker_columns(self) -> Sequence[str]:
        return [column.name for column in _OF_ANY_SCALE]

    def made(self, call: Call) -> Sequence[Column]:
        return super().made(call) if call.subject.scale == "continuous" else _OF_ANY_SCALE

    def caption(self, call: Call, column: Column) -> list[str]:
        if column.name == "own_slope":
            return [f"Theil–Sen, per {call.read_details(Span).slope_per}", *self.particulars(call)]
        has_sliding_bins = column.name == self.base_name and call.subject.slides
        return [
            *super().caption(call, column),
            *[SLIDING.get(call.subject.binning, "")] * has_sliding_bins,
        ]

    def particulars(self, call: Call) -> list[str]:
        return [call.read_details(Span).in_words]

    def tests_behind(self, column: Column) -> list[str]:
        return ["level_p", "trend_p"] if column.labels else super().tests_behind(column)

    def charted(self, call: Call, column: Column, prefix: str) -> Name:
        # A history keeps no readings, so its level stands for them.
        return f"{prefix}level" if column.labels else super().charted(call, column, prefix)

    def section(self, results: list[Result], counts: Counts, cite: Citations) -> Section:
        (result,) = results
        call, covered = result.call, result.call.read_details(Span)
        places = counted(counts[result.name("periods"), "known"], "place")
        span = f"{counted(covered.periods, 'period')} from {covered.in_words}"
        findings = [
            finding(title, result.name(name), call.test, counts)
            for name, title in {"level": "Level", "trend": "Trend against the network"}.items()
            if counts[result.name(name), "known"]
        ]
        if patterns := label_counts(result.name("pattern"), PATTERNS, counts):
            findings.append(capitalized(patterns))
        has_joins = (
            call.subject.scale == "nominal" and not counts[result.name("hot_share"), "known"]
        )
        each_period = (
            f" and local join counts{cite('anselin_li')}"
            if has_joins
            else f", local Geary's c{cite('anselin1995')} and G*{cite('getis', 'ord')}"
        )
        sentences = [
            f"The history of {describe_subject(call)} was analysed at {places}, over {span}.",
            *[f"Of the places, {covered.complete or 0:,} had every period."]
            * (covered.complete is not None),
            *on_sample(call),
            *on_rates(call, cite),
            *on_neighbors(call, "place"),
            f"Each period was described by ELSA{cite('naimi')}{each_period}.",
            *on_classes(call),
            *([on_sliding(call.subject.binning, cite)] if call.subject.slides else []),
        ]
        if call.test.was_made:
            test = _OF_JOINS if has_joins else _OF_NUMBERS
            sentences.append(
                f"The shares count the periods in which a place was significant by {test}."
            )
        if findings:
            sentences.append(_WITH_GAPS if covered.has_gaps else _WITHOUT_GAPS)
        if counts[result.name("own_slope"), "known"]:
            months = f" within calendar months{cite('hirsch')}" if covered.is_seasonal else ""
            sentences.append(
                f"A place's own slope per {covered.slope_per} is Theil and Sen's{cite('sen')}"
                f"{months}, and has no test. The whole network's change is the median of those."
            )
        if findings and call.test.was_made:
            how = NULL_MODELS[NullModel.SERIES]
            how += " of about the same population" * (call.test.method == NullModel.POPULATION)
            sentences.append(
                f"Level and trend were tested (two-sided) by {how}, with {draws(call.test)}."
            )
        if call.test.was_made:
            sentences += on_stopping([call.test] * (not has_joins), "place")
            sentences.append(on_correction(call.test, cite, "places of each test and period"))
        lack = "Classes have no level or trend"
        if call.subject.scale == "continuous":
            lack = "No place has a level or a trend, which need neighbours and readings that differ"
        heading = f"History of {describe_subject(call)}: {places}, {span}"
        notes = [*how_taken(call.subject), *which_elsa(call, is_tested=False)]
        return Section(heading, [*(findings or [lack]), *_of_network(covered), *notes], sentences)


def _of_network(covered: Span) -> list[str]:
    """Lines for the change of all places together: of each group, or of the two extreme ones."""
    slopes = sorted(covered.network_slopes.items(), key=lambda pair: pair[1])
    ends = slopes if len(slopes) <= _MOST_GROUPS else [slopes[0], slopes[-1]]

    def signed(amount: float) -> str:
        return f"{float(f'{amount:.3g}'):+,.10g}"

    lines = []
    for group, slope in ends:
        line = f"The whole network{f' of {group}' * bool(group)} changed by "
        line += f"{signed(slope * covered.length)} from the first period to the last"
        if covered.slope_per != "year" or _has_two_years(covered.length, covered.periods):
            line += f", or {signed(slope)} per {covered.slope_per}"
        lines.append(line)
    return lines


class _Spots(GStar):
    """G* for its labels alone, which need no warning of negative values."""

    def values(self, focal: Focal) -> Columns:
        return {}

    def caveat(self, marginal: Marginal) -> None:
        return None


def history(
    layer: Layer,
    column: Hashable | None,
    *,
    time: Names,
    neighborhood: Neighborhood,
    options: ScaleOptions,
    inference: Inference,
    by: Names,
    share_classes: bool | None,
    prefix: str,
) -> gpd.GeoDataFrame:
    """A row for each group and place, in the order in which the places first come."""
    groups = Groups(layer, by)
    timetable = Timetable(layer, groups, time)
    name = choose_column(
        layer.frame, column, [*groups.names, *timetable.names, *options.other_columns]
    )
    sites = Sites.of(layer, name, options, timetable.maps)
    timetable.check(name, sites.rows)
    inference.warn_if_untested()
    if options.categories is not None or isinstance(options.bins, tuple):
        warn_unused("the classes are given", "share_classes")
    if np.ptp(timetable.periods[sites.rows]) == 0:
        raise GeoElsaError(
            f"All readings of {name!r} have the same {timetable.time!r}. For one, use compute."
        )
    timetable.require_company(name, sites.rows)
    series = pair_codes(groups.codes, timetable.places)
    places = timetable.one_row_each(series, name)
    refuse_to_overwrite([prefix + c.name for c in History.columns if prefix + c.name in places])
    resolved, measured = timetable.resolve(neighborhood, sites.rows), sites.variable.measured

    def analyse(members: Ints) -> tuple[Network, Ints, list[Course]]:
        network = timetable.network(sites.rows[members], resolved)
        members, courses = members[network.order], []
        if measured is not None:
            times = _as_numbers(timetable.times)
            people = rates.people[members] if (rates := sites.variable.rates) else None
            courses = level_and_trend(network, measured[members], people, times, inference)
        return network, series[sites.rows[members[first_rows(network.places)]]], courses

    networks, ids, courses = zip(*filter(None, groups.each(sites.rows, analyse)), strict=True)
    Islands.warn([network.islands for network in networks], resolved.options, layer.space)
    links = _all_links(networks, np.concatenate(ids), series)
    maps = np.full(len(series), -1)  # a period without any reading is a gap, and no fault
    maps[sites.rows] = compact(timetable.maps[sites.rows])[0]
    periods = Groups.of_codes(layer, [*groups.names, *timetable.names], maps)
    is_shared = sites.share_classes(share_classes, has_groups=True)
    columns, efforts = _shares(layer, periods, sites, links, series, inference, is_shared)
    span = timetable.times[np.unique(timetable.periods[sites.rows])]
    years = _as_numbers(span)
    is_dated = isinstance(span, pd.DatetimeIndex)
    is_seasonal = is_dated and _has_two_years(years[-1], len(span)) and np.diff(years).min() < 0.9
    if measured is not None:
        columns |= _patterns(courses, np.concatenate(ids), len(places), inference)
        columns["own_slope"] = _own_slopes(layer, sites, name, timetable, series, is_seasonal)
        efforts += [{"level": level.effort, "trend": trend.effort} for level, trend in courses]
    Effort.warn(efforts, inference)
    made = (effort.draws for tests in efforts for effort in tests.values())
    draws, variable = max(made, default=inference.permutations), sites.variable
    has_gaps = any(len(n.places) < n.links.shape[0] * (len(n.period_bounds) - 1) for n in networks)
    unit = "year" if is_dated else str(timetable.time)
    sizes = Islands.all_sizes(network.islands for network in networks)
    sample = sample_of(
        layer, groups.analysed(sites.rows), [variable.scale], groups.names, sizes, timetable.names
    )
    if measured is not None:
        labelled = np.flatnonzero(~np.isnan(columns["level"]))
        sample = replace(sample, maps=sites_by_group(places, groups.names, labelled))
    call = Call(
        (Subject.of(variable.scale, variable.classes, is_shared),),
        NeighborRule.of(resolved.options),
        tuple(map(jsonable, groups.names)),
        Significance.of(
            inference, draws, NullModel.POPULATION if variable.rates else NullModel.SERIES
        ),
        share_classes=is_shared,
        time=recorded_time(timetable.names),
        sample=sample,
    )
    covered = Span(
        len(span),
        span[[0, -1]].astype(str).tolist(),
        has_gaps,
        unit,
        time_span(span)[1],
        int(np.count_nonzero(columns["periods"] == len(span))),
        _network_slopes(columns.get("own_slope"), groups, series),
        float(years[-1]),
        bool(is_seasonal),
    )
    call = call.with_details(covered)
    return with_result(places, Result(prefix, History(), call), columns)


def _has_two_years(length: float, periods: int) -> bool:
    """Whether periods cover that much, if ``length`` years lie between the first and the last."""
    return length * periods / max(periods - 1, 1) > 1.99


def _as_numbers(times: pd.Index) -> Floats:
    """The time since the first period, which for dates is in years."""
    is_dates = isinstance(times, pd.DatetimeIndex)
    return np.asarray((times - times[0]) / (pd.Timedelta(days=365.25) if is_dates else 1), float)


def _own_slopes(
    layer: Layer,
    sites: Sites,
    name: Hashable,
    timetable: Timetable,
    series: Ints,
    is_seasonal: bool,
) -> Floats:
    values = sites.derived[name].get("rate", sites.variable.numbers)
    order = order_of_codes(timetable.periods[sites.rows])
    rows = sites.rows[order]
    times, (places, known) = (
        _as_numbers(timetable.times)[timetable.periods[rows]],
        compact(series[rows]),
    )
    seasons = np.zeros(len(rows), np.int64)
    if is_seasonal:
        seasons = timetable.walls.month.to_numpy()[timetable.periods[rows]]
    return spread(own_slopes(values[order], times, places, seasons), known, series.max() + 1)


def _network_slopes(slopes: Array | None, groups: Groups, series: Ints) -> dict[str, float]:
    """The median of the places' own slopes in each group, which no opening or closing can bias."""
    if slopes is None:
        return {}
    medians = pd.Series(slopes).groupby(groups.codes[first_rows(series)]).median().dropna()
    return {groups.labels[code]: float(slope) for code, slope in medians.items()}


def _all_links(networks: Sequence[Network], ids: Ints, series: Ints) -> Resolved:
    """The links of every group's network, as weights for the rows of each period."""
    from scipy import sparse

    blocks = [*(network.links for network in networks), sparse.csr_array((1, 1))]
    place = np.full(series.max() + 1, len(ids))  # the places of a group too small have no links
    place[ids] = np.arange(len(ids))
    return Resolved(Neighborhood(), sparse.csr_array(sparse.block_diag(blocks)), place[series])


def _shares(
    layer: Layer,
    periods: Groups,
    sites: Sites,
    links: Resolved,
    series: Ints,
    inference: Inference,
    share_classes: bool,
) -> tuple[Columns, list[Any]]:
    """Each period's own result, summed up for each place."""
    scales, size = [sites.variable.scale], series.max() + 1
    kinds: Any = [Geary, _Spots] if scales[0].has_numbers else [Joins]
    tested = inference if scales[0].has_numbers else replace(inference, alternative="less")
    if inference.is_auto:  # no p is shown, and the stopping rule settles each label as surely
        tested = replace(tested, permutations=_FIRST_OF_A_PERIOD, enough_in_the_tail=100)
    untested = replace(inference, permutations=0, is_auto=False)
    choose = partial(Request.parse, scales, standardize=True)
    elsa = choose(with_elsa=True, lisa=None, inference=untested)
    lisa = choose(with_elsa=False, lisa=kinds, inference=tested)
    request = replace(lisa, statistics=(*elsa.statistics, *lisa.statistics))
    analysis = Analysis("", sites, request, share_classes)
    (result,) = run_analyses(layer, periods, [analysis], links, warn_of_islands=False).values()
    local = result.columns

    def mean(values: Array, defined: Floats) -> Floats:
        rows = np.flatnonzero(np.isfinite(defined))
        return ratio(*(np.bincount(series[rows], w, size) for w in (values[rows], None)))

    def share(column: str, label: str) -> Floats:
        style = next((c for c in request.columns if c.name == column), None)
        if style is None:
            return np.full(size, np.nan)
        return mean(local[column] == style.label_names.index(label), local[column])

    columns: Columns = {
        "periods": np.bincount(series[sites.rows], minlength=size),
        "ELSA_mean": mean(local["ELSA"], local["ELSA"]),
        "hot_share": share("Gstar_type", "hot"),
        "cold_share": share("Gstar_type", "cold"),
        "odd_share": share("geary_type", "unlike"),
    }
    if "joins_q" in local:
        columns["odd_share"] = mean(local["joins_q"] <= inference.alpha, local["joins_q"])
    return columns, list(result.provenance.efforts)


def _patterns(
    courses: Sequence[list[Course]], ids: Ints, size: int, inference: Inference
) -> Columns:
    levels, trends = zip(*courses, strict=True)
    columns: Columns = {}
    for name, by_group in {"level": levels, "trend": trends}.items():
        columns[name] = np.concatenate([course.values for course in by_group])
        if inference.permutations:
            columns[f"{name}_p"] = np.concatenate([course.p for course in by_group])
            columns[f"{name}_q"] = np.concatenate([course.q for course in by_group])
    if inference.permutations:
        names = [label.name for label in PATTERNS]
        codes = np.array([[names.index(name) for name in row] for row in _PATTERNS])
        level, trend = (np.concatenate([c.signs for c in kind]) for kind in (levels, trends))
        columns["pattern"] = np.where(np.isnan(columns["level"]), np.nan, codes[level, trend])
    return {name: spread(values, ids, size) for name, values in columns.items()}
