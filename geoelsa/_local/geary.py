"""Local Geary's c (Anselin 1995): the mean squared difference of a site from its neighbours."""

from typing import ClassVar

from .._core.arrays import Bools, Floats
from .focal import Focal
from .lags import LisaSums
from .lisa import Lisa
from .statistic import NOT_SIGNIFICANT, Column, Columns, Label

_LIKENESS = (
    NOT_SIGNIFICANT,
    Label("alike", "Like its neighbours", "#5e3c99"),
    Label("unlike", "Unlike its neighbours", "#e66101"),
)


class Geary(Lisa):
    name = stem = "geary"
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
