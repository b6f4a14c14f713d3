"""Sums over the pairs of each lag."""

import numpy as np

from ..._core.arrays import Floats, Ints
from ..._core.kernels import kernel
from ..._neighbors.blocks import Block


def number_sums(block: Block, values: Floats, rows: int, distances: Floats) -> Floats:
    """A row a lag: pairs, Σ distance (0 if none are given), Σ x_i x_j and Σ (x_i − x_j)²."""
    sums = np.zeros((rows, 4))
    rings = block.rings.view(np.uint32)
    _number_sums(values[block.sites], block.starts, block.others, rings, distances, values, sums)
    return sums


@kernel
def _number_sums(
    site_values: Floats, starts: Ints, others: Ints, rings: Ints,
    distances: Floats, values: Floats, sums: Floats,
) -> None:  # fmt: skip
    for i in range(len(site_values)):
        near = site_values[i]
        for pair in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            far, ring = values[others[pair]], rings[pair]
            sums[ring, 0] += 1.0
            sums[ring, 1] += distances[pair] if len(distances) else 0.0
            sums[ring, 2] += near * far
            sums[ring, 3] += (near - far) ** 2


def class_table(block: Block, codes: Ints, rows: int, classes: int) -> Floats:
    """For each lag, the pairs by the classes at their near and far ends."""
    table = np.zeros((rows, classes, classes))
    codes = codes.view(np.uint32)
    _class_table(
        codes[block.sites], block.starts, block.others, block.rings.view(np.uint32), codes, table
    )
    return table


@kernel
def _class_table(
    site_codes: Ints, starts: Ints, others: Ints, rings: Ints, codes: Ints, table: Floats
) -> None:
    for i in range(len(site_codes)):
        near = site_codes[i]
        for pair in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            table[rings[pair], near, codes[others[pair]]] += 1.0


def both_ways(table: Floats) -> Floats:
    """Count each pair of a `class_table` from both of its ends."""
    return table + table.transpose(0, 2, 1)
