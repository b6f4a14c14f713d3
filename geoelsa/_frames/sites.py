"""The sites of a frame: the rows that have a geometry and a value in each analysed column."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core.arrays import Floats, Ints
from .._core.errors import GeoElsaError, TooFewSites
from .._core.workers import Workers
from .._results.classes import Reads, warn_if_recorded_otherwise
from .._variables.options import ScaleOptions
from .._variables.rates import Rates, find_rates, populated, warn_of_few_events
from .._variables.scales import Scale
from .._variables.variable import Variable
from .layer import Layer, get_column

_AMOUNTS = ScaleOptions("continuous")


class _Column(NamedTuple):
    """A column at the rows where it has a value."""

    rows: Ints
    values: pd.Series
    scale: Scale
    people: Floats | None = None  # where the values count events

    def at(self, rows: Ints) -> "_Column":
        if len(rows) == len(self.rows):
            return self
        kept = np.searchsorted(self.rows, rows)
        people = None if self.people is None else self.people[kept]
        return _Column(rows, self.values.iloc[kept], self.scale, people)


@dataclass(frozen=True)
class Sites:
    """The rows that take part in an analysis, and each analysed column's classes there."""

    rows: Ints
    variables: tuple[Variable, ...]
    rates: dict[Hashable, Rates]  # of the columns that count events
    _columns: list[pd.Series]
    _parents: list[list[pd.Series]]

    @classmethod
    def of(
        cls,
        layer: Layer,
        name: Hashable,
        options: ScaleOptions,
        groups: Ints | None = None,
        reads: Reads = "unlikeness",
    ) -> "Sites":
        """Of one column."""
        return cls.joint(layer, [name], {name: options}, groups, reads)

    @classmethod
    def joint(
        cls,
        layer: Layer,
        names: Sequence[Hashable],
        options: Mapping[Hashable, ScaleOptions],
        groups: Ints | None = None,
        reads: Reads = "unlikeness",
    ) -> "Sites":
        """``groups`` has a code for each row of the frame, and -1 where it takes no part."""
        found = {name: _read(layer, name, options[name], groups) for name in dict.fromkeys(names)}
        rows = reduce(_common, [each.rows for each in found.values()])
        if len(found) > 1 and len(rows) < 2:
            counts = ", ".join(f"{name!r} in {len(own.rows):,}" for name, own in found.items())
            raise TooFewSites(
                "This needs at least 2 rows with a geometry and a value in every column. There "
                f"are values of {counts}, and of all in {len(rows)}. Leave a column out."
            )
        classified, rates = {}, {}
        for name, column in found.items():
            _, values, scale, people = column.at(rows)
            if people is not None:
                events = values.to_numpy()
                warn_of_few_events(events, people, name)
                codes = np.zeros(len(rows), int) if groups is None else groups[rows]
                rates[name] = find_rates(events, people, codes)
                values = pd.Series(rates[name].rate_z, name=name)
            parents = [get_column(layer.frame, n).iloc[rows] for n in scale.options.parent_columns]
            variable = Variable.classify(values, scale, parents, layer.workers)
            variable.classes.warn_of_doubts(scale)
            warn_if_recorded_otherwise(layer.frame, scale, reads)
            classified[name] = variable, values, parents
        variables, columns, lineages = zip(*(classified[name] for name in names), strict=True)
        return cls(rows, variables, rates, list(columns), list(lineages))

    def among(self, members: Ints, share_classes: bool, workers: Workers) -> list[Variable]:
        """The values of some of the sites, in the classes of all or else in their own."""
        if share_classes:
            return [variable.take(members) for variable in self.variables]
        return [
            Variable.classify(
                column.iloc[members], variable.scale, [p.iloc[members] for p in parents], workers
            )
            for column, variable, parents in zip(
                self._columns, self.variables, self._parents, strict=True
            )
        ]

    @property
    def variable(self) -> Variable:
        """The only one."""
        (variable,) = self.variables
        return variable


def _common(some: Ints, others: Ints) -> Ints:
    return some if np.array_equal(some, others) else np.intersect1d(some, others, True)


def _read(layer: Layer, name: Hashable, options: ScaleOptions, groups: Ints | None) -> _Column:
    usable, population = None if groups is None else groups >= 0, options.population
    if population is None:
        return _Column(*layer.values(name, options, usable))
    if population == name:
        raise GeoElsaError(
            f"Column {name!r} is its own population, so every rate would be 1. Name the events as "
            "the column, and those at risk as population=."
        )
    events, people = (_Column(*layer.values(each, _AMOUNTS, usable)) for each in (name, population))
    rows = _common(events.rows, people.rows)
    events, sizes = events.at(rows), people.at(rows).values.to_numpy()
    scale = Scale(name, "continuous", replace(options, scale="continuous"), np.dtype(float))
    has_people = populated(events.values.to_numpy(), sizes, name, population)
    return _Column(rows, events.values, scale, sizes).at(rows[has_people])
