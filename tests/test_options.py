"""No option is taken and then ignored: each one changes the result, warns, or is refused.

Every option of every public function is tried in each of that function's settings. An option or a
function that the tables below do not know makes the test fail.
"""

import hashlib
import inspect
import re
import warnings
from functools import cache
from pathlib import Path
from typing import NamedTuple

import dask_geopandas
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from helpers import network, points, quiet, scatter, squares
from released.test_interface import public_objects
from scipy import sparse

import geoelsa
from geoelsa import GeoElsaError, GeoElsaWarning


class With(NamedTuple):
    """A value to try, and other options that it needs, which the call to compare with gets too."""

    value: object
    others: dict


def with_columns(frame):
    """A wavy measurement ``v``, and columns for all that an option can name."""
    x, y = shapely.get_coordinates(shapely.centroid(frame.geometry.to_numpy())).T
    noise = np.random.default_rng(0).random((3, len(frame)))
    v = 4 + np.sin(x / 2) + np.cos(y / 3) + noise[0]
    c = np.array(list("abc"))[np.searchsorted([4.2, 5], v)]
    more = {"u": v**2 + 9 * noise[1], "people": 50 + 99 * noise[2], "half": x + y > 8.5}
    return frame.assign(v=v, c=c, kind=np.where(c == "a", "A", "B"), **more)


@cache
def dots():
    return with_columns(points(np.r_[scatter(59).get_coordinates(), [[16, 16]]] * 1.0, 3035))


@cache
def tiles():
    """Squares, of which the last is moved a little away from the others."""
    frame = squares(8, 3035)
    frame.loc[63, "geometry"] = shapely.box(7.1, 7.1, 8, 8)
    return with_columns(frame)


@cache
def days():
    frame = with_columns(network(30, 6).set_crs(3035))
    return frame.assign(
        v=frame.v + frame.t * frame.geometry.x / 20,
        again=frame.t // 2,
        c=frame.c.mask(frame.index == 0, "d"),
    )


def cells():
    axes = {"y": np.arange(8.0), "x": np.arange(8.0)}
    values = tiles().v.to_numpy(copy=True).reshape(8, 8)
    values[[0, 1, 1], [1, 0, 1]] = np.nan  # which leaves an island in the corner
    return xr.DataArray(values, axes, name="v")


@cache
def result(name):
    with quiet():
        return {
            "dots": lambda: dots().elsa.compute("v", lisa=True, permutations=99),
            "tiles": lambda: tiles().elsa.compute("v", lisa=True, permutations=99),
            "days": lambda: days().elsa.compute("v", by="t", permutations=99),
            "cells": lambda: cells().elsa.compute(permutations=99),
            "cities": lambda: geoelsa.datasets.pm10("2009-04-04").elsa.compute("pm10"),
        }.get(name, lambda: getattr(dots().elsa, name)("c" if name == "entropogram" else "v"))()


def saved(suffix):
    """A table with a doubt for each option of ``read`` to settle."""
    table = pd.DataFrame({"Id": [1, 2], "a": [1.0, 2], "b": [3.0, 4], "lon": [9, 8], "lat": [5, 6]})
    table = table.assign(shape="POINT (1 2)", day=["01/02/2024", "13/02/2024"], note="é1,5")
    table = table.assign(n=["1,500", "2,500"], twin=[2, 1], y2020=[1.5, 2], y2021=[3.5, 4])
    table = table.assign(few=["1", "-"], early="01/02/2024")
    if suffix == "frame":
        return table
    if suffix in ("gpkg", "shp"):
        points(table[["lon", "lat"]], 4326, **table).to_file(f"table.{suffix}")
    else:
        getattr(table, f"to_{suffix.replace('xlsx', 'excel')}")(f"table.{suffix}", index=False)
    return f"table.{suffix}"


def write(frame, path, **options):
    geoelsa.write(frame, path, **options)
    if path.endswith(".gpkg"):
        content = geoelsa.read(path), Path(path).read_bytes().count(b"other")
    else:
        content = Path(path).read_bytes() if path.endswith(".html") else geoelsa.read(path)
    Path(path).unlink()
    return content


