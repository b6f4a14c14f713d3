"""The results of ``compute`` and ``lisa``: local statistics."""

import re
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.errors import counted
from .._frames.classes import count_by_class, how_taken, lines_by_class
from .._frames.derived import derived_kinds
from .._frames.kinds import (
    KINDS,
    MAIN,
    MAIN_LABELS,
    NEIGHBORS,
    ROWS,
    Counts,
    Result,
    ResultKind,
    Section,
    finding,
    label_counts,
)
from .._frames.record import (
    Call,
    Name,
    NeighborRule,
    Record,
    Sample,
    Significance,
    Subject,
    exactly,
    jsonable,
    recorded_time,
)
from .._frames.sentences import (
    NULL_MODELS,
    SIDES,
    describe_sample,
    draws,
    on_classes,
    on_correction,
    on_covariates,
    on_neighbors,
    on_rates,
    on_sample,
    on_sliding,
    on_stopping,
    on_weights,
    which_elsa,
)
from .._frames.sources import Citations
from .._frames.words import SLIDING, describe_neighborhood, describe_subject, in_words
from .._inference.options import REDRAWN, NullModel
from .._inference.stopping import Effort
from .._neighbors.options import Neighborhood
from .._variables.classes import Classes
from .._variables.scales import Scale
from . import STATISTICS
from .elsa import RING_Q
from .request import Request
from .statistic import LocalStatistic

_GRADED = {"hierarchy": "hierarchical ", "dissimilarity": "graded "}


def derived_prefixes(prefix: str, request: Request) -> dict[str, Scale]:
    """The columns of a request from which values are derived, under the prefixes of those."""
    is_one, scales = len({scale.column for scale in request.scales}) == 1, {}
    for place, scale in enumerate(request.scales):
        is_main = is_one or (request.form == "against" and place == 0)
        if scale.options.is_derived:
            scales[prefix if is_main else f"{prefix}{scale.column}_"] = scale
    return scales


class Provenance(NamedTuple):
    """What the record needs of one analysis: its request, its classes and how far it drew."""

    request: Request
    classes: Sequence[Classes | None]  # of all its sites, unless the result is lazy
    efforts: Sequence[Mapping[str, Effort]]  # for each map
    group_classes: Mapping[str, Classes] | None = None  # where each group has its own
    sample: Sample | None = None

    def draws(self, base_name: str) -> int:
        """The most draws that a statistic's test made on any map."""
        made = (efforts[base_name].draws for efforts in self.efforts if base_name in efforts)
        return max(made, default=self.request.inference.permutations)


def local_record(
    earlier: Record | None,
    analyses: Mapping[str, Provenance],
    neighborhood: Neighborhood,
    by: Sequence[Hashable] = (),
    time: Sequence[Hashable] = (),
    window: Name = None,
    rows: int | None = None,
) -> Record:
    """The record after a call, whose ``analyses`` are under the prefixes of their columns."""
    shared = Call(
        (),
        NeighborRule.of(neighborhood),
        tuple(map(jsonable, by)),
        time=recorded_time(list(time)),
        window=window,
    )
    results: dict[str, Call] = {}
    calls = []
    for prefix, provenance in analyses.items():
        request = provenance.request
        untested = Significance.of(request.inference, 0, None)
        for own_prefix, scale in derived_prefixes(prefix, request).items():
            made = replace(shared, subjects=(Subject.of(scale, None).unbinned(),), test=untested)
            results |= {own_prefix + kind.base_name: made for kind in derived_kinds(scale)}
        call = _whole_call(shared, provenance)
        used = {prefix + s.base_name: _as_used(call, s, provenance) for s in request.statistics}
        calls.append(_with_what_they_share(call, [made.test for made in used.values()]))
        results |= used
    return replace(Record.following(earlier, calls[0], results), rows=rows)


def _whole_call(shared: Call, provenance: Provenance) -> Call:
    """The options of an analysis as they were given."""
    request, by_group = provenance.request, provenance.group_classes
    pairs = zip(request.scales, provenance.classes, strict=True)
    subjects = tuple(Subject.of(scale, classes, by_group is None) for scale, classes in pairs)
    return replace(
        shared,
        subjects=subjects,
        sample=provenance.sample,
        test=Significance.of(request.inference, 0, request.inference.null_model),
        standardize=request.standardize,
        share_classes=by_group is None if shared.by else None,
        group_classes=None if by_group is None else {g: _listed(c) for g, c in by_group.items()},
        against=subjects[1].column if request.form == "against" else None,
        joint=request.form == "joint" or None,
    )


