"""How many draws: go on for the sites whose finding more draws could change, and only for those.

A fixed number fails twice. No p can be small enough to pass the correction on a large map, and
all sites share their Monte Carlo error, so that the findings swing with the seed.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array, Bools, Floats, Ints
from .._core.errors import counted, warn
from .._core.tally import Tally
from .corrections import cutoff
from .draws import Draws
from .options import Inference
from .tails import Extremes, Tails, p_value

_SPREAD = 1.65  # √c has a standard deviation of ½, so this is 3.3 of them
_GROWTH = 4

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
    vague = counts.values[: counts.values.searchsorted(inference.enough_in_the_tail)]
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

    The ``review`` is of the first draws of all the sites. ``first`` has those of the sites that
    the trial follows, which must include every open one.
    """

    def __init__(self, first: Extremes, review: Review, inference: Inference) -> None:
        self.inference, self.is_upper, self._sides = inference, first.is_upper, first.sides
        self._counts, self._settled = first.counts.astype(np.int64), review.settled
        self._draws = np.full(len(first.counts), inference.permutations)
        self.is_open, self.made = review.leaves_open(first.counts), inference.permutations
        self.size = review.settled.size + int(np.count_nonzero(self.is_open))

    @classmethod
    def of(cls, first: Extremes, inference: Inference) -> "Trial":
        """A trial that follows all of its sites."""
        counts = Tally.of_counts(first.counts)
        return cls(
            first, Review.of(counts, inference.permutations, first.sides, inference), inference
        )

    @property
    def p(self) -> Floats:
        """Of the sites that it follows."""
        return p_value(self._counts, self._draws, self._sides)

    @property
    def family(self) -> Tally:
        """The p-values of all the sites."""
        if not self.is_open.any():
            return self._settled
        return Tally.merge([self._settled, Tally.of(self.p[self.is_open])])

    @property
    def effort(self) -> "Effort":
        """How far it has gone."""
        family, inference = self.family, self.inference
        least = p_value(np.zeros(1), self.made, self._sides)[0]
        if family.size and family.values[0] == least:
            limit = cutoff(family.values, family.counts, inference.correction, inference.alpha)
            if least > limit:
                return Effort(self.made, int(family.counts[0]))
        return Effort(self.made, 0)

    def add(self, sites: Ints, tails: Tails, draws: Draws) -> None:
        """Take in more draws for some sites, of which those that are settled stay as they are."""
        is_open = self.is_open[sites]
        if not is_open.any():
            return
        counts = np.where(self.is_upper[sites], tails.at_least, tails.at_most)
        self._counts[sites[is_open]] += counts[is_open]
        self._draws[sites[is_open]] = self.made = draws.stop
        open_counts = Tally.of_counts(self._counts[self.is_open])
        review = Review.of(open_counts, self.made, self._sides, self.inference, self._settled)
        self.is_open &= review.leaves_open(self._counts)
        self._settled = review.settled


def draw_until_settled(
    trials: Sequence[Trial],
    count: Callable[[Ints, Draws], Sequence[Tails]],
    limit: int | None = None,
) -> None:
    """The loop of every test: draw more, count the tails of the open sites, and settle.

    The trials follow the same sites through the same draws, and ``count`` gives the tails of each.
    """
    inference, limit = trials[0].inference, limit or most_draws(trials[0].size)
    made = inference.permutations
    while made < limit:
        sites = np.flatnonzero(np.any([trial.is_open for trial in trials], axis=0))
        if not len(sites):
            break
        draws = Draws(inference.seed, made, min(_GROWTH * made, limit))
        for trial, tails in zip(trials, count(sites, draws), strict=True):
            trial.add(sites, tails, draws)
        made = draws.stop


def run_test(
    count: Callable[[Ints, Draws], Tails], size: int, inference: Inference, limit: int | None = None
) -> Trial:
    """One test of so many sites, from its first draws until it is settled."""
    tails = count(np.arange(size), Draws(inference.seed, 0, inference.permutations))
    trial = Trial.of(Extremes.of(tails, inference.alternative), inference)
    draw_until_settled([trial], lambda sites, draws: [count(sites, draws)], limit)
    return trial


@dataclass(frozen=True)
class Effort:
    """How far one test of one map went."""

    draws: int
    short_of_draws: int  # sites that have the least p possible, and still fail the correction

    @staticmethod
    def warn(efforts: Iterable[Mapping[str, "Effort"]], inference: Inference) -> None:
        """Once for all the tests and groups of a call, if the draws were too few."""
        sites: Counter[str] = Counter()
        for tests in efforts:
            sites += Counter({name: effort.short_of_draws for name, effort in tests.items()})
        if not sites:
            return
        fix = 'Use permutations="auto", which draws until the findings are settled.'
        if inference.is_auto:
            fix = f"At alpha={inference.alpha:g}, pass a larger number as permutations."
        warn(
            f"Too few draws: {counted(max(sites.values()), 'site')} beat every draw for "
            f"{', '.join(sites)}, and even that least p is not significant. {fix}"
        )
