"""Lay out maps: one, a panel for each column, or a panel for each group."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from .._core.arrays import Array, Bools, Ints
from .._core.errors import GeoElsaError, warn
from .._core.workers import Workers
from .._frames.groups import count_repeats, group_rows, separating_column
from .._frames.layer import column_names
from .._frames.results import jsonable
from .._neighbors.geometry import read_geometry
from .._neighbors.space import Space
from .captions import Origin, main_column
from .drawing import draw, legend_entries
from .outlines import Outlines
from .palette import Palette, choose_palette, scale_label
from .style import INK, add_legend, panels, set_figure_title, set_titles

_MOST_PANELS = 64


def plot_map(
    frame: pd.DataFrame,
    outlines: Outlines,
    column: Any,
    ax: Any,
    title: str | None = None,
    markersize: float | None = None,
    **colouring: Any,
) -> Any:
    """Draw the maps of some columns, or of one column's groups."""
    origins = [Origin.of(frame, name) for name in column_names(frame, main_column(frame, column))]
    if not origins:
        raise GeoElsaError("Name at least one column to draw.")
    groups = recorded_groups(frame, origins[0], _MOST_PANELS)
    palettes = [choose_palette(frame, origin, **colouring) for origin in origins]
    if len(groups) > 1:
        if len(origins) > 1:
            raise GeoElsaError("Groups get a panel each: draw one column, or select one group.")
        heading = title or origins[0].title, origins[0].caption
        return _small_multiples(frame, outlines, palettes[0], groups, heading, ax, markersize)

    figure, axes = panels(len(origins), ax, outlines.aspect, share=True)
    ((group, shown),) = groups.items()
    for panel, origin, palette in zip(axes, origins, palettes, strict=True):
        draw(panel, outlines, palette, shown, markersize)
        entries = legend_entries(outlines, palette) + _draw_stations(panel, frame, outlines, group)
        _add_key(panel, palette, entries, scale_label(origin, palette), len(origins) == 1)
    captions = [origin.caption for origin in origins if origin.caption]
    shared = (
        [part for part in captions[0].split(" · ") if all(part in c.split(" · ") for c in captions)]
        if captions
        else []
    )
    caption = " · ".join(filter(None, [group, *shared]))
    if len(origins) == 1:
        set_titles(axes[0], title or origins[0].title, caption)
        return axes[0]
    subjects = {origin.record.get("column") for origin in origins if origin.record}
    rests = [
        " · ".join(p for p in each.caption.split(" · ") if p not in shared) for each in origins
    ]
    for panel, origin, own in zip(axes, origins, rests, strict=True):
        set_titles(panel, origin.name if len(subjects) == 1 else origin.title, own, any(rests))
    if ax is None:
        unnamed = subjects - {origin.column for origin in origins}
        subject = str(unnamed.pop()) if len(subjects) == len(unnamed) == 1 else ""
        set_figure_title(figure, title or subject, caption)
    return axes


def recorded_groups(frame: pd.DataFrame, origin: Origin, most: float) -> dict[str, Bools]:
    """The rows of each group that ``by=`` made, or else of each layer that would hide another."""
    record = origin.record or frame.attrs.get("geoelsa", {})
    known = {jsonable(name): name for name in [*frame.columns, *frame.index.names]}
    names = [known[name] for name in record.get("by", []) if name in known]
    codes: Ints = np.zeros(len(frame), np.int64)
    labels = [""]
    if names:
        codes, _, labels = group_rows(frame, names)
    if isinstance(frame, gpd.GeoDataFrame):
        codes, labels = _apart(frame, names, codes, labels)
    if len(labels) > most:
        raise GeoElsaError(
            f"There are {len(labels):,} groups, such as {labels[0]!r}, and a figure holds at most "
            f"{most}. Select the rows of some groups first."
        )
    return {label: codes == code for code, label in enumerate(labels)}


