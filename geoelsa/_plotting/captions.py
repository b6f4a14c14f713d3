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
from .._summary.words import (
    CORRECTIONS,
    Record,
    describe_column,
    describe_neighborhood,
    describe_subject,
)

_GRADED = {"hierarchy": "hierarchical ", "dissimilarity": "graded "}
_PLAINLY_NAMED = ("rate", "ELSA_mean")  # many a column is called rate, level or trend
_OF_RATES = {
    "rate": "among {}",
    "rate_eb": "among {} · small populations drawn toward the overall rate",
    "rate_z": "among {} · standard deviations from the overall rate",
}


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
            if kind.stem in _PLAINLY_NAMED and not is_whole and prefix + kind.stem not in results:
                continue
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
            for key in ("column", "population", "others", "neighborhood", "by", "window")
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
        parts = [describe_neighborhood(record["neighborhood"])]
        if "window" in record:
            parts.append(
                f"{record['window']} each way" if record["window"] else "each period alone"
            )
        if "span" in record:
            parts.append(" to ".join(record["span"]))
        of_classes = [kind.stem for kind in STATISTICS if not kind.needs_numbers]
        if self.statistic in of_classes and record["classes"] and not record.get("joint"):
            kind = "" if record["scale"] == "continuous" else f"{record['scale']} "
            kind = _GRADED.get(record["unlikeness"], kind)
            parts.append(f"{len(record['classes'])} {kind}classes")
        if self.statistic in of_classes and record.get("share_classes") is False:
            parts.append("each group's own classes")
        test = f"{CORRECTIONS[record['correction']]} q" if self.symbol == "q" else "uncorrected p"
        if self.style.labels:
            parts.append(f"{test} ≤ {record['alpha']:g}")
        elif self.is_p_value:
            parts.append(test)
        return " · ".join(parts)

    @property
    def symbol(self) -> str:
        """What its test's figure is called: q where that is corrected."""
        is_corrected = self.style.kind != "p" and self.record.get("correction", "fdr")
        return "q" if is_corrected else "p"

    def note(self, frame: pd.DataFrame, shown: Bools) -> str:
        """For a map of findings that has none: how many there were before the correction."""
        if (
            not (self.style.labels or self.style.kind == "q")
            or not self.field
            or self.symbol == "p"
        ):
            return ""
        values, alpha = frame[self.column][shown].dropna(), self.record.get("alpha", 0.05)
        stems = {"pattern": ["level", "trend"]}.get(self.field, [self.statistic])
        names = [
            self.prefix + name
            for name in ([f"{self.field[:-1]}p"] if self.is_p_value else [f"{s}_p" for s in stems])
        ]
        is_found = values <= alpha if self.is_p_value else values != NOT_SIGNIFICANT.name
        if is_found.any() or values.empty or not set(names) <= set(frame.columns):
            return ""
        before = (frame[names][shown] <= alpha).any(axis=1).sum()
        return (
            f"None is significant · {before:,} of {len(values):,} had p ≤ {alpha:g} before "
            "correction"
        )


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
        "pattern",
        "ELSA_mean",
        *labels,
        *(kind.shown_value() for kind in STATISTICS),
    ):
        if found := [origin.column for origin in origins if origin.field == field]:
            return found[0]
    return frame.attrs.get("geoelsa", {}).get("column", column)


def scatter_labels(record: Record) -> tuple[str, str]:
    """Those of the two axes of a Moran scatterplot."""
    column, *others = map(describe_column, [record, *record.get("others", [])])
    around = f"Mean {others[0]} of the neighbours" if others else "Mean of the neighbours"
    return f"{column}, standardized", around
