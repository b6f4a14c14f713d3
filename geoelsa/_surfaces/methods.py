"""The methods of ``df.elsa`` for networks of stations."""

from collections.abc import Hashable
from typing import Any

import geopandas as gpd

from .._core.arguments import built, tracks_options
from .._frames.layer import Accessor, Names
from .._inference.options import Inference, Permutations
from .._neighbors.space import Distance
from .hotspots import hotspots
from .surfaces import Network


class SurfaceMethods(Accessor):
    @tracks_options
    def interpolate(
        self,
        column: Hashable | None = None,
        *,
        cell: Distance | None = None,
        region: Any = None,
        at: Any = None,
        k: int | None = None,
        method: Any = "lgwi",
        power: float = 2.0,
        max_distance: Distance | None = None,
        by: Names = None,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> gpd.GeoDataFrame:
        """Spread the stations' values over a region.

        Longitude and latitude are handled on a local azimuthal equidistant projection. Where that
        would stretch distances, they are measured on the globe.

        Parameters
        ----------
        column : str, optional
            May be left out if there is only one.
        cell : float or str, optional
            The side of the square cells; by default a round size that makes about 2,000.
        region : GeoDataFrame, GeoSeries, shapely polygon or bounds, optional
            What the cells are clipped to; by default the stations' convex hull.
        at : GeoDataFrame or GeoSeries, optional
            Your own places instead of cells. Shapes get the value at their centroids.
        k : int, optional
            How many stations a value rests on. By default AICc chooses for LGWI, and IDW
            uses all. So does kriging, but past 2,000 stations it takes the 40 nearest.
        method : "lgwi", "idw", "kriging" or a scikit-learn regressor
            Kriging adds ``se``, the standard error of a new reading at that place. A regressor is
            cloned, and fitted on the projected coordinates.
        power : float
            Of the inverse distance, for IDW.
        max_distance : float or str, optional
            Places farther than this from every station get no value. For cells the default is
            five times the spacing that only a tenth of the stations exceed; ``math.inf`` lifts it.
        by : str or list of str, optional
            Interpolate each group alone, onto the same places.
        n_jobs, progress
            As in `compute`.

        Returns
        -------
        GeoDataFrame
            The cells, or a copy of ``at``, once for each group, with the interpolated column and
            ``to_station``: the distance to the nearest station, in the stations' CRS unit or
            in metres for longitude and latitude.

        Examples
        --------
        >>> cells = geoelsa.datasets.pm10("2009-04-04").elsa.interpolate("pm10", cell="25 km")
        >>> cells.columns.tolist()
        ['pm10', 'to_station', 'geometry']
        """
        network = built(Network, locals(), layer=self._layer())
        return network.assemble(network.surfaces())

    @tracks_options
    def hotspots(
        self,
        column: Hashable | None = None,
        *,
        cell: Distance | None = None,
        region: Any = None,
        null: str = "stations",
        k: int | None = None,
        max_distance: Distance | None = None,
        permutations: Permutations = "auto",
        seed: int | None = 0,
        alpha: float = 0.05,
        correction: str | None = "fdr",
        by: Names = None,
        n_jobs: int | None = None,
        progress: bool = True,
        max_pairs: float | None = None,
    ) -> gpd.GeoDataFrame:
        """Interpolate by LGWI, and find where the surface is higher or lower than chance allows.

        The options not listed here are those of `interpolate` and `compute`.

        Parameters
        ----------
        null : {"stations", "lattice"}
            ``"stations"`` shuffles the stations' values and interpolates again. ``"lattice"`` is
            the test of Wang et al., which resamples the cells and so takes the smoothness that
            interpolation adds for a pattern.

        Returns
        -------
        GeoDataFrame
            The cells of `interpolate`, with ``spot`` (hot, cold or ns), ``spot_p`` and ``spot_q``.

        Examples
        --------
        >>> cells = geoelsa.datasets.pm10("2009-04-04").elsa.hotspots("pm10", cell="25 km")
        >>> cells.elsa.plot("spot").get_title()
        'Hot and cold spots of pm10'
        """
        arguments = locals()
        inference = built(Inference.parse, arguments)
        network = built(Network, arguments, layer=self._layer())
        return hotspots(network, null=null, inference=inference, max_pairs=max_pairs)
