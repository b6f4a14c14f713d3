"""From each site's sums to its statistics, p-values and labels."""

from collections.abc import Mapping

import numpy as np

from .._core.arrays import Array, Floats
from .._core.tally import Tally
from .._core.workers import Workers
from .._inference.corrections import corrected, tally_p
from .bootstrap import bootstrap_tails
from .conditional import conditional_tails
from .elsa import ElsaSums, elsa_columns
from .elsa_null import elsa_p_values
from .joins import joins_p_values
from .lisa import LisaSums, lisa_columns
from .request import LABELS, VALUE_COLUMNS, Request
from .sample import Sample
from .sums import Subject, Sums

Columns = dict[str, Array]


def uncorrected_columns(subject: Subject, sums: Sums, workers: Workers) -> Columns:
    """Every column but the corrected p. Labels are codes, as if every site were significant."""
    size = len(sums.sizes)
    columns: Columns = {"neighbors": sums.sizes, "ELSA_class": sums.codes}
    joined = np.flatnonzero(sums.sizes)
    if len(joined) == size > 0:
        columns |= _statistics(subject, sums, workers)
    elif len(joined):
        for name, values in _statistics(subject, sums.take(joined), workers).items():
            columns[name] = spread(values, joined, size)
    wanted = [name for name in subject.request.columns if not name.endswith("_q")]
    return {name: columns[name] if name in columns else np.full(size, np.nan) for name in wanted}


def tally_p_values(columns: Columns, request: Request) -> dict[str, Tally]:
    """What one part of a map adds to the families that `correct` needs."""
    draws = request.inference.permutations
    return {
        s: tally_p(columns[f"{s}_p"], 0 if s == "joins" else draws) for s in request.tested_stems
    }


def correct(
    columns: Columns,
    request: Request,
    workers: Workers,
    families: Mapping[str, Tally] | None = None,
) -> Columns:
    """Add the corrected p-values, and keep only the labels that they support."""
    columns, inference = dict(columns), request.inference
    for stem, family in (families or tally_p_values(columns, request)).items():
        q = corrected(columns[f"{stem}_p"], inference.correction, family, workers)
        columns[f"{stem}_q"] = q
        if (label := f"{stem}_type") in LABELS:
            columns[label] = columns[label] * (q <= inference.alpha)
    return {name: columns[name] for name in request.columns}


def spread(values: Array, places: Array, size: int) -> Floats:
    """The values at their places, and NaN elsewhere."""
    result = np.full(size, np.nan)
    result[places] = values
    return result


def _statistics(subject: Subject, sums: Sums, workers: Workers) -> Columns:
    classes, population = subject.variable.classes, subject.population
    inference = subject.request.inference
    columns: Columns = {}
    if sums.elsa is not None:
        elsa = ElsaSums(*sums.elsa)
        columns |= elsa_columns(sums.sizes, elsa, classes)
        if inference.permutations:
            columns["ELSA_p"] = elsa_p_values(
                sums.sizes, elsa, sums.codes, population.class_counts, classes.dissimilarity,
                inference, workers,
            )  # fmt: skip
    if sums.lisa is not None:
        columns |= _lisa(subject, sums, LisaSums(*sums.lisa), workers)
    if sums.joins is not None and not population.is_constant:
        columns["joins"] = sums.joins.astype(float)
        if inference.permutations:
            columns["joins_p"] = joins_p_values(
                sums.joins, sums.sizes, sums.codes, population.class_counts, inference.alternative
            )
    return columns


def _lisa(subject: Subject, sums: Sums, lisa: LisaSums, workers: Workers) -> Columns:
    request, moments, pool = subject.request, subject.population.moments, subject.population.pool
    z, x, inference = sums.z, sums.x, request.inference
    assert z is not None and x is not None and moments is not None and pool is not None
    columns: Columns = {}
    for name in request.numeric:
        columns |= lisa_columns(name, z, x, lisa, moments, request.standardize)
    if inference.permutations:
        test = bootstrap_tails if inference.method == "bootstrap" else conditional_tails
        sample = Sample(z, sums.sizes, lisa, sums.weights, pool, moments.size)
        tails = test(sample, request.numeric, inference, workers)
        for name in request.numeric:
            columns[f"{VALUE_COLUMNS[name][0]}_p"] = inference.p_values(*tails[name])
        # Positions in LABELS.
        columns["moran_type"] = 1.0 + (z <= 0) + 2 * ((z > 0) != (lisa.lag > 0))
        columns["Gstar_type"] = 1.0 + (lisa.lag + z <= 0)
    return columns
