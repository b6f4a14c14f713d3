"""The options of a significance test."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.arrays import Floats, Ints
from .._core.checks import number_between, one_of, settle, whole_number


@dataclass(frozen=True)
class Inference:
    permutations: int = 9999
    method: str | None = None
    seed: int = 0
    alpha: float = 0.05
    correction: str | None = "fdr"
    alternative: str = "two-sided"

    def __post_init__(self) -> None:
        one_of("method", self.method, ["bootstrap", "permutation", None])
        one_of("correction", self.correction, ["fdr", "bonferroni", "sidak", None])
        one_of("alternative", self.alternative, ["two-sided", "greater", "less"])
        settle(
            self,
            permutations=whole_number("permutations", self.permutations, 0),
            seed=checked_seed(self.seed),
            alpha=number_between("alpha", self.alpha, 0, 1),
        )

    def p_values(self, at_most: Ints, at_least: Ints) -> Floats:
        """From how many draws were at most, and at least, the observed value."""
        draws = self.permutations + 1
        return self.from_tails((1 + at_most) / draws, (1 + at_least) / draws)

    def from_tails(self, lower: Any, upper: Any) -> Floats:
        if self.alternative == "two-sided":
            return np.minimum(2 * np.minimum(lower, upper), 1.0)
        return upper if self.alternative == "greater" else lower

    def normal_p(self, z: Floats) -> Floats:
        from scipy.special import ndtr

        return self.from_tails(ndtr(z), ndtr(-z))


def checked_seed(seed: int | None) -> int:
    """None gives a fresh seed, which results record so that they can be made again."""
    if seed is None:
        return int(np.random.default_rng().integers(2**32))
    return whole_number("seed", seed, 0)
