"""The result of ``sensitivity``: ELSA's range and findings over several settings."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from .._frames.classes import how_taken, on_labels
from .._frames.kinds import Column, Counts, Result, ResultKind, Section, registered
from .._frames.record import Call, Entry, NeighborRule
from .._frames.sample_sentences import describe_sample, on_distances, on_sample
from .._frames.sentences import (
    NULL_MODELS,
    advice_on_bins,
    draws,
    on_correction,
    on_groups,
    on_sliding,
    on_stopping,
)
from .._frames.sources import Citations
from .._frames.words import SLIDING, describe_neighborhood, in_words
from .._neighbors.options import TOUCHING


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
    def slide(self) -> bool:
        """Whether any of them has sliding bins."""
        return any(setting.binning == "sliding" for setting in self.settings)

    @property
    def extremes(self) -> tuple[int, int]:
        """The fewest and the most sites that any setting finds."""
        counts = [setting.significant for setting in self.settings]
        return min(counts), max(counts)


@registered
class Sensitivity(ResultKind):
    """Which of ELSA's findings survive other choices."""

    stem = "ELSA_share"
    columns = (
        Column("ELSA_low", "Least ELSA", origin="zero"),
        Column("ELSA_high", "Greatest ELSA", origin="zero"),
        Column(stem, "Robust likeness", "share", cmap="Greens", key="Share of the settings"),
    )
    shown = (stem,)
    has_coined_names = True

    def caption(self, call: Call, column: Column) -> list[str]:
        tried = call.read_details(Settings)
        varied = " and ".join(name.replace("neighborhood", "neighbours") for name in tried.varied)
        fewest, most = tried.extremes
        return [
            f"{len(tried.settings)} choices of {varied}",
            *[SLIDING] * all(setting.binning == "sliding" for setting in tried.settings),
            f"{fewest:,} to {most:,} sites significant, {tried.always:,} always",
        ]

    def section(self, results: list[Result], counts: Counts, cite: Citations) -> Section:
        call = results[0].call
        tried, name = call.read_details(Settings), call.subject.column
        settings, size = tried.settings, counts[results[0].name(self.stem), "known"]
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
            *([on_sliding(cite)] if tried.slide else []),
            *on_groups(call),
            f"Each test was one-sided, by {NULL_MODELS[call.test.method]}, with "
            f"{draws(call.test)}.",
            *on_stopping([call.test]),
            on_correction(call.test, cite, "sites of each setting"),
        ]
        ends = " to ".join(dict.fromkeys(f"{count:,}" for count in tried.extremes))
        findings = [f"{ends} sites are significant, {tried.always:,} in every setting"]
        findings += how_taken(call.subject) + ([] if tried.slide else advice_on_bins(call))
        heading = f"Sensitivity of ELSA of {name}: {len(settings)} settings"
        return Section(heading, findings, sentences)
