"""The results of ``interpolate`` and ``hotspots``: places whose values come from stations."""

from collections.abc import Sequence
from dataclasses import dataclass

from .._core.errors import counted
from .._frames.kinds import (
    ROWS,
    Column,
    Counts,
    Result,
    ResultKind,
    Section,
    finding,
    label_counts,
    registered,
    significance_columns,
)
from .._frames.record import Call, Entry, Interpolation
from .._frames.sentences import (
    describe_sample,
    draws,
    on_correction,
    on_distances,
    on_groups,
    on_sample,
    on_stopping,
)
from .._frames.sources import Citations
from .._local.getis_ord import HOT_AND_COLD

SPOT = Column("spot", "Hot and cold spots", "label", HOT_AND_COLD)
ERROR = Column("se", "Standard error", cmap="Purples", key="Of a new reading")


@dataclass(frozen=True)
class SpotTest(Entry):
    """What the hot spots were tested against."""

    null: str  # "stations" or "lattice"


@registered
class Surface(ResultKind):
    """An interpolated frame. Its values keep the user's name, and only kriging adds a column."""

    base_name = "interpolation"
    columns: Sequence[Column] = (ERROR,)
    is_of_whole_frame = True

    @property
    def marker_columns(self) -> Sequence[str]:
        return ()  # the name is too common

    def made(self, call: Call) -> Sequence[Column]:
        is_kriged = call.interpolation and call.interpolation.kernels
        return [column for column in super().made(call) if is_kriged or column != ERROR]

    def caption(self, call: Call, column: Column) -> list[str]:
        return ["kriging"] if column == ERROR else super().caption(call, column)

    def section(self, results: list[Result], counts: Counts, cite: Citations) -> Section:
        call, size = results[0].call, counts[ROWS]
        assert call.interpolation is not None
        name, cell = call.subject.column, call.interpolation.cell
        targets = f"{counted(size, 'cell')} of {cell}" if cell else counted(size, "place")
        how = _describe_method(call.interpolation, cite)
        stations = f" at {describe_sample(call, call.sample.sites or 0)}" if call.sample else ""
        sentences = [f"The values of {name}{stations} were interpolated onto {targets}, by {how}."]
        sentences += on_sample(call) + _on_plane(call)
        sentences += _on_kernels(call.interpolation)
        if (reach := call.interpolation.max_distance) is not None:
            sentences.append(f"Places farther than {reach} from every station got no value.")
        return Section(f"{name} interpolated onto {targets}", [], sentences + on_groups(call))


def _on_plane(call: Call) -> list[str]:
    if call.interpolation and call.interpolation.chords:
        return [
            "Distances were straight lines through the globe, and planes and cells were laid out "
            "on an azimuthal equidistant map."
        ]
    if call.sample and call.sample.is_geodesic:
        return [
            f"The plane was an azimuthal equidistant map of {call.sample.crs}, on which distances "
            "from the stations' centre are geodesic."
        ]
    return on_distances(call)


def _on_kernels(surface: Interpolation) -> list[str]:
    """Sentences on the covariance that kriging has fitted."""
    if not surface.kernels:
        return []
    fitted = " in each group"
    is_calibrated = all("widening" in kernel for kernel in surface.kernels.values())
    if len(surface.kernels) == 1:
        (kernel,) = surface.kernels.values()
        fitted = (
            f": a sill of {kernel['sill']:.4g}, a nugget of {kernel['nugget']:.4g}, and a range of "
            f"{kernel['range']:,.6g} in the unit of distance"
        )
    return [
        f"An exponential covariance with noise was fitted by maximum likelihood{fitted}.",
        "The standard errors include the noise.",
        *["They were widened to fit the errors of leaving out each station."] * is_calibrated,
    ]


def _describe_method(surface: Interpolation, cite: Citations) -> str:
    by_group = surface.k.values() if isinstance(surface.k, dict) else [surface.k]
    ks = sorted(filter(None, by_group))
    ends = " to ".join(map(str, dict.fromkeys(ks[:1] + ks[-1:])))
    nearest = f" of the {ends} nearest stations" if ks else ""
    if surface.method == "lgwi":
        return f"local linear geographically weighted regression{nearest}{cite('wang')}"
    if surface.method == "idw":
        power = f", with a power of {surface.power:g}" if surface.power else ""
        return f"inverse distance weighting{nearest}{cite('shepard')}{power}"
    if surface.method == "kriging":
        return f"kriging{nearest} around their mean, as a Gaussian process{cite('rasmussen')}"
    return f"the regressor {surface.method}"


@registered
class HotSpots(Surface):
    """A surface with the test of each of its cells."""

    base_name = SPOT.name
    columns = (SPOT, *significance_columns(SPOT.name, "hot and cold spots"))
    shown = (SPOT.name,)

    @property
    def marker_columns(self) -> Sequence[str]:
        return [column.name for column in self.columns]

    def section(self, results: list[Result], counts: Counts, cite: Citations) -> Section:
        call, (heading, _, sentences) = results[0].call, super().section(results, counts, cite)
        if not any((column.name, "known") in counts for column in self.columns):
            return Section(heading, [], sentences)
        test = (
            "The surface's sum over each cell and its neighbours was tested (two-sided) by "
            "permuting the stations' values and interpolating again"
            if call.read_details(SpotTest).null == "stations"
            else f"Local Moran's I{cite('anselin1995')} and G*{cite('getis', 'ord')} were tested "
            f"by a bootstrap of the cells{cite('wang')}, which takes them as independent"
        )
        sentences += [
            f"{test}, with {draws(call.test)}.",
            *on_stopping([call.test], "cell"),
            on_correction(call.test, cite, "cells"),
        ]
        shares = label_counts(SPOT.name, SPOT.labels, counts)
        findings = [finding(SPOT.title, SPOT.name, call.test, counts, shares)]
        return Section(heading, findings, sentences)
