"""What libpysal builds and reads for us, and islands joined to their nearest."""

import brute
import dask_geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from helpers import added, adjacency, close, points, quiet, same, scatter, shapes, squares, xy_of
from libpysal.graph import Graph
from methods import WITH_NEIGHBORS, every
from scipy import sparse

import geoelsa
import geoelsa.distributed
import geoelsa.raster
from geoelsa import GeoElsaError
from geoelsa._cli.main import main

TRACTS = geoelsa.datasets.boston()[:120]
SOIL = geoelsa.datasets.jura()


@pytest.mark.parametrize(
    ("frame", "options", "build"),
    [
        (TRACTS, {}, lambda f: Graph.build_contiguity(f, rook=False)),
        (TRACTS, {"contiguity": "rook"}, Graph.build_contiguity),
        (SOIL, {"distance": 200}, lambda f: Graph.build_distance_band(f, 200)),
        (SOIL, {"k": 3}, lambda f: Graph.build_knn(f, 3)),
        (SOIL, {"contiguity": "delaunay"}, Graph.build_triangulation),
        (scatter(crs=4326), {"k": 4}, lambda f: Graph.build_knn(f, 4, metric="haversine")),
    ],
)
def test_the_engine_gives_pysals_own_graph(frame, options, build):
    frame = frame.set_axis([f"site {i}" for i in range(len(frame))][::-1])
    with quiet():
        ours = frame.elsa.weights(engine="libpysal", **options)
    theirs = build(frame)
    assert {i: set(js) for i, js in ours.neighbors.items()} == {
        i: set(js) for i, js in theirs.neighbors.items()
    }


def test_the_engines_differ_at_a_t_junction_and_both_take_orders_and_gaps():
    bricks = shapes([shapely.box(0, 0, 3, 1), None, shapely.box(1, 1, 2, 2)])
    assert adjacency(bricks).sum() == 2 and adjacency(bricks, engine="libpysal").sum() == 0
    options = {"order": 2, "decay": "inverse"}
    close(adjacency(squares(5), engine="libpysal", **options), adjacency(squares(5), **options))


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (TRACTS, {"distance": "1 km"}, "to_crs"),
        (TRACTS, {"tolerance": "1 m"}, "Leave engine out"),
        (points([[0, 0], [0, 0], [1, 1], [2, 5]]), {"k": 1}, "apart"),
        (points([[0, 0], [1, 1], [2, 2], [3, 3]]), {"contiguity": "delaunay"}, "one line"),
        (SOIL, {"distance": 5000, "max_pairs": 1000}, "max_pairs"),
        (SOIL, {"k": 259}, "smaller k"),
    ],
)
def test_what_the_engine_cannot_build(frame, options, message):
    with quiet(), pytest.raises(GeoElsaError, match=message):
        frame.elsa.weights(engine="libpysal", **options)


KERNELS = {
    "gaussian": lambda u: np.exp(-u * u / 2) / np.sqrt(2 * np.pi),
    "bisquare": lambda u: 15 / 16 * (1 - u * u) ** 2,
    "triangular": lambda u: 1 - u,
}


@pytest.mark.parametrize("decay", KERNELS)
@pytest.mark.parametrize("crs", [None, 4326])
def test_kernels(decay, crs):
    frame = scatter(crs=crs)
    d, unit = brute.distances(xy_of(frame), bool(crs)), 1e5 if crs else 1

    def length(amount):
        return f"{amount * unit} m" if crs else amount

    for options, bandwidth in [({}, 3 * unit), ({"bandwidth": length(2)}, 2 * unit)]:
        expected = brute.band(d, bandwidth) * KERNELS[decay](d / bandwidth)
        close(adjacency(frame, distance=length(3), decay=decay, **options), expected)
    assert ((adjacency(frame, k=5, decay=decay) > 0) == brute.nearest(d, 5)).all()


@pytest.mark.parametrize("crs", [None, 4326])
def test_relative_neighbours_have_no_site_nearer_to_both(crs):
    xy = xy_of(scatter(60)) / 10 + [179.5, 60]
    xy[:, 0] = (xy[:, 0] + 180) % 360 - 180 if crs else xy[:, 0]
    xy[7] = xy[3]
    d = brute.distances(xy, bool(crs))
    blocked = (np.maximum(d[:, None, :], d[None, :, :]) < d[:, :, None] * (1 - 1e-9)).any(axis=2)
    close(adjacency(points(xy, crs), contiguity="relative"), ~blocked & ~np.eye(60, dtype=bool))


def test_relative_neighbours_on_a_line_and_past_the_limit():
    assert adjacency(points(np.c_[range(5), range(5)]), contiguity="relative").sum() == 8
    with pytest.raises(GeoElsaError, match="gabriel"):
        scatter(20_000).elsa.weights(contiguity="relative")


def attached(d, joined):
    links = brute.nearest(d, 1) & ~joined.any(axis=1, keepdims=True)
    return joined | links | links.T


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("engine", [None, "libpysal"])
def test_an_island_gets_its_nearest_both_ways(seed, engine):
    frame = scatter(50, seed)
    d = brute.distances(xy_of(frame))
    joined = brute.band(d, 0.8)
    assert not joined.any(axis=1).all()
    graph = frame.elsa.weights(distance=0.8, islands="nearest", engine=engine)
    close(graph.sparse.toarray(), attached(d, joined))


