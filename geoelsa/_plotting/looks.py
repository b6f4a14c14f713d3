"""How a user wants a picture to look."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.colors import is_color_like

from .._core.arguments import warn_unused
from .._core.checks import flag, is_number, suggestion, whole_number
from .._core.errors import GeoElsaError
from .style import Heading

_MISSING_STYLES = (
    "color",
    "facecolor",
    "edgecolor",
    "hatch",
    "label",
    "linewidth",
    "alpha",
    "marker",
)


@dataclass(frozen=True)
class Look:
    """The options of a picture. None leaves a choice to the picture itself."""

    title: str | bool | None = None
    subtitle: str | bool | None = None
    figsize: tuple[float, float] | None = None
    legend: bool = True
    legend_kwds: Mapping[str, Any] | None = None
    cmap: Any = None
    vmin: float | None = None
    vmax: float | None = None
    edgecolor: Any = None
    linewidth: float | None = None
    alpha: float | None = None
    markersize: float | None = None
    ncols: int | None = None
    basemap: Any = "auto"
    scalebar: bool | None = None
    crs: Any = None
    extent: Any = None
    borders: Any = None
    scheme: str | None = None
    k: int = 5
    classification_kwds: Mapping[str, Any] | None = None
    missing_kwds: Mapping[str, Any] | None = None
    label: str | None = None  # of a chart's line or dots
    color: Any = None

    def __post_init__(self) -> None:
        flag("legend", self.legend)
        if self.scalebar is not None:
            flag("scalebar", self.scalebar)
        whole_number("k", self.k, 2)
        for name in ("classification_kwds", "missing_kwds"):
            if not isinstance(getattr(self, name), Mapping | None):
                raise GeoElsaError(f"{name} must be a mapping, as in GeoPandas.")
        for name in set(self.missing_kwds or {}) - set(_MISSING_STYLES):
            raise GeoElsaError(f"missing_kwds has {name!r}. {suggestion(name, _MISSING_STYLES)}")
        if self.ncols is not None:
            whole_number("ncols", self.ncols, 1)
        size = self.figsize
        if size is not None and not (
            np.shape(size) == (2,) and all(is_number(x) and x > 0 for x in size)
        ):
            raise GeoElsaError(f"figsize={size!r} must be a width and a height in inches.")
        if not isinstance(self.legend_kwds, Mapping | None):
            raise GeoElsaError('legend_kwds must be a mapping, such as {"loc": "lower left"}.')
        if self.alpha is not None and not (is_number(self.alpha) and 0 <= self.alpha <= 1):
            raise GeoElsaError(f"alpha={self.alpha!r} must be an opacity from 0 to 1.")
        if self.linewidth is not None and not (is_number(self.linewidth) and self.linewidth >= 0):
            raise GeoElsaError(f"linewidth={self.linewidth!r} must be a width in points.")
        if self.vmin is not None and self.vmax is not None and self.vmin > self.vmax:
            raise GeoElsaError("vmin is above vmax. To turn the colours round, add _r to cmap.")
        colours = {
            f"{n} in missing_kwds": c for n, c in (self.missing_kwds or {}).items() if "color" in n
        }
        colours |= {"edgecolor": self.edgecolor, "color": self.color}
        for name, colour in colours.items():
            if colour is not None and not is_color_like(colour) and colour != "face":
                raise GeoElsaError(f'{name}={colour!r} is not a colour. Give one such as "black".')
        if not self.legend:
            warn_unused("legend=False draws none", "legend_kwds", "label")

    @property
    def leaves_basemap_open(self) -> bool:
        return isinstance(self.basemap, str) and self.basemap == "auto"

    def heading(self, title: str, caption: str = "", note: str = "") -> Heading:
        """The user's words, or else these. The note goes on a line of its own."""

        def choose(given: str | bool | None, usual: str) -> str:
            return usual if given is None or given is True else str(given or "")

        caption = "\n".join(filter(None, [caption, note]))
        return Heading(
            choose(self.title, title), choose(self.subtitle, caption), self.title is None
        )
