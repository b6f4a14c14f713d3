"""The entropogram: how much the class at one end of a pair tells about the other."""

from statistics import NormalDist

import numpy as np

from .._core.arrays import Floats, Ints, ratio
from .._core.checks import one_of
from .._core.workers import Workers
from .._neighbors.blocks import Block
from .._variables.variable import Variable
from .pairs import Pairs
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


def predict(
    pairs: Pairs, codes: Ints, transitions: Floats, information: Floats, workers: Workers
) -> Floats:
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

    workers.run(add, pairs.pieces, "Predicting")
    return ratio(totals, totals.sum(axis=1, keepdims=True))
