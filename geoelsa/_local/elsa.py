"""ELSA: how unlike its neighbours a site is, times how diverse they all are.

Its test asks whether a site is more alike all round than chance would make it.
A random neighbourhood depends on the site only through k, and under permutation its class.
So each draw grows one neighbour at a time and is read off at every k that occurs. At a given
k, ELSA is proportional to the product of its two sums, which is what the tables hold.
"""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import ClassVar, NamedTuple, Self

import numpy as np

from .._core.arrays import Floats, Ints, offsets, positions_by_code
from .._core.kernels import can_wait, formula, kernel, run_soonest
from .._core.workers import Workers
from .._inference.draws import Draws, distinct_ranks, fill_ranks, pieces, rank_type
from .._inference.options import NullModel
from .._inference.tails import Table, Tails, table_rows
from .._neighbors.blocks import Block
from .._neighbors.window import Runs, Window, slide_histogram
from .._variables.classes import Classes
from .focal import Focal, Inputs, Marginal, Series
from .plain_tests import count_elsa, seconds_for
from .statistic import Column, Columns, LocalStatistic
from .unit_classes import count_series_as_alike

_TIE = 1e-9
_GUIDE_BITS = 12
_ONE = np.uint64(1)
_ABREAST = 128  # draws that grow side by side, so that the processor can overlap their steps


class ElsaSums(NamedTuple):
    unlikeness: Floats  # Σ d(i, j) over the neighbours
    information: Floats  # (k + 1) · entropy in nats, of the neighbours and the site


class Elsa(LocalStatistic):
    name, stem = "elsa", "ELSA"
    wording = "ELSA, the entropy-based local indicator of spatial association"
    sources: ClassVar[tuple[str, ...]] = ("naimi",)
    columns: ClassVar[tuple[Column, ...]] = (
        Column("Ea", "Dissimilarity Ea", origin="zero"),
        Column("Ec", "Diversity Ec", origin="zero"),
        Column("ELSA", "ELSA", origin="zero", key="ELSA (low: alike, high: unlike)"),
        Column("ELSA_class", "Classes", "class"),
    )
    terms = len(ElsaSums._fields)
    needs_numbers: ClassVar[bool] = False
    draws_rows: ClassVar[bool] = False
    reads_classes = True
    options: ClassVar[tuple[str, ...]] = ("method", "hierarchy", "dissimilarity")

    @property
    def null_model(self) -> NullModel:
        return self.inference.null_model or NullModel.BOOTSTRAP

    @property
    def alternative(self) -> str:
        return "less"

    def is_defined(self, inputs: Inputs) -> bool:
        return True

    def caveat(self, marginal: Marginal) -> str | None:
        if np.count_nonzero(marginal.counts) > 1:
            return None
        return (
            "All values of {name} fall in one class{where}, so ELSA is 0. "
            "Other bins would tell them apart."
        )

    def sums(self, block: Block, inputs: Inputs) -> Floats:
        return elsa_sums(block, inputs[0].codes, inputs[0].marginal.classes)[1:, :, 0]

    def slide(self, window: Window, inputs: Inputs, workers: Workers) -> Floats | None:
        marginal, sums = inputs[0].marginal, np.empty((self.terms, window.size))
        codes = window.lay_out(inputs[0].codes, len(marginal.classes), np.uint16)
        present = np.flatnonzero(marginal.counts).astype(np.uint32)
        tables = marginal.classes.dissimilarity, c_log_c(window.area)
        visit = partial(_slide, window.runs, codes, present, *tables, sums)
        window.slide(visit, 2 * len(window.runs.starts) + len(present), workers)
        return sums

    def values(self, focal: Focal) -> Columns:
        sums = ElsaSums(*focal.sums[self.family])
        return elsa_columns(focal.sizes, sums, focal.inputs[0].marginal.classes)

    def own_values(self, inputs: Inputs) -> Columns:
        return {"ELSA_class": inputs[0].codes}

    @classmethod
    def tails(
        cls, family: Sequence[Self], focal: Focal, pool: Inputs, draws: Draws, workers: Workers
    ) -> list[Tails]:
        (elsa,) = family
        sums = ElsaSums(*focal.sums[elsa.family])
        keeps_class = elsa.null_model == NullModel.PERMUTATION
        products = sums.unlikeness * sums.information
        at_most = _count_as_alike(focal, products, keeps_class, draws, workers)
        return [Tails(at_most, np.broadcast_to(len(draws), at_most.shape))]

    @classmethod
    def series_tails(
        cls, family: Sequence[Self], focal: Focal, series: Series, draws: Draws, workers: Workers
    ) -> list[Tails]:
        assert focal.places is not None
        observed = family[0].values(focal)["ELSA"]
        at_most = count_series_as_alike(series, focal.places, observed, draws, workers)
        return [Tails(at_most, np.broadcast_to(len(draws), at_most.shape))]


