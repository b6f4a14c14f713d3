"""``history``: a row for each place, with what its readings have been like over time."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from .._core.arguments import warn_unused
from .._core.arrays import (
    Array,
    Floats,
    Ints,
    compact,
    first_rows,
    order_of_codes,
    pair_codes,
    ratio,
    spread,
)
from .._core.errors import GeoElsaError
from .._frames.attaching import refuse_to_overwrite, with_result
from .._frames.groups import Groups
from .._frames.kinds import Columns, Result
from .._frames.layer import Layer, Names, Resolved, choose_column
from .._frames.places import one_row_each
from .._frames.record import Call, NeighborRule, Significance, Subject, jsonable
from .._frames.sample import sample_of
from .._frames.sites import Sites
from .._frames.words import time_span
from .._inference.options import Inference, NullModel
from .._inference.stopping import Effort
from .._local.focal import Focal, Marginal
from .._local.geary import Geary
from .._local.getis_ord import GStar
from .._local.joins import Joins
from .._local.maps import Analysis, run_analyses
from .._local.request import Request
from .._neighbors.islands import Islands
from .._neighbors.options import Neighborhood
from .._variables.options import ScaleOptions
from .history_results import PATTERNS, History, Span
from .network import Network, Timetable
from .slopes import own_slopes
from .trends import Course, level_and_trend

# By the sign of the level, and then of the trend: none, up, down.
_PATTERNS = [
    ["ns", "rising", "falling"],
    ["hot", "hot, rising", "hot, fading"],
    ["cold", "cold, fading", "cold, falling"],
]


class _Spots(GStar):
    """G* for its labels alone, which need no warning of negative values."""

    def values(self, focal: Focal) -> Columns:
        return {}

    def caveat(self, marginal: Marginal) -> None:
        return None


def history(
    layer: Layer,
    column: Hashable | None,
    *,
    time: Hashable,
    neighborhood: Neighborhood,
    options: ScaleOptions,
    inference: Inference,
    by: Names,
    share_classes: bool,
    prefix: str,
) -> gpd.GeoDataFrame:
    """A row for each group and place, in the order in which the places first come."""
    groups = Groups(layer, by)
    timetable = Timetable(layer, groups, time)
    name = choose_column(layer.frame, column, [*groups.names, time, *options.other_columns])
    sites = Sites.of(layer, name, options, timetable.maps)
    timetable.check(name, sites.rows)
    inference.warn_if_untested()
    if options.categories is not None or isinstance(options.bins, tuple):
        warn_unused("the classes are given", "share_classes")
    if np.ptp(timetable.periods[sites.rows]) == 0:
        raise GeoElsaError(
            f"All readings of {name!r} have the same {time!r}. For one, use compute."
        )
    if np.bincount(timetable.maps[sites.rows]).max() < 2:
        raise GeoElsaError(
            f"No two readings of {name!r} have the same {time!r}, so places cannot be compared. To "
            "put them into common periods with every=, use .elsa.aggregate(...) first."
        )
    series = pair_codes(groups.codes, timetable.places)
    places = one_row_each(layer.frame, series, [name, time])
    refuse_to_overwrite([prefix + c.name for c in History.columns if prefix + c.name in places])
    resolved, measured = timetable.resolve(neighborhood, sites.rows), sites.variable.measured

    def analyse(members: Ints) -> tuple[Network, Ints, list[Course]]:
        network = timetable.network(sites.rows[members], resolved)
        members, courses = members[network.order], []
        if measured is not None:
            times = _as_numbers(timetable.times)
            courses = level_and_trend(network, measured[members], times, inference)
        return network, series[sites.rows[members[first_rows(network.places)]]], courses

    networks, ids, courses = zip(*filter(None, groups.each(sites.rows, analyse)), strict=True)
    Islands.warn([network.islands for network in networks], resolved.options, layer.space)
    links = _all_links(networks, np.concatenate(ids), series)
    maps = np.full(len(series), -1)  # a period without any reading is a gap, and no fault
    maps[sites.rows] = compact(timetable.maps[sites.rows])[0]
    periods = Groups.of_codes(layer, [*groups.names, time], maps)
    columns, efforts = _shares(layer, periods, sites, links, series, inference, share_classes)
    if measured is not None:
        columns |= _patterns(courses, np.concatenate(ids), len(places), inference)
        columns["own_slope"] = _own_slopes(layer, sites, name, timetable, series)
        efforts += [{"level": level.effort, "trend": trend.effort} for level, trend in courses]
    Effort.warn(efforts, inference)
    made = (effort.draws for tests in efforts for effort in tests.values())
    draws, variable = max(made, default=inference.permutations), sites.variable
    span = timetable.times[np.unique(timetable.periods[sites.rows])]
    has_gaps = any(len(n.places) < n.links.shape[0] * (len(n.period_bounds) - 1) for n in networks)
    unit = "year" if isinstance(span, pd.DatetimeIndex) else str(time)
    sizes = Islands.all_sizes(network.islands for network in networks)
    call = Call(
        (Subject.of(variable.scale, variable.classes, share_classes),),
        NeighborRule.of(resolved.options),
        tuple(map(jsonable, groups.names)),
        Significance.of(inference, draws, NullModel.SERIES),
        share_classes=share_classes,
        time=jsonable(time),
        sample=sample_of(
            layer, groups.analysed(sites.rows), [variable.scale], groups.names, sizes, time
        ),
    )
    covered = Span(
        len(span),
        span[[0, -1]].astype(str).tolist(),
        has_gaps,
        unit,
        time_span(span)[1],
        int(np.count_nonzero(columns["periods"] == len(span))),
        _network_slopes(columns.get("own_slope"), groups, series),
        float(_as_numbers(span)[-1]),
    )
    call = call.with_details(covered)
    return with_result(places, Result(prefix, History(), call), columns)


def _as_numbers(times: pd.Index) -> Floats:
    """The time since the first period, which for dates is in years."""
    is_dates = isinstance(times, pd.DatetimeIndex)
    return np.asarray((times - times[0]) / (pd.Timedelta(days=365.25) if is_dates else 1), float)


def _own_slopes(
    layer: Layer, sites: Sites, name: Hashable, timetable: Timetable, series: Ints
) -> Floats:
    values = sites.derived[name].get("rate", sites.variable.numbers)
    order = order_of_codes(timetable.periods[sites.rows])
    rows = sites.rows[order]
    times, (places, known) = (
        _as_numbers(timetable.times)[timetable.periods[rows]],
        compact(series[rows]),
    )
    return spread(own_slopes(values[order], times, places), known, series.max() + 1)


def _network_slopes(slopes: Array | None, groups: Groups, series: Ints) -> dict[str, float]:
    """The median of the places' own slopes in each group, which no opening or closing can bias."""
    if slopes is None:
        return {}
    medians = pd.Series(slopes).groupby(groups.codes[first_rows(series)]).median().dropna()
    return {groups.labels[code]: float(slope) for code, slope in medians.items()}


