"""The result of ``audit``: how each place, or each reading, differs from its peers."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from .._core.errors import counted
from .._frames.kinds import Column, Counts, Result, ResultKind, Section, registered
from .._frames.record import Call, Entry, Name
from .._frames.sample_sentences import on_sample
from .._frames.sentences import on_neighbors
from .._frames.sources import Citations
from .._frames.words import describe_neighborhood

_TWO_WAYS = "RdBu_r"
OF_PLACES = (
    Column("periods", "Periods with peers"),
    Column("bias", "Bias", cmap=_TWO_WAYS, origin="one", key="Times its neighbours"),
    Column("agreement", "Agreement", cmap="magma", key="Spearman's ρ with its peers"),
    Column("shift", "Shift", cmap=_TWO_WAYS, origin="one", key="Times what it read before"),
    Column("shift_z", "Clearness of the shift", cmap="Oranges", origin="zero"),
    Column("spikes", "Spikes", cmap="Oranges", origin="zero", key="Readings far from the peers"),
)
OF_READINGS = (
    Column("expected", "Expected reading"),
    Column("spike_z", "Gap from the peers", cmap=_TWO_WAYS, origin="centre"),
)


@dataclass(frozen=True)
class Suspect(Entry):
    """A place that ranks first in one respect, with what its picture needs."""

    name: str
    agreement: float  # which tells its row, however the rows are sorted or saved
    respect: str  # the column
    finding: str
    series: str  # lines of time, reading and peers' reading: as text it is cheap to copy
    shift_at: Name = None


@dataclass(frozen=True)
class Audited(Entry):
    """What an audit compared, and whom it puts first."""

    per: str
    log: bool
    span: list[str]
    places: int
    suspects: list[Suspect] = field(default_factory=list)

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> Self:
        suspects = list(map(Suspect.from_json, values["suspects"]))
        return super().from_json({**values, "suspects": suspects})


@registered
class Audit(ResultKind):
    """Which monitors to visit. It ranks them, and is no test."""

    stem = "audit"
    columns = (*OF_PLACES, *OF_READINGS)
    shown = ("bias", "spike_z")

    @property
    def telltales(self) -> Sequence[str]:
        return ()  # what its numbers mean depends on the record

    def made(self, call: Call) -> Sequence[Column]:
        audited = call.read_details(Audited)
        if audited.per == "reading":
            return OF_READINGS
        differences = {"origin": "centre", "key": "Difference"}
        return [
            c if audited.log or c.origin != "one" else replace(c, **differences)  # type: ignore[arg-type]
            for c in OF_PLACES
        ]

    def particulars(self, call: Call) -> list[str]:
        return [" to ".join(call.read_details(Audited).span), "a ranking, and no test"]

    def charted(self, call: Call, column: Column, prefix: str) -> Name:
        return prefix + column.name

    def figure(self, scene: Any) -> Any:
        from .audit_chart import plot_audit

        call = scene.theme.origin.call
        if call and "agreement" in scene.origins.results:
            suspects = suspects_in(scene.frame, call)
            return plot_audit(scene, suspects) if suspects else None
        return None

    def count(self, result: Result, frame: pd.DataFrame) -> Counts:
        return Counter({(self.stem, suspect): 1 for suspect in suspects_in(frame, result.call)})

    def section(self, results: list[Result], counts: Counts, cite: Citations) -> Section:
        call = results[0].call
        audited, name = call.read_details(Audited), call.subject.column
        places, span = counted(audited.places, "place"), " to ".join(audited.span)
        findings = [f"{s.name}: {s.finding}" for s in audited.suspects if counts[self.stem, s]]
        if short := counts["periods", "known"] - counts["agreement", "known"]:
            findings.append(f"Too few periods with two peers at {counted(short, 'place')}")
        findings.append(
            "This ranks places for a visit, and is no test: a real difference, such as a "
            "mountain's, looks like a bias too"
        )
        values = "logarithms" if audited.log else "values"
        sentences = [
            f"The series of {name} at {places}, from {span}, were compared with their neighbours'.",
            *on_sample(call),
            *on_neighbors(call, "place"),
            f"Median polish{cite('tukey')} split the {values} into an effect for each place and "
            "each period, and a place's bias is its effect against its neighbours' median.",
            "Its expected readings came from the half of its neighbours whose changes correlate "
            "best with its own.",
            "The gaps from those were searched for one shift, by cumulative sums, and for spikes "
            "beyond 4 robust standard deviations.",
            "The figures rank the places, and no significance is claimed for them.",
        ]
        heading = f"Audit of {name}: {places}, {span}, {describe_neighborhood(call.neighborhood)}"
        return Section(heading, findings, sentences)


def suspects_in(frame: pd.DataFrame, call: Call) -> list[Suspect]:
    """Those of an audit's suspects that a frame still has, going by their figures."""
    suspects = call.read_details(Audited).suspects
    if "agreement" not in frame:
        return suspects
    agreements = frame["agreement"].to_numpy(float, na_value=np.nan)
    return [
        suspect for suspect in suspects if np.isclose(agreements, suspect.agreement, 0, 1e-9).any()
    ]
