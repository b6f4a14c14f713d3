"""The automatic choice of bins, for a look before an analysis."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .._core.arguments import tracks_options
from .._core.checks import one_of
from .._core.errors import GeoElsaError
from .._plotting.methods import chart_look
from .._variables.binning import bin_numbers
from .._variables.distribution import Distribution
from .._variables.options import ScaleOptions
from .._variables.scales import clean, decide_scale, with_telling_dtype

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class BinChoice:
    """What `choose_bins` returns.

    Attributes
    ----------
    bins : int
        The number of classes.
    edges : numpy.ndarray
        Their edges, both ends included.
    inner_edges : numpy.ndarray
        The same without the ends, which is what ``bins=`` takes. It takes this object too.
    rho : pandas.Series
        Spearman's ρ between the values and their bins, for each number of bins tried.
    """

    bins: int
    edges: NDArray[Any]
    rho: pd.Series
    inner_edges: NDArray[Any]

    def __int__(self) -> int:
        return self.bins

    def __repr__(self) -> str:
        return f"BinChoice({self.bins} bins from {self.edges[0]:g} to {self.edges[-1]:g})"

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
        """Draw ρ against the number of bins, and mark the choice.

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
        >>> ax = geoelsa.choose_bins(geoelsa.datasets.boston()["home_value"]).plot()
        """
        look = chart_look(locals())
        from .charts import plot_rho

        return plot_rho(self.rho, self.bins, ax, look)


@tracks_options
def choose_bins(
    values: ArrayLike,
    *,
    rule: str = "plateau",
    binning: str = "equal",
    clip: tuple[float, float] | None = None,
) -> BinChoice:
    """Choose the number of classes that keeps the order of some numbers.

    Parameters
    ----------
    values : array-like
        Missing and infinite values are left out.
    rule : {"plateau", "gain"}
        ``"plateau"``, which ``compute`` uses, is the rule of the R package elsa: add bins until
        ρ reaches 0.995, then take the fewest within a standard error of the best. ``"gain"`` is
        the paper's: take the last count before ρ gains less than 0.005.
    binning : {"equal", "quantile"}
        Equal widths, or equal shares.
    clip : (float, float), optional
        The quantiles that the bins span. Values beyond them join the outer bins.

    Returns
    -------
    BinChoice

    Examples
    --------
    >>> geoelsa.choose_bins(geoelsa.datasets.boston()["home_value"])
    BinChoice(11 bins from 5 to 50)
    """
    one_of("rule", rule, ["plateau", "gain"])
    options = ScaleOptions.parse(scale="continuous", binning=binning, clip=clip)
    options = replace(options.with_fixed_bins("choose_bins"), usual_binning="equal")
    column = values if isinstance(values, pd.Series) else pd.Series(np.ravel(values), name="values")
    column = with_telling_dtype(column)
    scale = decide_scale(column.name, column.dtype, options)
    column, present, faults = clean(column, scale)
    faults.warn(scale)
    if present.sum() < 2:
        raise GeoElsaError("Bins need at least 2 values that are not missing. Check the column.")
    numbers = Distribution.of(column.to_numpy()[present])
    chosen = bin_numbers(numbers, numbers.mean_ranks(are_exact=False), scale, rule)
    rho = pd.Series(chosen.rho, name="rho").rename_axis("bins")
    return BinChoice(len(chosen.counts), chosen.edges, rho, chosen.inner_edges)
