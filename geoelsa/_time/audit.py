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
from .._core.arrays import Array, Floats, Ints, compact, first_rows, pair_codes, slices
from .._core.checks import flag, one_of, require_memory, whole_number
from .._core.errors import GeoElsaError, TooFewSites, counted, warn
from .._frames.attaching import stale_columns, with_result
from .._frames.classes import refuse_to_average_classes
from .._frames.groups import Groups
from .._frames.kinds import Column, Counts, Result, ResultKind, Section, registered
from .._frames.layer import Layer, Names, attributes, choose_column
from .._frames.record import Call, Entry, Name, NeighborRule, Subject, jsonable, recorded_time
from .._frames.sample import sample_of
from .._frames.sentences import on_neighbors, on_sample
from .._frames.sources import Citations
from .._frames.words import describe_neighborhood, spell_times, time_span
from .._neighbors.options import Neighborhood
from .._variables.options import ScaleOptions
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
    Column("stuck", "Stuck readings", cmap="Oranges", origin="zero", key="In runs of equal ones"),
)
OF_READINGS = (
    Column("expected", "Expected reading"),
    Column("spike_z", "Gap from the peers", cmap=_TWO_WAYS, origin="centre"),
)

_ON_STUCK = (
    "Runs of six or more equal readings were set aside as stuck where the network moved by over "
    "its interquartile range meanwhile. Gaps were scaled by what was usual at their level."
)
_PLACES_PER_PIECE = 64
_MOST_DRAWN_PERIODS = 125
_MOST_NAMED, _MOST_DRAWN, _STANDS_OUT = (
    6,
    4,
    3.0,
)  # in one respect, in all, and in robust deviations


@dataclass(frozen=True)
class Suspect(Entry):
    """A place that ranks first or stands out in one respect, with what its picture needs."""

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
        if call and not call.by and "agreement" in scene.origins.results:
            suspects = [s for s in suspects_in(scene.frame, call) if s.series][:_MOST_DRAWN]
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
            *[_ON_STUCK] * (not call.is_before_0_4),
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
    layer: Layer, column: Hashable | None, *, time: Names, by: Names, k: int, log: bool, per: str
) -> gpd.GeoDataFrame:
    """A row for each group and place, in the order in which they come, or the frame's rows."""
    per, log = one_of("per", per, ["place", "reading"]), flag("log", log)
    frame, groups = layer.frame, Groups(layer, by)
    timetable = Timetable(layer, groups, time)
    name = choose_column(frame, column, [*timetable.names, *groups.names])
    refuse_to_average_classes(frame, name, "an audit")
    rows, readings, scale = layer.values(name, ScaleOptions("continuous"), timetable.maps >= 0)
    count = _count_places(timetable.places[rows], name)
    timetable.check(name, rows)
    timetable.require_company(name, rows)
    k = whole_number("k", k, 2) if is_given("k") else min(k, count - 1)
    resolved = timetable.resolve(Neighborhood(k=k, is_default=not is_given("k")), rows)
    series = pair_codes(groups.codes, timetable.places)
    places = timetable.one_row_each(series, name)
    by_reading = {column.name: np.full(len(frame), np.nan) for column in OF_READINGS}

    def of_group(members: Ints) -> tuple[pd.DataFrame, list[Suspect]]:
        _count_places(timetable.places[rows[members]], name)
        network = timetable.network(rows[members], resolved)
        members, cells = members[network.order], (network.places, network.periods)
        compared = _Series.compare(network, readings.iloc[members], timetable.times, k, log)
        by_reading["expected"][rows[members]] = compared.expected[cells]
        by_reading["spike_z"][rows[members]] = compared.scores[cells]
        ids, label = series[rows[members[first_rows(network.places)]]], ""
        if groups.names:
            label = f", {groups.labels[groups.codes[rows[members[0]]]]}"
        names = place_names(places.iloc[ids].drop(columns=groups.names)) + label
        return compared.figures.drop(columns=["severe", "lag"]).set_axis(ids), list(
            compared.suspects(names)
        )

    tables, suspects = zip(*filter(None, groups.each(rows, of_group)), strict=True)
    figures = pd.concat(tables)
    _warn_of_short_series(figures, timetable.time)
    call = Call(
        (Subject.of(scale, None).unbinned(),),
        NeighborRule(k=k),
        tuple(map(jsonable, groups.names)),
        time=recorded_time(timetable.names),
        sample=sample_of(
            layer, groups.analysed(rows), [scale], groups.names, times=timetable.names
        ),
    )
    span = time_span(timetable.times[np.unique(timetable.periods[rows])])
    audited = Audited(per, log, span, count, [suspect for group in suspects for suspect in group])
    result = Result("", Audit(), call.with_details(audited))
    if per == "reading":
        stale_columns(frame, None, OF_READINGS, [name, *timetable.names])
        return with_result(frame, result, by_reading)
    figures = figures.reindex(range(len(places)))
    figures["periods"] = figures["periods"].fillna(0).astype(np.int64)
    stale_columns(places, None, [*OF_PLACES, replace(OF_PLACES[0], name="shift_at")], [])
    return with_result(places.join(figures), result, {})


