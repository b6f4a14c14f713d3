"""Which of ELSA's findings on a frame survive other choices of classes and neighbours."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from .._core.checks import whole_number
from .._core.errors import GeoElsaError, without_repeats
from .._frames.attaching import stale_columns, with_result
from .._frames.classes import how_taken, on_labels
from .._frames.groups import Groups
from .._frames.kinds import Column, Counts, Result, ResultKind, Section, registered
from .._frames.layer import Layer, Names, choose_column
from .._frames.record import Call, Entry, NeighborRule, Significance, Subject, jsonable
from .._frames.sample import sample_of
from .._frames.sentences import (
    NULL_MODELS,
    describe_sample,
    draws,
    on_correction,
    on_distances,
    on_groups,
    on_sample,
    on_sliding,
    on_stopping,
    which_elsa,
)
from .._frames.sites import Sites
from .._frames.sources import Citations
from .._frames.words import SLIDING, describe_neighborhood, in_words
from .._inference.options import Inference
from .._inference.stopping import Effort
from .._neighbors.options import TOUCHING, Neighborhood
from .._variables.options import ScaleOptions
from .._variables.variable import Variable
from .call import warn_if_classes_stay_shared
from .compute import Analysis, run_analyses
from .request import Request
from .results import Provenance

_MORE_AND_FEWER_BINS = 3


@dataclass(frozen=True)
class Setting(Entry):
    """One choice of classes and neighbours, and what ELSA found under it."""

    bins: int | list[float] | None
    binning: str | None
    neighborhood: NeighborRule
    permutations: int
    significant: int

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> Self:
        rule = NeighborRule.from_json(values["neighborhood"])
        return super().from_json({**values, "neighborhood": rule})


@dataclass(frozen=True)
class Settings(Entry):
    """All the settings that were tried."""

    settings: list[Setting]
    varied: list[str]  # the fields in which they differ
    always: int  # the sites that are significant in every one

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> Self:
        settings = list(map(Setting.from_json, values["settings"]))
        return super().from_json({**values, "settings": settings})

    @property
    def sliding(self) -> list[str]:
        """The kinds of sliding bins among them."""
        return [way for way in SLIDING if any(s.binning == way for s in self.settings)]

    @property
    def extremes(self) -> tuple[int, int]:
        """The fewest and the most sites that any setting finds."""
        counts = [setting.significant for setting in self.settings]
        return min(counts), max(counts)


@registered
class Sensitivity(ResultKind):
    """Which of ELSA's findings survive other choices."""

    base_name = "ELSA_share"
    columns = (
        Column("ELSA_low", "Least ELSA", origin="zero"),
        Column("ELSA_high", "Greatest ELSA", origin="zero"),
        Column(base_name, "Robust likeness", "share", cmap="Greens", key="Share of the settings"),
    )
    shown = (base_name,)
    has_coined_names = True

    def caption(self, call: Call, column: Column) -> list[str]:
        tried = call.read_details(Settings)
        varied = " and ".join(name.replace("neighborhood", "neighbours") for name in tried.varied)
        fewest, most = tried.extremes
        return [
            f"{len(tried.settings)} choices of {varied}",
            *(
                words
                for way, words in SLIDING.items()
                if all(s.binning == way for s in tried.settings)
            ),
            f"{fewest:,} to {most:,} sites significant, {tried.always:,} always",
        ]

    def section(self, results: list[Result], counts: Counts, cite: Citations) -> Section:
        call = results[0].call
        tried, name = call.read_details(Settings), call.subject.column
        settings, size = tried.settings, counts[results[0].name(self.base_name), "known"]
        choices = [
            in_words(dict.fromkeys(words)) + end
            for words, end in [
                ([str(setting.bins) for setting in settings if setting.bins], " as bins"),
                ([setting.binning for setting in settings if setting.binning], " binning"),
                ([describe_neighborhood(setting.neighborhood) for setting in settings], ""),
            ]
            if words
        ]
        sentences = [
            f"ELSA{cite('naimi')} of {name} was computed at {describe_sample(call, size)} under "
            f"{len(settings)} settings: {'; '.join(choices)}.",
            *on_sample(call),
            *on_distances(call) * any(s.neighborhood.contiguity not in TOUCHING for s in settings),
            *([on_labels(call.subject)] if call.subject.has_labels else []),
            *(on_sliding(way, cite) for way in tried.sliding),
            *on_groups(call),
            f"Each test was one-sided, by {NULL_MODELS[call.test.method]}, with "
            f"{draws(call.test)}.",
            *on_stopping([call.test]),
            on_correction(call.test, cite, "sites of each setting"),
        ]
        ends = " to ".join(dict.fromkeys(f"{count:,}" for count in tried.extremes))
        findings = [f"{ends} sites are significant, {tried.always:,} in every setting"]
        findings += how_taken(call.subject) + (
            [] if "binning" in tried.varied else which_elsa(call)
        )
        heading = f"Sensitivity of ELSA of {name}: {len(settings)} settings"
        return Section(heading, findings, sentences)


def is_several(option: object) -> bool:
    """Whether an option lists values to try."""
    return isinstance(option, list | tuple | range | np.ndarray | pd.Index)


