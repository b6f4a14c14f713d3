"""What the groups of methods on ``df.elsa`` share."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from .._frames.call import workers_for
from .._frames.layer import Layer


class OnFrame:
    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame

    def _layer(self, arguments: Mapping[str, Any]) -> Layer:
        return Layer.read(self._frame, workers_for(arguments))
