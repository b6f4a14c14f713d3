"""What a call puts on a frame: its columns, never over a user's own, and its JSON record."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._core.errors import GeoElsaError, listed
from .._core.version import __version__
from .._inference.options import Inference
from .._inference.stopping import Effort
from .._local import STATISTICS
from .._local.getis_ord import HOT_AND_COLD
from .._local.request import NEIGHBORS, Request
from .._local.statistic import Column, Columns, significance_columns
from .._neighbors.options import Neighborhood
from .._variables.classes import Classes
from .._variables.scales import Scale

SPOT_COLUMNS = (
    Column("spot", "Hot and cold spots", "label", HOT_AND_COLD),
    *significance_columns("spot", "hot and cold spots"),
)
RATE_COLUMNS = (
    Column("rate", "Rate", "rate", cmap="YlOrBr"),
    Column("rate_eb", "Smoothed rate", "rate", cmap="YlOrBr"),
    Column("rate_z", "Rate score", cmap="RdBu_r", origin="centre"),
)
SENSITIVITY_COLUMNS = (
    Column("ELSA_low", "Least ELSA", origin="zero"),
    Column("ELSA_high", "Greatest ELSA", origin="zero"),
    Column("ELSA_share", "Robust likeness", "share", cmap="Greens", key="Share of the settings"),
)


# Keys of a record that are about the last call alone. The others, such as stations, stay.
_OF_ONE_CALL = (
    *("share_classes", "group_classes", "settings", "varied", "always"),
    *("others", "population", "against", "joint"),
)


class Declared(NamedTuple):
    """The columns that one statistic or method makes."""

    stem: str  # under which the record keeps its call
    columns: Sequence[Column]
    telltales: Sequence[str]  # the names that together show that it made them


def declared_results() -> list[Declared]:
    """Every kind of result that a frame can hold."""
    kinds = []
    for statistic in STATISTICS:
        values = [column.name for column in statistic.columns if not column.is_tested]
        kinds.append(Declared(statistic.stem, statistic.all_columns(), [NEIGHBORS.name, *values]))
    others = {"spot": SPOT_COLUMNS, "ELSA_share": SENSITIVITY_COLUMNS, "rate": RATE_COLUMNS}
    for stem, columns in others.items():
        kinds.append(Declared(stem, columns, [column.name for column in columns]))
    return kinds


def rate_prefixes(prefix: str, request: Request) -> dict[str, Scale]:
    """The columns that count events, under the prefixes of their rates."""
    is_one = len({scale.column for scale in request.scales}) == 1
    return {
        prefix
        if is_one or (request.form == "against" and not place)
        else f"{prefix}{each.column}_": each
        for place, each in enumerate(request.scales)
        if each.options.population is not None
    }


def checked_prefix(prefix: object) -> str:
    """The prefix itself, if it is text."""
    if not isinstance(prefix, str):
        raise GeoElsaError(f'prefix must be text, such as "near_", not {prefix!r}.')
    return prefix


def result_columns(frame: pd.DataFrame) -> set[str]:
    """Earlier results, known by their names alone since files do not keep ``attrs``."""
    found, names = set(), {name for name in frame.columns if isinstance(name, str)}
    for _, columns, telltales in declared_results():
        for prefix in (n.removesuffix(telltales[0]) for n in names if n.endswith(telltales[0])):
            if names >= {prefix + name for name in telltales}:
                found |= {prefix + name for name in [*telltales, *(c.name for c in columns)]}
    return found & names


def _surely_results(frame: pd.DataFrame, prefix: str) -> set[str]:
    """Those of `result_columns` under a prefix that the record or other columns vouch for."""
    recorded, found = frame.attrs.get("geoelsa", {}).get("results", {}), set()
    named = {name.removeprefix(prefix) for name in result_columns(frame) if name.startswith(prefix)}
    kinds = [kind for kind in declared_results() if named >= set(kind.telltales)]
    has_others = not recorded and any(len(kind.telltales) > 2 for kind in kinds)
    for stem, columns, telltales in kinds:
        is_tested = named >= {column.name for column in columns if column.kind in ("p", "q")}
        is_ours = prefix + stem in recorded or is_tested or len(telltales) > 2 or has_others
        numbers = [frame[prefix + name] for name in telltales if name != "spot"]
        if is_ours and all(map(pd.api.types.is_numeric_dtype, numbers)):
            found |= {*telltales, *(c.name for c in columns if is_tested or not c.is_tested)}
    return {prefix + name for name in found}


def stale_columns(
    frame: pd.DataFrame, prefix: str, columns: Iterable[Column], inputs: Iterable[Hashable]
) -> list[str]:
    """The earlier results that a run replaces. Any other column in its way is an error."""
    names = [column.name for column in columns]
    present = [prefix + name for name in names if prefix + name in frame.columns]
    replaceable = _surely_results(frame, prefix) - set(inputs)
    if clashes := [name for name in present if name not in replaceable]:
        raise GeoElsaError(
            f"The results would overwrite your column {listed(clashes)}. Pass a prefix such as "
            'prefix="new_", or rename the column.'
        )
    return present


def as_labels(codes: Array, labels: Iterable[str]) -> pd.Categorical:
    """From positions among the labels, with NaN for none."""
    return pd.Categorical.from_codes(np.nan_to_num(codes, nan=-1).astype(np.int8), list(labels))


def attach(
    frame: pd.DataFrame, request: Request, columns: Columns, prefix: str, stale: list[str]
) -> pd.DataFrame:
    """Add a request's columns to ``frame`` itself, and drop the stale ones that it leaves out."""
    for name in stale:
        if name.removeprefix(prefix) not in columns:
            del frame[name]
    for column in request.columns:
        values = columns[column.name]
        if column.labels:
            values = as_labels(values, column.label_names)
        elif values.dtype.kind == "i":
            values = values.astype(np.int64)
        frame[prefix + column.name] = pd.Series(values, frame.index, copy=False)
    return frame


