"""Neighbourhoods against brute force and libpysal."""

import brute
import numpy as np
import pytest
import shapely
from helpers import (
    adjacency,
    close,
    grid_xy,
    points,
    quiet,
    scatter,
    shapes,
    squares,
    xy_of,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from libpysal.graph import Graph
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

import geoelsa
from geoelsa._neighbors import band, blocks, nearest

quick = settings(max_examples=30, deadline=None, derandomize=True)
seeds = st.integers(0, 10**6)


def messy_xy(seed, size=70):
    """Clusters, repeats, a lattice and a far outlier."""
    rng = np.random.default_rng(seed)
    xy = np.r_[rng.normal(size=(size, 2)) ** 3, rng.integers(0, 4, (20, 2)), [[1e7, -1e7]]]
    return rng.permutation(xy)


def globe_xy(seed, size=60):
    rng = np.random.default_rng(seed)
    centre = [(180, 0), (0, 90), (-20, -60), (100, 30)][seed % 4]
    xy = centre + rng.normal(size=(size, 2)) * [0.05, 5, 70][seed % 3]
    return np.c_[(xy[:, 0] + 180) % 360 - 180, 90 - np.abs((90 - xy[:, 1] + 180) % 360 - 180)]


@quick
@given(seeds, st.floats(0.01, 30), st.sampled_from([None, 0.3, 0.9]))
def test_bands_and_rings(seed, outer, share):
    xy, inner = messy_xy(seed), share and share * outer
    found = adjacency(points(xy), distance=outer, min_distance=inner)
    d = brute.distances(xy)
    assert_array_equal(found, brute.band(d, outer * (1 + 1e-9), (inner or -1) * (1 + 1e-9)))


@quick
@given(seeds, st.floats(0.02, 0.999))
def test_geodesic_bands_split_pairs_a_millimetre_apart(seed, level):
    xy = globe_xy(seed)
    d = brute.distances(xy, geodesic=True)
    edge = np.quantile(d[d > 0], level, method="nearest")
    for outer in (edge + 1e-3, edge - 1e-3):
        found = adjacency(points(xy, 4326), distance=f"{outer} m", min_distance=f"{outer / 2} m")
        assert_array_equal(found, brute.band(d, outer, outer / 2))


@quick
@given(seeds, st.integers(1, 25), st.booleans())
def test_nearest_keeps_ties(seed, k, geodesic):
    xy = globe_xy(seed) if geodesic else messy_xy(seed)[:-1].clip(-50, 50)
    found = adjacency(points(xy, 4326 if geodesic else None), k=k)
    assert_array_equal(found, brute.nearest(brute.distances(xy, geodesic), k))


@pytest.mark.parametrize("k", [1, 5, 9])
@pytest.mark.parametrize("layout", ["messy", "lattice", "stacked", "globe"])
def test_a_guess_at_how_far_to_look_loses_no_neighbour(layout, k, monkeypatch):
    monkeypatch.setattr(nearest, "_MANY", 1)
    xy = {
        "messy": messy_xy(k, 400)[:-1].clip(-50, 50),
        "lattice": grid_xy(20),
        "stacked": grid_xy(5).repeat(12, axis=0),
        "globe": globe_xy(k, 300),
    }[layout]
    with quiet():
        found = adjacency(points(xy, 4326 if layout == "globe" else None), k=k)
    assert_array_equal(found, brute.nearest(brute.distances(xy, layout == "globe"), k))


def test_small_blocks_give_the_same_neighbours(monkeypatch):
    monkeypatch.setattr(band, "PAIRS_PER_BLOCK", 50)
    monkeypatch.setattr(nearest, "_ENTRIES", 50)
    xy = messy_xy(1).clip(-50, 50)
    assert_array_equal(adjacency(points(xy), distance=1.7), brute.band(brute.distances(xy), 1.7))
    assert_array_equal(adjacency(points(xy), k=3), brute.nearest(brute.distances(xy), 3))


@pytest.mark.parametrize("origin", [0, 5_000_000])
def test_a_pair_exactly_at_the_distance_counts(origin):
    frame, exact = points(grid_xy(8, 0.1) + origin), brute.distances(grid_xy(8))
    assert_array_equal(adjacency(frame, distance=0.3), brute.band(exact, 3))
    assert_array_equal(adjacency(frame, distance=0.3, min_distance=0.1), brute.band(exact, 3, 1))
    assert_array_equal(adjacency(frame, k=2), brute.nearest(exact, 2))


def thiessen(seed):
    seeds_xy = np.random.default_rng(seed).random((40, 2))
    return shapes(shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(seeds_xy))))


