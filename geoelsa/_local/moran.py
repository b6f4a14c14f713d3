"""Local Moran's I (Anselin 1995): a site's score times the mean score of its neighbours.

The bivariate form takes the neighbours' scores from a second column. Its test keeps the site and
draws that column, so p does not depend on the first.
"""

from typing import ClassVar

import numpy as np

from .._core.arrays import Bools, Floats, Ints
from .._frames.kinds import NOT_SIGNIFICANT, Column, Columns, Label
from .._neighbors.blocks import Block
from .focal import Focal, Inputs
from .lags import LisaSums, lisa_sums
from .lisa import BLUE, RED, Lisa

_AT_THE_MEAN = 1e-11
QUADRANTS = (
    NOT_SIGNIFICANT,
    Label("HH", "High among high", RED),
    Label("LL", "Low among low", BLUE),
    Label("HL", "High among low", "#fdae61"),
    Label("LH", "Low among high", "#abd9e9"),
)


class Moran(Lisa):
    name = base_name = "moran"
    wording = "local Moran's I"
    sources: ClassVar[tuple[str, ...]] = ("anselin1995",)
    columns: ClassVar[tuple[Column, ...]] = (
        # Its sign means alike or unlike, not high or low, so it avoids the red and blue.
        Column("moran", "Local Moran's I", cmap="PuOr", origin="centre"),
        Column("moran_type", "Moran clusters", "label", QUADRANTS),
    )
    shown_label = "moran_type"
    usual_for: ClassVar[tuple[str, ...]] = ("continuous", "ordinal")

    def values(self, focal: Focal) -> Columns:
        sums = self.sums_at(focal)
        divisor = sums.weight if self.standardize else 1.0
        return {self.base_name: focal.inputs[0].z * sums.lag / divisor}

    @staticmethod
    def score(z: Floats, sums: LisaSums, size: int) -> Floats:
        return z * sums.lag / sums.weight

    def sign(self, z: Floats) -> Ints:
        return (z >= _AT_THE_MEAN).astype(np.int8) - (z <= -_AT_THE_MEAN)

    def labels(self, focal: Focal, is_upper: Bools) -> dict[str, Bools]:
        z, lag = focal.inputs[0].z, self.sums_at(focal).lag
        return {
            "HH": is_upper & (z > 0) & (lag > 0),
            "LL": is_upper & (z < 0) & (lag < 0),
            "HL": ~is_upper & (z > 0) & (lag < 0),
            "LH": ~is_upper & (z < 0) & (lag > 0),
        }


class MoranScatter(Moran):
    """Local Moran, with the two coordinates of its scatterplot."""

    columns: ClassVar[tuple[Column, ...]] = (
        *Moran.columns,
        Column("z", "Score"),
        Column("lag", "Mean of the neighbours"),
    )

    def values(self, focal: Focal) -> Columns:
        sums = self.sums_at(focal)
        return {**super().values(focal), "z": focal.inputs[0].z, "lag": sums.lag / sums.weight}


class BiMoran(Moran):
    base_name, form, inputs = "bimoran", "against", 2
    wording = "bivariate local Moran's I"
    sources = ("anselin2002",)
    columns: ClassVar[tuple[Column, ...]] = (
        Column("bimoran", "Bivariate Moran's I", cmap="PuOr", origin="centre"),
        Column("bimoran_ty", "Bivariate clusters", "label", QUADRANTS),
    )
    shown_label = "bimoran_ty"
    usual_for = ("continuous", "ordinal", "nominal")

    def sums(self, block: Block, inputs: Inputs) -> Floats:
        return lisa_sums(block, inputs[1])

    def sign(self, z: Floats) -> Ints:
        return np.where(z < 0, -1, 1)

    def drawn_columns(self, sites: Inputs, pool: Inputs) -> tuple[Inputs, Inputs]:
        return sites[1:], (pool[1].take(np.argsort(pool[1].x)),)


class BiMoranScatter(MoranScatter, BiMoran):
    """With the two coordinates of its scatterplot."""

    columns = (*BiMoran.columns, *MoranScatter.columns[-2:])
