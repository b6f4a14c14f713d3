"""The sites of a frame: the rows that have a geometry and a value in each analysed column."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core.arrays import Bools, Floats, Ints
from .._core.checks import flag
from .._core.errors import GeoElsaError, TooFewSites
from .._variables.distribution import Distribution
from .._variables.options import ScaleOptions
from .._variables.rates import Rates, populated
from .._variables.scales import Scale, count_code_like, warn_of_codes
from .._variables.variable import Variable, require_sites
from .covariates import MOST_IMPRINT, Covariates, Imprint
from .layer import Layer, get_column

_AMOUNTS = ScaleOptions("continuous")


class _Column(NamedTuple):
    """A column at the rows where it has a value."""

    rows: Ints
    values: pd.Series
    scale: Scale
    people: Floats | None = None  # where the values count events
    covariates: Covariates | None = None

    def at(self, rows: Ints) -> "_Column":
        if len(rows) == len(self.rows):
            return self
        kept = np.searchsorted(self.rows, rows)
        people = None if self.people is None else self.people[kept]
        return self._replace(rows=rows, values=self.values.iloc[kept], people=people)

    def derive(self, groups: Ints) -> "_Derived":
        """Its rates and then its residuals."""
        derived, rates = _Derived({}), None
        if self.people is not None:
            rates = Rates.of(self.values.to_numpy(), self.people, groups)
            derived = _Derived(columns := rates.columns(), columns["rate_z"], rates)
        if not self.covariates:
            return derived
        response = self.values.to_numpy() if derived.analysed is None else derived.analysed
        fit = self.covariates.fit(response, self.rows, groups)
        rates = rates and replace(rates, fitted=response - fit.residuals, gain=fit.gains)
        columns = derived.columns | {"residual": fit.residuals}
        return _Derived(columns, fit.residuals * fit.gains, rates)

    def imprint(self, rows: Ints, groups: Ints) -> Imprint | None:
        """None without covariates, and for rates, whose test allows for the fit in any case."""
        if not self.covariates or self.people is not None:
            return None
        return self.covariates.imprint(self.at(rows).values.to_numpy(), rows, groups[rows])


class _Derived(NamedTuple):
    columns: dict[str, Floats]  # as the result has them
    analysed: Floats | None = None  # in place of the values
    rates: Rates | None = None

    def take(self, kept: Bools) -> "_Derived":
        columns = {name: values[kept] for name, values in self.columns.items()}
        analysed = None if self.analysed is None else self.analysed[kept]
        return _Derived(columns, analysed, self.rates and self.rates.take(kept))


@dataclass(frozen=True)
class Sites:
    """The rows that take part in an analysis, and each analysed column's classes there."""

    rows: Ints
    variables: tuple[Variable, ...]
    derived: dict[Hashable, dict[str, Floats]]  # see `_Column.derive`
    _as_read: list[_Column]
    _columns: list[pd.Series]
    _parents: list[list[pd.Series]]

    @classmethod
    def of(
        cls,
        layer: Layer,
        name: Hashable,
        options: ScaleOptions,
        groups: Ints | None = None,
    ) -> "Sites":
        """Of one column."""
        return cls.joint(layer, [name], {name: options}, groups)

    @classmethod
    def joint(
        cls,
        layer: Layer,
        names: Sequence[Hashable],
        options: Mapping[Hashable, ScaleOptions],
        groups: Ints | None = None,
    ) -> "Sites":
        """``groups`` has a code for each row of the frame, and -1 where it takes no part."""
        by_name = {name: _read(layer, name, options[name], groups) for name in dict.fromkeys(names)}
        rows = reduce(_common, [column.rows for column in by_name.values()])
        if len(by_name) > 1 and len(rows) < 2:
            counts = ", ".join(
                f"{name!r} in {len(column.rows):,}" for name, column in by_name.items()
            )
            raise TooFewSites(
                "This needs at least 2 rows with a geometry and a value in every column. There "
                f"are values of {counts}, and of all in {len(rows)}. Leave a column out."
            )
        codes = np.broadcast_to(np.int64(0), len(layer.frame)) if groups is None else groups
        derived = {name: column.at(rows).derive(codes[rows]) for name, column in by_name.items()}
        if fitted := [d.analysed for d in derived.values() if d.analysed is not None]:
            is_fitted = np.isfinite(np.array(fitted)).all(axis=0)
            rows, derived = rows[is_fitted], {n: d.take(is_fitted) for n, d in derived.items()}
        classified = {}
        for name, column in by_name.items():
            values, scale = column.at(rows).values, column.scale
            if derived[name].analysed is not None:
                values = pd.Series(derived[name].analysed, name=name)
            parents = [get_column(layer.frame, n).iloc[rows] for n in scale.options.parent_columns]
            variable = replace(Variable.classify(values, scale, parents), rates=derived[name].rates)
            variable.classes.warn_of_doubts(scale)
            classified[name] = variable, values, parents
        variables, columns, lineages = zip(*(classified[name] for name in names), strict=True)
        added = {name: d.columns for name, d in derived.items()}
        as_read = [by_name[name] for name in names]
        return cls(rows, variables, added, as_read, list(columns), list(lineages))

    def imprints(self, groups: Ints) -> list[Imprint | None]:
        """For each column. Only tests need them, and they cost more than the fit."""
        return [column.imprint(self.rows, groups) for column in self._as_read]

    def with_fits(self, groups: Ints) -> "Sites":
        """With the fitted values of each column that has a strong `Imprint` in any group."""
        variables = list(self.variables)
        for place, imprint in enumerate(self.imprints(groups)):
            if imprint and imprint.strength.max() > MOST_IMPRINT:
                variables[place] = replace(variables[place], fitted=imprint.fitted)
        return replace(self, variables=tuple(variables))

    def share_classes(self, asked: bool | None, has_groups: bool) -> bool:
        """Unless the user says otherwise, each group has its own ranks, and shares all else."""
        if asked is not None:
            return flag("share_classes", asked) or not has_groups
        scale = self.variables[0].scale
        return not (has_groups and scale.slides and scale.binning == "ranks")

    def among(self, members: Ints, share_classes: bool) -> list[Variable]:
        """The values of some of the sites, in the classes of all or else in their own."""
        if share_classes:
            return [variable.take(members) for variable in self.variables]
        variables = []
        for column, whole, parents in zip(
            self._columns, self.variables, self._parents, strict=True
        ):
            above = [parent.iloc[members] for parent in parents]
            variable = Variable.classify(column.iloc[members], whole.scale, above)
            variables.append(variable.derived_as(whole, members))
        return variables

    @property
    def variable(self) -> Variable:
        """The only one."""
        (variable,) = self.variables
        return variable


