"""The weighted sums over a site's neighbours that Moran, Geary, G and G* are all made of."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints
from .._core.kernels import kernel
from .._neighbors.blocks import Block
from .._neighbors.window import Runs, Window
from .focal import Values


class LisaSums(NamedTuple):
    weight: Floats  # Σ w
    weight_squares: Floats  # Σ w²
    lag: Floats  # Σ w z_j
    contrast: Floats  # Σ w (z_i − z_j)²
    amount: Floats  # Σ w x_j
    largest: Floats  # max w


def lisa_sums(block: Block, values: Values) -> Floats:
    """A row for each of `LisaSums`, and a column for each site of the block."""
    sums, z = np.empty((len(LisaSums._fields), len(block.sites))), values.z
    pairs = block.starts, block.others, block.weights
    _lisa_sums(z[block.sites], *pairs, z, values.x, sums)
    return sums


@kernel
def _lisa_sums(
    site_z: Floats, starts: Ints, others: Ints, weights: Floats, z: Floats, x: Floats, sums: Floats
) -> None:
    for i in range(len(site_z)):
        weight = squares = lag = contrast = amount = largest = 0.0
        for pair in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            j = others[pair]
            w, gap = weights[pair] if len(weights) else 1.0, site_z[i] - z[j]
            weight += w
            squares += w * w
            lag += w * z[j]
            contrast += w * (gap * gap)
            amount += w * x[j]
            largest = max(largest, w)
        sums[0, i], sums[1, i], sums[2, i] = weight, squares, lag
        sums[3, i], sums[4, i], sums[5, i] = contrast, amount, largest


def slide_lisa_sums(window: Window, values: Values) -> Floats:
    """The same sums for the cells of a raster."""
    sums = np.empty((len(LisaSums._fields), window.size))
    LisaSums(*sums).largest[:] = 1
    mask, z, x = (window.lay_out(cells, 0, float) for cells in (np.ones(1), values.z, values.x))
    window.slide(partial(_add_up, window.runs, mask, z, x, sums), window.area)
    return sums


@kernel
def _add_up(
    runs: Runs, mask: Floats, z: Floats, x: Floats, sums: Floats, first_row: int, stop_row: int
) -> None:
    """A whole row at a time for each offset. Sliding would let rounding break the tests' ties."""
    starts, ends, centre, width, columns, sites_before = runs
    count, lag = np.empty(columns), np.empty(columns)
    contrast, amount = np.empty(columns), np.empty(columns)
    for row in range(first_row, stop_row):
        count[:] = lag[:] = contrast[:] = amount[:] = 0.0
        site_z = z[row * width + centre :]
        for run in range(len(starts)):
            for offset in range(np.int64(starts[run]), np.int64(ends[run])):
                if offset == centre:
                    continue
                start = row * width + offset
                there, z_there, x_there = mask[start:], z[start:], x[start:]
                for i in range(columns):
                    count[i] += there[i]
                    amount[i] += x_there[i]
                for i in range(columns):
                    lag[i] += z_there[i]
                    contrast[i] += there[i] * (site_z[i] - z_there[i]) ** 2
        site = sites_before[row * width + centre]
        for i in range(columns):
            if mask[row * width + centre + i]:
                sums[0, site] = sums[1, site] = count[i]
                sums[2, site], sums[3, site], sums[4, site] = lag[i], contrast[i], amount[i]
                site += 1
