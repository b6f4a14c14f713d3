"""How hot loops are compiled."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.extending import register_jitable
from tqdm import tqdm

F = TypeVar("F", bound=Callable[..., Any])

_ALWAYS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F, **options: Any) -> F:
    """Compile on first use, release the GIL, and cache on disk."""
    try:
        return numba.njit(function, nogil=True, cache=True, **_ALWAYS, **options)
    except RuntimeError:  # no folder is writable
        return numba.njit(function, nogil=True, **_ALWAYS, **options)


def fused_kernel(function: F) -> F:
    """A kernel that may multiply and add in one step, and so differ in its last bit by machine.

    It suits drawn values, which are only compared, and with a tolerance.
    """
    return kernel(function, fastmath={"contract"})


def formula(function: F) -> F:
    """Leave a function plain for NumPy arrays, and let kernels call it too."""
    return register_jitable(forceinline=True, **_ALWAYS)(function)


class _Notice(event.Listener):
    def __init__(self) -> None:
        self._bars: list[tqdm] = []  # compiling one function compiles those that it calls

    def on_start(self, _: event.Event) -> None:
        text = "Compiling, which happens only once after installing"
        self._bars.append(tqdm(bar_format=text, leave=False, disable=bool(self._bars)))

    def on_end(self, _: event.Event) -> None:
        self._bars.pop().close()


def compiling_notice() -> AbstractContextManager[Any]:
    """Say in the place of the progress bar why a first call waits."""
    return event.install_listener("numba:compile", _Notice())
