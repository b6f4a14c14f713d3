"""Categoricals through files: the notes that keep their classes and order, and their stacking."""

import base64
import io
from collections.abc import Hashable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from .._core.errors import listed, warn
from .._variables.labels import is_blank, match_labels, plain, sort_labels

NOTES = "geoelsa_categories"  # in a file's metadata: JSON, with a note for each column


def encode(dtype: pd.CategoricalDtype) -> dict[str, Any]:
    """The note of a dtype. Parquet holds the categories, since JSON would change their type."""
    buffer = io.BytesIO()
    pd.DataFrame({"categories": dtype.categories}).to_parquet(buffer)
    return {"ordered": bool(dtype.ordered), "parquet": base64.b64encode(buffer.getvalue()).decode()}


def decode(note: Mapping[str, Any]) -> pd.CategoricalDtype:
    """The dtype of a note."""
    categories = pd.read_parquet(io.BytesIO(base64.b64decode(note["parquet"])))["categories"]
    return pd.CategoricalDtype(pd.Index(categories).rename(None), note["ordered"])


def notes_for_plain_columns(frame: pd.DataFrame, results: set[str]) -> dict[str, Any]:
    """The notes of the categoricals that would mean something else as plain text or numbers."""
    notes = {}
    for name, dtype in frame.dtypes.items():
        if not isinstance(dtype, pd.CategoricalDtype) or name in results:
            continue
        kind = dtype.categories.inferred_type
        if kind in ("mixed", "mixed-integer"):  # which the file holds as text
            dtype = pd.CategoricalDtype(dtype.categories.map(str).unique(), dtype.ordered)
        if dtype.ordered or kind != "string" or frame[name].nunique() < len(dtype.categories):
            notes[name] = encode(dtype)
    return notes


def restore(frame: pd.DataFrame, notes: Mapping[str, Any]) -> None:
    """Make categoricals again of some plain columns, in place."""
    for name in (name for name in notes if name in frame.columns):
        dtype = decode(notes[name])
        if (restored := _as_classes(frame[name], dtype)) is not None:
            frame[name] = restored
        else:
            warn(
                f"Column {name!r} was saved with the classes {listed(dtype.categories)}, and has "
                "gained others since. It is read without their order: give one with categories=."
            )


def _as_classes(column: pd.Series, dtype: pd.CategoricalDtype) -> pd.Categorical | None:
    """A column in a dtype, or None if that lacks one of its values."""
    codes, distinct = pd.factorize(column)
    present, known = ([plain(label) for label in labels] for labels in (distinct, dtype.categories))
    matches, place = match_labels(present, known), {label: i for i, label in enumerate(known)}
    if any(label not in matches and not is_blank(label) for label in present):
        return None
    places = [place[matches[label]] if label in matches else -1 for label in present]
    return pd.Categorical.from_codes(np.array([*places, -1])[codes], dtype=dtype)


def with_common_classes(frames: list[pd.DataFrame], name: Hashable) -> list[pd.DataFrame]:
    """Frames to be stacked, in which a column that is categorical has one dtype for all."""
    columns = [frame[name] for frame in frames if name in frame]
    dtypes = [column.dtype for column in columns if isinstance(column.dtype, pd.CategoricalDtype)]
    orders = [dtype.categories.tolist() for dtype in dtypes if dtype.ordered]
    if orders:
        labels = _one_order(orders)
    elif len(dtypes) == len(columns):
        labels = [label for dtype in dtypes for label in dtype.categories]
        is_one_list = all(dtype.categories.equals(dtypes[0].categories) for dtype in dtypes)
        labels = list(dict.fromkeys(labels)) if is_one_list else sort_labels(set(labels))
    else:
        return frames
    if labels is not None:
        dtype, empty = pd.CategoricalDtype(labels, bool(orders)), pd.Series(dtype=object)
        unified = [_as_classes(f.get(name, empty.reindex(f.index)), dtype) for f in frames]
        if all(column is not None for column in unified):
            return [
                _with(frame, name, column) for frame, column in zip(frames, unified, strict=True)
            ]
    if orders:
        warn(
            f"Column {name!r} is ordered, but the files do not agree on one order of all its "
            'classes, so it is read without any. Pass scale="ordinal" and categories= to an '
            "analysis."
        )
    return [
        _with(frame, name, frame[name].astype(object).infer_objects()) if name in frame else frame
        for frame in frames
    ]


def _with(frame: pd.DataFrame, name: Hashable, column: Any) -> pd.DataFrame:
    frame = frame.copy(deep=False)
    frame[name] = column
    return frame


def _one_order(orders: Sequence[list[Hashable]]) -> list[Hashable] | None:
    """The order of all the classes, if some partial orders leave just one."""
    sorter: TopologicalSorter[Hashable] = TopologicalSorter()
    steps = {step for order in orders for step in pairwise(order)}
    for order in orders:
        for place, label in enumerate(order):
            sorter.add(label, *order[place - 1 : place])
    try:
        labels = list(sorter.static_order())
    except CycleError:
        return None
    return labels if steps.issuperset(pairwise(labels)) else None
