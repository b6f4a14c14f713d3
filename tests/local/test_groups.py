"""``by=`` gives what each group gives alone, on shared classes."""

import weakref

import numpy as np
import pandas as pd
import pytest
from helpers import close, network, quiet, refused, same, warns_once
from methods import WITH_REPEATS, every

import geoelsa
from geoelsa import GeoElsaError
from geoelsa._local import compute as maps


@pytest.fixture
def days():
    table = geoelsa.datasets.pm10()
    table = table[table.date.between("2009-04-01", "2009-04-06")]
    return table.sample(frac=0.9, random_state=0)  # so that stations come and go


@pytest.mark.parametrize("method", ["bootstrap", "permutation"])
def test_compute(days, method):
    options = {"distance": "250 km", "lisa": True, "method": method, "permutations": 499}
    result = days.elsa.compute("pm10", by="date", binning="equal", **options)
    edges = result.attrs["geoelsa"]["edges"]
    close(edges, geoelsa.choose_bins(days.pm10).edges)
    assert result.index.equals(days.index)
    for date, day in days.groupby("date"):
        alone = day.elsa.compute("pm10", bins=edges[1:-1], **options)
        # With shared bins, what is high goes by all the days.
        same(*(frame.drop(columns="ELSA_type") for frame in (result[result.date == date], alone)))


def test_autocorrelation_by_two_keys_one_of_them_in_the_index(days):
    days = days.assign(north=days.geometry.y > 51).set_index("date")
    table = days.elsa.autocorrelation("pm10", by=["date", "north"], k=3, permutations=99)
    assert table.index.names == ["date", "north", "statistic"] and len(table) == 24
    for key, part in days.groupby(["date", "north"]):
        same(table.loc[key], part.elsa.autocorrelation("pm10", k=3, permutations=99))


@pytest.mark.parametrize(
    ("name", "options"), [("interpolate", {}), ("hotspots", {"permutations": 99})]
)
def test_surfaces(days, name, options):
    options = {"cell": "50 km", "region": (4.1e6, 2.8e6, 4.5e6, 3.4e6), **options}
    days = days.to_crs(3035)
    result = getattr(days.elsa, name)("pm10", by="date", **options)
    for date, day in days.groupby("date"):
        same(
            result[result.date == date].drop(columns="date"),
            getattr(day.elsa, name)("pm10", **options),
        )
    assert len(result.elsa.plot()) == 6
    with quiet():
        assert result.elsa.lisa("pm10", by="date", permutations=0).neighbors.max() == 8


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("compute", "ELSA"),
        ("lisa", "moran"),
        ("autocorrelation", "value"),
        ("interpolate", "pm10"),
        ("hotspots", "spot"),
    ],
)
def test_small_groups_get_nan_and_one_warning(days, name, column):
    days = days.dropna()
    lone = days[:2].assign(date=pd.to_datetime(["2009-03-01", "2009-03-02"]), pm10=[20, np.nan])
    options = {"permutations": 19} if name != "interpolate" else {}
    with warns_once("2 groups too small"):
        result = getattr(pd.concat([days, lone]).elsa, name)(
            "pm10", by="date", **options
        ).reset_index()
    assert (result[column].isna() == (result.date < "2009-04-01")).all()


def test_missing_keys_and_groups_that_are_all_too_small(days):
    days = days.dropna().assign(date=lambda f: f.date.where(f.station != f.station.iloc[0]))
    with warns_once("join no group"):
        assert days.elsa.compute("pm10", by="date").ELSA.isna().equals(days.date.isna())
    with pytest.raises(GeoElsaError, match="Every group"):
        days.assign(row=range(len(days))).elsa.compute("pm10", by="row")


@every(WITH_REPEATS)
def test_repeated_stations_suggest_by(run, days):
    with refused("by='date'"):
        run(days, "pm10")


def test_small_multiples_share_one_colour_scale(days):
    result = days.elsa.compute("pm10", by="date", k=4).dropna()
    axes = result.elsa.plot("ELSA")
    top = axes[0].figure.axes[-1].get_ylim()[1]
    assert result.ELSA.quantile(0.94) < top <= result.ELSA.max()
    assert [ax.get_title() for ax in axes] == [f"2009-04-0{day}" for day in range(1, 7)]
    from matplotlib import colormaps

    for ax, (_, day) in zip(axes, result.groupby("date"), strict=True):
        close(ax.collections[0].get_facecolors(), colormaps["viridis"](day.ELSA / top))


def test_repeated_polygons_suggest_by_too():
    tracts = geoelsa.datasets.boston()[:40]
    with refused("by='year'"):
        pd.concat([tracts.assign(year=1), tracts.assign(year=2)]).elsa.compute("nox", k=4)


@pytest.mark.parametrize("by", [None, "t"])
@pytest.mark.parametrize("rule", [{"k": 4}, {"distance": 4}, {"contiguity": "delaunay"}])
def test_a_search_frees_its_memory_before_the_tests_take_theirs(rule, by, monkeypatch):
    searches, find, measure = [], maps.find_neighbors, maps.analyse_map

    def watched(*arguments):
        searches.append(weakref.ref(search := find(*arguments)))
        return search

    def checked(*arguments):
        assert searches[-1]() is None
        return measure(*arguments)

    monkeypatch.setattr(maps, "find_neighbors", watched)
    monkeypatch.setattr(maps, "analyse_map", checked)
    frame = network(40, 12 if by else 1)
    frame.elsa.compute("v", by=by, permutations=19, n_jobs=1, **rule)
    assert len(searches) == frame.t.nunique()