def _apart(
    frame: gpd.GeoDataFrame, names: list[Any], codes: Ints, labels: list[str]
) -> tuple[Ints, list[str]]:
    """A merge, a join or a CSV file drops the record, which named the groups."""
    shapes = frame.geometry.to_numpy()[:]
    rows = np.flatnonzero(~shapely.is_missing(shapes) & ~shapely.is_empty(shapes) & (codes >= 0))
    sites, places = read_geometry(shapes[rows], Space(None), Workers.serial())[0].places()
    if 2 * count_repeats(places, codes[rows[sites]]) <= len(sites):
        return codes, labels
    name = separating_column(frame, rows[sites], places, codes[rows[sites]])
    if name is not None:
        warn(f"Most places have several rows, so each {name!r} is drawn apart.")
        codes, _, labels = group_rows(frame, [*names, name])
        return codes, labels
    warn(
        "Most places have several rows, and no column tells them apart. They are drawn apart in "
        "the order of the rows, which may mix groups: keep the column that by= named."
    )
    places = pd.Series(shapely.to_wkb(shapes))
    depth = places.groupby([places, codes]).cumcount().fillna(0).to_numpy(np.int64)
    layers = range(depth.max() + 1)
    labels = [
        f"{label} Row {layer + 1} of each place".strip() for label in labels for layer in layers
    ]
    return np.where(codes < 0, -1, codes * len(layers) + depth), labels


def _small_multiples(
    frame: gpd.GeoDataFrame,
    outlines: Outlines,
    palette: Palette,
    groups: dict[str, Bools],
    heading: tuple[str, str],
    ax: Any = None,
    markersize: float | None = None,
) -> Array:
    """A panel for each group, on one extent and one colour scale."""
    figure, axes = panels(len(groups), ax, outlines.aspect, share=True)
    stations: list[tuple[Any, str]] = []
    for panel, (group, shown) in zip(axes, groups.items(), strict=True):
        draw(panel, outlines, palette, shown, markersize)
        stations = _draw_stations(panel, frame, outlines, group) or stations
        panel.set_title(group, fontsize=9, color=INK, pad=3, parse_math=False)
        panel.set(xticks=[], yticks=[])
    if palette.scale is not None:
        bar = figure.colorbar(palette.scale, ax=list(axes), shrink=0.7, extend=palette.extend)
        bar.outline.set_visible(False)
    if entries := legend_entries(outlines, palette) + stations:
        place = "outside lower center" if ax is None else "lower center"
        add_legend(figure, entries, loc=place, ncols=min(len(entries), 6))
    if ax is None:
        set_figure_title(figure, *heading)
    return axes


def _draw_stations(
    ax: Axes, frame: gpd.GeoDataFrame, outlines: Outlines, group: str
) -> list[tuple[Any, str]]:
    stations = recorded_stations(frame, group)
    if not len(stations):
        return []
    xy = shapely.get_coordinates(outlines.place(stations))
    size = float(np.clip(2000 / len(xy), 0.3, 12))
    dots = ax.scatter(*xy.T, size, INK, edgecolors="white", linewidths=size / 30, zorder=3)
    return [(dots, "Station")]


def recorded_stations(frame: gpd.GeoDataFrame, group: str) -> Array:
    """The stations behind an interpolated frame, in the CRS that it has now."""
    record = frame.attrs.get("geoelsa", {}).get("stations")
    if not record or group not in record["places"]:
        return np.empty(0, object)
    stations = gpd.GeoSeries.from_wkt([record["places"][group]], crs=record["crs"])
    if stations.crs and frame.crs:
        stations = stations.to_crs(frame.crs)
    return shapely.get_parts(stations.iloc[0])


def _add_key(
    ax: Axes, palette: Palette, entries: list[tuple[Any, str]], label: str, is_alone: bool
) -> None:
    if palette.scale is not None:
        slot = ax.inset_axes((1.03, 0.1, 0.035, 0.8))
        bar = ax.figure.colorbar(palette.scale, cax=slot, extend=palette.extend)
        bar.outline.set_visible(False)
        slot.tick_params(labelsize=8)
        if palette.per > 1:
            bar.formatter = FuncFormatter(lambda value, _: f"{value * palette.per:.6g}")
        if is_alone or palette.per > 1:
            bar.set_label(label, fontsize=9, parse_math=False)
    if not entries:
        return
    if palette.scale is None and is_alone:
        columns = 1 + (len(entries) - 1) // 24
        add_legend(ax, entries, loc="center left", bbox_to_anchor=(1, 0.5), ncols=columns)
    else:
        add_legend(
            ax, entries, loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=1.8, ncols=2
        )
