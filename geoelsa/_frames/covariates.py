"""The columns that an analysis allows for, and what least squares on them leaves of a column."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from .._core.arrays import Bools, Floats, Ints, compact, positions_by_code, ratio
from .._core.checks import require_memory
from .._core.errors import TooFewSites, counted, listed, warn
from .._variables.classes import count_labels, factorize
from .._variables.options import ScaleOptions
from .._variables.scales import clean, decide_scale, refuse_numbers_as_text, with_telling_dtype
from .layer import get_column

_ROUNDING = 1e-10  # of a column's range
_SPARE_SITES = 2


@dataclass(frozen=True)
class Covariates:
    """Some columns of numbers and of classes, with an entry for every row of the frame."""

    names: Sequence[Hashable]
    numbers: Floats  # a column for each
    classes: list[Ints]  # from the fewest classes to the most
    complete: Bools

    @classmethod
    def read(cls, frame: pd.DataFrame, names: Sequence[Hashable]) -> Self:
        """Numbers, times and truth values count as numbers, and all else as classes."""
        numbers, classes = [np.empty((len(frame), 0))], []
        complete = np.ones(len(frame), bool)
        for name in names:
            column = with_telling_dtype(get_column(frame, name))
            scale = decide_scale(name, column.dtype, ScaleOptions())
            column, present, faults = clean(column, scale)
            faults.warn(scale)
            complete &= present
            if scale.name == "continuous" or column.dtype.kind == "b":
                numbers.append(column.to_numpy(float, na_value=np.nan)[:, None])
                continue
            refuse_numbers_as_text(scale, count_labels(factorize(column[present]), []))
            codes, labels = pd.factorize(column)
            ranks = np.argsort(np.argsort(list(map(str, labels))))  # whichever row comes first
            classes.append(np.r_[ranks, -1][codes])
        return cls(names, np.hstack(numbers), sorted(classes, key=np.max), complete)

    def design(self, rows: Ints) -> Floats:
        """For some rows, a column for each number and for each class that they have."""
        return np.hstack([self.numbers[rows], *(_dummies(codes[rows]) for codes in self.classes)])

    def warn_of_gaps(self, rows: Ints) -> None:
        """Warn if some rows that would be sites lack a covariate."""
        if lost := int(np.count_nonzero(~self.complete[rows])):
            warn(
                f"{counted(lost, 'site')} of {len(rows):,} lack a value of the covariates "
                f"{listed(self.names)}, and take no part."
            )

    def residuals(self, values: Floats, rows: Ints, groups: Ints) -> Floats:
        """What a fit in each group leaves of some rows' values, or NaN if it is too small."""
        left, (codes, distinct) = np.full(len(rows), np.nan), compact(groups)
        for sites in positions_by_code(codes, len(distinct)):
            group_rows = rows[sites]
            keys = [
                *self.numbers[group_rows].T,
                *(column[group_rows] for column in self.classes),
                values[sites],
            ]
            sites = sites[np.lexsort(keys)]  # so that the order of the rows cannot change rounding
            left[sites] = self._fit(values[sites], rows[sites])
        unfit = len(np.unique(codes[np.isnan(left)]))
        fault = (
            f"too few sites for the covariates {listed(self.names)}: a fit needs {_SPARE_SITES} "
            "more than it has terms, and each class is a term"
        )
        if unfit == len(distinct):
            raise TooFewSites(f"There are {fault}. Leave some covariates out.")
        if unfit:
            warn(f"No residuals in {counted(unfit, 'group')} with {fault}.")
        return left

    def _fit(self, values: Floats, rows: Ints) -> Floats:
        """The covariate with most classes needs no dummies: its means are taken out of the rest."""
        *others, finest = [codes[rows] for codes in self.classes] or [np.zeros(len(rows), np.int64)]
        finest, levels = compact(finest)
        table = np.column_stack([values, self.numbers[rows], *map(_dummies, others)])
        ranges = np.ptp(table, axis=0)
        table = np.nan_to_num(ratio(table - table[0], ranges))
        for column in table.T:
            column -= (np.bincount(finest, column) / np.bincount(finest))[finest]
        response, design = table[:, 0], table[:, 1:]
        basis, strengths, _ = np.linalg.svd(design, full_matrices=False)
        basis = basis[:, strengths > _ROUNDING * np.sqrt(len(rows))]
        if len(rows) < len(levels) + basis.shape[1] + _SPARE_SITES:
            return np.full(len(rows), np.nan)
        left = response - basis @ (response @ basis)
        return np.where(np.abs(left) < _ROUNDING, 0.0, left) * ranges[0]


def _dummies(codes: Ints) -> Floats:
    codes, classes = compact(codes)
    require_memory(32.0 * len(codes) * len(classes), "The regression", "Merge some classes.")
    return (codes[:, None] == np.arange(len(classes))).astype(float)
