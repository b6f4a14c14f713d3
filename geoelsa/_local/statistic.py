"""What a local statistic declares, and the test that it gets unless it brings a faster one."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar, Literal, Self

import numpy as np

from .._core import parallel
from .._core.arrays import Bools, Floats, Ints
from .._core.errors import GeoElsaError
from .._frames.kinds import Column, Columns, significance_columns
from .._inference.draws import Draws, distinct_ranks
from .._inference.options import REDRAWN, Inference, NullModel
from .._inference.tails import Tails
from .._neighbors.blocks import Block
from .._neighbors.window import Window
from .focal import Focal, Inputs, Marginal, Values, WholeMap, ranks_in

# Which columns a statistic takes: those of the call alone, against=, or joint=True.
Form = Literal["plain", "against", "joint"]

_TIE = 1e-11


class LocalStatistic(ABC):
    """A number for each site, which follows from sums over its neighbours.

    A subclass needs ``name``, ``base_name``, ``columns``, `sums` and `values`.
    """

    name: ClassVar[str]  # as it is typed in lisa=[...]
    base_name: ClassVar[str]  # the column that is tested, which starts the names of its p and q
    columns: ClassVar[tuple[Column, ...]]  # its values, and its label if it has one
    wording: ClassVar[str] = ""  # its name in a methods paragraph, if not its column's title
    sources: ClassVar[tuple[str, ...]] = ()  # and what that cites, as keys of SOURCES
    shown_label: ClassVar[str | None] = None  # a label that a map shows unasked
    usual_for: ClassVar[tuple[str, ...]] = ()  # the scales on which lisa=True includes it
    form: ClassVar[Form] = "plain"
    inputs: ClassVar[int] = 1  # how many columns it takes, unless it is joint
    terms: int = 1  # how many sums a site has
    needs_numbers: ClassVar[bool] = True  # so that it refuses a nominal column
    reads_classes: ClassVar[bool] = False  # so that the bins of a measurement matter to it
    slides: ClassVar[bool] = False  # so that it stands in for a namesake where the bins slide
    # Which of the options that only some statistics follow it does.
    options: ClassVar[tuple[str, ...]] = ("alternative",)
    shares_draws: ClassVar[bool] = True  # so that its family draws on together
    draws_rows: ClassVar[bool] = True  # or else the counts of the classes are all that it needs

    def __init__(self, inference: Inference, standardize: bool) -> None:
        self.inference = inference
        self.standardize = standardize and "standardize" in self.options

    @classmethod
    def all_columns(cls) -> list[Column]:
        """The values, then p and q, then the label."""
        title = next(column.title for column in cls.columns if column.name == cls.base_name)
        return [
            *(column for column in cls.columns if not column.is_tested),
            *significance_columns(cls.base_name, title),
            *(column for column in cls.columns if column.is_tested),
        ]

    @classmethod
    def shown_value(cls) -> str:
        """The value column that stands for it in pictures."""
        return cls.base_name

    @property
    def family(self) -> str:
        """Statistics of one family share their sums and their draws."""
        return self.name

    @property
    def null_model(self) -> NullModel:
        """The null model of its test on a single map."""
        asked = self.inference.null_model
        return asked if asked in REDRAWN else NullModel.PERMUTATION

    @property
    def alternative(self) -> str:
        """The tail that its test looks at."""
        return self.inference.alternative

    def is_defined(self, inputs: Inputs) -> bool:
        """Where it is not, all its columns are NaN."""
        return not any(column.marginal.is_constant for column in inputs)

    def caveat(self, marginal: Marginal) -> str | None:
        """A warning about a column, with places for its ``{name}`` and ``{where}`` it holds."""
        return None

    @abstractmethod
    def sums(self, block: Block, inputs: Inputs) -> Floats:
        """A row for each term, and a column for each site of the block."""

    def slide(self, window: Window, inputs: Inputs) -> Floats | None:
        """The same sums for a raster's cells. With None, the cells are taken pair by pair."""
        return None

    @abstractmethod
    def values(self, focal: Focal) -> Columns:
        """Its value columns. Every one of the sites has a neighbour."""

    def tested(self, focal: Focal) -> Floats:
        """What its test compares with the draws."""
        return self.values(focal)[self.base_name]

    def own_values(self, inputs: Inputs) -> Columns:
        """The columns that a site has even without neighbours."""
        return {}

    def labels(self, focal: Focal, is_upper: Bools) -> dict[str, Bools]:
        """Which sites earn each label if they are significant, given the tail that they are in."""
        return {}

    def earned(
        self, focal: Focal, whole: WholeMap, is_upper: Bools, are_found: Mapping[str, Bools]
    ) -> dict[str, Bools]:
        """The sites with each label, given the findings of each of the call's tests."""
        labels = self.labels(focal, is_upper)
        return {name: sites & are_found[self.base_name] for name, sites in labels.items()}

    def exact_p(self, focal: Focal) -> Floats | None:
        """The p-values, if they need no draws."""
        return None

    @classmethod
    def tails(
        cls, family: Sequence[Self], focal: Focal, whole: WholeMap, draws: Draws
    ) -> list[Tails]:
        """For each statistic of the family, how many of the draws fall in each site's tails."""
        if whole.series is not None:
            raise GeoElsaError(f"{cls.name} has no test in time. Use by=, or pass permutations=0.")
        return [_permuted_tails(statistic, focal, whole, draws) for statistic in family]


def drawn_tails(
    family: Sequence[LocalStatistic], block: Block, rows: Inputs, observed: Floats
) -> Ints:
    """By statistic, tail and site. The block has the same sites for one draw after another."""
    sums = {family[0].family: np.atleast_2d(family[0].sums(block, rows))}
    drawn = Focal(tuple(column.take(block.sites) for column in rows), block.sizes, sums)
    counts = []
    for statistic, values in zip(family, observed, strict=True):
        table = statistic.tested(drawn).reshape(-1, len(values))
        tie = _TIE * (1 + np.abs(values))
        outside = np.array([table > values + tie, table < values - tie])
        # So that an undefined value counts in both tails, and is never a finding.
        counts.append(len(table) - outside.sum(axis=1, dtype=np.int32))
    return np.array(counts)


def _permuted_tails(
    statistic: LocalStatistic, focal: Focal, whole: WholeMap, draws: Draws
) -> Tails:
    """Conditional permutation of any statistic: give each site rows of the pool as neighbours."""
    size, length = whole.units, focal.longest_draw(whole.pool)
    rows = tuple(Values.join(pair) for pair in zip(whole.pool, focal.inputs, strict=True))
    own_ranks, observed = ranks_in(whole.pool, focal.inputs), statistic.tested(focal)
    starts, weights = focal.sorted_weights(np.arange(len(focal)))

    def count_site(ranks: Ints, site: int) -> Ints:
        k, copies = focal.sizes[site], np.full(len(ranks), size + site)
        others = np.where(ranks[:, :k] == own_ranks[site], ranks[:, [k]], ranks[:, :k])
        block = Block(copies, np.arange(len(ranks) + 1) * k, others.ravel())
        if focal.weights is not None:
            own_weights = weights[starts[site] : starts[site + 1]]
            block = replace(block, weights=np.tile(own_weights, len(ranks)))
        return drawn_tails([statistic], block, rows, observed[None, [site]])[0, :, 0]

    def count(batch: Draws) -> Ints:
        ranks = distinct_ranks(batch, size, length).T
        return np.transpose(parallel.run(partial(count_site, ranks), range(len(focal)), "Testing"))

    return Tails(*draws.total(count, 4 * length))
