"""Local join counts: the neighbours of a site's own class, with their exact test."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np

from .._core.arrays import Floats, Ints
from .._core.kernels import kernel
from .._frames.kinds import Column, Columns
from .._inference.conditional import conditional_tails
from .._inference.draws import Draws
from .._inference.options import REDRAWN, NullModel
from .._inference.tails import Tails
from .._neighbors.blocks import Block
from .._neighbors.window import Runs, Window, slide_histogram
from .focal import Focal, Inputs, WholeMap
from .statistic import LocalStatistic


class Joins(LocalStatistic):
    name = base_name = "joins"
    wording = "local join counts"
    sources = ("anselin_li",)
    columns = (Column("joins", "Like joins"),)
    usual_for = ("nominal",)
    needs_numbers = draws_rows = False
    reads_classes = True

    @property
    def null_model(self) -> NullModel:
        asked = self.inference.null_model
        return asked if asked in REDRAWN else NullModel.EXACT

    @property
    def alternative(self) -> str:
        return "less" if self.inference.alternative == "less" else "greater"

    def sums(self, block: Block, inputs: Inputs) -> Floats:
        codes = inputs[0].codes
        return block.add_up(codes[block.others] == codes[block.owners()])

    def slide(self, window: Window, inputs: Inputs) -> Floats:
        classes, joins = len(inputs[0].marginal.classes), np.empty((1, window.size))
        codes = window.lay_out(inputs[0].codes, classes, np.uint16)
        visit = partial(_slide, window.runs, codes, classes, joins[0])
        window.slide(visit, 2 * len(window.runs.starts))
        return joins

    def values(self, focal: Focal) -> Columns:
        return {"joins": focal.sums[self.family][0]}

    def exact_p(self, focal: Focal) -> Floats:
        """The hypergeometric upper tail, or the lower one where the alternative is "less"."""
        from scipy.stats import hypergeom

        (column,), joins = focal.inputs, focal.sums[self.family][0].astype(np.intp)
        counts, longest = column.marginal.counts, focal.sizes.max() + 1
        shape = len(counts), longest, longest
        cases, case_of = np.unique(
            np.ravel_multi_index((column.codes, focal.sizes, joins), shape), return_inverse=True
        )
        code, k, like = np.unravel_index(cases, shape)
        others = counts.sum() - 1, counts[code] - 1, k
        is_less = self.alternative == "less"
        p = hypergeom.cdf(like, *others) if is_less else hypergeom.sf(like - 1, *others)
        return np.minimum(p, 1.0)[case_of]

    @classmethod
    def tails(
        cls, family: Sequence[Self], focal: Focal, whole: WholeMap, draws: Draws
    ) -> list[Tails]:
        """Only a test in time draws. Gaps make the number of joins vary, so it compares shares."""
        assert whole.series is not None and focal.places is not None
        series, codes = replace(whole.series, is_graded=False), focal.inputs[0].codes
        shares = family[0].values(focal)["joins"] / focal.sizes
        counts = np.empty((2, len(focal)), np.int64)
        for code in np.unique(codes):
            sites, is_like = np.flatnonzero(codes == code), series.rows[0].codes == code
            terms = np.column_stack([np.ones(len(is_like)), is_like])
            factors = np.column_stack([-shares[sites], np.ones(len(sites))])
            comparison = series.comparison([factors], terms, focal.places[sites])
            (counts[:, sites],) = conditional_tails(comparison, draws)
        return [Tails(*counts)]


@kernel
def _slide(
    runs: Runs, codes: Ints, classes: int, joins: Floats, first_row: int, stop_row: int
) -> None:
    starts, ends = runs.starts, runs.ends
    counts = np.empty(classes + 1, np.int32)  # one more class stands for no data
    for corner in range(first_row * runs.width, stop_row * runs.width):
        column, cell = corner % runs.width, corner + runs.centre
        if column < runs.columns:
            slide_histogram(starts, ends, codes, np.uint64(corner), column == 0, counts)
            if codes[cell] < classes:
                joins[runs.sites_before[cell]] = counts[codes[cell]] - 1
