"""Where a map is locally alike, and where it is not.

Importing the package gives every GeoDataFrame the accessor ``.elsa``.

Examples
--------
>>> import geoelsa
>>> result = geoelsa.datasets.boston().elsa.compute("home_value", lisa=True)
>>> result.elsa.plot().get_title()
'ELSA of home_value'
"""

from typing import TYPE_CHECKING

from . import datasets, simulate
from ._core.errors import GeoElsaError, GeoElsaWarning
from ._core.version import __version__
from ._io.reading import read
from ._io.writing import write
from ._local import frame_methods as _frame  # noqa: F401 (registers the accessor)
from ._local.bins import choose_bins

if TYPE_CHECKING:
    from ._surfaces.regressor import LGWIRegressor

__all__ = [
    "GeoElsaError",
    "GeoElsaWarning",
    "LGWIRegressor",
    "__version__",
    "choose_bins",
    "datasets",
    "read",
    "simulate",
    "write",
]


def __getattr__(name: str) -> object:
    if name == "LGWIRegressor":  # on demand, since scikit-learn is slow to import
        from ._surfaces.regressor import LGWIRegressor

        return LGWIRegressor
    raise AttributeError(f"module 'geoelsa' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
