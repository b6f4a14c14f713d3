"""From the parts of a map to its findings: more draws where needed, corrections and labels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints, offsets
from .._core.tally import Tally
from .._core.workers import Workers
from .._inference.corrections import corrected
from .._inference.stopping import Effort, Review, Trial
from .._inference.tails import Extremes, p_value
from .._neighbors.blocks import piece_bounds
from .._variables.distribution import call_now
from .analysis import Part, at_places
from .focal import Focal, WholeMap
from .request import Request
from .rounds import Trials, Unsettled, draw_alone, draw_together
from .statistic import Columns, LocalStatistic

_SITES_TOGETHER = 1 << 17  # they all wait in memory
_SITES_PER_MAP = 400  # a map itself takes about as much of it as so many more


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
    open_sites = [call(_open_sites, part, request, tallies) for part in parts]
    verdict = call(_settle, request, whole, tallies, open_sites, workers)
    families = call(getattr, verdict, "families")
    revisions = [call(_Verdict.revision, verdict, place) for place in range(len(parts))]
    columns = [
        call(_finish, part, revision, request, families, workers)
        for part, revision in zip(parts, revisions, strict=True)
    ]
    return MapFindings(columns, call(getattr, verdict, "efforts"))


class OpenMap(NamedTuple):
    """A map in one part that has taken the steps of `conclude` up to its stragglers."""

    request: Request
    part: Part
    tests: "_Tests"

    @classmethod
    def of(cls, request: Request, whole: WholeMap, part: Part, workers: Workers) -> "OpenMap":
        repeats = _repeated_tests(request, part)
        extremes = {stem: own for stem, own in part.extremes.items() if stem not in repeats}
        tallies = _tally(distinct := replace(part, extremes=extremes))
        tests = _Tests(request, whole, tallies, [_open_sites(distinct, request, tallies)], workers)
        tests.repeat(repeats)
        return cls(request, part, tests)


def batches_of_maps(sizes: Ints) -> list[slice]:
    """Which maps, with these numbers of sites, are to `conclude_together`."""
    # A large map gains little from company, and more from a thread of its own.
    costs = np.where(16 * sizes > _SITES_TOGETHER, _SITES_TOGETHER, sizes + _SITES_PER_MAP)
    bounds = piece_bounds(offsets(costs), _SITES_TOGETHER)
    return [slice(start, stop) for start, stop in pairwise(bounds.tolist())]


def conclude_together(maps: Sequence[OpenMap], workers: Workers) -> list[MapFindings]:
    """The findings that `conclude` gives each map, but quicker, as their stragglers share draws."""
    draw_together([each for own in maps for each in own.tests.unsettled], workers)
    findings = []
    for request, part, tests in maps:
        verdict = tests.verdict()
        columns = _finish(part, verdict.revision(0), request, verdict.families, workers)
        findings.append(MapFindings([columns], verdict.efforts))
    return findings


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


def _repeated_tests(request: Request, part: Part) -> dict[str, str]:
    """The tests that only repeat an earlier one, and which. G*'s mostly repeats Moran's."""
    firsts, repeats = dict[str, str](), {}
    for each in request.statistics:
        if own := part.extremes.get(each.stem):
            first = firsts.setdefault(each.compares, each.stem)
            if first != each.stem and np.array_equal(own.counts, part.extremes[first].counts):
                repeats[each.stem] = first
    return repeats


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


class _Tests:
    """The trials of one map, drawn on until they are settled or only stragglers are left."""

    def __init__(
        self,
        request: Request,
        whole: WholeMap,
        tallies: dict[str, Tally],
        parts: list[_OpenSites],
        workers: Workers,
    ) -> None:
        self._exact = {stem: own for stem, own in tallies.items() if stem not in parts[0].reviews}
        self._places = [part.places for part in parts]
        self._trials: dict[str, Trial] = {}
        self.unsettled: list[Unsettled] = []
        if not (tested := [part for part in parts if part.extremes]):
            return
        focal = Focal.join([part.focal for part in tested])
        for family in request.families(focal.inputs):
            if drawn := [each for each in family if each.stem in tested[0].extremes]:
                extremes = [Extremes.join([p.extremes[s.stem] for p in tested]) for s in drawn]
                trials = Trials(drawn, extremes, tested[0].reviews)
                self._trials |= trials.by_stem
                self.unsettled += draw_alone(trials, focal, whole, workers)

    def repeat(self, repeats: dict[str, str]) -> None:
        """Let some more tests have the trials of those that they repeat."""
        self._trials |= {stem: self._trials[first] for stem, first in repeats.items()}

    def verdict(self) -> _Verdict:
        """Once the `unsettled` ones have gone on too."""
        p = {stem: trial.p for stem, trial in self._trials.items()}
        ends = offsets(np.array([len(places) for places in self._places]))
        return _Verdict(
            families=self._exact | {stem: trial.family for stem, trial in self._trials.items()},
            efforts={stem: Effort.of(trial) for stem, trial in self._trials.items()},
            revisions=[
                _Revision(places, {stem: values[start:stop] for stem, values in p.items()})
                for places, (start, stop) in zip(self._places, pairwise(ends), strict=True)
            ],
        )


def _settle(
    request: Request,
    whole: WholeMap,
    tallies: dict[str, Tally],
    parts: list[_OpenSites],
    workers: Workers,
) -> _Verdict:
    tests = _Tests(request, whole, tallies, parts, workers)
    draw_together(tests.unsettled, workers)
    return tests.verdict()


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
