"""The methods on local statistics that only a frame in memory has."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import geopandas as gpd

from .._core.arguments import built, tracks_options
from .._frames.attaching import checked_prefix
from .._frames.layer import Names, require_geoframe
from .._inference.options import Inference, Permutations
from .._neighbors.graphs import Weights
from .._neighbors.options import Neighborhood
from .._neighbors.space import Distance
from .._plotting.methods import chart_look
from .._variables.options import Bins, Categories, Dissimilarity, Hierarchy, ScaleOptions
from .._variables.per_column import ColumnOptions
from .clusters import clusters
from .methods import LocalMethods
from .scatter import SCATTER_PREFIX, scatter_call
from .sensitivity import choices, is_several, sensitivity


class FrameMethods(LocalMethods[gpd.GeoDataFrame]):
    @tracks_options
    def sensitivity(
        self,
        column: Hashable | None = None,
        *,
        bins: int | Sequence[Bins] | None = None,
        k: int | Sequence[int] | None = None,
        distance: Distance | Sequence[Distance] | None = None,
        contiguity: str | Sequence[str] | None = None,
        binning: str | Sequence[str] | None = None,
        min_distance: Distance | None = None,
        tolerance: Distance | None = None,
        weights: Weights | None = None,
        islands: str | None = None,
        scale: str | None = None,
        clip: tuple[float, float] | None = None,
        categories: Categories = None,
        hierarchy: Hierarchy = None,
        dissimilarity: Dissimilarity = None,
        permutations: Permutations = "auto",
        method: str | None = None,
        seed: int | None = 0,
        alpha: float = 0.05,
        correction: str | None = "fdr",
        by: Names = None,
        share_classes: bool | None = None,
        prefix: str = "",
        n_jobs: int | None = None,
        progress: bool = True,
        max_pairs: float | None = None,
    ) -> gpd.GeoDataFrame:
        """Find which of ELSA's findings survive other choices of bins and of neighbours.

        Every choice of classes is tried with every neighbourhood. If no option lists several
        values, the number of bins runs from 3 below to 3 above the one that `compute` would use.
        The options not listed here are those of `compute`.

        Parameters
        ----------
        column : str, optional
            May be left out if there is only one.
        bins : list, optional
            Counts of bins to try. An entry that is itself a list gives inner edges.
        k, distance, contiguity : list, optional
            Neighbourhoods to try. Each value of each option is one neighbourhood.
        binning : list of {"ranks", "sliding", "equal", "quantile"}
            Ways of binning to try. By default the counts of bins are tried on ranks.

        Returns
        -------
        GeoDataFrame
            A copy with ``ELSA_low`` and ``ELSA_high``, a site's least and greatest ELSA, and
            ``ELSA_share``, the share of the settings in which it is significant.
            ``attrs["geoelsa"]["settings"]`` lists the settings, each with its count.

        Examples
        --------
        >>> tracts = geoelsa.datasets.boston().elsa.sensitivity("home_value")
        >>> [setting["bins"] for setting in tracts.attrs["geoelsa"]["settings"]]
        [7, 8, 9, 10, 11, 12, 13]
        >>> tracts.elsa.plot().get_title()
        'Robust likeness of home_value'
        """
        arguments = locals()
        neighborhood = partial(Neighborhood.parse, islands=islands, max_pairs=max_pairs)
        rules = [rule for rule in choices("contiguity", contiguity) if rule is not None]
        reaches = [reach for reach in choices("distance", distance) if reach is not None]
        # The k nearest leave no islands, so that option is for the other neighbourhoods, if any.
        nearest = partial(neighborhood, islands=None) if rules or reaches else neighborhood
        neighborhoods = [
            *(neighborhood(contiguity=rule, tolerance=tolerance) for rule in rules),
            *(nearest(k=count) for count in choices("k", k) if count is not None),
            *(neighborhood(distance=reach, min_distance=min_distance) for reach in reaches),
        ]
        left_over = neighborhood(
            weights=weights,
            min_distance=None if reaches else min_distance,
            tolerance=None if rules else tolerance,
        )
        if not neighborhoods or left_over.given or left_over.tolerance:
            neighborhoods.append(left_over)
        scales = [
            built(ScaleOptions.parse, arguments, bins=count, binning=way)
            for way in choices("binning", binning)
            for count in choices("bins", bins)
        ]
        inference = built(Inference.parse, arguments)
        return sensitivity(
            self._layer(),
            column,
            scales=scales,
            neighborhoods=neighborhoods,
            vary_bins=not any(map(is_several, (bins, k, distance, contiguity, binning))),
            inference=inference,
            by=by,
            share_classes=share_classes,
            prefix=checked_prefix(prefix),
        )

    @tracks_options
    def clusters(
        self,
        column: Hashable | None = None,
        *,
        totals: Names = None,
        name: Hashable | None = None,
        weights: Weights | None = None,
        per: str = "cluster",
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> gpd.GeoDataFrame:
        """List the clusters of a result: the connected groups of sites that have one label.

        Sites are connected by the neighbourhood that made the result, within each of its groups
        or periods. Patches of classes without an order are split by class, and each outlier is a
        cluster of its own. The clusters describe the map, and have no test of their own.

        Parameters
        ----------
        column : str, optional
            Any column of labels, such as ``"ELSA_type"`` or ``"moran_type"``.
            By default it is the result that `plot` would show.
        totals : str or list of str, optional
            Columns to add up in each cluster, such as its people.
        name : str, optional
            A column that names the sites. Each cluster lists its three weightiest: by the first
            of ``totals``, then by a rate's population, and then by q.
        weights : libpysal Graph or W, SciPy sparse matrix, or path
            Other neighbours than the result's. Weights of your own must be given again.
        per : {"cluster", "site"}
            Whether to return a row for each cluster, or the frame with each site's ``cluster``.
        n_jobs, progress
            As in `compute`.

        Returns
        -------
        GeoDataFrame
            Largest first: the number ``cluster``, its ``label``, its ``sites``, its ``area`` in km²
            for polygons with a CRS, the ``mean``, ``min`` and ``max`` of the analysed values,
            ``min_q``, the totals, the names and the merged geometry. Classes get their ``class``,
            the commonest, and ordered ones also their ``min``, ``median`` and ``max``. Rates get
            their pooled ``rate``, the ``expected`` events at the overall rate, and the ``risk``
            against that.

        Examples
        --------
        >>> result = geoelsa.datasets.boston().elsa.lisa("home_value", "moran")
        >>> table = result.elsa.clusters(totals="population", name="town")
        >>> table[["cluster", "label", "sites", "population"]].head(2)
           cluster label  sites  population
        0        1    LL     51      156840
        1        2    HH     36      196095
        """
        layer = self._layer()
        return clusters(layer, column, totals=totals, name=name, weights=weights, per=per)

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
        arguments = locals()
        look = chart_look(arguments)
        from .charts import plot_moran_scatter

        call = scatter_call(
            require_geoframe(self._data),
            column,
            against=against,
            neighborhood=built(Neighborhood.parse, arguments),
            scale=built(ColumnOptions, arguments),
            inference=built(Inference.parse, arguments),
        )
        return plot_moran_scatter(self._local(call), SCATTER_PREFIX, ax, look)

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
        look = chart_look(locals())
        from .charts import plot_comparison

        return plot_comparison(self._data, column, ax, look)
