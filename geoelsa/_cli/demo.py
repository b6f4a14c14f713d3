"""Analyse the data that ship with the package."""

import importlib.util
import sys
from pathlib import Path

import pandas as pd

import geoelsa

from .analysis import save_picture


def run(folder: str) -> None:
    """Print what two analyses find, and save their maps in a folder."""
    stations = geoelsa.datasets.pm10("2009-04-04").elsa.compute(
        "pm10", distance="150 km", lisa=True
    )
    _summarize("PM10 on 2009-04-04", "stations", "within 150 km", stations, "station")
    tracts = geoelsa.datasets.boston().elsa.compute("home_value", lisa=True)
    _summarize("Home values in Boston, 1970", "tracts", "by queen contiguity", tracts, "town")

    if importlib.util.find_spec("matplotlib") is None:
        print('For the maps, run in your copy of geoelsa: pip install ".[plot]"', file=sys.stderr)
        return
    importlib.import_module("matplotlib").use("Agg")
    Path(folder).mkdir(parents=True, exist_ok=True)
    for name, result, column in [
        ("pm10-elsa.png", stations, "ELSA"),
        ("boston-elsa.png", tracts, "ELSA"),
        ("boston-clusters.png", tracts, "moran_type"),
    ]:
        save_picture(result.elsa.plot(column), Path(folder, name))
        print(f"Saved {Path(folder, name)}")
    geoelsa.write(tracts, Path(folder, "boston-elsa.html"))
    print(f"Saved {Path(folder, 'boston-elsa.html')}")


def _summarize(title: str, sites: str, neighbours: str, result: pd.DataFrame, label: str) -> None:
    elsa, clusters = result["ELSA"], result["moran_type"].value_counts()
    classes = len(result.attrs["geoelsa"]["classes"])
    print(
        f"{title}: {len(result)} {sites}, neighbours {neighbours}, {classes} classes\n"
        f"  ELSA: mean {elsa.mean():.3f}; least alike is {result[label][elsa.idxmax()]}, "
        f"at {elsa.max():.3f}\n"
        f"  More alike than chance (FDR 0.05): {(result['ELSA_q'] <= 0.05).sum()} {sites}\n"
        f"  Moran clusters: {clusters['HH']} high, {clusters['LL']} low\n"
    )