def elsa_columns(sizes: Ints, sums: ElsaSums, classes: Classes) -> dict[str, Floats]:
    """Ea, Ec and ELSA; NaN without neighbours."""
    k = np.arange(sizes.max(initial=0) + 1.0)
    k[0] = np.nan
    # With one class both sums are 0, so any divisor will do.
    ea = sums.unlikeness / (k * (classes.greatest or 1.0))[sizes]
    ec = sums.information / ((k + 1) * np.log(np.minimum(max(len(classes), 2), k + 1)))[sizes]
    np.minimum(ec, 1.0, out=ec)
    return {"Ea": ea, "Ec": ec, "ELSA": ea * ec}


@formula
def _histogram_sums(
    counts: Ints, present: Ints, dissimilarity: Floats, logs: Floats
) -> tuple[int, float, float]:
    """k and the two sums, from the class counts of a site and its neighbours."""
    total, unlikeness, concentration = 0, 0.0, 0.0
    for code in present:
        count = counts[code]
        total += count
        unlikeness += count * dissimilarity[code]
        concentration += logs[np.uint32(count)]
    return total - 1, unlikeness, logs[total] - concentration


def elsa_sums(block: Block, codes: Ints, classes: Classes, rings: int = 1) -> Floats:
    """k and the two sums of each site, for each disc that the block's rings make up."""
    sums = np.empty((3, len(block.sites), rings))
    run_soonest(
        _elsa_sums, block.steps * rings,
        codes[block.sites], block.starts, block.others, block.rings, codes.view(np.uint32),
        classes.dissimilarity, c_log_c(block.sizes.max(initial=0) + 1),
        np.zeros((rings, len(classes)), np.int32), np.zeros(len(classes) + 1, np.uint32), sums,
    )  # fmt: skip
    return sums


@kernel
def _elsa_sums(
    own_codes: Ints, starts: Ints, others: Ints, rings: Ints, codes: Ints,
    dissimilarity: Floats, logs: Floats, counts: Ints, present: Ints, sums: Floats,
) -> None:  # fmt: skip
    discs, inner = len(counts), counts[0]
    for i in range(len(own_codes)):
        own = own_codes[i]
        pairs = range(np.uint64(starts[i]), np.uint64(starts[i + 1]))
        # List the classes met, so that the cost follows the neighbours and not all the classes.
        present[0], inner[own], met = own, 1, np.uint64(1)
        for pair in pairs:
            code = codes[others[pair]]
            present[met] = code
            met += np.uint64(inner[code] == 0)
            inner[code] += 1
        classes = present[:met]
        if discs > 1:
            for code in classes:
                inner[code] = code == own
            for pair in pairs:
                counts[np.uint32(rings[pair]), codes[others[pair]]] += 1
        for disc in range(discs):
            if disc:
                for code in classes:
                    inner[code] += counts[disc, code]
                    counts[disc, code] = 0
            sums[0, i, disc], sums[1, i, disc], sums[2, i, disc] = _histogram_sums(
                inner, classes, dissimilarity[own], logs
            )
        for code in classes:
            inner[code] = 0


