"""``audit`` of one map: the lone peaks, which no test of a neighbourhood can see."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from .._core.arguments import is_given, warn_unused
from .._core.arrays import Floats, Ints
from .._core.checks import flag, whole_number
from .._core.errors import counted
from .._frames.attaching import stale_columns, with_result
from .._frames.classes import refuse_to_average_classes
from .._frames.groups import Groups
from .._frames.kinds import Column, Counts, Result, ResultKind, Section, registered
from .._frames.layer import Layer, Names, choose_column
from .._frames.record import Call, Entry, NeighborRule, Subject, jsonable, recorded_labels
from .._frames.sample import sample_of
from .._frames.sentences import describe_sample, on_neighbors, on_sample
from .._frames.sources import Citations
from .._frames.weights import matrix_among
from .._frames.words import describe_neighborhood
from .._neighbors.islands import Islands
from .._neighbors.options import Neighborhood
from .._variables.options import ScaleOptions
from .._variables.variable import require_sites
from .audit import OF_READINGS, place_names
from .peers import SPIKE, robust_deviation

_MOST_NAMED = 5


@dataclass(frozen=True)
class Gaps(Entry):
    """What the gaps were taken between."""

    log: bool


@registered
class Spikes(ResultKind):
    """How far each site is from its neighbours' median. It ranks them, and is no test."""

    base_name = "spike_z"
    columns = OF_READINGS
    shown = (base_name,)

    @property
    def marker_columns(self) -> Sequence[str]:
        return ()  # an audit in time has the same

    def made(self, call: Call) -> Sequence[Column]:
        return self.columns

    def particulars(self, call: Call) -> list[str]:
        return ["a ranking, and no test"]

    def figure(self, scene: Any) -> Any:
        from .._plotting.drawing import label_rows
        from .._plotting.maps import plot_map

        ax = plot_map(scene, None)
        if not np.ndim(ax):
            label_rows(ax, scene.outlines, len(scene.frame), _oddest(scene.frame))
        return ax

    def count(self, result: Result, frame: pd.DataFrame) -> Counts:
        if self.base_name not in frame:
            return Counter()
        scores, values = (
            frame[self.base_name],
            frame.get(recorded_labels(frame).get(result.call.subject.column)),
        )
        counts = Counter[Any]({(self.base_name, "spikes"): int((scores.abs() > SPIKE).sum())})
        for row, name in _oddest(frame).items():
            line = f"{name}: spike_z {scores.iloc[row]:+.1f}"
            if values is not None and "expected" in frame:
                line += f", {values.iloc[row]:,.6g} among {frame['expected'].iloc[row]:,.6g}"
            counts[self.base_name, "named", line] = 1
        return counts

    def section(self, results: list[Result], counts: Counts, cite: Citations) -> Section:
        call, name = results[0].call, results[0].call.subject.column
        sites = describe_sample(call, counts[self.base_name, "known"])
        findings = [
            f"{counted(counts[self.base_name, 'spikes'], 'site')} beyond {SPIKE} robust standard "
            "deviations from their neighbours",
            *(key[2] for key in counts if key[:2] == (self.base_name, "named")),
            "This ranks sites for a look, and is no test",
        ]
        on_logs = ", in logarithms" * call.read_details(Gaps).log
        sentences = [
            f"The values of {name} at {sites} were compared with their neighbours' "
            f"median{on_logs}.",
            *on_sample(call),
            *on_neighbors(call),
            "The gaps, less their median, were divided by 1.4826 times their median absolute size. "
            "They rank the sites, and no significance is claimed for them.",
        ]
        heading = f"Audit of {name}: {sites}, {describe_neighborhood(call.neighborhood)}"
        return Section(heading, findings, sentences)


def _oddest(frame: pd.DataFrame) -> dict[int, str]:
    """The rows with the largest gaps, and what a reader calls each."""
    sizes = pd.Series(frame[Spikes.base_name].abs().to_numpy())
    rows = sizes[sizes > 0].nlargest(_MOST_NAMED).index
    return dict(zip(rows, place_names(frame)[rows], strict=True))


def audit_map(
    layer: Layer, column: Hashable | None, by: Names, k: int, log: bool
) -> gpd.GeoDataFrame:
    """The frame, with what each site's neighbours read and how far it is from that."""
    frame, groups = layer.frame, Groups(layer, by)
    name = choose_column(frame, column, groups.names)
    warn_unused("without time=, each row is a site", "per")
    refuse_to_average_classes(frame, name, "an audit")
    stale_columns(frame, None, OF_READINGS, [name])
    rows, readings, scale = layer.values(name, ScaleOptions("continuous"), groups.codes >= 0)
    require_sites(scale, len(rows), 3)
    groups.check_repeats(rows, [name])
    k = whole_number("k", k, 2) if is_given("k") else min(k, len(rows) - 1)
    resolved = layer.resolve(Neighborhood(k=k, is_default=not is_given("k")), rows)
    log = flag("log", log) and bool(readings.min() > 0)
    expected, scores = np.full((2, len(frame)), np.nan)

    def compare(members: Ints) -> Islands:
        require_sites(scale, len(members), 3)
        values, (links, islands) = (
            readings.to_numpy()[members],
            matrix_among(layer, rows[members], resolved),
        )
        owners = np.repeat(np.arange(len(members)), np.diff(links.indptr))
        usual = pd.Series(values[links.indices]).groupby(owners).median().to_numpy()
        expected[rows[members]] = usual
        read, usual = np.log([values, usual]) if log else (values, usual)
        scores[rows[members]] = robust_scores(read - usual, np.abs(read).max())
        return islands

    maps = list(filter(None, groups.each(rows, compare)))
    Islands.warn(maps, resolved.options, layer.space)
    sample = sample_of(layer, groups.analysed(rows), [scale], groups.names, Islands.all_sizes(maps))
    subject, by = Subject.of(scale, None).unbinned(), tuple(map(jsonable, groups.names))
    call = Call((subject,), NeighborRule(k=k), by, sample=sample).with_details(Gaps(log))
    return with_result(frame, Result("", Spikes(), call), {"expected": expected, "spike_z": scores})


def robust_scores(gaps: Floats, size: float) -> Floats:
    """Some gaps less their median, in robust deviations. The values are up to a size."""
    gaps = gaps - np.median(gaps)
    gaps[np.abs(gaps) < 1e-12 * size] = 0
    return gaps / robust_deviation(gaps)
