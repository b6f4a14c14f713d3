"""Shapes across 180° and round the poles, odd CRSs, and coordinates that are on no map."""

import dask_geopandas
import matplotlib.pyplot as plt
import numpy as np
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
from hypothesis import given, settings
from hypothesis import strategies as st
from methods import FOR_NUMBERS, every
from pyproj import Geod

import geoelsa
import geoelsa.distributed
from geoelsa import GeoElsaError


def moved(frame, east):
    """East by some degrees, with each vertex then put back between −180° and 180°, uncut."""

    def move(xy):
        return np.c_[(xy[:, 0] + east + 180) % 360 - 180, xy[:, 1]]

    return frame.set_geometry(shapely.transform(frame.geometry.to_numpy(), move), crs=4326)


def tracts():
    x, y = grid_xy(5).T
    cells = shapely.box(x, y, x + 1, y + 1)
    cells[12] = cells[12].difference(shapely.box(2.25, 2.25, 2.75, 2.75))
    cells[0] = shapely.MultiPolygon([cells[0], shapely.box(3.25, -1, 4.5, -0.5)])
    return shapes(cells, 4326, v=scatter(25).v)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.floats(175, 180).map(lambda east: round(east, 2)))
def test_a_frame_shifted_across_180_gives_the_same(east):
    here, there = tracts(), moved(tracts(), east)
    for options in ({}, {"contiguity": "rook"}, {"distance": "170 km"}, {"tolerance": "1 km"}):
        close(adjacency(there, **options), adjacency(here, **options))
    for options in ({"decay": "inverse"}, {"decay": "boundary", "contiguity": "rook"}):
        close(adjacency(there, **options), adjacency(here, **options), 1e-6)
    ax = there.elsa.plot("v", crs=there.crs)
    close(np.ptp(ax.get_xlim()), np.ptp(here.elsa.plot("v").get_xlim()))
    widths = [np.ptp(path.vertices[:, 0]) for path in ax.collections[0].get_paths()]
    assert max(widths) < 1.3
    plt.close("all")


@every(FOR_NUMBERS)
def test_uncut_shapes_in_every_method(run):
    frame = tracts()
    ours, expected = (
        run(each, "v").select_dtypes("number") for each in (moved(frame, 177.5), frame)
    )
    # Shuffles go by longitude, so they differ as with another seed.
    shuffled = ours.filter(regex="^p_permutation|^envelope|^geary_(low|high)").columns
    close(ours.drop(columns=shuffled), expected.drop(columns=shuffled), 1e-6)


def test_uncut_shapes_on_dask_in_a_region_and_in_pages(tmp_path):
    here, there = tracts(), moved(tracts(), 177.5)
    lazy = dask_geopandas.from_geopandas(there, npartitions=3).elsa.compute("v", permutations=0)
    close(lazy.neighbors, adjacency(here).sum(axis=1))
    options = {"cell": "50 km", "k": 12}
    with quiet():
        expected = here.elsa.interpolate("v", region=(0.5, 0.5, 4.5, 4.5), **options).v
        for region in ((178, 0.5, -178, 4.5), shapely.box(178, 0.5, -178, 4.5)):
            close(there.elsa.interpolate("v", region=region, **options).v, expected, 1e-6)
    (_, west), (_, east) = there.elsa.explore("v", tiles=None).get_bounds()
    assert east - west == pytest.approx(5)


def test_a_shape_that_may_really_be_wide():
    frame = shapes(
        [shapely.box(-100, 0, 100, 10), shapely.Point(0, 5), shapely.Point(180, 5)], 4326
    )
    with pytest.warns(geoelsa.GeoElsaWarning) as caught:
        assert frame.elsa.weights(distance="10 km").neighbors[0] == (1,)
    assert any("either way round" in str(each.message) for each in caught)
    bands = shapes([shapely.box(-180, y, 180, y + 30) for y in range(-90, 90, 30)], 4326)
    assert list(bands.elsa.weights().cardinalities) == [1, 2, 2, 2, 2, 1]


