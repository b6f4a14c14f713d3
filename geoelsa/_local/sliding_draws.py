"""The three tests of sliding ELSA. Each counts the draws that are at most as large as a site.

The mean entropy needs a sort, and the dissimilarity does not. Neither of their sums ever falls as a
neighbourhood grows. So a cheap lower bound shows that most draws are too large, without a sort.
"""

from collections.abc import Callable

import numpy as np

from .._core.arrays import Bools, Floats, Ints, offsets
from .._core.kernels import formula, kernel
from .._core.workers import Workers
from .._inference.draws import Draws, fill_ranks, pieces, random_ranks, ranks_by_step
from .._inference.tails import Table, table_rows
from .._neighbors.blocks import piece_bounds
from .focal import Focal, Inputs, Series
from .sliding_entropy import (
    Ruler,
    Scratch,
    greatest_information,
    insert_key,
    key_of,
    mean_information,
    position,
    sort_keys,
)
from .unit_classes import Pick, pick_places

_TIE = 1e-9
_ABREAST = 512  # draws that are screened side by side, in the processor's vectors
_MOST_SCREENED = 128  # the screen compares every two values, so it stops at so many
_SAFE = 0.98  # of a bound, which is worked out in single precision
_STEPS_PER_PIECE = 1 << 24


def _with_ties(observed: Floats) -> Floats:
    return observed * (1 + _TIE) + np.finfo(float).tiny


def count_bootstrapped(
    focal: Focal, products: Floats, pool: Inputs, draws: Draws, workers: Workers
) -> Ints:
    """The site and its neighbours are drawn with replacement. ``products`` are of its two sums."""
    x, ruler = pool[0].x, Ruler.of(pool[0].marginal.classes)
    limits, ceilings = _with_ties(products), np.zeros(focal.sizes.max() + 1)
    np.maximum.at(ceilings, focal.sizes, limits)
    k = np.maximum(np.arange(len(ceilings)), 1.0)
    limits /= (k * ruler.bins * greatest_information(k, ruler.bins))[focal.sizes]
    u = position(x, ruler)

    def within_reach(seeds: Ints) -> Ints:
        return seeds[
            _screen(seeds, u, ceilings, np.maximum.accumulate(ceilings[::-1])[::-1].copy())
        ]

    def pick(seeds: Ints, length: int) -> Ints:
        return random_ranks(seeds, len(u), length)

    screen = within_reach if draws.start else None  # later draws are for a few very alike sites
    singly = np.empty(0, np.int64)
    return _count_in_table(u, singly, ruler, pick, screen, focal.sizes, limits, draws, workers)


def count_in_series(
    series: Series, places: Ints, observed: Floats, draws: Draws, workers: Workers
) -> Ints:
    """Places are drawn, each with its readings within the window."""
    ruler, sizes = Ruler.of(series.rows[0].marginal.classes), series.sizes[places]
    u, pick, limits = position(series.rows[0].x, ruler), pick_places(series), _with_ties(observed)
    at_most = _count_in_table(u, series.starts, ruler, pick, None, sizes, limits, draws, workers)
    # A place without neighbours has only its own past to be like, which is no finding in space.
    return np.where(sizes, at_most, len(draws))


