"""Rasters and Dask frames: where their sums come from, and where their columns go."""
