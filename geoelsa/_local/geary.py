"""Local Geary's c (Anselin 1995): the mean squared difference of a site from its neighbours."""

from typing import ClassVar

import numpy as np

from .._core.arrays import Bools, Floats
from .._frames.kinds import NOT_SIGNIFICANT, Column, Columns, Label
from .._neighbors.blocks import Block
from .focal import Focal, Inputs
from .lags import LisaSums, lisa_sums
from .lisa import Lisa

_LIKENESS = (
    NOT_SIGNIFICANT,
    Label("alike", "Like its neighbours", "#5e3c99"),
    Label("unlike", "Unlike its neighbours", "#e66101"),
)


class Geary(Lisa):
    name = base_name = "geary"
    wording = "local Geary's c"
    sources: ClassVar[tuple[str, ...]] = ("anselin1995",)
    columns = (
        Column("geary", "Local Geary's c"),
        Column("geary_type", "Geary's likeness", "label", _LIKENESS),
    )
    usual_for: ClassVar[tuple[str, ...]] = ("continuous", "ordinal")
    follows_contrast = True

    def values(self, focal: Focal) -> Columns:
        sums = self.sums_at(focal)
        return {"geary": sums.contrast / (sums.weight if self.standardize else 1.0)}

    @staticmethod
    def score(z: Floats, sums: LisaSums, size: int) -> Floats:
        return sums.contrast / sums.weight

    def labels(self, focal: Focal, is_upper: Bools) -> dict[str, Bools]:
        return {"alike": ~is_upper, "unlike": is_upper}


class JointGeary(Geary):
    """The mean of several columns' own (Anselin 2019).

    Its test draws whole rows, so that columns which merely correlate raise no alarm.
    """

    form = "joint"
    wording = "multivariate local Geary's c"
    sources = ("anselin2019",)
    shown_label = "geary_type"
    usual_for = ("continuous", "ordinal", "nominal")

    def sums(self, block: Block, inputs: Inputs) -> Floats:
        return np.mean([lisa_sums(block, column) for column in inputs], axis=0)