def on(data, method, /, **usual):
    """A setting: a method of the accessor of some data, and the options that it usually gets."""
    return lambda **options: getattr(data().elsa, method)(**usual | options)


def of(name, method, **usual):
    return lambda **options: getattr(result(name), method)(**usual | options)


def drawing(name, method="plot", **usual):
    return on(lambda: result(name), method, **usual)


def fitted(**options):
    model = geoelsa.LGWIRegressor(**options).fit(dots().get_coordinates(), dots().v)
    return model.predict(tiles().centroid.get_coordinates())


def simulated(name, data, **usual):
    return lambda **options: getattr(geoelsa.simulate, name)(data(), **usual | options)


def in_parts():
    return dask_geopandas.from_geopandas(dots(), npartitions=2)


V, C, FEW = {"column": "v"}, {"column": "c"}, {"permutations": 99}
UNTESTED, CURVES = {"permutations": 0}, ("entrogram", "entropogram", "variogram", "correlogram")
SETTINGS = {
    "frame.elsa.compute": {
        "numbers": on(dots, "compute", **V, **FEW),
        "classes": on(tiles, "compute", **C, **FEW),
        "lisa": on(tiles, "compute", **V, **FEW, lisa=True),
        "untested": on(tiles, "compute", **V, **UNTESTED, lisa=True),
        "window": on(days, "compute", **V, **FEW, time="t", window=1),
    },
    "frame.elsa.lisa": {
        "numbers": on(tiles, "lisa", **V, **FEW),
        "classes": on(tiles, "lisa", **C),
        "joins": on(dots, "lisa", **V, statistics="joins"),
        "g": on(dots, "lisa", **V, **FEW, statistics="g", by="half"),
        "window": on(days, "lisa", **V, **FEW, time="t", window=1),
    },
    "raster.elsa.compute": {"cells": on(cells, "compute", **FEW)},
    "raster.elsa.lisa": {"cells": on(cells, "lisa", **FEW)},
    "dask.elsa.compute": {"parts": on(in_parts, "compute", **V, **FEW)},
    "dask.elsa.lisa": {"parts": on(in_parts, "lisa", **V, **FEW)},
    "frame.elsa.history": {
        "numbers": on(days, "history", **V, **FEW, time="t"),
        "classes": on(days, "history", **C, **UNTESTED, time="t"),
    },
    "frame.elsa.audit": {
        "days": on(
            lambda: with_columns(network(12, 50).set_crs(3035)).assign(again=lambda f: -f.t),
            "audit",
            **V,
            time="t",
        )
    },
    "frame.elsa.clusters": {
        "table": drawing("tiles", "clusters", column="c"),
        "sites": drawing("dots", "clusters", column="c", per="site"),
    },
    "frame.elsa.sensitivity": {
        "numbers": on(tiles, "sensitivity", **V, permutations=999, bins=[3, 4]),
        "classes": on(dots, "sensitivity", **C, permutations=999, k=[4, 6]),
    },
    "frame.elsa.aggregate": {
        "periods": on(days, "aggregate", **V, time="t", every=3),
        "places": on(days, "aggregate", **V, monitor=False),
    },
    "frame.elsa.weights": {
        "grid": on(lambda: tiles().set_geometry(squares(8, 3035).centroid), "weights"),
        "tiles": on(tiles, "weights"),
    },
    "frame.elsa.autocorrelation": {
        "numbers": on(tiles, "autocorrelation", column="people", **FEW),
        "classes": on(tiles, "autocorrelation", **C, **UNTESTED),
        "groups": on(dots, "autocorrelation", column="people", **FEW, statistics="ncp", by="half"),
    },
    "frame.elsa.join_counts": {
        "numbers": on(tiles, "join_counts", **V, **FEW),
        "classes": on(dots, "join_counts", **C, **UNTESTED),
    },
    "frame.elsa.correlation": {"tiles": on(tiles, "correlation", a="v", b="u")},
    **{
        f"frame.elsa.{name}": {
            "numbers": on(tiles if name == "correlogram" else dots, name, **V, permutations=19),
            "classes": on(dots, name, **V if name == "correlogram" else C, **UNTESTED),
        }
        for name in CURVES
    },
    **{f"raster.elsa.{name}": {"cells": on(cells, name, permutations=19)} for name in CURVES},
    "frame.elsa.interpolate": {
        "dots": on(dots, "interpolate", **V, cell=2),
        "kriging": on(dots, "interpolate", **V, cell=2, method="kriging"),
    },
    "frame.elsa.hotspots": {"dots": on(dots, "hotspots", **V, **FEW, cell=2)},
    "frame.elsa.plot": {
        "numbers": drawing("dots"),
        "labels": drawing("tiles", column="moran_type"),
    },
    "dataset.elsa.plot": {"cells": drawing("cells")},
    "frame.elsa.explore": {"cities": drawing("cities", "explore")},
    "frame.elsa.plot_timeline": {"days": drawing("days", "plot_timeline")},
    "frame.elsa.plot_moran": {"tiles": on(tiles, "plot_moran", **V, **FEW, correction=None)},
    "frame.elsa.plot_comparison": {"dots": drawing("dots", "plot_comparison")},
    **{f"{name}().plot": {"curve": of(name, "plot")} for name in CURVES},
    "entrogram().plot_maps": {"curve": of("entrogram", "plot_maps")},
    "entropogram().predict": {"curve": of("entropogram", "predict", at=tiles())},
    "geoelsa.choose_bins": {"v": lambda **o: geoelsa.choose_bins(**{"values": dots().u} | o).edges},
    "choose_bins().plot": {"v": lambda **options: geoelsa.choose_bins(dots().v).plot(**options)},
    "geoelsa.LGWIRegressor": {"dots": fitted},
    "geoelsa.read": {
        suffix: lambda suffix=suffix, **options: geoelsa.read(saved(suffix), **options)
        for suffix in ("csv", "xlsx", "gpkg", "shp", "parquet", "frame")
    },
    "geoelsa.write": {
        suffix: lambda suffix=suffix, **options: write(result("cities"), f"a.{suffix}", **options)
        for suffix in ("csv", "gpkg", "geojson", "parquet", "html")
    },
    "datasets.pm10": {"all": geoelsa.datasets.pm10},
    "simulate.gaussian_field": {"dots": simulated("gaussian_field", dots, range=3)},
    "simulate.autoregressive": {"tiles": simulated("autoregressive", tiles, rho=0.5)},
    "simulate.moving_average": {"tiles": simulated("moving_average", tiles, rho=0.5)},
    "simulate.swap": {"tiles": simulated("swap", tiles, **V, target=0.3)},
}
# The data themselves, without which there is no call.
DATA = {"frame", "path", "X", "y"}
# These may only refuse: they limit the work or say how it is done, and must not change a result.
GUARDS = {"n_jobs": 0, "progress": "no", "max_pairs": -1}
MATRIX = {"a": {"b": 1, "c": 5}, "b": {"c": 1}}
VALUES = GUARDS | {
    "column": "u",
    "lisa": ["g"],
    "statistics": ["geary"],
    "population": "people",
    "against": "u",
    "joint": With(True, {"column": ["v", "u"]}),
    "distance": 2.5,
    "min_distance": With(1.2, {"distance": 2.5}),
    "k": 5,
    "contiguity": "delaunay",
    "tolerance": 0.2,
    "weights": lambda: tiles().elsa.weights(k=3),
    "islands": "nearest",
    "scale": "ordinal",
    "bins": 2,
    "binning": "quantile",
    "clip": (0.2, 0.8),
    "categories": With(list("acbd"), {"scale": "ordinal", "categories": list("abc")}),
    "hierarchy": ["kind"],
    "dissimilarity": MATRIX,
    "standardize": False,
    "alternative": "less",
    "permutations": 39,
    "method": "bootstrap",
    "seed": 1,
    "alpha": 0.6,
    "correction": "bonferroni",
    "time": "again",
    "window": 2,
    "by": "kind",
    "share_classes": False,
    "prefix": "new_",
    "covariates": ["u"],
    "a": "people",
    "b": "people",
    "every": 2,
    "how": "max",
    "min_coverage": 0.1,
    "above": With(5, {"how": "count", "above": 4}),
    "closed": "right",
    "rolling": 2,
    "place": "c",
    "monitor": "kind",
    "order": 2,
    "decay": "inverse",
    "power": With(3, {"decay": "inverse"}),
    "bandwidth": With(4, {"decay": "gaussian"}),
    "engine": With("libpysal", {"k": 3}),
    "lag": 0.7,
    "cutoff": 3,
    "orders": 2,
    "estimator": "published",
    "direction": 45,
    "angular_tolerance": 10,
    "cell": 3,
    "region": (2, 2, 8, 8),
    "at": With(dots, {"cell": None}),
    "max_distance": 1.5,
    "log": False,
    "per": "reading",
    "totals": "people",
    "name": "c",
    "null": "lattice",
    "ax": lambda: plt.subplots(figsize=(3, 3))[1],
    "title": "Mine",
    "subtitle": "Mine",
    "figsize": (4, 5),
    "legend": False,
    "legend_kwds": {"label": "Mine"},
    "cmap": "magma",
    "vmin": 0.02,
    "vmax": 0.05,
    "edgecolor": "red",
    "linewidth": 3,
    "markersize": 5,
    "ncols": 2,
    "basemap": lambda: tiles()[:20],
    "scalebar": True,
    "borders": "kind",
    "extent": (2, 2, 6, 6),
    "scheme": "quantiles",
    "classification_kwds": With(
        {"bins": [0.1]}, {"scheme": "UserDefined", "classification_kwds": {"bins": [0.01]}}
    ),
    "missing_kwds": {"color": "red"},
    "label": "Mine",
    "color": "red",
    "tiles": None,
    "distances": lambda: list(result("entrogram").table["distance"][3:5]),
    "statistic": "Ea",
    "values": lambda: dots().v,
    "rule": "gain",
    "kernel": "gaussian",
    "max_k": 6,
    "date": "2009-04-04",
    "range": 6,
    "model": "spherical",
    "sill": 2,
    "nugget": 0.5,
    "rho": 0.2,
    "target": 0.1,
    "places": With(lambda: points([[0, 0], [1, 1]], 3035, id=[1, 2]), {}),
    "on": With(("twin", "id"), {"places": points([[0, 0], [1, 1]], 3035, id=[1, 2]), "on": "id"}),
    "layer": "other",
    "sheet": "other",
    "x": With("twin", {"x": "a", "y": "b", "crs": 3035}),
    "y": With("twin", {"x": "a", "y": "b", "crs": 3035}),
    "wkt": With("shape", {"crs": 4326}),
    "crs": 4258,
    "encoding": "cp1252",
    "delimiter": ";",
    "decimal": ".",
    "dayfirst": False,
    "missing": [2],
    "text": "a",
    "keep_case": True,
    "header": ["id", "p", "q", "lon", "lat", "r", "s", "t", "u", "v", "w", "x1", "x2"],
    "long": True,
    "wide": "id",
    "valid": False,
    "zeros": "-",
}
IN_GERMANY = {"borders": shapely.box(9, 50, 11, 52), "extent": (9, 50, 11, 52)}
# Where a name means something else, or the usual value is the function's own default.
OWN_VALUES = {
    "sensitivity": {
        "scale": With("ordinal", C | {"categories": list("abc"), "bins": None, "k": [4, 6]})
    },
    "clusters": {
        "weights": lambda: sparse.identity(64),
        "column": "kind",
        "per": With("site", {"per": "cluster"}),
    },
    "aggregate": {"monitor": With("t", {"time": "again", "monitor": False})},
    "history": {"contiguity": "gabriel", "share_classes": With(True, {"share_classes": False})},
    "interpolate": {"method": "idw", "power": With(3, {"method": "idw"})},
    "plot": {"column": "v", "statistic": "geary", "k": With(3, {"scheme": "quantiles"})},
    "plot_maps": {"borders": tiles},
    "explore": {"column": "Ea", "basemap": "coast", "k": 3, **IN_GERMANY},
    "plot_timeline": {"column": "v"},
    "predict": {"at": dots},
    "write": {"column": "Ea", "basemap": False, "k": 3, "crs": 3035, **IN_GERMANY},
    "LGWIRegressor": {"bandwidth": With(2.0, {"kernel": "gaussian"})},
    "read": {"decimal": With(",", {"decimal": None})},
}


