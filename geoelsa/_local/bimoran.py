"""Bivariate local Moran: a site's score in one column, times its neighbours' mean in another.

Its test keeps the site and draws the neighbours' second column, so p does not depend on the first.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np

from .._core.arrays import Floats
from .._core.workers import Workers
from .._inference.draws import Draws
from .._inference.options import NullModel
from .._inference.tails import Tails
from .._neighbors.blocks import Block
from .conditional import ConditionalTails, conditional_tails
from .focal import Focal, Inputs
from .lags import lisa_sums
from .moran import QUADRANTS, Moran, MoranScatter
from .statistic import Column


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

    def conditional(self, tails: ConditionalTails, z: Floats, draws: int) -> Tails:
        return Tails(*np.where(z < 0, tails.lag[::-1], tails.lag))

    @classmethod
    def tails(
        cls, family: Sequence[Self], focal: Focal, pool: Inputs, draws: Draws, workers: Workers
    ) -> list[Tails]:
        (own,) = family
        if own.null_model == NullModel.BOOTSTRAP:
            return super().tails(family, focal, pool, draws, workers)
        second, rows = replace(focal, inputs=focal.inputs[1:]), pool[1].take(np.argsort(pool[1].x))
        tails = conditional_tails(second, own.sums_at(focal), (rows,), False, draws, workers)
        return [own.conditional(tails, focal.inputs[0].z, len(draws))]


class BiMoranScatter(MoranScatter, BiMoran):
    """With the two coordinates of its scatterplot."""

    columns = (*BiMoran.columns, *MoranScatter.columns[-2:])
