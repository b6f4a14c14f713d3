"""The sentences of a methods paragraph on the data: how they were made, and what was left out."""

from collections.abc import Iterable

from .._core.errors import counted
from .record import Call, Preparation
from .words import in_words

_WAYS = {
    "min": "the minimum",
    "max": "the maximum",
    "count": "the number",
    "mode": "the commonest class",
    "change": "the change, from the mean in the first period to that in the last,",
}


def describe_sample(call: Call, count: int) -> str:
    """So many sites, or in groups and periods so many values at their places."""
    sample = call.sample
    if sample is None or sample.places is None or sample.places == sample.sites:
        return counted(count, "site" if call.window is None else "reading")
    return f"{counted(sample.places, 'place')} ({counted(count, 'value')} in all)"


def on_sample(call: Call) -> list[str]:
    """Sentences on how the values were made, and on the rows that took no part."""
    if (sample := call.sample) is None:
        return []
    sentences = on_preparation(sample.preparation)
    if sample.left_out:
        reasons = in_words(f"{count:,} {reason}" for reason, count in sample.left_out.items())
        rows = (sample.sites or 0) + sum(sample.left_out.values())
        sentences.append(f"Of {rows:,} rows, the analysis left out {reasons}.")
    return sentences


def on_preparation(steps: Iterable[Preparation]) -> list[str]:
    """Sentences on some calls of ``aggregate``, in their order."""
    sentences, made = [], set()
    for step in steps:
        way = _WAYS.get(step.how, f"the {step.how}")
        way = f"percentile {step.how[1:]}" if step.how[0] in "pP" else way
        above = "" if step.above is None else f" above {step.above}"
        units = [f"place{f' (by {in_words(step.place)})' * bool(step.place)}", *step.by]
        if step.every is not None:
            units.append(f"period of {step.every} in {in_words(step.time)}")
        elif step.time:
            units.append(in_words(step.time))
        source = "those values" if step.column in made else f"the readings of {step.column}"
        sentences.append(
            f"For each {in_words(units)}, {way} of {source}{above} was taken, from "
            f"{step.readings:,} in all."
        )
        made.add(step.column)
        if step.closed == "right":
            sentences.append("A time marked the end of its reading.")
        if step.min_coverage:
            sentences.append(
                f"A period counted if it had {100 * step.min_coverage:g}% of a monitor's usual "
                "number of readings."
            )
        if step.monitor:
            sentences.append(f"A place's monitors, by {in_words(step.monitor)}, counted equally.")
    return sentences


def on_distances(call: Call) -> list[str]:
    """A sentence on the CRS, and on how distances were measured."""
    if (sample := call.sample) is None:
        return []
    between = " between centroids" * sample.has_centroids
    if sample.is_geodesic:
        return [f"Distances{between} were geodesic, on {sample.crs}."]
    plane = f"in {sample.crs}" if sample.crs else "in coordinates without a CRS"
    return [f"Distances{between} were straight lines {plane}."]


def on_counts(call: Call, unit: str) -> list[str]:
    """Sentences on how many neighbours the sites had."""
    if (sample := call.sample) is None:
        return []
    sentences = []
    if sample.neighbors:
        least, mean, most = sample.neighbors
        spread = f"from {least:,} to {most:,}, and {mean:,.1f} on average"
        count = f"{least:,}" if least == most else spread
        sentences.append(f"The number of a {unit}'s neighbours was {count}.")
    if sample.islands:
        sentences.append(f"That leaves out {counted(sample.islands, unit)} without any.")
    return sentences
