"""Where a map is locally alike, and where it is not.

Importing the package gives every GeoDataFrame the accessor ``.elsa``.

Examples
--------
>>> import geoelsa
>>> result = geoelsa.datasets.boston().elsa.compute("home_value", lisa=True)
>>> result.elsa.plot().get_title()
'ELSA of home_value'
"""

from . import datasets, simulate
from ._accessor import frame as _frame  # noqa: F401 (registers the accessor)
from ._core.errors import GeoElsaError, GeoElsaWarning
from ._core.version import __version__
from ._results.bins import choose_bins

__all__ = ["GeoElsaError", "GeoElsaWarning", "__version__", "choose_bins", "datasets", "simulate"]
