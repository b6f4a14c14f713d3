"""Interpolation onto cells, and hot spots."""

import json

import brute
import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from helpers import (
    adjacency,
    close,
    grid_xy,
    points,
    quiet,
    same,
    scatter,
    shapes,
    warns_once,
    xy_of,
)
from sklearn.linear_model import LinearRegression

import geoelsa
from geoelsa import GeoElsaError, LGWIRegressor

UNIT = {"region": (0, 0, 1, 1), "cell": 0.05}
SURFACES = {
    "plane": lambda u, v: 2 * (u + v),
    "ridge": lambda u, v: 4 * np.sin(np.pi * u),
    "peak": lambda u, v: 1 + 600 * (u * v) ** 5 * (1 - u) * (1 - v),
}


def centres(cells):
    return shapely.get_coordinates(shapely.centroid(cells.geometry.to_numpy()))


def network(surface, seed, size=200):
    rng = np.random.default_rng(seed)
    xy = rng.random((size, 2))
    return points(xy, v=surface(*xy.T) + rng.normal(0, 0.5, size))


def test_cells_tile_the_hull_and_carry_the_fit_and_the_gap():
    frame = scatter()
    cells = frame.elsa.interpolate("v", k=30)
    close(cells.area.sum(), frame.union_all().convex_hull.area)
    assert 1000 < len(cells) < 4000 and cells.is_valid.all() and set(cells.geom_type) == {"Polygon"}
    close(cells.v, LGWIRegressor(30).fit(xy_of(frame), frame.v).predict(centres(cells)))
    close(cells.to_station, cells.centroid.distance(frame.union_all()))
    record = cells.attrs["geoelsa"]
    assert json.loads(json.dumps(record)) == record and record["interpolation"]["k"] == 30
    assert cells.elsa.compute("v", lisa=True, permutations=99).neighbors.max() == 8


def test_a_region_with_holes_and_islands_over_several_tiles():
    region = shapely.union(
        shapely.Point(4, 4).buffer(4) - shapely.box(3, 3, 5, 5), shapely.box(9, 9, 10, 10)
    )
    cells = scatter().elsa.interpolate("v", region=region, cell=0.0625, method="idw")
    close(cells.area.sum(), region.area)
    assert (
        cells.area.max() == 0.0625**2 and cells.union_all().symmetric_difference(region).area < 1e-9
    )


@pytest.mark.parametrize(("k", "power"), [(None, 2), (3, 1)])
def test_idw(k, power):
    stations = points(grid_xy(9), v=scatter(81).v)
    targets = np.r_[grid_xy(4) + 0.5, xy_of(scatter(20))]
    d = brute.distances(np.r_[targets, xy_of(stations)])[:36, 36:]
    weights = d**-power * (d <= np.sort(d)[:, [(k or 81) - 1]] + 1e-12)
    options = {"method": "idw", "k": k, "power": float(power)}
    close(
        stations.elsa.interpolate(at=points(targets), **options).v,
        weights @ stations.v / weights.sum(1),
    )
    close(stations.elsa.interpolate(at=stations.geometry, **options).v, stations.v)


def test_a_regressor_and_places_of_ones_own():
    frame, model = (
        points(xy_of(scatter()) * 1e3 + [5e5, 5e6], 32632, v=scatter().v),
        LinearRegression(),
    )
    places = (
        frame[:3]
        .assign(name=list("abc"), geometry=frame[:3].buffer(9))
        .set_axis([7, 7, 2])
        .to_crs(3035)
    )
    places.iloc[2, places.columns.get_loc("geometry")] = None
    before = places.copy()
    with warns_once("'v' as 'observed'"):
        result = frame.elsa.interpolate("v", at=places, method=model)
    assert not hasattr(model, "coef_") and places.equals(before)
    assert (
        result.drop(columns=["v", "to_station"]).equals(places.rename(columns={"v": "observed"}))
        and result.crs == places.crs
    )
    close(result.v, [*model.fit(xy_of(frame), frame.v).predict(xy_of(frame[:2])), np.nan], 1e-6)


def two_continents():
    """Stations about 110° apart, places among the western ones, and the chords between them all."""
    xy = np.r_[xy_of(scatter(40)) * 0.5 + [-55, 0], xy_of(scatter(40, 1)) * 0.5 + [50, 0]]
    places = xy_of(scatter(12, 2)) * 0.2 + [-53.5, 1.5]
    to_space = pyproj.Transformer.from_crs(4326, 4978, always_xy=True).transform
    space = np.transpose(to_space(*np.r_[places, xy].T, np.zeros(92)))
    values = np.sin(xy[:, 1]) + np.cos(xy[:, 0]) + 0.1 * scatter(80).v
    return (
        points(xy, 4326, v=values),
        points(places, 4326),
        np.linalg.norm(space - space[:, None], axis=2),
    )


