"""Which of ELSA's findings on a frame survive other choices of classes and neighbours."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.checks import whole_number
from .._core.errors import GeoElsaError, without_repeats
from .._frames.attaching import stale_columns, with_result
from .._frames.groups import Groups
from .._frames.kinds import Result
from .._frames.layer import Layer, Names, choose_column
from .._frames.record import Call, NeighborRule, Significance, Subject, jsonable
from .._frames.sample import sample_of
from .._frames.sites import Sites
from .._inference.options import Inference
from .._inference.stopping import Effort
from .._neighbors.options import Neighborhood
from .._variables.options import ScaleOptions
from .._variables.variable import Variable
from .call import warn_if_classes_stay_shared
from .maps import Analysis, run_analyses
from .request import Request
from .results import Provenance
from .sensitivity_results import Sensitivity, Setting, Settings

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
    stale_columns(frame, prefix, Sensitivity.columns, [name, *in_use])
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
        requests, rows = [analysis.request for analysis in analyses], analyses[0].sites.rows
        warn_if_classes_stay_shared(requests, bool(groups.names))
        groups.warn_if_places_repeat(rows)
        for neighborhood in neighborhoods:
            resolved = layer.resolve(neighborhood, rows)
            results = run_analyses(layer, groups, analyses, resolved)
            for columns, provenance in (results[analysis.prefix] for analysis in analyses):
                is_found = columns["ELSA_q"] <= inference.alpha
                low, high = np.fmin(low, columns["ELSA"]), np.fmax(high, columns["ELSA"])
                times_found += is_found
                efforts += provenance.efforts
                settings.append(_setting(provenance, resolved.options, int(is_found.sum())))
    Effort.warn(efforts, inference)

    share = np.where(np.isnan(low), np.nan, times_found / len(settings))
    (elsa,), draws = requests[0].statistics, max(setting.permutations for setting in settings)
    subject = Subject.of(
        requests[0].scales[0], analyses[0].sites.variable.classes, are_shared=False
    )
    varied = [
        key
        for key in ("bins", "binning", "neighborhood")
        if any(getattr(setting, key) != getattr(settings[0], key) for setting in settings)
    ]
    call = Call(
        (replace(subject, automatic_bins=subject.binning is not None and scales[0].bins is None),),
        settings[0].neighborhood,
        tuple(map(jsonable, groups.names)),
        replace(Significance.of(inference, draws, elsa.null_model), alternative=elsa.alternative),
        share_classes=share_classes if groups.names else None,
        sample=sample_of(layer, groups.analysed(rows), requests[0].scales, groups.names),
    ).with_details(Settings(settings, varied, int((share == 1).sum())))
    columns = {"ELSA_low": low, "ELSA_high": high, "ELSA_share": share}
    return with_result(frame, Result(prefix, Sensitivity(), call), columns)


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


def _setting(provenance: Provenance, neighborhood: Neighborhood, significant: int) -> Setting:
    (scale,), (classes,) = provenance.request.scales, provenance.classes
    bins = scale.options.bins or (len(classes) if classes and scale.is_binned else None)
    return Setting(
        bins=list(bins) if isinstance(bins, tuple) else bins,
        binning=scale.options.binning if scale.is_binned else None,
        neighborhood=NeighborRule.of(neighborhood),
        permutations=provenance.draws("ELSA"),
        significant=significant,
    )
