"""The sentences of a methods paragraph that several kinds of result share."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from .._core.errors import counted
from .._inference.options import NullModel
from .._neighbors.options import TOUCHING
from .classes import on_labels
from .record import Call, NeighborRule, Preparation, Significance, Subject
from .sources import Citations
from .words import in_words

_CONTIGUITY = {
    "queen": "that share a boundary point with it (queen contiguity)",
    "rook": "that share a stretch of boundary with it (rook contiguity)",
    "delaunay": "joined to it in the Delaunay triangulation",
    "gabriel": "joined to it in the Gabriel graph",
    "relative": "joined to it in the relative neighbourhood graph",
}
_FORMS: dict[str | None, str] = {
    "ranks": "ELSA is on ranks, an extension in geoelsa",
    "sliding": "ELSA is on sliding bins, an extension in geoelsa",
    "equal": "ELSA is as published, on bins of equal width",
    "quantile": "ELSA is on bins of equal shares",
}
_TESTS: dict[NullModel | None, str] = {
    NullModel.BOOTSTRAP: "; its test is the published bootstrap",
    NullModel.PERMUTATION: "; its test keeps the site's class",
    NullModel.POPULATION: "; its test redraws the neighbours by population",
    NullModel.FITTED: "; its test redraws the neighbours by fitted value",
    NullModel.SERIES: "; its test moves whole series",
}
SIDES = {
    "two-sided": "two-sided",
    "greater": "one-sided (upper tail)",
    "less": "one-sided (lower tail)",
}
NULL_MODELS = {
    NullModel.BOOTSTRAP: "a bootstrap of the observed values",
    NullModel.PERMUTATION: "conditional permutation",
    NullModel.POPULATION: "redrawing scores from areas of about the same population, with counts "
    "thinned where under 5 events were expected, so that a risk which only follows the size of "
    "the population is no finding",
    NullModel.FITTED: "redrawing residuals from sites of about the same fitted value, since equal "
    "or extreme values leave the pattern of the covariates in them",
    NullModel.SERIES: "permuting whole series between places",
    None: "an unrecorded method",
}

_WAYS = {
    "min": "the minimum",
    "max": "the maximum",
    "count": "the number",
    "mode": "the commonest class",
    "change": "the change, from the mean in the first period to that in the last,",
}


def on_rates(call: Call, cite: Citations) -> list[str]:
    """A sentence for each column that counts events."""
    return [
        f"The rate of {subject.column} among {subject.population} was standardized by empirical "
        f"Bayes{cite('assuncao')}, so that small populations do not dominate, and the "
        "analysis is of that score."
        for subject in call.subjects
        if subject.population is not None
    ]


def on_covariates(call: Call) -> list[str]:
    """A sentence for each column whose residuals were analysed."""
    parts = [*call.by, *([] if call.window is None else call.times)]
    within = f", fitted within each {in_words(parts)}" * bool(parts)
    return [
        f"The statistics are those of the residuals of {subject.column} after ordinary least "
        f"squares on {describe_terms(subject)}{within}."
        + " Each was divided by the root of 1 less its leverage."
        * (subject.class_terms is not None)
        for subject in call.subjects
        if subject.covariates
    ]


def describe_terms(subject: Subject) -> str:
    """The terms of a regression. Records before schema 4 do not say which were classes."""
    classes = subject.class_terms
    if classes is None:
        return in_words(["an intercept", *(subject.covariates or [])])
    slopes = [name for name in subject.covariates or [] if name not in classes]
    terms = [f"a straight line in {name}" for name in slopes]
    return in_words(["an intercept", *terms, *(f"a term for each class of {n}" for n in classes)])


def on_classes(call: Call) -> list[str]:
    """A sentence for each column, on how it was cut into classes or on those that it has."""
    maps = in_words(["groups"] * bool(call.by) + ["periods"] * (call.time is not None))
    sharing = f", which all {maps} shared" * bool(maps)
    if call.share_classes is False:
        sharing = f", in each of the {'groups' if call.window is not None else maps} alone"
    return [_on_subject(subject, sharing) for subject in call.subjects]


def _on_subject(subject: Subject, sharing: str) -> str:
    noun = "values" if subject.population is None else "standardized rates"
    name = f"{'residuals' if subject.covariates else noun} of {subject.column}"
    count = f"{len(subject.classes)} " if subject.classes else ""
    if subject.has_labels:
        return on_labels(subject)
    if subject.binning == "ranks":
        return f"The {name} were ranked, and the ranks cut into {count}equal bins{sharing}."
    edges = in_words(f"{edge:.6g}" for edge in subject.inner_edges or [])
    how = {
        "equal": " of equal width",
        "sliding": " of equal width",
        "quantile": " of equal shares",
        "given": f" at {edges}" * bool(edges),
    }.get(subject.binning or "", "")
    if subject.edges and subject.binning != "given":
        how += f" from {subject.edges[0]:,.6g} to {subject.edges[-1]:,.6g}"
    clip = ", between the {:g} and {:g} quantiles".format(*subject.clip) if subject.clip else ""
    rule = (
        " To choose that number, classes were added until their Spearman's ρ with the values "
        "reached 0.995, and the fewest were taken whose ρ is within one standard error of the best."
    ) * subject.automatic_bins
    return f"The {name} were cut into {count}classes{how}{clip}{sharing}.{rule}"


def on_sliding(binning: str | None, cite: Citations) -> str:
    """A sentence on sliding bins, and on whose they are."""
    return (
        f"With sliding bins{' on ranks' * (binning == 'ranks')}, ELSA's dissimilarity and entropy "
        "were each averaged exactly over every position of the edges, which is an extension in "
        f"geoelsa after the averaged shifted histogram{cite('scott')}."
    )


def which_elsa(call: Call, is_tested: bool = True) -> list[str]:
    """A line for the findings, on whether this is the published ELSA and its published test."""
    form = _FORMS.get(call.subject.binning, "ELSA is as published")
    form = "Joint ELSA is an extension in geoelsa" if call.joint else form
    return [form + _TESTS.get(call.test.method, "") * (is_tested and call.test.was_made)]


def on_neighbors(call: Call, unit: str = "site", counted_unit: str = "") -> list[str]:
    """Sentences on who neighbours whom, and on the groups that were kept apart."""
    rule = call.neighborhood
    inner = NeighborRule.from_json(rule.graph) if rule.graph else rule
    joined = rule.islands or inner.islands
    islands = f", and a {unit} without any was joined to its nearest" if joined else ""
    has_gaps = call.sample and call.sample.crs and call.sample.has_centroids  # not a raster
    if (
        rule.contiguity in TOUCHING
        and rule.tolerance is None
        and has_gaps
        and not call.is_before_0_4
    ):
        rule = replace(rule, tolerance="1 cm")
    sentences = [f"A {unit}'s neighbours were {_who(rule)}{islands}.", *_on_decay(rule.graph or {})]
    is_measured = inner.weights is None and inner.contiguity not in TOUCHING
    if is_measured or joined or inner.tolerance or "decay" in (rule.graph or {}):
        sentences += on_distances(call)
    return [*sentences, *on_counts(call, counted_unit or unit), *on_groups(call)]


def _who(rule: NeighborRule) -> str:
    if graph := rule.graph:
        who = _who(NeighborRule.from_json(graph)) + ", as libpysal finds them" * ("engine" in graph)
        steps = f"exactly {graph.get('order')} steps away, where a step leads to "
        return steps * ("order" in graph) + who
    if rule.distance is not None:
        inner = f"farther than {rule.min_distance} and " if rule.min_distance else ""
        units = "" if isinstance(rule.distance, str) else " map units"
        who = "those" if rule.k is None else f"the {rule.k} nearest, with ties,"
        return f"{who} {inner}within {rule.distance}{units}"
    if rule.k is not None:
        return f"the {rule.k} nearest, with ties"
    if rule.contiguity is not None:
        gaps = f", across gaps of up to {rule.tolerance}" if rule.tolerance else ""
        return f"those {_CONTIGUITY[rule.contiguity]}{gaps}"
    is_file = "." in (rule.weights or "")
    return f"given by {f'the file {rule.weights}' if is_file else 'a matrix of spatial weights'}"


def _on_decay(graph: Mapping[str, Any]) -> list[str]:
    decay, bandwidth = graph.get("decay"), graph.get("bandwidth")
    if decay is None:
        return []
    reach = bandwidth or graph.get("distance") or "the longest link"
    weight = {
        "inverse": f"the inverse of its distance to the power {graph.get('power', 1):g}",
        "boundary": "the length of the shared boundary",
        "exponential": f"exponential in its distance over {bandwidth or 'the mean of those'}",
    }.get(decay, f"a {decay} kernel of its distance, with a bandwidth of {reach}")
    return [f"A neighbour's weight was {weight}."]


def on_groups(call: Call) -> list[str]:
    """A sentence on the groups, or none for a call without ``by``."""
    count = call.sample and call.sample.groups
    groups = f", which made {counted(count, 'group')}" if count else ""
    return [f"The rows of each {in_words(call.by)} were analysed alone{groups}."] * bool(call.by)


def on_weights(standardized: Sequence[str], others: Sequence[str]) -> list[str]:
    """A sentence on the statistics for which each site's weights were scaled to sum to 1."""
    if standardized and others:
        return [
            f"Weights were row-standardized for {in_words(standardized)}, and not for "
            f"{in_words(others)}."
        ]
    return [f"Weights were {'not ' * bool(others)}row-standardized."] * bool(standardized or others)