def _listed(classes: Classes) -> list[Name]:
    bins = classes.binning
    return bins.inner_edges.tolist() if bins else list(map(jsonable, classes.labels))


def _as_used(call: Call, statistic: LocalStatistic, provenance: Provenance) -> Call:
    """The options as one statistic used them."""
    test = replace(
        call.test,
        permutations=provenance.draws(statistic.base_name),
        method=statistic.null_model if call.window is None else NullModel.SERIES,
        alternative=statistic.alternative,
    )
    if not statistic.reads_classes:
        subjects = tuple(subject.unbinned() for subject in call.subjects)
        call = replace(call, subjects=subjects, share_classes=None, group_classes=None)
    elif call.subject.slides and not statistic.slides:  # it counts the tenths, as fixed classes
        call = replace(call, subjects=(replace(call.subject, binning="quantile", credit=None),))
    if "hierarchy" not in statistic.options:
        call = replace(call, subjects=tuple(subject.ungraded() for subject in call.subjects))
    test = exactly(test) if test.method == NullModel.EXACT else test
    return replace(call, test=test, standardize=statistic.standardize)


def _with_what_they_share(call: Call, tests: list[Significance]) -> Call:
    """A call states the tail and the null model of its tests, unless they differ in them."""
    test = replace(call.test, permutations=max(test.permutations for test in tests))
    if len({test.method for test in tests}) == 1:
        test = replace(test, method=tests[0].method)
    if len({test.alternative for test in tests}) == 1:
        test = replace(test, alternative=tests[0].alternative)
    return replace(call, test=test)


