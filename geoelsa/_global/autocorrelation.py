"""``autocorrelation`` on a frame."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._core.arguments import warn_unused
from .._core.arrays import Array, Ints
from .._core.checks import flag, one_of
from .._core.errors import GeoElsaError, counted, warn
from .._frames.covariates import Covariates, left_by
from .._frames.groups import Groups
from .._frames.layer import Layer, Names, as_list, choose_column, column_names
from .._frames.record import Call, NeighborRule, Record, Subject, jsonable
from .._frames.sample import sample_of
from .._frames.sites import Sites
from .._frames.weights import matrix_among
from .._inference.options import Inference
from .._neighbors.blocks import Matrix
from .._neighbors.geometry import Points
from .._neighbors.islands import Islands
from .._neighbors.options import Neighborhood
from .._variables.distribution import standardize
from .._variables.options import ScaleOptions
from .._variables.scales import Scale
from .._variables.variable import Variable, require_sites
from . import joins, moran_geary
from .moran_geary import WeightSums, row_standardized
from .permutation import (
    PermutationTest,
    as_recorded,
    may_stop_early,
    require_joins,
    warn_of_unused_draws,
    z_and_p,
)
from .symbolic import NEAREST, symbolic_entropy

_VALUES = ["value", "expected", "var_normal", "var_random"]
_TOO_FAR_FROM_NORMAL = 1.3  # a variance so many times too small takes a level of 5% past 8%
_OF_NUMBERS = ("moran", "geary")
_USUAL_OF_CLASSES = {"continuous": [], "ordinal": ["rank"], "nominal": ["ncp"]}
_STATISTICS = (*_OF_NUMBERS, "rank", "ncp", "symbolic")

Rows = dict[str, dict[str, float]]


@dataclass(frozen=True)
class _Map:
    """The sites of one group."""

    variable: Variable
    weights: Matrix
    points: Points
    inference: Inference

    def test(self, values: Array) -> PermutationTest:
        return PermutationTest(values, self.points, self.inference)


def autocorrelation(
    layer: Layer,
    column: Hashable | None,
    *,
    statistics: str | Sequence[str] | None,
    standardized: bool,
    regressors: Names,
    neighborhood: Neighborhood,
    options: ScaleOptions,
    inference: Inference,
    by: Names,
) -> pd.DataFrame:
    """A row for each statistic in each group: by default, those that suit the column's scale."""
    by_row = flag("standardize", standardized)
    options = options.with_fixed_bins("autocorrelation")
    groups, names = Groups(layer, by), column_names(layer.frame, regressors)
    column = choose_column(layer.frame, column, [*groups.names, *names, *options.other_columns])
    covariates = Covariates.read(layer.frame, names)
    usable = np.where(covariates.complete, groups.codes, -1)
    sites = Sites.of(layer, column, options, usable)
    scale = sites.variable.scale
    wanted = _choose(statistics, scale, bool(names))
    if "symbolic" not in wanted:  # which breaks its ties at random
        warn_of_unused_draws(inference)
    if not set(wanted) & set(_OF_NUMBERS):
        warn_unused("only Moran and Geary scale their weights", "standardize")
        if not inference.permutations:
            warn_unused("permutations=0 leaves these statistics without a test", "alternative")
    if not (
        (groups.names and inference.permutations) or may_stop_early(inference, len(sites.rows))
    ):
        warn_unused("the table has each p, and nothing is judged by it", "alpha")
    if wanted == ["symbolic"]:
        if (neighborhood.given or neighborhood.tolerance) and neighborhood.k != NEAREST:
            warn("Symbolic entropy always takes the four nearest. Leave the neighbourhood out.")
        neighborhood = Neighborhood(k=NEAREST)
    resolved = layer.resolve(neighborhood, sites.rows)
    groups.check_repeats(sites.rows, [column, *names])

    def analyse(members: Ints) -> tuple[pd.DataFrame, Islands]:
        require_sites(scale, len(members), NEAREST + 1 if "symbolic" in wanted else 2)
        rows = sites.rows[members]
        weights, islands = matrix_among(layer, rows, resolved)
        require_joins(weights)
        points = layer.geometry(rows).points
        one = _Map(sites.variable.take(members), weights, points, inference)
        if names:
            return _table(_of_residuals(one, covariates.basis(rows), by_row)), islands
        by_statistic = _of_numbers(one, by_row) if set(wanted) & set(_OF_NUMBERS) else {}
        return _table(
            {name: by_statistic.get(name) or _of_classes(one, name) for name in wanted}
        ), islands

    by_group = groups.each(sites.rows, analyse)
    done = [result for result in by_group if result is not None]
    Islands.warn([islands for _, islands in done], resolved.options, layer.space)
    if constant := sum(table["value"].isna().any() for table, _ in done):
        where = f" in {counted(constant, 'group')}" if groups.names else ""
        given = " given its covariates" if names else ""
        warn(f"Column {column!r} is constant{given}{where}, so its autocorrelation is NaN.")
    table = groups.stack(
        [done[0][0] * np.nan if result is None else result[0] for result in by_group]
    )
    draws, table = int(table["draws"].max()), _with_scores(table, inference)
    subject = Subject.of(scale, sites.variable.classes)
    subject = subject.unbinned() if set(wanted) <= set(_OF_NUMBERS) else subject
    terms = list(map(jsonable, covariates.classes)) if names else None
    call = Call(
        (replace(subject, covariates=list(map(jsonable, names)), class_terms=terms),),
        NeighborRule.of(resolved.options),
        tuple(map(jsonable, groups.names)),
        as_recorded(inference, draws),
        standardize=by_row and bool(set(wanted) & set(_OF_NUMBERS)),
        sites=len(sites.rows),
        sample=sample_of(
            layer,
            groups.analysed(sites.rows),
            [replace(scale, options=replace(scale.options, covariates=tuple(names)))],
            groups.names,
            Islands.all_sizes(islands for _, islands in done),
        ),
    )
    Record(call).put_on(table)
    return table


