"""Deal out the options of a call to its columns, which may each need their own."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

from pandas.api.types import is_list_like

from .._core.checks import in_any_case, suggestion
from .._core.errors import GeoElsaError
from .options import Bins, Categories, Dissimilarity, Hierarchy, ScaleOptions
from .scales import is_measured

T = TypeVar("T")
PerColumn: TypeAlias = T | Mapping[Any, T]


@dataclass(frozen=True)
class ColumnOptions:
    """The `ScaleOptions` as a user gave them: each one value, or a mapping from column to value."""

    scale: PerColumn[str | None] = None
    bins: PerColumn[Bins] = None
    binning: PerColumn[str | None] = None
    clip: PerColumn[tuple[float, float] | None] = None
    categories: PerColumn[Categories] = None
    hierarchy: PerColumn[Hierarchy] = None
    dissimilarity: PerColumn[Dissimilarity] = None
    population: PerColumn[Hashable | None] = None
    covariates: PerColumn[Hashable | Sequence[Hashable] | None] = None

    @property
    def other_columns(self) -> list[Hashable]:
        """The parents, the population and the covariates that hold for every column."""
        plain = {name: getattr(self, name) for name in ("hierarchy", "population", "covariates")}
        given = {name: value for name, value in plain.items() if not isinstance(value, Mapping)}
        return ScaleOptions.parse(**given).other_columns

    def deal(
        self, dtypes: Mapping[Hashable, Any], partner: Hashable | None = None, joint: bool = False
    ) -> dict[Hashable, ScaleOptions]:
        """The options of some columns and their ``partner``, which only a mapping reaches.

        Among ``joint`` columns, a plain value goes to those whose scale it suits. Plain
        covariates go to all.
        """
        main = list(dtypes)
        names = main if partner is None else [*main, partner]
        together = joint or partner is not None

        def each(option: str, value: Any, plain: list[Hashable], is_mapping: bool) -> Any:
            if not (is_mapping and isinstance(value, Mapping)):
                return dict.fromkeys(plain, value)
            value = {in_any_case(key, names): entry for key, entry in value.items()}
            for key in value:
                if key not in names:
                    raise GeoElsaError(
                        f"{option} names {key!r}, which is not analysed here. "
                        f"{suggestion(key, names)}"
                    )
            return value

        def names_columns(value: Any) -> bool:  # these two are mappings anyway, from classes
            return together and isinstance(value, Mapping) and set(value) <= set(names)

        # A mapping as categories has either each column's list, or each class's rank.
        lists = self.categories if isinstance(self.categories, Mapping) else {}
        has_lists = names_columns(lists) or any(map(is_list_like, lists.values()))
        scale = each("scale", self.scale, main, True)
        numbers = labels = main
        if joint:
            declared = lists if has_lists else {}
            measured = [
                name
                for name in main
                if scale.get(name) == "continuous"
                or (not scale.get(name) and name not in declared and is_measured(dtypes[name]))
            ]
            numbers, labels = (
                measured or main,
                [name for name in main if name not in measured] or main,
            )
        bins = each("bins", self.bins, numbers, True)
        binning = each("binning", self.binning, numbers, True)
        clip = each("clip", self.clip, numbers, True)
        population = each("population", self.population, numbers, True)
        covariates = each("covariates", self.covariates, names, True)
        categories = each("categories", self.categories, labels, has_lists)
        hierarchy = each("hierarchy", self.hierarchy, labels, names_columns(self.hierarchy))
        matrix = each(
            "dissimilarity", self.dissimilarity, labels, names_columns(self.dissimilarity)
        )
        return {
            name: ScaleOptions.parse(
                scale=scale.get(name),
                bins=bins.get(name),
                binning=binning.get(name),
                clip=clip.get(name),
                categories=categories.get(name),
                hierarchy=hierarchy.get(name),
                dissimilarity=matrix.get(name),
                population=population.get(name),
                covariates=covariates.get(name),
            )
            for name in names
        }
