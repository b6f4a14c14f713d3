"""ELSA of several columns, on any scales: the mean of their Ea times the mean of their Ec.

Its test draws whole rows, so that columns which merely go together raise no alarm.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from .._core.arrays import Bools, Floats, Ints, first_rows, order_of_codes, pair_codes
from .._frames.kinds import Columns
from .._inference.options import NullModel
from .._neighbors.blocks import Block
from .class_draws import ClassUnits, class_ranks
from .elsa import Elsa, ElsaSums, elsa_columns, elsa_sums
from .elsa_draws import Units, Urn
from .focal import Focal, Inputs, Marginal, Values, WholeMap


class JointElsa(Elsa):
    form = "joint"
    wording = "a joint form of ELSA, the entropy-based local indicator of spatial association"
    sources = ("naimi",)
    columns = tuple(column for column in Elsa.columns if column.kind not in ("class", "q"))
    draws_rows = True

    @property
    def null_model(self) -> NullModel:
        """Keeping the site would take a table for each combination of classes."""
        return self.inference.null_model or NullModel.BOOTSTRAP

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
            of_column = elsa_columns(block.sizes, sums, classes)
            parts.append([of_column["Ea"], of_column["Ec"]])
        return np.mean(parts, axis=0)

    def values(self, focal: Focal) -> Columns:
        ea, ec = focal.sums[self.family]
        return {"Ea": ea, "Ec": ec, "ELSA": ea * ec}

    def own_values(self, inputs: Inputs) -> Columns:
        return {}

    def earned(
        self, focal: Focal, whole: WholeMap, is_upper: Bools, are_found: Mapping[str, Bools]
    ) -> dict[str, Bools]:
        return {"patch": are_found[self.base_name]}

    def on_one_map(self, focal: Focal, whole: WholeMap) -> tuple[Units, Urn]:
        rows = [Values.join(pair) for pair in zip(whole.pool, focal.inputs, strict=True)]
        pool_kinds, site_kinds = np.split(_kinds_of_rows(rows), [whole.units])
        order = order_of_codes(pool_kinds)
        if self.null_model == NullModel.BOOTSTRAP:
            urn = Urn.bootstrap(whole.units, len(focal))
        else:
            focal.longest_draw(whole.pool)
            urn = Urn.by_class(pool_kinds[order], site_kinds)
        order = np.r_[order, whole.units + first_rows(urn.strata)]
        classes = [marginal.classes for marginal in whole.marginals]
        return ClassUnits.of([column.codes[order] for column in rows], classes), urn


def _kinds_of_rows(columns: Sequence[Values]) -> Ints:
    """A number for each combination of classes, rising as each column's own test ranks them."""
    kinds: Ints = np.zeros(len(columns[0].codes), np.int64)
    for column in columns:
        kinds = pair_codes(kinds, class_ranks(column.marginal)[column.codes])
    return kinds
