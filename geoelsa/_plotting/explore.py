"""Draw a scene over background tiles, with folium."""

from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from .._core.errors import GeoElsaError, require
from .._frames.layer import require_geoframe
from .framing import LINE_STYLES
from .looks import Look
from .scene import Scene
from .tooltips import (
    heading_of,
    key_panel,
    literal,
    place_names,
    require_interactive_size,
    texts_of,
    tooltip_columns,
    web_colours,
)

# A script of our own, since folium's tooltips differ by version in what they escape.
_TOOLTIPS = """{% macro script(this, kwargs) %}
{{ this._parent.get_name() }}.bindTooltip(layer => layer.feature.properties.tip, {sticky: true});
{% endmacro %}"""


def explore(frame: gpd.GeoDataFrame, column: Any, tiles: str | None, look: Look) -> Any:
    """A folium map of one column, with a layer for each group."""
    folium = require("folium", "plot")
    require_interactive_size(require_geoframe(frame))
    if frame.crs is None:
        raise GeoElsaError(
            "The frame has no CRS, so it cannot be laid over a world map. Use .set_crs(...), or "
            'geoelsa.write(frame, "map.html"), which needs none.',
            "crs",
        )
    scene = Scene(frame, [column], replace(look, crs=None if frame.crs == 4326 else 4326))
    scene.warn_if_no_scheme_applies()
    groups, features = scene.grouping.masks(), _features(scene)

    view = folium.Map(tiles=None, control_scale=True, prefer_canvas=len(frame) > 5000)
    if tiles:
        folium.TileLayer(tiles, control=False).add_to(view)
    if not (tiles and look.leaves_basemap_open):
        basemap = scene.basemap()
        for kind in basemap.lines:
            runs = [run[:, ::-1].round(5).tolist() for run in basemap.stretches(kind)]
            folium.PolyLine(runs, color=LINE_STYLES[kind][0], weight=1).add_to(view)
    for place, (group, shown) in enumerate(groups.items()):
        layer = folium.FeatureGroup(
            literal(scene.grouping.titles[place]), overlay=False, show=place == 0
        ).add_to(view)
        if drawn := [features[row] for row in np.flatnonzero(shown) if features[row]]:
            _add_shapes(folium, layer, drawn)
        if runs := [line[:, ::-1].round(5).tolist() for line in scene.borders]:
            line = {"color": LINE_STYLES["groups"][0], "weight": 1.5, "interactive": False}
            folium.PolyLine(runs, **line).add_to(layer)
        for x, y in scene.rings(shown):
            ring = {"radius": 10, "color": "#1a1a1a", "weight": 1.5, "interactive": False}
            folium.CircleMarker([y, x], **ring).add_to(layer)
        for x, y in scene.stations(group):
            dot = {"radius": 2, "color": "#222222", "fill": True, "interactive": False}
            folium.CircleMarker([y, x], **dot).add_to(layer)
    if len(groups) > 1:
        folium.LayerControl().add_to(view)
    west, south, east, north = scene.extent.tolist()
    view.fit_bounds([[south, west], [north, east]])
    view.get_root().html.add_child(folium.Element(key_panel(*scene.theme)))
    return view


def _features(scene: Scene) -> list[Any]:
    shapes = scene.outlines.place(scene.shapes.geometry.to_numpy()[:])
    names, colours = place_names(scene), web_colours(scene.theme.palette)
    columns = tooltip_columns(scene, scene.theme.origin)
    headings = [heading_of(scene.origins.of(name)) for name in columns]
    table = zip(*(texts_of(scene, name) for name in columns), strict=True)
    drawn = np.isfinite(shapely.bounds(shapes)).all(axis=1)

    def feature(row: int, values: Any) -> dict[str, Any]:
        pairs = [(names[row], ""), *zip(headings, values, strict=True)]
        tip = "<br>".join(f"<b>{literal(name)}</b> {literal(value)}" for name, value in pairs)
        properties = {"tip": tip, "colour": colours[row], "line": "Line" in shapes[row].geom_type}
        geometry = shapes[row].__geo_interface__
        return {"type": "Feature", "id": row, "geometry": geometry, "properties": properties}

    return [feature(row, values) if drawn[row] else None for row, values in enumerate(table)]


def _add_shapes(folium: Any, layer: Any, features: list[Any]) -> None:
    from branca.element import MacroElement, Template

    def style(feature: dict[str, Any]) -> dict[str, Any]:
        colour = feature["properties"]["colour"]
        if feature["properties"]["line"]:
            return {"color": colour, "weight": 3}
        return {"fillColor": colour, "fillOpacity": 0.8, "color": "#555555", "weight": 0.5}

    collection = {"type": "FeatureCollection", "features": features}
    shapes = folium.GeoJson(collection, style, marker=folium.CircleMarker(radius=7, fill=True))
    tooltips = MacroElement()
    tooltips._template = Template(_TOOLTIPS)
    shapes.add_child(tooltips).add_to(layer)