@pytest.mark.parametrize("crs", [3031, 3413])
def test_cells_round_a_pole(crs):
    x, y = (grid_xy(5).T - 2.5) * 1e5
    cells = shapes(shapely.box(x, y, x + 1e5, y + 1e5), crs)
    lonlat = cells.set_geometry(cells.segmentize(5e3)).to_crs(4326)
    for options in ({}, {"contiguity": "rook"}, {"distance": "110 km"}):
        close(adjacency(lonlat, **options), adjacency(cells, **options))
    stations = points((xy_of(scatter()) - 5) * 2e5, crs, v=scatter().v).to_crs(4326)
    with quiet():
        surface = stations.elsa.interpolate("v", k=12, cell="100 km")
    assert (np.diff(surface.bounds[["minx", "maxx"]]) > 180).sum() <= 1
    areas = [abs(Geod(ellps="WGS84").geometry_area_perimeter(each)[0]) for each in surface.geometry]
    close(np.median(areas), 1e10, 0.01)


@pytest.mark.parametrize("far", [-np.finfo(float).max, 1e200, 3.4e38])
@pytest.mark.parametrize("crs", [None, 32632])
@every(
    FOR_NUMBERS | {"weights": lambda f, _: f.elsa.weights(), "plot": lambda f, v: f.elsa.plot(v)}
)
def test_an_absurd_coordinate(run, crs, far):
    frame = scatter(crs=crs)
    frame.loc[0, "geometry"] = shapely.Point(far, far)
    with pytest.raises(GeoElsaError, match="on no map"):
        run(frame, "v")


def test_absurd_coordinates_by_other_doors():
    frame, far = scatter(), shapely.Point(1e300, 0)
    model = geoelsa.LGWIRegressor().fit(xy_of(frame), frame.v)
    for call in (
        lambda: frame.elsa.interpolate("v", at=far),
        lambda: frame.elsa.entropogram("c").predict(points([[1e300, 0]])),
        lambda: model.predict([[1e300, 0]]),
        lambda: geoelsa.LGWIRegressor().fit(np.r_[xy_of(frame)[1:], [[1e300, 0]]], frame.v),
        lambda: shapes([shapely.box(0, 0, 1, 1), shapely.box(0, 0, 1e300, 1)]).elsa.weights(),
    ):
        with pytest.raises(GeoElsaError, match="on no map"):
            call()
    with pytest.raises(GeoElsaError, match="longitude reaches"):
        points([[5e5, 1], [1, 2], [3, 4]], 4326).elsa.weights(k=1)


@pytest.mark.parametrize(
    ("crs", "corner"), [(5513, (14, 49.5)), (2053, (29, -26)), (4807, (2, 47))]
)
def test_directions_whatever_way_the_axes_point(crs, corner):
    frame = points(xy_of(scatter(300)) * 0.03 + corner, 4326)
    frame["v"] = frame.geometry.y + frame.geometry.x * np.cos(np.radians(corner[1]))
    along = {
        direction: frame.to_crs(crs)
        .elsa.variogram("v", lag="5 km", cutoff="10 km", direction=direction, permutations=0)
        .table.value[1]
        for direction in (0, 45, 90, 135)
    }
    assert along[45] > max(along[0], along[90]) > min(along[0], along[90]) > 3 * along[135]
    if crs != 4807:
        with warns_once("north is not up"):
            frame.to_crs(crs).elsa.plot("v")


def test_degrees_on_another_body_and_grads(tmp_path):
    xy = xy_of(scatter(30)) / 10
    with pytest.raises(GeoElsaError, match="angles"):
        points(xy, "IAU_2015:49902").elsa.weights(distance="20 km")
    moon, degree = points([[0, 0], [1, 0], [3, 0]], "IAU_2015:30100"), 1_737_400 * np.pi / 180
    close(1 / adjacency(moon, k=1, decay="inverse")[0, 1], degree)
    (tmp_path / "a.csv").write_text("x,y,v\n199.9,95,1\n-199.9,95,2\n199,95,4\n")
    grads = geoelsa.read(tmp_path / "a.csv", crs=4807)
    same(adjacency(grads, distance="3 km"), adjacency(grads.to_crs(4326), distance="3 km"))
    assert np.ptp(grads.elsa.plot("v", crs=grads.crs).get_xlim()) < 2
