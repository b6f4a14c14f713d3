"""What a call puts on a frame: its columns, never over a user's own, and its JSON record."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._core.errors import GeoElsaError, listed
from .._core.version import __version__
from .._inference.options import Inference
from .._local import STATISTICS
from .._local.request import Request
from .._local.statistic import Columns
from .._neighbors.options import Neighborhood
from .._variables.classes import Classes
from .._variables.scales import Scale


def result_columns(frame: pd.DataFrame) -> set[str]:
    """Earlier results, known by their names alone since files do not keep ``attrs``."""
    found = set()
    for name in frame.columns:
        if isinstance(name, str) and name.endswith("neighbors"):
            prefix = name.removesuffix("neighbors")
            for statistic in STATISTICS:
                own = statistic.all_columns()
                if all(prefix + each.name in frame.columns for each in own if not each.is_tested):
                    found |= {name, *(prefix + each.name for each in own)}
    return found & set(frame.columns)


def stale_columns(
    frame: pd.DataFrame, prefix: str, request: Request, inputs: Iterable[Hashable]
) -> list[str]:
    """The earlier results that a run replaces. Any other column in its way is an error."""
    names = [column.name for column in request.possible_columns]
    present = [prefix + name for name in names if prefix + name in frame.columns]
    replaceable = result_columns(frame) - set(inputs)
    if clashes := [name for name in present if name not in replaceable]:
        raise GeoElsaError(
            f"The results would overwrite your column {listed(clashes)}. Pass a prefix such as "
            'prefix="new_", or rename the column.'
        )
    return present


def as_labels(codes: Array, labels: Iterable[str]) -> pd.Categorical:
    """From positions among the labels, with NaN for none."""
    return pd.Categorical.from_codes(np.nan_to_num(codes, nan=-1).astype(np.int8), list(labels))


def attach(
    frame: pd.DataFrame, request: Request, columns: Columns, prefix: str, stale: list[str]
) -> pd.DataFrame:
    """Add a request's columns to ``frame`` itself, and drop the stale ones that it leaves out."""
    for name in stale:
        if name.removeprefix(prefix) not in columns:
            del frame[name]
    for column in request.columns:
        values = columns[column.name]
        if column.labels:
            values = as_labels(values, column.label_names)
        elif values.dtype.kind == "i":
            values = values.astype(np.int64)
        frame[prefix + column.name] = pd.Series(values, frame.index, copy=False)
    return frame


def jsonable(value: Any) -> Any:
    """The value itself if JSON can hold it, and else its text."""
    is_plain = value is None or isinstance(value, str | int)
    return value if is_plain or (isinstance(value, float) and math.isfinite(value)) else str(value)


def describe_variable(scale: Scale, classes: Classes | None) -> dict[str, Any]:
    """``classes`` is None where they are not known until a lazy result is computed."""
    binning = classes.binning if classes else None
    given = [n for n in ("hierarchy", "dissimilarity") if getattr(scale.options, n) is not None]
    return {
        "column": jsonable(scale.column),
        "scale": scale.name,
        "unlikeness": given[0] if given else "equality" if scale.name == "nominal" else "rank",
        "classes": [jsonable(label) for label in classes.labels] if classes else None,
        "edges": binning.edges.tolist() if binning else None,
    }


def call_record(
    variable: dict[str, Any],
    neighborhood: Neighborhood,
    inference: Inference,
    by: Sequence[Any] = (),
) -> dict[str, Any]:
    """What every method records."""
    return {
        "version": __version__,
        **variable,
        "neighborhood": neighborhood.record(),
        "by": [jsonable(name) for name in by],
        **asdict(inference),
    }


def local_record(
    earlier: Mapping[str, Any] | None,
    analyses: Mapping[str, tuple[Request, Sequence[Classes | None]]],
    neighborhood: Neighborhood,
    by: Sequence[Any] = (),
) -> dict[str, Any]:
    """The latest call, with ``results`` saying what made each statistic on the frame.

    ``analyses`` maps each prefix to what was asked, and the classes of its columns.
    """
    results, calls = dict((earlier or {}).get("results", {})), []
    for prefix, (request, classes) in analyses.items():
        first, *others = map(describe_variable, request.scales, classes)
        call = call_record(first, neighborhood, request.inference, by)
        call |= {"standardize": request.standardize, **({"others": others} if others else {})}
        calls.append(call)
        for statistic in request.statistics:
            results[prefix + statistic.stem] = {**call, "method": statistic.method}
    return {**(earlier or {}), **calls[0], "results": results}
