"""The options that say who neighbours whom."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .._core.checks import number_between, one_of, whole_number
from .._core.errors import GeoElsaError, TooFewSites
from .blocks import MAX_STORED_PAIRS
from .graphs import MADE_WITH, Weights, is_path
from .space import Distance, Length, Space, optional_length

DEFAULT_K = 8
_HAIR = 0.01  # metres between shapes that still touch, as in spdep
TOUCHING = ("queen", "rook")
TRIANGULATED = ("delaunay", "gabriel", "relative")


@dataclass(frozen=True)
class Neighborhood:
    distance: Length | None = None
    min_distance: Length | None = None
    k: int | None = None
    contiguity: str | None = None
    tolerance: Length | None = None
    weights: Weights | None = None
    islands: str | None = None
    max_pairs: float | None = None
    is_default: bool = False

    @classmethod
    def parse(
        cls,
        *,
        distance: Distance | None = None,
        min_distance: Distance | None = None,
        k: int | None = None,
        contiguity: str | None = None,
        tolerance: Distance | None = None,
        weights: Weights | None = None,
        islands: str | None = None,
        max_pairs: float | None = None,
    ) -> "Neighborhood":
        """Check the options as a user gave them."""
        if max_pairs not in (None, float("inf")):
            number_between("max_pairs", max_pairs, 0)
        return cls(
            distance=optional_length("distance", distance),
            min_distance=optional_length("min_distance", min_distance, zero_ok=True),
            k=None if k is None else whole_number("k", k, 1),
            contiguity=one_of("contiguity", contiguity, [*TOUCHING, *TRIANGULATED, None]),
            tolerance=optional_length("tolerance", tolerance, zero_ok=True),
            weights=weights,
            islands=one_of("islands", islands, ["nearest", None]),
            max_pairs=max_pairs,
        )

    def __post_init__(self) -> None:
        if len(self.given) > 1 and self.given != ["distance", "k"]:
            raise GeoElsaError(f"Give one neighbourhood, not {' and '.join(self.given)}.")
        if self.min_distance is not None and self.k is not None:
            raise GeoElsaError("The k nearest have no inner edge. Leave min_distance or k out.")
        if self.min_distance is not None and self.distance is None:
            raise GeoElsaError("min_distance is the inner edge of a ring: give distance too.")
        if self.tolerance is not None and self.given and self.contiguity not in TOUCHING:
            raise GeoElsaError(
                'tolerance bridges gaps for contiguity="queen" or "rook" only. Leave it out.'
            )

    @property
    def given(self) -> list[str]:
        """The names of those options that each make a neighbourhood."""
        rules = {
            "distance": self.distance,
            "k": self.k,
            "contiguity": self.contiguity,
            "weights": self.weights,
        }
        return [name for name, value in rules.items() if value is not None]

    @property
    def stored_limit(self) -> float:
        """The most pairs that may be held in memory."""
        return self.max_pairs or MAX_STORED_PAIRS

    def gap(self, space: Space) -> float:
        """The tolerance, in the unit of distance."""
        if self.tolerance is None:
            return _HAIR / space.metres if space.metres else 0.0
        return space.measure(self.tolerance)

    def band_edges(self, space: Space) -> list[float]:
        """The outer distance, after the inner one if there is a ring."""
        assert self.distance is not None
        outer = space.measure(self.distance)
        inner = space.measure(self.min_distance) if self.min_distance else 0.0
        if inner >= outer:
            raise GeoElsaError(f"{self.min_distance} must be less than {self.distance}.")
        return [inner, outer] if inner else [outer]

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

    def require_sites(self, size: int) -> None:
        """A k that was asked for needs more sites than that."""
        if self.k is not None and size <= self.k and not self.is_default:
            raise TooFewSites(
                f"k={self.k} needs at least {self.k + 1} sites, and there are {size}. "
                "Choose a smaller k."
            )

    def as_given(self) -> dict[str, Any]:
        """The options that are set, as JSON values."""
        weights = self.weights
        if weights is not None:
            weights = Path(weights).name if is_path(weights) else type(weights).__name__
        values = {
            "distance": self.distance and self.distance.given,
            "min_distance": self.min_distance and self.min_distance.given,
            "k": self.k,
            "contiguity": self.contiguity,
            "tolerance": self.tolerance and self.tolerance.given,
            "weights": weights,
            "islands": self.islands,
            "graph": getattr(self.weights, MADE_WITH, None),
        }
        return {name: value for name, value in values.items() if value is not None}
