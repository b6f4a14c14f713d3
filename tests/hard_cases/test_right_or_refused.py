"""Frames on which a plain reading would give a wrong result."""

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import (
    added,
    adjacency,
    close,
    network,
    points,
    quiet,
    same,
    scatter,
    shapes,
    squares,
    warns_once,
)

import geoelsa
from geoelsa import GeoElsaError


def stations(size=60):
    rng = np.random.default_rng(0)
    return points(rng.random((size, 2)) * 2 + [9, 50], 4326, v=rng.gamma(3, size=size))


@pytest.mark.parametrize("row", [0, 40])
@pytest.mark.parametrize("place", [shapely.Point(), shapely.Polygon(), shapely.Point(0, 0)])
def test_a_row_without_a_place_takes_no_part(row, place):
    frame = stations()
    frame.loc[row, "geometry"] = place
    with quiet() if place.is_empty else warns_once("0, 0 in 1 row"):
        result = frame.elsa.compute("v", permutations=0)
    assert np.isnan(result["ELSA"][row])
    close(result["ELSA"].drop(row), frame.drop(row).elsa.compute("v", permutations=0)["ELSA"])
    with quiet():
        assert len(frame.elsa.aggregate("v")) == len(frame) - 1


def test_the_origin_of_a_grid_is_a_place():
    xy = [(x, y) for x in range(-20, 21, 10) for y in range(-20, 21, 10)]
    assert points(xy, 4326, v=np.arange(25.0) ** 0.5).elsa.compute("v")["ELSA"].notna().all()


@pytest.mark.parametrize("crs", [3857, 4087, "ESRI:54008"])
@pytest.mark.parametrize(
    "call",
    [
        lambda f: f.elsa.lisa("v", distance="60 km", permutations=0)["moran"],
        lambda f: f.elsa.weights(distance="60 km", decay="inverse").sparse.toarray(),
        lambda f: f.elsa.variogram("v", lag="20 km", cutoff="100 km").table["value"],
        lambda f: f.elsa.autocorrelation("v", distance="60 km", permutations=0)["value"],
        lambda f: f.elsa.interpolate("v", cell="20 km")["v"],
    ],
)
def test_lengths_with_a_unit_are_measured_on_the_ground(crs, call):
    close(call(stations().to_crs(crs)), call(stations()), 1e-5)


def test_results_on_a_distorting_map_stay_in_its_crs():
    frame = stations().to_crs(3857)
    cells = frame.elsa.interpolate("v", cell="20 km")
    assert cells.crs == 3857 and cells.union_all().contains(frame.union_all().centroid)
    result = frame.assign(v=frame.geometry.x).elsa.lisa("v", "moran", distance="60 km")
    assert result.elsa.clusters()["sites"].sum() == (result["moran_type"] != "ns").sum() > 0


@pytest.mark.parametrize("rule", ["queen", "rook"])
@pytest.mark.parametrize("crs", [3035, 4326, 2263])
@pytest.mark.parametrize(("gap", "touch"), [(0.001, True), (0.008, True), (0.02, False)])
def test_shapes_a_hair_apart_touch(rule, crs, gap, touch):
    x, y = np.divmod(np.arange(16), 4)
    home, (west, south) = (32618, (5.8e5, 4.5e6)) if crs == 2263 else (3035, (4.3e6, 3e6))

    def grid(gap):
        left, low = west + 100 * x + gap * (x > 1), south + 100 * y
        return shapes(shapely.box(left, low, left + 100, low + 100), home).to_crs(crs)

    whole = adjacency(squares(4), contiguity=rule)
    apart = whole * ((x > 1)[:, None] == (x > 1))
    assert (adjacency(grid(gap), contiguity=rule) == (whole if touch else apart)).all()
    assert (adjacency(grid(gap), contiguity=rule, tolerance=0) == apart).all()


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_outer_spaces_and_the_text_nan_make_no_class(dtype):
    clean = scatter().assign(c=lambda f: f["c"].mask(f.index < 4))
    typed = clean["c"].where(clean.index % 3 > 0, " " + clean["c"] + "\xa0").fillna("nan")
    with warns_once("4 empty or blank texts"):
        result = clean.assign(c=typed.astype(dtype)).elsa.compute("c")
    same(added(result, clean), added(clean.elsa.compute("c"), clean))
    assert result.elsa.summary().short.count(" of ") == clean.elsa.compute(
        "c"
    ).elsa.summary().short.count(" of ")


