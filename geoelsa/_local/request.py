"""Which local statistics a call asks for, and the columns that they make."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core.arguments import warn_unused
from .._core.checks import flag, one_of
from .._core.errors import GeoElsaError, counted, listed, warn
from .._frames.kinds import NEIGHBORS, Column
from .._inference.options import REDRAWN, Inference, NullModel
from .._variables.scales import Scale, warn_of_unused_unlikeness
from . import STATISTICS
from .elsa import RING_Q, Elsa, Ring
from .focal import Inputs, Marginal, WholeMap
from .statistic import Form, LocalStatistic

Kind = type[LocalStatistic]
Choice = bool | str | Sequence[str | Kind] | None  # True stands for the usual ones


def lisa_names(form: Form = "plain") -> list[str]:
    """What ``lisa=`` takes."""
    return [kind.name for kind in STATISTICS if kind.form == form and kind.name != Elsa.name]


def named_statistics(choice: Choice, form: Form = "plain") -> list[Kind]:
    """Those that a choice names itself, in the order of the list."""
    if choice is None or isinstance(choice, bool | np.bool_):
        return []
    given = (
        list(choice) if isinstance(choice, Iterable) and not isinstance(choice, str) else [choice]
    )
    unlisted = [entry for entry in given if isinstance(entry, type)]
    typed = (str(entry).lower().replace("*", "star") for entry in given if entry not in unlisted)
    names = {_known_name(name, form) for name in typed}
    return [kind for kind in STATISTICS if kind.form == form and kind.name in names] + unlisted


def _known_name(name: str, form: Form) -> str:
    for kind in STATISTICS:
        if kind.form == "against" and name == kind.base_name:
            if form != kind.form:
                raise GeoElsaError(f"{name} needs a second column: name it in against=.")
            return kind.name
    if name in lisa_names() and name not in lisa_names(form):
        option = "joint=True" if form == "joint" else "against="
        raise GeoElsaError(
            f"With {option} there is only {listed(lisa_names(form))}. Ask for {name} in a call of "
            "its own."
        )
    return one_of("statistic", name, lisa_names(form))


def drawn_inputs(form: Form) -> slice:
    """Which of its columns a test gives the neighbours anew."""
    return slice(1 if form == "against" else 0, None)


@dataclass(frozen=True)
class Request:
    """What is asked about one column, or about several that are taken together."""

    scales: tuple[Scale, ...]
    statistics: tuple[LocalStatistic, ...]
    inference: Inference
    standardize: bool
    with_ring: bool = False  # whether ELSA's neighbours get a test of their own

    @classmethod
    def parse(
        cls,
        scales: Sequence[Scale],
        *,
        with_elsa: bool,
        lisa: Choice,
        inference: Inference,
        standardize: bool,
        form: Form = "plain",
        with_ring: bool = False,
        are_imprinted: Sequence[bool] = (),
    ) -> "Request":
        """Choose the statistics, and check that they suit the columns."""
        kinds, suited = named_statistics(lisa, form), [k for k in STATISTICS if k.form == form]
        if isinstance(lisa, bool | np.bool_) and lisa:
            kinds = [kind for kind in suited if scales[0].name in kind.usual_for]
        if with_elsa:
            forms = [kind for kind in suited if kind.name == Elsa.name]
            kinds = [max(forms, key=lambda kind: kind.slides == scales[0].slides), *kinds]
        if not kinds:
            raise GeoElsaError("statistics is empty. Name some, or leave it out for the usual.")
        for kind in kinds:
            _check_inputs(kind, scales)
        drawn = drawn_inputs(form)
        populations = {scale.options.population for scale in scales[drawn]} - {None}
        if keys := len(populations) + sum(are_imprinted[drawn]):
            null_model = NullModel.POPULATION if populations else NullModel.FITTED
            inference = inference.redrawing(null_model)
        if keys > 1 and inference.permutations:
            raise GeoElsaError(
                "A joint test redraws whole rows from similar areas. Rates must share one "
                "population for that, and a column with covariates and many equal or extreme "
                "values needs areas of its own. Analyse each alone, or pass permutations=0."
            )
        standardize = flag("standardize", standardize)
        statistics = tuple(kind(inference, standardize) for kind in kinds)
        with_ring = with_ring and RING_Q in kinds[0].columns and inference.permutations > 0
        return cls(tuple(scales), statistics, inference, standardize, with_ring)

    @property
    def form(self) -> Form:
        return self.statistics[0].form

    @property
    def redraws(self) -> bool:
        """Whether it has a test that redraws each site's neighbours."""
        return self.inference.null_model in REDRAWN and self.inference.permutations > 0

    @property
    def reads_classes(self) -> bool:
        """Whether the bins of a measurement matter to any of the statistics."""
        return any(statistic.reads_classes for statistic in self.statistics)

    @property
    def draws_rows(self) -> bool:
        """Whether the counts of the classes are not enough to describe the map."""
        return any(statistic.draws_rows or statistic.needs_numbers for statistic in self.statistics)

    @property
    def possible_columns(self) -> list[Column]:
        """All that a run outdates: also the tested ones, and those of a statistic's other forms."""
        base_names = {statistic.base_name for statistic in self.statistics}
        kinds = [type(statistic) for statistic in self.statistics]
        kinds += [kind for kind in STATISTICS if kind.base_name in base_names]
        return [NEIGHBORS, *{c.name: c for kind in kinds for c in kind.all_columns()}.values()]

    @cached_property
    def columns(self) -> list[Column]:
        return [NEIGHBORS] + [
            column
            for statistic in self.statistics
            for column in statistic.all_columns()
            if statistic.inference.permutations or not column.is_tested
            if self.with_ring or column != RING_Q
        ]

    def families(self, inputs: Inputs) -> list[list[LocalStatistic]]:
        """The statistics that are defined on these values, grouped by what they share."""
        families: dict[str, list[LocalStatistic]] = {}
        for statistic in self.statistics:
            if statistic.is_defined(inputs):
                families.setdefault(statistic.family, []).append(statistic)
        if self.with_ring and isinstance(elsa := self.statistics[0], Elsa):
            families[elsa.family].append(Ring(elsa))
        return list(families.values())

    def warn_of_values(self, maps: Sequence[WholeMap], is_shared: bool = False) -> None:
        """One warning of each kind for a call, however many groups share their classes or not."""
        for place, scale in enumerate(self.scales):
            marginals = [whole.marginals[place] for whole in maps]
            statistics = self.statistics
            if is_shared and (squeezed := self._count_squeezed(scale, marginals)) > len(maps) / 4:
                warn(
                    f"In {counted(squeezed, 'group')} of {len(maps):,}, {scale.column!r} fills few "
                    "of the classes that all groups share, so ELSA sees little there. If the "
                    "groups are on different scales, pass share_classes=False."
                )
                statistics = tuple(
                    statistic for statistic in statistics if not statistic.reads_classes
                )
            if scale.options.is_derived:  # so that its values are negative by design
                statistics = tuple(statistic for statistic in statistics if statistic.reads_classes)
            caveats = Counter(
                c for marginal in marginals for c in self._caveats(statistics, marginal)
            )
            for caveat, count in caveats.items():
                where = f" in {counted(count, 'group')}" if len(maps) > 1 else ""
                warn(caveat.format(name=repr(scale.column), where=where))

    def warn_of_periods(self, periods: Sequence[Sequence[Marginal]]) -> None:
        """The same for the periods of a call in time, which always share their classes."""
        for place, scale in enumerate(self.scales):
            marginals = [period[place] for period in periods]
            flat = sum(marginal.is_constant for marginal in marginals)
            if flat and any(statistic.base_name != Elsa.base_name for statistic in self.statistics):
                warn(
                    f"Column {scale.column!r} has a single reading, or is constant, in "
                    f"{counted(flat, 'period')} of {len(periods):,}, so the LISAs are NaN there. "
                    "If places are read at different moments, use .elsa.aggregate(...) with every=."
                )
            elif (squeezed := self._count_squeezed(scale, marginals)) > len(periods) / 4:
                warn(
                    f"In {counted(squeezed, 'period')} of {len(periods):,}, {scale.column!r} fills "
                    "few of the classes that all periods share, so ELSA sees little there. If it "
                    "grows over time, divide it by each period's mean first."
                )

    def _count_squeezed(self, scale: Scale, marginals: list[Marginal]) -> int:
        is_automatic = scale.is_binned and scale.options.bins is None
        code_like = marginals[0].classes.code_like
        has_detail = code_like is not None and code_like[0] > 2  # a yes or no fills two at most
        if not (self.reads_classes and is_automatic and has_detail):
            return 0
        filled = (
            np.flatnonzero(marginal.counts) for marginal in marginals if not marginal.is_constant
        )
        shares = np.cumsum(marginals[0].classes.counts) / marginals[0].classes.counts.sum()
        tenth = (np.ptp(np.searchsorted(shares, [0.01, 0.99])) + 1) / 10  # not stretched by a spike
        return sum(1 for codes in filled if len(codes) < 3 or codes[-1] - codes[0] + 1 < tenth)

    def _caveats(self, statistics: Iterable[LocalStatistic], marginal: Marginal) -> Iterable[str]:
        if marginal.is_constant:
            elsa = "it only dilutes ELSA," if self.form == "joint" else "ELSA is 0"
            return [f"Column {{name}} is constant{{where}}: {elsa} and the LISAs are NaN."]
        return dict.fromkeys(filter(None, (statistic.caveat(marginal) for statistic in statistics)))


