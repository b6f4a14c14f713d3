"""The methods of ``df.elsa`` that draw."""

from collections.abc import Hashable, Sequence
from typing import Any

from .._backends.scatter import SCATTER_PREFIX, moran_scatter
from .._frames.layer import Names
from .._inference.options import Inference, Permutations
from .._neighbors.graphs import Weights
from .._neighbors.options import Neighborhood
from .._neighbors.space import Distance
from .._variables.per_column import ColumnOptions
from .base import Accessor


class PictureMethods(Accessor):
    def plot(
        self,
        column: Names = "ELSA",
        ax: Any = None,
        *,
        title: str | None = None,
        cmap: Any = None,
        vmin: float | None = None,
        vmax: float | None = None,
        markersize: float | None = None,
    ) -> Any:
        """Map a result, or any other column.

        Labels take the usual red and blue, and p-values are shown by level. Sites without data
        or without neighbours have symbols of their own. A result made with ``by=`` gets a panel
        for each group, on one colour scale.

        Parameters
        ----------
        column : str or list of str
            A list gives a panel each. A frame without ``ELSA`` shows its main result.
        ax : Axes or array of Axes, optional
            One for each panel.
        title : str, optional
            By default from ``attrs["geoelsa"]``.
        cmap, vmin, vmax : optional
            As in Matplotlib.
        markersize : float, optional
            The area of a point's marker, in points².

        Returns
        -------
        Axes, or an array of them if there are several panels

        Examples
        --------
        >>> result = geoelsa.datasets.boston().elsa.compute("home_value", lisa=True)
        >>> result.elsa.plot("moran_type").get_title()
        'Moran clusters of home_value'
        >>> triptych = result.elsa.plot(["Ea", "Ec", "ELSA"])
        """
        from .._plotting.maps import plot_map
        from .._plotting.outlines import Outlines

        colouring = {"cmap": cmap, "vmin": vmin, "vmax": vmax}
        return plot_map(
            self._data, Outlines.of(self._data), column, ax, title, markersize, **colouring
        )

    def explore(
        self, column: Hashable = "ELSA", *, tiles: str | None = "OpenStreetMap", cmap: Any = None
    ) -> Any:
        """Show a result on an interactive map, with each site's figures in a tooltip.

        The map loads Leaflet and its tiles from the web. For a file that needs no network, use
        ``geoelsa.write(frame, "map.html")``.

        Parameters
        ----------
        column : str
            A frame without ``ELSA`` shows its main result. Groups become layers.
        tiles : str or None
            The background, as folium names it.
        cmap : optional
            As in Matplotlib.

        Returns
        -------
        folium.Map

        Examples
        --------
        >>> view = geoelsa.datasets.boston().elsa.compute("home_value").elsa.explore()
        """
        from .._plotting.explore import explore

        return explore(self._data, column, tiles, cmap)

    def plot_moran(
        self,
        column: Hashable | None = None,
        ax: Any = None,
        *,
        population: Hashable | None = None,
        against: Hashable | None = None,
        distance: Distance | None = None,
        min_distance: Distance | None = None,
        k: int | None = None,
        contiguity: str | None = None,
        tolerance: Distance | None = None,
        weights: Weights | None = None,
        islands: str | None = None,
        scale: str | None = None,
        categories: Sequence[Hashable] | None = None,
        permutations: Permutations = "auto",
        method: str | None = None,
        seed: int | None = 0,
        alpha: float = 0.05,
        correction: str | None = "fdr",
        n_jobs: int | None = None,
        progress: bool = True,
        max_pairs: float | None = None,
    ) -> Any:
        """Draw the Moran scatterplot: each site against the mean of its neighbours.

        Dots take the colours of the cluster map. Where every site has neighbours, the slope is
        Moran's I. The options are those of `lisa`. On a result, the columns, the population,
        the neighbourhood, the groups and the test are by default those that made it.

        Returns
        -------
        Axes

        Examples
        --------
        >>> geoelsa.datasets.boston().elsa.plot_moran("home_value").get_title()
        'Moran scatterplot of home_value'
        """
        from .._plotting.charts import plot_moran_scatter

        result = moran_scatter(
            self._layer(n_jobs, progress),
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
            scale=ColumnOptions(scale=scale, categories=categories, population=population),
            inference=Inference.parse(
                permutations=permutations,
                method=method,
                seed=seed,
                alpha=alpha,
                correction=correction,
            ),
        )
        return plot_moran_scatter(result, SCATTER_PREFIX, ax)

    def plot_comparison(self, column: Hashable = "ELSA", ax: Any = None) -> Any:
        """Draw ELSA against each LISA of a result, with their rank correlation.

        Parameters
        ----------
        column : str
            The ELSA column, where results have prefixes.
        ax : array of Axes, optional
            One for each LISA.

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

        return plot_comparison(self._data, column, ax)
