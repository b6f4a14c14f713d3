"""The sentences of a methods paragraph that several kinds of result share."""

from typing import NamedTuple

from .sources import Citations
from .words import Record, in_words

_CONTIGUITY = {
    "queen": "that share a boundary point with it (queen contiguity)",
    "rook": "that share a stretch of boundary with it (rook contiguity)",
    "delaunay": "joined to it in the Delaunay triangulation",
    "gabriel": "joined to it in the Gabriel graph",
    "relative": "joined to it in the relative neighbourhood graph",
}
_UNLIKENESS = {
    "hierarchy": ", whose dissimilarity was their distance in a hierarchy",
    "dissimilarity": ", with a given matrix of dissimilarities",
}
SIDES = {
    "two-sided": "two-sided",
    "greater": "one-sided (upper tail)",
    "less": "one-sided (lower tail)",
}


class Section(NamedTuple):
    """The account of one call."""

    heading: str
    findings: list[str]
    sentences: list[str]


def capitalized(text: str) -> str:
    """With its first letter large, and the others as they are."""
    return text[:1].upper() + text[1:]


def on_rates(record: Record, cite: Citations) -> list[str]:
    """For each column that counts events."""
    return [
        f"The rate of {each['column']} among {each['population']} was standardized by empirical "
        f"Bayes{cite('assuncao')}, so that small populations do not dominate."
        for each in [record, *record.get("others", [])]
        if "population" in each
    ]


def on_classes(record: Record) -> list[str]:
    """How each column was cut into classes, or which it has."""
    sentences = []
    for each in [record, *record.get("others", [])]:
        name = (
            f"standardized rates of {each['column']}"
            if "population" in each
            else f"values of {each['column']}"
        )
        count = f"{len(each['classes'])} " if each["classes"] else ""
        if each["scale"] != "continuous" and not each["edges"] and not each.get("binning"):
            unlike = _UNLIKENESS.get(each["unlikeness"], "")
            sentences.append(f"The {name} formed {count}{each['scale']} classes{unlike}.")
            continue
        edges = in_words([f"{edge:.4g}" for edge in each.get("inner_edges") or []])
        how = {
            "equal": " of equal width",
            "quantile": " of equal shares",
            "given": f" at {edges}" * bool(edges),
        }
        clip = (
            " between the {:g} and {:g} quantiles".format(*each["clip"]) if each.get("clip") else ""
        )
        rule = ", the fewest that keep their rank order nearly whole" * bool(
            each.get("automatic_bins")
        )
        alone = ", in each group alone" * (record.get("share_classes") is False)
        sentences.append(
            f"The {name} were cut into "
            f"{count}classes{how.get(each.get('binning', ''), '')}{clip}{rule}{alone}."
        )
    return sentences


def on_neighbors(record: Record, unit: str = "site") -> list[str]:
    """Who neighbours whom, and which groups were kept apart."""
    rule = record["neighborhood"]
    if "distance" in rule:
        inner = f"farther than {rule['min_distance']} and " if rule.get("min_distance") else ""
        units = "" if isinstance(rule["distance"], str) else " map units"
        who = f"those {inner}within {rule['distance']}{units}"
    elif "k" in rule:
        who = f"the {rule['k']} nearest, with ties"
    elif "contiguity" in rule:
        gaps = f", across gaps of up to {rule['tolerance']}" if rule.get("tolerance") else ""
        who = f"those {_CONTIGUITY[rule['contiguity']]}{gaps}"
    else:
        who = "given by a matrix of spatial weights"
    islands = f", and a {unit} without any was joined to its nearest" if rule.get("islands") else ""
    return [f"A {unit}'s neighbours were {who}{islands}.", *on_groups(record)]


def on_groups(record: Record) -> list[str]:
    """Nothing without ``by``."""
    names = in_words(list(map(str, record["by"])))
    return [f"The rows of each {names} were analysed alone."] if names else []


def draws(record: Record, noun: str = "draws") -> str:
    """How many, and from which seed."""
    count = f"{record['permutations']:,} {noun}"
    if record.get("stopping") == "auto":
        count = f"as many {noun} as settled the findings, here up to {record['permutations']:,}"
    return f"{count} (seed {record['seed']})"


def on_correction(record: Record, cite: Citations, over: str = "sites") -> str:
    """What makes a finding."""
    alpha, name = f"{record['alpha']:g}", record["correction"]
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