def _count_in_table(
    u: Floats,
    starts: Ints,
    ruler: Ruler,
    pick: Pick,
    screen: Callable[[Ints], Ints] | None,
    sizes: Ints,
    limits: Floats,
    draws: Draws,
    workers: Workers,
) -> Ints:
    """One table of the draws' ELSA serves all the sites with one number of neighbours."""
    occurring, rows = table_rows(sizes)
    length, ceilings = int(occurring[-1]) + 1, np.zeros(len(occurring))
    np.maximum.at(ceilings, rows, limits)
    longest = length * int(np.diff(starts).max(initial=1))
    k = np.maximum(np.arange(longest + 1.0) - 1, 1)
    divisors = k * ruler.bins * greatest_information(k, ruler.bins)  # by the number of values

    def count(batch: Draws, inner: Workers) -> Ints:
        seeds = screen(batch.seeds()) if screen else batch.seeds()
        if not len(seeds):
            return np.zeros(len(sizes), np.int32)
        table = np.empty((len(occurring), len(seeds)))

        def fill(piece: slice) -> None:
            picked, scratch = pick(seeds[piece], length), Scratch.of(ruler, longest)
            _grow(picked, starts, u, occurring, divisors, ceilings, scratch, table, piece.start)

        inner.run(
            fill, pieces(seeds, longest * (len(occurring) + longest // 8) // 8 + 1), "Testing"
        )
        return Table(table, rows, inner).count_less(limits)

    return draws.total(count, len(occurring), workers)


@kernel
def _grow(
    picked: Ints, starts: Ints, u: Floats, sizes: Ints, divisors: Floats, ceilings: Floats,
    scratch: Scratch, table: Floats, first_draw: int,
) -> None:  # fmt: skip
    """Read each draw off at every size. A unit is a run of values, or without ``starts`` one value.

    Where an earlier entropy already puts a draw above every site, the table holds that bound.
    """
    keys, ranks, ordered, counts, logs = scratch
    for draw in range(len(picked)):
        unit = picked[draw, 0]
        centre = u[starts[unit] if len(starts) else unit]
        unlikeness, information, seen, in_order, row = 0.0, 0.0, 0, 0, 0
        for step in range(picked.shape[1]):
            unit = picked[draw, step]
            first, stop = (starts[unit], starts[unit + 1]) if len(starts) else (unit, unit + 1)
            for value in range(first, stop):
                unlikeness += abs(u[value] - centre)
                keys[seen] = key_of(u[value])
                seen += 1
            if step < sizes[row]:
                continue
            if unlikeness * information < ceilings[row] * divisors[seen]:
                if seen > in_order + 8:
                    sort_keys(keys, ranks, ordered, seen)
                else:
                    for value in range(in_order, seen):
                        insert_key(ordered, value, keys[value])
                information, in_order = mean_information(ordered, seen, counts, logs), seen
                table[row, first_draw + draw] = unlikeness * information / divisors[seen]
            else:
                table[row, first_draw + draw] = ceilings[row]
            row += 1


@kernel
def _screen(seeds: Ints, u: Floats, ceilings: Floats, reach: Floats) -> Bools:
    """Which draws may have a product below the ceiling at some number of neighbours.

    ``reach`` is the highest ceiling from each number on. Two values are in different bins at a
    share min(|u − v|, 1) of the offsets. If r is the mean of that over all pairs, the mean entropy
    is at least −ln(1 − r), by Jensen's inequality, and that is at least the ratio below.
    """
    is_kept, steps = np.zeros(len(seeds), np.bool_), min(len(ceilings), _MOST_SCREENED)
    values, new = np.empty((steps, _ABREAST), np.float32), np.empty(_ABREAST, np.float32)
    unlikeness, apart = np.empty(_ABREAST, np.float32), np.empty(_ABREAST, np.float32)
    bounds, centres = np.empty(_ABREAST, np.float32), np.empty(_ABREAST)
    lanes, survivors = np.empty(_ABREAST, np.uint32), np.empty(_ABREAST, np.uint32)
    streams, ranks = np.empty(_ABREAST, np.uint64), np.empty(_ABREAST, np.uint64)
    for first in range(0, len(seeds), _ABREAST):
        alive = np.uint64(min(_ABREAST, len(seeds) - first))
        for lane in range(alive):
            lanes[lane], streams[lane] = first + lane, seeds[first + lane]
            values[0, lane] = unlikeness[lane] = apart[lane] = 0
        fill_ranks(streams[:alive], 0, len(u), ranks)
        for lane in range(alive):
            centres[lane] = u[ranks[lane]]
        for step in range(1, steps):
            fill_ranks(streams[:alive], step, len(u), ranks)
            for lane in range(alive):
                values[step, lane] = new[lane] = u[ranks[lane]] - centres[lane]
            for earlier in range(0, step, 2):  # a value is not apart from itself, so may be second
                for lane in range(alive):
                    a, b = values[earlier, lane], values[earlier + 1, lane]
                    apart[lane] += _apart(new[lane], a) + _apart(new[lane], b)
            size, pairs = np.float32(_SAFE * (step + 1)), np.float32(2 / (step + 1) ** 2)
            for lane in range(alive):
                unlikeness[lane] += abs(new[lane])
                bounds[lane] = unlikeness[lane] * size * _least_entropy(apart[lane] * pairs)
            ceiling = reach[step] if step == steps - 1 else ceilings[step]
            for lane in range(alive if ceiling else np.uint64(0)):
                if bounds[lane] < ceiling:
                    is_kept[lanes[lane]] = True
            kept = np.uint64(0)
            for lane in range(alive if step % 2 else np.uint64(0)):
                survivors[kept] = lane
                kept += np.uint64(bounds[lane] < reach[step])
            if step % 2 and 2 * kept <= alive:  # moving the others up must be worth its cost
                for earlier in range(step + 1):
                    old = values[earlier]
                    for lane in range(kept):
                        old[lane] = old[survivors[lane]]
                for lane in range(kept):
                    was = survivors[lane]
                    lanes[lane], streams[lane], centres[lane] = (
                        lanes[was],
                        streams[was],
                        centres[was],
                    )
                    unlikeness[lane], apart[lane] = unlikeness[was], apart[was]
                alive = kept
            if not alive:
                break
    return is_kept


@formula
def _apart(u: np.float32, v: np.float32) -> np.float32:
    """The share of the offsets at which two positions are in different bins."""
    gap = abs(u - v)
    return gap if gap < np.float32(1) else np.float32(1)


@formula
def _least_entropy(r: np.float32) -> np.float32:
    """Padé's approximation of −ln(1 − r), which lies below it."""
    return np.float32(3) * r * (np.float32(2) - r) / (np.float32(6) * (np.float32(1) - r) + r * r)


def count_permuted(
    focal: Focal, products: Floats, pool: Inputs, draws: Draws, workers: Workers
) -> Ints:
    """The site keeps its value, and takes the first k ranks of a draw that are not its own."""
    x, ruler, length = pool[0].x, Ruler.of(pool[0].marginal.classes), focal.longest_draw(pool)
    centres, limits = position(focal.inputs[0].x, ruler), _with_ties(products)
    own_ranks = np.searchsorted(x, focal.inputs[0].x).astype(np.int32)  # the first of any ties
    occurring, rows = table_rows(focal.sizes)

    def count(batch: Draws, inner: Workers) -> Ints:
        ranks = ranks_by_step(batch.seeds(), len(x), length).view(np.int32)
        u, without = position(x[ranks], ruler), np.empty((len(occurring), len(batch)))
        _without_the_site(u, occurring, Scratch.of(ruler, length), without)
        at_most = np.empty(len(focal), np.int32)

        def count_sites(run: slice) -> None:
            sites = centres[run], own_ranks[run], focal.sizes[run], rows[run], limits[run]
            _count_around(*sites, ranks, u, without, Scratch.of(ruler, length), at_most[run])

        ends = piece_bounds(offsets(focal.sizes + 8), _STEPS_PER_PIECE // len(batch))
        inner.run(count_sites, list(map(slice, ends[:-1], ends[1:])), "Testing")
        return at_most

    return draws.total(count, 8 * length, workers)


@kernel
def _without_the_site(u: Floats, sizes: Ints, scratch: Scratch, informations: Floats) -> None:
    """The `mean_information` of the first k values of each draw, for each of the ``sizes``."""
    _, _, ordered, counts, logs = scratch
    for draw in range(u.shape[1]):
        row = 0
        for step in range(sizes[-1]):
            insert_key(ordered, step, key_of(u[step, draw]))
            if step + 1 == sizes[row]:
                informations[row, draw] = mean_information(ordered, step + 1, counts, logs)
                row += 1


@kernel
def _count_around(
    centres: Floats, own_ranks: Ints, sizes: Ints, rows: Ints, limits: Floats, drawn_ranks: Ints,
    u: Floats, without: Floats, scratch: Scratch, at_most: Ints,
) -> None:  # fmt: skip
    """The site adds from 0 to a known most to the information, which settles most draws."""
    keys, ranks, ordered, counts, logs = scratch
    unlikeness, has_site = np.empty(u.shape[1]), np.empty(u.shape[1], np.int32)
    for site in range(len(centres)):
        centre, own_rank, k, limit = centres[site], own_ranks[site], sizes[site], limits[site]
        unlikeness[:] = 0.0
        has_site[:] = 0
        for step in range(k):
            values, of_step = u[step], drawn_ranks[step]
            for draw in range(len(values)):
                unlikeness[draw] += abs(values[draw] - centre)
            for draw in range(len(values)):
                has_site[draw] |= of_step[draw] == own_rank
        most, count = logs[k + 1] - logs[k], 0
        for draw in range(len(unlikeness)):
            total, least = unlikeness[draw], without[rows[site], draw]
            if not has_site[draw] and not total * least < limit <= total * (least + most):
                count += total * least < limit
                continue
            for step in range(k):
                keys[step] = key_of(u[step, draw])
            # If the site is among them, the spare takes its place.
            keys[k] = key_of(u[k, draw] if has_site[draw] else centre)
            total += abs(u[k, draw] - centre) * has_site[draw]
            sort_keys(keys, ranks, ordered, k + 1)
            count += total * mean_information(ordered, k + 1, counts, logs) < limit
        at_most[site] = count
