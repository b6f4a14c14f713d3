"""Split the sites by day, season or any other columns, and analyse each group alone."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .._core import parallel
from .._core.arrays import Ints, first_rows, positions_by_code
from .._core.errors import GeoElsaError, TooFewSites, counted, listed, warn
from .layer import Layer, attributes, column_names, column_or_level
from .origins import result_columns

T = TypeVar("T")
R = TypeVar("R")

_TOLERATED_REPEATS = 0.05
_TIME_NAME = re.compile(
    r"date|time|day|hour|month|year|period|fecha|hora|datum|jahr|stunde|heure", re.IGNORECASE
)


def group_rows(frame: pd.DataFrame, names: list[Any]) -> tuple[Ints, pd.DataFrame, list[str]]:
    """Each row's group (-1 if a key is missing), and the groups' sorted keys and labels."""
    keys = pd.DataFrame({i: column_or_level(frame, name).array for i, name in enumerate(names)})
    codes = keys.groupby(list(keys), observed=True).ngroup().fillna(-1).to_numpy(np.int64)
    keys.columns = pd.Index(names, tupleize_cols=False)
    keys = keys.iloc[first_rows(codes)].reset_index(drop=True)
    return codes, keys, [", ".join(row) for row in keys.astype(str).to_numpy()]


def count_repeats(places: Ints, *keys: Ints) -> int:
    """How many sites share their place with another one that has the same keys."""
    if places.max(initial=-1) + 1 == len(places):
        return 0
    return int(pd.DataFrame(dict(enumerate([places, *keys]))).duplicated(keep=False).sum())


def is_constant(column: pd.Series, first: Ints) -> bool:
    """Whether each row has the value of the ``first`` row of its group."""
    for rows in (slice(10_000), slice(None)):  # most columns that vary show it early
        ours, theirs = column.array[rows], column.array.take(first[rows])
        with suppress(TypeError, ValueError):  # lists and the like
            if pd.Series(ours, copy=False).equals(pd.Series(theirs, copy=False)):
                continue
        return False
    return True


def is_time_column(column: pd.Series | pd.Index) -> bool:
    """Whether a column holds times, going by its dtype or its name."""
    is_typed = column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype)
    return is_typed or bool(_TIME_NAME.search(str(column.name)))


def separating_column(
    frame: pd.DataFrame, rows: Ints, places: Ints, groups: Ints, in_use: Sequence[Any] = ()
) -> Any:
    """A column or index level by which no place repeats among some rows, or None. Times first."""
    sample, deepest = frame.iloc[rows], pd.DataFrame({0: places, 1: groups}).value_counts().max()
    candidates = {name: sample.index.get_level_values(name) for name in sample.index.names if name}
    results = {*result_columns(frame), *in_use}
    candidate_names = [name for name in attributes(frame) if name not in results]
    candidates |= {name: sample[name] for name in candidate_names if sample[name].ndim == 1}

    def is_time(name: Any) -> bool:
        return is_time_column(candidates[name])

    for name in sorted(candidates, key=is_time, reverse=True):
        with suppress(TypeError):  # lists and the like
            codes, distinct = pd.factorize(candidates[name])
            # An id or a measurement would separate the rows too, but into far more groups.
            most = len(rows) / 2 if is_time(name) else min(2 * deepest, len(rows) / 2)
            before, after = count_repeats(places, groups), count_repeats(places, groups, codes)
            if len(distinct) <= most and after <= _TOLERATED_REPEATS * before:
                return name
    return None


def warn_of_repeats(share: float, fix: str) -> None:
    """If more than a few sites share their place: each would pass for its own neighbour."""
    if share > _TOLERATED_REPEATS:
        warn(
            f"{share:.0%} of the sites share their place with another, so a place counts as its "
            f"own neighbour and noise will look clustered. {fix}To take one value a place, use "
            ".elsa.aggregate(...) first.",
            "aggregate",
        )


class Groups:
    """Without ``by``, one group of all the rows."""

    def __init__(self, layer: Layer, by: Any) -> None:
        self._layer, self.names = layer, column_names(layer.frame, by)
        self.codes: Ints = np.broadcast_to(np.int64(0), len(layer.frame))  # -1 for no group
        self.labels, self._too_small = [""], list[int]()
        if self.names:
            self.codes, self.keys, self.labels = group_rows(layer.frame, self.names)
            if missing := int((self.codes < 0).sum()):
                warn(f"No {listed(self.names)} in {counted(missing, 'row')}: they join no group.")

    @classmethod
    def of_codes(cls, layer: Layer, names: list[Any], codes: Ints) -> "Groups":
        """Groups that the caller has told apart already. They have no ``keys``."""
        groups = cls(layer, None)
        first_codes, _, labels = group_rows(layer.frame.iloc[first_rows(codes)], names)
        groups.names, groups.codes, groups.labels = (
            names,
            codes,
            [labels[code] for code in first_codes],
        )
        return groups

    def each(self, rows: Ints, work: Callable[[Ints], R]) -> list[R | None]:
        """Call ``work`` with each group's positions in ``rows``. A group too small gives None."""
        if not self.names:
            return [work(np.arange(len(rows)))]

        def attempt(sites: Ints) -> R | TooFewSites:
            try:
                return work(sites)
            except TooFewSites as error:
                return error

        members = positions_by_code(self.codes[rows], len(self.labels))
        results = parallel.run_nested(attempt, members, "Groups")
        failed = [place for place, result in enumerate(results) if isinstance(result, TooFewSites)]
        self._too_small = failed
        if failed:
            reason = f"for {self.labels[failed[0]]}: {results[failed[0]]}"
            if len(failed) == len(results):
                raise TooFewSites(f"Every group of {listed(self.names)} is too small; {reason}")
            warn(f"NaN for {counted(len(failed), 'group')} too small to analyse; {reason}")
        return [None if isinstance(result, TooFewSites) else result for result in results]

    def analysed(self, rows: Ints) -> Ints:
        """Those of some rows whose group `each` has not found too small."""
        return rows[~np.isin(self.codes[rows], self._too_small)] if self._too_small else rows

    def stack(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        """A table for each group, under the groups' keys."""
        if not self.names:
            return tables[0]
        stacked = pd.concat(tables)
        keys = self.keys.loc[self.keys.index.repeat([len(table) for table in tables])]
        return stacked.set_axis(
            pd.MultiIndex.from_arrays([*(keys[n] for n in keys), stacked.index])
        )

    def check_repeats(self, rows: Ints, in_use: Sequence[Any] | None = None) -> None:
        """Of places within a group. With the columns ``in_use``, refuse several maps as one."""
        sites, places = self._layer.geometry(rows).places()
        groups = self.codes[rows[sites]]
        share, fix = count_repeats(places, groups) / max(len(sites), 1), ""
        if share > _TOLERATED_REPEATS:
            name = separating_column(self._layer.frame, rows[sites], places, groups, in_use or ())
            if name is not None:
                fix = f"by={[*self.names, name] if self.names else name!r} takes them apart. "
            if name is not None and share > 0.5 and in_use is not None:
                raise GeoElsaError(
                    f"Most places have a row for each {name!r}, and as one map each would count as "
                    f"its own neighbour. {fix}Or pass time= where a method has it, or take one "
                    "value a place with .elsa.aggregate(...). If the rows really share their "
                    f"places, as flats do, drop {name!r} first.",
                    "aggregate",
                )
        warn_of_repeats(share, fix)
