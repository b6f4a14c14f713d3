"""The options that say how to read a column."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd

from .._core.arrays import Floats
from .._core.checks import in_any_case, is_number, one_of, whole_number
from .._core.errors import GeoElsaError
from . import corine
from .hierarchy import two_parents_error
from .labels import as_number, class_label, is_no_class, plain

MAX_CLASSES = 5_000
_MOST_DIGITS = 100  # in a class's code
SLIDING_BINS = "ranks", "sliding"  # which take every position, so that a value has no one class


class ChosenBins(Protocol):
    @property
    def inner_edges(self) -> Floats: ...


Bins = int | Sequence[float] | ChosenBins | None
Categories = Sequence[Hashable] | Mapping[Any, float] | None
Hierarchy = str | Sequence[str] | Sequence[int] | Mapping[Any, Any] | None
Dissimilarity: TypeAlias = pd.DataFrame | Mapping[Any, Mapping[Any, float]] | None


@dataclass(frozen=True)
class ScaleOptions:
    """The checked options of one column."""

    scale: str | None = None
    bins: int | tuple[float, ...] | None = None
    binning: str | None = None
    clip: tuple[float, float] | None = None
    categories: tuple[Hashable, ...] | None = None
    hierarchy: tuple[Any, ...] | dict[Any, Any] | None = None
    dissimilarity: Dissimilarity = None
    population: Hashable | None = None  # among which the column counts events
    covariates: tuple[Hashable, ...] = ()
    usual_binning: str = "ranks"  # of numbers for which no option chooses one

    @classmethod
    def parse(
        cls,
        *,
        scale: str | None = None,
        bins: Bins = None,
        binning: str | None = None,
        clip: tuple[float, float] | None = None,
        categories: Categories = None,
        hierarchy: Hierarchy = None,
        dissimilarity: Dissimilarity = None,
        population: Hashable | None = None,
        covariates: Any = None,
    ) -> "ScaleOptions":
        """Check the options as a user gave them."""
        return cls(
            scale=one_of("scale", scale, ["continuous", "ordinal", "nominal", None]),
            bins=_checked_bins(getattr(bins, "bins", bins) if binning in SLIDING_BINS else bins),
            binning=one_of("binning", binning, ["equal", "quantile", *SLIDING_BINS, None]),
            clip=_checked_clip(clip),
            categories=_checked_categories(categories, scale),
            hierarchy=_checked_hierarchy(hierarchy),
            dissimilarity=dissimilarity,
            population=population,
            covariates=_checked_covariates(covariates),
        )

    def beside(self, columns: Collection[Hashable]) -> "ScaleOptions":
        """The options in a frame with these other columns. Unless it is one, "corine" is CORINE."""
        names = [in_any_case(name, columns) for name in self.parent_columns]
        is_corine = len(names) == 1 and names[0].lower() == "corine" and names[0] not in columns
        return replace(
            self,
            hierarchy=dict(corine.PARENTS) if is_corine else tuple(names) or self.hierarchy,
            population=in_any_case(self.population, columns),
            covariates=tuple(in_any_case(name, columns) for name in self.covariates),
        )

    @property
    def asks_for_bins(self) -> bool:
        return self.bins is not None or self.binning not in (None, "equal") or self.clip is not None

    def with_fixed_bins(self, method: str) -> "ScaleOptions":
        """For a method that counts the sites in each class, and so refuses sliding bins."""
        if self.binning in SLIDING_BINS:
            raise GeoElsaError(
                f'binning="{self.binning}" gives a value no single class, and {method} counts the '
                'sites in each. It is for the ELSA of one column. Here, use "equal" or "quantile".'
            )
        return replace(self, usual_binning="quantile")

    @property
    def describes_classes(self) -> bool:
        return self.categories is not None or self.gives_dissimilarity

    @property
    def gives_dissimilarity(self) -> bool:
        return self.hierarchy is not None or self.dissimilarity is not None

    @property
    def parent_columns(self) -> list[str]:
        parts = self.hierarchy if isinstance(self.hierarchy, tuple) else ()
        return [part for part in parts if isinstance(part, str)]

    @property
    def other_columns(self) -> list[Hashable]:
        """Those that reading the column takes too."""
        population = [] if self.population is None else [self.population]
        return [*self.parent_columns, *population, *self.covariates]

    @property
    def is_derived(self) -> bool:
        """Whether the statistics are those of a rate's score or of a residual."""
        return self.population is not None or bool(self.covariates)

    def __post_init__(self) -> None:
        if not pd.api.types.is_hashable(self.population):
            raise GeoElsaError(
                f"population must be the name of a column, not a {type(self.population).__name__}."
            )
        if self.population is not None and (
            self.describes_classes or self.scale not in (None, "continuous")
        ):
            raise GeoElsaError(
                "With population= the column is a count, and its rate is continuous. Leave out "
                "scale, categories, hierarchy and dissimilarity."
            )
        if self.hierarchy is not None and self.dissimilarity is not None:
            raise GeoElsaError("Give hierarchy or dissimilarity, not both: each sets d(a, b).")
        if self.asks_for_bins and (self.describes_classes or self.scale == "nominal"):
            raise GeoElsaError(
                "bins, binning and clip cut numbers into ordered classes, so they do not go "
                'with scale="nominal", categories, hierarchy or dissimilarity. Leave one side out.'
            )
        if self.describes_classes and self.scale == "continuous":
            raise GeoElsaError(
                'categories, hierarchy and dissimilarity do not go with scale="continuous". '
                "Leave scale out, or use bins."
            )
        if self.binning in SLIDING_BINS and isinstance(self.bins, tuple):
            raise GeoElsaError(
                f'binning="{self.binning}" moves the edges, so bins cannot list them. Give bins as '
                "a count, or leave binning out to keep your edges."
            )
        if self.binning in SLIDING_BINS and self.scale == "ordinal":
            raise GeoElsaError(
                f'binning="{self.binning}" takes the numbers themselves, and scale="ordinal" their '
                "ranks as classes. Leave one of them out."
            )
        if self.binning == "ranks" and self.clip:
            raise GeoElsaError('No extreme value stretches binning="ranks". Leave clip out.')
        if isinstance(self.bins, tuple) and (self.binning == "quantile" or self.clip):
            raise GeoElsaError(
                "bins lists the edges already, so binning and clip have nothing to choose. "
                "Leave them out, or give bins as a count."
            )


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def _checked_bins(bins: Any) -> int | tuple[float, ...] | None:
    if bins is None:
        return None
    bins = getattr(bins, "inner_edges", bins)  # what choose_bins returns
    checked: int | tuple[float, ...]
    if _is_list(bins):
        edges = list(bins)
        finite = edges and all(map(is_number, edges)) and np.isfinite(edges).all()
        if not finite or (np.diff(edges) <= 0).any():
            raise GeoElsaError(
                f"bins={bins!r} must list the inner edges as finite numbers in rising order, "
                "such as [20, 50]."
            )
        checked, count = tuple(map(float, edges)), len(edges) + 1
    else:
        checked = count = whole_number("bins", bins, 2)
    if count > MAX_CLASSES:
        raise GeoElsaError(f"bins asks for {count:,} classes. Use at most {MAX_CLASSES:,}.")
    return checked


