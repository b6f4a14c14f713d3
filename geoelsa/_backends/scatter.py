"""The numbers behind a Moran scatterplot, which agree with the map of the result that it is on."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import pandas as pd

from .._core.errors import warn
from .._frames.layer import Layer, choose_column
from .._frames.results import jsonable
from .._inference.options import Inference
from .._local.moran import Moran, MoranScatter
from .._neighbors.options import DEFAULT_K, Neighborhood
from .._variables.options import ScaleOptions
from .call import LocalCall
from .frame import compute_on_frame

SCATTER_PREFIX = "scatter_"
_TEST_OPTIONS = ("method", "seed", "alpha", "correction")


def moran_scatter(
    layer: Layer,
    column: Hashable | None,
    *,
    neighborhood: Neighborhood,
    scale: ScaleOptions,
    inference: Inference,
) -> pd.DataFrame:
    """The columns of `MoranScatter`. Options left at their defaults follow the frame's record."""
    frame, by = layer.frame, None
    record = _recorded_call(frame, column)
    if record and not neighborhood.given and not neighborhood.tolerance:
        known = {jsonable(name): name for name in [*frame.columns, *frame.index.names]}
        column, by = known[record["column"]], [known[n] for n in record["by"] if n in known]
        neighborhood = _recorded_neighborhood(record["neighborhood"], neighborhood)
        inference = _recorded_test(record, inference)
        if scale == ScaleOptions() and record["scale"] == "ordinal" and not record["edges"]:
            is_text = (
                not pd.api.types.is_numeric_dtype(frame[column])
                and frame[column].dtype != "category"
            )
            scale = ScaleOptions.parse(
                scale="ordinal", categories=record["classes"] if is_text else None
            )
        elif scale == ScaleOptions() and record["scale"] == "continuous":
            scale = ScaleOptions("continuous")
    call = LocalCall(
        column=choose_column(frame, column),
        with_elsa=False,
        lisa=[MoranScatter],
        standardize=True,
        neighborhood=neighborhood,
        scale=scale,
        inference=inference,
        by=by,
        share_classes=True,
        prefix=SCATTER_PREFIX,
        workers=layer.workers,
    )
    return compute_on_frame(layer, call)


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
    return {**call, "method": None, "alternative": "two-sided"} if is_other else call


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
