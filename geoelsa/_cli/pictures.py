"""The pictures that a command saves, and the flags that style them."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import geoelsa

from .._core.errors import GeoElsaError, require, warn
from .._io.replacing import replacing

_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
_BASEMAPS = {"auto": "auto", "coast": "coast", "all": True, "none": False}
_OF_A_PAGE = {"basemap", "borders", "extent", "title", "scheme", "map_crs", "classes"}
_RENAMED = {"map_crs": "crs", "classes": "k"}  # --crs is the file's, and --k the neighbours'
_LOOK = {"figsize", "scalebar", *_OF_A_PAGE}


class Pictures:
    """Takes its own flags out of a command's options."""

    def __init__(self, options: dict[str, Any]) -> None:
        self._plot, self._timeline = options.pop("plot", None), options.pop("timeline", None)
        self._look = {name: options.pop(name) for name in _LOOK if name in options}
        if self._timeline and not {"window", "by", "time", "every"} & set(options):
            raise GeoElsaError("--timeline needs a result by time: pass --window, --every or --by.")
        self._has_page = str(options.get("out")).lower().endswith(".html")
        self._of_page = _OF_A_PAGE & set(self._look) if self._has_page else set()
        if "show" in options and not (self._plot or self._timeline or self._has_page):
            warn("--show can have no effect here: nothing is drawn. Name a file with --plot.")
        self._of_timeline = {"title", "figsize"} & set(self._look) if self._timeline else set()
        if not self._plot and (unused := set(self._look) - self._of_page - self._of_timeline):
            flag = min(unused).replace("_", "-")
            raise GeoElsaError(f"--{flag} is for a picture. Name its file with --plot.")

    @property
    def inputs(self) -> list[str]:
        """The files that they read."""
        name = self._look.get("basemap", "auto")
        return [name] * (name not in _BASEMAPS) + [
            self._look.get("borders")
        ] * self._has_border_file

    @property
    def _has_border_file(self) -> bool:
        return (
            isinstance(name := self._look.get("borders"), str) and Path(name).expanduser().is_file()
        )

    def page_options(self, columns: list[Any]) -> dict[str, Any]:
        """The options of ``write`` for an HTML page of some columns."""
        shown = (
            {"column": columns if columns[1:] else columns[0]} if columns and self._has_page else {}
        )
        return shown | {_RENAMED.get(name, name): self._look[name] for name in self._of_page}

    def prepare(self, checked: Callable[[str, tuple[str, ...]], Path]) -> None:
        """Check the targets, and read the basemap."""
        self._plot = self._plot and checked(self._plot, _SUFFIXES)
        self._timeline = self._timeline and checked(self._timeline, _SUFFIXES)
        if name := self._look.get("basemap"):
            self._look["basemap"] = _BASEMAPS[name] if name in _BASEMAPS else geoelsa.read(name)
        if self._has_border_file:
            self._look["borders"] = geoelsa.read(self._look["borders"])
        if self._plot or self._timeline:
            require("matplotlib", "plot").use("Agg")

    def save(self, result: Any, columns: list[Any]) -> None:
        """Save the pictures of a curve, or of some columns of a map, by default its main one."""
        look = {_RENAMED.get(name, name): value for name, value in self._look.items()}
        trim = "figsize" not in look
        if self._plot:
            axes = getattr(result, "elsa", result).plot(*[columns] * bool(columns), **look)
            save_picture(axes, self._plot, trim)
        if self._timeline:
            of_timeline = {name: look[name] for name in self._of_timeline}
            axes = result.elsa.plot_timeline(*columns[:1], **of_timeline)
            save_picture(axes, self._timeline, trim)


def save_picture(axes: Any, target: Path, trim: bool = True) -> None:
    """Save the figure that some axes are in, or leave the old file whole."""
    figure = (axes.flat[0] if hasattr(axes, "flat") else axes).figure
    # Journals refuse Matplotlib's usual Type 3 fonts.
    with replacing(target) as draft, require("matplotlib", "plot").rc_context({"pdf.fonttype": 42}):
        figure.savefig(draft, dpi=200, bbox_inches="tight" if trim else None)
