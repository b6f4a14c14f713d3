"""``df.elsa``."""

from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import pandas as pd

from .._backends import frame as local
from .._core.checks import pick_options
from .._curves.job import CurveJob
from .._frames.call import LocalCall
from .._frames.layer import Layer
from .._frames.weights import build_weights
from .._neighbors.grading import Decay
from .._neighbors.options import Neighborhood
from .._neighbors.space import Distance
from .curves import CurveMethods
from .local import LocalMethods
from .pictures import PictureMethods
from .surfaces import SurfaceMethods
from .whole_map import SummaryMethods


@pd.api.extensions.register_dataframe_accessor("elsa")
class FrameAccessor(
    LocalMethods[gpd.GeoDataFrame], CurveMethods, SummaryMethods, SurfaceMethods, PictureMethods
):
    """Local and global spatial association for a GeoDataFrame. No method changes the frame."""

    def _curve(self, arguments: Mapping[str, Any]) -> CurveJob:
        return CurveJob(self._layer(arguments), arguments)

    def _local(self, call: LocalCall) -> gpd.GeoDataFrame:
        return local.compute(Layer.read(self._frame, call.workers), call)

    def weights(
        self,
        *,
        order: int = 1,
        decay: str | None = None,
        power: float = 1.0,
        bandwidth: Distance | None = None,
        distance: Distance | None = None,
        min_distance: Distance | None = None,
        k: int | None = None,
        contiguity: str | None = None,
        tolerance: Distance | None = None,
        weights: Any = None,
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
        decay : {"inverse", "exponential", "boundary"}, optional
            Weights of 1 / d^power, of exp(−d / bandwidth), or of the shared boundary's length.
            Lengths are in the CRS's unit, or in metres for longitude and latitude.
        power : float
            For the inverse decay.
        bandwidth : float or str, optional
            For the exponential decay; by default the mean distance between neighbours.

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
        arguments = locals()
        options, fading = pick_options(Neighborhood, arguments), pick_options(Decay, arguments)
        return build_weights(self._layer(arguments), options, order, fading)
