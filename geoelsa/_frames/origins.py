"""Which of a frame's columns are results, and the words that a picture gives each.

The ending of a name proves nothing: ``parking_spot_p`` is no hot spot. A column is a result if the
record lists it, or else, since files and merges lose the record, if its companions are there too.
"""

from collections.abc import Collection, Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._core.arguments import is_given
from .._core.arrays import Bools, Floats
from .._core.errors import GeoElsaError
from .kinds import KINDS, MAIN, MAIN_LABELS, NEIGHBORS, NOT_SIGNIFICANT, Column, Result, ResultKind
from .record import Call, Record, Significance, recorded_labels


def recorded_results(record: Record | None) -> Iterator[Result]:
    """The results that a record lists, whether or not their columns are still there."""
    kinds = sorted(KINDS, key=lambda kind: -len(kind.base_name))
    for key, call in record.results.items() if record else ():
        if named := [kind for kind in kinds if key.endswith(kind.base_name)]:
            kind = next((kind for kind in named if kind.suits(call)), named[0])
            yield Result(key.removesuffix(kind.base_name), kind, call)


def prefixes_with(names: Collection[Hashable], wanted: Collection[str]) -> list[str]:
    """The prefixes under which all the ``wanted`` columns are among some names."""
    first = next(iter(wanted), None)
    ending = [name for name in names if first and isinstance(name, str) and name.endswith(first)]
    prefixes = (name.removesuffix(first or "") for name in ending)
    return [prefix for prefix in prefixes if all(prefix + name in names for name in wanted)]


@dataclass(frozen=True)
class Origin:
    """Which result a column is. A user's own column has no ``kind``."""

    column: Any
    style: Column  # as its kind declares it, without the prefix
    kind: ResultKind | None = None
    prefix: str = ""
    call: Call | None = None  # None if the record is lost

    @property
    def field(self) -> str:
        """The result's own name, or nothing for a user's column."""
        return self.style.name

    @property
    def base_name(self) -> str:
        """What the columns of one result share, which is its key in the record."""
        return self.prefix + (self.kind.base_name if self.kind else "")

    @property
    def test(self) -> Significance:
        """The result's test, or the usual one if the record is lost."""
        return self.call.test if self.call else Significance()

    @property
    def is_p_value(self) -> bool:
        return self.style.kind in ("p", "q")

    @property
    def symbol(self) -> str:
        """What the figure of its test is called: q where that is corrected."""
        return "q" if self.style.kind != "p" and self.test.correction else "p"

    @property
    def name(self) -> str:
        """The column's title, without what it is of."""
        return self.style.title

    @property
    def title(self) -> str:
        if not (self.kind and self.call):
            return self.name
        return f"{self.name}{':' if self.is_p_value else ' of'} {self.kind.subject(self.call)}"

    @property
    def caption(self) -> str:
        parts = self.kind.caption(self.call, self.style) if self.kind and self.call else []
        return " · ".join(parts)

    def note(self, frame: pd.DataFrame, shown: Bools) -> str:
        """For a map of findings that has none: how many there were before the correction."""
        if self.kind is None or not self.style.is_tested or self.symbol == "p":
            return ""
        values, alpha = frame[self.column][shown].dropna(), self.test.alpha
        names = [self.prefix + name for name in self.kind.tests_behind(self.style)]
        is_found = values <= alpha if self.is_p_value else values != NOT_SIGNIFICANT.name
        if is_found.any() or values.empty or not set(names) <= set(frame.columns):
            return ""
        before = (frame[names][shown] <= alpha).any(axis=1).sum()
        return (
            f"None is significant · {before:,} of {len(values):,} had p ≤ {alpha:g} before "
            "correction"
        )

    def took_part(self, frame: pd.DataFrame) -> Bools:
        """Which rows were sites. An island has no result, nor may a whole period."""
        return frame[self.column].notna().to_numpy() | ~np.isnan(self._neighbor_counts(frame))

    def isolated(self, frame: pd.DataFrame) -> Bools:
        """Which of the rows without a result are sites that have no neighbours."""
        return self._neighbor_counts(frame) == 0

    def _neighbor_counts(self, frame: pd.DataFrame) -> Floats:
        none = np.full(len(frame), np.nan)
        counting = [
            result.call
            for result in recorded_results(Record.on(frame))
            if result.kind.counts_neighbors and result.prefix == self.prefix
        ]
        if self.call and not all(map(self.call.is_about_the_same, counting)):
            # Then "neighbors" may be another call's, and a value without a result has to tell.
            values = frame.get(self.call.subject.column)
            return none if values is None else np.where(values.notna(), 0, none)
        is_ours = self.kind and (self.kind.counts_neighbors or counting)
        sizes = frame.get(self.prefix + NEIGHBORS.name) if is_ours else None
        return none if sizes is None else sizes.to_numpy(float, na_value=np.nan)