@kernel
def _slide(
    runs: Runs, codes: Ints, present: Ints, dissimilarity: Floats, logs: Floats, sums: Floats,
    first_row: int, stop_row: int,
) -> None:  # fmt: skip
    starts, ends, centre = runs.starts, runs.ends, np.uint64(runs.centre)
    counts = np.empty(len(dissimilarity) + 1, np.int32)  # one more class stands for no data
    for row in range(first_row, stop_row):
        site = runs.sites_before[row * runs.width + runs.centre]
        for column in range(runs.columns):
            corner = np.uint64(row * runs.width + column)
            slide_histogram(starts, ends, codes, corner, column == 0, counts)
            own = codes[corner + centre]
            if own < len(dissimilarity):
                _, sums[0, site], sums[1, site] = _histogram_sums(
                    counts, present, dissimilarity[own], logs
                )
                site += 1


def c_log_c(largest: int) -> Floats:
    """c · ln c for each count from 0 to at least ``largest``."""
    return _c_log_c(1 << int(largest).bit_length())


@lru_cache(maxsize=8)
def _c_log_c(size: int) -> Floats:
    counts = np.arange(float(size))
    return counts * np.log(np.maximum(counts, 1.0))


class _RankedClasses(NamedTuple):
    """The observed classes laid out by rank, in an order that their labels cannot change."""

    place: Ints  # of each class in that order
    starts: Ints  # the first rank of each, and then the number of sites
    dissimilarity: Floats  # flat
    guide: Ints  # the class at every 2^shift-th rank, which saves a search for each draw
    shift: int


def rank_classes(marginal: Marginal) -> _RankedClasses:
    """Lay out the classes for drawing."""
    counts, dissimilarity = marginal.counts, marginal.classes.dissimilarity
    order = np.lexsort((dissimilarity @ counts, counts))
    order = order[counts[order] > 0]
    place, starts = np.zeros(len(counts), np.int64), offsets(counts[order])
    place[order] = np.arange(len(order))
    shift = max(0, int(starts[-1]).bit_length() - _GUIDE_BITS)
    guide = np.searchsorted(starts[1:], np.arange(0, starts[-1], 1 << shift), side="right")
    flat = dissimilarity[np.ix_(order, order)].ravel()
    return _RankedClasses(place, starts, flat, guide.astype(np.uint32), shift)


def _count_as_alike(
    focal: Focal, products: Floats, keeps_class: bool, draws: Draws, workers: Workers
) -> Ints:
    """For each site, the draws whose product of ELSA's two sums is at most its own.

    With ``keeps_class`` the test is the permutation, and otherwise the bootstrap.
    """
    (values,) = focal.inputs
    classes, limits = rank_classes(values.marginal), products * (1 + _TIE) + np.finfo(float).tiny
    if not keeps_class:
        return _count_at_most(classes, None, focal.sizes, limits, draws, workers)
    at_most = np.empty(len(focal), np.int64)

    def count_class(sites: Ints, inner: Workers) -> None:
        own_rank = classes.starts[classes.place[values.codes[sites[0]]]]
        sizes = focal.sizes[sites]
        at_most[sites] = _count_at_most(classes, own_rank, sizes, limits[sites], draws, inner)

    members = positions_by_code(values.codes, len(classes.place))
    workers.run_nested(count_class, [sites for sites in members if len(sites)], "Testing")
    return at_most


def _count_at_most(
    classes: _RankedClasses,
    own_rank: int | None,
    sizes: Ints,
    limits: Floats,
    draws: Draws,
    workers: Workers,
) -> Ints:
    """``own_rank`` stands for the site under permutation, and is None where that is drawn too."""
    occurring, rows = table_rows(sizes)
    longest = int(occurring[-1])
    gains = np.diff(c_log_c(longest + 1))
    if can_wait(_grow, seconds=seconds_for(draws, sizes)):
        matrix = classes.dissimilarity.reshape(len(classes.starts) - 1, -1)
        return count_elsa(classes.starts, matrix, gains, own_rank, sizes, limits, draws, workers)
    ceiling = limits.max() if draws.start else np.inf  # later draws are for a few very alike sites

    def count(batch: Draws, inner: Workers) -> Ints:
        seeds, table = batch.seeds(), np.empty((len(occurring), len(batch)))
        survived = np.zeros(len(batch), bool)

        def fill(piece: slice) -> None:
            ranks = np.empty((0, 0), np.int64)
            if own_rank is not None:
                others = distinct_ranks(seeds[piece], classes.starts[-1] - 1, longest)
                others += others >= own_rank
                ranks = np.insert(others, 0, own_rank, axis=1)
            table[:, piece], lanes = ceiling, _Lanes.of(classes)
            _grow(
                seeds[piece], ranks, classes, gains, occurring, ceiling, lanes, table, piece.start
            )
            survived[piece] = table[0, piece] < ceiling

        inner.run(fill, pieces(seeds, longest + 1), "Testing")
        if not survived.any():
            return np.zeros(len(limits), np.int32)
        table = table if survived.all() else table.compress(survived, axis=1)
        return Table(table, rows, inner).count_less(limits)

    return draws.total(count, 3 * len(occurring), workers)


