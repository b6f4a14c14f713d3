"""Short phrases for the parts of a record, which captions and summaries share."""

from collections.abc import Mapping, Sequence
from typing import Any

Record = Mapping[str, Any]

CORRECTIONS = {"fdr": "FDR", "bonferroni": "Bonferroni", "sidak": "Šidák", None: "uncorrected"}
_RATE_UNITS = (1, 100, 1_000, 10_000, 100_000, 1_000_000)


def in_words(items: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def describe_column(variable: Record) -> str:
    """The name of an analysed column, which for events is that of their rate."""
    among = f" / {variable['population']}" if "population" in variable else ""
    return f"{variable['column']}{among}"


def describe_subject(record: Record) -> str:
    """The columns that a call analysed."""
    names = list(map(describe_column, [record, *record.get("others", [])]))
    return " against ".join(names) if "against" in record else in_words(names)


def describe_neighborhood(record: Record) -> str:
    """From the record's ``neighborhood``."""
    if "cell" in record:
        return f"cells of {record['cell']}"
    if record.get("min_distance"):
        return f"neighbours from {record['min_distance']} to {record['distance']}"
    if "distance" in record:
        return f"neighbours within {record['distance']}"
    if "k" in record:
        return f"{record['k']} nearest neighbours"
    rule = record.get("contiguity", "given")
    return f"{rule.capitalize() if rule in ('delaunay', 'gabriel') else rule} neighbours"


def rate_unit(rates: Any, record: Record) -> tuple[int, str]:
    """The usual unit in which the mean of some rates is at least 1, and its name."""
    mean = rates.mean()
    unit = next((each for each in _RATE_UNITS if not 0 < mean * each < 1), _RATE_UNITS[-1])
    events, people = record.get("column", "Events"), record.get("population", "at risk")
    return unit, f"{events} per {people}" if unit == 1 else f"{events} per {unit:,} {people}"