@every(WITH_NEIGHBORS)
def test_attached_islands_in_every_method(run):
    frame = scatter(50)
    d = brute.distances(xy_of(frame))
    weights = sparse.csr_array(attached(d, brute.band(d, 0.8)))
    same(run(frame, "v", distance=0.8, islands="nearest"), run(frame, "v", weights=weights))


def test_islands_among_shapes_ties_and_graded_weights():
    row = shapes([shapely.box(x, 0, x + 1, 1) for x in (0, 1, 4, 7, 8)])
    assert adjacency(row, islands="nearest")[2].tolist() == [0, 1, 0, 1, 0]
    assert adjacency(row, islands="nearest", decay="inverse")[2, 1] == 1 / 3
    assert adjacency(row, islands="nearest", decay="boundary")[2, 1] == 1
    result = row.assign(v=[0.1, 2, 3, 5, 7]).elsa.compute(islands="nearest", permutations=0)
    assert result.attrs["geoelsa"]["neighborhood"] == {"contiguity": "queen", "islands": "nearest"}


def test_islands_on_rasters_and_dask():
    values = np.array([[0.5, 2, np.nan, np.nan, 3], [4, 1, np.nan, np.nan, np.nan]])
    raster = xr.DataArray(values, dims=("y", "x"))
    sizes = raster.elsa.compute(islands="nearest", permutations=0)["neighbors"]
    close(sizes[0], [3, 4, np.nan, np.nan, 1])
    with pytest.raises(GeoElsaError, match="islands"):
        raster.chunk(2).elsa.compute(islands="nearest")
    with pytest.raises(GeoElsaError, match="islands"):
        dask_geopandas.from_geopandas(scatter(), npartitions=2).elsa.compute("v", islands="nearest")


GAL = "0 4 my counties FIPS\n007 2\n010 120\n010 1\n007\n120 1\n007\n999 0\n\n"
GWT = '0 4 "my counties" FIPS\n007 010 2.5\n007 120 1\n010 007 2.5\n120 007 4\n'


def counties(ids):
    return scatter(4).assign(fips=ids)


@pytest.mark.parametrize(
    "ids", [["120", "999", "007", "010"], [120, 999, 7, 10], [120.0, 999.0, 7.0, 10.0]]
)
@pytest.mark.parametrize("form", ["plain", "windows"])
@pytest.mark.parametrize(("suffix", "text"), [("gal", GAL), ("GWT", GWT)], ids=["gal", "gwt"])
def test_a_file_is_matched_on_the_column_that_it_names(tmp_path, ids, form, suffix, text):
    path = tmp_path / f"w.{suffix}"
    path.write_bytes((text if form == "plain" else "\ufeff" + text.replace("\n", "\r\n")).encode())
    expected = np.array([[0, 0, 4, 0], [0, 0, 0, 0], [1, 0, 0, 2.5], [0, 0, 2.5, 0]])
    close(adjacency(counties(ids), weights=path), expected if suffix == "GWT" else expected > 0)


@pytest.mark.parametrize("suffix", ["gal", "gwt"])
@every(WITH_NEIGHBORS)
def test_a_file_that_libpysal_wrote_is_matched_on_the_index(tmp_path, suffix, run):
    frame = scatter(40).set_axis([f"site_{i}" for i in range(40)])
    graph, path = Graph.build_knn(frame, 4), tmp_path / f"w.{suffix}"
    getattr(graph, f"to_{suffix}")(path)
    same(run(frame[::-1], "v", weights=str(path)), run(frame[::-1], "v", k=4))


def test_one_file_serves_every_year_and_the_command(tmp_path):
    frame, path = scatter(40).assign(code=range(100, 140)), tmp_path / "w.gal"
    Graph.build_knn(frame.set_index("code"), 4).to_gal(path)
    path.write_text("0 40 sites code\n" + path.read_text().partition("\n")[2])
    years = pd.concat([frame.assign(year=1), frame.assign(year=2, v=frame.v**2)[::-1]])
    result = years.elsa.compute("v", by="year", weights=path)
    same(added(result, years), added(years.elsa.compute("v", by="year", k=4), years))
    assert result.attrs["geoelsa"]["neighborhood"] == {"weights": "w.gal"}
    source, target = str(tmp_path / "a.parquet"), str(tmp_path / "b.parquet")
    geoelsa.write(frame, source)
    assert main(["compute", source, "--column", "v", "--weights", str(path), "--out", target]) == 0
    close(geoelsa.read(target).ELSA, frame.elsa.compute("v", k=4).ELSA)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("w.gal", GAL.replace("999", "998"), "only in the file: '998'.*'999'"),
        ("w.gal", GAL.replace("FIPS", "POLY_ID"), "no column 'POLY_ID'"),
        ("w.gwt", GWT.replace("0 4", "0 5"), "5 against 4"),
        ("w.gal", GAL[:40], "cannot read"),
        ("w.gwt", "", "cannot read"),
        ("w.txt", GAL, "not a GAL or GWT"),
        ("w.gal", None, "no file"),
    ],
)
def test_a_file_that_does_not_fit(tmp_path, name, text, message):
    if text is not None:
        (tmp_path / name).write_text(text)
    with pytest.raises(GeoElsaError, match=message):
        counties([120, 999, 7, 10]).elsa.compute("v", weights=tmp_path / name)
