"""Short phrases for the parts of a record, which captions and summaries share."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .record import Call, NeighborRule, Subject

CORRECTIONS = {"fdr": "FDR", "bonferroni": "Bonferroni", "sidak": "Šidák", None: "uncorrected"}
SLIDING: dict[Any, str] = {
    "ranks": "sliding bins on ranks (geoelsa)",
    "sliding": "sliding bins (geoelsa, after Scott 1985)",
}


def in_words(items: Iterable[object]) -> str:
    """Some items as "a, b and c"."""
    texts = list(map(str, items))
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def capitalized(text: str) -> str:
    """The text with its first letter large, and the others as they are."""
    return text[:1].upper() + text[1:]


def describe_column(subject: Subject) -> str:
    """The name of an analysed column, with what was allowed for."""
    given = f" given {in_words(subject.covariates)}" if subject.covariates else ""
    return describe_measure(subject) + given


def describe_measure(subject: Subject) -> str:
    """The name of a column, which for events is that of their rate."""
    among = "" if subject.population is None else f" / {subject.population}"
    return f"{subject.column}{among}"


def describe_subject(call: Call) -> str:
    """The columns that a call analysed."""
    names = list(map(describe_column, call.subjects))
    return in_words(names) if call.against is None else " against ".join(names)


def scatter_labels(call: Call) -> tuple[str, str]:
    """The labels of the two axes of a Moran scatterplot."""
    column, *others = map(describe_column, call.subjects)
    around = f"Mean {others[0]} of the neighbours" if others else "Mean of the neighbours"
    return f"{column}, standardized", around


def describe_neighborhood(rule: NeighborRule) -> str:
    """A neighbourhood in two or three words."""
    if rule.graph:
        decay = f", {rule.graph['decay']} weights" if "decay" in rule.graph else ""
        order = f" of order {rule.graph['order']}" if "order" in rule.graph else ""
        return describe_neighborhood(NeighborRule.from_json(rule.graph)) + order + decay
    if rule.cell is not None:
        return f"cells of {rule.cell}"
    if rule.k is not None and rule.distance is not None:
        return f"{rule.k} nearest neighbours within {rule.distance}"
    if rule.min_distance:
        return f"neighbours from {rule.min_distance} to {rule.distance}"
    if rule.distance is not None:
        return f"neighbours within {rule.distance}"
    if rule.k is not None:
        return f"{rule.k} nearest neighbours"
    name = rule.contiguity or "given"
    return f"{name.capitalize() if name in ('delaunay', 'gabriel') else name} neighbours"


def spell_times(times: pd.Index) -> list[str]:
    """Some dates or numbers as text. Several starts of years or of months are named as those."""
    if not isinstance(times, pd.DatetimeIndex):
        return [f"{time:.10g}" if isinstance(time, float) else str(time) for time in times]
    clock = times.tz_localize(None)
    if months := _months_between(clock):
        return clock.strftime(
            "%Y" if months % 12 == 0 and clock[0].month == 1 else "%Y-%m"
        ).tolist()
    return (clock if clock.is_normalized else times).astype(str).tolist()


def time_span(times: pd.Index) -> list[str]:
    """When the first of some rising periods starts and the last ends, if they are evenly long."""
    if not isinstance(times, pd.DatetimeIndex):
        return spell_times(times[[0, -1]])
    clock = times.tz_localize(None)
    times, day = (clock, pd.Timedelta(days=1)) if clock.is_normalized else (times, pd.Timedelta(0))
    steps, end = pd.Series(times[1:] - times[:-1]), times[-1]
    if months := _months_between(clock):
        end = end + pd.DateOffset(months=months) - day
    elif steps.min() == steps.median():
        end += steps.min() - day
    return pd.DatetimeIndex([times[0], end]).astype(str).tolist()


def _months_between(clock: pd.DatetimeIndex) -> int:
    """The length of some periods, if there are several and each starts with a month. Else 0."""
    if not (clock.is_normalized and clock.is_month_start.all()):
        return 0
    return int(np.gcd.reduce(np.diff(np.unique(12 * clock.year + clock.month))))
