"""``interpolate`` on a frame of stations."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from .._core.arrays import Floats, Ints, distinct_points, spread
from .._core.checks import number_between, one_of, whole_number
from .._core.errors import GeoElsaError, TooFewSites, listed, warn
from .._frames import record
from .._frames.attaching import as_labels
from .._frames.classes import refuse_to_average_classes
from .._frames.groups import Groups
from .._frames.layer import Layer, Names, choose_column
from .._frames.origins import result_columns
from .._frames.sample import sample_of
from .._neighbors.space import Distance, optional_length, round_up
from .._variables.options import ScaleOptions
from .._variables.variable import require_sites
from . import results as kinds
from .kriging import MOST_NEAREST, Kriging
from .selection import Selection, select_k, warn_if_cut_short
from .smoothers import Smoother, Stations
from .targets import LocalPlane, cell_targets, given_targets, require_nearby

_FAR = 5  # times the spacing of the stations, beyond which a cell gets no value unasked


@dataclass
class Surface:
    """One group's stations, and what they give at the targets."""

    members: Ints
    stations: Stations
    reach: float
    reached: Ints  # the targets within that of a station, which get a value
    smoother: Smoother | None = None
    kriging: Kriging | None = None
    selection: Selection | None = None
    columns: dict[Any, Floats] = field(default_factory=dict)

    @property
    def k(self) -> int | None:
        """How many stations a value rests on, unless it is all of them."""
        model = self.smoother or self.kriging
        return model.k if model else None


