"""``clusters``, against SciPy's connected components and pandas' sums."""

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import (
    adjacency,
    close,
    legend_texts,
    network,
    quiet,
    same,
    scatter,
    shapes,
    squares,
    warns_once,
)
from pyproj import Geod
from scipy.sparse.csgraph import connected_components

import geoelsa
from geoelsa import GeoElsaError

FOUND = {"permutations": 199, "correction": None, "alpha": 0.2}


def wavy(frame):
    x, y = frame.centroid.get_coordinates().to_numpy().T
    noise = np.random.default_rng(0).random(len(frame))
    names = [f"site {number}" for number in range(len(frame))]
    v = 5 + np.sin(x) + np.cos(y) + noise + 0 * frame.get("v", 0)
    return frame.assign(
        v=np.where(noise < 0.05, np.nan, v), people=(noise * 1e4).round() + 1, name=names
    )


def components(result, labels, **neighborhood):
    """The sets of rows that a plain graph of the analysed sites joins."""
    sites = result[result.v.notna()]
    labels = labels[sites.index].to_numpy(object)
    parts = connected_components(adjacency(sites, **neighborhood) * (labels == labels[:, None]))[1]
    return {frozenset(sites.index[parts == part]) for part in parts[labels != "ns"]}


def members(sites):
    return {frozenset(rows) for rows in sites.groupby("cluster").groups.values()}


RULES = [
    (squares(12, 3035), {}),
    (squares(12, 3035), {"contiguity": "rook"}),
    (scatter(150, crs=3035), {}),
    (scatter(150, crs=3035), {"k": 3}),
    (scatter(150, crs=3035), {"distance": 1.1}),
    (scatter(150, crs=3035), {"contiguity": "delaunay"}),
]


@pytest.mark.parametrize(
    ("frame", "rule"), [*RULES, (scatter(150), {"distance": 0.6, "islands": "nearest"})]
)
def test_clusters_are_the_connected_components(frame, rule):
    with quiet():
        result = wavy(frame).elsa.compute("v", lisa=True, **rule, **FOUND)
    labels = {name: result[name].fillna("ns") for name in ("moran_type", "geary_type")}
    labels["ELSA"] = result.ELSA_type.fillna("ns").astype(object)
    labels["ELSA"] = labels["ELSA"].mask(labels["ELSA"] == "outlier", result["name"])
    labels["moran"], labels[None] = labels["moran_type"], labels["ELSA"]
    for column, own in labels.items():
        expected = components(result, own, **rule)
        assert members(result.elsa.clusters(column, per="site")) == expected
        assert expected


def test_each_row_describes_its_cluster():
    result = wavy(squares(12, 3035)).elsa.lisa("v", **FOUND)
    table = result.elsa.clusters("moran_type", totals=["people"], name="name")
    sites = result.elsa.clusters("moran_type", per="site")
    assert table.cluster.tolist() == list(range(1, len(table) + 1))
    assert table.sites.is_monotonic_decreasing
    for row in table.itertuples():
        own = sites[sites.cluster == row.cluster]
        assert (row.label, row.sites) == (*set(own.moran_type), len(own))
        figures = own.v.mean(), own.v.min(), own.v.max(), own.moran_q.min(), own.people.sum()
        close([row.mean, row.min, row.max, row.min_q, row.people], figures)
        assert row.name == ", ".join(own.nlargest(3, "people").name)
        assert row.geometry.equals(own.union_all())
        close(row.area * 1e6, len(own))
    again = result.sample(frac=1, random_state=0).elsa.clusters(
        "moran_type", totals="people", name="name"
    )
    same(again.drop(columns="geometry"), table.drop(columns="geometry"))
    findings = table.elsa.summary().short.splitlines()
    assert f"{table.sites[0]} sites" in findings[1] and table.name[0] in findings[1]
    assert "conditional permutation" in table.elsa.summary().paragraph
    assert f"High among high ({(table.label == 'HH').sum()})" in legend_texts(table.elsa.plot())


