"""The methods of ``df.elsa`` for a long table of readings."""

from collections.abc import Hashable
from datetime import timedelta

import geopandas as gpd

from .._core.arguments import tracks_options
from .._core.checks import flag
from .._features.history import history
from .._frames.layer import Names
from .._inference.options import Inference, Permutations
from .._neighbors.graphs import Weights
from .._neighbors.options import Neighborhood
from .._neighbors.space import Distance
from .._results.attaching import checked_prefix
from .._time.aggregate import aggregate
from .._variables.options import Bins, Categories, Dissimilarity, Hierarchy, ScaleOptions
from .base import Accessor


class TimeMethods(Accessor):
    @tracks_options
    def aggregate(
        self,
        column: Hashable | None = None,
        *,
        time: Hashable | None = None,
        every: str | float | timedelta | None = None,
        by: Names = None,
        how: str = "mean",
        min_coverage: float = 0.75,
    ) -> gpd.GeoDataFrame:
        """Take one value for each place, or for each place and period, from many readings.

        Each monitor's readings are summarized first, and the monitors at a place then count
        equally. They are told apart by a column such as ``poc``, ``monitor`` or ``sensor``, or by
        any other that separates the readings of one place and moment.

        Parameters
        ----------
        column : str, optional
            May be left out if there is only one.
        time : str, optional
            The column of times. Without ``every``, each distinct time is a period.
        every : str, timedelta or float, optional
            The length of a period, such as ``"1h"``, ``"1D"``, ``"1W"``, ``"1M"`` or ``"1Y"``, or a
            number for a time in numbers. Days are local ones wherever the times have an offset.
        by : str or list of str, optional
            Keep these groups apart, such as pollutants.
        how : {"mean", "median", "min", "max", "sum"}
            How to summarize one monitor's readings in a period.
        min_coverage : float
            With ``every``, a monitor is left out of a period in which it has less than this share
            of its median number of readings.

        Returns
        -------
        GeoDataFrame
            The value, ``readings`` (how many there were), the start of the period under the name
            of ``time``, and every column that is constant within each new row.

        Examples
        --------
        >>> monthly = geoelsa.datasets.pm10().elsa.aggregate("pm10", time="date", every="1M")
        >>> monthly["readings"].head(2).tolist()
        [31, 30]
        """
        return aggregate(
            self._data, column, time=time, every=every, by=by, how=how, min_coverage=min_coverage
        )

    @tracks_options
    def history(
        self,
        column: Hashable | None = None,
        *,
        time: Hashable,
        population: Hashable | None = None,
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
        categories: Categories = None,
        hierarchy: Hierarchy = None,
        dissimilarity: Dissimilarity = None,
        permutations: Permutations = "auto",
        seed: int | None = 0,
        alpha: float = 0.05,
        correction: str | None = "fdr",
        by: Names = None,
        share_classes: bool = True,
        prefix: str = "",
        n_jobs: int | None = None,
        progress: bool = True,
        max_pairs: float | None = None,
    ) -> gpd.GeoDataFrame:
        """Find where readings stay high or low, where they rise or fall, and which places disagree.

        Level and trend are those of a place and its neighbours, relative to the whole network
        in each period. So a season, or a rise everywhere, is no finding. Their tests move whole
        series between places. The options not listed here are those of `compute`.

        Parameters
        ----------
        column : str, optional
            May be left out if there is only one.
        time : str
            The column of dates, periods or numbers such as years. A place may have one row at
            each time; `aggregate` makes it so.
        share_classes : bool
            Whether all periods have the same classes, for ``ELSA_mean``. Pass False for values
            that grow a lot, such as incomes.

        Returns
        -------
        GeoDataFrame
            A row for each place, with the columns that are constant there. ``periods`` counts
            its readings. ``ELSA_mean``, ``hot_share``, ``cold_share`` and ``odd_share`` (unlike
            its neighbours) sum up the periods' own results. Numbers also get ``level`` and
            ``trend`` in standard deviations, each with ``_p`` and ``_q``, and the label
            ``pattern``.

        Examples
        --------
        >>> states = geoelsa.datasets.income().elsa.history(
        ...     "income", time="year", share_classes=False, permutations=9999
        ... )
        >>> states.set_index("state").loc[["New York", "North Carolina"], "pattern"].tolist()
        ['hot', 'rising']
        """
        return history(
            self._layer(n_jobs, progress),
            column,
            time=time,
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
                scale=scale,
                bins=bins,
                binning=binning,
                clip=clip,
                categories=categories,
                hierarchy=hierarchy,
                dissimilarity=dissimilarity,
                population=population,
            ),
            inference=Inference.parse(
                permutations=permutations, seed=seed, alpha=alpha, correction=correction
            ),
            by=by,
            share_classes=flag("share_classes", share_classes),
            prefix=checked_prefix(prefix),
        )
