"""The account of a result that is a table: statistics of a whole map, or a curve."""

from dataclasses import dataclass

import pandas as pd

from .._core.errors import counted
from .._frames.kinds import TABLES, Section
from .._frames.record import Call, Entry, NeighborRule
from .._frames.sentences import (
    SIDES,
    describe_sample,
    describe_terms,
    draws,
    on_classes,
    on_distances,
    on_neighbors,
    on_rates,
    on_sample,
    on_weights,
)
from .._frames.sources import Citations
from .._frames.words import capitalized, describe_neighborhood, describe_subject, in_words
from .._inference.options import FIRST_DRAWS

_OF_A_MAP = {
    "moran": ("Moran's I", "moran"),
    "geary": ("Geary's c", "geary"),
    "rank": ("the mean rank difference", "royaltey"),
    "ncp": ("the normalized conditional probability", "bai"),
    "symbolic": ("the entropy of symbols of agreement with the site", "lopez"),
}
_OF_TWO_MAPS = {
    "pearson": "Pearson's r",
    "spearman": "Spearman's ρ",
    "bimoran": "Bivariate Moran's I",
    "lee": "Lee's L",
}
_ON_EFFECTIVE_SIZE = (
    "Its effective size allows for spatial autocorrelation, in four classes of distance to each "
    "halving, and for maps that vary most at the same sites."
)
# By a column that only its table has: its name, what it shows, and the sources.
_CURVES = {
    "Ea": ("entrogram", "the mean ELSA within each radius", ["naimi"]),
    "spectral_gap": (
        "entropogram",
        "the mutual information between the classes of pairs",
        ["shannon"],
    ),
    "mean_distance": ("variogram", "half the mean squared difference of pairs", ["matheron"]),
    "geary": ("correlogram", "Moran's I and Geary's c of pairs", ["moran", "geary"]),
}


@dataclass(frozen=True)
class CurveLags(Entry):
    """Which pairs a curve took."""

    omitted_if_none = ("estimator",)

    direction: float | None
    angular_tolerance: float
    lag: float
    unit: str = "unknown"
    sampled_sites: int | None = None
    estimator: str | None = None


def _table_section(table: pd.DataFrame, call: Call, cite: Citations) -> Section | None:
    """The account of a table, or None if it is not ours. Its columns tell which method made it."""
    if {"value", "p_naive"} <= set(table.columns):
        return _of_correlation(table, call, cite)
    if {"value", "var_normal"} <= set(table.columns):
        return _of_autocorrelation(table, call, cite)
    if {"joins", "z"} <= set(table.columns):
        return _of_joins(table, call, cite)
    if (
        "lag" in call.details
        and {"distance", "value"} <= set(table.columns)
        and set(_CURVES) & set(table.columns)
    ):
        return _of_curve(table, call, cite)
    return None


TABLES.append(_table_section)