@pytest.mark.parametrize("own", ["many", 0])
def test_a_users_own_column_of_neighbors_says_nothing_of_the_sites(own):
    frame = scatter().assign(v=lambda f: f.geometry.x.mask(f.index < 3))
    plain, result = (f.elsa.sensitivity("v") for f in (frame, frame.assign(neighbors=own)))
    shown = result.columns.difference([*frame, "neighbors"])[0]
    assert legend_texts(result.elsa.plot(shown)) == legend_texts(plain.elsa.plot(shown))


@pytest.mark.parametrize("crs", [4326, 3857])
@pytest.mark.parametrize("west", [10, 179])
def test_the_area_is_that_on_the_ground(crs, west):
    boxes = [shapely.box(x, 60, x + 1, 61) for x in (west, (west + 181) % 360 - 180)]
    frame = shapes(shapely.segmentize(boxes, 0.05), 4326, kind=["a", "a"])
    expected = sum(Geod(ellps="WGS84").geometry_area_perimeter(box)[0] for box in frame.geometry)
    close(frame.to_crs(crs).elsa.clusters("kind")["area"].sum(), expected / 1e6, 1e-5)


@pytest.mark.parametrize("options", [{"by": "t"}, {"time": "t", "window": 1}])
def test_clusters_stay_within_their_period(options):
    days = network(60, 4, missing=0.1 * ("by" in options))
    result = days.assign(v=days.v + days.geometry.x).elsa.lisa(
        "v", "moran", k=4, **options, **FOUND
    )
    expected = [components(day, day.moran_type, k=4) for _, day in result.groupby("t")]
    assert members(result.elsa.clusters(per="site")) == set().union(*expected)
    table = result.elsa.clusters()
    assert table.groupby("t").size().tolist() == list(map(len, expected))
    assert len(table.elsa.plot()) == 4
    with pytest.raises(GeoElsaError, match="no longer has"):
        result.drop(columns="t").elsa.clusters()


@pytest.mark.parametrize("suffix", ["gpkg", "parquet", "csv", "shp"])
@pytest.mark.parametrize(("frame", "rule"), RULES)
def test_a_saved_result_gives_the_same_clusters(frame, rule, suffix, tmp_path):
    with quiet():
        result = wavy(frame).elsa.lisa("v", "moran", **rule, **FOUND)
    geoelsa.write(result, path := tmp_path / f"a.{suffix}")
    back = geoelsa.read(path)
    with warns_once("lost the record") if suffix in ("csv", "shp") else quiet():
        found = back.elsa.clusters(per="site")
    assert found.cluster.equals(result.elsa.clusters(per="site").cluster)


@pytest.mark.parametrize("suffix", ["gpkg", "parquet"])
@pytest.mark.parametrize("per", ["cluster", "site"])
def test_clusters_are_saved_drawn_and_summarized(per, suffix, tmp_path):
    found = wavy(squares(12, 3035)).elsa.lisa("v", **FOUND).elsa.clusters(per=per)
    geoelsa.write(found, tmp_path / f"a.{suffix}")
    geoelsa.write(found, tmp_path / "a.html")
    back = geoelsa.read(tmp_path / f"a.{suffix}")
    assert back.elsa.summary() == found.elsa.summary()
    assert back.elsa.plot("cluster").get_title() == "Clusters of v"


def test_weights_of_ones_own_must_be_given_again():
    frame = wavy(scatter(150)).dropna()
    graph = frame.elsa.weights(k=5, decay="inverse")
    result = frame.elsa.lisa("v", "moran", weights=graph, **FOUND)
    with pytest.raises(GeoElsaError, match="weights= again"):
        result.elsa.clusters()
    found = result.elsa.clusters(weights=graph, per="site")
    assert members(found) == components(result, result.moran_type, k=5)


