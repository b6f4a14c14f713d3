"""What the two interactive maps share: tooltips, keys, and text that never becomes markup."""

import html
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_hex

from .._core.arrays import first_rows
from .._core.errors import GeoElsaError
from .._frames.groups import is_constant
from .._frames.kinds import NEIGHBORS
from .._frames.layer import attributes
from .._frames.origins import Origin
from .._frames.places import place_codes
from .._frames.record import recorded_labels
from .looks import Look
from .palette import NO_DATA, NO_NEIGHBORS, Palette
from .scene import Scene, Theme

MOST_INTERACTIVE_ROWS = 200_000
_FEW_CLASSES = 12  # with no more values, a column of text names no places

# Folium passes text through Jinja and into JavaScript, where these would mean something.
_ALSO_ESCAPED = str.maketrans({character: f"&#{ord(character)};" for character in "{}`\\$"})


def require_interactive_size(frame: pd.DataFrame) -> None:
    """Refuse more shapes than a browser can draw."""
    if len(frame) > MOST_INTERACTIVE_ROWS:
        raise GeoElsaError(
            f"A browser cannot handle {len(frame):,} shapes. Select at most "
            f"{MOST_INTERACTIVE_ROWS:,} rows, or draw the map with plot()."
        )


def place_names(scene: Scene) -> pd.Series:
    """What a reader calls each row's place: by its names, and by an id where those repeat."""
    frame, places = scene.frame.reset_index(drop=True), place_codes(scene.frame)
    taken = {*scene.origins.columns, *scene.grouping.names, scene.theme.origin.column}
    columns: dict[Hashable, pd.Series] = (
        {"": scene.frame.index.to_series().reset_index(drop=True)}
        if any(scene.frame.index.names)
        else {}
    )
    columns |= {n: frame[n] for n in attributes(frame) if n not in taken and frame[n].ndim == 1}
    first = np.where(places < 0, np.arange(len(places)), first_rows(places)[places])
    count = places.max() + 1
    words, ids = [], []
    for name, column in columns.items():
        if column.dtype.kind in "OUiu" and is_constant(column, first):
            texts = pd.Series(column.map(str, na_action="ignore"), dtype=object).fillna("")
            if (
                texts.nunique() >= min(count, _FEW_CLASSES + 1)
                and texts[:99].str.contains(r"[^\W\d]").any()
            ):
                words.append(texts)
            elif texts.nunique() >= count:
                ids.append(f"{name} ".lstrip() + texts)
    parts = sorted(words, key=pd.Series.nunique, reverse=True)[:2]
    if not parts or len(pd.concat(parts, axis=1).drop_duplicates()) < count:
        parts += ids[:1] or (
            [] if parts else ["Row " + pd.Series(scene.frame.index[first].map(str), dtype=object)]
        )
    return parts[0].str.cat(parts[1:], ", ").str.strip(", ") if parts[1:] else parts[0]


def tooltip_columns(scene: Scene, origin: Origin) -> list[Hashable]:
    """The analysed columns, a shown one, and the other figures of its result."""
    known, results = recorded_labels(scene.frame), scene.origins.results
    subjects = origin.call.subjects if origin.call else ()
    read = [
        known.get(name) for s in subjects for name in (s.column, s.population) if name is not None
    ]
    related = [
        n
        for n, o in results.items()
        if origin.kind and o.base_name == origin.base_name and o.style.kind != "p"
    ]
    wanted = [*read, origin.column, *related, *[origin.prefix + NEIGHBORS.name] * bool(origin.kind)]
    return [name for name in dict.fromkeys(wanted) if name in scene.frame.columns]


def heading_of(origin: Origin) -> str:
    """What a column is called in a tooltip or a list."""
    if origin.column == NEIGHBORS.name:
        return NEIGHBORS.title
    name = f"{origin.name} ({origin.symbol})" if origin.is_p_value else origin.name
    return f"{name} ({origin.prefix.strip('_')})" if origin.prefix else name


def texts_of(scene: Scene, name: Hashable) -> list[str]:
    """Each row's value in the words and the unit of the column's key."""
    origin, values, unit = scene.origins.of(name), scene.frame[name], ""
    words: dict[Any, Any] = {label.name: label.meaning for label in origin.style.labels}
    if origin.style.kind == "class" and origin.call:
        words = dict(enumerate(origin.call.subject.classes or []))
    elif origin.style.kind == "rate":
        per = Theme.of(scene.frame, scene.origins, name, Look()).palette.per
        values, unit = values * per, f" per {per:,}" * (per > 1)

    def spell(value: Any) -> str:
        if isinstance(value, float) and value not in words:
            return (f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.4g}") + unit
        return str(words.get(value, value) if words else value).removesuffix(" 00:00:00")

    return ["–" if gap else spell(v) for v, gap in zip(values.tolist(), values.isna(), strict=True)]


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
    names = {NO_DATA: palette.no_data.get("label", NO_DATA)}
    swatches += [(names.get(kind, kind), colour) for (kind, colour), rows in blanks if rows.any()]
    key: dict[str, Any] = {"swatches": swatches, "label": palette.label}
    if palette.scale is not None:
        norm: Any = palette.scale.norm
        key["gradient"] = [to_hex(rgba) for rgba in palette.scale.cmap(np.linspace(0, 1, 9))]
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
