"""The account of a result on a map: local statistics, a history, a sensitivity or a surface."""

import re
from collections.abc import Iterator
from typing import Any

from .._core.errors import counted
from .._frames.results import PATTERNS, SPOT_COLUMNS
from .._inference.options import Inference
from .._local import STATISTICS
from .._local.statistic import LocalStatistic
from .counts import Counts, Result, finding_of, label_counts, recorded_results
from .sentences import (
    SIDES,
    Section,
    capitalized,
    draws,
    on_classes,
    on_correction,
    on_groups,
    on_neighbors,
    on_rates,
)
from .sources import Citations
from .words import Record, describe_neighborhood, describe_subject, in_words

_TESTS = {
    "bootstrap": "a bootstrap of the observed values",
    "permutation": "conditional permutation",
    "series": "permuting whole series between places",
}
_OF_A_CALL = (
    "column",
    "population",
    "others",
    "neighborhood",
    "by",
    "window",
    "alpha",
    "correction",
)


def map_sections(
    record: Record, columns: list[Any], counts: Counts, cite: Citations
) -> Iterator[Section]:
    """One for each call whose columns the frame still has."""
    results = list(recorded_results(record, columns))
    calls: dict[tuple[str, ...], list[Result]] = {}
    if "interpolation" in record:
        spots = [each for each in results if each.kind.stem == "spot"]
        yield _of_surface(record, spots, counts, cite)
    for result in results:
        if result.kind.stem == "ELSA_mean":
            yield _of_history(result, counts, cite)
        elif result.kind.stem == "ELSA_share":
            yield _of_sensitivity(result.call, cite)
        elif result.kind.stem not in ("spot", "rate"):
            key = result.prefix, *(str(result.call.get(each)) for each in _OF_A_CALL)
            calls.setdefault(key, []).append(result)
    yield from (_of_statistics(own, counts, cite) for own in calls.values())


def _statistic(result: Result) -> type[LocalStatistic]:
    form = next((each for each in ("against", "joint") if each in result.call), "plain")
    own = [each for each in STATISTICS if each.stem == result.kind.stem]
    return next((each for each in own if each.form == form), own[0])


def _of_statistics(results: list[Result], counts: Counts, cite: Citations) -> Section:
    call, kinds = results[0].call, list(map(_statistic, results))
    findings, names, titles = [], [], []
    for result, kind in zip(results, kinds, strict=True):
        titles.append(next(each.title for each in kind.columns if each.name == kind.stem))
        label = next((each for each in kind.columns if each.labels), kind.columns[0])
        stem, column = result.name(kind.stem), result.name(label.name)
        findings.append(finding_of(titles[-1], stem, column, label.labels, result.call, counts))
        is_ranked = kind.stem == "ELSA" and result.call["scale"] == "ordinal"
        names.append((kind.wording or titles[-1]) + cite(*kind.sources, *["hamm"] * is_ranked))
    size = max(counts[each.name(each.kind.stem), "known"] for each in results)
    noun = "reading" if "window" in call else "site"
    sentences = [
        f"Local spatial association in {describe_subject(call)} was measured at "
        f"{counted(size, noun)} "
        f"with {in_words(names)}.",
        *on_rates(call, cite),
    ]
    if "joint" in call and kinds[0].stem == "ELSA":
        sentences.append(
            "The joint form, an extension in geoelsa, is the product of the columns' mean "
            "dissimilarity and mean entropy, and its test draws whole rows."
        )
    if "population" in call:
        sentences.append(f"Smoothed rates are empirical Bayes estimates{cite('marshall')}.")
    of_classes = [each for each, kind in zip(results, kinds, strict=True) if not kind.needs_numbers]
    sentences += on_classes(of_classes[0].call) if of_classes else []
    sentences += on_neighbors(call, "place" if "window" in call else "site")
    if "window" in call:
        sentences.append(
            f"The readings within {call['window']} either way in {call['time']}, there and at "
            "the place "
            "itself, counted as neighbours, and values were standardized within each period."
        )
    if any(each.stem in ("moran", "bimoran", "geary") for each in kinds):
        sentences.append(f"Weights were {'' if call['standardize'] else 'not '}row-standardized.")
    sentences += _on_tests(results, kinds, titles)
    if any(each.call["permutations"] for each in results):
        over = (
            "places of each period"
            if "window" in call
            else "sites of each group"
            if call["by"]
            else "sites"
        )
        sentences.append(on_correction(call, cite, over))
    heading = (
        f"{describe_subject(call)}: {counted(size, noun)}, "
        f"{describe_neighborhood(call['neighborhood'])}"
    )
    by = f", by {in_words(list(map(str, call['by'])))}" if call["by"] else ""
    return Section(heading + by, findings, sentences)


def _on_tests(
    results: list[Result], kinds: list[type[LocalStatistic]], titles: list[str]
) -> Iterator[str]:
    tests: dict[tuple[str, str], list[tuple[str, Record]]] = {}
    for result, kind, title in zip(results, kinds, titles, strict=True):
        asked = Inference.parse(permutations=0, seed=0, alternative=result.call["alternative"])
        side = kind(asked, standardize=True).alternative
        if result.call["permutations"]:
            tests.setdefault((result.call["method"], SIDES[side]), []).append((title, result.call))
    for (method, side), own in tests.items():
        names = in_words(
            [re.sub("^(L|Bi)", lambda start: start[0].lower(), title) for title, _ in own]
        )
        start = f"The test of {names} was {side}"
        most = max((call for _, call in own), key=lambda call: call["permutations"])
        if method == "exact":
            yield f"{start}, against the hypergeometric distribution."
        else:
            yield f"{start}, by {_TESTS[method]}, with {draws(most)}."
    shared = {
        each.kind.stem for each in results if each.call["method"] in ("permutation", "series")
    }
    if tests and {"moran", "Gstar"} <= shared:
        yield (
            "Under this test Moran's I and G* share their p-values, so they are one piece of "
            "evidence."
        )