def _statistics(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The rows of each statistic, which has one for each group."""
    names = table["statistic"] if "statistic" in table else table.index.get_level_values(-1)
    return {name: table[names == name] for name in dict.fromkeys(names)}


def _range(values: pd.Series, form: str = ".3g") -> str:
    return " to ".join(dict.fromkeys(format(value, form) for value in (values.min(), values.max())))


def _with_p(title: str, rows: pd.DataFrame, p: str, alpha: float = 0.05) -> str:
    start = f"{capitalized(title)}: {_range(rows['value'])}"
    if p not in rows or rows[p].isna().all():
        return start
    if len(rows) == 1:
        return f"{start}, p = {_range(rows[p], '.2g')}"
    return (
        f"{start}, with an uncorrected p ≤ {alpha:g} in {(rows[p] <= alpha).sum():,} of "
        f"{len(rows):,} groups"
    )


def _heading(name: str, call: Call) -> str:
    sites = f"{describe_sample(call, call.sites)}, " if call.sites else ""
    return f"{name} of {describe_subject(call)}: {sites}{describe_neighborhood(call.neighborhood)}"


def _at_sites(call: Call) -> str:
    count = call.sample.sites if call.sample else call.sites
    return f", at {describe_sample(call, count)}" if count else ""


def _on_shuffles(call: Call) -> list[str]:
    test = f"The test was {SIDES[call.test.alternative]}, and permuted the values over the sites"
    sentences = [f"{test}, with {draws(call.test, 'permutations')}."] * bool(call.test.permutations)
    if call.test.stopping == "auto" and 0 < call.test.permutations < FIRST_DRAWS:
        sentences.append(f"They stopped once each p was surely on one side of {call.test.alpha:g}.")
    return sentences


def _of_autocorrelation(table: pd.DataFrame, call: Call, cite: Citations) -> Section:
    by_statistic = _statistics(table)
    names = [_OF_A_MAP[name][0] + cite(_OF_A_MAP[name][1]) for name in by_statistic]
    sentences = [
        f"The spatial autocorrelation of {describe_subject(call)} was measured with "
        f"{in_words(names)}{_at_sites(call)}.",
        *on_sample(call),
        *on_rates(call, cite),
    ]
    if call.subject.covariates:
        terms = describe_terms(call.subject)
        sentences.append(f"It is that of the residuals of a regression on {terms}{cite('cliff')}.")
    of_numbers = {"moran", "geary"} & set(by_statistic)
    sentences += on_classes(call) if set(by_statistic) - of_numbers else []
    sentences += on_neighbors(call)
    if of_numbers and call.standardize is not None:
        titles = [_OF_A_MAP[name][0] for name in by_statistic]
        scaled = [
            _OF_A_MAP[name][0] for name in by_statistic if name in of_numbers and call.standardize
        ]
        sentences += on_weights(scaled, [title for title in titles if title not in scaled])
    findings = [
        _with_p(_OF_A_MAP[name][0], rows, "p_permutation", call.test.alpha)
        for name, rows in by_statistic.items()
    ]
    return Section(_heading("Autocorrelation", call), findings, sentences + _on_shuffles(call))


def _of_joins(table: pd.DataFrame, call: Call, cite: Citations) -> Section:
    table = table.set_index("pair") if "pair" in table else table
    p, alpha = table.get("p_permutation", table["p"]), call.test.alpha
    pairs, findings = table.index != "Jtot", []
    for _, row in table[~pairs].assign(p=p).iterrows():
        findings.append(
            f"Unlike joins: {row.joins:,.10g} against {row.expected:,.1f} expected, p = {row.p:.2g}"
        )
    findings.append(
        f"{(p[pairs] <= alpha).sum():,} of {pairs.sum():,} pairs of classes have an "
        f"uncorrected p ≤ {alpha:g}"
    )
    sentences = [
        f"The joins between each two classes of {call.subject.column} were counted"
        f"{_at_sites(call)}, and compared with their number under randomization"
        f"{cite('cliff', 'goodchild')}.",
        *on_sample(call),
        *on_classes(call),
        *on_neighbors(call),
        *_on_shuffles(call),
    ]
    return Section(_heading("Join counts", call), findings, sentences)


def _of_correlation(table: pd.DataFrame, call: Call, cite: Citations) -> Section:
    findings = []
    for name, rows in _statistics(table).items():
        findings.append(_with_p(_OF_TWO_MAPS[name], rows, "p"))
        if len(rows) == 1 and rows["p"].notna().all():
            size, naive = _range(rows["n_effective"], ",.1f"), _range(rows["p_naive"], ".2g")
            findings[-1] += (
                f" at an effective size of {size} (p = {naive} if sites were independent)"
            )
    is_modified = not call.is_before_0_4
    has_rates = is_modified and any(subject.population is not None for subject in call.subjects)
    sentences = [
        f"Pearson's and Spearman's correlations between {describe_subject(call)} were "
        f"tested with a {'modified ' * is_modified}Dutilleul test{cite('dutilleul')}"
        f"{_at_sites(call)}.",
        *[_ON_EFFECTIVE_SIZE] * is_modified,
        *on_sample(call),
        *on_rates(call, cite),
        *["Each rank of a rate lost the rank that its population leads one to expect."] * has_rates,
        f"Their spatial association was described by bivariate Moran's I{cite('anselin2002')} and "
        f"Lee's L{cite('lee')}, with row-standardized weights.",
        *on_neighbors(call),
    ]
    return Section(_heading("Correlation", call), findings, sentences)


def _of_curve(table: pd.DataFrame, call: Call, cite: Citations) -> Section:
    name, shows, sources = next(_CURVES[curve] for curve in _CURVES if curve in table)
    lags = call.read_details(CurveLags)
    unit = "" if lags.unit == "unknown" else f" {lags.unit}"
    is_by_order, known = call.neighborhood != NeighborRule(), table.dropna(subset="value")
    steps = "orders of neighbours" if is_by_order else f"lags of {lags.lag:,.6g}{unit}"
    sites, end = counted(call.sites or 0, "site"), "" if is_by_order else unit
    sentences = [
        f"The {name} of {call.subject.column} gives {shows}{cite(*sources)}, at {len(table)} "
        f"{steps}, among {sites}.",
        *on_sample(call),
    ]
    sentences += (
        on_classes(call) if name.startswith("entro") or call.subject.scale != "continuous" else []
    )
    sentences += on_neighbors(call) if is_by_order else on_distances(call)
    if lags.direction is not None:
        sentences.append(
            f"Only pairs within {lags.angular_tolerance:g}° of the azimuth "
            f"{lags.direction:g}° counted."
        )
    if lags.sampled_sites:
        sentences.append(f"It rests on a random sample of {lags.sampled_sites:,} focal sites.")
    findings = [f"{row.value:.3g} at {row.distance:,.6g}{end}" for row in known.itertuples()]
    findings = [f"From {findings[0]} to {findings[-1]}" if findings else "No lag has a pair"]
    if "envelope_low" in table:
        is_outside = ~known["value"].between(known["envelope_low"], known["envelope_high"])
        findings.append(
            f"Outside the envelope of shuffled maps at {is_outside.sum()} of {len(known)} lags"
        )
        sentences.append(
            f"Its simultaneous {100 * (1 - call.test.alpha):g}% envelope comes from "
            f"{call.test.permutations:,} permutations of the values (seed {call.test.seed})."
        )
    return Section(
        f"{name.capitalize()} of {call.subject.column}: {sites}, {len(table)} {steps}",
        findings,
        sentences,
    )
