"""What the curve methods return."""

import html
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..._core.arguments import tracks_options
from ..._frames.summary import Summary, record_of, summarize
from ..._plotting.methods import chart_look
from ..results import CurveLags
from .estimate import USUAL_SHUFFLES
from .job import CurveJob

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..._plotting.looks import Look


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
        self._call = record_of(self.table).latest
        self._column = str(self._call.subject.column)

    @property
    def _title(self) -> str:
        return f"{self._name} of {self._column}"

    @property
    def _caption(self) -> str:
        call, lags = self._call, self._call.read_details(CurveLags)
        parts = [f"{call.sites:,} sites"]
        if self.sampled_sites:
            parts[0] = f"a sample of {self.sampled_sites:,} of {parts[0]}"
        if lags.direction is not None:
            parts.append(f"direction {lags.direction:g}° ± {lags.angular_tolerance:g}°")
        if call.test.permutations:
            parts.append(f"envelope from {call.test.permutations:,} shuffles")
        return " · ".join(parts)

    @property
    def _subtitle(self) -> str:
        hint = (
            ""
            if self._call.test.permutations
            else f" · permutations={USUAL_SHUFFLES} adds an envelope"
        )
        return f"{self._caption} · distance unit: {self.unit}{hint}"

    def __repr__(self) -> str:
        rows = self.table.to_string(index=False, float_format="{:.6g}".format, max_rows=40)
        return f"{self._title}\n{self._subtitle}\n{rows}"

    def _repr_html_(self) -> str:
        rows = self.table.to_html(index=False, float_format="{:.6g}".format, max_rows=40, border=0)
        title, summary = html.escape(self._title), html.escape(self._subtitle)
        return f"<div><p><strong>{title}</strong><br><small>{summary}</small></p>{rows}</div>"

    def summary(self) -> Summary:
        """Say what the curve shows, and write its methods as a paragraph for a paper.

        Examples
        --------
        >>> curve = geoelsa.datasets.jura().elsa.variogram("cadmium", lag=250, cutoff=1000)
        >>> curve.summary().short.splitlines()[0]
        'Variogram of cadmium: 259 sites, 4 lags of 250'
        """
        return summarize(self.table)

    def _companions(self) -> pd.DataFrame | None:
        """Thinner lines to draw beside the curve."""
        return None

    @tracks_options
    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        title: str | bool | None = None,
        subtitle: str | bool | None = None,
        label: str | None = None,
        color: Any = None,
        figsize: tuple[float, float] | None = None,
        legend: bool = True,
    ) -> "Axes":
        """Draw the curve with its envelope and its limits, where it has them.

        Parameters
        ----------
        ax : Axes, optional
            What is on it stays, so that several charts can share it.
        title, subtitle : str or False, optional
            Your own words, or none.
        label : str, optional
            Its name in the legend.
        color, figsize, legend
            As in Matplotlib and GeoPandas.

        Examples
        --------
        >>> geoelsa.datasets.jura().elsa.variogram("cadmium").plot().get_title()
        'Variogram of cadmium'
        """
        look = chart_look(locals())
        return self._plot(self.table, self._quantity, ax, look)

    def _plot(self, table: pd.DataFrame, quantity: str, ax: "Axes | None", look: "Look") -> "Axes":
        from .charts import CurveWords, plot_curve

        words = CurveWords(self._name, self._column, self._caption, quantity)
        alpha = self._call.test.alpha
        return plot_curve(table, self._companions(), self._space, alpha, words, ax, look)
