"""LGWI as a scikit-learn estimator."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from .._core import parallel
from .._core.arrays import Floats
from .._core.checks import number_between, one_of, whole_number
from .._core.errors import GeoElsaError, counted, warn
from .selection import Selection, score, select_by_trial, select_k, warn_if_cut_short
from .smoothers import Smoother, Stations


class LGWIRegressor(RegressorMixin, BaseEstimator):
    """Local-linear geographically weighted interpolation (Wang et al. 2022).

    At each place, fit a plane to the stations around it by weighted least squares. ``X`` holds
    projected coordinates, all in one unit: usually two, though any number works. Across a line
    of stations the plane is level, and far from them it levels off. No value leaves the stations'
    range. For longitude and latitude use ``df.elsa.interpolate``.

    Parameters
    ----------
    k : int, optional
        The bandwidth is the distance to the k-th nearest station. By default AICc chooses k.
    kernel : {"bisquare", "gaussian"}
        Weights of (1 − (d/b)²)² within b, or of exp(−(d/b)² / 2).
    bandwidth : float or "aicc", optional
        One bandwidth everywhere instead of k, in the unit of ``X``. The bisquare kernel then
        gives NaN where no station is within it.
    max_k : int, optional
        The largest k to try. By default every k up to 4,000 stations; with more, the range
        widens until it holds the best k well inside, or reaches a budget and warns.
    n_jobs : int, optional
        Threads; by default all usable cores.

    Attributes
    ----------
    k_ : int or None
    bandwidth_ : float or None
    aicc_ : pandas.Series
        AICc for each k or bandwidth that was tried; infinite where it is not defined.

    Examples
    --------
    >>> soil = geoelsa.datasets.jura()
    >>> model = geoelsa.LGWIRegressor().fit(soil.get_coordinates(), soil["cadmium"])
    >>> model.k_ == int(model.aicc_.idxmin())
    True
    """

    __module__ = "geoelsa"

    def __init__(
        self,
        k: int | None = None,
        *,
        kernel: str = "bisquare",
        bandwidth: float | str | None = None,
        max_k: int | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.k = k
        self.kernel = kernel
        self.bandwidth = bandwidth
        self.max_k = max_k
        self.n_jobs = n_jobs

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Take the stations' coordinates and values, and choose the bandwidth.

        Examples
        --------
        >>> corners = [[0, 0], [4, 0], [0, 4], [4, 4], [2, 1]]
        >>> geoelsa.LGWIRegressor(k=5).fit(corners, [0, 4, 8, 12, 4]).k_
        5
        """
        coordinates, values = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        self._check_options(len(values))
        self._values, stations = values.astype(float), Stations(coordinates)
        with parallel.configured(self.n_jobs):
            selection = self._select(stations)
        warn_if_cut_short([selection])
        chosen = selection.best
        if chosen is None:
            chosen = selection.candidates[-1]
            if len(selection.candidates) > 1 or (self.k is None and self.bandwidth is None):
                warn("AICc is not defined for so few places, so the widest bandwidth is used.")
        self._smoother = self._make(stations, chosen)
        self.k_, self.bandwidth_ = self._smoother.k, self._smoother.bandwidth
        name = "k" if self.bandwidth is None else "bandwidth"
        self.aicc_ = pd.Series(
            selection.aicc, pd.Index(selection.candidates, name=name), name="aicc"
        )
        return self

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Interpolate at new coordinates.

        Examples
        --------
        >>> corners = [[0, 0], [4, 0], [0, 4], [4, 4], [2, 1]]
        >>> model = geoelsa.LGWIRegressor(k=5).fit(corners, [0, 4, 8, 12, 4])
        >>> model.predict([[1, 2]]).round(9).tolist()
        [5.0]
        """
        check_is_fitted(self)
        targets: Floats = validate_data(self, X, dtype=np.float64, reset=False)
        with parallel.configured(self.n_jobs):
            result = self._smoother.predict(targets, self._values)
        if unreached := int(np.isnan(result).sum()):
            warn(f"NaN for {counted(unreached, 'place')} with no station within the bandwidth.")
        return result

    def _check_options(self, size: int) -> None:
        one_of("kernel", self.kernel, ["bisquare", "gaussian"])
        if self.k is not None and self.bandwidth is not None:
            raise GeoElsaError("Give k for an adaptive bandwidth or bandwidth for a fixed one.")
        if isinstance(self.bandwidth, str):
            one_of("bandwidth", self.bandwidth, ["aicc"])
        elif self.bandwidth is not None:
            number_between("bandwidth", self.bandwidth, 0)
        if self.max_k is not None:
            whole_number("max_k", self.max_k, 4)
        least = 4 if self.k is None else whole_number("k", self.k, 4)
        if size < least:
            raise GeoElsaError(f"LGWI needs at least {least} stations here, but n_samples={size}.")

    def _make(self, stations: Stations, width: float) -> Smoother:
        if self.bandwidth is None:
            return Smoother(stations, self.kernel, k=int(width))
        return Smoother(stations, self.kernel, bandwidth=float(width))

    def _select(self, stations: Stations) -> Selection:
        values, given = self._values, self.k or self.bandwidth
        if given is not None and not isinstance(given, str):
            aicc = score(self._make(stations, given), values)
            return Selection(np.array([given]), np.array([aicc]))
        if given is None and self.kernel == "bisquare":
            return select_k(stations, values, self.max_k)
        span = (2.0, float(min(self.max_k or len(values), len(values))))
        if given:
            span = (stations.unit / (4 * np.sqrt(len(values))), 4 * stations.unit)
        return select_by_trial(lambda w: self._make(stations, w), span, not given, values)
