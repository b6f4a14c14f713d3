"""A result on classes: how they were taken, and how many sites and findings each has."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Ints
from .._core.errors import GeoElsaError, counted
from .._variables.labels import (
    MISSING_AS_TEXT,
    class_label,
    is_no_class,
    match_labels,
    sort_labels,
)
from .._variables.options import ScaleOptions
from .._variables.scales import with_telling_dtype
from .kinds import Counts
from .record import Name, Record, Subject, jsonable
from .words import in_words

_ROWS_THAT_TELL = 1000
_MOST_NAMED = 24  # in a sentence
_MOST_COUNTED = 50  # a line each


def recorded_classes(frame: pd.DataFrame, column: object) -> Subject | None:
    """How the frame's record takes a column as classes, unless it now holds other values."""
    record = Record.on(frame)
    if not (subject := record and record.classes_of(column)):
        return None
    values = frame[column].dropna().head(_ROWS_THAT_TELL)
    codes = classes_in(values, subject)[0]
    is_changed = subject.labels and 2 * np.count_nonzero(codes >= len(subject.labels)) > len(codes)
    return None if is_changed else subject


def options_for(frame: pd.DataFrame, name: Hashable, options: ScaleOptions) -> ScaleOptions:
    """A column's options in a frame. Where they say nothing, it is taken as the record has it."""
    options = options.beside(set(frame.columns) - {name})
    is_decided = options.scale or options.describes_classes or options.asks_for_bins
    if is_decided or options.population or not (subject := recorded_classes(frame, name)):
        return options
    labels, levels = {str(label): label for label in subject.labels}, subject.levels
    graded: dict[str, Any] = {}
    if levels and all(isinstance(level, int) or level in frame for level in levels):
        graded["hierarchy"] = tuple(levels)
    elif subject.hierarchy and all(subject.hierarchy.values()):
        graded["hierarchy"] = {labels.get(n, n): tuple(up) for n, up in subject.hierarchy.items()}
    elif rows := subject.dissimilarity:
        graded["dissimilarity"] = {
            labels.get(a, a): {labels.get(b, b): d for b, d in row.items()}
            for a, row in rows.items()
        }
    elif subject.unlikeness == "dissimilarity":  # too large to be recorded
        raise GeoElsaError(f"Column {name!r} had a matrix. Pass dissimilarity= again, or scale=.")
    dtype = frame[name].dtype
    has_order = dtype.kind in "iufb" or getattr(dtype, "ordered", False)
    order = tuple(subject.labels) if subject.scale == "ordinal" and not has_order else ()
    scale = "nominal" if "hierarchy" in graded else subject.scale
    return replace(options, scale=scale, categories=order or None, **graded)


def refuse_to_average_classes(
    frame: pd.DataFrame, name: Hashable, method: str, takes_order: bool = False
) -> None:
    """Refuse a column that holds classes by its dtype or by the record, even as numbers."""
    dtype = with_telling_dtype(frame[name].head(_ROWS_THAT_TELL)).dtype
    if isinstance(dtype, pd.CategoricalDtype):
        kind = f"is a categorical of {'ordered' if dtype.ordered else 'nominal'} classes"
        fix = "use .astype(float) first"
    elif (subject := recorded_classes(frame, name)) and not takes_order and dtype.kind != "b":
        kind, fix = f"holds {subject.scale} classes by the frame's record", "rename the column"
    else:
        return
    raise GeoElsaError(
        f"Column {name!r} {kind}, and {method} needs amounts. Classes can take compute, or "
        'aggregate with how="mode" and, if ordered, "min", "median", "max" or above=. If they are '
        f"amounts, {fix}."
    )


def classes_in(values: pd.Series, subject: Subject | None) -> tuple[Ints, list[Name]]:
    """Each row's class or -1, and the classes: those recorded, then any others that occur."""
    codes, distinct = pd.factorize(values)
    known = subject.labels if subject else []
    present = [None if is_no_class(label) else jsonable(class_label(label)) for label in distinct]
    present = [None if n in MISSING_AS_TEXT and n not in known else n for n in present]
    matches = match_labels(set(present) - {None}, known)
    labels = [*known, *sort_labels(set(present) - {None, *matches})]
    place = {label: position for position, label in enumerate(labels)}
    places = [-1 if label is None else place[matches.get(label, label)] for label in present]
    return np.array([*places, -1])[codes], labels  # type: ignore[return-value]


def count_by_class(
    frame: pd.DataFrame, subject: Subject, base_name: str, codes: pd.Series | None, alpha: float
) -> Counts:
    """The sites of each class that a statistic has, and its findings among them.

    ``codes`` are the classes as the result has them. Otherwise the analysed column tells.
    """
    if codes is not None and subject.classes:
        places, labels = codes.fillna(-1).to_numpy(int), subject.classes
    elif subject.has_labels and np.ndim(values := frame.get(subject.column)) == 1:
        places, labels = classes_in(values, subject)
    else:
        return Counter()
    rows = {"sites": frame[base_name].notna()} if base_name in frame else {}
    if f"{base_name}_q" in frame:
        rows["findings"] = frame[f"{base_name}_q"] <= alpha
    counts: Counts = Counter()
    for what, is_counted in rows.items():
        kept = places[is_counted.to_numpy(bool, na_value=False) & (places >= 0)]
        for label, count in zip(labels, np.bincount(kept, minlength=len(labels)), strict=False):
            counts[base_name, what, subject.column, label] = int(count)
    return counts


