"""ELSA's test, which asks whether a site is more alike all round than chance would make it.

A random neighbourhood depends on the site only through k, and under permutation its class.
So each draw grows one neighbour at a time and is read off at every k that occurs. At a given
k, ELSA is proportional to the product of its two sums, which is what the tables hold.
"""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints, c_log_c, offsets, positions_by_code
from .._core.kernels import can_wait, formula, kernel
from .._core.workers import Workers
from .._inference.draws import (
    Draws,
    distinct_ranks,
    leading_bits,
    pieces,
    random_rank,
    ranks_at_edges,
)
from .._inference.tails import Table, table_rows
from .focal import Focal, Marginal
from .plain_tests import count_elsa, seconds_for

_TIE = 1e-9
_GUIDE_BITS = 12
_ONE = np.uint64(1)
_ABREAST = 128  # draws that grow side by side, so that the processor can overlap their steps
_SIFTED = 3  # neighbours


class _RankedClasses(NamedTuple):
    """The observed classes laid out by rank, in an order that their labels cannot change."""

    place: Ints  # of each class in that order
    starts: Ints  # the first rank of each, and then the number of sites
    dissimilarity: Floats
    guide: Ints  # the classes at the `ranks_at_edges`, which save a search for most draws


def rank_classes(marginal: Marginal) -> _RankedClasses:
    """Lay out the classes for drawing."""
    counts, dissimilarity = marginal.counts, marginal.classes.dissimilarity
    order = np.lexsort((dissimilarity @ counts, counts))
    order = order[counts[order] > 0]
    place, starts = np.zeros(len(counts), np.int64), offsets(counts[order])
    place[order] = np.arange(len(order))
    guide = np.searchsorted(starts[1:], ranks_at_edges(int(starts[-1]), _GUIDE_BITS), "right")
    ordered = dissimilarity.take(order, axis=0).take(order, axis=1)
    return _RankedClasses(place, starts, ordered, guide.astype(np.uint32))