def draws(test: Significance, noun: str = "draws") -> str:
    """A phrase for how many draws a test made, and from which seed."""
    if test.permutations > (first := test.first_draws):
        return f"{first:,} {noun} at first and up to {test.permutations:,} (seed {test.seed})"
    return f"{test.permutations:,} {noun} (seed {test.seed})"


def on_stopping(tests: Iterable[Significance], unit: str = "site") -> list[str]:
    """A sentence on how the number of draws was chosen, if any test chose its own."""
    sentence = (
        f"A {unit}'s draws were quadrupled for as long as their Monte Carlo error left its finding "
        f"open, up to a million or 100 times the number of {unit}s."
    )
    return [sentence] * any(test.stopping == "auto" and test.permutations for test in tests)


def on_correction(test: Significance, cite: Citations, over: str = "sites") -> str:
    """A sentence on what makes a finding."""
    alpha, name = f"{test.alpha:g}", test.correction
    if name is None:
        return f"The p-values were not corrected for multiple testing, and were judged at {alpha}."
    if name == "fdr":
        return (
            f"The false discovery rate over the {over} was controlled at "
            f"{alpha}{cite('benjamini')}."
        )
    method = (
        "Bonferroni's correction" if name == "bonferroni" else f"Šidák's correction{cite('sidak')}"
    )
    return f"The family-wise error rate over the {over} was controlled at {alpha} by {method}."


