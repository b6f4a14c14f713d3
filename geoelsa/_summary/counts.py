"""Count the findings of the results on a map."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from .._frames.results import Declared, declared_results
from .._local.statistic import NOT_SIGNIFICANT, Label
from .words import CORRECTIONS, Record

# For a column and what is counted of it. Those of the parts of a frame add up.
Counts = Counter[tuple[Any, str]]


class Result(NamedTuple):
    """One statistic on a frame, and the call that made it."""

    prefix: str
    kind: Declared
    call: Record

    def name(self, field: str) -> str:
        return self.prefix + field


def count_results(frame: pd.DataFrame, record: Record) -> Counts:
    """All that a summary needs of the rows."""
    counts: Counts = Counter({("", "rows"): len(frame)})
    for result in recorded_results(record, list(frame.columns)):
        for style in (each for each in result.kind.columns if result.name(each.name) in frame):
            name = result.name(style.name)
            counts[name, "known"] = int(frame[name].notna().sum())
            if style.labels:
                counts.update({(name, label): n for label, n in frame[name].value_counts().items()})
            elif style.is_tested:
                counts[name, "found"] = int((frame[name] <= result.call["alpha"]).sum())
    return counts


def recorded_results(record: Record, columns: list[Any]) -> Iterator[Result]:
    """The results that a record lists and that still have some of these columns."""
    kinds = sorted(declared_results(), key=lambda kind: -len(kind.stem))
    for stem, call in record.get("results", {}).items():
        if kind := next((each for each in kinds if stem.endswith(each.stem)), None):
            result = Result(stem.removesuffix(kind.stem), kind, call)
            if any(result.name(each.name) in columns for each in kind.columns):
                yield result


def finding_of(
    title: str, stem: str, labels: str, kinds: tuple[Label, ...], call: Record, counts: Counts
) -> str:
    """The counts of one test, before and after the correction."""
    alpha, tested = (
        f"{call['alpha']:g}",
        counts[f"{stem}_p", "known"] or counts[f"{stem}_q", "known"],
    )
    parts = []
    if (f"{stem}_p", "found") in counts:
        parts.append(f"{counts[f'{stem}_p', 'found']:,} of {tested:,} with p ≤ {alpha}")
    if (f"{stem}_q", "found") in counts and call["correction"]:
        parts.append(
            f"{counts[f'{stem}_q', 'found']:,} after {CORRECTIONS[call['correction']]} correction"
        )
    shares = label_counts(labels, kinds, counts)
    return f"{title}: {', '.join(parts) or 'not tested'}{f' ({shares})' if shares else ''}"


def label_counts(column: str, labels: tuple[Label, ...], counts: Counts) -> str:
    """How many sites have each label, of those that any has."""
    found = [each for each in labels if each != NOT_SIGNIFICANT and counts[column, each.name]]
    return "; ".join(f"{each.meaning.lower()}: {counts[column, each.name]:,}" for each in found)
