"""ELSA of a measurement, averaged over every position of the bins, so that no edge decides it.

The bins lie on the ranks of the values, or on the values themselves.
"""

import numpy as np

from .._core.arrays import Floats, Ints, first_rows
from .._core.kernels import formula, kernel
from .._frames.kinds import Columns
from .._inference.options import NullModel
from .._neighbors.blocks import Block
from .._neighbors.window import Window
from .elsa import ROUNDING, Elsa, ElsaSums
from .elsa_draws import Units, Urn
from .focal import Focal, Inputs, Marginal, Series, Values, WholeMap
from .sliding_draws import SlidingUnits
from .sliding_entropy import (
    Scratch,
    greatest_information,
    insert_key,
    key_of,
    mean_information,
    sort_keys,
    steps_of,
)

_NEARLY_ALL = 0.95


class SlidingElsa(Elsa):
    """Its sums are those of `Elsa`, each averaged over the offsets. ``ELSA_class`` is as there."""

    slides = needs_numbers = draws_rows = True

    def caveat(self, marginal: Marginal) -> str | None:
        bins = marginal.classes.binning
        if bins is None or bins.ranks is not None:
            return None
        counts = bins.counts
        if bins.edges[0] == bins.edges[-1]:
            return "clip leaves all values of {name} the same{where}, so ELSA is 0. Widen it."
        if counts.max() < _NEARLY_ALL * counts.sum():
            return None
        return (
            "Nearly all values of {name} lie within one bin{where}, so ELSA is near 0 for them. "
            "If a few extreme values stretch the range, pass clip=(0.025, 0.975)."
        )

    def sums(self, block: Block, inputs: Inputs) -> Floats:
        (column,), sums = inputs, np.empty((self.terms, len(block.sites)))
        scratch = Scratch.of(len(column.marginal.classes), int(block.sizes.max(initial=0)) + 1)
        _sums(column.u[block.sites], block.starts, block.others, column.u, scratch, sums)
        return sums

    def slide(self, window: Window, inputs: Inputs) -> None:
        """A histogram cannot follow every offset, so a raster's cells are taken pair by pair."""

    def values(self, focal: Focal) -> Columns:
        sums, bins = ElsaSums(*focal.sums[self.family][:2]), len(focal.inputs[0].marginal.classes)
        k = np.arange(1.0, focal.sizes.max() + 1)
        ea = sums.unlikeness / (k * bins)[focal.sizes - 1]
        ec = sums.information / greatest_information(k, bins)[focal.sizes - 1]
        np.minimum(ec, 1.0, out=ec)
        return {"Ea": ea, "Ec": ec, "ELSA": ea * ec}

    def unlikeness_to_all(self, sites: Values, whole: WholeMap) -> Floats:
        u = whole.pool[0].u if whole.series is None else np.sort(whole.series.rows[0].u)
        below, sums = np.searchsorted(u, sites.u), np.r_[0, u.cumsum()]
        return (sites.u * (2 * below - len(u)) + sums[-1] - 2 * sums[below]) / len(u)

    def on_one_map(self, focal: Focal, whole: WholeMap) -> tuple[Units, Urn]:
        (pool,), (sites,) = whole.pool, focal.inputs
        if self.null_model == NullModel.BOOTSTRAP:
            urn = Urn.bootstrap(whole.units, len(focal))
        else:
            focal.longest_draw(whole.pool)
            urn = Urn.by_class(pool.codes, sites.codes)
        u = np.r_[pool.u, sites.u[first_rows(urn.strata)]]
        return SlidingUnits(u[:, None], len(pool.marginal.classes)), urn

    def in_time(self, series: Series) -> Units:
        (rows,) = series.rows
        return SlidingUnits(series.by_place(rows.u, np.nan), len(rows.marginal.classes))


@kernel
def _sums(
    centres: Floats, starts: Ints, others: Ints, u: Floats, scratch: Scratch, sums: Floats
) -> None:
    keys, ranks, ordered, counts, logs = scratch
    ring = np.empty(len(keys))
    for site in range(len(centres)):
        first, k = np.uint64(starts[site]), starts[site + 1] - starts[site]
        unlikeness = 0.0
        for pair in range(np.uint64(k)):
            ring[pair] = u[others[first + pair]]
            unlikeness += abs(ring[pair] - centres[site])
            keys[pair] = key_of(ring[pair])
        sort_keys(keys, ranks, ordered, k)
        if len(sums) > 2:
            sums[2, site] = mean_information(ordered, k, counts, logs)
            sums[3, site] = _is_apart(unlikeness, ring, k, keys)
        insert_key(ordered, k, key_of(centres[site]))
        sums[0, site], sums[1, site] = unlikeness, mean_information(ordered, k + 1, counts, logs)


@formula
def _is_apart(unlikeness: float, ring: Floats, k: int, room: Ints) -> bool:
    """See `RingSums`. Two values are on average at least as far apart as one is from the mean."""
    mean = deviations = among = 0.0
    for pair in range(k):
        mean += ring[pair] / k
    for pair in range(k):
        deviations += abs(ring[pair] - mean)
    if unlikeness < 2 * deviations:
        return False
    for pair in range(k):
        room[pair] = steps_of(ring[pair])
    room[:k].sort()
    for place in range(1, k):  # so many pairs span the gap before this value
        among += 2.0 * place * (k - place) * (room[place] - room[place - 1]) / steps_of(1.0)
    return ROUNDING * 2 * among <= unlikeness * (k - 1)
