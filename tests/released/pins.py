"""The calls and files that pin a release. See README.md beside this file."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import geoelsa

FOLDER = Path(__file__).parent
FORMATS = ["gpkg", "shp", "zip", "geojson", "fgb", "parquet", "csv", "tsv", "xlsx"]
DRAWS = {"permutations": 499, "seed": 7}
EQUAL = {"binning": "equal"}  # the default of the first three releases
EVERY_LISA = ["moran", "geary", "g", "gstar", "joins"]
# Text that a CSV file has to escape, and some that it must leave alone.
NOTES = ["=1+1", "-x", "'=quoted", "'tis", "007", "True", "2009-04-04", 'a,"b"', "森林 é"]


def tracts():
    return geoelsa.datasets.boston()[:90]


def soil():
    return geoelsa.datasets.jura()[:90]


def stations():
    return geoelsa.datasets.pm10("2009-04-04")


def days():
    readings = geoelsa.datasets.pm10()
    return readings[readings["date"].between("2009-04-03", "2009-04-05")]


def counties():
    return geoelsa.datasets.sids()


def decade():
    incomes = geoelsa.datasets.income()
    return incomes[incomes["year"] >= 2000]


def graded(method):
    weights = soil().elsa.weights(k=6, decay="exponential")
    return soil().elsa.lisa(
        "cadmium", ["moran", "geary", "g"], weights=weights, method=method, **DRAWS, **EQUAL
    )


def raster():
    import xarray as xr

    import geoelsa.raster  # noqa: F401 (registers the accessor)

    values = np.add.outer(np.arange(9.0), np.arange(10) * 7 % 11) + 0.5
    values[2, 3] = np.nan
    cells = xr.DataArray(values, {"y": np.arange(9), "x": np.arange(10)}, name="height")
    result = cells.elsa.compute(distance=2, lisa=EVERY_LISA, **DRAWS, **EQUAL)
    table = result.to_dataframe()
    table.attrs = result.attrs
    return table


CALLS = {
    "queen": lambda: tracts().elsa.compute("home_value", lisa=EVERY_LISA, **DRAWS, **EQUAL),
    "bootstrap": lambda: tracts().elsa.lisa(
        "nox", EVERY_LISA, method="bootstrap", k=5, **DRAWS, **EQUAL
    ),
    "one_sided": lambda: tracts().elsa.lisa(
        "home_value", contiguity="rook", alternative="less", standardize=False, **DRAWS, **EQUAL
    ),
    "geodesic": lambda: stations().elsa.compute(
        "pm10",
        distance="150 km",
        lisa=True,
        method="permutation",
        correction=None,
        **DRAWS,
        **EQUAL,
    ),
    "hierarchy": lambda: soil().elsa.compute(
        "rock",
        hierarchy=["period"],
        distance=700,
        lisa=True,
        correction="sidak",
        **DRAWS,
    ),
    "by_day": lambda: days().elsa.compute("pm10", bins=[20, 50], by="date", lisa="gstar", **DRAWS),
    "two_columns": lambda: soil().elsa.compute(
        ["cadmium", "rock"],
        contiguity="delaunay",
        correction="bonferroni",
        prefix="a_",
        **DRAWS,
        **EQUAL,
    ),
    "graded": lambda: graded("permutation"),
    "graded_bootstrap": lambda: graded("bootstrap"),
    "raster": raster,
    "hotspots": lambda: stations().elsa.hotspots("pm10", cell="70 km", **DRAWS),
    "hotspots_lattice": lambda: stations().elsa.hotspots(
        "pm10", cell="70 km", null="lattice", **DRAWS
    ),
    "autocorrelation": lambda: days().elsa.autocorrelation("pm10", by="date", **DRAWS),
    "join_counts": lambda: soil().elsa.join_counts("rock", **DRAWS),
    "entrogram": lambda: soil().elsa.entrogram("rock", lag=400, cutoff=1600, **DRAWS).table,
    "variogram": lambda: soil().elsa.variogram("cadmium", lag=400, cutoff=1600, **DRAWS).table,
}
# The second release added these.
CALLS |= {
    "settled": lambda: tracts().elsa.compute("home_value", lisa=True, **EQUAL),
    "rates": lambda: counties().elsa.compute(
        "deaths", population="births", lisa=True, **DRAWS, **EQUAL
    ),
    "joint": lambda: soil().elsa.compute(["cadmium", "rock"], joint=True, **DRAWS, **EQUAL),
    "against": lambda: tracts().elsa.lisa(
        "home_value", against="nox", binning=dict.fromkeys(["home_value", "nox"], "equal"), **DRAWS
    ),
    "window": lambda: days().elsa.compute(
        "pm10", time="date", window="1D", lisa=True, **DRAWS, **EQUAL
    ),
    "own_classes": lambda: days().elsa.compute(
        "pm10", by="date", share_classes=False, **DRAWS, **EQUAL
    ),
    "history": lambda: decade().elsa.history("income", time="year", **DRAWS, **EQUAL),
    "sensitivity": lambda: tracts().elsa.sensitivity("home_value", bins=[4, 6], **DRAWS, **EQUAL),
    "surface": lambda: stations().elsa.interpolate("pm10", cell="70 km"),
    "correlation": lambda: tracts().elsa.correlation("home_value", "nox"),
    "entropogram": lambda: soil().elsa.entropogram("rock", lag=400, cutoff=1600, **DRAWS).table,
    "correlogram": lambda: tracts().elsa.correlogram("home_value", orders=3, **DRAWS).table,
}


# And the third these.
CALLS |= {
    "sliding": lambda: tracts().elsa.compute("home_value", binning="sliding", **DRAWS),
    "covariates": lambda: tracts().elsa.compute(
        "home_value", covariates="nox", lisa=True, **DRAWS, **EQUAL
    ),
    "clusters": lambda: (
        tracts().elsa.lisa("home_value", "gstar", correction=None, **DRAWS).elsa.clusters()
    ),
    "audit": lambda: geoelsa.datasets.pm10()[:600].elsa.audit("pm10", time="date"),
    "kriging": lambda: stations().elsa.interpolate("pm10", cell="70 km", method="kriging"),
}


def as_table(result):
    return pd.DataFrame(result).drop(columns="geometry", errors="ignore").reset_index(drop=True)


def saved_result():
    frame = stations()[: len(NOTES)].reset_index(drop=True).assign(note=NOTES)
    frame.loc[4, "pm10"] = np.nan
    return frame.elsa.compute("pm10", k=3, lisa=["moran", "gstar"], correction=None, **DRAWS)


def store(folder):
    (folder / "numbers").mkdir(parents=True)
    (folder / "files").mkdir()
    results = {name: call() for name, call in CALLS.items()} | {"saved": saved_result()}
    for name, result in results.items():
        as_table(result).to_csv(folder / "numbers" / f"{name}.csv", index=False)
    lines = (f'"{name}": {json.dumps(each.attrs["geoelsa"])}' for name, each in results.items())
    (folder / "records.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    for suffix in FORMATS:
        geoelsa.write(results["saved"], folder / "files" / f"result.{suffix}")


if __name__ == "__main__":
    store(FOLDER / sys.argv[1])
