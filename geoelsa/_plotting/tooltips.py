"""What an interactive map says about a row."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_hex

from .._core.errors import GeoElsaError
from .._frames.layer import attributes
from .palette import NO_DATA, NO_NEIGHBORS, Palette
from .scene import Scene

MOST_INTERACTIVE_ROWS = 200_000
_MOST_OWN_COLUMNS = 6


def require_interactive_size(frame: pd.DataFrame) -> None:
    """Refuse more shapes than a browser can draw."""
    if len(frame) > MOST_INTERACTIVE_ROWS:
        raise GeoElsaError(
            f"A browser cannot handle {len(frame):,} shapes. Select at most "
            f"{MOST_INTERACTIVE_ROWS:,} rows, or draw the map with plot()."
        )


def tooltip_table(scene: Scene) -> pd.DataFrame:
    """As text: the columns that name a place, the one analysed, and the result's own."""
    frame, origin, results = scene.frame, scene.theme.origin, scene.origins.columns
    names = attributes(frame)
    related = [n for n in names if origin.kind and scene.origins.of(n).stem == origin.stem]
    wanted = [
        *[name for name in names if name not in results][:_MOST_OWN_COLUMNS],
        origin.call and origin.call.subject.column,
        f"{origin.prefix}neighbors",
        origin.column,
        *related,
    ]
    chosen = [name for name in dict.fromkeys(wanted) if name in frame.columns]
    table = pd.DataFrame({str(name): _as_text(frame[name]) for name in chosen})
    if frame.index.name is not None and frame.index.name not in table:
        table.insert(0, str(frame.index.name), _as_text(frame.index.to_series()))
    return table


def _as_text(values: pd.Series) -> list[str]:
    def spell(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.4g}"
        return str(value).removesuffix(" 00:00:00")

    return [
        "–" if blank else spell(v) for v, blank in zip(values.tolist(), values.isna(), strict=True)
    ]


def _blank_colours(palette: Palette) -> dict[str, str]:
    given = palette.no_data.get("color", palette.no_data.get("facecolor", "#8c8c8c"))
    return {NO_NEIGHBORS: "#ffffff", NO_DATA: to_hex(given)}


def web_colours(palette: Palette) -> list[str]:
    """Each row's colour, as CSS."""
    channels = np.round(palette.colours[:, :3] * 255).astype(int) @ [1 << 16, 1 << 8, 1]
    colours = np.array([f"#{value:06x}" for value in channels])
    colours[palette.isolated], colours[palette.missing] = _blank_colours(palette).values()
    return colours.tolist()


def web_key(palette: Palette) -> dict[str, Any]:
    """Swatches, and for numbers a gradient with the labels of its ends."""
    blanks = zip(_blank_colours(palette).items(), (palette.isolated, palette.missing), strict=True)
    swatches = [(label, to_hex(colour)) for label, colour in palette.key]
    key: dict[str, Any] = {"swatches": swatches + [entry for entry, rows in blanks if rows.any()]}
    if palette.scale is not None:
        norm: Any = palette.scale.norm
        key["gradient"] = [to_hex(rgba) for rgba in palette.scale.cmap(np.linspace(0, 1, 9))]
        key["label"] = palette.label
        key["ends"] = [
            "≤ " * (palette.extend in ("min", "both"))
            + f"{norm.vmin * palette.per:,.{_digits(norm, palette.per)}f}",
            "≥ " * (palette.extend in ("max", "both"))
            + f"{norm.vmax * palette.per:,.{_digits(norm, palette.per)}f}",
        ]
    return key


def _digits(norm: Any, per: int) -> int:
    """The decimals that give the span of a scale to three figures."""
    return max(0, 2 - int(np.floor(np.log10((norm.vmax - norm.vmin) * per))))
