"""Which of ELSA's findings on a frame survive other choices of classes and neighbours."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.checks import whole_number
from .._core.errors import GeoElsaError, without_repeats
from .._frames.groups import Groups
from .._frames.layer import Layer, Names, choose_column
from .._frames.record import Analysed, call_record, describe_variable
from .._frames.results import SENSITIVITY_COLUMNS, stale_columns
from .._frames.sites import Sites
from .._inference.options import Inference
from .._inference.stopping import Effort
from .._local.request import Request
from .._neighbors.options import Neighborhood
from .._variables.options import ScaleOptions
from .._variables.variable import Variable
from .maps import Analysis, run_analyses

_MORE_AND_FEWER_BINS = 3


def is_several(option: object) -> bool:
    """Whether an option lists values to try."""
    return isinstance(option, list | tuple | range | np.ndarray | pd.Index)


def choices(name: str, option: Any) -> list[Any]:
    """The values to try for an option that may be one value or several."""
    if is_several(option) and not len(option):
        raise GeoElsaError(f"{name} is empty. List the values to try, or leave it out.")
    return list(option) if is_several(option) else [option]


def sensitivity(
    layer: Layer,
    column: Hashable | None,
    *,
    scales: list[ScaleOptions],
    neighborhoods: list[Neighborhood],
    vary_bins: bool,
    inference: Inference,
    by: Names,
    share_classes: bool,
    prefix: str,
) -> pd.DataFrame:
    """A copy of the frame, with ELSA's range and the share of the settings that find each site."""
    whole_number("permutations", inference.permutations, 1)
    frame, groups = layer.frame, Groups(layer, by)
    in_use = [*groups.names, *scales[0].parent_columns]
    name = choose_column(frame, column, in_use)
    stale_columns(frame, prefix, SENSITIVITY_COLUMNS, [name, *in_use])
    low, high = np.full((2, len(frame)), np.nan)
    times_found, settings = np.zeros(len(frame)), []
    efforts: list[Mapping[str, Effort]] = []
    with without_repeats():
        analyses = _analyses(layer, name, scales, groups, inference, share_classes)
        if vary_bins:
            analyses = _analyses(
                layer,
                name,
                _other_bins(analyses[0].sites.variable),
                groups,
                inference,
                share_classes,
            )
        groups.warn_if_places_repeat(analyses[0].sites.rows)
        for neighborhood in neighborhoods:
            resolved = layer.resolve(neighborhood, analyses[0].sites.rows)
            found = run_analyses(layer, groups, analyses, resolved)
            for each in analyses:
                columns, analysed = found[each.prefix]
                is_found = columns["ELSA_q"] <= inference.alpha
                low, high = np.fmin(low, columns["ELSA"]), np.fmax(high, columns["ELSA"])
                times_found += is_found
                efforts += analysed.efforts
                settings.append(_describe(analysed, resolved.options, int(is_found.sum())))
    Effort.warn(efforts, inference)

    result, share = frame.copy(), np.where(np.isnan(low), np.nan, times_found / len(settings))
    for each_column, values in zip(SENSITIVITY_COLUMNS, (low, high, share), strict=True):
        result[prefix + each_column.name] = values
    draws = max(setting["permutations"] for setting in settings)
    described = describe_variable(analyses[0].request.scales[0], None)
    varied = ("bins", "binning", "neighborhood")
    call = call_record(described, resolved.options, inference, draws, groups.names) | {
        "neighborhood": settings[0]["neighborhood"],
        "method": inference.method or "bootstrap",
        "settings": settings,
        "varied": [key for key in varied if any(s[key] != settings[0][key] for s in settings)],
        "always": int((share == 1).sum()),
    }
    earlier = frame.attrs.get("geoelsa", {})
    results = {**earlier.get("results", {}), f"{prefix}ELSA_share": call}
    result.attrs = {**frame.attrs, "geoelsa": {**earlier, **call, "results": results}}
    return result


def _analyses(
    layer: Layer,
    name: Hashable,
    scales: list[ScaleOptions],
    groups: Groups,
    inference: Inference,
    share_classes: bool,
) -> list[Analysis]:
    analyses = []
    for number, options in enumerate(scales):
        sites = Sites.of(layer, name, options, groups.codes)
        request = Request.parse(
            [sites.variable.scale], with_elsa=True, lisa=None, inference=inference, standardize=True
        )
        analyses.append(Analysis(str(number), sites, request, share_classes or not groups.names))
    return analyses


def _other_bins(variable: Variable) -> list[ScaleOptions]:
    scale, count = variable.scale, len(variable.classes)
    if not scale.is_binned or isinstance(scale.options.bins, tuple):
        raise GeoElsaError(
            f"The classes of {scale.column!r} are fixed, so there is no number of bins to vary. "
            "List some neighbourhoods to try, as in k=[4, 8, 12]."
        )
    counts = range(max(2, count - _MORE_AND_FEWER_BINS), count + _MORE_AND_FEWER_BINS + 1)
    return [replace(scale.options, bins=bins) for bins in counts]


def _describe(analysed: Analysed, neighborhood: Neighborhood, found: int) -> dict[str, Any]:
    (scale,), (classes,) = analysed.request.scales, analysed.classes
    bins = scale.options.bins or (len(classes) if classes and scale.is_binned else None)
    return {
        "bins": list(bins) if isinstance(bins, tuple) else bins,
        "binning": scale.options.binning if scale.is_binned else None,
        "neighborhood": neighborhood.record(),
        "permutations": analysed.draws("ELSA"),
        "significant": found,
    }
