"""What tells a reader where a map is: coasts and borders, the user's own shapes, and a scale."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import Transformer
from pyproj.exceptions import ProjError

from .._core.arrays import Bools, Floats
from .._core.checks import one_of
from .._core.errors import GeoElsaError, warn
from .._neighbors.space import Space
from .outlines import Outlines
from .projection import Region

_FILE = Path(__file__).parents[1] / "datasets" / "data" / "outlines.parquet"
_LEAST_METRES = 200_000  # on a smaller map, lines drawn for 1:50 million would mislead
_MOST_FOR_A_BAR = 12e6  # metres


@dataclass(frozen=True)
class Basemap:
    """Lines in the map's coordinates, with a row of NaN between any two."""

    lines: dict[str, Floats] = field(default_factory=dict)  # "coast", "border" or "own"
    own: Outlines | None = None  # the user's shapes, for their areas and points
    is_on_top: bool = False  # cells would hide it

    @classmethod
    def of(cls, outlines: Outlines) -> "Basemap":
        """The basemap of a user's own shapes."""
        return cls({"own": joined(outlines.strokes)} if outlines.strokes else {}, outlines)

    def stretches(self, kind: str) -> list[Floats]:
        """The lines of a kind, each on its own."""
        return _stretches(self.lines[kind])


def natural_basemap(
    choice: Any, space: Space, view: Floats, shows_land: bool, insets: Sequence[Region]
) -> Basemap:
    """The coasts and borders that ``basemap=`` asks for, around the bounds of a view."""
    if choice is None or choice is False:
        return Basemap()
    if choice is not True and not isinstance(choice, str):
        raise GeoElsaError('basemap must be "auto", "coast", True, False or a GeoDataFrame.')
    is_auto = choice is not True and one_of("basemap", choice, ["auto", "coast"]) == "auto"
    if is_auto and (shows_land or not _is_large(space, view)):
        return Basemap()
    kinds = ["coast"] if choice == "coast" else ["coast", "border"]
    try:
        lines = {kind: _in_view(_natural_earth()[kind], space, view) for kind in kinds}
    except ProjError as error:
        if is_auto:
            return Basemap()
        raise GeoElsaError(
            "The frame has no CRS on the Earth, so coasts cannot be placed on its map. Give it one "
            "with .set_crs(...), or pass a frame of your own as basemap.",
            "crs",
        ) from error
    if insets:
        lines = {
            kind: _with_insets(of_kind, _natural_earth()[kind], insets)
            for kind, of_kind in lines.items()
        }
    lines = {kind: of_kind for kind, of_kind in lines.items() if len(of_kind)}
    if not lines and not is_auto:
        warn(f"No {' or '.join(kinds)} is near this map. Pass a frame of your own as basemap.")
    return Basemap(lines)


def _with_insets(main: Floats, lonlat: Floats, insets: Sequence[Region]) -> Floats:
    """The main map's lines outside the insets, and in each inset its own."""
    drawn = shapely.MultiLineString(_stretches(main))
    for inset in insets:
        box = shapely.box(*inset.box)  # type: ignore[misc]
        view = (np.reshape(box.bounds, (2, 2)) - inset.shift).ravel() / inset.scale
        main_lines = shapely.MultiLineString(
            _stretches(inset.placed(_in_view(lonlat, Space(inset.crs), view)))
        )
        drawn = shapely.MultiLineString(
            [
                line
                for part in (drawn - box, main_lines & box)
                for line in shapely.get_parts(part)
                if line.length
            ]
        )
    return joined(list(map(shapely.get_coordinates, drawn.geoms)))


@cache
def _natural_earth() -> dict[str, Floats]:
    table = gpd.read_parquet(_FILE)
    lines = table.segmentize(1.0)  # so that a long, straight border bends with the projection
    return {
        kind: joined(list(map(shapely.get_coordinates, of_kind)))
        for kind, of_kind in lines.groupby(table["kind"], observed=True)
    }


def joined(lines: list[Floats]) -> Floats:
    """Some lines in one array, with a row of NaN after each."""
    return np.vstack([np.empty((0, 2)), *(p for line in lines for p in (line, [[np.nan, np.nan]]))])