@pytest.mark.parametrize("rule", ["queen", "rook"])
@pytest.mark.parametrize("make", [geoelsa.datasets.boston, lambda: squares(6), lambda: thiessen(3)])
def test_contiguity_matches_libpysal(rule, make):
    frame = make()
    expected = Graph.build_contiguity(frame, rook=rule == "rook").sparse.toarray()
    assert_array_equal(adjacency(frame, contiguity=rule), expected)


@quick
@given(seeds, st.sampled_from(["queen", "rook"]))
def test_rotated_bricks_match_libpysal_on_upright_ones(seed, rule):
    rng = np.random.default_rng(seed)
    cuts = [np.unique(np.r_[0, rng.integers(1, 8, 3), 8]) for _ in range(4)]
    bricks = shapes(
        shapely.box(row[i], y, row[i + 1], y + 1)
        for y, row in enumerate(cuts)
        for i in range(len(row) - 1)
    )
    expected = Graph.build_contiguity(bricks, rook=rule == "rook", strict=True).sparse.toarray()
    turned = shapes(bricks.rotate(rng.uniform(0, 90), origin=(0, 0)).translate(4e5, 5e6))
    assert_array_equal(adjacency(turned, contiguity=rule), expected)


@quick
@given(seeds)
def test_rook_with_holes_parts_and_repeated_vertices_is_a_shared_length(seed):
    rng = np.random.default_rng(seed)
    cells = squares(9).geometry.array
    owners = rng.choice(12, len(cells), p=[0.45, *[0.05] * 11])
    regions = [shapely.union_all(cells[owners == owner]) for owner in np.unique(owners)]
    regions = [shapely.reverse(r) if rng.random() < 0.5 else r for r in regions]
    # Each has a corner twice, so that two which meet only there have an "edge" in common.
    doubled = [[(x, 19), (x, 23), (21, 21), (21, 21)] for x in (17, 25)]
    frame = shapes([*regions, *shapely.polygons(doubled)])
    lines = frame.boundary.to_numpy()
    expected = shapely.length(shapely.intersection(lines[:, None].copy(), lines)) > 0
    with quiet():
        assert_array_equal(
            adjacency(frame, contiguity="rook"), expected & ~np.eye(len(frame), dtype=bool)
        )


def test_lines_touch_at_points_or_along_stretches():
    paths = [[(0, 0), (2, 0)], [(1, 0), (1, 1)], [(1.5, 0), (3, 0)], [(9, 9), (9, 8)]]
    frame = shapes(shapely.linestrings(paths))
    assert np.argwhere(np.triu(adjacency(frame))).tolist() == [[0, 1], [0, 2]]
    assert np.argwhere(np.triu(adjacency(frame, contiguity="rook"))).tolist() == [[0, 2]]


@pytest.mark.parametrize("rule", ["queen", "rook"])
def test_polygons_touch_across_the_180th_meridian(rule):
    frame = shapes([shapely.box(179, 0, 180, 1), shapely.box(-180, 0, -179, 1)], 4326)
    assert adjacency(frame, contiguity=rule).sum() == 2


def test_a_shape_cut_by_the_180th_meridian_has_its_centroid_there():
    halves = shapely.MultiPolygon([shapely.box(179, 0, 180, 1), shapely.box(-180, 0, -179, 1)])
    frame = shapes([halves, shapely.box(178, 0, 179, 1), shapely.box(0, 0, 1, 1)], 4326)
    assert adjacency(frame, distance="200 km")[0].tolist() == [0, 1, 0]


@quick
@given(seeds)
def test_triangulations(seed):
    frame = scatter(40, seed)
    graph = Graph.build_triangulation(frame, "delaunay", kernel="boxcar")
    delaunay = graph.adjacency.unstack(fill_value=0).loc[frame.index, frame.index]  # in any order
    assert_array_equal(adjacency(frame, contiguity="delaunay"), delaunay != 0)
    assert_array_equal(adjacency(frame, contiguity="gabriel"), gabriel(xy_of(frame)))


def gabriel(coordinates):
    squares_ = ((coordinates[:, None] - coordinates) ** 2).sum(axis=-1)
    blocked = (squares_[:, None, :] + squares_[None] < squares_[:, :, None] * (1 - 1e-9)).any(-1)
    return ~blocked & ~np.eye(len(coordinates), dtype=bool)


