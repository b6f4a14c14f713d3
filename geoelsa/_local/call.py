"""The arguments of ``compute`` or ``lisa``, as every backend takes them."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any, Self

import pandas as pd

from .._core.arguments import built, warn_unused
from .._core.checks import flag, in_any_case
from .._core.errors import GeoElsaError
from .._frames.attaching import checked_prefix
from .._frames.classes import options_for
from .._frames.layer import Names, choose_columns, get_column, is_list_of
from .._inference.options import Inference, NullModel
from .._neighbors.options import Neighborhood
from .._variables.options import ScaleOptions
from .._variables.per_column import ColumnOptions
from .._variables.scales import Scale, with_telling_dtype
from .request import Choice, Request, named_statistics, warn_of_unused_options
from .statistic import Form


@dataclass(frozen=True)
class LocalCall:
    """One call of ``compute`` or ``lisa``, with its options checked against each other."""

    column: Names
    with_elsa: bool
    lisa: Choice
    standardize: bool
    neighborhood: Neighborhood
    scale: ColumnOptions
    inference: Inference
    by: Names
    share_classes: bool | None
    prefix: str
    against: Hashable | None = None
    joint: bool = False
    time: Names = None
    window: str | float | timedelta | None = None
    is_on_cells: bool = False  # of a raster

    @classmethod
    def parse(cls, arguments: Mapping[str, Any], with_elsa: bool) -> Self:
        """From the arguments of the public method."""
        return built(
            cls,
            arguments,
            with_elsa=with_elsa,
            neighborhood=built(Neighborhood.parse, arguments),
            scale=built(ColumnOptions, arguments),
            inference=built(Inference.parse, arguments),
        )

    def __post_init__(self) -> None:
        flag("joint", self.joint)
        checked_prefix(self.prefix)
        if (self.time is None) != (self.window is None):
            raise GeoElsaError(
                'time and window go together, as in time="date", window="1D". The window is how '
                "far each way readings count as neighbours; with window=0 each period is alone."
            )
        if self.time is not None and self.inference.null_model == NullModel.BOOTSTRAP:
            raise GeoElsaError(
                "In time there is no bootstrap: the test permutes whole series. Leave method out."
            )
        if self.time is not None and self.share_classes is False and self.by is None:
            raise GeoElsaError(
                "The periods in a window must share their classes. Divide the values by each "
                "period's mean first, or use by= in place of time=."
            )
        if self.joint and self.against is not None:
            raise GeoElsaError(
                "Give against= or joint=True, not both. To take all the columns together, list "
                "them and leave against out."
            )

    @property
    def form(self) -> Form:
        return "joint" if self.joint else "plain" if self.against is None else "against"

    def read_columns(
        self, frame: pd.DataFrame, in_use: Sequence[Hashable] = ()
    ) -> tuple[list[Hashable], dict[Hashable, ScaleOptions]]:
        """The columns to analyse, and the options of those and of the one that they are against."""
        partner = None if self.against is None else get_column(frame, self.against).name
        names = choose_columns(frame, self.column, [*in_use, *self.scale.other_columns, partner])
        dtypes = {name: with_telling_dtype(frame[name].head(1000)).dtype for name in names}
        dealt = self.scale.deal(dtypes, partner, self.joint).items()
        return names, {n: self.suited(options_for(frame, n, o)) for n, o in dealt}

    def suited(self, options: ScaleOptions) -> ScaleOptions:
        """Bins slide unasked only for the ELSA of one column. In a wide window that is too slow."""
        slides = self.with_elsa and not self.joint and not self.is_on_cells
        return options if slides else replace(options, usual_binning="quantile")

    def inputs(self, names: list[Hashable], read: Iterable[Hashable]) -> dict[str, list[Hashable]]:
        """The columns of each analysis, under the prefix of its results.

        A list of columns, even of one, puts each one's name before its results, unless a
        statistic takes them together.
        """
        partners = [] if self.against is None else [in_any_case(self.against, read)]
        takes_several = self.form == "plain" and any(
            kind.inputs > 1 for kind in named_statistics(self.lisa)
        )
        if not is_list_of(names, self.column) or self.joint or takes_several:
            return {self.prefix: [*names, *partners]}
        return {f"{self.prefix}{name}_": [name, *partners] for name in names}

    def request(self, scales: Sequence[Scale], are_imprinted: Sequence[bool] = ()) -> Request:
        """What the call asks of columns on these scales."""
        return Request.parse(
            scales,
            with_elsa=self.with_elsa,
            lisa=self.lisa,
            inference=self.inference,
            standardize=self.standardize,
            form=self.form,
            with_ring=self.time is None,
            are_imprinted=are_imprinted,
        )

    def warn_of_unused_options(self, requests: Sequence[Request]) -> None:
        """Warn of the options that none of the call's requests has a use for."""
        warn_of_unused_options(requests, is_in_time=self.time is not None)
        warn_if_classes_stay_shared(requests, has_groups=self.by is not None)


def warn_if_classes_stay_shared(requests: Sequence[Request], has_groups: bool) -> None:
    """Warn of ``share_classes=False`` where no group could get classes of its own."""
    could_differ = [
        (request.reads_classes or scale.name != "continuous")
        and scale.options.categories is None
        and not isinstance(scale.options.bins, tuple)
        for request in requests
        for scale in request.scales
    ]
    if not has_groups:
        warn_unused("without by=, there is only one group", "share_classes")
    elif not any(could_differ):
        warn_unused("the classes are given, or no statistic reads them", "share_classes")