def _count_places(places: Ints, name: Hashable) -> int:
    if (count := len(compact(places)[1])) < 3:
        raise TooFewSites(
            f"An audit needs readings of {name!r} at 3 places or more, and there are {count}: of "
            "two that differ, either may be at fault."
        )
    return count


def _logarithms(table: Floats, name: Hashable) -> Floats:
    """A reading of 0 or less is below what the monitors can tell, and counts as half of that."""
    if 2 * np.count_nonzero(table < 0) > np.count_nonzero(table > 0) or not (table > 0).any():
        raise GeoElsaError(
            f"Column {name!r} has many readings below 0, where there is no logarithm. Pass "
            "log=False, for differences in place of factors."
        )
    return np.log(np.maximum(table, table[table > 0].min() / 2))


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
    return np.array(next(ids, "Row " + places.index.astype(str)).astype(str), object)


@dataclass(frozen=True)
class _Series:
    """Tables with a row for each place and a column for each period, and each place's figures."""

    observed: Floats
    expected: Floats
    scores: Floats
    figures: pd.DataFrame  # with ``log``, in factors
    times: pd.Index
    log: bool

    @classmethod
    def compare(
        cls, network: Network, readings: pd.Series, times: pd.Index, k: int, log: bool
    ) -> "_Series":
        links, shape = network.links, (network.links.shape[0], len(times))
        require_memory(64.0 * shape[0] * shape[1], "The audit", "Use .elsa.aggregate(...) first.")
        observed, expected, scores = (np.full(shape, np.nan) for _ in range(3))
        observed[network.places, network.periods] = readings
        values = _logarithms(observed, readings.name) if log else observed
        is_stuck, restore = peers.stuck_readings(observed), np.exp if log else np.array
        sound = np.where(is_stuck, np.nan, values)
        network_level = peers.medians(sound.T)
        # The ratios of low readings say little, so the places' levels are those of the upper half.
        effects = peers.place_effects(sound[:, network_level >= np.nanmedian(network_level)])

        def of_place(place: int) -> peers.Comparison:
            near = links.indices[links.indptr[place] : links.indptr[place + 1]]
            of_peers = peers.expected_series(sound, effects, place, near, k)
            bias = effects[place] - peers.medians(effects[None, near])[0]
            figures, usual, scores[place] = peers.compare(
                values[place], of_peers, is_stuck[place], bias, restore
            )
            expected[place] = np.where(is_stuck[place], restore(of_peers), usual)
            return figures

        def of_places(run: slice) -> list[peers.Comparison]:
            return list(map(of_place, range(run.start, run.stop)))

        runs = parallel.run(of_places, slices(shape[0], _PLACES_PER_PIECE), "Places")
        figures = pd.DataFrame([place for run in runs for place in run]).astype(np.dtype(float))
        figures.insert(0, "periods", np.count_nonzero(~np.isnan(expected) | is_stuck, axis=1))
        figures["stuck"] = np.where(figures["agreement"].isna(), np.nan, is_stuck.sum(axis=1))
        cuts = figures["shift_at"].fillna(-1).to_numpy(np.int64)
        figures["shift_at"] = pd.Series(times[cuts]).where(cuts >= 0)
        figures[["bias", "shift"]] = restore(figures[["bias", "shift"]])
        return cls(observed, expected, scores, figures, times, log)

    def suspects(self, names: Array) -> Iterator[Suspect]:
        """The stuck and the late, and in each other respect the first and any that stand out."""
        figures = self.figures.dropna(subset="agreement")
        bias, shift = (np.log(figures[n]) if self.log else figures[n] for n in ("bias", "shift"))
        is_explained = (figures["stuck"] > 0.05 * figures["periods"]) | (figures["lag"].abs() > 0)
        rankings = {
            "stuck": figures["stuck"],
            "lag": figures["lag"].abs(),
            "bias": bias.abs(),
            "shift_z": figures["shift_z"],
            "agreement": (1 - figures["agreement"])[~is_explained],
            "spikes": figures["spikes"][~is_explained],
        }
        for respect, ranking in rankings.items():
            ranking = ranking.dropna().sort_values(ascending=False, kind="stable")
            is_named = _stands_out(np.log(ranking + 1e-3) if respect == "agreement" else ranking)
            if respect == "spikes":
                is_named |= figures["severe"][ranking.index] >= 3 + 3 * figures["severe"].median()
            if respect == "shift_z":
                is_named |= _stands_out(shift.abs())[ranking.index]
            if respect in ("stuck", "lag"):
                is_named[:] = True
            is_named.iloc[:1] = True
            for rank, place in enumerate(ranking.index[is_named & (ranking > 1e-9)][:_MOST_NAMED]):
                row = figures.loc[place]
                yield Suspect(
                    names[place],
                    float(row["agreement"]),
                    respect,
                    self._finding(respect, row, is_first=not rank),
                    "" if rank else self._drawn(place, respect, row["bias"]),
                    str(row["shift_at"]) if respect == "shift_z" else None,
                )

    def _finding(self, respect: str, row: pd.Series, is_first: bool) -> str:
        def against(amount: float) -> str:
            if self.log:
                return f"{amount:.2f} times as much as"
            return f"{abs(amount):.3g} {'more' if amount > 0 else 'less'} than"

        periods = f"{row['periods']:,} periods"
        if respect == "stuck":
            return f"stuck or dead for {row['stuck']:,.0f} of {periods}"
        if respect == "lag":
            side = "late" if row["lag"] > 0 else "early"
            return f"its clock seems {counted(abs(int(row['lag'])), 'period')} {side}"
        (shift_at,) = spell_times(pd.Index([row["shift_at"]]))
        first, other, figure = {
            "bias": ("the largest bias", "a bias", f"{against(row['bias'])} its neighbours"),
            "shift_z": (
                "the clearest shift",
                "a shift",
                f"{against(row['shift'])} before {shift_at}",
            ),
            "agreement": ("the lowest agreement", "low agreement", f"ρ = {row['agreement']:.2f}"),
            "spikes": ("the most spikes", "many spikes", f"{row['spikes']:,.0f} in {periods}"),
        }[respect]
        return f"{first if is_first else other}, {figure}"

    def _drawn(self, place: int, respect: str, bias: float) -> str:
        """A place's series and its peers'. A long one is averaged, or cut to its worst part."""
        expected, known = self.expected[place], np.flatnonzero(~np.isnan(self.observed[place]))
        if respect == "bias":
            expected = expected / bias if self.log else expected - bias
        table = pd.DataFrame(np.c_[self.observed[place], expected], self.times)
        if respect not in ("bias", "shift_z") and len(known) > _MOST_DRAWN_PERIODS:
            scores = np.abs(self.scores[place, known])
            if respect == "stuck":
                scores = np.isnan(scores) & ~np.isnan(expected[known])
            gaps = scores > peers.SPIKE if respect == "spikes" else np.nan_to_num(scores)
            start = np.convolve(gaps, np.ones(_MOST_DRAWN_PERIODS), "valid").argmax()
            table = table.iloc[known[max(start - 20, 0) :][:_MOST_DRAWN_PERIODS]]
        else:
            table = table.iloc[known[0] : known[-1] + 1]
        step = -(-len(table) // _MOST_DRAWN_PERIODS)
        means = table.groupby(np.arange(len(table)) // step).mean().set_axis(table.index[::step])
        return means.to_csv(header=False, float_format="%.5g", lineterminator="\n")


def _stands_out(sizes: pd.Series) -> pd.Series:
    gaps = sizes - sizes.median()
    return (
        gaps > _STANDS_OUT * peers.robust_deviation(gaps.dropna().to_numpy())
        if len(gaps)
        else gaps > 0
    )
