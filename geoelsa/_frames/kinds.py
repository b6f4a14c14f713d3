"""What a kind of result declares: its columns, its usual picture, its caption and its account.

Pictures, summaries and files know a result only through this declaration.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from .._core.arrays import Array, Bools, Floats
from .record import Call, Name, Significance
from .sources import Citations
from .words import CORRECTIONS, describe_neighborhood, describe_subject

# For a column's name and a label, "known" or "found": how many rows. A kind may count more, under
# longer keys. The counts of the parts of a frame add up.
Counts = Counter[tuple[Any, ...]]
ROWS = "", "rows"


Columns = dict[str, Array]


class Label(NamedTuple):
    name: str
    meaning: str
    colour: str


NOT_SIGNIFICANT = Label("ns", "Not significant", "#dddddd")


@dataclass(frozen=True)
class Column:
    """A result column, and how a picture titles and colours it."""

    name: str  # at most ten characters, for Shapefiles
    title: str
    kind: Literal["number", "share", "rate", "class", "p", "q", "label"] = "number"
    labels: tuple[Label, ...] = ()  # the column holds positions among these, "ns" first
    cmap: str = "viridis"
    # Where the colours start. They run both ways from a centre of 0, or for a factor from 1.
    origin: Literal["least", "zero", "centre", "one"] = "least"
    key: str = ""  # beside the colour bar, if the name is not enough
    tints: tuple[str, ...] = ()  # labels that take the colour of a class: fully, and then paler
    tinted_by: str = ""  # the column of that class
    marked: str = ""  # a label whose few sites get a ring, so that they show on a large map

    @property
    def is_tested(self) -> bool:
        return self.kind in ("p", "q", "label")

    @property
    def label_names(self) -> list[str]:
        return [label.name for label in self.labels]

    def encode(self, earned: Mapping[str, Bools], size: int) -> Floats:
        """Positions among the labels, from the sites that have earned each. The rest are "ns"."""
        codes = np.zeros(size)
        for name, sites in earned.items():
            codes[sites] = self.label_names.index(name)
        return codes


def significance_columns(base_name: str, title: str) -> list[Column]:
    """The p and the corrected p of a statistic."""
    heading = f"Significance of {title}"
    return [Column(f"{base_name}_p", heading, "p"), Column(f"{base_name}_q", heading, "q")]


MAIN, MAIN_LABELS = "ELSA", "ELSA_type"  # the first also stands for whichever result a frame has
NEIGHBORS = Column("neighbors", "Neighbours")


class Section(NamedTuple):
    """The account of one call in a summary."""

    heading: str
    findings: list[str]  # two spaces in front put a line under the one before
    sentences: list[str]  # for the methods paragraph


class Result(NamedTuple):
    """One result that a record lists, and the call that made it."""

    prefix: str
    kind: "ResultKind"
    call: Call

    def name(self, column: str) -> str:
        """The name that one of the kind's columns has on the frame."""
        return self.prefix + column


class ResultKind:
    """Some columns that one method puts on a frame.

    A subclass needs ``base_name``, ``columns`` and `section`. The rest has defaults.
    """

    base_name: str  # after the prefix, the key of its call among the record's results
    columns: Sequence[Column] = ()
    shown: Sequence[str] = ()  # what a map shows unasked: the first of these that is there
    has_coined_names: bool = False  # so that a name such as ELSA_q is surely its own, even alone
    is_of_whole_frame: bool = False  # so that its account holds even if its columns are dropped
    counts_neighbors: bool = False  # so that it comes with the column "neighbors"
    leaves_gaps: bool = False  # so that its shapes alone do not show where the map is

    @property
    def marker_columns(self) -> Sequence[str]:
        """The columns that together show that it is on a frame whose record is lost."""
        return [column.name for column in self.columns if not column.is_tested]

    def made(self, call: Call) -> Sequence[Column]:
        """The columns that a call has made. Any namesake of the others is the user's own."""
        return [column for column in self.columns if call.test.was_made or not column.is_tested]

    def suits(self, call: Call) -> bool:
        """Whether it made a call's columns, where several kinds share a base name."""
        return True

    def subject(self, call: Call) -> str:
        """What a picture's title says the result is of."""
        return describe_subject(call)

    def caption(self, call: Call, column: Column) -> list[str]:
        """The phrases under a picture's title."""
        test, parts = call.test, [describe_neighborhood(call.neighborhood)]
        is_corrected = column.kind != "p" and test.correction
        symbol = f"{CORRECTIONS[test.correction]} q" if is_corrected else "uncorrected p"
        parts += self.particulars(call)
        if column.is_tested:
            parts.append(f"{symbol} ≤ {test.alpha:g}" if column.labels else symbol)
        return parts

    def particulars(self, call: Call) -> list[str]:
        """What its caption has between the neighbourhood and the test."""
        return []

    def tests_behind(self, column: Column) -> list[str]:
        """The columns of uncorrected p that decide one of its labels or corrected p."""
        return [f"{self.base_name if column.labels else column.name[:-2]}_p"]

    def charted(self, call: Call, column: Column, prefix: str) -> Name:
        """The column whose values a page charts beside the map of one of its columns."""
        return call.subject.column

    def figure(self, scene: Any) -> Any:
        """The axes of a picture of its own, if a ``plot`` without arguments is more than a map."""
        return None

    def count(self, result: Result, frame: pd.DataFrame) -> Counts:
        """What its section needs of the rows, beyond the counts of labels and of findings."""
        return Counter()

    def shares_section(self, result: Result, other: Result) -> bool:
        """Whether a summary tells of another result along with this one of its own."""
        return False

    def section(self, results: list[Result], counts: Counts, cite: Citations) -> Section | None:
        """The account of one of its results, and of those that share its section."""
        raise NotImplementedError


# Pictures, summaries and files all read these. Each subject adds its own, on being imported.
KINDS: list[ResultKind] = []
# For results that are tables: each gives the account of one, or None if it is another's.
TABLES: list[Callable[[pd.DataFrame, Call, Citations], Section | None]] = []

Kind = TypeVar("Kind", bound=type[ResultKind])


def registered(kind: Kind) -> Kind:
    """Add a kind to the list."""
    KINDS.append(kind())
    return kind


def finding(
    title: str, base_name: str, test: Significance, counts: Counts, shares: str = ""
) -> str:
    """A line with the counts of one test, before and after the correction."""
    p, q, parts = f"{base_name}_p", f"{base_name}_q", []
    if (p, "found") in counts:
        tested = counts[p, "known"] or counts[q, "known"]
        parts.append(f"{counts[p, 'found']:,} of {tested:,} with p ≤ {test.alpha:g}")
    if (q, "found") in counts and test.correction:
        parts.append(f"{counts[q, 'found']:,} after {CORRECTIONS[test.correction]} correction")
    return f"{title}: {', '.join(parts) or 'not tested'}{f' ({shares})' if shares else ''}"


def label_counts(column: str, labels: Sequence[Label], counts: Counts) -> str:
    """A phrase for how many sites have each label, of those that any has."""
    earned = [label for label in labels if label != NOT_SIGNIFICANT and counts[column, label.name]]
    return "; ".join(f"{label.meaning.lower()}: {counts[column, label.name]:,}" for label in earned)
