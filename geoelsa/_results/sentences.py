"""The sentences of a methods paragraph that several kinds of result share."""

from .._inference.options import NullModel
from .classes import on_labels
from .record import Call, Significance, Subject
from .sources import Citations
from .words import in_words

_CONTIGUITY = {
    "queen": "that share a boundary point with it (queen contiguity)",
    "rook": "that share a stretch of boundary with it (rook contiguity)",
    "delaunay": "joined to it in the Delaunay triangulation",
    "gabriel": "joined to it in the Gabriel graph",
    "relative": "joined to it in the relative neighbourhood graph",
}
SIDES = {
    "two-sided": "two-sided",
    "greater": "one-sided (upper tail)",
    "less": "one-sided (lower tail)",
}
NULL_MODELS = {
    NullModel.BOOTSTRAP: "a bootstrap of the observed values",
    NullModel.PERMUTATION: "conditional permutation",
    NullModel.SERIES: "permuting whole series between places",
    None: "an unrecorded method",
}


def on_rates(call: Call, cite: Citations) -> list[str]:
    """A sentence for each column that counts events."""
    return [
        f"The rate of {subject.column} among {subject.population} was standardized by empirical "
        f"Bayes{cite('assuncao')}, so that small populations do not dominate."
        for subject in call.subjects
        if subject.population is not None
    ]


def on_covariates(call: Call) -> list[str]:
    """A sentence for each column whose residuals were analysed."""
    parts = [*call.by, *([] if call.window is None else [call.time])]
    within = f", fitted within each {in_words(parts)}" * bool(parts)
    return [
        f"The statistics are those of the residuals of {subject.column}"
        f"{' as that score' * (subject.population is not None)} after ordinary least squares on "
        f"{in_words(subject.covariates)}, with an intercept and a term for each class{within}."
        for subject in call.subjects
        if subject.covariates
    ]


def on_classes(call: Call) -> list[str]:
    """A sentence for each column, on how it was cut into classes or on those that it has."""
    return [_on_subject(subject, call.share_classes is False) for subject in call.subjects]


def _on_subject(subject: Subject, is_by_group: bool) -> str:
    noun = "values" if subject.population is None else "standardized rates"
    name = f"{'residuals' if subject.covariates else noun} of {subject.column}"
    count = f"{len(subject.classes)} " if subject.classes else ""
    if subject.has_labels:
        return on_labels(subject)
    edges = in_words(f"{edge:.4g}" for edge in subject.inner_edges or [])
    how = {
        "equal": " of equal width",
        "sliding": " of equal width",
        "quantile": " of equal shares",
        "given": f" at {edges}" * bool(edges),
    }.get(subject.binning or "", "")
    clip = " between the {:g} and {:g} quantiles".format(*subject.clip) if subject.clip else ""
    rule = ", the fewest that keep their rank order nearly whole" * subject.automatic_bins
    alone = ", in each group alone" * is_by_group
    return f"The {name} were cut into {count}classes{how}{clip}{rule}{alone}."


def on_sliding(cite: Citations) -> str:
    """A sentence on sliding bins, and on whose they are."""
    return (
        "With sliding bins, ELSA's dissimilarity and entropy were each averaged exactly over every "
        "position of the edges, which is an extension in geoelsa after the averaged shifted "
        f"histogram{cite('scott')}."
    )


def advice_on_bins(call: Call) -> list[str]:
    """A line for the findings of ELSA, if they rest on fixed bins that the user did not choose."""
    subject = call.subject
    if call.joint or subject.scale != "continuous" or subject.slides or not subject.automatic_bins:
        return []
    return ['ELSA depends on where the bin edges fell, and binning="sliding" does not']


def on_neighbors(call: Call, unit: str = "site") -> list[str]:
    """Sentences on who neighbours whom, and on the groups that were kept apart."""
    rule = call.neighborhood
    if rule.distance is not None:
        inner = f"farther than {rule.min_distance} and " if rule.min_distance else ""
        units = "" if isinstance(rule.distance, str) else " map units"
        who = f"those {inner}within {rule.distance}{units}"
    elif rule.k is not None:
        who = f"the {rule.k} nearest, with ties"
    elif rule.contiguity is not None:
        gaps = f", across gaps of up to {rule.tolerance}" if rule.tolerance else ""
        who = f"those {_CONTIGUITY[rule.contiguity]}{gaps}"
    else:
        who = "given by a matrix of spatial weights"
    islands = f", and a {unit} without any was joined to its nearest" if rule.islands else ""
    return [f"A {unit}'s neighbours were {who}{islands}.", *on_groups(call)]


def on_groups(call: Call) -> list[str]:
    """A sentence on the groups, or none for a call without ``by``."""
    return [f"The rows of each {in_words(call.by)} were analysed alone."] if call.by else []


def on_weights(call: Call) -> str:
    """A sentence on whether each site's weights were scaled to sum to 1."""
    return f"Weights were {'' if call.standardize else 'not '}row-standardized."


def draws(test: Significance, noun: str = "draws") -> str:
    """A phrase for how many draws a test made, and from which seed."""
    count = f"{test.permutations:,} {noun}"
    if test.stopping == "auto":
        count = f"as many {noun} as settled the findings, here up to {test.permutations:,}"
    return f"{count} (seed {test.seed})"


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
