"""The methods of ``df.elsa`` that draw charts."""

from collections.abc import Hashable
from typing import Any

from .._core.arguments import tracks_options
from .._frames.accessor import Accessor
from .._frames.layer import Layer, Names
from .._inference.options import Inference, Permutations
from .._neighbors.graphs import Weights
from .._neighbors.options import Neighborhood
from .._neighbors.space import Distance
from .._variables.options import Categories
from .._variables.per_column import ColumnOptions
from .scatter import SCATTER_PREFIX, moran_scatter


class ChartMethods(Accessor):
    @tracks_options
    def plot_moran(
        self,
        column: Hashable | None = None,
        ax: Any = None,
        *,
        population: Hashable | None = None,
        covariates: Names = None,
        against: Hashable | None = None,
        distance: Distance | None = None,
        min_distance: Distance | None = None,
        k: int | None = None,
        contiguity: str | None = None,
        tolerance: Distance | None = None,
        weights: Weights | None = None,
        islands: str | None = None,
        scale: str | None = None,
        categories: Categories = None,
        permutations: Permutations = "auto",
        method: str | None = None,
        seed: int | None = 0,
        alpha: float = 0.05,
        correction: str | None = "fdr",
        n_jobs: int | None = None,
        progress: bool = True,
        max_pairs: float | None = None,
        title: str | bool | None = None,
        subtitle: str | bool | None = None,
        label: str | None = None,
        color: Any = None,
        figsize: tuple[float, float] | None = None,
        legend: bool = True,
    ) -> Any:
        """Draw the Moran scatterplot: each site against the mean of its neighbours.

        Dots take the colours of the cluster map. Where every site has neighbours, the slope is
        Moran's I. The options are those of `lisa`. On a result, the columns, the population,
        the covariates, the neighbourhood, the groups and the test are by default those that
        made it.

        Parameters
        ----------
        ax : Axes, optional
            What is on it stays, so that several charts can share it.
        title, subtitle : str or False, optional
            Your own words, or none.
        label : str, optional
            Its name in the legend.
        color : optional
            One colour for all the dots.
        figsize, legend
            As in Matplotlib and GeoPandas.

        Returns
        -------
        Axes

        Examples
        --------
        >>> geoelsa.datasets.boston().elsa.plot_moran("home_value").get_title()
        'Moran scatterplot of home_value'
        """
        from .._plotting.charts import plot_moran_scatter
        from .._plotting.looks import Look

        look = Look(
            title=title, subtitle=subtitle, label=label, color=color, figsize=figsize, legend=legend
        )
        result = moran_scatter(
            Layer.read(self._data),
            column,
            against=against,
            neighborhood=Neighborhood.parse(
                distance=distance,
                min_distance=min_distance,
                k=k,
                contiguity=contiguity,
                tolerance=tolerance,
                weights=weights,
                islands=islands,
                max_pairs=max_pairs,
            ),
            scale=ColumnOptions(
                scale=scale, categories=categories, population=population, covariates=covariates
            ),
            inference=Inference.parse(
                permutations=permutations,
                method=method,
                seed=seed,
                alpha=alpha,
                correction=correction,
            ),
        )
        return plot_moran_scatter(result, SCATTER_PREFIX, ax, look)

    @tracks_options
    def plot_comparison(
        self,
        column: Hashable = "ELSA",
        ax: Any = None,
        *,
        title: str | bool | None = None,
        subtitle: str | bool | None = None,
        label: str | None = None,
        color: Any = None,
        figsize: tuple[float, float] | None = None,
        legend: bool = True,
    ) -> Any:
        """Draw ELSA against each LISA of a result, with their rank correlation.

        Parameters
        ----------
        column : str
            The ELSA column, where results have prefixes.
        ax : array of Axes, optional
            One for each LISA.
        title, subtitle, label, color, figsize, legend
            As in `plot_moran`.

        Returns
        -------
        numpy.ndarray of Axes

        Examples
        --------
        >>> result = geoelsa.datasets.boston().elsa.compute("home_value", lisa=True)
        >>> len(result.elsa.plot_comparison())
        3
        """
        from .._plotting.charts import plot_comparison
        from .._plotting.looks import Look

        look = Look(
            title=title, subtitle=subtitle, label=label, color=color, figsize=figsize, legend=legend
        )
        return plot_comparison(self._data, column, ax, look)
