"""Where a map is locally alike, and where it is not.

Importing the package gives every GeoDataFrame the accessor ``.elsa``.

Examples
--------
>>> import geoelsa
>>> result = geoelsa.datasets.boston().elsa.compute("home_value", lisa=True)
>>> result.elsa.plot().get_title()
'Patches and outliers of home_value'
"""

from typing import TYPE_CHECKING

import pandas as pd

from . import datasets, simulate
from ._core.errors import GeoElsaError, GeoElsaWarning
from ._core.version import __version__
from ._frames.summary import SummaryMethod
from ._frames.weights import WeightsMethod
from ._global.curves.methods import CurveMethods
from ._global.methods import WholeMapMethods
from ._io.reading import read
from ._io.writing import write
from ._local.bins import choose_bins
from ._local.call import LocalCall
from ._local.frame_methods import FrameMethods
from ._plotting.methods import PictureMethods
from ._surfaces.methods import SurfaceMethods
from ._time.methods import TimeMethods
from ._time.windows import compute_with_window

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


@pd.api.extensions.register_dataframe_accessor("elsa")
class _FrameAccessor(
    FrameMethods,
    TimeMethods,
    WholeMapMethods,
    CurveMethods,
    SurfaceMethods,
    WeightsMethod,
    PictureMethods,
    SummaryMethod,
):
    """Local and global spatial association for a GeoDataFrame. No method changes the frame."""

    def _local(self, call: LocalCall) -> pd.DataFrame:
        return compute_with_window(self._layer(), call)


def __getattr__(name: str) -> object:
    if name == "LGWIRegressor":  # on demand, since scikit-learn is slow to import
        from ._surfaces.regressor import LGWIRegressor

        return LGWIRegressor
    raise AttributeError(f"module 'geoelsa' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