class StatisticKind(ResultKind):
    """The columns of one local statistic, which has declared most of this itself."""

    has_coined_names = counts_neighbors = True

    def __init__(self, statistic: type[LocalStatistic]) -> None:
        self.statistic, self.base_name = statistic, statistic.base_name
        self.columns = statistic.all_columns()
        self.shown = statistic.shown_label or "", statistic.shown_value()

    @property
    def marker_columns(self) -> Sequence[str]:
        return [NEIGHBORS.name, *super().marker_columns]

    @property
    def title(self) -> str:
        return next(column.title for column in self.columns if column.name == self.base_name)

    def suits(self, call: Call) -> bool:
        form = "joint" if call.joint else "plain" if call.against is None else "against"
        slides = self.statistic.reads_classes and call.subject.slides
        return (self.statistic.form, self.statistic.slides) == (form, slides)

    def particulars(self, call: Call) -> list[str]:
        subject, parts = call.subject, []
        if call.window is not None:
            parts.append(f"{call.window} each way" if call.window else "each period alone")
        if self.statistic.slides:
            count = f"{len(subject.classes)} " if subject.classes else ""
            parts.append(count + SLIDING[subject.binning])
        elif self.statistic.reads_classes and subject.classes and not call.joint:
            scale = "" if subject.scale == "continuous" else f"{subject.scale} "
            parts.append(f"{len(subject.classes)} {_GRADED.get(subject.unlikeness, scale)}classes")
        if self.statistic.reads_classes and call.share_classes is False:
            parts.append(f"each group's own {'ranks' if subject.binning == 'ranks' else 'classes'}")
        return parts

    def count(self, result: Result, frame: pd.DataFrame) -> Counts:
        call, counts = result.call, Counter[Any]()
        stored = [result.name(column.name) for column in self.columns if column.kind == "class"]
        codes = frame.get(stored[0]) if stored else None
        for subject in _counted_by_class(call):
            counts.update(
                count_by_class(frame, subject, result.name(self.base_name), codes, call.test.alpha)
            )
        ea, q = (frame.get(result.name(name)) for name in ("Ea", "ELSA_q"))
        if self.base_name == MAIN and ea is not None and q is not None:
            counts[result.name(MAIN), "uniform"] = int(((ea == 0) & (q > call.test.alpha)).sum())
        if call.sample and call.sample.sites is None and result.name(NEIGHBORS.name) in frame:
            sizes = frame[result.name(NEIGHBORS.name)].value_counts()
            counts.update(
                {(result.name(self.base_name), "size", int(k)): n for k, n in sizes.items()}
            )
        return counts

    def shares_section(self, result: Result, other: Result) -> bool:
        ours, theirs = result.call.test, other.call.test
        return (
            isinstance(other.kind, StatisticKind)
            and result.prefix == other.prefix
            and result.call.is_about_the_same(other.call)
            and result.call.subject.scale == other.call.subject.scale
            and (ours.alpha, ours.correction) == (theirs.alpha, theirs.correction)
        )

    def section(self, results: list[Result], counts: Counts, cite: Citations) -> Section:
        made = [(r.kind, r.call) for r in results if isinstance(r.kind, StatisticKind)]
        prefix, call = results[0].prefix, _with_counted_sample(results[0], counts)
        is_in_time = call.window is not None
        size = max(counts[prefix + kind.base_name, "known"] for kind, _ in made)
        sites, unit = describe_sample(call, size), "place" if is_in_time else "site"
        sentences = [
            f"Local spatial association in {describe_subject(call)} was measured at {sites} "
            f"with {in_words([kind.cited(used, cite) for kind, used in made])}.",
            *on_sample(call),
            *_on_values(made, cite),
        ]
        first, *others = on_neighbors(call, unit, "reading" if is_in_time else "site")
        window = (
            f"The readings within {call.window} either way in {in_words(call.times)}, there and at "
            "the place itself, counted as neighbours, and values were standardized within each "
            "period."
        )
        sentences += [first, *[window] * is_in_time, *others, *_on_weights(made), *_on_tests(made)]
        if any(used.test.was_made for _, used in made):
            over = "sites of each group" if call.by else "sites"
            sentences += on_stopping(used.test for _, used in made)
            sentences.append(
                on_correction(call.test, cite, "places of each period" if is_in_time else over)
            )
        if is_in_time and (untested := made[0][0].untested(prefix, counts)):
            sentences.append(
                f"There was no test of {counted(untested, 'reading')}, in whose windows the "
                "residuals kept the pattern of the covariates."
            )
        if counts[prefix + MAIN_LABELS, "known"] and not call.joint:
            sentences.append(_on_labels(call, bool(counts[prefix + RING_Q.name, "known"])))
        heading = f"{describe_subject(call)}: {sites}, {describe_neighborhood(call.neighborhood)}"
        findings = [kind.finding(prefix, used, counts) for kind, used in made]
        findings += [line for kind, used in made for line in kind.remarks(prefix, used, counts)]
        if counts[prefix + "rate_eb", "flat"]:
            findings.append(
                "The rates vary no more than by chance, so the smoothed ones are all equal"
            )
        findings += _by_class(prefix, made, counts)
        return Section(heading + f", by {in_words(call.by)}" * bool(call.by), findings, sentences)

    def untested(self, prefix: str, counts: Counts) -> int:
        """How many of its values lack the p that others have."""
        known = counts[prefix + self.shown[-1], "known"]
        return max(known - counts.get((f"{prefix}{self.base_name}_p", "known"), known), 0)

    def cited(self, call: Call, cite: Citations) -> str:
        """The statistic's name in a methods paragraph, with its sources."""
        is_ranked = self.base_name == "ELSA" and call.subject.scale == "ordinal"
        sources = *self.statistic.sources, *["hamm"] * is_ranked
        return (self.statistic.wording or self.title) + cite(*sources)

    def remarks(self, prefix: str, call: Call, counts: Counts) -> list[str]:
        """The lines of a summary that say which ELSA this is, and what it cannot find."""
        if self.base_name != MAIN:
            return []
        if not (uniform := counts[prefix + MAIN, "uniform"]):
            return which_elsa(call)
        return [
            *which_elsa(call),
            f"No finding for {counted(uniform, 'site')} with only neighbours of their own class, "
            "which is too common for that to stand out. More neighbours would help",
        ]

    def finding(self, prefix: str, call: Call, counts: Counts) -> str:
        """The statistic's line in a summary."""
        shares = (label_counts(prefix + c.name, c.labels, counts) for c in self.columns)
        return finding(self.title, prefix + self.base_name, call.test, counts, "".join(shares))


KINDS.extend(map(StatisticKind, STATISTICS))

_Made = list[tuple[StatisticKind, Call]]  # the statistics of one section


def _with_counted_sample(result: Result, counts: Counts) -> Call:
    """The call, with the sites that the results of a raster show."""
    call, name = result.call, result.name(result.kind.base_name)
    sizes = {key[2]: count for key, count in counts.items() if key[:2] == (name, "size")}
    if call.sample is None or call.sample.sites is not None or not sizes:
        return call
    by_size = np.bincount(list(sizes), list(sizes.values())).astype(np.int64)
    lost = counts[ROWS] - (sites := int(by_size.sum()))
    left_out = {f"without a value of {call.subject.column}": lost} if lost else {}
    sample = replace(call.sample, sites=sites, left_out=left_out)
    return replace(call, sample=sample.with_neighbors(by_size))


