"""What the two interactive maps share: tooltips, keys, and text that never becomes markup."""

import html
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_hex

from .._core.errors import GeoElsaError
from .._frames.layer import attributes
from .._frames.origins import Origin
from .palette import NO_DATA, NO_NEIGHBORS, Palette
from .scene import Scene

MOST_INTERACTIVE_ROWS = 200_000
_MOST_OWN_COLUMNS = 6

# Folium passes text through Jinja and into JavaScript, where these would mean something.
_ALSO_ESCAPED = str.maketrans({character: f"&#{ord(character)};" for character in "{}`\\$"})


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
    related = [
        n for n in names if origin.kind and scene.origins.of(n).base_name == origin.base_name
    ]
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


def literal(text: Any) -> str:
    """Text that stays text in a page."""
    return html.escape(str(text)).translate(_ALSO_ESCAPED)


def key_panel(origin: Origin, palette: Palette) -> str:
    """The box with the title and the key of a map over tiles."""
    key, everything = web_key(palette), np.ones(len(palette.missing), bool)
    labels = [
        *(text for text, _ in palette.counted_key(everything)),
        *(text for _, text in palette.blanks(everything)),
    ]
    parts = [
        f'<div style="font-size:16px;font-weight:600">{literal(origin.title)}</div>',
        f'<div style="color:#666;margin-bottom:6px">{literal(origin.caption)}</div>',
    ]
    parts += [f"<div>{literal(text)}</div>" for text in (palette.note, palette.label) if text]
    if "gradient" in key:
        ends = "".join(f"<span>{end}</span>" for end in key["ends"])
        gradient = ",".join(key["gradient"])
        parts += [
            f'<div style="height:12px;background:linear-gradient(90deg,{gradient})"></div>',
            f'<div style="display:flex;justify-content:space-between">{ends}</div>',
        ]
    swatch = "display:inline-block;width:12px;height:12px;margin-right:6px;border:1px solid #666"
    parts += [
        f'<div><span style="{swatch};background:{colour}"></span>{literal(label)}</div>'
        for label, (_, colour) in zip(labels, key["swatches"], strict=True)
    ]
    box = (
        "position:fixed;z-index:1000;left:12px;bottom:56px;min-width:200px;max-width:320px;"
        "max-height:80%;overflow:auto;padding:10px 12px;background:#fffffff0;color:#222;"
        "border:1px solid #bbb;border-radius:6px;font:13px/1.5 system-ui,sans-serif"
    )
    return f'<div id="key" style="{box}">{"".join(parts)}</div>'
