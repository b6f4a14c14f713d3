"""The numbers behind a Moran scatterplot, which agree with the map of the result that it is on."""

import warnings
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core.arguments import is_given
from .._core.arrays import Floats, ratio
from .._core.errors import GeoElsaError, GeoElsaWarning
from .._frames.kinds import Result
from .._frames.layer import Names, choose_column
from .._frames.origins import Origin, Origins, recorded_results
from .._frames.record import Call, Name, NeighborRule, Record, jsonable, recorded_labels
from .._frames.sample import require_same_crs, require_whole_maps
from .._frames.summary import record_of
from .._frames.words import describe_subject
from .._inference.options import Inference, NullModel
from .._neighbors.options import Neighborhood
from .._variables.per_column import ColumnOptions
from .call import LocalCall
from .links import as_neighborhood
from .moran import BiMoranScatter, Moran, MoranScatter
from .results import StatisticKind

SCATTER_PREFIX = "scatter_"


class Scatter(NamedTuple):
    """A Moran scatterplot, with an entry for each row of the frame."""

    z: Floats
    lag: Floats
    call: Call


def scatter_call(
    frame: pd.DataFrame,
    column: Hashable | None,
    *,
    against: Hashable | None,
    neighborhood: Neighborhood,
    scale: ColumnOptions,
    inference: Inference,
    by: Names = None,
    follows: Result | None = None,
) -> LocalCall:
    """The call for `MoranScatter`. Options that were left out follow a result on the frame."""
    time, window = None, None
    if result := follows or _result_to_follow(frame, column):
        made, known = result.call, recorded_labels(frame)
        if column is None and not is_given("against") and made.against is not None:
            against = known.get(made.against, made.against)
        column, by = known[made.subject.column], [known[n] for n in made.by if n in known]
        if made.window is not None and set(made.times) <= set(known):
            time, window = [known[name] for name in made.times], made.window
        scale = _recorded_scales(frame, made, known, [column, against], scale)
        if _leaves_the_rule_to(made.neighborhood, neighborhood):
            neighborhood = _recorded_neighborhood(made.neighborhood, neighborhood)
            require_same_crs(frame, made, "plot_moran")
            _require_whole(frame, result)
            inference = _recorded_test(result, inference)
    return LocalCall(
        column=choose_column(frame, column, [against, *scale.other_columns]),
        against=against,
        with_elsa=False,
        lisa=[MoranScatter if against is None else BiMoranScatter],
        standardize=True,
        neighborhood=neighborhood,
        scale=scale,
        inference=inference,
        time=time,
        window=window,
        by=by,
        share_classes=True,
        prefix=SCATTER_PREFIX,
    )


def scatter_of_result(
    frame: pd.DataFrame,
    column: Hashable,
    shown: Origin,
    by: Names,
    compute: Callable[[LocalCall], pd.DataFrame],
) -> Scatter | None:
    """For a page that shows one result: the scatterplot of a column, or None if it has none."""
    follows = _result_to_follow(frame, column)
    if shown.call and _is_local(shown.kind) and shown.call.subject.column == jsonable(column):
        follows = next(
            r for r in _local_results(frame) if r.name(r.kind.base_name) == shown.base_name
        )
    call = follows.call if follows else shown.call
    rule, neighborhood = call.neighborhood if call else NeighborRule(), Neighborhood()
    # Weights of the user's own are not kept, but local Moran is the score times the lag.
    moran = _stored_moran(frame, call) if call and rule.weights else None
    if rule.weights and moran is None:
        return None
    try:
        if follows:
            require_same_crs(frame, follows.call, "write")
            _require_whole(frame, follows)
        neighborhood = Neighborhood(k=1) if moran else _recorded_neighborhood(rule, neighborhood)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GeoElsaWarning)  # the analysis has said it all
            scatter = scatter_call(
                frame,
                column,
                against=shown.call and shown.call.against,
                neighborhood=neighborhood,
                scale=ColumnOptions(),
                inference=Inference.parse(permutations=0, seed=0),
                by=by or None,
                follows=follows,
            )
            result = compute(scatter)
    except GeoElsaError:  # classes without an order, or only a part of the map
        return None
    z, lag = (result[SCATTER_PREFIX + name].to_numpy() for name in ("z", "lag"))
    lag = ratio(frame[moran].to_numpy(float), z) if moran else lag
    return Scatter(z, lag, record_of(result).latest) if np.isfinite(z + lag).any() else None


