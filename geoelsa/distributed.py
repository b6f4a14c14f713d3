"""Importing this module gives dask-geopandas frames ``.elsa.compute`` and ``.elsa.lisa``.

They take the options that they take in memory, but for ``weights``, ``islands``, ``population``,
``covariates``,
``by``, ``time`` and triangulations. The result has ``.elsa.summary``.
The call runs the reductions and keeps the result columns on the workers. The frame that it
returns is lazy, with the partitions, rows and index of the original.

Examples
--------
>>> import dask_geopandas
>>> import geoelsa.distributed
>>> tracts = dask_geopandas.from_geopandas(geoelsa.datasets.boston(), npartitions=4)
>>> tracts.elsa.compute("home_value", binning="equal")["ELSA"].head(2).round(3).tolist()
[0.173, 0.021]
"""

from typing import Any

from ._core.errors import require
from ._frames.summary import Summary, SummaryMethod
from ._large.dask.schedule import compute_on_partitions, summarize_partitions
from ._local.call import LocalCall
from ._local.methods import LocalMethods

__all__: list[str] = []


@require("dask.dataframe.extensions", "dask").register_dataframe_accessor("elsa")
class _DaskAccessor(LocalMethods[Any], SummaryMethod):
    """Local spatial association for a GeoDataFrame in partitions."""

    def _local(self, call: LocalCall) -> Any:
        return compute_on_partitions(self._data, call)

    def _summarize(self) -> Summary:
        return summarize_partitions(self._data)