def _checked_covariates(names: Any) -> tuple[Hashable, ...]:
    names = [] if names is None else list(names) if _is_names(names) else [names]
    if not all(map(pd.api.types.is_hashable, names)):
        raise GeoElsaError("covariates must be the names of columns. Put the values in the frame.")
    return tuple(dict.fromkeys(names))


def _is_names(value: object) -> bool:
    return _is_list(value) and not isinstance(value, pd.Series | pd.DataFrame)


def _checked_clip(clip: Any) -> tuple[float, float] | None:
    if clip is None:
        return None
    shares = list(clip) if _is_list(clip) else []
    if len(shares) != 2 or not all(map(is_number, shares)) or not 0 <= shares[0] < shares[1] <= 1:
        raise GeoElsaError(
            f"clip={clip!r} must be two rising quantiles from 0 to 1, such as (0.025, 0.975)."
        )
    return float(shares[0]), float(shares[1])


def _checked_categories(categories: Any, scale: str | None) -> tuple[Hashable, ...] | None:
    if categories is None:
        return None
    unordered = isinstance(categories, set | frozenset)
    if not _is_list(categories) or (unordered and scale == "ordinal"):
        raise GeoElsaError(f"categories must be a list of classes, not {categories!r}.")
    given = sorted(categories, key=str) if unordered else _in_order(categories)
    labels = tuple(class_label(label) for label in given if not is_no_class(label))
    if not all(map(pd.api.types.is_hashable, labels)):
        raise GeoElsaError(f"categories must be one flat list of classes, not {categories!r}.")
    if len(set(labels)) < len(labels):
        twice = next(label for label in labels if labels.count(label) > 1)
        raise GeoElsaError(f"categories lists {twice!r} twice. List each class once.")
    return labels


def _in_order(categories: Any) -> Iterable[Any]:
    """The classes from low to high, if they come with ranks or with an order of their own."""
    dtype = getattr(categories, "dtype", None)
    if isinstance(dtype, pd.CategoricalDtype) and dtype.ordered:
        return pd.Categorical(categories).sort_values()
    is_series = isinstance(categories, pd.Series)
    if is_series and categories.index.dtype.kind not in "iu" and categories.dtype.kind in "iuf":
        categories = categories.to_dict()
    if not isinstance(categories, Mapping):
        return categories
    ranks = {
        label: None if is_no_class(rank) else as_number(rank)
        for label, rank in categories.items()
        if not is_no_class(label)
    }
    if all(rank is None for rank in ranks.values()):
        return ranks  # such as codes and their names
    holders: dict[float, Hashable] = {}
    for label, rank in ranks.items():
        if rank is None or holders.setdefault(rank, label) != label:
            fault = "no number" if rank is None else f"the same rank as {holders[rank]!r}"
            raise GeoElsaError(
                f"categories gives {label!r} {fault}. Give each class a rank of its own. To merge "
                "classes or leave one out, use .map(ranks) on the column."
            )
    return [holders[rank] for rank in sorted(holders)]


def _checked_parents(pairs: Iterable[tuple[Any, Any]]) -> dict[Any, Any]:
    """The mapping of some classes and their parents. A Series may repeat a class."""
    parents: dict[Any, Any] = {}
    for label, above in pairs:
        if not is_no_class(label) and repr(parents.setdefault(plain(label), above)) != repr(above):
            raise two_parents_error(label, parents[label], above)
    return parents


def _checked_hierarchy(hierarchy: Any) -> tuple[Any, ...] | dict[Any, Any] | None:
    if hierarchy is None:
        return None
    if hasattr(hierarchy, "items") and (parents := _checked_parents(hierarchy.items())):
        return parents
    parts = tuple(hierarchy) if _is_list(hierarchy) else (hierarchy,)
    if parts and all(isinstance(part, str) for part in parts):
        return parts
    if parts and _is_list(hierarchy) and all(map(is_number, parts)):
        widths = tuple(whole_number("Each digit width in hierarchy", part, 1) for part in parts)
        if sum(widths) <= _MOST_DIGITS:
            return widths
    raise GeoElsaError(
        f"hierarchy={hierarchy!r} is not understood. Give parent columns such as ['period'], "
        'digit widths such as (1, 1, 1), a mapping from each class to its parents, or "corine".'
    )
