"""The entrogram, with the values at each site that lie behind it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from .._core.checks import one_of
from .._core.errors import GeoElsaError
from .._curves.entrogram import STATISTICS, MeanElsa
from .._frames.curves import CurveJob
from .._frames.layer import as_list
from .._neighbors.lengths import Distance, parse_length
from .curves import Curve


class Entrogram(Curve):
    """A `Curve` of mean ELSA. Its table adds ``Ea`` and ``Ec``, and ``n`` counts sites."""

    _name, _quantity = "Entrogram", "Mean ELSA"

    def __init__(self, job: CurveJob) -> None:
        self._job, self._measure = job, MeanElsa(job.variable, job.prepare(discs=True))
        self._index = job.layer.frame.index
        self.table, _ = job.run(self._measure)
        super().__init__(job)

    @cached_property
    def sites(self) -> pd.DataFrame:
        """``ELSA``, ``Ea``, ``Ec`` and ``neighbors`` for each row and radius, made on first use.

        Examples
        --------
        >>> curve = geoelsa.datasets.jura().elsa.entrogram("rock", lag=500, cutoff=1500)
        >>> curve.sites["ELSA"].shape
        (259, 3)
        """
        job = self._job
        local = self._measure.per_site(job.pairs, job.layer.workers.restarted())
        values = np.full((len(self._index), len(local) * job.lags.rows), np.nan)
        values[job.rows] = np.hstack(list(local.values()))
        names = [list(local), job.lags.distances]
        return pd.DataFrame(
            values, self._index, pd.MultiIndex.from_product(names, names=["statistic", "distance"])
        )

    def plot_maps(
        self, distances: Sequence[Distance] | None = None, *, statistic: str = "ELSA"
    ) -> Any:
        """Map a statistic at several radii on one colour scale, each above its histogram.

        Parameters
        ----------
        distances : list of float or str, optional
            Radii of the curve; by default four, evenly spread.
        statistic : {"ELSA", "Ea", "Ec"}

        Returns
        -------
        numpy.ndarray of Axes
            The maps in the first row and the histograms in the second.

        Examples
        --------
        >>> stations = geoelsa.datasets.pm10("2009-04-04")
        >>> curve = stations.elsa.entrogram("pm10", lag="150 km", cutoff="600 km")
        >>> curve.plot_maps(["150 km", "450 km"]).shape
        (2, 2)
        """
        from .._plotting.curves import plot_radii

        job, rows = self._job, self._rows_at(distances)
        one_of("statistic", statistic, STATISTICS)
        known = self.sites["neighbors"].iloc[job.rows, 0].notna().to_numpy()
        sites = job.rows[known]
        shapes = gpd.GeoSeries(job.layer.geometry(sites).as_shapes(), crs=job.layer.space.crs)
        frames = {
            job.layer.space.spell(job.lags.distances[row]).strip('"'): gpd.GeoDataFrame(
                {
                    name: self.sites[name].to_numpy()[sites, row]
                    for name in (statistic, "neighbors")
                },
                geometry=shapes,
            )
            for row in rows
        }
        return plot_radii(frames, statistic, f"{statistic} of {self._record['column']} by radius")

    def _rows_at(self, distances: Any) -> list[int]:
        lags, space = self._job.lags, self._job.layer.space
        if not len(wanted := as_list(distances)):
            return np.unique(np.linspace(0, lags.rows - 1, 4).round().astype(int)).tolist()
        rows = []
        for length in (parse_length("distances", each) for each in wanted):
            steps = space.measure(length) / lags.lag
            if abs(steps - round(steps)) > 0.01 * steps or not 1 <= round(steps) <= lags.rows:
                raise GeoElsaError(
                    f"{length} is not a radius of this curve, which has {lags.rows} steps of "
                    f"{space.spell(lags.lag)}. Choose one, or pass lag= and cutoff= to entrogram."
                )
            rows.append(round(steps) - 1)
        return rows

    def _companions(self) -> pd.DataFrame:
        return self.table[["Ea", "Ec"]].add_prefix("Mean ")