@pytest.mark.parametrize("k", [None, 5, 30])
def test_a_wide_network_is_weighed_by_distances_on_the_globe(k):
    frame, places, chords = two_continents()
    order = np.argsort(chords[:12, 12:])[:, :k]
    weights = np.take_along_axis(chords[:12, 12:], order, axis=1) ** -2
    result = frame.elsa.interpolate("v", at=places, method="idw", k=k)
    close(result.v, np.average(frame.v.to_numpy()[order], axis=1, weights=weights), 1e-7)
    assert "through the globe" in result.elsa.summary().paragraph

    result = frame.elsa.interpolate("v", at=places, method="kriging", k=k)
    (fit,) = result.attrs["geoelsa"]["interpolation"]["kernels"].values()
    covariances = fit["sill"] * np.exp(-chords / fit["range"]) + fit["nugget"] * np.eye(92)
    deviations = (frame.v - frame.v.mean()).to_numpy()
    for place, near in enumerate(order):
        among, to_place = covariances[np.ix_(12 + near, 12 + near)], covariances[place, 12 + near]
        expected = frame.v.mean() + deviations[near] @ np.linalg.solve(among, to_place)
        close(result.v[place], expected, 1e-6)


def test_a_far_twin_leaves_the_choice_of_k_and_the_hot_spots_of_a_region():
    west = two_continents()[0][:40]
    twins = pd.concat([west, west.set_geometry(west.translate(105))], ignore_index=True)
    options = {"region": tuple(west.total_bounds), "cell": "40 km", "permutations": 999}
    alone, together = (f.elsa.hotspots("v", **options).to_crs(3857) for f in (west, twins))
    assert len({f.attrs["geoelsa"]["interpolation"]["k"] for f in (alone, together)}) == 1
    both = alone.sjoin(together.set_geometry(together.centroid))
    assert both.v_left.corr(both.v_right) > 0.95
    assert (both.spot_left == both.spot_right).groupby(both.spot_left).mean().min() > 0.8


def test_far_stations_do_not_bend_the_surface_of_a_region():
    frame, places, _ = two_continents()
    alone, together = (f.elsa.interpolate("v", at=places, k=12).v for f in (frame[:40], frame))
    close(together, alone, 0.005)
    with pytest.raises(GeoElsaError, match=r"regressor of your own.*one continent"):
        frame.elsa.interpolate("v", at=places, method=geoelsa.LGWIRegressor())


@pytest.mark.parametrize("west", [8, 178.5])
def test_longitude_and_latitude(west):
    xy = xy_of(scatter()) * 0.3 + [west, 55]
    frame = points(np.c_[(xy[:, 0] + 180) % 360 - 180, xy[:, 1]], 4326, v=xy[:, 1])
    cells = frame.elsa.interpolate(cell="10 km")
    areas = np.array(
        [abs(cells.crs.get_geod().geometry_area_perimeter(c)[0]) for c in cells.geometry]
    )
    close(np.median(areas) / 1e8, 1, 1e-3)
    is_inner = np.abs(centres(cells)[:, 1] - 56.5) < 1  # at the ends, a plane levels off
    close(np.quantile(np.abs(cells.v - centres(cells)[:, 1])[is_inner], 0.95) / 56, 0, 1e-4)
    gaps = brute.distances(np.r_[centres(cells)[::20], xy], geodesic=True)[:-80, -80:].min(axis=1)
    close(cells.to_station[::20] / 1e4, gaps / 1e4, 1e-3)
    assert np.median(cells.elsa.compute("v", permutations=0).neighbors) == 8
    assert np.ptp(cells.elsa.plot().get_xlim()) < 5


def test_a_region_in_another_crs():
    stations = geoelsa.datasets.pm10("2009-04-04")
    region = gpd.GeoSeries([shapely.Point(4.3e6, 3.1e6).buffer(2e5)], crs=3035)
    cells = stations.elsa.interpolate("pm10", region=region, cell="20 km")
    assert cells.crs == stations.crs
    close(cells.to_crs(3035).area.sum() / region.area[0], 1, 1e-3)


LINE = points(np.outer(np.arange(20), [1, 2]), v=np.sqrt(np.arange(20)))


@pytest.mark.parametrize("name", ["interpolate", "hotspots"])
@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (LINE, {}, "one line"),
        (points(np.ones((20, 2)), v=LINE.v), {"region": (0, 0, 2, 2)}, "one place"),
        (scatter(5), {}, "too few"),
        (scatter(9), {"k": 10}, "at least 10"),
        (scatter(), {"region": (500, 500, 510, 510)}, "farther from the stations"),
        (scatter(), {"region": shapes([shapely.box(0, 0, 9, 9)], 4326)}, "no CRS"),
        (scatter(crs=4326), {"region": (4e5, 5e6, 5e5, 6e6)}, "latitude"),
        (scatter(), {"region": shapely.Point(1, 1)}, "no area"),
        (scatter(), {"region": "Germany"}, "GeoDataFrame"),
        (scatter(), {"cell": 0.002}, "10 million"),
        (scatter(), {"cell": 1e-200}, "10 million"),
        (scatter(crs=4326), {"cell": 0.5}, '"5 km"'),
        (points(xy_of(scatter()) * [35, 9], 4326, v=scatter().v), {}, "continent"),
    ],
)
def test_what_cannot_be_interpolated(name, frame, options, message):
    with quiet(), pytest.raises(GeoElsaError, match=message):
        getattr(frame.elsa, name)("v", **options)


