"""Kriging: a Gaussian process with an exponential covariance and noise, fitted by scikit-learn."""

import threading
from itertools import product
from typing import Any

import numpy as np

from .._core import parallel
from .._core.arrays import Floats, Ints, canonical_order, slices
from .._core.errors import TooFewSites
from .smoothers import ENTRIES_PER_BLOCK, Stations

_LEAST_STATIONS = 10
_MOST_AT_ONCE = 2000  # the cost is cubic, so past this each target takes its nearest stations
_MOST_FITTED = 1000
_USUAL_NEAREST, MOST_NEAREST = 40, 500
# scikit-learn changes the warning filters while it checks an array, and threads share those.
_ONE_AT_A_TIME = threading.Lock()


class Kriging:
    """The process that some stations' values most likely come from."""

    def __init__(self, stations: Stations, values: Floats, k: int | None) -> None:
        if len(values) < _LEAST_STATIONS:
            raise TooFewSites(
                f"Kriging learns from the stations how values vary with distance, which takes at "
                f'least {_LEAST_STATIONS}, and there are {len(values)}. Use method="idw".'
            )
        x, y = stations.coordinates.T
        self._stations, self._order = stations, canonical_order(x, y, values)
        self._mean, self._deviation = values[self._order].mean(), values[self._order].std()
        self._scores = (values - self._mean) / (self._deviation if np.ptp(values) else np.inf)
        self.k = k or (_USUAL_NEAREST if len(values) > _MOST_AT_ONCE else None)
        with _ONE_AT_A_TIME:
            self._kernel = self._likeliest_kernel(self._sample())
        self._floor = 0.0 if values.min() >= 0 else -np.inf
        # The fitted covariance is not the true one, which plain errors take it for.
        seen = np.quantile(np.abs(self._errors_when_left_out()), 0.95, method="weibull")
        self._widening = float(max(1, seen / 1.96) * np.sqrt(len(values) / (len(values) - 4)))

    @property
    def parameters(self) -> dict[str, float]:
        """The variances of the field and the noise, and the distance of a correlation of 1 / e."""
        sill, length, nugget = np.exp(self._kernel.theta).tolist()
        variance = float(self._deviation**2)
        return {
            "sill": sill * variance,
            "nugget": nugget * variance,
            "range": length * self._stations.unit,
            "widening": self._widening,
        }

    def predict(self, targets: Floats) -> tuple[Floats, Floats]:
        """The value at each target, and the standard error of a new reading there."""
        targets, stations = self._stations.scaled(targets), len(self._stations)
        if self.k:
            runs = slices(len(targets), ENTRIES_PER_BLOCK // self.k**2)
            parts = parallel.run(lambda run: self._from_nearest(targets[run]), runs, "Kriging")
        else:
            with _ONE_AT_A_TIME:
                process = self._process(self._kernel, self._order)

            def from_all(run: slice) -> tuple[Floats, Floats]:
                with _ONE_AT_A_TIME:
                    return process.predict(
                        self._stations.positions_of(targets[run]), return_std=True
                    )

            runs = slices(len(targets), 8 * ENTRIES_PER_BLOCK // stations)
            parts = parallel.run(from_all, runs, "Kriging")
        scores, errors = (self._deviation * np.concatenate(p) for p in zip(*parts, strict=True))
        return np.maximum(self._mean + scores, self._floor), errors * self._widening

    def _errors_when_left_out(self) -> Floats:
        """Of the stations, in their own standard errors. On a large network, of a sample."""
        if not self.k:
            inverse = np.linalg.inv(self._kernel(self._stations.positions[self._order]))
            return inverse @ self._scores[self._order] / np.sqrt(inverse.diagonal())
        most = max(
            _MOST_FITTED // 5, _MOST_AT_ONCE * _USUAL_NEAREST**2 // max(self.k, _USUAL_NEAREST) ** 2
        )
        sample = np.random.default_rng(0).permutation(self._order)[:most]

        def errors(run: slice) -> Floats:
            sites, count = sample[run], min((self.k or 0) + 1, len(self._stations))
            distances, nearest = self._stations.nearest(self._stations.coordinates[sites], count)
            others = np.argsort(nearest == sites[:, None], axis=1, kind="stable")[:, :-1]
            kept = np.arange(len(sites))[:, None], others
            scores, deviations = self._from(distances[kept], nearest[kept])
            return (self._scores[sites] - scores) / deviations

        runs = slices(len(sample), ENTRIES_PER_BLOCK // self.k**2)
        return np.concatenate(parallel.run(errors, runs, "Kriging"))

    def _sample(self) -> Ints:
        """Random stations, each with its nearest: without short distances the noise is unknown."""
        if len(self._order) <= _MOST_FITTED:
            return self._order
        drawn = np.random.default_rng(0).choice(self._order, _MOST_FITTED // 2, replace=False)
        pairs = self._stations.tree.query(self._stations.positions[drawn], 2)[1]
        return self._order[np.isin(self._order, pairs)]

    def _process(self, kernel: Any, sites: Ints) -> Any:
        from sklearn.gaussian_process import GaussianProcessRegressor

        process = GaussianProcessRegressor(kernel, optimizer=None)
        return process.fit(self._stations.positions[sites], self._scores[sites])

    def _likeliest_kernel(self, sites: Ints) -> Any:
        """scikit-learn's own search has one start, and warns at a bound such as no noise."""
        from scipy.optimize import minimize
        from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

        field = ConstantKernel(1.0, (1e-4, 1e3)) * Matern(0.1, (1e-4, 1e2), nu=0.5)
        kernel = field + WhiteKernel(0.1, (1e-6, 10))
        likelihood = self._process(kernel, sites).log_marginal_likelihood

        def loss(theta: Floats) -> tuple[float, Floats]:
            value, gradient = likelihood(theta, eval_gradient=True)
            return -value, -gradient

        guesses = product((0.01, 0.05, 0.3), (0.1, 0.5))
        starts = (np.log([1 - noise, length, noise]) for length, noise in guesses)
        best = minimize(loss, max(starts, key=likelihood), jac=True, bounds=kernel.bounds)
        return kernel.clone_with_theta(best.x)

    def _from_nearest(self, targets: Floats) -> tuple[Floats, Floats]:
        assert self.k is not None
        return self._from(*self._stations.nearest(targets, self.k))

    def _from(self, distances: Floats, nearest: Ints) -> tuple[Floats, Floats]:
        """The score and its standard error at places with some stations at these distances."""
        sill, length, nugget = np.exp(self._kernel.theta)
        axes = (axis[nearest] for axis in self._stations.positions.T)
        among = sum((axis[:, :, None] - axis[:, None]) ** 2 for axis in axes)
        covariances = sill * np.exp(np.sqrt(among) / -length) + nugget * np.eye(nearest.shape[1])
        to_target = sill * np.exp(distances / -length)
        weights = np.linalg.solve(covariances, to_target[..., None])[..., 0]
        variances = sill + nugget - (weights * to_target).sum(axis=1)
        return (weights * self._scores[nearest]).sum(axis=1), np.sqrt(np.maximum(variances, 0))
