"""The flags, in the groups that commands share. Each is named after the argument that it sets."""

import argparse
import csv
from functools import wraps
from pathlib import Path
from typing import Any

from .._local.request import lisa_names

Flags = dict[str, dict[str, Any]]


def words(text: str) -> list[str]:
    """A list with commas, in which a word with a comma of its own is quoted as in a CSV file."""
    cells = next(csv.reader([text.replace("\n", " ")], skipinitialspace=True), [])
    return [cell.strip() for cell in cells if cell.strip()]


def numbers(text: str) -> list[float]:
    return [float(word) for word in words(text)]


def bins(text: str) -> int | list[float]:
    return numbers(text) if "," in text or "." in text else int(text)


def draws(text: str) -> int | str:
    return text if text == "auto" else int(text)


def counts(text: str) -> int | list[int]:
    return [int(word) for word in words(text)] if "," in text else int(text)


def one_or_more(text: str) -> str | list[str]:
    return words(text) if "," in text else text


def period(text: str) -> str | float:
    if text.replace(".", "", 1).isdigit():
        return int(text) if text.isdigit() else float(text)
    return text


def hierarchy(text: str) -> list[str] | list[int]:
    parts = words(text)
    return [int(part) for part in parts] if all(map(str.isdigit, parts)) else parts


def header(text: str) -> int | list[str]:
    return int(text) if text.isdigit() else words(text)


def optional(text: str) -> str | None:
    return None if text.lower() == "none" else text


def delimiter(text: str) -> str:
    return "\t" if text in ("tab", "\\t") else text


def _flag(metavar: str, help: str, type: Any = str) -> dict[str, Any]:
    return {"metavar": metavar, "help": help, "type": type}


def _switch(help: str, value: bool = True, **more: str) -> dict[str, Any]:
    return {"action": "store_const", "const": value, "help": help, **more}


class _ForColumns(argparse.Action):
    """Gathers each COLUMN=VALUE in a mapping. A plain value is for every column."""

    def __call__(self, parser: Any, given: Any, value: Any, option: str | None = None) -> None:
        earlier = getattr(given, self.dest, None)
        if earlier is not None and isinstance(earlier, dict) != isinstance(value, dict):
            parser.error(f"give {option} once for all columns, or as COLUMN=VALUE each time")
        setattr(given, self.dest, (earlier or {}) | value if isinstance(value, dict) else value)


def for_columns(flags: Flags) -> Flags:
    """The same flags, which may also name the one column that they are for."""

    def reader(read: Any) -> Any:
        @wraps(read, updated=())
        def read_pair(text: str) -> Any:
            column, is_pair, value = text.partition("=")
            names_column = (
                is_pair and not {",", '"'} & set(column) and column.strip("<> ") and value
            )
            return {column: read(value)} if names_column and not Path(text).exists() else read(text)

        return read_pair

    return {
        name: settings | {"type": reader(settings["type"]), "action": _ForColumns}
        for name, settings in flags.items()
    }


def some(flags: Flags, *names: str) -> Flags:
    return {name: flags[name] for name in names}


_LISAS = ",".join(lisa_names())

