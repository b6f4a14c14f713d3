"""Checks of single option values, so that each kind of mistake reads the same everywhere."""

import difflib
import math
import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from .errors import GeoElsaError, listed

T = TypeVar("T")


def suggestion(given: object, choices: Iterable[object]) -> str:
    """The nearest match, if any is near, then the choices."""
    choices = list(choices)
    by_text = {str(choice).lower(): choice for choice in choices}
    near = difflib.get_close_matches(str(given).lower(), by_text, n=1, cutoff=0.5)
    guess = f"Did you mean {by_text[near[0]]!r}? " if near else ""
    return f"{guess}Choose from {listed(choices, 12)}."


def in_any_case(name: Any, names: Iterable[Any]) -> Any:
    """The one among some names that differs from a name only in case, or else that name."""
    if not isinstance(name, str):
        return name
    fitting = {other for other in names if str(other).lower() == name.strip().lower()}
    return fitting.pop() if len(fitting) == 1 else name


def one_of(option: str, value: Any, choices: Iterable[T]) -> T:
    """The value, if it is one of the choices."""
    choices = list(choices)
    if not (value is None or isinstance(value, str)) or value not in choices:
        raise GeoElsaError(f"{option}={value!r} is not known. {suggestion(value, choices)}")
    return choices[choices.index(value)]  # type: ignore[arg-type]


def is_number(value: object) -> bool:
    """Whether a value is a real number, and not a truth value or a duration."""
    return isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)


def whole_number(option: str, value: Any, least: int) -> int:
    """The value as an int, if it is whole and large enough."""
    whole = is_number(value) and (isinstance(value, Integral) or float(value).is_integer())
    if not whole or value < least:
        raise GeoElsaError(f"{option} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def number_between(option: str, value: Any, low: float, high: float = math.inf) -> float:
    """A number strictly between the limits."""
    if not is_number(value) or not low < value < high:
        bounds = f"above {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise GeoElsaError(f"{option} must be a number {bounds}, not {value!r}.")
    return float(value)


def flag(option: str, value: object) -> bool:
    """The value, if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise GeoElsaError(f"{option} must be True or False, not {value!r}.")
    return bool(value)


def settle(options: object, **values: object) -> None:
    """Store checked values on a frozen options object, from its ``__post_init__``."""
    for name, value in values.items():
        object.__setattr__(options, name, value)


def require_memory(size: float, what: str, fix: str) -> None:
    """Refuse work that needs more bytes than the machine or the process may have."""
    if size > (limit := _memory_limit()):
        raise GeoElsaError(
            f"{what} needs about {size / 1e9:,.0f} GB of memory, and there are {limit / 1e9:.0f}. "
            f"{fix}"
        )


def _memory_limit() -> float:
    if sys.platform == "win32":
        return 64e9  # it has no such calls, so only the absurd is refused
    import resource

    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    with suppress(OSError, ValueError):  # a container's share
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limit for limit in limits if limit > 0)
