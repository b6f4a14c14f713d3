"""Variograms: half the mean squared difference between the two ends of a pair."""

import numpy as np
import pandas as pd

from ..._core.arrays import Floats, Ints, ratio
from ..._neighbors.blocks import Block
from ..._neighbors.space import Space
from ..._variables.variable import Variable
from .curve import Curve
from .job import CurveJob
from .tallies import both_ways, class_table, number_sums


class Semivariance:
    def __init__(self, variable: Variable, rows: int, space: Space) -> None:
        self.values, self.floors = variable.numbers, {"value": 0.0}
        self._rows, self._space = rows, space

    def tally(self, block: Block, values: Floats) -> Floats:
        return number_sums(block, values, self._rows, self._space.typical_arc(block.chords))

    def columns(self, sums: Floats) -> dict[str, Floats]:
        pairs, distance, _, squares = sums.T
        return {
            "value": ratio(squares, 2 * pairs),
            "n": pairs,
            "mean_distance": ratio(distance, pairs),
        }


class ClassSemivariance:
    """The semantic variogram, with d(a, b) as the difference. A row of sums ends in Σ distance."""

    def __init__(self, variable: Variable, rows: int, space: Space) -> None:
        self.values, self.floors = variable.codes, {"value": 0.0}
        self._rows, self._space, self._d = rows, space, variable.classes.dissimilarity

    def tally(self, block: Block, values: Ints) -> Floats:
        table = class_table(block, values, self._rows, len(self._d)).reshape(self._rows, -1)
        distance = np.bincount(block.rings, self._space.typical_arc(block.chords), self._rows)
        return np.column_stack([table, distance])

    def columns(self, sums: Floats) -> dict[str, Floats]:
        table, pairs = sums[:, :-1], sums[:, :-1].sum(axis=1)
        value = ratio(table @ self._d.ravel() ** 2, 2 * pairs)
        return {"value": value, "n": pairs, "mean_distance": ratio(sums[:, -1], pairs)}

    def indicators(self, sums: Floats) -> Floats:
        """A column a class: half the share of pairs that have it at just one end."""
        table = both_ways(sums[:, :-1].reshape(self._rows, len(self._d), -1))
        one_end = table.sum(axis=2) - np.einsum("jaa->ja", table)
        return ratio(one_end, table.sum(axis=(1, 2))[:, None])


class Variogram(Curve):
    """A `Curve` of semivariance, whose table adds ``mean_distance``.

    Attributes
    ----------
    indicators : DataFrame or None
        For classes, the indicator variogram of each, by distance.
    """

    _name, _quantity = "Variogram", "Semivariance"

    def __init__(self, job: CurveJob) -> None:
        rows, variable = job.prepare(), job.variable
        self.indicators = None
        if variable.scale.name == "continuous" and not variable.scale.options.asks_for_bins:
            self.table, _ = job.run(Semivariance(variable, rows, job.layer.space))
        else:
            job.require_small_table()
            measure = ClassSemivariance(variable, rows, job.layer.space)
            self.table, estimate = job.run(measure)
            self.indicators = pd.DataFrame(
                measure.indicators(estimate.sums),
                self.table["distance"],
                list(variable.classes.labels),
            )
        super().__init__(job)

    def _companions(self) -> pd.DataFrame | None:
        return self.indicators
