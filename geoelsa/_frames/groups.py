"""Split the sites by day, season or any other columns, and analyse each group alone."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .._core.arrays import Ints, positions_by_code
from .._core.errors import TooFewSites, counted, listed, warn
from .._core.workers import Workers
from .layer import Layer, as_list, attributes, get_column

R = TypeVar("R")


def group_rows(frame: pd.DataFrame, names: list[Any]) -> tuple[Ints, pd.DataFrame, list[str]]:
    """Each row's group (-1 if a key is missing), and the groups' sorted keys and labels."""

    def key(name: Any) -> Any:
        if isinstance(name, str) and name in frame.index.names and name not in frame.columns:
            return frame.index.get_level_values(name)
        return get_column(frame, name)

    keys = pd.DataFrame({key(name).name: key(name).array for name in names})
    codes = keys.groupby(names, observed=True).ngroup().fillna(-1).to_numpy(np.int64)
    an_example = np.zeros(codes.max() + 2, np.int64)  # the spare entry takes code -1
    an_example[codes] = np.arange(len(codes))
    keys = keys.iloc[an_example[:-1]].reset_index(drop=True)
    return codes, keys, [", ".join(row) for row in keys.astype(str).to_numpy()]


class Groups:
    """Without ``by``, one group of all the rows."""

    def __init__(self, layer: Layer, by: Any) -> None:
        self._layer, self.names = layer, as_list(by)
        self.usable, self.labels = np.ones(len(layer.frame), bool), [""]
        if self.names:
            self._codes, self.keys, self.labels = group_rows(layer.frame, self.names)
            self.usable = self._codes >= 0
            if missing := int((~self.usable).sum()):
                warn(f"No {listed(self.names)} in {counted(missing, 'row')}: they join no group.")

    def each(self, rows: Ints, work: Callable[[Ints, Workers], R]) -> list[R | None]:
        """Call ``work`` with each group's positions in ``rows``. A group too small gives None."""
        workers = self._layer.workers
        if not self.names:
            return [work(np.arange(len(rows)), workers)]

        def attempt(sites: Ints, inner: Workers) -> R | TooFewSites:
            try:
                return work(sites, inner)
            except TooFewSites as error:
                return error

        members = positions_by_code(self._codes[rows], len(self.keys))
        results = workers.run_nested(attempt, members, "Groups")
        failed = [place for place, each in enumerate(results) if isinstance(each, TooFewSites)]
        if failed:
            reason = f"for {self.labels[failed[0]]}: {results[failed[0]]}"
            if len(failed) == len(results):
                raise TooFewSites(f"Every group of {listed(self.names)} is too small; {reason}")
            warn(f"NaN for {counted(len(failed), 'group')} too small to analyse; {reason}")
        return [None if isinstance(each, TooFewSites) else each for each in results]

    def stack(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        """A table for each group, under the groups' keys."""
        if not self.names:
            return tables[0]
        stacked = pd.concat(tables)
        keys = self.keys.loc[self.keys.index.repeat([len(table) for table in tables])]
        return stacked.set_axis(
            pd.MultiIndex.from_arrays([*(keys[n] for n in keys), stacked.index])
        )

    def suggest_if_places_repeat(self, rows: Ints) -> None:
        if self.names or not self._layer.geometry(rows).mostly_repeat():
            return
        frame = self._layer.frame
        dates = [name for name in attributes(frame) if frame[[name]].dtypes.iloc[0].kind == "M"]
        example = dates[0] if dates else "date"
        warn(
            "Most sites share their place with another, and are analysed as one map. If the "
            f"rows are repeated readings, by={example!r} takes each time alone."
        )
