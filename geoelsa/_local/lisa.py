"""What Moran, Geary, G and G* share: their sums, and their two tests."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np

from .._core.arrays import Floats, Ints
from .._core.workers import Workers
from .._inference.draws import Draws
from .._inference.options import NullModel
from .._inference.tails import Tails
from .._neighbors.blocks import Block
from .._neighbors.window import Window
from .bootstrap import bootstrap_tails
from .conditional import ConditionalTails, conditional_comparison, conditional_tails
from .focal import Focal, Inputs, Series, WholeMap
from .forms import Comparison, contrast_form, mean_form, score_terms
from .lags import LisaSums, lisa_sums, slide_lisa_sums
from .statistic import LocalStatistic
from .unit_sums import form_tails

RED, BLUE = "#d7191c", "#2c7bb6"


class Lisa(LocalStatistic):
    terms = len(LisaSums._fields)
    options: ClassVar[tuple[str, ...]] = ("alternative", "method", "standardize")
    follows_contrast: ClassVar[bool] = False  # or else, given the site's own value, the lag

    @property
    def family(self) -> str:
        return "lisa"

    @property
    def null_model(self) -> NullModel:
        return self.inference.null_model or NullModel.PERMUTATION

    @property
    def compares(self) -> str:
        if self.null_model == NullModel.BOOTSTRAP:
            return self.stem
        return "contrast" if self.follows_contrast else "lag"

    def sums(self, block: Block, inputs: Inputs) -> Floats:
        return lisa_sums(block, inputs[0])

    def slide(self, window: Window, inputs: Inputs, workers: Workers) -> Floats:
        return slide_lisa_sums(window, inputs[0], workers)

    def sums_at(self, focal: Focal) -> LisaSums:
        """The sites' sums, by name."""
        return LisaSums(*focal.sums[self.family])

    @staticmethod
    @abstractmethod
    def score(z: Floats, sums: LisaSums, size: int) -> Floats:
        """The form of the statistic that the bootstrap compares between maps."""

    def sign(self, z: Floats) -> Ints:
        """For each site, 1 if the statistic rises with what it follows, -1 if it falls, or 0."""
        return np.ones(len(z), np.int8)

    def drawn_column(self, focal: Focal, pool: Inputs) -> tuple[Focal, Inputs]:
        """The sites and the pool, with the column whose lag is taken first."""
        return focal, pool

    @classmethod
    def tails(
        cls, family: Sequence[Self], focal: Focal, pool: Inputs, draws: Draws, workers: Workers
    ) -> list[Tails]:
        sums = family[0].sums_at(focal)
        if family[0].null_model == NullModel.BOOTSTRAP:
            scores = [each.score for each in family]
            return bootstrap_tails(scores, focal, sums, pool, draws, workers)
        with_contrast = any(each.follows_contrast for each in family)
        sites, pool = family[0].drawn_column(focal, pool)
        tails = conditional_tails(sites, sums, pool, with_contrast, draws, workers)
        return [each._own_tails(tails, focal, draws) for each in family]

    @classmethod
    def series_tails(
        cls, family: Sequence[Self], focal: Focal, series: Series, draws: Draws, workers: Workers
    ) -> list[Tails]:
        kinds = sorted({each.follows_contrast for each in family})
        found = form_tails(family[0]._in_time(kinds, focal, series), draws, workers)
        tails = ConditionalTails(found[0], found[-1])
        return [each._own_tails(tails, focal, draws) for each in family]

    @classmethod
    def comparison(cls, family: Sequence[Self], focal: Focal, whole: WholeMap) -> Comparison | None:
        first, are_contrasts = family[0], [each.follows_contrast for each in family]
        if whole.series is not None:
            followed = first._in_time(are_contrasts, focal, whole.series)
        elif first.null_model == NullModel.BOOTSTRAP:
            return None
        else:
            sites, pool = first.drawn_column(focal, whole.pool)
            followed = conditional_comparison(sites, first.sums_at(focal), pool, are_contrasts)
        return followed.times(np.array([each.sign(focal.inputs[0].z) for each in family]))

    def _in_time(self, are_contrasts: list[bool], focal: Focal, series: Series) -> Comparison:
        """Its test in time, with a form for each of some lags and contrasts."""
        assert focal.places is not None
        sums, own = self.sums_at(focal), score_terms(focal.inputs)
        forms = [
            contrast_form(own, sums.contrast / sums.weight)
            if is_contrast
            else mean_form(sums.lag / sums.weight, own.shape[1])
            for is_contrast in are_contrasts
        ]
        return Comparison.in_time(forms, score_terms(series.rows), series, focal.places)

    def _own_tails(self, tails: ConditionalTails, focal: Focal, draws: Draws) -> Tails:
        followed = tails.contrast if self.follows_contrast else tails.lag
        return followed.times(self.sign(focal.inputs[0].z), len(draws))
