"""From the parts of a map to its findings: more draws where needed, corrections and labels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._core import parallel
from .._core.arrays import Floats, Ints, offsets
from .._core.tally import Tally
from .._frames.kinds import Columns
from .._inference.corrections import corrected
from .._inference.draws import Draws
from .._inference.stopping import Effort, Review, Trial, draw_until_settled
from .._inference.tails import Extremes, Tails, p_value
from .._variables.distribution import call_now
from .analysis import Part, at_places, measure, tails_of
from .focal import Focal, WholeMap
from .request import Request
from .statistic import LocalStatistic


class MapFindings(NamedTuple):
    """The finished columns of one map, and how far each of its tests drew."""

    columns: Columns
    efforts: dict[str, Effort]


def analyse_map(request: Request, sites: Focal, whole: WholeMap) -> MapFindings:
    """The findings of a map that is in one part."""
    (columns,), efforts = conclude(request, whole, [measure(request, sites, whole)])
    return MapFindings(columns, efforts)


def conclude(
    request: Request, whole: Any, parts: Sequence[Any], call: Callable[..., Any] = call_now
) -> tuple[list[Any], Any]:
    """The finished columns of each `Part` of a `WholeMap`, and the efforts of its tests.

    Every step goes through ``call``, which with Dask adds a task instead of running at once. The
    few open sites of all parts meet in one step, so that later draws are made only once.
    """
    tallies = call(Tally.merge_each, [call(_tally, part) for part in parts])
    open_sites = [call(_open_sites, part, request, tallies) for part in parts]
    verdict = call(_settle, request, whole, tallies, open_sites, parallel.options())
    families = call(getattr, verdict, "families")
    revisions = [call(_Verdict.revision, verdict, place) for place in range(len(parts))]
    columns = [
        call(_finish, part, revision, request, whole, families)
        for part, revision in zip(parts, revisions, strict=True)
    ]
    return columns, call(getattr, verdict, "efforts")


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
    counts = {
        base_name: Tally.of_counts(extremes.counts) for base_name, extremes in part.extremes.items()
    }
    return counts | {base_name: Tally.of(p) for base_name, p in part.exact_p.items()}


def _open_sites(part: Part, request: Request, tallies: dict[str, Tally]) -> _OpenSites:
    inference, is_open, reviews = request.inference, np.zeros(len(part.focal), bool), {}
    for base_name, first in part.extremes.items():
        reviews[base_name] = Review.of(
            tallies[base_name], inference.permutations, first.sides, inference
        )
        is_open |= reviews[base_name].leaves_open(first.counts)
    places = np.flatnonzero(is_open)
    extremes = {base_name: counted.take(places) for base_name, counted in part.extremes.items()}
    return _OpenSites(places, part.focal.take(places), extremes, reviews)


def _settle(
    request: Request,
    whole: WholeMap,
    tallies: dict[str, Tally],
    parts: list[_OpenSites],
    threads: tuple[int, bool],
) -> _Verdict:
    trials: dict[str, Trial] = {}
    if tested := [part for part in parts if part.extremes]:
        for name, review in tested[0].reviews.items():
            extremes = Extremes.join([part.extremes[name] for part in tested])
            trials[name] = Trial(extremes, review, request.inference)
        with parallel.configured(*threads):
            _draw_on(request, Focal.join([part.focal for part in tested]), whole, trials)

    p = {name: trial.p for name, trial in trials.items()}
    ends = offsets(np.array([len(part.places) for part in parts]))
    return _Verdict(
        families=tallies | {name: trial.family for name, trial in trials.items()},
        efforts={name: trial.effort for name, trial in trials.items()},
        revisions=[
            _Revision(part.places, {name: values[start:stop] for name, values in p.items()})
            for part, (start, stop) in zip(parts, pairwise(ends), strict=True)
        ],
    )


def _draw_on(request: Request, focal: Focal, whole: WholeMap, trials: dict[str, Trial]) -> None:
    def count(family: list[LocalStatistic], sites: Ints, draws: Draws) -> list[Tails]:
        return tails_of(family, focal.take(sites), whole, draws)

    for family in request.families(focal.inputs):
        drawn = [statistic for statistic in family if statistic.base_name in trials]
        are_together = drawn and (drawn[0].shares_draws or whole.redraws)
        for group in [drawn] if are_together else [[statistic] for statistic in drawn]:
            draw_until_settled([trials[s.base_name] for s in group], partial(count, group))


def _finish(
    part: Part, revision: _Revision, request: Request, whole: WholeMap, families: dict[str, Tally]
) -> Columns:
    inference, tested, are_found = request.inference, {}, {}
    for name in [*part.extremes, *part.exact_p]:
        if extremes := part.extremes.get(name):
            p = p_value(extremes.counts, inference.permutations, extremes.sides)
            p[revision.places] = revision.p[name]
        else:
            p = part.exact_p[name]
        q = corrected(p, inference.correction, families[name])
        tested[f"{name}_p"], tested[f"{name}_q"], are_found[name] = p, q, q <= inference.alpha

    for statistic in (s for s in request.statistics if s.base_name in are_found):
        extremes, size = part.extremes.get(statistic.base_name), len(part.focal)
        is_upper = extremes.is_upper if extremes else np.full(size, statistic.alternative != "less")
        for column in (column for column in statistic.columns if column.labels):
            earned = statistic.earned(part.focal, whole, is_upper, are_found)
            tested[column.name] = column.encode(earned, size)

    columns = part.columns | {n: at_places(part.places, v, part.size) for n, v in tested.items()}
    names = [column.name for column in request.columns]
    return {n: columns[n] if n in columns else np.full(part.size, np.nan) for n in names}
