"""The numbers behind a Moran scatterplot, which agree with the map of the result that it is on."""

import warnings
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Floats, ratio
from .._core.errors import GeoElsaError, GeoElsaWarning, warn
from .._core.workers import Workers
from .._frames.layer import Layer, Names, choose_column
from .._frames.record import jsonable, recorded_labels
from .._inference.options import Inference
from .._local.bimoran import BiMoranScatter
from .._local.moran import Moran, MoranScatter
from .._neighbors.options import DEFAULT_K, Neighborhood
from .._variables.per_column import ColumnOptions
from .call import LocalCall
from .frame import compute_on_frame

SCATTER_PREFIX = "scatter_"
_TEST_OPTIONS = ("method", "seed", "alpha", "correction")


def moran_scatter(
    layer: Layer,
    column: Hashable | None,
    *,
    against: Hashable | None,
    neighborhood: Neighborhood,
    scale: ColumnOptions,
    inference: Inference,
    by: Names = None,
) -> pd.DataFrame:
    """The columns of `MoranScatter`. Options left at their defaults follow the frame's record."""
    frame, time, window = layer.frame, None, None
    if record := _recorded_call(frame, column):
        known = recorded_labels(frame)
        if column is None and against is None and "against" in record:
            against = known.get(record["against"], record["against"])
        column, by = known[record["column"]], [known[n] for n in record["by"] if n in known]
        if record.get("time") in known and "window" in record:
            time, window = known[record["time"]], record["window"]
        scale = _recorded_scales(frame, record, known, [column, against], scale)
        if not neighborhood.given and not neighborhood.tolerance:
            neighborhood = _recorded_neighborhood(record["neighborhood"], neighborhood)
            inference = _recorded_test(record, inference)
    call = LocalCall(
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
        workers=layer.workers,
    )
    return compute_on_frame(layer, call)


def scatter_of_result(
    frame: pd.DataFrame, column: Hashable, stem: str, by: Names
) -> tuple[Floats, Floats, dict[str, Any]] | None:
    """For a page: each row's score, its neighbours' mean, and their record. None if there are none.

    ``stem`` is that of the result that the page shows, whose call it follows.
    """
    results, frame = frame.attrs.get("geoelsa", {}).get("results", {}), frame.copy(deep=False)
    shown = results.get(stem, {})
    is_local = "standardize" in shown and shown["column"] == jsonable(column)
    if is_local:
        frame.attrs = {"geoelsa": {"results": {stem: shown}}}
    call = shown if is_local else _recorded_call(frame, column) or shown
    rule, neighborhood = call.get("neighborhood", {}), Neighborhood()
    # Weights of the user's own are not kept, but local Moran is the score times the lag.
    moran = _stored_moran(frame, results, call) if "weights" in rule else None
    if "weights" in rule and moran is None:
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GeoElsaWarning)  # the analysis has said it all
            if rule:
                neighborhood = (
                    Neighborhood(k=1) if moran else _recorded_neighborhood(rule, neighborhood)
                )
            result = moran_scatter(
                Layer.read(frame, Workers(progress=False)),
                column,
                against=shown.get("against"),
                neighborhood=neighborhood,
                scale=ColumnOptions(),
                inference=Inference.parse(permutations=0, seed=0),
                by=by or None,
            )
    except GeoElsaError:  # classes without an order, or too few sites
        return None
    z, lag = (result[SCATTER_PREFIX + name].to_numpy() for name in ("z", "lag"))
    lag = ratio(frame[moran].to_numpy(float), z) if moran else lag
    return (z, lag, result.attrs["geoelsa"]) if np.isfinite(z + lag).any() else None


def _stored_moran(frame: pd.DataFrame, results: dict[str, Any], call: dict[str, Any]) -> str | None:
    """The column of a row-standardized local Moran with the call's columns and neighbours."""
    for name, own in results.items():
        is_same = all(
            own.get(key) == call.get(key) for key in ("column", "against", "neighborhood")
        )
        if name.endswith(Moran.stem) and name in frame and is_same and own["standardize"]:
            return name
    return None


def _recorded_scales(
    frame: pd.DataFrame,
    record: dict[str, Any],
    known: dict[Any, Hashable],
    columns: list[Hashable],
    given: ColumnOptions,
) -> ColumnOptions:
    if given.scale is not None or given.categories is not None or given.population is not None:
        return given
    scales, categories, populations = {}, {}, {}
    for each in [record, *record.get("others", [])]:
        if (name := known.get(each["column"])) is None or name not in columns:
            continue
        if "population" in each:
            populations[name] = known.get(each["population"], each["population"])
        elif each["scale"] == "continuous":
            scales[name] = "continuous"
        elif each["scale"] == "ordinal" and not each["edges"]:
            scales[name], dtype = "ordinal", frame[name].dtype
            if not pd.api.types.is_numeric_dtype(dtype) and dtype != "category":
                categories[name] = each["classes"]
    order = categories.get(columns[0]) if columns[1] is None else categories
    return ColumnOptions(scale=scales, categories=order, population=populations)


def _recorded_call(frame: pd.DataFrame, column: Hashable | None) -> dict[str, Any] | None:
    """Moran's own if there is one, and else that of any other local statistic of the column."""
    results = frame.attrs.get("geoelsa", {}).get("results", {})
    names = [
        jsonable(name)
        for name in (frame.columns if column is None else [column])
        if name in list(frame.columns)
    ]
    calls = [
        (not stem.endswith(Moran.stem), call)
        for stem, call in reversed(results.items())
        if call["column"] in names and "standardize" in call
    ]
    if not calls:
        return None
    is_other, call = min(calls, key=lambda each: each[0])
    call = {**call, "method": None} if is_other or "time" in call else call
    return {**call, "alternative": "two-sided"} if is_other else call


def _recorded_neighborhood(record: dict[str, Any], given: Neighborhood) -> Neighborhood:
    if "weights" in record:
        warn(
            "The result was made with weights of your own, which it does not keep. Pass them as "
            "weights= for a scatterplot that agrees with its map."
        )
        return given
    recorded = Neighborhood.parse(
        distance=record.get("distance"),
        min_distance=record.get("min_distance"),
        k=record.get("k"),
        contiguity=record.get("contiguity"),
        tolerance=record.get("tolerance"),
        islands=given.islands or record.get("islands"),
        max_pairs=given.max_pairs,
    )
    return replace(recorded, is_default=recorded.k == DEFAULT_K)  # which too few sites may have


def _recorded_test(record: dict[str, Any], given: Inference) -> Inference:
    usual = Inference.parse(permutations="auto", seed=0)
    changes = {
        name: record[name] for name in _TEST_OPTIONS if getattr(given, name) == getattr(usual, name)
    }
    if given.is_auto and record.get("stopping") != "auto" and record["permutations"]:
        changes |= {"permutations": record["permutations"], "is_auto": False}
    return replace(given, alternative=record["alternative"], **changes)