@pytest.mark.parametrize("seed", range(6))
def test_gabriel_on_the_globe(seed):
    xy = globe_xy(seed)
    lon, lat = np.radians(xy.T)
    unit = np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    assert_array_equal(adjacency(points(xy, 4326), contiguity="gabriel"), gabriel(unit))


@pytest.mark.parametrize("rule", ["delaunay", "gabriel"])
def test_triangulations_of_grids_lines_and_repeats(rule):
    turned = shapes(points(grid_xy(5)).rotate(30, origin=(0, 0)))
    rook = brute.band(brute.distances(grid_xy(5)), 1)
    assert_array_equal(adjacency(turned, contiguity=rule), rook)
    line = np.array([[3, 3], [0, 0], [1, 1], [2, 2], [1, 1]])
    for crs, xy in ((None, line), (4326, line * [0, 1])):
        found = adjacency(points(xy, crs), contiguity=rule)
        assert_array_equal(found, brute.band(brute.distances(line), 1.5))


@pytest.mark.parametrize("order", [2, 3, 9])
def test_higher_orders_are_exact(order):
    frame = thiessen(1)
    assert_array_equal(adjacency(frame, order=order), shortest_path(adjacency(frame)) == order)


def test_graded_weights():
    frame = scatter(30)
    d = brute.distances(xy_of(frame))
    near = brute.band(d, 4)
    close(adjacency(frame, distance=4, decay="inverse", power=2)[near], d[near] ** -2)
    close(adjacency(frame, distance=4, decay="exponential", bandwidth=3), near * np.exp(-d / 3))
    bricks = shapes([shapely.box(0, 0, 3, 1), shapely.box(1, 1, 5, 2), shapely.box(3, 0, 4, 1)])
    close(adjacency(bricks, decay="boundary"), [[0, 2, 1], [2, 0, 1], [1, 1, 0]])
    # A degree of the meridian at the equator is 110,574 m.
    close(adjacency(squares(2, 4326), decay="boundary")[0, 1] / 110_574, 1, 1e-4)
    with quiet(), pytest.raises(geoelsa.GeoElsaError, match="distance 0"):
        points([[0, 0], [0, 0], [1, 1]]).elsa.weights(k=1, decay="inverse")


def test_a_graph_keeps_the_index_and_its_islands():
    frame = points([[0, 0], [9, 9], [1, 0], [0, 0]]).set_axis(list("zbqa"))
    frame.loc["a", "geometry"] = None
    with pytest.warns(geoelsa.GeoElsaWarning, match="1 site"):
        graph = frame.elsa.weights(distance=2)
    assert list(graph.unique_ids) == list("zbqa")
    assert graph.neighbors == {"z": ("q",), "b": (), "q": ("z",), "a": ()}


@pytest.mark.parametrize("rule", ["delaunay", "gabriel"])
@pytest.mark.parametrize("far", [1e4, 1e6, 1e8, 1e10, 1e13])
def test_a_stray_site_never_spoils_a_triangulation_silently(rule, far):
    xy = xy_of(scatter())
    inner = (np.abs(xy - 5) < 3).all(axis=1)
    try:
        found = adjacency(points(np.r_[xy, [[far, far / 2]]]), contiguity=rule)
    except geoelsa.GeoElsaError as error:
        assert far > 1e4 and "stray" in str(error)
    else:
        assert_array_equal(found[:-1, :-1][inner], adjacency(points(xy), contiguity=rule)[inner])


@pytest.mark.parametrize(("distance", "pairs"), [(1e-300, 0), (1e300, 80 * 79)])
def test_extreme_distances(distance, pairs):
    assert adjacency(scatter(), distance=distance).sum() == pairs


@quick
@given(seeds, st.booleans(), st.sampled_from([np.int32, np.int64]))
def test_the_links_among_some_sites_are_those_of_the_dense_matrix(seed, repeats, index):
    rng = np.random.default_rng(seed)
    dense = rng.random((30, 30)) * (rng.random((30, 30)) < rng.choice([0, 0.05, 1]))
    matrix, sites = sparse.csr_array(dense), rng.choice(30, rng.integers(1, 31), repeats)
    matrix.indices, matrix.indptr = matrix.indices.astype(index), matrix.indptr.astype(index)
    part, expected = blocks.submatrix(matrix, sites), dense[np.ix_(sites, sites)]
    assert_array_equal(part.toarray(), expected)
    assert len(part.data) == len(part.indices) == np.count_nonzero(expected)
