"""The result of ``history``: a row for each place."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from .._core.errors import counted
from .._frames.classes import how_taken
from .._frames.kinds import (
    NOT_SIGNIFICANT,
    Column,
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
from .._frames.record import Call, Entry, Name
from .._frames.sample_sentences import on_sample
from .._frames.sentences import (
    NULL_MODELS,
    advice_on_bins,
    draws,
    on_classes,
    on_correction,
    on_neighbors,
    on_rates,
    on_sliding,
    on_stopping,
)
from .._frames.sources import Citations
from .._frames.words import SLIDING, capitalized, describe_subject
from .._inference.options import NullModel
from .._local.lisa import BLUE, RED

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
_WITHOUT_GAPS = (
    "Values were standardized within each period, and averaged over each place and its neighbours. "
    "The level is the mean of that series, and the trend its least-squares slope times the whole "
    "span, so both are relative to the network."
)
_WITH_GAPS = (
    "Values were standardized within each period, allowing for the usual levels of the places that "
    "were present. The level is their mean over each place and its neighbours, and the trend the "
    "pooled least-squares slope within those places times the whole span, so both are relative to "
    "the network."
)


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

    @property
    def in_words(self) -> str:
        return f"{self.span[0]} to {self.end or self.span[1]}"


@registered
class History(ResultKind):
    """What each place's readings have been like. Only measurements have a level and a trend."""

    stem = "ELSA_mean"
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
    def telltales(self) -> Sequence[str]:
        return [column.name for column in _OF_ANY_SCALE]

    def made(self, call: Call) -> Sequence[Column]:
        return super().made(call) if call.subject.scale == "continuous" else _OF_ANY_SCALE

    def caption(self, call: Call, column: Column) -> list[str]:
        if column.name == "own_slope":
            return [f"Theil–Sen, per {call.read_details(Span).slope_per}", *self.particulars(call)]
        has_sliding_bins = column.name == self.stem and call.subject.slides
        return [*super().caption(call, column), *[SLIDING] * has_sliding_bins]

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
            *([on_sliding(cite)] if call.subject.slides else []),
        ]
        if call.test.was_made:
            test = _OF_JOINS if has_joins else _OF_NUMBERS
            sentences.append(
                f"The shares count the periods in which a place was significant by {test}."
            )
        if findings:
            sentences.append(_WITH_GAPS if covered.has_gaps else _WITHOUT_GAPS)
        if counts[result.name("own_slope"), "known"]:
            sentences.append(
                f"A place's own slope per {covered.slope_per} is Theil and Sen's{cite('sen')}, and "
                "has no test. The whole network's change is the median of those."
            )
        if findings and call.test.was_made:
            how = NULL_MODELS[NullModel.SERIES]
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
        notes = [*how_taken(call.subject), *advice_on_bins(call)]
        return Section(heading, [*(findings or [lack]), *_of_network(covered), *notes], sentences)


def _of_network(covered: Span) -> list[str]:
    """Lines for the change of all places together: of each group, or of the two extreme ones."""
    slopes = sorted(covered.network_slopes.items(), key=lambda pair: pair[1])
    ends = slopes if len(slopes) <= _MOST_GROUPS else [slopes[0], slopes[-1]]

    def signed(amount: float) -> str:
        return f"{float(f'{amount:.3g}'):+,.10g}"

    return [
        f"The whole network{f' of {group}' * bool(group)} changed by "
        f"{signed(slope * covered.length)} from the first period to the last, or {signed(slope)} "
        f"per {covered.slope_per}"
        for group, slope in ends
    ]
