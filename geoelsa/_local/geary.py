"""Local Geary's c (Anselin 1995): the mean squared difference of a site from its neighbours."""

from .._core.arrays import Floats
from .focal import Focal
from .lags import LisaSums
from .lisa import Lisa
from .statistic import Column, Columns


class Geary(Lisa):
    name = stem = "geary"
    columns = (Column("geary", "Local Geary's c", reach=0.98),)
    usual_for = ("continuous", "ordinal")
    follows_contrast = True

    def values(self, focal: Focal) -> Columns:
        sums = self.sums_at(focal)
        return {"geary": sums.contrast / (sums.weight if self.standardize else 1.0)}

    @staticmethod
    def score(z: Floats, sums: LisaSums, size: int) -> Floats:
        return sums.contrast / sums.weight
