"""Counts of events among populations, as rates that allow for how unsure a small one is."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._core.arrays import Array, Bools, Floats, Ints, positions_by_code, ratio
from .._core.errors import GeoElsaError, counted, warn


@dataclass(frozen=True)
class Rates:
    """Events among populations, with an entry for each area of what its map leads one to expect."""

    events: Floats
    people: Floats
    overall: Floats
    variance: Floats  # of the true rates
    # With covariates, what is analysed is (score − fitted) · gain.
    fitted: Floats
    gain: Floats

    @classmethod
    def of(cls, events: Floats, people: Floats, groups: Ints) -> Self:
        """Each group is a map of its own, with its own overall rate."""
        rate = events / people
        overall, variance = np.empty((2, len(rate)))
        for rows in filter(len, positions_by_code(groups, groups.max(initial=0) + 1)):
            total = _sum(people[rows])
            overall[rows] = mean = _sum(events[rows]) / total
            observed = _sum(people[rows] * (rate[rows] - mean) ** 2) / total
            variance[rows] = max(0.0, observed - mean * len(rows) / total)
        return cls(events, people, overall, variance, np.zeros(len(rate)), np.ones(len(rate)))

    def take(self, areas: Array) -> "Rates":
        return Rates(*(values[areas] for values in vars(self).values()))

    def columns(self) -> dict[str, Floats]:
        """The raw rate, Marshall's (1991) shrunk one, and the score."""
        trust = np.nan_to_num(ratio(self.variance, self._unsure))
        return {
            "rate": self.events / self.people,
            "rate_eb": self.overall + self._excess(self.events) * trust,
            "rate_z": self.scores(self.events),
        }

    def scores(self, events: Array) -> Floats:
        """Those of Assunção and Reis (1999), if the areas had so many events."""
        return np.nan_to_num(ratio(self._excess(events), np.sqrt(self._unsure)))

    @property
    def _unsure(self) -> Floats:
        return self.variance + self.overall / self.people  # 0 only on a map without any event

    def _excess(self, events: Array) -> Floats:
        excess = events / self.people - self.overall
        return np.where(np.abs(excess) > 1e-13 * self.overall, excess, 0.0)


def populated(events: Floats, people: Floats, name: Hashable, population: Hashable) -> Bools:
    """Which rows can have a rate. Values that no count can have are an error."""
    for column, values in ((name, events), (population, people)):
        if negative := int((values < 0).sum()):
            raise GeoElsaError(
                f"Column {column!r} has {counted(negative, 'negative value')}, such as "
                f"{values.min():.10g}, and with population= it must be a count. If that stands "
                "for no data, set it to NaN first."
            )
    if lost := int(((people == 0) & (events > 0)).sum()):
        warn(
            f"{population!r} is 0 in {counted(lost, 'row')} where {name!r} is not, so there is no "
            "rate there and those events are left out. Check both columns."
        )
    if events.max(initial=0) <= 1 and (events % 1).any():
        raise GeoElsaError(
            f"Column {name!r} lies between 0 and 1, so it is a rate already. With population=, "
            "name the column that counts the events, or multiply this one by the population."
        )
    if broken := int((np.abs(events - events.round()) > 1e-9).sum()):
        warn(
            f"Column {name!r} has {counted(broken, 'value')} with a fraction, and is taken for "
            "estimated counts. If it is a rate or a mean already, leave population out."
        )
    return people > 0


def overall_rates(rate: Floats, shrunk: Floats, score: Floats, people: Floats) -> Floats:
    """The overall rate that each area's three columns imply, if it has events.

    It outlasts a selection of rows, which a sum over the frame would not.
    """
    pull = (rate - shrunk) * people
    return np.where(
        score == 0, rate, ratio(pull * np.where(rate > 0, rate, np.nan), score**2 + pull)
    )


def _sum(terms: Floats) -> float:
    return float(np.sort(terms).sum())  # so that the order of the rows cannot change the rounding