COLUMN = {"column": _flag("NAME", "what to analyse, if the file has several columns")}
BY = {"by": _flag("NAME", "analyse each group alone, such as each date", words)}
SHARING = {
    "share-classes": _switch("with --by, rank all groups together"),
    "no-share-classes": _switch("with --by, bin each group alone", False, dest="share_classes"),
}
OUT = {"out": _flag("FILE", "save here instead of printing CSV; the suffix gives the format")}
PLOT = {
    "plot": _flag("FILE", "save a picture: .png, .pdf, .svg or .jpg"),
    "title": _flag("TEXT", "of the picture"),
    "figsize": _flag("W,H", "of the picture, in inches", numbers),
}
SHOW = {
    "show": _flag("NAME", "the result columns to draw, such as Ea,Ec,ELSA", words),
    "basemap": _flag("NAME", "auto, coast, all, none, or a file of your own"),
    "scalebar": _switch("draw a scale bar"),
    "map-crs": _flag("CRS", "of the picture: auto, for equal areas and insets, or a code"),
    "borders": _flag("NAME", "heavier lines around a column's groups, or a file's shapes"),
    "extent": _flag("W,S,E,N", "zoom to these bounds", numbers),
    "scheme": _flag("NAME", "colour numbers in classes, such as quantiles or natural_breaks"),
    "classes": _flag("N", "how many classes --scheme makes (5)", int),
}
NEIGHBORS = {
    "distance": _flag("LENGTH", "neighbours within this distance, such as 150km"),
    "min-distance": _flag("LENGTH", "and beyond this one"),
    "k": _flag("N", "the k nearest (8 for points); with --distance, none beyond that", int),
    "contiguity": _flag("RULE", "queen (for polygons), rook, delaunay, gabriel or relative"),
    "tolerance": _flag("LENGTH", "the widest gap between touching shapes"),
    "weights": _flag("FILE", "a GAL, GWT or KWT file"),
    "islands": _flag("RULE", "nearest: join each site without neighbours to its nearest"),
}
SCALE = {
    "scale": _flag("SCALE", "continuous, ordinal or nominal"),
    "bins": _flag("BINS", "a count such as 5, or inner edges such as 20,50", bins),
    "binning": _flag("RULE", "ranks, sliding, quantile, or equal for the published ELSA"),
    "clip": _flag("LOW,HIGH", "the quantiles that the bins span", numbers),
    "categories": _flag(
        "A,B,C", 'all the classes, in order if ordinal; quote commas: "1,5",2', words
    ),
}
UNLIKENESS = {
    "hierarchy": _flag(
        "LEVELS", "parent columns, digit widths such as 1,1,1, or corine", hierarchy
    ),
    "dissimilarity": _flag("FILE", "a square CSV table with the classes along both sides"),
}
TEST = {
    "permutations": _flag("N", "random draws: auto, a number, or 0 for no test", draws),
    "seed": _flag("N", "of the draws (0)", int),
    "alpha": _flag("LEVEL", "the significance level (0.05)", float),
    "correction": _flag("NAME", "fdr, bonferroni, sidak or none", optional),
    "method": _flag("NAME", "permutation, or bootstrap for ELSA's published test"),
    "alternative": _flag("SIDE", "two-sided, greater or less"),
    "no-standardize": _switch("leave the weights as they are", False, dest="standardize"),
}
SETTINGS = {
    "bins": _flag("N,N", "counts of bins to try; by default the usual one, and 3 each way", counts),
    "k": _flag("N,N", "numbers of nearest neighbours to try", counts),
    "distance": _flag("LENGTHS", "distances to try, such as 100km,150km", one_or_more),
    "contiguity": _flag("RULES", "rules to try, such as queen,rook", one_or_more),
    "binning": _flag("RULES", "some of ranks,sliding,equal,quantile", one_or_more),
}
LAGS = {
    "lag": _flag("LENGTH", "the step between rows"),
    "cutoff": _flag("LENGTH", "the last distance"),
}
DIRECTION = {
    "direction": _flag("DEGREES", "only pairs along this azimuth", float),
    "angular-tolerance": _flag("DEGREES", "to either side of it (22.5)", float),
}
CELLS = {
    "cell": _flag("LENGTH", "the side of the cells, such as 20km"),
    "region": _flag("FILE", "polygons to clip to, instead of the stations' hull"),
    "k": _flag("N", "stations in each local fit; by default chosen by AICc", int),
    "max-distance": _flag("LENGTH", "no value farther than this from every station"),
}
RUNNING = {
    "n-jobs": _flag("N", "threads (all cores)", int),
    "no-progress": _switch("never show a progress bar", False, dest="progress"),
    "no-summary": _switch("do not print what was found", False, dest="summary"),
}
MAX_PAIRS = {"max-pairs": _flag("N", "the most pairs to work through", float)}
SELECTING = {
    "places": _flag("FILE", "the stations or polygons of a table that has only ids"),
    "on": _flag("NAME", "the column of ids, or the table's and the places'", words),
    "where": {**_flag("NAME=VALUE", "keep only these rows; may be repeated"), "action": "append"},
}
ONE_A_PLACE = {
    "aggregate": _switch("first take one value a place, and group"),
    "how": _flag("NAME", "mean, median, min, max, sum, mode, count, share, change, or as p98"),
    "above": _flag("LIMIT", "for count and share: a number, or a class"),
    "monitor": _flag("NAME", "the columns that tell a place's monitors apart, or none", words),
    "place": _flag("NAME", "the ids that say which rows are one place", words),
}
PERIODS = {
    "every": _flag("LENGTH", "take one value a place and period, such as 1D or 1M", period),
    "time": _flag("NAME", "the column of times, or a date and an hour: DATE,HOUR"),
    "closed": _flag("SIDE", "right: a time is the end of its reading"),
    "min-coverage": _flag("SHARE", "of the readings that are due in a period (0.75)", float),
    "rolling": _flag("LENGTH", "take running means first, such as 8h", period),
}
WINDOW = {
    "window": _flag("LENGTH", "neighbours in time too, this far each way, such as 1D", period)
}
TIMELINE = {"timeline": _flag("FILE", "save a picture with places down and periods across")}
READING = {
    "x": _flag("NAME", "the column with x or longitude"),
    "y": _flag("NAME", "the column with y or latitude"),
    "wkt": _flag("NAME", "the column with WKT"),
    "crs": _flag("CRS", "such as EPSG:25832, or none for a local grid"),
    "layer": _flag("NAME", "of a GeoPackage, or a file in an archive"),
    "sheet": _flag("NAME", "of a workbook"),
    "encoding": _flag("NAME", "such as cp1252"),
    "delimiter": _flag("MARK", "such as ';' or tab", delimiter),
    "decimal": _flag("MARK", "'.' or ','"),
    "dayfirst": _switch("01/02/2024 is in February"),
    "monthfirst": _switch("01/02/2024 is in January", False, dest="dayfirst"),
    "missing": _flag("A,B", "values that mean no data, such as -9999; '' for none", words),
    "text": _flag("NAME", "columns to keep as typed", words),
    "keep-case": _switch("keep the letter case of a table's headers"),
    "header": _flag("N|NAMES", "how many rows it has, or the names if there is none", header),
    "long": _switch("make rows of the columns that are named as years, dates or hours"),
    "wide": _flag("NAME", "make columns of this column's categories"),
    "valid": _switch("leave out the readings that the file marks invalid, without a warning"),
    "no-valid": _switch("keep them", False, dest="valid"),
    "zeros": _flag("A,B", "marks that stand for 0, such as - or ND", words),
}
LISA = {
    "lisa": {
        **_flag("NAMES", f"add LISAs: the usual, or some of {_LISAS}", words),
        "nargs": "?",
        "const": True,
    }
}
STATISTICS = {"statistics": _flag("NAMES", f"some of {_LISAS}", words)}
POPULATION = {"population": _flag("NAME", "the column counts events among this population")}
JOINT = {
    "joint": _switch(
        "take several columns together; an option for one of them is written as in "
        "--scale grade=ordinal"
    )
}
AGAINST = {"against": _flag("NAME", "bivariate Moran, with the neighbours' values of this column")}
WHOLE_MAP_STATISTICS = {
    "statistics": _flag("NAMES", "some of moran,geary,rank,ncp,symbolic", words)
}
PREFIX = {"prefix": _flag("TEXT", "put before each result's name")}
COVARIATES = {"covariates": _flag("NAMES", "take the residuals of a regression on these", words)}
ESTIMATOR = {"estimator": _flag("NAME", "symmetric or published")}
ORDERS = {"orders": _flag("N", "go by steps between neighbours instead of by distance", int)}
NULL = {"null": _flag("NAME", "stations or lattice")}
INTERPOLATION = {
    "at": _flag("FILE", "places of your own instead of cells"),
    "method": _flag("NAME", "lgwi, idw or kriging"),
    "power": _flag("N", "of the inverse distance (2)", float),
}
RASTER = {"band": _flag("N", "of a GeoTIFF, from 1", int)}
CLUSTERS = {
    "totals": _flag("NAMES", "columns to add up in each cluster", words),
    "name": _flag("NAME", "a column that names the sites"),
    "weights": _flag("FILE", "the GAL, GWT or KWT file that made the result"),
    "per": _flag("ROW", "cluster, or site for each site's cluster"),
}
AUDIT = {
    "k": _flag("N", "how many of the nearest to compare with (8)", int),
    "no-log": _switch("compare differences, and not factors", False, dest="log"),
    "per": _flag("ROW", "with --time: place, or reading"),
}
