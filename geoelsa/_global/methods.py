"""The methods of ``df.elsa`` that give one number for a whole map."""

from collections.abc import Hashable, Sequence

import pandas as pd

from .._core.arguments import built, tracks_options
from .._frames.layer import Accessor, Names
from .._inference.options import Inference, Permutations
from .._neighbors.graphs import Weights
from .._neighbors.options import Neighborhood
from .._neighbors.space import Distance
from .._variables.options import Bins, Categories, ScaleOptions
from .._variables.per_column import ColumnOptions, PerColumn
from .autocorrelation import autocorrelation
from .correlation import correlation
from .joins import join_counts


class WholeMapMethods(Accessor):
    @tracks_options
    def autocorrelation(
        self,
        column: Hashable | None = None,
        *,
        statistics: str | Sequence[str] | None = None,
        population: Hashable | None = None,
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
        bins: Bins = None,
        binning: str | None = None,
        categories: Categories = None,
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
        statistics : list of {"moran", "geary", "rank", "ncp", "symbolic"}, optional
            The rows to give. The last three read classes, so numbers are binned for them.
            Symbolic entropy always takes the four nearest, and is low on a map with structure.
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
        arguments = locals()
        return autocorrelation(
            self._layer(),
            column,
            statistics=statistics,
            standardized=standardize,
            regressors=covariates,
            neighborhood=built(Neighborhood.parse, arguments),
            options=built(ScaleOptions.parse, arguments, covariates=None),
            inference=built(Inference.parse, arguments),
            by=by,
        )

    @tracks_options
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
        binning: str | None = None,
        clip: tuple[float, float] | None = None,
        categories: Categories = None,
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
        arguments = locals()
        return join_counts(
            self._layer(),
            column,
            neighborhood=built(Neighborhood.parse, arguments),
            options=built(ScaleOptions.parse, arguments),
            inference=built(Inference.parse, arguments),
        )

    @tracks_options
    def correlation(
        self,
        a: Hashable,
        b: Hashable,
        *,
        population: PerColumn[Hashable | None] = None,
        distance: Distance | None = None,
        min_distance: Distance | None = None,
        k: int | None = None,
        contiguity: str | None = None,
        tolerance: Distance | None = None,
        weights: Weights | None = None,
        islands: str | None = None,
        scale: PerColumn[str | None] = None,
        categories: PerColumn[Categories] = None,
        by: Names = None,
        n_jobs: int | None = None,
        progress: bool = True,
        max_pairs: float | None = None,
    ) -> pd.DataFrame:
        """Measure how two columns go together, and test that with autocorrelation allowed for.

        Two smooth maps often correlate by chance, since they hold fewer independent values than
        sites. ``p`` is Dutilleul's test, which counts only those. The options not listed here
        are those of `compute`; the neighbourhood matters only for ``bimoran`` and ``lee``.

        Parameters
        ----------
        a, b : str
            Columns of numbers or of ordered classes.
        population : str or mapping, optional
            Both columns count events among this population, or each that a mapping names.
        max_pairs : float, optional
            Past this many pairs of sites, 1e8 by default, distances are those between the cells
            of a fine grid.

        Returns
        -------
        DataFrame
            The ``value`` of ``pearson``, ``spearman``, ``bimoran`` (``a`` against the neighbours'
            ``b``) and ``lee`` (Lee's L, of the two neighbours' means). The first two also have
            ``n_effective``, ``p``, and the ``p_naive`` that takes the sites as independent.

        Examples
        --------
        >>> table = geoelsa.datasets.boston().elsa.correlation("home_value", "nox")
        >>> table.loc["pearson", ["value", "n_effective"]].round(2).tolist()
        [-0.43, 21.04]
        """
        arguments = locals()
        return correlation(
            self._layer(),
            a,
            b,
            neighborhood=built(Neighborhood.parse, arguments),
            options=built(ColumnOptions, arguments),
            by=by,
        )
