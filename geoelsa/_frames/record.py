"""What a call chose, as plain JSON values for ``attrs["geoelsa"]``."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from .._core.version import __version__
from .._inference.options import Inference
from .._local.request import VALUE_COLUMNS, Request
from .._neighbors.options import Neighborhood
from .._variables.classes import Classes
from .._variables.scales import Scale


def jsonable(value: Any) -> Any:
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
    return {
        "version": __version__,
        **variable,
        "neighborhood": neighborhood.record(),
        "by": [jsonable(name) for name in by],
        **asdict(inference),
    }


def local_record(
    earlier: Mapping[str, Any] | None,
    variables: Mapping[str, tuple[dict[str, Any], Request]],
    neighborhood: Neighborhood,
    by: Sequence[Any] = (),
) -> dict[str, Any]:
    """The latest call, with ``results`` saying what made each statistic on the frame.

    ``variables`` maps each prefix to the description of its column and what was asked of it.
    """
    results, calls = dict((earlier or {}).get("results", {})), []
    for prefix, (variable, request) in variables.items():
        call = call_record(variable, neighborhood, request.inference, by)
        calls.append({**call, "standardize": request.standardize})
        for statistic in request.statistics:
            entry = {**calls[-1], "method": _method(statistic, request)}
            results[prefix + VALUE_COLUMNS[statistic][0]] = entry
    return {**(earlier or {}), **calls[0], "results": results}


def _method(statistic: str, request: Request) -> str:
    if statistic == "joins":
        return "exact"
    return request.inference.method or ("bootstrap" if statistic == "elsa" else "permutation")