class Network:
    """The stations of a call, and the targets that all of its groups share."""

    def __init__(
        self,
        layer: Layer,
        column: Hashable | None,
        *,
        cell: Distance | None,
        region: Any,
        k: int | None,
        by: Names,
        at: Any = None,
        method: Any = "lgwi",
        power: float = 2.0,
        max_distance: Distance | None = None,
    ) -> None:
        self.layer, self.groups = layer, Groups(layer, by)
        self.column = choose_column(layer.frame, column, self.groups.names)
        self.method, self.k, self.power = _checked_method(method, k, power)
        is_unlimited = max_distance == np.inf
        self.max_distance = None if is_unlimited else optional_length("max_distance", max_distance)
        layer.measure_on_ground(self.max_distance, optional_length("cell", cell))
        self._reach = layer.space.measure(self.max_distance) if self.max_distance else np.inf
        self._has_usual_reach = max_distance is None and at is None
        self._added = ["to_station", *[kinds.ERROR.name] * (self.method == "kriging")]
        needed = {*self._added, *(column.name for column in kinds.HotSpots.columns)}
        if clash := {self.column, *self.groups.names} & needed:
            raise GeoElsaError(f"The results need the name {listed(clash)}. Rename your column.")
        refuse_to_average_classes(layer.frame, self.column, "a surface")
        options = ScaleOptions("continuous")
        self.rows, values, self.scale = layer.values(self.column, options, self.groups.codes >= 0)
        require_sites(self.scale, len(self.rows))
        self.groups.check_repeats(self.rows, [self.column])
        self.values, self.points = values.to_numpy(), layer.geometry(self.rows).points
        plane = LocalPlane(self.points, must_measure=not isinstance(self.method, str))
        self._on_globe = plane.on_globe if plane.is_wide else None
        self.flat = plane.flatten(np.c_[self.points.x, self.points.y])
        _require_extent(self.flat)
        if at is None:
            self.targets = cell_targets(cell, region, self.points, plane, len(self.groups.labels))
        elif cell is None and region is None:
            self.targets = given_targets(at, plane)
            require_nearby(self.targets.flat, self.flat, "at")
        else:
            raise GeoElsaError("at gives the places already. Leave out cell and region.")

    def surfaces(self, then: Callable[[Surface], None] | None = None) -> list[Surface | None]:
        """Each group's surface, or None if it is too small. ``then`` may add columns to each."""

        def work(members: Ints) -> Surface:
            surface = self._interpolate(members)
            if then:
                then(surface)
            return surface

        by_group = self.groups.each(self.rows, work)
        done = [surface for surface in by_group if surface]
        warn_if_cut_short([surface.selection for surface in done if surface.selection])
        return by_group

    def _interpolate(self, members: Ints) -> Surface:
        require_sites(self.scale, len(members), least=self.k or 2)
        flat, values, targets = self.flat[members], self.values[members], self.targets
        _require_extent(flat)
        stations = Stations(flat, self._on_globe)
        nearest = members[stations.closest(targets.flat)]
        gaps = targets.points.distances(np.arange(len(nearest)), self.points, nearest)
        reach = round_up(_FAR * stations.wide_spacing()) if self._has_usual_reach else self._reach
        surface = Surface(members, stations, reach, np.flatnonzero(gaps <= reach))
        if not len(surface.reached):
            raise TooFewSites(
                f"No place is within {self.layer.space.spell(reach)} of a station, and the "
                f"nearest is at {self.layer.space.spell(gaps.min())}. Raise max_distance."
            )
        for name, column in self._predict(surface, values).items():
            surface.columns[name] = spread(column, surface.reached, len(gaps))
        surface.columns["to_station"] = gaps
        return surface

    def _predict(self, surface: Surface, values: Floats) -> dict[Any, Floats]:
        """The columns that the method gives at the targets within reach."""
        targets = self.targets.flat[surface.reached]
        if self.method == "kriging":
            surface.kriging = Kriging(surface.stations, values, self.k)
            predicted, errors = surface.kriging.predict(targets)
            return {self.column: predicted, kinds.ERROR.name: errors}
        if isinstance(self.method, str):
            surface.smoother = self._smoother(surface, values)
            return {self.column: surface.smoother.predict(targets, values)}
        from sklearn.base import clone

        regressor = clone(self.method).fit(self.flat[surface.members], values)
        return {self.column: np.ravel(regressor.predict(targets))}

    def _smoother(self, surface: Surface, values: Floats) -> Smoother:
        if self.method == "idw":
            return Smoother(surface.stations, "idw", self.k, power=self.power)
        k: Any = self.k
        if k is None:
            surface.selection = select_k(surface.stations, values, None)
            if (k := surface.selection.best) is None:
                raise TooFewSites(
                    f"{len(values)} stations are too few, or share too few places, for AICc to "
                    'choose k. Pass k, or interpolate with method="idw".'
                )
        return Smoother(surface.stations, "bisquare", int(k))

    def assemble(self, surfaces: list[Surface | None]) -> gpd.GeoDataFrame:
        """The targets once for each group, with the columns and the record."""
        targets, groups = self.targets, self.groups
        size = len(targets.frame)
        result = targets.frame.iloc[np.tile(np.arange(size), len(surfaces))].copy()
        if targets.cell:
            result = result.reset_index(drop=True)
        else:
            result = self._with_own_columns_kept(result)
        for name in groups.names:
            result[name] = groups.keys[name].repeat(size).array
        for name in next(surface for surface in surfaces if surface).columns:
            parts = [surface.columns[name] if surface else np.array(np.nan) for surface in surfaces]
            values = np.concatenate([spread(part, targets.rows, size) for part in parts])
            result[name] = as_labels(values, kinds.SPOT.label_names) if name == "spot" else values
        if targets.cell:
            result = result[[*result.columns[1:], "geometry"]]
        result.attrs = {record.KEY: self._record(surfaces).to_json()}
        return result

    def _with_own_columns_kept(self, places: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
        earlier = record.Record.on(places)
        is_surface = earlier is not None and earlier.interpolation is not None
        wanted = {self.column: "observed", **{name: f"{name}_2" for name in self.groups.names}}
        renamed, outdated = {}, {"to_station", *result_columns(places)} if is_surface else set()
        places = places.drop(columns=[*outdated & {kinds.ERROR.name} - {*self._added}])
        wanted |= {name: f"{name}_2" for name in self._added if name not in outdated}
        for name, new in wanted.items():
            if name in list(places.columns):
                while new in places.columns or new in wanted:
                    new += "_2"
                renamed[name] = new
        if renamed:
            kept = ", ".join(f"{name!r} as {new!r}" for name, new in renamed.items())
            warn(f"The results need some names that the places in at have, so those keep {kept}.")
        return places.rename(columns=renamed)

    def _cut_at(self, surfaces: dict[str, Surface]) -> str | None:
        """The usual reach in words, if it left any cell without a value."""
        cut = sorted(s.reach for s in surfaces.values() if len(s.reached) < len(self.targets.flat))
        ends = (self.layer.space.spell(reach).strip('"') for reach in cut[:1] + cut[-1:])
        return " to ".join(dict.fromkeys(ends)) or None

    def _record(self, surfaces: list[Surface | None]) -> record.Record:
        done = {label: s for label, s in zip(self.groups.labels, surfaces, strict=True) if s}
        ks = {label: surface.k for label, surface in done.items()}
        kernels = {
            label: surface.kriging.parameters for label, surface in done.items() if surface.kriging
        }
        xy, crs = np.c_[self.points.x, self.points.y], self.layer.space.crs
        places = {
            label: shapely.multipoints(distinct_points(xy[surface.members])).wkt
            for label, surface in done.items()
        }
        k = ks if self.groups.names else ks[""]
        call = record.Call(
            (record.Subject.of(self.scale, None).unbinned(),),
            by=tuple(map(record.jsonable, self.groups.names)),
            sample=sample_of(
                self.layer, self.groups.analysed(self.rows), [self.scale], self.groups.names
            ),
            interpolation=record.Interpolation(
                str(self.method),
                k,
                self.targets.cell,
                max_distance=self.max_distance.given if self.max_distance else self._cut_at(done),
                power=self.power if self.method == "idw" else None,
                kernels=kernels or None,
                chords=True if self._on_globe and isinstance(self.method, str) else None,
            ),
        )
        stations = record.Stations(crs.to_string() if crs else None, places)
        return record.Record(call, {kinds.Surface.base_name: call}, stations=stations)


def _checked_method(method: Any, k: int | None, power: float) -> tuple[Any, int | None, float]:
    power = number_between("power", power, 0)
    if hasattr(method, "fit") and hasattr(method, "predict") and not isinstance(method, type):
        if k is not None:
            raise GeoElsaError("k does not reach a regressor of your own. Set it on the regressor.")
    elif one_of("method", method, ["lgwi", "idw", "kriging"]) and k is not None:
        k = whole_number("k", k, 4 if method == "lgwi" else 1)
        if method == "kriging" and k > MOST_NEAREST:
            raise GeoElsaError(
                f"Kriging takes at most k={MOST_NEAREST}, since its time grows with the cube of k, "
                "and far stations add next to nothing. Lower k, or leave it out."
            )
    if power != 2 and method != "idw":
        raise GeoElsaError('power belongs to method="idw". Pass that too, or leave it out.')
    return method, k, power


def _require_extent(stations: Floats) -> None:
    if not np.ptp(stations, axis=0).any():
        raise TooFewSites("All stations are at one place, so there is no surface. Check x and y.")
