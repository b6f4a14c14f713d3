"""What Moran, Geary, G and G* share: their sums, and their two tests."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np

from .._core.arrays import Floats, Ints
from .._inference.conditional import Comparison, Form, conditional_tails
from .._inference.draws import Draws
from .._inference.options import NullModel
from .._inference.tails import Tails
from .._neighbors.blocks import Block
from .._neighbors.window import Window
from .bootstrap import bootstrap_tails
from .focal import Focal, Inputs, Series, WholeMap, ranks_in
from .lags import LisaSums, lisa_sums, slide_lisa_sums
from .statistic import LocalStatistic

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

    def slide(self, window: Window, inputs: Inputs) -> Floats:
        return slide_lisa_sums(window, inputs[0])

    def sums_at(self, focal: Focal) -> LisaSums:
        """The sites' sums, by name."""
        return LisaSums(*focal.sums[self.family])

    @staticmethod
    @abstractmethod
    def score(z: Floats, sums: LisaSums, size: int) -> Floats:
        """The form of the statistic that the bootstrap compares between maps."""

    def tested(self, focal: Focal) -> Floats:
        return self.score(focal.inputs[0].z, self.sums_at(focal), focal.inputs[0].moments.size)

    def sign(self, z: Floats) -> Ints:
        """For each site, 1 if the statistic rises with what it follows, -1 if it falls, or 0."""
        return np.ones(len(z), np.int8)

    def drawn_columns(self, sites: Inputs, pool: Inputs) -> tuple[Inputs, Inputs]:
        """Those that a draw gives the neighbours anew, at the sites and in the pool."""
        return sites, pool

    @classmethod
    def tails(
        cls, family: Sequence[Self], focal: Focal, whole: WholeMap, draws: Draws
    ) -> list[Tails]:
        first, sums = family[0], family[0].sums_at(focal)
        if first.null_model == NullModel.BOOTSTRAP:
            scores = [statistic.score for statistic in family]
            return bootstrap_tails(scores, focal, sums, whole.pool, draws)
        are_contrasts = sorted({statistic.follows_contrast for statistic in family})
        if whole.series is None:
            sites, pool = first.drawn_columns(focal.inputs, whole.pool)
            comparison = _on_one_map(are_contrasts, replace(focal, inputs=sites), sums, pool)
        else:
            comparison = _in_time(are_contrasts, focal, sums, whole.series)
        tails = dict(zip(are_contrasts, conditional_tails(comparison, draws), strict=True))
        z = focal.inputs[0].z
        return [tails[s.follows_contrast].times(s.sign(z), len(draws)) for s in family]


def _score_terms(rows: Inputs) -> Floats:
    """For each row, the mean square of its scores, and then each of them."""
    scores = [column.z for column in rows]
    return np.column_stack([sum(z * z for z in scores) / len(scores), *scores])


def _score_factors(is_contrast: bool, terms: Floats) -> Floats:
    """What turns `_score_terms` into a lag, or into a contrast less the site's own square."""
    if not is_contrast:
        return np.broadcast_to(np.eye(terms.shape[1])[-1], terms.shape)
    factors = terms * (-2 / (terms.shape[1] - 1))
    factors[:, 0] = 1
    return factors


def _observed(is_contrast: bool, terms: Floats, sums: LisaSums) -> Floats:
    return sums.contrast - terms[:, 0] * sums.weight if is_contrast else sums.lag


def _on_one_map(
    are_contrasts: list[bool], focal: Focal, sums: LisaSums, pool: Inputs
) -> Comparison:
    focal.longest_draw(pool)
    terms = _score_terms(focal.inputs)
    forms = [
        Form(_score_factors(is_contrast, terms), _observed(is_contrast, terms, sums) / sums.largest)
        for is_contrast in are_contrasts
    ]
    own_ranks = ranks_in(pool, focal.inputs)
    return Comparison(forms, _score_terms(pool), own_ranks, focal.sizes, focal.weights)


def _in_time(are_contrasts: list[bool], focal: Focal, sums: LisaSums, series: Series) -> Comparison:
    """Gaps make the number of readings vary, so they are a term too, and means are compared."""
    assert focal.places is not None
    terms, factors = _score_terms(focal.inputs), []
    for is_contrast in are_contrasts:
        mean = _observed(is_contrast, terms, sums) / sums.weight
        factors.append(np.column_stack([-mean, _score_factors(is_contrast, terms)]))
    row_terms = np.insert(_score_terms(series.rows), 0, 1.0, axis=1)
    return series.comparison(factors, row_terms, focal.places)
