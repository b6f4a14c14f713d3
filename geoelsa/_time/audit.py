"""``audit``: rank the places of a network by how their series differ from their neighbours'."""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd

from .._core import parallel
from .._core.arguments import is_given
from .._core.arrays import Array, Floats, Ints, first_rows, slices, spread
from .._core.checks import flag, one_of, require_memory, whole_number
from .._core.errors import GeoElsaError, TooFewSites, counted, warn
from .._frames.attaching import stale_columns, with_result
from .._frames.classes import warn_of_averaged_codes
from .._frames.groups import Groups
from .._frames.kinds import Column, Counts, Result, ResultKind, Section, registered
from .._frames.layer import Layer, attributes, choose_column
from .._frames.places import one_row_each
from .._frames.record import Call, Entry, Name, NeighborRule, Subject, jsonable
from .._frames.sample import TOO_SMALL, sample_of
from .._frames.sentences import on_neighbors, on_sample
from .._frames.sources import Citations
from .._frames.words import describe_neighborhood, spell_times, time_span
from .._neighbors.options import Neighborhood
from .._variables.options import ScaleOptions
from .._variables.scales import refuse_to_average_classes, with_telling_dtype
from . import peers
from .network import Network, Timetable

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

_PLACES_PER_PIECE = 64
_MOST_DRAWN_PERIODS = 125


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

    base_name = "audit"
    columns = (*OF_PLACES, *OF_READINGS)
    shown = ("bias", "spike_z")

    @property
    def marker_columns(self) -> Sequence[str]:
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
        return Counter(
            {(self.base_name, suspect): 1 for suspect in suspects_in(frame, result.call)}
        )

    def section(self, results: list[Result], counts: Counts, cite: Citations) -> Section:
        call = results[0].call
        audited, name = call.read_details(Audited), call.subject.column
        places, span = counted(audited.places, "place"), " to ".join(audited.span)
        findings = [f"{s.name}: {s.finding}" for s in audited.suspects if counts[self.base_name, s]]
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


def audit(
    layer: Layer, column: Hashable | None, *, time: Hashable, k: int, log: bool, per: str
) -> gpd.GeoDataFrame:
    """A row for each place, in the order in which they first come, or the frame's own rows."""
    per, log = one_of("per", per, ["place", "reading"]), flag("log", log)
    frame, timetable = layer.frame, Timetable(layer, Groups(layer, None), time)
    name = choose_column(frame, column, [time])
    refuse_to_average_classes(with_telling_dtype(frame[name]), "an audit")
    warn_of_averaged_codes(frame, name)
    rows, readings, scale = layer.values(name, ScaleOptions("continuous"), timetable.maps >= 0)
    timetable.check(name, rows, "Select one pollutant or group at a time.")
    rows, values = _logarithms(rows, readings) if log else (rows, readings.to_numpy())
    count = len(np.unique(timetable.places[rows]))
    if count < 3:
        raise TooFewSites(
            f"An audit needs readings of {name!r} at 3 places or more, and there are {count}: of "
            "two that differ, either may be at fault."
        )
    k = whole_number("k", k, 2) if is_given("k") else min(k, count - 1)
    network = timetable.network(rows, timetable.resolve(Neighborhood(k=k), rows))
    rows = rows[network.order]
    series = _Series.compare(network, values[network.order], timetable.times, k, log)
    _warn_of_short_series(series.figures, time)

    ids = timetable.places[rows[first_rows(network.places)]]
    places = one_row_each(frame, timetable.places, [name, time])
    span = time_span(timetable.times[np.unique(network.periods)])
    suspects = list(series.suspects(place_names(places)[ids]))
    sample = sample_of(layer, np.sort(rows), [scale], time=time)
    if lost := len(readings) - len(rows):
        reasons = {why: n for why, n in sample.left_out.items() if why != TOO_SMALL}
        sample = replace(sample, left_out=reasons | {"with a reading of 0 or less": lost})
    call = Call(
        (Subject.of(scale, None).unbinned(),), NeighborRule(k=k), time=jsonable(time), sample=sample
    )
    result = Result("", Audit(), call.with_details(Audited(per, log, span, count, suspects)))
    if per == "reading":
        cells = network.places, network.periods
        columns = {
            "expected": series.restored(series.expected[cells]),
            "spike_z": series.scores[cells],
        }
        stale_columns(frame, None, OF_READINGS, [name, time])
        return with_result(
            frame, result, {n: spread(v, rows, len(frame)) for n, v in columns.items()}
        )
    figures = series.figures.set_axis(ids).reindex(range(len(places)))
    figures["periods"] = figures["periods"].fillna(0).astype(np.int64)
    stale_columns(places, None, [*OF_PLACES, replace(OF_PLACES[0], name="shift_at")], [])
    return with_result(places.join(figures), result, {})


def _logarithms(rows: Ints, readings: pd.Series) -> tuple[Ints, Floats]:
    is_positive = readings.to_numpy() > 0
    lost = counted(int(np.count_nonzero(~is_positive)), "reading")
    message = f"Column {readings.name!r} has {lost} of 0 or less, where there is no logarithm"
    if 2 * is_positive.sum() < len(rows):
        raise GeoElsaError(f"{message}. Pass log=False, for differences in place of factors.")
    if not is_positive.all():
        warn(f"{message}. Those are left out. log=False keeps them, and compares differences.")
    return rows[is_positive], np.log(readings.to_numpy()[is_positive])