def count_products(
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
        starts, matrix = classes.starts, classes.dissimilarity
        return count_elsa(starts, matrix, gains, own_rank, sizes, limits, draws, workers)
    is_later = draws.start > 0  # and so for a few very alike sites, whose limits few draws reach
    ceiling = limits.max() if is_later else np.inf
    sieve = _Sieve.of(classes, gains, occurring[0], ceiling) if own_rank is None else None

    def count(batch: Draws, inner: Workers) -> Ints:
        seeds = batch.seeds()
        if sieve:
            seeds = seeds[: _sift(seeds, sieve)]
        table, survived = np.empty((len(occurring), len(seeds))), np.zeros(len(seeds), bool)

        def fill(piece: slice) -> None:
            some, lanes = seeds[piece], _Lanes.of(classes)
            given = _Permuted.of(some, classes, own_rank, longest)
            if is_later:  # for those that are given up
                table[:, piece] = ceiling
            _grow(some, given, classes, gains, occurring, ceiling, lanes, table, piece.start)
            survived[piece] = table[0, piece] < ceiling

        inner.run(fill, pieces(seeds, longest + 1), "Testing")
        if not survived.any():
            return np.zeros(len(limits), np.int32)
        table = table if survived.all() else table.compress(survived, axis=1)
        return Table(table, rows, inner).count_less(limits)

    return draws.total(count, (3 if is_later else 1) * len(occurring), workers)


class _Sieve(NamedTuple):
    """Turns a draw away by its first few neighbours, which is enough under a low ceiling.

    Once any neighbour differs, the information is at least that of one odd class among k + 1.
    """

    codes: Ints  # by the leading bits of a random number
    dissimilarity: Floats  # with a last class, unlike none, for bits that leave the class open
    most: float  # of the unlikeness that a draw below the ceiling can have

    @classmethod
    def of(cls, classes: _RankedClasses, gains: Floats, k: int, ceiling: float) -> "_Sieve | None":
        """For draws of k neighbours or more, if it would turn most of them away."""
        if k < _SIFTED or ceiling == np.inf:
            return None
        guide, shares = classes.guide, np.diff(classes.starts) / classes.starts[-1]
        most = ceiling * (1 + _TIE) / gains[k]
        if most > (_SIFTED - 1) * (shares @ classes.dissimilarity @ shares):
            return None
        codes = np.where(guide[:-1] == guide[1:], guide[1:], np.uint32(len(shares)))
        return cls(codes, np.pad(classes.dissimilarity, (0, 1)), most)


@kernel
def _sift(seeds: Ints, sieve: _Sieve) -> int:
    """Move the draws that may be below the ceiling to the front, and count them."""
    (codes, dissimilarity, most), kept = sieve, 0
    for seed in seeds:
        own, unlikeness = codes[leading_bits(seed, 0, _GUIDE_BITS)], 0.0
        for step in range(1, _SIFTED + 1):
            unlikeness += dissimilarity[own, codes[leading_bits(seed, step, _GUIDE_BITS)]]
        seeds[np.uint64(kept)] = seed
        kept += unlikeness <= most
    return kept


class _Permuted(NamedTuple):
    """Draws without replacement, around a site that stays. The bootstrap has none."""

    own_rank: int
    others: Ints  # by draw and neighbour, as ranks among the sites but that one

    @classmethod
    def of(cls, seeds: Ints, classes: _RankedClasses, own_rank: int | None, k: int) -> "_Permuted":
        if own_rank is None:
            return cls(0, np.empty((0, 0), np.int64))
        return cls(int(own_rank), distinct_ranks(seeds, classes.starts[-1] - 1, k))


class _Lanes(NamedTuple):
    """Room for the draws that grow side by side. The living ones are at the front."""

    codes: Ints
    slots: Ints  # which of the draws each one is
    survivors: Ints
    own_codes: Ints  # of its site
    unlikeness: Floats
    information: Floats
    counts: Ints  # by slot and class

    @classmethod
    def of(cls, classes: _RankedClasses) -> "_Lanes":
        codes, slots, survivors, own_codes = np.empty((4, _ABREAST), np.uint32)
        unlikeness, information = np.empty((2, _ABREAST))
        counts = np.empty(_ABREAST * (len(classes.starts) - 1), np.uint32)
        return cls(codes, slots, survivors, own_codes, unlikeness, information, counts)


@formula
def _class_at(rank: int, least: np.uint64, starts: Ints) -> np.uint64:
    """The class of a rank, searched upward from the ``least`` that it can be."""
    code = np.uint64(least)
    while starts[code + _ONE] <= rank:
        code += _ONE
    return code


@kernel
def _grow(
    seeds: Ints, given: _Permuted, ranked: _RankedClasses, gains: Floats, sizes: Ints,
    ceiling: float, lanes: _Lanes, table: Floats, first_draw: int,
) -> None:  # fmt: skip
    """Step 0 is the site. Ranks come from ``given``, or with replacement if that is empty.

    A product never falls as its draw grows. So a draw is given up once it passes the ``ceiling``.
    That overwrites the ``seeds``, and leaves the table as it was.
    """
    codes, slots, survivors, own_codes, unlikeness, information, counts = lanes
    (own_rank, others), (_, starts, dissimilarity, guide) = given, ranked
    classes, size = np.uint64(len(starts) - 1), starts[-1]
    to_edge = (1 << _GUIDE_BITS + 32) // size  # to multiply by, since dividing is slow
    for first in range(0, len(seeds), _ABREAST):
        streams, row = seeds[first : first + _ABREAST], 0
        alive = len(streams)
        for draw in range(alive):
            slots[draw], unlikeness[draw], information[draw] = draw, 0.0, 0.0
        for each in range(len(counts)):
            counts[each] = 0
        for step in range(sizes[-1] + 1):
            if len(others):
                for draw in range(alive):
                    rank = own_rank
                    if step:
                        rank = others[np.uint64(first) + slots[draw], step - 1]
                        rank += rank >= own_rank
                    codes[draw] = _class_at(rank, guide[np.uint64(rank * to_edge >> 32)], starts)
            else:
                for draw in range(alive):
                    codes[draw] = leading_bits(streams[draw], step, _GUIDE_BITS)
                for draw in range(alive):
                    code = guide[codes[draw]]
                    if code != guide[codes[draw] + _ONE]:
                        code = _class_at(random_rank(streams[draw], step, size), code, starts)
                    codes[draw] = code
            if step == 0:
                for draw in range(alive):
                    own_codes[draw] = codes[draw]
                    counts[np.uint64(draw) * classes + codes[draw]] = 1
                continue
            gain, hopeless = gains[step], 0
            for draw in range(alive):
                code = np.uint64(codes[draw])
                cell = slots[draw] * classes + code
                count = counts[cell]
                counts[cell] = count + 1
                unlikeness[draw] += dissimilarity[own_codes[draw], code]
                information[draw] += gain - gains[count]
            for draw in range(alive if step % 2 and ceiling < np.inf else 0):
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
                    own_codes[draw] = own_codes[old]
                    unlikeness[draw], information[draw] = unlikeness[old], information[old]
                alive = kept
