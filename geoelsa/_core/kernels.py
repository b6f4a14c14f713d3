"""How hot loops are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

_ALWAYS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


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
