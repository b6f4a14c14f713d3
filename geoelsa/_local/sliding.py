"""ELSA of a measurement, averaged over every position of the bins, so that no edge decides it."""

from functools import partial

import numpy as np

from .._core.arrays import Floats, Ints, first_rows
from .._core.kernels import kernel
from .._frames.kinds import Columns
from .._inference.options import NullModel
from .._neighbors.blocks import Block
from .._neighbors.window import Window
from .elsa import Elsa, ElsaSums
from .elsa_draws import Measure, Urn
from .focal import Focal, Inputs, Marginal, Series, WholeMap
from .sliding_draws import drawn_elsa
from .sliding_entropy import (
    BinRange,
    Scratch,
    greatest_information,
    key_of,
    mean_information,
    position,
    sort_keys,
)

_NEARLY_ALL = 0.95


class SlidingElsa(Elsa):
    """Its sums are those of `Elsa`, each averaged over the offsets. ``ELSA_class`` is as there."""

    slides = needs_numbers = draws_rows = True

    def caveat(self, marginal: Marginal) -> str | None:
        bin_range, counts = BinRange.of(marginal.classes), marginal.classes.counts
        if bin_range.low == bin_range.high:
            return "clip leaves all values of {name} the same{where}, so ELSA is 0. Widen it."
        if counts.max() < _NEARLY_ALL * counts.sum():
            return None
        return (
            "Nearly all values of {name} lie within one bin{where}, so ELSA is near 0 for them. "
            "If a few extreme values stretch the range, pass clip=(0.025, 0.975)."
        )

    def sums(self, block: Block, inputs: Inputs) -> Floats:
        x, bin_range = inputs[0].x, BinRange.of(inputs[0].marginal.classes)
        sums = np.empty((self.terms, len(block.sites)))
        scratch = Scratch.of(bin_range, int(block.sizes.max(initial=0)) + 1)
        _sums(x[block.sites], block.starts, block.others, x, bin_range, scratch, sums)
        return sums

    def slide(self, window: Window, inputs: Inputs) -> None:
        """A histogram cannot follow every offset, so a raster's cells are taken pair by pair."""

    def values(self, focal: Focal) -> Columns:
        sums, bins = ElsaSums(*focal.sums[self.family]), len(focal.inputs[0].marginal.classes)
        k = np.arange(1.0, focal.sizes.max() + 1)
        ea = sums.unlikeness / (k * bins)[focal.sizes - 1]
        ec = sums.information / greatest_information(k, bins)[focal.sizes - 1]
        np.minimum(ec, 1.0, out=ec)
        return {"Ea": ea, "Ec": ec, "ELSA": ea * ec}

    def on_one_map(self, focal: Focal, whole: WholeMap) -> tuple[Measure, Urn]:
        (pool,), (sites,) = whole.pool, focal.inputs
        if self.null_model == NullModel.BOOTSTRAP:
            urn = Urn.bootstrap(whole.units, len(focal))
        else:
            focal.longest_draw(whole.pool)
            urn = Urn.by_class(pool.codes, sites.codes)
        x = np.r_[pool.x, sites.x[first_rows(urn.strata)]]
        bin_range = BinRange.of(pool.marginal.classes)
        return partial(drawn_elsa, position(x, bin_range)[:, None], bin_range), urn

    def in_time(self, series: Series) -> Measure:
        (rows,), bin_range = series.rows, BinRange.of(series.rows[0].marginal.classes)
        return partial(drawn_elsa, series.by_place(position(rows.x, bin_range), np.nan), bin_range)


@kernel
def _sums(
    site_x: Floats,
    starts: Ints,
    others: Ints,
    x: Floats,
    bin_range: BinRange,
    scratch: Scratch,
    sums: Floats,
) -> None:
    keys, ranks, ordered, counts, logs = scratch
    for site in range(len(site_x)):
        first, k = np.uint64(starts[site]), starts[site + 1] - starts[site]
        centre, unlikeness = position(site_x[site], bin_range), 0.0
        for pair in range(np.uint64(k)):
            u = position(x[others[first + pair]], bin_range)
            unlikeness += abs(u - centre)
            keys[pair] = key_of(u)
        keys[k] = key_of(centre)
        sort_keys(keys, ranks, ordered, k + 1)
        sums[0, site], sums[1, site] = unlikeness, mean_information(ordered, k + 1, counts, logs)
