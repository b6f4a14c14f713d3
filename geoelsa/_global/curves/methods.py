"""The curves, with one signature for frames and rasters."""

from collections.abc import Hashable

from ..._core.arguments import tracks_options
from ..._frames.layer import Accessor
from ..._inference.options import Permutations
from ..._neighbors.graphs import Weights
from ..._neighbors.space import Distance
from ..._variables.options import Bins, Categories, Dissimilarity, Hierarchy
from .correlogram import Correlogram
from .entrogram import Entrogram
from .entropogram import Entropogram
from .job import CurveCall, CurveJob
from .variogram import Variogram


class CurveMethods(Accessor):
    def _curve(self, call: CurveCall) -> CurveJob:
        """Rasters have their own."""
        return CurveJob(self._layer(), call)

    @tracks_options
    def entrogram(
        self,
        column: Hashable | None = None,
        *,
        lag: Distance | None = None,
        cutoff: Distance | None = None,
        scale: str | None = None,
        bins: Bins = None,
        binning: str | None = None,
        clip: tuple[float, float] | None = None,
        categories: Categories = None,
        hierarchy: Hierarchy = None,
        dissimilarity: Dissimilarity = None,
        permutations: Permutations | None = None,
        seed: int | None = 0,
        alpha: float = 0.05,
        n_jobs: int | None = None,
        progress: bool = True,
        max_pairs: float | None = None,
    ) -> Entrogram:
        """Mean ELSA as the neighbourhood grows: up to what distance is the map alike?

        The options not listed here are those of `compute`.

        Parameters
        ----------
        column : str, optional
            May be left out if there is only one.
        lag, cutoff : float or str, optional
            The step between rows and the last distance. By default the cutoff is a third of the
            bounding box's diagonal, and the lag is a fifteenth of the cutoff.
        permutations : int or "auto", optional
            Shuffles for the envelope, or 0 for none. By default 199, unless there are more
            than about two million pairs.
        alpha : float
            The chance that a map without structure leaves the envelope at any lag.
        max_pairs : float, optional
            Past this many site-neighbour pairs, 5e8 by default, the curve rests on a seeded
            sample of sites, warns of it, and reports a standard error.

        Returns
        -------
        Entrogram
            With ``table``, ``plot()``, ``sites`` and ``plot_maps()``.

        Examples
        --------
        >>> curve = geoelsa.datasets.jura().elsa.entrogram("rock", lag=500, cutoff=2000)
        >>> curve.table["value"].is_monotonic_increasing
        True
        """
        call = CurveCall.parse(locals())
        return Entrogram(self._curve(call))

    @tracks_options
    def entropogram(
        self,
        column: Hashable | None = None,
        *,
        lag: Distance | None = None,
        cutoff: Distance | None = None,
        estimator: str = "symmetric",
        direction: float | None = None,
        angular_tolerance: float = 22.5,
        scale: str | None = None,
        bins: Bins = None,
        binning: str | None = None,
        clip: tuple[float, float] | None = None,
        categories: Categories = None,
        hierarchy: Hierarchy = None,
        dissimilarity: Dissimilarity = None,
        permutations: Permutations | None = None,
        seed: int | None = 0,
        alpha: float = 0.05,
        n_jobs: int | None = None,
        progress: bool = True,
        max_pairs: float | None = None,
    ) -> Entropogram:
        """How much the class at one place tells about the class a distance away.

        The options not listed here are those of `entrogram`. Numbers are binned.

        Parameters
        ----------
        estimator : {"symmetric", "published"}
            The published one reproduces its paper, but stays above 0 on independent classes.
        direction : float, optional
            Use only the pairs along this azimuth, in degrees clockwise from north.
        angular_tolerance : float
            How many degrees to either side of the direction.

        Returns
        -------
        Entropogram
            With ``table``, ``plot()``, ``entropy``, ``transitions`` and ``predict()``.

        Examples
        --------
        >>> curve = geoelsa.datasets.jura().elsa.entropogram("rock")
        >>> bool(curve.table["value"][0] > curve.table["envelope_high"][0])
        True
        """
        call = CurveCall.parse(locals())
        return Entropogram(self._curve(call), estimator)

    @tracks_options
    def variogram(
        self,
        column: Hashable | None = None,
        *,
        lag: Distance | None = None,
        cutoff: Distance | None = None,
        direction: float | None = None,
        angular_tolerance: float = 22.5,
        scale: str | None = None,
        bins: Bins = None,
        binning: str | None = None,
        clip: tuple[float, float] | None = None,
        categories: Categories = None,
        hierarchy: Hierarchy = None,
        dissimilarity: Dissimilarity = None,
        permutations: Permutations | None = None,
        seed: int | None = 0,
        alpha: float = 0.05,
        n_jobs: int | None = None,
        progress: bool = True,
        max_pairs: float | None = None,
    ) -> Variogram:
        """Half the mean squared difference between places, by their distance.

        For classes, and for numbers with ``bins``, the difference is the dissimilarity, and each
        class gets its indicator variogram too. The options are those of `entropogram`.

        Returns
        -------
        Variogram
            With ``table``, ``plot()`` and ``indicators``.

        Examples
        --------
        >>> curve = geoelsa.datasets.jura().elsa.variogram("cadmium", lag=250, direction=45)
        >>> curve.table.columns[:4].tolist()
        ['distance', 'value', 'n', 'mean_distance']
        """
        call = CurveCall.parse(locals())
        return Variogram(self._curve(call))

    @tracks_options
    def correlogram(
        self,
        column: Hashable | None = None,
        *,
        lag: Distance | None = None,
        cutoff: Distance | None = None,
        direction: float | None = None,
        angular_tolerance: float = 22.5,
        orders: int | None = None,
        k: int | None = None,
        contiguity: str | None = None,
        tolerance: Distance | None = None,
        weights: Weights | None = None,
        islands: str | None = None,
        scale: str | None = None,
        categories: Categories = None,
        permutations: Permutations | None = None,
        seed: int | None = 0,
        alpha: float = 0.05,
        n_jobs: int | None = None,
        progress: bool = True,
        max_pairs: float | None = None,
    ) -> Correlogram:
        """Moran's I and Geary's c by distance, or by order of contiguity.

        The options not listed here are those of `entropogram`. Every pair weighs the same.

        Parameters
        ----------
        orders : int, optional
            Go by steps between neighbours, up to this many, instead of by distance.
        k, contiguity, tolerance, weights, islands : optional
            What one step is, as in `compute`. Any of them implies ``orders=5``.

        Returns
        -------
        Correlogram
            With ``table``, in which ``value`` is Moran's I, and ``plot()``.

        Examples
        --------
        >>> curve = geoelsa.datasets.boston().elsa.correlogram("home_value", orders=3)
        >>> round(float(curve.table["value"][0]), 3)
        0.635
        """
        call = CurveCall.parse(locals())
        return Correlogram(self._curve(call))
