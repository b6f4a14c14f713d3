"""The columns that an analysis allows for, and what least squares on them leaves of a column."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from .._core.arrays import Bools, Floats, Ints, compact, positions_by_code, ratio
from .._core.checks import require_memory
from .._core.errors import TooFewSites, counted, listed, warn
from .._neighbors.blocks import Matrix
from .._variables.classes import count_labels, factorize
from .._variables.options import ScaleOptions
from .._variables.scales import clean, decide_scale, refuse_numbers_as_text, with_telling_dtype
from .classes import options_for
from .layer import get_column

_ROUNDING = 1e-10  # of a column's range
_SPARE_SITES = 2
_FEW_CODES = 60
_SHUFFLED_VALUES, _LEAST_SHUFFLES = 20_000, 4
MOST_IMPRINT = 1.1  # about where ELSA's permutation test starts to flag over 6% of noise


class Fit(NamedTuple):
    """What least squares makes of some values. All are NaN in a group that is too small."""

    residuals: Floats
    gains: Floats  # 1 / √(1 − leverage), which evens out their variances. NaN if it is 1

    @classmethod
    def of(cls, basis: Matrix, values: Floats) -> Self:
        left, room = left_by(basis, values - values[0]), 1 - (basis * basis).sum(axis=1)
        gains = np.where(room > 1e-9, room, np.nan) ** -0.5
        return cls(np.where(np.abs(left) < _ROUNDING * np.ptp(values), 0.0, left), gains)


class Imprint(NamedTuple):
    """The pattern that a fit leaves in its own residuals, with an entry for each site.

    Where many values are equal, or close beside a few extreme ones, the fit's own error orders
    their residuals. Those then have the covariates' pattern, even if the values are mere noise.
    """

    strength: Floats  # that of the site's map, and 1 if there is none
    fitted: Floats

    @classmethod
    def of(cls, basis: Matrix, values: Floats) -> Self:
        left, step = left_by(basis, values - values[0]), _ROUNDING * np.ptp(values) or 1.0
        steps = np.round((values - values[0] - left) / step)  # so that equal fits stay equal
        strength = max(_strength(basis, v) for v in (values, Fit.of(basis, values).residuals))
        return cls(np.full(len(values), strength), values[0] + step * steps)


@dataclass(frozen=True)
class Covariates:
    """Some columns of numbers and of classes, with an entry for every row of the frame."""

    names: Sequence[Hashable]
    numbers: Floats  # a column for each
    classes: dict[Hashable, Ints]
    complete: Bools

    @classmethod
    def read(cls, frame: pd.DataFrame, names: Sequence[Hashable]) -> Self:
        """Numbers, times and truth values count as numbers, and all else as classes."""
        numbers, classes = [np.empty((len(frame), 0))], {}
        complete = np.ones(len(frame), bool)
        for name in names:
            column = with_telling_dtype(get_column(frame, name))
            scale = decide_scale(name, column.dtype, options_for(frame, name, ScaleOptions()))
            is_whole = (
                scale.is_binned and column.dtype.kind in "iuf" and not (column.dropna() % 1).any()
            )
            column, present, faults = clean(column, scale)
            faults.warn(scale)
            complete &= present
            if is_whole and 2 < (count := column.nunique()) <= min(_FEW_CODES, len(frame) / 4):
                warn(
                    f"The covariate {name!r} has only {count} whole numbers, and is fitted as a "
                    'straight line. If they are codes, use .astype("category") first.'
                )
            if scale.name == "continuous" or column.dtype.kind == "b":
                numbers.append(column.to_numpy(float, na_value=np.nan)[:, None])
                continue
            codes, labels = pd.factorize(column)
            if not all(isinstance(label, str) and label.strip().isdigit() for label in labels):
                fix = 'use .astype("category") if they are codes'
                refuse_numbers_as_text(scale, count_labels(factorize(column[present]), []), fix)
            ranks = np.argsort(np.argsort(list(map(str, labels))))  # whichever row comes first
            classes[name] = np.r_[ranks, -1][codes]
        return cls(names, np.hstack(numbers), classes, complete)

    def basis(self, rows: Ints) -> Matrix:
        """Orthonormal columns that span the terms at some rows. Terms that repeat others drop out.

        The covariate with most classes is sparse, and its means are taken out of the rest.
        """
        from scipy import sparse

        classes = sorted((codes[rows] for codes in self.classes.values()), key=np.max)
        *others, finest = classes or [np.zeros(len(rows), np.int64)]
        finest = compact(finest)[0]
        means = sparse.csr_array((np.bincount(finest)[finest] ** -0.5, (range(len(rows)), finest)))
        table = np.column_stack([self.numbers[rows], *map(_dummies, others)])
        table = np.nan_to_num(ratio(table - table[0], np.ptp(table, axis=0)))
        rest, strengths, _ = np.linalg.svd(left_by(means, table.T).T, full_matrices=False)
        rest = rest[:, strengths > _ROUNDING * np.sqrt(len(rows))]
        return sparse.csr_array(sparse.hstack([means, sparse.csr_array(rest)]))

    def warn_of_gaps(self, rows: Ints) -> None:
        """Warn if some rows that would be sites lack a covariate."""
        if lost := int(np.count_nonzero(~self.complete[rows])):
            warn(
                f"{counted(lost, 'site')} of {len(rows):,} lack a value of the covariates "
                f"{listed(self.names)}, and take no part."
            )

    def _by_group(
        self, kind: type[Fit | Imprint], values: Floats, rows: Ints, groups: Ints
    ) -> Floats:
        table, (codes, distinct) = np.full((2, len(rows)), np.nan), compact(groups)
        for sites in positions_by_code(codes, len(distinct)):
            group_rows = rows[sites]
            keys = [
                *self.numbers[group_rows].T,
                *(column[group_rows] for column in self.classes.values()),
                values[sites],
            ]
            sites = sites[np.lexsort(keys)]  # so that the order of the rows cannot change rounding
            basis = self.basis(rows[sites])
            if len(sites) >= basis.shape[1] + _SPARE_SITES:
                table[:, sites] = kind.of(basis, values[sites])
        return table

    def imprint(self, values: Floats, rows: Ints, groups: Ints) -> Imprint:
        """Of some rows' values within each group."""
        return Imprint(*self._by_group(Imprint, values, rows, groups))

    def fit(self, values: Floats, rows: Ints, groups: Ints) -> Fit:
        """Of some rows' values within each group."""
        left, gains = fit = Fit(*self._by_group(Fit, values, rows, groups))
        unfit = len(np.unique(groups[np.isnan(left)]))
        fault = (
            f"too few sites for the covariates {listed(self.names)}: a fit needs {_SPARE_SITES} "
            "more than it has terms, and each class is a term"
        )
        if np.isnan(left).all():
            raise TooFewSites(f"There are {fault}. Leave some covariates out.")
        if unfit:
            warn(f"No residuals in {counted(unfit, 'group')} with {fault}.")
        if exact := int(np.count_nonzero(np.isnan(gains) & ~np.isnan(left))):
            warn(
                f"The covariates fit {counted(exact, 'site')} exactly, such as the only one of a "
                "class, so these have no residual and take no part."
            )
        return fit


