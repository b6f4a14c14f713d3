"""The result of ``clusters``: connected sites with one label, as rows or as a column."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._core.errors import counted
from .._frames.kinds import Column, Counts, Label, Result, ResultKind, Section, registered
from .._frames.record import Call, Entry, Name, recorded_labels
from .._frames.sources import Citations
from .._frames.words import describe_neighborhood, describe_subject

_NUMBER = Column("cluster", "Clusters", cmap="tab20", key="From the largest")
FIGURES = (
    Column("sites", "Sites in the clusters", origin="zero"),
    Column("area", "Area of the clusters", origin="zero", key="km²"),
    Column("mean", "Mean in the clusters"),
    Column("min", "Least value in the clusters"),
    Column("max", "Greatest value in the clusters"),
    Column("min_q", "Least q in the clusters", origin="zero"),
)
_MOST_NAMED = 5


@dataclass(frozen=True)
class Clustered(Entry):
    """What was joined into clusters, and what their table holds."""

    per: str
    source: Name  # the column of labels
    labels: list[list[str]]  # the name, meaning and colour of each, if a result declares them
    figures: list[str]
    totals: list[Name]
    name: Name
    # A table of clusters lacks the sites, so it brings their analysis along in words.
    methods: list[str]
    sources: list[str]


@registered
class Clusters(ResultKind):
    """Which connected groups a map of labels has, and what they hold."""

    stem = _NUMBER.name
    columns = (_NUMBER, *FIGURES)
    shown = ("label",)
    leaves_gaps = True

    @property
    def telltales(self) -> Sequence[str]:
        return ()  # the names are too common

    def made(self, call: Call) -> Sequence[Column]:
        joined = call.read_details(Clustered)
        if joined.per == "site":
            return [_NUMBER]
        labels = tuple(Label(*label) for label in joined.labels)
        label = Column("label", "Clusters", "label" if labels else "number", labels)
        return [_NUMBER, label, *(column for column in FIGURES if column.name in joined.figures)]

    def particulars(self, call: Call) -> list[str]:
        joined = call.read_details(Clustered)
        return [f"by {joined.source}"] if joined.source != call.subject.column else []

    def charted(self, call: Call, column: Column, prefix: str) -> Name:
        return "sites" if call.read_details(Clustered).per == "cluster" else call.subject.column

    def count(self, result: Result, frame: pd.DataFrame) -> Counts:
        """The number of clusters and of their sites, and under longer keys the largest in words."""
        joined = result.call.read_details(Clustered)
        if self.stem not in frame:
            return Counter()
        if joined.per == "site":
            sizes = frame[self.stem].value_counts()
            frame = pd.DataFrame({self.stem: sizes.index, "sites": sizes.array})
        sizes = frame.get("sites", pd.Series(0, frame.index))
        largest = frame.assign(sites=sizes).sort_values(
            ["sites", self.stem], ascending=[False, True]
        )
        lines = (_in_words(row, result.call) for _, row in largest.head(_MOST_NAMED).iterrows())
        counts = Counter[Any]({(self.stem, "named", line): 1 for line in lines})
        return counts + Counter({(self.stem, "all"): len(frame), (self.stem, "sites"): sizes.sum()})

    def section(self, results: list[Result], counts: Counts, cite: Citations) -> Section:
        call = results[0].call
        joined, total = call.read_details(Clustered), counts[self.stem, "all"]
        findings = [key[2] for key in counts if key[:2] == (self.stem, "named")]
        if total > len(findings):
            findings.append(f"{total - len(findings):,} more are no larger")
        cite(*joined.sources)
        apart = ", within each group" * bool(call.by)
        sentence = (
            f"Sites with the same finding in {joined.source} were joined into a cluster wherever a "
            f"chain of them were {describe_neighborhood(call.neighborhood)}{apart}. The clusters "
            "describe the map, and have no test of their own."
        )
        of = describe_subject(call) + "".join(f", {part}" for part in self.particulars(call))
        heading = f"Clusters of {of}: {total:,}, with {counted(counts[self.stem, 'sites'], 'site')}"
        return Section(heading, findings or ["No site has a finding"], [*joined.methods, sentence])


def _in_words(row: pd.Series, call: Call) -> str:
    """One cluster's line in a summary."""
    joined, known = call.read_details(Clustered), recorded_labels(row.to_frame().T)
    meanings = {name: meaning.lower() for name, meaning, _ in joined.labels}
    about = [str(row[known[name]]).removesuffix(" 00:00:00") for name in call.by if name in known]
    about += [meanings.get(row["label"], str(row["label"]))] if "label" in row else []
    parts = [counted(int(row["sites"]), "site")]
    parts += [f"{_rounded(row['area'])} km²"] if "area" in row else []
    parts += [f"{n} {_rounded(row[known[n]])}" for n in joined.totals if n in known]
    named = (
        f", around {row[known[joined.name]]}"
        if joined.name is not None and joined.name in known
        else ""
    )
    return f"{', '.join([f'Cluster {int(row.cluster)}', *about])}: {', '.join(parts)}{named}"


def _rounded(amount: float) -> str:
    return f"{amount:,.0f}" if abs(amount) >= 100 else f"{amount:.3g}"
