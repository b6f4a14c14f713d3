"""A neighbourhood on a regular grid, and the sums over it. No pairs are made."""

from dataclasses import dataclass

import numpy as np

from .._core.arrays import Array, Bools, Floats, Ints, slices
from .._core.kernels import kernel
from .._core.workers import Workers
from .._local.elsa import c_log_c, histogram_sums
from .._local.sums import Subject, Sums

_CELLS_PER_PIECE = 1 << 23


@dataclass(frozen=True)
class Stencil:
    window: Bools  # around a cell, itself included

    @classmethod
    def of_rule(cls, rule: str) -> "Stencil":
        rows, columns = np.abs(np.mgrid[-1:2, -1:2])
        return cls(rows + columns <= (2 if rule == "queen" else 1))

    @classmethod
    def of_band(
        cls, edges: Floats, steps: tuple[float, float], shape: tuple[int, int]
    ) -> "Stencil":
        """``edges`` has the outer distance, after the inner one if there is a ring."""
        reach = [
            int(min(edges[-1] / step, size - 1)) for step, size in zip(steps, shape, strict=True)
        ]
        down, across = (np.arange(-r, r + 1) * step for r, step in zip(reach, steps, strict=True))
        distance = np.hypot(down[:, None], across)
        is_inner = (distance <= edges[0]) & (distance > 0) & (len(edges) == 2)
        return cls((distance <= edges[-1]) & ~is_inner)

    @property
    def margins(self) -> tuple[int, int]:
        return self.window.shape[0] // 2, self.window.shape[1] // 2

    def runs(self, width: int) -> tuple[Ints, Ints]:
        """Where each stretch of the window starts and ends, in a flat array of rows this wide."""
        changes = np.diff(np.pad(self.window, ((0, 0), (1, 1))).astype(np.int8), axis=1)
        starts, ends = (np.argwhere(changes == sign) @ [width, 1] for sign in (1, -1))
        return starts.astype(np.uint64), ends.astype(np.uint64)


def slide(subject: Subject, is_site: Bools, stencil: Stencil, workers: Workers) -> Sums:
    """The sums of the sites inside the margins of a padded block, in row order.

    The subject's variable has a value for each site of the whole block.
    """
    classes, whole = subject.variable.classes, Sums.blank(subject)
    (down, across), (height, width) = stencil.margins, is_site.shape
    inside = np.zeros_like(is_site)
    inside[down : height - down, across : width - across] = True
    own = (inside & is_site).ravel()
    sums = whole if own.sum() == len(whole.codes) else whole.take(np.flatnonzero(inside[is_site]))

    def as_grid(values: Array, blank: float, dtype: type) -> Array:
        grid: Array = np.full(is_site.size, blank, dtype)
        grid[is_site.ravel()] = values
        return grid

    codes = as_grid(whole.codes, len(classes), np.uint16)  # one more class stands for no data
    present = np.flatnonzero(subject.population.class_counts).astype(np.uint32)
    starts, ends = stencil.runs(width)
    centre, logs = down * width + across, c_log_c(int(stencil.window.sum()))
    first_site = np.r_[0, np.cumsum(own.reshape(height, width).sum(axis=1))][down:]
    elsa = np.empty((2, len(sums.codes))) if sums.elsa is None else sums.elsa
    joins = np.empty(len(sums.codes), np.int32) if sums.joins is None else sums.joins
    if whole.z is not None and whole.x is not None:
        z, x = as_grid(whole.z, 0, float), as_grid(whole.x, 0, float)
        mask = is_site.ravel().astype(float)

    def visit(rows: slice) -> None:
        place = rows.start, rows.stop, width, width - 2 * across, centre, first_site
        counts = np.empty(len(classes) + 1, np.int32)
        _slide_histogram(
            *place,
            starts,
            ends,
            codes,
            present,
            classes.dissimilarity,
            logs,
            counts,
            sums.sizes,
            elsa,
            joins,
        )
        if sums.lisa is not None:
            _add_up(*place, starts, ends, mask, z, x, sums.lisa)

    per_cell = (
        2 * len(starts) + len(present) + (stencil.window.sum() if sums.lisa is not None else 0)
    )
    workers.run(
        visit, slices(height - 2 * down, int(_CELLS_PER_PIECE // (width * per_cell))), "Cells"
    )
    return sums


@kernel
def _slide_histogram(
    first_row: int, last_row: int, width: int, columns: int, centre: int, first_site: Ints,
    starts: Ints, ends: Ints, codes: Ints, present: Ints, dissimilarity: Floats, logs: Floats,
    counts: Ints, sizes: Ints, elsa: Floats, joins: Ints,
) -> None:  # fmt: skip
    """A step to the right changes only the two ends of each stretch."""
    for row in range(first_row, last_row):
        corner, site = np.uint64(row * width), first_site[row]
        counts[:] = 0
        for run in range(len(starts)):
            for cell in range(corner + starts[run], corner + ends[run]):
                counts[codes[cell]] += 1
        for column in range(columns):
            if column:
                for run in range(len(starts)):
                    counts[codes[corner + starts[run]]] -= 1
                    counts[codes[corner + ends[run]]] += 1
                corner += np.uint64(1)
            own = codes[corner + np.uint64(centre)]
            if own < len(dissimilarity):
                sizes[site], elsa[0, site], elsa[1, site] = histogram_sums(
                    counts, present, dissimilarity[own], logs
                )
                joins[site] = counts[own] - 1
                site += 1


@kernel
def _add_up(
    first_row: int, last_row: int, width: int, columns: int, centre: int, first_site: Ints,
    starts: Ints, ends: Ints, mask: Floats, z: Floats, x: Floats, lisa: Floats,
) -> None:  # fmt: skip
    """A whole row at a time for each offset. Sliding would let rounding break the tests' ties."""
    count, lag = np.empty(columns), np.empty(columns)
    contrast, amount = np.empty(columns), np.empty(columns)
    for row in range(first_row, last_row):
        count[:] = lag[:] = contrast[:] = amount[:] = 0.0
        own = z[row * width + centre :]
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
                    contrast[i] += there[i] * (own[i] - z_there[i]) ** 2
        site = first_site[row]
        for i in range(columns):
            if mask[row * width + centre + i]:
                lisa[0, site] = lisa[1, site] = count[i]
                lisa[2, site], lisa[3, site], lisa[4, site] = lag[i], contrast[i], amount[i]
                site += 1
