"""ELSA of a measurement, averaged over every position of the bins, so that no edge decides it.

The bins lie on the ranks of the values, or on the values themselves.
"""

import numpy as np

from .._core.arrays import Floats, Ints, first_rows, order_of_codes
from .._core.kernels import formula, kernel
from .._frames.kinds import Columns
from .._inference.options import NullModel
from .._neighbors.blocks import Block
from .._neighbors.window import Window
from .elsa import ROUNDING, Elsa, ElsaSums
from .elsa_draws import Units, Urn
from .focal import Focal, Inputs, Marginal, Series, Values, WholeMap
from .sliding_draws import SlidingUnits
from .sliding_entropy import COLUMNS, greatest_information, mean_information, pair_weights, sort_in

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
        by_size, weights = order_of_codes(block.sizes), pair_weights(block.sizes.max(initial=0))
        _sums(by_size, column.u[block.sites], block.starts, block.others, column.u, weights, sums)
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
        return SlidingUnits(series.by_unit(rows.u, np.inf), len(rows.marginal.classes))


@kernel
def _sums(
    by_size: Ints, centres: Floats, starts: Ints, others: Ints, u: Floats, weights: Floats,
    sums: Floats,
) -> None:  # fmt: skip
    for first in range(0, len(by_size), COLUMNS):
        sites = by_size[first : first + COLUMNS]
        longest = starts[sites[-1] + 1] - starts[sites[-1]]
        table, sizes = np.full((longest + 1, len(sites)), np.inf), np.empty(len(sites))
        for column, site in enumerate(sites):
            ring, unlikeness = others[starts[site] : starts[site + 1]], 0.0
            for place in range(len(ring)):
                value = table[place, column] = u[ring[place]]
                unlikeness += abs(value - centres[site])
            sums[0, site], sizes[column], table[-1, column] = unlikeness, len(ring), centres[site]
        sort_in(table, 0, longest)
        if len(sums) > 2:
            information = mean_information(table[:-1], sizes, weights)
            for column, site in enumerate(sites):
                sums[2, site] = information[column]
                sums[3, site] = _is_apart(sums[0, site], table[: int(sizes[column]), column])
        sort_in(table, longest, longest + 1)
        information = mean_information(table, sizes + 1, weights)
        for column, site in enumerate(sites):
            sums[1, site] = information[column]


@formula
def _is_apart(unlikeness: float, ring: Floats) -> bool:
    """See `RingSums`. The ring is in rising order."""
    among, k = 0.0, len(ring)
    for place in range(1, k):  # so many pairs span the gap before this value
        among += 2.0 * place * (k - place) * (ring[place] - ring[place - 1])
    return ROUNDING * 2 * among <= unlikeness * (k - 1)
