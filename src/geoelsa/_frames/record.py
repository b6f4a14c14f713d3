"""What a call chose, as plain JSON values for ``attrs["geoelsa"]``."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from .._core.version import __version__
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
    return {
        "column": jsonable(scale.column),
        "scale": scale.name,
        "classes": [jsonable(label) for label in classes.labels] if classes else None,
        "edges": binning.edges.tolist() if binning else None,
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
    first, request = next(iter(variables.values()))
    shared = {
        "neighborhood": neighborhood.record(),
        "by": [jsonable(name) for name in by],
        "standardize": request.standardize,
        **asdict(request.inference),
    }
    results = dict((earlier or {}).get("results", {}))
    for prefix, (variable, asked) in variables.items():
        for statistic in asked.statistics:
            entry = {**variable, **shared, "method": _method(statistic, asked)}
            results[prefix + VALUE_COLUMNS[statistic][0]] = entry
    return {**(earlier or {}), "version": __version__, **first, **shared, "results": results}


def _method(statistic: str, request: Request) -> str:
    if statistic == "joins":
        return "exact"
    return request.inference.method or ("bootstrap" if statistic == "elsa" else "permutation")