def _stretches(xy: Floats) -> list[Floats]:
    return [run[:-1] for run in np.split(xy, np.flatnonzero(np.isnan(xy[:, 0])) + 1)[:-1]]


def _in_view(lonlat: Floats, space: Space, view: Floats) -> Floats:
    """The stretches of some lines near a view, cut wherever the projection tears or folds them."""
    project = Transformer.from_crs(4326, space.crs, always_xy=True)
    xy = np.column_stack(project.transform(*lonlat.T))
    xy[~np.isfinite(xy).all(axis=1)] = np.nan
    if space.geod:
        turns = np.arange(np.floor(view[0] / space.turn - 1), view[2] / space.turn + 1)
        xy, lonlat = (
            np.vstack([xy + np.array([n * space.turn, 0]) for n in turns]),
            np.tile(lonlat, (len(turns), 1)),
        )
    margin = np.ptp(view.reshape(2, 2), axis=0).max() / 2
    low, high = np.minimum(xy[:-1], xy[1:]), np.maximum(xy[:-1], xy[1:])
    near = np.flatnonzero(((high >= view[:2] - margin) & (low <= view[2:] + margin)).all(axis=1))
    near = near[_is_true(xy[near], xy[near + 1], lonlat[near], lonlat[near + 1], project, space)]
    if not len(near):
        return np.empty((0, 2))
    runs = np.split(near, np.flatnonzero(np.diff(near) > 1) + 1)
    return joined([xy[run[0] : run[-1] + 2] for run in runs])


def _is_true(
    start: Floats,
    end: Floats,
    start_on_globe: Floats,
    end_on_globe: Floats,
    project: Transformer,
    space: Space,
) -> Bools:
    """Whether the middle of each segment on the map is about where it is on the globe."""
    if space.geod:
        return np.abs(end - start)[:, 0] < space.turn / 2
    x, y = ((start + end) / 2).T
    back = np.column_stack(project.transform(x, y, direction="INVERSE"))
    expected = (start_on_globe + end_on_globe) / 2
    east, north = (np.where(np.isfinite(back), back, np.nan) - expected).T
    east = ((east + 180) % 360 - 180) * np.cos(np.radians(expected[:, 1]))
    return np.hypot(east, north) < 0.2


def _is_large(space: Space, view: Floats) -> bool:
    metres = metres_per_unit(space, view)
    tall = (view[3] - view[1]) * (111_000 * space.degrees if space.geod else metres or 0)
    return metres is not None and max((view[2] - view[0]) * metres, tall) >= _LEAST_METRES


def metres_per_unit(space: Space, view: Floats) -> float | None:
    """On the ground, along x in the middle of a view. None where the unit is not known."""
    (x, y), step = view.reshape(2, 2).mean(axis=0), (view[2] - view[0]) / 1000
    xs, ys, ground = np.array([x, x + step]), np.array([y, y]), space
    if space.metres and space.crs and space.crs.is_projected:
        with suppress(ProjError):
            ground = Space(space.crs.geodetic_crs)
            xs, ys = Transformer.from_crs(space.crs, ground.crs, always_xy=True).transform(xs, ys)
    if not ground.geod:
        return space.metres
    metres = float(ground.between(xs[:1], ys[:1], xs[1:], ys[1:])[0] / step)
    return metres if np.isfinite(metres) and metres > 0 else space.metres


def has_one_scale(space: Space, view: Floats) -> bool:
    """Whether a view is small enough for a scale bar to hold roughly all over it."""
    return space.metres is not None and (view[2] - view[0]) * space.metres < _MOST_FOR_A_BAR


def scale_bar(space: Space, view: Floats) -> tuple[float, str]:
    """A round length of about a fifth of the view: along x, and in words."""
    metres = metres_per_unit(space, view)
    most = 0.25 * (view[2] - view[0]) * (metres or 1.0)
    length = max(
        n * 10 ** np.floor(np.log10(most))
        for n in (1, 2, 5)
        if n <= most / 10 ** np.floor(np.log10(most))
    )
    if metres is None:
        return length, f"{length:,.10g} units"
    return length / metres, f"{length / 1000:,.10g} km" if length >= 1000 else f"{length:.10g} m"
