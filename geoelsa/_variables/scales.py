"""Decide a column's scale from its dtype, and find the rows that have a value."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types

from .._core.arguments import warn_unused
from .._core.arrays import Bools, Floats
from .._core.errors import GeoElsaError, counted, warn
from .._core.tally import Tally
from .fills import spell_fills, sure_fills, suspected_fills, telling_values
from .labels import MISSING_AS_TEXT, Labels, class_label
from .options import SLIDING_BINS, ScaleOptions

_NUMBER = re.compile(r"\s*[<>≤≥]?\s*[-+−]?(\d[\d.,' \u00a0]*|[.,]\d+)([eE][-+]?\d+)?\s*%?\s*")
_FEW_CODES = 50
_USUAL_BINS = 10

# How often each (class, coarsest parent, ..., finest parent) occurs.
LabelCounts = Counter[tuple[Any, ...]]


@dataclass(frozen=True)
class Scale:
    """What the dtype and the options say about a column, before any value is seen."""

    column: Hashable
    name: str  # continuous, ordinal or nominal
    options: ScaleOptions
    dtype: Any
    class_terms: tuple[Hashable, ...] = ()  # those of its covariates that are classes

    @property
    def is_binned(self) -> bool:
        return self.name == "continuous" or self.options.asks_for_bins

    @property
    def binning(self) -> str:
        """As it was given or is usual. A count or a clip alone asks for the published bins."""
        options = self.options
        return options.binning or ("equal" if options.asks_for_bins else options.usual_binning)

    @property
    def bins(self) -> int | tuple[float, ...] | None:
        """Their count or their inner edges, unless the values are to decide."""
        has_tenths = self.binning == "ranks" or self.binning != (self.options.binning or "equal")
        return self.options.bins or (_USUAL_BINS if has_tenths else None)

    @property
    def slides(self) -> bool:
        return self.is_binned and self.binning in SLIDING_BINS

    @property
    def has_numbers(self) -> bool:
        """Whether means make sense: values, ranks, or False and True."""
        return self.name != "nominal" or types.is_bool_dtype(self.dtype)

    @property
    def dtype_categories(self) -> list[Hashable] | None:
        if not isinstance(self.dtype, pd.CategoricalDtype):
            return None
        labels = dict.fromkeys(map(class_label, self.dtype.categories))
        return [label for label in labels if label not in ("", *MISSING_AS_TEXT)]

    @property
    def is_numeric(self) -> bool:
        return _is_numeric(self.dtype)

    @property
    def precision(self) -> np.dtype[Any]:
        """The kind of float that the values came in."""
        dtype = getattr(self.dtype, "numpy_dtype", self.dtype)
        return dtype if isinstance(dtype, np.dtype) and dtype.kind == "f" else np.dtype(float)


def _is_numeric(dtype: Any) -> bool:
    return types.is_numeric_dtype(dtype) and not types.is_bool_dtype(dtype)


def _is_time(dtype: Any) -> bool:
    return dtype.kind in "mM" or isinstance(dtype, pd.PeriodDtype)


def is_measured(dtype: Any) -> bool:
    """Whether a column is continuous unless the options say otherwise."""
    return _is_numeric(dtype) or _is_time(dtype)


def may_hide_its_scale(dtype: Any) -> bool:
    """Whether `with_telling_dtype` has to see the values."""
    is_dictionary = isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "ordered")
    return is_dictionary or types.is_object_dtype(dtype)


def with_telling_dtype(column: pd.Series) -> pd.Series:
    """Arrow dictionaries as categoricals, and objects that are dates or durations as such."""
    if not may_hide_its_scale(column.dtype):
        return column
    if isinstance(column.dtype, pd.ArrowDtype):
        return (
            pa.chunked_array(column.array.__arrow_array__())
            .to_pandas()
            .set_axis(column.index)
            .rename(column.name)
        )
    kind = types.infer_dtype(column)
    if kind in ("date", "datetime"):
        return pd.to_datetime(column, utc=True)
    return pd.to_timedelta(column) if kind == "timedelta" else column


def decide_scale(column: Hashable, dtype: Any, options: ScaleOptions) -> Scale:
    """The scale that the options name, or else the one that the dtype implies."""
    if types.is_complex_dtype(dtype) or getattr(dtype, "name", "") == "geometry":
        raise GeoElsaError(f"Column {column!r} is {dtype}. Choose a column of numbers or classes.")
    ordered = isinstance(dtype, pd.CategoricalDtype) and dtype.ordered
    if options.scale:
        name = options.scale
    elif options.asks_for_bins or (is_measured(dtype) and not options.describes_classes):
        name = "continuous"
    else:
        name = "ordinal" if ordered else "nominal"
    has_order = ordered or types.is_numeric_dtype(dtype) or dtype.kind == "b" or _is_time(dtype)
    if name == "ordinal" and not (has_order or options.categories or options.asks_for_bins):
        raise GeoElsaError(
            f'Column {column!r} has no order, which scale="ordinal" needs. List its classes '
            "from low to high in categories=[...], or make it an ordered categorical."
        )
    if name == "ordinal" and options.hierarchy is not None:
        raise GeoElsaError(
            f"Column {column!r} has an order beside its hierarchy, and only one can say how unlike "
            'two classes are. Pass scale="nominal" for the hierarchy, or leave that out.'
        )
    return Scale(column, name, options, dtype)


def warn_of_unused_unlikeness(scales: Iterable[Scale]) -> None:
    """For a call that only asks whether two classes are the same, or which is the higher."""
    # On a column of numbers, either option also says that it holds codes.
    if all(scale.options.scale or not is_measured(scale.dtype) for scale in scales):
        warn_unused("nothing asks how unlike two classes are", "hierarchy", "dissimilarity")


@dataclass(frozen=True)
class DataFaults:
    """What a column has that deserves a warning. Those of its parts add up."""

    infinite: int = 0
    telling: tuple[float, ...] = ()  # see telling_values
    blank: int = 0
    fills: Counter[float] = field(default_factory=Counter)  # that were taken for missing

    def __add__(self, other: "DataFaults") -> "DataFaults":
        telling = telling_values(np.array([*self.telling, *other.telling]))
        infinite, blank = self.infinite + other.infinite, self.blank + other.blank
        return DataFaults(infinite, tuple(telling), blank, self.fills + other.fills)

    def warn(self, scale: Scale) -> None:
        name = scale.column
        if self.infinite:
            warn(
                f"Column {name!r} has {counted(self.infinite, 'infinite value')}, treated as "
                "missing."
            )
        if self.blank:
            warn(
                f"Column {name!r} has {counted(self.blank, 'empty or blank text')}, treated as "
                "missing, as 'nan' is too. To count that as a class, give it a name."
            )
        if self.fills:
            warn(
                f"Column {name!r} has the fill value {spell_fills(sorted(self.fills))} in "
                f"{counted(self.fills.total(), 'row')}, treated as missing."
            )
        fills = suspected_fills(np.array(self.telling))
        if fills and scale.is_binned:  # among classes, such a code is refused
            warn(
                f"Column {name!r} has {spell_fills(fills)}, which looks like a fill value for no "
                "data but is analysed as a value. If it is one, set it to NaN first."
            )


def clean(column: pd.Series, scale: Scale) -> tuple[pd.Series, Bools, DataFaults]:
    """The column as its scale reads it, which rows have a value, and what is odd about them."""
    column, is_time = with_telling_dtype(column), _is_time(scale.dtype)
    column, blank = with_tidy_labels(column, scale.options.categories or ())
    if scale.is_binned:
        column = pd.Series(_as_floats(column), name=column.name, copy=False)
    present = column.notna().to_numpy()
    if is_time or not _is_numeric(column.dtype):
        return column, present, DataFaults(blank=blank)
    numbers = column.to_numpy(float, na_value=np.nan)
    is_known = np.isfinite(numbers)
    infinite, fills = int(np.count_nonzero(present & ~is_known)), Counter[float]()
    telling = telling_values(numbers if is_known.all() else numbers[is_known])
    for fill in set(sure_fills(telling)) - set(scale.options.categories or ()):
        fills[fill] = int(np.count_nonzero(numbers == fill))
        is_known, telling = is_known & (numbers != fill), telling[telling != fill]
    return column, is_known, DataFaults(infinite, tuple(telling), blank, fills)


def with_tidy_labels(column: pd.Series, kept: Labels = ()) -> tuple[pd.Series, int]:
    """Text as a categorical without outer spaces, and how much was blank or "nan" and not kept."""
    if column.dtype.kind not in "OU" or is_measured(column.dtype):
        return column, 0
    if not isinstance(column.dtype, pd.CategoricalDtype):
        try:
            codes, labels = pd.factorize(column)
        except TypeError:  # lists and the like, which are refused later
            return column, 0
        # Every later step then has codes to work on, which is what pays for this one.
        coded = pd.Categorical.from_codes(codes, dtype=pd.CategoricalDtype(labels), validate=False)
        column = pd.Series(coded, column.index, name=column.name)
    given, blanks = column.cat.categories.tolist(), {"", *MISSING_AS_TEXT} - set(kept)
    labels = [class_label(label) if isinstance(label, str) else label for label in given]
    if labels == given and blanks.isdisjoint(labels):
        return column, 0
    codes, distinct = pd.factorize(pd.Index([None if n in blanks else n for n in labels], object))
    tidy = pd.Categorical.from_codes(
        np.r_[codes, -1][column.cat.codes], distinct, column.cat.ordered
    )
    return pd.Series(tidy, column.index, name=column.name), int(
        column.count() - pd.notna(tidy).sum()
    )


def _as_floats(column: pd.Series) -> Floats:
    """Durations count in seconds, and dates in days since 1970."""
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if column.dtype.kind == "M":
        column = (
            pd.to_datetime(column, utc=True) - pd.Timestamp(0, unit="s", tz="UTC")
        ) / pd.Timedelta(days=1)
    elif column.dtype.kind == "m":
        column = column / pd.Timedelta(seconds=1)
    if not types.is_numeric_dtype(column.dtype):
        numbers = pd.to_numeric(column.astype(object), errors="coerce")
        failed = column[numbers.isna().to_numpy() & column.notna().to_numpy()]
        if len(failed):
            raise GeoElsaError(
                f"Column {column.name!r} must hold numbers here, but has {failed.iloc[0]!r}. "
                "Convert it first, with pandas.to_numeric and decimal points. If it holds classes, "
                "make it a categorical, with an order if they have one."
            )
        column = numbers
    return column.to_numpy(float, na_value=np.nan)


def refuse_numbers_as_text(
    scale: Scale, counts: LabelCounts, fix: str = 'pass scale="nominal" if they are codes'
) -> None:
    """Text that is mostly numbers must not pass for classes unasked."""
    declared = scale.options.scale or scale.options.describes_classes or scale.dtype_categories
    if declared or _is_numeric(scale.dtype):
        return
    numeric = [key for key in counts if _NUMBER.fullmatch(str(key[0]))]
    most_rows = 2 * sum(counts[key] for key in numeric) > counts.total()
    if most_rows or 2 * len(numeric) > len(counts):
        raise GeoElsaError(
            f"Column {scale.column!r} holds numbers stored as text or objects, such as "
            f"{numeric[0][0]!r}. Convert them with pandas.to_numeric (after replacing decimal "
            f"commas), or {fix}."
        )


def count_code_like(tally: Tally) -> Floats:
    """The number of distinct values, and of those other than 0 and 1, if they may be codes."""
    if len(tally.values) > _FEW_CODES or (tally.values % 1).any():
        return np.array([np.inf, np.inf])
    return np.array([len(tally.values), np.isin(tally.values, [0, 1], invert=True).sum()], float)


def warn_of_codes(scale: Scale, code_like: Floats, size: int) -> None:
    """Warn if what `count_code_like` found suggests classes."""
    distinct, beyond_binary = code_like
    undecided = scale.options.scale is None and not scale.options.asks_for_bins
    if undecided and beyond_binary and 1 < distinct <= min(_FEW_CODES, size / 2):
        warn(
            f"Column {scale.column!r} has only {distinct:.0f} distinct whole numbers and is read "
            'as continuous. If they are codes, pass scale="nominal" or scale="ordinal"; '
            'scale="continuous" confirms that they are amounts.'
        )
