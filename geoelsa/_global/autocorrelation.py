"""``autocorrelation`` on a frame."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Array, Bools, Floats, Ints
from .._core.checks import flag
from .._core.errors import GeoElsaError, counted, warn
from .._core.workers import Workers
from .._frames.groups import Groups
from .._frames.layer import Layer, Names, choose_column, column_names, get_column
from .._frames.results import call_record, describe_variable
from .._frames.weights import matrix_among
from .._inference.options import Inference
from .._neighbors.blocks import Matrix
from .._neighbors.geometry import Points
from .._neighbors.islands import Islands
from .._neighbors.options import Neighborhood
from .._variables.distribution import standardize
from .._variables.options import ScaleOptions
from .._variables.scales import clean, decide_scale, with_telling_dtype
from .._variables.variable import Variable, require_sites
from . import joins, moran_geary
from .moran_geary import WeightSums, row_standardized
from .permutation import PermutationTest, require_joins, z_and_p

_VALUES = ["value", "expected", "var_normal", "var_random"]


Rows = dict[str, dict[str, float]]


@dataclass(frozen=True)
class _Map:
    """The sites of one group."""

    variable: Variable
    weights: Matrix
    points: Points
    inference: Inference
    workers: Workers

    def test(self, values: Array) -> PermutationTest:
        return PermutationTest(values, self.points, self.inference, self.workers)


def autocorrelation(
    layer: Layer,
    column: Hashable | None,
    *,
    standardized: bool,
    regressors: Names,
    neighborhood: Neighborhood,
    options: ScaleOptions,
    inference: Inference,
    by: Names,
) -> pd.DataFrame:
    """A row for each statistic that suits the column's scale, in each group."""
    by_row = flag("standardize", standardized)
    groups, names = Groups(layer, by), column_names(layer.frame, regressors)
    column = choose_column(layer.frame, column, [*groups.names, *names])
    covariates, complete = _covariates(layer.frame, names)
    sites = layer.sites(column, options, complete & groups.usable)
    scale = sites.variable.scale
    if names and not scale.has_numbers:
        raise GeoElsaError(f"Column {column!r} is nominal, so it has no residuals on covariates.")
    resolved = layer.resolve(neighborhood, sites.rows)
    groups.warn_if_places_repeat(sites.rows)

    def analyse(members: Ints, workers: Workers) -> tuple[pd.DataFrame, Islands]:
        require_sites(scale, len(members))
        rows = sites.rows[members]
        weights, islands = matrix_among(layer, rows, resolved, workers)
        require_joins(weights)
        points = layer.geometry(rows).points
        one = _Map(sites.variable.take(members), weights, points, inference, workers)
        if names:
            return _table(_of_residuals(one, covariates[rows], by_row)), islands
        return _table(_of_numbers(one, by_row) | _of_classes(one)), islands

    found = groups.each(sites.rows, analyse)
    done = [each for each in found if each is not None]
    Islands.warn([islands for _, islands in done], resolved.options, layer.space)
    if constant := sum(table["value"].isna().any() for table, _ in done):
        where = f" in {counted(constant, 'group')}" if groups.names else ""
        given = " given its covariates" if names else ""
        warn(f"Column {column!r} is constant{given}{where}, so its autocorrelation is NaN.")
    table = groups.stack([done[0][0] * np.nan if each is None else each[0] for each in found])
    draws, table = int(table["draws"].max()), _with_scores(table, inference)
    described = describe_variable(scale, sites.variable.classes)
    table.attrs["geoelsa"] = call_record(
        described, resolved.options, inference, draws, groups.names
    )
    return table


def _covariates(frame: pd.DataFrame, names: list[Any]) -> tuple[Floats, Bools]:
    """A column for each number and each class, and the rows that have them all."""
    columns, complete = [np.empty((len(frame), 0))], np.ones(len(frame), bool)
    for name in names:
        column = with_telling_dtype(get_column(frame, name))
        is_classes = isinstance(column.dtype, pd.CategoricalDtype)
        if (
            not is_classes
            and not pd.api.types.is_numeric_dtype(column)
            and column.dtype.kind not in "mM"
        ):
            raise GeoElsaError(
                f"Covariate {name!r} is not numeric. Convert it with pandas.to_numeric, or with "
                '.astype("category") to give each class a mean of its own.'
            )
        scale = decide_scale(name, column.dtype, ScaleOptions())
        column, present, oddities = clean(column, scale)
        oddities.warn(scale)
        numbers = pd.get_dummies(column) if is_classes else column.to_frame()
        columns.append(numbers.to_numpy(float, na_value=np.nan))
        complete &= present
    return np.hstack(columns), complete


def _table(rows: Rows) -> pd.DataFrame:
    table = pd.DataFrame.from_dict(rows, "index").reindex(
        columns=[*_VALUES, "p_permutation", "draws"]
    )
    return table.astype(float).rename_axis("statistic")


def _of_numbers(one: _Map, by_row: bool) -> Rows:
    if not one.variable.scale.has_numbers:
        return {}
    weights = row_standardized(one.weights) if by_row else one.weights
    sums, z = WeightSums.of(weights), standardize(one.variable.numbers)
    test = one.test(z)
    values, p, draws = test.run(moran_geary.moran_and_geary(sums, test.order), weights)
    moments = moran_geary.moran_moments(z, sums), moran_geary.geary_moments(z, sums)
    return {
        name: {"value": values[i], **moments[i], "p_permutation": p[i], "draws": draws}
        for i, name in enumerate(["moran", "geary"])
    }


def _of_classes(one: _Map) -> Rows:
    scale, counts = one.variable.scale.name, one.variable.class_counts()
    if scale == "continuous":
        return {}
    name, statistic, expected = "ncp", joins.ncp(counts), 0.0
    if scale == "ordinal":
        name, statistic = "rank", joins.mean_rank_difference
        expected = joins.expected_rank_difference(counts)
    test = one.test(one.variable.codes.astype(np.uint16))
    (value,), (p,), draws = test.run(statistic, one.weights.astype(bool).astype(float))
    return {name: {"value": value, "expected": expected, "p_permutation": p, "draws": draws}}


def _of_residuals(one: _Map, covariates: Floats, by_row: bool) -> Rows:
    basis = moran_geary.design_basis(covariates)
    require_sites(one.variable.scale, len(basis), least=basis.shape[1] + 2)
    weights = row_standardized(one.weights) if by_row else one.weights
    sums = WeightSums.of(weights)
    left = moran_geary.residuals(standardize(one.variable.numbers), basis)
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
    if inference.permutations:
        result["p_permutation"] = table["p_permutation"].to_numpy()
    return result
