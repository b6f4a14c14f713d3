"""Distinct numbers and how often each occurs: a summary that loses nothing and can be merged."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import Bools, Floats, Ints, offsets


@dataclass(frozen=True)
class Tally:
    values: Floats
    counts: Ints

    @classmethod
    def of(cls, numbers: Floats) -> "Tally":
        """Tally the numbers that are not NaN."""
        ordered = np.sort(numbers, axis=None)
        ordered = ordered[: np.searchsorted(ordered, np.nan)]
        if (is_bound := _bounds_of_runs(ordered)).all():
            return cls(ordered, np.broadcast_to(np.int64(1), ordered.shape))
        bounds = np.flatnonzero(is_bound)
        return cls(ordered[bounds[:-1]], np.diff(bounds))

    @classmethod
    def of_counts(cls, counts: Ints) -> "Tally":
        """Tally whole numbers from 0 up, without a sort where they are many."""
        if counts.max(initial=0) > 16 * counts.size:
            return cls.of(counts.astype(float))
        times = np.bincount(counts)
        values = (times > 0).nonzero()[0]  # which is far quicker on truth values
        return cls(values.astype(float), times[values])

    @classmethod
    def merge(cls, tallies: Sequence["Tally"]) -> "Tally":
        """One tally of all the numbers."""
        values = np.concatenate([tally.values for tally in tallies])
        order = values.argsort(kind="stable")  # which only has to merge the sorted runs
        values, counts = values[order], np.concatenate([t.counts for t in tallies])[order]
        firsts = _bounds_of_runs(values)[:-1].nonzero()[0]
        return cls(values[firsts], np.add.reduceat(counts, firsts, dtype=np.int64))

    @classmethod
    def merge_each(cls, parts: Sequence[Mapping[str, "Tally"]]) -> dict[str, "Tally"]:
        """Merge the tallies that have the same name. A part may lack some."""
        names = dict.fromkeys(name for part in parts for name in part)
        return {name: cls.merge([p[name] for p in parts if name in p]) for name in names}

    @cached_property
    def first_ranks(self) -> Ints:
        """The rank, from 0, at which each value starts, and then the size."""
        return offsets(self.counts)

    @property
    def size(self) -> int:
        return int(self.first_ranks[-1])

    def at_ranks(self, ranks: Ints) -> Floats:
        return self.values[np.searchsorted(self.first_ranks, ranks, side="right") - 1]

    def at_most(self, limits: Floats) -> Ints:
        return self.first_ranks[np.searchsorted(self.values, limits, side="right")]


def _bounds_of_runs(ordered: Floats) -> Bools:
    """Where a run of equal numbers starts, and then the end."""
    is_bound = np.ones(len(ordered) + 1, bool)
    np.not_equal(ordered[1:], ordered[:-1], out=is_bound[1:-1])
    return is_bound