class Origins:
    """The results on a frame, by the names of their columns."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame, self.record = frame, Record.on(frame)
        self._dtypes = frame.dtypes[~frame.columns.duplicated(keep=False)].to_dict()
        self.results: dict[str, Origin] = {}
        for prefix, kind, call in recorded_results(self.record):
            self._claim(kind, prefix, call)
        recorded = self.record.results if self.record else {}
        for kind in sorted(KINDS, key=lambda kind: -len(kind.base_name)):
            tested = [kind.base_name, f"{kind.base_name}_p", f"{kind.base_name}_q"]
            for companions in [kind.marker_columns, *[tested] * kind.has_coined_names]:
                if recorded and len(companions) < 3:
                    continue  # beside recorded results, "neighbors" vouches for nothing
                for prefix in prefixes_with(self._dtypes, companions):
                    if prefix + kind.base_name not in recorded and self._all_fit(
                        kind, prefix, companions
                    ):
                        self._claim(kind, prefix, None)

    def _all_fit(self, kind: ResultKind, prefix: str, names: Collection[str]) -> bool:
        styles = (style for style in kind.columns if style.name in names)
        return all(self._fits(prefix + style.name, style) for style in styles)

    def _fits(self, name: Hashable, style: Column) -> bool:
        """Whether a column holds what a result of this style would. A bare header fits any."""
        is_numeric = pd.api.types.is_numeric_dtype(self._dtypes[name])
        if not style.labels:
            return is_numeric or not len(self._frame)
        values = self._frame[name].dropna()
        return values.empty or (
            not is_numeric and set(map(str, values.unique())) <= {*style.label_names}
        )

    def _claim(self, kind: ResultKind, prefix: str, call: Call | None) -> None:
        for style in kind.made(call) if call else kind.columns:
            name = prefix + style.name
            if name in self._dtypes and name not in self.results and self._fits(name, style):
                self.results[name] = Origin(name, style, kind, prefix, call)

    @property
    def columns(self) -> set[str]:
        """The names of all the result columns, with their counts of neighbours."""
        local = (o for o in self.results.values() if o.kind and o.kind.counts_neighbors)
        return {*self.results, *({o.prefix + NEIGHBORS.name for o in local} & self._dtypes.keys())}

    def of(self, column: Hashable) -> Origin:
        """The origin of one of the frame's columns."""
        if origin := self.results.get(column) or self._by_name_alone(column):  # type: ignore[call-overload]
            return origin
        for style in (style for kind in KINDS for style in kind.columns if style.labels):
            if self._fits(column, style) and NOT_SIGNIFICANT.name in set(
                self._frame[column].dropna()
            ):
                # A label that was renamed keeps its colours.
                return Origin(column, Column("", str(column), "label", style.labels))
        return Origin(column, Column("", str(column)))

    def _by_name_alone(self, column: Hashable) -> Origin | None:
        """A whole name such as ELSA or moran_type needs neither the record nor its companions."""
        recorded = self.record.results if self.record else {}
        if column not in self._dtypes or not (column == MAIN or "_" in str(column)):
            return None
        for kind in (k for k in KINDS if k.has_coined_names and k.base_name not in recorded):
            for style in kind.columns:
                if style.name == column and self._fits(column, style):
                    return Origin(column, style, kind)
        return None

    def main_column(self, column: Any, prefers_labels: bool = False) -> Any:
        """The column to draw: the default, "ELSA", gives way to the result that is there."""
        if not isinstance(column, str) or column != MAIN:
            return column
        if MAIN in self._frame.columns:
            return MAIN_LABELS if prefers_labels and MAIN_LABELS in self.results else MAIN
        origins = (self.results.get(n) or self._by_name_alone(n) for n in self._frame.columns)
        by_field = {origin.field: origin.column for origin in reversed([*filter(None, origins)])}
        # A statistic gives way to what was made of it, and its values to any label.
        ranked = [(k.counts_neighbors, *pair) for k in KINDS for pair in enumerate(k.shown)]
        usual = [
            *[MAIN_LABELS] * prefers_labels,
            MAIN,
            *(name for *_, name in sorted(ranked, key=lambda entry: entry[:2])),
        ]
        analysed = self.record.latest.subject.column if self.record else column
        analysed = recorded_labels(self._frame).get(analysed, analysed)
        if analysed not in self._frame.columns and "label" in self._frame.columns:
            analysed = "label"  # of clusters, which have a user's own classes there
        main = next((by_field[name] for name in usual if name in by_field), analysed)
        if is_given("column") and main != column and main in self._frame.columns:
            raise GeoElsaError(f"There is no column {column!r}. Name {main!r}, or none.")
        return main


def result_columns(frame: pd.DataFrame) -> set[str]:
    """The names of the columns that earlier calls have put on a frame."""
    return Origins(frame).columns
