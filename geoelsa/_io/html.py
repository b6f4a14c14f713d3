"""Write the HTML page of a result."""

from pathlib import Path
from typing import Any

import geopandas as gpd

from .._frames.layer import Layer
from .._frames.record import jsonable
from .._local.scatter import scatter_of_result
from .._plotting.looks import Look
from .._plotting.page import map_page
from .._plotting.scene import Scene
from .._plotting.tooltips import require_interactive_size
from .._time.windows import compute_with_window


def write_page(frame: gpd.GeoDataFrame, draft: Path, column: Any, **look: Any) -> None:
    """Write the map of a column, beside charts of the values that it was computed from."""
    require_interactive_size(frame)
    scene = Scene(frame, [column], Look(**look))
    origin, known = scene.theme.origin, {jsonable(name): name for name in frame.columns}
    analysed = counted = origin.column
    if origin.kind and origin.call:
        name = origin.kind.charted(origin.call, origin.style, origin.prefix)
        analysed = counted = known.get(name, origin.column)
        if origin.call.subject.population is not None:
            counted = known.get(f"{origin.prefix}rate", analysed)
        if origin.call.subject.covariates:
            counted = known.get(f"{origin.prefix}residual", counted)
    scatter = scatter_of_result(
        frame,
        analysed,
        origin,
        scene.grouping.names,
        lambda call: compute_with_window(Layer.read(frame), call),
    )
    draft.write_text(map_page(scene, scatter, scene.origins.of(counted)), encoding="utf-8")
