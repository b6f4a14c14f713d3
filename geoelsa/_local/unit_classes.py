"""ELSA's test where a draw picks units of several classes each.

A unit is a row of several columns, or a place with its series. The first unit of a draw stands
for the site, and each further one for a neighbour.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core.arrays import Bools, Floats, Ints, offsets
from .._core.kernels import kernel
from .._core.workers import Workers
from .._inference.draws import Draws, pieces, ranks_by_step
from .._inference.tails import Table, table_rows
from .focal import Inputs, Series

_TIE = 1e-9
_GROUPS, _MOST_COUNTED = 8, 255  # the bytes of a word, and what one holds

# From the seeds of some draws and a length, to a row of that many units for each.
Pick = Callable[[Ints, int], Ints]


class ClassUnits(NamedTuple):
    """Unit u has the rows from ``starts[u]`` up to the next. Its first can stand for a site."""

    starts: Ints
    codes: Ints  # a column for each of the analysed ones
    class_counts: Ints
    matrix_starts: Ints
    dissimilarity: Floats  # the columns' matrices, flat, each over its greatest entry

    @classmethod
    def of(cls, starts: Ints, rows: Inputs) -> "ClassUnits":
        classes = [column.marginal.classes for column in rows]
        counts = np.array([len(each) for each in classes])
        matrices = [each.dissimilarity.ravel() / (each.greatest or 1.0) for each in classes]
        table = np.column_stack([column.codes for column in rows]).astype(np.uint16)
        return cls(starts, table, counts, offsets(counts**2), np.concatenate(matrices))


def count_as_alike(
    units: ClassUnits, pick: Pick, sizes: Ints, observed: Floats, draws: Draws, workers: Workers
) -> Ints:
    """For each site, the draws of as many neighbouring units whose ELSA is at most its own."""
    occurring, rows = table_rows(sizes)
    length, limits = int(occurring[-1]) + 1, observed * (1 + _TIE) + np.finfo(float).tiny
    deepest = int(np.diff(units.starts).max())
    counts = np.arange(length * deepest + 2.0)
    logs = np.log(np.maximum(counts, 1))
    c_log_c = counts * logs
    gains = np.diff(c_log_c)
    ceiling = limits.max() if draws.start else np.inf  # later draws are for a few very alike sites
    coarse = _Coarse.of(units, c_log_c[:-1]) if draws.start else None
    steps = 1 if coarse else deepest * len(units.class_counts)  # of work, for a unit

    def count(batch: Draws, inner: Workers) -> Ints:
        seeds, table = batch.seeds(), np.full((len(occurring), len(batch)), ceiling)

        def fill(piece: slice) -> None:
            picked = pick(seeds[piece], length)
            if coarse:
                picked = picked[_screen(picked, coarse, occurring, ceiling).nonzero()]
            _grow(picked, units, gains, logs, occurring, ceiling, table, piece.start)

        inner.run(fill, pieces(seeds, length * steps), "Testing")
        return Table(table, rows, inner).count_less(limits)

    return draws.total(count, len(occurring), workers)


def pick_places(series: Series) -> Pick:
    """Different places, of which the first has a reading in the period itself."""

    def pick(seeds: Ints, length: int) -> Ints:
        picked = np.empty((length, len(seeds)), np.int32)
        first = ranks_by_step(~seeds, len(series.sizes), 1, picked[:1])  # from a stream of its own
        others = ranks_by_step(seeds, len(series.starts) - 2, length - 1, picked[1:])
        others += others >= first
        return picked.view(np.uint32).T

    return pick


def count_series_as_alike(
    series: Series, places: Ints, observed: Floats, draws: Draws, workers: Workers
) -> Ints:
    """As `count_as_alike`, for the sites at some places in one period."""
    pick = pick_places(series)
    units, sizes = ClassUnits.of(series.starts, series.rows), series.sizes[places]
    # A place without neighbours has only its own past to be like, which is no finding in space.
    return np.where(sizes, count_as_alike(units, pick, sizes, observed, draws, workers), len(draws))


@kernel
def _grow(
    picked: Ints, units: ClassUnits, gains: Floats, logs: Floats, sizes: Ints, ceiling: float,
    table: Floats, first_draw: int,
) -> None:  # fmt: skip
    """A draw is given up once its ELSA is sure to pass the ``ceiling``. Its sums never fall."""
    starts, codes, class_counts, matrix_starts, dissimilarity = units
    columns, counts = len(class_counts), np.zeros(class_counts.max(), np.uint32)
    ea, ec, met = np.empty(len(sizes)), np.empty(len(sizes)), np.empty(len(gains), np.uint16)
    for draw in range(len(picked)):
        for row in range(len(sizes)):
            ea[row] = ec[row] = 0.0
        for column in range(columns):
            classes, most = class_counts[column], len(gains) - 1
            hopeless = ceiling * (columns * most) ** 2 * logs[max(min(classes, most), 2)]
            own = codes[starts[picked[draw, 0]], column]
            from_site = np.uint64(matrix_starts[column] + own * classes)
            unlikeness, information, seen, row = 0.0, 0.0, np.uint64(0), 0
            for step in range(picked.shape[1]):
                unit = np.uint64(picked[draw, step])
                for each in range(np.uint64(starts[unit]), np.uint64(starts[unit + np.uint64(1)])):
                    code = met[seen] = codes[each, column]
                    unlikeness += dissimilarity[from_site + code]
                    information += gains[seen] - gains[counts[code]]
                    counts[code] += 1
                    seen += np.uint64(1)
                if step == sizes[row]:
                    total = int(np.int64(seen))
                    ea[row] += unlikeness / max(total - 1, 1)
                    ec[row] += min(information / (total * logs[max(min(classes, total), 2)]), 1.0)
                    row += 1
                if unlikeness * information > hopeless:
                    break
            for later in range(row, len(sizes)):
                ea[later] = ec[later] = np.inf
            for each in range(seen):
                counts[met[each]] = 0
        for row in range(len(sizes)):
            table[row, first_draw + draw] = min(ea[row] * ec[row] / (columns * columns), ceiling)


class _Coarse(NamedTuple):
    """One column's classes in eight groups, so that one addition counts all of a unit's rows.

    Joining classes can only lower an entropy, which gives a lower bound of ELSA.
    """

    tallies: Ints  # for each unit, a byte for each group
    own_codes: Ints  # of each unit's first row
    least: Floats  # the least dissimilarity of each class from each group
    logs: Floats  # c · ln c
    divisors: Floats  # of the information, by the number of rows

    @classmethod
    def of(cls, units: ClassUnits, logs: Floats) -> "_Coarse | None":
        """``logs`` goes up to the most rows that a draw can have."""
        if len(units.class_counts) > 1 or len(logs) - 1 > _MOST_COUNTED:
            return None
        (classes,), codes, firsts = units.class_counts, units.codes[:, 0], units.starts[:-1]
        groups = np.arange(classes) * min(_GROUPS, classes) // classes
        tallies = np.add.reduceat(np.uint64(1) << 8 * groups.astype(np.uint64)[codes], firsts)
        least, bounds = np.zeros((classes, _GROUPS)), np.flatnonzero(np.diff(groups, prepend=-1))
        matrix = units.dissimilarity.reshape(classes, classes)
        least[:, : len(bounds)] = np.minimum.reduceat(matrix, bounds, axis=1)
        rows = np.maximum(np.arange(len(logs)), 1)
        divisors = rows * np.log(np.clip(rows, 2, max(classes, 2)))
        return cls(tallies, codes[firsts], least, logs, divisors)


@kernel
def _screen(picked: Ints, coarse: _Coarse, sizes: Ints, ceiling: float) -> Bools:
    """Which draws may have an ELSA below the ``ceiling`` at one of the ``sizes``."""
    tallies, own_codes, least, logs, divisors = coarse
    is_kept = np.zeros(len(picked), np.bool_)
    for draw in range(len(picked)):
        own, tally, done = own_codes[picked[draw, 0]], np.uint64(0), 0
        for k in sizes:
            for step in range(np.uint64(done), np.uint64(k + 1)):
                tally += tallies[picked[draw, step]]
            rows, unlikeness, concentration, done = np.uint64(0), 0.0, 0.0, k + 1
            for group in range(_GROUPS):
                count = tally >> np.uint64(8 * group) & np.uint64(_MOST_COUNTED)
                rows += count
                unlikeness += np.int64(count) * least[own, group]
                concentration += logs[count]
            information = min(logs[rows] - concentration, divisors[rows])
            pairs = max(int(np.int64(rows)) - 1, 1)
            is_kept[draw] |= (
                unlikeness * information <= ceiling * (1 + _TIE) * pairs * divisors[rows]
            )
    return is_kept
