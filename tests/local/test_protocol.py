"""A new statistic is one class and one entry in the list."""

import itertools

import brute
import dask_geopandas
import numpy as np
import pytest
import xarray as xr
from helpers import TENTHS, added, close, points, quiet, same, scatter, xy_of
from matplotlib.colors import to_hex
from scipy import sparse, stats

import geoelsa
import geoelsa.distributed
import geoelsa.raster
from geoelsa._cli.main import main
from geoelsa._frames.kinds import KINDS, NOT_SIGNIFICANT, Column, Label
from geoelsa._local import STATISTICS
from geoelsa._local.moran import Moran
from geoelsa._local.results import StatisticKind
from geoelsa._local.statistic import LocalStatistic


class Gap(LocalStatistic):
    """The mean absolute difference between a site and its neighbours."""

    name = base_name = "gap"
    columns = (
        Column("gap", "Mean gap"),
        Column(
            "gap_type", "Calm places", "label", (NOT_SIGNIFICANT, Label("calm", "Calm", "#008000"))
        ),
    )

    def sums(self, block, inputs):
        x = inputs[0].x
        return block.add_up(np.abs(x[block.owners()] - x[block.others]))

    def values(self, focal):
        return {"gap": focal.sums["gap"][0] / focal.sizes}

    def labels(self, focal, is_upper):
        return {"calm": ~is_upper}


class Agreement(LocalStatistic):
    """The sum of the products of two columns' scores over the neighbours."""

    name = base_name = "agree"
    columns = (Column("agree", "Agreement"),)
    inputs = 2

    def sums(self, block, inputs):
        return block.add_up(inputs[0].z[block.others] * inputs[1].z[block.others])

    def values(self, focal):
        return {"agree": focal.sums["agree"][0]}


class SlowMoran(Moran):
    """Moran's sums, with the test that a new statistic gets."""

    name = "slow"
    tails = classmethod(LocalStatistic.tails.__func__)


@pytest.fixture(autouse=True)
def _listed():
    STATISTICS.extend([Gap, Agreement, SlowMoran])
    KINDS.extend(map(StatisticKind, STATISTICS[-3:]))
    yield
    del STATISTICS[-3:], KINDS[-3:]


FAST = {"permutations": 499}


def calm_corner(size=120):
    frame = scatter(size)
    return frame.assign(
        v=frame.v.where(frame.geometry.x > 3, 3 + frame.v / 100), u=lambda f: f.v**2
    )


def test_its_columns_values_and_labels():
    frame = calm_corner()
    result = frame.elsa.compute("v", lisa=["gap", "moran"], k=6)
    assert list(result)[-4:] == ["gap", "gap_p", "gap_q", "gap_type"]
    w, v = brute.nearest(brute.distances(xy_of(frame)), 6), frame.v.to_numpy()
    close(result.gap, (w * np.abs(v[:, None] - v)).sum(axis=1) / 6)
    close(result.gap_q, stats.false_discovery_control(result.gap_p))
    inside = (frame.geometry.x <= 3) & ~(w @ (frame.geometry.x > 3))
    assert inside.sum() > 15 and (result.gap_type[inside] == "calm").all()
    assert ((result.gap_type == "calm") <= (result.gap_q <= 0.05)).all()
    assert (result.gap_type[frame.geometry.x > 4] == "ns").mean() > 0.9
    assert result.attrs["geoelsa"]["results"]["gap"]["method"] == "permutation"
    assert list(result.elsa.lisa("v", "gap", **FAST)) == list(result)


@pytest.mark.parametrize(("name", "columns"), [("gap", "v"), ("agree", ["v", "u"])])
def test_its_p_is_that_of_every_choice_of_other_rows(name, columns):
    frame = scatter(9).assign(v=[0, 1, 1, 2, 5, 3, 0, 8, 1.5], u=[1, 0, 4, 4, 6, 2, 1, 7, 0.5])
    result = frame.elsa.lisa(columns, name, k=3, alternative="less", permutations=39_999)
    v, products = frame.v.to_numpy(), np.prod(stats.zscore(frame[["v", "u"]].to_numpy()), axis=1)
    for site in range(9):
        others = np.array(list(itertools.combinations(np.delete(range(9), site), 3)))
        null = np.abs(v[others] - v[site]).mean(1) if name == "gap" else products[others].sum(1)
        close(result[f"{name}_p"][site], brute.tails(null, result[name][site])[0], 0.01)


@pytest.mark.parametrize("graded", [False, True])
def test_the_general_test_counts_the_draws_that_the_fast_one_does(graded):
    frame = scatter(60).assign(v=lambda f: f.v.round(1))
    d = brute.distances(xy_of(frame))
    weights = sparse.csr_array((brute.band(d, 2) | brute.nearest(d, 1)) / (d + 1) ** graded)
    fast, slow = (frame.elsa.lisa("v", n, weights=weights, **FAST) for n in ("moran", "slow"))
    same(added(slow, frame), added(fast, frame))


def test_groups_and_row_order():
    frame = calm_corner()
    together = frame.elsa.lisa("v", "gap", by="c", **FAST)
    for _, group in frame.groupby("c"):
        alone = group[::-1].elsa.lisa("v", "gap", **FAST)[::-1]
        same(added(together.loc[group.index], frame), added(alone, frame))


def test_its_map():
    result = calm_corner().elsa.lisa("v", "gap", **FAST)
    assert result.elsa.plot().get_title() == "Mean gap of v"
    assert result.elsa.plot("gap_q").get_title() == "Significance of Mean gap: v"
    key = result.elsa.plot("gap_type").get_legend()
    assert key.get_texts()[0].get_text().startswith("Calm")
    assert to_hex(key.legend_handles[0].get_markerfacecolor()) == "#008000"


@pytest.mark.parametrize(("name", "columns"), [("gap", "v"), ("agree", ["v", "u"])])
def test_dask(name, columns):
    frame = calm_corner()
    frame.loc[3, "v"] = frame.loc[5, "u"] = np.nan
    lazy = dask_geopandas.from_geopandas(frame, npartitions=3).elsa.lisa(columns, name, **FAST)
    same(added(lazy.compute(), frame), added(frame.elsa.lisa(columns, name, **FAST), frame))


@pytest.mark.parametrize("chunks", [None, 4])
def test_a_raster_is_taken_pair_by_pair(chunks):
    values = np.random.default_rng(0).random((9, 8))
    values[4, 4] = np.nan
    raster = xr.DataArray(values, dims=("y", "x"))
    cells = points(np.argwhere(np.ones((9, 8))), v=values.ravel())
    result = (raster.chunk(chunks) if chunks else raster).elsa.compute(lisa="gap", **FAST)
    expected = cells.elsa.compute("v", lisa="gap", distance=1.5, **FAST, **TENTHS)
    for name in ("ELSA_p", "gap", "gap_p", "gap_q"):
        close(result[name].to_numpy().ravel(), expected[name])


def test_the_command(tmp_path):
    source, target = str(tmp_path / "a.parquet"), str(tmp_path / "b.csv")
    geoelsa.write(calm_corner(), source)
    assert main(["lisa", source, "--column", "v", "--statistics", "gap", "--out", target]) == 0
    with quiet():
        close(geoelsa.read(target).gap_p, calm_corner().elsa.lisa("v", "gap").gap_p)


def test_the_number_of_columns_must_suit_every_statistic():
    for column, names in [("v", ["agree"]), (["v", "u"], ["agree", "gap"])]:
        with pytest.raises(geoelsa.GeoElsaError, match="at a time"):
            calm_corner().elsa.lisa(column, names)