def choices(name: str, option: Any) -> list[Any]:
    """The values to try for an option that may be one value or several."""
    if is_several(option) and not len(option):
        raise GeoElsaError(f"{name} is empty. List the values to try, or leave it out.")
    return list(option) if is_several(option) else [option]


def sensitivity(
    layer: Layer,
    column: Hashable | None,
    *,
    scales: list[ScaleOptions],
    neighborhoods: list[Neighborhood],
    vary_bins: bool,
    inference: Inference,
    by: Names,
    share_classes: bool | None,
    prefix: str,
) -> pd.DataFrame:
    """A copy of the frame, with ELSA's range and the share of the settings that find each site."""
    whole_number("permutations", inference.permutations, 1)
    frame, groups = layer.frame, Groups(layer, by)
    in_use = [*groups.names, *scales[0].parent_columns]
    name = choose_column(frame, column, in_use)
    stale_columns(frame, prefix, Sensitivity.columns, [name, *in_use])
    low, high = np.full((2, len(frame)), np.nan)
    times_found, settings = np.zeros(len(frame)), []
    efforts: list[Mapping[str, Effort]] = []
    with without_repeats():
        analyses = _analyses(layer, name, scales, groups, inference, share_classes)
        if vary_bins:
            analyses = _analyses(
                layer,
                name,
                _other_bins(analyses[0].sites.variable),
                groups,
                inference,
                share_classes,
            )
        requests, rows = [analysis.request for analysis in analyses], analyses[0].sites.rows
        warn_if_classes_stay_shared(requests, bool(groups.names))
        groups.check_repeats(rows, [name])
        for neighborhood in neighborhoods:
            resolved = layer.resolve(neighborhood, rows)
            results = run_analyses(layer, groups, analyses, resolved)
            for columns, provenance in (results[analysis.prefix] for analysis in analyses):
                is_found = columns["ELSA_q"] <= inference.alpha
                low, high = np.fmin(low, columns["ELSA"]), np.fmax(high, columns["ELSA"])
                times_found += is_found
                efforts += provenance.efforts
                settings.append(_setting(provenance, resolved.options, int(is_found.sum())))
    Effort.warn(efforts, inference)

    share = np.where(np.isnan(low), np.nan, times_found / len(settings))
    (elsa,), draws = requests[0].statistics, max(setting.permutations for setting in settings)
    subject = Subject.of(
        requests[0].scales[0], analyses[0].sites.variable.classes, are_shared=False
    )
    varied = [
        key
        for key in ("bins", "binning", "neighborhood")
        if any(getattr(setting, key) != getattr(settings[0], key) for setting in settings)
    ]
    call = Call(
        (
            replace(
                subject,
                automatic_bins=subject.binning not in (None, "ranks") and scales[0].bins is None,
            ),
        ),
        settings[0].neighborhood,
        tuple(map(jsonable, groups.names)),
        replace(Significance.of(inference, draws, elsa.null_model), alternative=elsa.alternative),
        share_classes=analyses[0].share_classes if groups.names else None,
        sample=sample_of(layer, groups.analysed(rows), requests[0].scales, groups.names),
    ).with_details(Settings(settings, varied, int((share == 1).sum())))
    columns = {"ELSA_low": low, "ELSA_high": high, "ELSA_share": share}
    return with_result(frame, Result(prefix, Sensitivity(), call), columns)


def _analyses(
    layer: Layer,
    name: Hashable,
    scales: list[ScaleOptions],
    groups: Groups,
    inference: Inference,
    share_classes: bool | None,
) -> list[Analysis]:
    analyses = []
    for number, options in enumerate(scales):
        has_only_a_count = isinstance(options.bins, int) and not (options.binning or options.clip)
        if has_only_a_count and options.scale != "ordinal":
            options = replace(options, binning="ranks")
        sites = Sites.of(layer, name, options, groups.codes)
        request = Request.parse(
            [sites.variable.scale], with_elsa=True, lisa=None, inference=inference, standardize=True
        )
        is_shared = sites.share_classes(share_classes, bool(groups.names))
        analyses.append(Analysis(str(number), sites, request, is_shared))
    return analyses


def _other_bins(variable: Variable) -> list[ScaleOptions]:
    scale, count = variable.scale, len(variable.classes)
    if not scale.is_binned or isinstance(scale.options.bins, tuple):
        raise GeoElsaError(
            f"The classes of {scale.column!r} are fixed, so there is no number of bins to vary. "
            "List some neighbourhoods to try, as in k=[4, 8, 12]."
        )
    counts = range(max(2, count - _MORE_AND_FEWER_BINS), count + _MORE_AND_FEWER_BINS + 1)
    return [replace(scale.options, bins=bins, binning=scale.binning) for bins in counts]


def _setting(provenance: Provenance, neighborhood: Neighborhood, significant: int) -> Setting:
    (scale,), (classes,) = provenance.request.scales, provenance.classes
    bins = scale.options.bins or (len(classes) if classes and scale.is_binned else None)
    return Setting(
        bins=list(bins) if isinstance(bins, tuple) else bins,
        binning=scale.binning if scale.is_binned else None,
        neighborhood=NeighborRule.of(neighborhood),
        permutations=provenance.draws("ELSA"),
        significant=significant,
    )
