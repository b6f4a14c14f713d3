"""The package's one error and one warning."""

import importlib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType, ModuleType
from typing import NamedTuple

_NOT_THE_USERS = ("geoelsa", "contextlib")  # which ends our own blocks


class _Message(Exception):
    """``option`` is the one that would mend or settle the matter, if there is such a one."""

    def __init__(self, message: str, option: str = "") -> None:
        super().__init__(message)
        self.option = option


class GeoElsaError(_Message, ValueError):
    """Input that cannot be analysed. The message names the cause and the fix.

    Examples
    --------
    >>> try:
    ...     geoelsa.datasets.boston().elsa.compute("home_valu")
    ... except geoelsa.GeoElsaError as error:
    ...     print(error)
    There is no column 'home_valu'. Did you mean 'home_value'? ...
    """

    __module__ = "geoelsa"


class GeoElsaWarning(_Message, UserWarning):
    """The result stands, but something about the input deserves a look.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", geoelsa.GeoElsaWarning)
    ...     result = geoelsa.datasets.jura().elsa.compute("rock", distance=100)
    """

    __module__ = "geoelsa"


class TooFewSites(GeoElsaError):
    """Stops a whole call, but under ``by=`` only the group that it concerns."""


class Doubt(GeoElsaError):
    """A file can be read in several ways, and an option of ``read`` would settle which.

    Where one way is far likelier than the others, it is only a warning.
    """


class Notice(NamedTuple):
    """A warning that is held back."""

    text: str
    option: str  # that would settle it
    kind: object  # the line of code that gave it
    about: object = None  # such as a column


_said: ContextVar[set[str] | None] = ContextVar("said", default=None)
_held: ContextVar[list[Notice] | None] = ContextVar("held", default=None)


@contextmanager
def without_repeats() -> Iterator[None]:
    """For a call that runs one analysis many times: each warning still comes only once."""
    token = _said.set(set())
    try:
        yield
    finally:
        _said.reset(token)


@contextmanager
def held_warnings() -> Iterator[list[Notice]]:
    """For work on a thread: its warnings are only listed, for the caller to give in order."""
    notices: list[Notice] = []
    token = _held.set(notices)
    try:
        yield notices
    finally:
        _held.reset(token)


@contextmanager
def each_kind_once() -> Iterator[None]:
    """For work on many columns or files: the warnings of one kind come as one, with a count."""
    try:
        with held_warnings() as notices:
            yield
    finally:
        kinds: dict[object, list[Notice]] = {}
        for notice in dict.fromkeys(notices):
            kinds.setdefault(notice.kind, []).append(notice)
        for first, *others in kinds.values():
            subjects = dict.fromkeys(n.about for n in others if n.about not in (None, first.about))
            more = f" There {'is' if len(others) == 1 else 'are'} {len(others):,} more like this"
            more += f", for {listed(subjects, 4)}." if subjects else "."
            warn(first._replace(text=first.text + more * bool(others)))


def warn(message: str | Notice, settled_by: str = "") -> None:
    """Warn from the first line outside the package, which is the user's call.

    ``settled_by`` is the option that would leave no doubt.
    """
    if isinstance(message, str):
        caller = sys._getframe(1)
        message = Notice(message, settled_by, (caller.f_code, caller.f_lineno))
    if (held := _held.get()) is not None:
        held.append(message)
        return
    if (said := _said.get()) is not None:
        if message.text in said:
            return
        said.add(message.text)
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_THE_USERS:
        frame, level = frame.f_back, level + 1
    warnings.warn(GeoElsaWarning(message.text, message.option), stacklevel=level)


def counted(count: int, noun: str) -> str:
    """A count and its noun, such as "3 sites"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[object], most: int = 8) -> str:
    """The first few items, for a message."""
    names = [repr(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise GeoElsaError(
            f"This needs {module.partition('.')[0]}, which comes with the '{extra}' extra. "
            f'In your copy of geoelsa, run: pip install ".[{extra}]"'
        ) from error
