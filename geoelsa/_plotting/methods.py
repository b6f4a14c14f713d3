"""The methods of ``df.elsa`` that draw places."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from .._core.arguments import built, is_given, tracks_options
from .._core.errors import require
from .._frames.layer import Accessor, Names, require_geoframe

if TYPE_CHECKING:
    from .looks import Look


_OF_CHARTS = "title", "subtitle", "label", "color", "figsize", "legend"


def look_of(arguments: Mapping[str, Any]) -> "Look":
    """The look that a public call asks for. It comes before any other import of a picture."""
    require("matplotlib", "plot")
    from .looks import Look

    return built(Look, arguments)


def chart_look(arguments: Mapping[str, Any]) -> "Look":
    """The same for a chart, whose ``k`` and ``alpha`` are those of its analysis."""
    return look_of({name: arguments[name] for name in _OF_CHARTS})


class MapMethods(Accessor):
    def _map(self, column: Names, ax: Any, look: "Look") -> Any:
        """A raster's results have their own."""
        from .maps import plot_map
        from .projection import static_crs
        from .scene import Scene

        frame = require_geoframe(self._data)
        crs = static_crs(frame, look.crs, is_free=ax is None and look.extent is None)
        scene = Scene.of(frame, column, replace(look, crs=crs))
        kind, is_bare = scene.theme.origin.kind, ax is None and not is_given("column")
        axes = kind.figure(scene) if kind and is_bare else None
        return plot_map(scene, ax) if axes is None else axes

    @tracks_options
    def plot(
        self,
        column: Names = "ELSA",
        ax: Any = None,
        *,
        title: str | bool | None = None,
        subtitle: str | bool | None = None,
        figsize: tuple[float, float] | None = None,
        legend: bool = True,
        legend_kwds: Mapping[str, Any] | None = None,
        cmap: Any = None,
        vmin: float | None = None,
        vmax: float | None = None,
        edgecolor: Any = None,
        linewidth: float | None = None,
        alpha: float | None = None,
        markersize: float | None = None,
        ncols: int | None = None,
        basemap: Any = "auto",
        scalebar: bool = False,
        crs: Any = None,
        borders: Any = None,
        extent: Any = None,
        scheme: str | None = None,
        k: int = 5,
        classification_kwds: Mapping[str, Any] | None = None,
        missing_kwds: Mapping[str, Any] | None = None,
    ) -> Any:
        """Map a result, or any other column.

        Labels take the usual red and blue, and p-values are shown by level. Sites without data
        or without neighbours have symbols of their own. A result made with ``by=`` or ``time=``
        gets a panel for each group, or for some of them if there are many.
        An option that can have no effect brings a warning.

        Parameters
        ----------
        column : str or list of str
            A list gives a panel each. Left out, it is the frame's main result: for a tested ELSA
            its labels, ``ELSA_type``. An audit then also names its worst places.
        ax : Axes or array of Axes, optional
            One for each panel. What is on them stays in view.
        title, subtitle : str or False, optional
            Your own words, or none. By default they come from ``attrs["geoelsa"]``.
        figsize : (float, float), optional
            In inches. Type and keys adapt to a narrow figure.
        legend : bool
            Whether to draw the key.
        legend_kwds : dict, optional
            For Matplotlib's ``colorbar`` on a map of numbers, and else for its ``legend``.
        cmap : optional
            A colormap or its name, a list of colours, or a mapping from class to colour.
        vmin, vmax : float, optional
            The ends of the colour scale, in the column's own unit. By default a few values far
            beyond the rest lie outside it, which an arrow shows.
        edgecolor, linewidth, alpha, markersize : optional
            As in GeoPandas.
        ncols : int, optional
            The number of panels in a row.
        basemap : "auto", "coast", bool or GeoDataFrame
            ``"auto"`` adds coasts and borders to maps of points or cells that span 200 km or
            more. True adds them to any map, and ``"coast"`` the coasts alone.
        scalebar : bool
            Add a bar that is true in the middle of the map. Unless you pass False, one stands for
            the ticks of a map in a projected ``crs``, or of a projected frame over 1,000 km wide.
        crs : "auto" or anything that pyproj takes, optional
            Draw in this CRS. ``"auto"`` picks an equal-area one, and puts far-off parts into
            insets. That is the default for a frame that has such parts or crosses 180°. Any other,
            and any map with ``ax`` or ``extent``, has the frame's own coordinates.
        borders : str or GeoDataFrame, optional
            Heavier lines around the groups of a column, such as states, or around these shapes.
        extent : (west, south, east, north) or GeoDataFrame, optional
            What to zoom to, as bounds in the frame's CRS. The key stays that of the whole.
        scheme, k, classification_kwds : optional
            As in GeoPandas: cut numbers into k classes, by one of mapclassify's schemes.
        missing_kwds : dict, optional
            As in GeoPandas: the ``color``, ``edgecolor``, ``hatch`` or ``label`` of rows without
            data.

        Returns
        -------
        Axes, or an array of them if there are several panels

        Examples
        --------
        >>> result = geoelsa.datasets.boston().elsa.compute("home_value", lisa=True)
        >>> result.elsa.plot("moran_type", figsize=(6, 5), scalebar=True).get_title()
        'Moran clusters of home_value'
        >>> triptych = result.elsa.plot(["Ea", "Ec", "ELSA"])
        """

        look = look_of(locals() | {"scalebar": scalebar if is_given("scalebar") else None})
        return self._map(column, ax, look)


class PictureMethods(MapMethods):
    @tracks_options
    def explore(
        self,
        column: Hashable = "ELSA",
        *,
        tiles: str | None = "OpenStreetMap",
        cmap: Any = None,
        basemap: Any = "auto",
        borders: Any = None,
        extent: Any = None,
        scheme: str | None = None,
        k: int = 5,
        classification_kwds: Mapping[str, Any] | None = None,
        missing_kwds: Mapping[str, Any] | None = None,
    ) -> Any:
        """Show a result on an interactive map, with each site's figures in a tooltip.

        The map loads Leaflet and its tiles from the web. For a file that needs no network, use
        ``geoelsa.write(frame, "map.html")``.

        Parameters
        ----------
        column : str
            Left out, it is the main result, as in `plot`. Groups become layers.
        tiles : str or None
            The background, as folium names it.
        cmap, basemap, borders, extent, scheme, k, classification_kwds, missing_kwds : optional
            As in `plot`. Over tiles, ``basemap="auto"`` adds nothing.

        Returns
        -------
        folium.Map

        Examples
        --------
        >>> view = geoelsa.datasets.boston().elsa.compute("home_value").elsa.explore()
        """
        look = look_of(locals())
        from .explore import explore

        return explore(self._data, column, tiles, look)
