"""What the groups of methods on ``.elsa`` share."""

from typing import Any

from .layer import Layer


class Accessor:
    """What each subject's methods of ``.elsa`` build on."""

    def __init__(self, data: Any) -> None:
        self._data = data

    def _layer(self) -> Layer:
        return Layer.read(self._data)
