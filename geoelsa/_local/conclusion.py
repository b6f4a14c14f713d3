"""From the parts of a map to its findings: more draws where needed, corrections and labels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints, offsets
from .._core.tally import Tally
from .._core.workers import Workers
from .._inference.corrections import corrected
from .._inference.draws import Draws
from .._inference.stopping import Effort, Review, Trial, draw_until_settled
from .._inference.tails import Extremes, p_value
from .._variables.distribution import call_now
from .analysis import Part, at_places
from .focal import Focal, WholeMap
from .request import Request
from .statistic import Columns, LocalStatistic, count_tails


class MapFindings(NamedTuple):
    """The finished columns of one map, and how far its tests drew."""

    columns: list[Any]  # the finished `Columns` of each part
    efforts: Any  # an `Effort` for the stem of each test that draws


def conclude(
    request: Request,
    whole: Any,
    parts: Sequence[Any],
    workers: Workers,
    call: Callable[..., Any] = call_now,
) -> MapFindings:
    """Settle and correct the tests of a `WholeMap` that comes as some `Part` objects.

    Every step goes through ``call``, which with Dask adds a task instead of running at once. The
    few open sites of all parts meet in one step, so that later draws are made only once.
    """
    tallies = call(Tally.merge_each, [call(_tally, part) for part in parts])
    unsettled = [call(_open_sites, part, request, tallies) for part in parts]
    verdict = call(_settle, request, whole, tallies, unsettled, workers)
    families = call(getattr, verdict, "families")
    revisions = [call(_Verdict.revision, verdict, place) for place in range(len(parts))]
    columns = [
        call(_finish, part, revision, request, families, workers)
        for part, revision in zip(parts, revisions, strict=True)
    ]
    return MapFindings(columns, call(getattr, verdict, "efforts"))


class _OpenSites(NamedTuple):
    """The sites of a part that any of the tests leaves open."""

    places: Ints
    focal: Focal
    extremes: dict[str, Extremes]
    reviews: dict[str, Review]  # of the whole map


class _Revision(NamedTuple):
    places: Ints
    p: dict[str, Floats]


@dataclass(frozen=True)
class _Verdict:
    families: dict[str, Tally]  # all the p-values of each test
    efforts: dict[str, Effort]
    revisions: list[_Revision]

    def revision(self, place: int) -> _Revision:
        return self.revisions[place]


def _tally(part: Part) -> dict[str, Tally]:
    """The tail counts of the tests that draw, and the p-values of the others."""
    counts = {stem: Tally.of_counts(each.counts) for stem, each in part.extremes.items()}
    return counts | {stem: Tally.of(p) for stem, p in part.exact_p.items()}


def _open_sites(part: Part, request: Request, tallies: dict[str, Tally]) -> _OpenSites:
    inference, is_open, reviews = request.inference, np.zeros(len(part.focal), bool), {}
    for stem, each in part.extremes.items():
        reviews[stem] = Review.of(tallies[stem], inference.permutations, each.sides, inference)
        is_open |= reviews[stem].leaves_open(each.counts)
    places = np.flatnonzero(is_open)
    extremes = {stem: each.take(places) for stem, each in part.extremes.items()}
    return _OpenSites(places, part.focal.take(places), extremes, reviews)


def _settle(
    request: Request,
    whole: WholeMap,
    tallies: dict[str, Tally],
    parts: list[_OpenSites],
    workers: Workers,
) -> _Verdict:
    tested = [part for part in parts if part.extremes]
    trials: dict[str, Trial] = {}
    if tested:
        focal = Focal.join([part.focal for part in tested])
        for family in request.families(focal.inputs):
            if drawn := [each for each in family if each.stem in tested[0].extremes]:
                extremes = [Extremes.join([p.extremes[s.stem] for p in tested]) for s in drawn]
                trials |= _draw_on(drawn, focal, extremes, tested[0].reviews, whole, workers)
    p, ends = {s: t.p for s, t in trials.items()}, offsets(np.array([len(x.places) for x in parts]))
    return _Verdict(
        families=tallies | {stem: trial.family for stem, trial in trials.items()},
        efforts={stem: Effort.of(trial) for stem, trial in trials.items()},
        revisions=[
            _Revision(part.places, {stem: values[start:stop] for stem, values in p.items()})
            for part, (start, stop) in zip(parts, pairwise(ends), strict=True)
        ],
    )


def _draw_on(
    family: list[LocalStatistic],
    focal: Focal,
    extremes: list[Extremes],
    reviews: dict[str, Review],
    whole: WholeMap,
    workers: Workers,
) -> dict[str, Trial]:
    inference = family[0].inference
    trials = {
        statistic.stem: Trial(own.counts, reviews[statistic.stem], own.sides, inference)
        for statistic, own in zip(family, extremes, strict=True)
    }

    def recount(sites: Ints, draws: Draws) -> list[Ints]:
        tails = count_tails(family, focal.take(sites), whole, draws, workers)
        return [own.recount(more, sites) for own, more in zip(extremes, tails, strict=True)]

    draw_until_settled(list(trials.values()), recount, inference)
    return trials


def _finish(
    part: Part, revision: _Revision, request: Request, families: dict[str, Tally], workers: Workers
) -> Columns:
    columns, inference = dict(part.columns), request.inference

    def judge(statistic: LocalStatistic, inner: Workers) -> Columns:
        stem = statistic.stem
        if extremes := part.extremes.get(stem):
            p = p_value(extremes.counts, inference.permutations, extremes.sides)
            p[revision.places], is_upper = revision.p[stem], extremes.is_upper
        elif stem in part.exact_p:
            p = part.exact_p[stem]
            is_upper = np.full(len(p), statistic.alternative != "less")
        else:
            return {}
        q = corrected(p, inference.correction, families[stem], inner)
        tested = {f"{stem}_p": p, f"{stem}_q": q}
        for column in statistic.columns:
            if column.labels:
                codes = column.encode(statistic.labels(part.focal, is_upper), len(p))
                tested[column.name] = np.where(q <= inference.alpha, codes, 0.0)
        return {name: at_places(part.places, values, part.size) for name, values in tested.items()}

    for tested in workers.for_rows(part.size).run_nested(judge, request.statistics, "Findings"):
        columns |= tested
    names = [column.name for column in request.columns]
    return {
        name: columns[name] if name in columns else np.full(part.size, np.nan) for name in names
    }
