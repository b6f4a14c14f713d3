"""The entrogram: mean ELSA as the neighbourhood grows."""

import numpy as np

from .._core.arrays import Floats, Ints, ratio
from .._core.workers import Workers
from .._local.elsa import ElsaSums, elsa_columns, elsa_sums
from .._neighbors.blocks import Block
from .._variables.variable import Variable
from .pairs import Pairs

STATISTICS = ("ELSA", "Ea", "Ec")


class MeanElsa:
    def __init__(self, variable: Variable, rows: int) -> None:
        self.values, self.floors = variable.codes, {"value": 0.0}
        self._classes, self._rows = variable.classes, rows

    def _at_sites(self, block: Block, codes: Ints) -> dict[str, Floats]:
        k, *sums = elsa_sums(block, codes, self._classes, self._rows)
        return {"neighbors": k, **elsa_columns(k.astype(np.intp), ElsaSums(*sums), self._classes)}

    def tally(self, block: Block, values: Ints) -> Floats:
        local = self._at_sites(block, values)
        sums = [np.einsum("ij->j", np.fmax(local[name], 0.0)) for name in STATISTICS]  # NaN adds 0
        return np.array([np.count_nonzero(local["neighbors"], axis=0), *sums])

    def columns(self, sums: Floats) -> dict[str, Floats]:
        elsa, ea, ec = ratio(sums[1:], sums[0])
        return {"value": elsa, "n": sums[0], "Ea": ea, "Ec": ec}

    def per_site(self, pairs: Pairs, workers: Workers) -> dict[str, Floats]:
        """A row a site and a column a radius. Sites outside a sample are NaN."""
        shape = len(self.values), self._rows
        result = {name: np.full(shape, np.nan) for name in (*STATISTICS, "neighbors")}

        def fill(job: tuple[int, int]) -> None:
            for block in pairs.blocks(*job):
                for name, values in self._at_sites(block, self.values).items():
                    result[name][block.sites] = values

        workers.run(fill, pairs.pieces, "Pairs")
        return result