def _warn_of_short_series(figures: pd.DataFrame, time: Hashable) -> None:
    if 2 * (short := int(figures["agreement"].isna().sum())) > len(figures):
        warn(
            f"{counted(short, 'place')} of {len(figures):,} get NaN: they have fewer than "
            f"{peers.LEAST_PERIODS} readings at a {time!r} that two of their peers have too. To "
            "put readings into common periods with every=, use .elsa.aggregate(...) first.",
            "aggregate",
        )


def place_names(places: gpd.GeoDataFrame) -> Array:
    """What a reader calls each place: its first column of ids, or else its row."""
    columns = (places[name] for name in attributes(places))
    ids = (c for c in columns if c.dtype.kind in "OUiu" and c.notna().all() and c.is_unique)
    return next(ids, "Row " + places.index.astype(str)).astype(str).to_numpy()


@dataclass(frozen=True)
class _Series:
    """Tables with a row for each place and a column for each period, and each place's figures."""

    observed: Floats
    expected: Floats
    scores: Floats
    figures: pd.DataFrame  # in factors, if the tables hold logarithms
    times: pd.Index
    log: bool

    @classmethod
    def compare(
        cls, network: Network, values: Floats, times: pd.Index, k: int, log: bool
    ) -> "_Series":
        links, shape = network.links, (network.links.shape[0], len(times))
        require_memory(48.0 * shape[0] * shape[1], "The audit", "Use .elsa.aggregate(...) first.")
        observed, expected, scores = (np.full(shape, np.nan) for _ in range(3))
        observed[network.places, network.periods] = values
        effects = peers.place_effects(observed)

        def of_place(place: int) -> peers.Comparison:
            near = links.indices[links.indptr[place] : links.indptr[place + 1]]
            expected[place] = peers.expected_series(observed, effects, place, near, k)
            bias = effects[place] - np.median(effects[near])
            figures, scores[place] = peers.compare(observed[place], expected[place], bias)
            return figures

        def of_places(run: slice) -> list[peers.Comparison]:
            return list(map(of_place, range(run.start, run.stop)))

        runs = parallel.run(of_places, slices(shape[0], _PLACES_PER_PIECE), "Places")
        figures = pd.DataFrame([place for run in runs for place in run]).astype(np.dtype(float))
        figures.insert(0, "periods", np.count_nonzero(~np.isnan(expected), axis=1))
        cuts = figures["shift_at"].fillna(-1).to_numpy(np.int64)
        figures["shift_at"] = pd.Series(times[cuts]).where(cuts >= 0)
        if log:
            figures[["bias", "shift"]] = np.exp(figures[["bias", "shift"]])
        return cls(
            observed, np.where(np.isnan(scores), np.nan, expected), scores, figures, times, log
        )

    def restored(self, values: Floats) -> Floats:
        """In the column's own unit."""
        return np.exp(values) if self.log else values

    def suspects(self, names: Array) -> Iterator[Suspect]:
        """The place that ranks first in each respect."""
        figures = self.figures.dropna(subset="agreement")
        offsets = np.log(figures["bias"]) if self.log else figures["bias"]
        rankings = {
            "bias": offsets.abs(),
            "shift_z": figures["shift_z"],
            "agreement": 1 - figures["agreement"],
            "spikes": figures["spikes"],
        }
        for respect, ranking in rankings.items():
            if len(ranking) and ranking.max() > 1e-9:
                row = figures.loc[place := ranking.idxmax()]
                (shift_at,) = spell_times(pd.Index([row["shift_at"]]))
                yield Suspect(
                    names[place],
                    float(row["agreement"]),
                    respect,
                    self._finding(respect, row, shift_at),
                    self._drawn(place, respect, offsets[place]),
                    str(row["shift_at"]) if respect == "shift_z" else None,
                )

    def _finding(self, respect: str, row: pd.Series, shift_at: str) -> str:
        def against(amount: float) -> str:
            sign = "more" if amount > 0 else "less"
            return (
                f"{amount:.2f} times as much as" if self.log else f"{abs(amount):.3g} {sign} than"
            )

        return {
            "bias": f"the largest bias, {against(row['bias'])} its neighbours",
            "shift_z": f"the clearest shift, {against(row['shift'])} before {shift_at}",
            "agreement": f"the lowest agreement, ρ = {row['agreement']:.2f}",
            "spikes": f"the most spikes, {row['spikes']:,.0f} in {row['periods']:,} periods",
        }[respect]

    def _drawn(self, place: int, respect: str, offset: float) -> str:
        """A place's series and its peers'. A long one is averaged, or cut to its worst part."""
        expected = self.expected[place] - offset * (respect == "bias")
        known = np.flatnonzero(~np.isnan(expected))
        observed = np.where(np.isnan(expected), np.nan, self.observed[place])
        table = pd.DataFrame(self.restored(np.c_[observed, expected]), self.times)
        if respect in ("agreement", "spikes") and len(known) > _MOST_DRAWN_PERIODS:
            gaps = np.abs(self.scores[place, known])
            gaps = gaps > peers.SPIKE if respect == "spikes" else gaps
            start = np.convolve(gaps, np.ones(_MOST_DRAWN_PERIODS), "valid").argmax()
            table = table.iloc[known[start : start + _MOST_DRAWN_PERIODS]]
        else:
            table = table.iloc[known[0] : known[-1] + 1]
        step = -(-len(table) // _MOST_DRAWN_PERIODS)
        means = table.groupby(np.arange(len(table)) // step).mean().set_axis(table.index[::step])
        return means.to_csv(header=False, float_format="%.5g", lineterminator="\n")
