"""The columns that a call puts on a frame, never over a user's own."""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._core.errors import GeoElsaError, listed
from .._local import STATISTICS
from .._local.getis_ord import HOT_AND_COLD
from .._local.lisa import BLUE, RED
from .._local.request import NEIGHBORS, Request
from .._local.statistic import NOT_SIGNIFICANT, Column, Columns, Label, significance_columns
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
PATTERNS = (
    NOT_SIGNIFICANT,
    Label("hot, rising", "High and rising", "#800026"),
    Label("hot", "High", RED),
    Label("hot, fading", "High but fading", "#fc9272"),
    Label("rising", "Rising", "#fec44f"),
    Label("falling", "Falling", "#66c2a4"),
    Label("cold, fading", "Low but fading", "#abd9e9"),
    Label("cold", "Low", BLUE),
    Label("cold, falling", "Low and falling", "#253494"),
)
_IN_SD = "Standard deviations from the network"
HISTORY_COLUMNS = (
    Column("periods", "Periods with a reading"),
    Column("ELSA_mean", "Mean ELSA", origin="zero", key="Mean ELSA (low: alike, high: unlike)"),
    Column("hot_share", "Time as a hot spot", cmap="Reds", origin="zero", key="Share of periods"),
    Column(
        "cold_share", "Time as a cold spot", cmap="Blues", origin="zero", key="Share of periods"
    ),
    Column("odd_share", "Time at odds", cmap="Oranges", origin="zero", key="Share of periods"),
    Column("level", "Level", cmap="RdBu_r", origin="centre", key=_IN_SD),
    *significance_columns("level", "the level"),
    Column("trend", "Trend", cmap="RdBu_r", origin="centre", key="Change in standard deviations"),
    *significance_columns("trend", "the trend"),
    Column("pattern", "History", "label", PATTERNS),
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
    shares = [column.name for column in HISTORY_COLUMNS[:5]]
    return [*kinds, Declared("ELSA_mean", HISTORY_COLUMNS, shares)]


def rate_prefixes(prefix: str, request: Request) -> dict[str, Scale]:
    """The columns that count events, under the prefixes of their rates."""
    is_one, found = len({scale.column for scale in request.scales}) == 1, {}
    for place, scale in enumerate(request.scales):
        is_main = is_one or (request.form == "against" and place == 0)
        if scale.options.population is not None:
            found[prefix if is_main else f"{prefix}{scale.column}_"] = scale
    return found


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
    refuse_to_overwrite([name for name in present if name not in replaceable])
    return present


def refuse_to_overwrite(clashes: Sequence[str]) -> None:
    """An error, if any of the user's columns is in the way of a result."""
    if clashes:
        raise GeoElsaError(
            f"The results would overwrite your column {listed(clashes)}. Pass a prefix such as "
            'prefix="new_", or rename the column.'
        )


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
