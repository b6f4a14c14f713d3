"""The methods of ``df.elsa`` for a long table of readings."""

from collections.abc import Hashable, Mapping
from datetime import timedelta
from typing import Any

import geopandas as gpd

from .._core.arguments import built, tracks_options
from .._frames.attaching import checked_prefix
from .._frames.layer import Accessor, Names, match_name, require_geoframe
from .._inference.options import Inference, Permutations
from .._neighbors.graphs import Weights
from .._neighbors.options import Neighborhood
from .._neighbors.space import Distance
from .._plotting.methods import look_of
from .._variables.options import Bins, Categories, Dissimilarity, Hierarchy, ScaleOptions
from .aggregate import aggregate
from .audit import audit
from .history import history
from .spikes import audit_map
from .summaries import How


class TimeMethods(Accessor):
    @tracks_options
    def aggregate(
        self,
        column: Names = None,
        *,
        time: Names = None,
        every: str | float | timedelta | None = None,
        by: Names = None,
        how: str = "mean",
        min_coverage: float = 0.75,
        above: Any = None,
        closed: str | None = None,
        place: Names = None,
        monitor: Names = None,
        rolling: str | float | timedelta | None = None,
    ) -> gpd.GeoDataFrame:
        """Take one value for each place, or for each place and period, from many readings.

        Each place gets one series first: copies of a row count once, and its monitors are averaged
        at each time. Every summary is of that series.

        Parameters
        ----------
        column : str or list of str, optional
            May be left out if there is only one. In a list, each goes by its own coverage.
        time : str or [str, str], optional
            The column of times, or a date and an hour in two. Hours from 1 to 24 are the ends of
            their readings. Without ``every``, each distinct time is a period.
        every : str, timedelta or float, optional
            The length of a period, such as ``"1h"``, ``"1D"``, ``"1W"``, ``"1M"`` or ``"1Y"``, or a
            number for a time in numbers. Days are local ones wherever the times have an offset.
        by : str or list of str, optional
            Keep these groups apart, such as pollutants.
        how : str
            ``"mean"``, ``"median"``, ``"min"``, ``"max"``, ``"sum"``, a percentile such as
            ``"p90.4"``, which is one of the readings, or the ``"count"`` or ``"share"`` of
            readings. ``"change"`` is the mean in the table's last period less that in its first.
            Classes take ``"mode"``, and an ordered categorical also ``"min"``, ``"median"`` and
            ``"max"``. Ties go to the later class.
        min_coverage : float
            A value needs this share of the readings that the series' step gives for the period on
            the calendar. Without ``every`` it applies only if given, to the table's whole span. A
            count of one or more stands whatever the coverage.
        above : float, class or mapping from column to those, optional
            For ``"count"`` and ``"share"``, the limit that a reading must exceed.
        closed : {"left", "right"}, optional
            ``"right"`` says that a time is the end of its reading, so that midnight belongs to the
            day before.
        place : str or list of str, optional
            The ids that say which rows are one place, whatever their geometry. The place gets
            its latest one.
        monitor : str, list of str or False, optional
            What tells the monitors of a place apart. By default it is a column with a name such as
            ``poc``, ``monitor`` or ``sensor``. False says that each row is a reading of its own.
        rolling : str, timedelta or float, optional
            Summarize running means of this length, such as ``"8h"``. They end at each reading, need
            ``min_coverage`` of their window, and belong to the period in which they end.

        Returns
        -------
        GeoDataFrame
            The value, ``readings`` (how many there were), the start of the period under the name
            of ``time``, and every column that is constant within each new row. For a list of
            columns the counts are named as in ``pm10_readings``.

        Examples
        --------
        >>> days = geoelsa.datasets.pm10()
        >>> months = days.elsa.aggregate("pm10", every="1M", how="count", above=50, min_coverage=0)
        >>> months[["station", "date", "pm10", "readings"]].head(2)
           station       date  pm10  readings
        0  DENI063 2009-03-01   0.0        31
        1  DENI063 2009-04-01   1.0        30
        """
        if isinstance(above, Mapping):
            above = {match_name(self._data, name): limit for name, limit in above.items()}
        return built(aggregate, locals(), frame=self._data, how=How(how, above))

    @tracks_options
    def history(
        self,
        column: Hashable | None = None,
        *,
        time: Names,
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
        binning: str | None = None,
        clip: tuple[float, float] | None = None,
        categories: Categories = None,
        hierarchy: Hierarchy = None,
        dissimilarity: Dissimilarity = None,
        permutations: Permutations = "auto",
        seed: int | None = 0,
        alpha: float = 0.05,
        correction: str | None = "fdr",
        by: Names = None,
        share_classes: bool | None = None,
        prefix: str = "",
        n_jobs: int | None = None,
        progress: bool = True,
        max_pairs: float | None = None,
    ) -> gpd.GeoDataFrame:
        """Find where readings stay high or low, where they rise or fall, and which places disagree.

        Level and trend are those of a place and its neighbours, relative to the whole network
        in each period. So a season, or a rise everywhere, is no finding, and nor are stations
        that open or close. Their tests move whole series between places.
        The options not listed here are those of `compute`.

        Parameters
        ----------
        column : str, optional
            May be left out if there is only one.
        time : str
            The column of dates, periods or numbers such as years. A place may have one row at
            each time; `aggregate` makes it so.
        share_classes : bool, optional
            For ``ELSA_mean``. By default each period has its own ranks, and fixed bins are shared.

        Returns
        -------
        GeoDataFrame
            A row for each place, with the columns that are constant there. ``periods`` counts
            its readings. ``ELSA_mean``, ``hot_share``, ``cold_share`` and ``odd_share`` (unlike
            its neighbours) sum up the periods' own results. Numbers also get ``level`` and
            ``trend`` in standard deviations, each with ``_p`` and ``_q``, and the label
            ``pattern``. ``own_slope`` is the place's own trend in the column's unit, for each year
            or each unit of a numeric time.

        Examples
        --------
        >>> states = geoelsa.datasets.income().elsa.history(
        ...     "income", time="year", permutations=9999
        ... )
        >>> states.set_index("state").loc[["New York", "North Carolina"], "pattern"].tolist()
        ['hot', 'rising']
        """
        arguments = locals()
        return history(
            self._layer(),
            column,
            time=time,
            neighborhood=built(Neighborhood.parse, arguments),
            options=built(ScaleOptions.parse, arguments),
            inference=built(Inference.parse, arguments),
            by=by,
            share_classes=share_classes,
            prefix=checked_prefix(prefix),
        )

    @tracks_options
    def audit(
        self,
        column: Hashable | None = None,
        *,
        time: Names = None,
        by: Names = None,
        k: int = 8,
        log: bool = True,
        per: str = "place",
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> gpd.GeoDataFrame:
        """Rank the monitors of a network for a visit, or find the lone peaks of one map.

        With ``time``, whole series are compared with their peers. Without it, each site is compared
        with the median of its k nearest.

        This is no test. A real difference, such as a mountain station's, looks like a bias too.

        Parameters
        ----------
        column : str, optional
            May be left out if there is only one.
        time : str or [str, str], optional
            The column of times, or a date and an hour. A place may have one row at each.
        by : str or list of str, optional
            Audit each group alone, such as each pollutant.
        k : int
            How many of the nearest places to compare with. The half of them whose changes are
            most like a place's own are its peers.
        log : bool
            Compare logarithms, so that ``bias`` and ``shift`` are factors. With False they are
            differences. One map takes logarithms only if all its values are positive.
        per : {"place", "reading"}
            Whether to return a row for each place, or the frame's own rows.
        n_jobs, progress
            As in `compute`.

        Returns
        -------
        GeoDataFrame
            For a place: ``periods`` in which it has two peers; its ``bias`` against its neighbours;
            its rank ``agreement`` with its peers; its likeliest ``shift``, the time ``shift_at``
            and how clear that is, ``shift_z``; its number of ``spikes``; and how many readings
            were ``stuck``. With fewer than 30 periods these are NaN. For a reading, or a site of
            one map: ``expected``, and the gap ``spike_z`` in robust standard deviations.

        Examples
        --------
        >>> days = geoelsa.datasets.pm10()
        >>> days.loc[days["station"] == "DEHE043", "pm10"] *= 2
        >>> days.elsa.audit("pm10", time="date").set_index("station")["bias"].idxmax()
        'DEHE043'
        """
        if time is None:
            return audit_map(self._layer(), column, by, k, log)
        return audit(self._layer(), column, time=time, by=by, k=k, log=log, per=per)

    @tracks_options
    def plot_timeline(
        self,
        column: Hashable = "ELSA",
        ax: Any = None,
        *,
        time: Names = None,
        by: Names = None,
        title: str | bool | None = None,
        subtitle: str | bool | None = None,
        figsize: tuple[float, float] | None = None,
        legend: bool = True,
        legend_kwds: Mapping[str, Any] | None = None,
        cmap: Any = None,
        vmin: float | None = None,
        vmax: float | None = None,
    ) -> Any:
        """Draw a table of places and periods as one picture: places down, and periods across.

        Places that are near each other get rows near each other. Past 350 places or 550 periods,
        a cell shows the mean of several. The options not listed here are those of `plot`.

        Parameters
        ----------
        column : str
            A frame without ``ELSA`` shows its main result.
        time : str or [str, str], optional
            The column of times. By default it is the one that made the result, or the only one.
        by : str or list of str, optional
            Groups that get a panel each. By default they are those of the result.

        Returns
        -------
        Axes, or with groups an array of them

        Examples
        --------
        >>> geoelsa.datasets.pm10().elsa.plot_timeline("pm10", vmax=60).get_title()
        'pm10'
        """
        look = look_of(locals())
        from .timeline import plot_timeline

        return plot_timeline(require_geoframe(self._data), column, time, by, ax, look)