def _choose(given: str | Sequence[str] | None, scale: Scale, of_residuals: bool) -> list[str]:
    """The rows that are asked for, if they suit the column."""
    name = scale.column
    if of_residuals and not scale.has_numbers:
        raise GeoElsaError(f"Column {name!r} is nominal, so it has no residuals on covariates.")
    usual = [*(_OF_NUMBERS if scale.has_numbers else ()), *_USUAL_OF_CLASSES[scale.name]]
    typed = (["moran"] if of_residuals else usual) if given is None else as_list(given)
    wanted = list(dict.fromkeys(one_of("statistic", name, _STATISTICS) for name in typed))
    if not wanted:
        raise GeoElsaError("statistics is empty. Name some, or leave it out for the usual.")
    if of_residuals and wanted != ["moran"]:
        raise GeoElsaError("With covariates there is only moran. Leave statistics out.")
    if not scale.has_numbers and (unfit := set(wanted) & {*_OF_NUMBERS, "rank"}):
        raise GeoElsaError(
            f"Column {name!r} is nominal, and {min(unfit)} needs numbers or ranks. Ask for "
            '"ncp" or "symbolic", or give the classes an order with scale="ordinal".'
        )
    if (
        scale.name == "continuous"
        and scale.options.asks_for_bins
        and set(wanted) <= set(_OF_NUMBERS)
    ):
        raise GeoElsaError(
            "Moran and Geary take the numbers themselves, so leave the bins out, or pass scale="
            '"ordinal" for their ranks.'
        )
    return wanted


def _table(rows: Rows) -> pd.DataFrame:
    table = pd.DataFrame.from_dict(rows, "index").reindex(
        columns=[*_VALUES, "p_permutation", "draws"]
    )
    # Given a class, pandas switches user warnings off meanwhile, which is unsafe on threads.
    return table.astype(np.dtype(float)).rename_axis("statistic")


def _of_numbers(one: _Map, by_row: bool) -> Rows:
    weights = row_standardized(one.weights) if by_row else one.weights
    sums, z = WeightSums.of(weights), standardize(one.variable.numbers)
    test = one.test(z)
    values, p, draws = test.run(moran_geary.moran_and_geary(sums, test.order), weights)
    moments = moran_geary.moran_moments(z, sums), moran_geary.geary_moments(z, sums)
    return {
        name: {"value": values[i], **moments[i], "p_permutation": p[i], "draws": draws}
        for i, name in enumerate(_OF_NUMBERS)
    }


def _of_classes(one: _Map, name: str) -> dict[str, float]:
    counts, test = one.variable.class_counts(), one.test(one.variable.codes.astype(np.uint16))
    if name == "symbolic":
        entropy = symbolic_entropy(one.points.take(test.order), one.inference.seed)
        tested, expected = test.run_on_maps(entropy), np.nan
    else:
        statistic, expected = joins.ncp(counts), 0.0
        if name == "rank":
            statistic, expected = joins.mean_rank_difference, joins.expected_rank_difference(counts)
        tested = test.run(statistic, one.weights.astype(bool).astype(float))
    (value,), (p,), draws = tested
    return {"value": value, "expected": expected, "p_permutation": p, "draws": draws}


def _of_residuals(one: _Map, basis: Matrix, by_row: bool) -> Rows:
    require_sites(one.variable.scale, basis.shape[0], least=basis.shape[1] + 2)
    weights = row_standardized(one.weights) if by_row else one.weights
    sums = WeightSums.of(weights)
    left = left_by(basis, standardize(one.variable.numbers))
    if np.abs(left).max() < 1e-10:  # a perfect fit leaves only rounding
        left[:] = np.nan
    test = one.test(left)
    (value,), (p,), draws = test.run(moran_geary.residual_moran(sums, basis[test.order]), weights)
    moments = moran_geary.residual_moments(weights, sums, basis)
    return {"moran": {"value": value, **moments, "p_permutation": p, "draws": draws}}


def _with_scores(table: pd.DataFrame, inference: Inference) -> pd.DataFrame:
    result = table[_VALUES].copy()
    for null in ("normal", "random"):
        result[f"z_{null}"], result[f"p_{null}"] = z_and_p(
            table["value"], table["expected"], table[f"var_{null}"], inference
        )
    result["p_normal"] = result["p_normal"].mask(
        table["var_random"] > _TOO_FAR_FROM_NORMAL * table["var_normal"]
    )
    if inference.permutations:
        result["p_permutation"] = table["p_permutation"].to_numpy()
    return result
