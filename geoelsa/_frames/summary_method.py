"""``summary``, for frames, tables, rasters and Dask frames."""

from .accessor import Accessor
from .summary import Summary, summarize


class SummaryMethod(Accessor):
    def _summarize(self) -> Summary:
        """Rasters and Dask frames have their own."""
        return summarize(self._data)

    def summary(self) -> Summary:
        """Say what a result found, and write its methods as a paragraph for a paper.

        It reads ``attrs["geoelsa"]``, and works on whatever an analysis returns, tables too.

        Returns
        -------
        Summary
            It prints whole. ``short`` has the counts before and after the correction,
            ``paragraph`` the methods with their citations, and ``references`` the sources.

        Examples
        --------
        >>> counties = geoelsa.datasets.sids()
        >>> print(counties.elsa.lisa("deaths", "moran", population="births").elsa.summary().short)
        deaths / births: 100 sites, queen neighbours
          Local Moran's I: 14 of 100 with p ≤ 0.05, 0 after FDR correction
        """
        return self._summarize()
