"""Read a file, call the accessor, and save or print what it returns."""

import io
import sys
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import geoelsa

from .._core.errors import GeoElsaError
from .._frames.layer import as_list, get_column
from .._io.formats import writers
from .._io.reading import expand
from .._io.replacing import check_target
from .._io.table_writers import write_delimited
from .flags import READING
from .matching import each_value, match_to_frame, match_to_raster, names_in, two_columns
from .pictures import Pictures
from .preparing import PREPARING, aggregated, keep_where, take_time

_GEOTIFF = (".tif", ".tiff")
_READING = [flag.replace("-", "_") for flag in READING] + ["places", "on"]
_OTHER_FILES = ("region", "at", "dissimilarity", "weights")
_MAP_COMMANDS = (
    "aggregate",
    "compute",
    "lisa",
    "clusters",
    "audit",
    "history",
    "sensitivity",
    "interpolate",
    "hotspots",
)


def run(options: dict[str, Any]) -> None:
    """Carry out one command, from its parsed flags."""
    command, source = options.pop("command"), expand(options.pop("file"))
    pictures, summary = Pictures(options), options.pop("summary", True)
    out, show, band = (options.pop(name, None) for name in ("out", "show", "band"))
    reading = {name: options.pop(name) for name in _READING if name in options}
    steps = {name: options.pop(name) for name in PREPARING if name in options}
    is_raster, is_map = source[0].suffix.lower() in _GEOTIFF, command in _MAP_COMMANDS
    # Before any work, so that a long run does not end in a misspelt folder.
    inputs = [
        *source,
        *(expand(reading["places"]) if "places" in reading else []),
        *(path for name in _OTHER_FILES if name in options for path in each_value(options[name])),
        *pictures.inputs,
    ]
    formats = (*_GEOTIFF * (is_map and is_raster), *writers(is_map and not is_raster))
    out = out and _checked_output(out, formats, inputs)
    pictures.prepare(partial(_checked_output, inputs=inputs))

    if is_raster:
        from . import rasters

        if steps or "window" in options or "places" in reading or len(source) > 1:
            raise GeoElsaError(
                "A GeoTIFF is read alone, without rows to join, select or aggregate."
            )
        data = rasters.read(source[0], command, band, reading)
        match_to_raster(options)
    elif band is not None:
        raise GeoElsaError(f"band= is for a GeoTIFF, which {source[0].name} is not. Leave it out.")
    else:
        data = keep_where(geoelsa.read(source, **reading), steps.get("where", []))
        match_to_frame(options, data)
        has_series = command == "audit" and {"time", "every"} & set(steps)
        if command == "history" or "window" in options or has_series:
            options["time"] = take_time(data, steps)
        data = aggregated(
            data, steps | ({"aggregate": True} if command == "aggregate" else {}), options
        )
    if command == "correlation":
        options["a"], options["b"] = two_columns(options.pop("column", None))
    result = (
        data if command == "aggregate" else getattr(data.elsa, command.replace("-", "_"))(**options)
    )

    usual = as_list(options["column"]) if command == "aggregate" else []
    if show:
        header = pd.DataFrame(columns=list(result))
        show = [get_column(header, name).name for name in names_in(header, show)]
    if out and out.suffix.lower() in _GEOTIFF:
        rasters.write(result, out)
    else:
        table = rasters.cell_table(result) if is_raster and is_map else result
        table = table if isinstance(table, pd.DataFrame) else table.table
        if out:
            geoelsa.write(table, out, **pictures.page_options(show or usual))
        else:
            _print(table)
    pictures.save(result, show or usual)
    if summary and command != "aggregate":
        sys.stdout.flush()
        findings = getattr(result, "elsa", result).summary().short
        print(findings, file=sys.stderr)


def _print(table: pd.DataFrame) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    write_delimited(table, sys.stdout)


def _checked_output(path: str, suffixes: tuple[str, ...], inputs: list[Any]) -> Path:
    target = check_target(path, suffixes)
    for source in (Path(name).expanduser() for name in inputs):
        if target.exists() and source.exists() and target.samefile(source):
            raise GeoElsaError(
                f"{target.name} is an input, and is never overwritten. Choose another name."
            )
    return target
