"""Local join counts: the neighbours of a site's own class, with their exact test."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np

from .._core.arrays import Floats, Ints
from .._core.kernels import kernel
from .._core.workers import Workers
from .._inference.draws import Draws
from .._inference.options import NullModel
from .._inference.tails import Tails
from .._neighbors.blocks import Block
from .._neighbors.window import Runs, Window, slide_histogram
from .focal import Focal, Inputs, Series, WholeMap
from .forms import Comparison, mean_form
from .statistic import Column, Columns, LocalStatistic
from .unit_sums import form_tails


class Joins(LocalStatistic):
    name = stem = "joins"
    wording = "local join counts"
    sources = ("anselin_li",)
    columns = (Column("joins", "Like joins"),)
    usual_for = ("nominal",)
    needs_numbers = draws_rows = False
    reads_classes = True

    @property
    def null_model(self) -> NullModel:
        return NullModel.EXACT

    @property
    def alternative(self) -> str:
        return "less" if self.inference.alternative == "less" else "greater"

    def sums(self, block: Block, inputs: Inputs) -> Floats:
        codes = inputs[0].codes
        return block.add_up(codes[block.others] == codes[block.owners()])

    def slide(self, window: Window, inputs: Inputs, workers: Workers) -> Floats:
        classes, joins = len(inputs[0].marginal.classes), np.empty((1, window.size))
        codes = window.lay_out(inputs[0].codes, classes, np.uint16)
        visit = partial(_slide, window.runs, codes, classes, joins[0])
        window.slide(visit, 2 * len(window.runs.starts), workers)
        return joins

    def values(self, focal: Focal) -> Columns:
        return {"joins": focal.sums[self.family][0]}

    def exact_p(self, focal: Focal) -> Floats:
        """The hypergeometric upper tail, or the lower one where the alternative is "less"."""
        from scipy.stats import hypergeom

        (own,), joins = focal.inputs, focal.sums[self.family][0].astype(np.intp)
        counts, longest = own.marginal.counts, focal.sizes.max() + 1
        shape = len(counts), longest, longest
        cases, case_of = np.unique(
            np.ravel_multi_index((own.codes, focal.sizes, joins), shape), return_inverse=True
        )
        code, k, like = np.unravel_index(cases, shape)
        others = counts.sum() - 1, counts[code] - 1, k
        is_less = self.alternative == "less"
        p = hypergeom.cdf(like, *others) if is_less else hypergeom.sf(like - 1, *others)
        return np.minimum(p, 1.0)[case_of]

    @classmethod
    def series_tails(
        cls, family: Sequence[Self], focal: Focal, series: Series, draws: Draws, workers: Workers
    ) -> list[Tails]:
        counts, codes = np.empty((2, len(focal)), np.int64), focal.inputs[0].codes
        for code in np.unique(codes):
            sites = np.flatnonzero(codes == code)
            likeness = family[0]._likeness(focal.take(sites), series)
            (counts[:, sites],) = form_tails(likeness, draws, workers)
        return [Tails(*counts)]

    @classmethod
    def comparison(cls, family: Sequence[Self], focal: Focal, whole: WholeMap) -> Comparison | None:
        if whole.series is None or np.ptp(focal.inputs[0].codes):
            return None
        return family[0]._likeness(focal, whole.series)

    def _likeness(self, focal: Focal, series: Series) -> Comparison:
        """For sites of one class. Gaps make the number of joins vary, so shares are compared."""
        assert focal.places is not None
        is_like = series.rows[0].codes == focal.inputs[0].codes[0]
        terms = np.column_stack([np.ones(len(is_like)), np.zeros(len(is_like)), is_like])
        form = mean_form(self.values(focal)["joins"] / focal.sizes, 3)
        return Comparison.in_time([form], terms, replace(series, weights=None), focal.places)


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
