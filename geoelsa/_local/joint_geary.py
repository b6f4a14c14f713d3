"""Local Geary's c of several columns (Anselin 2019): the mean of the columns' own."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from .._core.arrays import Floats, Ints
from .._core.kernels import kernel
from .._core.workers import Workers
from .._inference.draws import Draws
from .._inference.options import NullModel
from .._inference.tails import Tails
from .._neighbors.blocks import Block
from .focal import Focal, Inputs, WholeMap
from .forms import Comparison, Seats, contrast_form, score_terms
from .geary import Geary
from .lags import lisa_sums
from .unit_sums import form_tails


class JointGeary(Geary):
    form = "joint"
    wording = "multivariate local Geary's c"
    sources = ("anselin2019",)
    shown_label = "geary_type"
    usual_for = ("continuous", "ordinal", "nominal")

    def sums(self, block: Block, inputs: Inputs) -> Floats:
        return np.mean([lisa_sums(block, column) for column in inputs], axis=0)

    @classmethod
    def tails(
        cls, family: Sequence[Self], focal: Focal, pool: Inputs, draws: Draws, workers: Workers
    ) -> list[Tails]:
        """Whole rows are drawn, so that columns which merely correlate raise no alarm."""
        if family[0].null_model == NullModel.BOOTSTRAP:
            return super().tails(family, focal, pool, draws, workers)
        return form_tails(family[0]._of_rows(focal, pool), draws, workers)

    @classmethod
    def comparison(cls, family: Sequence[Self], focal: Focal, whole: WholeMap) -> Comparison | None:
        if whole.series is not None or family[0].null_model == NullModel.BOOTSTRAP:
            return super().comparison(family, focal, whole)
        return family[0]._of_rows(focal, whole.pool)

    def _of_rows(self, focal: Focal, pool: Inputs) -> Comparison:
        focal.longest_draw(pool)
        rows, own = (np.column_stack([c.x for c in each]) for each in (pool, focal.inputs))
        seats, sums = (
            Seats(_first_ranks(rows, own), focal.sizes, focal.weights),
            self.sums_at(focal),
        )
        form = contrast_form(score_terms(focal.inputs), sums.contrast / sums.weight)
        return Comparison.of([form], score_terms(pool), seats)


@kernel
def _first_ranks(ordered: Floats, rows: Floats) -> Ints:
    """Where each row first comes among rows in dictionary order, which all ties stand for."""
    ranks, last = np.empty(len(rows), np.int64), rows.shape[1] - 1
    for site in range(len(rows)):
        low, high = 0, len(ordered) - 1
        while low < high:
            middle, column = (low + high) >> 1, 0
            while column < last and ordered[middle, column] == rows[site, column]:
                column += 1
            if ordered[middle, column] < rows[site, column]:
                low = middle + 1
            else:
                high = middle
        ranks[site] = low
    return ranks
