"""The later rounds of draws, for the sites that the first round leaves open.

A map draws on its own until only stragglers are left. Those of many maps can then go on together,
since all maps take the same series of draws.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._core.arrays import Bools, Ints
from .._core.workers import Workers
from .._inference.draws import Draws
from .._inference.stopping import Review, Round, Trial, next_round
from .._inference.tails import Extremes, Tails
from .focal import Focal, WholeMap
from .statistic import LocalStatistic, count_tails
from .stragglers import Stragglers, are_few, straggler_tails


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

    def add(self, more: Round, tails: list[Tails]) -> None:
        """Take in a round, with the tails of its sites under each statistic."""
        for trial, own, new in zip(self.by_stem.values(), self._extremes, tails, strict=True):
            trial.add(more.sites, own.recount(new, more.sites), more.draws)


class Unsettled(NamedTuple):
    """Trials that can go on without their map."""

    trials: Trials
    sites: Ints  # where the stragglers stand among the trials' sites
    stragglers: Stragglers


def draw_alone(trials: Trials, focal: Focal, whole: WholeMap, workers: Workers) -> list[Unsettled]:
    """Draw until the sites are settled. If they become stragglers first, return those instead."""
    family = trials.family
    while more := trials.next_round():
        sites = focal.take(more.sites)
        if are_few(len(sites), whole.units) and (few := family[0].stragglers(family, sites, whole)):
            return [Unsettled(trials, more.sites, few)]
        trials.add(more, count_tails(family, sites, whole, more.draws, workers))
    return []


def draw_together(unsettled: Sequence[Unsettled], workers: Workers) -> None:
    """Settle the stragglers of any number of maps. Those that have drawn least go first."""
    waiting: dict[Draws, list[Unsettled]] = {}

    def queue(each: Unsettled) -> None:
        if more := each.trials.next_round():
            waiting.setdefault(more.draws, []).append(each)

    for each in unsettled:
        queue(each)
    while waiting:
        draws = min(waiting, key=lambda each: each.start)
        due = waiting.pop(draws)
        maps = [(each.stragglers, each.trials.are_open(each.sites)) for each in due]
        for each, tails in zip(due, straggler_tails(maps, draws, workers), strict=True):
            each.trials.add(Round(each.sites, draws), tails)
            queue(each)
