"""The methods of ``df.elsa`` that draw."""

from typing import Any

from .base import OnFrame
from .local import Names


class PictureMethods(OnFrame):
    def plot(
        self,
        column: Names = "ELSA",
        ax: Any = None,
        *,
        title: str | None = None,
        cmap: Any = None,
        vmin: float | None = None,
        vmax: float | None = None,
        markersize: float | None = None,
    ) -> Any:
        """Map a result, or any other column.

        Labels take the usual red and blue, and p-values are shown by level. Sites without data
        or without neighbours have symbols of their own. A result made with ``by=`` gets a panel
        for each group, on one colour scale.

        Parameters
        ----------
        column : str or list of str
            A list gives a panel each. A frame without ``ELSA`` shows its main result.
        ax : Axes or array of Axes, optional
            One for each panel.
        title : str, optional
            By default from ``attrs["geoelsa"]``.
        cmap, vmin, vmax : optional
            As in Matplotlib.
        markersize : float, optional
            The area of a point's marker, in points².

        Returns
        -------
        Axes, or an array of them if there are several panels

        Examples
        --------
        >>> result = geoelsa.datasets.boston().elsa.compute("home_value", lisa=True)
        >>> result.elsa.plot("moran_type").get_title()
        'Moran clusters of home_value'
        >>> triptych = result.elsa.plot(["Ea", "Ec", "ELSA"])
        """
        from .._plotting.maps import plot_map

        return plot_map(self._frame, column, ax, title, markersize, cmap=cmap, vmin=vmin, vmax=vmax)
