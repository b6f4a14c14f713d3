"""What a local statistic sees: the map as a whole, and the focal sites with their sums."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from .._core import parallel
from .._core.arrays import Array, Floats, Ints, offsets, search_sorted
from .._core.errors import GeoElsaError
from .._inference.conditional import Comparison, Form, sorted_weights
from .._inference.redraws import Redraws
from .._neighbors.blocks import Matrix
from .._variables.classes import Classes
from .._variables.distribution import Distribution, Moments, find_moments
from .._variables.variable import Variable
from . import gaps


@dataclass(frozen=True)
class Marginal:
    """How a column's values are spread over the whole map, wherever they lie."""

    classes: Classes
    counts: Ints
    is_constant: bool
    moments: Moments | None  # only where a statistic reads numbers

    @classmethod
    def of(cls, variable: Variable, with_moments: bool) -> "Marginal":
        values = variable.codes if variable.measured is None else variable.measured
        moments = None
        if with_moments and variable.scale.has_numbers:
            moments = find_moments(Distribution.of(variable.numbers))
        return cls(variable.classes, variable.class_counts(), values.min() == values.max(), moments)


@dataclass(frozen=True)
class Values:
    """One column at some sites. An array that does not apply to it is empty."""

    marginal: Marginal
    codes: Ints
    x: Floats  # the numbers, where there are moments
    u: Floats  # the positions among sliding bins
    levels: Ints  # see Variable
    scores: Floats | None = None  # unless they follow from ``x`` and the moments

    @classmethod
    def of(cls, variable: Variable, marginal: Marginal) -> "Values":
        x = variable.numbers if marginal.moments else np.empty(0)
        u = np.empty(0) if variable.positions is None else variable.positions
        return cls(marginal, variable.codes, x, u, variable.levels)

    @classmethod
    def join(cls, parts: Sequence["Values"]) -> "Values":
        codes, x, u, levels = map(np.concatenate, zip(*(p._arrays for p in parts), strict=True))
        scores = None if parts[0].scores is None else np.concatenate([p.z for p in parts])
        return cls(parts[0].marginal, codes, x, u, levels, scores)

    @property
    def _arrays(self) -> tuple[Array, ...]:
        return self.codes, self.x, self.u, self.levels

    @cached_property
    def z(self) -> Floats:
        """The standard scores, which take no memory until a statistic reads them."""
        if self.scores is not None:
            return self.scores
        return self.moments.standardize(self.x) if len(self.x) else self.x

    @property
    def moments(self) -> Moments:
        assert self.marginal.moments is not None
        return self.marginal.moments

    @property
    def key(self) -> Array:
        """What tells two values apart, and orders them."""
        return self.x if len(self.x) else self.codes

    def take(self, sites: Ints) -> "Values":
        codes, x, u, levels = (a.take(sites) if len(a) else a for a in self._arrays)
        scores = None if self.scores is None else self.scores[sites]
        return Values(self.marginal, codes, x, u, levels, scores)


Inputs = tuple[Values, ...]  # an entry for each column that a statistic takes


@dataclass(frozen=True)
class Series:
    """What the tests of one period draw: places, each with its readings within the window.

    The period itself comes first, and so do the sites, which are the places that are read in it.
    """

    rows: Inputs
    table: Ints  # of the rows, by place and period
    links: Matrix  # from each site to its neighbours among the places
    is_graded: bool
    drawn: Ints | None = None  # the table of each place as a neighbour, and then of each site

    @property
    def sizes(self) -> Ints:
        """How many neighbouring places each site has."""
        return np.diff(self.links.indptr)

    @cached_property
    def by_region(self) -> list[tuple[Ints, "Series"]]:
        """Sets of sites, each with series to draw that have the same gaps as those around it."""
        table, links, sites = self.table, self.links.sign(), np.arange(len(self.sizes))
        regions = list(gaps.regions(table, links))
        rest = np.setdiff1d(sites, np.concatenate([sites[:0], *regions]))
        by_region = [(rest, np.vstack([table, table[sites]]))] if len(rest) else []
        whole = gaps.filled(table, self.rows[-1].key) if regions else table
        for region in regions:
            neighbors = gaps.with_gaps_of(links[region].indices, table, whole)
            centres = gaps.with_gaps_of(region, table, whole[sites])
            by_region.append((region, np.vstack([neighbors, centres])))
        return [(region, replace(self, drawn=_packed(drawn))) for region, drawn in by_region]

    def by_unit(self, values: Array, filler: float) -> Array:
        """A value of each row, laid out as ``drawn``. A unit with fewer readings is filled up."""
        return _with_filler(values, filler)[self.drawn]

    def comparison(self, factors: Sequence[Floats], row_terms: Floats, places: Ints) -> Comparison:
        """For forms that are 0 at a tie. A site keeps its place's other readings in every draw."""
        assert self.drawn is not None
        row_terms = _with_filler(row_terms, 0)
        terms = np.einsum("prt->pt", row_terms[self.drawn[: len(self.table)]])
        kept = np.einsum("prt->pt", row_terms[self.table[places, 1:]])
        forms = [Form(of_form, -(of_form * kept).sum(axis=1)) for of_form in factors]
        weights = self.links[places] if self.is_graded else None
        return Comparison(forms, terms, places, self.sizes[places], weights)


