"""ELSA's test: is a site more alike all round than chance would make it?

A random neighbourhood depends on the site only through k, and under permutation its class.
So each draw grows one neighbour at a time and is read off at every k that occurs. At a given
k, ELSA is proportional to the product of its two sums, which is what the tables hold.
"""

import numpy as np

from .._core.arrays import Floats, Ints, offsets, positions_by_code
from .._core.kernels import kernel
from .._core.workers import Workers
from .._inference.draws import batches, draw_ranks, draw_seeds, pieces
from .._inference.options import Inference
from .._inference.tables import count_less, sort_rows, table_rows
from .elsa import ElsaSums, c_log_c

_TIE = 1e-9
_GUIDE_BITS = 12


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
        at_most += count_less(sort_rows(table, workers), rows, limits, workers)
    return at_most


def _null_table(urn: _Urn, own: int, sizes: Ints, seeds: Ints, workers: Workers) -> Floats:
    """``own`` is the site's class under permutation, and -1 where it is drawn too."""
    longest = int(sizes[-1])
    gains = np.diff(c_log_c(longest + 1))
    table = np.empty((len(sizes), len(seeds)))

    def fill(draws: slice) -> None:
        if own < 0:
            ranks = draw_ranks(seeds[draws], urn.size, longest + 1, replace=True)
        else:
            others = draw_ranks(seeds[draws], urn.size - 1, longest, replace=False)
            others += others >= urn.starts[own]
            ranks = np.column_stack([np.full(len(others), urn.starts[own]), others])
        _grow(
            ranks, urn.starts, urn.guide, urn.shift, urn.dissimilarity, gains, sizes,
            np.zeros(len(urn.dissimilarity), np.uint32), table, draws.start,
        )  # fmt: skip

    workers.run(fill, pieces(seeds, longest + 1), "Testing ELSA")
    return table


@kernel
def _grow(
    ranks: Ints, starts: Ints, guide: Ints, shift: int, dissimilarity: Floats, gains: Floats,
    sizes: Ints, counts: Ints, table: Floats, first_draw: int,
) -> None:  # fmt: skip
    """Each row of ranks is a site and then its neighbours."""
    ends = starts[1:]
    for draw in range(len(ranks)):
        codes = ranks[draw].view(np.uint64)
        for step in range(len(codes)):
            rank = np.int64(codes[step])
            code = np.uint64(guide[np.uint64(rank >> shift)])
            while ends[code] <= rank:
                code += np.uint64(1)
            codes[step] = code
        from_site = dissimilarity[codes[0]]
        unlikeness = information = 0.0
        done = np.uint64(0)
        for row in range(len(sizes)):
            end = np.uint64(sizes[row] + 1)
            for step in range(done, end):
                code = codes[step]
                unlikeness += from_site[code]
                information += gains[step] - gains[counts[code]]
                counts[code] += 1
            table[row, first_draw + draw], done = unlikeness * information, end
        for each in range(len(counts)):
            counts[each] = 0
