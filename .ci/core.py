"""In an environment without extras: the core works, and each extra says how to get it."""

import importlib
import importlib.metadata

import geoelsa

installed = {file.parts[0] for file in importlib.metadata.files("geoelsa")} - {".."}
assert {name for name in installed if not name.endswith(".dist-info")} == {"geoelsa"}, installed

stations = geoelsa.datasets.pm10("2009-04-04")
result = stations.elsa.compute("pm10", weights=stations.elsa.weights(k=4), lisa=True)
assert result["ELSA_p"].notna().all()
assert stations.elsa.autocorrelation("pm10").loc["moran", "value"] > 0
assert len(stations.elsa.entrogram("pm10").table) == 15
assert stations.elsa.hotspots("pm10", permutations=99)["spot"].notna().all()
assert "Naimi" in result.elsa.summary().paragraph
assert geoelsa.LGWIRegressor().fit(stations.get_coordinates(), stations["pm10"]).k_ > 3
for suffix in ("gpkg", "parquet", "csv", "xlsx"):
    geoelsa.write(result, f"result.{suffix}")
    assert geoelsa.read(f"result.{suffix}")["ELSA"].equals(result["ELSA"])

for extra, use in {
    "plot": result.elsa.plot,
    "raster": lambda: importlib.import_module("geoelsa.raster"),
    "dask": lambda: importlib.import_module("geoelsa.distributed"),
    "simulate": lambda: geoelsa.simulate.gaussian_field(stations, range="100 km"),
}.items():
    try:
        use()
    except geoelsa.GeoElsaError as error:
        assert f'pip install ".[{extra}]"' in str(error)
    else:
        raise AssertionError(f"the {extra} extra is installed, so this checks nothing")
print("The core works without extras.")
