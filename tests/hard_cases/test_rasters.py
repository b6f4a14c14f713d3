"""What a raster's file says about its cells is honoured, the same in Python and in the command."""

import json
import pickle

import numpy as np
import pytest
import rasterio
import rioxarray
import xarray as xr
from helpers import TENTHS, close, points, quiet

import geoelsa.raster  # noqa: F401 (registers the accessor)
from geoelsa import GeoElsaError
from geoelsa._cli.main import main

VALUES = np.random.default_rng(0).integers(1, 100, (12, 15)).astype("int16") * 10
pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


def tiff(folder, then=lambda file: None, crs="EPSG:3035", transform=(100, 0, 4e6, 0, -100, 3e6)):
    profile = {"height": 12, "width": 15, "count": 1, "dtype": "int16", "crs": crs}
    with rasterio.open(
        folder / "in.tif", "w", transform=rasterio.Affine(*transform), **profile
    ) as file:
        file.write(VALUES, 1)
        then(file)
    return folder / "in.tif"


def everywhere(path, flags="", **options):
    """ELSA from Python, in memory and in chunks, and from the command."""
    for chunks in (None, 5):
        with rioxarray.open_rasterio(path, chunks=chunks) as raster:
            yield raster.elsa.compute(permutations=0, **options)["ELSA"].to_numpy()[0]
    out = path.with_name("out.tif")
    assert (
        main(["compute", str(path), "--permutations", "0", "--out", str(out), *flags.split()]) == 0
    )
    with rasterio.open(out) as ours, rasterio.open(path) as theirs:
        assert ours.transform.almost_equals(theirs.transform)
        yield ours.read(ours.descriptions.index("ELSA") + 1)


def plain(values, **options):
    return xr.DataArray(values, dims=("y", "x")).elsa.compute(permutations=0, **options)["ELSA"]


def test_a_mask_band(tmp_path):
    is_data = np.indices(VALUES.shape)[1] > 3
    path = tiff(tmp_path, lambda file: file.write_mask(is_data))
    for result in everywhere(path):
        close(result, plain(np.where(is_data, VALUES, np.nan)))
    with rioxarray.open_rasterio(path) as raster:
        part = raster[:, 2:, 1:9].elsa.compute(permutations=0, bins=4)["ELSA"][0]
    close(part, plain(np.where(is_data, VALUES, np.nan)[2:, 1:9], bins=4))


def test_a_scale_factor_an_offset_and_no_data(tmp_path):
    def pack(file):
        file.scales, file.offsets, file.nodata = (0.01,), (0.1,), 500

    expected = plain(np.where(VALUES == 500, np.nan, (VALUES + 10) / 100), bins=[0.3, 2.9, 7.1])
    for result in everywhere(tiff(tmp_path, pack), "--bins 0.3,2.9,7.1", bins=[0.3, 2.9, 7.1]):
        close(result, expected)


@pytest.mark.parametrize("crs", [None, "EPSG:3035"])
def test_a_rotated_grid(tmp_path, crs):
    path = tiff(tmp_path, crs=crs, transform=(80, 30, 4e6, 60, -40, 3e6))
    rows, columns = np.indices(VALUES.shape).reshape(2, -1) + 0.5
    cells = points(
        np.c_[80 * columns + 30 * rows, 60 * columns - 40 * rows], v=VALUES.ravel() * 1.0
    )
    for result in everywhere(path, "--distance 150", distance=150):
        close(result.ravel(), cells.elsa.compute(distance=150, permutations=0, **TENTHS).ELSA)
    with rioxarray.open_rasterio(path) as raster, pytest.raises(GeoElsaError, match="rotated"):
        raster.elsa.compute().elsa.plot()


@pytest.mark.parametrize(
    "attrs",
    [
        ({"axis": "X"}, {"axis": "Y"}),
        ({"standard_name": "longitude"}, {"standard_name": "latitude"}),
        ({"units": "degrees_east"}, {"units": "degrees_north"}),
        None,
    ],
)
def test_axes_as_they_are_declared(attrs):
    axes = {"lon": 10 + np.arange(12) / 2, "lat": 60 + np.arange(15) / 2}
    usual = xr.DataArray(VALUES, axes).rio.write_crs(4326)
    named = usual.rename(lon="a", lat="b")
    if attrs:
        named["a"].attrs, named["b"].attrs = attrs
    else:
        named.rio.set_spatial_dims("a", "b")
    close(
        *(each.elsa.compute(distance="60 km", permutations=0).neighbors for each in (named, usual))
    )


def test_float32_coordinates():
    axes = {"y": 5e4 - 0.1 * np.arange(12), "x": 300 + 0.1 * np.arange(15)}
    narrow = xr.DataArray(VALUES, {name: axis.astype("f4") for name, axis in axes.items()})
    result = narrow.chunk(6).elsa.compute(distance=0.2, permutations=0)
    close(result["ELSA"], plain(VALUES, distance=2))
    assert result.elsa.plot().get_title() == "ELSA of value"


def test_a_result_is_saved_loaded_and_drawn(tmp_path):
    with rioxarray.open_rasterio(tiff(tmp_path)) as raster:
        result = raster.load().elsa.compute(bins=3, lisa=True)
    record = result.attrs["geoelsa"]
    assert len(record["classes"]) == 3 and "seed" in record and dict(record) == json.loads(record)
    assert pickle.loads(pickle.dumps(record)) == dict(record)
    result.to_netcdf(tmp_path / "a.nc", engine="scipy")
    copies = [xr.load_dataset(tmp_path / "a.nc", engine="scipy")]
    pytest.importorskip("zarr")
    with quiet():
        result.to_zarr(tmp_path / "a.zarr", consolidated=False)
    for loaded in (*copies, xr.open_zarr(tmp_path / "a.zarr", consolidated=False)):
        close(loaded["ELSA_q"], result["ELSA_q"])
        assert loaded.elsa.plot("moran_type").get_title() == "Moran clusters of value"


def test_no_sidecar_outlives_its_geotiff(tmp_path):
    folder = tmp_path / "new! [1]"
    folder.mkdir()
    source, out = tiff(tmp_path).rename(folder / "a!b.TIF"), folder / "o!.tif"
    for end in (".ovr", ".aux.xml", ".msk"):
        out.with_name(out.name + end).write_text("stale")
    assert main(["compute", str(source), "--permutations", "0", "--out", str(out)]) == 0
    assert sorted(path.name for path in folder.iterdir()) == ["a!b.TIF", "o!.tif"]
