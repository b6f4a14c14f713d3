"""What the groups of methods on ``.elsa`` share."""

from typing import Any

from .._core.workers import Workers
from .._frames.layer import Layer


class Accessor:
    def __init__(self, data: Any) -> None:
        self._data = data

    def _layer(self, n_jobs: int | None, progress: bool) -> Layer:
        return Layer.read(self._data, Workers(n_jobs, progress))
