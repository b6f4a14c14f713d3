"""How hot loops are compiled, and when."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

_ALWAYS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_SECONDS_PER_STEP, _MOST_STEPS = 2e-6, 50_000  # of a kernel's loop, in Python
_MOST_SECONDS_UNCOMPILED = 1.5  # a third of what compiling the usual kernels takes
_seconds_uncompiled = 0.0  # threads may lose some, which only moves the moment


class _OptionalCache(FunctionCache):
    """A cache only saves time. One that is full or damaged must not stop an analysis."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling damaged bytes can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)

    def has_overloads(self) -> bool:
        with suppress(Exception):
            return bool(self._cache_file._load_index())
        return False


def kernel(function: F, **options: Any) -> F:
    """Compile on first use, release the GIL, and cache on disk where that is possible.

    Each kind of array that a kernel allocates is compiled too. So those of a first call get their
    scratch space from the caller.
    """
    compiled = numba.njit(function, nogil=True, **_ALWAYS, **options)
    with suppress(RuntimeError):  # no folder is writable
        compiled._cache = _OptionalCache(function)
    return compiled


def fused_kernel(function: F) -> F:
    """A kernel that may multiply and add in one step, and so differ in its last bit by machine.

    It suits drawn values, which are only compared, and with a tolerance.
    """
    return kernel(function, fastmath={"contract"})


def formula(function: F) -> F:
    """Leave a function plain for NumPy arrays, and let kernels call it too."""
    return register_jitable(forceinline=True, **_ALWAYS)(function)


def can_wait(*kernels: Any, seconds: float = 0.0) -> bool:
    """Whether to put off compiling some kernels, and take a way that costs so many seconds.

    A process takes such ways only for a short while in all, and not where one of the kernels is
    compiled already, in memory or on disk. Work on a large map counts as endless, and so ends that.
    """
    global _seconds_uncompiled
    if _seconds_uncompiled >= _MOST_SECONDS_UNCOMPILED or any(map(_is_ready, kernels)):
        return False
    _seconds_uncompiled += seconds
    return _seconds_uncompiled < _MOST_SECONDS_UNCOMPILED


def run_soonest(compiled: Any, steps: int, *arguments: Any) -> None:
    """Call a kernel, or its own Python while so few ``steps`` let compiling wait."""
    if not can_wait(compiled, seconds=steps * _SECONDS_PER_STEP if steps < _MOST_STEPS else np.inf):
        return compiled(*arguments)
    with np.errstate(all="ignore"):  # as in a kernel
        return compiled.py_func(*arguments)


def _is_ready(compiled: Any) -> bool:
    if numba.config.DISABLE_JIT or compiled.overloads:
        return True
    return isinstance(compiled._cache, _OptionalCache) and compiled._cache.has_overloads()
