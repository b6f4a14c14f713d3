"""``correlation``: how two columns go together, with a p that allows for autocorrelation."""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core import parallel
from .._core.arrays import Floats, Ints, ratio
from .._core.errors import GeoElsaError, counted, warn
from .._frames.groups import Groups
from .._frames.layer import Layer, Names, get_column
from .._frames.record import Call, NeighborRule, Record, Subject, jsonable
from .._frames.sample import sample_of
from .._frames.sites import Sites
from .._neighbors.blocks import MAX_STREAMED_PAIRS, Neighbors
from .._neighbors.islands import Islands
from .._neighbors.options import Neighborhood
from .._neighbors.search import find_neighbors
from .._variables.distribution import standardize
from .._variables.per_column import ColumnOptions
from .._variables.variable import require_sites
from .effective_size import PAIR_BUDGET, effective_sizes

_ROWS = pd.Index(["pearson", "spearman", "bimoran", "lee"], name="statistic")
_COLUMNS = ["value", "n_effective", "p", "p_naive"]
_TOLERATED_EXCESS = 1.5  # of the effective size over what finer classes of distance give


class _Outcome(NamedTuple):
    table: pd.DataFrame
    islands: Islands
    doubt: tuple[float, float] | None  # a smaller effective size, and its p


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
    sites = Sites.joint(layer, [a, b], options.deal(dtypes, joint=True), groups.codes, "order")
    for scale in (variable.scale for variable in sites.variables):
        if not scale.has_numbers:
            raise GeoElsaError(
                f"Column {scale.column!r} is nominal, and a correlation needs numbers or ranks. "
                'Choose another, or give its classes an order with scale="ordinal".'
            )
    resolved = layer.resolve(
        replace(neighborhood, max_pairs=budget if budget > MAX_STREAMED_PAIRS else None), sites.rows
    )
    groups.warn_if_places_repeat(sites.rows)

    def analyse(members: Ints) -> _Outcome:
        require_sites(sites.variables[0].scale, len(members), 4)
        geometry, among = layer.geometry(sites.rows[members]), resolved.among(sites.rows[members])
        first, second = (_scores(variable.take(members).numbers) for variable in sites.variables)
        z = np.array([first[0], second[0]])
        lags, sizes = _lags(search := find_neighbors(geometry, among), z)
        table, doubt = pd.DataFrame(np.nan, _ROWS, _COLUMNS), None
        if np.isfinite(z).all():
            r = np.clip((first * second).mean(axis=1), -1, 1)
            usual, finer = effective_sizes(geometry.points, first, second, budget)
            table.iloc[:2] = np.c_[r, usual, _p(r, usual), _p(r, len(members))]
            products = np.array([z[0] * lags[1], lags[0] * lags[1]])[:, sizes > 0]
            table.iloc[2:, 0] = ratio(products.sum(axis=1), products.shape[1])
            least = min(finer[0], _size_by_neighbors(z, lags, sizes))
            if usual[0] > _TOLERATED_EXCESS * least and table["p"].min() <= 0.05:
                doubt = least, float(_p(r[0], least))
        return _Outcome(table, Islands.find(sizes, geometry, among, search), doubt)

    by_group = groups.each(sites.rows, analyse)
    done = [result for result in by_group if result is not None]
    Islands.warn([result.islands for result in done], resolved.options, layer.space)
    _warn(done, a, b, bool(groups.names))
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


def _scores(values: Floats) -> Floats:
    """Standard scores of the values, and of their ranks."""
    from scipy.stats import rankdata

    return np.array([standardize(values), standardize(rankdata(values))])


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


def _size_by_neighbors(z: Floats, lags: Floats, sizes: Ints) -> float:
    """The effective size if only neighbours were alike. It sees what no class of distance does."""
    a, b = ratio(np.nansum(z * lags * sizes, axis=1), sizes.sum())
    return 1 + len(sizes) / (1 + sizes.mean() * np.fmax(a * b, 0))


def _p(r: Floats, size: Floats | float) -> Floats:
    """Of the F test, which is 1 where there are no degrees of freedom left."""
    from scipy.special import betainc

    freedom = np.asarray(size - 2.0)
    return np.where(freedom > 0, betainc(np.maximum(freedom, 1e-9) / 2, 0.5, 1 - r * r), 1.0)


def _warn(outcomes: list[_Outcome], a: Hashable, b: Hashable, is_grouped: bool) -> None:
    def where(count: int) -> str:
        return f" in {counted(count, 'group')}" if is_grouped else ""

    if constant := sum(outcome.table["value"].isna().all() for outcome in outcomes):
        warn(f"Column {a!r} or {b!r} is constant{where(constant)}, so the correlation is NaN.")
    if doubts := [outcome.doubt for outcome in outcomes if outcome.doubt]:
        size, p = max(doubts, key=lambda doubt: doubt[1])
        warn(
            f"Both maps are alike mostly over shorter distances than this test tells apart"
            f"{where(len(doubts))}, so its p is too small. Finer classes of distance give "
            f"Pearson's r an n_effective of {size:,.0f} and p = {p:.2g}: report those too."
        )
