"""Counts of events among populations, as rates that allow for how unsure a small one is."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from .._core.arrays import Bools, Floats, Ints, positions_by_code, ratio
from .._core.errors import GeoElsaError, counted, warn

# Below this many expected events, a count is nearly always 0, and its score follows the population.
_FEW_EVENTS = 1.0
_TOLERATED_SPARSE = 0.1


class Rates(NamedTuple):
    """The fields are named as the result columns are."""

    rate: Floats
    rate_eb: Floats  # shrunk toward the overall rate (Marshall 1991)
    rate_z: Floats  # the score of Assunção and Reis (1999)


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
        warn(
            f"Column {name!r} lies between 0 and 1, so it looks like a rate already. With "
            "population=, name the column that counts the events."
        )
    elif broken := int((np.abs(events - events.round()) > 1e-9).sum()):
        warn(
            f"Column {name!r} has {counted(broken, 'value')} with a fraction, but with population= "
            "it must count events, in whole numbers. If it is a rate or a mean already, leave "
            "population out. If they are estimated counts, round them."
        )
    return people > 0


def find_rates(events: Floats, people: Floats, groups: Ints) -> Rates:
    """Each group is a map of its own, with its own overall rate."""
    rate = events / people
    overall, variance = np.empty((2, len(rate)))
    for rows in filter(len, positions_by_code(groups, groups.max(initial=0) + 1)):
        total = _sum(people[rows])
        overall[rows] = mean = _sum(events[rows]) / total
        observed = _sum(people[rows] * (rate[rows] - mean) ** 2) / total
        variance[rows] = max(0.0, observed - mean * len(rows) / total)
    excess = np.where(np.abs(rate - overall) > 1e-13 * overall, rate - overall, 0.0)
    unsure = variance + overall / people  # 0 only on a map without a single event
    shrunk = overall + excess * np.nan_to_num(ratio(variance, unsure))
    return Rates(rate, shrunk, np.nan_to_num(ratio(excess, np.sqrt(unsure))))


def warn_of_few_events(events: Floats, people: Floats, name: Hashable) -> None:
    """Where most counts are 0, their scores are a map of the population."""
    if not events.any() or people.max() < 2 * people.min():
        return
    share = np.mean(people * events.sum() / people.sum() < _FEW_EVENTS)
    if share > _TOLERATED_SPARSE:
        warn(
            f"{share:.0%} of the sites expect less than one event of {name!r}, so their scores "
            "mostly follow the population, and ELSA and Geary find too much there. Pool more "
            "years, or merge small areas."
        )


def _sum(terms: Floats) -> float:
    return float(np.sort(terms).sum())  # so that the order of the rows cannot change the rounding
