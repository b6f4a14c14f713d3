"""Kriging and its errors, and the places that are too far from any station."""

import numpy as np
import pytest
from helpers import close, meuse, points, quiet, scatter, warns_once, xy_of
from scipy.spatial.distance import cdist
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

import geoelsa
from geoelsa import GeoElsaError
from geoelsa._cli.main import main

KRIGING = {"method": "kriging"}


def widening(errors):
    seen = np.quantile(errors, 0.95, method="weibull")
    return max(1, seen / 1.96) * np.sqrt(len(errors) / (len(errors) - 4))


def field(size=120, seed=0):
    frame = scatter(size, seed, 3035)
    covariance = 4 * np.exp(-cdist(xy_of(frame), xy_of(frame)) / 3) + 0.5 * np.eye(size)
    noise = np.random.default_rng(seed).normal(size=size)
    return frame.assign(v=50 + np.linalg.cholesky(covariance) @ noise)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(3))
def test_it_is_scikit_learns_gaussian_process(seed):
    stations, targets = field(seed=seed), scatter(30, 9, 3035)[["geometry"]]
    kernel = ConstantKernel() * Matern(2, nu=0.5) + WhiteKernel()
    theirs = GaussianProcessRegressor(kernel, normalize_y=True).fit(xy_of(stations), stations.v)
    ours = stations.elsa.interpolate("v", at=targets, **KRIGING)
    values, errors = theirs.predict(xy_of(targets), return_std=True)
    left_out = []
    for station in range(len(stations)):
        others, z = (
            stations.drop(station),
            (stations.v - stations.v.mean()) / stations.v.std(ddof=0),
        )
        model = GaussianProcessRegressor(theirs.kernel_, optimizer=None)
        mean, sd = model.fit(xy_of(others), z.drop(station)).predict(
            xy_of(stations)[[station]], True
        )
        left_out.append(abs(z[station] - mean[0]) / sd[0])
    close(ours[["v", "se"]].T, [values, errors * widening(left_out)], 1e-3)
    other = stations[::-1].assign(v=stations.v * 1000).elsa.interpolate("v", at=targets, **KRIGING)
    close(other[["v", "se"]] / 1000, ours[["v", "se"]], 1e-6)


@pytest.mark.parametrize("k", [7, 120])
def test_the_nearest_stations_give_the_textbook_formula(k):
    stations, targets = field(), scatter(20, 9, 3035)[["geometry"]]
    ours = stations.elsa.interpolate("v", at=targets, k=k, **KRIGING)
    sill, nugget, length, _ = ours.attrs["geoelsa"]["interpolation"]["kernels"][""].values()
    xy, v = xy_of(stations), stations.v.to_numpy()

    def predict(apart, skipped):
        near = np.argsort(apart)[skipped:][:k]
        among = sill * np.exp(-cdist(xy[near], xy[near]) / length) + nugget * np.eye(len(near))
        weights = np.linalg.solve(among, between := sill * np.exp(-apart[near] / length))
        return v.mean() + weights @ (v[near] - v.mean()), np.sqrt(sill + nugget - weights @ between)

    values, errors = np.transpose([predict(apart, 0) for apart in cdist(xy_of(targets), xy)])
    guesses, deviations = np.transpose([predict(apart, 1) for apart in cdist(xy, xy)])
    close(ours[["v", "se"]].T, [values, errors * widening(abs(v - guesses) / deviations)])


def test_a_large_network_is_fitted_on_a_sample(monkeypatch):
    stations, held = field(500)[:400], field(500)[400:].rename(columns={"v": "truth"})
    whole = stations.elsa.interpolate("v", at=held, **KRIGING)
    monkeypatch.setattr("geoelsa._surfaces.kriging._MOST_FITTED", 250)
    monkeypatch.setattr("geoelsa._surfaces.kriging._MOST_AT_ONCE", 300)
    local = stations.elsa.interpolate("v", at=held, **KRIGING)
    assert local.attrs["geoelsa"]["interpolation"]["k"] == 40
    assert ((local.v - whole.v).abs() < 0.5 * whole.se).all()
    assert 0.9 <= ((local.v - held.truth).abs() < 1.96 * local.se).mean() <= 0.99


