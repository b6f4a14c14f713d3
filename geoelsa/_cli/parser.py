"""The commands, their flags and their help."""

import argparse
import re
from typing import Any, NoReturn

from . import flags as f

_ENVELOPE = f.some(f.TEST, "permutations", "seed", "alpha") | f.MAX_PAIRS
_WHOLE_MAP = f.some(f.TEST, "permutations", "seed", "alpha", "alternative") | f.MAX_PAIRS
_RANKS = f.some(f.SCALE, "scale", "categories")
_LOCAL = (
    f.NEIGHBORS
    | f.BY
    | f.SHARING
    | f.PLOT
    | f.SHOW
    | f.JOINT
    | f.COVARIATES
    | f.WINDOW
    | f.TIMELINE
    | f.for_columns(f.POPULATION | f.SCALE | f.UNLIKENESS)
    | f.TEST
    | f.PREFIX
    | f.MAX_PAIRS
    | f.RASTER
)
_CURVE = f.LAGS | f.PLOT | f.SCALE | f.UNLIKENESS | _ENVELOPE | f.RASTER

# For each command: what it does, an example, and its own flags.
COMMANDS: dict[str, tuple[str, str, f.Flags]] = {
    "aggregate": (
        "one value a place, or a place and period",
        "hourly.zip --places stations.csv --column pm10 --every 1D --out daily.gpkg",
        f.BY | f.PERIODS | f.some(f.ONE_A_PLACE, "how", "above", "monitor", "place"),
    ),
    "compute": (
        "add ELSA: where are the patches, and their outliers?",
        "stations.csv --column pm10 --out result.gpkg --plot map.png",
        f.LISA | _LOCAL,
    ),
    "lisa": (
        "add local Moran, Geary, G* or joins",
        "tracts.gpkg --column income --out clusters.html",
        f.STATISTICS | f.AGAINST | _LOCAL,
    ),
    "clusters": (
        "list the connected findings of a saved result",
        "result.gpkg --totals population --name town --out clusters.csv",
        f.CLUSTERS | f.PLOT | f.SHOW,
    ),
    "audit": (
        "which sites or monitors are at odds with their neighbours?",
        "daily.gpkg --column pm10 --time date --out audit.gpkg --plot audit.png",
        f.AUDIT | f.BY | f.PLOT | f.SHOW,
    ),
    "history": (
        "where do readings stay high, and where do they rise?",
        "daily.gpkg --column pm10 --time date --out history.gpkg --plot patterns.png",
        f.NEIGHBORS
        | f.BY
        | f.SHARING
        | f.PLOT
        | f.SHOW
        | f.POPULATION
        | f.SCALE
        | f.UNLIKENESS
        | _ENVELOPE
        | f.some(f.TEST, "correction")
        | f.PREFIX,
    ),
    "sensitivity": (
        "which of ELSA's findings survive other bins and neighbours?",
        "tracts.gpkg --column income --bins 6,8,10 --contiguity queen,rook --plot robust.png",
        f.NEIGHBORS
        | f.SCALE
        | f.SETTINGS
        | f.SHARING
        | f.BY
        | f.PLOT
        | f.SHOW
        | f.UNLIKENESS
        | _ENVELOPE
        | f.some(f.TEST, "correction", "method")
        | f.PREFIX,
    ),
    "autocorrelation": (
        "Moran's I, Geary's c or NCP for the whole map",
        "stations.csv --column pm10 --k 6 --by date",
        f.WHOLE_MAP_STATISTICS
        | f.POPULATION
        | f.NEIGHBORS
        | f.BY
        | f.COVARIATES
        | _RANKS
        | f.some(f.SCALE, "bins", "binning")
        | _WHOLE_MAP
        | f.some(f.TEST, "no-standardize"),
    ),
    "correlation": (
        "do two columns go together, beyond what autocorrelation explains?",
        "tracts.gpkg --column income,rent",
        f.NEIGHBORS | f.BY | f.for_columns(f.POPULATION | _RANKS) | f.MAX_PAIRS,
    ),
    "join-counts": (
        "joins between each two classes",
        "soil.gpkg --column rock --distance 400m",
        f.NEIGHBORS | f.SCALE | _WHOLE_MAP,
    ),
    "entrogram": (
        "mean ELSA by radius",
        "stations.csv --column pm10 --lag 50km --cutoff 400km --plot curve.png",
        _CURVE,
    ),
    "entropogram": (
        "mutual information by distance",
        "cover.tif --scale nominal --plot curve.png",
        _CURVE | f.ESTIMATOR | f.DIRECTION,
    ),
    "variogram": (
        "semivariance by distance",
        "soil.gpkg --column zinc --direction 45 --out variogram.csv",
        _CURVE | f.DIRECTION,
    ),
    "correlogram": (
        "Moran's I and Geary's c by distance or by order",
        "tracts.gpkg --column income --orders 6",
        f.LAGS
        | f.ORDERS
        | f.some(f.NEIGHBORS, "k", "contiguity", "tolerance", "weights", "islands")
        | f.PLOT
        | f.DIRECTION
        | _RANKS
        | _ENVELOPE,
    ),
    "interpolate": (
        "spread the stations' values over cells",
        "stations.csv --column pm10 --cell 10km --out surface.gpkg",
        f.CELLS | f.INTERPOLATION | f.BY | f.PLOT | f.SHOW,
    ),
    "hotspots": (
        "interpolate, and find hot and cold spots",
        "stations.csv --column pm10 --cell 20km --region germany.gpkg --plot spots.png",
        f.CELLS | f.NULL | f.BY | f.PLOT | f.SHOW | _ENVELOPE | f.some(f.TEST, "correction"),
    ),
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        layout = argparse.RawDescriptionHelpFormatter
        super().__init__(
            **settings,
            formatter_class=layout,
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
        )
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so that -5,0,5 is a value

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"geoelsa: error: {message}. See '{self.prog} --help'.\n")


def _examples(names: list[str]) -> str:
    return "examples:\n" + "\n".join(f"  geoelsa {name} {COMMANDS[name][1]}" for name in names)


def build_parser() -> argparse.ArgumentParser:
    """The parser of every command."""
    parser = _Parser(
        prog="geoelsa",
        description="Where a map is locally alike, and where it is not.",
        epilog=_examples(["compute", "entrogram", "hotspots"]) + "\n  geoelsa demo",
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", title="commands")
    for name, (summary, _, flags) in COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, description=summary, epilog=_examples([name]),
            usage="%(prog)s FILE [options]", prog=f"geoelsa {name}",
        )  # fmt: skip
        command.add_argument(
            "file", metavar="FILE", nargs="+", help="GIS files, tables or archives, or a GeoTIFF"
        )
        for flag, settings in (
            f.COLUMN | f.OUT | flags | ({} if name == "aggregate" else f.RUNNING)
        ).items():
            command.add_argument(f"--{flag}", **settings)
        preparing = command.add_argument_group("before the analysis")
        steps = {} if name == "aggregate" else f.ONE_A_PLACE | (f.PERIODS if "by" in flags else {})
        for flag, settings in (f.SELECTING | steps).items():
            preparing.add_argument(f"--{flag}", **settings)
        reading = command.add_argument_group("where the file is ambiguous")
        for flag, settings in f.READING.items():
            reading.add_argument(f"--{flag}", **settings)
    summary = "analyse and map the data that ship with geoelsa"
    demo = commands.add_parser(
        "demo", help=summary, description=summary, epilog="examples:\n  geoelsa demo --out maps"
    )
    demo.add_argument("--out", metavar="FOLDER", help="where to save the maps (demo-output)")
    return parser
