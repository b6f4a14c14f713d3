"""Run pieces of work on threads, in order, with a progress bar and a prompt Ctrl-C.

A public call sets its threads once, with `configured`, and work inside a piece has one thread.
Callers cut their work into short pieces whose bounds do not depend on the number of threads. That
keeps results the same on any machine, and lets an interrupt through.
"""

import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from typing import Any, NamedTuple, TypeVar

import numpy as np
from tqdm import tqdm

from .arrays import Array, slices
from .checks import flag, whole_number
from .kernels import compiling_notice

T = TypeVar("T")
R = TypeVar("R")

_BAR_DELAY = 2.0
_ROWS_PER_PIECE = 1 << 16


class _Setting(NamedTuple):
    threads: int = 1
    has_bar: bool = False
    started: float = 0.0
    stopped: threading.Event = threading.Event()


class _OfThisThread(threading.local):
    setting = _Setting()


_current = _OfThisThread()


@contextmanager
def _using(setting: _Setting) -> Iterator[None]:
    earlier, _current.setting = _current.setting, setting
    try:
        yield
    finally:
        _current.setting = earlier


@contextmanager
def configured(n_jobs: int | None = None, progress: bool = False) -> Iterator[None]:
    """Use so many threads for a while. None and -1 stand for all usable cores."""
    if n_jobs is None or n_jobs == -1:
        n_jobs = _usable_cores()
    has_bar = flag("progress", progress) and _is_watched()
    started = _current.setting.started or time.monotonic()
    setting = _Setting(whole_number("n_jobs", n_jobs, 1), has_bar, started)
    with _using(setting), compiling_notice() if has_bar else nullcontext():
        yield


def options() -> tuple[int, bool]:
    """The arguments of `configured` that now hold, for work that runs later or elsewhere."""
    return _current.setting.threads, _current.setting.has_bar


def threads() -> int:
    """How many threads this work may use."""
    return _current.setting.threads


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _is_watched() -> bool:
    """Whether standard error is a terminal or a notebook, and not a log or a pipe."""
    is_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return is_notebook or bool(sys.stderr and sys.stderr.isatty())


def stop_if_asked() -> None:
    """End a piece whose call has failed or was interrupted. A long piece calls this too."""
    if _current.setting.stopped.is_set():
        raise CancelledError


def stream(work: Callable[[T], R], pieces: Sequence[T], label: str) -> Iterator[R]:
    """The result of each piece in order, with only a few held at a time."""
    setting = _current.setting
    if len(pieces) == 1 or (setting.threads == 1 and not setting.has_bar):
        return _in_turn(work, pieces)
    results = _on_threads(work, pieces, setting.threads)
    if not setting.has_bar:
        return results
    delay = max(0.0, setting.started + _BAR_DELAY - time.monotonic())
    return iter(tqdm(results, label, len(pieces), leave=False, unit="", delay=delay))


def stream_nested(work: Callable[[T], R], pieces: Sequence[T], label: str) -> Iterator[R]:
    """The same for pieces that have pieces of their own, which get the threads if these are few."""
    if len(pieces) < 2 * threads():
        return _in_turn(work, pieces)
    return stream(work, pieces, label)


def run(work: Callable[[T], R], pieces: Sequence[T], label: str) -> list[R]:
    """All the results of `stream`."""
    return list(stream(work, pieces, label))


def run_nested(work: Callable[[T], R], pieces: Sequence[T], label: str) -> list[R]:
    """All the results of `stream_nested`."""
    return list(stream_nested(work, pieces, label))


def elementwise(function: Callable[..., Array], *arrays: Array, dtype: Any) -> Array:
    """Apply an array function stretch by stretch."""
    result = np.empty(len(arrays[0]), dtype)

    def fill(rows: slice) -> None:
        result[rows] = function(*(array[rows] for array in arrays))

    run(fill, slices(len(result), _ROWS_PER_PIECE), "Preparing")
    return result


def _in_turn(work: Callable[[T], R], pieces: Sequence[T]) -> Iterator[R]:
    for piece in pieces:
        stop_if_asked()
        yield work(piece)


def _on_threads(work: Callable[[T], R], pieces: Sequence[T], count: int) -> Iterator[R]:
    inside = _Setting(stopped=threading.Event())
    pool = ThreadPoolExecutor(count, "geoelsa", setattr, (_current, "setting", inside))
    waiting: deque[Future[R]] = deque()
    try:
        for piece in pieces:
            waiting.append(pool.submit(work, piece))
            if len(waiting) > 4 * count:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        inside.stopped.set()
        pool.shutdown(wait=False, cancel_futures=True)
