"""The entropogram: how much the class at one end of a pair tells about the other."""

from statistics import NormalDist
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ..._core import parallel
from ..._core.arguments import tracks_options
from ..._core.arrays import Floats, Ints, ratio, spread
from ..._core.checks import one_of
from ..._core.errors import counted, warn
from ..._frames.layer import Layer, in_space
from ..._neighbors.band import Band
from ..._neighbors.blocks import MAX_STREAMED_PAIRS, Block, check_pairs
from ..._neighbors.space import Distance, parse_length
from ..._variables.scales import warn_of_unused_unlikeness
from ..._variables.variable import Variable
from .curve import Curve
from .job import CurveJob
from .pairs import Direction, Pairs, PairSource
from .tallies import both_ways, class_table


def _log(shares: Floats) -> Floats:
    return np.log(np.where(shares > 0, shares, 1.0))


def entropy(shares: Floats) -> Floats:
    """In nats, along the last axis."""
    return -(shares * _log(shares)).sum(axis=-1)


class MutualInformation:
    def __init__(self, variable: Variable, rows: int, estimator: str) -> None:
        self.values, self.floors, self._rows = variable.codes, {"value": 0.0}, rows
        self.shares = variable.classes.counts / len(variable.codes)
        self._published = one_of("estimator", estimator, ["symmetric", "published"]) == "published"

    def tally(self, block: Block, values: Ints) -> Floats:
        return class_table(block, values, self._rows, len(self.shares))

    def transitions(self, sums: Floats) -> Floats:
        """For each lag, the chance of each far class given the near one."""
        table = both_ways(sums)
        if self._published:  # a like pair counts once
            table = table * (1 - np.eye(len(self.shares)) / 2)
        return ratio(table, table.sum(axis=2, keepdims=True))

    def _distributions(self, sums: Floats) -> tuple[Floats, Floats]:
        """For each lag, the shares of the classes and of their pairs."""
        ends = both_ways(sums).sum(axis=2)
        single = np.nan_to_num(ratio(ends, ends.sum(axis=1, keepdims=True)))
        if self._published:
            single = np.broadcast_to(self.shares, single.shape)
        return single, single[:, :, None] * np.nan_to_num(self.transitions(sums))

    def columns(self, sums: Floats) -> dict[str, Floats]:
        single, joint = self._distributions(sums)
        logs, pairs = _log(single), sums.sum(axis=(1, 2))
        value = (joint * (_log(joint) - logs[:, :, None] - logs[:, None])).sum(axis=(1, 2))
        return {"value": np.where(pairs > 0, np.maximum(value, 0.0), np.nan), "n": pairs}

    def confidence_limits(self, sums: Floats, alpha: float) -> tuple[Floats, Floats]:
        """Treat the three entropies as independent normals, with Basharin's bias and variance."""

        def bias_and_variance(shares: Floats) -> Floats:
            spread = np.maximum((shares * _log(shares) ** 2).sum(axis=1) - entropy(shares) ** 2, 0)
            return ratio(np.array([(1 - (shares > 0).sum(axis=1)) / 2, spread]), pairs)

        value, pairs = self.columns(sums).values()
        single, joint = self._distributions(sums)
        one, both = bias_and_variance(single), bias_and_variance(joint.reshape(len(joint), -1))
        unbiased = value - (2 * one[0] - both[0])
        margin = NormalDist().inv_cdf(1 - alpha / 2) * np.sqrt(2 * one[1] + both[1])
        low, high = np.minimum(value, unbiased) - margin, np.maximum(value, unbiased) + margin
        return np.maximum(low, 0.0), high


def spectral_gaps(transitions: Floats) -> Floats:
    gaps = np.full(len(transitions), np.nan)
    for row, matrix in enumerate(transitions):
        present = np.isfinite(matrix).all(axis=1)
        if present.sum() > 1:
            sizes = np.sort(np.abs(np.linalg.eigvals(matrix[np.ix_(present, present)])))
            gaps[row] = max(1 - sizes[-2], 0.0)
    return gaps


def predict(pairs: Pairs, codes: Ints, transitions: Floats, information: Floats) -> Floats:
    """Class probabilities at the near ends of the pairs, from the sites at their far ends."""
    rows, classes = transitions.shape[:2]
    votes = np.nan_to_num(transitions * information[:, None, None]).reshape(-1, classes)
    totals = np.zeros((pairs.parts[0].neighbors.size, classes))

    def add(job: tuple[int, int]) -> None:
        from scipy import sparse

        for block in pairs.blocks(*job):
            kinds = block.rings * classes + codes[block.others]
            shape = len(block.sites), rows * classes
            totals[block.sites] = (
                sparse.csr_array((np.ones(len(kinds)), kinds, block.starts), shape) @ votes
            )

    parallel.run(add, pairs.pieces, "Predicting")
    return ratio(totals, totals.sum(axis=1, keepdims=True))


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
        warn_of_unused_unlikeness([job.variable.scale])
        measure = MutualInformation(job.variable, job.prepare(), estimator)
        job.require_small_table()
        self.table, estimate = job.run(measure, estimator)
        self._job, self._transitions = job, measure.transitions(estimate.sums)
        self._information = estimate.columns["value"]
        limits = measure.confidence_limits(estimate.sums, job.inference.alpha)
        self.table["ci_low"], self.table["ci_high"] = limits
        self.table["spectral_gap"] = spectral_gaps(self._transitions)
        self.entropy = float(entropy(measure.shares))
        labels = list(job.variable.classes.labels)
        self.transitions = pd.DataFrame(
            self._transitions.reshape(-1, len(labels)),
            pd.MultiIndex.from_product([job.lags.distances, labels], names=["distance", "from"]),
            pd.Index(labels, name="to"),
        )
        super().__init__(job)

    @tracks_options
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
        edges = job.lags.pair_edges
        if distance is not None:
            reach = min(space.measure(parse_length("distance", distance)), edges[-1])
            edges = np.append(edges[edges < reach], reach)
        places = Layer.read(in_space(at, space, "at"))
        rows = places.located_rows
        band = Band(job.points, edges, measure=True).around(places.geometry(rows).points)
        if band.most_pairs > MAX_STREAMED_PAIRS:
            check_pairs(band.estimate_pairs(), MAX_STREAMED_PAIRS)
        pairs = Pairs(job.points, [PairSource(band)], 1.0, Direction())
        with parallel.configured(*job.threads):
            chances = predict(pairs, job.variable.codes, self._transitions, self._information)
        if unreached := int(np.isnan(chances[:, 0]).sum()):
            warn(f"NaN for {counted(unreached, 'place')} with no informative site within reach.")
        columns: Any = np.column_stack([spread(column, rows, len(at)) for column in chances.T])
        return pd.DataFrame(columns, places.frame.index, list(job.variable.classes.labels))

    @property
    def _caption(self) -> str:
        return f"{super()._caption} · {self.entropy:.2f} nats at distance 0"