def _of_history(result: Result, counts: Counts, cite: Citations) -> Section:
    call, size = result.call, counts[result.name("periods"), "known"]
    span = f"{counted(call['periods'], 'period')} from {' to '.join(call['span'])}"
    findings = [
        finding_of(name.capitalize(), result.name(name), "", (), call, counts)
        for name in ("level", "trend")
        if counts[result.name(name), "known"]
    ]
    if patterns := label_counts(result.name("pattern"), PATTERNS, counts):
        findings.append(capitalized(patterns))
    each_period = (
        f" and local join counts{cite('anselin_li')}"
        if call["scale"] == "nominal" and not counts[result.name("hot_share"), "known"]
        else f", local Geary's c{cite('anselin1995')} and G*{cite('getis', 'ord')}"
    )
    sentences = [
        f"The history of {describe_subject(call)} was analysed at {counted(size, 'place')}, "
        f"over {span}.",
        *on_rates(call, cite),
        *on_neighbors(call, "place"),
        f"Each period was described by ELSA{cite('naimi')}{each_period}.",
        *on_classes(call),
    ]
    if findings:
        sentences.append(
            "Values were standardized within each period, and averaged over each place and its "
            "neighbours. The level is the mean of that series, and the trend its least-squares "
            "slope times the whole span, so both are relative to the network."
        )
    if findings and call["permutations"]:
        sentences.append(f"Both were tested (two-sided) by {_TESTS['series']}, with {draws(call)}.")
    sentences += [on_correction(call, cite, "places")] if call["permutations"] else []
    heading = f"History of {describe_subject(call)}: {counted(size, 'place')}, {span}"
    lack = "Classes have no level or trend"
    if call["scale"] == "continuous":
        lack = "No place has a level or a trend, which need neighbours and readings that differ"
    return Section(heading, findings or [lack], sentences)


def _of_sensitivity(call: Record, cite: Citations) -> Section:
    settings = call["settings"]
    found = [each["significant"] for each in settings]
    choices = [
        in_words(list(dict.fromkeys(words))) + end
        for words, end in [
            ((str(each["bins"]) for each in settings if each["bins"]), " as bins"),
            ((each["binning"] for each in settings if each["binning"]), " binning"),
            ((describe_neighborhood(each["neighborhood"]) for each in settings), ""),
        ]
    ]
    sentences = [
        f"ELSA{cite('naimi')} of {call['column']} was computed under {len(settings)} settings: "
        f"{'; '.join(each for each in choices if not each.startswith(' '))}.",
        *on_groups(call),
        f"Each test was one-sided, by {_TESTS[call['method']]}, with {draws(call)}.",
        on_correction(call, cite, "sites of each setting"),
    ]
    ends = " to ".join(dict.fromkeys(f"{count:,}" for count in (min(found), max(found))))
    finding = f"{ends} sites are significant, {call['always']:,} in every setting"
    return Section(
        f"Sensitivity of ELSA of {call['column']}: {len(settings)} settings", [finding], sentences
    )


def _of_surface(record: Record, spots: list[Result], counts: Counts, cite: Citations) -> Section:
    surface, size = record["interpolation"], counts["", "rows"]
    call = spots[0].call if spots else record
    ks = sorted(
        {
            k
            for k in (surface["k"].values() if isinstance(surface["k"], dict) else [surface["k"]])
            if k
        }
    )
    nearest = (
        f" of the {' to '.join(map(str, dict.fromkeys([ks[0], ks[-1]])))} nearest stations"
        if ks
        else ""
    )
    method = f"the regressor {surface['method']}"
    if surface["method"] == "lgwi":
        method = f"local linear geographically weighted regression{nearest}{cite('wang')}"
    elif surface["method"] == "idw":
        method = f"inverse distance weighting{nearest}{cite('shepard')}"
    targets = (
        f"{counted(size, 'cell')} of {surface['cell']}"
        if surface["cell"]
        else counted(size, "place")
    )
    sentences = [
        f"The values of {call['column']} were interpolated onto {targets}, by {method}.",
        *on_groups(call),
    ]
    findings = []
    if spots:
        findings.append(
            finding_of("Hot and cold spots", "spot", "spot", SPOT_COLUMNS[0].labels, call, counts)
        )
        test = (
            "The surface's sum over each cell and its neighbours was tested (two-sided) by "
            "permuting the stations' values and interpolating again"
            if call["null"] == "stations"
            else f"Local Moran's I{cite('anselin1995')} and G*{cite('getis', 'ord')} were tested "
            f"by a bootstrap of the cells{cite('wang')}, which takes them as independent"
        )
        sentences += [f"{test}, with {draws(call)}.", on_correction(call, cite, "cells")]
    return Section(f"{call['column']} interpolated onto {targets}", findings, sentences)
