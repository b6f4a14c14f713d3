"""Getis and Ord's G and G*: the share of the map's total that lies around a site."""

from abc import abstractmethod

import numpy as np

from .._core.arrays import Bools, Floats, ratio
from .._frames.kinds import NOT_SIGNIFICANT, Column, Columns, Label
from .focal import Focal, Marginal
from .lags import LisaSums
from .lisa import BLUE, RED, Lisa

HOT_AND_COLD = (NOT_SIGNIFICANT, Label("hot", "Hot spot", RED), Label("cold", "Cold spot", BLUE))


class _GetisOrd(Lisa):
    options = ("alternative", "method")

    @classmethod
    def shown_value(cls) -> str:
        return f"{cls.base_name}_z"

    def caveat(self, marginal: Marginal) -> str | None:
        if not marginal.moments or marginal.moments.lowest >= 0:
            return None
        return (
            "Column {name} has negative values{where}, so the ratios G and Gstar are NaN. "
            "Their z-scores, p-values and labels hold."
        )

    @abstractmethod
    def share(self, x: Floats, sums: LisaSums, total: float) -> Floats: ...

    def values(self, focal: Focal) -> Columns:
        (column,), sums = focal.inputs, self.sums_at(focal)
        scores = self.score(column.z, sums, column.moments.size)
        # A score is undefined where moving the lag would not move it: no variance is left.
        moved = sums._replace(lag=sums.lag + sums.weight)
        scores[scores == self.score(column.z, moved, column.moments.size)] = np.nan
        total = column.moments.total if column.moments.lowest >= 0 else np.nan
        return {self.base_name: self.share(column.x, sums, total), f"{self.base_name}_z": scores}


class G(_GetisOrd):
    """The site itself is left out."""

    name, base_name = "g", "G"
    wording = "the G statistic"
    sources = ("getis", "ord")
    columns = (
        Column("G", "Getis-Ord G"),
        Column("G_z", "Getis-Ord G z-score", cmap="RdBu_r", origin="centre"),
    )

    def share(self, x: Floats, sums: LisaSums, total: float) -> Floats:
        return ratio(sums.amount, total - x)

    @staticmethod
    def score(z: Floats, sums: LisaSums, size: int) -> Floats:
        """Ord and Getis's (1995) z-score, which compares with the other sites only."""
        others = size - 1
        mean = -z / others
        variance = (size - z * z) / others - mean * mean
        spread = (others * sums.weight_squares - sums.weight**2) / max(others - 1, 1)
        excess = (sums.lag - sums.weight * mean) * _inverse_sd(variance, 1e-14)
        return excess * _inverse_sd(spread, 1e-12 * sums.weight_squares)


class GStar(_GetisOrd):
    """The site itself counts too, as much as its heaviest neighbour, so units cannot matter."""

    name, base_name = "gstar", "Gstar"
    wording = "the G* statistic"
    sources = ("getis", "ord")
    columns = (
        Column("Gstar", "Getis-Ord G*"),
        Column("Gstar_z", "Getis-Ord G* z-score", cmap="RdBu_r", origin="centre"),
        Column("Gstar_type", "G* hot and cold spots", "label", HOT_AND_COLD),
    )
    shown_label = "Gstar_type"
    usual_for = ("continuous", "ordinal")

    def share(self, x: Floats, sums: LisaSums, total: float) -> Floats:
        return ratio(sums.amount + sums.largest * x, total)

    @staticmethod
    def score(z: Floats, sums: LisaSums, size: int) -> Floats:
        self_weight = sums.largest
        spread = (
            size * (sums.weight_squares + self_weight * self_weight)
            - (sums.weight + self_weight) ** 2
        ) / (size - 1)
        return (sums.lag + self_weight * z) * _inverse_sd(spread, 1e-12 * sums.weight_squares)

    def labels(self, focal: Focal, is_upper: Bools) -> dict[str, Bools]:
        scores = self.tested(focal)
        return {"hot": is_upper & (scores > 0), "cold": ~is_upper & (scores < 0)}


def _inverse_sd(variance: Floats, floor: Floats | float) -> Floats:
    """0 where the variance is only rounding."""
    return 1 / np.sqrt(np.where(variance > floor, variance, np.inf))
