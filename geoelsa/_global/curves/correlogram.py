"""The correlogram: Moran's I and Geary's c on each lag's pairs, with binary weights."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core.arguments import tracks_options
from ..._core.arrays import Floats, ratio
from ..._core.checks import one_of
from ..._core.errors import GeoElsaError
from ..._neighbors.blocks import Block
from ..._plotting.methods import chart_look
from ..._variables.distribution import standardize
from ..._variables.variable import Variable
from ..moran_geary import from_pair_means
from .curve import Curve
from .job import CurveJob
from .tallies import number_sums

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Correlation:
    def __init__(self, variable: Variable, rows: int) -> None:
        self.values, self._rows = standardize(variable.numbers), rows
        self.floors = {"value": -np.inf, "geary": 0.0}

    def tally(self, block: Block, values: Floats) -> Floats:
        return number_sums(block, values, self._rows, np.empty(0))

    def columns(self, sums: Floats) -> dict[str, Floats]:
        pairs, _, products, squares = sums.T
        size = len(self.values)
        moran, geary = from_pair_means(ratio(products, pairs), ratio(squares, pairs), size).T
        expected = np.full(self._rows, -1 / (size - 1))
        return {"value": moran, "n": pairs, "expected": expected, "geary": geary}


class Correlogram(Curve):
    """A `Curve` of Moran's I, whose table adds its ``expected`` value and ``geary``."""

    _name, _quantity = "Correlogram", "Moran's I"

    def __init__(self, job: CurveJob) -> None:
        if not job.variable.scale.has_numbers:
            raise GeoElsaError(
                f"Column {job.variable.scale.column!r} is nominal, and a correlogram needs numbers "
                'or ranks. Use entropogram, or give the classes an order with scale="ordinal".'
            )
        self.table, _ = job.run(Correlation(job.variable, job.prepare()))
        super().__init__(job)

    @tracks_options
    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        statistic: str = "moran",
        title: str | bool | None = None,
        subtitle: str | bool | None = None,
        label: str | None = None,
        color: Any = None,
        figsize: tuple[float, float] | None = None,
        legend: bool = True,
    ) -> "Axes":
        """Draw Moran's I, or with ``statistic="geary"`` Geary's c.

        Examples
        --------
        >>> curve = geoelsa.datasets.boston().elsa.correlogram("home_value", orders=4)
        >>> curve.plot(statistic="geary").get_ylabel()
        "Geary's c"
        """
        look = chart_look(locals())
        if one_of("statistic", statistic, ["moran", "geary"]) == "moran":
            return self._plot(self.table, self._quantity, ax, look)
        names: dict[str, Any] = {
            "geary": "value",
            "geary_low": "envelope_low",
            "geary_high": "envelope_high",
        }
        table = self.table.filter(["distance", *names]).rename(columns=names).assign(expected=1.0)
        return self._plot(table, "Geary's c", ax, look)
