"""The arguments of ``compute`` or ``lisa``, as every backend takes them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from .._core.workers import Workers
from .._frames.layer import Names
from .._inference.options import Inference
from .._local.request import Choice, Request, named_statistics
from .._neighbors.options import Neighborhood
from .._variables.options import ScaleOptions
from .._variables.scales import Scale


@dataclass(frozen=True)
class LocalCall:
    column: Names
    with_elsa: bool
    lisa: Choice
    standardize: bool
    neighborhood: Neighborhood
    scale: ScaleOptions
    inference: Inference
    by: Names
    share_classes: bool
    prefix: str
    workers: Workers

    def inputs(self, names: list[Hashable]) -> dict[str, list[Hashable]]:
        """The columns of each analysis, under the prefix of its results.

        A list of columns, even of one, puts each one's name before its results, unless a
        statistic takes them together.
        """
        is_name = isinstance(self.column, str) or (
            isinstance(self.column, tuple) and [self.column] == names
        )
        is_list = hasattr(self.column, "__len__") and not is_name
        if not is_list or any(kind.inputs > 1 for kind in named_statistics(self.lisa)):
            return {self.prefix: names}
        return {f"{self.prefix}{name}_": [name] for name in names}

    def request(self, scales: Sequence[Scale]) -> Request:
        """What the call asks of columns on these scales."""
        return Request.parse(
            scales,
            with_elsa=self.with_elsa,
            lisa=self.lisa,
            inference=self.inference,
            standardize=self.standardize,
        )