def _common(some: Ints, others: Ints) -> Ints:
    return some if np.array_equal(some, others) else np.intersect1d(some, others, True)


def _read(layer: Layer, name: Hashable, options: ScaleOptions, groups: Ints | None) -> _Column:
    usable = None if groups is None else groups >= 0
    if options.population is None:
        column = _Column(*layer.values(name, options, usable))
    else:
        column = _events(layer, name, options, usable)
    return _with_covariates(layer, column) if options.covariates else column


def _with_covariates(layer: Layer, column: _Column) -> _Column:
    """The column at the rows that have every covariate."""
    scale, name = column.scale, column.scale.column
    if scale.name != "continuous":
        raise GeoElsaError(
            f"Column {name!r} is {scale.name}, and classes have no residuals on covariates. Leave "
            "covariates out, or analyse a column of numbers."
        )
    if name in scale.options.covariates:
        raise GeoElsaError(f"Column {name!r} is among its own covariates. Take it out of them.")
    numbers = Distribution.of(column.values.to_numpy())
    warn_of_codes(scale, numbers.total(count_code_like), len(column.rows))
    covariates = Covariates.read(layer.frame, scale.options.covariates)
    covariates.warn_of_gaps(column.rows)
    options = replace(scale.options, scale="continuous")
    scale = Scale(name, scale.name, options, np.dtype(float), tuple(covariates.classes))
    complete = column.at(column.rows[covariates.complete[column.rows]])
    require_sites(scale, len(complete.rows))
    return complete._replace(scale=scale, covariates=covariates)


def _events(layer: Layer, name: Hashable, options: ScaleOptions, usable: Bools | None) -> _Column:
    """A column of counts at the rows that have a population."""
    if (population := options.population) == name:
        raise GeoElsaError(
            f"Column {name!r} is its own population, so every rate would be 1. Name the events as "
            "the column, and those at risk as population=."
        )
    events, people = (
        _Column(*layer.values(count, _AMOUNTS, usable)) for count in (name, population)
    )
    rows = _common(events.rows, people.rows)
    events, sizes = events.at(rows), people.at(rows).values.to_numpy()
    scale = Scale(name, "continuous", replace(options, scale="continuous"), np.dtype(float))
    has_people = populated(events.values.to_numpy(), sizes, name, population)
    return _Column(rows, events.values, scale, sizes).at(rows[has_people])