def describe_sample(call: Call, count: int) -> str:
    """So many sites, or in groups and periods so many values at their places."""
    sample = call.sample
    if sample is None or sample.places is None or sample.places == sample.sites:
        return counted(count, "site" if call.window is None else "reading")
    return f"{counted(sample.places, 'place')} ({counted(count, 'value')} in all)"


def on_sample(call: Call) -> list[str]:
    """Sentences on how the values were made, and on the rows that took no part."""
    if (sample := call.sample) is None:
        return []
    sentences = on_preparation(sample.preparation)
    if sample.left_out:
        reasons = in_words(f"{count:,} {reason}" for reason, count in sample.left_out.items())
        rows = (sample.sites or 0) + sum(sample.left_out.values())
        sentences.append(f"Of {rows:,} rows, the analysis left out {reasons}.")
    return sentences


def on_preparation(steps: Iterable[Preparation]) -> list[str]:
    """Sentences on some calls of ``aggregate``, in their order."""
    sentences, made = [], set()
    for step in steps:
        way = _WAYS.get(step.how, f"the {step.how}")
        way = f"percentile {step.how[1:]}" if step.how[0] in "pP" else way
        above = "" if step.above is None else f" above {step.above}"
        units = [f"place{f' (by {in_words(step.place)})' * bool(step.place)}", *step.by]
        if step.every is not None:
            units.append(f"period of {step.every} in {in_words(step.time)}")
        elif step.time:
            units.append(in_words(step.time))
        source = "those values" if step.column in made else f"the readings of {step.column}"
        if step.rolling is not None:
            source = f"the running means over {step.rolling} of {source}"
        sentences.append(
            f"For each {in_words(units)}, {way} of {source}{above} was taken, from "
            f"{step.readings:,} in all."
        )
        made.add(step.column)
        if step.closed == "right":
            sentences.append("A time marked the end of its reading.")
        if step.min_coverage:
            sentences.append(
                f"A value needed {100 * step.min_coverage:g}% of the readings that were due."
            )
        if step.monitor:
            sentences.append(f"A place's monitors, by {in_words(step.monitor)}, were averaged.")
    return sentences


def on_distances(call: Call) -> list[str]:
    """A sentence on the CRS, and on how distances were measured."""
    if (sample := call.sample) is None:
        return []
    between = " between centroids" * sample.has_centroids
    if sample.is_geodesic:
        return [f"Distances{between} were geodesic, on {sample.crs}."]
    plane = f"in {sample.crs}" if sample.crs else "in coordinates without a CRS"
    return [f"Distances{between} were straight lines {plane}."]


def on_counts(call: Call, unit: str) -> list[str]:
    """Sentences on how many neighbours the sites had."""
    if (sample := call.sample) is None:
        return []
    sentences = []
    if sample.neighbors:
        least, mean, most = sample.neighbors
        spread = f"from {least:,} to {most:,}, and {mean:,.1f} on average"
        count = f"{least:,}" if least == most else spread
        sentences.append(f"The number of a {unit}'s neighbours was {count}.")
    if sample.islands:
        sentences.append(f"That leaves out {counted(sample.islands, unit)} without any.")
    return sentences
