"""One pass over the neighbours gathers all that the local statistics need."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._core.arrays import Floats, Ints
from .._core.workers import Workers
from .._neighbors.blocks import Block, Matrix, Neighbors, Stored
from .._variables.variable import Variable
from .elsa import ElsaSums, elsa_sums
from .joins import like_joins
from .lisa import LisaSums, lisa_sums
from .population import Population
from .request import Request


@dataclass(frozen=True)
class Subject:
    """A variable, what is asked about it, and the map that its sites belong to."""

    variable: Variable
    population: Population
    request: Request


@dataclass
class Sums:
    """Arrays with an entry a site. Those that the request does not need are None."""

    sizes: Ints
    codes: Ints
    elsa: Floats | None = None  # a row for each of ElsaSums
    lisa: Floats | None = None  # a row for each of LisaSums
    joins: Ints | None = None
    x: Floats | None = None
    z: Floats | None = None
    weights: Matrix | None = None  # where they are not all 1

    @classmethod
    def blank(cls, subject: Subject) -> "Sums":
        variable, statistics = subject.variable, subject.request.statistics
        size = len(variable.codes)
        sums = cls(np.empty(size, np.int32), variable.codes)
        if "elsa" in statistics:
            sums.elsa = np.empty((len(ElsaSums._fields), size))
        if "joins" in statistics:
            sums.joins = np.empty(size, np.int32)
        if subject.population.moments and not subject.population.is_constant:
            sums.lisa, sums.x = np.empty((len(LisaSums._fields), size)), variable.numbers
            sums.z = subject.population.moments.standardize(sums.x)
        return sums

    def take(self, sites: Ints) -> "Sums":
        arrays = {name: value for name, value in vars(self).items() if value is not None}
        weights = arrays.pop("weights", None)
        taken = Sums(**{name: value.take(sites, axis=-1) for name, value in arrays.items()})
        taken.weights = None if weights is None else weights[sites]
        return taken


def gather(subjects: Sequence[Subject], neighbors: Neighbors, workers: Workers) -> list[Sums]:
    results = [Sums.blank(subject) for subject in subjects]
    if isinstance(neighbors, Stored) and not neighbors.is_binary:
        for sums in results:
            sums.weights = neighbors.matrix

    def visit(piece: int) -> None:
        for block in neighbors.blocks(piece):
            for subject, sums in zip(subjects, results, strict=True):
                _add(block, subject.variable, sums)

    workers.run(visit, neighbors.pieces, "Neighbours")
    return results


def _add(block: Block, variable: Variable, sums: Sums) -> None:
    sums.sizes[block.sites] = block.sizes
    if sums.elsa is not None:
        _, *found = elsa_sums(block, sums.codes, variable.classes)
        for target, values in zip(sums.elsa, found, strict=True):
            target[block.sites] = values[:, 0]
    if sums.lisa is not None and sums.z is not None and sums.x is not None:
        sums.lisa[:, block.sites] = lisa_sums(block, sums.z, sums.x)
    if sums.joins is not None:
        sums.joins[block.sites] = like_joins(block, sums.codes)
