"""The later rounds of draws, for the sites that the first round leaves open.

A map draws on its own until only stragglers are left. Those of many maps can then go on together,
since all maps take the same series of draws.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array, Bools, Ints
from .._core.workers import Workers
from .._inference.draws import Draws
from .._inference.stopping import Review, Round, Trial, next_round
from .._inference.tails import Extremes, Tails
from .focal import Focal, WholeMap
from .statistic import LocalStatistic, count_tails
from .stragglers import are_few, count_extremes, find_stragglers, stays_uncompiled


class Trials:
    """The trials of one family of statistics, on the open sites of one map."""

    def __init__(
        self, family: list[LocalStatistic], extremes: list[Extremes], reviews: Mapping[str, Review]
    ) -> None:
        self.family, self._extremes = family, extremes
        self.by_stem = {
            each.stem: Trial(own.counts, reviews[each.stem], own.sides, each.inference)
            for each, own in zip(family, extremes, strict=True)
        }

    def next_round(self) -> Round | None:
        return next_round([*self.by_stem.values()])

    def are_open(self, sites: Ints) -> Bools:
        """Whether each statistic leaves each of some sites open."""
        return np.array([trial.is_open[sites] for trial in self.by_stem.values()])

    def add(self, more: Round, counts: Sequence[Ints] | Ints) -> None:
        """Take in a round, with how many of its draws are as extreme under each statistic."""
        for trial, new in zip(self.by_stem.values(), counts, strict=True):
            trial.add(more.sites, new, more.draws)

    def recount(self, sites: Ints, tails: list[Tails]) -> list[Ints]:
        """Those counts, from both tails."""
        return [own.recount(new, sites) for own, new in zip(self._extremes, tails, strict=True)]

    def stragglers(self, more: Round, focal: Focal, whole: WholeMap) -> Array | None:
        """The tests of a round's sites, which are the ``focal`` ones, if they are stragglers."""
        sites, share = more.sites, max(trial.extreme_share for trial in self.by_stem.values())
        if not are_few(whole.draw_sizes(focal), share, whole.units) or stays_uncompiled(more.draws):
            return None
        comparison = self.family[0].comparison(self.family, focal, whole)
        is_upper = np.array([own.is_upper[sites] for own in self._extremes])
        return comparison and find_stragglers(comparison, self.are_open(sites), is_upper)


class Unsettled(NamedTuple):
    """Trials that can go on without their map."""

    trials: Trials
    sites: Ints  # where the stragglers stand among the trials' sites
    tests: Array  # a `Straggler` by statistic and site, wherever that is open


def draw_alone(trials: Trials, focal: Focal, whole: WholeMap, workers: Workers) -> list[Unsettled]:
    """Draw until the sites are settled. If they become stragglers first, return those instead."""
    while more := trials.next_round():
        sites = focal.take(more.sites)
        if (tests := trials.stragglers(more, sites, whole)) is not None:
            return [Unsettled(trials, more.sites, tests)]
        tails = count_tails(trials.family, sites, whole, more.draws, workers)
        trials.add(more, trials.recount(more.sites, tails))
    return []


def draw_together(unsettled: Sequence[Unsettled], workers: Workers) -> None:
    """Settle the stragglers of any number of maps. Those that have drawn least go first."""
    waiting: dict[Draws, list[tuple[Unsettled, Bools]]] = {}

    def queue(each: Unsettled) -> None:
        if more := each.trials.next_round():
            waiting.setdefault(more.draws, []).append((each, each.trials.are_open(each.sites)))

    for each in unsettled:
        queue(each)
    while waiting:
        draws = min(waiting, key=lambda each: each.start)
        due = waiting.pop(draws)
        tests = [test for each, is_open in due for test in each.tests[is_open]]
        found = count_extremes(tests, draws, workers)
        for each, is_open in due:
            counts = np.zeros(is_open.shape, np.int64)
            counts[is_open] = [found[test] for test in each.tests[is_open]]
            each.trials.add(Round(each.sites, draws), counts)
            queue(each)
