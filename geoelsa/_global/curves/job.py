"""Set up a curve on a frame: its sites, its lags and its pairs."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, Self

import numpy as np
import pandas as pd

from ..._core import parallel
from ..._core.arguments import built, warn_unused
from ..._core.checks import whole_number
from ..._core.errors import GeoElsaError, warn
from ..._frames.groups import Groups
from ..._frames.layer import Layer, choose_column
from ..._frames.record import Call, NeighborRule, Record, Significance, Subject
from ..._frames.sample import sample_of
from ..._frames.sites import Sites
from ..._frames.weights import neighbor_matrix
from ..._inference.options import Inference, NullModel, Permutations
from ..._neighbors.grading import orders
from ..._neighbors.nearest import nearest_distances
from ..._neighbors.options import Neighborhood
from ..._neighbors.space import Distance, optional_length
from ..._variables.options import ScaleOptions
from ..results import CurveLags
from .estimate import Estimate, Measure, estimate
from .pairs import MOST_ROWS, PAIR_BUDGET, Direction, Lags, Pairs, pairs_by_distance, pairs_by_order

_USUAL_ORDERS = 5
_MOST_TABLE_CELLS = 4_000_000


@dataclass(frozen=True)
class CurveCall:
    """The arguments of a curve, as frames and rasters take them."""

    column: Hashable | None
    lag: Distance | None
    cutoff: Distance | None
    scale: ScaleOptions
    neighborhood: Neighborhood
    permutations: Permutations | None  # None or "auto" leaves out an envelope that would be slow
    seed: int | None
    alpha: float
    direction: Direction
    orders: int | None = None

    @classmethod
    def parse(cls, arguments: Mapping[str, Any]) -> Self:
        """From the arguments of the public method."""
        return built(
            cls,
            arguments,
            direction=built(Direction, arguments),
            scale=built(ScaleOptions.parse, arguments),
            neighborhood=built(Neighborhood.parse, arguments),
        )


class CurveJob:
    """``prepare`` finds the pairs, and ``run`` streams them through a measure."""

    lags: Lags
    pairs: Pairs

    def __init__(self, layer: Layer, call: CurveCall) -> None:
        self.layer, self._call, self.direction = layer, call, call.direction
        draws = "auto" if call.permutations is None else call.permutations
        self.inference = Inference.parse(permutations=draws, seed=call.seed, alpha=call.alpha)
        self._neighborhood, options = call.neighborhood, call.scale.with_fixed_bins("a curve")
        column = choose_column(layer.frame, call.column, options.parent_columns)
        sites = Sites.of(layer, column, options)
        self.rows, self.variable = sites.rows, sites.variable
        layer.measure_on_ground(*(optional_length(n, getattr(call, n)) for n in ("lag", "cutoff")))
        self.points = layer.geometry(self.rows).points
        self.by_order = bool(
            call.orders is not None
            or self._neighborhood.given
            or self._neighborhood.tolerance
            or self._neighborhood.islands
        )
        self._unordered_pairs: list[int] = []
        self.threads = parallel.options()  # for what the curve works out later

    def prepare(self, discs: bool = False) -> int:
        """Returns the number of rows."""
        Groups(self.layer, None).check_repeats(self.rows, [self.variable.scale.column])
        if self.by_order:
            self._prepare_orders()
            return self.lags.rows
        self.lags = Lags.choose(self.points, self._call.lag, self._call.cutoff)
        self.pairs = pairs_by_distance(
            self.points,
            self.lags.distances if discs else self.lags.pair_edges,
            self.variable.codes if self.variable.measured is None else self.variable.measured,
            unordered=not discs,
            direction=self.direction,
            budget=self._neighborhood.max_pairs or PAIR_BUDGET,
            seed=self.inference.seed,
        )
        return self.lags.rows

    def _prepare_orders(self) -> None:
        if (self._call.lag, self._call.cutoff, self.direction.direction) != (None, None, None):
            raise GeoElsaError(
                "A correlogram goes by distance (lag, cutoff, direction) or by order (orders, "
                "contiguity, k, weights). Leave one side out."
            )
        given = self._call.orders
        count = _USUAL_ORDERS if given is None else whole_number("orders", given, 1)
        if count > MOST_ROWS:
            raise GeoElsaError(f"orders={count:,} is more than {MOST_ROWS:,}. Ask for fewer.")
        asks_for_orders = given is None and not self._neighborhood.given  # only islands= can have
        resolved = self.layer.resolve(self._neighborhood, self.rows, uses_islands=asks_for_orders)
        first = neighbor_matrix(self.layer, self.rows, resolved)
        matrices = list(islice(orders(first, resolved.options.stored_limit), count))
        matrices += matrices[-1:] * (count - len(matrices))  # the last is empty if they ran out
        self._neighborhood = resolved.options
        self._unordered_pairs = [(matrix + matrix.T).nnz // 2 for matrix in matrices]
        self.lags, self.pairs = Lags(1, count), pairs_by_order(self.points, matrices)

    def require_small_table(self) -> None:
        classes = len(self.variable.classes)
        if self.lags.rows * classes**2 > _MOST_TABLE_CELLS:
            raise GeoElsaError(
                f"{classes:,} classes at {self.lags.rows} lags make too large a table of pairs. "
                "Merge classes, or use fewer lags."
            )

    def _warn_of_no_pairs(self) -> None:
        least = nearest_distances(self.points, np.arange(len(self.points))).min()
        fix = "a larger cutoff" + (
            "" if self.direction.direction is None else " or angular_tolerance"
        )
        warn(
            "The curve has no pair of sites at any lag, so it is all NaN. The two nearest sites "
            f"are {self.layer.space.spell(least)} apart: give {fix}."
        )

    def run(self, measure: Measure, estimator: str | None = None) -> tuple[pd.DataFrame, Estimate]:
        """The curve's table, with its record. Only the entropogram has an ``estimator``."""
        name = self.variable.scale.column
        if not np.ptp(np.nan_to_num(measure.values)):
            warn(f"Column {name!r} is constant or in one class, so its curve shows no structure.")
        curve = estimate(measure, self.pairs, self.inference)
        table = pd.DataFrame({"distance": self.lags.distances, **curve.columns})
        table["n"] = np.round(self._unordered_pairs or table["n"]).astype(np.int64)
        if not table["n"].any() and not self.by_order:
            self._warn_of_no_pairs()
        if sampled := self.pairs.sampled_sites:
            warn(
                f"There are more than {self._neighborhood.max_pairs or PAIR_BUDGET:.0e} pairs, so "
                f"the curve rests on {sampled:,} random sites of {len(self.rows):,}; its column "
                "'se' is the standard error. A smaller cutoff or a larger max_pairs uses all."
            )
        if self.direction.direction is None:
            warn_unused("without direction=, all pairs count", "angular_tolerance")
        if not curve.shuffles:
            # An entropogram has confidence limits even then.
            unused = ["seed"] * (not sampled) + ["alpha"] * (estimator is None)
            warn_unused("the curve has no envelope", *unused)
        self._record(measure, curve.shuffles, estimator).put_on(table)
        return table, curve

    def _record(self, measure: Measure, shuffles: int, estimator: str | None) -> Record:
        subject, direction = Subject.of(self.variable.scale, self.variable.classes), self.direction
        test = Significance.of(self.inference, shuffles, NullModel.PERMUTATION)
        call = Call(
            (subject.unbinned() if measure.values.dtype.kind == "f" else subject,),
            NeighborRule.of(self._neighborhood),
            test=replace(test, correction=None),
            sites=len(self.rows),
            sample=sample_of(self.layer, self.rows, [self.variable.scale]),
        )
        lags = CurveLags(
            direction=None if direction.direction is None else float(direction.direction),
            angular_tolerance=float(direction.angular_tolerance),
            lag=self.lags.lag,
            unit="step" if self.by_order else self.layer.space.unit,
            sampled_sites=self.pairs.sampled_sites,
            estimator=estimator,
        )
        return Record(call.with_details(lags))
