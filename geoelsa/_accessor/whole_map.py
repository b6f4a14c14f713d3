"""The methods of ``df.elsa`` that give one number for a whole map."""

from collections.abc import Hashable, Sequence

import pandas as pd

from .._frames.layer import Names
from .._global.autocorrelation import autocorrelation
from .._global.joins import join_counts
from .._inference.options import Inference, Permutations
from .._neighbors.graphs import Weights
from .._neighbors.options import Neighborhood
from .._neighbors.space import Distance
from .._variables.options import Bins, ScaleOptions
from .base import Accessor


class WholeMapMethods(Accessor):
    def autocorrelation(
        self,
        column: Hashable | None = None,
        *,
        standardize: bool = True,
        covariates: Names = None,
        distance: Distance | None = None,
        min_distance: Distance | None = None,
        k: int | None = None,
        contiguity: str | None = None,
        tolerance: Distance | None = None,
        weights: Weights | None = None,
        islands: str | None = None,
        scale: str | None = None,
        categories: Sequence[Hashable] | None = None,
        alternative: str = "two-sided",
        permutations: Permutations = "auto",
        seed: int | None = 0,
        alpha: float = 0.05,
        by: Names = None,
        n_jobs: int | None = None,
        progress: bool = True,
        max_pairs: float | None = None,
    ) -> pd.DataFrame:
        """Measure and test how alike neighbours are over the whole map.

        Numbers get Moran's I and Geary's c. Ordinal data get them on their ranks, and the mean
        ``rank`` difference over the joins. Nominal data get ``ncp``, from −1 to 1. The options
        not listed here are those of `compute`.

        Parameters
        ----------
        column : str, optional
            May be left out if there is only one.
        standardize : bool
            Scale each site's weights to sum to 1, for Moran and Geary.
        covariates : list of str, optional
            Give Moran's I of the residuals of a regression on these numbers or categoricals.
        alternative : {"two-sided", "greater", "less"}
            About each statistic's own value: alike neighbours make Geary's c less.
        permutations : "auto" or int
            ``"auto"`` is 9,999 shuffles. Past 10,000 sites it starts with 999, and goes on only
            while a p could be on either side of ``alpha``.

        Returns
        -------
        DataFrame
            A row a statistic, under the group if there is one: ``value``, ``expected``,
            ``var_normal`` and ``var_random``, z and p under each, and ``p_permutation``.

        Examples
        --------
        >>> tracts = geoelsa.datasets.boston()
        >>> tracts.elsa.autocorrelation("home_value", standardize=False)["value"].round(3).to_dict()
        {'moran': 0.635, 'geary': 0.412}
        """
        return autocorrelation(
            self._layer(n_jobs, progress),
            column,
            standardized=standardize,
            regressors=covariates,
            neighborhood=Neighborhood.parse(
                distance=distance,
                min_distance=min_distance,
                k=k,
                contiguity=contiguity,
                tolerance=tolerance,
                weights=weights,
                islands=islands,
                max_pairs=max_pairs,
            ),
            options=ScaleOptions.parse(scale=scale, categories=categories),
            inference=Inference.parse(
                permutations=permutations, seed=seed, alpha=alpha, alternative=alternative
            ),
            by=by,
        )

    def join_counts(
        self,
        column: Hashable | None = None,
        *,
        distance: Distance | None = None,
        min_distance: Distance | None = None,
        k: int | None = None,
        contiguity: str | None = None,
        tolerance: Distance | None = None,
        weights: Weights | None = None,
        islands: str | None = None,
        scale: str | None = None,
        bins: Bins = None,
        binning: str = "equal",
        clip: tuple[float, float] | None = None,
        categories: Sequence[Hashable] | None = None,
        alternative: str = "two-sided",
        permutations: Permutations = "auto",
        seed: int | None = 0,
        alpha: float = 0.05,
        n_jobs: int | None = None,
        progress: bool = True,
        max_pairs: float | None = None,
    ) -> pd.DataFrame:
        """Count the joins between each two classes, and compare them with chance.

        The options are those of `autocorrelation`. Numbers are binned. Any non-zero weight is
        a join, and one that runs only one way counts half.

        Returns
        -------
        DataFrame
            A row for each pair of classes, and ``Jtot`` for all unlike joins: ``joins``, then
            ``expected``, ``var_random``, ``z`` and ``p`` under randomization, the same four with
            ``_resample``, and ``p_permutation``, which also holds for rare classes.

        Examples
        --------
        >>> counts = geoelsa.datasets.jura().elsa.join_counts("rock", distance=400.5)
        >>> counts.loc["Jtot", ["joins", "expected"]].round().tolist()
        [566.0, 1032.0]
        """
        return join_counts(
            self._layer(n_jobs, progress),
            column,
            neighborhood=Neighborhood.parse(
                distance=distance,
                min_distance=min_distance,
                k=k,
                contiguity=contiguity,
                tolerance=tolerance,
                weights=weights,
                islands=islands,
                max_pairs=max_pairs,
            ),
            options=ScaleOptions.parse(
                scale=scale, bins=bins, binning=binning, clip=clip, categories=categories
            ),
            inference=Inference.parse(
                permutations=permutations, seed=seed, alpha=alpha, alternative=alternative
            ),
        )
