"""What the curve methods return."""

import html
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._core.checks import one_of
from .._core.errors import GeoElsaError
from .._curves.correlogram import Correlation
from .._curves.estimate import USUAL_SHUFFLES
from .._curves.variogram import ClassSemivariance, Semivariance
from .._frames.curves import CurveJob

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Curve:
    """One number a lag.

    Attributes
    ----------
    table : DataFrame
        A row a lag: ``distance``, ``value`` and ``n``, then the curve's own columns.
        ``envelope_low`` and ``envelope_high`` come with shuffles, and ``se`` with sampling.
    unit : str
        Of ``distance``: that of the CRS, or metres for longitude and latitude.
    sampled_sites : int or None
        How many focal sites the curve rests on, if not on all.
    """

    _name, _quantity = "", ""
    table: pd.DataFrame

    def __init__(self, job: CurveJob) -> None:
        self._space = None if job.by_order else job.layer.space
        self.unit = "step" if job.by_order else job.layer.space.unit
        self.sampled_sites = job.pairs.sampled_sites
        self._record = self.table.attrs["geoelsa"]

    @property
    def _title(self) -> str:
        return f"{self._name} of {self._record['column']}"

    @property
    def _caption(self) -> str:
        record = self._record
        parts = [f"{record['sites']:,} sites"]
        if self.sampled_sites:
            parts[0] = f"a sample of {self.sampled_sites:,} of {parts[0]}"
        if record["direction"] is not None:
            parts.append(f"direction {record['direction']:g}° ± {record['angular_tolerance']:g}°")
        if record["permutations"]:
            parts.append(f"envelope from {record['permutations']:,} shuffles")
        return " · ".join(parts)

    @property
    def _summary(self) -> str:
        hint = (
            ""
            if self._record["permutations"]
            else f" · permutations={USUAL_SHUFFLES} adds an envelope"
        )
        return f"{self._caption} · distance unit: {self.unit}{hint}"

    def __repr__(self) -> str:
        rows = self.table.to_string(index=False, float_format="{:.6g}".format, max_rows=40)
        return f"{self._title}\n{self._summary}\n{rows}"

    def _repr_html_(self) -> str:
        rows = self.table.to_html(index=False, float_format="{:.6g}".format, max_rows=40, border=0)
        title, summary = html.escape(self._title), html.escape(self._summary)
        return f"<div><p><strong>{title}</strong><br><small>{summary}</small></p>{rows}</div>"

    def _companions(self) -> pd.DataFrame | None:
        """Thinner lines to draw beside the curve."""
        return None

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the curve with its envelope and its limits, where it has them.

        Examples
        --------
        >>> geoelsa.datasets.jura().elsa.variogram("cadmium").plot().get_title()
        'Variogram of cadmium'
        """
        return self._plot(self.table, self._quantity, ax)

    def _plot(self, table: pd.DataFrame, quantity: str, ax: "Axes | None") -> "Axes":
        from .._plotting.curves import plot_curve

        words = self._title, self._caption, quantity
        return plot_curve(table, self._companions(), self._space, self._record["alpha"], words, ax)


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
            self.table, found = job.run(measure)
            self.indicators = pd.DataFrame(
                measure.indicators(found.sums),
                self.table["distance"],
                list(variable.classes.labels),
            )
        super().__init__(job)

    def _companions(self) -> pd.DataFrame | None:
        return self.indicators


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

    def plot(self, ax: "Axes | None" = None, *, statistic: str = "moran") -> "Axes":
        """Draw Moran's I, or with ``statistic="geary"`` Geary's c.

        Examples
        --------
        >>> curve = geoelsa.datasets.boston().elsa.correlogram("home_value", orders=4)
        >>> curve.plot(statistic="geary").get_ylabel()
        "Geary's c"
        """
        if one_of("statistic", statistic, ["moran", "geary"]) == "moran":
            return super().plot(ax)
        names: dict[str, Any] = {
            "geary": "value",
            "geary_low": "envelope_low",
            "geary_high": "envelope_high",
        }
        table = self.table.filter(["distance", *names]).rename(columns=names).assign(expected=1.0)
        return self._plot(table, "Geary's c", ax)
