"""Statistics of the classes at the two ends of each join. Any non-zero weight is one join."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from .._core.arrays import Floats, Ints, ratio
from .._core.errors import GeoElsaError, listed, warn
from .._frames.groups import Groups
from .._frames.layer import Layer, choose_column
from .._frames.results import call_record, describe_variable
from .._frames.weights import neighbor_matrix
from .._inference.options import Inference
from .._neighbors.blocks import Matrix
from .._neighbors.options import Neighborhood
from .._variables.options import ScaleOptions
from .moran_geary import WeightSums
from .permutation import JoinedSites, Statistic, require_joins, z_and_p

_MOST_JOIN_CLASSES = 300


def _ends(weights: Matrix) -> tuple[Ints, Ints]:
    return np.repeat(np.arange(weights.shape[0]), np.diff(weights.indptr)), weights.indices


def mean_rank_difference(weights: Matrix) -> Statistic:
    """The mean difference of ranks over the joins."""
    near, far = _ends(weights)
    return lambda maps: np.array([[np.abs(codes[near] - codes[far]).mean()] for codes in maps])


def expected_rank_difference(counts: Ints) -> float:
    """The same for classes with these counts that are placed at random."""
    size, below = float(counts.sum()), np.cumsum(counts, dtype=float)
    return float(2 * (below * (size - below)).sum() / (size * (size - 1)))


def ncp(weights: Matrix, counts: Ints) -> Statistic:
    """The share of like joins, scaled to −1 for none, 0 for chance and 1 for all."""
    near, far = _ends(weights)
    chance = ((counts / counts.sum()) ** 2).sum()

    def statistic(maps: Ints) -> Floats:
        excess = np.array([[(codes[near] == codes[far]).mean()] for codes in maps]) - chance
        return ratio(excess, np.where(excess >= 0, 1 - chance, chance))

    return statistic


def class_pairs(classes: int) -> tuple[Ints, Ints]:
    """Like pairs first, then each class with those before it."""
    later, earlier = np.tril_indices(classes, -1)
    return np.r_[np.arange(classes), later], np.r_[np.arange(classes), earlier]


def count_joins(weights: Matrix, classes: int) -> Statistic:
    """For each of `class_pairs`, and last for all unlike joins. A one-way join counts half."""
    (near, far), (a, b) = _ends(weights), class_pairs(classes)

    def count(codes: Ints) -> Floats:
        table = np.bincount(codes[near] * classes + codes[far], minlength=classes**2)
        joins = (table[a * classes + b] + (a != b) * table[b * classes + a]) / 2
        return np.append(joins, joins[classes:].sum())

    return lambda maps: np.array([count(codes) for codes in maps])


def join_moments(counts: Ints, sums: WeightSums, resampled: bool) -> tuple[Floats, Floats]:
    """Means and variances, in the order of `count_joins`.

    They follow from the chances that one join, two joins with a common site, and two separate
    joins are of the kind counted. Sites are drawn with replacement if ``resampled``.
    """

    def ways(count: Floats, draws: int) -> Floats:
        return np.prod([count - step * (not resampled) for step in range(draws)], axis=0)

    n, size = counts.astype(float), np.array(float(counts.sum()))
    a, b = (n[side[len(n) :]] for side in class_pairs(len(n)))
    like = np.array([ways(n, 2), ways(n, 3), ways(n, 4)])
    unlike = np.array([2 * a * b, ways(a, 2) * b + a * ways(b, 2), 4 * ways(a, 2) * ways(b, 2)])
    # All like joins together, which vary exactly as all unlike ones do.
    every_like = like.sum(axis=1) + np.array([0, 0, like[0].sum() ** 2 - (like[0] ** 2).sum()])
    totals = np.array([[ways(size, draws)] for draws in (2, 3, 4)])
    one, shared, separate = np.nan_to_num(ratio(np.c_[like, unlike, every_like], totals))

    s0, s1, s2, _ = sums
    mean = s0 * one / 2
    variance = (s1 * one + (s2 - 2 * s1) * shared + (s0**2 + s1 - s2) * separate) / 4 - mean**2
    variance[variance < 1e-14 * mean**2] = 0
    mean[-1] = s0 / 2 - mean[-1]
    return mean, variance


def join_counts(
    layer: Layer,
    column: Hashable | None,
    *,
    neighborhood: Neighborhood,
    options: ScaleOptions,
    inference: Inference,
) -> pd.DataFrame:
    """A row for each pair of classes, and one for all unlike joins."""
    sites = layer.sites(choose_column(layer.frame, column), options)
    variable, labels = sites.variable, sites.variable.classes.labels
    if len(labels) > _MOST_JOIN_CLASSES:
        raise GeoElsaError(
            f"Column {variable.scale.column!r} has {len(labels):,} classes ({listed(labels, 3)}), "
            f"and a row for each pair of them is useful up to {_MOST_JOIN_CLASSES}. Merge classes, "
            "or use autocorrelation for one number."
        )
    resolved = layer.resolve(neighborhood, sites.rows)
    Groups(layer, None).suggest_if_places_repeat(sites.rows)
    weights = neighbor_matrix(layer, sites.rows, resolved).astype(bool).astype(float)
    require_joins(weights)
    if np.count_nonzero(variable.classes.counts) == 1:
        warn(f"Column {variable.scale.column!r} is constant, so its join counts cannot vary.")
    one = JoinedSites(
        variable, weights, layer.geometry(sites.rows).points, inference, layer.workers
    )
    counts, p = one.test(count_joins(weights, len(labels)), variable.codes)

    pairs = [f"{labels[a]}:{labels[b]}" for a, b in zip(*class_pairs(len(labels)), strict=True)]
    table = pd.DataFrame({"joins": counts}, pd.Index([*pairs, "Jtot"], name="pair"))
    sums = WeightSums.of(weights)
    for resampled, end, variance in (
        (False, "", "var_random"),
        (True, "_resample", "var_resample"),
    ):
        moments = join_moments(variable.classes.counts, sums, resampled)
        table[f"expected{end}"], table[variance] = moments
        table[f"z{end}"], table[f"p{end}"] = z_and_p(counts, *moments, inference)
    if inference.permutations:
        table["p_permutation"] = p
    described = describe_variable(variable.scale, variable.classes)
    table.attrs["geoelsa"] = call_record(described, resolved.options, inference)
    return table
