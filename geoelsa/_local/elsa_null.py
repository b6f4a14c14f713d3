"""ELSA's test: is a site more alike all round than chance would make it?

A random neighbourhood depends on the site only through k, and under permutation its class.
So each draw grows one neighbour at a time and is read off at every k that occurs. At a given
k, ELSA is proportional to the product of its two sums, which is what the tables hold.
"""

import numpy as np

from .._core.arrays import Floats, Ints, offsets, positions_by_code
from .._core.kernels import kernel
from .._core.workers import Workers
from .._inference.draws import batches, distinct_ranks, draw_seeds, pieces, random_rank
from .._inference.options import Inference
from .._inference.tables import Table, table_rows
from .elsa import ElsaSums, c_log_c

_TIE = 1e-9
_GUIDE_BITS = 12
_ABREAST = 128  # draws that grow side by side, so that the processor can overlap their steps


class _Urn:
    """The observed classes laid out by rank, in an order that their labels cannot change."""

    def __init__(self, counts: Ints, dissimilarity: Floats) -> None:
        order = np.lexsort((dissimilarity @ counts, counts))
        order = order[counts[order] > 0]
        self.place = np.zeros(len(counts), np.int64)
        self.place[order] = np.arange(len(order))
        self.dissimilarity = dissimilarity[np.ix_(order, order)]
        self.starts = offsets(counts[order])
        self.size = int(self.starts[-1])
        # The class at every 2^shift-th rank saves a search for each draw.
        self.shift = max(0, self.size.bit_length() - _GUIDE_BITS)
        marks = np.arange(0, self.size, 1 << self.shift)
        self.guide = np.searchsorted(self.starts[1:], marks, side="right").astype(np.uint32)


def elsa_p_values(
    sizes: Ints,
    sums: ElsaSums,
    codes: Ints,
    class_counts: Ints,
    dissimilarity: Floats,
    inference: Inference,
    workers: Workers,
) -> Floats:
    """The sites must all have neighbours."""
    urn = _Urn(class_counts, dissimilarity)
    seeds = draw_seeds(inference.seed, inference.permutations)
    limits = sums.unlikeness * sums.information * (1 + _TIE) + np.finfo(float).tiny
    if inference.method != "permutation":
        at_most = _count_at_most(urn, -1, sizes, limits, seeds, workers)
    else:
        at_most = np.empty(len(sizes), np.int32)
        members = [sites for sites in positions_by_code(codes, len(class_counts)) if len(sites)]

        def count_class(sites: Ints, inner: Workers) -> None:
            own = urn.place[codes[sites[0]]]
            at_most[sites] = _count_at_most(urn, own, sizes[sites], limits[sites], seeds, inner)

        workers.run_nested(count_class, members, "Testing ELSA")
    return (1 + at_most) / (inference.permutations + 1)


def _count_at_most(
    urn: _Urn, own: int, sizes: Ints, limits: Floats, seeds: Ints, workers: Workers
) -> Ints:
    occurring, rows = table_rows(sizes)
    at_most = np.zeros(len(sizes), np.int32)
    for batch in batches(seeds, len(occurring)):
        table = _null_table(urn, own, occurring, batch, workers)
        at_most += Table(table, rows, workers).count_less(limits)
    return at_most


def _null_table(urn: _Urn, own: int, sizes: Ints, seeds: Ints, workers: Workers) -> Floats:
    """``own`` is the site's class under permutation, and -1 where it is drawn too."""
    longest = int(sizes[-1])
    gains = np.diff(c_log_c(longest + 1))
    table = np.empty((len(sizes), len(seeds)))

    def fill(draws: slice) -> None:
        ranks = np.empty((0, 0), np.int64)
        if own >= 0:
            others = distinct_ranks(seeds[draws], urn.size - 1, longest)
            others += others >= urn.starts[own]
            ranks = np.vstack([np.full(others.shape[1], urn.starts[own]), others])
        _grow(
            seeds[draws], ranks, urn.starts[1:], urn.guide, urn.shift, urn.dissimilarity.ravel(),
            gains, sizes, table, draws.start,
        )  # fmt: skip

    workers.run(fill, pieces(seeds, longest + 1), "Testing ELSA")
    return table


@kernel
def _grow(
    seeds: Ints, given: Ints, ends: Ints, guide: Ints, shift: int, dissimilarity: Floats,
    gains: Floats, sizes: Ints, table: Floats, first_draw: int,
) -> None:  # fmt: skip
    """Step 0 is the site. Ranks come from ``given``, or with replacement if that is empty."""
    classes, size = np.uint64(len(ends)), ends[-1]
    ranks, codes = np.empty(_ABREAST, np.int64), np.empty(_ABREAST, np.uint32)
    from_site, counts = np.empty(_ABREAST, np.uint32), np.empty(_ABREAST * len(ends), np.uint32)
    unlikeness, information = np.empty(_ABREAST), np.empty(_ABREAST)
    for first in range(0, len(seeds), _ABREAST):
        own_seeds, row = seeds[first : first + _ABREAST], 0
        draws = np.uint64(len(own_seeds))
        for each in range(len(counts)):
            counts[each] = 0
        for step in range(sizes[-1] + 1):
            if len(given):
                for draw in range(draws):
                    ranks[draw] = given[step, np.uint64(first) + draw]
            else:
                for draw in range(draws):
                    ranks[draw] = random_rank(own_seeds[draw], step, size)
            for draw in range(draws):
                codes[draw] = guide[np.uint64(ranks[draw] >> shift)]
            if shift:
                for draw in range(draws):
                    while ends[codes[draw]] <= ranks[draw]:
                        codes[draw] += 1
            if step == 0:
                for draw in range(draws):
                    from_site[draw] = codes[draw] * classes
                    unlikeness[draw] = information[draw] = 0.0
            gain = gains[step]
            for draw in range(draws):
                code = np.uint64(codes[draw])
                count = counts[draw * classes + code]
                counts[draw * classes + code] = count + 1
                unlikeness[draw] += dissimilarity[from_site[draw] + code]
                information[draw] += gain - gains[count]
            if step == sizes[row]:
                products = table[row, first_draw + first :]
                for draw in range(draws):
                    products[draw] = unlikeness[draw] * information[draw]
                row += 1
