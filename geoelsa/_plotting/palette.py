"""The colour of each row, and the key that explains it."""

from dataclasses import dataclass, field
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.colors import CenteredNorm, Normalize, to_rgba_array

from .._core.arrays import Array, Bools, Floats
from .._core.errors import GeoElsaError
from .._local.statistic import NOT_SIGNIFICANT
from .._variables.classes import sort_labels
from .captions import Origin
from .style import SERIES

_P_LEVELS = {0.001: "#00441b", 0.01: "#2f974e", 0.05: "#98d594"}
_MOST_CLASSES = 48
_RATE_UNITS = (1, 100, 1_000, 10_000, 100_000, 1_000_000)


@dataclass(frozen=True)
class Palette:
    colours: Floats  # RGBA, a row a row
    missing: Bools
    isolated: Bools
    key: list[tuple[str, Any]] = field(default_factory=list)  # for classes
    scale: ScalarMappable | None = None  # for numbers
    extend: str = "neither"
    per: int = 1  # a rate is shown per so many

    @property
    def coloured(self) -> Bools:
        return ~self.missing & ~self.isolated


def choose_palette(
    frame: pd.DataFrame,
    origin: Origin,
    cmap: Any = None,
    vmin: float | None = None,
    vmax: float | None = None,
) -> Palette:
    """Colour a column as its statistic declares, or else by its dtype."""
    values = frame[origin.column]
    blank = values.isna().to_numpy()
    is_number = pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)
    if is_number:
        values = values.to_numpy(float, na_value=np.nan)
        blank = ~np.isfinite(values)
    isolated = blank & origin.isolated(frame)
    missing = blank & ~isolated

    labels = origin.record.get("classes") if origin.style.kind == "class" else None
    if labels and len(labels) <= _MOST_CLASSES:
        colours = _class_colours(len(labels), origin.record["scale"] != "nominal", cmap)
        codes, key = np.where(blank, 0, values), list(zip(map(str, labels), colours, strict=True))
    elif not is_number or origin.style.labels:
        codes, key = _classes(values, origin, cmap)
    elif origin.is_p_value:
        codes = np.searchsorted(list(_P_LEVELS), values)
        colours = (
            list(_P_LEVELS.values()) if cmap is None else _class_colours(len(_P_LEVELS), True, cmap)
        )
        key = [(f"p ≤ {level}", colour) for level, colour in zip(_P_LEVELS, colours, strict=True)]
        key.append(("p > 0.05", NOT_SIGNIFICANT.colour))
    else:
        scale, extend = _scale(values[~blank], origin, cmap, vmin, vmax)
        colours = scale.to_rgba(np.where(blank, 0, values))
        return Palette(colours, missing, isolated, [], scale, extend, rate_unit(frame, origin))
    table = to_rgba_array([colour for _, colour in key] or ["white"])
    return Palette(table[codes.astype(int)], missing, isolated, key)


def rate_unit(frame: pd.DataFrame, origin: Origin) -> int:
    """The usual unit in which the mean rate is at least 1, and 1 for any other column."""
    if origin.style.kind != "rate":
        return 1
    mean = frame.get(f"{origin.prefix}rate", frame[origin.column]).mean()
    return next((unit for unit in _RATE_UNITS if not 0 < mean * unit < 1), _RATE_UNITS[-1])


def scale_label(origin: Origin, palette: Palette) -> str:
    """What the numbers on a colour bar are."""
    if origin.style.kind != "rate":
        return origin.style.key or str(origin.column)
    per = "per" if palette.per == 1 else f"per {palette.per:,}"
    record = origin.record or {"column": "Events", "population": "at risk"}
    return f"{record['column']} {per} {record['population']}"


def _classes(values: pd.Series, origin: Origin, cmap: Any) -> tuple[Array, list[tuple[str, Any]]]:
    if origin.style.labels:
        known = sorted(origin.style.labels, key=lambda label: label == NOT_SIGNIFICANT)
        codes = pd.Index([label.name for label in known]).get_indexer(values)
        own = [label.colour for label in known]
        colours = own if cmap is None else _class_colours(len(known), False, cmap)
        return codes, list(zip((label.meaning for label in known), colours, strict=True))
    is_categorical = isinstance(values.dtype, pd.CategoricalDtype)
    labels = (
        list(values.cat.categories) if is_categorical else sort_labels(values.dropna().unique())
    )
    if len(labels) > _MOST_CLASSES:
        raise GeoElsaError(
            f"Column {origin.column!r} has {len(labels):,} classes, too many to tell apart by "
            f"colour. Merge them into at most {_MOST_CLASSES}."
        )
    colours = _class_colours(len(labels), is_categorical and values.cat.ordered, cmap)
    return pd.Index(labels).get_indexer(values), list(zip(map(str, labels), colours, strict=True))


def _class_colours(count: int, ordered: bool, cmap: Any) -> list[Any]:
    if cmap is None and not ordered and count <= len(SERIES):
        return list(SERIES[:count])
    colours = mpl.colormaps.get_cmap(cmap or "viridis")
    return [tuple(rgba) for rgba in colours(np.linspace(0, 1, count))]


def _scale(
    values: Floats, origin: Origin, cmap: Any, vmin: float | None, vmax: float | None
) -> tuple[ScalarMappable, str]:
    values = values if len(values) else np.zeros(1)
    style, share = origin.style, origin.style.reach
    if style.kind == "share":
        vmin, vmax = vmin or 0.0, 1.0 if vmax is None else vmax
    norm: Normalize
    if style.origin == "centre" and vmin is None and vmax is None:
        norm = CenteredNorm(0, float(np.quantile(np.abs(values), share)) or 1.0)
    else:
        low = 0.0 if style.origin == "zero" else values.min()
        low = low if vmin is None else vmin
        high = np.quantile(values, share) if vmax is None else vmax
        norm = Normalize(low, high if high > low else low + 1)
    beyond = int(values.min() < norm.vmin) + 2 * int(values.max() > norm.vmax)
    return ScalarMappable(norm, cmap or style.cmap), ("neither", "min", "max", "both")[beyond]
