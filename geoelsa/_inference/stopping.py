"""How many draws: go on for the sites whose finding more draws could change, and only for those.

A fixed number fails twice. No p can be small enough to pass the correction on a large map, and
all sites share their Monte Carlo error, so that the findings swing with the seed.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array, Bools, Floats, Ints
from .._core.errors import counted, warn
from .._core.tally import Tally
from .corrections import cutoff
from .draws import Draws
from .options import Inference
from .tails import Extremes, p_value

_ENOUGH_IN_THE_TAIL = 400  # which gives p to within about 5%
_SPREAD = 1.65  # √c has a standard deviation of ½, so this is 3.3 of them
_GROWTH = 4

# For some sites and some more draws: how many of those are as extreme.
Recount = Callable[[Ints, Draws], Ints]

_NONE = Tally(np.empty(0), np.empty(0, np.int64))


def most_draws(sites: int) -> int:
    """Where drawing stops, even if some sites are not settled."""
    return max(1_000_000, 100 * sites)


class Review(NamedTuple):
    """Where one test of all the sites stands, after some draws."""

    open_counts: Floats  # the tail counts that leave a finding open, which are always one run
    settled: Tally  # the p-values of the sites with other counts

    @classmethod
    def of(
        cls, counts: Tally, draws: int, sides: int, inference: Inference, settled: Tally = _NONE
    ) -> "Review":
        """``counts`` are those of the sites that were not ``settled`` already."""
        p, sizes, start, stop = p_value(counts.values, draws, sides), counts.counts, 0, 0
        if inference.is_auto:
            start, stop = _open_run(counts, p, draws, sides, inference, settled)
        done = Tally(p[:start], sizes[:start]), Tally(p[stop:], sizes[stop:])
        return cls(counts.values[start:stop], Tally.merge([settled, *done]))

    def leaves_open(self, counts: Array) -> Bools:
        """For the tail counts of some sites."""
        if not len(run := self.open_counts):
            return np.zeros(len(counts), bool)
        return (counts >= int(run[0])) & (counts <= int(run[-1]))


def _open_run(
    counts: Tally, p: Floats, draws: int, sides: int, inference: Inference, settled: Tally
) -> tuple[int, int]:
    """Where the tail counts that leave a finding open start and stop, among the tallied ones."""
    vague = counts.values[: counts.values.searchsorted(_ENOUGH_IN_THE_TAIL)]
    if not len(vague):
        return 0, 0
    known = p[len(vague) :], settled.values
    sizes = np.concatenate([counts.counts, settled.counts])

    def count_passing(ends: Floats) -> int:
        """How many of the vague counts are significant, if their p-values are at these ends."""
        limit = cutoff(np.concatenate([ends, *known]), sizes, inference.correction, inference.alpha)
        return int(ends.searchsorted(limit, "right"))

    low = sides * np.maximum(np.sqrt(vague) - _SPREAD, 0) ** 2 / draws
    if not (possible := count_passing(low)):
        return 0, 0
    sure = count_passing(sides * (np.sqrt(vague + 1) + _SPREAD) ** 2 / draws)
    return (sure, possible) if sure < possible else (0, 0)


class Trial:
    """One test of many sites, as its draws go on.

    The ``review`` is of the first draws of all the sites. ``counts`` has those of the sites that
    the trial follows, which must include every open one.
    """

    def __init__(self, counts: Ints, review: Review, sides: int, inference: Inference) -> None:
        self._sides, self.inference, self._settled = sides, inference, review.settled
        self._counts = counts.astype(np.int64)
        self._draws = np.full(len(counts), inference.permutations)
        self.is_open, self.made = review.leaves_open(counts), inference.permutations
        self.size = review.settled.size + int(np.count_nonzero(self.is_open))

    @classmethod
    def of(cls, extremes: Extremes, inference: Inference) -> "Trial":
        """A trial that follows all of its sites."""
        counts, sides = extremes.counts, extremes.sides
        review = Review.of(Tally.of_counts(counts), inference.permutations, sides, inference)
        return cls(counts, review, sides, inference)

    @property
    def p(self) -> Floats:
        """Of the sites that it follows."""
        return p_value(self._counts, self._draws, self._sides)

    @property
    def extreme_share(self) -> float:
        """The share of the draws so far that were as extreme, added up over the open sites."""
        return int(self._counts[self.is_open].sum()) / self.made

    @property
    def family(self) -> Tally:
        """The p-values of all the sites."""
        if not self.is_open.any():
            return self._settled
        return Tally.merge([self._settled, Tally.of(self.p[self.is_open])])

    @property
    def starved(self) -> int:
        """How many sites have the least p that the draws allow, and still fail the correction."""
        family, inference = self.family, self.inference
        least = p_value(np.zeros(1), self.made, self._sides)[0]
        if not family.size or family.values[0] != least:
            return 0
        fails = least > cutoff(family.values, family.counts, inference.correction, inference.alpha)
        return int(family.counts[0]) if fails else 0

    def add(self, sites: Ints, counts: Ints, draws: Draws) -> None:
        """Take in more draws for some sites, of which those that are settled stay as they are."""
        own = self.is_open[sites]
        if own.any():
            self._counts[sites[own]] += counts[own]
            self._draws[sites[own]] = self.made = draws.stop
            still = Tally.of_counts(self._counts[self.is_open])
            review = Review.of(still, self.made, self._sides, self.inference, self._settled)
            self.is_open &= review.leaves_open(self._counts)
            self._settled = review.settled


class Round(NamedTuple):
    """Some more draws, and the sites that need them."""

    sites: Ints
    draws: Draws


def next_round(trials: Sequence[Trial], limit: int | None = None) -> Round | None:
    """For trials that follow the same sites through the same series of draws, until they end."""
    made, limit = max(trial.made for trial in trials), limit or most_draws(trials[0].size)
    (sites,) = reduce(np.logical_or, (trial.is_open for trial in trials)).nonzero()
    if made >= limit or not len(sites):
        return None
    return Round(sites, Draws(trials[0].inference.seed, made, min(_GROWTH * made, limit)))


def draw_until_settled(trial: Trial, recount: Recount, limit: int | None = None) -> None:
    """Continue the series of draws for one trial."""
    while more := next_round([trial], limit):
        trial.add(more.sites, recount(*more), more.draws)


@dataclass(frozen=True)
class Effort:
    """How far one test of one map went."""

    draws: int
    starved: int

    @classmethod
    def of(cls, trial: Trial) -> "Effort":
        return cls(trial.made, trial.starved)

    @staticmethod
    def warn(efforts: Iterable[Mapping[str, "Effort"]], inference: Inference) -> None:
        """Once for all the tests and groups of a call, if the draws were too few."""
        starved: Counter[str] = Counter()
        for each in efforts:
            starved += Counter({stem: effort.starved for stem, effort in each.items()})
        if not starved:
            return
        fix = 'Use permutations="auto", which draws until the findings are settled.'
        if inference.is_auto:
            fix = f"At alpha={inference.alpha:g}, pass a larger number as permutations."
        warn(
            f"Too few draws: {counted(max(starved.values()), 'site')} beat every draw for "
            f"{', '.join(starved)}, and even that least p is not significant. {fix}"
        )
