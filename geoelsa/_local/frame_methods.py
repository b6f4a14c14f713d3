"""``df.elsa``."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import geopandas as gpd
import pandas as pd

from .._core.arguments import tracks_options
from .._core.checks import flag
from .._frames.attaching import checked_prefix
from .._frames.layer import Layer, Names
from .._frames.summary_method import SummaryMethod
from .._frames.weights import build_weights
from .._global.curves.methods import CurveMethods
from .._global.methods import WholeMapMethods
from .._inference.options import Inference, Permutations
from .._neighbors.grading import Decay
from .._neighbors.graphs import Weights
from .._neighbors.options import Neighborhood
from .._neighbors.space import Distance
from .._plotting.methods import PictureMethods
from .._surfaces.methods import SurfaceMethods
from .._time.methods import TimeMethods
from .._variables.options import Bins, Categories, Dissimilarity, Hierarchy, ScaleOptions
from .chart_methods import ChartMethods
from .clusters import clusters
from .methods import LocalMethods
from .sensitivity import choices, is_several, sensitivity


@pd.api.extensions.register_dataframe_accessor("elsa")
class FrameAccessor(
    LocalMethods[gpd.GeoDataFrame],
    CurveMethods,
    WholeMapMethods,
    SurfaceMethods,
    TimeMethods,
    PictureMethods,
    ChartMethods,
    SummaryMethod,
):
    """Local and global spatial association for a GeoDataFrame. No method changes the frame."""

    @tracks_options
    def sensitivity(
        self,
        column: Hashable | None = None,
        *,
        bins: int | Sequence[Bins] | None = None,
        k: int | Sequence[int] | None = None,
        distance: Distance | Sequence[Distance] | None = None,
        contiguity: str | Sequence[str] | None = None,
        binning: str | Sequence[str] = "equal",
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
        share_classes: bool = True,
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
        binning : list of {"equal", "quantile", "sliding"}
            Ways of binning to try.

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
        [8, 9, 10, 11, 12, 13, 14]
        >>> tracts.elsa.plot().get_title()
        'Robust likeness of home_value'
        """
        neighborhood = partial(Neighborhood.parse, islands=islands, max_pairs=max_pairs)
        rules = [each for each in choices("contiguity", contiguity) if each is not None]
        reaches = [each for each in choices("distance", distance) if each is not None]
        # The k nearest leave no islands, so that option is for the other neighbourhoods, if any.
        nearest = partial(neighborhood, islands=None) if rules or reaches else neighborhood
        neighborhoods = [
            *(neighborhood(contiguity=each, tolerance=tolerance) for each in rules),
            *(nearest(k=each) for each in choices("k", k) if each is not None),
            *(neighborhood(distance=each, min_distance=min_distance) for each in reaches),
        ]
        left_over = neighborhood(
            weights=weights,
            min_distance=None if reaches else min_distance,
            tolerance=None if rules else tolerance,
        )
        if not neighborhoods or left_over.given or left_over.tolerance:
            neighborhoods.append(left_over)
        scales = [
            ScaleOptions.parse(
                scale=scale,
                bins=count,
                binning=way,
                clip=clip,
                categories=categories,
                hierarchy=hierarchy,
                dissimilarity=dissimilarity,
            )
            for way in choices("binning", binning)
            for count in choices("bins", bins)
        ]
        inference = Inference.parse(
            permutations=permutations, method=method, seed=seed, alpha=alpha, correction=correction
        )
        return sensitivity(
            Layer.read(self._data),
            column,
            scales=scales,
            neighborhoods=neighborhoods,
            vary_bins=not any(map(is_several, (bins, k, distance, contiguity, binning))),
            inference=inference,
            by=by,
            share_classes=flag("share_classes", share_classes),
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
        or periods. The clusters describe the map, and have no test of their own.

        Parameters
        ----------
        column : str, optional
            Any column of labels, such as ``"moran_type"``, or ``"ELSA"`` for its significant sites.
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
            ``min_q``, the totals, the names and the merged geometry.

        Examples
        --------
        >>> result = geoelsa.datasets.boston().elsa.lisa("home_value", "moran")
        >>> table = result.elsa.clusters(totals="population", name="town")
        >>> table[["cluster", "label", "sites", "population"]].head(2)
           cluster label  sites  population
        0        1    LL     51      156840
        1        2    HH     36      196095
        """
        layer = Layer.read(self._data)
        return clusters(layer, column, totals=totals, name=name, weights=weights, per=per)

    @tracks_options
    def weights(
        self,
        *,
        order: int = 1,
        decay: str | None = None,
        power: float = 1.0,
        bandwidth: Distance | None = None,
        engine: str | None = None,
        distance: Distance | None = None,
        min_distance: Distance | None = None,
        k: int | None = None,
        contiguity: str | None = None,
        tolerance: Distance | None = None,
        weights: Weights | None = None,
        islands: str | None = None,
        n_jobs: int | None = None,
        progress: bool = True,
        max_pairs: float | None = None,
    ) -> Any:
        """Build the neighbourhood as a graph, to inspect, to reuse or to hand to PySAL.

        The options not listed here are those of `compute`.

        Parameters
        ----------
        order : int
            Neighbours exactly this many steps away, and no fewer.
        decay : {"inverse", "exponential", "gaussian", "bisquare", "triangular", "boundary"}
            Weights of 1 / d^power, of exp(−d / bandwidth), of one of libpysal's three kernels,
            or of the shared boundary's length. Lengths are in the CRS's unit, or in metres for
            longitude and latitude.
        power : float
            For the inverse decay.
        bandwidth : float or str, optional
            For the exponential decay it is by default the mean distance between neighbours. A
            kernel is 0 beyond it, and by default it is ``distance``, or else the longest link.
        engine : {"libpysal", None}
            Let libpysal build the contiguity, distance band or k nearest, for the very graph
            that PySAL gives. It needs shared vertices, and breaks ties among the nearest.

        Returns
        -------
        libpysal.graph.Graph
            On the frame's index.

        Examples
        --------
        >>> tracts = geoelsa.datasets.boston()
        >>> graph = tracts.elsa.weights(decay="inverse", power=2)
        >>> int(graph.cardinalities[0])
        8
        >>> result = tracts.elsa.lisa("home_value", weights=graph, permutations=999)
        """
        return build_weights(
            Layer.read(self._data),
            Neighborhood.parse(
                distance=distance,
                min_distance=min_distance,
                k=k,
                contiguity=contiguity,
                tolerance=tolerance,
                weights=weights,
                islands=islands,
                max_pairs=max_pairs,
            ),
            order=order,
            decay=Decay.parse(decay=decay, power=power, bandwidth=bandwidth),
            engine=engine,
        )