@pytest.mark.parametrize("name", ["pm10", "zinc", "cadmium"])
def test_the_intervals_hold_what_was_left_out(name):
    days, inside = geoelsa.datasets.pm10().dropna(), []
    frames = {
        "pm10": [days[days.date == day] for day in days.date.unique()[::12]],
        "zinc": [meuse()],
        "cadmium": [geoelsa.datasets.jura()],
    }
    for frame in frames[name]:
        folds = np.random.default_rng(0).permutation(len(frame)) % 10
        for fold in range(10):
            held = frame[folds == fold]
            found = frame[folds != fold].elsa.interpolate(name, at=held.geometry, **KRIGING)
            inside += list((found[name] - held[name]).abs() <= 1.96 * found.se)
    assert 0.90 <= np.mean(inside) <= 0.98


def test_a_constant_few_stations_and_a_name_in_the_way():
    flat = field().assign(v=0.1).elsa.interpolate("v", cell=3, **KRIGING)
    close(flat[["v", "se"]], [[0.1, 0]] * len(flat))
    with pytest.raises(GeoElsaError, match=r'at least 10, and there are 3\. Use method="idw"'):
        field(3).elsa.interpolate("v", **KRIGING)
    with pytest.raises(GeoElsaError, match="need the name 'se'"):
        field().rename(columns={"v": "se"}).elsa.interpolate("se", **KRIGING)
    with warns_once("'se' as 'se_2'"):
        field().elsa.interpolate("v", at=points([[5, 5]], 3035, se=[1]), **KRIGING)
    assert "se" not in field().elsa.interpolate("v", at=flat.drop(columns="v"), method="idw")


def test_a_kriged_surface_is_saved_drawn_and_summarized(tmp_path):
    source, out = tmp_path / "a.gpkg", tmp_path / "b.gpkg"
    geoelsa.write(field(), source)
    flags = "--column v --method kriging --cell 1 --max-distance 0.5m --out"
    assert main(["interpolate", str(source), *flags.split(), str(out)]) == 0
    cells = geoelsa.read(out)
    assert cells.se.isna().equals(cells.to_station > 0.5)
    assert cells.elsa.plot("se").get_title() == "Standard error of v"
    assert all(part in cells.elsa.summary().paragraph for part in ("kriging", "nugget", "0.5m"))


@pytest.mark.parametrize("method", ["lgwi", "idw", "kriging", "hotspots"])
def test_far_places_get_no_value(method):
    stations, options = field(), {"cell": 1, "region": (0, 0, 20, 10)}
    options |= {"permutations": 99} if method == "hotspots" else {"method": method}
    call = stations.elsa.hotspots if method == "hotspots" else stations.elsa.interpolate
    with quiet():
        whole = call("v", **options)
    near = call("v", max_distance=1, **options)
    is_far = cdist(xy_of(near.centroid), xy_of(stations)).min(axis=1) > 1
    assert near.drop(columns=["to_station", "geometry"]).isna().eq(is_far, axis=0).all(axis=None)
    close(near.v[~is_far], whole.v[~is_far])
    with pytest.raises(GeoElsaError, match="No place is within"):
        call("v", max_distance=1e-4, **options)


@pytest.mark.parametrize("method", ["lgwi", "idw", "kriging"])
def test_far_cells_get_no_value_and_no_value_is_below_0(method):
    stations = field().assign(v=lambda f: np.maximum(f.v - 50, 0))
    options = {"cell": 1, "region": (0, 0, 20, 10), "method": method}
    cells = stations.elsa.interpolate("v", **options)
    reach = 5 * np.quantile(np.sort(cdist(xy_of(stations), xy_of(stations)))[:, 1], 0.9)
    assert cells.v[cells.to_station < reach].notna().all()
    assert cells.v[cells.to_station > 1.01 * reach].isna().all() and cells.v.isna().any()
    assert "got no value" in cells.elsa.summary().paragraph
    assert (stations.elsa.interpolate("v", max_distance=np.inf, **options).v >= 0).all()
    assert meuse().elsa.interpolate("zinc", method=method).zinc.min() >= 0


def test_a_huge_k_is_refused():
    with pytest.raises(GeoElsaError, match="at most k=500"):
        field(600).elsa.interpolate("v", k=501, **KRIGING)