def _packed(table: Ints) -> Ints:
    """With each place's rows in their order at the front, and no longer than they need."""
    is_gap = table == gaps.NO_ROW
    order = np.argsort(is_gap, axis=1, kind="stable")[:, : (~is_gap).sum(axis=1).max()]
    return np.take_along_axis(table, order, axis=1)


def _with_filler(values: Array, filler: float) -> Array:
    """At the end, where `gaps.NO_ROW` picks it."""
    return np.concatenate([values, np.full_like(values[:1], filler)])


@dataclass(frozen=True)
class WholeMap:
    """All that a site needs to know of the sites that are not its neighbours."""

    marginals: tuple[Marginal, ...]
    pool: Inputs  # the rows that tests draw, in a canonical order; a sample if the map is huge
    series: Series | None = None  # in time, what they draw instead
    redraws: Redraws | None = None  # and where a shuffle will not do
    links: Matrix | None = None  # which those need
    is_tested: bool = True  # unless no null model holds on it

    @classmethod
    def of(cls, variables: Sequence[Variable], draws_rows: bool) -> "WholeMap":
        """Of a map that is all in memory."""
        marginals = [Marginal.of(variable, draws_rows) for variable in variables]
        return cls.with_pool(marginals, variables if draws_rows else [])

    @classmethod
    def with_pool(cls, marginals: Sequence[Marginal], rows: Sequence[Variable]) -> "WholeMap":
        """``rows`` has the pool's values in each column, in any order, or is empty."""
        pool = tuple(map(Values.of, rows, marginals))
        if pool:
            keys = [column.key for column in pool]
            order = np.argsort(keys[0])
            if len(keys) > 1 and not np.diff(keys[0][order]).all():
                order = np.lexsort(keys[::-1])
            pool = tuple(column.take(order) for column in pool)
        return cls(tuple(marginals), pool)

    @property
    def units(self) -> int:
        """How many rows of the pool, or places with their series, the tests draw from."""
        if self.series:
            return len(self.series.table)
        return len(self.pool[0].codes) if self.pool else 0

    def inputs(self, variables: Sequence[Variable]) -> Inputs:
        """The values of some sites, as the statistics read them."""
        return tuple(map(Values.of, variables, self.marginals))


@dataclass(frozen=True)
class Focal:
    """Sites, each with its own values and what was summed over its neighbours."""

    inputs: Inputs
    sizes: Ints  # the numbers of neighbours
    sums: dict[str, Floats]  # for each family of statistics, a row a term and a column a site
    weights: Matrix | None = None  # a row a site; None where every weight is 1
    places: Ints | None = None  # each site's position in the `Series`, or among the `Redraws`

    def __len__(self) -> int:
        return len(self.sizes)

    @classmethod
    def join(cls, parts: Sequence["Focal"]) -> "Focal":
        """The sites of several parts of a map. Only a map in one part has weights or places."""
        if len(parts) == 1:
            return parts[0]
        return cls(
            inputs=tuple(map(Values.join, zip(*(part.inputs for part in parts), strict=True))),
            sizes=np.concatenate([part.sizes for part in parts]),
            sums={name: np.hstack([part.sums[name] for part in parts]) for name in parts[0].sums},
        )

    def take(self, sites: Ints) -> "Focal":
        """Some of the sites, given in rising order."""
        if len(sites) == len(self):
            return self
        return Focal(
            inputs=tuple(column.take(sites) for column in self.inputs),
            sizes=self.sizes[sites],
            sums={family: terms.take(sites, axis=1) for family, terms in self.sums.items()},
            weights=None if self.weights is None else self.weights[sites],
            places=None if self.places is None else self.places[sites],
        )

    def sorted_weights(self, sites: Ints) -> tuple[Ints, Floats]:
        """The `sorted_weights` of some sites."""
        if self.weights is None:
            return offsets(self.sizes[sites]), np.ones(self.sizes[sites].sum())
        return sorted_weights(self.weights[sites])

    def longest_draw(self, pool: Inputs) -> int:
        """How many distinct rows a conditional test draws: a spare replaces the site itself."""
        length = int(self.sizes.max()) + 1
        if length > len(pool[0].codes):  # only where a sample stands in for a map in parts
            raise GeoElsaError(
                f"These tests take fewer than {len(pool[0].codes):,} neighbours here. "
                "Use a smaller distance."
            )
        return length


def ranks_in(pool: Inputs, sites: Inputs) -> Ints:
    """The first row of the pool that equals each site. If a sample lacks it, one past the last."""
    size = len(pool[0].key)
    ranks = parallel.elementwise(partial(search_sorted, pool[0].key), sites[0].key, dtype=np.int32)
    if len(pool) > 1:
        tied = search_sorted(pool[0].key, pool[0].key)
        for column, at_sites in zip(pool[1:], sites[1:], strict=True):
            keys = tied + 1j * column.key  # complex numbers sort as pairs
            tied, ranks = keys.searchsorted(keys), keys.searchsorted(ranks + 1j * at_sites.key)
    for column, at_sites in zip(pool, sites, strict=True):
        ranks[column.key.take(ranks, mode="clip") != at_sites.key] = size
    return ranks
