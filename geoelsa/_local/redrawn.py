"""The local tests that keep a site's value, and redraw each neighbour's from similar areas.

A site's null then depends on who its neighbours are, so no table can serve many sites. Any
statistic is simply measured again on the redrawn neighbours, a piece at a time.
"""

from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np

from .._core import parallel
from .._core.arrays import Ints, offsets
from .._inference.draws import Draws
from .._inference.tails import Tails
from .._neighbors.blocks import Block, piece_bounds
from .focal import Focal, WholeMap
from .statistic import LocalStatistic, drawn_tails

_PAIRS_PER_PIECE, _DRAWS_PER_PIECE = 1 << 17, 1 << 9


def redrawn_tails(
    family: Sequence[LocalStatistic], focal: Focal, whole: WholeMap, draws: Draws
) -> list[Tails]:
    """A family's tails on a map with `Redraws`."""
    redraws, links, places = whole.redraws, whole.links, focal.places
    assert redraws is not None and links is not None and places is not None
    observed = np.array([statistic.tested(focal) for statistic in family])
    ranks, batches = redraws.ranks, draws.batches(_DRAWS_PER_PIECE)
    order = np.argsort(ranks[places])
    bounds = piece_bounds(offsets(focal.sizes[order]), _PAIRS_PER_PIECE // len(batches[0]))

    def count(piece: tuple[tuple[int, int], Draws]) -> tuple[Ints, Ints]:
        (start, stop), batch = piece
        sites, copies = order[start:stop], len(batch)
        near = links[places[sites]]
        areas, others = np.unique(ranks[near.indices], return_inverse=True)
        generator = np.random.default_rng([batch.seed, batch.start, start])
        rows = whole.inputs(redraws.draw(redraws.order[areas], copies, generator, places[sites]))
        firsts = len(areas) * np.arange(copies, dtype=np.uint32)
        block = Block(
            np.tile(len(areas) * copies + np.arange(len(sites)), copies),
            offsets(np.tile(focal.sizes[sites], copies)),
            np.add.outer(firsts, others.astype(np.uint32)).ravel(),
            np.empty(0) if focal.weights is None else np.tile(near.data, copies),
        )
        return sites, drawn_tails(family, block, rows, observed[:, sites])

    counts = np.zeros((len(family), 2, len(focal)), np.int64)
    for sites, tails in parallel.stream(count, [*product(pairwise(bounds), batches)], "Testing"):
        counts[..., sites] += tails
    return [Tails(*tails) for tails in counts]