def fingerprint(thing):
    """What a user sees of a result. Its record is left out, which repeats any option."""
    if isinstance(thing, tuple):
        return list(map(fingerprint, thing))
    if hasattr(thing, "figure") or (isinstance(thing, np.ndarray) and thing.dtype == object):
        canvas = np.ravel(thing)[0].figure.canvas
        canvas.draw()
        return hashlib.md5(canvas.buffer_rgba()).hexdigest()
    if hasattr(thing, "get_root"):
        return re.sub("_[0-9a-f]{32}", "", thing.get_root().render())
    if isinstance(thing, xr.Dataset):
        return thing.to_dataframe().to_csv(), thing.elsa.summary().short
    if hasattr(thing, "npartitions"):
        return thing.compute().to_csv(), thing.elsa.summary().short
    thing = getattr(thing, "table", getattr(thing, "adjacency", thing))
    if isinstance(thing, pd.DataFrame):
        findings = thing.elsa.summary().short if "geoelsa" in thing.attrs else ""
        return thing.to_csv(), str(thing.dtypes), str(getattr(thing, "crs", "")), findings
    return thing if isinstance(thing, bytes) else np.asarray(thing).tobytes()


def attempt(call, options):
    """What a call gives, and what it warns of. A refusal gives None."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            seen = fingerprint(call(**{n: v() if callable(v) else v for n, v in options.items()}))
        except GeoElsaError:
            seen = None
    plt.close("all")
    return seen, " ".join(str(w.message) for w in caught if w.category is GeoElsaWarning)


def effect(call, option, value, usual):
    value, others = value if isinstance(value, With) else (value, {})
    before, _ = attempt(call, others) if others else usual
    after, warned = attempt(call, others | {option: value})
    if after is None:
        return "refused"
    if re.search(rf"\b{option}\b[\w ]* can have no effect", warned):
        return "warned" if after == before else "warned falsely"
    return "ignored" if after == before else "changed"


@cache
def signatures():
    with quiet():
        things = {name: thing for name, thing in public_objects() if callable(thing)}
    options = {
        name: [option for option in inspect.signature(thing).parameters if option not in DATA]
        for name, thing in things.items()
        if not (inspect.isclass(thing) and issubclass(thing, BaseException))
    }
    options["geoelsa.read"].append("y")
    return {name: own for name, own in options.items() if own}


def test_every_function_and_option_is_known_here():
    assert sorted(signatures()) == sorted(SETTINGS)
    assert {option for own in signatures().values() for option in own} == set(VALUES)


@pytest.mark.parametrize(("name", "setting"), [(n, s) for n in SETTINGS for s in SETTINGS[n]])
def test_each_option_changes_the_result_or_warns_or_is_refused(
    name, setting, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    call, values = SETTINGS[name][setting], VALUES | OWN_VALUES.get(name.rpartition(".")[2], {})
    usual = attempt(call, {})
    assert usual[0] is not None and "no effect" not in usual[1]
    assert attempt(call, {})[0] == usual[0], "without this, every option would seem to change it"
    effects = {option: effect(call, option, values[option], usual) for option in signatures()[name]}
    assert {n: e for n, e in effects.items() if e in ("ignored", "warned falsely")} == {}
    assert {effects[option] for option in GUARDS.keys() & effects.keys()} <= {"refused"}
    assert {"changed", "warned"} & set(effects.values())


def test_an_ignored_option_would_be_found():
    def careless(seed=0):
        return dots().elsa.compute("v", permutations=99)

    assert effect(careless, "seed", 1, attempt(careless, {})) == "ignored"
