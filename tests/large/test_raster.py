"""A raster gives what its cell centres give as points."""

import io
import warnings

import dask
import numpy as np
import pandas as pd
import pytest
import rioxarray
import shapely
import xarray as xr
from helpers import TENTHS, added, close, points, quiet, same, shapes, warns_once
from matplotlib.colors import to_hex

import geoelsa
import geoelsa.raster
from geoelsa import GeoElsaError
from geoelsa._cli.main import main
from geoelsa._large import reductions

CODES = [111, 112, 211, 311, 312, 324]


def raster(kind="numbers", crs=32632, steps=(30, -20), origin=(5e5, 5e6), shape=(17, 23)):
    rng = np.random.default_rng(0)
    x, y = (origin[i] + steps[i] * np.arange(shape[1 - i]) for i in (0, 1))
    values = (rng.gamma(2, size=shape) + np.linspace(0, 4, shape[1])).round(1)
    nodata = np.nan
    if kind == "classes":
        values, nodata = np.array(CODES, np.int16)[np.minimum(values // 1.3, 5).astype(int)], -1
    values[rng.random(shape) < 0.1] = values[:6, :5] = nodata
    array = xr.DataArray(values, {"y": y, "x": x}, name="v").rio.write_nodata(nodata)
    return array.rio.write_crs(crs) if crs else array


def centres(array):
    cells = array.where(array != array.rio.nodata).transpose("y", "x").to_series()
    xy = np.c_[cells.index.get_level_values("x"), cells.index.get_level_values("y")]
    return points(xy, array.rio.crs, v=cells.to_numpy())


def assert_same_cells(dataset, result, frame):
    expected = added(result, frame)
    assert list(dataset.data_vars) == ["v", *expected]
    for name, values in expected.items():
        if values.dtype == "category":
            assert dataset[name].attrs["flag_meanings"].split() == list(values.cat.categories)
            values = values.cat.codes.where(values.notna())
        close(dataset[name].transpose(..., "y", "x").to_numpy().ravel(), values)


CASES = [
    ("numbers", {"distance": 60, "lisa": ["moran", "geary", "g", "gstar", "joins"]}),
    ("numbers", {"distance": "0.1 km", "min_distance": 40, "lisa": True, "method": "bootstrap"}),
    ("numbers", {"distance": 1e5, "bins": 4, "binning": "quantile", "method": "permutation"}),
    ("numbers", {"distance": 25, "clip": (0.1, 0.9), "prefix": "a_", "permutations": 0}),
    ("classes", {"distance": 90, "hierarchy": geoelsa.datasets.corine(), "lisa": True}),
    ("classes", {"distance": 50, "scale": "ordinal", "lisa": True, "correction": "sidak"}),
]


@pytest.mark.parametrize(("kind", "options"), CASES)
@pytest.mark.parametrize("chunks", [None, (7, 10), (2, 23)])
def test_the_window_equals_the_points(kind, options, chunks, monkeypatch):
    monkeypatch.setattr(reductions, "_VALUES_PER_RANGE", 100)
    array, options = raster(kind), {"permutations": 199, **options}
    source = array.chunk(dict(zip("yx", chunks, strict=True))) if chunks else array
    with quiet():
        dataset = source.elsa.compute(**options).compute()
        is_usual = kind == "numbers" and not {"bins", "binning", "clip"} & set(options)
        expected = centres(array).elsa.compute(**options | (TENTHS if is_usual else {}))
        assert_same_cells(dataset, expected, centres(array))
    assert dataset.rio.crs == array.rio.crs and dataset.rio.transform() == array.rio.transform()
    assert dataset["v"].equals(array)


@pytest.mark.parametrize("rule", [None, "rook"])
def test_contiguity_equals_the_cells_as_polygons(rule):
    frame = centres(raster())
    x, y = frame.geometry.x, frame.geometry.y
    cells = shapes(shapely.box(x - 15, y - 10, x + 15, y + 10), 32632, v=frame.v)
    with quiet():
        assert_same_cells(
            raster().elsa.lisa(contiguity=rule), cells.elsa.lisa(contiguity=rule), cells
        )


@pytest.mark.parametrize(
    ("array", "options"),
    [
        (raster(crs=4326, steps=(0.5, -0.5), origin=(175, 70)), {"distance": "100 km"}),
        (raster(), {"k": 5}),
        (raster().isel(x=[0, 1, 2, 5, 6, 9, 10, 11]), {"distance": 70}),
    ],
    ids=["geographic", "nearest", "uneven"],
)
def test_where_no_window_fits(array, options):
    options = {"lisa": True, "permutations": 99, **options}
    assert_same_cells(
        array.elsa.compute(**options),
        centres(array).elsa.compute(**options, **TENTHS),
        centres(array),
    )
    with pytest.raises(GeoElsaError, match="reproject"):
        array.chunk(5).elsa.compute(**options)


def test_other_layouts_of_the_same_cells():
    array = raster(crs=None)
    expected = array.elsa.compute(distance=60)["ELSA_p"]
    turned = array.transpose("x", "y").expand_dims(band=[1])
    result = turned.elsa.compute(distance=60)["ELSA_p"]
    assert result.dims == turned.dims
    close(result[0].T, expected)
    close(array[::-1].elsa.compute(distance=60)["ELSA_p"][::-1], expected)
    named = array.assign_coords(x=array.x / 1e5, y=array.y / 1e5).rename(x="lon", y="lat")
    with pytest.raises(GeoElsaError, match='"5 km"'):
        named.elsa.compute(distance=1)


@pytest.mark.parametrize("name", ["entrogram", "entropogram", "variogram", "correlogram"])
def test_curves(name):
    array = raster("classes")
    same(*(getattr(each.elsa, name)(scale="ordinal").table for each in (array, centres(array))))


def test_a_chunked_raster_computes_nothing_until_asked():
    def refuse(*_, **__):
        raise AssertionError("computed too early")

    with dask.config.set(scheduler=refuse):
        result = raster("classes").chunk(8).elsa.compute(distance=25, lisa=True)
    assert all(array.chunks == ((8, 8, 1), (8, 8, 7)) for array in result.data_vars.values())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result.compute()
    assert [str(each.message)[:13] for each in caught] == ["Column 'v' ha", "No neighbours"]


@pytest.mark.parametrize("chunk", [lambda array: array, lambda array: array.chunk(9)])
def test_hard_values(chunk):
    array = raster()
    with warns_once("infinite"):
        result = chunk(array.fillna(np.inf)).elsa.compute(distance=60).compute()
    close(result["ELSA_q"], array.elsa.compute(distance=60)["ELSA_q"])
    with warns_once("constant"):
        result = chunk(array * 0 + 0.5).elsa.compute(distance=60, lisa=True).compute()
    assert result["ELSA_p"].min() == 1 and result["moran"].isnull().all()
    with pytest.raises(GeoElsaError, match="at least 2"):
        chunk(array * np.nan).elsa.compute().compute()


@pytest.mark.parametrize(
    ("array", "options", "message"),
    [
        (raster().expand_dims(time=3), {}, "isel"),
        (raster()[0], {}, "dimensions"),
        *((raster(), {"by": by}, "no other columns") for by in ("date", 0, np.array(["a", "b"]))),
        *((raster(), {"time": time, "window": 1}, "no other columns") for time in ("date", 0)),
        (raster(), {"column": "height"}, "Leave the column out"),
        (raster(), {"distance": 90, "max_pairs": 1000}, "max_pairs"),
        (raster().rename("ELSA"), {"distance": 90}, "prefix"),
        (
            raster("classes") + 1000,
            {"hierarchy": geoelsa.datasets.corine()},
            "Missing from the hierarchy",
        ),
    ],
)
def test_what_a_raster_cannot_do(array, options, message):
    with pytest.raises(GeoElsaError, match=message):
        array.elsa.compute(**options)


def test_corine_has_its_44_classes_in_15_groups():
    corine = geoelsa.datasets.corine()
    assert (len(corine), len(set(corine.values())), min(corine), max(corine)) == (44, 15, 111, 523)


def test_the_map_is_the_right_way_up():
    array = raster().fillna(1).copy(data=np.arange(17.0 * 23).reshape(17, 23))  # rises southward
    ax = array.elsa.lisa().elsa.plot("Gstar_type")
    ax.figure.canvas.draw()
    column, row = ax.transData.transform((array.x[10], array.y[-1])).astype(int)
    assert to_hex(np.asarray(ax.figure.canvas.buffer_rgba())[-row, column, :3] / 255) == "#d7191c"


def test_the_command_takes_and_writes_geotiff(tmp_path, capsys):
    array, source, target = raster("classes"), str(tmp_path / "cover.tif"), str(tmp_path / "r.tif")
    array.rio.to_raster(source)
    command = ["compute", source, "--distance", "90m", "--hierarchy", "corine"]
    assert main([*command, "--out", target, "--plot", str(tmp_path / "m.png")]) == 0
    expected = array.elsa.compute(distance=90, hierarchy=geoelsa.datasets.corine())
    with rioxarray.open_rasterio(target) as bands:
        assert bands.rio.crs == array.rio.crs and bands.rio.transform() == array.rio.transform()
        assert bands.long_name == tuple(expected.data_vars)[1:]
        close(bands, [expected[name] for name in bands.long_name])
    assert main(command) == 0
    close(
        pd.read_csv(io.StringIO(capsys.readouterr().out)).ELSA, expected["ELSA"].to_numpy().ravel()
    )
    assert main(["variogram", target]) == 1 and "--band" in capsys.readouterr().err
    assert main(["variogram", target, "--band", "4"]) == 0
    assert main([*command, "--out", source]) == 1
