"""Gather what the HTML page of a result shows."""

from typing import Any

import geopandas as gpd

from .._backends.scatter import scatter_of_result
from .._frames.record import jsonable
from .._plotting.captions import Origin, main_column
from .._plotting.groups import recorded_groups
from .._plotting.looks import Look
from .._plotting.page import Scatter, map_page
from .._plotting.tooltips import require_interactive_size


def html_page(frame: gpd.GeoDataFrame, column: Any, basemap: Any) -> str:
    """The map of a column, beside charts of the values that it was computed from."""
    require_interactive_size(frame)
    origin = Origin.of(frame, main_column(frame, column))
    grouping, known = recorded_groups(frame, origin), {jsonable(n): n for n in frame.columns}
    record, prefix = origin.record, origin.prefix
    # A history keeps no readings, so its level stands for them.
    analysed = f"{prefix}level" if origin.field == "pattern" else record.get("column")
    analysed = known.get(analysed, origin.column)
    counted = known.get(f"{prefix}rate", analysed) if "population" in record else analysed
    found = scatter_of_result(frame, analysed, prefix + origin.statistic, grouping.names)
    scatter = found and Scatter(*found)
    return map_page(
        frame, origin, grouping, scatter, Origin.of(frame, counted), Look(basemap=basemap)
    )
