"""Bivariate local Moran: a site's score in one column, times its neighbours' mean in another.

Its test keeps the site and draws the neighbours' second column, so p does not depend on the first.
"""

from typing import ClassVar

import numpy as np

from .._core.arrays import Floats, Ints
from .._frames.kinds import Column
from .._neighbors.blocks import Block
from .focal import Inputs
from .lags import lisa_sums
from .moran import QUADRANTS, Moran, MoranScatter


class BiMoran(Moran):
    stem, form, inputs = "bimoran", "against", 2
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
