"""The JSON record of how a result was made, which goes in ``attrs["geoelsa"]``."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from .._core.version import __version__
from .._inference.options import Inference
from .._inference.stopping import Effort
from .._local.request import Request
from .._neighbors.options import Neighborhood
from .._variables.classes import Classes
from .._variables.scales import Scale
from .results import rate_prefixes

# Keys of a record that are about the last call alone. The others, such as stations, stay.
_OF_ONE_CALL = (
    *("share_classes", "group_classes", "settings", "varied", "always"),
    *("others", "population", "against", "joint", "time", "window"),
)


def jsonable(value: Any) -> Any:
    """The value itself if JSON can hold it, and else its text."""
    is_plain = value is None or isinstance(value, str | int)
    return value if is_plain or (isinstance(value, float) and math.isfinite(value)) else str(value)


def recorded_labels(frame: pd.DataFrame) -> dict[Any, Any]:
    """A frame's columns and index levels, under the names that a record gives them."""
    return {jsonable(name): name for name in [*frame.columns, *frame.index.names]}


def describe_variable(scale: Scale, classes: Classes | None) -> dict[str, Any]:
    """``classes`` is None where they are not known until a lazy result is computed."""
    binning = classes.binning if classes else None
    given = [n for n in ("hierarchy", "dissimilarity") if getattr(scale.options, n) is not None]
    options, population = scale.options, scale.options.population
    way = "given" if isinstance(options.bins, tuple) else options.binning
    return {
        "column": jsonable(scale.column),
        **({} if population is None else {"population": jsonable(population)}),
        "scale": scale.name,
        "unlikeness": given[0] if given else "equality" if scale.name == "nominal" else "rank",
        "classes": [jsonable(label) for label in classes.labels] if classes else None,
        "edges": binning.edges.tolist() if binning else None,
        "inner_edges": binning.inner_edges.tolist() if binning else None,
        "binning": way if scale.is_binned else None,
        "automatic_bins": scale.is_binned and options.bins is None,
        "clip": options.clip and list(options.clip),
    }


def call_record(
    variable: dict[str, Any],
    neighborhood: Neighborhood,
    inference: Inference,
    draws: int,
    by: Sequence[Any] = (),
) -> dict[str, Any]:
    """What every method records."""
    return {
        "version": __version__,
        **variable,
        "neighborhood": neighborhood.record(),
        "by": [jsonable(name) for name in by],
        **inference.record(draws),
    }


class Analysed(NamedTuple):
    """What was asked of some columns, their classes, and how far each test drew on each map."""

    request: Request
    classes: Sequence[Classes | None]
    efforts: Sequence[Mapping[str, Effort]]
    group_classes: Mapping[str, Classes] | None = None  # where each group has its own

    def draws(self, stem: str) -> int:
        made = (each[stem].draws for each in self.efforts if stem in each)
        return max(made, default=self.request.inference.permutations)


def local_record(
    earlier: Mapping[str, Any] | None,
    analyses: Mapping[str, Analysed],
    neighborhood: Neighborhood,
    by: Sequence[Any] = (),
    in_time: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """The latest call, with ``results`` saying what made each statistic on the frame.

    ``analyses`` are listed under the prefixes of their columns.
    """
    results, calls = dict((earlier or {}).get("results", {})), []
    for prefix, analysed in analyses.items():
        request = analysed.request
        first, *others = map(describe_variable, request.scales, analysed.classes)
        draws = {each.stem: analysed.draws(each.stem) for each in request.statistics}
        call = call_record(first, neighborhood, request.inference, max(draws.values()), by)
        call |= {"standardize": request.standardize, **({"others": others} if others else {})}
        call |= in_time or {}
        if request.form != "plain":
            call[request.form] = others[0]["column"] if request.form == "against" else True
        for own_prefix, scale in rate_prefixes(prefix, request).items():
            described = describe_variable(scale, None)
            results[own_prefix + "rate"] = call_record(
                described, neighborhood, request.inference, 0, by
            ) | dict(in_time or {})
        calls.append(call | _describe_groups(analysed.group_classes) if by else call)
        for each in request.statistics:
            own = {"method": "series" if in_time else each.method, "permutations": draws[each.stem]}
            results[prefix + each.stem] = (call if each.needs_numbers else calls[-1]) | own
    kept = {key: value for key, value in (earlier or {}).items() if key not in _OF_ONE_CALL}
    return {**kept, **calls[0], "results": results}


def _describe_groups(classes: Mapping[str, Classes] | None) -> dict[str, Any]:
    if classes is None:
        return {"share_classes": True}
    listing = {
        group: own.binning.inner_edges.tolist() if own.binning else list(map(jsonable, own.labels))
        for group, own in classes.items()
    }
    return {"share_classes": False, "group_classes": listing}
