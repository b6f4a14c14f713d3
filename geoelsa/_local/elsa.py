"""ELSA: how unlike its neighbours a site is, times how diverse they all are."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import ClassVar, NamedTuple, Self

import numpy as np

from .._core.arrays import Bools, Floats, Ints, c_log_c
from .._core.kernels import formula, kernel
from .._frames.kinds import MAIN_LABELS, NOT_SIGNIFICANT, Column, Columns, Label
from .._inference.draws import Draws
from .._inference.options import Inference, NullModel
from .._inference.tails import Tails
from .._neighbors.blocks import Block
from .._neighbors.window import Runs, Window, slide_histogram
from .._variables.classes import Classes
from .class_draws import NO_READING, ClassUnits, class_ranks, ranked_pool
from .elsa_draws import Units, Urn, lower_tails
from .focal import Focal, Inputs, Marginal, Series, Values, WholeMap
from .statistic import LocalStatistic

LABELS = Column(
    MAIN_LABELS,
    "Patches and outliers",
    "label",
    (
        NOT_SIGNIFICANT,
        Label("high", "High patch", "#d6402f"),
        Label("middle", "Middle patch", "#f2cf66"),
        Label("low", "Low patch", "#2c7bb6"),
        Label("patch", "Patch", "#2f974e"),
        Label("edge", "Edge of a patch", "#acd5b8"),
        Label("outlier", "Outlier", "#1a1a1a"),
    ),
    tints=("patch", "edge"),
    tinted_by="ELSA_class",
    marked="outlier",
)
RING_Q = Column("ring_q", "Significance of the neighbours' likeness", "q")
_LEVELS = "low", "middle", "high"
_MOST_EA_IN_A_PATCH = 0.25
_FAR_MORE = 100  # sites than neighbours, past which the class of a site says nothing of its ring
ROUNDING = 1 - 1e-9  # so that what is equal on paper counts as equal


class ElsaSums(NamedTuple):
    unlikeness: Floats  # Σ d(i, j) over the neighbours
    information: Floats  # (k + 1) · entropy in nats, of the neighbours and the site


class RingSums(NamedTuple):
    """What follows `ElsaSums` where there is a test. The ring is the neighbours alone."""

    information: Floats  # k · entropy in nats
    is_apart: Floats  # 1 if the site is at least twice as unlike them as they are each other


class Elsa(LocalStatistic):
    name, base_name = "elsa", "ELSA"
    wording = "ELSA, the entropy-based local indicator of spatial association"
    sources: ClassVar[tuple[str, ...]] = ("naimi",)
    columns: ClassVar[tuple[Column, ...]] = (
        Column("Ea", "Dissimilarity Ea", origin="zero"),
        Column("Ec", "Diversity Ec", origin="zero"),
        Column("ELSA", "ELSA", origin="zero", key="ELSA (low: alike, high: unlike)"),
        Column("ELSA_class", "Classes", "class"),
        LABELS,
        RING_Q,
    )
    shown_label = LABELS.name
    shares_draws = False
    needs_numbers: ClassVar[bool] = False
    draws_rows: ClassVar[bool] = False
    reads_classes = True
    options: ClassVar[tuple[str, ...]] = ("method", "hierarchy", "dissimilarity")

    def __init__(self, inference: Inference, standardize: bool) -> None:
        super().__init__(inference, standardize)
        self.terms = 4 if inference.permutations and RING_Q in self.columns else 2

    @property
    def null_model(self) -> NullModel:
        return self.inference.null_model or NullModel.PERMUTATION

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
        (column,) = inputs
        return elsa_sums(block, column.codes, column.marginal.classes, terms=self.terms)[1:, :, 0]

    def slide(self, window: Window, inputs: Inputs) -> Floats | None:
        marginal, sums = inputs[0].marginal, np.empty((self.terms, window.size))
        codes = window.lay_out(inputs[0].codes, len(marginal.classes), np.uint16)
        present = np.flatnonzero(marginal.counts).astype(np.uint32)
        tables = marginal.classes.dissimilarity, c_log_c(window.area)
        visit = partial(_slide, window.runs, codes, present, *tables, sums)
        window.slide(visit, 2 * len(window.runs.starts) + len(present))
        return sums

    def values(self, focal: Focal) -> Columns:
        sums = ElsaSums(*focal.sums[self.family][:2])
        return elsa_columns(focal.sizes, sums, focal.inputs[0].marginal.classes)

    def own_values(self, inputs: Inputs) -> Columns:
        return {"ELSA_class": inputs[0].codes}

    def earned(
        self, focal: Focal, whole: WholeMap, is_upper: Bools, are_found: Mapping[str, Bools]
    ) -> dict[str, Bools]:
        (column,), (unlikeness, _, _, is_apart) = focal.inputs, focal.sums[self.family]
        is_found = are_found[self.base_name]
        is_outlier = (is_found | are_found.get(Ring.base_name, False)) & (is_apart > 0)
        sites = np.flatnonzero(is_outlier)
        usual = self.unlikeness_to_all(column.take(sites), whole)
        is_outlier[sites] = unlikeness[sites] / focal.sizes[sites] >= ROUNDING * usual
        if len(column.levels):
            kinds = {n: column.levels == level for level, n in enumerate(_LEVELS, -1)}
        else:
            is_inside = ROUNDING * self.values(focal)["Ea"] <= _MOST_EA_IN_A_PATCH
            kinds = {"patch": is_inside, "edge": ~is_inside}
        in_patch = is_found & ~is_outlier
        return {name: in_patch & is_it for name, is_it in kinds.items()} | {"outlier": is_outlier}

    def unlikeness_to_all(self, sites: Values, whole: WholeMap) -> Floats:
        """The mean dissimilarity of some sites to all those of the map."""
        counts = sites.marginal.counts
        return (sites.marginal.classes.dissimilarity @ counts / counts.sum())[sites.codes]

    @classmethod
    def tails(
        cls, family: Sequence[Self], focal: Focal, whole: WholeMap, draws: Draws
    ) -> list[Tails]:
        elsa, *rings = family
        if whole.series is None:
            sizes, (units, urn) = focal.sizes, elsa.on_one_map(focal, whole)
        else:
            sizes, urn = whole.series.sizes[focal.places], Urn.of_series(whole.series, len(focal))
            units = elsa.in_time(whole.series)
        observed = elsa.values(focal)["ELSA"]
        tails = lower_tails(units.elsa, urn, sizes, observed, draws, units.screen)
        return [tails, *(ring.tails([ring], focal, whole, draws)[0] for ring in rings)]

    def on_one_map(self, focal: Focal, whole: WholeMap) -> tuple[Units, Urn]:
        """The units that its test draws, and how it draws them."""
        (marginal,), ranks = whole.marginals, class_ranks(whole.marginals[0])
        pool = ranked_pool(marginal, least=4 * int(focal.sizes.max()))
        units = ClassUnits.of([np.argsort(ranks).astype(np.uint16)[pool]], [marginal.classes])
        if self.null_model == NullModel.BOOTSTRAP:
            return units, Urn.bootstrap(len(pool), len(focal))
        return units, Urn.by_class(pool, ranks[focal.inputs[0].codes])

    def in_time(self, series: Series) -> Units:
        """The places that its test draws."""
        codes = [series.by_unit(column.codes, NO_READING) for column in series.rows]
        return ClassUnits.of(codes, [column.marginal.classes for column in series.rows])


class Ring(LocalStatistic):
    """The entropy of the neighbours alone, tested on ELSA's own draws. It shows an outlier."""

    name, base_name, columns = Elsa.name, "ring", ()

    def __init__(self, elsa: Elsa) -> None:
        super().__init__(elsa.inference, False)
        self._elsa = elsa

    @property
    def alternative(self) -> str:
        return "less"

    def is_defined(self, inputs: Inputs) -> bool:
        return True

    def sums(self, block: Block, inputs: Inputs) -> Floats:
        return self._elsa.sums(block, inputs)

    def values(self, focal: Focal) -> Columns:
        return {}

    def tested(self, focal: Focal) -> Floats:
        return RingSums(*focal.sums[self.family][2:]).information

    @classmethod
    def tails(
        cls, family: Sequence[Self], focal: Focal, whole: WholeMap, draws: Draws
    ) -> list[Tails]:
        (ring,) = family
        units, urn = ring._elsa.on_one_map(focal, whole)
        if urn.size > _FAR_MORE * focal.sizes.max():  # so that one table can serve all classes
            urn = Urn.bootstrap(urn.size, len(focal))._replace(
                with_replacement=urn.with_replacement
            )
        return [lower_tails(units.ring, urn, focal.sizes, ring.tested(focal), draws)]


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


@formula
def _ring_sums(
    counts: Ints, present: Ints, site: int, unlikeness: float, dissimilarity: Floats, logs: Floats
) -> tuple[float, bool]:
    """The `RingSums`, from the same counts."""
    counts[site] -= 1
    last, _, information = _histogram_sums(counts, present, dissimilarity[site], logs)
    among, most = 0.0, unlikeness * last / 2 / ROUNDING  # the ring has k · (k − 1) pairs
    for code in present:
        if counts[code] and among <= most:
            for other in present:
                among += counts[code] * (counts[other] * dissimilarity[code, other])
    counts[site] += 1
    return information, among <= most


def elsa_sums(
    block: Block, codes: Ints, classes: Classes, rings: int = 1, terms: int = 2
) -> Floats:
    """k and the sums of each site, for each disc that the block's rings make up."""
    sums = np.empty((1 + terms, len(block.sites), rings))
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
        if len(sums) > 3:
            sums[3, i, 0], sums[4, i, 0] = _ring_sums(
                inner, classes, site_code, sums[1, i, 0], dissimilarity, logs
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
                if len(sums) > 2:
                    sums[2, site], sums[3, site] = _ring_sums(
                        counts, present, site_code, sums[0, site], dissimilarity, logs
                    )
                site += 1
