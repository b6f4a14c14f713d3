"""``audit`` of one map: the lone peaks, which no test of a neighbourhood can see."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from .._core.arguments import is_given, warn_unused
from .._core.arrays import Floats, spread
from .._core.checks import flag, whole_number
from .._core.errors import counted
from .._frames.attaching import stale_columns, with_result
from .._frames.classes import warn_of_averaged_codes
from .._frames.groups import Groups
from .._frames.kinds import Column, Counts, Result, ResultKind, Section, registered
from .._frames.layer import Layer, choose_column
from .._frames.record import Call, Entry, NeighborRule, Subject, recorded_labels
from .._frames.sample import sample_of
from .._frames.sentences import describe_sample, on_neighbors, on_sample
from .._frames.sources import Citations
from .._frames.weights import neighbor_matrix
from .._frames.words import describe_neighborhood
from .._neighbors.options import Neighborhood
from .._variables.options import ScaleOptions
from .._variables.scales import refuse_to_average_classes, with_telling_dtype
from .._variables.variable import require_sites
from .audit import OF_READINGS, place_names
from .peers import SPIKE, robust_scores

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


def audit_map(layer: Layer, column: Hashable | None, k: int, log: bool) -> gpd.GeoDataFrame:
    """The frame, with what each site's neighbours read and how far it is from that."""
    frame, name = layer.frame, choose_column(layer.frame, column)
    warn_unused("without time=, each row is a site", "per")
    refuse_to_average_classes(with_telling_dtype(frame[name]), "an audit")
    warn_of_averaged_codes(frame, name)
    stale_columns(frame, None, OF_READINGS, [name])
    rows, readings, scale = layer.values(name, ScaleOptions("continuous"))
    require_sites(scale, len(rows), 3)
    Groups(layer, None).warn_if_places_repeat(rows)

    k = whole_number("k", k, 2) if is_given("k") else min(k, len(rows) - 1)
    links = neighbor_matrix(layer, rows, layer.resolve(Neighborhood(k=k), rows))
    values, sizes = readings.to_numpy(), np.diff(links.indptr)
    by_site = pd.Series(values[links.indices]).groupby(np.repeat(np.arange(len(rows)), sizes))
    expected: Floats = by_site.median().to_numpy()
    log = flag("log", log) and bool(values.min() > 0)
    read, usual = np.log([values, expected]) if log else (values, expected)
    columns = {"expected": expected, "spike_z": robust_scores(read - usual, np.abs(read).max())[1]}

    sample = sample_of(layer, rows, [scale], sizes=sizes)
    call = Call((Subject.of(scale, None).unbinned(),), NeighborRule(k=k), sample=sample)
    result = Result("", Spikes(), call.with_details(Gaps(log)))
    return with_result(frame, result, {n: spread(v, rows, len(frame)) for n, v in columns.items()})