def how_taken(subject: Subject) -> list[str]:
    """Lines for a summary, on how a column of classes was taken."""
    if not subject.has_labels:
        return []
    count = f"{len(subject.labels):,} " if subject.labels else ""
    line = f"{subject.column} was taken as {count}"
    if subject.unlikeness == "hierarchy":
        return [f"{line}classes in {_hierarchy(subject)}"]
    if subject.unlikeness == "dissimilarity":
        return [f"{line}classes with a given matrix of dissimilarities"]
    if subject.scale == "ordinal":
        order = " < ".join(_some(subject.labels))
        return [f"{line}ordinal classes{': ' * bool(order)}{order}"]
    unused = ['The order in categories= was not used, which takes scale="ordinal"']
    return [f"{line}nominal classes, all equally unlike", *unused * (len(subject.order or []) > 2)]


def on_labels(subject: Subject) -> str:
    """A sentence for a methods paragraph, on a column whose values are the classes."""
    count = f"{len(subject.classes)} " if subject.classes else ""
    sentence = f"The values of {subject.column} formed {count}{subject.scale} classes"
    if subject.scale == "ordinal" and subject.labels:
        sentence += f", from low to high {in_words(_some(subject.labels))}"
    if subject.unlikeness == "hierarchy":
        tops = list(
            dict.fromkeys(subject.name_of(top, True) for top in subject.top_parents().values())
        )
        top = f", of which the top one has {in_words(_some(tops))}" * bool(tops)
        return f"{sentence}, whose dissimilarity was their distance in {_hierarchy(subject)}{top}."
    if subject.unlikeness == "dissimilarity":
        return f"{sentence}, with a given matrix of dissimilarities."
    return f"{sentence}."


def _some(labels: Iterable[object]) -> list[str]:
    texts = list(map(str, labels))
    return texts if len(texts) <= _MOST_NAMED else [*texts[:3], "…", *texts[-2:]]


def _hierarchy(subject: Subject) -> str:
    if subject.is_corine:
        return "the 3 levels of CORINE Land Cover"
    if not subject.hierarchy:
        return "a hierarchy"
    depth, levels = len(next(iter(subject.hierarchy.values()))), subject.levels or []
    if levels and isinstance(levels[0], int):
        detail = f" of {in_words(levels)} digits"
    else:
        detail = f" ({in_words([*levels[:depth], subject.column])})" if levels else ""
    return f"a hierarchy with {counted(depth + 1, 'level')}{detail}"


def lines_by_class(
    subject: Subject, titles: Mapping[str, str], counts: Counts, unit: str
) -> Iterator[str]:
    """A line for each class on the map, under one for its top parent if it has any.

    ``titles`` names the statistics, by the base_names that they were counted under.
    """
    tallies: dict[Name, Counts] = defaultdict(Counter)
    for (base_name, what, *key), count in counts.items():
        if base_name in titles and key[:1] == [subject.column]:
            tallies[key[1]][base_name, what] = count
    labels = [*subject.labels, *sort_labels(set(tallies) - set(subject.labels))]
    present = [label for label in labels if tallies[label].total()]
    tested = {s: titles[s] for s in titles if any((s, "findings") in t for t in tallies.values())}

    def line(name: str, members: list[Name]) -> str:
        total = sum((tallies[label] for label in members), Counter())
        sites = counted(max(total[base_name, "sites"] for base_name in titles), unit)
        phrases = [
            f"{total[base_name, 'findings']:,} for {title}" for base_name, title in tested.items()
        ]
        most = max((total[base_name, "findings"] for base_name in tested), default=None)
        if len(phrases) == 1 or most == 0:
            return f"{name}: {sites}, {most:,} significant"
        return f"{name}: {sites}{'; significant are ' * bool(phrases)}{in_words(phrases)}"

    def weight(label: Name) -> list[int]:
        return [sum(tallies[label][s, what] for s in titles) for what in ("findings", "sites")]

    shown = set(sorted(present, key=weight, reverse=True)[:_MOST_COUNTED])
    parents, families = subject.top_parents(), defaultdict(list)
    for label in present:
        families[parents.get(label)].append(label)
    for parent, members in families.items():
        if parent is not None:
            yield "  " + line(subject.name_of(parent, True), members)
        for label in filter(shown.__contains__, members if members != [parent] else []):
            yield "  " * (1 + (parent is not None)) + line(subject.name_of(label), [label])
    if rest := [label for label in present if label not in shown]:
        yield "  " + line(f"{len(rest):,} other classes", rest)