def _on_weights(made: _Made) -> list[str]:
    """Of the statistics, those on numbers use the weights, and the others only who has one."""
    weighted = {
        _in_a_sentence(k.title): call.standardize for k, call in made if k.statistic.needs_numbers
    }
    plain = [_in_a_sentence(kind.title) for kind, _ in made if not kind.statistic.needs_numbers]
    sentences = on_weights(
        *([t for t, does in weighted.items() if does == way] for way in (True, False))
    )
    if plain and made[0][1].neighborhood.weights:
        sentences.append(f"For {in_words(plain)}, all neighbours counted equally.")
    return sentences


def _counted_by_class(call: Call) -> list[Subject]:
    """The columns whose classes mean something to the user: their own, or between their edges."""
    subjects = call.subjects if call.against is None else call.subjects[:1]
    return [subject for subject in subjects if subject.has_labels or subject.binning == "given"]


def _fullest(made: _Made) -> Call:
    """The call of the statistic that used most of what is known about the classes."""
    return max(
        made, key=lambda m: ("hierarchy" in m[0].statistic.options, m[0].statistic.reads_classes)
    )[1]


def _by_class(prefix: str, made: _Made, counts: Counts) -> Iterator[str]:
    titles = {prefix + kind.base_name: _in_a_sentence(kind.title) for kind, _ in made}
    fullest = _fullest(made)
    for subject in _counted_by_class(fullest):
        if not subject.has_labels:  # then only the statistics that read classes know them
            titles = {prefix + k.base_name: k.title for k, call in made if _counted_by_class(call)}
        lines = list(
            lines_by_class(subject, titles, counts, "site" if fullest.window is None else "reading")
        )
        first, *remarks = how_taken(subject) or [f"{subject.column} was cut at the given edges"]
        yield from [first, *lines, *remarks] if lines or subject.has_labels else []


def _in_a_sentence(title: str) -> str:
    return re.sub("^(L|Bi)", lambda start: start[0].lower(), title)


def _on_values(made: _Made, cite: Citations) -> Iterator[str]:
    first, call = made[0]
    yield from on_rates(call, cite)
    if call.joint and first.base_name == "ELSA":
        yield (
            "The joint form, an extension in geoelsa, is the product of the columns' mean "
            "dissimilarity and mean entropy, and its test draws whole rows."
        )
    if call.subject.population is not None:
        yield f"Smoothed rates are empirical Bayes estimates{cite('marshall')}."
    yield from on_covariates(call)
    fullest = _fullest(made)
    if any(k.statistic.reads_classes for k, _ in made) or _counted_by_class(fullest):
        yield from on_classes(fullest)
    of_ranks = [
        _in_a_sentence(kind.title)
        for kind, used in made
        if kind.statistic.needs_numbers and any(s.scale == "ordinal" for s in used.subjects)
    ]
    if of_ranks:
        yield f"The ranks of the classes were the numbers for {in_words(of_ranks)}."
    if any(kind.statistic.slides for kind, _ in made):
        yield on_sliding(call.subject.binning, cite)


def _on_labels(call: Call, has_ring: bool) -> str:
    patches = "high, middle or low by the third of the ranks that it was in"
    if call.subject.scale == "nominal":
        patches = "inside a patch if its Ea was at most 0.25, and else on an edge"
    ring = " or the entropy of its neighbours alone" * has_ring
    return (
        f"In an extension in geoelsa, a site was an outlier if its ELSA{ring} was significantly "
        "low, and it was at least as unlike its neighbours as it was unlike all sites, and twice "
        "as unlike them as they were each other. Any other site with a significant ELSA was "
        f"{patches}."
    )


def _on_tests(made: _Made) -> Iterator[str]:
    alike: dict[tuple[NullModel | None, str], _Made] = {}
    for kind, call in made:
        if call.test.was_made:
            alike.setdefault((call.test.method, call.test.alternative), []).append((kind, call))
    for (null_model, side), group in alike.items():
        titles = (_in_a_sentence(kind.title) for kind, _ in group)
        start = f"The test of {in_words(titles)} was {SIDES[side]}"
        longest = max((call.test for _, call in group), key=lambda test: test.permutations)
        if null_model == NullModel.EXACT:
            yield f"{start}, against the hypergeometric distribution."
        else:
            yield f"{start}, by {NULL_MODELS[null_model]}, with {draws(longest)}."
    calls = (call for _, call in made if call.test.was_made and call.window)
    if any(not call.is_before_0_4 for call in calls):
        yield "Series that were drawn for a region with gaps of its own were given such gaps too."
    for null_model in (NullModel.PERMUTATION, NullModel.SERIES, *REDRAWN):
        if {"moran", "Gstar"} <= {k.base_name for k, _ in alike.get((null_model, "two-sided"), [])}:
            yield (
                "Under this test Moran's I and G* share their p-values, so they are one piece of "
                "evidence."
            )
