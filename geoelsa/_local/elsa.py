"""ELSA: how unlike its neighbours a site is, times how diverse they all are."""

from collections.abc import Sequence
from functools import partial
from typing import ClassVar, NamedTuple, Self

import numpy as np

from .._core.arrays import Floats, Ints, c_log_c
from .._core.kernels import formula, kernel
from .._frames.kinds import Column, Columns
from .._inference.draws import Draws
from .._inference.options import NullModel
from .._inference.tails import Tails
from .._neighbors.blocks import Block
from .._neighbors.window import Runs, Window, slide_histogram
from .._variables.classes import Classes
from .class_draws import NO_READING, ClassUnits, class_ranks, ranked_pool
from .elsa_draws import Measure, Urn, lower_tails
from .focal import Focal, Inputs, Marginal, Series, WholeMap
from .statistic import LocalStatistic


class ElsaSums(NamedTuple):
    unlikeness: Floats  # Σ d(i, j) over the neighbours
    information: Floats  # (k + 1) · entropy in nats, of the neighbours and the site


class Elsa(LocalStatistic):
    name, base_name = "elsa", "ELSA"
    wording = "ELSA, the entropy-based local indicator of spatial association"
    sources: ClassVar[tuple[str, ...]] = ("naimi",)
    columns: ClassVar[tuple[Column, ...]] = (
        Column("Ea", "Dissimilarity Ea", origin="zero"),
        Column("Ec", "Diversity Ec", origin="zero"),
        Column("ELSA", "ELSA", origin="zero", key="ELSA (low: alike, high: unlike)"),
        Column("ELSA_class", "Classes", "class"),
    )
    terms = len(ElsaSums._fields)
    needs_numbers: ClassVar[bool] = False
    draws_rows: ClassVar[bool] = False
    reads_classes = True
    options: ClassVar[tuple[str, ...]] = ("method", "hierarchy", "dissimilarity")

    @property
    def null_model(self) -> NullModel:
        return self.inference.null_model or NullModel.BOOTSTRAP

    @property
    def alternative(self) -> str:
        return "less"

    def is_defined(self, inputs: Inputs) -> bool:
        return True

    def caveat(self, marginal: Marginal) -> str | None:
        if np.count_nonzero(marginal.counts) > 1:
            return None
        return (
            "All values of {name} fall in one class{where}, so ELSA is 0. "
            "Other bins would tell them apart."
        )

    def sums(self, block: Block, inputs: Inputs) -> Floats:
        return elsa_sums(block, inputs[0].codes, inputs[0].marginal.classes)[1:, :, 0]

    def slide(self, window: Window, inputs: Inputs) -> Floats | None:
        marginal, sums = inputs[0].marginal, np.empty((self.terms, window.size))
        codes = window.lay_out(inputs[0].codes, len(marginal.classes), np.uint16)
        present = np.flatnonzero(marginal.counts).astype(np.uint32)
        tables = marginal.classes.dissimilarity, c_log_c(window.area)
        visit = partial(_slide, window.runs, codes, present, *tables, sums)
        window.slide(visit, 2 * len(window.runs.starts) + len(present))
        return sums

    def values(self, focal: Focal) -> Columns:
        sums = ElsaSums(*focal.sums[self.family])
        return elsa_columns(focal.sizes, sums, focal.inputs[0].marginal.classes)

    def own_values(self, inputs: Inputs) -> Columns:
        return {"ELSA_class": inputs[0].codes}

    @classmethod
    def tails(
        cls, family: Sequence[Self], focal: Focal, whole: WholeMap, draws: Draws
    ) -> list[Tails]:
        (elsa,) = family
        if whole.series is None:
            sizes, (measure, urn) = focal.sizes, elsa.on_one_map(focal, whole)
        else:
            sizes, urn = whole.series.sizes[focal.places], Urn.of_series(whole.series, len(focal))
            measure = elsa.in_time(whole.series)
        return [lower_tails(measure, urn, sizes, elsa.values(focal)["ELSA"], draws)]

    def on_one_map(self, focal: Focal, whole: WholeMap) -> tuple[Measure, Urn]:
        """How its test measures a draw, and what it draws from."""
        (marginal,), ranks = whole.marginals, class_ranks(whole.marginals[0])
        pool = ranked_pool(marginal, least=4 * int(focal.sizes.max()))
        units = ClassUnits.of([np.argsort(ranks).astype(np.uint16)[pool]], [marginal.classes])
        if self.null_model == NullModel.BOOTSTRAP:
            return units.elsa, Urn.bootstrap(len(pool), len(focal))
        return units.elsa, Urn.by_class(pool, ranks[focal.inputs[0].codes])

    def in_time(self, series: Series) -> Measure:
        """How its test measures a draw of places."""
        codes = [series.by_place(column.codes, NO_READING) for column in series.rows]
        return ClassUnits.of(codes, [column.marginal.classes for column in series.rows]).elsa


