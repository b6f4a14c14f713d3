"""The values that ``population=`` and ``covariates=`` derive, and that the statistics are then of.

The statistics' own section of a summary tells of them.
"""

from collections import Counter
from collections.abc import Sequence

import pandas as pd

from .._variables.scales import Scale
from .kinds import Column, Counts, Result, ResultKind, registered
from .record import Call, Subject
from .sources import Citations
from .words import describe_measure, in_words

_RATE_UNITS = (1, 100, 1_000, 10_000, 100_000, 1_000_000)


@registered
class RateKind(ResultKind):
    """The rates that ``population=`` adds."""

    base_name = "rate"
    columns = (
        Column("rate", "Rate", "rate", cmap="YlOrBr"),
        Column("rate_eb", "Smoothed rate", "rate", cmap="YlOrBr"),
        Column("rate_z", "Rate score", cmap="RdBu_r", origin="centre"),
    )

    def subject(self, call: Call) -> str:
        return str(call.subject.column)

    def caption(self, call: Call, column: Column) -> list[str]:
        meaning = {
            "rate_eb": ["small populations drawn toward the overall rate"],
            "rate_z": ["standard deviations from the overall rate"],
        }
        return [f"among {call.subject.population}", *meaning.get(column.name, [])]

    def count(self, result: Result, frame: pd.DataFrame) -> Counts:
        name = result.name("rate_eb")
        is_flat = name in frame and frame[name].nunique() == 1 < frame[name].count()
        return Counter({(name, "flat"): int(is_flat)})

    def section(self, results: list[Result], counts: Counts, cite: Citations) -> None:
        return None


@registered
class Residual(ResultKind):
    """What the ``covariates=`` leave of a column."""

    base_name = "residual"
    columns = (Column(base_name, "Residual", cmap="RdBu_r", origin="centre"),)

    @property
    def marker_columns(self) -> Sequence[str]:
        return ()  # the name is too common

    def subject(self, call: Call) -> str:
        return describe_measure(call.subject)

    def caption(self, call: Call, column: Column) -> list[str]:
        return [f"least squares on {in_words(call.subject.covariates or [])}"]

    def section(self, results: list[Result], counts: Counts, cite: Citations) -> None:
        return None


def derived_kinds(scale: Scale) -> list[ResultKind]:
    """The kinds of value that are derived from a column."""
    rates: list[ResultKind] = [] if scale.options.population is None else [RateKind()]
    return [*rates, Residual()] if scale.options.covariates else rates


def rate_unit(mean: float, call: Call | None) -> tuple[int, str]:
    """The usual unit in which a mean rate is at least 1, and the unit's name."""
    unit = next((per for per in _RATE_UNITS if not 0 < mean * per < 1), _RATE_UNITS[-1])
    subject = call.subject if call else Subject("Events", "at risk")
    return unit, f"{subject.column} per {f'{unit:,} ' * (unit > 1)}{subject.population}"