def test_stations_on_or_near_a_line_are_sound():
    options = {"region": (0, 0, 19, 38), "cell": 2, "max_distance": 40}
    assert LINE.elsa.interpolate(**options).v.between(0, 4.5).all()
    jitter, values = np.random.default_rng(0).normal(0, 1e-3, (20, 2)), scatter(20).v
    cells = points(xy_of(LINE) + jitter, v=values).elsa.interpolate(**options)
    assert cells.v.between(values.min(), values.max(), inclusive="neither").mean() > 0.9


def test_the_station_null_is_shuffling_and_interpolating_again():
    frame, options = (
        network(SURFACES["peak"], 0, 25),
        {"region": (0, 0, 1, 1), "cell": 0.2, "k": 12},
    )
    cells = frame.elsa.hotspots("v", correction=None, **options)
    shuffles = np.random.default_rng(0).permuted(np.tile(frame.v, (40_000, 1)), axis=1)
    surfaces = brute.lgwi(xy_of(frame), np.c_[frame.v, shuffles.T], centres(cells), 12)[0]
    close(cells.v, surfaces[:, 0])
    sums = (adjacency(cells) + np.eye(25)) @ surfaces
    upper = (sums[:, 1:] >= sums[:, :1]).mean(axis=1)
    close(cells.spot_p, 2 * np.minimum(upper, 1 - upper), 0.025)
    assert list(cells.spot) == list(
        np.where(cells.spot_p > 0.05, "ns", np.where(upper < 0.5, "hot", "cold"))
    )


def test_the_lattice_null_is_the_papers_rule():
    cells = network(SURFACES["ridge"], 0).elsa.hotspots(
        "v", null="lattice", correction=None, **UNIT
    )
    with quiet():
        lisa = cells.elsa.lisa("v", method="bootstrap", alternative="greater", standardize=False)
    moran, gstar = lisa.moran_p <= 0.05, lisa.Gstar_p <= 0.05
    expected = np.select([moran & gstar, moran & (cells.v < cells.v.mean())], ["hot", "cold"], "ns")
    assert list(cells.spot) == list(expected) and len(set(expected)) == 3


def test_noise_is_flagged_in_about_five_percent_of_cells_but_not_by_the_lattice_null():
    def rate(seed, null):
        frame = network(lambda u, v: 0, seed)
        return (
            frame.elsa.hotspots(null=null, permutations=199, seed=seed, **UNIT).spot_p <= 0.05
        ).mean()

    rates = [rate(seed, "stations") for seed in range(200)]
    assert abs(np.mean(rates) - 0.05) < 3 * np.std(rates) / np.sqrt(200)
    assert np.mean([rate(seed, "lattice") for seed in range(10)]) > 0.3


@pytest.mark.parametrize("name", SURFACES)
def test_the_papers_surfaces(name):
    cells = network(SURFACES[name], 1).elsa.hotspots(permutations=999, **UNIT)
    truth = SURFACES[name](*centres(cells).T)
    assert (cells.spot[truth >= np.quantile(truth, 0.95)] == "hot").mean() > 0.9
    assert (cells.spot[truth <= np.quantile(truth, 0.2)] != "hot").all()
    assert truth[cells.spot == "cold"].max() < truth.mean()
    if name != "peak":  # whose low ground is a plain, close to the mean
        assert (cells.spot[truth <= np.quantile(truth, 0.05)] == "cold").mean() > 0.9


@pytest.mark.parametrize("null", ["stations", "lattice"])
def test_a_constant_column_has_no_hot_spots(null):
    with warns_once("constant"):
        cells = scatter().assign(v=0.1).elsa.hotspots("v", null=null, cell=1)
    assert set(cells.spot) == {"ns"} and (cells.v == 0.1).all()


def test_shifted_values_give_the_same_spots():
    frame = network(SURFACES["ridge"], 0).assign(v=lambda f: f.v.round())
    plain, moved = (
        frame.assign(v=v).elsa.hotspots(permutations=199, **UNIT) for v in (frame.v, frame.v + 1e9)
    )
    same(moved.filter(like="spot"), plain.filter(like="spot"))


def test_the_map_shows_the_stations_also_after_reprojection():
    stations = geoelsa.datasets.pm10("2009-04-04")
    ax = stations.elsa.hotspots("pm10", permutations=99).to_crs(3035).elsa.plot()
    close(
        np.sort(ax.collections[-1].get_offsets(), axis=0),
        np.sort(xy_of(stations.to_crs(3035)), axis=0),
    )
    assert ax.get_legend().get_texts()[-1].get_text() == "Station"
