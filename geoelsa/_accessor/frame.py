"""``df.elsa``."""

from typing import Any

import geopandas as gpd
import pandas as pd

from .._frames.weights import build_weights
from .._neighbors.grading import Decay
from .._neighbors.graphs import Weights
from .._neighbors.options import Neighborhood
from .._neighbors.space import Distance
from .curves import CurveMethods
from .local import LocalMethods
from .pictures import PictureMethods
from .surfaces import SurfaceMethods
from .whole_map import WholeMapMethods


@pd.api.extensions.register_dataframe_accessor("elsa")
class FrameAccessor(
    LocalMethods[gpd.GeoDataFrame], CurveMethods, WholeMapMethods, SurfaceMethods, PictureMethods
):
    """Local and global spatial association for a GeoDataFrame. No method changes the frame."""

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
            self._layer(n_jobs, progress),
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
