"""On two worker processes, any partitioning gives what one machine gives."""

import os
import signal
import time
from pathlib import Path

import dask
import dask.dataframe as dd
import dask_geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from distributed import Client, LocalCluster, WorkerPlugin
from helpers import close, points, quiet, same, scatter, shapes, squares, warns_once, xy_of

import geoelsa
import geoelsa.distributed
from geoelsa import GeoElsaError
from geoelsa._large import reductions
from geoelsa._large.dask import steps

pytestmark = pytest.mark.xdist_group("cluster")
FAST = {"permutations": 199}


@pytest.fixture(scope="module")
def cluster():
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    # By default a cluster closes for good any worker that is absent 15 s after it was once lost,
    # even if it is only restarting again. With none left, every result waits for ever.
    patience = dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"})
    with (
        patience,
        LocalCluster(**settings) as workers,
        Client(workers, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def client(cluster):
    with dask.config.set(scheduler=cluster), cluster.as_current():
        yield cluster


def partitioned(frame, how):
    if how == "spatial":
        return dask_geopandas.from_geopandas(frame, npartitions=2).spatial_shuffle(npartitions=5)
    if how == "some empty":
        parts = [frame[:0], frame[:1], frame[1:100], frame[:0], frame[100:]]
        return dd.from_delayed([dask.delayed(part) for part in parts], frame[:0])
    return dask_geopandas.from_geopandas(frame, npartitions=how, sort=False)


def check(frame, how, column, **options):
    frame = frame.assign(row=range(len(frame)))
    with quiet():
        lazy = partitioned(frame, how).elsa.compute(column, **FAST, **options)
        expected = frame.elsa.compute(column, **FAST, **options)
    assert isinstance(lazy, dask_geopandas.GeoDataFrame) and lazy.crs == frame.crs
    result = lazy.compute().sort_values("row")
    assert (result.dtypes == lazy.dtypes).all() and result.attrs["geoelsa"] == expected.attrs[
        "geoelsa"
    ]
    results = expected.columns.drop(frame.columns)
    same(result[results], expected[results])
    for name in expected.filter(regex="ELSA_[pq]$"):
        close(result[name], expected[name], 0)
    assert how == "spatial" or result.index.equals(frame.index)


def messy(size=600):
    """Clusters, repeats, gaps and an outlier."""
    frame, rng = scatter(size), np.random.default_rng(1)
    xy = np.r_[
        rng.normal(size=(size - 41, 2)) ** 3,
        np.zeros((20, 2)),
        rng.integers(0, 3, (20, 2)),
        [[90, 90]],
    ]
    frame = points(rng.permutation(xy), v=frame.v.round(1).where(frame.index % 17 > 0), c=frame.c)
    return frame.assign(parent=frame.c.map({"a": "x", "b": "x", "c": "y"})).set_axis(
        np.arange(size)[::-1] // 2
    )


@pytest.mark.parametrize("how", [1, 6, "spatial", "some empty"])
@pytest.mark.parametrize("options", [{"distance": 1.5}, {}])
def test_points(client, how, options, monkeypatch):
    monkeypatch.setattr(reductions, "_VALUES_PER_RANGE", 200)
    check(messy(), how, "v", lisa=True, **options)


@pytest.mark.parametrize(
    ("column", "options"),
    [
        ("v", {"binning": "quantile", "clip": (0.05, 0.95), "method": "permutation", "k": 70}),
        ("v", {"distance": 3, "min_distance": 1, "lisa": ["g"], "method": "bootstrap"}),
        ("c", {"hierarchy": ["parent"], "lisa": True, "correction": "bonferroni"}),
        ("c", {"scale": "ordinal", "categories": list("cabd"), "lisa": True}),
        (["v", "c"], {"prefix": "p_"}),
    ],
)
def test_scales_and_options(client, column, options):
    check(messy(), 4, column, **options)


@pytest.mark.parametrize("how", [5, "spatial"])
@pytest.mark.parametrize(
    "options", [{}, {"contiguity": "rook"}, {"distance": "3 km"}, {"tolerance": "300 m"}]
)
def test_polygons(client, how, options):
    check(geoelsa.datasets.boston(), how, "home_value", lisa=True, **options)


@pytest.mark.parametrize("options", [{"distance": "150 km"}, {"k": 4}, {"contiguity": "queen"}])
def test_the_180th_meridian(client, options):
    west, south = xy_of(shapes(squares(14).centroid)).T + np.array([[172.5], [59.5]])
    west = (west + 180) % 360 - 180
    check(
        shapes(shapely.box(west, south, west + 1, south + 1), 4326, v=scatter(196).v),
        4,
        "v",
        **options,
    )


def test_a_pool_of_ranks_agrees_within_monte_carlo_error(client, monkeypatch):
    monkeypatch.setattr(reductions, "_POOL", 3000)
    frame = scatter(12_000)
    for method in (None, "bootstrap"):
        result = partitioned(frame, 3).elsa.lisa("v", method=method).compute()
        expected = frame.elsa.lisa("v", method=method)
        close(result[["moran", "geary", "Gstar_z"]], expected[["moran", "geary", "Gstar_z"]])
        # A doubled tail of 9,999 draws has a standard error of up to 0.01, in each run.
        gaps = (result.filter(like="_p") - expected.filter(like="_p")).abs()
        assert 0 < gaps.max().max() < 4 * 0.01 * np.sqrt(2)


def test_a_tile_borrows_only_a_halo(monkeypatch):
    sizes, analyse = [], steps.analyse

    def watched(own, halos, *rest):
        sizes.append((len(own), sum(map(len, halos))))
        return analyse(own, halos, *rest)

    monkeypatch.setattr(steps, "analyse", watched)
    frame = scatter(16_000)
    frame.loc[0, "geometry"] = shapely.Point(900, 900)
    for options in ({"distance": 0.2}, {"k": 8}):
        with quiet(), dask.config.set(scheduler="sync"):
            partitioned(frame, 8).elsa.compute("v", permutations=0, **options)
    own, borrowed = np.transpose(sizes)
    assert len(own) == 16 and own.max() < 2500 and borrowed.max() < 900


def test_parquet_to_parquet(client, tmp_path):
    frame = scatter(500, crs=32632).assign(
        c=lambda f: pd.Categorical(f.c, list("cab"), ordered=True)
    )
    partitioned(frame, 3).to_parquet(tmp_path / "in")
    dask_geopandas.read_parquet(tmp_path / "in").elsa.compute("c", lisa=True, **FAST).to_parquet(
        tmp_path / "out"
    )
    result = dask_geopandas.read_parquet(tmp_path / "out").compute()
    expected = frame.elsa.compute("c", lisa=True, **FAST)
    same(result.select_dtypes("number"), expected.select_dtypes("number"))
    assert list(result.moran_type) == list(expected.moran_type) and result.crs == frame.crs


def test_partitions_that_come_back_in_another_order_or_changed(client):
    frame = scatter(300)
    lazy = partitioned(frame, 3).map_partitions(lambda part: part.sample(frac=1))
    same(
        lazy.elsa.compute("v", **FAST).compute().sort_index().ELSA_p,
        frame.elsa.compute("v", **FAST).ELSA_p,
    )
    changing = partitioned(frame, 3).map_partitions(lambda part: part.sample(frac=0.9))
    with pytest.raises(GeoElsaError, match="no longer has the rows"):
        changing.elsa.compute("v", **FAST).compute()


def test_messages_reach_the_client(client):
    lazy = partitioned(scatter(), 3)
    with warns_once("No neighbours"):
        lazy.elsa.compute("v", distance=0.5)
    with warns_once("the fill value -9999"):
        lazy.assign(v=lazy.v.where(lazy.v > 1, -9999)).elsa.compute("v", permutations=0)
    with warns_once("share their place"):
        partitioned(pd.concat([scatter()] * 2), 3).elsa.compute("v", permutations=0)
    with warns_once("constant"):
        lazy.assign(v=0.5).elsa.compute("v")
    for frame, column, options, message in [
        (lazy, "w", {}, "no column"),
        (lazy[lazy.v < 0], "v", {}, "at least 2"),
        (lazy, "c", {"categories": ["a", "b"]}, "'c'"),
        (lazy, "v", {"k": 80}, "smaller k"),
        (lazy, "v", {"distance": "1 km"}, "no CRS"),
        (lazy, "v", {"contiguity": "gabriel"}, "into memory"),
        (lazy[["v"]], "v", {}, "no geometry"),
    ]:
        with pytest.raises(GeoElsaError, match=message):
            frame.elsa.compute(column, **options)


@pytest.mark.parametrize("how", [1, 4, "some empty"])
@pytest.mark.parametrize("corner", [(5e5, 5e6), (0, 0)])
def test_the_whole_map_decides_whether_the_origin_is_a_place(client, how, corner):
    # Sorted, so that the last partition has the origin beside sites that are all far from it.
    xy = xy_of(scatter(200)) * 2e4
    xy = np.r_[xy[np.argsort(xy.sum(axis=1))] + corner, [[0, 0]]]
    frame = points(xy, 32632, v=scatter(201).v)
    check(frame, how, "v")
    if any(corner):
        with warns_once("0, 0 in 1 row"):
            result = partitioned(frame, how).elsa.compute("v", permutations=0)
    else:
        result = partitioned(frame, how).elsa.compute("v", permutations=0)
    assert result.compute().ELSA.isna().tolist() == [False] * 200 + [any(corner)]


def test_remote_neighbours_are_told_of_as_on_one_machine(client):
    frame = points(np.r_[xy_of(scatter(200)), [[900, 900]]], v=scatter(201).v)
    for each in (frame, partitioned(frame, 3)):
        with warns_once("The nearest neighbours of 1 site lie over"):
            each.elsa.compute("v", permutations=0)


@pytest.mark.parametrize("step", ["deal", "analyse", "findings"])
def test_losing_a_worker_changes_nothing(client, tmp_path, step):
    marker = str(tmp_path / "died")

    class DieOnce(WorkerPlugin):
        def transition(self, key, start, finish, **_):
            if finish == "memory" and step in str(key) and not Path(marker).exists():
                Path(marker).touch()
                os._exit(1)

    client.wait_for_workers(2, timeout=60)
    client.register_plugin(DieOnce(), name="die")
    try:
        check(messy(), "spatial", "v", distance=1.5, lisa=True)
    finally:
        client.wait_for_workers(2, timeout=60)
        client.unregister_worker_plugin("die")
    assert Path(marker).exists()


def test_losing_every_worker_that_holds_results_changes_nothing(client):
    frame = scatter(300)
    client.wait_for_workers(2, timeout=60)
    lazy, holders = partitioned(frame, 3).elsa.compute("v", **FAST), client.run(os.getpid)
    for pid in holders.values():
        os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))
    for _ in range(600):
        if not set(holders) & set(client.nthreads()):
            break
        time.sleep(0.1)
    assert not set(holders) & set(client.nthreads())
    result = client.compute(lazy).result(timeout=120)
    same(result.ELSA_q, frame.elsa.compute("v", **FAST).ELSA_q)
