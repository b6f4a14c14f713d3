"""What the groups of methods on ``.elsa`` share."""

from typing import Any


class Accessor:
    def __init__(self, data: Any) -> None:
        self._data = data
