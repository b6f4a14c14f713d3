"""ELSA: how unlike its neighbours a site is, times how diverse they all are."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints
from .._core.kernels import formula, kernel
from .._neighbors.blocks import Block
from .._variables.classes import Classes


class ElsaSums(NamedTuple):
    unlikeness: Floats  # Σ d(i, j) over the neighbours
    information: Floats  # (k + 1) · entropy in nats, of the neighbours and the site


def elsa_columns(sizes: Ints, sums: ElsaSums, classes: Classes) -> dict[str, Floats]:
    """Ea, Ec and ELSA; NaN without neighbours."""
    k = np.arange(sizes.max(initial=0) + 1.0)
    k[0] = np.nan
    # With one class both sums are 0, so any divisor will do.
    ea = sums.unlikeness / (k * (classes.greatest or 1.0))[sizes]
    ec = sums.information / ((k + 1) * np.log(np.minimum(max(len(classes), 2), k + 1)))[sizes]
    np.minimum(ec, 1.0, out=ec)
    return {"Ea": ea, "Ec": ec, "ELSA": ea * ec}


def c_log_c(largest: int) -> Floats:
    """c · ln c for each count from 0 to at least ``largest``."""
    return _c_log_c(1 << int(largest).bit_length())


@lru_cache(maxsize=8)
def _c_log_c(size: int) -> Floats:
    counts = np.arange(float(size))
    return counts * np.log(np.maximum(counts, 1.0))


@formula
def histogram_sums(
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
    _elsa_sums(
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
            sums[0, i, disc], sums[1, i, disc], sums[2, i, disc] = histogram_sums(
                inner, classes, dissimilarity[own], logs
            )
        for code in classes:
            inner[code] = 0