def _all_links(networks: Sequence[Network], ids: Ints, series: Ints) -> Resolved:
    """The links of every group's network, as weights for the rows of each period."""
    from scipy import sparse

    blocks = [*(network.links for network in networks), sparse.csr_array((1, 1))]
    place = np.full(series.max() + 1, len(ids))  # the places of a group too small have no links
    place[ids] = np.arange(len(ids))
    return Resolved(Neighborhood(), sparse.csr_array(sparse.block_diag(blocks)), place[series])


def _shares(
    layer: Layer,
    periods: Groups,
    sites: Sites,
    links: Resolved,
    series: Ints,
    inference: Inference,
    share_classes: bool,
) -> tuple[Columns, list[Any]]:
    """Each period's own result, summed up for each place."""
    scales, size = [sites.variable.scale], series.max() + 1
    kinds: Any = [Geary, _Spots] if scales[0].has_numbers else [Joins]
    tested = inference if scales[0].has_numbers else replace(inference, alternative="less")
    untested = replace(inference, permutations=0, is_auto=False)
    choose = partial(Request.parse, scales, standardize=True)
    elsa = choose(with_elsa=True, lisa=None, inference=untested)
    lisa = choose(with_elsa=False, lisa=kinds, inference=tested)
    request = replace(lisa, statistics=(*elsa.statistics, *lisa.statistics))
    analysis = Analysis("", sites, request, share_classes)
    (result,) = run_analyses(layer, periods, [analysis], links, warn_of_islands=False).values()
    local = result.columns

    def mean(values: Array, defined: Floats) -> Floats:
        rows = np.flatnonzero(np.isfinite(defined))
        return ratio(*(np.bincount(series[rows], w, size) for w in (values[rows], None)))

    def share(column: str, label: str) -> Floats:
        style = next((c for c in request.columns if c.name == column), None)
        if style is None:
            return np.full(size, np.nan)
        return mean(local[column] == style.label_names.index(label), local[column])

    columns: Columns = {
        "periods": np.bincount(series[sites.rows], minlength=size),
        "ELSA_mean": mean(local["ELSA"], local["ELSA"]),
        "hot_share": share("Gstar_type", "hot"),
        "cold_share": share("Gstar_type", "cold"),
        "odd_share": share("geary_type", "unlike"),
    }
    if "joins_q" in local:
        columns["odd_share"] = mean(local["joins_q"] <= inference.alpha, local["joins_q"])
    return columns, list(result.provenance.efforts)


def _patterns(
    courses: Sequence[list[Course]], ids: Ints, size: int, inference: Inference
) -> Columns:
    levels, trends = zip(*courses, strict=True)
    columns: Columns = {}
    for name, by_group in {"level": levels, "trend": trends}.items():
        columns[name] = np.concatenate([course.values for course in by_group])
        if inference.permutations:
            columns[f"{name}_p"] = np.concatenate([course.p for course in by_group])
            columns[f"{name}_q"] = np.concatenate([course.q for course in by_group])
    if inference.permutations:
        names = [label.name for label in PATTERNS]
        codes = np.array([[names.index(name) for name in row] for row in _PATTERNS])
        level, trend = (np.concatenate([c.signs for c in kind]) for kind in (levels, trends))
        columns["pattern"] = np.where(np.isnan(columns["level"]), np.nan, codes[level, trend])
    return {name: spread(values, ids, size) for name, values in columns.items()}
