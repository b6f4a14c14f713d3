"""ELSA of several columns, on any scales: the mean of their Ea times the mean of their Ec.

Its test draws whole rows, so that columns which merely go together raise no alarm.
"""

from collections.abc import Sequence
from functools import partial
from typing import Self

import numpy as np

from .._core.arrays import Floats, Ints, compact, order_of_codes, pair_codes, positions_by_code
from .._core.workers import Workers
from .._inference.draws import Draws, distinct_ranks, random_ranks
from .._inference.options import NullModel
from .._inference.tails import Tails
from .._neighbors.blocks import Block
from .elsa import Elsa, ElsaSums, elsa_columns, elsa_sums
from .elsa_draws import rank_classes
from .focal import Focal, Inputs, Marginal, Values
from .statistic import Columns
from .unit_classes import ClassUnits, count_as_alike


class JointElsa(Elsa):
    form = "joint"
    wording = "a joint form of ELSA, the entropy-based local indicator of spatial association"
    sources = ("naimi",)
    columns = tuple(column for column in Elsa.columns if column.kind != "class")
    draws_rows = True

    def caveat(self, marginal: Marginal) -> str | None:
        if super().caveat(marginal) is None:
            return None
        return (
            "All values of {name} fall in one class{where}, so it only dilutes ELSA. "
            "Other bins would tell them apart."
        )

    def sums(self, block: Block, inputs: Inputs) -> Floats:
        """The means of Ea and Ec themselves."""
        parts = []
        for column in inputs:
            classes = column.marginal.classes
            sums = ElsaSums(*elsa_sums(block, column.codes, classes)[1:, :, 0])
            own = elsa_columns(block.sizes, sums, classes)
            parts.append([own["Ea"], own["Ec"]])
        return np.mean(parts, axis=0)

    def values(self, focal: Focal) -> Columns:
        ea, ec = focal.sums[self.family]
        return {"Ea": ea, "Ec": ec, "ELSA": ea * ec}

    def own_values(self, inputs: Inputs) -> Columns:
        return {}

    @classmethod
    def tails(
        cls, family: Sequence[Self], focal: Focal, pool: Inputs, draws: Draws, workers: Workers
    ) -> list[Tails]:
        size, observed = len(pool[0].codes), family[0].values(focal)["ELSA"]
        rows = [Values.join(pair) for pair in zip(pool, focal.inputs, strict=True)]
        kinds = _kinds_of_rows(rows)
        # The pool, in an order that labels cannot change, and after it the sites themselves.
        order = np.r_[order_of_codes(kinds[:size]), size : len(kinds)]
        units = ClassUnits.of(np.arange(len(order) + 1), tuple(each.take(order) for each in rows))
        at_most = np.empty(len(focal), np.int64)

        def count_kind(sites: Ints, inner: Workers) -> None:
            own_rank = int(np.searchsorted(pool_kinds, kinds[size + sites[0]]))
            pick = partial(_around, size + sites[0], own_rank, size)
            sizes = focal.sizes[sites]
            at_most[sites] = count_as_alike(units, pick, sizes, observed[sites], draws, inner)

        if family[0].null_model == NullModel.BOOTSTRAP:
            pick = partial(_with_replacement, size)
            at_most[:] = count_as_alike(units, pick, focal.sizes, observed, draws, workers)
        else:
            focal.longest_draw(pool)
            pool_kinds, own_kinds = kinds[order[:size]], compact(kinds[size:])[0]
            members = positions_by_code(own_kinds, own_kinds.max() + 1)
            workers.run_nested(count_kind, members, "Testing")
        return [Tails(at_most, np.broadcast_to(len(draws), at_most.shape))]


def _kinds_of_rows(columns: Sequence[Values]) -> Ints:
    """A number for each combination of classes, rising as each column's own test ranks them."""
    kinds: Ints = np.zeros(len(columns[0].codes), np.int64)
    for column in columns:
        place = rank_classes(column.marginal).place
        kinds = pair_codes(kinds, place[column.codes])
    return kinds


def _with_replacement(size: int, seeds: Ints, length: int) -> Ints:
    return random_ranks(seeds, size, length)


def _around(site: int, own_rank: int, size: int, seeds: Ints, length: int) -> Ints:
    others = distinct_ranks(seeds, size - 1, length - 1)
    return np.insert(others + (others >= own_rank), 0, site, axis=1)
