"""What Moran, Geary, G and G* share: their sums, and their two tests."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Self

from .._core.arrays import Floats
from .._core.workers import Workers
from .._inference.draws import Draws
from .._inference.options import NullModel
from .._inference.tails import Tails
from .._neighbors.blocks import Block
from .._neighbors.window import Window
from .bootstrap import bootstrap_tails
from .conditional import ConditionalTails, conditional_tails
from .focal import Focal, Inputs, Series
from .lags import LisaSums, lisa_sums, slide_lisa_sums
from .statistic import LocalStatistic
from .unit_sums import contrast_form, mean_form, score_terms, series_form_tails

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

    def conditional(self, tails: ConditionalTails, z: Floats, draws: int) -> Tails:
        """Its own tails under conditional permutation."""
        return tails.contrast if self.follows_contrast else tails.lag

    @classmethod
    def tails(
        cls, family: Sequence[Self], focal: Focal, pool: Inputs, draws: Draws, workers: Workers
    ) -> list[Tails]:
        sums = family[0].sums_at(focal)
        if family[0].null_model == NullModel.BOOTSTRAP:
            scores = [each.score for each in family]
            return bootstrap_tails(scores, focal, sums, pool, draws, workers)
        with_contrast = any(each.follows_contrast for each in family)
        tails = conditional_tails(focal, sums, pool, with_contrast, draws, workers)
        return [each.conditional(tails, focal.inputs[0].z, len(draws)) for each in family]

    @classmethod
    def series_tails(
        cls, family: Sequence[Self], focal: Focal, series: Series, draws: Draws, workers: Workers
    ) -> list[Tails]:
        assert focal.places is not None
        sums, own = family[0].sums_at(focal), score_terms(focal.inputs)
        forms = {
            each.follows_contrast: contrast_form(own, sums.contrast / sums.weight)
            if each.follows_contrast
            else mean_form(sums.lag / sums.weight, own.shape[1])
            for each in family
        }
        terms = score_terms(series.rows)
        found = series_form_tails([*forms.values()], terms, series, focal.places, draws, workers)
        tails = dict(zip(forms, found, strict=True))
        both = ConditionalTails(tails.get(False, found[0]), tails.get(True, found[0]))
        return [each.conditional(both, focal.inputs[0].z, len(draws)) for each in family]
