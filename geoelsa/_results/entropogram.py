"""The entropogram, with its transition matrices and what they predict."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from .._core.errors import counted, warn
from .._curves.direction import Direction
from .._curves.entropogram import MutualInformation, entropy, predict, spectral_gaps
from .._curves.pairs import Pairs, Part
from .._frames.curves import CurveJob
from .._frames.layer import Layer, in_crs
from .._local.columns import spread
from .._neighbors.band import Band
from .._neighbors.blocks import MAX_STREAMED_PAIRS, check_pairs
from .._neighbors.lengths import Distance, parse_length
from .curves import Curve


class Entropogram(Curve):
    """A `Curve` of mutual information in nats.

    Its table adds the confidence limits ``ci_low`` and ``ci_high``, and ``spectral_gap``.

    Attributes
    ----------
    entropy : float
        The value at distance 0.
    transitions : DataFrame
        Rows by distance and near class; the chance of each far class in the columns.
    """

    _name, _quantity = "Entropogram", "Mutual information (nats)"

    def __init__(self, job: CurveJob, estimator: str) -> None:
        measure = MutualInformation(job.variable, job.prepare(), estimator)
        job.require_small_table()
        self.table, found = job.run(measure)
        self._job, self._transitions = job, measure.transitions(found.sums)
        self._information = found.columns["value"]
        limits = measure.confidence_limits(found.sums, job.inference.alpha)
        self.table["ci_low"], self.table["ci_high"] = limits
        self.table["spectral_gap"] = spectral_gaps(self._transitions)
        self.table.attrs["geoelsa"]["estimator"] = estimator
        self.entropy = float(entropy(measure.shares))
        labels = list(job.variable.classes.labels)
        self.transitions = pd.DataFrame(
            self._transitions.reshape(-1, len(labels)),
            pd.MultiIndex.from_product([job.lags.distances, labels], names=["distance", "from"]),
            pd.Index(labels, name="to"),
        )
        super().__init__(job)

    def predict(
        self, at: gpd.GeoDataFrame | gpd.GeoSeries, *, distance: Distance | None = None
    ) -> pd.DataFrame:
        """Estimate the chance of each class at new places.

        This averages the transition rows of the sites around a place, in every direction, each
        weighted by the entropogram at its lag.

        Parameters
        ----------
        at : GeoDataFrame or GeoSeries
            Shapes count from their centroids.
        distance : float or str, optional
            Use only the sites this near; by default all that the curve reaches. Distant sites
            are many, so a limit of a lag or two gives sharper predictions.

        Returns
        -------
        DataFrame
            A column a class, on the index of ``at``. Places without a site in reach are NaN.

        Examples
        --------
        >>> soil = geoelsa.datasets.jura()
        >>> curve = soil[3:].elsa.entropogram("rock", lag=200, cutoff=1000)
        >>> curve.predict(soil[:3], distance=300).sum(axis=1).round(6).tolist()
        [1.0, 1.0, 1.0]
        """
        job, space = self._job, self._job.layer.space
        workers, edges = job.layer.workers.restarted(), job.lags.pair_edges
        if distance is not None:
            reach = min(space.measure(parse_length("distance", distance)), edges[-1])
            edges = np.append(edges[edges < reach], reach)
        places = Layer.read(in_crs(at, space.crs, "at"), workers)
        rows = places.located_rows
        band = Band(job.points, edges, workers, measure=True).around(places.geometry(rows).points)
        if band.most_pairs > MAX_STREAMED_PAIRS:
            check_pairs(band.estimate_pairs(), MAX_STREAMED_PAIRS)
        pairs = Pairs(job.points, [Part(band)], 1.0, Direction())
        chances = predict(pairs, job.variable.codes, self._transitions, self._information, workers)
        if unreached := int(np.isnan(chances[:, 0]).sum()):
            warn(f"NaN for {counted(unreached, 'place')} with no informative site within reach.")
        columns: Any = np.column_stack([spread(each, rows, len(at)) for each in chances.T])
        return pd.DataFrame(columns, places.frame.index, list(job.variable.classes.labels))

    @property
    def _caption(self) -> str:
        return f"{super()._caption} · {self.entropy:.2f} nats at distance 0"
