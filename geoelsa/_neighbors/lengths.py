"""Lengths as users type them: a bare number, or text with a unit."""

import math
import re
from dataclasses import dataclass
from typing import Any

from .._core.checks import is_number, suggestion
from .._core.errors import GeoElsaError

Distance = float | str

_SPELLINGS = {
    0.001: "mm",
    0.01: "cm",
    1.0: "m metre metres meter meters",
    1000.0: "km kilometre kilometres kilometer kilometers",
    0.3048: "ft foot feet",
    0.9144: "yd yard yards",
    1609.344: "mi mile miles",
    1852.0: "nmi",
}
_METRES = {name: metres for metres, names in _SPELLINGS.items() for name in names.split()}
_LENGTH = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([a-z]*)\s*")


@dataclass(frozen=True)
class Length:
    option: str
    given: float | str
    amount: float  # in metres if there is a unit
    has_unit: bool

    def __str__(self) -> str:
        return f"{self.option}={self.given!r}"


def parse_length(option: str, value: Any, zero_ok: bool = False) -> Length:
    if is_number(value):
        amount, unit = float(value), ""
        value = int(amount) if amount.is_integer() else amount
    elif isinstance(value, str) and (match := _LENGTH.fullmatch(value.lower())):
        amount, unit = float(match[1]), match[2]
    else:
        raise GeoElsaError(
            f'{option}={value!r} is not a length. Give a number, or text such as "1.5 km".'
        )
    if unit and unit not in _METRES:
        raise GeoElsaError(f"{option}={value!r} has an unknown unit. {suggestion(unit, _METRES)}")
    if not math.isfinite(amount) or amount < 0 or (amount == 0 and not zero_ok):
        raise GeoElsaError(f"{option}={value!r} must be a finite length above 0.")
    return Length(option, value, amount * _METRES.get(unit, 1.0), bool(unit))


def round_up(amount: float, digits: int = 3) -> float:
    if amount <= 0:
        return 0.0
    step = 10.0 ** (math.floor(math.log10(amount)) - digits + 1)
    return math.ceil(amount / step - 1e-9) * step
