"""Write the HTML page of a result."""

from collections.abc import Hashable
from contextlib import suppress
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from .._core.errors import GeoElsaError
from .._frames.layer import Layer, is_list_of
from .._frames.origins import Origin
from .._frames.record import recorded_labels
from .._local.call import LocalCall
from .._local.scatter import scatter_of_result
from .._plotting.looks import Look
from .._plotting.page import Choice, map_page
from .._plotting.projection import static_crs
from .._plotting.scene import Scene, Theme
from .._plotting.tooltips import require_interactive_size
from .._time.windows import compute_with_window


def write_page(frame: gpd.GeoDataFrame, draft: Path, column: Any, **options: Any) -> None:
    """Write the map of some columns, beside charts of the values that they were computed from."""
    require_interactive_size(frame)
    crs = static_crs(frame, options["crs"], options["extent"] is None)
    scene = Scene.of(frame, column, Look(**options | {"crs": crs}))
    charted = {(_analysed(frame, t.origin), t.origin.prefix): t.origin for t in scene.themes[::-1]}

    def compute(call: LocalCall) -> pd.DataFrame:
        return compute_with_window(Layer.read(frame), call)

    def choice(theme: Theme, beside: Origin) -> Choice:
        scatter = list(charted).index((_analysed(frame, beside), beside.prefix))
        return Choice(theme, _counted(frame, theme.origin), scatter)

    choices = [choice(theme, theme.origin) for theme in scene.themes]
    if not is_list_of([theme.origin.column for theme in scene.themes], column):
        choices += [choice(theme, scene.theme.origin) for theme in _companions(scene)]
    groups = scene.grouping.names
    scatters = [scatter_of_result(frame, n, o, groups, compute) for (n, _), o in charted.items()]
    draft.write_text(map_page(scene, choices, list(scatters)), encoding="utf-8")


def _analysed(frame: pd.DataFrame, origin: Origin) -> Hashable:
    if not (origin.kind and origin.call):
        return origin.column
    name = origin.kind.charted(origin.call, origin.style, origin.prefix)
    return recorded_labels(frame).get(name, origin.column)


def _counted(frame: pd.DataFrame, origin: Origin) -> Hashable:
    """The column of the histogram: the analysed values, or the rates or residuals made of them."""
    if origin.style.kind == "rate" or not origin.call:
        return origin.column
    subject = origin.call.subject
    derived = "residual" if subject.covariates else "rate" * (subject.population is not None)
    return origin.prefix + derived if origin.prefix + derived in frame else _analysed(frame, origin)


def _companions(scene: Scene) -> list[Theme]:
    """The analysed column and its other results, where a map can show them."""
    frame, shown, themes = scene.frame, scene.theme.origin, []
    analysed, results = _analysed(frame, shown), scene.origins.results.items()
    related = [
        n
        for n, o in results
        if (shown.kind and o.prefix == shown.prefix) or _analysed(frame, o) == analysed
    ]
    for name in (name for name in dict.fromkeys([analysed, *related]) if name != shown.column):
        with suppress(GeoElsaError):  # too many classes
            themes.append(Theme.of(frame, scene.origins, name, Look()))
    return themes