def warn_of_unused_options(requests: Sequence[Request], is_in_time: bool = False) -> None:
    """Warn of the options of a call that none of its statistics follows."""
    statistics = [statistic for request in requests for statistic in request.statistics]
    followed = {option for statistic in statistics for option in statistic.options}
    inference = requests[0].inference
    inference.warn_if_untested()
    if inference.permutations and inference.alternative not in {
        statistic.alternative for statistic in statistics if "alternative" in statistic.options
    }:
        reason = "ELSA is only tested for likeness, and join counts only on one side"
        warn_unused(reason, "alternative", even_if_default=True)
    if is_in_time:
        warn_unused("in time, the test permutes whole series", "method")
    elif inference.permutations and {s.null_model for s in statistics} == {NullModel.EXACT}:
        warn_unused("join counts have an exact test", "permutations", "method", "seed")
    if any(request.redraws for request in requests):
        warn_unused("these values are always redrawn from similar areas", "method")
    if "method" not in followed:
        warn_unused("these statistics have one null model", "method")
    if "standardize" not in followed:
        warn_unused("only Moran and Geary scale their weights", "standardize")
    scales = [(scale, request.reads_classes) for request in requests for scale in request.scales]
    if not any(reads or scale.name != "continuous" for scale, reads in scales if scale.is_binned):
        warn_unused("these statistics take the numbers themselves", "bins", "binning", "clip")
    if "hierarchy" not in followed:
        warn_of_unused_unlikeness(scale for scale, _ in scales)


def _check_inputs(kind: Kind, scales: Sequence[Scale]) -> None:
    if kind.form != "joint" and kind.inputs != len(scales):
        raise GeoElsaError(
            f"{kind.name} takes {counted(kind.inputs, 'column')} at a time, and here there would "
            f"be {len(scales)}. Name that many, or ask for it in a call of its own."
        )
    for scale in scales:
        if kind.reads_classes and not kind.slides:
            scale.options.with_fixed_bins("joint ELSA" if kind.form == "joint" else kind.name)
        if kind.needs_numbers and not scale.has_numbers:
            fix = {"plain": 'Ask for "joins"', "joint": "Take ELSA alone"}
            raise GeoElsaError(
                f"Column {scale.column!r} is nominal, and {kind.name} needs numbers or ranks. "
                f"{fix.get(kind.form, 'Choose another')}, or give the classes an order with "
                'scale="ordinal".'
            )
