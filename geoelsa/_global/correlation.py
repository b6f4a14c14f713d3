"""``correlation``: how two columns go together, with a p that allows for autocorrelation."""

import zlib
from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core import parallel
from .._core.arrays import Floats, Ints, ratio, slices
from .._core.errors import GeoElsaError, counted, warn
from .._frames.groups import Groups
from .._frames.layer import Layer, Names, get_column
from .._frames.record import Call, NeighborRule, Record, Subject, jsonable
from .._frames.sample import sample_of
from .._frames.sites import Sites
from .._inference.redraws import Redraws
from .._neighbors.blocks import MAX_STREAMED_PAIRS, Neighbors
from .._neighbors.geometry import Points
from .._neighbors.islands import Islands
from .._neighbors.options import Neighborhood
from .._neighbors.search import find_neighbors
from .._variables.distribution import Distribution, standardize
from .._variables.per_column import ColumnOptions
from .._variables.variable import Variable, require_sites
from .effective_size import PAIR_BUDGET, effective_sizes

_ROWS = pd.Index(["pearson", "spearman", "bimoran", "lee"], name="statistic")
_COLUMNS = ["value", "n_effective", "p", "p_naive"]
_DRAWS_FOR_A_MEAN = 100


class _Outcome(NamedTuple):
    table: pd.DataFrame
    islands: Islands


def correlation(
    layer: Layer,
    a: Hashable,
    b: Hashable,
    *,
    neighborhood: Neighborhood,
    options: ColumnOptions,
    by: Names,
) -> pd.DataFrame:
    """Four rows for each group."""
    groups, budget = Groups(layer, by), neighborhood.max_pairs or PAIR_BUDGET
    dtypes = {name: get_column(layer.frame, name).dtype for name in (a, b)}
    sites = Sites.joint(layer, [a, b], options.deal(dtypes, joint=True), groups.codes)
    for scale in (variable.scale for variable in sites.variables):
        if not scale.has_numbers:
            raise GeoElsaError(
                f"Column {scale.column!r} is nominal, and a correlation needs numbers or ranks. "
                'Choose another, or give its classes an order with scale="ordinal".'
            )
    resolved = layer.resolve(
        replace(neighborhood, max_pairs=budget if budget > MAX_STREAMED_PAIRS else None), sites.rows
    )
    groups.check_repeats(sites.rows, [a, b])

    def analyse(members: Ints) -> _Outcome:
        require_sites(sites.variables[0].scale, len(members), 4)
        geometry, among = layer.geometry(sites.rows[members]), resolved.among(sites.rows[members])
        first, second = (_scores(v.take(members), geometry.points) for v in sites.variables)
        z = np.array([first[0], second[0]])
        lags, sizes = _lags(search := find_neighbors(geometry, among), z)
        table = pd.DataFrame(np.nan, _ROWS, _COLUMNS)
        if np.isfinite(z).all():
            r = np.clip((first * second).mean(axis=1), -1, 1)
            worth = effective_sizes(geometry.points, first, second, budget)
            table.iloc[:2] = np.c_[r, worth, _p(r, worth), _p(r, len(members))]
            products = np.array([z[0] * lags[1], lags[0] * lags[1]])[:, sizes > 0]
            table.iloc[2:, 0] = ratio(products.sum(axis=1), products.shape[1])
        return _Outcome(table, Islands.find(sizes, geometry, among, search))

    by_group = groups.each(sites.rows, analyse)
    done = [result for result in by_group if result is not None]
    Islands.warn([result.islands for result in done], resolved.options, layer.space)
    if constant := sum(result.table["value"].isna().all() for result in done):
        where = f" in {counted(constant, 'group')}" * bool(groups.names)
        warn(f"Column {a!r} or {b!r} is constant{where}, so the correlation is NaN.")
    table = groups.stack(
        [done[0].table * np.nan if result is None else result.table for result in by_group]
    )
    call = Call(
        tuple(Subject.of(variable.scale, None).unbinned() for variable in sites.variables),
        NeighborRule.of(resolved.options),
        tuple(map(jsonable, groups.names)),
        sites=len(sites.rows),
        sample=sample_of(
            layer,
            groups.analysed(sites.rows),
            [variable.scale for variable in sites.variables],
            groups.names,
            Islands.all_sizes(result.islands for result in done),
        ),
    )
    Record(call).put_on(table)
    return table


def _scores(variable: Variable, points: Points) -> Floats:
    """Standard scores of the values, and of their ranks."""
    from scipy.stats import rankdata

    values = variable.numbers
    ranks = rankdata(values) - (_expected_ranks(variable, points) if variable.rates else 0)
    return np.array([standardize(values), standardize(ranks)])


def _expected_ranks(variable: Variable, points: Points) -> Floats:
    """Of rates. Those of rare events follow the population, which two columns have in common."""
    redraws, values = Redraws([variable], points.x, points.y), variable.numbers
    ranks, expected = Distribution.of(values).mean_ranks(are_exact=True), np.empty(len(values))
    # Two columns must not share the luck of their draws.
    generator = np.random.default_rng(zlib.crc32(values[redraws.order].tobytes()))
    for run in slices(len(values), 1 << 12):
        (drawn,) = redraws.draw(redraws.order[run], _DRAWS_FOR_A_MEAN, generator)
        expected[redraws.order[run]] = (
            ranks.of(drawn.numbers).reshape(_DRAWS_FOR_A_MEAN, -1).mean(0)
        )
    return expected


def _lags(neighbors: Neighbors, z: Floats) -> tuple[Floats, Ints]:
    """The mean of each site's neighbours in each row of ``z``, and their number."""
    lags, sizes = np.empty_like(z), np.empty(neighbors.size, np.int64)

    def visit(piece: int) -> None:
        for block in neighbors.blocks(piece):
            weights = block.weights if len(block.weights) else np.ones(len(block.others))
            sums = np.array([block.add_up(weights * row[block.others]) for row in z])
            lags[:, block.sites] = ratio(sums, block.add_up(weights))
            sizes[block.sites] = block.sizes

    parallel.run(visit, neighbors.pieces, "Neighbours")
    return lags, sizes


def _p(r: Floats, size: Floats | float) -> Floats:
    """Of the F test, which is 1 where there are no degrees of freedom left."""
    from scipy.special import betainc

    freedom = np.asarray(size - 2.0)
    return np.where(freedom > 0, betainc(np.maximum(freedom, 1e-9) / 2, 0.5, 1 - r * r), 1.0)
