"""The options of a significance test."""

from dataclasses import dataclass

import numpy as np

from .._core.arrays import Floats
from .._core.checks import number_between, one_of, whole_number


@dataclass(frozen=True)
class Inference:
    permutations: int
    method: str | None
    seed: int
    alpha: float
    correction: str | None
    alternative: str

    @classmethod
    def parse(
        cls,
        *,
        permutations: int,
        seed: int | None,
        method: str | None = None,
        alpha: float = 0.05,
        correction: str | None = "fdr",
        alternative: str = "two-sided",
    ) -> "Inference":
        """Check the options as a user gave them."""
        return cls(
            permutations=whole_number("permutations", permutations, 0),
            method=one_of("method", method, ["bootstrap", "permutation", None]),
            seed=checked_seed(seed),
            alpha=number_between("alpha", alpha, 0, 1),
            correction=one_of("correction", correction, ["fdr", "bonferroni", "sidak", None]),
            alternative=one_of("alternative", alternative, ["two-sided", "greater", "less"]),
        )

    def normal_p(self, z: Floats) -> Floats:
        """The p of a standard normal score."""
        from scipy.special import ndtr

        if self.alternative == "two-sided":
            return 2 * ndtr(-np.abs(z))
        return ndtr(-z if self.alternative == "greater" else z)


def checked_seed(seed: int | None) -> int:
    """None gives a fresh seed, which results record so that they can be made again."""
    if seed is None:
        return int(np.random.default_rng().integers(2**32))
    return whole_number("seed", seed, 0)
