"""Run pieces of work on threads, in order, with a progress bar and a prompt Ctrl-C."""

import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from .arrays import Array, slices
from .checks import flag, whole_number

T = TypeVar("T")
R = TypeVar("R")

_BAR_DELAY = 2.0
_ROWS_PER_PIECE = 1 << 16


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _is_watched() -> bool:
    """Whether standard error is a terminal or a notebook, and not a log or a pipe."""
    is_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return is_notebook or bool(sys.stderr and sys.stderr.isatty())


class _Turns:
    """Lets one thread at a time through the many short NumPy calls of a small map.

    Each call frees the GIL and wakes the other threads, so that two gain nothing there.
    """

    def __init__(self) -> None:
        self._lock, self._holder = threading.Lock(), 0

    @contextmanager
    def taken(self) -> Iterator[None]:
        """For a stretch of such calls."""
        self._take()
        try:
            yield
        finally:
            self._give_up()

    @contextmanager
    def lent(self) -> Iterator[None]:
        """For a stretch of kernels, during which another thread can have this one's turn."""
        had_it = self._give_up()
        yield
        if had_it:
            self._take()

    def _take(self) -> None:
        self._lock.acquire()
        self._holder = threading.get_ident()

    def _give_up(self) -> bool:
        if has_it := self._holder == threading.get_ident():
            self._holder = 0
            self._lock.release()
        return has_it


class Workers:
    """The threads of one call.

    Callers cut their work into short pieces whose bounds do not depend on the number of
    threads. That keeps results the same on any machine, and lets an interrupt through.
    """

    def __init__(self, n_jobs: int | None = None, progress: bool = True) -> None:
        everything = n_jobs is None or n_jobs == -1
        self.threads = _usable_cores() if everything else whole_number("n_jobs", n_jobs, 1)
        self._progress = flag("progress", progress)
        self._started = time.monotonic()
        self._stopped, self.turns = threading.Event(), _Turns()

    @classmethod
    def serial(cls) -> "Workers":
        return cls(1, progress=False)

    def inner(self) -> "Workers":
        """Workers for use inside a piece: one thread, no bar, stopped along with these."""
        if self.threads == 1 and not self._progress:
            return self
        inner = Workers.serial()
        inner._stopped, inner.turns = self._stopped, self.turns
        return inner

    def for_rows(self, rows: int) -> "Workers":
        """These, unless array work on so few rows is done before threads have started."""
        return self if rows > _ROWS_PER_PIECE else self.inner()

    def restarted(self) -> "Workers":
        """The same settings, for a later call on a result."""
        return Workers(self.threads, self._progress)

    def __reduce__(self) -> tuple[Any, ...]:
        return Workers, (self.threads, self._progress)

    def stream(self, work: Callable[[T], R], pieces: Sequence[T], label: str) -> Iterator[R]:
        """The result of each piece in order, with only a few held at a time."""
        serial = self.threads == 1 or len(pieces) == 1
        results = self._in_turn(work, pieces) if serial else self._on_threads(work, pieces)
        bar = None
        try:
            for done, result in enumerate(results, start=1):
                if bar is not None:
                    bar.update()
                elif done < len(pieces) and self._bar_is_due():
                    from tqdm import tqdm

                    bar = tqdm(desc=label, total=len(pieces), initial=done, leave=False, unit="")
                yield result
        finally:
            if bar is not None:
                bar.close()

    def run(self, work: Callable[[T], R], pieces: Sequence[T], label: str) -> list[R]:
        return list(self.stream(work, pieces, label))

    def stream_nested(
        self, work: Callable[[T, "Workers"], R], pieces: Sequence[T], label: str
    ) -> Iterator[R]:
        """Run pieces that have pieces of their own, with the threads at one level only."""
        if len(pieces) < 2 * self.threads:
            return (work(piece, self) for piece in pieces)
        inner = self.inner()
        return self.stream(lambda piece: work(piece, inner), pieces, label)

    def run_nested(
        self, work: Callable[[T, "Workers"], R], pieces: Sequence[T], label: str
    ) -> list[R]:
        return list(self.stream_nested(work, pieces, label))

    def elementwise(self, function: Callable[..., Array], *arrays: Array, dtype: Any) -> Array:
        """Apply an array function stretch by stretch."""
        if len(arrays[0]) <= _ROWS_PER_PIECE:
            return function(*(array[:] for array in arrays)).astype(dtype, copy=False)
        result = np.empty(len(arrays[0]), dtype)

        def fill(rows: slice) -> None:
            result[rows] = function(*(array[rows] for array in arrays))

        self.run(fill, slices(len(result), _ROWS_PER_PIECE), "Preparing")
        return result

    def sorted(self, values: Array) -> Array:
        """A sorted copy, with the low and the high values each on a thread."""
        if self.threads == 1 or len(values) < 4 * _ROWS_PER_PIECE:
            return np.sort(values)
        sample = np.sort(values[:: len(values) // 1000])
        is_low, result = values < sample[len(sample) // 2], np.empty_like(values)

        def fill(half: tuple[Array, Array]) -> None:
            np.compress(half[0], values, out=half[1])
            half[1].sort()

        halves = np.split(result, [np.count_nonzero(is_low)])
        self.run(fill, list(zip((is_low, ~is_low), halves, strict=True)), "Sorting")
        return result

    def stop_if_asked(self) -> None:
        """For a piece that may be long to call now and then."""
        if self._stopped.is_set():
            raise CancelledError

    def _bar_is_due(self) -> bool:
        return self._progress and time.monotonic() - self._started >= _BAR_DELAY and _is_watched()

    def _in_turn(self, work: Callable[[T], R], pieces: Sequence[T]) -> Iterator[R]:
        for piece in pieces:
            self.stop_if_asked()
            yield work(piece)

    def _on_threads(self, work: Callable[[T], R], pieces: Sequence[T]) -> Iterator[R]:
        pool = ThreadPoolExecutor(self.threads, thread_name_prefix="geoelsa")
        waiting: deque[Future[R]] = deque()
        try:
            for piece in pieces:
                waiting.append(pool.submit(work, piece))
                if len(waiting) > 4 * self.threads:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        except BaseException:
            self._stopped.set()
            raise
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
