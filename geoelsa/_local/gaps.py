"""Regions that are read at other times than the rest, and drawn series that have their gaps.

Gaps that fall at random can move with their series. But few readings vary more than many, and
neighbours that all miss a period in which the network swung seem alike. So where a region has gaps
of its own, its sites must be compared with series that have those too.
"""

from collections.abc import Iterator

import numpy as np

from .._core.arrays import Array, Floats, Ints
from .._neighbors.blocks import Matrix

NO_ROW = -1
_USUAL_DEVIANCE, _RARITY = 1.25, 100
_MOST_SPLITS = 6  # since each region needs draws of its own


def regions(rows: Ints, links: Matrix) -> Iterator[Ints]:
    """Sets of sites whose neighbours are read at other times than the network, and all alike.

    Even a few better-read sites in a region would make the test of its others too liberal.
    ``rows`` is by place and period. ``links`` has a 1 for each neighbouring place of each site.
    """
    is_read = (rows != NO_ROW).astype(float)
    readings, sizes = links @ is_read, np.diff(links.indptr)[:, None]
    pending, splits = [np.flatnonzero(sizes)] if sizes.any() else [], 0
    while pending:
        sites = pending.pop(0)
        counts, k = readings[sites], sizes[sites]
        if _oddness(counts, k, is_read.mean(axis=0)).max() <= 1:
            continue
        shares = counts.sum(axis=0) / k.sum()
        excess = counts / k - shares
        if not np.ptp(excess, axis=0).any() or splits == _MOST_SPLITS:
            yield sites
            continue
        # By the oddest period, along with those in which the same sites lack readings.
        scores = excess @ (excess.T @ excess[:, _oddness(counts, k, shares).argmax()])
        is_low = scores < (scores.min() + scores.max()) / 2
        pending, splits = [*pending, sites[is_low], sites[~is_low]], splits + 1


def _oddness(counts: Floats, k: Ints, shares: Floats) -> Floats:
    """By period: above 1 if the sites' counts are not binomial, on the whole or at one of them."""
    from scipy.special import rel_entr

    deviances = 2 * (rel_entr(counts, k * shares) + rel_entr(k - counts, k * (1 - shares)))
    return np.maximum(
        deviances.mean(axis=0) / _USUAL_DEVIANCE,  # a region found by chance keeps the level too
        deviances.max(axis=0) / (2 * np.log(_RARITY * counts.size)),
    )


def filled(rows: Ints, values: Array) -> Ints:
    """The table without gaps. A place borrows the row that has its own usual rank in the period."""
    is_read = rows != NO_ROW
    order = np.argsort(np.where(is_read, values[rows], np.inf), axis=0, kind="stable")
    counts = is_read.sum(axis=0)
    levels = ((order.argsort(axis=0) + 0.5) / counts).mean(axis=1, where=is_read)
    usual = (levels.argsort(kind="stable").argsort() + 0.5) / len(rows)
    rising = np.take_along_axis(rows, order, axis=0)
    borrowed = np.take_along_axis(rising, np.outer(usual, counts).astype(int), axis=0)
    return np.where(is_read, rows, borrowed)


def with_gaps_of(places: Ints, rows: Ints, whole: Ints) -> Ints:
    """Some ``whole`` series, each with the gaps of one of these places, dealt out at random.

    The places themselves keep their own, so that what was observed is among the draws.
    """
    evenly = places[np.arange(len(whole)) * len(places) // len(whole)]
    models = np.random.default_rng(0).permutation(evenly)
    models[places] = places
    return np.where(rows[models] != NO_ROW, whole, NO_ROW)
