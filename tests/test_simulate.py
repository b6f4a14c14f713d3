"""Simulated maps have the structure that was asked for."""

import numpy as np
import pytest
from helpers import adjacency, close, points, scatter, squares, warns_once

from geoelsa import GeoElsaError, simulate

CORRELATION = {
    "exponential": lambda h: np.exp(-3 * h),
    "gaussian": lambda h: np.exp(-3 * h**2),
    "spherical": lambda h: 1 - 1.5 * h + 0.5 * h**3,
}


@pytest.mark.parametrize("model", CORRELATION)
@pytest.mark.parametrize(("pairs", "replicates"), [(300, 16), (2400, 2)])
def test_a_field_has_its_variogram(model, pairs, replicates):
    # Pairs 0.4 ranges long and far from each other are independent trials.
    near = np.random.default_rng(0).random((pairs, 2)) * 1e5
    frame = points(np.r_[near, near + np.array([4, 0])])
    fields = np.array(
        [
            simulate.gaussian_field(frame, range=10, model=model, sill=3, nugget=0.6, seed=seed)
            for seed in range(replicates)
        ]
    )
    semivariance = np.mean((fields[:, :pairs] - fields[:, pairs:]) ** 2) / 2
    assert semivariance == pytest.approx(3 - 2.4 * CORRELATION[model](0.4), rel=0.08)
    assert fields.var() == pytest.approx(3, rel=0.08)


def test_the_processes_solve_their_equations():
    frame = squares(9)
    w = adjacency(frame) / adjacency(frame).sum(axis=1, keepdims=True)
    noise = np.random.default_rng(5).normal(size=81)
    close(simulate.autoregressive(frame, 0.9, seed=5), np.linalg.solve(np.eye(81) - 0.9 * w, noise))
    close(simulate.moving_average(frame, -0.5, seed=5), noise - 0.5 * w @ noise)


@pytest.mark.parametrize("target", [-0.2, 0.6])
@pytest.mark.parametrize("standardize", [True, False])
def test_swapping_keeps_the_values_and_meets_the_target(target, standardize):
    frame = scatter(200).assign(v=lambda f: f.v.where(f.index != 7))
    options = {"standardize": standardize, "k": 4}
    frame["swapped"] = simulate.swap(frame, "v", target=target, **options)
    close(np.sort(frame.swapped), np.sort(frame.v))
    reached = frame.elsa.autocorrelation("swapped", permutations=0, **options).value["moran"]
    assert np.isnan(frame.swapped[7]) and abs(reached - target) <= 1e-3


def test_what_cannot_be_simulated():
    with warns_once("stalled"):
        simulate.swap(scatter(), "v", target=-1)
    with pytest.raises(GeoElsaError, match="between -1 and 1"):
        simulate.autoregressive(scatter(), 1)
    with pytest.raises(GeoElsaError, match="nugget"):
        simulate.gaussian_field(scatter(), range=1, nugget=2)