def _require_whole(frame: pd.DataFrame, result: Result) -> None:
    """The scores and the neighbours both rest on all of a map's sites."""
    shown = result.name(result.kind.shown[-1])
    if shown in frame:
        sites = np.flatnonzero(Origins(frame).of(shown).took_part(frame))
        require_whole_maps(frame, result.call, sites, "plot_moran")


def _is_local(kind: object) -> bool:
    return isinstance(kind, StatisticKind)


def _is_moran(result: Result) -> bool:
    return isinstance(result.kind, StatisticKind) and issubclass(result.kind.statistic, Moran)


def _local_results(frame: pd.DataFrame) -> list[Result]:
    return [result for result in recorded_results(Record.on(frame)) if _is_local(result.kind)]


def _result_to_follow(frame: pd.DataFrame, column: Hashable | None) -> Result | None:
    """The latest Moran of the column, or else the latest of its other local statistics."""
    columns = list(frame.columns)
    names = [
        jsonable(name) for name in (columns if column is None else [column]) if name in columns
    ]
    results = [r for r in reversed(_local_results(frame)) if r.call.subject.column in names]
    return max(results, key=_is_moran, default=None)


def _stored_moran(frame: pd.DataFrame, call: Call) -> str | None:
    """The column of a row-standardized local Moran with the call's columns and neighbours."""
    for result in filter(_is_moran, _local_results(frame)):
        name, ours = result.name(result.kind.base_name), result.call
        is_same = all(
            getattr(ours, key) == getattr(call, key) for key in ("against", "neighborhood")
        )
        if is_same and describe_subject(ours) == describe_subject(call) and ours.standardize:
            return name if name in frame else None
    return None


def _recorded_scales(
    frame: pd.DataFrame,
    call: Call,
    known: dict[Name, Hashable],
    columns: list[Hashable],
    given: ColumnOptions,
) -> ColumnOptions:
    """The scale of each column as the result took it, unless the user describes it anew."""
    subjects = {known.get(subject.column): subject for subject in call.subjects}
    subjects = {name: subjects[name] for name in columns if name is not None and name in subjects}
    if not is_given("covariates"):
        named = {name: subject.covariates or [] for name, subject in subjects.items()}
        covariates = {
            name: [known.get(term, term) for term in terms] for name, terms in named.items()
        }
        given = replace(given, covariates=covariates)
    if given.scale is not None or given.categories is not None or given.population is not None:
        return given
    scales, categories, populations = {}, {}, {}
    for name, subject in subjects.items():
        if subject.population is not None:
            populations[name] = known.get(subject.population, subject.population)
        elif subject.scale == "continuous" or subject.has_labels:
            scales[name] = subject.scale
            if subject.scale == "ordinal" and subject.classes:
                categories[name] = subject.classes
            elif subject.order and frame[name].dtype.kind not in "iuf":  # groups rank their own
                categories[name] = subject.order
    return ColumnOptions(
        covariates=given.covariates,
        scale=None if is_given("scale") else scales,
        categories=None if is_given("scale") or is_given("categories") else categories or None,
        population=None if is_given("population") else populations,
    )


def _leaves_the_rule_to(rule: NeighborRule, given: Neighborhood) -> bool:
    """Whether the user has neither named a neighbourhood, nor set the result's own to None."""
    in_use = (n for n in ("distance", "k", "contiguity", "weights") if getattr(rule, n) is not None)
    return not (given.given or given.tolerance or any(map(is_given, in_use)))


def _recorded_neighborhood(rule: NeighborRule, given: Neighborhood) -> Neighborhood:
    """The result's neighbourhood, with those of its details that the user has given."""
    details = {
        n: getattr(given, n) for n in ("min_distance", "tolerance", "islands") if is_given(n)
    }
    return replace(as_neighborhood(rule), max_pairs=given.max_pairs, **details)


def _recorded_test(result: Result, given: Inference) -> Inference:
    """The result's test, but for the options that the user has given."""
    test, changes = result.call.test, {}
    if not given.permutations:
        return given
    for name in ("seed", "alpha", "correction"):
        if not is_given(name) and (name != "seed" or test.seed is not None):
            changes[name] = getattr(test, name)
    if not is_given("permutations") and test.stopping != "auto" and test.permutations:
        changes |= {"permutations": test.permutations, "is_auto": False}
    if _is_moran(result):  # the tail and the null model of another statistic are not Moran's
        changes["alternative"] = test.alternative
        if not is_given("method") and test.method in (NullModel.BOOTSTRAP, NullModel.PERMUTATION):
            changes["null_model"] = test.method
    return replace(given, **changes)
