"""``compute`` and ``lisa``, with one signature for frames, rasters and Dask frames."""

from collections.abc import Hashable, Sequence
from datetime import timedelta
from typing import Generic, TypeVar

from .._core.arguments import tracks_options
from .._frames.layer import Accessor, Names
from .._inference.options import Permutations
from .._neighbors.graphs import Weights
from .._neighbors.space import Distance
from .._variables.options import Bins, Categories, Dissimilarity, Hierarchy
from .._variables.per_column import PerColumn
from .call import LocalCall

Result = TypeVar("Result")


class LocalMethods(Accessor, Generic[Result]):
    def _local(self, call: LocalCall) -> Result:
        """Frames, rasters and Dask frames each have their own."""
        raise NotImplementedError

    @tracks_options
    def compute(
        self,
        column: Names = None,
        *,
        lisa: bool | str | Sequence[str] = False,
        population: PerColumn[Hashable | None] = None,
        covariates: PerColumn[Names] = None,
        joint: bool = False,
        distance: Distance | None = None,
        min_distance: Distance | None = None,
        k: int | None = None,
        contiguity: str | None = None,
        tolerance: Distance | None = None,
        weights: Weights | None = None,
        islands: str | None = None,
        scale: PerColumn[str | None] = None,
        bins: PerColumn[Bins] = None,
        binning: PerColumn[str | None] = None,
        clip: PerColumn[tuple[float, float] | None] = None,
        categories: PerColumn[Categories] = None,
        hierarchy: PerColumn[Hierarchy] = None,
        dissimilarity: PerColumn[Dissimilarity] = None,
        standardize: bool = True,
        alternative: str = "two-sided",
        permutations: Permutations = "auto",
        method: str | None = None,
        seed: int | None = 0,
        alpha: float = 0.05,
        correction: str | None = "fdr",
        time: Names = None,
        window: str | float | timedelta | None = None,
        by: Names = None,
        share_classes: bool | None = None,
        prefix: str = "",
        n_jobs: int | None = None,
        progress: bool = True,
        max_pairs: float | None = None,
    ) -> Result:
        """Add ELSA, which is low where a site is alike all round, and label patches and outliers.

        Give one of ``distance``, ``k``, ``contiguity`` and ``weights``, or the first two together.
        The default is queen contiguity for polygons, lines and rasters, and ``k=8`` for points.

        Parameters
        ----------
        column : str or list of str, optional
            May be left out if there is only one. A list puts each name before its results.
        lisa : bool or list of str
            Add LISA columns too; see `lisa`.
        population : str, optional
            The column counts events among this population. This adds ``rate``, the smoothed
            ``rate_eb`` and the score ``rate_z``, and the statistics and bins are those of
            ``rate_z``. A row whose population is 0 is missing.
        covariates : str or list of str, optional
            Allow for these columns of numbers or classes, by least squares within each group.
            This adds ``residual``, and the statistics and bins are those of it.
        joint : bool
            Take a list of columns together, for one ELSA and, with ``lisa``, one Geary. Their
            scales may differ: ``population`` and the options from ``scale`` to ``dissimilarity``
            may each be a mapping from column to value.
        distance, min_distance : float or str
            Neighbours are farther than ``min_distance`` and at most ``distance`` away: a number
            in the CRS's unit, or text such as ``"150 km"``. Shapes count from their centroids.
        k : int
            The k nearest, with every tie at the k-th distance, but none beyond ``distance``.
        contiguity : {"queen", "rook", "delaunay", "gabriel", "relative"}
            Shapes that share a point or a stretch, or points that a triangulation joins.
        tolerance : float or str
            The widest gap that queen and rook bridge.
        weights : libpysal Graph or W, SciPy sparse matrix, or path
            Aligned by id, or for a matrix by position. A GAL, GWT or KWT file is matched on the
            id column that it names, or else on the index.
        islands : {"nearest", None}
            Join each site that has no neighbour to its nearest, both ways.
        scale : {"continuous", "ordinal", "nominal"}
            By default numbers are continuous, ordered categoricals ordinal, the rest nominal.
        bins : int or list of float
            A count of classes, their inner edges, or what `geoelsa.choose_bins` returns. Alone,
            it asks for equal widths. Durations count in seconds, and dates in days since 1970.
        binning : {"ranks", "sliding", "equal", "quantile"}, optional
            By default ``"ranks"``: ELSA is averaged over every position of ten bins on the ranks,
            so that no edge, extreme value or logarithm decides a finding. ``"sliding"`` does so
            on the values. Both are this project's extensions. ``"equal"`` is ELSA as published,
            with the count of `geoelsa.choose_bins`. ``"quantile"`` has equal shares, and ten of
            those are the default on rasters and with ``joint``.
        clip : (float, float)
            The quantiles that the bins span. Values beyond them join the outer bins.
        categories : list or mapping
            All the classes, so that parts of a map are comparable. If they are ordinal, they
            are listed from low to high, or mapped to their ranks.
        hierarchy : list of str, tuple of int, mapping or "corine"
            Parent columns from coarse to fine, or the digit widths of a code. A mapping gives
            each class all its parents, or one parent that may have a parent itself.
        dissimilarity : DataFrame or mapping of mappings
            How unlike each two classes are.
        standardize, alternative
            For the LISAs; see `lisa`.
        permutations : "auto" or int
            ``"auto"`` makes 9,999 random draws, and more for the sites whose finding they could
            still change. A number makes exactly that many, and 0 skips the tests.
        method : {"permutation", "bootstrap"}, optional
            By default the permutation, which keeps the site. The bootstrap is ELSA's published
            test, and the default of joint ELSA.
        seed : int or None
            None picks one, and records it.
        alpha : float
            Labels are given where the corrected p is at most this.
        correction : {"fdr", "bonferroni", "sidak", None}
            For testing many sites at once.
        time : str, optional
            The column of times, in a table with a row for each place and time.
        window : str, timedelta or float, optional
            With ``time``, a row's neighbours are the rows within this long either way, at its
            neighbouring places and at its own: a duration such as ``"1D"``, or a number for a
            time in numbers. Means and corrections are each period's own.
        by : str or list of str
            Analyse each group alone.
        share_classes : bool, optional
            With ``by``, whether all groups have the same classes. By default each has its own
            ranks, and fixed bins and classes are shared.
        prefix : str
            Put before each result's name.
        n_jobs : int, optional
            Threads; by default all usable cores. Results do not depend on it.
        progress : bool
            Show a bar once work has run for two seconds.
        max_pairs : float, optional
            Refuse more site-neighbour pairs than this: 1e10, or 2e8 if they must be stored.

        Returns
        -------
        GeoDataFrame
            A copy with ``neighbors``, ``Ea``, ``Ec``, ``ELSA``, ``ELSA_class``, ``ELSA_p``, its
            correction ``ELSA_q``, and the label ``ELSA_type``: ``high``, ``middle`` or ``low``,
            for classes without an order ``patch`` or ``edge``, ``outlier``, or ``ns``. ``ring_q``
            tests the neighbours without the site. ``attrs["geoelsa"]`` records what was chosen.
            A raster gives a Dataset, and a Dask frame a Dask frame.

        Examples
        --------
        >>> tracts = geoelsa.datasets.boston().elsa.compute("home_value")
        >>> tracts.loc[tracts["town"] == "Weston", "ELSA_type"].tolist()
        ['high', 'high']
        >>> published = tracts.elsa.compute("home_value", binning="equal", method="bootstrap")
        >>> published[["neighbors", "Ea", "Ec", "ELSA"]].head(2).round(3)
           neighbors    Ea     Ec   ELSA
        0          8  0.25  0.693  0.173
        1          4  0.05  0.418  0.021
        """
        return self._local(LocalCall.parse(locals(), with_elsa=True))

    @tracks_options
    def lisa(
        self,
        column: Names = None,
        statistics: str | Sequence[str] | None = None,
        *,
        population: PerColumn[Hashable | None] = None,
        covariates: PerColumn[Names] = None,
        against: Hashable | None = None,
        joint: bool = False,
        standardize: bool = True,
        alternative: str = "two-sided",
        distance: Distance | None = None,
        min_distance: Distance | None = None,
        k: int | None = None,
        contiguity: str | None = None,
        tolerance: Distance | None = None,
        weights: Weights | None = None,
        islands: str | None = None,
        scale: PerColumn[str | None] = None,
        bins: PerColumn[Bins] = None,
        binning: PerColumn[str | None] = None,
        clip: PerColumn[tuple[float, float] | None] = None,
        categories: PerColumn[Categories] = None,
        hierarchy: PerColumn[Hierarchy] = None,
        dissimilarity: PerColumn[Dissimilarity] = None,
        permutations: Permutations = "auto",
        method: str | None = None,
        seed: int | None = 0,
        alpha: float = 0.05,
        correction: str | None = "fdr",
        time: Names = None,
        window: str | float | timedelta | None = None,
        by: Names = None,
        share_classes: bool | None = None,
        prefix: str = "",
        n_jobs: int | None = None,
        progress: bool = True,
        max_pairs: float | None = None,
    ) -> Result:
        """Add local indicators of spatial association: clusters, outliers, hot and cold spots.

        The options not listed here are those of `compute`.

        Parameters
        ----------
        column : str or list of str, optional
            May be left out if there is only one.
        statistics : list of {"moran", "geary", "g", "gstar", "joins"}, optional
            By default moran, geary and gstar, or joins for nominal data.
        against : str, optional
            Set the column against its neighbours' values of this one, for ``bimoran`` and its
            label ``bimoran_ty``. The test says where this second column clusters, not that the
            two are related: `correlation` does that. ``population`` and the options of scale
            reach it only through a mapping from column to value. ``covariates`` reach both.
        standardize : bool
            Scale each site's weights to sum to 1, for Moran and Geary.
        alternative : {"two-sided", "greater", "less"}
            Which values of the statistic count as extreme. Joins are tested for too many
            unless this is ``"less"``.

        Returns
        -------
        GeoDataFrame
            A copy with ``neighbors`` and, for each statistic, its value, ``_p`` and ``_q``.
            G and G* add ``_z``; Moran, Geary and G* add the label ``_type``.

        Examples
        --------
        >>> tracts = geoelsa.datasets.boston().elsa.lisa("home_value", ["moran"])
        >>> tracts.loc[tracts["moran"].idxmax(), "moran_type"]
        'HH'
        """
        chosen = True if statistics is None else statistics
        return self._local(LocalCall.parse(locals() | {"lisa": chosen}, with_elsa=False))
