"""The options of a significance test."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Literal

import numpy as np

from .._core.arguments import warn_unused
from .._core.arrays import Floats
from .._core.checks import number_between, one_of, whole_number
from .._core.errors import GeoElsaError

Permutations = int | Literal["auto"]

FIRST_DRAWS = 9999
FIRST_REDRAWS = 499  # where each site needs draws of its own
_MOST_GIVEN = 10**8


class NullModel(StrEnum):
    """How a test makes its maps without structure. Users can choose among the first two."""

    BOOTSTRAP = "bootstrap"
    PERMUTATION = "permutation"
    SERIES = "series"  # whole series change places
    POPULATION = "population"  # rates are redrawn from areas of about the same size
    FITTED = "fitted"  # residuals are redrawn from sites of about the same fitted value
    EXACT = "exact"  # no draws are needed


# The null models that some columns must have, each with why.
REDRAWN = {
    NullModel.POPULATION: "With population= there is no {test}, which finds clusters in mere noise "
    "among small areas.",
    NullModel.FITTED: "With so many equal or extreme values, the residuals keep the pattern of the "
    "covariates. So there is no {test}, which would take that for clusters.",
}


@dataclass(frozen=True)
class Inference:
    """The checked options of a call's tests."""

    permutations: int  # the draws that every site gets
    is_auto: bool  # whether more follow, until the findings are settled
    null_model: NullModel | None  # None leaves it to each statistic
    seed: int
    alpha: float
    correction: str | None
    alternative: str
    enough_in_the_tail: int = 400  # draws, which give p to within about 5%

    @classmethod
    def parse(
        cls,
        *,
        permutations: Permutations,
        seed: int | None,
        method: str | None = None,
        alpha: float = 0.05,
        correction: str | None = "fdr",
        alternative: str = "two-sided",
    ) -> "Inference":
        """Check the options as a user gave them."""
        is_auto = isinstance(permutations, str)
        if is_auto and permutations != "auto":
            raise GeoElsaError(f'permutations must be "auto" or a number, not {permutations!r}.')
        count = FIRST_DRAWS if is_auto else whole_number("permutations", permutations, 0)
        if count > _MOST_GIVEN:
            raise GeoElsaError(
                f"permutations={count:,} is more than {_MOST_GIVEN:,}. Use "
                '"auto", which makes many draws only for the sites that need them.'
            )
        method = one_of("method", method, ["bootstrap", "permutation", None])
        return cls(
            permutations=count,
            is_auto=is_auto,
            null_model=NullModel(method) if method else None,
            seed=checked_seed(seed),
            alpha=number_between("alpha", alpha, 0, 1),
            correction=one_of("correction", correction, ["fdr", "bonferroni", "sidak", None]),
            alternative=one_of("alternative", alternative, ["two-sided", "greater", "less"]),
        )

    def redrawing(self, null_model: NullModel) -> "Inference":
        """With one of the `REDRAWN` null models. Its draws are dear, so fewer."""
        if self.null_model == NullModel.BOOTSTRAP and self.permutations:
            reason = REDRAWN[null_model].format(test="bootstrap")
            raise GeoElsaError(f"{reason} Leave method out.", "method")
        first = FIRST_REDRAWS if self.is_auto else self.permutations
        return replace(self, permutations=first, null_model=null_model, enough_in_the_tail=100)

    def warn_if_untested(self) -> None:
        """Warn of the options of a test, if the call makes none."""
        if not self.permutations:
            options = "method", "seed", "alpha", "correction", "alternative"
            warn_unused("permutations=0 makes no test", *options)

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
