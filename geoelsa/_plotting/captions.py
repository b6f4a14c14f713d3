"""Words for a result column, from the record of how it was made."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Bools
from .._frames.layer import attributes, get_column
from .._frames.results import declared_results
from .._local import STATISTICS
from .._local.statistic import NOT_SIGNIFICANT, Column

_GRADED = {"hierarchy": "hierarchical ", "dissimilarity": "graded "}
_OF_RATES = {
    "rate": "among {}",
    "rate_eb": "among {} · drawn toward the overall rate where they are few",
    "rate_z": "among {} · standard deviations from the overall rate",
}
_CORRECTIONS = {"fdr": "FDR", "bonferroni": "Bonferroni", "sidak": "Šidák", None: "uncorrected"}


@dataclass(frozen=True)
class Origin:
    """Which result a column is. For a user's own column, ``statistic`` is empty."""

    column: Any
    style: Column  # as its statistic declares it, without the prefix
    statistic: str  # the stem of that statistic's columns
    prefix: str
    record: dict[str, Any]

    @classmethod
    def of(cls, frame: pd.DataFrame, column: Any) -> "Origin":
        values = get_column(frame, column)
        results = frame.attrs.get("geoelsa", {}).get("results", {})
        declared = [(style, kind) for kind in declared_results() for style in kind.columns]
        for style, kind in sorted(declared, key=lambda pair: -len(pair[0].name)):
            prefix = str(column).removesuffix(style.name)
            if prefix == str(column):
                continue
            is_whole = {prefix + name for name in kind.telltales} <= set(frame.columns)
            if kind.stem == "rate" and not is_whole and prefix + kind.stem not in results:
                continue  # many a column is called a rate
            # Other columns may have been cut away, and the record lost. Some names need neither.
            is_telling = "_" in style.name or style.name == kind.stem == "ELSA"
            is_known = prefix + kind.stem in results or prefix + kind.telltales[0] in frame.columns
            if (is_known or (is_telling and not prefix[-1:].isalnum())) and _fits(values, style):
                return cls(column, style, kind.stem, prefix, results.get(prefix + kind.stem, {}))
        for style, _ in declared:  # a renamed label keeps its colours
            if style.labels and _fits(values, style) and (values == NOT_SIGNIFICANT.name).any():
                return cls(column, Column("", str(column), "label", style.labels), "", "", {})
        return cls(column, Column("", str(column)), "", "", {})

    def isolated(self, frame: pd.DataFrame) -> Bools:
        """Which of the rows without a result are sites that have no neighbours."""
        results = frame.attrs.get("geoelsa", {}).get("results", {})
        siblings = (results.get(self.prefix + kind.stem) for kind in STATISTICS)
        if self.record and any(each and not self.shares_call(each) for each in siblings):
            # Then "neighbors" may be another call's, and a value without a result has to tell.
            values = frame.get(self.record["column"])
            return np.zeros(len(frame), bool) if values is None else values.notna().to_numpy()
        sizes = frame.get(f"{self.prefix}neighbors") if self.field else None
        return (
            np.zeros(len(frame), bool)
            if sizes is None
            else (sizes == 0).to_numpy(bool, na_value=False)
        )

    def shares_call(self, record: dict[str, Any]) -> bool:
        """Whether another result is about the same column, neighbours and groups."""
        return all(
            self.record.get(key) == record.get(key)
            for key in ("column", "population", "others", "neighborhood", "by")
        )

    @property
    def field(self) -> str:
        """The result's own name, or nothing for a user's column."""
        return self.style.name

    @property
    def stem(self) -> str:
        """What the columns of one statistic share."""
        return self.prefix + self.statistic

    @property
    def is_p_value(self) -> bool:
        return self.style.kind in ("p", "q")

    @property
    def name(self) -> str:
        return self.style.title

    @property
    def title(self) -> str:
        if not self.record:
            return self.name
        subject = (
            self.record["column"] if self.statistic == "rate" else describe_subject(self.record)
        )
        return f"{self.name}{':' if self.is_p_value else ' of'} {subject}"

    @property
    def caption(self) -> str:
        record = self.record
        if not record:
            return ""
        if "settings" in record:
            return _describe_settings(record)
        if self.statistic == "rate":
            return _OF_RATES[self.field].format(record["population"])
        parts = [_describe_neighborhood(record["neighborhood"])]
        of_classes = [kind.stem for kind in STATISTICS if not kind.needs_numbers]
        if self.statistic in of_classes and record["classes"] and not record.get("joint"):
            kind = "" if record["scale"] == "continuous" else f"{record['scale']} "
            kind = _GRADED.get(record["unlikeness"], kind)
            parts.append(f"{len(record['classes'])} {kind}classes")
        if self.statistic in of_classes and record.get("share_classes") is False:
            parts.append("each group's own classes")
        if self.style.labels:
            parts.append(f"{_CORRECTIONS[record['correction']]} p ≤ {record['alpha']:g}")
        elif self.is_p_value:
            correction = record["correction"] if self.style.kind == "q" else None
            parts.append(f"{_CORRECTIONS[correction]} p")
        return " · ".join(parts)


def describe_column(variable: dict[str, Any]) -> str:
    """The name of an analysed column, which for events is that of their rate."""
    among = f" / {variable['population']}" if "population" in variable else ""
    return f"{variable['column']}{among}"


def describe_subject(record: dict[str, Any]) -> str:
    """The columns that a call analysed."""
    *names, last = map(describe_column, [record, *record.get("others", [])])
    if "against" in record:
        return f"{names[0]} against {last}"
    return f"{', '.join(names)} and {last}" if names else last


def _fits(values: pd.Series, style: Column) -> bool:
    is_numeric = pd.api.types.is_numeric_dtype(values)
    if not style.labels:
        return is_numeric
    return (
        bool(values.dropna().isin(style.label_names).all())
        if not is_numeric
        else values.isna().all()
    )


def _describe_settings(record: dict[str, Any]) -> str:
    counts = [setting["significant"] for setting in record["settings"]]
    varied = " and ".join(name.replace("neighborhood", "neighbours") for name in record["varied"])
    return (
        f"{len(counts)} choices of {varied} · {min(counts):,} to {max(counts):,} sites "
        f"significant, {record['always']:,} always"
    )


def _describe_neighborhood(record: dict[str, Any]) -> str:
    if "cell" in record:
        return f"cells of {record['cell']}"
    if record.get("min_distance"):
        return f"neighbours from {record['min_distance']} to {record['distance']}"
    if "distance" in record:
        return f"neighbours within {record['distance']}"
    if "k" in record:
        return f"{record['k']} nearest neighbours"
    rule = record.get("contiguity", "given")
    return f"{rule.capitalize() if rule in ('delaunay', 'gabriel') else rule} neighbours"


def main_column(frame: pd.DataFrame, column: Any) -> Any:
    """The default, "ELSA", gives way to the result that a frame does have."""
    if not isinstance(column, str) or column != "ELSA" or column in frame.columns:
        return column
    origins = [Origin.of(frame, name) for name in attributes(frame)]
    labels = [kind.shown_label for kind in STATISTICS if kind.shown_label]
    for field in (
        "ELSA",
        "spot",
        "ELSA_share",
        *labels,
        *(kind.shown_value() for kind in STATISTICS),
    ):
        if found := [origin.column for origin in origins if origin.field == field]:
            return found[0]
    return frame.attrs.get("geoelsa", {}).get("column", column)