def test_labels_of_a_user_a_history_and_a_surface():
    frame = squares(6, v=np.arange(36.0), c=np.random.default_rng(0).choice(list("ab"), 36))
    assert members(frame.elsa.clusters("c", per="site")) == components(frame, frame.c)
    assert frame.assign(high=frame.v > 23).elsa.clusters("high").sites.tolist() == [12]
    states = geoelsa.datasets.income().elsa.history(
        "income", time="year", share_classes=False, **FOUND
    )
    assert members(states.elsa.clusters(per="site")) == components(
        states.assign(v=1), states.pattern
    )
    cells = geoelsa.datasets.pm10("2009-04-04").elsa.hotspots("pm10", cell="40 km", **FOUND)
    assert members(cells.elsa.clusters(per="site")) == components(cells.assign(v=1), cells.spot)


def test_a_result_without_findings_has_no_clusters():
    result = scatter(crs=3035).assign(name="a").elsa.lisa("v", permutations=19)
    table = result.elsa.clusters(totals="v", name="name")
    assert len(table) == 0 and {"cluster", "label", "sites", "v", "name"} <= set(table)
    assert "No site has a finding" in table.elsa.summary().short
    assert result.elsa.clusters(per="site").cluster.isna().all()


def test_what_cannot_be_clustered_or_added_is_told():
    frame = wavy(scatter()).dropna()
    result = frame.elsa.lisa("v", **FOUND)
    for call, cause in [
        (frame.elsa.clusters, "Name the column"),
        (lambda: frame.elsa.clusters("v"), "holds measurements"),
        (frame.elsa.compute("v", permutations=0).elsa.clusters, "no test"),
        (lambda: result.elsa.clusters(totals="name"), "no numbers"),
        (lambda: result.assign(cluster=1).elsa.clusters(per="site"), "Rename the column"),
    ]:
        with pytest.raises(GeoElsaError, match=cause):
            call()
    with warns_once("of the other sites alone"):
        result.assign(people=pd.Series(1.0, result.index[::2])).elsa.clusters(totals="people")
    assert "sites_2" in result.assign(sites=1).elsa.clusters(totals="sites")


def test_a_cluster_of_rates_has_its_pooled_rate_also_among_selected_rows():
    frame = squares(12)
    x, y = frame.bounds[["minx", "miny"]].to_numpy().T
    people = np.where((x + y) % 2, 2000, 40000)
    risk = np.where((x < 5) & (y < 5), np.where(people == 2000, 0.06, 0.03), 0.01)
    frame = frame.assign(people=people, cases=np.random.default_rng(0).poisson(people * risk))
    result = frame.elsa.lisa("cases", "moran", population="people")
    for rows in (result, result[result.moran_type == "HH"]):
        table = rows.elsa.clusters(totals=["cases", "people"])
        expected = table.people * frame.cases.sum() / frame.people.sum()
        close(
            table[["rate", "expected", "risk"]].T,
            [table.cases / table.people, expected, table.cases / expected],
        )
    assert "times the overall rate" in table.elsa.summary().short


@pytest.mark.parametrize("rule", [{}, {"contiguity": "delaunay"}, {"distance": 1.1}])
@pytest.mark.parametrize("method", ["clusters", "plot_moran"])
def test_no_new_search_among_what_is_left(rule, method):
    frame = pd.concat(wavy(scatter(150, crs=3035)).assign(day=day) for day in (1, 2))
    with quiet():
        result = frame.reset_index(drop=True).elsa.lisa("v", "moran", by="day", **rule, **FOUND)
        assert getattr(result[result.day == 2].dropna(subset="v").elsa, method)() is not None
    hot = result[result.moran_type == "HH"]
    if method == "clusters" and "distance" in rule:  # whose links do not depend on other sites
        close(hot.elsa.clusters().sites, result.elsa.clusters().query("label == 'HH'").sites)
    else:
        with pytest.raises(GeoElsaError, match="whole result"):
            getattr(hot.elsa, method)()
    with pytest.raises(GeoElsaError, match="another CRS"):
        getattr(result.to_crs(3857).elsa, method)()


def test_fill_values_join_no_total_and_own_labels_are_drawn():
    frame = squares(4, kind=list("aabb") * 4, people=[-666666666, *[1000] * 15])
    with quiet():
        table = frame.elsa.clusters("kind", totals="people")
    assert sorted(table.people) == [7000, 8000]
    assert legend_texts(table.elsa.plot()) == ["a (1)", "b (1)"]