class _Lanes(NamedTuple):
    """Room for the draws that grow side by side. The living ones are at the front."""

    ranks: Ints
    codes: Ints
    slots: Ints  # which of the draws each one is
    survivors: Ints
    from_site: Ints  # where the row of its site's class starts in the dissimilarities
    unlikeness: Floats
    information: Floats
    counts: Ints  # by slot and class

    @classmethod
    def of(cls, classes: _RankedClasses) -> "_Lanes":
        ranks = np.empty(_ABREAST, rank_type(classes.starts[-1]))
        codes, slots, survivors, from_site = np.empty((4, _ABREAST), np.uint32)
        unlikeness, information = np.empty((2, _ABREAST))
        counts = np.empty(_ABREAST * (len(classes.starts) - 1), np.uint32)
        return cls(ranks, codes, slots, survivors, from_site, unlikeness, information, counts)


@kernel
def _grow(
    seeds: Ints, given: Ints, ranked: _RankedClasses, gains: Floats, sizes: Ints, ceiling: float,
    lanes: _Lanes, table: Floats, first_draw: int,
) -> None:  # fmt: skip
    """Step 0 is the site. Ranks come from ``given``, or with replacement if that is empty.

    A product never falls as its draw grows. So a draw is given up once it passes the ``ceiling``.
    That overwrites the ``seeds``, and leaves the table as it was.
    """
    ranks, codes, slots, survivors, from_site, unlikeness, information, counts = lanes
    _, starts, dissimilarity, guide, shift = ranked
    classes, size = np.uint64(len(starts) - 1), starts[-1]
    for first in range(0, len(seeds), _ABREAST):
        streams, row = seeds[first : first + _ABREAST], 0
        alive = len(streams)
        for draw in range(alive):
            slots[draw], unlikeness[draw], information[draw] = draw, 0.0, 0.0
        for each in range(len(counts)):
            counts[each] = 0
        for step in range(sizes[-1] + 1):
            if len(given):
                for draw in range(alive):
                    ranks[draw] = given[np.uint64(first) + slots[draw], step]
            else:
                fill_ranks(streams[:alive], step, size, ranks)
            for draw in range(alive):
                code = np.uint64(guide[np.uint64(ranks[draw] >> shift)])
                while starts[code + _ONE] <= ranks[draw]:
                    code += _ONE
                codes[draw] = code
            if step == 0:
                for draw in range(alive):
                    from_site[draw] = codes[draw] * classes
                    counts[np.uint64(draw) * classes + codes[draw]] = 1
                continue
            gain, hopeless = gains[step], 0
            for draw in range(alive):
                code = np.uint64(codes[draw])
                cell = slots[draw] * classes + code
                count = counts[cell]
                counts[cell] = count + 1
                unlikeness[draw] += dissimilarity[from_site[draw] + code]
                information[draw] += gain - gains[count]
            for draw in range(alive if ceiling < np.inf else 0):
                hopeless += unlikeness[draw] * information[draw] >= ceiling
            if step == sizes[row]:
                products, row = table[row, first_draw + first :], row + 1
                for draw in range(alive):
                    products[slots[draw]] = unlikeness[draw] * information[draw]
            if 4 * hopeless > alive:
                kept = 0
                for draw in range(alive):
                    survivors[np.uint64(kept)] = draw
                    kept += unlikeness[draw] * information[draw] < ceiling
                for draw in range(kept):
                    old = survivors[draw]
                    slots[draw], streams[draw] = slots[old], streams[old]
                    from_site[draw] = from_site[old]
                    unlikeness[draw], information[draw] = unlikeness[old], information[old]
                alive = kept
