"""The ways to sum up some readings in one value: what ``how=`` and ``above=`` ask for."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.arrays import Floats, Ints, compact, offsets, order_of_codes, ratio
from .._core.checks import is_number, suggestion
from .._core.errors import GeoElsaError, listed
from .._frames.classes import refuse_to_average_classes
from .._frames.layer import get_column
from .._variables.labels import match_labels, plain, sort_labels
from .._variables.options import ScaleOptions
from .._variables.scales import clean, decide_scale, with_telling_dtype

_WAYS = ("mean", "median", "min", "max", "sum", "count", "share", "change", "mode")
_OF_ORDERED_CLASSES = ("min", "median", "max", "count", "share")
_PERCENTILE = re.compile(r"[pP](100(?:\.0*)?|\d\d?(?:\.\d+)?)")


@dataclass(frozen=True)
class How:
    """The checked ``how`` and ``above`` of a call."""

    way: str
    above: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.way, str) or not (self.way in _WAYS or self.quantile is not None):
            raise GeoElsaError(
                f"how={self.way!r} is not known. {suggestion(self.way, _WAYS)} A percentile is "
                'written as "p98" or "p90.4".'
            )
        if self.way == "share" and self.above is None:
            raise GeoElsaError('how="share" needs a limit, as in above=50.')
        if self.above is not None and self.way not in ("count", "share"):
            raise GeoElsaError(
                f'above= is for how="count" and how="share", and not for {self.way!r}. Pass one of '
                "those, or leave above out."
            )

    def limit_of(self, name: Hashable) -> Any:
        """What ``above`` says of one column."""
        if isinstance(self.above, Mapping) and name not in self.above:
            raise GeoElsaError(f"above has no limit for {name!r}. Give one for each column.")
        return self.above[name] if isinstance(self.above, Mapping) else self.above

    @property
    def quantile(self) -> float | None:
        match = _PERCENTILE.fullmatch(self.way)
        return float(match[1]) / 100 if match else 0.5 if self.way == "median" else None

    @property
    def gives_class(self) -> bool:
        """Whether the summary of classes is one of them."""
        return self.way not in ("count", "share")


class Readings(NamedTuple):
    """A column as numbers, with NaN for none. Classes are their positions among the ``labels``."""

    name: Hashable
    values: Floats
    limit: float | None
    labels: pd.Series | None = None  # in the column's own dtype

    @classmethod
    def of(cls, frame: pd.DataFrame, name: Hashable, how: How) -> "Readings":
        column, above = with_telling_dtype(get_column(frame, name)), how.limit_of(name)
        is_ordered = isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered
        as_classes = how.way == "mode" or (how.way == "count" and above is None)
        as_classes |= is_ordered and how.way in _OF_ORDERED_CLASSES
        if not as_classes:
            takes_order = how.way in _OF_ORDERED_CLASSES
            refuse_to_average_classes(frame, name, f'how="{how.way}"', takes_order)
        scale = decide_scale(
            name, column.dtype, ScaleOptions("nominal" if as_classes else "continuous")
        )
        cleaned, present, faults = clean(column, scale)
        faults.warn(scale)
        if as_classes:
            return cls._of_classes(column, cleaned.where(present), above)
        if above is not None and not (is_number(above) and np.isfinite(above)):
            raise GeoElsaError(
                f"above={above!r} must be a number for {name!r}. For a class, make the column an "
                "ordered categorical."
            )
        if above is not None and scale.precision == np.float32:  # or 0.1 would be above 0.1
            above = float(np.float32(above))
        has_gaps = faults.infinite or faults.fills
        values = np.where(present, cleaned, np.nan) if has_gaps else cleaned.to_numpy()
        return cls(name, values, above)

    @classmethod
    def _of_classes(cls, column: pd.Series, cleaned: pd.Series, above: Any) -> "Readings":
        is_declared = isinstance(column.dtype, pd.CategoricalDtype)
        codes, distinct = pd.factorize(cleaned)
        labels = list(column.cat.categories) if is_declared else sort_labels(distinct)
        place = {plain(label): float(position) for position, label in enumerate(labels)}
        values = np.array([*(place[plain(label)] for label in distinct), np.nan])[codes]
        known = match_labels([] if above is None else [plain(above)], place)
        if above is not None and not known:
            raise GeoElsaError(f"above={above!r} is no class of {column.name!r}: {listed(labels)}.")
        limit = next((place[label] for label in known.values()), None)
        return cls(column.name, values, limit, pd.Series(labels, dtype=column.dtype))

    def as_classes(self, positions: Floats) -> pd.Series:
        """The classes at some positions, in the column's own dtype where that has room for gaps."""
        assert self.labels is not None
        places = np.nan_to_num(positions, nan=-1).astype(np.int64)
        return self.labels.reindex(places).reset_index(drop=True)


def summarize(readings: Readings, values: Floats, sets: Ints, counts: Ints, how: How) -> Floats:
    """The summary of each set of some of the readings' ``values``, of which it has ``counts``."""
    size, way = len(counts), how.way
    if readings.limit is not None:
        values, way = (values > readings.limit).astype(float), "sum" if way == "count" else "mean"
    if way == "count":
        return counts.astype(float)
    if way in ("mean", "change", "sum"):
        return ratio(np.bincount(sets, values, size), np.sign(counts) if way == "sum" else counts)
    if way in ("min", "max"):
        extremes = np.full(size, np.inf if way == "min" else -np.inf)
        (np.minimum if way == "min" else np.maximum).at(extremes, sets, values)
        return np.where(counts > 0, extremes, np.nan)
    if way == "mode":
        return _modes(values.astype(np.int64), sets, size)
    assert how.quantile is not None
    # A percentile is one of the readings, as agencies take it. A median lies between two numbers.
    places = [np.minimum((how.quantile * counts + 1e-9).astype(np.int64), counts - 1)]
    if way == "median" and readings.labels is None:
        places.append((counts - 1) // 2)
    ordered, starts = np.append(values[order_of_codes(sets)], np.nan), offsets(counts)
    for start, end in pairwise(starts.tolist()):
        ordered[start:end].sort()
    return np.mean([ordered[np.where(counts > 0, starts[:-1] + p, -1)] for p in places], axis=0)


def _modes(classes: Ints, sets: Ints, size: int) -> Floats:
    """The commonest class of each set. Of several, the later one."""
    width = classes.max(initial=0) + 1
    codes, pairs = compact(sets * width + classes)
    best = np.full(size, -1)
    np.maximum.at(
        best, pairs // width, np.bincount(codes, minlength=len(pairs)) * width + pairs % width
    )
    return np.where(best < 0, np.nan, best % width)
