"""Geometry that breaks other tools, in every method that it can reach."""

import re

import brute
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import (
    adjacency,
    close,
    points,
    quiet,
    same,
    scatter,
    shapes,
    squares,
    warns_once,
    xy_of,
)
from methods import BY_ROW, FOR_NUMBERS, LOCAL, WITH_NEIGHBORS, every
from scipy import sparse

from geoelsa import GeoElsaError


@every(WITH_NEIGHBORS)
@pytest.mark.parametrize("place", ["europe", "meridian", "pole"])
def test_longitude_and_latitude_are_geodesic(run, place):
    frame = scatter()
    x, y = xy_of(frame).T
    xy = {
        "europe": np.c_[10 + x / 50, 55 + y / 80],
        "meridian": np.c_[(179.95 + x / 100 + 180) % 360 - 180, y / 100],
        "pole": np.c_[x * 36 - 180, 90 - y / 200],
    }[place]
    frame = points(xy, 4326, v=frame.v)
    w = sparse.csr_array(brute.band(brute.distances(xy, geodesic=True), 5000))
    same(run(frame, "v", distance="5 km"), run(frame, "v", weights=w))


@every(WITH_NEIGHBORS)
def test_units_and_the_crs(run):
    with pytest.raises(GeoElsaError, match='"5 km"'):
        run(scatter(crs=4326), "v", distance=5)
    with pytest.raises(GeoElsaError, match="no CRS"):
        run(scatter(), "v", distance="5 km")
    feet = points(xy_of(scatter()) * 5000 + [1e6, 2e5], 2263, v=scatter().v)
    same(run(feet, "v", distance="5 km"), run(feet, "v", distance=5000 * 3937 / 1200))


@every(WITH_NEIGHBORS)
def test_web_mercator_is_measured_on_the_ground(run):
    frame = points(xy_of(scatter()) / 200 + [10, 55], 4326, v=scatter().v)
    with quiet():
        ours, theirs = (run(f, "v", distance="1 km") for f in (frame.to_crs(3857), frame))
    same(ours, theirs)


@every(FOR_NUMBERS)
def test_projected_coordinates_called_longitude_and_latitude(run):
    with pytest.raises(GeoElsaError, match="latitude reaches"):
        run(points(xy_of(scatter()) * 1e4, 4326, v=scatter().v), "v")


@pytest.mark.parametrize("options", [{"k": 3}, {"distance": 1e-6}])
def test_stations_at_one_spot(options):
    xy = xy_of(scatter())
    xy[:10] = xy[0]
    w = adjacency(points(xy), **options)
    assert (w[:10, :10] == 1 - np.eye(10)).all() and not w[:10, 10:].any()


@every(LOCAL)
def test_sites_without_neighbours(run):
    frame = scatter()
    gaps = np.sort(brute.distances(xy_of(frame)), axis=1)[:, 1]
    with pytest.warns(UserWarning, match=f"for {(gaps > 0.7).sum()} sites") as caught:
        result = run(frame, "v", distance=0.7)
    (message,) = (str(each.message) for each in caught)
    assert caught[0].filename.endswith("methods.py")
    islands = result[gaps > 0.7].drop(columns="ELSA_class", errors="ignore")
    assert (islands.pop("neighbors") == 0).all() and islands.isna().all().all()
    suggested = float(re.search(r"distance=([\d.]+)", message)[1])
    assert gaps.max() <= suggested < gaps.max() * 1.01
    assert (run(frame, "v", distance=suggested).neighbors > 0).all()
    # They still count in the mean and the variance.
    w, site = brute.band(brute.distances(xy_of(frame)), 0.7), np.argmin(gaps)
    close(result.moran[site], brute.lisa_at(frame.v.to_numpy(), w[site] * 1.0, site)["moran"])


@every(LOCAL)
def test_no_site_has_a_neighbour(run):
    with warns_once("80 sites"):
        assert run(scatter(), "v", distance=1e-6).moran_q.isna().all()


@pytest.mark.parametrize("column", ["v", "c"])
def test_a_site_that_neighbours_every_other(column):
    lisa = ["moran", "geary", "g", "gstar"] if column == "v" else ["joins"]
    result = scatter(30).elsa.compute(column, distance=99, lisa=lisa)
    assert result.ELSA.notna().all()
    close(result.drop(columns="ELSA_p").filter(regex="_p$"), 1)


@pytest.mark.parametrize("rule", ["queen", "rook"])
@pytest.mark.parametrize("other", [shapely.box(1, 0.3, 2, 0.6), shapely.box(1 - 1e-7, 0.1, 2, 1.1)])
def test_t_junctions_and_slivers(rule, other):
    assert adjacency(shapes([shapely.box(0, 0, 1, 1), other]), contiguity=rule).sum() == 2


@pytest.mark.parametrize("rule", ["queen", "rook"])
@pytest.mark.parametrize(("crs", "wide", "narrow"), [(None, 1e-5, 1e-7), (4326, "1 m", "1 cm")])
def test_polygons_a_hair_apart(rule, crs, wide, narrow):
    whole = squares(4, crs, v=np.arange(16.0))
    apart = whole.set_geometry(
        shapely.box(*(whole.bounds + np.array([1, 1, -1, -1]) * 1e-6).to_numpy().T), crs=crs
    )
    with warns_once("tolerance="):
        apart.elsa.compute(contiguity=rule, tolerance=narrow)
    assert (
        adjacency(apart, contiguity=rule, tolerance=wide) == adjacency(whole, contiguity=rule)
    ).all()


@pytest.mark.parametrize("options", [{}, {"contiguity": "rook"}, {"distance": 3.1}])
def test_odd_polygons(options):
    hole = shapely.box(1, 1, 2, 2)
    frame = shapes(
        [
            shapely.box(0, 0, 3, 3).difference(hole),
            shapely.force_3d(hole, 5),
            shapely.Polygon([(3, 0), (6, 3), (6, 0), (3, 3)]),  # a bow tie
            shapely.MultiPolygon([shapely.box(6, 0, 7, 3), shapely.box(8, 0, 9, 3)]),
        ],
        v=[0.5, 1, 2, 4],
    ).rename_geometry("outline")
    result = frame.elsa.compute(**options)
    assert list(result.neighbors) == ([2, 2, 3, 1] if "distance" in options else [2, 1, 2, 1])
    assert result.geometry.name == "outline"


@every(FOR_NUMBERS)
@pytest.mark.parametrize("make", [scatter, lambda: squares(9, v=scatter(81).v)])
def test_missing_and_empty_geometry(run, make):
    frame = make()
    frame.loc[:2, "geometry"] = [None, shapely.Polygon(), shapely.Point(np.nan, 1)]
    actual = run(frame, "v")
    if run in BY_ROW.values():
        assert actual[:3].isna().all().all()
        actual = actual[3:]
    same(actual, run(frame[3:], "v"))


@every(FOR_NUMBERS)
def test_z_coordinates_and_a_renamed_geometry_column(run):
    frame = scatter()
    solid = frame.set_geometry(frame.force_3d(frame.v * 100)).rename_geometry("place")
    same(run(solid, "v"), run(frame, "v"))


@every(FOR_NUMBERS)
def test_a_plain_dataframe(run):
    with pytest.raises(GeoElsaError, match="points_from_xy"):
        run(pd.DataFrame({"v": [1.0, 2.0]}), "v")


@every(FOR_NUMBERS)
def test_an_earth_centred_crs(run):
    with pytest.raises(GeoElsaError, match="to_crs"):
        run(scatter(crs=4978), "v")
