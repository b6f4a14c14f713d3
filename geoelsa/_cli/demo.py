"""Analyse the data that ship with the package."""

import importlib.util
import sys
import textwrap
from pathlib import Path

import geoelsa

from .pictures import save_picture


def run(folder: str) -> None:
    """Print what five analyses find, and save their pictures in a folder."""
    readings = geoelsa.datasets.pm10()
    history = readings.elsa.history("pm10", time="date")
    worst_days = readings[readings["date"].between("2009-04-04", "2009-04-05")]
    event = worst_days.elsa.compute("pm10", by="date")
    tracts = geoelsa.datasets.boston().elsa.compute("home_value", lisa=True)
    rates = geoelsa.datasets.sids().elsa.compute("deaths", population="births", lisa=True)
    nation = geoelsa.datasets.counties().elsa.compute("unemployment", islands="nearest")
    for title, result in {
        "Unemployment in US counties, 2009": nation,
        "PM10 at German rural stations, March and April 2009": history,
        "The pollution event of 4 and 5 April 2009": event,
        f"Home values in the {len(tracts)} tracts of Boston, 1970": tracts,
        "Sudden infant deaths in North Carolina, 1974 to 1978": rates,
    }.items():
        print(f"{title}\n{textwrap.indent(result.elsa.summary().short, '  ')}\n")

    if importlib.util.find_spec("matplotlib") is None:
        print('For the maps, run in your copy of geoelsa: pip install ".[plot]"', file=sys.stderr)
        return
    importlib.import_module("matplotlib").use("Agg")
    Path(folder).mkdir(parents=True, exist_ok=True)
    for name, axes in {
        "us-patches.png": nation.elsa.plot(borders="state"),
        "pm10-history.png": history.elsa.plot(scalebar=True),
        "pm10-timeline.png": readings.elsa.plot_timeline(
            "pm10", title="Daily PM10 in µg/m³", cmap="magma_r", vmax=60
        ),
        "pm10-elsa.png": event.elsa.plot(),
        "boston-elsa.png": tracts.elsa.plot(),
        "boston-clusters.png": tracts.elsa.plot("moran_type", scalebar=True),
        "sids-rates.png": rates.elsa.plot(["rate_eb", "moran_type"]),
    }.items():
        save_picture(axes, Path(folder, name))
        print(f"Saved {Path(folder, name)}")
    if importlib.util.find_spec("bokeh") is None:
        print('For the pages, run in your copy of geoelsa: pip install ".[plot]"', file=sys.stderr)
        return
    daily = readings.elsa.lisa("pm10", time="date", window="1D")
    for name, (result, column) in {
        "pm10-days.html": (daily, "Gstar_z"),
        "boston-elsa.html": (tracts, "ELSA_type"),
    }.items():
        geoelsa.write(result, Path(folder, name), column=column)
        print(f"Saved {Path(folder, name)}")
