"""The estimator against mgwr, plain least squares and scikit-learn's checks."""

import pickle

import brute
import numpy as np
import pytest
from helpers import close, grid_xy, quiet, warns_once
from mgwr.gwr import GWR
from sklearn.utils.estimator_checks import parametrize_with_checks

from geoelsa import GeoElsaError, LGWIRegressor
from geoelsa._surfaces import selection


def wavy(size=120, seed=0):
    rng = np.random.default_rng(seed)
    xy = rng.random((size, 2))
    return xy, np.sin(6 * xy[:, 0]) + xy[:, 1] ** 2 + rng.normal(0, 0.2, size)


@parametrize_with_checks([LGWIRegressor(), LGWIRegressor(kernel="gaussian", bandwidth="aicc")])
def test_scikit_learns_checks(estimator, check):
    with quiet():
        check(estimator)


@pytest.mark.parametrize(
    "options", [{}, {"k": 14}, {"kernel": "gaussian"}, {"bandwidth": 6e3}, {"bandwidth": "aicc"}]
)
@pytest.mark.parametrize("layout", [wavy()[0], grid_xy(9, 1 / 8)])
def test_a_plane_is_returned_exactly_among_the_stations(options, layout):
    def place(xy):
        return xy * 1e4 + [5e5, 6e6]

    targets = 0.3 + 0.4 * wavy(50, 1)[0]
    model = LGWIRegressor(**options).fit(place(layout), 3 + layout @ [2, -5])
    close(model.predict(place(targets)), 3 + targets @ [2, -5])


@pytest.mark.parametrize("kernel", ["bisquare", "gaussian"])
@pytest.mark.parametrize("options", [{"k": 12}, {"k": 60}, {"bandwidth": 0.35}])
def test_agreement_with_mgwr(kernel, options):
    (xy, y), targets = wavy(), 0.3 + 0.4 * wavy(30, 1)[0]
    targets = targets[brute.lgwi(xy, y, targets, 12)[1] < 2]
    is_inner = (np.abs(xy - 0.5) < 0.25).all(axis=1)  # where no plane levels off
    ours = LGWIRegressor(kernel=kernel, **options).fit(xy, y)
    theirs = GWR(
        xy, y[:, None], xy, *options.values(), kernel=kernel, fixed="k" not in options, n_jobs=1
    )
    fitted = theirs.fit()
    # mgwr widens an adaptive bandwidth by one part in ten million.
    close(ours.predict(xy[is_inner]), fitted.predy[is_inner, 0], 1e-6)
    close(ours.aicc_, fitted.aicc / len(y) - np.log(2 * np.pi), 1e-6)
    close(ours.predict(targets), theirs.predict(targets, targets).predictions[:, 0], 1e-6)


@pytest.mark.parametrize("axes", [1, 2, 4])
def test_the_aicc_curve_against_the_hat_matrix(axes):
    xy, y = np.random.default_rng(2).random((40, axes)), wavy(40)[1] * 100
    model, d = LGWIRegressor().fit(xy, y), np.linalg.norm(xy[:, None] - xy, axis=2)
    for k in range(2 * axes + 4, 41):
        hat = []
        for i in range(40):
            root = np.maximum(1 - (d[i] / np.sort(d[i])[k - 1]) ** 2, 0)
            hat.append(np.linalg.pinv(root[:, None] * np.c_[np.ones(40), xy - xy[i]])[0] * root)
        trace = np.trace(hat)
        close(
            model.aicc_[k], np.log(np.mean((y - hat @ y) ** 2)) + (40 + trace) / (38 - trace), 1e-8
        )
    assert model.k_ == model.aicc_.idxmin() and np.isinf(model.aicc_[axes + 2])


def test_the_search_by_trial_finds_the_best_k():
    xy, y = wavy(60)
    scores = {k: LGWIRegressor(k, kernel="gaussian").fit(xy, y).aicc_.iloc[0] for k in range(4, 61)}
    assert LGWIRegressor(kernel="gaussian").fit(xy, y).aicc_.min() <= min(scores.values())


def test_a_large_network_widens_the_search_or_says_that_it_stopped(monkeypatch):
    xy, y = wavy(400)
    best = LGWIRegressor().fit(xy, y).k_
    monkeypatch.setattr(selection, "_EXHAUSTIVE_STATIONS", 100)
    monkeypatch.setattr(selection, "_FIRST_LIMIT", 10)
    assert LGWIRegressor().fit(xy, y).k_ == best > 20
    monkeypatch.setattr(selection, "_MOST_FITS", 400 * 12)
    with warns_once("still falling at k=12"):
        LGWIRegressor().fit(xy, y)


def test_collinear_stations_give_a_plane_that_is_level_across_them():
    along = np.linspace(0, 1, 30) ** 1.3
    model = LGWIRegressor().fit(np.outer(along, [3e3, 4e3]) + 5e6, 10 * along)
    close(model.predict(np.array([[1500, 2000], [1500 - 800, 2000 + 600]]) + 5e6), [5, 5], 1e-8)


def test_more_coincident_stations_than_k_are_averaged():
    xy, y = wavy(200)
    xy[:10] = xy[0]
    close(LGWIRegressor(k=5).fit(xy, y).predict(xy[:1]), y[:10].mean())
    assert LGWIRegressor().fit(xy, y).k_ > 10


@pytest.mark.parametrize("k", [6, 20, 120])
def test_a_plane_levels_off_and_stays_within_the_stations_range(k):
    (xy, y), targets = wavy(), wavy(200, 1)[0] * 3 - 1
    expected, away = brute.lgwi(xy, y, targets, k)
    close(LGWIRegressor(k=k).fit(xy, y).predict(targets), expected, 1e-7)
    assert away.min() < 2 < away.max()


def test_far_places_are_never_silent():
    xy, y = wavy()
    with warns_once("no station within"):
        assert np.isnan(LGWIRegressor(bandwidth=0.3).fit(xy, y).predict([[9, 9]]))
    with warns_once("AICc is not defined"):
        assert pickle.loads(pickle.dumps(LGWIRegressor().fit(xy[:5], y[:5]))).k_ == 5


@pytest.mark.parametrize(
    "options",
    [{"k": 2}, {"k": 500}, {"kernel": "gauss"}, {"k": 9, "bandwidth": 1}, {"bandwidth": -1}],
)
def test_bad_options(options):
    with pytest.raises(GeoElsaError):
        LGWIRegressor(**options).fit(*wavy())
