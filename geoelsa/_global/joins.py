"""Statistics of the classes at the two ends of each join. Any non-zero weight is one join."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from .._core.arrays import Floats, Ints, ratio, slices
from .._core.errors import GeoElsaError, listed, warn
from .._core.kernels import kernel
from .._frames.groups import Groups
from .._frames.layer import Layer, choose_column
from .._frames.record import Call, NeighborRule, Record, Subject
from .._frames.sample import sample_of
from .._frames.sites import Sites
from .._frames.weights import neighbor_matrix
from .._inference.options import Inference
from .._neighbors.options import Neighborhood
from .._variables.options import MAX_CLASSES, ScaleOptions
from .moran_geary import WeightSums
from .permutation import (
    MAPS_PER_PASS,
    JoinList,
    PermutationTest,
    Statistic,
    as_recorded,
    four_from,
    require_joins,
    warn_of_unused_draws,
    z_and_p,
)

_MOST_JOIN_CLASSES = 300


def mean_rank_difference(joins: JoinList, maps: Ints) -> Floats:
    """The mean difference of ranks over the joins."""
    return _mean_gaps(joins, maps, MAX_CLASSES)[:, None]


@kernel
def _mean_gaps(joins: JoinList, maps: Ints, most: int) -> Floats:
    """For each map, the mean difference of the codes at a join's ends, capped at ``most``."""
    near, far, directions = joins.near, joins.far, joins.weights.astype(np.int32)
    means, count = np.empty(len(maps)), directions.sum()
    for row in range(len(maps)):
        codes, total = maps[row], 0
        for join in range(len(near)):
            gap = np.int32(codes[near[join]]) - np.int32(codes[far[join]])
            total += directions[join] * min(abs(gap), most)
        means[row] = total / count
    return means


def expected_rank_difference(counts: Ints) -> float:
    """The same for classes with these counts that are placed at random."""
    size, below = float(counts.sum()), np.cumsum(counts, dtype=float)
    return float(2 * (below * (size - below)).sum() / (size * (size - 1)))


def ncp(counts: Ints) -> Statistic:
    """The share of like joins, scaled to −1 for none, 0 for chance and 1 for all."""
    chance = ((counts / counts.sum()) ** 2).sum()

    def statistic(joins: JoinList, maps: Ints) -> Floats:
        excess = 1 - _mean_gaps(joins, maps, 1)[:, None] - chance
        return ratio(excess, np.where(excess >= 0, 1 - chance, chance))

    return statistic


def class_pairs(classes: int) -> tuple[Ints, Ints]:
    """Like pairs first, then each class with those before it."""
    later, earlier = np.tril_indices(classes, -1)
    return np.r_[np.arange(classes), later], np.r_[np.arange(classes), earlier]


def count_joins(classes: int) -> Statistic:
    """For each of `class_pairs`, and last for all unlike joins. A one-way join counts half."""
    a, b = class_pairs(classes)

    def statistic(joins: JoinList, maps: Ints) -> Floats:
        counts = []
        for rows in slices(len(maps), max(MAPS_PER_PASS, (1 << 20) // classes**2)):
            tables = _tables(joins, maps[rows], classes)
            counts.append((tables[:, a * classes + b] + (a != b) * tables[:, b * classes + a]) / 2)
        pairs = np.vstack(counts)
        return np.c_[pairs, pairs[:, classes:].sum(axis=1)]

    return statistic


@kernel
def _tables(joins: JoinList, maps: Ints, classes: int) -> Floats:
    """For each map, the joins by the classes at their near and far ends."""
    (near, far, weights), size = joins, np.uint32(classes)
    tables = np.zeros((len(maps) + MAPS_PER_PASS, classes * classes))
    for first in range(0, len(maps), MAPS_PER_PASS):
        a, b, c, d = four_from(first, len(maps))
        map_a, map_b, map_c, map_d = maps[a], maps[b], maps[c], maps[d]
        of_a, of_b, of_c, of_d = (
            tables[first],
            tables[first + 1],
            tables[first + 2],
            tables[first + 3],
        )
        for join in range(len(near)):
            i, j, weight = near[join], far[join], weights[join]
            of_a[map_a[i] * size + map_a[j]] += weight
            of_b[map_b[i] * size + map_b[j]] += weight
            of_c[map_c[i] * size + map_c[j]] += weight
            of_d[map_d[i] * size + map_d[j]] += weight
    return tables[: len(maps)]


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
    options = options.with_fixed_bins("join_counts")
    sites = Sites.of(layer, choose_column(layer.frame, column), options)
    variable, labels = sites.variable, sites.variable.classes.labels
    if len(labels) > _MOST_JOIN_CLASSES:
        raise GeoElsaError(
            f"Column {variable.scale.column!r} has {len(labels):,} classes ({listed(labels, 3)}), "
            f"and a row for each pair of them is useful up to {_MOST_JOIN_CLASSES}. Merge classes, "
            "or use autocorrelation for one number."
        )
    warn_of_unused_draws(inference)
    resolved = layer.resolve(neighborhood, sites.rows)
    Groups(layer, None).check_repeats(sites.rows, [variable.scale.column])
    weights = neighbor_matrix(layer, sites.rows, resolved).astype(bool).astype(float)
    require_joins(weights)
    if np.count_nonzero(variable.classes.counts) == 1:
        warn(f"Column {variable.scale.column!r} is constant, so its join counts cannot vary.")
    points = layer.geometry(sites.rows).points
    test = PermutationTest(variable.codes.astype(np.uint16), points, inference)
    counts, p, draws = test.run(count_joins(len(labels)), weights)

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
    call = Call(
        (Subject.of(variable.scale, variable.classes),),
        NeighborRule.of(resolved.options),
        test=as_recorded(inference, draws),
        sites=len(sites.rows),
        sample=sample_of(layer, sites.rows, [variable.scale], sizes=np.diff(weights.indptr)),
    )
    Record(call).put_on(table)
    return table
