"""Which options the user gave in the public call that is running.

A signature shows its real defaults, so a value alone cannot tell "left out" from "given on
purpose". This also lets the code that finds an option useless say so, however deep it lies.
"""

import inspect
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from functools import wraps
from numbers import Real
from typing import Any, NamedTuple, TypeVar, cast

from . import parallel
from .checks import suggestion
from .errors import GeoElsaError, warn

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])


class _UnknownOption(GeoElsaError, TypeError):
    """Python itself would raise a TypeError."""


class _Arguments(NamedTuple):
    given: frozenset[str]
    changed: set[str]  # those that differ from their defaults, until a warning names them


_running: ContextVar[_Arguments | None] = ContextVar("running", default=None)


def tracks_options(function: F) -> F:
    """Mark a public function. Its ``n_jobs``, `is_given` and `warn_unused` hold while it runs."""
    defaults = {name: p.default for name, p in inspect.signature(function).parameters.items()}

    @wraps(function)
    def call(*positional: Any, **keywords: Any) -> Any:
        for name in keywords.keys() - defaults.keys():
            choices = suggestion(name, (option for option in defaults if option != "self"))
            raise _UnknownOption(f"{function.__name__} takes no {name}=. Leave it out. {choices}")
        given = dict(zip(defaults, positional, strict=False)) | keywords
        changed = {n for n, value in given.items() if not _is_default(value, defaults.get(n))}
        token = _running.set(_Arguments(frozenset(given), changed))
        options = defaults | given
        try:
            with parallel.configured(options.get("n_jobs"), options.get("progress", False)):
                return function(*positional, **keywords)
        finally:
            _running.reset(token)

    return cast(F, call)


def _is_default(value: Any, default: Any) -> bool:
    return value is default or (isinstance(value, str | Real) and value == default)


def is_given(option: str) -> bool:
    """Whether the user wrote the option, even with its default value."""
    arguments = _running.get()
    return arguments is not None and option in arguments.given


def warn_unused(reason: str, *options: str, even_if_default: bool = False) -> None:
    """Warn, once a call, of those among some useless options that the user has set."""
    if (arguments := _running.get()) is None:
        return
    among = arguments.given if even_if_default else arguments.changed
    if unused := [name for name in options if name in among]:
        arguments.changed.difference_update(unused)
        them = "them" if len(unused) > 1 else "it"
        warn(f"{' and '.join(unused)} can have no effect here: {reason}. Leave {them} out.")


def built(make: Callable[..., T], arguments: Mapping[str, Any], **others: Any) -> T:
    """An object of options, from those of a public call's arguments that it takes."""
    taken = inspect.signature(make).parameters
    return make(**{name: arguments[name] for name in taken if name in arguments} | others)
