"""Which local statistics a call asks for, and the columns that they make."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.checks import flag, one_of
from .._core.errors import GeoElsaError
from .._inference.options import Inference
from .._variables.scales import Scale
from .lisa import STATISTICS

# The first name is the stem of the statistic's other columns.
VALUE_COLUMNS = {
    "elsa": ("ELSA", "Ea", "Ec", "ELSA_class"),
    "moran": ("moran",),
    "geary": ("geary",),
    "g": ("G", "G_z"),
    "gstar": ("Gstar", "Gstar_z"),
    "joins": ("joins",),
}
LABELS = {"moran_type": ("ns", "HH", "LL", "HL", "LH"), "Gstar_type": ("ns", "hot", "cold")}


def columns_of(statistic: str, tested: bool = True) -> list[str]:
    stem = VALUE_COLUMNS[statistic][0]
    names = ["Ea", "Ec", "ELSA", "ELSA_class"] if stem == "ELSA" else [*VALUE_COLUMNS[statistic]]
    if tested:
        names += [f"{stem}_p", f"{stem}_q"] + [f"{stem}_type"] * (f"{stem}_type" in LABELS)
    return names


@dataclass(frozen=True)
class Request:
    statistics: tuple[str, ...]
    standardize: bool
    inference: Inference

    @classmethod
    def parse(
        cls, with_elsa: bool, lisa: Any, scale: Scale, standardize: bool, inference: Inference
    ) -> "Request":
        names = ["elsa"] * with_elsa + _lisa_names(lisa, scale)
        if not names:
            raise GeoElsaError("statistics is empty. Name some, or leave it out for the usual.")
        return cls(tuple(names), flag("standardize", standardize), inference)

    @property
    def numeric(self) -> list[str]:
        return [name for name in self.statistics if name in STATISTICS]

    @property
    def tested_stems(self) -> list[str]:
        stems = [VALUE_COLUMNS[name][0] for name in self.statistics]
        return stems if self.inference.permutations else []

    @property
    def columns(self) -> list[str]:
        tested = self.inference.permutations > 0
        return ["neighbors", *(c for name in self.statistics for c in columns_of(name, tested))]


def _lisa_names(lisa: Any, scale: Scale) -> list[str]:
    if lisa is None or isinstance(lisa, bool | np.bool_):
        usual = ["joins"] if scale.name == "nominal" else ["moran", "geary", "gstar"]
        return usual if lisa else []
    known = [*STATISTICS, "joins"]
    given = [lisa] if isinstance(lisa, str) or not hasattr(lisa, "__iter__") else lisa
    asked = {one_of("statistic", str(name).lower().replace("*", "star"), known) for name in given}
    if asked - {"joins"} and not scale.has_numbers:
        raise GeoElsaError(
            f"Column {scale.column!r} is nominal, and {min(asked - {'joins'})} needs numbers or "
            'ranks. Ask for "joins", or give the classes an order with scale="ordinal".'
        )
    return [name for name in known if name in asked]