def elsa_columns(sizes: Ints, sums: ElsaSums, classes: Classes) -> dict[str, Floats]:
    """Ea, Ec and ELSA; NaN without neighbours."""
    k = np.arange(sizes.max(initial=0) + 1.0)
    k[0] = np.nan
    # With one class both sums are 0, so any divisor will do.
    ea = sums.unlikeness / (k * (classes.greatest or 1.0))[sizes]
    ec = sums.information / ((k + 1) * np.log(np.minimum(max(len(classes), 2), k + 1)))[sizes]
    np.minimum(ec, 1.0, out=ec)
    return {"Ea": ea, "Ec": ec, "ELSA": ea * ec}


@formula
def _histogram_sums(
    counts: Ints, present: Ints, dissimilarity: Floats, logs: Floats
) -> tuple[int, float, float]:
    """k and the two sums, from the class counts of a site and its neighbours."""
    total, unlikeness, concentration = 0, 0.0, 0.0
    for code in present:
        count = counts[code]
        total += count
        unlikeness += count * dissimilarity[code]
        concentration += logs[np.uint32(count)]
    return total - 1, unlikeness, logs[total] - concentration


def elsa_sums(block: Block, codes: Ints, classes: Classes, rings: int = 1) -> Floats:
    """k and the two sums of each site, for each disc that the block's rings make up."""
    sums = np.empty((3, len(block.sites), rings))
    _elsa_sums(
        codes[block.sites], block.starts, block.others, block.rings, codes.view(np.uint32),
        classes.dissimilarity, c_log_c(block.sizes.max(initial=0) + 1),
        np.zeros((rings, len(classes)), np.int32), np.zeros(len(classes) + 1, np.uint32), sums,
    )  # fmt: skip
    return sums


@kernel
def _elsa_sums(
    own_codes: Ints, starts: Ints, others: Ints, rings: Ints, codes: Ints,
    dissimilarity: Floats, logs: Floats, counts: Ints, present: Ints, sums: Floats,
) -> None:  # fmt: skip
    discs, inner = len(counts), counts[0]
    for i in range(len(own_codes)):
        site_code = own_codes[i]
        pairs = range(np.uint64(starts[i]), np.uint64(starts[i + 1]))
        # List the classes met, so that the cost follows the neighbours and not all the classes.
        present[0], inner[site_code], met = site_code, 1, np.uint64(1)
        for pair in pairs:
            code = codes[others[pair]]
            present[met] = code
            met += np.uint64(inner[code] == 0)
            inner[code] += 1
        classes = present[:met]
        if discs > 1:
            for code in classes:
                inner[code] = code == site_code
            for pair in pairs:
                counts[np.uint32(rings[pair]), codes[others[pair]]] += 1
        for disc in range(discs):
            if disc:
                for code in classes:
                    inner[code] += counts[disc, code]
                    counts[disc, code] = 0
            sums[0, i, disc], sums[1, i, disc], sums[2, i, disc] = _histogram_sums(
                inner, classes, dissimilarity[site_code], logs
            )
        for code in classes:
            inner[code] = 0


@kernel
def _slide(
    runs: Runs, codes: Ints, present: Ints, dissimilarity: Floats, logs: Floats, sums: Floats,
    first_row: int, stop_row: int,
) -> None:  # fmt: skip
    starts, ends, centre = runs.starts, runs.ends, np.uint64(runs.centre)
    counts = np.empty(len(dissimilarity) + 1, np.int32)  # one more class stands for no data
    for row in range(first_row, stop_row):
        site = runs.sites_before[row * runs.width + runs.centre]
        for column in range(runs.columns):
            corner = np.uint64(row * runs.width + column)
            slide_histogram(starts, ends, codes, corner, column == 0, counts)
            site_code = codes[corner + centre]
            if site_code < len(dissimilarity):
                _, sums[0, site], sums[1, site] = _histogram_sums(
                    counts, present, dissimilarity[site_code], logs
                )
                site += 1
