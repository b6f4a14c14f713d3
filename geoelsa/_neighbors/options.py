"""The options that say who neighbours whom."""

from dataclasses import dataclass, replace
from typing import Any

from .._core.checks import number_between, one_of, settle, whole_number
from .._core.errors import GeoElsaError
from .space import Length, parse_length

DEFAULT_K = 8
TOUCHING = ("queen", "rook")
TRIANGULATED = ("delaunay", "gabriel")


@dataclass(frozen=True)
class Neighborhood:
    distance: Any = None
    min_distance: Any = None
    k: int | None = None
    contiguity: str | None = None
    tolerance: Any = None
    weights: Any = None
    max_pairs: float | None = None
    is_default: bool = False

    def __post_init__(self) -> None:
        one_of("contiguity", self.contiguity, [*TOUCHING, *TRIANGULATED, None])
        for name in ("distance", "min_distance", "tolerance"):
            value = getattr(self, name)
            if value is not None and not isinstance(value, Length):
                settle(self, **{name: parse_length(name, value, zero_ok=name != "distance")})
        if self.k is not None:
            settle(self, k=whole_number("k", self.k, 1))
        if self.max_pairs not in (None, float("inf")):
            number_between("max_pairs", self.max_pairs, 0)
        if len(self.given) > 1:
            raise GeoElsaError(f"Give one neighbourhood, not {' and '.join(self.given)}.")
        if self.min_distance is not None and self.distance is None:
            raise GeoElsaError("min_distance is the inner edge of a ring: give distance too.")
        if self.tolerance is not None and self.given and self.contiguity not in TOUCHING:
            raise GeoElsaError(
                'tolerance bridges gaps for contiguity="queen" or "rook" only. Leave it out.'
            )

    @property
    def given(self) -> list[str]:
        names = ("distance", "k", "contiguity", "weights")
        return [name for name in names if getattr(self, name) is not None]

    def for_geometry(self, kinds: frozenset[str]) -> "Neighborhood":
        """These options, with the default filled in and checked against the geometry."""
        chosen = self
        if not self.given:
            if "points" in kinds and len(kinds) > 1:
                raise GeoElsaError(
                    "The frame mixes points with other shapes, so there is no default "
                    'neighbourhood. Pass distance=, k= or contiguity="queen".'
                )
            if kinds == {"points"} and self.tolerance is None:
                return replace(self, k=DEFAULT_K, is_default=True)
            chosen = replace(self, contiguity="queen")
        if chosen.contiguity in TOUCHING and kinds == {"points"}:
            raise GeoElsaError(
                f"Points have no boundaries, so {chosen.contiguity} contiguity and tolerance "
                'do not apply. Use contiguity="delaunay" or "gabriel", distance= or k=.'
            )
        return chosen

    def record(self) -> dict[str, Any]:
        """The choice as JSON values."""
        if self.weights is not None:
            return {"weights": type(self.weights).__name__}
        names = ("distance", "min_distance", "k", "contiguity", "tolerance")
        values = {name: getattr(self, name) for name in names}
        return {
            name: value.given if isinstance(value, Length) else value
            for name, value in values.items()
            if value is not None
        }