def _strength(basis: Matrix, values: Floats) -> float:
    """How many times as often residuals share a bin, if their sites' fitted values are adjacent.

    The values are shuffled first, so that no true pattern counts.
    """
    from scipy.stats import rankdata

    generator, size = np.random.default_rng(0), len(values)
    copies = np.tile(values - values[0], (max(_LEAST_SHUFFLES, _SHUFFLED_VALUES // size), 1))
    maps, some = generator.permuted(copies, axis=1), slice(None, None, 1 + size // _SHUFFLED_VALUES)
    fitted = ((maps @ basis) @ basis.T)[:, some]
    tenths = 10 * rankdata(maps[:, some] - fitted, axis=1) / fitted.shape[1]

    def overlap(ordered: Floats) -> float:
        gaps = np.hstack([ordered[:, lag:] - ordered[:, :-lag] for lag in range(1, 5)])
        return float(np.maximum(1 - np.abs(gaps), 0).mean())

    by_chance = overlap(generator.permuted(tenths, axis=1))
    by_fit = overlap(np.take_along_axis(tenths, np.argsort(fitted, axis=1), axis=1))
    return by_fit / by_chance if by_chance else 1.0


def left_by(basis: Matrix, maps: Floats) -> Floats:
    """What a regression on a basis leaves of a map, or of each in some rows."""
    return maps - (maps @ basis) @ basis.T


def _dummies(codes: Ints) -> Floats:
    codes, classes = compact(codes)
    require_memory(32.0 * len(codes) * len(classes), "The regression", "Merge some classes.")
    return (codes[:, None] == np.arange(len(classes))).astype(float)
