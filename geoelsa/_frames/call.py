"""The arguments of ``compute`` or ``lisa``, parsed once."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._core.checks import pick_options
from .._core.workers import Workers
from .._inference.options import Inference
from .._local.request import Request
from .._neighbors.options import Neighborhood
from .._variables.options import ScaleOptions
from .._variables.scales import Scale
from .results import check_prefix


def workers_for(arguments: Mapping[str, Any]) -> Workers:
    return Workers(arguments["n_jobs"], arguments["progress"])


@dataclass(frozen=True)
class LocalCall:
    column: Any
    with_elsa: bool
    lisa: Any
    standardize: bool
    neighborhood: Neighborhood
    scale: ScaleOptions
    inference: Inference
    by: Any
    prefix: str
    workers: Workers

    @classmethod
    def parse(cls, arguments: Mapping[str, Any], with_elsa: bool, lisa: Any) -> "LocalCall":
        return cls(
            arguments["column"],
            with_elsa,
            lisa,
            arguments["standardize"],
            pick_options(Neighborhood, arguments),
            pick_options(ScaleOptions, arguments),
            pick_options(Inference, arguments),
            arguments["by"],
            check_prefix(arguments["prefix"]),
            workers_for(arguments),
        )

    def request(self, scale: Scale) -> Request:
        return Request.parse(self.with_elsa, self.lisa, scale, self.standardize, self.inference)

    def prefix_for(self, column: Any) -> str:
        """A list of columns, even of one, puts each one's name before its results."""
        is_list = hasattr(self.column, "__len__") and not isinstance(self.column, str)
        return f"{self.prefix}{column}_" if is_list else self.prefix
