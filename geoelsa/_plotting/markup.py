"""Text and keys as HTML."""

import html
from typing import Any

import numpy as np

from .._frames.origins import Origin
from .palette import Palette
from .tooltips import web_key

# Folium passes text through Jinja and into JavaScript, where these would mean something.
_ALSO_ESCAPED = str.maketrans({character: f"&#{ord(character)};" for character in "{}`\\$"})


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