def jsonable(value: Any) -> Any:
    """The value itself if JSON can hold it, and else its text."""
    is_plain = value is None or isinstance(value, str | int)
    return value if is_plain or (isinstance(value, float) and math.isfinite(value)) else str(value)


def describe_variable(scale: Scale, classes: Classes | None) -> dict[str, Any]:
    """``classes`` is None where they are not known until a lazy result is computed."""
    binning = classes.binning if classes else None
    given = [n for n in ("hierarchy", "dissimilarity") if getattr(scale.options, n) is not None]
    population = scale.options.population
    return {
        "column": jsonable(scale.column),
        **({} if population is None else {"population": jsonable(population)}),
        "scale": scale.name,
        "unlikeness": given[0] if given else "equality" if scale.name == "nominal" else "rank",
        "classes": [jsonable(label) for label in classes.labels] if classes else None,
        "edges": binning.edges.tolist() if binning else None,
        "inner_edges": binning.inner_edges.tolist() if binning else None,
    }


def call_record(
    variable: dict[str, Any],
    neighborhood: Neighborhood,
    inference: Inference,
    draws: int,
    by: Sequence[Any] = (),
) -> dict[str, Any]:
    """What every method records."""
    return {
        "version": __version__,
        **variable,
        "neighborhood": neighborhood.record(),
        "by": [jsonable(name) for name in by],
        **inference.record(draws),
    }


class Analysed(NamedTuple):
    """What was asked of some columns, their classes, and how far each test drew on each map."""

    request: Request
    classes: Sequence[Classes | None]
    efforts: Sequence[Mapping[str, Effort]]
    group_classes: Mapping[str, Classes] | None = None  # where each group has its own

    def draws(self, stem: str) -> int:
        made = (each[stem].draws for each in self.efforts if stem in each)
        return max(made, default=self.request.inference.permutations)


def local_record(
    earlier: Mapping[str, Any] | None,
    analyses: Mapping[str, Analysed],
    neighborhood: Neighborhood,
    by: Sequence[Any] = (),
) -> dict[str, Any]:
    """The latest call, with ``results`` saying what made each statistic on the frame.

    ``analyses`` are listed under the prefixes of their columns.
    """
    results, calls = dict((earlier or {}).get("results", {})), []
    for prefix, analysed in analyses.items():
        request = analysed.request
        first, *others = map(describe_variable, request.scales, analysed.classes)
        draws = {each.stem: analysed.draws(each.stem) for each in request.statistics}
        call = call_record(first, neighborhood, request.inference, max(draws.values()), by)
        call |= {"standardize": request.standardize, **({"others": others} if others else {})}
        if request.form != "plain":
            call[request.form] = others[0]["column"] if request.form == "against" else True
        for own_prefix, scale in rate_prefixes(prefix, request).items():
            described = describe_variable(scale, None)
            results[own_prefix + "rate"] = call_record(
                described, neighborhood, request.inference, 0, by
            )
        calls.append(call | _describe_groups(analysed.group_classes) if by else call)
        for each in request.statistics:
            own = {"method": each.method, "permutations": draws[each.stem]}
            results[prefix + each.stem] = (call if each.needs_numbers else calls[-1]) | own
    kept = {key: value for key, value in (earlier or {}).items() if key not in _OF_ONE_CALL}
    return {**kept, **calls[0], "results": results}


def _describe_groups(classes: Mapping[str, Classes] | None) -> dict[str, Any]:
    if classes is None:
        return {"share_classes": True}
    listing = {
        group: own.binning.inner_edges.tolist() if own.binning else list(map(jsonable, own.labels))
        for group, own in classes.items()
    }
    return {"share_classes": False, "group_classes": listing}