@pytest.mark.parametrize(
    ("labels", "options", "cause"),
    [
        (["Forest", "forest", "urban"], {}, "differ only in case"),
        ([1, 2, 99], {"scale": "nominal"}, "the code 99"),
        (pd.Categorical(["10-20", "5-10", "20-50"], ordered=True), {}, "the alphabet's"),
    ],
)
def test_a_slip_in_classes_is_refused_until_they_are_listed(labels, options, cause):
    frame = scatter().assign(c=pd.Series(labels).iloc[np.arange(80) % 3].array)
    with pytest.raises(GeoElsaError, match=cause):
        frame.elsa.compute("c", **options)
    assert frame.elsa.compute("c", categories=list(labels), **options)["ELSA_class"].nunique() == 3


@pytest.mark.parametrize("suffix", ["gpkg", "parquet"])
@pytest.mark.parametrize(
    ("column", "options"),
    [
        ("c", {"scale": "ordinal", "categories": list("cab")}),
        ("c", {"hierarchy": {"a": "x", "b": "x", "c": "y"}}),
        ("c", {"dissimilarity": {"a": {"b": 1, "c": 3}, "b": {"c": 2.5}}}),
        ("code", {"scale": "nominal"}),
        ("code", {"hierarchy": (1, 2)}),
        ("code", {"hierarchy": "corine"}),
    ],
)
def test_a_column_is_taken_as_the_record_has_it(tmp_path, suffix, column, options):
    frame = scatter(crs=3035).assign(code=lambda f: f["c"].map({"a": 111, "b": 121, "c": 311}))
    geoelsa.write(frame.elsa.compute(column, **options), path := tmp_path / f"a.{suffix}")
    again = geoelsa.read(path)
    close(
        again.elsa.compute(column, k=5)["ELSA"], frame.elsa.compute(column, k=5, **options)["ELSA"]
    )
    plain = again.elsa.compute(column, scale="nominal")["ELSA"]
    close(plain, frame.elsa.compute(column, scale="nominal")["ELSA"])
    for method in ("aggregate", "interpolate", "audit"):
        with pytest.raises(GeoElsaError, match="by the frame's record"):
            getattr(again.elsa, method)(column)


def test_corine_numbered_as_in_its_raster():
    frame = scatter().assign(n=[2, 3, 12, 23] * 20, code=[112, 121, 211, 311] * 20)
    by_number, by_code = (frame.elsa.compute(name, hierarchy="corine") for name in ("n", "code"))
    close(by_number["ELSA"], by_code["ELSA"])
    assert "23 Broad-leaved forest" in by_number.elsa.summary().short


@pytest.mark.parametrize(
    "call",
    [
        lambda f, n: f.elsa.compute(n("v"), by=n("t"), covariates=n("w"), permutations=0),
        lambda f, n: f.elsa.compute(
            [n("v"), n("w")], by=[n("t")], bins={n("v"): 3}, permutations=0
        ),
        lambda f, n: f.elsa.compute(n("c"), by=n("t"), hierarchy=n("top"), permutations=0),
        lambda f, n: f.elsa.lisa(
            n("cases"), population=n("people"), against=n("v"), by=n("t"), permutations=0
        ),
        lambda f, n: f.elsa.lisa(n("v"), time=n("t"), window=1, permutations=0),
        lambda f, n: f.elsa.history(n("v"), time=n("t"), permutations=0),
        lambda f, n: f.elsa.aggregate(n("v"), time=n("t"), every=2, place=n("station")),
        lambda f, n: f.elsa.aggregate(n("v"), how="count", above={n("v"): 20}, monitor=False),
        lambda f, n: f.elsa.audit(n("v"), by=n("t")),
        lambda f, n: f.elsa.correlation(n("v"), n("w"), by=n("t")).reset_index(),
        lambda f, n: f.elsa.autocorrelation(n("v"), by=n("t"), covariates=[n("w")], permutations=0),
        lambda f, n: f.elsa.interpolate(n("v"), by=n("t"), cell=3),
        lambda f, n: (
            f[f.t == 0]
            .elsa.lisa("w")
            .elsa.clusters(n("moran_type"), totals=n("people"), name=n("c"))
        ),
        lambda f, n: pd.DataFrame([f[f.t == 0].elsa.plot(n("v")).get_title()]),
        lambda f, n: pd.DataFrame([f[f.t == 0].elsa.plot_moran(n("v")).get_title()]),
        lambda f, n: pd.DataFrame([f.elsa.plot_timeline(n("v"), time=n("t")).get_title()]),
    ],
)
def test_a_name_in_another_case_is_found(call):
    frame = network(periods=4, missing=0)
    frame = frame.assign(w=frame.geometry.x + frame["v"], top=frame["c"] == "a")
    frame = frame.assign(cases=frame["v"].round(), people=1000 + 7 * frame["station"])
    with quiet():
        same(call(frame, str.upper), call(frame, str))
